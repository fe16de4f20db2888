import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import imperfect_surv as isv
from imperfect_surv import (
    CondomWeightedImputer,
    DiaryData,
    IdentifiabilityWarning,
    IntervalData,
    ParametricMLE,
    SplineMLE,
)
from imperfect_surv.simulation import DiaryDesign, IntervalDesign, Mixture, run_study

FAMILIES = {
    "weibull": stats.weibull_min,
    "exponential": stats.expon,
    "log-normal": stats.lognorm,
    "log-logistic": stats.fisk,
    "gamma": stats.gamma,
}


@pytest.mark.parametrize("unit", [1, 1e-8, 1e9])
@pytest.mark.parametrize("name", ["breast_cosmesis", "mice_tumours"])
def test_weibull_agrees_with_survreg(study, references, name, unit):
    expected = references[name]["weibull"]
    model = ParametricMLE().fit(study(name)[1].to_frame() * unit)
    assert model.params_ == pytest.approx(
        {"shape": expected["shape"], "scale": expected["scale"] * unit}
    )
    assert model.log_likelihood_ == pytest.approx(expected["log_likelihood"], abs=1e-6)
    assert model.aic_ == pytest.approx(4 - 2 * expected["log_likelihood"])


@pytest.mark.parametrize("name", FAMILIES)
def test_agrees_with_scipys_censored_fit(name):
    y = IntervalDesign(150, exact=0.3).sample(1)
    *shape, _, scale = FAMILIES[name].fit(
        stats.CensoredData.interval_censored(y.left, y.right), floc=0
    )
    model = ParametricMLE(name).fit(y)
    assert list(model.params_.values()) == pytest.approx([*shape, scale], rel=1e-3)
    fitted = model.distribution_
    each = np.where(y.left == y.right, fitted.pdf(y.left), fitted.cdf(y.right) - fitted.cdf(y.left))
    assert model.log_likelihood_ == pytest.approx(np.log(each).sum())
    assert_allclose(model.predict_quantile([0.1, 0.5]), fitted.ppf([0.1, 0.5]))


@pytest.mark.parametrize("name", ["weibull", "log-normal", "log-logistic", "gamma"])
@pytest.mark.parametrize("truth", [stats.norm(2020, 3), stats.weibull_min(0.2), stats.pareto(0.7)])
def test_finds_its_own_start(name, truth):
    times = truth.rvs(200, random_state=0)
    model = ParametricMLE(name).fit(times)
    start = np.log(list(model.params_.values()))

    def loss(point):
        return -FAMILIES[name].logpdf(times, np.exp(point[0]), scale=np.exp(point[1])).sum()

    assert loss(start) <= optimize.minimize(loss, start, method="Nelder-Mead").fun + 1e-5


def test_diaries_enter_as_weighted_densities():
    y = DiaryData(
        [0, 2, 3, 1], [5, 6, None, 4], [[1, 4, 9], [3, 5], [1], []], [[1, 0, 0], [0, None], [1], []]
    )
    model = ParametricMLE(odds=4).fit(y)
    f, S = model.distribution_.pdf, model.distribution_.sf
    each = [f(1) + 4 * f(4), 4 * f(3) + (1 + 3 * 3 / 5) * f(5), S(3), S(1) - S(4)]
    assert model.log_likelihood_ == pytest.approx(np.log(each).sum())


def test_a_heavily_penalised_spline_is_weibull():
    y, times = IntervalDesign(300, exact=0.2).sample(0), np.linspace(0.5, 18, 9)
    model = SplineMLE(smoothing=1e8).fit(y)
    assert_allclose(
        model.predict_survival(times), ParametricMLE().fit(y).predict_survival(times), atol=5e-4
    )
    assert model.degrees_of_freedom_ == pytest.approx(2, abs=1e-3)


def test_the_spline_follows_two_humps_in_any_unit():
    truth = Mixture([stats.gamma(8, scale=0.5), stats.gamma(40, scale=0.35)], [0.5, 0.5])
    y, times = IntervalDesign(3000, truth).sample(0), np.linspace(0, 18, 50)
    found = SplineMLE().fit(y).predict_survival(times)
    assert_allclose(found, truth.sf(times), atol=0.035)
    assert_allclose(
        SplineMLE().fit(y.to_frame() * 1e4).predict_survival(times * 1e4), found, atol=1e-6
    )
    assert (
        integrate.trapezoid((ParametricMLE().fit(y).predict_survival(times) - found) ** 2, times)
        > 0.02
    )


def test_the_spline_beats_imputation_on_diaries():
    estimators = {"spline": SplineMLE(), "imputer": CondomWeightedImputer()}
    result = run_study(
        {"a": DiaryDesign(shape=1, max_skipped=1)},
        estimators,
        times=range(261),
        n_replicates=40,
        random_state=0,
    )
    spline, imputer = result.summary()["mise"]
    assert spline < 0.8 * imputer


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    "model", [SplineMLE(), *map(ParametricMLE, ["weibull", "gamma", "lognormal"])], ids=repr
)
@pytest.mark.parametrize(
    "y", [[[1, None], [2, None]], [[0, 5], [5, None]], [3, 3], [[1, 4], [2, 5]]]
)
def test_data_that_settle_no_curve_warn(model, y):
    with pytest.warns(IdentifiabilityWarning, match="do not determine"):
        model.fit(y)


def test_errors():
    with pytest.raises(ValueError, match="Row 1 has the event at or before time 0"):
        SplineMLE().fit(IntervalData([1, -3], [2, 0]))
    with pytest.raises(ValueError, match="PanelData only"):
        ParametricMLE(sensitivity=0.9).fit([1, 2])
    with pytest.raises(ValueError, match="distribution must be one of"):
        ParametricMLE("normal").fit([1, 2])


@pytest.mark.parametrize(
    "truth",
    [
        stats.lognorm(3),
        stats.fisk(0.5),
        Mixture([stats.gamma(20), stats.norm(1e6)], [0.99, 0.01]),
        Mixture([stats.norm(2015), stats.norm(2021)], [0.5, 0.5]),
    ],
)
def test_the_splines_knots_find_the_data(truth):
    times = truth.rvs(3000, random_state=0)
    at = np.quantile(times, np.linspace(0.05, 0.95, 19))
    assert_allclose(SplineMLE().fit(times).predict_survival(at), truth.sf(at), atol=0.04)


def test_a_large_study_sorted_by_time_has_the_closed_form():
    times = np.sort(np.random.default_rng(0).lognormal(1, 0.5, 25_000))
    expected = {"shape": np.log(times).std(), "scale": np.exp(np.log(times).mean())}
    assert ParametricMLE("lognormal").fit(times).params_ == pytest.approx(expected, rel=1e-6)


def test_a_spline_on_tied_exact_times_does_not_depend_on_their_unit():
    """The first knot lies at one of the ties."""
    times = np.ceil(np.random.default_rng(0).exponential(20, 200))
    fits = {
        unit: isv.WaldCI(SplineMLE()).fit(unit * times).predict_interval(unit * 10)
        for unit in (1, 7, 30.4375, 365.25, 1000)
    }
    assert_allclose(list(fits.values()), [fits[1]] * len(fits), rtol=1e-6)
