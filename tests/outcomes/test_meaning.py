"""A frame that can be read two ways gives a warning, and an argument for each reading."""

import numpy as np
import pandas as pd
import pytest

from imperfect_surv import (
    DiaryData,
    DoublyCensoredData,
    EpisodeData,
    IllnessDeathData,
    IntervalData,
    PanelData,
)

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
