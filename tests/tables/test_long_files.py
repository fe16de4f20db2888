"""The short cut for long files gives what the careful reading does."""

import warnings

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from imperfect_surv import read_table
from imperfect_surv.tables import _plain

CELLS = [
    "",
    " ",
    "NA",
    "n/A",
    ".",
    "007",
    "0.5",
    "1e3",
    "-0",
    " 4 ",
    "Inf",
    "True",
    "x",
    "1_0",
    "Total",
]
CELLS += [
    '"1,5"',
    '"a\nb"',
    '"08"',
    "1234567890123456789",
    "1 250",
    "\u22122",
    "3,4",
    "\n",
    "a\xa0b",
]


def reading(path, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            frame = read_table(path, **options)
        except ValueError as error:
            return pd.DataFrame(), [str(error)]
    return frame, [str(warning.message) for warning in caught]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([0, 1, 305, 330, 339]), st.integers(0, 3), st.sampled_from(CELLS)
        ),
        max_size=4,
    )
)
def test_odd_cells_anywhere(tmp_path_factory, changes):
    rows = [[str(k // 3), repr(k / 7), str(k % 5), "pos"] for k in range(340)]
    for row, column, cell in changes:
        rows[row][column] = cell
    path = tmp_path_factory.getbasetemp() / "long.csv"
    path.write_text("ID,time,n,result\n" + "\n".join(map(",".join, rows)) + "\n", "utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_plain, "_LONG", 1000)
        assert changes or _plain.plain_frame(path.read_text(), "id".__eq__) is not None
        quick, careful = reading(path), reading(path, separator=",")
    assert quick[1] == careful[1]
    pd.testing.assert_frame_equal(quick[0], careful[0], check_exact=True)
