"""The plain forms that stand for interval data."""

import numpy as np

from .._typing import Data
from ._base import Outcome
from ._columns import as_finite
from ._frames import as_pandas
from ._interval import IntervalData


def as_outcome(y: Data) -> Outcome:
    """Read an outcome, a scikit-survival array, a table of bounds or a list of exact times."""
    if isinstance(y, Outcome):
        if not len(y):
            raise ValueError("There are no data: y holds no subjects.")
        return y
    if hasattr(y, "columns"):
        return _from_table(y)
    array = np.asarray(y)
    if array.dtype.names:
        return _from_structured(array)
    if array.ndim == 2 and array.shape[1] == 2:
        return IntervalData(array[:, 0], array[:, 1])
    if array.ndim == 1:
        as_finite(y, "y, a list of exact times,")
        return IntervalData(y, y)
    raise ValueError(
        "y must be an outcome such as IntervalData, a scikit-survival array, an (n, 2) array of "
        f"bounds or a list of exact times, but has shape {array.shape}."
    )


def _from_table(table: Data) -> IntervalData:
    frame = as_pandas(table)
    if {"left", "right"} <= set(frame.columns):
        return IntervalData.from_frame(frame)
    if frame.shape[1] != 2 or any(dtype.kind == "b" for dtype in frame.dtypes):
        raise ValueError(
            f"y has the columns {list(frame.columns)}, which are not two bounds. Name them with "
            "IntervalData.from_frame, or use sksurv.util.Surv for an event flag and a time."
        )
    return IntervalData(frame.iloc[:, 0], frame.iloc[:, 1])


def _from_structured(array: Data) -> IntervalData:
    names = array.dtype.names
    if len(names) != 2 or array.dtype[0].kind != "b":
        raise ValueError(
            f"A structured y must have a boolean event flag and then a time, but has {names}. "
            "Build it with sksurv.util.Surv."
        )
    time = as_finite(array[names[1]], names[1])
    return IntervalData(time, np.where(array[names[0]], time, np.inf))
