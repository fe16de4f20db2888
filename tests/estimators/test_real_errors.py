"""A sensitivity curve and correlated errors, against dense likelihoods and other programs."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from sklearn.base import clone
from slow import given_each_effect, hessian, seeds, self_consistent

import imperfect_surv as isv
from imperfect_surv import IdentifiabilityWarning, SensitivityCurve, Validation
from imperfect_surv.datasets import load_cav
from imperfect_surv.metrics import log_likelihood_scorer

PCR = SensitivityCurve([0, 4, 10, 30], [0.05, 0.8, 0.5, 0.05])
ALL = ["sensitivity", "specificity", "error_correlation"]


class Study:
    """Simulated tests of the kinds in ``sensitivity``, each a function of the lag, in turn."""

    def __init__(self, seed, n, visits, sensitivity, specificity=0.97, r=0.0, jitter=1.0, cured=0):
        rng = np.random.default_rng(seed)
        self.event = 0.8 * visits[-1] * rng.weibull(1.3, (n, 1))
        self.event[rng.random(n) < cured] = np.inf
        self.times = visits + rng.uniform(-jitter, jitter, (n, len(visits)))
        self.kinds = np.resize(list(sensitivity), len(visits))
        mean = self.positive(self.event, sensitivity, specificity)[..., 0]
        noise = np.sqrt(r) * rng.normal(size=(n, 1)) + np.sqrt(1 - r) * rng.normal(size=mean.shape)
        self.results = noise < special.ndtri(mean)
        subjects, kinds = np.repeat(np.arange(n), len(visits)), np.tile(self.kinds, n)
        self.y = isv.PanelData(subjects, self.times.ravel(), self.results.ravel(), test=kinds)

    def positive(self, events, sensitivity, specificity):
        lags = self.times[..., None] - events[:, None]
        after = [sensitivity[kind](lags[:, j]) for j, kind in enumerate(self.kinds)]
        return np.where(lags >= 0, np.stack(after, axis=1), 1 - specificity)

    def chances(self, events, sensitivity, specificity=0.97, r=0.0):
        return sum(
            weight * np.where(self.results[..., None], p, 1 - p).prod(axis=1)
            for weight, p in given_each_effect(self.positive(events, sensitivity, specificity), r)
        )

    def grid(self, size, *also):
        """Each subject's edges, and a time in each cell. The last cell is open."""
        even = np.tile(np.linspace(0, 1, size) ** 1.5 * self.times.max(), (len(self.times), 1))
        edges = np.sort(np.hstack([even, self.times, *also])).clip(0)
        return edges, edges + np.diff(edges, append=1e9) / 2


def constant(value):
    return lambda lag: value + 0 * np.sign(lag)


def weibull_log_likelihood(point, edges, chances):
    shape, scale = np.exp(point[:2])
    return np.log((chances * -np.diff(np.exp(-((edges / scale) ** shape)), append=0)).sum(1)).sum()


def climb(function, start):
    best = optimize.minimize(lambda point: -function(point), start, tol=1e-7)
    return best.x, -best.fun


@settings(max_examples=6)
@given(seeds)
def test_known_errors_of_any_kind_give_the_maximum_on_a_fine_grid(seed):
    rng = np.random.default_rng(seed)
    lags = np.cumsum(rng.uniform(2, 9, 3)) - 2 * rng.integers(2)
    curve = SensitivityCurve(lags - lags[0] * rng.integers(2), rng.permutation([0.15, 0.6, 0.95]))
    tests = {"a": curve, "b": lambda lag: np.where(lag < 6, 0.3, 0.9)}
    r = rng.choice([0, 0.6])
    study = Study(seed, 60, np.arange(5.0, 30, 5), tests, r=r)
    model = isv.ParametricMLE(
        sensitivity={"a": curve, "b": 0.9},
        specificity=0.97,
        window={"b": 6},
        window_sensitivity=0.3,
        error_correlation=r,
    ).fit(study.y)
    edges, inside = study.grid(400, study.times - 6)
    chances = study.chances(inside, tests, r=r)
    point, top = climb(lambda p: weibull_log_likelihood(p, edges, chances), [0.2, 3])
    times = np.arange(1, 26)
    assert model.log_likelihood_ == pytest.approx(top, abs=5e-3)
    dense = stats.weibull_min.sf(times, np.exp(point[0]), scale=np.exp(point[1]))
    assert_allclose(model.predict_survival(times), dense, atol=2e-4)


