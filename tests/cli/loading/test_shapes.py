"""Wide tables, surveys and lists with gaps give the numbers of the plain long file."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from imperfect_surv import IntervalData, PanelData, read_table

OPTIONS = "--sensitivity 0.9 --specificity 0.95 --times 3,6,12 --format csv"
WIDE = "id,cd4,{},{},{}\na,500,neg,,pos\nb,320,neg,neg,neg\nc,90,,pos,pos\nd,44,,,\ne,7,pos,neg,\n"
LONG = pd.DataFrame(
    {
        "subject": [*"aabbbccee"],
        "time": [3, 12, 3, 6, 12, 6, 12, 3, 6],
        "result": [0, 1, 0, 0, 0, 1, 1, 1, 0],
    }
)
COUNTS = pd.DataFrame({"age": [3, 6, 12], "positive": [0, 7, 6], "tested": [10, 20, 8]})


def survival(answer):
    status, out, err = answer
    assert status == 0, err
    return pd.read_csv(io.StringIO(out))["survival"]


@pytest.mark.parametrize(
    "names",
    [
        ("Month 3", "Month 6", "Month 12"),
        ("m3", "m6", "m12"),
        ("day_3", "day_6", "day_12"),
        ("HIV 3 months", "HIV 6 months", "HIV 12 months"),
        ("Month 3", "m6", "12 mo"),
        ("week-3", "week-6", "week-12"),
    ],
)
def test_a_column_for_each_visit(run, names):
    answer = run(f"fit f --wide {OPTIONS}", f=WIDE.format(*names))
    assert_allclose(survival(answer), survival(run(f"fit g {OPTIONS}", g=LONG)))
    assert "Left out 1 of" in answer[2]
    y = PanelData.from_wide(read_table("f"), subject="id")
    assert y.subjects.tolist() == [*"abcde"]
    assert y.to_frame().dropna().to_numpy().tolist() == LONG.to_numpy().tolist()


@pytest.mark.parametrize(
    ("names", "said"),
    [
        (("day 90", "m6", "m12"), "differ in their unit"),
        (("m3", "month 3", "m12"), "same times"),
        (("visit3", "visit6", "visit12"), "only count the visits"),
        (("baseline", "m6", "m12"), "'baseline' seems to hold results"),
        (("first", "second", "third"), "names a visit"),
    ],
)
def test_names_that_do_not_settle_the_times(run, names, said):
    err = run(f"fit f --wide {OPTIONS}", f=WIDE.format(*names))[2]
    assert said in err
    assert "--visits" in err


def test_times_may_be_given_and_other_series_are_passed_over(run):
    expected = survival(run(f"fit g {OPTIONS}", g=LONG))
    given = run(f"fit f --visits x=3,y=6,z=12 {OPTIONS}", f=WIDE.format(*"xyz"))
    assert_allclose(survival(given), expected)
    wide = pd.read_csv(io.StringIO(WIDE.format("m3", "m6", "m12"))).drop(columns="id")
    wide = wide.assign(weight_m3=61.5, weight_m6=62.0)
    assert_allclose(survival(run(f"fit f --wide {OPTIONS}", f=wide)), expected)
    assert "one row a subject" in run("fit f --wide", f="id,m1,m2\na,0,0\na,0,1\n")[2]


def test_a_survey_has_rogan_and_gladens_estimates(run):
    expected = 1 - np.clip((COUNTS["positive"] / COUNTS["tested"] - 0.05) / 0.85, 0, 1)
    assert_allclose(survival(run(f"fit f {OPTIONS}", f=COUNTS)), expected, atol=1e-6)
    people = PanelData.from_counts(*COUNTS.to_numpy().T).to_frame().drop(columns="subject")
    assert len(PanelData.from_frame(people, subject=None)) == 38
    people = people.rename(columns={"time": "age"}).assign(year=2019)
    assert_allclose(survival(run(f"fit f {OPTIONS}", f=people)), expected, atol=1e-6)
    both = [run(f"fit f {OPTIONS} --intervals wald", f=f)[1] for f in (COUNTS, people)]
    assert_allclose(*(pd.read_csv(io.StringIO(out)) for out in both), atol=1e-6)


def test_repeated_tests_are_not_taken_for_a_survey(run):
    status, _, err = run("fit f", f=LONG.rename(columns={"subject": "child"}))
    assert status == 2
    assert "subject='child'" in err
    assert "could name the subjects" in run("fit f", f=LONG.rename(columns={"subject": "tag"}))[2]
    assert "9 subjects" in run("fit f --survey --specificity 0.9", f=LONG)[2]
    assert "5 positive of 4" in run("fit f", f="age,positive,tested\n1,5,4\n")[2]


@pytest.mark.parametrize(
    ("whole", "gaps", "options", "reasons"),
    [
        (
            "left,right,arm\n0,2,a\n1,,a\n,4,a\n",
            ",,a\n2,3,\nNA,NA,\n",
            "--group arm",
            {"no arm": 2, "no left or right": 1},
        ),
        ("time,status\n1,1\n4,0\n2,1\n", ",1\n3,\n", "", {"no time": 1, "no status": 1}),
        (
            "subject,time,result\na,1,0\na,4,1\nb,4,0\n",
            ",2,1\nb,,1\nb,5,\n",
            "",
            {"no subject": 1, "no time": 1, "no result": 1},
        ),
        (
            "origin_left,origin_right,event_left,event_right\n0,1,3,4\n0,2,4,6\n",
            ",,3,4\n0,1,,\n",
            "--resolution 1",
            {"no origin_left or origin_right": 1, "no event_left or event_right": 1},
        ),
        ("age,positive,tested\n2,1,5\n4,3,5\n", "6,,5\n", "", {"no positive": 1}),
    ],
)
def test_incomplete_rows_are_left_out_and_counted(run, whole, gaps, options, reasons):
    command = f"fit f --times 3 --format csv {options}"
    expected = survival(run(command, f=whole))
    assert run(command, f=whole + gaps)[0] == 2
    assert_allclose(survival(run(f"{command} --drop-incomplete --summary s")), expected)
    assert json.loads(Path("s").read_text())["data"]["files"][0]["left_out"] == reasons


def test_the_episodes_of_a_subject_who_is_left_out_go_too(run):
    subjects, episodes = "subject,left,right\na,0,5\nb,0,9\n", "subject,time\na,2\nb,7\n"
    expected = survival(run("fit f g --times 3 --format csv", f=subjects, g=episodes))
    files = {"f": subjects + "c,,\n", "g": episodes + "c,1\na,\n"}
    assert_allclose(
        survival(run("fit f g --times 3 --format csv --drop-incomplete", **files)), expected
    )


def test_gaps_in_python(tmp_path):
    (path := tmp_path / "f").write_text("Left,Right,arm\n0,2,a\n1,,a\n,,a\n2,3,\n")
    with pytest.warns(UserWarning, match="Left out 2 of 4 rows"):
        frame = read_table(path, drop_incomplete=[("Left", "right"), "arm"])
    assert frame.attrs["left_out"] == {"no left or right": 1, "no arm": 1}
    assert IntervalData.from_frame(frame).subjects.tolist() == [2, 3]


def test_visits_that_are_given_replace_the_others_with_a_warning(run):
    err = run("fit f --visits first=0,last=9", f="id,first,m6,last\na,0,1,1\nb,0,0,1\nc,0,0,0\n")[2]
    assert "'m6' seems to hold results" in err


@pytest.mark.parametrize("recode", ["3=drop", "unclear=drop"])
def test_labelled_results_are_recoded_by_code_or_by_label(run, tmp_path, recode):
    coded = pd.concat([LONG.assign(result=LONG["result"] + 1), LONG[:1].assign(time=6, result=3)])
    labels = {"result": {1: "negative", 2: "positive", 3: "unclear"}}
    coded.to_stata(tmp_path / "f.dta", write_index=False, value_labels=labels)
    assert_allclose(
        survival(run(f"fit f.dta --recode {recode} {OPTIONS}")),
        survival(run(f"fit g {OPTIONS}", g=LONG)),
    )


def test_a_doubtful_status_is_warned_of(run):
    assert "every status is 1" in run("fit f --recode 2=1", f="time,status\n1,1\n2,2\n3,2\n")[2]
    assert "'event' could be meant" in run("fit f", f="time,status,event\n1,1,0\n2,0,1\n")[2]
    assert "could be meant" not in run("fit f --columns status=status")[2]


def test_durations_beside_plain_numbers_are_warned_of(run, tmp_path):
    weeks = pd.to_timedelta([2, 3, 5], unit="W")
    pd.DataFrame({"time": weeks, "status": 1, "entry": 1}).to_parquet(tmp_path / "f.parquet")
    err = run("fit f.parquet --entry entry")[2]
    assert "durations in 'time' in days" in err
    assert "numbers in 'entry' are taken as days" in err
