"""Infections that clear, and columns of states."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import imperfect_surv as isv
from imperfect_surv.cli._parser import parse

# Between two visits a unit apart, 20% of the negative turn positive, and 40% of the others clear.
PAIRS = np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], [80, 20, 40, 60], axis=0)
TESTS = pd.DataFrame(
    {"subject": np.repeat(range(200), 2), "time": [0, 1] * 200, "result": PAIRS.ravel()}
).assign(arm=lambda frame: frame["subject"] % 2, home=lambda frame: frame["subject"] % 37)
STATES = TESTS.rename(columns={"result": "state"}).assign(state=TESTS["result"] + 1)
RATES = -np.log(1 - 0.6) * np.array([0.2, 0.4]) / 0.6
BOTH = "--transitions 1>2,2->1"


def table(run, command, **files):
    status, out, err = run(f"{command} --format csv", **files)
    assert status == 0, err
    return pd.read_csv(io.StringIO(out))


@pytest.mark.parametrize(("frame", "model"), [(TESTS, "--clears"), (STATES, BOTH)])
def test_two_states_have_a_closed_form(run, frame, model):
    options = "--intervals --times 0,1 --summary s --report r --plot p.png"
    states = table(run, f"fit f {model} {options}", f=frame)
    assert_allclose(states["share"], [0.5, 0.5, 0.6, 0.4], atol=1e-4)
    tables = json.loads(Path("s").read_text("utf-8"))["tables"]
    assert_allclose([row["estimate"] for row in tables["parameters"]], RATES, rtol=1e-4)
    durations = pd.DataFrame(tables["durations"])
    assert_allclose(durations["mean_duration"], 1 / RATES, rtol=1e-4)
    assert_allclose(durations["upper"], [1 / row["lower"] for row in tables["parameters"]])
    page = Path("r").read_text("utf-8")
    assert all(text in page for text in ("Mean durations", "the Markov property", "Lawless"))
    assert ("permanent" in page, "median is" in page, page.count("<img")) == (False, False, 2)


def test_groups_and_ratios(run):
    found = table(run, "fit f --clears --group arm --table parameters", f=TESTS)
    assert_allclose(found["estimate"], np.tile(RATES, 2), rtol=1e-4)
    found = table(run, "regress f --clears --covariates arm --clusters home --report r")
    assert found["covariate"].tolist() == ["acquisition: arm", "clearance: arm"]
    y = isv.PanelData.from_frame(TESTS)
    model = isv.AcquisitionClearance().fit(
        TESTS[["arm"]][::2].to_numpy(), y, clusters=TESTS["home"][::2].to_numpy()
    )
    assert_allclose(found["standard_error"], model.standard_error_, rtol=1e-6)


def test_a_serosurvey(run):
    ages = np.array([1, 2, 4, 8])
    counts = pd.DataFrame({"age": ages, "positive": [500, 750, 937, 996], "tested": 2000})
    assert "add --initial 0" in run("fit f --clears", f=counts)[2]
    found = table(run, "fit f --clears --initial 0 --table parameters")
    assert_allclose(found["estimate"], np.log(2) / 2, rtol=2e-3)


def test_exact_deaths_blanks_weights_and_spellings(run):
    text = "id,time,state,n\n1,0,Well,3\n1,2,DEAD,3\n2,0,well ,1\n2,4,,1\n3,0,well,1\n3,5,NA,1\n"
    command = "fit f --transitions well>dead --exact Dead --weight n --table parameters"
    assert table(run, command, f=text)["estimate"].item() == pytest.approx(3 / 15, rel=1e-4)
    assert "2 rows with no state as alive" in run(command)[2]
    assert table(run, f"{command} --drop-missing")["estimate"].item() == pytest.approx(
        0.5, rel=1e-4
    )


@pytest.mark.parametrize("transitions", ["1>2,2>1", "low>high,high>low"])
def test_a_state_is_named_by_its_code_or_its_label(run, transitions):
    STATES.to_stata("f.dta", write_index=False, value_labels={"state": {1: "Low", 2: "High"}})
    found = table(run, f"fit f.dta --transitions {transitions} --table parameters")
    assert_allclose(found["estimate"], RATES, rtol=1e-4)


def test_misreadings_are_true_then_seen(run):
    # The first visits are verified. At the second, half of those in state 2 are read as 1.
    frame = STATES[:200].assign(sure=[1, 0] * 100)
    options = "--misclassification 2>1=0.5 --verified sure --initial 1=1 --times 1"
    found = table(run, f"fit f --transitions 1>2 {options}", f=frame)
    assert_allclose(found["share"], [0.6, 0.4], atol=1e-4)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit t", "permanent. If it can clear, use --clears. Otherwise"),
        ("fit s", "--transitions"),
        ("fit s --columns result=state", "--transitions"),
        ("fit s --columns state=state", "no --transitions"),
        ("fit t --initial 0", "only with --clears"),
        ("fit t --clears --exact 1", "column of states only"),
        ("fit t --clears --method spline", "--method does not apply with --clears"),
        ("fit t --clears --cure 0", "--cure does not apply"),
        ("fit t --clears --quantiles 0.5", "--quantiles does not apply"),
        ("fit t --clears --intervals profile", "no profile limits"),
        ("fit t --clears --estimate cure", "takes only sensitivity or specificity"),
        ("fit t --clears --initial 5", "no number from 0 to 1"),
        ("regress t --clears --covariates arm --model aft", "--model does not apply"),
        ("regress t --clears --covariates arm --strata home", "--strata does not apply"),
        (f"fit t --clears {BOTH}", "Give one"),
        (f"fit t {BOTH}", "--columns state=NAME"),
        (f"fit s {BOTH} --columns state=gap", "is empty"),
        ("fit s --transitions 1", "Keep the quotes"),
        ("fit s --transitions 1>2", 'add "2>1" to --transitions'),
        ("fit s --transitions 1>3", "has the state '2', but --transitions has only 1, 3"),
        (f"fit s {BOTH} --exact 3", "--exact names the state '3'"),
        (f"fit s {BOTH} --sensitivity 0.9", "Use --misclassification"),
        (f"fit s {BOTH} --misclassification 1>2", "TRUE>SEEN=PROBABILITY"),
        (f"fit s {BOTH} --verified arm", "--verified needs"),
        (f"fit s {BOTH} --initial 1=0.5", "sum to 0.5"),
    ],
)
def test_refusals(run, command, message):
    status, _, err = run(command, t=TESTS, s=STATES.assign(gap=None))
    assert status == 2
    assert message in err.partition("error:")[2]


def test_other_models_say_that_the_event_is_permanent(run):
    options = "--sensitivity 0.95 --specificity 0.95 --method exponential --summary s"
    run(f"fit f {options}", f=TESTS.assign(state="Ohio", time=TESTS["time"] + 1))
    summary = json.loads(Path("s").read_text("utf-8"))
    assert "The event is permanent. If it can clear, use --clears." in summary["assumptions"]
    assert any("use --clears" in row["advice"] for row in summary["tables"]["checks"])


def test_abbreviations_keep_their_meaning():
    found = parse(["fit", "f", "--cl=both", "--ex=a", "--v=b=1"])
    assert (found.closed, found.exit, found.visits) == ("both", "a", ["b=1"])
