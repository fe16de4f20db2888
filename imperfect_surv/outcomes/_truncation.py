"""Left and right truncation: a subject is in the data only if ``entry < T <= cutoff``.

Here "limits" are these two times, and not confidence limits.
"""

from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._round_off import merge_round_off
from .._typing import Array, Data
from .parsing import as_numbers, check_lengths, looks_like_date, pick, refuse, warn

OPEN_END = {"entry": -np.inf, "cutoff": np.inf}
_MARK = "imperfect_surv.selection"  # in a frame's attrs: the columns that to_frame wrote


def as_limit(values: Data, name: str, **beside: Data) -> Array:
    """``entry`` or ``cutoff`` for each row of the column ``beside``, infinite where missing."""
    (n_rows,) = (len(np.asarray(column)) for column in beside.values())
    if values is None:
        return np.broadcast_to(OPEN_END[name], n_rows)
    if np.isscalar(values) or not np.iterable(values):
        numbers = np.repeat(as_numbers([values], name), n_rows)
    else:
        check_lengths(**beside, **{name: values})
        numbers = as_numbers(values, name)
    return np.where(np.isnan(numbers), OPEN_END[name], numbers)


def merge_with_limits(times: Iterable[Array], *limits: Array) -> tuple[Array, ...]:
    """Merge round-off in times and limits. Distant limits would widen the tolerance, so stay."""
    times = list(times)
    if not any(np.isfinite(limit).any() for limit in limits):
        return (*merge_round_off(*times), *limits)
    known = np.concatenate(times)
    known = known[np.isfinite(known)]
    first, last = (known.min(), known.max()) if known.size else (0.0, 0.0)
    reach = last - first + 1e-6 * max(abs(first), abs(last))
    near = [(limit >= first - reach) & (limit <= last + reach) for limit in limits]
    merged = merge_round_off(*times, *(v[rows] for v, rows in zip(limits, near, strict=True)))
    whole = [limit.copy() for limit in limits]
    for limit, rows, values in zip(whole, near, merged[len(times) :], strict=True):
        limit[rows] = values
    return (*merged[: len(times)], *whole)


def limit_fields(**limits: Array) -> dict[str, Any]:
    """An outcome's ``_limits`` field, omitting any limit that is infinite for all subjects."""
    return {"_limits": {k: v for k, v in limits.items() if np.isfinite(v).any()}}


def check_entry(entry: Array, right: Array, who: Callable[[int], str]) -> None:
    """Refuse an event that came by the time of entry."""
    refuse(
        entry == np.inf, lambda i: f"{who(i)} has an entry of inf. Leave it empty if there is none."
    )
    refuse(
        right <= entry,
        lambda i: (
            f"{who(i)} has the event by {right[i]:.10g}, but entry is {entry[i]:.10g}, which says "
            "that it had not come by then. Put both on one time scale, correct the entry, or "
            "leave the subject out."
        ),
    )


def check_cutoff(
    cutoff: Array, left: Array, closed: Array, who: Callable[[int], str], what: str = "event"
) -> None:
    """Refuse an event or origin after the cutoff. ``closed`` intervals include ``left``."""
    refuse(
        (left > cutoff) | ((left == cutoff) & ~closed),
        lambda i: (
            f"{who(i)} has the {what} {'no earlier than' if closed[i] else 'after'} "
            f"{left[i]:.10g}, but cutoff is {cutoff[i]:.10g}, which says that it had come by "
            "then. Put both on one time scale, correct the cutoff, or leave the subject out."
        ),
    )


def pick_limits(frame: pd.DataFrame, used: Iterable[Any], **given: Any) -> dict[str, pd.Series]:
    """The entry and cutoff columns for ``from_frame``. ``used`` names its other columns."""
    taken = [name for name in (*used, *given.values()) if isinstance(name, str)]
    limits = {}
    for name, value in given.items():
        if value is not None:
            limits[name] = _column_or_value(frame, name, value)
        elif name in frame.columns and name not in taken:
            if name in frame.attrs.get(_MARK, ()):
                limits[name] = pick(frame, name, name)
            else:
                warn(
                    f"The column {name!r} is not used. If subjects are in the data only because "
                    f"the event had {'not ' * (name == 'entry')}come by then, pass "
                    f"{name}={name!r} to from_frame. Otherwise drop or rename the column."
                )
    return limits


def _column_or_value(frame: pd.DataFrame, name: str, value: Any) -> pd.Series:
    if np.iterable(value) and not isinstance(value, str | tuple):
        raise ValueError(
            f"In from_frame, {name} is a column's name or one value. Add it to the table first."
        )
    one_value = looks_like_date(value) or isinstance(value, Real) or not np.iterable(value)
    if one_value and value not in frame.columns:
        return pd.Series(value, index=frame.index)
    return pick(frame, name, value)


def with_limits(
    frame: pd.DataFrame, limits: Mapping[str, Array], owner: Array | slice = slice(None)
) -> pd.DataFrame:
    """The frame with a column for each limit, marked so that ``from_frame`` reads it back."""
    if limits:
        frame = frame.assign(**{name: values[owner] for name, values in limits.items()})
        frame.attrs[_MARK] = list(limits)
    return frame
