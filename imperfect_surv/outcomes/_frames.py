"""What the ``from_frame`` constructors share: finding columns and counting days."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from .._typing import Data
from ._columns import label, refuse
from ._dates import holds_dates, looks_like_date, parse_dates

_DAY = pd.Timedelta(days=1)


def as_pandas(frame: Data, name: str = "frame") -> pd.DataFrame:
    """A pandas frame from a pandas or Polars frame or a dict of columns."""
    if isinstance(frame, pd.DataFrame):
        return frame
    if isinstance(frame, Mapping):
        return pd.DataFrame(frame)
    if hasattr(frame, "columns"):
        return pd.DataFrame({column: frame[column].to_numpy() for column in frame.columns})
    raise TypeError(f"{name} must be a pandas or Polars data frame, not {type(frame).__name__}.")


def pick(frame: pd.DataFrame, argument: str, column: Any) -> pd.Series:
    if column not in frame.columns:
        if column is not None and column == frame.index.name:
            return frame.index.to_series()
        raise ValueError(
            f"There is no column {column!r}. Set {argument}= to one of {list(frame.columns)}."
        )
    if isinstance(frame[column], pd.DataFrame):
        raise ValueError(f"There are several columns named {column!r}. Rename all but one.")
    return frame[column]


def pick_optional(frame: pd.DataFrame, argument: str, column: Any) -> pd.Series | None:
    """The named column; unnamed, the one that is called as the argument is, if there is one."""
    if column is None and argument not in frame.columns:
        return None
    return pick(frame, argument, argument if column is None else column)


def start_of(frame: pd.DataFrame, start: Any) -> pd.Series | None:
    """Each row's time 0, from a column name or one date."""
    if start is None:
        return None
    if start not in frame.columns and looks_like_date(start):
        return pd.Series(start, index=frame.index)
    return pick(frame, "start", start)


def elapsed(
    columns: Mapping[str, pd.Series],
    start: pd.Series | Mapping[str, pd.Series] | None,
    dayfirst: bool | None,
) -> dict[str, pd.Series]:
    """Count dates in days from ``start`` (one for all columns, or one each). Numbers pass."""
    result = {
        name: column / _DAY if column.dtype.kind == "m" else column
        for name, column in columns.items()
    }
    dated = [name for name, column in columns.items() if holds_dates(column)]
    if start is None:
        if dated:
            raise ValueError(
                f"{dated[0]} holds dates. Pass start=, the column of enrolment dates or one "
                "date, to count days from."
            )
        return result
    if not dated:
        raise ValueError(
            f"start= counts days between dates, but there are none in {', '.join(columns)}. "
            "Leave it out if the times are already counted."
        )
    starts = start if isinstance(start, Mapping) else dict.fromkeys(columns, start)
    dates = parse_dates(
        {**columns, **{f"start of {name}": starts[name] for name in columns}}, dayfirst
    )
    return {name: _days(dates[name], dates[f"start of {name}"]) for name in columns}


def _days(dates: pd.Series, start: pd.Series) -> pd.Series:
    refuse(
        start.isna().to_numpy() & dates.notna().to_numpy(),
        lambda i: f"The start date is missing for row {label(dates.index, i)}. Fill it in.",
    )
    return (dates - start.to_numpy()) / _DAY
