"""From a column of text to numbers, where that changes no meaning."""

import re
from collections import Counter
from functools import cached_property

import numpy as np
import pandas as pd

from ..outcomes import MISSING_WORDS, STATUS_WORDS, looks_like_date, normal_label, normal_labels

_INFINITE = r"[+-]?inf(inity)?"
_NUMBER = re.compile(rf"[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?|{_INFINITE}", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # a thousand and more, or three decimals
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}([ ']\d{3})+([.,]\d+)?")
_CODE = re.compile(r"0\d+|\d{16,}")
_MAY_BE_NUMBER = re.compile(rf"[\d.,e+-]+|{_INFINITE}", re.IGNORECASE)
_VALUE = re.compile(r"[+\-\u2212]?([\d.,]+(e[+-]?\d+)?|inf)", re.IGNORECASE)
_LEVEL_WORDS = frozenset({"none", "null"})
_MARKS = {".": "point", ",": "comma"}


class Column:
    """A column's distinct values, each looked at once."""

    def __init__(self, name: str, cells: pd.Series, is_text: bool) -> None:
        self.name, self.index = name, cells.index
        self.codes, values = pd.factorize(cells.to_numpy())
        self.is_text, self.is_tidy = is_text, normal_labels(values) is values
        self.values = values.tolist() if self.is_tidy else [value.strip() for value in values]

    @cached_property
    def _shown(self) -> list[str]:
        return (
            self.values
            if self.is_tidy
            else [v if v.isascii() else normal_label(v) for v in self.values]
        )

    @cached_property
    def missing(self) -> list[bool]:
        if self.is_text:
            return [not value for value in self._shown]
        return [value.lower() in MISSING_WORDS for value in self._shown]

    @cached_property
    def digits(self) -> list[str]:
        """Each value without its decorations, up to the first that cannot be a number."""
        digits = []
        for value, absent in zip(self._shown, self.missing, strict=True):
            digits.append("nan" if absent else _plain(value))
            if not absent and (_CODE.fullmatch(value) or not _MAY_BE_NUMBER.fullmatch(digits[-1])):
                return [*digits, "text"]
        return digits

    def looks_numeric(self, decimal: str | None) -> bool:
        return not self.is_text and all(
            text == "nan" or _NUMBER.fullmatch(_ungrouped(text, decimal)) for text in self.digits
        )

    def where(self, position: int) -> str:
        row = self.index[np.argmax(self.codes == position)]
        return f"{self.values[position]!r} ({self.name}, row {row})"

    def _gaps_among_words(self) -> list[int]:
        """None is also an arm or a grade, and null a genotype."""
        gaps = {k: self._shown[k].lower() for k in np.flatnonzero(self.missing).tolist()}
        if _LEVEL_WORDS.isdisjoint(gaps.values()):
            return [*gaps]
        others = {word.lower() for k, word in enumerate(self._shown) if k not in gaps}
        # Beside numbers or dates, or a result that has its own word for no, they are gaps.
        meanings = {STATUS_WORDS.get(word) for word in others}
        if all(map(is_value, others)) or (0 in meanings and None not in meanings):
            return [*gaps]
        # Databases write null for a gap, but then no other mark, and leave two levels or more.
        is_level = len(others) == 1 or not _LEVEL_WORDS.issuperset(gaps.values())
        return [
            k
            for k, word in gaps.items()
            if not (word == "none" or (word == "null" and is_level and self._shown[k] != "NULL"))
        ]

    def convert(self, decimal: str) -> pd.Series:
        if not self.looks_numeric(decimal):
            values = np.array(
                self.values if self.is_tidy else _one_spelling(self.values), dtype=object
            )
            values[self._gaps_among_words()] = None
            return pd.Series(values[self.codes], index=self.index, dtype=object)
        numbers = np.array([_ungrouped(t, decimal).replace(",", ".") for t in self.digits], float)
        whole = np.all(np.abs(numbers) < 2**53) and np.all(numbers % 1 == 0)
        return pd.Series(numbers.astype(int if whole else float)[self.codes], index=self.index)


def is_value(text: str) -> bool:
    text = text.strip()
    return bool(_VALUE.fullmatch(text)) or text.lower() in MISSING_WORDS or looks_like_date(text)


def more_like_it(n_rows: int) -> str:
    return f" ({n_rows - 1:,} more like it)" if n_rows > 1 else ""


def _one_spelling(values: list[str]) -> list[str]:
    """Texts that look the same get their normal form. Others stay as written, line breaks too."""
    normal = {value: normal_label(value) for value in values}
    n_spellings = Counter(normal.values())
    return [normal[value] if n_spellings[normal[value]] > 1 else value for value in values]


def _plain(value: str) -> str:
    value = value.replace("\N{MINUS SIGN}", "-").replace("\N{INFINITY}", "inf")
    return re.sub(r"[^\d.,+-]", "", value) if _SPACED.fullmatch(value) else value


def _ungrouped(text: str, decimal: str | None) -> str:
    """Without marks between thousands: those that are not the decimal mark."""
    for mark in ".,":
        if mark != decimal and mark in text:
            other = "," if mark == "." else r"\."
            grouped = re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+({other}\d+)?", text)
            if grouped and (decimal or not _GROUPED.fullmatch(text)):
                return text.replace(mark, "")
    return text


def settle_decimal(columns: list[Column], separator: str | None) -> str:
    """The decimal mark. ``1,500`` alone could be either, unless another number settles it."""
    sure: dict[str, str] = {}
    unsure: dict[str, str] = {}
    for column in columns:
        if column.looks_numeric(None):
            for position, text in enumerate(column.digits):
                for mark in _MARKS:
                    if mark in text and mark not in sure and mark in _ungrouped(text, None):
                        found = unsure if _GROUPED.fullmatch(text) else sure
                        if mark not in found:
                            found[mark] = column.where(position)
    usual = "," if separator == ";" else "."
    decimal = next(iter(sure)) if len(sure) == 1 else "."
    # A mark is taken to group thousands only where both the file and a number speak for that.
    if len(sure) == 1:
        doubtful = [mark for mark in unsure if mark != decimal and decimal != usual]
    else:
        doubtful = [mark for mark in unsure if mark == "," or usual == ","]
    if doubtful:
        raise ValueError(
            f"In {unsure[doubtful[0]]}, the {_MARKS[doubtful[0]]} could mark decimals or "
            'thousands, and no other number settles it. Pass decimal="," or decimal=".".'
        )
    return decimal
