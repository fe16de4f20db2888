"""The imputers and the odds, for diaries with delayed entry."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.nonparametric import kaplan_meier_estimator

from imperfect_surv import (
    CondomWeightedImputer,
    DiaryData,
    HTImputer,
    IdentifiabilityWarning,
    IntervalData,
    ProportionalHazards,
    WaldCI,
    estimate_odds,
)


def cohort(n, seed, *, only_after_entry=False):
    """Thirty episodes each, a visit every ten days, and entry by day 30 for the uninfected."""
    rng = np.random.default_rng(seed)
    times, protected = np.sort(rng.uniform(0, 60, (n, 30))), rng.random((n, 30)) < 0.5
    infects = rng.random((n, 30)) < -np.expm1(-0.01 * np.where(protected, 1, 5))
    event = np.where(infects, times, np.inf).min(axis=1)
    entry = rng.choice([0, 7, 15, 30], n)
    right = np.ceil(event / 10) * 10
    left, kept = np.minimum(right - 10, 60), np.flatnonzero(event > entry)
    shown = times > entry[:, None] * only_after_entry
    diaries = ([column[i, shown[i]] for i in kept] for column in (times, protected))
    entries = None if only_after_entry else entry[kept]
    return DiaryData(left[kept], right[kept], *diaries, entry=entries)


def test_the_curve_and_its_variance_are_kaplan_meiers_with_time_enter():
    rng = np.random.default_rng(0)
    entry = rng.integers(0, 6, 150).astype(float)
    time, event = entry + rng.integers(1, 9, 150), rng.random(150) < 0.7
    y = DiaryData(time, np.where(event, time, np.inf), [[]] * 150, entry=entry)
    model = HTImputer(n_imputations=2).fit(y)
    times, expected = kaplan_meier_estimator(event, time, time_enter=entry)
    assert_allclose(model.predict_survival(times), expected, atol=1e-12)
    days = np.arange(1.0, 10)
    at_risk = np.array([np.sum((entry < day) & (day <= time)) for day in days])
    deaths = np.array([np.sum(event & (time == day)) for day in days])
    greenwood = np.cumsum(deaths / at_risk / (at_risk - deaths))
    wald = WaldCI(model).fit(y)
    errors = wald.predict_standard_error(days) / wald.predict_survival(days)
    assert_allclose(errors**2, greenwood)
    given_day_3 = wald.predict_standard_error(7, given=3) / wald.predict_survival(7, given=3)
    assert_allclose(given_day_3**2, greenwood[6] - greenwood[2])


def test_the_imputer_finds_the_true_curve():
    model = CondomWeightedImputer(5, n_imputations=5, random_state=0).fit(cohort(6000, 1))
    times, risk = np.array([10, 25, 50]), -np.expm1([-0.01, -0.05]).mean()
    assert_allclose(model.predict_survival(times), (1 - risk * times / 60) ** 30, atol=0.025)


def test_episodes_up_to_entry_say_nothing_of_the_odds():
    expected = estimate_odds(cohort(400, 2, only_after_entry=True))
    assert_allclose(estimate_odds(cohort(400, 2)), expected, rtol=1e-6)


@pytest.mark.parametrize("no_episode", ["right", "uniform"])
def test_nothing_is_drawn_at_or_before_entry(no_episode):
    y = DiaryData([0, 0, 20, 1], [10, 10, None, None], [[2, 5, 7], [3], [], []], entry=[5, 5, 0, 4])
    drawn = HTImputer(no_episode=no_episode, random_state=0).fit(y).imputations_
    assert_array_equal(drawn["time"][:, [0, 3]], [[7, 4]] * 20)
    assert np.all((drawn["time"][:, 1] > 5) & (drawn["time"][:, 1] <= 10))


def test_an_entry_before_every_record_changes_nothing():
    y = cohort(60, 3, only_after_entry=True)
    early = DiaryData.from_frame(y.to_frame(), entry=-1)
    fits = [CondomWeightedImputer(random_state=0).fit(data) for data in (y, early)]
    assert_allclose(*(fit.predict_survival(np.arange(60)) for fit in fits))


@pytest.mark.parametrize("weights", [None, [0.1, 0.7, 0.7]])
def test_a_collapse_is_named_and_the_later_curve_can_be_had(weights):
    y = DiaryData([0, 5, 9], [4, 8, None], [[2], [6], []], entry=[0, 5, 5])
    with pytest.warns(IdentifiabilityWarning, match=r"\(2, 5\].*given=5"):
        model = HTImputer().fit(y, sample_weight=weights)
    assert_allclose(model.predict_survival([3, 7]), 0, atol=1e-12)
    assert_allclose(model.predict_survival([5.5, 7], given=5), [1, 0.5])


def test_entry_reaches_this_packages_models_and_others_are_refused():
    y = cohort(150, 4)
    X = np.random.default_rng(4).normal(size=(len(y), 1))
    model = HTImputer(estimator=ProportionalHazards(), n_imputations=1, random_state=0).fit(X, y)
    (drawn,) = model.imputations_
    completed = IntervalData.from_events(drawn["time"], drawn["event"], entry=y.entry)
    assert_allclose(model.estimators_[0].coef_, ProportionalHazards().fit(X, completed).coef_)
    for other in CoxPHSurvivalAnalysis(), make_pipeline(StandardScaler(), CoxPHSurvivalAnalysis()):
        with pytest.raises(ValueError, match="entry, which CoxPHSurvivalAnalysis cannot"):
            HTImputer(estimator=other).fit(X, y)
    with pytest.raises(ValueError, match="structured array"):
        CoxPHSurvivalAnalysis().fit(X, drawn)
