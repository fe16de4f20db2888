"""Convert any library's frame to pandas, and find its columns."""

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Data
from ._columns import is_missing, label, refuse
from ._dates import Dates, holds_dates, holds_serials, looks_like_date, parse_dates
from ._native import foreign_columns, plain_column
from ._zones import counts_by_clock

_DAY = pd.Timedelta(days=1)


def as_pandas(frame: Data, name: str = "frame") -> pd.DataFrame:
    """Convert a pandas, Polars or Arrow frame, or a dict of columns, to pandas.

    Levels and their order, durations, dates, time zones and missing values keep their meaning,
    and no column comes out with an Arrow type. A series becomes a frame of one column.
    """
    if isinstance(frame, Mapping):
        return pd.DataFrame({key: plain_column(column) for key, column in frame.items()})
    if isinstance(frame, pd.Series):
        frame = frame.to_frame()
    if isinstance(frame, pd.DataFrame):
        arrow = [j for j, dtype in enumerate(frame.dtypes) if isinstance(dtype, pd.ArrowDtype)]
        frame = frame.copy(deep=False) if arrow else frame
        for j in arrow:
            frame.isetitem(j, plain_column(frame.iloc[:, j]).array)
        return frame
    if (columns := foreign_columns(frame)) is None:
        raise TypeError(
            f"{name} must be a pandas, Polars or Arrow data frame, not {type(frame).__name__}."
        )
    return pd.DataFrame(columns)


def column_names(values: Data) -> list[Any]:
    """The column names of any library's frame, or an empty list for anything else."""
    names = "columns" if isinstance(values, pd.DataFrame) else "column_names"
    return list(getattr(values, names if hasattr(values, names) else "columns", ()))


def pick(frame: pd.DataFrame, argument: str, column: Any) -> pd.Series:
    if column not in frame.columns:
        if column is not None and column == frame.index.name:
            return plain_column(frame.index.to_series())
        raise ValueError(
            f"There is no column {column!r}. Set {argument}= to one of {list(frame.columns)}."
        )
    if isinstance(frame[column], pd.DataFrame):
        raise ValueError(f"There are several columns named {column!r}. Rename all but one.")
    return frame[column]


def pick_all(frame: pd.DataFrame, **columns: Any) -> dict[str, pd.Series]:
    return {argument: pick(frame, argument, name) for argument, name in columns.items()}


def pick_optional(frame: pd.DataFrame, argument: str, column: Any) -> pd.Series | None:
    """The named column. If ``column`` is None, the one called ``argument``, if any."""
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
    """Convert dates to days since ``start`` (one for all columns, or one each); keep numbers."""
    dated = [name for name, column in columns.items() if holds_dates(column)]
    if start is None:
        if dated:
            raise ValueError(
                f"{dated[0]} holds dates. Pass start=, the column of enrolment dates or one "
                "date, to count days from. For a line list of origins and events, pass "
                "whole_days=True."
            )
        return {name: _durations_in_days(name, column) for name, column in columns.items()}
    starts = start if isinstance(start, Mapping) else dict.fromkeys(columns, start)
    everything = {**columns, **{f"start of {name}": starts[name] for name in columns}}
    start_is_dated = any(holds_dates(day) or holds_serials(day) for day in starts.values())
    if not dated and not (start_is_dated and any(map(holds_serials, columns.values()))):
        raise ValueError(
            f"start= counts days between dates, but there are none in {', '.join(columns)}. "
            "If the times are already counted from each start, leave it out. If they are ages or "
            "numbered days, subtract the start from them first."
        )
    dates = parse_dates(everything, dayfirst)
    pairs = {name: (dates[name], dates[f"start of {name}"]) for name in columns}
    by_clock = counts_by_clock(list(pairs.values()))
    return {name: _days(name, *pair, by_clock) for name, pair in pairs.items()}


def _durations_in_days(name: str, column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = pd.Series(np.asarray(column), index=column.index)
    if column.dtype == object:
        kinds = datetime.timedelta | np.timedelta64
        if not any(issubclass(kind, kinds) for kind in set(map(type, column.to_numpy()))):
            return column
        timed = np.array([isinstance(value, kinds) for value in column])
        refuse(
            ~timed & ~is_missing(column.to_numpy()) & ~column.isin([np.inf, -np.inf]).to_numpy(),
            lambda i: (
                f"{name} holds timedeltas, but row {label(column.index, i)} has "
                f"{column.iloc[i]!r}, which has no unit. Write them all in one way."
            ),
        )
        column = pd.to_timedelta(column.where(timed, None))
    return column / _DAY if column.dtype.kind == "m" else column


def _days(name: str, dates: Dates, start: Dates, by_clock: bool) -> pd.Series:
    refuse(
        np.isnat(start.clock) & ~np.isnat(dates.clock),
        lambda i: f"The start date is missing for row {label(dates.index, i)}. Fill it in.",
    )
    span = dates.clock - start.clock
    if not by_clock:
        shift = dates.offset - start.offset
        span = np.where(np.isnat(shift), span, span - shift)
    days = span / np.timedelta64(1, "D")
    refuse(
        dates.serial & (days < -366),
        lambda i: (
            f"In row {label(dates.index, i)}, {name} is a number that, as an Excel date, lies "
            f"{-days[i]:.0f} days before the start. Write it as year-month-day."
        ),
    )
    return pd.Series(days, index=dates.index)