def test_an_estimated_curve_with_validation_counts_and_its_errors():
    study = Study(0, 150, np.arange(3.0, 25, 3), {"pcr": PCR}, jitter=0)
    start = SensitivityCurve([0, 4, 10, 30], [Validation(2, 30), 0.5, 0.5, Validation(3, 40)])
    model = isv.ParametricMLE(sensitivity=start, specificity=0.97, estimate="sensitivity")
    table = isv.WaldCI(model).fit(study.y).parameter_intervals()
    edges, inside = study.grid(120)

    def log_likelihood(point):
        values = special.expit(point[2:])
        chances = study.chances(inside, {"pcr": lambda lag: np.interp(lag, PCR.lags, values)})
        counts = [2, 3] @ np.log(values[[0, 3]]) + [28, 37] @ np.log1p(-values[[0, 3]])
        return weibull_log_likelihood(point, edges, chances) + counts

    found = table["estimate"].to_numpy()
    here = np.append(np.log(found[:2]), special.logit(found[2:]))
    assert model.fit(study.y).log_likelihood_ == pytest.approx(log_likelihood(here), abs=0.02)
    information = -hessian(log_likelihood, here, 1e-3)
    errors = np.sqrt(np.linalg.inv(information).diagonal())
    slope = optimize.approx_fprime(here, log_likelihood, 1e-6)
    assert np.all(np.abs(np.linalg.solve(information, slope)) < 0.02 * errors)
    units = np.append(found[:2], found[2:] * (1 - found[2:]))
    assert_allclose(table["standard_error"], errors * units, rtol=0.02)
    assert list(table.index[2:]) == [f"sensitivity at lag {lag}" for lag in (0, 4, 10, 30)]
    assert_allclose(model.sensitivity_.values, found[2:])


@pytest.mark.filterwarnings("ignore:The curve drops sharply")
@pytest.mark.parametrize("jitter", [0, 1])
def test_free_masses_under_a_falling_curve(jitter):
    study = Study(1, 60, np.arange(6.0, 31, 6), {"pcr": PCR}, jitter=jitter)
    model = isv.MisclassifiedNPMLE(PCR, 0.97).fit(study.y)
    times = np.unique(
        [*np.arange(-26, 32, 0.1), *np.subtract.outer(study.times, [-1e-9, 0, 4, 10]).flat]
    )
    matrix = study.chances(np.append(times, 1e9)[None], {"pcr": PCR})
    top = np.log(matrix @ self_consistent(matrix)).sum()
    assert model.log_likelihood_ == pytest.approx(top, abs=0.03)


def test_events_before_the_first_test_do_not_depend_on_where_time_starts():
    study = Study(3, 600, np.arange(30.0, 61, 3), {"pcr": PCR}, 0.995, jitter=0)
    frame = study.y.to_frame()
    moved = isv.PanelData.from_frame(frame.assign(time=frame["time"] - 30))
    late, early = (isv.MisclassifiedNPMLE(PCR, 0.995).fit(y) for y in (study.y, moved))
    assert early.log_likelihood_ == pytest.approx(late.log_likelihood_, abs=1e-4)
    assert early.predict_survival(15) == pytest.approx(late.predict_survival(45), abs=1e-4)
    with pytest.warns(IdentifiabilityWarning, match="leave no trace"):
        isv.MisclassifiedNPMLE(SensitivityCurve([0, 4, 30], [0.05, 0.8, 0.005]), 0.995).fit(moved)


def test_a_nonparametric_curve_dates_nothing_beyond_its_follow_up():
    seen = isv.PanelData(np.repeat(range(4), 2), [10, 20] * 4, [0, 0, 0, 0, 0, 1, 1, 1])
    new = isv.PanelData([0, 0, 0, 1], [40, 50, 60, 20], [0, 1, 1, 1])
    with pytest.warns(IdentifiabilityWarning, match="beyond the follow-up"):
        table = isv.date_events(isv.MisclassifiedNPMLE(0.9, 0.99).fit(seen), new)
    assert table["median"].isna().tolist() == [True, False]


