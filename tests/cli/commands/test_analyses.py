"""The command's analyses, against other programs and against the library."""

import io
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import imperfect_surv as isv
from imperfect_surv.cli import _parser, main
from imperfect_surv.datasets import load_breast_cosmesis, load_cav, load_h1n1
from imperfect_surv.simulation import SUITES, EpisodeDesign

TRIAL = load_breast_cosmesis().frame


@pytest.fixture
def tables(run):
    def tables(command, **files):
        status, _, err = run(f"{command} --summary s", **files)
        assert status == 0, err
        found = json.loads(Path("s").read_text("utf-8"))["tables"]
        return {name: pd.DataFrame(rows) for name, rows in found.items()}

    return tables


@pytest.fixture
def references(shared):
    return json.loads((shared / "references.json").read_text())


def estimates(found):
    return found["parameters"].set_index("parameter")["estimate"]


def test_delayed_entry_as_published(tables, shared, references):
    known = references["massachusetts_panel"]["weibull_proportional_hazards"]
    found = tables(
        f"regress {shared}/massachusetts_panel.csv --entry entry --covariates male --method weibull"
    )
    row, values = found["coefficients"].iloc[0], estimates(found)
    ours = [values["shape"], values["scale at covariates 0"], row["coef"], row["standard_error"]]
    assert_allclose([*ours, found["fits"]["log_likelihood"][0]], [*known.values()][:5], rtol=1e-3)


def test_a_cutoff_as_published(tables, shared, references):
    curve = tables(f"fit {shared}/transfusion_aids.csv --cutoff cutoff --times 2,4,6")["curve"]
    known = references["transfusion_aids"]["cumulative_incidence"]
    assert_allclose(1 - curve["survival"], known, atol=1e-6)


def test_clusters_as_published(tables, shared, references):
    known = references["mastitis"]["accelerated_failure_time"]
    command = f"regress {shared}/mastitis.csv --covariates quarter,parity --model aft"
    plain, clustered = (tables(command + more)["coefficients"] for more in ("", " --clusters cow"))
    assert_allclose(plain["coef"], known["coef"], atol=1e-4)
    assert_allclose(plain["standard_error"], known["standard_error"], rtol=1e-3)
    # survreg has no correction for few clusters.
    assert_allclose(clustered["standard_error"], known["clustered_standard_error"], rtol=0.02)


def test_deaths_as_published(tables, shared, references):
    *known, states = references["cav_deaths"]["exponential"].values()
    found = tables(
        f"fit {shared}/cav_deaths.csv --exit exit --died died --method exponential --times 5 "
        "--estimate sensitivity=angiogram,specificity=angiogram"
    )
    values = estimates(found)
    ours = [*values.filter(like="rate["), *values.filter(regex="^s.*ity")]
    assert_allclose([*ours, found["fits"]["log_likelihood"][0]], known, rtol=1e-3)
    assert_allclose(found["curve"][["survival", "ill", "dead"]].iloc[0], states, atol=1e-3)


def test_quantities_and_the_test_between_groups(tables):
    found = tables(
        "fit f --group chemotherapy --method weibull --intervals --quantiles 0.5 --horizons 30 "
        "--rates 0:20",
        f=TRIAL,
    )
    y, treated = isv.IntervalData.from_frame(TRIAL), TRIAL["chemotherapy"] == 1
    model = isv.WaldCI(isv.ParametricMLE()).fit(y[treated.to_numpy()])
    expected = isv.summarize(model, quantiles=0.5, horizons=30, rates=(0, 20))
    assert_allclose(found["quantities"].iloc[3:, -3:], expected.iloc[:, -3:])
    found = tables("fit f --group chemotherapy")
    test = isv.compare_groups(isv.TurnbullNPMLE(), y, treated.to_numpy())
    assert_allclose(found["tests"].iloc[0, 2:].astype(float), [*test])


def test_several_columns_make_the_groups(tables):
    fits = tables("fit f --group chemotherapy,site", f=TRIAL.assign(site=np.arange(94) % 2))["fits"]
    assert fits["group"][1] == "chemotherapy=0, site=1"
    assert fits["subjects"].tolist() == [23, 23, 24, 24]


def test_accuracy_as_counts(tables):
    command = "fit f --sensitivity 45/50 --specificity 196/200 --times 5 --intervals wald"
    row = tables(command, f=load_cav().frame)["curve"].iloc[0]
    model = isv.MisclassifiedNPMLE(isv.Validation(45, 50), isv.Validation(196, 200))
    model = isv.WaldCI(model).fit(load_cav().target)
    assert_allclose(row[["lower", "upper"]], model.predict_interval(5))


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("hazards", isv.ProportionalHazards),
        ("odds", isv.ProportionalOdds),
        ("aft", isv.AcceleratedFailureTime),
    ],
)
def test_regress_prints_the_summary(run, name, model):
    frame = TRIAL.assign(site=np.where(np.arange(94) % 2, "a", "b"))
    out = run(
        f"regress f --covariates chemotherapy --strata site --model {name} --format csv", f=frame
    )[1]
    fit = model(strata="site").fit(
        frame[["chemotherapy", "site"]], isv.IntervalData.from_frame(frame)
    )
    pd.testing.assert_frame_equal(
        pd.read_csv(io.StringIO(out), index_col=0), fit.summary(), check_index_type=False
    )


