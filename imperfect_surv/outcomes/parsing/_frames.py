"""Convert any library's frame to pandas, and find its columns."""

from collections.abc import Mapping
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from ..._typing import Data
from ._dates import looks_like_date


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


def foreign_columns(values: Data) -> dict[Any, pd.Series] | None:
    """The columns of another library's frame or series, or None if it is neither.

    Narwhals gives each column's type. Its own ``to_pandas`` would need PyArrow for Polars.
    """
    data = nw.from_native(values, allow_series=True, pass_through=True)
    if isinstance(data, nw.LazyFrame):
        raise TypeError("The frame is lazy, and holds no data yet. Collect it first.")
    if isinstance(data, nw.Series):
        return {data.name: _converted(data)}
    if isinstance(data, nw.DataFrame):
        return {column.name: _converted(column) for column in data.iter_columns()}
    if hasattr(values, "column_names"):  # a batch of Arrow records
        return {name: plain_column(values[name]) for name in values.column_names}
    if hasattr(values, "columns"):
        return {name: pd.Series(values[name].to_numpy()) for name in values.columns}
    return None


def plain_column(values: Data) -> Data:
    """Convert an Arrow or Polars column to pandas, and return anything else unchanged."""
    if isinstance(values, pd.Series):
        if not isinstance(values.dtype, pd.ArrowDtype):
            return values
        column = plain_column(values.array.__arrow_array__())
        return column.set_axis(values.index).rename(values.name)
    if (pa := nw.dependencies.get_pyarrow()) and isinstance(values, pa.Array):
        values = pa.chunked_array([values])
    series = nw.from_native(values, allow_series=True, pass_through=True)
    return _converted(series) if isinstance(series, nw.Series) else values


def _converted(column: Any) -> pd.Series:
    dtype = column.dtype
    if dtype in (nw.Categorical, nw.Enum):
        return _categorical(column)
    if dtype == nw.Datetime and dtype.time_zone is not None:
        universal = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        return _converted(universal).dt.tz_localize("UTC").dt.tz_convert(dtype.time_zone)
    if dtype == nw.Boolean and column.null_count():
        return pd.Series(column.to_list(), dtype="boolean")
    wide = dtype in (nw.Decimal, nw.Int128, nw.UInt128)
    if wide or (dtype.is_integer() and column.null_count()):
        numbers = pd.Series(column.to_list() if wide else column.to_numpy())
        if not (numbers := numbers.astype(float)).abs().ge(2**53).any():  # else floats lose digits
            return numbers
    elif dtype.is_numeric() or dtype in (nw.Boolean, nw.String, nw.Date, nw.Datetime, nw.Duration):
        return pd.Series(column.to_numpy())
    elif column.null_count() == len(column):
        return pd.Series(np.full(len(column), np.nan))
    elif dtype == nw.Unknown and column.implementation.is_pyarrow():
        return column.to_native().to_pandas(date_as_object=False)
    return pd.Series(column.to_list(), dtype=object)


def _categorical(column: Any) -> pd.Series:
    if column.implementation.is_pyarrow():
        return column.to_native().to_pandas().rename(None)
    # Only an enum declares its levels. Those of a Polars categorical are shared between columns.
    levels = list(column.dtype.categories) if column.dtype == nw.Enum else None
    words = column.cast(nw.String).to_numpy()
    return pd.Series(pd.Categorical(words, categories=levels, ordered=levels is not None))
