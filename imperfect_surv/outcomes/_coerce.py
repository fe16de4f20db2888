"""Convert arrays, frames and lists of times to ``IntervalData``."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from .._typing import Array, Data
from ._base import Outcome
from ._columns import as_finite, as_numbers, warn
from ._frames import as_pandas
from ._interval import IntervalData
from ._status import USE_FROM_EVENTS, coding, is_worded, left_is_status, role_of


def as_outcome(y: Data) -> Outcome:
    """Read an outcome, a scikit-survival array, a table of bounds or a list of exact times."""
    if isinstance(y, Outcome):
        if not len(y):
            raise ValueError("There are no data: y holds no subjects.")
        return y
    if hasattr(y, "columns") or isinstance(y, Mapping):
        return _from_table(as_pandas(y, "y"))
    array = y if np.ma.isMaskedArray(y) else np.asarray(y)
    if array.dtype.names:
        return _from_structured(array)
    if array.ndim == 2 and array.shape[1] == 2:
        return _from_pair(array[:, 0], array[:, 1])
    if array.ndim == 1:
        return _from_times(y, array)
    raise ValueError(
        "y must be an outcome such as IntervalData, a scikit-survival array, an (n, 2) array of "
        f"bounds or a list of exact times, but has shape {array.shape}. {USE_FROM_EVENTS}."
    )


def _from_table(frame: pd.DataFrame) -> IntervalData:
    if {"left", "right"} <= set(frame.columns):
        return IntervalData.from_frame(frame)
    if frame.shape[1] != 2:
        raise ValueError(
            f"y has the columns {list(frame.columns)}, which are not two bounds. Name them with "
            f"IntervalData.from_frame. {USE_FROM_EVENTS}."
        )
    return _from_pair(frame.iloc[:, 0], frame.iloc[:, 1])


def _from_structured(array: Data) -> IntervalData:
    names = array.dtype.names
    if names == ("event", "time", "entry"):  # an imputed data set
        return IntervalData.from_events(array["time"], array["event"], entry=array["entry"])
    if len(names) != 2 or array.dtype[0].kind != "b":
        raise ValueError(
            f"A structured y must have a boolean event flag and then a time, but has {names}. "
            "Build it with sksurv.util.Surv, or use IntervalData.from_events(time, event)."
        )
    return IntervalData.from_events(as_finite(array[names[1]], names[1]), array[names[0]])


def _from_times(y: Data, array: Array) -> IntervalData:
    as_finite(y, "y, a list of exact times,")
    named = role_of(getattr(y, "name", None)) == "status"
    if array.dtype.kind == "b" or (named and coding(array)):
        warn(f"y is read as exact times, but looks like a status. {USE_FROM_EVENTS}.")
    return IntervalData(y, y)


def _from_pair(first: Data, second: Data) -> IntervalData:
    """Read two columns as interval ends. Refuse or warn if one looks like a status."""
    names = [getattr(column, "name", place) for place, column in enumerate((first, second))]
    roles = [role_of(name) for name in names]
    columns = [np.asarray(first), np.asarray(second)]
    codes = [coding(values) for values in columns]
    doubt = None
    for place, (values, code) in enumerate(zip(columns, codes, strict=True)):
        role, beside_time = roles[place], roles[1 - place] == "time"
        named = role == "status" and (beside_time or not codes[1 - place])
        if not (code or (named and beside_time and _are_few_codes(values))):
            continue
        message = (
            f"y is read as a left and a right bound, but its column {names[place]!r} looks like a "
            f"status. {USE_FROM_EVENTS}{', with event as 1 or 0' * (code != '0/1')}. For bounds, "
            "use IntervalData(left, right)."
        )
        if named or is_worded(values):
            raise ValueError(message)
        if role == "bound" or codes[1 - place]:
            continue
        low, high = as_numbers(first, "left"), as_numbers(second, "right")
        status, times = (high, low) if place else (low, high)
        if np.any(low > high + 1e-6) and np.nanmax(status) > 0:
            raise ValueError(message)
        if _is_likely(status, times, beside_time and role != "time"):
            doubt = message
    intervals = IntervalData(first, second)
    if doubt and not left_is_status(first, second):  # then IntervalData has already warned
        warn(doubt)
    return intervals


def _are_few_codes(values: Array) -> bool:
    """Whether all values are 0 to 3, as the codes of competing causes are."""
    return values.dtype.kind in "fiu" and bool(np.isin(values, range(4)).all())


def _is_likely(status: Array, times: Array, named_time: bool) -> bool:
    """Whether it is a status: true ends of 0, 1 and 2 come with open ends, or few other times."""
    if not np.isfinite(times).all() or not np.nanmax(status) > 0:
        return False
    beyond = np.unique(times[~np.isin(times, status)])
    return named_time or len(beyond) > 2 or (len(times) > 2 and times.max() > np.nanmax(status) + 2)
