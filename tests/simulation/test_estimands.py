import pickle
from collections import namedtuple
from dataclasses import dataclass

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import integrate, stats
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import imperfect_surv as isv
from imperfect_surv.simulation import Estimand, IntervalDesign, TrialDesign, _study, run_study

WEIBULL = isv.ParametricMLE(sensitivity=0.8, specificity=0.98)
COX = isv.ProportionalHazards(WEIBULL)
ARM = {"arm": Estimand.coefficient("arm", np.log(0.6))}


@dataclass
class Normal:
    size: int = 10
    mu: float = 0.5

    def sample(self, random_state):
        return np.random.default_rng(random_state).normal(self.mu, 1, self.size)


def mean(x):
    return {"estimate": x.mean(), "standard_error": x.std(ddof=1) / np.sqrt(len(x))}


MEAN = {"mean": Estimand(lambda fit: fit, lambda design: design.mu, null=0)}


def study(method=mean, estimands=MEAN, design=None, n=50, **options):
    designs = design if isinstance(design, dict) or "grid" in options else {"d": design or Normal()}
    return run_study(
        designs, {"m": method}, estimands=estimands, n_replicates=n, random_state=0, **options
    )


def samples(result, design=None):
    return [(design or Normal()).sample(seed) for seed in result.estimates()["seed"].unique()]


def test_every_measure_equals_its_formula():
    n, result = 300, study(n=300)
    x = np.array(samples(result))
    estimate, error = x.mean(axis=1), stats.sem(x, axis=1)
    spread, squares, model = estimate.std(ddof=1), (estimate - 0.5) ** 2, np.mean(error**2) ** 0.5
    covers = np.mean(abs(estimate - 0.5) <= stats.norm.ppf(0.975) * error)
    rejects = np.mean((p_value := 2 * stats.norm.sf(abs(estimate) / error)) <= 0.05)
    expected = {
        "bias": (estimate.mean() - 0.5, spread / n**0.5),
        "empirical_se": (spread, spread / (2 * (n - 1)) ** 0.5),
        "model_se": (model, np.sqrt(np.var(error**2, ddof=1) / (4 * n * model**2))),
        "rmse": (squares.mean() ** 0.5, stats.sem(squares) / (2 * squares.mean() ** 0.5)),
        "coverage": (covers, np.sqrt(covers * (1 - covers) / n)),
        "rejection": (rejects, np.sqrt(rejects * (1 - rejects) / n)),
    }
    row = result.performance().iloc[0]
    for name, values in expected.items():
        assert_allclose([row[name], row[f"{name}_mcse"]], values, 1e-10)
    assert_allclose(result.estimates()["p_value"], p_value)
    assert result.performance(0.01)["rejection"][0] == np.mean(p_value <= 0.01)
    assert abs(covers - (2 * stats.t.cdf(1.96, 9) - 1)) < 3 * row["coverage_mcse"]


def test_each_measure_uses_the_replicates_that_have_what_it_needs():
    def patchy(x):
        lower = np.nan if x[0] < 0 else x.mean() - 0.3
        return {"estimate": np.nan if x[1] < 0 else x.mean(), "lower": lower, "upper": np.inf}

    estimands = MEAN | {"test": Estimand(lambda fit: {"p_value": 0.05}, 0)}
    result = study(patchy, estimands)
    x, (row, test) = np.array(samples(result)), result.performance().to_dict("records")
    lower = x[x[:, 0] >= 0].mean(axis=1) - 0.3
    assert (row["n"], row["n_intervals"]) == (np.sum(x[:, 1] >= 0), len(lower))
    assert row["bias"] == pytest.approx(x[x[:, 1] >= 0].mean() - 0.5)
    assert (row["coverage"], row["rejection"]) == (np.mean(lower <= 0.5), np.mean(lower > 0))
    assert np.isnan([row["model_se"], test["bias"], test["coverage"]]).all()
    assert (test["n"], test["rejection"]) == (50, 1)


def test_a_missing_limit_leaves_the_curve():
    class Method:
        def fit(self, y):
            self.lost = y.right[0] > 8

        def predict_survival(self, times):
            return np.full(2, 0.5)

        def predict_interval(self, times):
            return np.array([0, np.nan if self.lost else 0]), np.ones(2)

    result = study(Method(), None, IntervalDesign(5), times=[3, 6])
    assert result.summary().loc[0, ["failures", "coverage", "width"]].tolist() == [0, 1, 1]
    assert_allclose(result.estimates()["estimate"], result.by_replicate()["ise"])


