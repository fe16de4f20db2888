"""Files that R wrote, from the values in files/write.R."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from imperfect_surv import IntervalData, read_table
from imperfect_surv.cli import main

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

FILES = Path(__file__).with_name("files")
FRAMES = FILES / "frames.rds"
TIME, STATUS, INF = [2, 3, 5, 7], [1, 1, 0, 1], np.inf
PARIS = [
    "2021-03-01 12:00:00+01:00",
    "2021-07-01 12:00:00+02:00",
    None,
    "1950-01-01 00:00:00+01:00",
]
CLASSES = {
    "time": TIME,
    "status": STATUS,
    "count": [2, -3, None, 7],
    "mrn": ["9007199254740993", "9007199254740992", None, "1"],
    "hms": [0.25, 1.5, None, 0],
    "itime": [0.25, 0.5, None, 0],
    "weeks": [7, 14, None, 3.5],
    "idate": ["2021-03-01 00:00:00", "2021-03-02 00:00:00", None, "2021-03-04 00:00:00"],
    "ct": PARIS,
    "grade": ["Severe", "None", None, "Mild"],
    "arm": ["drug", "placebo", None, "placebo"],
    "dose": [1, None, None, 2],
    "sex": ["man", "woman", "woman", None],
    "flag": [1, 0, None, 1],
    "site": ["Orléans", "Orléans", None, "a? b\\"],
    "deferred": [1.5, None, 3, 4],
    "sorted": [1, 2, 3, 4],
    "asis": [1, 2, 3, 4],
    "lt": PARIS,
    "parsed": PARIS,
    "scaled": [0, 0.5, 1, 1.5],
    "m.a": [1, 2, 3, 4],
    "m.2": [5, 6, 7, 8],
    "inner.u": [4, 3, 2, 1],
}


def plain(column):
    column = column / pd.Timedelta(days=1) if column.dtype.kind == "m" else column
    return [None if pd.isna(v) else str(v) if column.dtype.kind == "M" else v for v in column]


def survival_at_4(capsys, *options):
    status = main(["fit", str(FRAMES), "--times", "4", "--format", "csv", *options])
    out, said = capsys.readouterr()
    return (None if status else float(out.split()[1].split(",")[1])), said


@pytest.mark.parametrize(("file", "absent"), [("classes", ()), ("classes_ascii", ("count", "mrn"))])
def test_every_class_of_column(file, absent):
    frame = read_table(FILES / f"{file}.rds")
    assert {name: plain(column) for name, column in frame.items()} == {
        name: values for name, values in CLASSES.items() if name not in absent
    }
    assert frame.attrs["value_labels"]["arm"] == {1: "placebo", 2: "drug"}


@pytest.mark.parametrize("text", [(), ("grade", "arm")])
def test_levels_keep_their_order(text):
    frame = read_table(FILES / "classes.rds", text=text)
    assert frame["grade"].cat.categories.tolist() == ["None", "Severe", "Mild"]
    assert frame["arm"].cat.categories.tolist() == ["placebo", "drug"]


def test_other_objects_in_a_workspace_are_passed_over():
    assert read_table(FILES / "workspace.RData").to_dict("list") == {"time": TIME, "status": STATUS}


@pytest.mark.parametrize("sheet", ["grouped", "keyed", "called", "agreeing"])
def test_attributes_do_not_matter(sheet):
    frame = read_table(FRAMES, sheet=sheet).drop(columns="x", errors="ignore")
    assert frame.to_dict("list") == {"time": TIME, "status": STATUS}


@pytest.mark.parametrize(
    ("sheet", "message", "others"),
    [
        ("listed", "'notes' was left out", {}),
        ("infinite", r"'last' is infinite in row 2 \(1 more", {"last": None}),
        (
            "mistyped",
            "'last' has an impossible date in row 2",
            {"last": "impossible date (10018687)"},
        ),
        ("unknown", "'size' has the class 'units'", {"size": 2}),
        ("unmarked", "gives 'Orléans'.*encoding=", {"site": "Orléans"}),
        ("repeated", "2 different columns named 'age'", {"age (first)": 2, "age (second)": 6}),
    ],
)
def test_an_odd_column_is_reported_and_spoils_no_other(sheet, message, others):
    with pytest.warns(UserWarning, match=message):
        frame = read_table(FRAMES, sheet=sheet)
    assert {name: plain(c)[1] for name, c in frame.items()} == {"time": 3, "status": 1, **others}


def test_a_period_counts_all_its_parts():
    assert plain(read_table(FRAMES, sheet="period")["wait"]) == [1.5, 2, 3, 30 / 86_400]


@pytest.mark.parametrize(
    ("sheet", "left", "right"),
    [
        ("left", [2, 3, None, 7], TIME),
        ("interval", [2, 3, None, 7], [None, 3, 5, 9]),
        ("interval2", [2, 3, None, 7], [None, 3, 5, 9]),
    ],
)
def test_surv_as_two_ends(sheet, left, right):
    frame = read_table(FRAMES, sheet=sheet)
    assert [*map(plain, (frame["left"], frame["right"]))] == [left, right]
    assert IntervalData.from_frame(frame).right.tolist() == [end or INF for end in right]


def test_surv_as_time_status_and_entry(capsys):
    assert survival_at_4(capsys, "--sheet", "right")[0] == pytest.approx(1 / 2, abs=1e-4)
    assert "--entry" in survival_at_4(capsys, "--sheet", "counting")[1]
    frame = read_table(FRAMES, sheet="counting")
    y = IntervalData.from_frame(frame, time="time", event="status", entry="entry")
    assert [y.entry.tolist(), y.right.tolist()] == [[0, 0, 2.5, 4], [2, 3, INF, 7]]


@pytest.mark.filterwarnings("default::UserWarning")
def test_a_tables_own_columns_stay_and_the_advice_works(capsys):
    advice = "--columns time=y.time,status=y.status --entry y.entry"
    with pytest.warns(UserWarning, match=advice):
        frame = read_table(FRAMES, sheet="clashing")
    assert frame["time"].tolist() == [11, 12, 13, 14]
    assert "status" not in frame
    # One of two at risk at time 2, and again at time 3.
    found, _ = survival_at_4(capsys, "--sheet", "clashing", *advice.split())
    assert found == pytest.approx(1 / 4, abs=1e-4)
    with pytest.warns(UserWarning, match="'y' is not taken as the outcome"):
        assert [*read_table(FRAMES, sheet="rival")] == ["x", "left", "right", "y.time", "y.status"]


@pytest.mark.parametrize("sheet", ["states", "synonyms"])
def test_several_states_are_not_one_event(sheet, capsys):
    with pytest.warns(UserWarning, match="several kinds of event"):
        frame = read_table(FRAMES, sheet=sheet)
    assert frame["status"].cat.codes.tolist() == [1, 2, 0, 1]
    with pytest.raises(ValueError, match="must be 1 for an event"):
        IntervalData.from_events(frame["time"], frame["status"])
    assert survival_at_4(capsys, "--sheet", sheet)[0] is None
    _, first, second = frame["status"].cat.categories
    found, _ = survival_at_4(capsys, "--sheet", sheet, "--recode", f"{first}=1,{second}=0")
    assert found == pytest.approx(3 / 4, abs=1e-4)


@pytest.mark.parametrize("file", ["classes.rds", "classes_ascii.rds", "workspace.RData"])
def test_a_file_that_is_cut_off_is_refused(file, read):
    raw = gzip.decompress((FILES / file).read_bytes())
    for length in [*range(40, len(raw), len(raw) // 25), len(raw) - 1]:
        with pytest.raises(ValueError, match="not a readable R data file.*cut off"):
            read(raw[:length])