@pytest.mark.parametrize("kind", [isv.MisclassifiedNPMLE, isv.ParametricMLE, isv.SplineMLE])
def test_a_flat_curve_and_no_correlation_change_nothing(kind):
    y, times = load_cav().target, [1, 2, 5, 9]
    plain = kind(sensitivity=0.9, specificity=0.96).fit(y)
    flat = {"sensitivity": SensitivityCurve([0.5, 2, 7], [0.9] * 3)}
    for change in (flat, {"error_correlation": 1e-12}, flat | {"error_correlation": 1e-12}):
        other = clone(plain).set_params(**change).fit(y)
        assert other.log_likelihood_ == pytest.approx(plain.log_likelihood_, abs=1e-6)
        assert_allclose(other.predict_survival(times), plain.predict_survival(times), atol=1e-6)


def test_the_dentists(shared, references):
    table, wanted = pd.read_csv(shared / "dentistry.csv"), references["dentistry"]["random_effect"]
    names, n = list(table.columns[:5]), len(table)
    y = isv.PanelData(
        np.repeat(range(n), 5), [1] * 5 * n, table[names].values.flat[:], test=names * n
    )
    model = isv.MisclassifiedNPMLE(estimate=[(ALL[0], names), (ALL[1], names), ALL[2]])
    model.fit(y, sample_weight=table["count"])
    assert model.log_likelihood_ == pytest.approx(wanted["log_likelihood"], abs=1e-3)
    assert model.error_correlation_ == pytest.approx(1 / (1 + wanted["loadings"] ** -2), abs=1e-3)
    assert_allclose([*model.sensitivity_.values()], wanted["sensitivity"], atol=1e-3)
    assert 1 - model.predict_survival(1) == pytest.approx(wanted["prevalence"], abs=1e-3)


def test_the_angiograms_and_the_limits_of_their_correlation(references):
    y, wanted = load_cav().target, references["cav_panel_correlated"]
    model = isv.WaldCI(isv.ParametricMLE(estimate=ALL)).fit(y)
    table = model.parameter_intervals()
    assert model.log_likelihood_ == pytest.approx(wanted["log_likelihood"], abs=1e-3)
    assert_allclose(table["estimate"], [wanted[name] for name in table.index], rtol=1e-3)
    for limit in table.loc["error_correlation", ["lower", "upper"]]:
        held = isv.ParametricMLE(error_correlation=limit, estimate=ALL[:2]).fit(y)
        assert 2 * (model.log_likelihood_ - held.log_likelihood_) == pytest.approx(3.84, abs=0.05)


@pytest.mark.parametrize(("n", "r"), [(3, 0.3), (40, 0.9), (150, 0.97)])
def test_long_histories_and_high_correlations_are_integrated(n, r):
    results = np.arange(n) % 3 == 0
    y = isv.PanelData([0] * n, np.ones(n), results)
    z, u = special.ndtri(0.1), np.linspace(-10, 10, 200_001)
    p = (z + np.sqrt(r) * u) / np.sqrt(1 - r)
    logs = results.sum() * special.log_ndtr(p) + (~results).sum() * special.log_ndtr(-p)
    exact = special.logsumexp(logs + stats.norm.logpdf(u)) + np.log(u[1] - u[0])
    # A sensitivity of 1 rules out an event before a negative result.
    model = isv.MisclassifiedNPMLE(1.0, 0.9, error_correlation=r).fit(y)
    assert model.log_likelihood_ == pytest.approx(exact, abs=1e-5)


def test_independent_errors_give_limits_from_zero():
    visits, found = np.arange(1.0, 7), []
    for seed in range(4):
        y = Study(seed, 400, visits, {"a": constant(0.8)}, 0.95, jitter=0).y
        model = isv.ParametricMLE(sensitivity=0.8, specificity=0.95, estimate=ALL[2])
        found.append(isv.WaldCI(model).fit(y).parameter_intervals().loc[ALL[2]])
    found = pd.DataFrame(found)
    assert set(found["lower"][found["estimate"] < 1e-6]) == {0}
    assert found["lower"].between(0, found["estimate"]).all()
    assert found["upper"].between(0.03, 0.35).all()
    assert found["standard_error"].between(0.01, 0.2).all()


