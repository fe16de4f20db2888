"""The files of other programs give the frame that their CSV would."""

import gzip
import sys

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from imperfect_surv import IntervalData, read_table
from imperfect_surv.cli import main
from imperfect_surv.tables import _limits

START = pd.Timestamp("2021-03-01")
TABLE = pd.DataFrame(
    {
        "ID": [7.0, 8, 9],
        "Left": [0, 0.1, 2.5],
        "Right": [0.3, np.nan, 4],
        "arm": [2.0, 1, np.nan],
        "site": ["Orléans", "", "x"],
        "seen": START + pd.to_timedelta([0, 1, np.nan], "D"),
    }
)
LABELS = {"arm": {1: "placebo", 2: "drug", 3: "unused"}}
NAMED = TABLE.assign(arm=pd.Categorical(["drug", "placebo", None], ["placebo", "drug"]))
DOUBLES = TABLE.astype({"Left": "float32"})
WRITERS = {
    "stata 114": lambda p: DOUBLES.to_stata(p, write_index=False, value_labels=LABELS),
    "stata 118": lambda p: DOUBLES.to_stata(
        p, write_index=False, value_labels=LABELS, version=118, convert_dates={"seen": "td"}
    ),
    "spss": lambda p: pyreadstat.write_sav(
        TABLE.fillna({"Right": 999}),
        p,
        variable_value_labels=LABELS,
        missing_ranges={"Right": [999]},
    ),
    "spss, compressed": lambda p: pyreadstat.write_sav(
        TABLE, p, variable_value_labels=LABELS, compress=True
    ),
    "sas transport": lambda p: pyreadstat.write_xport(TABLE, p),
    "parquet": lambda p: (
        NAMED.astype({"Left": "float32", "ID": "Int64"}).set_index("ID").to_parquet(p)
    ),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_values_labels_dates_and_missing_codes(kind, tmp_path):
    WRITERS[kind](path := str(tmp_path / "table"))
    frame = read_table(path)
    assert frame.index.tolist() == [1, 2, 3]
    assert frame["id"].tolist() == ["7", "8", "9"]
    assert frame["left"].tolist() == [0, 0.1, 2.5]
    assert frame["right"].isna().tolist() == frame["site"].isna().tolist() == [False, True, False]
    assert frame["site"][1] == "Orléans"
    if kind != "sas transport":  # which has no labels
        assert frame["arm"].cat.categories.tolist() == ["placebo", "drug"]
        assert frame["arm"].cat.codes.tolist() == [1, 0, -1]
    dated = IntervalData.from_frame(frame[:2], left="seen", right="seen", start="2021-02-28")
    assert dated.left.tolist() == [1, 2]


@pytest.mark.parametrize("kind", WRITERS)
def test_damage_and_size(kind, tmp_path, monkeypatch):
    WRITERS[kind](str(path := tmp_path / "table"))
    with monkeypatch.context() as patch:
        patch.setattr(_limits, "MAX_CELLS", 12)
        with pytest.raises(ValueError, match="^The table spans"):
            read_table(path)
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(ValueError, match="not a readable"):
        read_table(path)


@pytest.mark.parametrize("kind", WRITERS)
def test_a_cut_file_never_gives_part_of_its_table(kind, tmp_path, read):
    WRITERS[kind](str(tmp_path / "table"))
    raw = (tmp_path / "table").read_bytes()
    for length in range(len(raw) - 7, len(raw) - 130, -11):
        with pytest.raises(ValueError, match="not a readable"):
            read(raw[:length])


def transport(path, name, version=8, **columns):
    table = pd.DataFrame(columns)
    pyreadstat.write_xport(table, str(path), table_name=name, file_format_version=version)
    return path.read_bytes()


@pytest.mark.parametrize("version", [5, 8])
def test_the_members_of_a_transport_file(version, tmp_path, read):
    first = transport(tmp_path / "x", "ADSL", version, age=[50.0, 60])
    second = transport(tmp_path / "x", "ADTTE", version, a=np.arange(9.0), b=1.0, c=2.0)
    both = first + second[240:]
    with pytest.raises(ValueError, match=r"several tables.*\['ADSL', 'ADTTE'\]"):
        read(both)
    assert read(both, sheet="ADSL")["age"].tolist() == [50, 60]
    assert read(both, sheet="adtte")["a"].tolist() == [*range(9)]
    for lost in (48, 80):  # between two rows, and between two records
        with pytest.raises(ValueError, match="cut off"):
            read(second[:-lost])


def test_text_of_unstated_encoding(tmp_path, read):
    raw = transport(tmp_path / "x", "T", site=["Orl?ans"]).replace(b"l?a", b"l\xe9a")
    with pytest.warns(UserWarning, match="gives 'Orléans'.*encoding="):
        assert read(raw)["site"].item() == "Orléans"
    assert read(raw, encoding="latin-1")["site"].item() == "Orléans"
    with pytest.raises(ValueError, match="Set encoding="):
        read(raw, encoding="utf-8")
    pd.DataFrame({"site": ["Brno-\xe8"]}).to_stata(tmp_path / "x")
    assert read_table(tmp_path / "x", encoding="cp1250")["site"].item() == "Brno-č"


def test_the_unused_byte_of_a_stata_header(tmp_path, read):
    TABLE.to_stata(tmp_path / "x", version=114)
    raw = (tmp_path / "x").read_bytes()
    assert read(raw[:3] + b"\n" + raw[4:])["left"].tolist() == [0, 0.1, 2.5]


def test_no_column_keeps_a_name_that_two_have(tmp_path, read):
    raw = transport(tmp_path / "x", "T", time=[1.0], tame=[2.0]).replace(b"tame", b"time")
    pd.DataFrame({"time": [1], "Time": [2]}).to_stata(tmp_path / "x", write_index=False)
    for content in (raw, (tmp_path / "x").read_bytes()):
        with pytest.warns(UserWarning, match="2 different columns named 'time'"):
            assert read(content).loc[1].to_dict() == {"time (first)": 1, "time (second)": 2}


def test_parquet_with_levels_long_numbers_and_lists(tmp_path):
    arm = pd.Categorical(["b", "None"], ["None", "z", "b"])
    mrn = pd.array([2**53 + 1, None], "Int64")
    pd.DataFrame({"arm": arm, "mrn": mrn, "visit_id": [[1], [2, 3]]}).to_parquet(tmp_path / "f")
    with pytest.warns(UserWarning, match="'visit_id' was left out"):
        frame = read_table(tmp_path / "f", text=["arm"], drop_incomplete=["arm"])
    assert frame["arm"].cat.categories.tolist() == ["None", "b"]
    assert frame["mrn"].tolist() == ["9007199254740993", None]


def test_the_command_takes_codes_where_labels_cannot_serve(tmp_path, capsys):
    tests = pd.DataFrame({"id": [1, 1, 2, 2], "time": [3, 6, 3, 6], "result": [0, 2, 0, 0]})
    times = {3: "Month three", 6: "Month six"}
    for codes, words in (
        ([0, 1], ["non-reactive", "reactive"]),
        ([2, 1], ["Negative", "Positive"]),
    ):
        tests.replace({"result": dict(zip([0, 2], codes, strict=True))}).to_stata(
            tmp_path / "f",
            value_labels={"time": times, "result": dict(zip(codes, words, strict=True))},
        )
        assert main(["fit", str(tmp_path / "f"), "--times", "3,6", "--format", "csv"]) == 0
        assert capsys.readouterr().out.split() == ["time,survival", "3,1", "6,0.5"]


def test_a_label_among_numbers_warns(tmp_path):
    TABLE.fillna({"Right": 99}).to_stata(tmp_path / "f", value_labels={"Right": {99: "not seen"}})
    with pytest.warns(UserWarning, match="99 in 'right' is 'not seen'"):
        assert read_table(tmp_path / "f")["right"].tolist() == [0.3, 99, 4]


def test_compressed_text_and_a_missing_extra(tmp_path, monkeypatch):
    (tmp_path / "f").write_bytes(gzip.compress(b"left,right\n0,1\n"))
    assert read_table(tmp_path / "f").to_numpy().tolist() == [[0, 1]]
    WRITERS["spss"](str(tmp_path / "g"))
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(ImportError, match="extra 'formats'"):
        read_table(tmp_path / "g")
