"""Sensitivity curves and correlated errors, on the command line."""

import io
import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import imperfect_surv as isv
from imperfect_surv.simulation import TrialDesign

CURVE = isv.SensitivityCurve([0, 4], [isv.Validation(20, 50), 0.9])
X, Y = TrialDesign(60, visits=[3, 6, 9], sensitivity=CURVE, error_correlation=0.4).sample(0)
ROWS = Y.to_frame()[["subject", "time", "result"]].join(X, on="subject")
MODEL = "--method exponential --specificity 0.98"


def test_a_curve_by_test_reaches_the_summary_and_the_report(run):
    rows = ROWS.assign(test=["a", "b", "a"] * 60)
    options = "--sensitivity a=0:20/50,4:0.9,b=0.8 --summary s --report r"
    assert run(f"regress f --covariates arm {MODEL} {options}", f=rows)[0] == 0
    baseline = isv.ParametricMLE(
        "exponential", sensitivity={"a": CURVE, "b": 0.8}, specificity=0.98
    )
    model = isv.WaldCI(isv.ProportionalHazards(baseline)).fit(X, isv.PanelData.from_frame(rows))
    first, last = json.loads(Path("s").read_text("utf-8"))["tables"]["sensitivity"]
    for name in ("estimate", "lower", "upper"):
        expected = model.parameter_intervals().loc["sensitivity of 'a' at lag 0", name]
        assert first[name] == pytest.approx(expected)
    assert last == {"test": "a", "lag": 4, "estimate": 0.9, "lower": None, "upper": None}
    page = Path("r").read_text("utf-8")
    assert page.count("<figure>") == 2
    assert "(as found in 20 of 50 at lag 0, 0.9 at lag 4) for a, 0.8 for b" in page


@pytest.mark.parametrize(
    ("option", "settings"),
    [
        ("--error-correlation 0.4", {"error_correlation": 0.4}),
        ("--es error-correlation", {"estimate": "error_correlation"}),
    ],
)
@pytest.mark.filterwarnings("ignore:error_correlation is hardly identified")  # in 60 subjects
def test_correlated_errors(run, option, settings):
    _, out, err = run(f"fit f {MODEL} --sensitivity 0.8 {option} --table fits --format csv", f=ROWS)
    model = isv.ParametricMLE("exponential", sensitivity=0.8, specificity=0.98, **settings).fit(Y)
    assert_allclose(pd.read_csv(io.StringIO(out))["log_likelihood"], model.log_likelihood_)
    assert ("Errors repeat" in err, "independent of each other" in err) == (True, False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--sensitivity 0.3:0.7", "two or more points"),
        ("--sensitivity 0:0,1,4:0,8", "with decimal points"),
        ("--sensitivity 0:0.1,4:0.8,0.9", "takes one value"),
        ("--sensitivity 1/2:0.1,4:0.8", "A lag in --sensitivity takes numbers"),
        ("--specificity 0:0.9,4:0.8", "--specificity takes no curve"),
        ("--sensitivity 0:0.1,4:0.8 --window 2 --window-sensitivity 0.3", "tests in --window"),
        ("--error-correlation 1", "--error-correlation must"),
        ("--error-correlation 0.3 --method turnbull", "does not apply to --method turnbull"),
    ],
)
def test_bad_options(run, options, message):
    status, _, err = run(f"fit f {options}", f=ROWS)
    assert (status, message in err) == (2, True), err


def test_what_takes_neither(run, capsys):
    for option in ("--error-correlation 0.3", "--estimate error_correlation"):
        assert "does not apply to intervals" in run(f"fit f {option}", f="left,right\n1,2\n")[2]
    for option in ("--sensitivity 0:0.1,4:0.8", "--estimate error_correlation"):
        status, _, err = run(f"fit f --episodes e {option}", f=ROWS, e=ROWS[["subject", "time"]])
        assert (status, "take neither a curve in --sensitivity" in err) == (2, True)
    with pytest.raises(SystemExit):
        run("plan --survival 0.9 --hazard-ratio 0.5 --power 0.9 --sensitivity 0:0.1,4:0.8")
    assert "one sensitivity, and no curve" in capsys.readouterr().err
