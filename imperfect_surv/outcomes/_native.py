"""Columns of Polars, Arrow and the like as plain pandas columns that mean the same.

Narwhals says what a column holds. Its own ``to_pandas`` would need PyArrow for Polars.
"""

from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from .._typing import Data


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