def test_covariates_that_change(run, tables):
    frame = load_cav().frame[["subject", "time", "result"]][:600]
    frame = frame.assign(dose=np.random.default_rng(0).integers(3, size=600))
    options = "--method weibull --sensitivity 0.9 --specificity 0.95"
    assert "add --changing dose" in run(f"regress f --covariates dose {options}", f=frame)[2]
    history = isv.CovariateHistory(frame.drop(columns="result"), start="time")
    model = isv.ProportionalHazards(isv.ParametricMLE(sensitivity=0.9, specificity=0.95))
    model.fit(history, isv.PanelData.from_frame(frame))
    assert_allclose(
        tables(f"regress f --changing dose {options}")["coefficients"]["coef"], model.coef_
    )


def test_diaries_with_test_results(tables):
    y = EpisodeDesign(300).sample(0)
    command = "regress f --episodes g --covariates protected --sensitivity 0.85 --specificity 0.95"
    found = tables(command, f=y.outcome.to_frame(), g=y.episodes)
    model = isv.PerActRisk(sensitivity=0.85, specificity=0.95).fit(y)
    assert_allclose(found["coefficients"]["coef"], model.coef_, rtol=1e-5)


def test_the_other_reading_of_the_origin_is_stated(run):
    err = run("fit f --method lognormal --times 2", f=load_h1n1().frame)[2]
    other = isv.ParametricMLE("lognormal", origin="uniform").fit(load_h1n1().target)
    assert f"--origin uniform the median is {other.predict_quantile(0.5):.4g}" in err


def test_plan(tables):
    plan = tables("plan --survival 0.9,0.8 --hazard-ratio 0.5,2 --power 0.9 --sensitivity 0.8")[
        "plan"
    ]
    assert (
        plan["subjects"][1] == isv.plan_study([0.9, 0.8], 2, power=0.9, sensitivity=0.8).n_subjects
    )


def test_the_summary_is_strict_json_with_the_documented_fields(run):
    unfinished = pd.DataFrame({"left": [0, 1, 2, 2], "right": [1, 2, np.inf, np.inf]})
    run("fit f --quantiles 0.99 --intervals --summary s", f=unfinished)
    summary = json.loads(Path("s").read_text("utf-8"), parse_constant=pytest.fail)
    manual = (Path(__file__).parents[3] / "docs" / "command.md").read_text("utf-8")
    assert (summary["format"], summary["version"]) == ("imperfect-surv summary", 1)
    assert [
        name
        for name in (*summary, *summary["data"], *summary["model"])
        if f"`{name}`" not in manual
    ] == []
    assert summary["tables"]["quantities"][0]["estimate"] == "inf"
    assert any("only a bound" in warning for warning in summary["warnings"])


def test_the_report_stands_alone_escapes_and_names_nobody(run):
    frame = load_cav().frame[["subject", "time", "result"]][:400]
    arm = np.where(frame["subject"] % 2, "<script>alert(1)</script>", "$a_&b$")
    frame = frame.assign(subject="Patient" + frame["subject"].astype(str), arm=arm)
    frame.loc[5, "subject"] = frame.loc[5, "subject"].upper()
    assert run("fit f --group arm --specificity 0.95 --sensitivity 0.9 --report r", f=frame)[0] == 0
    page = Path("r").read_text("utf-8")
    assert "&lt;script&gt;" in page
    assert not re.search(r"<script|https?:|<link|patient\d", page, re.IGNORECASE)
    assert main(shlex.split(re.search("<pre>(.*)</pre>", page)[1])[1:]) == 0
    assert Path("r").read_text("utf-8") == page


def test_help_needs_no_library_and_lists_what_there_is():
    code = "import sys, imperfect_surv.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "pandas", "sklearn"} & set(loaded)
    assert set(_parser.SUITES) == set(SUITES)
    for name in _parser.DISTRIBUTIONS:
        for between in _parser.INTERPOLATIONS:
            assert isv.TurnbullNPMLE(interpolation=between).fit([1, 2]).predict_survival(2) == 0
        assert isv.ParametricMLE(name).fit([1, 2, 4]).predict_survival(0) == 1


def test_a_visit_without_a_result_still_changes_a_covariate(tables):
    frame = load_cav().frame[["subject", "time", "result"]][:600]
    frame = frame.assign(dose=np.random.default_rng(0).integers(3, size=600))
    blank = frame["subject"].duplicated() & (np.arange(600) % 4 == 0)
    history = isv.CovariateHistory(frame.drop(columns="result"), start="time")
    model = isv.ProportionalHazards(isv.ParametricMLE(sensitivity=0.9, specificity=0.95))
    model.fit(history, isv.PanelData.from_frame(frame[~blank]))
    found = tables(
        "regress f --changing dose --method weibull --sensitivity 0.9 --specificity 0.95 "
        "--drop-missing",
        f=frame.assign(result=frame["result"].mask(blank)),
    )
    assert_allclose(found["coefficients"]["coef"], model.coef_)


def test_a_gap_as_r_writes_it_is_no_group(run, tables):
    frame = TRIAL.assign(arm=np.resize(["none", "drug", "NA"], 94))
    assert "'NA' counts as one of the groups" in run("fit f --group arm", f=frame)[2]
    assert set(tables("fit f --group arm --drop-incomplete")["fits"]["group"]) == {"none", "drug"}


def test_whole_codes_name_the_levels_of_a_factor(tables):
    found = tables("regress f --factors site", f=TRIAL.assign(site=np.arange(94) % 2 + 1.0))
    assert found["coefficients"].iloc[0, 0] == "site[2]"


def test_a_plan_takes_accuracy_as_counts(run):
    plan = "plan --survival 0.9,0.8 --hazard-ratio 2 --power 0.9 --sensitivity "
    assert run(plan + "93/100") == run(plan + "0.93")
