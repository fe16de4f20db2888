import bz2
import gzip
import io
import lzma
import zipfile

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from imperfect_surv import read_table
from imperfect_surv.tables import _limits, _read

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    "content",
    [
        "left right arm\n0 1.5 a\n10 NA b\n2 30 a\n",
        "left\xa0right\xa0arm\n0  1.5 a\n10 NA b\n2 30 a\n",
        "left right arm\n0 1,5 a\n10 . b\n2 30 a\n",
        "left right arm\n0 1.5 a\n10  b\n2 30 a\n",
        '"left" "right" "arm"\n"1" 0 1.5 "a"\n"2" 10 NA "b"\n"3" 2 30 "a"\n',
        "  left right arm\n1    0   1.5   a\n2   10    NA   b\n3    2  30.0   a\n",
        "left  right  arm\r\n0     1.5    a\r\n10           b\r\n2     30     a\r\n",
        "Study 12, first wave\n\nleft right arm\n---- ----- ---\n"
        "   0   1.5 a\n  10       b\n   2    30 a",
        "A cohort\n# left   right arm\n 0 1.5   a\n10   NA b\n2 30 a\n",
    ],
)
def test_the_table_is_that_of_the_csv(read, content):
    expected = read("left,right,arm\n0,1.5,a\n10,,b\n2,30,a").reset_index(drop=True)
    for options in ({}, {"separator": " "}):
        pd.testing.assert_frame_equal(read(content, **options).reset_index(drop=True), expected)


def test_names_and_values_may_hold_a_space(read):
    frame = read(
        "left end  seen        arm\n1         1 Mar 2021  Arm A\n2                     B\n"
    )
    assert frame.fillna("").to_dict("index") == {
        2: {"left end": 1, "seen": "1 Mar 2021", "arm": "Arm A"},
        3: {"left end": 2, "seen": "", "arm": "B"},
    }


@pytest.mark.parametrize(
    "content",
    ["onset date\n1 Mar 2021\n2 Mar 2021\n", "time\n1 250\n2 500\n", "arm name\nArm A\nArm B\n"],
)
def test_a_lone_column_is_not_split(read, content):
    assert read(content).shape == (2, 1)


def test_a_blank_that_could_be_anywhere_is_refused(read):
    with pytest.raises(ValueError, match="row 3 does not fit the names in row 1"):
        read("id left right\n1 0 5\n2 7\n3 10 12\n")


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(
        st.lists(st.sampled_from(["", "1", "2.5", "1000"]), min_size=2, max_size=2), max_size=4
    ),
    st.lists(st.sampled_from("<>"), min_size=4, max_size=4),
    st.integers(1, 3),
)
def test_blanks_never_shift_a_value(tmp_path_factory, middles, sides, gap):
    rows = [["n", "left", "right", "age"], ["1", "0", "1", "9"]]
    rows += [["2", *middle, "40"] for middle in middles]
    lines = [(" " * gap).join(f"{c:{s}5}" for c, s in zip(row, sides, strict=True)) for row in rows]
    (path := tmp_path_factory.getbasetemp() / "aligned.txt").write_text("\n".join(lines))
    found = read_table(path).fillna(-1).to_numpy().tolist()
    assert found == [[float(cell or -1) for cell in row] for row in rows[1:]]


def zipped(raw):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data/table.txt", raw)
    return file.getvalue()


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, zipped, lambda b: zipped(gzip.compress(b))]
)
def test_packed_text_is_under_the_same_limits(read, pack, monkeypatch):
    raw = pack(b"left right\n" + b"0    1\n" * 200)
    assert read(raw).shape == (200, 2)
    with pytest.raises(ValueError, match="not a readable"):
        read(raw[:-9])
    monkeypatch.setattr(_limits, "MAX_CELLS", 300)
    with pytest.raises(ValueError, match="^The table spans"):
        read(raw)
    monkeypatch.setattr(_read, "MAX_FILE_BYTES", 1000)
    with pytest.raises(ValueError, match="unpacks to more than"):
        read(raw)
