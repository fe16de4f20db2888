"""Group tests, validation counts, and checks of fit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.pipeline import make_pipeline
from sksurv.compare import compare_survival
from sksurv.util import Surv

from imperfect_surv import (
    BootstrapCI,
    IdentifiabilityWarning,
    IntervalData,
    MisclassifiedNPMLE,
    PanelData,
    ParametricMLE,
    ProfileCI,
    ProportionalHazards,
    SplineMLE,
    TurnbullNPMLE,
    Validation,
    WaldCI,
    check_fit,
    compare_groups,
)
from imperfect_surv.datasets import load_h1n1


def test_the_log_rank_score_is_finkelsteins(study, references):
    (X, y), expected = study("breast_cosmesis"), references["breast_cosmesis"]["logrank"]
    result = compare_groups(TurnbullNPMLE(), y, X.iloc[:, 0])
    assert result.observed_less_expected[1] == pytest.approx(
        expected["finkelstein_observed_less_expected"], abs=1e-4
    )
    assert result.statistic == pytest.approx(expected["score_chi_square"], abs=1e-3)


def test_right_censored_groups_give_the_usual_log_rank():
    rng = np.random.default_rng(0)
    arm, time, event = (
        rng.choice(list("abc"), 600),
        rng.exponential(size=600),
        rng.random(600) < 0.7,
    )
    y = Surv.from_arrays(event, time * np.where(arm == "c", 1.3, 1))
    statistic, freedom, _ = compare_groups(TurnbullNPMLE(), y, arm)
    assert (statistic, freedom) == (pytest.approx(compare_survival(y, arm)[0]), 2)
    with pytest.warns(IdentifiabilityWarning, match="share no stratum"):
        assert compare_groups(TurnbullNPMLE(), y, arm, strata=arm == "c").degrees_of_freedom == 1


def panel(time, sensitivity=0.85, specificity=0.97, rng=None):
    rng, n = rng or np.random.default_rng(1), len(time)
    results = rng.random((n, 6)) < np.where(
        time[:, None] <= np.arange(1, 7), sensitivity, 1 - specificity
    )
    return PanelData(np.repeat(np.arange(n), 6), np.tile(np.arange(1, 7), n), results.ravel())


@pytest.mark.parametrize("family", [MisclassifiedNPMLE, ParametricMLE])
def test_the_score_test_is_near_the_likelihood_ratio(family):
    rng = np.random.default_rng(0)
    arm = np.arange(1500) % 2
    y, estimator = (
        panel(rng.exponential(6 / 1.2**arm)),
        family(estimate=["sensitivity", "specificity"]),
    )
    expected = ProportionalHazards(estimator).fit(arm[:, None], y).likelihood_ratio_test().statistic
    assert compare_groups(estimator, y, arm).statistic == pytest.approx(expected, rel=0.02)


def test_a_validated_survey_has_rogan_and_gladens_estimate_and_error():
    y = PanelData(np.arange(1000), np.ones(1000), np.arange(1000) < 200)
    estimator = MisclassifiedNPMLE(Validation(90, 100), Validation(380, 400))
    share, youden = (0.2 - 0.05) / 0.85, 0.85
    error = np.sqrt(0.16 / 1000 + share**2 * 0.09 / 100 + (1 - share) ** 2 * 0.0475 / 400) / youden
    for method in (WaldCI(estimator), WaldCI(estimator, robust=True)):
        assert 1 - method.fit(y).predict_survival(1) == pytest.approx(share, abs=1e-5)
        assert method.predict_standard_error(1) == pytest.approx(error, rel=2e-3)
    assert np.ptp(ProfileCI(estimator).fit(y).predict_interval(1)) == pytest.approx(
        2 * 1.96 * error, rel=0.03
    )
    for model in (estimator, make_pipeline(estimator)):
        resampled = BootstrapCI(model, n_resamples=40, random_state=0).fit(y, y)
        assert resampled.parameter_intervals().loc[
            "sensitivity", "standard_error"
        ] == pytest.approx(0.03, rel=0.3)


def test_validations_by_test_name():
    y = PanelData(
        np.arange(200), np.ones(200), np.arange(200) % 5 == 0, test=np.repeat(["a", "b"], 100)
    )
    model = MisclassifiedNPMLE({"a": Validation(9, 10), "b": 0.9}, 0.95).fit(y)
    assert model.sensitivity_ == pytest.approx({"a": 0.9, "b": 0.9}, abs=1e-4)
    with pytest.raises(ValueError, match="at most total"):
        Validation(100, 93)


def test_each_check_finds_its_own_fault():
    rng, n = np.random.default_rng(0), 2000
    x, level, test = (
        np.arange(n)[:, None] % 2,
        rng.exponential(size=n),
        ParametricMLE(sensitivity=0.85, specificity=0.97),
    )
    sound = check_fit(ProportionalHazards(test), x, panel(5 * level / 1.5 ** x[:, 0]))
    assert list(sound.index) == ["accuracy", "repeated errors", "shape", "constant effect of x0"]
    assert sound["p_value"].min() > 0.001
    faults = {
        "accuracy": (test, None, panel(5 * level, 0.7, 0.95)),
        "repeated errors": (
            test,
            None,
            panel(5 * level, rng.beta(1.7, 0.3, (n, 1)), rng.beta(4.85, 0.15, (n, 1))),
        ),
        "shape": (test, None, panel(np.interp(level, [0, 0.1, 0.7, 20], [0, 2, 3, 300]))),
        "constant effect of x0": (
            ProportionalHazards(MisclassifiedNPMLE(0.85, 0.97)),
            x,
            panel(5 * level ** np.where(x[:, 0], 0.4, 1)),
        ),
    }
    for name, arguments in faults.items():
        assert check_fit(*arguments).loc[name, "p_value"] < 1e-4


def test_the_accuracy_check_is_the_likelihood_ratio():
    y = panel(np.random.default_rng(0).exponential(5, 300))
    stated, free = (
        MisclassifiedNPMLE(0.8, 0.98),
        MisclassifiedNPMLE(estimate=["sensitivity", "specificity"]),
    )
    gain = free.fit(y).log_likelihood_ - stated.fit(y).log_likelihood_
    assert_allclose(
        check_fit(WaldCI(stated), y).loc["accuracy", "p_value"],
        stats.chi2.sf(2 * gain, 2),
        rtol=1e-4,
    )


def test_the_check_of_the_origin_gives_both_medians():
    y = load_h1n1(return_X_y=True)[1]
    medians = [
        SplineMLE(origin=origin).fit(y).predict_quantile(0.5) for origin in ("fitted", "uniform")
    ]
    finding = check_fit(SplineMLE(), y).loc["origin", "finding"]
    assert all(f"{median:.3g} with" in finding for median in medians)


def test_an_interval_method_in_a_pipeline_hides_no_check():
    y = np.random.default_rng(0).weibull(1.5, 100)
    table = check_fit(make_pipeline(WaldCI(ParametricMLE())), y[:, None], y)
    assert table.equals(check_fit(ParametricMLE(), y))
    assert len(table) == 1


def test_the_scale_of_sampling_weights_trips_no_check():
    y, model = np.random.default_rng(0).weibull(1.5, 100), WaldCI(ParametricMLE(), robust=True)
    table = check_fit(model, y, sample_weight=np.full(100, 1000))
    assert_allclose(table["p_value"], check_fit(ParametricMLE(), y)["p_value"], rtol=1e-4)
    with pytest.warns(UserWarning, match="unequal sampling weights"):
        check_fit(model, y, sample_weight=1 + np.arange(100) % 2)


def test_a_small_trial_with_ties_strata_and_weights_gives_survdiffs_statistic():
    """The maintained and other arms of R's ``aml``, for which it prints 3.4."""
    time = np.array(
        [9, 13, 13, 18, 23, 28, 31, 34, 45, 48, 161, 5, 5, 8, 8, 12, 16, 23, 27, 30, 33, 43, 45]
    )
    event = ~np.isin(np.arange(23), [2, 5, 8, 10, 16])
    arm, y = np.arange(23) > 10, IntervalData.from_events(time, event)
    assert compare_groups(TurnbullNPMLE(), y, arm).statistic == pytest.approx(3.396389)
    twice = np.tile(np.arange(23), 2)
    copies = compare_groups(TurnbullNPMLE(), y[twice], arm[twice], strata=np.arange(46) // 23)
    assert copies.statistic == pytest.approx(2 * 3.396389)
    weighted = compare_groups(TurnbullNPMLE(), y, arm, sample_weight=np.full(23, 2))
    assert [*weighted] == pytest.approx([*compare_groups(TurnbullNPMLE(), y[twice], arm[twice])])
    # Each subject's time, cut in two by a late entry, leaves every risk set as it was.
    halves = IntervalData.from_events(
        np.append(time / 2, time), np.append(0 * event, event), entry=np.append(0 * time, time / 2)
    )
    assert compare_groups(TurnbullNPMLE(), halves, arm[twice]).statistic == pytest.approx(3.396389)
