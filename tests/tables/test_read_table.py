import zipfile

import numpy as np
import openpyxl
import pytest

from imperfect_surv import read_table
from imperfect_surv.tables import _read, _workbook


def test_ids_stay_text_and_rows_keep_their_numbers(read):
    frame = read("Title\n\nSubject,code,n\n007,01,1\n\n7,1,2\nNA,2,\n")
    assert frame["subject"].to_dict() == {4: "007", 6: "7", 7: "NA"}
    assert frame["code"].tolist() == ["01", "1", "2"]
    assert np.isnan(frame["n"][7])


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("a;b\n1,5;2\n1,250;3", {}, [1.5, 1.25]),
        ("a,b\n1.250,2\n2.000,3", {}, [1.25, 2]),
        ('a,b\n"1,250",2\n2.5,3', {}, [1250, 2.5]),
        ("a;b\n1.250;2\n2,5;3", {}, [1250, 2.5]),
        ("a;b\n1 250,5;2\n\N{MINUS SIGN}2;3", {}, [1250.5, -2]),
        ("a;b\n1,250;2\n3;3", {"decimal": ","}, [1.25, 3]),
        ("a;b\n1,250;2\n3;3", {"decimal": "."}, [1250, 3]),
        ("sep=;\na;b\n1e-3;2\nInf;3", {}, [0.001, np.inf]),
        ('"a" "b"\n"1" 5 2\n"2" 6 3', {"separator": " "}, [5, 6]),
    ],
)
def test_numbers(read, content, options, expected):
    assert read(content, **options)["a"].tolist() == expected


@pytest.mark.parametrize(
    ("encoding", "word"), [("cp1252", "Zürich café"), ("cp1251", "контрольная группа пациентов")]
)
def test_a_guessed_code_page_is_reported(read, encoding, word):
    with pytest.warns(UserWarning, match=f"read as {encoding}.*encoding="):
        assert read(f"site,n\n{word},1\n".encode(encoding))["site"].item() == word


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a;b\n1;2\n1,250;2", r"'1,250' \(a, row 3\).*decimal="),
        ("a;b\n1.250;2", "decimal="),
        ('a,answers\n1.125,"1,2"', "'1.125'.*decimal="),
        ("a,b\n1,2\n2,5,2", "Row 3 has '2' to the right"),
        ("a,A \n1,2", "two columns 'a'"),
        ("1,2\n3,4", "header_row="),
        ('a,b\n"1,2\n3,4', "quotation mark"),
        ("", "no table"),
        ("a,b\n", "no table"),
        (bytes(range(256)) * 3, "not text"),
        ("a,b\né,1\né,2\n".encode() + b"\xe9,3", "row 4 holds a byte"),
        ("a,b\n1,2\n3\0,4", "Row 3 holds a zero byte"),
        (b"PK\x03\x04 cut short", "not a readable .xlsx"),
        ("," * 20_000 + "\n1", "above the limit"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_what_is_unclear_is_refused(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("cells", "kept"),
    [
        ("None Statin NA", "None Statin"),
        ("none 1-2 3+", "none 1-2 3+"),
        ("None Yes", "None Yes"),
        ("null present", "null present"),
        ("null a b NA", "null a b"),
        ("null a b", "a b"),
        ("NULL present", "present"),
        ("None 1 2", "1 2"),
        ("None 2021-03-01", "2021-03-01"),
        ("None pos neg", "pos neg"),
    ],
)
@pytest.mark.filterwarnings("ignore:Left out")
def test_none_is_a_level_among_words(read, cells, kept):
    content = "n,x\n" + "".join(f"1,{cell}\n" for cell in cells.split())
    assert [
        f"{x:g}" if isinstance(x, float) else x for x in read(content, drop_incomplete=["x"])["x"]
    ] == kept.split()


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_workbooks(tmp_path):
    path, table = tmp_path / "book.xlsx", [["a", "b"], [1.25, None], [2, "NA"]]
    assert read_table(workbook(path, notes=[["Read me"]], data=table))["a"].tolist() == [1.25, 2]
    assert read_table(workbook(path, data=[["a", "b"], [1.125, 0], ["2,5", 0]]))["a"].tolist() == [
        1.125,
        2.5,
    ]
    with pytest.raises(ValueError, match="several tables.*'one', 'two'"):
        read_table(workbook(path, one=table, two=table[:2]))
    assert len(read_table(path, sheet="two")) == 1
    with pytest.raises(ValueError, match="B2 holds a formula"):
        read_table(workbook(path, data=[["a", "b"], [1, "=A2+1"]]))


def test_size_limits(tmp_path, monkeypatch):
    path = workbook(tmp_path / "book.xlsx", data=[["a", "b"], [1, 2]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(3 * 2**20))
    monkeypatch.setattr(_workbook, "MAX_UNPACKED_BYTES", 2**21)
    with pytest.raises(ValueError, match="unpacks to more than the limit of 2 MB"):
        read_table(path)
    monkeypatch.setattr(_read, "MAX_FILE_BYTES", 100)
    with pytest.raises(ValueError, match="file holds more than the limit"):
        read_table(path)
