"""From the command's files to an outcome, with each subject's group and weight."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..outcomes import DiaryData, DoublyCensoredData, IntervalData, Outcome, PanelData
from ..outcomes._columns import as_binary, label, refuse
from ..outcomes._subjects import one_row_each
from ..tables import read_table
from ..tables._read import normal_name
from ._arguments import pairs

_KINDS: dict[Any, tuple[str, ...]] = {
    DoublyCensoredData: ("origin_left", "origin_right", "event_left", "event_right"),
    PanelData: ("subject", "time", "result"),
    IntervalData: ("left", "right"),
}
_ROLES = (
    *(role for roles in _KINDS.values() for role in roles),
    "test",
    "exposure_end",
    "protected",
)
# Taken for a role only if nothing has its own name, and then said on standard error.
_ALIASES = {
    "subject": ("id", "subject_id", "patient", "patient_id", "participant", "participant_id"),
    "time": ("day", "days", "week", "weeks", "month", "months", "year", "years", "date"),
}


@dataclass(frozen=True)
class Subjects:
    y: Outcome
    groups: Array | None
    weights: Array | None
    time_label: str


def load(arguments: Any) -> Subjects:
    mapped = _mapping(arguments.columns)
    frame, columns = _read(arguments.file, arguments.sheet, mapped, arguments)
    start = arguments.start
    if start is not None and normal_name(start) in frame:
        start = normal_name(start)
    dates = {"start": start, "dayfirst": arguments.dayfirst}
    diaries = arguments.diary is not None or {"left", "right", "time", "protected"} <= set(columns)
    kind = DiaryData if diaries else _kind(columns, frame)
    if arguments.closed and kind is not IntervalData:
        raise ValueError("--closed applies to plain intervals only.")
    if kind is not PanelData and (arguments.recode or arguments.drop_missing):
        raise ValueError("--recode and --drop-missing apply to test results only.")
    used: dict[str, Any]
    if kind is DiaryData:
        y, frame, used = _diaries(frame, columns, mapped, dates, arguments)
    else:
        roles = _KINDS[kind] + (("test", "exposure_end") if kind is PanelData else ())
        used = {role: columns[role] for role in roles if role in columns}
        if kind is PanelData:
            frame = _with_results(frame, used["result"], arguments)
        extra = {"closed": arguments.closed} if arguments.closed else {}
        y = kind.from_frame(frame, **used, **dates, **extra)
    for role, name in mapped.items():
        if used.get(role) != name:
            raise ValueError(f"--columns maps {role} to {name!r}, which these data do not use.")
    groups, weights = (
        _per_subject(frame, name, option, y, used.get("subject"))
        for name, option in ((arguments.group, "--group"), (arguments.weight, "--weight"))
    )
    unit = used.get("time", "time").capitalize() if start is None else "Days"
    return Subjects(y, groups, weights, arguments.time_label or unit)


def _mapping(given: list[str]) -> dict[str, str]:
    mapped = {}
    for role, name in pairs(given):
        if (key := _key(role or "")) not in _ROLES:
            raise ValueError(f"--columns takes ROLE=NAME, with a role from {', '.join(_ROLES)}.")
        mapped[key] = normal_name(name)
    return mapped


def _key(name: str) -> str:
    return normal_name(name).replace(" ", "_").replace("-", "_")


def _read(
    path: str, sheet: str | None, mapped: dict[str, str], arguments: Any
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The table, and the column for each role that it can fill."""
    text = [mapped.get(role, role) for role in ("subject", "test")] + [arguments.group or ""]
    separator = {"\\t": "\t", "tab": "\t"}.get(arguments.separator, arguments.separator)
    options = {name: getattr(arguments, name) for name in ("header_row", "decimal", "encoding")}
    try:
        frame = read_table(path, sheet=sheet, separator=separator, text=text, **options)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    for role, name in mapped.items():
        if name not in frame and arguments.diary is None:
            raise ValueError(f"{path} has no column {name!r} for {role}. It has {list(frame)}.")
    free = {_key(name): name for name in frame if name not in mapped.values()}
    columns = {role: free[role] for role in _ROLES if role in free}
    columns |= {role: name for role, name in mapped.items() if name in frame}
    if "result" in columns or arguments.diary is not None:
        for role, aliases in _ALIASES.items():
            found = [free[alias] for alias in aliases if alias in free]
            if role not in columns and len(found) == 1:
                columns[role] = found[0]
                print(f"{path}: taking the column {found[0]!r} as {role}.", file=sys.stderr)
    return frame, columns


