"""Calendar dates in the usual spellings, without guessing the order of day and month."""

import datetime
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ._columns import MISSING_WORDS, label, refuse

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


def looks_like_date(value: Any) -> bool:
    if isinstance(value, str):
        return any(form.fullmatch(value.strip()) for form in (_YEAR_FIRST, _YEAR_LAST, _NAMED))
    return isinstance(value, datetime.date | np.datetime64)


def holds_dates(column: pd.Series) -> bool:
    if column.dtype.kind in "fiubm":
        return False
    return column.dtype.kind == "M" or any(map(looks_like_date, column.dropna().unique()))


def parse_dates(columns: Mapping[str, pd.Series], dayfirst: bool | None) -> dict[str, pd.Series]:
    """Read columns of dates. One date such as 25/03/2021 settles the order for them all."""
    if dayfirst is None:
        dayfirst = _settle_order(columns)
    return {name: _parse(name, column, dayfirst) for name, column in columns.items()}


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


def _parse(name: str, column: pd.Series, dayfirst: bool) -> pd.Series:
    if column.dtype.kind == "M":
        return column.dt.tz_localize(None)
    codes, values = pd.factorize(column)
    blank = np.array([*(str(value).strip().lower() in _OPEN_WORDS for value in values), True])
    dates = pd.DatetimeIndex([*(_timestamp(value, dayfirst) for value in values), pd.NaT])
    refuse(
        (dates.isna() & ~blank)[codes],
        lambda i: (
            f"{name} must hold dates, but row {label(column.index, i)} has "
            f"{str(column.iloc[i])!r}. Write it as year-month-day, or check dayfirst."
        ),
    )
    return pd.Series(dates[codes], index=column.index)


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
        return pd.Timestamp(value).tz_localize(None)
    except ValueError:
        return pd.NaT
