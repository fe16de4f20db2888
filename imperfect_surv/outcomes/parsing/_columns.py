"""Turn a user's column into a checked array, or say which row is wrong."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import check_no_durations
from ..._typing import Array, Data
from ._labels import case_twins, label_codes

MISSING_WORDS = frozenset({"", ".", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "<na>"})
BINARY_WORDS = {
    **dict.fromkeys(["1", "1.0", "positive", "pos", "yes", "true", "+"], 1.0),
    **dict.fromkeys(["0", "0.0", "negative", "neg", "no", "false", "-", "\N{MINUS SIGN}"], 0.0),
}


def label(labels: Data, row: int) -> str:
    """How a message names a row: by its label if there are any, else by position."""
    return show(row if labels is None else labels[row])


def names_subjects(index: pd.Index | None) -> bool:
    """Whether the index holds subjects' labels. Unnamed numbers may be just row numbers."""
    if index is None or str(index.name).lower() in ("row", "line", "index", "unnamed: 0"):
        return False
    return index.name is not None or index.dtype.kind not in "iuf"


def entry(index: pd.Index | None, row: int) -> str:
    """``row 4`` or ``subject 'b'``, whichever the index of a table stands for."""
    return f"{'subject' if names_subjects(index) else 'row'} {label(index, row)}"


def show(value: Any) -> str:
    return repr(value.item() if isinstance(value, np.generic) else value)


def few(values: Iterable[Any], most: int = 10) -> str:
    """The values as a list, cut short for a message."""
    shown = [*map(show, values)]
    return f"[{', '.join(shown[:most])}]" + f" and {len(shown) - most:,} more" * (len(shown) > most)


def refuse(bad: Any, message: Callable[[int], str]) -> None:
    """Raise ``message`` for the first bad row, and count the others."""
    if bad.any():
        others = int(np.count_nonzero(bad)) - 1
        more = f" ({others} more like it.)" if others else ""
        raise ValueError(message(int(np.argmax(bad))) + more)


def warn(message: str) -> None:
    """Warn about input, at the line outside this package that passed it."""
    frame, level, package = inspect.currentframe(), 1, __name__.partition(".")[0] + "."
    while frame is not None and frame.f_globals.get("__name__", "").startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


def index_of(values: Data) -> pd.Index | None:
    return values.index if isinstance(values, pd.Series | pd.DataFrame) else None


def as_vector(values: Data, name: str) -> Array:
    if np.ma.isMaskedArray(values) and values.dtype.kind not in "mM":
        values = values.tolist()  # with None for what is masked
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} must hold one value a row, but holds nested lists.") from None
    if array.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, but has shape {array.shape}.")
    # NumPy would turn the list [7, "7"] into two equal strings.
    return np.asarray(values, dtype=object) if array.dtype.kind in "US" else array


def check_lengths(**columns: Data) -> None:
    """Columns must be equally long, not empty, and in the same order if they are labelled."""
    lengths = {
        name: len(as_vector(values, name)) for name, values in columns.items() if values is not None
    }
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise ValueError(f"The columns must have the same length, but {listed}.")
    if not any(lengths.values()):
        raise ValueError(f"There are no data: {', '.join(lengths)} must not be empty.")
    series = [(name, c.index) for name, c in columns.items() if isinstance(c, pd.Series)]
    for name, index in series[1:]:
        first_name, first = series[0]
        if not index.equals(first) and index.isin(first).all():
            raise ValueError(
                f"{name} and {first_name} have the same index in another order. "
                f"Use {name}.loc[{first_name}.index], or pass plain arrays."
            )


def is_missing(values: Array) -> Array:
    if values.dtype != object:
        return pd.isna(values)
    codes, words = _words(values)
    return np.append(words.isin(MISSING_WORDS), True)[codes]


