"""A frame that can be read two ways gives a warning, and an argument for each reading."""

import numpy as np
import pandas as pd
import pytest

from imperfect_surv import (
    CovariateHistory,
    DiaryData,
    DoublyCensoredData,
    EpisodeData,
    IllnessDeathData,
    IntervalData,
    PanelData,
)
from imperfect_surv.outcomes import backwards

pytestmark = pytest.mark.filterwarnings("error")

read, INF = IntervalData.from_frame, np.inf
ENDS = pd.DataFrame({"left": [0, 1, 6], "right": [2, 4, 6]})
TESTS = pd.DataFrame({"subject": [*"aab"], "time": [2, 4, 6], "result": [0, 1, 0]})
TRIAL = pd.DataFrame({"USUBJID": [*"abc"], "PARAMCD": "OS", "AVAL": [2, 4, 6], "CNSR": [0, 1, 2]})


def test_a_status_beside_the_ends():
    frame = ENDS.assign(Status=[1, 1, 0])
    with pytest.warns(UserWarning, match="'Status' is not used.*event="):
        assert read(frame).right.tolist() == [2, 4, 6]
    assert read(frame, event="Status").right.tolist() == [2, 4, INF]
    assert read(frame.assign(right=[2, 4, 0]), event="Status").left.tolist() == [0, 1, 6]
    with pytest.warns(UserWarning, match="last time known free"):
        assert read(frame.assign(right=[2, 4, 8]), event="Status").left.tolist() == [0, 1, 8]
    with pytest.raises(ValueError, match="row 1 is an event, but right is missing"):
        read(frame.assign(right=[2, None, 6]), event="Status")
    assert len(read(frame.assign(right=[2, 4, None]))) == 3
    with pytest.warns(UserWarning, match="'Status' is not used"):
        read(frame, time="right")


@pytest.mark.parametrize(
    ("reader", "frame"),
    [
        (read, ENDS),
        (PanelData.from_frame, TESTS),
        (IllnessDeathData.from_frame, TESTS.assign(exit=9, died=0)),
        (DiaryData.from_frame, ENDS.assign(subject=[*"abc"], time=[1, 2, 3], right=[2, 4, None])),
    ],
)
def test_a_start_of_follow_up(reader, frame):
    frame = frame.assign(tstart=0.5)
    with pytest.warns(UserWarning, match="entry='tstart'"):
        reader(frame)
    assert set(reader(frame, entry="tstart").entry) == {0.5}
    reader(frame.assign(tstart=0, entry_age=60))


def test_repeated_subjects():
    delays = ENDS.add_prefix("event_").assign(origin_left=-2, origin_right=-1)
    wide = pd.DataFrame({"m1": [0, 0, 0], "m2": [0, 1, 1]})
    for reader, frame in {
        read: ENDS,
        DoublyCensoredData.from_frame: delays,
        PanelData.from_wide: wide,
    }.items():
        with pytest.warns(UserWarning, match="Row 2 repeats a value of 'PatID'"):
            reader(frame.assign(PatID=[7, 8, 7]))
        reader(frame.assign(PatID=[7, None, None], site_id=1))


def test_flags_of_censoring():
    assert read(TRIAL).right.tolist() == [2, INF, INF]
    assert read(TRIAL.rename(columns=str.lower)).left.tolist() == [2, 4, 6]
    both = pd.concat([TRIAL, TRIAL.assign(PARAMCD="PFS")])
    with pytest.raises(ValueError, match="'PARAMCD' has several endpoints"):
        read(both)
    with pytest.warns(UserWarning, match="'PARAMCD'. == 'OS'"):
        read(both, time="AVAL", censored="CNSR")
    frame = TRIAL[:2]
    with pytest.warns(UserWarning, match="censored='CNSR'"):
        read(frame, time="AVAL", event="CNSR")
    with pytest.warns(UserWarning, match="'CNSR'.*the opposite"):
        IntervalData.from_events(frame["AVAL"], frame["CNSR"])
    for turned in (frame["CNSR"] == 0, 1 - frame["CNSR"]):
        assert IntervalData.from_events(frame["AVAL"], turned).right.tolist() == [2, INF]
    with pytest.raises(ValueError, match="row 1 has -1"):
        read(TRIAL.assign(CNSR=[0, -1, 1]))


