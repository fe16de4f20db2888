"""Read the arguments of ``fit`` and ``score``, and convert plain forms of ``y`` to outcomes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array, Data
from ._base import Outcome
from ._history import CovariateHistory
from ._interval import IntervalData
from ._subjects import as_weights, check_aligned
from .parsing import (
    USE_FROM_EVENTS,
    as_finite,
    as_numbers,
    as_pandas,
    coding,
    column_names,
    is_worded,
    left_is_status,
    role_of,
    warn,
)

_READ_AS = "The first argument is read as covariates X and the second as exact times y"
_USE_BOUNDS = "For the two ends of intervals, pass IntervalData(left, right)"
_USE_WEIGHTS = "Pass weights by name, as in fit(y, sample_weight=weights)"


def read_arguments(
    X: Data, y: Data, sample_weight: Data, *, needs_X: bool | None = None
) -> tuple[Data, Outcome, Array]:
    """Read ``(X, y)`` or ``y`` alone. ``needs_X`` is None if the caller may take either."""
    if needs_X and (X is None or isinstance(X, Outcome)):
        raise ValueError("This estimator needs covariates. Pass (X, y).")
    if y is None:
        if needs_X or X is None or not _may_be_outcome(X):
            raise ValueError(
                "This requires y to be passed, but the target y is None. Pass (X, y); an "
                "estimator without covariates also takes the outcome alone."
            )
        X, y = None, X
    if X is not None and not needs_X and len(_shape(y)) == 1 and not _is_outcome(y):
        _check_not_outcome(X, y, ignored=needs_X is False)
    y = as_outcome(y)
    if isinstance(X, CovariateHistory):
        X = X.aligned_with(y)
    elif X is not None:
        check_aligned(X, "X", y)
    return X, y, as_weights(sample_weight, y)


def _may_be_outcome(values: Data) -> bool:
    shape: Any = getattr(values, "shape", ())
    return len(shape) < 2 or shape[1] == 2 or "left" in column_names(values)


def _is_outcome(values: Data) -> bool:
    fields = getattr(getattr(values, "dtype", None), "names", None) or ()
    return isinstance(values, Outcome) or (len(fields) == 2 and values.dtype[0].kind == "b")


def _shape(values: Data) -> tuple[int, ...]:
    try:
        return tuple(values.shape if hasattr(values, "shape") else np.asarray(values).shape)
    except ValueError:  # ragged lists
        return ()


def _numbers(values: Data) -> Array | None:
    try:
        return as_numbers(values, "values")
    except (TypeError, ValueError):
        return None


def _is_zero_one(values: Data) -> bool:
    numbers = _numbers(values)
    return numbers is not None and coding(numbers) == "0/1" and {0, 1} <= set(np.unique(numbers))


def _check_not_outcome(X: Data, y: Data, *, ignored: bool) -> None:
    """With a plain list as ``y``, catch an outcome or part of one passed as ``X``."""
    shape = _shape(X)
    if shape[:1] != _shape(y) or not shape[0]:
        return
    if _is_outcome(X):
        own, times = as_outcome(X)._apparent(), _numbers(y)
        if times is None or not np.allclose([own.left, own.right], times, rtol=1e-6, atol=0):
            raise ValueError(f"{_READ_AS}, but the first is an outcome. {_USE_WEIGHTS}.")
    elif len(shape) == 1:
        _check_two_columns(X, y)
    elif {"left", "right"} <= set(names := column_names(X)):
        left, right = (_numbers(as_pandas(X)[name]) for name in ("left", "right"))
        if left is not None and right is not None and not np.any(left > right + 1e-6):
            message = f"{_READ_AS}, but the first holds intervals. {_USE_WEIGHTS}."
            if ignored and len(names) == 2:
                raise ValueError(message)
            warn(message)
    elif ignored and shape[1:] == (2,) and not hasattr(X, "nnz") and _look_like_intervals(X, y):
        warn(f"{_READ_AS}, but the first looks like intervals. {_USE_WEIGHTS}.")
    elif ignored and _is_zero_one(y) and (shape[1:] == (1,) or "time" in map(role_of, names)):
        warn(f"{_READ_AS}, but the second looks like a status. {USE_FROM_EVENTS}.")
    elif ignored and len(names) == 1 and role_of(names[0]) == "bound":
        _check_two_columns(as_pandas(X).iloc[:, 0], y, refuses=False)


def _check_two_columns(X: Data, y: Data, *, refuses: bool = True) -> None:
    """Notice ``fit(times, events)``, ``fit(events, times)`` and ``fit(left, right)``."""
    first, second = _numbers(X), _numbers(y)
    if first is None or len(pd.unique(first)) < min(2, len(first)):
        return  # labels or a placeholder
    if second is not None and np.array_equal(first, second):
        return
    names = [getattr(values, "name", None) or None for values in (X, y)]
    roles = [role_of(name) for name in names]
    code = coding(np.asarray(y))
    ordered = second is not None and not np.any(first > second)
    if code and not coding(first) and not (ordered and roles[0] == "bound"):
        message = f"{_READ_AS}, but the second looks like a status. {USE_FROM_EVENTS}."
        plain = _is_zero_one(y) or is_worded(np.asarray(y)) or roles[1] == "status"
    elif coding(first) and (roles[0] == "status" or names[0] is None) and not code:
        message = (
            f"{_READ_AS}, but the first looks like a status or a left end. {USE_FROM_EVENTS}. "
            f"{_USE_BOUNDS}."
        )
        plain = roles[0] == "status"
    elif second is not None and ordered and (names[0] is None or roles[0] or not coding(first)):
        message = f"{_READ_AS}, but they look like left and right ends. {_USE_BOUNDS}."
        plain = roles == ["bound", "bound"] or not np.isfinite(second).all()
    else:
        return
    if plain and refuses:
        raise ValueError(message)
    warn(f"{message} If the times are exact, leave X out.")


def _look_like_intervals(X: Data, y: Data) -> bool:
    """Ordered columns count as interval ends only with more evidence, such as open ends."""
    table = as_pandas(X) if column_names(X) else pd.DataFrame(np.asarray(X))
    left, right, weights = _numbers(table.iloc[:, 0]), _numbers(table.iloc[:, 1]), _numbers(y)
    if left is None or right is None or weights is None:
        return False
    if np.any(left > right) or np.all(left == right):
        return False
    if np.isinf(right).any() or all(role_of(name) == "bound" for name in table):
        return True
    if column_names(X) and not any(map(role_of, table)):
        return False
    if coding(left) and len(left) > 4:  # a 0/1 covariate is below most columns by chance
        return False
    overlap = np.fmax.reduce(left) > np.fmin.reduce(right)
    counts = np.isin(weights, np.round(weights)).all() and np.count_nonzero(weights == 1) > 1
    return bool(np.isin(right, left).any() or (overlap and (counts or np.isnan(right).any())))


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
