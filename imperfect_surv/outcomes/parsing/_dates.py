"""Parse calendar dates, without guessing the order of day and month, and count days between."""

import datetime
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Array
from ._columns import MISSING_WORDS, is_missing, label, refuse, warn

_CLOCK = r"(?P<clock>[ T]\s*\d{1,2}:\d\d.*)?"
_YEAR_FIRST = re.compile(rf"\d{{4}}([-/.])\d\d?\1\d\d?{_CLOCK}")
_YEAR_LAST = re.compile(rf"(?P<a>\d\d?)([-/.]) ?(?P<b>\d\d?)\2 ?(?P<year>\d{{4}}|\d\d){_CLOCK}")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d\d?(st|nd|rd|th|\.)?"
_NAMED = re.compile(
    rf"([a-z]+,? )?({_DAY}[-/ ]?{_MONTH}|{_MONTH}[-/ ]{_DAY}),?[-/ ]?(\d{{4}}|\d\d){_CLOCK}"
    rf"|\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?",
    re.IGNORECASE,
)
_OPEN_WORDS = MISSING_WORDS | {"inf", "+inf", "-inf", "infinity"}
_EXCEL_ZERO = np.datetime64("1899-12-30", "us")
_CLOCK_TYPE, _OFFSET_TYPE = "datetime64[us]", "timedelta64[us]"
# Excel's serial numbers of 1927, 1970, 2000 and 2050, and ten years.
_LOWEST, _MODERN, _CURRENT, _HIGHEST, _NEAR = 10_000, 25_569, 36_526, 54_789, 3_653


class Dates(NamedTuple):
    """A column of dates."""

    index: pd.Index
    clock: Array  # as the local clock shows it
    offset: Array  # of that clock from UTC, NaT without a zone
    zones: frozenset[str]
    serial: Array  # whether the date was written as a number


def looks_like_date(value: Any) -> bool:
    if isinstance(value, str):
        return any(form.fullmatch(value.strip()) for form in (_YEAR_FIRST, _YEAR_LAST, _NAMED))
    return isinstance(value, datetime.date | np.datetime64)


def holds_dates(column: pd.Series) -> bool:
    if column.dtype.kind in "fiubm":
        return False
    return column.dtype.kind == "M" or any(map(looks_like_date, column.dropna().unique()))


def holds_serials(column: pd.Series) -> bool:
    """Whether any number is in the range of Excel's dates from 1970 to 2050."""
    numbers = _numbers(column)
    return bool(np.any((numbers >= _MODERN) & (numbers <= _HIGHEST)))


def parse_dates(columns: Mapping[str, pd.Series], dayfirst: bool | None) -> dict[str, Dates]:
    """Read columns of dates. One date such as 25/03/2021 settles the order for them all."""
    if dayfirst is None:
        dayfirst = _settle_order(columns)
    written = {name: _parse(column, dayfirst) for name, column in columns.items()}
    known = np.concatenate([dates.clock for dates in written.values()])
    return {name: _completed(name, columns[name], dates, known) for name, dates in written.items()}


def _settle_order(columns: Mapping[str, pd.Series]) -> bool:
    examples: dict[bool | None, str] = {}
    for name, column in columns.items():
        if column.dtype.kind == "M":
            continue
        for row, value in column.drop_duplicates().items():
            match = isinstance(value, str) and _YEAR_LAST.fullmatch(value.strip())
            if match and int(match["a"]) != int(match["b"]):
                order = True if int(match["a"]) > 12 else False if int(match["b"]) > 12 else None
                examples.setdefault(order, f"{value!r} ({name}, row {row!r})")
    if True in examples and False in examples:
        raise ValueError(
            f"The dates mix two orders: {examples[True]} has the day first, and "
            f"{examples[False]} the month. Write them all in one way, best as 2021-03-25."
        )
    if list(examples) == [None]:
        raise ValueError(
            f"The date {examples[None]} could have the day or the month first, and no other "
            "date settles it. Pass dayfirst=True or dayfirst=False."
        )
    return True in examples


def _parse(column: pd.Series, dayfirst: bool) -> Dates:
    """Parse the values that are written as dates, with NaT for the others."""
    if column.dtype.kind == "M":
        clock = column.dt.tz_localize(None).to_numpy(_CLOCK_TYPE)
        offset, zones = np.full(len(column), "NaT", _OFFSET_TYPE), set()
        if column.dt.tz is not None:
            offset = clock - column.dt.tz_convert(None).to_numpy(_CLOCK_TYPE)
            zones = {str(column.dt.tz)} if column.notna().any() else set()
    else:
        codes, values = _distinct(column)
        stamps = [*(_timestamp(value, dayfirst) for value in values), pd.NaT]
        local = [stamp.tz_localize(None).to_datetime64() for stamp in stamps]
        offsets = [None if stamp.tzinfo is None else stamp.utcoffset() for stamp in stamps]
        clock = np.array(local, _CLOCK_TYPE)[codes]
        offset = np.array(offsets, _OFFSET_TYPE)[codes]
        zones = {str(stamp.tzinfo) for stamp in stamps if stamp.tzinfo is not None}
    return Dates(column.index, clock, offset, frozenset(zones), np.zeros(len(column), bool))


