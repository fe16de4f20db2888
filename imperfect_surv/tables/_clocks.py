"""Dates and durations, which programs store as numbers with a display format."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..outcomes import warn
from ._values import more_like_it

DAY = 86_400  # seconds

_UNIX = np.datetime64("1970-01-01", "s")
_FIRST, _END = (np.array(["0001", "10000"], "datetime64[s]") - _UNIX).astype(float)
_LONGEST_DURATION = 10_000 * 365.25 * DAY
_LONGEST_CLOCK = 366 * DAY  # a time of day may be shown of a duration, or of a date and time

_SPSS_DATE = r"[AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR"
_SAS_DATETIME = (
    r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|NLDATM\w*|(EUR|[A-Z]{3})DFDT"
    r"|([BE]|IS|ND)8601(DN|DT|DX|DZ|LX)"
)
_SAS_DATE = (
    r"DATE|DAY|DOWNAME|JUL(DAY|IAN)|PDJUL[GI]|MON(NAME|TH|YY)|QTRR?|YEAR|YYMON|NENGO|MINGUO"
    r"|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPSZ]?|(WEEK|WORD)DAT[EX]|WEEKDAY|(YY)?WEEK[UVW]"
    r"|H(EB)?DATE|NLDATE\w*|[A-Z]{3}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)|([BE]|IS|ND)8601DA"
)
_SAS_TIME = r"TIME|HHMM|HOUR|MMSS|NLTIME|([BE]|IS|ND)8601(TM|TX|TZ|LZ)"
_SAS_TIME_OF_DAY = r"TOD|TIMEAMPM|NLTIMAP"
_STATA_MONTHS = {"m": 1, "q": 3, "h": 6, "y": 12}
# The months that began after a leap second, which Stata's %tC counts.
_LEAPS = np.array(
    [f"{year}-01" for year in (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)]
    + [f"{year}-07" for year in (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)],
    "datetime64[s]",
)


class Clock(NamedTuple):
    """Numbers that count ``seconds`` each: from ``origin`` for dates, from none for durations."""

    seconds: float
    origin: str | None = None

    def read(self, name: str, numbers: pd.Series) -> pd.Series:
        """A value out of range becomes text, which is refused only if the column is used."""
        stored = numbers.to_numpy(float, na_value=np.nan)
        if (infinite := np.isinf(stored)).any():
            warn(
                f"The column {name!r} is infinite in row {infinite.argmax() + 1}"
                f"{more_like_it(infinite.sum())}, which was read as blank."
            )
        seconds = np.clip(np.where(np.isfinite(stored), stored, np.nan), -1e30, 1e30) * self.seconds
        if self.origin is None:
            what, dtype, beyond = "duration", "timedelta64[us]", abs(seconds) > _LONGEST_DURATION
        else:
            seconds += (np.datetime64(self.origin, "s") - _UNIX).astype(float)
            what, dtype, beyond = "date", "datetime64[us]", (seconds < _FIRST) | (seconds >= _END)
        absent = beyond | np.isnan(seconds)
        whole, part = np.divmod(np.where(absent, 0, seconds), 1)
        ticks = (whole.astype(np.int64) * 10**6 + np.round(part * 1e6).astype(np.int64)).view(dtype)
        ticks[absent] = "NaT"
        column = pd.Series(ticks, numbers.index)
        if not beyond.any():
            return column
        more = more_like_it(beyond.sum())
        warn(
            f"The column {name!r} has an impossible {what} in row {beyond.argmax() + 1}"
            f"{more}, which was kept as text. Correct it if you use that column."
        )
        cells = column.to_numpy(object, copy=True)
        cells[beyond] = [f"impossible {what} ({number:.15g})" for number in stored[beyond]]
        return pd.Series(cells, numbers.index, dtype=object)


def spss_times(name: str, numbers: pd.Series, shown: str) -> pd.Series:
    """WKDAY and MONTH show plain numbers as names, and are no dates."""
    kind = shown.upper().rstrip("0123456789.")
    if re.fullmatch(_SPSS_DATE, kind):
        return Clock(1, "1582-10-14").read(name, numbers)
    return Clock(1).read(name, numbers) if kind in ("TIME", "DTIME", "MTIME") else numbers


def sas_times(name: str, numbers: pd.Series, shown: str) -> pd.Series:
    kind = shown.upper().strip().rstrip("0123456789.")
    if re.fullmatch(_SAS_TIME_OF_DAY, kind):
        return _time_of_day(name, numbers, 1)
    for pattern, clock in (
        (_SAS_DATETIME, Clock(1, "1960-01-01")),
        (_SAS_DATE, Clock(DAY, "1960-01-01")),
        (_SAS_TIME, Clock(1)),
    ):
        if re.fullmatch(pattern, kind):
            return clock.read(name, numbers)
    return numbers


def stata_times(name: str, numbers: pd.Series, shown: str) -> pd.Series:
    """A week, month, quarter, half or year is read as its first day."""
    if not (match := re.match(r"%-?(?:t([cCdwmqhyb])|d)(.*)", shown)):
        return numbers
    unit, details = match[1] or "d", match[2]
    if unit == "b":
        warn(
            f"The column {name!r} counts the days of a business calendar, and was read as numbers."
        )
        return numbers
    numbers = numbers.astype(float)
    if unit in "cC":
        if re.fullmatch(r"([Hh]{2}|MM|SS|mm|s+|[AaPp]\.?[Mm]\.?|[_:. ])+", details):
            return _time_of_day(name, numbers, 1e-3)
        if unit == "C":
            leaps = np.sort(_LEAPS - np.datetime64("1960-01-01")).astype(float) + np.arange(1, 28)
            numbers = numbers - 1000 * np.searchsorted(1000 * leaps, numbers, "right")
        return Clock(1e-3, "1960-01-01").read(name, numbers)
    if unit == "w":  # 52 a year, of which the last is longer
        numbers = _first_days(numbers // 52 * 12) + numbers // 1 % 52 * 7
    elif unit != "d":
        numbers = _first_days((numbers // 1 - 1960 * (unit == "y")) * _STATA_MONTHS[unit])
    return Clock(DAY, "1960-01-01").read(name, numbers // 1)


def _first_days(months: pd.Series) -> pd.Series:
    """Both counted from 1960."""
    first = np.datetime64("1960-01") + months.fillna(0).clip(-1e12, 1e12).to_numpy(np.int64)
    days = (first - np.datetime64("1960-01-01")).astype(float)
    return pd.Series(days, months.index).where(months.notna())


def _time_of_day(name: str, numbers: pd.Series, seconds: float) -> pd.Series:
    is_dated = (numbers.abs() * seconds > _LONGEST_CLOCK).any()
    return Clock(seconds, "1960-01-01" if is_dated else None).read(name, numbers)
