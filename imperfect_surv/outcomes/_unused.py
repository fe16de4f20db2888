"""Detect unused columns that would change the analysis, such as an entry time or a status."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._typing import Array
from ._base import Outcome
from .parsing import (
    STATUS_WORDS,
    as_binary,
    as_numbers,
    coding,
    elapsed,
    is_missing,
    label,
    merged_causes,
    name_key,
    show,
    start_of,
    subject_columns,
    warn,
)

_ENTRY = re.compile(
    r"t0|time0|t?(start|begin|entry|enter|trunc(ation)?)(time|t|days?|weeks?|months?|years?|date"
    r"|dt|age)?|(time|t|day|date|age)(at|of)?(start|entry|enter|enroll?ment)|agein|age0"
    r"|(left|delayed|late)(trunc(ation)?|entry)"
)
_STATUS = re.compile(
    r"(event|cens(or(ing)?)?)?status|events?|evt|delta|observed|fail(ed|ure)?|cnsr"
    r"|(is|right)?cens(or(ed|ing)?)?|(event|cens(or(ing)?)?)(ind(icator)?|flag)"
)
_OLDEST = 120  # years; larger times cannot be ages
_REMEDIES = {
    "endpoints": "Choose one, as in frame[frame[{name!r}] == {value}].",
    "repeated": (
        "If they are stretches of follow-up, pass their starts as entry=. If they are alike, as "
        "two eyes are, give the column to the fit as clusters=. Then, or if they are different "
        "subjects, drop the column from this frame."
    ),
    "entry": "If so, pass entry={name!r} to from_frame. Otherwise drop or rename the column.",
    "status": (
        "To follow it, give it to IntervalData.from_frame as event=, or as censored= if 1 means "
        "censored; or leave the right ends of the censored empty. Otherwise drop the column."
    ),
}


class Unused(NamedTuple):
    """What an unused column seems to hold, its name, and a sentence for the warning."""

    kind: str
    name: Any
    finding: str


def unused_columns(
    frame: pd.DataFrame,
    roles: Mapping[str, Any],
    others: Collection[Any] = (),
    dayfirst: bool | None = None,
) -> Iterator[Unused]:
    """Find such columns. ``roles`` maps roles to columns or values; ``others`` are used too.

    Without the role ``subject``, each row is a subject.
    """
    taken = [name for name in (*roles.values(), *others) if np.isscalar(name)]
    frame = frame.loc[:, ~frame.columns.duplicated()] if frame.columns.has_duplicates else frame
    keys = {name: name_key(name) for name in frame if name not in taken}
    if (name := endpoint_column(frame, taken)) is not None:
        yield Unused("endpoints", name, pooled_endpoints(frame[name]))
    elif "subject" not in roles:
        yield from _repeated(frame, taken)
    for name, key in keys.items():
        # pick_limits already warns of any column that is called just "entry".
        may_enter = _ENTRY.fullmatch(key) and name != "entry" and roles.get("entry") is None
        if may_enter and _is_entry(frame, name, roles, dayfirst):
            finding = (
                f"The column {name!r} is not used, so all rows are at risk from time 0. That is "
                "biased if it says when their follow-up began."
            )
            yield Unused("entry", name, finding)
        if _STATUS.fullmatch(key) and roles.get("status") is None and "result" not in roles:
            yield from _at_odds(frame[name], frame.get(roles.get("right", roles.get("time"))))


def doubt_reading(
    y: Outcome, frame: pd.DataFrame, dayfirst: bool | None = None, **roles: Any
) -> None:
    """Warn of signs that ``from_frame``, which made ``y`` with these roles, misread the table."""
    if np.isfinite(y.entry).any():
        roles["entry"] = roles.get("entry") or "entry"
    for kind, name, finding in unused_columns(frame, roles, (), dayfirst):
        value = show(frame[name].dropna().iloc[0]) if kind == "endpoints" else None
        warn(f"{finding} {_REMEDIES[kind].format(name=name, value=value)}")
    if roles.get("start") is not None:
        _doubt_early(y, roles["start"], followed="status" in roles and "right" not in roles)


def endpoint_column(frame: pd.DataFrame, taken: Collection[Any] = ()) -> Any:
    """CDISC's parameter column, if it has several endpoints that the analysis would pool."""
    keys = {name_key(name): name for name in frame}
    names = [keys[key] for key in ("paramcd", "param", "paramn") if key in keys]
    if not (names and {"paramcd", "usubjid", "aval"} & set(keys)) or set(names) & set(taken):
        return None
    return names[0] if frame[names[0]].nunique() > 1 else None


