"""Interactions and effects by period, against the same models built by hand."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose
from sklearn.model_selection import cross_val_score
from slow import seeds

import imperfect_surv as isv
from imperfect_surv import CovariateHistory, IntervalData, ProportionalHazards
from imperfect_surv.simulation import TrialDesign

WEIBULL = isv.ParametricMLE()


def trial(seed, n=300, late=False):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "arm": rng.integers(0, 2, n),
            "age": rng.normal(40, 10, n),
            "site": rng.choice([*"abc"], n),
        }
    )
    entry = rng.integers(0, 2, n) * late
    time = entry + rng.exponential(6 * np.exp(X["arm"] * (X["site"] == "b")))
    left = np.floor(time).clip(max=8)
    return X, IntervalData(
        left, np.where(time < 8, left + 1, np.inf), entry=entry if late else None
    )


def by_hand(X):
    b, c = (1.0 * (X["site"] == level) for level in "bc")
    return X.assign(ab=X["arm"] * b, ac=X["arm"] * c, aa=X["arm"] * X["age"])


@pytest.mark.parametrize(
    "model",
    [ProportionalHazards(), isv.ProportionalOdds(WEIBULL), isv.AcceleratedFailureTime()],
    ids=repr,
)
def test_interactions_are_products_of_columns(model):
    X, y = trial(0)
    units = np.arange(300) % 30
    plain = isv.WaldCI(model).fit(by_hand(X), y, clusters=units).estimator_
    fit = model.set_params(interactions=[("arm", "site"), (0, 1)]).fit(X, y, clusters=units)
    assert list(fit.summary().index[4:]) == ["arm:site[b]", "arm:site[c]", "arm:age"]
    assert_allclose(fit.summary(), plain.summary(), rtol=1e-6)
    assert_allclose(fit.predict_survival([2, 5], X), plain.predict_survival([2, 5], by_hand(X)))
    assert_allclose(fit.wald_test("arm:site"), plain.wald_test(["ab", "ac"]))
    assert_allclose(fit.wald_test("arm"), plain.wald_test(["arm", "ab", "ac", "aa"]))


def test_subgroup_ratios_are_those_of_the_model_with_another_reference():
    X, y = trial(1)
    model = ProportionalHazards(WEIBULL, interactions=[("site", "arm"), ("arm", "age")])
    by_site = model.fit(X, y).subgroup_ratios("arm", "site")
    by_age = model.subgroup_ratios("arm", "age", values=50)
    by_arm = model.subgroup_ratios("site", "arm")
    assert list(by_site.index) == [f"arm | site = {level}" for level in "abc"]
    for row, name, other in [
        (by_site.iloc[2], "arm", X.assign(site=pd.Categorical(X["site"], [*"cab"]))),
        (by_age.iloc[0], "arm", X.assign(age=X["age"] - 50)),
        (by_arm.loc["site[c] | arm = 1"], "site[c]", X.assign(arm=1 - X["arm"])),
    ]:
        assert_allclose(row, model.fit(other, y).summary().loc[name], rtol=1e-4)
    with pytest.raises(ValueError, match="interactions="):
        model.subgroup_ratios("age", "site")


def test_an_interaction_with_the_strata_is_a_fit_in_each():
    X, y = trial(2)
    model = ProportionalHazards(WEIBULL, strata="site", interactions=[("arm", "site")])
    table = model.fit(X[["arm", "site"]], y).subgroup_ratios("arm", "site")
    own = X["site"] == "b"
    alone = ProportionalHazards(WEIBULL).fit(X.loc[own, ["arm"]], y[own]).summary()
    assert_allclose(table.iloc[1], alone.iloc[0], rtol=1e-4)


@settings(max_examples=4)
@given(seeds)
def test_periods_are_a_history(seed):
    X, y = trial(seed, late=bool(seed % 2))
    X, y = X[["arm", "age"]], y
    baseline = [None, WEIBULL, isv.SplineMLE(smoothing=10.0)][seed % 3]
    rows = pd.concat(
        X.assign(subject=X.index, start=start, **{f"arm{j}": X["arm"] * (j == k) for j in range(3)})
        for k, start in enumerate([0, 2, 5])
    )
    history = CovariateHistory(rows[["subject", "start", "arm0", "arm1", "arm2", "age"]])
    plain = ProportionalHazards(baseline).fit(history, y)
    model = ProportionalHazards(baseline, effect_breaks={"arm": [2, 5]}).fit(X, y)
    names = ["arm up to 2", "arm from 2 to 5", "arm after 5", "age"]
    assert list(model.summary().index) == names
    assert_allclose(model.summary(), plain.summary(), rtol=2e-3, atol=1e-4)
    times = [2, 3, 7]
    assert_allclose(model.predict_survival(times, X), plain.predict_survival(times, history), 1e-4)
    typical = pd.DataFrame({"arm": [0], "age": X["age"].mean()})
    assert_allclose(model.predict_survival(times), model.predict_survival(times, typical)[0])
    assert model.likelihood_ratio_test().degrees_of_freedom == 4


def test_periods_of_a_column_that_changes():
    """With exact times and a constant baseline, each ratio is one of events over time at risk."""
    rng = np.random.default_rng(0)
    time, begins = rng.exponential(4, 400), rng.choice([1.0, 2, 3, 50], 400)
    rows = {"subject": np.tile(range(400), 2), "start": np.r_[0 * time, begins]}
    history = CovariateHistory(pd.DataFrame(rows).assign(on=np.repeat([0, 1], 400)))
    model = ProportionalHazards(isv.ParametricMLE("exponential"), effect_breaks={"on": 2})
    events = [time <= begins, (begins < time) & (time <= 2), np.maximum(begins, 2) < time]
    spans = [time.clip(max=begins), time.clip(max=2) - begins, time - begins.clip(2)]
    rates = np.sum(events, axis=1) / np.clip(spans, 0, None).sum(axis=1)
    assert_allclose(np.exp(model.fit(history, time).coef_), rates[1:] / rates[0], rtol=1e-5)


def test_periods_meet_factors_shares_and_cross_validation():
    X, y = trial(3)
    model = ProportionalHazards(
        WEIBULL, effect_breaks={"site": [3]}, interactions=[("arm", "site")]
    )
    assert np.isfinite(cross_val_score(model, X, y, cv=2)).all()
    assert model.fit(X, y).wald_test("site").degrees_of_freedom == 6
    assert model.subgroup_ratios("site", "arm").index[-1] == "site[c] after 3 | arm = 1"
    X, y = TrialDesign(300).sample(0)
    tests = isv.ParametricMLE(sensitivity=0.8, specificity=0.98, prevalence=0.05)
    shared = ProportionalHazards(tests, effect_breaks={"arm": [6]}).fit(X, y)
    assert shared.predict_survival(0, X[:1]) == pytest.approx(0.95)


def test_a_failed_check_names_the_remedy():
    rng = np.random.default_rng(0)
    X, time = pd.DataFrame({"arm": np.arange(600) % 2}), rng.exponential(size=600)
    check = isv.check_fit(ProportionalHazards(WEIBULL), X, np.where(X["arm"], time**3, time))
    assert "effect_breaks={'arm': [" in check.loc["constant effect of arm", "advice"]


def test_the_check_of_interacting_columns_does_not_depend_on_their_coding():
    X, y = trial(0)
    model = ProportionalHazards(WEIBULL, interactions=[("arm", "site")])
    first, second = (
        isv.check_fit(model, each, y)["p_value"].filter(like="constant")
        for each in (X, X.assign(arm=1 - X["arm"], site=pd.Categorical(X["site"], [*"cab"])))
    )
    assert list(first.index) == ["constant effect of age", "constant effect of arm and site"]
    assert_allclose(first, second, rtol=1e-2)


def test_a_wald_test_of_a_group_with_no_events_warns():
    y = IntervalData.from_events(np.arange(1, 41), np.arange(40) % 2)
    with pytest.warns(isv.IdentifiabilityWarning, match="without bound"):
        model = ProportionalHazards(WEIBULL).fit(np.arange(40)[:, None] % 2, y)
    with pytest.warns(UserWarning, match="has no power"):
        model.wald_test()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"interactions": ("arm", "age")}, "list of pairs"),
        ({"interactions": "arm:age"}, "list of pairs"),
        ({"interactions": [("arm", "sex")]}, "interactions names the column 'sex'"),
        ({"interactions": [("age", "age")]}, "two different columns"),
        ({"interactions": [("arm", "age"), ("age", "arm")]}, "twice"),
        ({"effect_breaks": [3]}, "must map columns"),
        ({"effect_breaks": {"arm": [5, 3]}}, "increasing"),
        ({"effect_breaks": {"arm": [180]}}, "within follow-up, between 0 and 8"),
        ({"effect_breaks": {"site": [3]}, "strata": "site"}, "no coefficient"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(ValueError, match=message):
        ProportionalHazards(WEIBULL, **settings).fit(*trial(0, 60))


def test_a_reference_whose_hazard_jumps_is_warned_of():
    rng = np.random.default_rng(0)
    arm, time = np.arange(400) % 2, rng.exponential(5, 400)
    time = np.where(arm, np.where(time < 0.6, 5 * time, time + 2.4), time)
    model = ProportionalHazards(WEIBULL, effect_breaks={0: [3]})
    with warnings.catch_warnings(action="error"):
        model.fit(arm[:, None], time)
        free = ProportionalHazards(isv.SplineMLE(breaks=[3]), effect_breaks={0: [3]})
        assert_allclose(-free.fit(1 - arm[:, None], time).coef_, model.coef_, atol=0.2)
    with pytest.warns(isv.IdentifiabilityWarning, match="Make the untreated the reference"):
        model.fit(1 - arm[:, None], time)


def test_doubtful_breaks():
    X, y = trial(0)
    with pytest.warns(isv.IdentifiabilityWarning, match="between the visits at 3 and 4"):
        ProportionalHazards(effect_breaks={"arm": [3.5]}).fit(X, y)
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        ProportionalHazards(effect_breaks={"age": [3]}).fit(X.assign(age=X["age"] + 100), y)
    assert "Subtract a typical value" in str(caught[0].message)
    fits = [ProportionalHazards(effect_breaks={"arm": b}).fit(X, y) for b in ([3, 6], [3], [4])]
    assert fits[0].likelihood_ratio_test(fits[1]).degrees_of_freedom == 1
    with pytest.raises(ValueError, match="not nested"):
        fits[0].likelihood_ratio_test(fits[2])


def test_subgroups_of_a_number_are_values_that_it_has():
    X, y = trial(0)
    model = ProportionalHazards(interactions=[("age", "arm")]).fit(X.assign(arm=X["arm"] + 1), y)
    assert list(model.subgroup_ratios("age", "arm").index) == ["age | arm = 1", "age | arm = 2"]
    assert model.wald_test("arm:age") == model.wald_test("age:arm")
