"""Turn a user's column into a checked array, or say which row is wrong."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array, Data

MISSING_WORDS = frozenset({"", ".", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "<na>"})
BINARY_WORDS = {
    **dict.fromkeys(["1", "1.0", "positive", "pos", "yes", "true", "+"], 1.0),
    **dict.fromkeys(["0", "0.0", "negative", "neg", "no", "false", "-", "\N{MINUS SIGN}"], 0.0),
}


def label(labels: Data, row: int) -> str:
    """How a message names a row: by its label if there are any, else by position."""
    return show(row if labels is None else labels[row])


def show(value: Any) -> str:
    return repr(value.item() if isinstance(value, np.generic) else value)


def refuse(bad: Any, message: Callable[[int], str]) -> None:
    """Raise ``message`` for the first bad row, and count the others."""
    if bad.any():
        others = int(np.count_nonzero(bad)) - 1
        more = f" ({others} more like it.)" if others else ""
        raise ValueError(message(int(np.argmax(bad))) + more)


def index_of(values: Data) -> pd.Index | None:
    return values.index if isinstance(values, pd.Series | pd.DataFrame) else None


def as_vector(values: Data, name: str) -> Array:
    if np.ma.isMaskedArray(values):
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
    if array.dtype != object:
        dates = " For dates, use from_frame with start=." if array.dtype.kind in "mM" else ""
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


def as_binary(values: Data) -> Array:
    """1 or 0 for each value, NaN where it is missing, and -1 where it is neither."""
    array = as_vector(values, "values")
    if array.dtype.kind in "fiub":
        numbers = array.astype(float)
        return np.where((numbers == 0) | (numbers == 1) | np.isnan(numbers), numbers, -1.0)
    codes, words = _words(array)
    meanings = [np.nan if word in MISSING_WORDS else BINARY_WORDS.get(word, -1.0) for word in words]
    return np.array([*meanings, np.nan])[codes]


def as_labels(values: Data, name: str) -> tuple[Array, Array]:
    """Each row's code, and the labels in order of first appearance."""
    codes, labels = pd.factorize(as_vector(values, name))
    refuse(
        codes < 0,
        lambda i: f"{name} is missing in row {label(index_of(values), i)}. Fill it in.",
    )
    return codes, labels


def as_bounds(
    left: Data, right: Data, names: tuple[str, str], *, may_be_unknown: bool = False
) -> tuple[Array, Array]:
    """The ends of intervals, with infinities for the open ends."""
    low, high = as_numbers(left, names[0]), as_numbers(right, names[1])
    low[np.isnan(low)] = -np.inf
    high[np.isnan(high)] = np.inf

    def row(i: int) -> str:
        return (
            f"In row {label(index_of(left), i)}, {names[0]} is {low[i]:g} and "
            f"{names[1]} is {high[i]:g}"
        )

    refuse(
        low > high,
        lambda i: f"{row(i)}, but {names[0]} must not be above {names[1]}. Swap or correct them.",
    )
    refuse(
        (low == high) & np.isinf(low),
        lambda i: f"{row(i)}. For an event not yet seen, {names[0]} is the last time of follow-up.",
    )
    if not may_be_unknown:
        refuse(
            np.isinf(low) & np.isinf(high),
            lambda i: f"{row(i)}: both ends are missing. Fill one in, or leave the row out.",
        )
    return low, high


def _words(values: Array) -> tuple[Array, pd.Index]:
    codes, uniques = pd.factorize(values)
    return codes, pd.Index([str(value).strip().lower() for value in uniques], dtype=object)
