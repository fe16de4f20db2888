import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from imperfect_surv import (
    IllnessDeathData,
    IntervalData,
    PanelData,
    ParametricMLE,
    TurnbullNPMLE,
)
from imperfect_surv.datasets import load_cav
from imperfect_surv.likelihood.accuracy._accuracy import read_accuracy
from imperfect_surv.likelihood.accuracy._independent import IndependentErrors

INF = np.inf
PANEL = PanelData(["a", "b", "a"], [1, 1, 2], [0, 0, 1])


def by_subject(**values):
    return pd.Series(values)


def test_series_are_matched_by_label_and_add_the_untested():
    y = IllnessDeathData(
        PANEL, by_subject(c=0.5, b=4, a=3), by_subject(b="alive", a="dead", c="yes")
    )
    assert list(y.subjects) == ["a", "b", "c"]
    assert_array_equal(y.exit, [3, 4, 0.5])
    assert_array_equal(y.died, [True, False, True])
    assert_array_equal(y.outcome.offsets, [0, 2, 3, 3])
    assert_array_equal(y.outcome.to_intervals().to_frame(), [[1, 2], [1, INF], [-INF, INF]])
    assert len(PANEL) == 2
    assert not pickle.loads(pickle.dumps(y)).exit.flags.writeable


def test_the_untested_share_a_common_entry_and_no_other():
    left, exits, died = by_subject(a=2, b=3), by_subject(a=5, b=5, c=5), by_subject(a=0, b=0, c=1)
    y = IllnessDeathData(IntervalData(left, [4, None], entry=1), exits, died)
    assert_array_equal(y.to_frame().loc["c"], [-INF, INF, 1, 5, 1])
    with pytest.raises(ValueError, match=r"'c'.*entry is unknown"):
        IllnessDeathData(IntervalData(left, [4, None], entry=[1, 2]), exits, died)


def test_row_numbers_are_not_taken_for_subjects():
    panel = PanelData([1, 2], [1, 1], [0, 0])
    assert_array_equal(IllnessDeathData(panel, pd.Series([5, 6]), [0, 1]).exit, [5, 6])
    with pytest.raises(ValueError, match="looks like row numbers"):
        IllnessDeathData(panel, pd.Series([5, 6, 7]), pd.Series([0, 1, 1]))


@pytest.mark.parametrize(
    ("outcome", "exits", "died", "message"),
    [
        (PANEL, [1.5, 4], [1, 0], "Subject 'a' has a test at 2, after the exit"),
        (PANEL, [3, None], [1, 0], "exit is missing for subject 'b'"),
        (PANEL, by_subject(a=3), by_subject(a=1), "exit is missing for subject 'b'"),
        (PANEL, by_subject(a=3, b=3, c=1), by_subject(a=1, b=0), "died is missing for subject 'c'"),
        (PANEL, by_subject(b=3, a=4), [1, 0], "order is unclear"),
        (PANEL, [3, 4], [1, None], "died must be 1 .* subject 'b'"),
        (PANEL, [3, 4, 5], [1, 0, 0], "3 values, but there are 2 subjects"),
        ([[1, 5], [3, INF]], [4, 4], [1, 0], "Row 0 has an end of the interval at 5"),
        ([[1, 5], [3, INF]], [5, 2], [1, 0], "Row 1 has an end of the interval at 3"),
        (IntervalData([0], [None]), [0], [1], "Row 0 died at 0"),
        (IntervalData([1], [None], entry=3), [2], [0], "Row 0 .* before entry"),
        (IntervalData([1], [2], cutoff=3), [2], [0], "cutoff"),
    ],
)
def test_bad_input_is_named(outcome, exits, died, message):
    with pytest.raises(ValueError, match=message):
        IllnessDeathData(outcome, exits, died)


def test_exits_are_merged_for_round_off():
    y = IllnessDeathData(PanelData([1, 2], [0.1 + 0.2, 9], [0, 1]), [0.3, 9 - 1e-12], [1, 1])
    assert_array_equal(y.exit, y.outcome.time)
    assert {3, 4, 1, 2} <= set(IllnessDeathData(PANEL, [3, 4], [1, 0])._times())


@pytest.mark.parametrize(
    "read", [IllnessDeathData.to_intervals, IllnessDeathData._apparent, TurnbullNPMLE().fit]
)
def test_reading_deaths_as_drop_out_is_deliberate(read):
    y = load_cav(deaths=True).target
    with pytest.raises(ValueError, match=r"IllnessDeath,.*y\.outcome"):
        read(y)