@pytest.mark.parametrize("kind", [isv.MisclassifiedNPMLE, isv.ParametricMLE])
def test_one_test_each_cannot_identify_a_correlation(kind):
    y = Study(0, 300, np.array([6.0]), {"a": constant(0.8)}, jitter=5).y
    with pytest.warns(IdentifiabilityWarning, match="identified"):
        kind(sensitivity=0.8, specificity=0.97, estimate=ALL[2]).fit(y)


def test_a_cure_is_confused_with_a_correlation_unless_the_test_is_good():
    visits = np.arange(1.0, 5)
    poor = Study(0, 200, visits, {"a": constant(0.5)}, r=0.6, jitter=0).y
    with pytest.warns(IdentifiabilityWarning) as caught:
        isv.ParametricMLE("exponential", estimate=[*ALL, "cure"]).fit(poor)
    assert any("error_correlation" in str(warning.message) for warning in caught)
    good = Study(0, 3000, visits, {"a": constant(0.95)}, r=0.3, jitter=0, cured=0.3).y
    model = isv.ParametricMLE(sensitivity=0.95, specificity=0.97, estimate=[ALL[2], "cure"])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(good)
    assert not any("error_correlation" in str(warning.message) for warning in caught)


def test_free_masses_warn_of_what_a_curve_leaves_open():
    study = Study(0, 100, np.array([60.0, 120]), {"pcr": PCR}, jitter=0)
    with pytest.warns(IdentifiabilityWarning, match="No test could detect an event between 0 and"):
        isv.MisclassifiedNPMLE(PCR, 0.97).fit(study.y)


def test_the_checks_advise_a_correlation_and_then_accept_it():
    y = load_cav().target
    before, after = (isv.check_fit(isv.ParametricMLE(estimate=e), y) for e in (ALL[:2], ALL))
    assert before.loc["repeated errors", "p_value"] < 0.01
    assert "error_correlation" in before.loc["repeated errors", "advice"]
    assert after["p_value"].min() > 0.1


def test_other_models_and_scores_read_both():
    pytest.importorskip("lightgbm")
    study = Study(0, 150, np.arange(6.0, 25, 6), {"pcr": PCR}, r=0.3, jitter=0)
    X, y = np.arange(150)[:, None] % 2, study.y
    test = isv.ParametricMLE(sensitivity=PCR, specificity=0.97, error_correlation=0.3).fit(y)
    assert test.score(y) * 150 == pytest.approx(test.log_likelihood_, abs=0.02)
    assert log_likelihood_scorer(test, y, error_correlation=0.0) < test.score(y) - 1e-3
    boosted = isv.BoostedHazards(test, random_state=0).fit(X, y)
    assert boosted.score(X, y) == pytest.approx(test.score(y), abs=0.02)
    start = SensitivityCurve([0, 4, 30], [0.05, Validation(16, 20), 0.05])
    free = isv.ParametricMLE("exponential", sensitivity=start, specificity=0.97)
    curves = isv.cross_val_survival(free, X, y, [10], cv=2)
    assert len(isv.calibration_table(curves, X, y, 10, n_bands=1)) == 1
    table = isv.BootstrapCI(free, n_resamples=4, random_state=0).fit(y).parameter_intervals()
    assert table.loc["sensitivity at lag 4", "standard_error"] > 0


def test_the_curve_itself():
    curve = SensitivityCurve(pd.Series([2, 6]), np.array([0.2, Validation(9, 10)]))
    assert_allclose(curve([0, 4, 50]), [0.2, 0.55, 0.9])
    assert pickle.loads(pickle.dumps(curve)) == curve != SensitivityCurve([2, 6], [0.2, 0.9])
    assert eval(repr(curve)) == curve


