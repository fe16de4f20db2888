"""Read and check the ends of intervals, and detect codes such as 999 for "not yet"."""

import re

import numpy as np
import pandas as pd

from .._typing import Array, Data
from .parsing import as_numbers, entry, refuse, warn

_ENDS = ("left", "right")
_FAR_CODE = re.compile(r"9+[789]|777+|888+|10{6,}")


def as_ends(left: Data, right: Data, names: tuple[str, str] = _ENDS) -> tuple[Array, Array]:
    """New float arrays, with infinities for the open ends."""
    low, high = as_numbers(left, names[0]), as_numbers(right, names[1])
    low[np.isnan(low)] = -np.inf
    high[np.isnan(high)] = np.inf
    return low, high


def check_ends(
    low: Array,
    high: Array,
    index: pd.Index | None,
    names: tuple[str, str] = _ENDS,
    *,
    may_be_unknown: bool = False,
) -> None:
    """Refuse reversed or missing ends. Merge round-off before calling this."""

    def row(i: int) -> str:
        where = entry(index, i)
        return (
            f"{'In' if where.startswith('row') else 'For'} {where}, {names[0]} is {low[i]:.10g} "
            f"and {names[1]} is {high[i]:.10g}"
        )

    refuse(
        low > high,
        lambda i: (
            f"{row(i)}, but {names[0]} must not be above {names[1]}. {_remedy(low, high, i, names)}"
        ),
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
    if (coded := _likely_codes(low, high)).size:
        code = f"{high[coded[0]]:.10g}"
        warn(
            f"{names[1]} is {code} in {entry(index, coded[0])} and {len(coded) - 1} more, far "
            f"beyond all other times, and is read as an event by then. {_if_code(code)}."
        )


def _if_code(code: str) -> str:
    return f'If {code} means "not yet", replace it with NaN'


def _remedy(low: Array, high: Array, i: int, names: tuple[str, str]) -> str:
    code = high[i]
    if names[1] == "right" and set(np.unique(high)) in ({0, 1}, {1, 2}, {1}) and len(high) > 2:
        return "If right is a status, use IntervalData.from_events(time, event)."
    repeated = len(np.unique(low[(low > high) & (high == code)])) > 2
    if code in (0, -1) or code < 0 <= low[i] or _is_far_code(abs(code)) or repeated:
        return f"{_if_code(f'{code:.10g}')}. Otherwise correct the row."
    return "Swap or correct them."


def _is_far_code(value: float) -> bool:
    """Whether it is written like 99, 999.9, 9998 or 888."""
    return bool(_FAR_CODE.fullmatch(re.sub(r"\.9*0*$", "", f"{value:.3f}")))


def _likely_codes(low: Array, high: Array) -> Array:
    """The rows whose right end looks like such a code: repeated, and far beyond other times."""
    closed = np.isfinite(high)
    top = np.max(high, where=closed, initial=0.0)
    if not _is_far_code(top):
        return np.array([], dtype=int)
    coded = np.isin(high, top - np.arange(3)) & (low < high)
    rest = closed & ~coded
    last = max(low.max(), np.max(high, where=rest, initial=0.0))
    widths = (high - low)[rest & np.isfinite(low)]
    far = top > 2 * last > 0
    # A code is more likely if no other subject is right-censored.
    apart = closed.all() and widths.size > 0 and top - last > max(3 * widths.max(), top / 5)
    return np.flatnonzero(coded & (np.count_nonzero(coded) > 1 and (far or apart)))
