"""What a trial publishes: contrasts of arms, subgroups, periods, standardised results, a report."""

import html
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import imperfect_surv as isv
from imperfect_surv.cli._parser import parse
from imperfect_surv.cli.report import _output
from imperfect_surv.datasets import load_cav


def _trial(n=240):
    """Simulated exact times, for a vaccine that protects only up to time 5."""
    rng = np.random.default_rng(0)
    arm, site = rng.choice(["active", "placebo"], n), rng.choice(["a", "b"], n)
    early, level = np.where(arm == "active", 0.01, 0.1), rng.exponential(size=n)
    time = np.where(level < 5 * early, level / early, 5 + (level - 5 * early) / 0.1)
    frame = {"time": time.clip(max=12), "status": 1 * (time < 12), "arm": arm, "site": site}
    return pd.DataFrame(frame | {"years": rng.integers(20, 60, n)})


TRIAL = _trial()
ACTIVE = TRIAL["arm"] == "active"


@pytest.fixture
def summary(run):
    def summary(command, frame=TRIAL):
        status, _, err = run(f"{command} --summary s", f=frame)
        assert status == 0, err
        found = json.loads(Path("s").read_text("utf-8"))
        return found | {name: pd.DataFrame(rows) for name, rows in found["tables"].items()}

    return summary


def log_rate(rows, start=0, end=np.inf):
    """The log of events over time at risk, and its variance."""
    events = rows["status"][rows["time"].between(start, end)].sum()
    return np.array([np.log(events / (rows["time"].clip(start, end) - start).sum()), 1 / events])


def log_ratio(rows, *period):
    (a, u), (b, v) = (log_rate(rows[rows["arm"] == arm], *period) for arm in ("active", "placebo"))
    return a - b, u + v


def test_contrasts_are_those_of_the_raw_shares_and_means(summary):
    found = summary("fit f --group arm --reference placebo --times 8 --intervals wald")
    arms = TRIAL["time"][ACTIVE], TRIAL["time"][~ACTIVE]
    a, b = (np.array([(times <= 8).mean(), times.clip(upper=8).mean()]) for times in arms)
    table = found["contrasts"]
    assert table.iloc[0, :4].tolist() == ["active", "placebo", "risk", 8]
    assert_allclose(found["estimates"]["estimate"], [*b, *a], atol=1e-6)
    assert_allclose(table[["difference", "ratio"]].T, [a - b, a / b], atol=1e-6)
    error = np.sqrt(sum(p * (1 - p) / len(t) for p, t in zip((a[0], b[0]), arms, strict=True)))
    width = table["difference_upper"][0] - table["difference_lower"][0]
    assert width == pytest.approx(2 * 1.96 * error, rel=0.03)


def test_the_default_time_is_the_end_that_most_reach(summary):
    assert summary("fit f --group arm")["contrasts"]["at"].tolist() == [12, 12]


def test_shared_accuracy_maximises_the_sum_of_the_groups_likelihoods(summary):
    X, y = load_cav(return_X_y=True)
    command = "fit f --group female --method exponential --sensitivity 0.85 --estimate specificity"
    found = summary(f"{command} --shared-accuracy --intervals --times 5", load_cav().frame)
    best = found["parameters"].set_index("parameter")["estimate"]["specificity"]

    def apart(specificity):
        model = isv.ParametricMLE("exponential", sensitivity=0.85, specificity=specificity)
        fits = (model.fit(y[(X["female"] == k).to_numpy()]) for k in (0, 1))
        return np.array([(fit.log_likelihood_, 1 - fit.predict_survival(5)) for fit in fits]).T

    (lower, _), (top, risks), (upper, _) = (apart(best + step) for step in (-1e-3, 0, 1e-3))
    assert lower.sum() < top.sum() > upper.sum()
    assert found["model"]["log_likelihood"] == pytest.approx(top.sum())
    assert_allclose(1 - found["curve"]["survival"], risks, rtol=1e-3)
    row = found["contrasts"].iloc[0]
    expected = [risks[1] - risks[0], risks[1] / risks[0]]
    assert_allclose([row["difference"], row["ratio"]], expected, rtol=1e-3)
    assert row["difference_lower"] < row["difference"] < row["difference_upper"]


