"""What a message advises can be done."""

import ast
import io
import re
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import imperfect_surv as isv
from imperfect_surv.cli._advice import as_options, is_followed
from imperfect_surv.cli._parser import options_of, parse
from imperfect_surv.cli.loading._roles import mapping
from imperfect_surv.datasets import load_breast_cosmesis

PACKAGE = Path(isv.__file__).parent
OPTIONS = {name: options_of(name) for name in ("fit", "regress", "plan", "suite", "demo")}


@cache
def trees():
    return {path: ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}


@cache
def messages(*paths):
    """Each text of several words in the source, with X for what is filled in."""
    found = set()
    for nodes in (list(ast.walk(trees()[path])) for path in paths or trees()):
        skipped = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            if isinstance(node, ast.JoinedStr):
                skipped |= set(map(id, node.values))
                found.add("".join(p.value if type(p) is ast.Constant else "X" for p in node.values))
            elif isinstance(node, ast.Constant) and id(node) not in skipped:
                found.add(str(node.value))
    return [text for text in found if len(text.split()) > 1]


def test_each_option_that_a_message_names_exists():
    text = "\n".join(map(as_options, messages()))
    named = set(re.findall(r"(?<![\w-])(--[a-z][a-z-]*)(?![\w-])(?: ([a-z][a-z-]*))?", text))
    assert {"--breaks", "--robust", "--where", "--header-row"} <= {option for option, _ in named}
    assert {option for option, _ in named} <= {name for own in OPTIONS.values() for name in own}
    for option in ("--method", "--model", "--intervals", "--origin"):
        choices = {c for own in OPTIONS.values() if option in own for c in own[option].choices}
        assert {word for name, word in named if name == option and word} <= choices
    for pairs in re.findall(r"--columns ((?:[a-z_]+=[^\s,]+,?)+)", text):
        assert mapping([pairs.strip(",")])


@pytest.mark.parametrize("command", OPTIONS)
def test_a_message_names_only_options_of_its_own_subcommand(command):
    own = {PACKAGE / f"cli/commands/_{name}.py": name for name in OPTIONS}
    parts = {"_shared": "fit", "_terms": "regress", "_standardized": "regress"}
    parts |= {"_compare": "fit", "_examples": "demo"}
    own |= {PACKAGE / f"cli/commands/{name}.py": owner for name, owner in parts.items()}
    texts = [text for path in own if own[path] == command for text in messages(path)]
    if command in ("fit", "regress"):
        apart = ("_parser.py", "_advice.py", "_planning.py")
        shared = [path for path in trees() if path not in own and path.name not in apart]
        shared = [path for path in shared if "simulation" not in path.parts]
        appended = "^(Choose one with|Use ProfileCI, around)"
        after_finding = (re.sub(appended, r"X. \g<0>", t) for t in messages(*shared))
        texts += [as_options(text, command) for text in after_finding]
    wrong = {
        text
        for text in texts
        for option, word in re.findall(r"(?<![\w-])(--[a-z-]+)(?![\w-])(?: ([a-z]+))?", text)
        if option not in OPTIONS[command]
        or (option == "--intervals" and word and word not in OPTIONS[command][option].choices)
    }
    # These follow from an option or a check that only the other subcommand has.
    unreachable = {
        "fit": (
            "--breaks lie at known times",
            "Give it a hazard ratio",
            "--effect-breaks",
            "The --effect-breaks",
            "With --effect-breaks",
            "reduced has --effect-breaks",
        ),
        "regress": (
            "--given X lies after",
            " Ask for later times",
            "--reference names one",
            "rates must start",
        ),
    }
    assert not {text for text in wrong if not text.startswith(unreachable.get(command, ()))}


def test_a_remedy_that_the_subcommand_lacks_is_left_out():
    text = "It collapses. Ask for later times, as in given=2.5, or use SplineMLE."
    assert as_options(text, "regress") == "It collapses. Use --method spline."
    assert "--given 2.5, or use" in as_options(text, "fit")
    gaps = "Nobody passed through (1, 2] and (5, 6] without it. Ask for given=2."
    assert [is_followed(gaps, given) for given in (None, 1, 2, 6)] == [False] * 3 + [True]


