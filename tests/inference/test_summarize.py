import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

from imperfect_surv import (
    BootstrapCI,
    HTImputer,
    IdentifiabilityWarning,
    IntervalData,
    MisclassifiedNPMLE,
    PanelData,
    ParametricMLE,
    ProfileCI,
    ProportionalHazards,
    SplineMLE,
    TurnbullNPMLE,
    Validation,
    WaldCI,
    contrast,
    summarize,
)
from imperfect_surv.datasets import load_breast_cosmesis, load_leukemia
from imperfect_surv.simulation import DiaryDesign

TIMES = np.random.default_rng(0).weibull(1.5, 300) * 10
ASKED = {"times": [5], "quantiles": [0.5], "horizons": [12], "rates": [(2, 9)]}


@pytest.mark.filterwarnings("ignore:.*rests on the model's tail")
@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic", "gamma"])
def test_smooth_values_are_scipys(family):
    model = ParametricMLE(family).fit(TIMES)
    d, table = (
        model.distribution_,
        summarize(model, times=3, quantiles=0.975, horizons=[7, np.inf], hazards=4, rates=(2, 9)),
    )
    rate = (d.sf(2) - d.sf(9)) / integrate.quad(d.sf, 2, 9)[0]
    assert_allclose(
        table["estimate"],
        [d.sf(3), d.ppf(0.975), integrate.quad(d.sf, 0, 7)[0], d.mean(), d.pdf(4) / d.sf(4), rate],
        rtol=1e-5,
    )
    assert list(table) == ["quantity", "at", "estimate"]


def test_exponential_limits_have_a_closed_form():
    table = summarize(
        WaldCI(ParametricMLE("exponential")).fit(TIMES),
        quantiles=0.5,
        horizons=np.inf,
        hazards=3,
        rates=[(1, 4)],
    )
    factors = np.exp(stats.norm.ppf([0.5, 0.025, 0.975]) / np.sqrt(300))
    mean = TIMES.mean()
    assert_allclose(
        table.iloc[:, 2:],
        np.outer([mean * np.log(2), mean, 1 / mean, 1 / mean], factors),
        rtol=1e-4,
    )


def test_a_mean_of_exact_times_has_the_usual_and_the_empirical_likelihood_limits():
    lived = np.minimum(TIMES, 12)
    row = summarize(WaldCI(TurnbullNPMLE()).fit(TIMES), horizons=12).iloc[0]
    assert row["estimate"] == pytest.approx(lived.mean())
    assert row["upper"] - row["lower"] == pytest.approx(
        2 * 1.96 * lived.std() / np.sqrt(300), rel=2e-3
    )

    def deviance(mean):
        return (
            -2
            * optimize.minimize_scalar(
                lambda m: -np.log1p(m * (lived - mean)).sum(), bounds=(-0.1, 0.1)
            ).fun
        )

    row = summarize(ProfileCI(TurnbullNPMLE()).fit(TIMES), horizons=12).iloc[0]
    assert_allclose([deviance(row["lower"]), deviance(row["upper"])], 3.84, atol=0.15)


def test_the_median_has_the_limits_that_r_prints():
    X, y = load_leukemia(
        return_X_y=True
    )  # survfit(conf.type = "log-log") gives 8 (4, 11) and 23 (13, NA)
    arms = [
        summarize(WaldCI(TurnbullNPMLE()).fit(y[X["mercaptopurine"] == k]), quantiles=0.5)
        for k in (0, 1)
    ]
    assert_allclose(pd.concat(arms).iloc[:, 2:], [[8, 4, 11], [23, 13, np.inf]])
    assert_allclose(
        contrast(arms[1], arms[0]).iloc[0, 2:5].astype(float), [15, 15 - np.hypot(10, 3), np.inf]
    )


@pytest.mark.parametrize("given", [None, 3])
def test_the_interval_methods_agree(given):
    y, plain = IntervalData.from_events(np.minimum(TIMES, 15).round(), TIMES < 15), TurnbullNPMLE()
    asked = ASKED | {"rates": (3, 9)}
    wald = summarize(WaldCI(plain).fit(y), **asked, given=given).iloc[:, 2:]
    for method in (ProfileCI(plain), BootstrapCI(plain, n_resamples=300, random_state=0)):
        table = summarize(method.fit(y), **asked, given=given).iloc[:, 2:]
        assert_allclose(table.drop(1), wald.drop(1), rtol=0.03)
        assert_allclose(table.loc[1], wald.loc[1], atol=1)


def test_rows_of_x_and_imputers():
    X, y = load_breast_cosmesis(return_X_y=True)
    arms, model = X.drop_duplicates(), ProportionalHazards(ParametricMLE())
    tables = [
        summarize(m.fit(X, y), arms, **ASKED | {"rates": (0, 40)})
        for m in (WaldCI(model), BootstrapCI(model, n_resamples=400, random_state=0))
    ]
    assert tables[0]["subject"].tolist() == np.repeat(arms.index, 4).tolist()
    assert_allclose(*(table[["lower", "upper"]] for table in tables), rtol=0.3)
    row = summarize(
        WaldCI(HTImputer(random_state=0)).fit(DiaryDesign(200).sample(0)), horizons=100
    ).iloc[0]
    assert row["lower"] < row["estimate"] < row["upper"] < 1.2 * row["lower"]


@pytest.mark.parametrize("asked", [{"hazards": 3}, {"horizons": np.inf}, {"rates": (2, 30)}])
def test_what_the_data_do_not_determine_is_nan(asked):
    model = WaldCI(TurnbullNPMLE()).fit(IntervalData.from_events(np.minimum(TIMES, 9), TIMES < 9))
    with pytest.warns(IdentifiabilityWarning, match="not determined"):
        table = summarize(model, times=3, **asked)
    assert table.iloc[:, 2:].isna().sum(axis=1).tolist() == [0, 3]


