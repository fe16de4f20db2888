"""Odds, accelerated time, factors, strata and sandwich errors."""

import numpy as np
import pandas as pd
import pytest
import slow
from numpy.testing import assert_allclose
from scipy import optimize, special

from imperfect_surv import (
    AcceleratedFailureTime,
    BootstrapCI,
    IdentifiabilityWarning,
    IntervalData,
    MisclassifiedNPMLE,
    PanelData,
    ParametricMLE,
    ProportionalHazards,
    ProportionalOdds,
    SplineMLE,
    TurnbullNPMLE,
    WaldCI,
)
from imperfect_surv.datasets import load_breast_cosmesis, load_cav


def check(model, expected):
    assert_allclose(model.coef_, expected["coef"], atol=2e-5)
    assert_allclose(model.standard_error_, expected["standard_error"], rtol=1e-3)
    assert model.log_likelihood_ == pytest.approx(expected["log_likelihood"], abs=1e-5)


def dense_odds_errors(model, X, y):
    """From a numerical Hessian, in the coefficient and the log odds after each cell with mass."""
    ends, x = model.curve_.right[:-1], X.to_numpy(float)[:, 0]

    def log_likelihood(p):
        log_odds = np.r_[-np.inf, p[1:]]
        left, right = (
            special.expit(-log_odds[np.searchsorted(ends, t, "right")] - p[0] * x)
            * (t < model.curve_.right[-1])
            for t in (y.left, y.right)
        )
        return np.log(left - right).sum()

    at_zero = special.logit(1 - model.predict_survival(ends, 0 * X[:1])[0])
    point = np.r_[model.coef_, at_zero]
    assert log_likelihood(point) == pytest.approx(model.log_likelihood_)
    return np.sqrt(np.linalg.inv(-slow.hessian(log_likelihood, point))[0, :1])


def test_breast_cosmesis(study, references):
    data, expected = study("breast_cosmesis"), references["breast_cosmesis"]
    free = ProportionalOdds().fit(*data)
    errors = {"standard_error": dense_odds_errors(free, *data)}
    check(free, expected["proportional_odds"]["nonparametric"] | errors)
    check(ProportionalOdds(ParametricMLE()).fit(*data), expected["proportional_odds"]["weibull"])
    for family in ("weibull", "lognormal", "loglogistic"):
        check(
            AcceleratedFailureTime(ParametricMLE(family)).fit(*data),
            expected["accelerated_failure_time"][family],
        )


def weibull_sandwich(X, y, clusters):
    X, codes = X.to_numpy(float), pd.factorize(clusters)[0]

    def each(p):
        left, right = (
            np.exp(-((t.clip(1e-300, 1e9) / np.exp(p[3] + X @ p[:3])) ** p[4]))
            for t in (y.left, y.right)
        )
        return np.log(left - right)

    best = optimize.minimize(
        lambda p: -each(p).sum(),
        [0, 0, 0, 5, 1.5],
        bounds=[(-1, 1)] * 3 + [(4.5, 6), (1, 2)],
        tol=1e-14,
    ).x
    scores = np.array(
        [np.bincount(codes, each(best + d) - each(best - d)) / 2e-5 for d in 1e-5 * np.eye(5)]
    )
    influence = np.linalg.solve(slow.hessian(lambda p: each(p).sum(), best), scores)
    return np.sqrt(np.sum(influence**2, axis=1) * 100 / 99)[:3]


def test_mastitis(shared, references):
    frame, expected = (
        pd.read_csv(shared / "mastitis.csv"),
        references["mastitis"]["accelerated_failure_time"],
    )
    X, y = frame[["quarter", "parity"]], IntervalData.from_frame(frame)
    check(model := AcceleratedFailureTime().fit(X, y), expected)
    assert list(model.summary().index) == ["quarter[rear]", "parity[2-4]", "parity[5+]"]
    assert (
        model.likelihood_ratio_test(
            AcceleratedFailureTime().fit(X[["quarter"]], y)
        ).degrees_of_freedom
        == 2
    )
    for clustered in (model, WaldCI(model)):
        errors = clustered.fit(X, y, clusters=frame["cow"]).summary()["standard_error"]
        assert_allclose(errors, expected["clustered_standard_error"], rtol=0.02)
        assert_allclose(
            errors, weibull_sandwich(pd.get_dummies(X, drop_first=True), y, frame["cow"]), rtol=1e-3
        )
    assert model.wald_test("quarter").p_value == pytest.approx(model.summary()["p_value"].iloc[0])
    with pytest.raises(ValueError, match="wald_test"):
        model.likelihood_ratio_test()
    table = (
        BootstrapCI(model, n_resamples=100, random_state=0)
        .fit(X, y, clusters=frame["cow"])
        .summary()
    )
    pd.testing.assert_frame_equal(
        table[["coef", "time_ratio"]], model.summary()[["coef", "time_ratio"]]
    )
    assert_allclose(table["standard_error"], errors, rtol=0.25)


