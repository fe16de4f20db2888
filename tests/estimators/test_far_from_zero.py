"""Late entry, and times on a calendar."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import imperfect_surv as isv
from imperfect_surv.likelihood.core import Likelihood
from imperfect_surv.likelihood.curves import (
    Covariates,
    Guess,
    RegressionModel,
    SmoothBaselines,
    named_hazard,
)
from imperfect_surv.likelihood.records import interval_pieces
from imperfect_surv.plotting import plot_curve
from imperfect_surv.simulation import IllnessDeathDesign

pytestmark = pytest.mark.filterwarnings("ignore:The start of the curve")
SPLINE = isv.SplineMLE(sensitivity=0.85, specificity=0.96)


def late_entrants(seed, shape=1.4, origin=0.0, n=400):
    """A simulated Weibull cohort with a log hazard ratio of 0.5, and six imperfect tests each."""
    rng = np.random.default_rng(seed)
    x, entry = rng.normal(size=3 * n), rng.uniform(0, 1, 3 * n)
    event = 4 * (rng.exponential(size=3 * n) / np.exp(0.5 * x)) ** (1 / shape)
    x, entry, event = (a[event > entry][:n] for a in (x, entry, event))
    visits = entry[:, None] + rng.uniform(0.6, 1.4, (n, 6)).cumsum(axis=1)
    result = rng.random(visits.shape) < np.where(visits >= event[:, None], 0.85, 0.04)
    who = np.repeat(np.arange(n), 6)
    y = isv.PanelData(who, visits.ravel() + origin, result.ravel(), entry=entry[who] + origin)
    return pd.DataFrame({"x": x}), y


@pytest.mark.parametrize("shape", [0.6, 1.4])
def test_a_spline_with_entry_does_not_collapse(shape):
    for seed in range(8):
        X, y = late_entrants(seed, shape)
        spline = isv.AcceleratedFailureTime(SPLINE).fit(X, y)
        weibull = isv.AcceleratedFailureTime(isv.ParametricMLE(sensitivity=0.85, specificity=0.96))
        assert 0 <= spline.log_likelihood_ - weibull.fit(X, y).log_likelihood_ + 0.05 < 12


@pytest.mark.parametrize("shape", [0.6, 1.4])
def test_a_spline_on_a_calendar_finds_the_same_hazard_ratio(shape):
    near, far = (
        isv.ProportionalHazards(SPLINE).fit(*late_entrants(0, shape, s)) for s in (0, 45e3)
    )
    assert_allclose([far.coef_, far.standard_error_], [near.coef_, near.standard_error_], atol=0.01)
    curves = [m.predict_survival(s + 3, given=s + 1) for m, s in ((near, 0), (far, 45e3))]
    assert_allclose(*curves, atol=0.03)


@pytest.mark.parametrize("build", [Likelihood.of, Likelihood.since_entry])
def test_a_value_that_has_lost_its_digits_is_no_likelihood(build):
    pieces = interval_pieces(isv.IntervalData([2, 3], [None, None], entry=[2, 2]))
    baselines = SmoothBaselines([named_hazard(Guess.of(pieces, np.ones(2)), "exponential")])
    likelihood = build(pieces, RegressionModel(baselines, Covariates.none(2)))
    values = [
        likelihood.expand({"baseline 0": np.array([m])}, np.array([1.0, 0])).value for m in (0, -40)
    ]
    assert values == [0, -np.inf]


@pytest.mark.parametrize("origin", [65, 2015, 45000])
@pytest.mark.parametrize(
    "method",
    [
        isv.WaldCI(isv.SplineMLE()),
        isv.WaldCI(isv.TurnbullNPMLE()),
        isv.ProfileCI(isv.TurnbullNPMLE()),
    ],
    ids=repr,
)
def test_summaries_move_with_the_origin(method, origin):
    event = 4 * np.random.default_rng(0).weibull(1.4, 300)
    left, right = np.minimum(event // 1, 6), np.where(event < 6, event // 1 + 1, np.inf)

    def table(s):
        model = method.fit(isv.IntervalData(left + s, right + s, entry=s))
        found = isv.summarize(model, quantiles=0.5, horizons=s + 5, given=s).iloc[:, 2:] - s
        area = 5 * model.predict_survival(s + np.arange(0.0005, 5, 0.001), given=s).mean()
        assert found.loc[1, "estimate"] == pytest.approx(area, abs=1e-4)
        assert plot_curve(model.estimator_).get_xlim()[0] > s - 10
        return found

    # The profile rounds times to steps of 0.02, and a spline in log time has an origin.
    assert_allclose(table(origin), table(0), atol=0.1 if "Spline" in repr(method) else 0.01)


def test_illness_death_on_a_calendar():
    y, states = IllnessDeathDesign(300).sample(0), []
    y = y[np.diff(y.outcome.offsets) > 0]
    tests = y.outcome.to_frame().dropna()
    for s in (0.0, 45000.0):
        panel = isv.PanelData(tests["subject"], tests["time"] + s, tests["result"], entry=s)
        model = isv.IllnessDeath(SPLINE).fit(isv.IllnessDeathData(panel, y.exit + s, y.died))
        states.append(model.predict_states(s + np.quantile(y.exit, [0.2, 0.4]), given=s))
    assert_allclose(*states, atol=0.03)


def test_an_entry_at_zero_changes_no_family():
    for family in ("gamma", "weibull", "lognormal", "loglogistic", "exponential"):
        ends = [0, 1, 2, 3, 1], [1, 2, 3, None, 3]
        fits = [isv.ParametricMLE(family).fit(isv.IntervalData(*ends, entry=e)) for e in (0, None)]
        assert fits[0].params_ == pytest.approx(fits[1].params_)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("robust", [False, True])
def test_wald_errors_under_a_cutoff_are_those_of_entry_in_reversed_time(seed, robust):
    rng = np.random.default_rng(seed)
    event, cutoff, phase = 4 * rng.weibull(1.5, 200), rng.uniform(1, 12, 200), rng.random(200)
    left = np.floor(event - phase) + phase
    left, right, cutoff = (a[event <= cutoff] for a in (left.clip(0), left + 1, cutoff))
    right = np.minimum(right, cutoff)
    model = isv.WaldCI(isv.TurnbullNPMLE(), robust=robust)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", isv.IdentifiabilityWarning)
        forward = model.fit(isv.IntervalData(left, right, cutoff=cutoff))
        times = forward.curve_.right[3:8]
        errors = forward.predict_standard_error(times)
        model.fit(isv.IntervalData(20 - right, 20 - left, entry=20 - cutoff))
    assert_allclose(errors, model.predict_standard_error(20 - times), rtol=0.01)


def test_time_ratios_on_a_spline_of_age_come_with_a_warning():
    with pytest.warns(isv.IdentifiabilityWarning, match="errors may be far too small"):
        isv.AcceleratedFailureTime(SPLINE).fit(*late_entrants(0, origin=50.0))