@pytest.mark.parametrize("cached", [False, True])
def test_failures_are_counted_and_can_be_found_again(cached, tmp_path):
    first = study(n=1).estimates()["seed"][0]

    class Fragile(Normal):
        def sample(self, random_state):
            if random_state == first:
                raise RuntimeError("no sample")
            return super().sample(random_state)

    def positive(x):
        if x[0] < 0:
            raise RuntimeError("negative")
        return x[0]

    estimands = {"first": Estimand(positive, 1), "mean": Estimand(np.mean, 0.5)}
    with pytest.warns(FitFailedWarning):
        result = study(lambda x: x, estimands, Fragile(), cache=tmp_path if cached else None)
    table = result.estimates()
    negative = [x[0] < 0 for x in samples(result)[1:]]
    assert table["failure"][1:50].str.contains("negative").tolist() == negative
    assert table.query("seed == @first")["failure"].tolist() == ["RuntimeError: no sample"] * 2
    assert result.performance()["n"].tolist() == [49 - sum(negative), 49]
    assert result.summary()["failures"][0] == result.messages()["count"].sum() == 1 + sum(negative)


@pytest.mark.parametrize(
    "found",
    [None, [1, 2], {"estimate": 1, "se": 1}, {"estimate": 1, "lower": 2, "upper": 0}, {"lower": 0}],
)
def test_a_malformed_estimate_is_a_failure(found):
    with pytest.warns(FitFailedWarning, match="2 failed.*estimate"):
        study(lambda x: found, n=2)


def test_results_are_the_same_in_parallel_and_after_a_kill(tmp_path, monkeypatch):
    def noisy(x, random_state):
        return mean(np.random.default_rng(random_state).choice(x, len(x)))

    expected = study(noisy).estimates()
    with joblib.parallel_config("threading"):
        assert_frame_equal(study(noisy, n_jobs=2).estimates(), expected, check_exact=True)
    real, calls = _study._run_batch, []

    def dying(*task):
        calls.append(task)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return real(*task)

    monkeypatch.setattr(_study, "_run_batch", dying)
    with pytest.raises(KeyboardInterrupt):
        study(noisy, cache=tmp_path)
    assert_frame_equal(study(noisy, cache=tmp_path).estimates(), expected, check_exact=True)
    assert len(calls) == 2 + 2


def test_an_edited_estimand_runs_again(tmp_path):
    variants = [
        Estimand.quantile(0.5),
        Estimand.quantile(0.4),
        Estimand.restricted_mean(0.5),
        Estimand(lambda fit: fit.predict_survival(3), 0.5),
        Estimand(lambda fit: fit.predict_survival(4), 0.5),
        Estimand(lambda fit: fit.predict_survival(4), 0.6),  # the same work
    ]
    for estimand in variants:
        given = (isv.ParametricMLE(), {"e": estimand}, IntervalDesign(30), 2)
        assert_frame_equal(study(*given, cache=tmp_path).estimates(), study(*given).estimates())
    assert len(list(tmp_path.iterdir())) == len(variants) - 1