def test_other_flags_whose_names_say_the_opposite():
    frame = TESTS.assign(exit=9, alive=[1, 1, 0], negative=[1, 0, 1])
    with pytest.warns(UserWarning, match="'alive'"):
        IllnessDeathData.from_frame(frame, died="alive")
    with pytest.warns(UserWarning, match="'alive'"):
        IllnessDeathData(ENDS, frame["exit"].to_numpy(), frame.set_axis([0, 1, 2])["alive"])
    with pytest.warns(UserWarning, match="'negative'"):
        PanelData.from_frame(frame, result="negative")


def test_two_causes():
    with pytest.warns(UserWarning, match="'event' and 'death' count as one"):
        IntervalData.from_events([1, 2, 3], ["event", "Death", "censored"])
    IntervalData.from_events([1, 2, 3], ["died", "Dead", "alive"])


def test_dates_before_the_start():
    frame = pd.DataFrame({"begun": "2021-03-01", "left": ["2021-02-01"], "right": "2021-03-05"})
    assert read(frame, start="begun").left.tolist() == [-28]
    with pytest.warns(UserWarning, match="has the event 2 days before the start, 'begun'"):
        read(frame.assign(right="2021-02-27"), start="begun")
    with pytest.warns(UserWarning, match="was last seen 28 days before"):
        read(frame.assign(status=0), time="left", event="status", start="begun")


def test_subjects_that_are_matched_to_row_numbers():
    frame = ENDS.assign(subject=[2, 0, 1])
    episodes, ends = {"subject": [0], "time": [1.5]}, frame.set_index("subject")["right"] + 9
    with pytest.warns(UserWarning, match="not to its column 'subject'"):
        EpisodeData(read(frame), episodes)
    with pytest.warns(UserWarning, match="not to its column 'subject'"):
        IllnessDeathData(read(frame), ends, ends * 0)
    y = IllnessDeathData(read(frame.set_index("subject")), ends, ends * 0)
    assert y.exit.tolist() == [11, 13, 15]


@pytest.mark.parametrize("name", ["study_id", "eid", "SEQN"])
def test_a_column_of_subjects_is_known_by_its_values(name):
    history = CovariateHistory({"subject": [0, 1, 2], "start": 0, "x": [4, 5, 6]})
    frame = ENDS.assign(**{"row": [0, 1, 2], name: [2, 0, 1]})
    with pytest.warns(UserWarning, match=f"by its table's column '{name}'"):
        assert history.aligned_with(read(frame)).subjects.tolist() == [2, 0, 1]
    assert history.aligned_with(read(frame.set_index(name))).subjects.tolist() == [2, 0, 1]
    with pytest.warns(UserWarning, match=f"not to its column '{name}'"):
        EpisodeData(read(frame), {"subject": [0], "time": [1.5]})
    history.aligned_with(read(ENDS.assign(**{name: [0, 1, 2]}, age=[40, 1, 7])))


def test_a_history_that_has_only_row_numbers_to_match():
    ordered, shuffled = (
        CovariateHistory({"subject": ids, "start": 0, "x": 1}) for ids in ([0, 1, 2], [2, 0, 1])
    )
    arrays, columns = IntervalData(*ENDS.to_numpy().T), IntervalData(ENDS["left"], ENDS["right"])
    for history, y in ((ordered, columns), (ordered, read(ENDS)), (shuffled, arrays)):
        with pytest.warns(UserWarning, match="row numbers"):
            history.aligned_with(y)
    ordered.aligned_with(arrays)
    shuffled.aligned_with(read(ENDS.rename_axis("subject")))


def test_a_status_is_known_by_its_pattern():
    seen, left = np.arange(60) < 30, np.arange(60) % 5 + 1
    for low, high in (
        (left, left + seen),
        (left, np.where(seen, left + 1, 8)),
        (left * ~seen, left + 1),
    ):
        frame = pd.DataFrame({"left": low, "right": high, "sex": np.arange(60) % 2})
        read(frame)
        for flag in (seen * 1, ~seen):
            with pytest.warns(UserWarning, match="'z' is not used, but may say who is censored"):
                read(frame.assign(z=flag))
    read(pd.DataFrame({"left": left, "right": left + seen, "exact": ~seen}))


def test_names_that_say_the_opposite():
    opposite = "CensoringStatus no_event noevent lost lost_to_fu aliveyn not_dead uninfected OSCNSR"
    plain = "uncensored not_censored NotAlive graft_lost census survival_status event_no nodes"
    for name in (*opposite.split(), *plain.split()):
        assert bool(backwards(pd.Series([0, 1], name=name))) == (name in opposite.split()), name