TINY = isv.PanelData([0, 0, 1], [1, 2, 1], [0, 1, 0])
ACTS = isv.EpisodeData(TINY, {"subject": [0, 1], "time": [1.5, 0.5]})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SensitivityCurve([0, 0], [0.1, 0.2]), "increasing"),
        (lambda: SensitivityCurve([-1, 3], [0.1, 0.2]), "from 0 on"),
        (lambda: SensitivityCurve([0, 3], [0.1]), "one entry for each"),
        (lambda: SensitivityCurve([0, 3], [10, 80]), "at lag 0"),
        (
            lambda: isv.SplineMLE(sensitivity=PCR, window=2, window_sensitivity=0.1).fit(TINY),
            "window",
        ),
        (lambda: isv.SplineMLE(specificity=PCR).fit(TINY), "as sensitivity"),
        (lambda: isv.SplineMLE(error_correlation=1).fit(TINY), "below 1"),
        (lambda: isv.SplineMLE(error_correlation=0.3).fit([[0, 1], [1, 2]]), "PanelData only"),
        (lambda: isv.SplineMLE(sensitivity=PCR).fit([[0, 1], [1, 2]]), "PanelData only"),
        (lambda: isv.PerActRisk(sensitivity=PCR).fit(ACTS), "episodes take neither"),
        (lambda: isv.HTImputer(estimate="error_correlation").fit(ACTS), "episodes take neither"),
        (lambda: isv.estimate_odds(ACTS, sensitivity=PCR), "episodes take neither|protected"),
        (lambda: isv.plan_study([0.9], 0.5, power=0.8, sensitivity=PCR), "no SensitivityCurve"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("by", [None, 14.0])
def test_dates_are_those_of_bayes_rule(by):
    study = Study(2, 40, np.arange(6.0, 25, 6), {"pcr": PCR}, r=0.3)
    X = pd.DataFrame({"x": np.arange(40) % 2})
    test = isv.ParametricMLE(sensitivity=PCR, specificity=0.97, error_correlation=0.3)
    model = isv.ProportionalHazards(test).fit(X, study.y)
    table = isv.date_events(model, X, study.y, by=by, level=0.8)
    edges, inside = study.grid(500, np.full((40, 1), 14.0))
    survival = np.array([model.predict_survival(e, X[i : i + 1])[0] for i, e in enumerate(edges)])
    joint = study.chances(inside, {"pcr": PCR}, r=0.3) * -np.diff(survival, append=0)
    early = joint * (inside < (by or study.times.max(axis=1, keepdims=True)))
    assert_allclose(table["probability"], early.sum(axis=1) / joint.sum(axis=1), atol=1e-3)
    passed = (early.cumsum(axis=1) - early) / early.sum(axis=1, keepdims=True)
    dates = [np.interp([0.1, 0.5, 0.9], *pair) for pair in zip(passed, edges, strict=True)]
    assert_allclose(table[["lower", "median", "upper"]], dates, atol=0.03)


def test_dates_of_intervals_and_after_exposure():
    model = isv.ParametricMLE("exponential").fit([1.0, 3.0])
    table = isv.date_events(model, isv.IntervalData([1, 2, 4], [3, 2, None]), by=5)
    assert_allclose(table["probability"], [1, 1, -np.expm1(-0.5)])
    assert_allclose(table["median"][:2], [-2 * np.log(np.mean(np.exp([-0.5, -1.5]))), 2])
    weaned = isv.PanelData([0], [4], [0], exposure_end=[3])
    assert isv.date_events(model, weaned, by=9).iloc[0].isna().tolist() == [False] * 2 + [True] * 3


def test_a_nonparametric_curve_warns_of_a_drop_that_no_test_could_have_seen():
    """Those with no event are put just before the survey, where they would test negative too."""
    y = isv.PanelData.from_counts([1000], [60], [300])
    rising = SensitivityCurve([0, 10, 20], [0.02, 0.6, 0.95])
    with pytest.warns(IdentifiabilityWarning, match="too recent for the last tests"):
        model = isv.ProfileCI(isv.MisclassifiedNPMLE(rising, 0.98)).fit(y)
    constant = isv.ProfileCI(isv.MisclassifiedNPMLE(0.95, 0.98)).fit(y)
    assert_allclose(model.predict_interval(1000)[1], constant.predict_interval(1000)[1], atol=1e-3)


def test_dates_from_a_curve_of_few_points_warn():
    y = Study(0, 60, np.arange(4, 20, 4), {"a": constant(0.9)}).y
    with pytest.warns(UserWarning, match="ranges of dates are too narrow"):
        isv.date_events(isv.MisclassifiedNPMLE(0.9, 0.97).fit(y), y[:3], by=10)


def test_a_grid_of_values_that_are_also_estimated_warns():
    model = isv.WaldCI(isv.ParametricMLE(specificity=0.97, estimate="sensitivity"))
    with pytest.warns(UserWarning, match="varies sensitivity, which is also named in estimate"):
        isv.sensitivity_analysis(model, {"sensitivity": [0.8, 0.9]}, load_cav().target, times=2)