@pytest.mark.parametrize(
    ("family", "other"), [("weibull", ProportionalHazards), ("loglogistic", ProportionalOdds)]
)
def test_families_that_are_two_models_at_once(family, other):
    X, y = load_cav(return_X_y=True)
    baseline = ParametricMLE(family, estimate=["sensitivity", "specificity"])
    time, twin = (WaldCI(kind(baseline)).fit(X, y) for kind in (AcceleratedFailureTime, other))
    assert_allclose(-time.coef_ * time.baseline_.params_["shape"], twin.coef_, rtol=1e-3)
    assert_allclose(
        time.predict_quantile([0.2, 0.5], X[:3]),
        twin.predict_quantile([0.2, 0.5], X[:3]),
        rtol=1e-3,
    )
    assert_allclose(
        time.predict_interval([2, 5], X[:3]), twin.predict_interval([2, 5], X[:3]), atol=1e-3
    )
    assert_allclose(np.corrcoef(time.predict(X), twin.predict(X)), 1, atol=1e-6)


def mixed_records(n=600):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, 2))
    time = np.exp(X @ [0.5, -0.3] + rng.normal(1, 0.6, n))
    exact = rng.random(n) < 0.4
    left, right = np.where(exact, time, np.floor(time)), np.where(exact, time, np.ceil(time))
    return X, IntervalData(np.minimum(left, 8), np.where(time > 8, np.inf, right))


def test_a_stiff_spline_stretches_as_a_weibull_does():
    X, y = mixed_records()
    stiff, weibull = (AcceleratedFailureTime(b).fit(X, y) for b in (SplineMLE(smoothing=1e8), None))
    assert_allclose(stiff.summary(), weibull.summary(), rtol=2e-3, atol=1e-6)
    assert stiff.log_likelihood_ == pytest.approx(weibull.log_likelihood_, abs=0.1)
    free, true = (
        AcceleratedFailureTime(b).fit(X, y) for b in (SplineMLE(), ParametricMLE("lognormal"))
    )
    assert_allclose(free.coef_, true.coef_, atol=0.02)
    assert_allclose(free.standard_error_, true.standard_error_, rtol=0.1)


@pytest.mark.parametrize(
    "baseline", [TurnbullNPMLE(), ParametricMLE(), ParametricMLE("gamma")], ids=repr
)
def test_strata_alone_are_separate_fits(baseline):
    X, y = load_breast_cosmesis(return_X_y=True)
    model = WaldCI(ProportionalHazards(baseline, strata="chemotherapy")).fit(X, y)
    parts = [WaldCI(baseline).fit(y[X["chemotherapy"] == arm]) for arm in (0, 1)]
    assert model.log_likelihood_ == pytest.approx(sum(part.log_likelihood_ for part in parts))
    arms = pd.DataFrame({"chemotherapy": [0, 1]})
    assert_allclose(
        model.predict_quantile(0.4, arms), [part.predict_quantile(0.4) for part in parts], rtol=1e-3
    )
    for k, part in enumerate(parts):
        assert_allclose(
            np.array(model.predict_interval([10, 28], arms))[:, k],
            part.predict_interval([10, 28]),
            atol=1e-3,
        )
    with pytest.raises(ValueError, match="level 2"):
        model.predict_survival(3, arms + 1)