def test_calendar_years(run):
    entry = np.linspace(2010.00821550004, 2012, 40)
    left = entry + np.arange(40) % 7
    frame = pd.DataFrame({"left": left, "right": left + 1, "entry": entry, "g": [0, 1] * 20})
    _, out, err = run("fit f --unused entry --method weibull --format csv", f=frame)
    times = pd.read_csv(io.StringIO(out))["time"]
    assert times.min() > 2000
    assert times.between(2011, 2019).sum() >= 8
    median = isv.ParametricMLE().fit(isv.IntervalData(left, left + 1)).predict_quantile(0.5)
    assert f"median {median:.2f}," in err
    options = "f --entry entry --method spline"
    (given,) = re.findall(r"--given (\S+)\.", run(f"fit {options}")[2])
    _, out, err = run(f"fit {options} --given {given}")
    assert ("--given" in err, out.count("\n") > 8) == (False, True)
    err = run(f"regress {options} --covariates g")[2]
    assert ("is not determined" in err, "--given" in err) == (True, False)


def test_the_test_between_groups_has_its_own_name(run):
    frame = pd.DataFrame({"time": [1, 2, 3, 1, 2, 4, *[30] * 6], "status": [1] * 6 + [0] * 6})
    command = "fit f --group g --method exponential --table tests"
    _, out, err = run(f"{command} --estimate cure --report r", f=frame.assign(g=[0, 1, 1] * 4))
    for text in (out, err, Path("r").read_text("utf-8")):
        assert ("likelihood-ratio" in text.lower(), "log-rank" in text.lower()) == (True, False)
    assert "log-rank" in run(command)[1]


def test_an_empty_table_of_checks_says_why(run):
    err = run("fit f --checks", f=pd.DataFrame({"time": [1, 2, 3], "status": [1, 1, 0]}))[2]
    assert ("No check was made: the model assumes no" in err, "arning" in err) == (True, False)


def test_each_argument_that_a_message_names_exists():
    nodes = [node for tree in trees().values() for node in ast.walk(tree)]
    known = {node.arg for node in nodes if isinstance(node, ast.arg | ast.keyword)}
    plain = (text for text in messages() if "--" not in text and text.endswith("."))
    named = {name for text in plain for name in re.findall(r"\b([a-z_]{2,})=(?!=)", text)}
    assert {"censored", "entry", "start"} <= named
    # scikit-learn's words, and the names of two tests
    assert named - known <= {"n_samples", "stratify", "pcr", "elisa"}


@pytest.mark.parametrize(
    ("command", "short", "full"),
    [
        ("fit", "--wh", "--whole-days"),
        ("regress", "--wh", "--whole-days"),
        ("fit", "--dr", "--drop-missing"),
        ("fit", "--cl=both", "--closed=both"),
        ("fit", "--e=utf-8", None),
        ("fit", "--wi", None),
        ("fit", "--whe=a=1", "--where=a=1"),
        ("fit", "--ignore", "--ignore-case"),
    ],
)
def test_an_abbreviation_keeps_its_meaning(command, short, full):
    if full is None:
        with pytest.raises(SystemExit):
            parse([command, "f", short])
        return
    one, other = (vars(parse([command, "f", word])) | {"words": 0} for word in (short, full))
    assert one == other


def test_a_median_beyond_follow_up_is_marked(run):
    text = "time,status\n" + "10,1\n" + "10,0\n" * 9
    err = run("fit f --method exponential", f=text)[2]
    assert "median 69.31 (extrapolated)" in err
    assert "warning: The median, 69.31, rests on the model's tail: follow-up ends at 10" in err
    assert "warning" not in run("fit f")[2]
    assert "extrapolated" not in run("fit f --method exponential", f="left,right\n1,1\n3,3\n")[2]


def test_breaks(run):
    X, y = load_breast_cosmesis(return_X_y=True)
    out = run("fit f --breaks 18 --times 20 --format csv", f=y.to_frame().join(X))[1]
    expected = isv.SplineMLE(breaks=[18]).fit(y).predict_survival(20)
    assert pd.read_csv(io.StringIO(out))["survival"].item() == pytest.approx(expected)
    assert "does not apply to --method weibull" in run("fit f --breaks 18 --method weibull")[2]
    assert "--breaks must lie between" in run("regress f --covariates chemotherapy --breaks 99")[2]


def test_the_mean_and_a_surveys_age(run):
    options = "--method exponential --horizons inf --table quantities --format csv --report r"
    out = run(f"fit f {options}", f="time,status\n1,1\n3,1\n5,0\n")[1]
    assert pd.read_csv(io.StringIO(out))["estimate"].item() == pytest.approx(4.5)
    out = run("fit f --columns age=alter --format csv", f="alter,positive,tested\n5,1,4\n")[1]
    assert out.endswith("5,0.75\n")


def test_a_missing_extra_gives_a_message(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "lightgbm", None)
    status, _, err = run("suite prediction")
    assert (status, "[boosting]" in err) == (2, True)