def _distinct(column: pd.Series) -> tuple[Array, Any]:
    if column.dtype != object or pd.api.types.infer_dtype(column) == "string":
        return pd.factorize(column)
    # Timestamps of one instant in two zones compare equal, but their local times differ.
    codes, _ = pd.factorize(np.array([repr(value) for value in column], dtype=object))
    return codes, column.to_numpy()[np.unique(codes, return_index=True)[1]]


def _completed(name: str, column: pd.Series, dates: Dates, known: Array) -> Dates:
    """Read the remaining values as Excel's date numbers or as missing, or else refuse them."""
    if (far := dates.clock >= np.datetime64("9000")).any():
        warn(
            f"{name} is in the year {str(dates.clock[far][0])[:4]} in row "
            f'{label(column.index, int(np.argmax(far)))}. If that means "not yet", leave it empty.'
        )
    left_over = np.isnat(dates.clock)
    numbers = np.full(len(column), np.nan)
    numbers[left_over] = _numbers(column[left_over])
    # Counts of days, and the dates of SAS, Stata and R, are smaller numbers than Excel's.
    first = _MODERN if np.isnat(known).all() else _CURRENT
    serial = (
        ((numbers >= first) & (numbers <= _HIGHEST))
        | ((numbers >= _MODERN) & _is_near(numbers, known))
        | ((numbers >= _LOWEST) & _is_near(numbers, dates.clock))
    )
    unread = left_over & ~serial
    codes, values = pd.factorize(column[unread])
    blank = np.array([*(str(value).strip().lower() in _OPEN_WORDS for value in values), True])
    unread[unread] = ~blank[codes]

    def message(i: int) -> str:
        remedy = "Write it as year-month-day, or check dayfirst."
        if np.isfinite(numbers[i]):
            remedy = "As an Excel date it is far from the others. Write it as year-month-day."
            if numbers[i] < _LOWEST:
                remedy += f' If {numbers[i]:g} means "not yet", replace it with NaN.'
        return (
            f"{name} must hold dates, but row {label(column.index, i)} has "
            f"{str(column.iloc[i])!r}. {remedy}"
        )

    refuse(unread, message)
    clock = dates.clock.copy()
    clock[serial] = _EXCEL_ZERO + np.round(numbers[serial] * 86_400).astype("timedelta64[s]")
    return dates._replace(clock=clock, serial=serial)


def _numbers(column: pd.Series) -> Array:
    if column.dtype.kind in "mMb":
        return np.full(len(column), np.nan)
    if column.dtype.kind not in "fiu":
        column = column.astype(str)
    return pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)


def _is_near(numbers: Array, dates: Array) -> Array:
    days = (dates[dates < np.datetime64("2200")] - _EXCEL_ZERO) / np.timedelta64(1, "D")
    first, last = days.min(initial=np.inf), days.max(initial=-np.inf)
    return (numbers >= first - _NEAR) & (numbers <= last + _NEAR)


def _timestamp(value: Any, dayfirst: bool) -> Any:
    if not looks_like_date(value):
        return pd.NaT
    if isinstance(value, str) and (match := _YEAR_LAST.fullmatch(value.strip())):
        day, month = (match["a"], match["b"]) if dayfirst else (match["b"], match["a"])
        year = int(match["year"])
        if year < 100:
            year += 1900 if year >= 69 else 2000  # the POSIX rule
        if int(month) > 12:
            return pd.NaT
        value = f"{year}-{month:0>2}-{day:0>2}{match['clock'] or ''}"
    try:
        return pd.Timestamp(value)
    except ValueError:
        return pd.NaT


def counts_by_clock(pairs: Sequence[tuple[Dates, Dates]]) -> bool:
    """Whether to subtract local clock times, and not UTC times, throughout a table.

    One choice for all dates keeps their order. Within one zone, midnight to midnight is whole days
    even across a change to summer time, and a date without a zone is on the same clock as the
    others.
    """
    columns = [dates for pair in pairs for dates in pair]
    zones = frozenset().union(*(dates.zones for dates in columns))
    naive = any(np.any(np.isnat(dates.offset) & ~np.isnat(dates.clock)) for dates in columns)
    if len(zones) <= 1:
        return naive or all(_whole_days_apart(*pair) for pair in pairs)
    offsets = np.concatenate([dates.offset for dates in columns])
    # Text gives only offsets, and two an hour apart are usually one zone's summer and winter.
    if naive and np.ptp(offsets[~np.isnat(offsets)]) > np.timedelta64(1, "h"):
        warn(
            f"Some dates have no time zone, and others are in {', '.join(sorted(zones))}. A date "
            "without one is taken to be on the same clock as the date it is compared with. Give "
            "every date its zone to be sure."
        )
    return False


def _whole_days_apart(dates: Dates, start: Dates) -> bool:
    span = dates.clock - start.clock
    return not np.any(span[~np.isnat(span)] % np.timedelta64(1, "D"))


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
                "date, to count days from. For a line list of origins and events, use "
                "DoublyCensoredData with whole_days=True."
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
    return column / pd.Timedelta(days=1) if column.dtype.kind == "m" else column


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
