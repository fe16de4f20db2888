"""The data frames in R's .rds and .RData files."""

import contextlib
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..outcomes import warn
from ._clocks import DAY, Clock
from ._limits import check_cells
from ._r_stream import NA_INTEGER, RObject, unserialize
from ._surv import surv_parts
from ._text import decode_words
from ._typed import Tables, Typed, Variable, leave_out

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": DAY, "weeks": 7 * DAY}
_CLOCKS = {
    "Date": Clock(DAY, "1970-01-01"),
    "POSIXct": Clock(1, "1970-01-01"),
    "ITime": Clock(1),  # of data.table
    "nanotime": Clock(1e-9, "1970-01-01"),
    "Duration": Clock(1),  # of lubridate, as are the next two
    "Interval": Clock(1),
    "Period": Clock(1),
}
_PERIOD = {"year": 365.25 * DAY, "month": 30.4375 * DAY, "day": DAY, "hour": 3600, "minute": 60}
_WIDEST_MATRIX = 1000
_LABELLED = {"haven_labelled", "labelled"}
# Classes whose stored numbers are the ones that R shows.
_PLAIN = {"AsIs", "numeric", "integer", "integer64", "array", "table", "ts", "yearmon", "yearqtr"}


def r_tables(raw: bytes, encoding: str | None) -> Tables:
    saved, native = unserialize(raw)
    reader = _Reader([encoding] if encoding else [native, "utf-8"])
    objects = {"": saved}
    # A list is searched only if no frame lies beside it: a fitted model holds one too.
    while objects and not any(map(_is_frame, objects.values())):
        objects = {
            f"{outer}${name}".removeprefix("$"): member
            for outer, each in objects.items()
            if isinstance(each.stored, list)
            for name, member in zip(reader.names(each), each.value, strict=True)
        }
    return {name: partial(reader.table, each) for name, each in objects.items() if _is_frame(each)}


def _is_frame(found: RObject) -> bool:
    return "data.frame" in found.get("class")


class _Reader:
    def __init__(self, encodings: list[str]) -> None:
        self.encodings = encodings

    def words(self, texts: Any) -> Array:
        return decode_words(texts, self.encodings)

    def names(self, found: RObject) -> list[str]:
        names = self.words(found.get("names") or [None] * len(found.value))
        return [name or str(k) for k, name in enumerate(names, 1)]

    def table(self, frame: RObject) -> Typed:
        rows = frame.get("row.names")  # or NA and minus their number
        n_rows = abs(rows[1]) if len(rows) == 2 and rows[0] == NA_INTEGER else len(rows)
        if not rows and frame.value:  # a list that was only given the class
            n_rows = len(frame.value[0].value)
        check_cells(n_rows, len(frame.value))
        table = Typed([])
        for name, column in self._flat(frame):
            if "Surv" in column.get("class"):
                matrix = _numbers(column.value).reshape(column.get("dim")[::-1])
                states = self.words(column.get("states")).tolist()
                table.outcomes[name] = surv_parts(matrix, column.get("type")[0], states)
            elif variables := self._variables(name, column, n_rows):
                table.variables += variables
            else:
                leave_out(name)
        return table

    def _flat(self, frame: RObject, prefix: str = "") -> Iterator[tuple[str, RObject]]:
        """With the columns of inner frames, under the names that R prints."""
        for name, column in zip(self.names(frame), frame.value, strict=True):
            if _is_frame(column):
                yield from self._flat(column, f"{prefix}{name}.")
            else:
                yield prefix + name, column

    def _variables(self, name: str, column: RObject, n_rows: int) -> list[Variable]:
        if "POSIXlt" in column.get("class"):
            return [Variable(name, _broken_down(name, column, n_rows))]
        values = column.value
        if not isinstance(values, np.ndarray) or values.dtype.kind not in "ifO":
            return []
        if len(values) == n_rows:
            return [self._vector(name, column)]
        shape = column.get("dim")
        if len(shape) != 2 or shape[0] != n_rows or shape[1] > _WIDEST_MATRIX:
            return []
        titles = column.get("dimnames")[1].value if column.get("dimnames") else None
        titles = [None] * shape[1] if titles is None else self.words(titles)
        return [
            self._vector(f"{name}.{titles[k] or k + 1}", RObject(part, column.attributes))
            for k, part in enumerate(values.reshape(shape[::-1]))
        ]

    def _vector(self, name: str, column: RObject) -> Variable:
        classes, values = column.get("class"), self._values(column)
        if "factor" in classes:
            levels = np.array([*self._values(column.attributes["levels"]), None], dtype=object)
            words = levels[values.fillna(0).to_numpy(int) - 1]
            order = pd.unique(levels[pd.notna(levels)])
            return Variable(name, pd.Series(pd.Categorical(words, order, "ordered" in classes)))
        if _LABELLED & set(classes) and not _clock(column):
            return self._labelled(name, values, column)
        if values.dtype == object:
            return Variable(name, values)
        if clock := _clock(column):
            for part, seconds in _PERIOD.items() if "Period" in classes else ():
                values = values + seconds * _numbers(column.attributes[part].value)
            values = clock.read(name, values)
        elif classes and not (set(classes) <= _PLAIN or "matrix" in classes):
            warn(
                f"The column {name!r} has the class {classes[0]!r} in R, and was read as the "
                "numbers that it stores. If you use it, check them, or convert it in R."
            )
        return Variable(name, _in_zone(values, column) if "POSIXct" in classes else values)

    def _values(self, column: RObject) -> pd.Series:
        values = column.value
        if values.dtype == object:
            return pd.Series(self.words(values), dtype=object)
        if {"integer64", "nanotime"} & set(column.get("class")):  # in the bits of a double
            whole = values.view(np.int64)
            return pd.Series(pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min))
        return pd.Series(_numbers(values))

    def _labelled(self, name: str, values: pd.Series, column: RObject) -> Variable:
        """What haven makes of a Stata or SPSS column."""
        declared = column.attributes.get("na_values")
        missing = values.isin([] if declared is None else self._values(declared))
        if limits := column.get("na_range"):
            missing |= values.between(*limits)
        labels = {}
        if (codes := column.attributes.get("labels")) is not None and codes.get("names"):
            labels = dict(zip(self._values(codes), self.words(codes.get("names")), strict=True))
        return Variable(name, values.mask(missing), labels)


