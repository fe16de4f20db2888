"""Limits for a spline, in the tails, and with few events."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import imperfect_surv as isv
from imperfect_surv.simulation import IllnessDeathDesign, IntervalDesign, PiecewiseExponential

pytestmark = pytest.mark.filterwarnings("ignore:The spline may be too smooth")
RISE = PiecewiseExponential([5], [0.05, 0.3])
SPLINE, TIMES = isv.SplineMLE(), np.linspace(0.05, 15, 60)


def test_the_default_limits_cover_at_a_jump_where_the_narrow_ones_do_not():
    design, held = IntervalDesign(500, RISE), []
    for seed in range(30):
        y = design.sample(seed)
        limits = [
            isv.WaldCI(SPLINE, assume_smooth=s).fit(y).predict_interval(5) for s in (False, True)
        ]
        held.append([lower <= design.survival(5) <= upper for lower, upper in limits])
    default, narrow = np.mean(held, axis=0)
    assert narrow < 0.55 and default > 0.8  # noqa: PT018


@pytest.mark.parametrize(
    "method", [isv.WaldCI, lambda m, **k: isv.BootstrapCI(m, n_resamples=8, random_state=0, **k)]
)
@pytest.mark.parametrize(
    "model",
    [
        SPLINE,
        isv.SplineMLE(breaks=[5]),
        isv.ProportionalOdds(SPLINE),
        isv.AcceleratedFailureTime(SPLINE),
        make_pipeline(StandardScaler(), isv.ProportionalHazards(SPLINE)),
    ],
    ids=["spline", "breaks", "odds", "time", "pipeline"],
)
def test_limits_are_wider_monotone_and_hold_the_unchanged_estimate(model, method):
    X, y = np.random.default_rng(1).normal(size=(300, 1)), IntervalDesign(300, RISE).sample(0)
    rough, narrow = (method(model, assume_smooth=s).fit(X, y) for s in (False, True))
    survival, limits = (
        rough.predict_survival(TIMES, X[:2]),
        np.array(rough.predict_interval(TIMES, X[:2])),
    )
    assert_allclose(survival, narrow.predict_survival(TIMES, X[:2]))
    assert np.all((limits[0] <= survival) & (survival <= limits[1]))
    assert np.all(np.diff(limits) <= 1e-12)
    assert (
        np.ptp(limits, axis=0).mean() > np.ptp(narrow.predict_interval(TIMES, X[:2]), axis=0).mean()
    )
    table = isv.summarize(rough, X[:1], quantiles=0.3, horizons=9, hazards=5, rates=[(4, 6)])
    assert (table["lower"] <= table["estimate"]).all() & (table["estimate"] <= table["upper"]).all()
    assert_allclose(rough.parameter_intervals(), narrow.parameter_intervals())


def test_a_large_rougher_fit_has_the_errors_of_its_merged_records():
    """Many records take the factored gradient, and few the dense one."""
    y, X = IntervalDesign(60).sample(0), np.random.default_rng(1).normal(size=(60, 1))
    rows, model = np.tile(np.arange(60), 50), isv.WaldCI(isv.ProportionalHazards(SPLINE))
    repeated = model.fit(X[rows], y[rows]).predict_interval([3, 6])
    assert_allclose(repeated, model.fit(X, y, np.full(60, 50)).predict_interval([3, 6]), 1e-6)


def test_states_have_rougher_limits_too():
    y = IllnessDeathDesign(300).sample(0)
    model = isv.IllnessDeath(isv.SplineMLE(sensitivity=0.8, specificity=0.98))
    rough, narrow = (isv.WaldCI(model, assume_smooth=s).fit(y) for s in (False, True))
    (lower, upper), states = rough.predict_states_interval([2, 5]), rough.predict_states([2, 5])
    assert np.all((lower <= states) & (states <= upper))
    assert np.mean(upper - lower) > np.ptp(narrow.predict_states_interval([2, 5]), axis=0).mean()


def test_oversmoothing_is_named_with_its_time_and_remedy():
    y = IntervalDesign(3000, PiecewiseExponential([5, 6], [0.03, 0.6, 0.03])).sample(0)
    with pytest.warns(UserWarning, match=r"too smooth near time [456]\..*breaks"):
        isv.WaldCI(SPLINE).fit(y)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        isv.WaldCI(isv.SplineMLE(breaks=[5, 6])).fit(y)


@pytest.mark.parametrize("assume_smooth", [False, True])
def test_limits_do_not_open_before_the_first_observation(assume_smooth):
    design = IntervalDesign(1000, stats.norm(50, 4), visits=1, gap=stats.uniform(40, 20))
    for seed in range(4):
        model = isv.WaldCI(SPLINE, assume_smooth=assume_smooth).fit(design.sample(seed))
        lower = model.predict_interval([1, 10, 30, 45])[0]
        assert np.all(lower[:3] >= lower[3]) & (lower[3] > 0.7)  # the truth at 45 is 0.89
        median = isv.summarize(model, quantiles=0.5).iloc[0]
        assert 47.5 < median["lower"] < median["estimate"] < median["upper"] < 52.5


@pytest.mark.parametrize(
    ("family", "q"), [("lognormal", 0.5), ("loglogistic", 0.5), ("weibull", 1 - np.exp(-1))]
)
def test_a_parameter_and_the_quantile_that_equals_it_share_their_limits(family, q):
    model = isv.WaldCI(isv.ParametricMLE(family)).fit(IntervalDesign(40).sample(0))
    columns = ["estimate", "lower", "upper"]
    quantile = isv.summarize(model, quantiles=q)[columns].iloc[0]
    assert_allclose(quantile, model.parameter_intervals().loc["scale", columns], 1e-6)


@pytest.mark.filterwarnings("ignore::imperfect_surv.IdentifiabilityWarning")
@pytest.mark.parametrize(
    "curve", [isv.TurnbullNPMLE(), isv.ParametricMLE("exponential"), SPLINE], ids=repr
)
@pytest.mark.parametrize(
    "method", [isv.WaldCI, lambda model: isv.BootstrapCI(model, n_resamples=5)]
)
def test_no_events_give_the_exact_binomial_limit(method, curve):
    with pytest.warns(UserWarning, match="number of events is only 0.*ProfileCI"):
        model = method(curve).fit(isv.IntervalData([10] * 20, [None] * 20))
    exact = stats.binomtest(20, 20).proportion_ci().low
    assert_allclose(model.predict_interval([5, 10]), [[exact] * 2, [1, 1]])


def test_a_curve_at_0_or_1_still_has_an_interval():
    model = isv.WaldCI(isv.TurnbullNPMLE()).fit(np.arange(1, 21))
    lower, upper = model.predict_interval([0, 0.5, 19, 20])
    assert_allclose(lower[[0, 1, 3]], [1, 0.025 ** (1 / 20), 0])
    assert_allclose(upper[[0, 1, 3]], [1, 1, upper[2]])


@pytest.mark.filterwarnings("ignore::imperfect_surv.IdentifiabilityWarning")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("baseline", [None, isv.ParametricMLE()])
def test_separation_gives_no_small_p_value(baseline):
    X = pd.DataFrame({"arm": np.arange(60) % 2})
    y = isv.IntervalData.from_events(np.arange(60) % 7 + 1, (X["arm"] == 0) & (X.index % 3 > 0))
    model, clusters = isv.ProportionalHazards(baseline), np.arange(60) // 3
    for each in (model, isv.WaldCI(model), isv.BootstrapCI(model, n_resamples=10, random_state=0)):
        assert each.fit(X, y, clusters=clusters).summary().loc["arm", "p_value"] > 0.5


def test_a_prevalence_close_to_the_false_positives_warns():
    model = isv.WaldCI(isv.MisclassifiedNPMLE(isv.Validation(51, 60), isv.Validation(194, 200)))
    y = isv.PanelData([0, 1], [1, 1], [0, 1])
    with pytest.warns(UserWarning, match="false positives.*ProfileCI"):
        model.fit(y, sample_weight=[2880, 120])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.fit(y, sample_weight=[2500, 500])


def test_a_resampled_spline_claims_no_certainty_before_the_first_event():
    y = isv.IntervalData([2] * 4 + [4] * 4 + [6] * 12, [4] * 4 + [6] * 4 + [None] * 12)
    model = isv.BootstrapCI(SPLINE, n_resamples=10, random_state=0).fit(y)
    lower, upper = model.predict_interval([1, 2])
    assert_allclose(upper, 1)
    assert lower.max() < 0.9


def test_one_cell_gives_no_interval_without_a_warning():
    model = isv.WaldCI(isv.TurnbullNPMLE()).fit(isv.IntervalData([0] * 20, [2] * 20))
    with pytest.warns(UserWarning, match="only give the limits 0 and 1"):
        assert_allclose(model.predict_interval(1), [0, 1])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("method", [isv.WaldCI(SPLINE), isv.BootstrapCI(SPLINE, n_resamples=3)])
def test_summaries_with_no_events_agree_with_the_band(method):
    y, exact = isv.IntervalData([5] * 20, [None] * 20), 0.025 ** (1 / 20)
    table = isv.summarize(method.fit(y), quantiles=[0.1, 0.5], horizons=5)
    assert_allclose(table["lower"], [0, 5, 5 * exact], atol=0.6)
    assert_allclose(table["lower"].iloc[2], 5 * exact)
    assert isv.ProfileCI(isv.TurnbullNPMLE()).fit(y).predict_interval(5)[0] == pytest.approx(exact)
