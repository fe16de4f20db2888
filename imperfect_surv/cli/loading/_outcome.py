"""From tables whose columns have their roles to an outcome."""

from typing import Any

import pandas as pd

from ...outcomes import (
    DiaryData,
    DoublyCensoredData,
    EpisodeData,
    IllnessDeathData,
    IntervalData,
    Outcome,
    PanelData,
    looks_like_date,
)
from ...tables import normal_name
from ._roles import DIARIES, DOUBLY, EVENTS, INTERVALS, TESTS, Table

DESIGN = ("start", "entry", "cutoff", "exit", "died")
_CLASSES: dict[str, Any] = {
    INTERVALS: IntervalData,
    EVENTS: IntervalData,
    TESTS: PanelData,
    DIARIES: DiaryData,
    DOUBLY: DoublyCensoredData,
}


def design_of(table: Table, arguments: Any) -> tuple[dict[str, str], dict[str, Any]]:
    """Split the options of ``DESIGN`` into column names and constants for all subjects."""
    columns, values = {}, dict[str, Any]()
    for role in DESIGN:
        if (text := vars(arguments)[role]) is None:
            continue
        if normal_name(text) in table.frame:
            columns[role] = normal_name(text)
        elif role == "died" and (name := normal_name(text.rpartition("=")[0])) in table.frame:
            columns[role], table.death = name, text.rpartition("=")[2]
        elif role in ("start", "entry", "cutoff") and looks_like_date(text):
            values[role] = text
        elif role in ("entry", "cutoff") and pd.notna(pd.to_numeric(text, errors="coerce")):
            values[role] = float(text)
        else:
            raise ValueError(f"--{role} names {text!r}, but the columns are {list(table.frame)}.")
    return columns, values


def outcome_of(
    kind: str,
    tables: list[Table],
    used: list[dict[str, str]],
    values: dict[str, Any],
    arguments: Any,
) -> Outcome:
    frame = pd.DataFrame({role: tables[0].frame[name] for role, name in used[0].items()})
    options = {role: role for role in DESIGN if role in frame} | values
    if (start := used[0].get("start", "start")) not in frame and "start" in frame:
        frame, options["start"] = frame.rename(columns={"start": start}), start  # for messages
    options["dayfirst"] = arguments.dayfirst
    options |= {name: v for name in ("closed", "whole_days") if (v := getattr(arguments, name))}
    reader = _CLASSES[kind]
    if len(tables) == 2:
        options["episodes"] = _episodes(tables[1].frame, used[1])
    if arguments.episodes or arguments.exit:
        reader = EpisodeData if arguments.episodes else IllnessDeathData
    if kind == EVENTS and reader is IntervalData:
        options |= {"time": "time", "event": "status" if "status" in frame else None}
    elif kind == INTERVALS and "status" in frame:
        options["event"] = "status"
    elif kind == EVENTS:
        frame = frame.assign(left=frame["time"], right=frame["time"].where(frame["status"] == 1))
    return reader.from_frame(frame, **options)


def _episodes(frame: pd.DataFrame, used: dict[str, str]) -> pd.DataFrame:
    """The columns under their roles' names, and the others as the episodes' covariates."""
    others = frame.drop(columns=[*used, *used.values()], errors="ignore")
    return others.assign(**{role: frame[name] for role, name in used.items()})
