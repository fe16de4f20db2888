"""Read a survey's age bands, such as ``<1``, ``1-4`` and ``65+``."""

import re
import unicodedata
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Array, Data
from ._columns import as_vector, index_of, is_missing, label, refuse, show, warn
from ._dates import looks_like_date

_PER_YEAR = {"years": 1.0, "months": 12.0, "weeks": 365.25 / 7, "days": 365.25}
_UNIT = r"y(?:ears?|rs?|o)?|m(?:onths?|ths?|os?)?|w(?:eeks?|ks?)?|d(?:ays?)?"
_LOW, _HIGH = (
    rf"(?P<{end}>\d+(?:[.,]\d+)?)(?: ?(?P<{end}_unit>{_UNIT})\.?)?" for end in ("low", "high")
)
_LAST_UNIT = rf"(?: ?(?P<unit>{_UNIT})\.?)?"
_BELOW, _ABOVE = "<|under|below|less than|younger than", ">|over|above|more than|older than"
_FORMS = [
    re.compile(form + _LAST_UNIT)
    for form in (
        _LOW,
        rf"(?:>=? ?)?{_LOW} ?(?:-+|to|_) ?(?:(?P<below>{_BELOW})|<=)? ?{_HIGH}",
        rf"(?:(?P<below>{_BELOW})|<=|up to) ?{_HIGH}",
        rf"{_HIGH} (?:and|or|&) (?:under|below|less|younger)",
        rf"(?P<open>>=|=>|(?P<above>{_ABOVE})) ?{_LOW}",
        rf"{_LOW} ?(?P<open>\+|plus|(?:and|or|&) (?:over|above|more|older|up))",
        r"[\[(] ?(?:(?P<low>\d+(?:\.\d+)?)|-inf|-[\d.]+) ?[,;-] ?"
        r"(?:(?P<high>\d+(?:\.\d+)?)|(?P<open>\+?inf)) ?(?:(?P<below>[)\[])|\])",
    )
]
_SIGNS = str.maketrans(
    {"\u2264": "<=", "\u2265": ">=", "\u2212": "-"}
    | dict.fromkeys(map(chr, range(8208, 8214)), "-")
)
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_SHORT_DATE = re.compile(rf"\d\d?[-. ]+{_MONTH}|{_MONTH}[-. ]+\d\d?", re.IGNORECASE)
_LEAST_SERIAL = 10_000  # of Excel's numbers for dates
_NEGLIGIBLE = 0.01  # an error in a share


class _Written(NamedTuple):
    """A band as it was typed. A single age has equal ends."""

    low: float
    high: float
    low_unit: str | None
    high_unit: str | None
    below: bool  # the upper end is excluded, as in 0-<5
    above: bool  # the lower end is excluded, as in >65


class AgeBands(NamedTuple):
    """The distinct bands ``[low, high)`` of a column, from the youngest, and each row's band."""

    names: list[str]
    low: Array
    high: Array
    is_open: Array
    unit: str | None
    codes: Array  # -1 for a blank

    @property
    def ages(self) -> Array:
        """Each row's age: the midpoint of its band."""
        return np.append((self.low + self.high) / 2, np.nan)[self.codes]

    def reading(self) -> str:
        each = (
            f"{name!r} as [{low:.4g}, {high:.4g}) at {(low + high) / 2:.4g}"
            for name, low, high in zip(self.names, self.low, self.high, strict=True)
            if low < high
        )
        unit = f", in {self.unit}" if self.unit else ""
        return f"Each age band stands at its midpoint{unit}: {', '.join(each)}."

    def doubt_widths(self, positive: Array, tested: Array) -> None:
        """Warn where the midpoint errs by over half of a band's standard error, and over 0.01.

        The error is the mean of ``1 - exp(-force * age)`` over the band, less its value at the
        midpoint, under the constant force that gives the band's observed share. Ages are even
        within a band, but thin out to none at the end of an open one.
        """
        known, size = self.codes >= 0, len(self.names)
        k, n = (np.bincount(self.codes[known], each[known], size) for each in (positive, tested))
        share, middle = (k + 0.5) / (n + 1), (self.low + self.high) / 2
        place = (np.arange(200) + 0.5) / 200
        place = np.where(self.is_open[:, None], 1 - np.sqrt(1 - place), place)
        ages = self.low[:, None] + (self.high - self.low)[:, None] * place
        relative = np.divide(ages.T, middle, out=np.ones(ages.T.shape), where=middle > 0)
        hazard = np.zeros(size)  # cumulative, at the midpoint
        for _ in range(30):  # Newton's method, which cannot overshoot on a convex function
            free = np.exp(-hazard * relative)
            hazard += (free.mean(axis=0) - (1 - share)) / (relative * free).mean(axis=0)
        error = np.abs(1 - np.exp(-hazard) - share)
        noise = np.sqrt(share * (1 - share) / np.maximum(n, 1))
        wide = np.flatnonzero((error > np.maximum(noise / 2, _NEGLIGIBLE)) & (n > 0))
        if len(wide):
            listed = "; ".join(
                f"{error[j]:.3f} in {self.names[j]!r}, whose standard error is {noise[j]:.3f}"
                for j in wide
            )
            warn(
                "Some age bands are too wide to stand for one age. Under a constant force of "
                f"infection, the midpoint misstates the share positive by about {listed}. Use "
                "narrower bands or each person's age, or leave those bands out."
            )