@pytest.mark.parametrize("kind", [ProportionalHazards, ProportionalOdds])
def test_strata_share_coefficients_and_accuracy_and_clusters_give_a_sandwich(kind):
    rng, n = np.random.default_rng(0), 500
    X = pd.DataFrame({"x": rng.normal(size=n), "site": rng.choice(["b", "a"], n)})
    second, x, cluster = (X["site"] == "b").to_numpy(), X[["x"]].to_numpy(), np.arange(n) // 5
    time = rng.exponential(3 / np.exp(0.5 * X["x"] + 0.5 * second))
    results = rng.random((n, 3)) < np.where(time[:, None] <= [1, 2, 3], 0.85, 0.03)
    y = PanelData(np.repeat(np.arange(n), 3), np.tile([1, 2, 3], n), results.ravel())

    def each(p):
        chance = np.where(np.arange(4)[:, None] <= np.arange(3), p[1], 0.03)
        records = np.where(results[:, None], chance, 1 - chance).prod(axis=2)
        level = np.exp(p[2:].reshape(2, 3)).cumsum(axis=1)[1 * second] * np.exp(p[0] * x)
        survival = np.exp(-level) if kind is ProportionalHazards else 1 / (1 + level)
        return np.log(np.sum(records * -np.diff(survival, prepend=1, append=0), axis=1))

    bounds = [(-2, 2), (0.5, 0.99), *[(-5, 5)] * 6]
    best = optimize.minimize(
        lambda p: -each(p).sum(), np.r_[0, 0.8, -np.ones(6)], bounds=bounds, tol=1e-13
    ).x
    bread = np.linalg.inv(-slow.hessian(lambda p: each(p).sum(), best))
    scores = np.array(
        [np.bincount(cluster, each(best + d) - each(best - d)) / 2e-5 for d in 1e-5 * np.eye(8)]
    )
    model = WaldCI(kind(MisclassifiedNPMLE(0.8, 0.97, estimate="sensitivity"), strata="site"))
    for clusters, covariance in (
        (None, bread),
        (cluster, bread @ scores @ scores.T @ bread * 100 / 99),
    ):
        table = model.fit(X, y, clusters=clusters).parameter_intervals().loc[["x", "sensitivity"]]
        assert_allclose(table["estimate"], best[:2], atol=2e-4)
        assert_allclose(table["standard_error"], np.sqrt(covariance.diagonal()[:2]), rtol=5e-3)


def test_a_clustered_curve_has_the_textbook_error_of_a_proportion():
    rng = np.random.default_rng(0)
    village, weights = np.arange(200) // 10, rng.uniform(1, 5, 200)
    free = rng.random(200) < rng.beta(2, 2, 20)[village]
    y = IntervalData(1.0 * free, np.where(free, np.inf, 1.0))
    totals = np.bincount(village, weights * (free - np.average(free, weights=weights)))
    for estimator in (TurnbullNPMLE(), ParametricMLE("exponential")):
        model = WaldCI(estimator, robust=True).fit(y, sample_weight=weights, clusters=village)
        assert_allclose(
            model.predict_standard_error(1),
            np.sqrt(20 / 19 * totals @ totals) / weights.sum(),
            rtol=1e-5,
        )


@pytest.mark.parametrize("baseline", [TurnbullNPMLE(), SplineMLE()], ids=repr)
def test_sampling_weights_have_no_scale(baseline):
    X, y = mixed_records(200)
    weights = np.random.default_rng(1).uniform(1, 5, 200)
    model = ProportionalHazards(baseline, robust=True)
    small, large = (model.fit(X, y, weights * scale).summary() for scale in (1e-3, 1e4))
    assert_allclose(small, large, rtol=1e-6)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (AcceleratedFailureTime(TurnbullNPMLE()), "smooth baseline"),
        (AcceleratedFailureTime(SplineMLE(breaks=[9])), "breaks"),
        (ProportionalOdds(at_risk="twin"), "Use ProportionalHazards"),
        (ProportionalHazards(strata="site"), "strata names the column 'site'"),
        (ProportionalHazards(strata="twin"), "constant within each stratum"),
    ],
)
def test_refusals(model, message):
    X, y = load_breast_cosmesis(return_X_y=True)
    with pytest.raises(ValueError, match=message):
        model.fit(X.assign(twin=X["chemotherapy"]) if model.strata or model.at_risk else X, y)


def test_tiny_strata_and_lone_clusters_warn():
    X, y = mixed_records(60)
    with pytest.warns(IdentifiabilityWarning, match="pass them as clusters"):
        ProportionalHazards(strata=2).fit(np.c_[X, np.arange(60) // 4], y)
    with pytest.warns(IdentifiabilityWarning, match=r"\['x2'\] set apart"):
        ProportionalHazards().fit(np.c_[X, np.arange(60) < 6], y, clusters=np.arange(60) // 6)


def test_a_numbered_column_is_found_by_its_label():
    X, y = mixed_records(60)
    frame = pd.DataFrame({1: X[:, 0] > 0, 0: X[:, 1]})
    assert list(ProportionalHazards(strata=1).fit(frame, y).baselines_) == [False, True]