def _clock(column: RObject) -> Clock | None:
    classes = column.get("class")
    if "difftime" in classes:
        return Clock(_SECONDS[column.get("units")[0]])
    return next((_CLOCKS[each] for each in classes if each in _CLOCKS), None)


def _numbers(values: Array) -> Array:
    """R's NA is a signalling NaN, on which NumPy's arithmetic would warn."""
    missing = values == NA_INTEGER if values.dtype.kind == "i" else np.isnan(values)
    return np.where(missing, np.nan, values)


def _broken_down(name: str, column: RObject, n_rows: int) -> pd.Series:
    """POSIXlt is a list of the clock's parts, with years from 1900 and months from 0."""
    parts = column.members()
    second, minute, hour, day, month, year = (
        np.resize(_numbers(part.value), n_rows) for part in column.value[:6]
    )
    months = 12 * (year - 70) + month
    first = np.nan_to_num(months).astype("datetime64[M]").astype("datetime64[D]").astype(float)
    seconds = (first + day - 1) * DAY + 3600 * hour + 60 * minute + second + 0 * months
    offset = np.resize(_numbers(parts["gmtoff"].value), n_rows) if "gmtoff" in parts else np.nan
    is_local = bool(np.any(np.isnan(offset) & ~np.isnan(seconds)))
    clock = _CLOCKS["POSIXct"].read(name, pd.Series(seconds if is_local else seconds - offset))
    is_summer = np.resize(_numbers(column.value[8].value), n_rows) > 0
    return _in_zone(clock, column, is_summer if is_local else None)


def _in_zone(clock: pd.Series, column: RObject, is_summer: Array | None = None) -> pd.Series:
    """The clock shows UTC, or with ``is_summer`` the zone's own time.

    The zone of the machine that saved the file is not stored, and is taken as UTC.
    """
    if clock.dtype.kind != "M":
        return clock
    zone = next(iter(column.get("tzone")), None) or "UTC"
    with contextlib.suppress(LookupError, ValueError):
        if is_summer is not None:
            return clock.dt.tz_localize(zone, ambiguous=is_summer, nonexistent="shift_forward")
        return clock.dt.tz_localize("UTC").dt.tz_convert(zone)
    return clock.dt.tz_localize("UTC")