def test_factors_come_back_as_columns():
    grid = {"size": np.array([5, 20]), "mu": {"null": 0.0, "far": 3.0}}
    table = study(design=Normal(), grid=grid).performance()
    assert table[["size", "mu", "truth"]].to_numpy().tolist() == [
        [size, *level] for size in (5, 20) for level in (("null", 0), ("far", 3))
    ]
    assert_allclose(table["model_se"], table["size"] ** -0.5, 0.15)
    assert_frame_equal(study(design=Normal, grid=grid).performance(), table)
    part = study(design=Normal(), grid={"size": [20], "mu": {"far": 3.0}}).performance()
    assert part["bias"][0] == table["bias"][3]
    made = study(design={"a": lambda n: Normal(n)}, grid={"n": [4]}, n=2)
    assert made.estimates().loc[1, ["design", "design_n"]].tolist() == ["a, n=4", 4]
    assert "design_n" in made.messages()
    key = namedtuple("Key", "size")
    assert study(design={key(k): Normal(k) for k in (3, 4)}).summary()["size"].tolist() == [3, 4]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimands": None}, "what to judge"),
        ({"estimands": {"e": mean}}, "must be an Estimand"),
        ({"times": [1]}, "survival"),
        ({"method": 3}, "must have fit"),
        ({"estimands": {"e": Estimand.quantile(0.5)}}, "Give the estimand's truth"),
        ({"estimands": {"e": Estimand(mean, lambda d: [1, 2])}}, "one number"),
        ({"design": Normal, "grid": {"mu": [stats.norm()]}}, "need names"),
        ({"design": Normal, "grid": {"mu": [1, 1]}}, "repeats"),
        ({"design": Normal, "grid": {"mu": 1}}, "list of levels"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        study(**options)


def wrapped(model):
    return {
        "bare": model,
        "Wald": isv.WaldCI(model),
        "bootstrap": isv.BootstrapCI(model, n_resamples=40, progress=False),
        "pipeline": make_pipeline(StandardScaler(with_std=False), isv.WaldCI(model)),
        "search": isv.WaldCI(GridSearchCV(model, {"alpha": [0.0]}, cv=2)),
        "function": lambda X, y: isv.WaldCI(model).fit(X, y),
    }


def test_the_usual_estimands_see_through_every_wrapper():
    design = TrialDesign(150)
    estimands = ARM | {"median": Estimand.quantile(0.5), "mean": Estimand.restricted_mean(10)}
    estimands = pickle.loads(pickle.dumps(estimands))
    result = run_study(
        {"d": design}, wrapped(COX), estimands=estimands, n_replicates=1, random_state=0
    )
    table = result.estimates().set_index(["estimator", "estimand"])
    X, y = samples(result, design)[0]
    fit, wald = isv.WaldCI(COX).fit(X, y), table.loc["Wald"]
    times = np.linspace(0, 10, 2001)
    for curve, column in ((design.survival, "truth"), (fit.predict_survival, "estimate")):
        assert curve(wald[column]["median"], X).mean() == pytest.approx(0.5)
        area = integrate.simpson(curve(times, X).mean(axis=0), x=times)
        assert wald[column]["mean"] == pytest.approx(area, 1e-5)
    assert_allclose(np.exp(wald["lower"]["arm"]), fit.summary()["lower"])
    columns = ["estimate", "lower", "upper"]
    for name in ("pipeline", "search", "function"):
        assert_allclose(table.loc[name][columns], wald[columns], 1e-3)
    assert_allclose(table.loc["bare"]["estimate"], wald["estimate"])
    width = table["upper"] - table["lower"]
    assert_allclose(width["bootstrap"], width["Wald"], 0.35)


def test_a_quantile_beyond_follow_up_is_bounded_by_it():
    model = isv.WaldCI(isv.ProportionalHazards(isv.MisclassifiedNPMLE(0.8, 0.98)))
    with pytest.warns(UserWarning, match="only a bound"):
        result = study(model, {"late": Estimand.quantile(0.95)}, TrialDesign(), 1)
    assert result.estimates().loc[0, ["estimate", "lower", "upper"]].tolist() == [
        np.inf,
        12,
        np.inf,
    ]


def test_without_covariates_they_are_those_of_summarize():
    design, model = IntervalDesign(80, stats.expon(scale=5)), isv.WaldCI(isv.ParametricMLE())
    estimands = {"q": Estimand.quantile(0.3), "m": Estimand.restricted_mean(6)}
    result = study(model, estimands | {"shape": Estimand.coefficient("shape", 1)}, design, 1)
    fit, columns = model.fit(samples(result, design)[0]), ["estimate", "lower", "upper"]
    table = result.estimates()
    assert_allclose(table[columns][:2], isv.summarize(fit, quantiles=0.3, horizons=6)[columns])
    assert_allclose(table.loc[2, columns].tolist(), fit.parameter_intervals().loc["shape", columns])
    assert_allclose(table["truth"], [-5 * np.log(0.7), 5 * (1 - np.exp(-1.2)), 1])


def test_a_trial_has_its_curves_in_each_arm_with_clusters_too():
    design = TrialDesign(40_000, visits=[8], allocation=0.25, n_clusters=20_000)
    X, y, clusters = design.sample(0)
    lived = stats.weibull_min(1.5, scale=10).sf(8) ** np.array([1, 0.6])
    shares = X.assign(positive=y.result).groupby("arm")["positive"]
    assert shares.size().tolist() == [10_000, 30_000]
    assert_allclose(shares.mean(), 0.8 * (1 - lived) + 0.02 * lived, atol=0.015)
    assert design.survival(8) == pytest.approx(lived @ [0.25, 0.75])
    assert X.groupby(clusters)["arm"].nunique().max() == 1


def test_clusters_are_correlated_and_reach_the_estimator():
    perfect = {"sensitivity": 1, "specificity": 1, "hazard_ratio": 1, "cluster_correlation": 0.5}
    _, y, clusters = TrialDesign(
        20_000, stats.uniform(), visits=[0.5], n_clusters=10_000, **perfect
    ).sample(0)
    pairs = y.result[np.argsort(clusters)].reshape(-1, 2)
    assert pairs.all(axis=1).mean() == pytest.approx(1 / 3, abs=0.015)  # 1/4 + asin(0.5) / 2 pi
    design = TrialDesign(400, n_clusters=40)
    for model in (COX, make_pipeline(StandardScaler(with_std=False), COX)):
        result = study(model, ARM, design, 1)
        X, y, clusters = samples(result, design)[0]
        expected = COX.fit(X, y, clusters=clusters).summary()["standard_error"]
        assert_allclose(result.estimates()["standard_error"], expected, 1e-5)


def test_a_trial_has_the_power_that_was_planned():
    tests = {"sensitivity": 0.9, "specificity": 0.97}
    design = TrialDesign(300, visits=[4, 8], missed=0.1, stop_at_positive=True, **tests)
    survival = design.distribution.sf(design.visits)
    plan = isv.plan_study(survival, 0.6, n_subjects=300, missed=0.1, stop_at_positive=True, **tests)
    model = isv.ProportionalHazards(isv.MisclassifiedNPMLE(**tests))
    row = study(model, ARM, design, 60).performance().iloc[0]
    assert abs(row["rejection"] - plan.power) < 3 * row["rejection_mcse"]
    # The mean standard error says the same with far less noise.
    assert stats.norm.cdf(-np.log(0.6) / row["model_se"] - 1.96) == pytest.approx(
        plan.power, abs=0.03
    )
