"""The roles that a file's columns play: subject, time, result and so on."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..._typing import Array
from ...outcomes import holds_dates, warn
from ...tables import normal_name
from .._options import pairs
from .._streams import say, some

DOUBLY, TESTS, INTERVALS = "doubly censored", "test results", "intervals"
EVENTS, DIARIES, STATES = "time and status", "diaries", "states"
CURRENT = "current status"
KINDS = {
    DOUBLY: ("origin_left", "origin_right", "event_left", "event_right"),
    TESTS: ("subject", "time", "result"),
    INTERVALS: ("left", "right"),
    EVENTS: ("time", "status"),
    STATES: ("subject", "time", "state"),
    CURRENT: ("time", "status"),
}
_ROLES = (
    *dict.fromkeys(role for roles in KINDS.values() for role in roles),
    "test",
    "exposure_end",
    "protected",
    "positive",
    "tested",
    "censored",
)
_SAME_ROLE = {"event": "status", "age": "time"}
_OWN_OPTION = ("start", "entry", "cutoff", "exit", "died", "weight", "verified", "cause")
# An alias is used only if no column has the role's own name, and the user is told.
_ALIASES = {
    "subject": ("id", "subject_id", "patient", "patient_id", "participant", "participant_id"),
    "time": ("day", "days", "week", "weeks", "month", "months", "year", "years", "date"),
    "positive": ("pos", "positives", "seropositive", "seropos", "n_pos", "n_positive", "npos"),
    "tested": ("n", "total", "tot", "n_tested", "n_total", "examined", "sample_size"),
}
# Names that are never used for a role, but give a warning when an alias is.
_TIME = r"(age|time|date|hour|day|week|wk|month|mo|year|yr|visit|wave|follow_?up|fu|t)s?"
_TIME_WITHIN = re.compile(
    rf"(.*_)?{_TIME}\d*(_.*)?|(age|time|date)(mo|yr|at|in|of|point).*|.*(time|date|days?|weeks?"
    r"|months?|years?)"
)
_NUMBERED = r"_?(id|no|nr|num|number|code|name)"
_PERSON = re.compile(
    r"(u?subj(ect)?|patient|pat|pt|participant|person|individual|child|infant|baby|mother|woman"
    rf"|animal)({_NUMBERED})?|pid|mrn|name"
)
_IDENTIFIER = re.compile(rf".*_{_NUMBERED}|id_.*|(study|record|case)_?id|record|case")


@dataclass
class Table:
    """A file's rows, and the name of the column for each role."""

    path: str
    frame: pd.DataFrame
    columns: dict[str, str]
    left_out: dict[str, int] = field(default_factory=dict)
    made: dict[str, str | None] = field(default_factory=dict)  # roles with no column in the file
    synonyms: dict[str, str] = field(default_factory=dict)  # between results' codes and labels
    censoring: bool = False  # the status is a censoring indicator
    death: str | None = None  # the value that marks a death, if --died gives it

    def __post_init__(self) -> None:
        self.n_rows = self.n_items = len(self.frame)  # a wide row holds several tests

    def make(self, role: str, values: Array, source: str | None) -> None:
        """Add a derived column for a role. ``source`` names what it was derived from."""
        self.columns[role], self.made[role] = f"({role})", source
        self.frame = self.frame.assign(**{f"({role})": values})

    def record(self, roles: dict[str, str]) -> dict[str, Any]:
        columns = {role: name for role, name in (roles | self.made).items() if name}
        if self.censoring:
            columns["censored"] = columns.pop("status")
        return {
            "path": self.path,
            "rows": self.n_rows,
            "columns": columns,
            "left_out": self.left_out,
        }

    def leave_out(self, rows: Array, reason: str) -> None:
        if rows.any():
            self.count(rows, reason)
            self.frame = self.frame[~rows].copy()

    def count(self, rows: Array, reason: str) -> None:
        """Record and report that ``rows`` are left out."""
        self.left_out[reason] = self.left_out.get(reason, 0) + int(rows.sum())
        unit = "tests" if "result" in self.columns else "rows"
        say(
            f"Left out {rows.sum()} of {self.n_items} {unit}, in rows "
            f"{some(self.frame.index[rows].unique())} of {self.path}: {reason}."
        )

    def need(self, *roles: str) -> dict[str, str]:
        for role in roles:
            if role not in self.columns:
                raise ValueError(
                    f"{self.path} has no column for {role}. Name it with --columns {role}=NAME."
                )
        return {role: self.columns[role] for role in roles}

    def offer(self, *roles: str) -> dict[str, str]:
        return {role: self.columns[role] for role in roles if role in self.columns}

    def likely(self, role: str, in_use: Collection[str]) -> str | None:
        """The column named as the role or an alias of it, unless it is ``in_use``."""
        names = (self.columns.get(role), *(n for n in self.frame if _key(n) in _ALIASES[role]))
        return next((name for name in names if name is not None and name not in in_use), None)