def test_a_cured_share_has_no_mean():
    with pytest.warns(UserWarning, match="tail"):
        assert (
            summarize(ParametricMLE(cure=0.1).fit(TIMES), horizons=np.inf)["estimate"][0] == np.inf
        )


def test_the_profile_does_not_round_the_times_of_a_large_sample():
    tables = [
        summarize(
            method(TurnbullNPMLE()).fit([2, 5, 10, 12], sample_weight=np.full(4, 1e5)),
            horizons=10,
            rates=(0, 10),
        )
        for method in (ProfileCI, WaldCI)
    ]
    margins = [t[["lower", "upper"]].to_numpy() - t[["estimate"]].to_numpy() for t in tables]
    assert_allclose(*margins, rtol=0.05)


def test_each_stratum_has_its_own_end_of_follow_up():
    X = pd.DataFrame({"x": np.arange(300) % 2, "site": np.repeat(["a", "b"], 150)})
    end = np.repeat([4, 15], 150)
    y = IntervalData.from_events(np.minimum(TIMES, end), end > TIMES)
    with pytest.warns(IdentifiabilityWarning, match="ends at 4,"):
        table = summarize(ProportionalHazards(strata="site").fit(X, y), X[149:151], horizons=8)
    assert table["estimate"].isna().tolist() == [True, False]


def test_a_median_that_is_not_reached_may_come_just_after_follow_up():
    model = WaldCI(TurnbullNPMLE()).fit(IntervalData.from_events(np.minimum(TIMES, 3), TIMES < 3))
    with pytest.warns(UserWarning, match="only a bound"):
        assert summarize(model, quantiles=0.5).iloc[0, 2:].tolist() == [np.inf, 3, np.inf]


def test_the_hazard_at_a_jump_is_the_one_after_it():
    table = summarize(WaldCI(ParametricMLE()).fit(TIMES), horizons=1, hazards=[2, 2.0001], given=2)
    assert_allclose(table.iloc[0, 2:].astype(float), 1)
    assert_allclose(*table.iloc[1:, 2:].to_numpy(), rtol=1e-3)
    table = summarize(SplineMLE(breaks=[5]).fit(TIMES), hazards=[5, 5.0001])
    assert_allclose(*table["estimate"], rtol=1e-3)


def test_a_rate_needs_people_at_risk():
    model = TurnbullNPMLE().fit(TIMES)
    with pytest.raises(ValueError, match="start at given=2"):
        summarize(model, rates=(1, 3), given=2)
    with pytest.warns(IdentifiabilityWarning, match="nobody is still at risk"):
        assert summarize(model, rates=(100, 200))["estimate"].isna().all()


def test_limits_of_no_width_are_warned_of():
    model = WaldCI(TurnbullNPMLE()).fit(IntervalData.from_events([5, 5, 6], [0, 0, 1]))
    with pytest.warns(UserWarning, match="no width"):
        summarize(model, horizons=4)
    assert summarize(model, times=4)["lower"][0] == pytest.approx(0.025 ** (1 / 3))
    assert summarize(model, times=0)["lower"][0] == 1


def test_the_time_before_any_entry_is_warned_of():
    late = TIMES[TIMES > 4]
    model = ParametricMLE().fit(IntervalData(late, late, entry=4))
    with pytest.warns(UserWarning, match="nobody entered before 4"):
        summarize(model, quantiles=0.5)
    assert summarize(model, times=4, hazards=5, given=4)["estimate"][0] == 1


def test_a_hazard_at_0_is_given_only_where_it_settles():
    with pytest.warns(IdentifiabilityWarning, match="tends to"):
        assert summarize(ParametricMLE().fit(TIMES**4), hazards=0)["estimate"].isna().all()
    found = summarize(ParametricMLE("exponential").fit(TIMES), hazards=0)["estimate"]
    assert_allclose(found, 1 / TIMES.mean(), rtol=1e-4)


def test_the_profile_of_a_mean_says_what_it_assumes():
    with pytest.warns(UserWarning, match="nobody lasts beyond 9"):
        summarize(ProfileCI(TurnbullNPMLE()).fit([1, 2, 3, 6, 7, 9]), horizons=np.inf)


def test_the_profile_of_a_rate_with_a_validated_test():
    """With so large a validation study, the accuracy is as good as known."""
    y = PanelData.from_counts([5, 10], positive=[20, 45], tested=[100, 100])
    known, measured = (
        summarize(ProfileCI(MisclassifiedNPMLE(*test)).fit(y), rates=[(0, 10)])
        for test in [
            (0.9, 0.98),
            (Validation(90_000, 100_000), Validation(98_000, 100_000)),
        ]
    )
    assert_allclose(measured[["lower", "upper"]], known[["lower", "upper"]], rtol=0.01)


def test_a_ratio_with_no_events_on_one_side_has_a_limit_on_the_other():
    def risk(k, n):
        limits = stats.binomtest(k, n).proportion_ci(method="wilson")
        row = {"quantity": "risk", "at": 1, "estimate": k / n}
        return pd.DataFrame([row | {"lower": limits.low, "upper": limits.high}])

    none, some = risk(0, 100), risk(20, 100)
    upper = contrast(none, some)["ratio_upper"][0]
    # The ratio r at which the upper limit of the difference 0 - r * 0.2 is 0.
    margin = np.hypot(none["upper"][0], upper * (0.2 - some["lower"][0]))
    assert_allclose(margin, upper * 0.2)
    assert contrast(none, some)["ratio_lower"][0] == 0
    assert_allclose(contrast(some, none).filter(like="ratio_").iloc[0], [1 / upper, np.inf])