def _kind(columns: dict[str, str], frame: pd.DataFrame) -> Any:
    kinds = [kind for kind, roles in _KINDS.items() if set(roles) <= set(columns)]
    if len(kinds) == 1:
        return kinds[0]
    if kinds:
        raise ValueError(
            f"The columns fit {' and '.join(kind.__name__ for kind in kinds)} alike. Remove or "
            "rename those that are not meant."
        )
    roles = max(reversed(_KINDS.values()), key=lambda roles: len(set(roles) & set(columns)))
    example = ",".join(f"{role}=NAME" for role in roles if role not in columns)
    raise ValueError(
        f"The columns {list(frame)} do not tell the kind of data. Name them with --columns "
        f"{example}; --help lists the kinds."
    )


def _diaries(
    frame: pd.DataFrame, columns: dict[str, str], mapped: dict[str, str], dates: Any, arguments: Any
) -> tuple[DiaryData, pd.DataFrame, dict[str, Any]]:
    episodes, theirs = None, columns
    if arguments.diary is not None:
        episodes, theirs = _read(arguments.diary, arguments.diary_sheet, mapped, arguments)
    needs = [(arguments.file, columns, role) for role in ("subject", "left", "right")]
    needs += [(arguments.diary or arguments.file, theirs, role) for role in ("subject", "time")]
    for path, found, role in needs:
        if role not in found:
            raise ValueError(
                f"{path} has no column for {role}. Name it with --columns {role}=NAME."
            )
    if episodes is not None:
        episodes = episodes.assign(**{columns["subject"]: episodes[theirs["subject"]]})
    if "protected" not in theirs and arguments.method != "ht":
        print("There is no column 'protected', so all episodes count alike.", file=sys.stderr)
    used: dict[str, Any] = {role: columns[role] for role in ("subject", "left", "right")}
    used |= {role: theirs[role] for role in ("time", "protected") if role in theirs}
    return DiaryData.from_frame(frame, episodes, **used, **dates), frame, used


def _with_results(frame: pd.DataFrame, column: str, arguments: Any) -> pd.DataFrame:
    """The rows that have a result, which is then 1 or 0."""
    words = frame[column].map(lambda v: f"{v:g}" if isinstance(v, float) else str(v)).str.lower()
    results = as_binary(frame[column])
    dropped = np.isnan(results) & arguments.drop_missing
    for word, meaning in pairs(arguments.recode):
        value = as_binary([meaning])[0]
        if word is None or not (value >= 0 or meaning == "drop"):
            raise ValueError("--recode takes WORD=1, WORD=0 or WORD=drop.")
        chosen = (words == word.lower()).to_numpy()
        results[chosen] = value
        dropped |= chosen & (meaning == "drop")
    refuse(
        np.isnan(results) & ~dropped,
        lambda i: (
            f"Row {label(frame.index, i)} has a test with no result. Fill it in, or leave such "
            "rows out with --drop-missing."
        ),
    )
    refuse(
        (results < 0) & ~dropped,
        lambda i: (
            f"Row {label(frame.index, i)} has the result {words.iloc[i]!r}, which is neither "
            f"positive nor negative. Settle it with --recode '{words.iloc[i]}=1', =0 or =drop."
        ),
    )
    if dropped.any():
        rows = ", ".join(map(str, frame.index[dropped][:10])) + ", ..." * int(dropped.sum() > 10)
        print(f"Left out {dropped.sum()} of {len(frame)} tests, in rows {rows}.", file=sys.stderr)
    return frame.assign(**{column: results})[~dropped]


def _per_subject(
    frame: pd.DataFrame, given: str | None, option: str, y: Outcome, subject: str | None
) -> Array | None:
    if given is None:
        return None
    if (name := normal_name(given)) not in frame:
        raise ValueError(f"{option} names {given!r}, but the columns are {list(frame)}.")
    refuse(
        frame[name].isna().to_numpy(),
        lambda i: f"Row {label(frame.index, i)} has no {name}. Fill it in, or leave {option} out.",
    )
    if subject is not None:
        frame = one_row_each(frame, [name], subject, y.subjects)
    return frame[name].to_numpy()
