"""Dates that a workbook holds as bare numbers of days, for want of a date format."""

import datetime
import re
from collections.abc import Collection

import pandas as pd

from ..outcomes import MISSING_WORDS, looks_like_date, warn

_SERIAL = re.compile(r"\s*\d{5}(\.\d+)?\s*")  # from 1927 on, which leaves out 0, 999 and 9999
_USUAL_EPOCH = datetime.datetime(1899, 12, 30)
_USUAL_YEARS = range(2000, 2050)
_YEARS_APART = 10


def restore_dates(columns: dict[str, pd.Series], epoch: datetime.datetime) -> dict[str, pd.Series]:
    """Write as dates the serial numbers in columns of dates. Only the workbook knows day 0."""
    restored, bare, has_dates = dict(columns), [], False
    for name, cells in columns.items():
        values = cells.unique()
        dates = _as_dates(values, epoch)
        serials = list(dates)
        n_dates = sum(map(looks_like_date, values))
        n_present = sum(text.strip().lower() not in MISSING_WORDS for text in values)
        is_dated = n_dates > 0 and n_dates + len(serials) > n_present / 2
        has_dates |= is_dated
        if serials and is_dated:
            restored[name] = cells.map(dates).fillna(cells).astype(object)
            rows = cells.index[cells.isin(serials)]
            warn(
                f"The column {name!r} holds dates, and {len(rows):,} of its cells a bare number. "
                f"These were read as Excel's dates: {serials[0]} in row {rows[0]} is "
                f"{dates[serials[0]]}."
            )
        elif serials:
            bare.append(name)
    if bare and has_dates and epoch != _USUAL_EPOCH:
        warn(
            f"The workbook counts its dates from {epoch.year}. If the numbers in {bare[0]!r} are "
            "dates, give them a date format, or they will be read as four years too early."
        )
    return restored


def _as_dates(values: Collection[str], epoch: datetime.datetime) -> dict[str, str]:
    """The date of each number that gives a likely one. Codes such as 77777 give none."""
    written = {int(text[:4]) for text in values if re.match(r"\d{4}-", text)}
    years = set(_USUAL_YEARS).union(
        *(range(year - _YEARS_APART, year + _YEARS_APART + 1) for year in written)
    )
    moments = {
        text: epoch + datetime.timedelta(seconds=round(float(text) * 86_400))
        for text in filter(_SERIAL.fullmatch, values)
    }
    return {text: date_text(moment) for text, moment in moments.items() if moment.year in years}


def date_text(moment: datetime.datetime) -> str:
    return moment.isoformat(sep=" ").removesuffix(" 00:00:00")
