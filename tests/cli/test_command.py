import io
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import imperfect_surv as isv
from imperfect_surv import simulation as sim


def table(result):
    assert result[0] == 0, result[2]
    return pd.read_csv(io.StringIO(result[1]))


def test_accuracy_for_each_test(run):
    y = sim.PerinatalDesign(300).sample(0)
    options = "--sensitivity pcr=0.93,elisa=1 --specificity pcr=0.99 --specificity elisa=1"
    options += " --window pcr=7:14 --window-sensitivity pcr=0.5:0.8 --estimate sensitivity=pcr"
    options += " --columns subject=Baby,time=age"
    frame = y.to_frame().rename(columns={"subject": "baby", "time": "Age"})
    result = run(
        f"fit f {options} --times 30,365 --format csv --intervals wald --level 0.9", f=frame
    )
    accuracy = {"pcr": 0.93, "elisa": 1}, {"pcr": 0.99, "elisa": 1}
    windows = {"window": {"pcr": [7, 14]}, "window_sensitivity": {"pcr": [0.5, 0.8]}}
    model = isv.MisclassifiedNPMLE(*accuracy, **windows, estimate={"sensitivity": "pcr"})
    expected = isv.WaldCI(model, confidence_level=0.9).fit(y).predict_interval([30, 365])
    assert_allclose(table(result)[["lower", "upper"]].T, expected, atol=1e-6)
    assert "sensitivity of 'pcr' 0." in result[2]


def test_diaries_in_two_files_or_one(run):
    y = sim.ForwardDiaryDesign().sample(0)
    frame = y.to_frame()
    files = {
        "a": frame.iloc[:, :3].drop_duplicates(),
        "b": frame.dropna().drop(columns=["left", "right"]),
        "c": frame,
    }
    expected = isv.CondomWeightedImputer(3, random_state=0).fit(y).predict_survival([90])
    for names in ("a b", "c"):
        assert_allclose(
            table(run(f"fit {names} --odds 3 --times 90 --format csv", **files))["survival"],
            expected,
        )


def test_doubly_censored_data_as_json(run):
    y = sim.DoublyCensoredDesign().sample(0)
    _, out, _ = run(
        "fit f --resolution 1 --times 8 --format json --intervals --resamples 20", f=y.to_frame()
    )
    (row,) = json.loads(out)
    assert row["survival"] == pytest.approx(
        isv.DoublyCensoredNPMLE(resolution=1).fit(y).predict_survival(8)
    )
    assert row["lower"] < row["survival"] < row["upper"]


def test_groups_and_weights_and_text_that_stays_text(run):
    data = "left,right,arm,n\n0,1,=1+1,3\n2,,=1+1,1\n0,1,$5_a$,1\n2,,$5_a$,1\n"
    found = table(run("fit f --group Arm --weight n --times 1 --format csv --plot p.png", f=data))
    assert found.to_dict("list") == {
        "group": ["$5_a$", "'=1+1"],
        "time": [1, 1],
        "survival": [0.5, 0.25],
    }
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


PANEL = "subject,time,result\na,1,neg\na,2,Equivocal\nb,1,\nb,2,pos\n"


def test_rows_are_left_out_only_on_request_and_aloud(run):
    result = run("fit f --drop-missing --recode equivocal=0 --times 2 --format csv", f=PANEL)
    assert table(result)["survival"].item() == 0.5
    assert "Left out 1 of 4 tests, in rows 4" in result[2]


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (PANEL, "", ["Row 4", "no result", "--drop-missing"]),
        (PANEL, "--drop-missing", ["Row 3", "equivocal", "--recode"]),
        (
            "left,right\n03/04/2021,\n",
            "--start 2021-01-01",
            ["'03/04/2021'", "row 2", "--dayfirst"],
        ),
        ("left,right\n2021-04-03,\n", "", ["--start"]),
        ("left;right\n1,250;2\n", "", ["'1,250'", "row 2", "--decimal"]),
        ("left,right\n0,1\n5,2\n", "", ["row 3"]),
        ("left,right\n0,1\n0,soon\n", "", ["row 3", "'soon'"]),
        ("from,to\n0,1\n", "", ["--columns left=NAME,right=NAME"]),
        ("left,right\n0,1\n", "--sensitivity 0.9", ["--sensitivity does not apply"]),
        ("left,right\n0,1\n", "--method joint", ["does not fit intervals"]),
        ("left,right\n0,1\n", "--group arm", ["--group", "'arm'"]),
        ("left,right\n0,1\n", "--plot nowhere/p.png", ["folder"]),
        ("left,right\n0,1\n", "--output f", ["in use"]),
        ("left,right\n0,1\n", "absent", ["absent", "No such file"]),
        ("subject,time,result\na,1,0\n", "--sensitivity 93", ["write 0.93"]),
    ],
)
def test_mistakes_get_a_short_message(run, data, options, words):
    status, out, err = run(f"fit f {options}", f=data)
    assert (status, out) == (2, "")
    assert all(word in err.splitlines()[-1] for word in words), err


def test_an_interrupted_run_leaves_the_old_file_alone(run, monkeypatch, tmp_path):
    def interrupted(self, path, **options):
        Path(path).write_text("half")
        raise KeyboardInterrupt

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", interrupted)
    assert run("fit f --plot p.png", f="left,right\n0,1\n", **{"p.png": "old"})[0] == 130
    assert sorted(path.name for path in tmp_path.iterdir()) == ["f", "p.png"]
    assert Path("p.png").read_text() == "old"


def test_the_demo_and_a_suite(run):
    status, out, _ = run("demo")
    assert (status, Path("demo.png").exists()) == (0, True)
    assert "sensitivity 0.941" in out
    assert "spline_ratio" in table(run("suite forward-diary --folder out --format csv"))


def test_the_example_files_replace_no_others(run):
    assert run("demo --data new/folder")[0] == run("demo --data new/folder")[0] == 0
    assert len(isv.read_table("new/folder/tests.csv")) == 1967
    Path("tests.csv").write_text("mine")
    status, _, error = run("demo --data .")
    assert (status, Path("tests.csv").read_text()) == (2, "mine")
    assert "tests.csv exists" in error
    assert not Path("cosmesis.csv").exists()


def test_help_has_examples():
    command = [sys.executable, "-m", "imperfect_surv", "fit", "--help"]
    assert "imperfect-surv fit visits.xlsx" in subprocess.check_output(command, text=True)


def test_negative_times_and_times_after_follow_up(run):
    result = run("fit f --times -2,9 --format csv", f="left,right\n-5,-3\n1,\n")
    assert table(result)["survival"].tolist() == [0.5, 0.5]
    assert "no data after time 1" in result[2]


@pytest.mark.parametrize("name", ["Entry", "cutoff"])
@pytest.mark.parametrize(
    "text", ["left,right,{}\n1,2,1\n2,3,1\n", "subject,time,result,{}\na,1,1,1\nb,2,0,1\n"]
)
def test_an_unused_entry_or_cutoff_is_named_once(run, text, name):
    status, _, said = run("fit data", data=text.format(name))
    assert status == 0
    assert said.count(f"{name.lower()!r} is not used") == 1
    assert f"add --{name.lower()}" in said


def test_a_column_named_entry_may_have_another_role(run):
    status, _, said = run("fit data --columns left=entry", data="entry,right\n1,2\n2,3\n")
    assert status == 0
    assert "is not used" not in said
