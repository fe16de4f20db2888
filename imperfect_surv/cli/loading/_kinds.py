"""Detect the kind of data in a file, and the columns that this kind uses."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from ...outcomes import backwards, coding, is_worded, label, refuse, role_of, warn
from .._advice import AS_ENDS, AS_STATES
from .._streams import say
from ._roles import (
    CURRENT,
    DIARIES,
    DOUBLY,
    EVENTS,
    INTERVALS,
    KINDS,
    STATES,
    TESTS,
    Table,
    guess_roles,
)
from ._unused import REPEATED, refuse_endpoints

# The options that only some kinds take.
_APPLY_TO = {
    "closed": (INTERVALS,),
    "recode": (TESTS, EVENTS),
    "drop_missing": (TESTS, STATES),
    "clears": (TESTS,),
    "not_yet": (INTERVALS, DIARIES, DOUBLY),
    "entry": (INTERVALS, EVENTS, TESTS, DIARIES, CURRENT),
    "cutoff": (INTERVALS, EVENTS, DOUBLY),
    "exit": (INTERVALS, EVENTS, TESTS),
    "episodes": (INTERVALS, EVENTS, TESTS),
    "whole_days": (DOUBLY,),
}
_APART = (("exit", "episodes"), ("exit", "cutoff"), ("episodes", "cutoff"))


def kind_of(
    tables: list[Table], mapped: Collection[str], in_use: Collection[str], arguments: Any
) -> str:
    """Detect the kind from the column names. ``in_use`` lists the columns named by options."""
    table = tables[0]
    if arguments.transitions:
        if arguments.diary is not None:
            raise ValueError("--transitions takes one file, and no diary.")
        table.need("state")
        guess_roles(table, ("subject", "time"), in_use)
        table.need("subject", "time")
        return STATES
    if "result" in table.columns and arguments.diary is None:
        guess_roles(table, ("subject", "time"), in_use)
    for episodes in tables[1:]:
        if "result" not in table.columns or arguments.diary is not None:
            guess_roles(table, ("subject",), in_use)
        guess_roles(episodes, ("subject", "time"), in_use)
    if arguments.diary or {"left", "right", "time", "protected"} <= set(table.columns):
        return DIARIES
    kinds = [k for k in (DOUBLY, TESTS, INTERVALS) if set(KINDS[k]) <= set(table.columns)]
    flagged = "status" in mapped or "censored" in mapped
    ends = "left" in mapped or "right" in mapped or not table.likely("time", in_use)
    if flagged and kinds == [INTERVALS] and ends:
        choose_status(table, mapped, in_use)
    elif flagged or not (kinds or "result" in table.columns):
        choose_status(table, mapped, in_use)
        kinds = [EVENTS] * _holds_events(table, flagged, in_use, arguments)
    else:
        table.columns.pop("status", None)  # with interval ends, a status is used only on request
    if len(kinds) > 1:
        raise ValueError(
            f"The columns fit {' and '.join(kinds)} alike. Remove or rename those that are not "
            "meant."
        )
    if not kinds:
        raise ValueError(_advice(table))
    return kinds[0]


def check_options(kind: str, table: Table, arguments: Any) -> None:
    given = vars(arguments)
    beside_ends = kind == INTERVALS and "status" in table.columns
    if beside_ends and (arguments.exit or arguments.episodes):
        raise ValueError(
            "With --exit or --episodes the ends take no status. Leave the open ends blank."
        )
    for name, kinds in _APPLY_TO.items():
        applies = kind in kinds or (name == "recode" and (beside_ends or arguments.cause))
        if given[name] and not applies:
            raise ValueError(
                f"--{name.replace('_', '-')} applies to {', '.join(kinds)} only, but the file "
                f"holds {kind}."
            )
    if (arguments.exit is None) != (arguments.died is None):
        raise ValueError("--exit and --died go together. Give both.")
    for one, other in _APART:
        if given[one] and given[other]:
            raise ValueError(f"No model allows for both --{one} and --{other}. Leave one out.")


def roles_used(kind: str, tables: list[Table], arguments: Any) -> list[dict[str, str]]:
    """For each table, the column for each role that this kind of data has."""
    first, last = tables[0], tables[-1]
    if kind == DIARIES:
        used = first.need("subject", "left", "right")
    else:
        optional = {TESTS: ("test", "exposure_end"), INTERVALS: ("status",)}.get(kind, ())
        used = first.offer(*KINDS[kind], *optional)
        if len(tables) == 1:
            return [used]
    diary = last.need("subject", "time") | last.offer("protected")
    if kind == DIARIES and "protected" not in diary and arguments.method != "ht":
        say("There is no column 'protected', so all episodes count alike.")
    return [used | diary] if len(tables) == 1 else [first.need("subject") | used, diary]


def choose_status(table: Table, mapped: Collection[str], in_use: Collection[str]) -> None:
    """Use a censoring indicator as the status: on request, in ADTTE, or for lack of another."""
    columns, flag = table.columns, table.columns.get("censored")
    adtte = "aval" in table.frame and "cnsr" in table.frame and "time" not in columns
    if adtte and not {"left", "right"} <= set(columns):
        refuse_endpoints(table, in_use)
        columns["time"] = "aval"
    if flag is None or "status" in mapped or (flag in in_use and "censored" not in mapped):
        return
    if "censored" in mapped or adtte or "status" not in columns:
        columns["status"], table.censoring = flag, True
    elif table.frame[[flag, columns["status"]]].drop_duplicates().iloc[:, 1].duplicated().any():
        warn(
            f"{table.path}: {flag!r} could be meant as the status, not {columns['status']!r}. Say "
            f"which with --columns censored={flag!r} or --columns status={columns['status']!r}."
        )


def _holds_events(table: Table, mapped: bool, in_use: Collection[str], arguments: Any) -> bool:
    frame = table.frame
    if "status" in table.columns:
        guess_roles(table, ("time",), in_use)
    elif arguments.cutoff is None or any(_is_status(table, n) for n in frame if n not in in_use):
        return False  # times without a status need a cutoff, as then all had the event
    if "time" not in table.columns:
        return False
    refuse_repeats(table, in_use)
    has_rival = "event" in frame and "event" not in in_use
    if has_rival and table.columns.get("status") == "status" and not mapped:
        warn(
            f"{table.path}: 'event' could be meant as the status, not 'status'. Say which with "
            "--columns status=NAME."
        )
    say(
        f"{table.path}: taking {table.columns['time']!r} as the exact time of "
        + (
            f"the event, or the end of follow-up, as {table.columns['status']!r} says. If that is "
            "the result of a test at that time, add --columns result=NAME."
            if "status" in table.columns
            else "each event."
        )
    )
    return True


def refuse_repeats(table: Table, in_use: Collection[str]) -> None:
    frame = table.frame
    if (name := table.likely("subject", in_use)) is not None:
        refuse(
            (frame[name].duplicated() & frame[name].notna()).to_numpy(),
            lambda i: (
                f"Row {label(frame.index, i)} repeats a value of {name!r}, but a time and a "
                "status take one row a subject. If the rows are tests, add --columns result=NAME. "
                + f"{AS_STATES} " * (frame[table.columns.get("status", name)].nunique() > 2)
                + REPEATED.format(name=name)
            ),
        )


def _is_status(table: Table, name: str) -> bool:
    return role_of(name) == "status" and coding(table.frame[name].to_numpy()) is not None


def _advice(table: Table) -> str:
    known = set(table.columns)
    if "cause" in table.frame:
        return "The file has a column 'cause'. For events of several causes, add --cause cause."
    if "state" in table.frame and "time" in known and table.likely("subject", ()):
        return f"The file has a column 'state', but no results or ends. {AS_STATES}"
    likely = [KINDS[kind] for kind in (INTERVALS, TESTS, EVENTS, DOUBLY)]
    if "result" not in known and any(_is_status(table, name) for name in table.frame):
        likely = [KINDS[EVENTS], *likely]
    roles = max(likely, key=lambda roles: len(known.intersection(roles)))
    example = ",".join(f"{role}=NAME" for role in roles if role not in known)
    message = (
        f"The columns {list(table.frame)} do not tell the kind of data. Name them with --columns "
        f"{example}, or add --wide for a column a visit; --help lists the kinds."
    )
    if "result" not in known and table.likely("subject", ()):
        message += f" {AS_STATES}"
    if flags := [name for name in table.frame if backwards(table.frame[name])]:
        message += f" If 1 in {flags[0]!r} means censored, its role is censored, and not status."
    if "time" in known and "result" not in known:
        message += (
            f" {AS_ENDS}. If all events were seen at their times, --columns left=time,right=time; "
            "if the file lists only the cases so far, --cutoff."
        )
    return message


def check_for_status(left: pd.Series, right: pd.Series) -> None:
    """Refuse a time and a status given as interval ends, or warn if that is only likely."""
    low, high = (pd.to_numeric(end, errors="coerce").to_numpy(float) for end in (left, right))
    impossible = np.any((low > high) & (high > 0))  # 0 may mean "not yet"
    for column, other, status, times in ((left, right, low, high), (right, left, high, low)):
        named = role_of(column.name) == "status" != role_of(other.name)
        has_causes = named and np.isin(status, range(4)).all()
        if not (has_causes or coding(column.to_numpy())):
            continue
        message = (
            f"The column {column.name!r} is read as a time, but looks like a status. {AS_ENDS}."
        )
        likely = named or _is_likely(status, times)
        plain = is_worded(column.to_numpy()) or (named and role_of(other.name) == "time")
        if plain or (likely and impossible):
            raise ValueError(message)
        if likely:
            warn(message)


def _is_likely(status: Array, times: Array) -> bool:
    """Whether it is a status: true ends of 0, 1 and 2 come with open ends, or few other times."""
    complete = np.isfinite(times).all() and np.isfinite(status).mean() > 0.9
    beyond = np.unique(times[~np.isin(times, status)])
    many = len(beyond) > 2 or (len(times) > 2 and np.any(beyond > 4))
    return bool(complete and many and np.any(status > 0))
