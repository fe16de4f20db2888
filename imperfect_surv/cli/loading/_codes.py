"""Codes in columns of times: "not yet", durations, and Excel's numbers for dates."""

from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from ...outcomes import STATUS_WORDS, as_binary, holds_dates, normal_label, warn
from ...tables import Column, settle_decimal
from .._streams import say, some
from ._roles import Table

_TIMES = ("time", "left", "right", "entry", "cutoff", "exit", "exposure_end")
_SERIALS = (25_569, 54_789)  # Excel's numbers for 1970 and 2050


def rows_with(table: Table, name: str, values: list[str], option: str) -> Array:
    """A mask of the rows that hold any of these values, each given as a code or its label."""
    column, labels = table.frame[name], table.frame.attrs.get("value_labels", {}).get(name, {})
    words, found = words_of(column), np.zeros(len(column), dtype=bool)
    same = {word_of(code): word_of(text) for code, text in labels.items()}
    for value in values:
        rows = _holds(column, value) | (words == same.get(word_of(value)))
        if not rows.any() and word_of(value) in ("0", "1"):  # 1 and 0 also match yes and no
            rows = as_binary(column, STATUS_WORDS) == int(value)
        if not rows.any():
            listed = some([*map(repr, column.dropna().unique().tolist())])
            raise ValueError(f"{option} names {value!r}, but {name!r} has only {listed}.")
        found |= rows
    return found


def open_ends(table: Table, ends: dict[str, str], arguments: Any) -> None:
    """Blank the right ends that hold a code of ``--not-yet``, and report how many."""
    codes = [code.strip() for text in arguments.not_yet for code in text.split(",")]
    frame, unused = table.frame, dict.fromkeys(codes)
    for role in (role for role in ("right", "event_right", "origin_right") if role in ends):
        name = ends[role]
        left, right = _numbers(frame[ends[role.replace("right", "left")]]), _numbers(frame[name])
        found = {code: _holds(frame[name], code) for code in codes}
        coded = np.any(list(found.values()), axis=0)
        if role == "origin_right":  # an origin of 0 is real if an event follows it
            event = np.fmax(*(_numbers(frame[ends[end]]) for end in ("event_left", "event_right")))
            coded &= (left > right) | ~(right <= event)
        else:
            last = np.fmax.reduce(np.r_[left, right[~coded], -np.inf])
            _doubt(frame.index[coded & ~(left > right) & (right <= last)], name)
        for code, rows in found.items():
            if count := np.count_nonzero(rows & coded):
                unused.pop(code, None)
                say(f'Read {code} in {name!r} as "not yet", in {count} of {len(frame)} rows.')
        if coded.any():
            frame[name] = _without(frame[name], coded, arguments.decimal)
    if unused:
        warn(f"--not-yet names {some([*unused])}, which no right end holds.")


def doubt_durations(table: Table, used: dict[str, str]) -> None:
    """Say that durations are read in days, and warn if plain numbers are mixed with them."""
    times = [name for role, name in used.items() if role.endswith(_TIMES)]
    kinds = {name: table.frame[name].dtype.kind for name in times}
    if not (durations := [repr(name) for name in times if kinds[name] == "m"]):
        return
    say(f"{table.path}: counting the durations in {some(durations)} in days.")
    if plain := [repr(name) for name in times if kinds[name] in "iuf"]:
        warn(
            f"{table.path}: the numbers in {some(plain)} are taken as days too. If they have "
            "another unit, convert them."
        )


def doubt_serials(table: Table, used: dict[str, str]) -> None:
    """Warn of times that look like Excel's date numbers. Doubly censored times may be such."""
    names = [used[role] for role in ("left", "right", "time") if role in used]
    times = np.concatenate([[], *(_numbers(table.frame[n]) for n in names if n in table.frame)])
    times = times[~np.isnan(times)]
    if times.size and _SERIALS[0] <= times.min() and times.max() <= _SERIALS[1]:
        warn(
            f"The times, {times.min():g} to {times.max():g}, look like Excel's numbers for dates. "
            "If they are, count days from a column or a date with --start."
        )


def _doubt(rows: pd.Index, name: str) -> None:
    if len(rows):
        warn(
            f"In rows {some(rows)}, the code in {name!r} could also be a real time. If it is one, "
            "leave the open ends blank in the file, and --not-yet out."
        )


def _holds(column: pd.Series, code: str) -> Array:
    same_number = _numbers(column) == _numbers(pd.Series([code]))[0]
    return same_number | (column.dtype.kind == "O" and words_of(column) == word_of(code))


def _without(column: pd.Series, coded: Array, decimal: str | None) -> pd.Series:
    rest = column.mask(coded)
    if column.dtype.kind != "O" or holds_dates(rest):
        return rest
    # The code made this a text column. Convert it again, without presuming a decimal mark.
    cells = Column(str(column.name), rest.astype(object).where(rest.notna(), ""), False)
    return cells.convert(decimal or settle_decimal([cells], ";"))


def _numbers(column: pd.Series) -> Array:
    numbers = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def words_of(column: pd.Series) -> Array:
    codes, values = pd.factorize(column, use_na_sentinel=False)
    return np.array([word_of(value) for value in values], dtype=object)[codes]


def word_of(value: Any) -> str:
    return f"{value:.15g}" if isinstance(value, float) else normal_label(str(value)).lower()
