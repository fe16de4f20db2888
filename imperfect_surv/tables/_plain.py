"""A short cut for long text files that hold a plain table, with the careful reading's result."""

import io
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

from .._typing import Array
from ..outcomes import MISSING_WORDS, normal_labels
from ._header import named_columns, normal_name
from ._limits import check_cells
from ._text import find_separator, text_grid
from ._values import Column

_LONG = 100_000  # characters
_HEAD, _TAIL = 300, 6  # rows, which is more than the search for titles and totals looks at
# Later versions of pandas always give the nearest float.
_EXACT = (
    {"float_precision": "round_trip"} if [*map(int, pd.__version__.split(".")[:2])] < [3, 1] else {}
)
_GAPS = sorted({spelt for word in MISSING_WORDS for spelt in (word, word.upper())} | {"NaN"})


def plain_frame(text: str, is_text: Callable[[str], bool]) -> pd.DataFrame | None:
    """Read both ends with care, and let pandas parse the numbers. None if anything is odd."""
    if len(text) < _LONG or (separator := find_separator(text[:_LONG])) not in ",\t":
        return None
    raw = text.rstrip("\n").encode()
    chars = np.frombuffer(raw, np.uint8)
    is_end = chars == ord("\n")
    check_cells(int(np.count_nonzero(is_end)), 1 + text.count(separator, 0, text.find("\n")))
    ends = np.flatnonzero(is_end)
    if len(ends) < _HEAD + _TAIL:
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            sample = (raw[: ends[_HEAD]] + raw[ends[-_TAIL] :]).decode()
            numeric = _numeric_columns(sample, separator, is_text)
            check_cells(len(ends) + 1, len(numeric))
            frame = pd.read_csv(
                io.BytesIO(raw),
                sep=separator,
                header=0,
                names=list(numeric),
                dtype={name: object for name in numeric if not numeric[name]},
                na_values={name: _GAPS for name in numeric if numeric[name]},
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                **_EXACT,
            )
    except (ValueError, Warning):
        return None
    is_cut = chars == ord(separator)
    if len(numeric) < 2 or np.count_nonzero(is_cut) != (len(numeric) - 1) * (len(frame) + 1):
        return None
    zeros = _leading_zeros(chars)
    cuts = np.flatnonzero(is_cut) if len(zeros) else zeros
    padded = np.searchsorted(cuts, zeros) - (len(numeric) - 1) * np.searchsorted(ends, zeros)
    if len(ends) != len(frame) or np.take([*numeric.values()], padded, mode="clip").any():
        return None
    return _converted(frame.set_axis(pd.RangeIndex(2, len(frame) + 2)), numeric, is_text)


def _numeric_columns(
    sample: str, separator: str, is_text: Callable[[str], bool]
) -> dict[str, bool]:
    """Whether each column holds numbers, if the first row names them all and data follow."""
    grid = text_grid(sample, separator)
    named = named_columns(grid, None)
    if [*named] != [*map(normal_name, grid.cells.iloc[0])] or any(
        c.index[0] != 2 for c in named.values()
    ):
        raise ValueError("The table is not plain.")
    columns = (Column(name, cells, is_text(name)) for name, cells in named.items())
    return {
        column.name: column.looks_numeric(None) or column.looks_numeric(".") for column in columns
    }


def _leading_zeros(chars: Array) -> Array:
    """Where a cell begins as 007 does."""
    begins = chars[1:-1] == ord("0")
    begins &= chars[:-2] <= ord(",")
    before = np.flatnonzero(begins)
    return before[(chars[before + 2] - np.uint8(ord("0")) < 10) & (chars[before] != ord("+"))] + 1


def _converted(
    frame: pd.DataFrame, numeric: dict[str, bool], is_text: Callable[[str], bool]
) -> pd.DataFrame | None:
    for name, column in frame.items():
        if not numeric[name]:
            if not (is_text(name) and _is_tidy(column)):
                frame[name] = Column(name, column, is_text(name)).convert(".")
        elif column.dtype.kind not in "if" or column.abs().between(1e15, np.inf, "left").any():
            return None
        elif (
            column.dtype.kind == "f"
            and np.isfinite(column).all()
            and (column == column.round()).all()
        ):
            frame[name] = column.astype(int)
    quickest = max(numeric, key=numeric.__getitem__)
    return None if frame[frame[quickest].isna()].isna().all(axis=1).any() else frame


def _is_tidy(column: pd.Series) -> bool:
    """Whether no text is blank, or needs its spaces or letters put in normal form."""
    cells = column.to_numpy()
    labels = np.append(cells[:1], cells[1:][cells[1:] != cells[:-1]])  # a subject's rows are a run
    return normal_labels(labels) is labels and bool(labels.all())