def pooled_endpoints(column: pd.Series) -> str:
    values = column.dropna().unique().tolist()
    listed = ", ".join(map(repr, values[:8])) + ", ..." * (len(values) > 8)
    return f"The column {column.name!r} has several endpoints, which one curve pools: {listed}."


def _repeated(frame: pd.DataFrame, taken: Collection[Any]) -> Iterator[Unused]:
    names = subject_columns(frame)
    if not names or set(names) & set(taken):
        return
    column = frame[names[0]]
    again = column.duplicated().to_numpy()
    if again.any() and (again := again & ~is_missing(column.to_numpy())).any():
        row = int(np.argmax(again))
        finding = (
            f"Row {label(frame.index, row)} repeats a value of {column.name!r}, as {again.sum()} "
            f"of {len(again)} rows do, but each row counts as a subject of its own."
        )
        yield Unused("repeated", column.name, finding)


def _is_entry(
    frame: pd.DataFrame, name: Any, roles: Mapping[str, Any], dayfirst: bool | None
) -> bool:
    """Whether it could be an entry time: positive for some, and within follow-up for most."""
    ends = [role for role in ("left", "right", "time") if roles.get(role) in frame.columns]
    ends = [role for role in ends if role != "time" or "left" not in ends]
    if not ends or ("result" in roles and coding(frame[name].to_numpy())):
        return False
    with suppress(ValueError):  # it is text, or a date beside numbers
        written = {role: frame[roles[role]] for role in ends} | {"entry": frame[name]}
        times = elapsed(written, start_of(frame, roles.get("start")), dayfirst)
        *own, entry = (as_numbers(column, role) for role, column in times.items())
        last = pd.DataFrame(np.where(np.isfinite(own), own, np.nan).T).max(axis=1)
        if roles.get("subject") in frame.columns:
            last = last.groupby(frame[roles["subject"]].to_numpy(), sort=False).transform("max")
        if "age" in name_key(name) and last.max() > _OLDEST:
            return any("age" in name_key(roles[role]) for role in ends)
        return bool(np.any(entry > 0) and np.mean(entry > last) < 0.1)
    return False


def _at_odds(status: pd.Series, right: pd.Series | None) -> Iterator[Unused]:
    """Report a status that disagrees with which rows are censored, or that has several causes."""
    if right is None or not 1 < status.nunique() <= 8:
        return
    values, is_open = status.to_numpy(), _is_open(right)
    said = as_binary(values, STATUS_WORDS)
    if not ((said == 0).any() or coding(values)):
        return
    known = ~np.isnan(said)
    shared = set(values[known & is_open]) & set(values[known & ~is_open])
    if shared or not (known & is_open).any():
        finding = (
            f"The column {status.name!r} is not used, and disagrees with the times: every row "
            f"with a value in {right.name!r} counts as an event, and no other does."
        )
        yield Unused("status", status.name, finding)
    elif causes := merged_causes(values[known & ~is_open]):
        finding = f"The column {status.name!r} is not used, so {causes} count as one event."
        yield Unused("status", status.name, finding)


def _is_open(right: pd.Series) -> Array:
    return is_missing(right.to_numpy()) | right.isin([np.inf, "inf", "Inf"]).to_numpy()


def _doubt_early(y: Outcome, start: Any, *, followed: bool) -> None:
    """Warn of events, or last contacts, before the start. Negative tests may come before it."""
    seen = y._inner()._apparent()
    times = seen.left if followed else seen.right
    if (early := np.flatnonzero(times < 0)).size:
        what = "has the event" if np.isfinite(seen.right[early[0]]) else "was last seen"
        warn(
            f"{y._who(int(early[0]))} {what} {-times[early[0]]:.4g} days before the start, "
            f"{start!r}, and counts with a negative time, as {early.size} of {len(y)} do. Correct "
            "the dates, leave out those who were never at risk, or give start= an earlier date."
        )