def mapping(given: list[str]) -> dict[str, str]:
    mapped = {}
    for role, name in pairs(given):
        if (key := _key(role or "")) in _OWN_OPTION:
            raise ValueError(f"{key} has an option of its own. Write --{key} {name}.")
        if (key := _SAME_ROLE.get(key, key)) not in _ROLES:
            roles = ", ".join([*_ROLES, *_SAME_ROLE])
            raise ValueError(f"--columns takes ROLE=NAME, with a role from {roles}.")
        mapped[key] = normal_name(name)
    if {"status", "censored"} <= set(mapped):
        raise ValueError("--columns takes either status or censored, not both.")
    return mapped


def named_roles(frame: pd.DataFrame, mapped: dict[str, str]) -> dict[str, str]:
    """The columns that bear a role's name, or that ``--columns`` gives one."""
    free = {_key(name): name for name in frame if name not in mapped.values()}
    if "event" in free:
        free.setdefault("status", free["event"])
    if "cnsr" in free:
        free["censored"] = free["cnsr"]
    columns = {role: free[role] for role in _ROLES if role in free}
    return columns | {role: name for role, name in mapped.items() if name in frame}


def guess_roles(
    table: Table, roles: Collection[str], in_use: Collection[str], prefer: Collection[str] = ()
) -> None:
    """Fill ``roles`` from their aliases, and warn if another column is a candidate too."""
    for role in roles:
        free = [name for name in table.frame if name not in table.columns.values()]
        found = [*prefer] or [name for name in free if _key(name) in _ALIASES[role]]
        if role == "time" and not found and "age" in free and _is_clock(table, "age"):
            found = ["age"]
        if role in table.columns or len(found) != 1:
            continue
        table.columns[role] = taken = found[0]
        say(f"{table.path}: taking the column {taken!r} as {role}.")
        could_be = {"time": _could_be_time, "subject": _could_be_subject}.get(role)
        others = [name for name in free if name not in (taken, *in_use)]
        if rivals := [name for name in others if could_be and could_be(table, name)]:
            warn(
                f"{table.path}: {' or '.join(map(repr, rivals))} could be meant as {role}, not "
                f"{taken!r}. Say which with --columns {role}=NAME."
            )


def _key(name: str) -> str:
    return normal_name(name).replace(" ", "_").replace("-", "_")


def _words(name: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", name))


def _could_be_time(table: Table, name: str) -> bool:
    if not _TIME_WITHIN.fullmatch(_words(name)):
        return False
    column, taken = table.frame[name], table.frame[table.columns["time"]]
    if not (holds_dates(column) or pd.to_numeric(column, errors="coerce").notna().any()):
        return False
    if re.fullmatch(_TIME, name) or "subject" not in table.columns:
        return True
    # A donor's age, say, stays the same while a subject's time passes.
    subject = table.frame[table.columns["subject"]]
    return _varies(column, subject) or not _varies(taken, subject)


def _is_clock(table: Table, name: str) -> bool:
    """Whether the column can be the time of each test, and is not the age at enrolment."""
    if "subject" not in table.columns or not {"result", "state"} & set(table.columns):
        return False
    subject = table.frame[table.columns["subject"]]
    return subject.is_unique or _varies(table.frame[name], subject)


def names_people(name: str) -> bool:
    words = _words(name)
    return bool(_PERSON.fullmatch(words) or _IDENTIFIER.fullmatch(words))


def _could_be_subject(table: Table, name: str) -> bool:
    taken, words = table.columns["subject"], _words(name)
    if not (_PERSON.fullmatch(words) or (taken == "id" and _IDENTIFIER.fullmatch(words))):
        return False
    ours, theirs = table.frame[taken], table.frame[name]
    return _varies(ours, theirs) or _varies(theirs, ours)  # or else both give the same subjects


def _varies(column: pd.Series, within: pd.Series) -> bool:
    return bool((column.groupby(within, sort=False).nunique() > 1).any())