def as_numbers(values: Data, name: str) -> Array:
    """A new float array, with NaN for what is missing."""
    array = as_vector(values, name)
    if array.dtype.kind in "fiub":
        return array.astype(float)
    check_no_durations(array, name)
    if array.dtype != object:
        dates = " For dates, use from_frame with start=." if array.dtype.kind == "M" else ""
        raise ValueError(f"{name} must hold numbers, but has dtype {array.dtype}.{dates}")
    numbers = np.array(pd.to_numeric(np.where(pd.isna(array), np.nan, array), errors="coerce"))
    unread = np.isnan(numbers)
    unread[unread] = ~is_missing(array[unread])
    refuse(
        unread,
        lambda i: (
            f"{name} must hold numbers, but row {label(index_of(values), i)} has "
            f"{show(array[i])}. Correct it; for dates, use from_frame with start=."
        ),
    )
    return numbers.astype(float)


def as_finite(values: Data, name: str) -> Array:
    numbers = as_numbers(values, name)
    refuse(
        ~np.isfinite(numbers),
        lambda i: (
            f"{name} must be finite, but row {label(index_of(values), i)} has {numbers[i]}. "
            "Fill it in, or leave the row out."
        ),
    )
    return numbers


def as_binary(values: Data, meaning: Mapping[str, float] = BINARY_WORDS) -> Array:
    """1 or 0 for each value, NaN where it is missing, and -1 where it is neither."""
    array = as_vector(values, "values")
    if array.dtype.kind in "fiub":
        numbers = array.astype(float)
        return np.where((numbers == 0) | (numbers == 1) | np.isnan(numbers), numbers, -1.0)
    codes, words = _words(array)
    meanings = [np.nan if word in MISSING_WORDS else meaning.get(word, -1.0) for word in words]
    return np.array([*meanings, np.nan])[codes]


def as_protected(protected: Data) -> Array:
    """1 or 0 for each episode, and NaN where it was not reported."""
    states = as_binary(protected)
    refuse(
        states < 0,
        lambda i: (
            f"protected must be binary, but row {label(index_of(protected), i)} has "
            f"{show(np.asarray(protected)[i])}. Recode it as 1 or 0, or leave it empty."
        ),
    )
    return states


def as_labels(values: Data, name: str) -> tuple[Array, Array]:
    """Each row's code, and the labels in order of first appearance."""
    codes, labels = label_codes(as_vector(values, name))
    refuse(
        codes < 0, lambda i: f"{name} is missing in row {label(index_of(values), i)}. Fill it in."
    )
    if labels.dtype.kind in "OU" and (labels == "").any():
        row = label(index_of(values), int(np.argmax(labels[codes] == "")))
        warn(f"{name} is blank in row {row}, which counts as a label. Fill it in, if it is a gap.")
    if labels.dtype == object and (twins := case_twins(labels)):
        listed = "; ".join(" and ".join(map(repr, spellings)) for spellings in twins[:5])
        more = f"; and {len(twins) - 5} more" if len(twins) > 5 else ""
        warn(
            f"{name} has labels that differ only in case, and are kept apart: {listed}{more}. "
            "Join them with str.casefold if they are one."
        )
    return codes, labels


def optional_labels(values: Data, name: str) -> tuple[Array, tuple[Any, ...]]:
    """As ``as_labels``, with the code -1 for a blank. The word "none" is a label."""
    array = as_vector(values, name)
    present = ~is_missing(array)
    if array.dtype == object:
        present |= [isinstance(v, str) and v.strip().lower() == "none" for v in array.tolist()]
    codes = np.full(len(array), -1)
    codes[present], labels = as_labels(array[present], name)
    # Blanks turn a column of whole numbers into floats.
    whole = (int(v) if isinstance(v, float) and v.is_integer() else v for v in labels.tolist())
    return codes, tuple(whole)


def _words(values: Array) -> tuple[Array, pd.Index]:
    codes, uniques = pd.factorize(values)
    return codes, pd.Index([str(value).strip().lower() for value in uniques], dtype=object)