def test_subgroups_and_their_test_have_a_closed_form(summary):
    found = summary("regress f --covariates arm:site --reference arm=placebo --method exponential")
    coef, variance = np.transpose([log_ratio(rows) for _, rows in TRIAL.groupby("site")])
    assert_allclose(found["subgroups"][["coef", "standard_error"]].T, [coef, variance**0.5], 1e-3)
    statistic = found["tests"].set_index("of")["statistic"]["arm:site"]
    assert statistic == pytest.approx(np.ptp(coef) ** 2 / variance.sum(), rel=1e-2)
    assert found["model"]["references"] == {"arm": "placebo", "site": "a"}
    assert found["levels"]["events"][1] == TRIAL["status"][ACTIVE].sum()
    within = summary("regress f --covariates arm:site --strata site --method exponential")
    assert_allclose(within["subgroups"]["coef"], -coef, rtol=1e-3)


def test_periods_and_their_test_have_a_closed_form(summary):
    found = summary(
        "regress f --covariates arm --effect-breaks arm=5 --method exponential",
        TRIAL.assign(arm=1 * ACTIVE),
    )
    periods = np.array([log_rate(TRIAL[ACTIVE], *period) for period in ((0, 5), (5, 12))])
    expected = periods[:, 0] - log_rate(TRIAL[~ACTIVE])[0]
    assert_allclose(found["coefficients"]["coef"], expected, atol=1e-3)
    statistic = found["tests"].set_index("of")["statistic"]["arm by period"]
    assert statistic == pytest.approx(np.ptp(periods[:, 0]) ** 2 / periods[:, 1].sum(), rel=1e-3)


def test_the_advice_on_a_changing_effect_can_be_typed(run):
    command = "regress f --covariates arm --method weibull"
    advice = re.search(r"--effect-breaks arm=[\d.]+", run(f"{command} --checks", f=TRIAL)[2])[0]
    assert "arm[placebo] after" in run(f"{command} {advice}")[1]


def test_standardised_survival_is_the_mean_of_the_predictions(summary):
    command = "regress f --covariates arm,years --method weibull --standardize years --times 6"
    table = summary(f"{command} --values years=30,50")["standardized"]
    X, y = TRIAL[["arm", "years"]], isv.IntervalData.from_events(TRIAL["time"], TRIAL["status"])
    model = isv.ProportionalHazards(isv.ParametricMLE()).fit(X, y)
    expected = [model.predict_survival(6, X.assign(years=years)).mean() for years in (30, 50)]
    assert_allclose(table.query("quantity == 'survival'")["estimate"], expected, rtol=1e-5)


def test_a_lognormal_is_given_as_papers_print_it(summary):
    logs = np.log(TRIAL["time"])
    found = summary("fit f --method lognormal --intervals", TRIAL.assign(status=1))
    table, mu, sigma = found["distribution"].set_index("parameter"), logs.mean(), logs.std(ddof=0)
    mean, z = np.exp(mu + sigma**2 / 2), stats.norm.ppf(0.975) * np.array([-1, 1])
    assert_allclose(table["estimate"], [mu, sigma, mean, mean * np.expm1(sigma**2) ** 0.5], 1e-4)
    margin = z * sigma / len(logs) ** 0.5
    assert_allclose(table.loc["meanlog", ["lower", "upper"]], mu + margin, rtol=1e-4)
    assert_allclose(
        found["fits"][["median_lower", "median_upper"]].iloc[0], np.exp(mu + margin), 1e-4
    )
    expected = mean * np.exp(margin * np.sqrt(1 + sigma**2 / 2))
    assert_allclose(table.loc["mean", ["lower", "upper"]], expected, rtol=1e-3)


def test_the_report_leads_with_the_answer(summary, monkeypatch):
    drawn, render = [], _output.render
    monkeypatch.setattr(_output, "render", lambda s, f: drawn.extend(f.values()) or render(s, {}))
    early = TRIAL.assign(
        time=TRIAL["time"].clip(upper=9), status=TRIAL["status"] * (TRIAL["time"] < 9)
    )
    found = summary("fit f --group arm --intervals wald --quantiles 0.9 --report r", early)
    page = html.unescape(Path("r").read_text("utf-8"))
    headings = re.findall("<h2.*?>(.*)</h2>", page)
    assert headings[:3] == ["Warnings", "Main estimates", "Between the groups"]
    assert headings[-2] == "The curve"
    assert "not reached" in page
    assert "\N{INFINITY}" not in page
    assert found["fits"]["median"][0] == "inf"
    assert {text.partition(":")[0] for text in found["warnings"]} == {
        "Group 'active'",
        "Group 'placebo'",
    }
    texts = [text.get_text() for text in drawn[0].axes[0].texts]
    counts = [str((TRIAL["time"][ACTIVE] >= time).sum()) for time in (0, 2, 4, 6, 8)]
    assert texts[:7] == ["Number at risk", "active", *counts]


