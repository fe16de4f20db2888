"""Detect unused columns that would change the analysis, such as an entry time or a status."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import hypergeom

from .._typing import Array
from ._base import Outcome
from .parsing import (
    CENSORING_A_CAUSE,
    STATUS_WORDS,
    as_binary,
    as_numbers,
    backwards,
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
# Ordinary covariates have these names too, so they count only where no row is censored.
_OUTCOME = re.compile(
    r"outcome|status|event|infect|died|dead|death|relaps|recur|progress|conver[ts]|positive|fail"
)
_OLDEST = 120  # years; larger times cannot be ages
_REMEDIES = {
    "endpoints": "Choose one, as in frame[frame[{name!r}] == {value}].",
    "repeated": (
        "If they are stretches of follow-up, pass their starts as entry=. If they are alike, as "
        "two eyes are, give the column to the fit as clusters=. Then, or if they are different "
        "subjects, drop the column from this frame."
    ),
    "causes": (
        "For events of several causes, use CompetingRisksData. Otherwise drop the column. "
        f"{CENSORING_A_CAUSE}"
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
    ends = [frame[roles[end]] for end in ("left", "right") if roles.get(end) in frame.columns]
    all_events = len(ends) == 2 and roles.get("cutoff") is None and not _is_open(ends[1]).any()
    for name, key in keys.items():
        # pick_limits already warns of any column that is called just "entry".
        may_enter = _ENTRY.fullmatch(key) and name != "entry" and roles.get("entry") is None
        if may_enter and _is_entry(frame, name, roles, dayfirst):
            finding = (
                f"The column {name!r} is not used, so all rows are at risk from time 0. That is "
                "biased if it says when their follow-up began."
            )
            yield Unused("entry", name, finding)
        if (
            key == "cause"
            and not {"cause", "result"} & set(roles)
            and frame[name].astype(str).nunique() > 2
        ):
            finding = f"The column {name!r} is not used, so all causes count as one event."
            yield Unused("causes", name, finding)
        if roles.get("status") is not None or "result" in roles:
            continue
        if _STATUS.fullmatch(key):
            yield from _at_odds(frame[name], frame.get(roles.get("right", roles.get("time"))))
        elif all_events and _marks_censored(frame[name], *ends):
            finding = (
                f"The column {name!r} is not used, but may say who is censored: every row has a "
                f"value in {roles['right']!r}, and so counts as an event."
            )
            yield Unused("status", name, finding)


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
    elif len(kinds := pd.unique(values[known & ~is_open])) > 1 and (
        causes := merged_causes(kinds) or _several_codes(kinds)
    ):
        finding = f"The column {status.name!r} is not used, so {causes} count as one event."
        yield Unused("causes", status.name, finding)


def _several_codes(kinds: Array) -> str | None:
    """Two of the events' codes, unless all are spellings of "yes"."""
    if (as_binary(kinds, STATUS_WORDS) == 1).all():
        return None
    return " and ".join(sorted(map(show, kinds))[:2])


def _marks_censored(flags: pd.Series, left: pd.Series, right: pd.Series) -> bool:
    """Whether a column of two values may be the status of intervals that are all closed.

    A status has one value in all rows that must be events. Those are the rows with unequal ends,
    if the censored have equal ones; the rows that end before the last, if that is a code for "not
    yet"; and in any case the rows that were never seen free of the event.
    """
    try:
        is_flag = coding(flags.to_numpy()) and flags.nunique() == 2
    except TypeError:  # its cells are lists or the like
        return False
    if not is_flag or "exact" in name_key(flags.name):
        return False
    if _OUTCOME.search(name_key(flags.name)) or backwards(flags):
        return True
    low, high = (pd.to_numeric(end, errors="coerce").astype(float) for end in (left, right))
    unequal = low != high if high.notna().any() else left.astype(str) != right.astype(str)
    never_free = left.isna() | (low <= 0)
    # A strong covariate could fill the first interval, so that needs more evidence.
    signs = ((unequal, 1e-3), (high < high.max(), 1e-3), (never_free, 1e-6))
    return any(chance_alike(flags, rows.to_numpy()) < level for rows, level in signs)


def chance_alike(flags: pd.Series, rows: Array) -> float:
    """Fisher's one-sided p-value if ``flags`` has a single value in ``rows``, and else 1."""
    codes = pd.factorize(flags)[0]
    chosen = codes[rows & (codes >= 0)]
    if not chosen.size or np.ptp(chosen):
        return 1.0
    n, alike = chosen.size, np.sum(codes == chosen[0])
    return float(hypergeom.pmf(n, np.sum(codes >= 0), alike, n))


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