def read_bands(values: Data, name: str, max_age: float | None = None) -> AgeBands | None:
    """The bands in a column of ages, or None if it has none."""
    array = as_vector(values, name)
    codes, texts, written = np.empty(0, int), list[Any](), list[Any]()
    if array.dtype == object:
        codes, distinct = pd.factorize(np.where(is_missing(array), np.nan, array))
        texts = list(distinct)
        written = [_parse(text) for text in texts]
    short = [bool(_SHORT_DATE.fullmatch(str(text).strip())) for text in texts]
    banded = any(band and (band.low != band.high or band.low_unit) for band in written)
    if not (banded or any(short)):
        if max_age is not None:
            warn(f"max_age is not used, as {name} has no age bands.")
        return None

    # One row of counts may have become two, and is still one row to correct.
    repeated = pd.Series(codes, index_of(values)).reset_index().duplicated().to_numpy()

    def check(bad: list[Any], problem: str) -> None:
        refuse(
            np.array([*bad, False], dtype=bool)[codes] & ~repeated,
            lambda i: f"In row {label(index_of(values), i)}, {name} is {show(array[i])}, {problem}",
        )

    check(
        [
            is_short or looks_like_date(text) or (band and band.high == band.low >= _LEAST_SERIAL)
            for text, band, is_short in zip(texts, written, short, strict=True)
        ],
        "which looks like a date. A spreadsheet turns age bands such as 1-4 and 10-14 into dates. "
        "Format the column as text and type them again, or write them as 1 to 4.",
    )
    check(
        [band is None for band in written],
        "which is neither an age nor a band such as <1, 1-4, 6-11 months or 65+. Correct it, or "
        "leave the row out.",
    )
    low, high, unit = _ends(written)
    check([*(low > high)], "which ends before it starts. Correct it.")
    is_open = np.isinf(high)
    if max_age is None:
        check(
            [*is_open],
            "a band with no end. Give the age at which it ends with max_age: that of the "
            "oldest person, if you know it.",
        )
    elif not is_open.any():
        warn(f"max_age is not used, as no age band in {name} is open.")
    else:
        check(
            [*(is_open & ~((low < max_age) & (max_age < np.inf)))],
            f"so max_age must be a finite age above its start, but is {max_age:g}.",
        )
        high[is_open] = max_age
    # Two spellings of one band are one band.
    ends, first, same = np.unique(
        np.column_stack([low, high]), axis=0, return_index=True, return_inverse=True
    )
    names = [str(texts[j]).strip() for j in first]
    bands = AgeBands(
        names, ends[:, 0], ends[:, 1], is_open[first], unit, np.append(same, -1)[codes]
    )
    _doubt_overlap(bands)
    return bands


def _parse(value: Any) -> _Written | None:
    text = unicodedata.normalize("NFKC", str(value)).translate(_SIGNS).lower()
    text = re.sub(r"^age[ds]? ?| (old|of age)\b", "", " ".join(text.split()))
    if not (match := next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)):
        return None
    part = match.groupdict().get
    low = float((part("low") or "0").replace(",", "."))
    high = np.inf if part("open") else float((part("high") or str(low)).replace(",", "."))
    typed = (part("low_unit"), part("high_unit") or part("unit"))
    first, last = (unit and next(u for u in _PER_YEAR if u[0] == unit[0]) for unit in typed)
    below = bool(part("below")) or text.startswith("(")
    return _Written(low, high, first or last, last or first, below, bool(part("above")))


def _ends(written: list[_Written]) -> tuple[Array, Array, str | None]:
    """The ends of each band, and their unit: years, unless all bands share another.

    A band ``a-b`` ends at ``b + 1`` if another starts there, as with ages in completed years, and
    at ``b`` if another starts there. Where that settles nothing, it is read as most others are.
    """
    units = {unit for band in written for unit in (band.low_unit, band.high_unit)}
    unit = units.pop() if len(units) == 1 else "years"
    typed_low, typed_high, low_units, high_units, below, above = map(
        np.array, zip(*written, strict=True)
    )
    low_step, step = (
        np.array([_PER_YEAR[unit or "years"] / _PER_YEAR[own or "years"] for own in column])
        for column in (low_units, high_units)
    )
    low, high = typed_low * low_step, typed_high * step
    single, whole = low == high, np.where(np.isinf(high), typed_low, typed_high) % 1 == 0
    loose = np.isfinite(high) & ~below & whole  # these may run to the end of their last year

    def among(ends: Array, others: Array) -> Array:
        return np.isclose(ends[:, None], np.unique(others), rtol=1e-9, atol=0).any(axis=1)

    meets = among(high, low[~single & ~above]) & ~single
    skips = among(high + step, low)
    completed, shared = loose & skips & ~meets, loose & meets & ~skips
    usually = completed[~single].sum() >= shared.sum()
    if not (completed | shared).any() and (loose & ~single).any():
        warn(
            "The age bands do not show whether one such as 5-9 includes those aged 9. It is taken "
            "to. Write 5-<10, or 5-<9, to say which."
        )
    extended = loose & np.where(single, whole[single].all(), completed | (usually & ~shared))
    low = np.where(above & among(low, high[extended]), low + low_step, low)  # >65, after 60-65
    return low, np.where(extended & (low <= high), high + step, high), unit


def _doubt_overlap(bands: AgeBands) -> None:
    overlaps = np.flatnonzero(bands.low[1:] < bands.high[:-1] * (1 - 1e-9))
    if len(overlaps):
        first, second = bands.names[overlaps[0] : overlaps[0] + 2]
        warn(
            f"The age bands {first!r} and {second!r} overlap. Check how they were read, and that "
            "no row is a total of others, which would count people twice."
        )