def test_the_report_names_reference_levels(summary):
    summary("regress f --covariates arm --method exponential --standardize arm --report r")
    page = Path("r").read_text("utf-8")
    assert "arm (placebo vs active)" in page
    risks = -np.expm1([-12 * np.exp(log_rate(TRIAL[rows])[0]) for rows in (ACTIVE, ~ACTIVE)])
    assert f">{100 * (risks[1] - risks[0]):.1f} (" in page


def test_a_column_whose_name_has_a_colon_is_no_interaction(summary):
    frame = TRIAL.rename(columns={"years": "arm:site"})
    for table in (frame, frame.drop(columns="site")):
        found = summary("regress f --covariates arm:site --method exponential", table)
        assert len(found["coefficients"]) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("fit f --group arm --reference sham", "the levels are active, placebo"),
        ("fit f --reference placebo", "needs --group"),
        ("fit f --group arm --shared-accuracy", "needs an accuracy to estimate"),
        ("regress f --covariates arm:site:years", "two different columns"),
        ("regress f --covariates arm --standardize years", "Add it to --covariates"),
        ("regress f --covariates arm --effect-breaks 5", "takes COLUMN=VALUE"),
        ("regress f --covariates arm --effect-breaks arm=5 --model aft", "needs --model hazards"),
        ("regress f --covariates arm --effect-breaks arm=50", "--effect-breaks must lie within"),
        ("regress f --covariates years --reference years=30", "Add --factors"),
        ("regress f --covariates years --values years=30", "needs --standardize years"),
    ],
)
def test_mistakes_name_the_remedy(run, options, message):
    status, _, err = run(options, f=TRIAL)
    assert status == 2
    assert message in err


def test_abbreviations_keep_their_meaning():
    arguments = parse(["regress", "f", "--t", "fits", "--sta", "day", "--v", "a=1"])
    assert (arguments.table, arguments.start, arguments.visits) == ("fits", "day", ["a=1"])
    assert parse(["fit", "f", "--sh", "one"]).sheet == "one"


def test_a_period_with_no_events_is_tested_by_the_likelihood_ratio(summary):
    trial = TRIAL[~(ACTIVE & (TRIAL["time"] <= 5))]
    found = summary("regress f --covariates arm --effect-breaks arm=5 --report r.html", trial)
    row = found["tests"].set_index("of").loc["arm by period"]
    X, y = trial[["arm"]], isv.IntervalData.from_events(trial["time"], trial["status"])
    # In the limit, the active arm is at risk only from time 5.
    entry = 5.0 * ACTIVE[trial.index]
    late = isv.IntervalData.from_events(trial["time"], trial["status"], entry=entry)
    full = isv.ProportionalHazards().fit(X, late).log_likelihood_
    gain = full - isv.ProportionalHazards().fit(X, y).log_likelihood_
    assert row["test"] == "likelihood-ratio"
    assert_allclose(row["p_value"], stats.chi2.sf(2 * gain, 1), rtol=1e-4)
    assert row["p_value"] < 1e-4
    assert "not estimable" in Path("r.html").read_text("utf-8")


@pytest.mark.parametrize("options", ["--method spline", "--method weibull --clusters years"])
def test_an_empty_subgroup_has_a_test_of_the_interaction_or_a_reason(summary, options):
    trial = TRIAL.assign(status=TRIAL["status"] * ~(ACTIVE & (TRIAL["site"] == "b")))
    found = summary(f"regress f --covariates arm:site {options}", trial)
    if "--clusters" in options:
        assert any("There is no test of arm:site" in text for text in found["warnings"])
    else:
        assert found["tests"].set_index("of").loc["arm:site", "p_value"] < 1e-6


def test_contrasts_of_groups_that_share_clusters_warn(summary):
    found = summary("fit f --group arm --clusters years --method exponential --intervals")
    assert any("take the groups as independent" in text for text in found["warnings"])


def test_a_measurement_as_the_group_warns_before_the_work(run):
    status, _, err = run("fit f --group bmi", f=TRIAL.assign(bmi=20 + np.arange(240) % 60 / 10))
    assert status == 0
    assert err.index("warning: --group gives 60 groups") < err.index("fitted by")
