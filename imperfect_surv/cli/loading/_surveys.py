"""Recognise a serosurvey, and read its age bands."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from ...outcomes import AgeBands, as_numbers, read_bands, warn
from .._streams import say
from ._codes import word_of
from ._roles import CURRENT, TESTS, Table, guess_roles

_AGE = re.compile(r"age([ _.(-].*|group|grp|gp|band|cat(egory)?|class|range)?")
_ENDS = (("min", "max"), ("from", "to"), ("low", "high"), ("lower", "upper"), ("start", "end"))


def age_as_time(table: Table, in_use: Collection[str]) -> None:
    """Take the age as a survey's time, even if the file also has the calendar year."""
    ages = [name for name in table.frame if _AGE.fullmatch(name)]
    by_end = {name[4:]: name for name in ages}
    for ends in _ENDS if "time" not in table.columns else ():
        if set(ends) == set(by_end):
            _join_ends(table, *(by_end[end] for end in ends))
        elif set(ends) < set(by_end):  # they only describe the band of another column
            in_use = [*in_use, *(by_end[end] for end in ends)]
    guess_roles(table, ("time",), in_use, prefer=["age"] if "age" in ages else ages)


def _join_ends(table: Table, first: str, last: str) -> None:
    """Write bands from the columns of their ends. A blank upper end is open."""
    say(f"{table.path}: taking {first!r} and {last!r} as the ends of age bands.")
    low, high = (table.frame[name].map(word_of, na_action="ignore") for name in (first, last))
    bands = (low + "-" + high.fillna("inf")).str.replace("-inf", "+")
    table.make("time", bands.mask(low == high, low).to_numpy(object), f"{first}, {last}")


def settle_bands(table: Table, kind: str, used: dict[str, str], arguments: Any) -> AgeBands | None:
    """Replace each age band by its midpoint, if each subject was seen once."""
    frame, max_age = table.frame, arguments.max_age
    if not _seen_once(table, kind, used) or arguments.start is not None:
        if max_age is not None:
            warn("--max-age is not used, as the file is not a survey with age bands.")
        return None
    name = table.made.get("time") or used["time"]
    if (bands := read_bands(frame[used["time"]], repr(name), max_age)) is None:
        return None
    say(f"{table.path}: {bands.reading()}")
    counted = "weight" in used and not arguments.robust
    tested = as_numbers(frame[used["weight"]], used["weight"]) if counted else np.ones(len(frame))
    positive = frame[used.get("result") or used["status"]].to_numpy() == 1
    bands.doubt_widths(tested * positive, tested)
    table.frame = frame.assign(**{used["time"]: bands.ages})
    return bands


def is_serosurvey(table: Table, used: dict[str, str], bands: AgeBands | None) -> bool:
    """Whether each row is another person's result at some age, in a file of people or of counts."""
    if not _seen_once(table, TESTS, used) or {"entry", "start", "exposure_end"} & {*used}:
        return False
    if bands is not None or _AGE.fullmatch(used["time"]):
        return True
    times = pd.to_numeric(table.frame[used["time"]], errors="coerce")
    return "weight" in table.made and bool(
        0 <= times.min() <= times.max() / 2
    )  # not calendar years


def _seen_once(table: Table, kind: str, used: dict[str, str]) -> bool:
    return kind == CURRENT or (kind == TESTS and table.frame[used["subject"]].is_unique)
