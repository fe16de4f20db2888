"""Notice a time and a status that were given as the ends of intervals."""

import numpy as np
import pandas as pd

from .._typing import Array
from ..outcomes import coding, is_worded, role_of, warn

AS_ENDS = "For a time and a status, write --columns time=NAME,status=NAME"


def check_for_status(left: pd.Series, right: pd.Series) -> None:
    """Refuse a time and a status given as interval ends, or warn if that is only likely."""
    low, high = (pd.to_numeric(end, errors="coerce").to_numpy(float) for end in (left, right))
    impossible = np.any((low > high) & (high > 0))  # 0 may mean "not yet"
    for column, other, status, times in ((left, right, low, high), (right, left, high, low)):
        named = role_of(column.name) == "status" != role_of(other.name)
        has_causes = named and np.isin(status, range(4)).all()
        if not (has_causes or coding(column.to_numpy())):
            continue
        message = (
            f"The column {column.name!r} is read as a time, but looks like a status. {AS_ENDS}."
        )
        likely = named or _is_likely(status, times)
        plain = is_worded(column.to_numpy()) or (named and role_of(other.name) == "time")
        if plain or (likely and impossible):
            raise ValueError(message)
        if likely:
            warn(message)


def _is_likely(status: Array, times: Array) -> bool:
    """Whether it is a status: true ends of 0, 1 and 2 come with open ends, or few other times."""
    complete = np.isfinite(times).all() and np.isfinite(status).mean() > 0.9
    beyond = np.unique(times[~np.isin(times, status)])
    many = len(beyond) > 2 or (len(times) > 2 and np.any(beyond > 4))
    return bool(complete and many and np.any(status > 0))
