import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from imperfect_surv import PanelData
from imperfect_surv.estimators.boosting._trees import slopes
from imperfect_surv.likelihood.accuracy import IndependentErrors, read_accuracy
from imperfect_surv.likelihood.acts import Acts, Protection
from imperfect_surv.likelihood.core import Layout, Likelihood
from imperfect_surv.likelihood.curves import (
    DISTRIBUTIONS,
    BaselineCurve,
    Covariates,
    Guess,
    OnHazard,
    OnOdds,
    OnTime,
    RegressionModel,
    Share,
    Shares,
    SmoothBaselines,
    SplineHazard,
    StretchableSpline,
    VaryingRatios,
    named_hazard,
)
from imperfect_surv.likelihood.records import Pieces
from imperfect_surv.likelihood.states import Exits, Hazards, Roles, likelihood_of


def differences(function, point):
    moves = 1e-5 * np.eye(len(point))
    return np.transpose([(function(point + m) - function(point - m)) / 2e-5 for m in moves])


LEFT, RIGHT = np.array([[0, 2, 5, 1, 3, 4, 2, 6.0], [2, 5, np.inf, 1, 3, np.inf, 2.5, 7]])
PIECES = Pieces(np.array([0, 3, 5, 6, 7, 8]), LEFT, RIGHT, np.random.default_rng(1).normal(size=8))
GUESS = Guess.of(PIECES, np.ones(5))
ENTRIES = [np.full(5, -np.inf), np.array([0.5, -np.inf, 3, 0, 5])]


def check(likelihood, start):
    """The gradient, the information and each record's score, against central differences."""
    rng, layout = np.random.default_rng(0), Layout(start)
    weights, point = rng.uniform(1, 2, 5), layout.join(start) + rng.normal(0, 0.3, layout.size)

    def value_and_gradient(at):
        found = likelihood.expand(layout.split(at), weights)
        return np.append(found.value, found.gradient)

    here = likelihood.expand(layout.split(point), weights)
    slopes = differences(value_and_gradient, point)
    assert np.isfinite(here.value)
    assert_allclose(here.gradient, slopes[0], atol=1e-6)
    assert_allclose(here.information, -slopes[1:], atol=1e-4)
    scores = likelihood.scores(layout.split(point), sparse.eye_array(5, format="csc"))
    expected = differences(lambda x: likelihood.each(layout.split(x)), point)
    assert_allclose(np.hstack([scores[name] for name in layout.slices]), expected, atol=1e-6)


def hazard_of(name, stretches=False):
    if name != "spline":
        return named_hazard(GUESS, name)
    return StretchableSpline(GUESS, 5) if stretches else SplineHazard(GUESS, 5, np.array([2.2]))


def normal(*shape):
    return np.random.default_rng(2).normal(size=shape)


@pytest.mark.parametrize("entry", ENTRIES, ids=["all at 0", "late"])
@pytest.mark.parametrize("name", [*DISTRIBUTIONS, "spline"])
@pytest.mark.parametrize("effect", [OnHazard(), OnOdds(), OnTime()], ids=lambda e: e.ratio)
def test_regressions(name, effect, entry):
    hazard = hazard_of(name, effect.stretches)
    baselines = SmoothBaselines([hazard] * 2)
    shares = Shares(Share("prevalence", 0.1, True), Share("cure", 0.2, True, (1,)))
    covariates = Covariates(normal(5, 2), np.zeros(2), effect, shares, np.arange(5) % 2, 2)
    pieces, model = PIECES.within(entry, np.full(5, np.inf)), RegressionModel(baselines, covariates)
    start = dict.fromkeys(baselines.blocks, hazard.theta) | covariates.start({})
    check(Likelihood.of(pieces, model, run=4), start)
    check(Likelihood.since_entry(pieces, model), start)


@pytest.mark.parametrize("entry", ENTRIES, ids=["all at 0", "late"])
@pytest.mark.parametrize("name", ["exponential", "weibull", "gamma", "spline"])
def test_states(name, entry):
    baselines = SmoothBaselines([hazard := hazard_of(name)] * 3)
    covariates = Covariates(
        normal(5, 3), np.zeros(3), shares=Shares(Share("prevalence", 0.1, True))
    )
    start = dict.fromkeys(baselines.blocks, hazard.theta) | covariates.start({})
    exits = Exits(np.array([6, 4, 5, 3, 8.0]), np.arange(5) % 2 == 0, entry, np.full(5, np.inf))
    model, pieces = Hazards.of(baselines, covariates, Roles(3, 2, np.arange(3))), PIECES
    check(likelihood_of(model, pieces.within(entry, np.full(5, np.inf)), exits, start), start)


@pytest.mark.parametrize("false", [0.0, 0.2])
@pytest.mark.parametrize("alike", [True, False], ids=["tallied", "one by one"])
def test_acts(alike, false):
    z = np.column_stack([np.ones(20), np.zeros(20), np.zeros(20) if alike else normal(20)])
    protection = Protection(np.tile([0, 1, 0.4, 1], 5), np.array([0, 1.0, 0, 0]), false=false)
    acts = Acts(4 * np.arange(6), np.tile([1, 2.2, 4, 6.5], 5), z, normal(5, 1), protection, True)
    start = {"coef": np.array([-1.0, 0, 0, 0]), "background": np.array([-2.0])}
    check(Likelihood.of(PIECES.within(ENTRIES[1], np.full(5, np.inf)), acts), start)


@pytest.mark.parametrize("entry", ENTRIES, ids=["all at 0", "late"])
def test_boosting(entry):
    """Trees need only each record's gradient in its own subject's log hazard ratios."""
    curve = BaselineCurve(hazard_of("spline"), np.arange(1.0, 8))
    shares = Shares(Share("prevalence", 0.1, False), Share("cure", 0.2, False))
    model = VaryingRatios(curve, np.array([0, 0.3, 0.6, 1.2]), shares, {})
    likelihood, point = (
        Likelihood.since_entry(PIECES.within(entry, np.full(5, np.inf)), model),
        normal(4, 5),
    )
    expected = differences(lambda x: slopes(likelihood, x.reshape(4, 5))[0].sum(), point.ravel())
    assert_allclose(slopes(likelihood, point)[1].ravel(), expected, atol=1e-6)


@pytest.mark.parametrize("deaths", [False, True])
def test_estimated_accuracy(deaths):
    rng, entry = np.random.default_rng(3), np.repeat([0, -np.inf, 0.5, 0, 0], 3)
    panel = PanelData(
        np.repeat(range(5), 3), rng.uniform(1, 6, 15), rng.random(15) < 0.5, entry=entry
    )
    accuracy = read_accuracy(
        panel._kinds, 0.8, 0.9, 1.0, 0.5, estimate=["window_sensitivity", "specificity"]
    )
    pieces = IndependentErrors(panel, accuracy).free_pieces(accuracy)
    baselines = SmoothBaselines([hazard := hazard_of("weibull")] * (3 if deaths else 1))
    covariates = Covariates(
        normal(5, 3), np.zeros(3), shares=Shares(Share("prevalence", 0.1, True))
    )
    start = dict.fromkeys(baselines.blocks, hazard.theta) | covariates.start({}) | pieces.free.start
    exits = Exits(np.full(5, 7.0), np.arange(5) % 2 == 0, panel.entry, np.full(5, np.inf))
    if deaths:
        model = Hazards.of(baselines, covariates, Roles(3, 2, np.arange(3)))
        check(likelihood_of(model, pieces, exits, start), start)
    else:
        check(Likelihood.since_entry(pieces, RegressionModel(baselines, covariates)), start)
