"""Tests and checks where a score statistic would mislead, or where none can be made."""

import numpy as np
import pytest
from scipy import stats

import imperfect_surv as isv
from imperfect_surv.likelihood.problems import Score
from imperfect_surv.simulation.suites import _calibration_of_tests
from imperfect_surv.simulation.suites._common import Settings


def test_a_negative_variance_gives_no_statistic():
    assert np.isnan(Score(np.ones(2), np.diag([-0.01, 5]), 1e-6).test().statistic)


def test_a_score_far_above_the_likelihood_ratio_gives_way_to_it():
    """Three events in 20 against none in 400, at one visit: the G test of a two-by-two table."""
    y, counts = isv.IntervalData([0, 1, 1], [1, np.inf, np.inf]), [3, 17, 400]
    result = isv.compare_groups(isv.TurnbullNPMLE(), y, [0, 0, 1], sample_weight=counts)
    expected = stats.chi2_contingency([[3, 17], [0, 400]], False, "log-likelihood")
    assert result.statistic == pytest.approx(expected.statistic, abs=0.01)
    assert result.method == "likelihood-ratio"


@pytest.mark.parametrize("width", [0, 1])
def test_one_cutoff_for_all_is_like_none(width):
    rng = np.random.default_rng(0)
    left, arm = rng.integers(1, 6, 100), rng.integers(2, size=100)
    plain = isv.IntervalData(left, np.where(left == 5, np.inf, left + 1))
    cut = isv.IntervalData(left + 1 - width, left + 1, cutoff=8)
    found, expected = (isv.compare_groups(isv.TurnbullNPMLE(), y, arm) for y in (cut, plain))
    assert [*found] == pytest.approx([*expected], rel=1e-3)


def test_three_visits_leave_a_weibull_one_degree_of_freedom():
    y = isv.IntervalData([0, 1, 2, 3], [1, 2, 3, np.inf])
    counts, model = np.array([60, 40, 70, 30]), isv.ParametricMLE()
    gain = counts @ np.log(counts / 200) - model.fit(y, sample_weight=counts).log_likelihood_
    p_value = isv.check_fit(model, y, sample_weight=counts).loc["shape", "p_value"]
    assert stats.chi2.isf(p_value, 1) == pytest.approx(2 * gain, abs=0.01)


def test_times_in_whole_days_do_not_trip_the_shape_check():
    days = stats.lognorm(0.5, scale=7).ppf((np.arange(400) + 0.5) / 400).round()
    row = isv.check_fit(isv.ParametricMLE("lognormal"), days).loc["shape"]
    assert row["p_value"] > 0.5
    assert row["finding"].startswith("No stretch")


def test_errors_repeat_across_tests_of_different_names():
    rng = np.random.default_rng(0)
    state = rng.random((1500, 1)) < 0.3
    results = (state ^ (rng.random((1500, 5)) < rng.beta(0.3, 2.7, (1500, 1)))).ravel()
    subject, reader = np.indices((1500, 5)).reshape(2, -1)
    named, unnamed = (
        isv.check_fit(
            isv.MisclassifiedNPMLE(0.9, 0.9), isv.PanelData(subject, np.ones(7500), results, test=t)
        )
        for t in (reader, None)
    )
    assert named["finding"].equals(unnamed["finding"])
    assert named.loc["repeated errors", "p_value"] < 1e-6


X, TIMES = np.arange(40)[:, None] % 2, np.random.default_rng(0).weibull(1.5, 40)
SURVEY = isv.PanelData(np.arange(40), np.ones(40), TIMES < 1)
TWO_VISITS = isv.IntervalData(np.arange(39) % 3, np.tile([1, 2, np.inf], 13))


@pytest.mark.parametrize(
    ("arguments", "check", "reason"),
    [
        ((isv.ParametricMLE(), TIMES[:6]), "shape", "fewer than 10 events"),
        ((isv.ParametricMLE(), TWO_VISITS), "shape", "a parameter for each"),
        ((isv.ParametricMLE("exponential"), SURVEY), "shape", "at one time"),
        ((isv.MisclassifiedNPMLE(0.9, 0.9), SURVEY), "accuracy", "no test follows"),
        ((isv.AcceleratedFailureTime(), X, TIMES), "constant effect", "proportional hazards"),
    ],
)
def test_a_check_that_cannot_be_made_says_why(arguments, check, reason):
    row = isv.check_fit(*arguments).loc[check]
    assert np.isnan(row["p_value"])
    assert reason in row["finding"]


def test_a_small_study_with_imperfect_tests_is_warned_of():
    with pytest.warns(UserWarning, match="fewer than 50 subjects"):
        isv.compare_groups(isv.MisclassifiedNPMLE(0.9, 0.9), SURVEY, X[:, 0])


def test_an_empty_table_says_why():
    with pytest.warns(UserWarning, match="No check was made: the model assumes no shape"):
        assert isv.check_fit(isv.TurnbullNPMLE(), TWO_VISITS).empty


def test_the_quick_rows_of_size_and_power():
    table = _calibration_of_tests.rows(Settings(False, None, 0, None, False))
    assert (table["replicates"] == 10).all()
    assert table.groupby("hypothesis")["below_0_001"].max().to_dict() == {"false": 1, "true": 0}
