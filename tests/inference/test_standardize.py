"""Standardised curves, against means of predictions, closed forms and the bootstrap."""

from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import imperfect_surv as isv
from imperfect_surv import IntervalData, ProportionalHazards, WaldCI, standardize, summarize
from imperfect_surv.simulation import CompetingRisksDesign, IllnessDeathDesign, MultiStateDesign

WEIBULL, EXPONENTIAL = isv.ParametricMLE(), isv.ParametricMLE("exponential")
Z = stats.norm.ppf(0.975)


def cohort(n=300, seed=0):
    """The old are treated more often, and fail sooner."""
    rng = np.random.default_rng(seed)
    age = rng.normal(size=n)
    X = pd.DataFrame({"arm": 1 * (rng.logistic(size=n) < age), "age": age})
    time = rng.weibull(1.5, n) * 6 * np.exp(0.5 * X["arm"].to_numpy() - 0.8 * age)
    left = np.floor(time).clip(max=12)
    return X, IntervalData(left, np.where(time < 12, left + 1, np.inf))


@pytest.mark.parametrize(
    "model",
    [
        ProportionalHazards(),
        ProportionalHazards(WEIBULL, strata="arm"),
        ProportionalHazards(effect_breaks={"arm": [3]}, interactions=[("arm", "age")]),
        isv.ProportionalOdds(isv.SplineMLE()),
        make_pipeline(
            make_column_transformer((StandardScaler(), ["age", "arm"])),
            isv.AcceleratedFailureTime(),
        ),
    ],
    ids=["cells", "strata", "periods", "odds", "pipeline"],
)
def test_it_is_the_mean_of_the_predictions(model):
    X, y = cohort(150)
    weights, wanted = np.arange(150) % 3, {"times": [2, 5], "horizons": 8}
    fit = WaldCI(model).fit(X, y)
    table = standardize(fit, X, "arm", quantiles=0.4, sample_weight=weights, **wanted)
    plain = [
        weights
        @ summarize(fit.estimator_, X.assign(arm=arm), **wanted)["estimate"]
        .to_numpy()
        .reshape(150, 3)
        / 150
        for arm in (0, 1)
    ]
    means = table[table["quantity"] != "quantile"]
    assert_allclose(means["estimate"], np.ravel(plain), rtol=1e-6)
    assert_allclose(means["difference"][3:], plain[1] - plain[0], atol=1e-5)
    assert_allclose(means["risk_ratio"][3:5], ((1 - plain[1]) / (1 - plain[0]))[:2])
    time = table["estimate"].iloc[-2]
    before, after = weights @ fit.predict_survival([time - 1e-6, time], X.assign(arm=1)) / 150
    assert before > 0.6 > after - 1e-9
    for name in ("difference", "ratio"):
        assert (table[f"{name}_lower"] < table[name])[4:].all()
        assert (table[f"{name}_upper"] > table[name])[4:].all()
    assert ((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"])).all()


def test_a_saturated_model_gives_binomial_limits():
    X, event = np.repeat([[0], [1]], 100, axis=0), np.r_[np.arange(100) < 10, np.arange(100) < 70]
    y = IntervalData(1.0 - event, np.where(event, 1, np.inf))
    model = WaldCI(ProportionalHazards(EXPONENTIAL)).fit(X, y)
    whole = WaldCI(isv.TurnbullNPMLE()).fit(y).predict_interval(1)
    assert_allclose(standardize(model, X, times=1)[["lower", "upper"]].iloc[0], whole, 1e-4)
    row, sides = standardize(model, X, 0, times=1).iloc[1], np.array([-Z, Z])
    risks = row[["risk_difference_lower", "risk_difference_upper"]].astype(float)
    assert_allclose(risks, 0.6 + sides * np.sqrt((0.09 + 0.21) / 100), 1e-4)
    ratios = row[["risk_ratio_lower", "risk_ratio_upper"]].astype(float)
    assert_allclose(ratios, 7 * np.exp(sides * np.sqrt(0.9 / 10 + 0.3 / 70)), 1e-4)


def test_errors_agree_with_the_bootstrap():
    X, y = cohort(400)
    X = X.round()  # so that few curves are needed
    model, wanted = ProportionalHazards(WEIBULL), {"times": 4, "horizons": 8, "quantiles": 0.4}
    wald, resampled = (
        standardize(method.fit(X, y), X, "arm", **wanted)
        for method in (WaldCI(model), isv.BootstrapCI(model, n_resamples=300, random_state=0))
    )
    for name in ("", "difference_", "ratio_"):
        widths = (table[f"{name}upper"] - table[f"{name}lower"] for table in (wald, resampled))
        assert_allclose(*widths, rtol=0.18)  # three Monte Carlo errors


def test_clusters_and_weights_count_in_the_sampling_of_rows():
    X, y = cohort(200)
    rows, model = np.repeat(np.arange(200), 3), ProportionalHazards(WEIBULL)

    def width(fit, X, **weights):
        return np.ptp(standardize(fit, X, times=4, **weights)[["lower", "upper"]].to_numpy())

    once = width(WaldCI(model, robust=True).fit(X, y), X)
    clustered = WaldCI(model).fit(X.iloc[rows].to_numpy(), y[rows], clusters=rows)
    assert width(clustered, X.iloc[rows].to_numpy()) == pytest.approx(once, rel=1e-4)
    threes = {"sample_weight": np.full(200, 3)}
    assert width(WaldCI(model, robust=True).fit(X, y, **threes), X, **threes) == pytest.approx(once)
    counted = width(WaldCI(model).fit(X, y, **threes), X, **threes)
    assert counted == pytest.approx(width(WaldCI(model).fit(X, y), X) / np.sqrt(3), rel=0.01)
    with pytest.warns(UserWarning, match="clusters are not known"):
        width(clustered, X.to_numpy())


@pytest.mark.parametrize("kind", [ProportionalHazards, isv.AcceleratedFailureTime])
def test_many_rows_are_interpolated_closely(kind):
    X, y = cohort(200)
    model = kind(WEIBULL, strata="arm").fit(X, y)
    many = cohort(25_000, 1)[0].assign(age=lambda X: X["age"] ** 3 / 3)
    expected = model.predict_survival([1, 5], many).mean(axis=0)
    assert_allclose(standardize(model, many, times=[1, 5])["estimate"], expected, atol=1e-6)


def test_every_kind_of_X():
    X, y = cohort(100)
    model = ProportionalHazards(WEIBULL)
    expected = standardize(model.fit(X, y), X, "arm", times=4)["estimate"]
    words = X["arm"].map({0: "none", 1: "some"})
    for other, by in [
        (X.to_numpy(), 0),
        (X.to_numpy().tolist(), 0),
        (pl.DataFrame(X.to_dict("list")), "arm"),
        (X.assign(arm=words), "arm"),
        (X.assign(arm=X["arm"] == 1), "arm"),
        (X.assign(arm=pd.Categorical(words, ["none", "unused", "some"])), "arm"),
        (isv.CovariateHistory(X.assign(subject=X.index, start=0)), "arm"),
    ]:
        assert_allclose(standardize(model.fit(other, y), other, by, times=4)["estimate"], expected)
    grid = standardize(model.fit(X, y), X, "age", times=4)
    assert len(grid) == 10
    assert grid["estimate"].is_monotonic_decreasing
    assert X.equals(cohort(100)[0])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_causes_and_states():
    X = pd.DataFrame({"arm": np.arange(200) % 2, "site": np.arange(200) % 5})
    reader = isv.ParametricMLE("exponential", sensitivity=0.8, specificity=0.98)
    rates = {(1, 2): 0.2, (2, 1): 0.1, (2, 3): 0.2}
    for model, y, state, place in [
        (isv.CompetingRisks(WEIBULL), CompetingRisksDesign(200).sample(0), "death", 2),
        (isv.IllnessDeath(reader), IllnessDeathDesign(200).sample(0), "ill", 1),
        (isv.MultiState(list(rates)), MultiStateDesign(200, rates).sample(0), 2, 1),
    ]:
        fit, treated, grid = WaldCI(model).fit(X, y), X.assign(arm=1), np.linspace(0, 5, 201)
        shares = fit.predict_states(grid, treated[:5])[..., place].mean(axis=0)
        table = standardize(fit, X, "arm", times=5, horizons=5, state=state)
        assert list(table["quantity"][2:]) == ["share", "time_in_state"]
        assert_allclose(table["estimate"][2:], [shares[-1], np.trapezoid(shares, grid)], rtol=1e-3)
        free = standardize(fit, X, "arm", times=5)["estimate"][1]
        assert free == pytest.approx(fit.predict_survival(5, treated).mean())
        alone = standardize(fit, X[:1], times=5, state=state)[["lower", "upper"]].iloc[0]
        assert_allclose(alone, np.array(fit.predict_states_interval(5, X[:1]))[:, 0, place], 0.05)


def test_what_the_data_do_not_determine():
    X, y = cohort(100)
    model = WaldCI(ProportionalHazards()).fit(X, y)
    with pytest.warns(isv.IdentifiabilityWarning, match="follow-up ends"):
        table = standardize(model, X, "arm", horizons=[6, 50])
    assert table.iloc[1::2, 3:].isna().all(axis=None)
    with pytest.warns(UserWarning, match="outside the range"):
        standardize(model, X, "age", values=[0, 4], times=3)
    for arguments, message in [
        ({"by": "sex"}, "by names the column 'sex'"),
        ({"values": [1]}, "values needs by"),
        ({"state": "ill"}, "state is for"),
        ({"sample_weight": [1, 2]}, "each of the 100 rows"),
    ]:
        with pytest.raises(ValueError, match=message):
            standardize(model, X, times=3, **arguments)
    with pytest.raises(ValueError, match="Use summarize"):
        standardize(isv.TurnbullNPMLE().fit(y), X, times=3)


def test_given():
    X, y = cohort(300)
    model, wanted = WaldCI(ProportionalHazards(WEIBULL)).fit(X, y), {"times": 5, "horizons": 8}
    each = summarize(model, X, given=2, **wanted)
    table = standardize(model, X, given=2, **wanted)
    assert_allclose(table["estimate"], each["estimate"].to_numpy().reshape(-1, 2).mean(axis=0))
    assert_allclose(standardize(model, X[:1], given=2, **wanted).iloc[:, 2:], each.iloc[:2, 3:])
    causes = isv.CompetingRisks(WEIBULL).fit(X, CompetingRisksDesign(300).sample(0))
    table = standardize(causes, X, state="death", given=2, **wanted)
    shares, lost = causes.predict_incidence(5, X, given=2), causes.time_lost(8, X, given=2)
    assert_allclose(table["estimate"], [shares[:, 1].mean(), lost[:, 1].mean()], rtol=1e-4)


def test_a_weighted_fit_asks_for_its_weights_again():
    X, y = cohort(60)
    model = ProportionalHazards(EXPONENTIAL).fit(X, y, sample_weight=1 + np.arange(60) % 3)
    with pytest.warns(UserWarning, match="The fit had weights"):
        standardize(model, X, "arm", times=3)


@pytest.mark.filterwarnings("ignore::imperfect_surv.IdentifiabilityWarning")
@pytest.mark.filterwarnings("ignore:.* resamples warned")
@pytest.mark.parametrize("method", [WaldCI, partial(isv.BootstrapCI, n_resamples=20)])
def test_an_arm_with_no_events_gives_no_limits_of_a_contrast(method):
    """Fisher's p is 0.37 for 20 of 200 against 0 of 15, yet the delta method excludes 0."""
    X, ill = pd.DataFrame({"arm": np.repeat(["a", "b"], [200, 15])}), np.arange(215) < 20
    y = IntervalData(1.0 * ~ill, np.where(ill, 1, np.inf))
    model = method(ProportionalHazards(EXPONENTIAL)).fit(X, y)
    with pytest.warns(UserWarning, match="with arm = b is at an end of its range"):
        row = standardize(model, X, "arm", times=1).iloc[1]
    assert_allclose(row["risk_difference"], -0.1, atol=1e-5)
    assert row.filter(regex="(difference|ratio)_(lower|upper)").isna().all()