@pytest.mark.parametrize(
    "estimator", [TurnbullNPMLE(), ParametricMLE(), ParametricMLE(sensitivity=0.9)]
)
def test_the_untested_do_not_move_a_plain_fit(estimator):
    panel = load_cav().target[:60]
    exits = pd.Series(30.0, index=[1, *panel.subjects, 2])
    y = IllnessDeathData(panel, exits, exits > 0)
    if "sensitivity" in repr(estimator):
        estimator.set_params(specificity=0.95)
    else:
        panel, y = panel.to_intervals(), IllnessDeathData(panel.to_intervals(), exits, exits > 0)
    expected = estimator.fit(panel).predict_survival([2, 5])
    assert_allclose(estimator.fit(y.outcome).predict_survival([2, 5]), expected, atol=1e-5)


def test_dates_in_one_long_table():
    frame = pd.DataFrame(
        {
            "subject": ["c", "a", "a"],
            "enrolled": ["2020-01-01", "2020-02-01", "2020-02-01"],
            "seen": ["2020-01-03", "2020-02-02", "2020-02-02"],
            "time": ["", "2020-02-11", "2020-02-21"],
            "result": ["", "neg", "pos"],
            "exit": ["2020-01-06", "2020-03-01", "2020-03-01"],
            "died": ["dead", "alive", "no"],
        }
    )
    y = IllnessDeathData.from_frame(frame, start="enrolled", entry="seen")
    assert_array_equal(
        [y.entry, y.exit, y.died, y.outcome.time], [[2, 1], [5, 29], [1, 0], [10, 20]]
    )
    assert list(y.covariates(frame[::-1], ["seen"])["seen"]) == ["2020-01-03", "2020-02-02"]
    frame.loc[2, "exit"] = "2020-03-02"
    with pytest.raises(ValueError, match="exit varies within subject 'a'"):
        IllnessDeathData.from_frame(frame, start="enrolled")
    frame.loc[0, "result"] = "neg"
    with pytest.raises(ValueError, match="time must be finite"):
        IllnessDeathData.from_frame(frame, start="enrolled")


def test_a_table_of_intervals_with_blank_ends():
    frame = pd.DataFrame(
        {"left": [None, 2], "right": [None, 3], "entry": [1, 0.5], "exit": [2, 4], "died": [1, 0]}
    )
    y = IllnessDeathData.from_frame(frame, entry="entry")
    assert_array_equal(y.to_frame(), [[-INF, INF, 1, 2, 1], [2, 3, 0.5, 4, 0]])
    assert_array_equal(
        IllnessDeathData.from_frame(y[[1, 1, 0]].to_frame())._digest(), y._digest()[[1, 1, 0]]
    )
    assert list(y[::-1].covariates(frame, ["exit"])["exit"]) == [4, 2]


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    st.lists(
        st.lists(st.tuples(st.integers(1, 5), st.booleans()), max_size=3), min_size=1, max_size=4
    ),
    st.sampled_from([-INF, 0.5]),
    st.sampled_from([INF, 3.0]),
    st.sampled_from([None, 1.5]),
)
def test_subjects_with_no_tests_anywhere(histories, entry, end, window):
    rows = [(i, t, r) for i, tests in enumerate(histories) for t, r in tests or [(None, None)]]
    frame = pd.DataFrame(rows, columns=["subject", "time", "result"])
    frame = frame.assign(exit=6, died=1, exposure_end=end, test="swab")
    y = IllnessDeathData.from_frame(frame, entry=entry)
    assert_array_equal(y.entry, entry)
    assert_array_equal(IllnessDeathData.from_frame(y.to_frame())._digest(), y._digest())
    panel, apparent = y.outcome, y.outcome._apparent()
    accuracy = read_accuracy(panel._kinds, 0.9, 0.8, window, window and 0.5)
    found = IndependentErrors(panel, accuracy)
    for i, tests in enumerate(histories):
        right = min((t for t, positive in tests if positive), default=INF)
        left = max((t for t, _ in tests if t < right), default=entry)
        assert (apparent.left[i], apparent.right[i]) == (left, right)
        assert y[i]._digest() == y._digest()[i]
        own, alone = slice(*found.offsets[i : i + 2]), IndependentErrors(panel[i], accuracy)
        assert_array_equal(found.counts[:, own], alone.counts)
        assert_array_equal([found.left[own], found.right[own]], [alone.left, alone.right])
        assert_array_equal(alone.counts.sum(axis=0), len(tests))
        if not tests:
            assert (list(alone.left), list(alone.right)) == ([entry], [INF])


def test_the_bundled_deaths_are_the_reference_data(shared):
    expected, loaded = pd.read_csv(shared / "cav_deaths.csv"), load_cav(deaths=True)
    pd.testing.assert_frame_equal(loaded.frame[expected.columns], expected)
    assert "msm" in loaded.DESCR
