"""Read the command's files into an outcome, with weights and the subjects' other columns."""

import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from ...outcomes import (
    CompetingRisksData,
    DiaryData,
    DoublyCensoredData,
    EpisodeData,
    IllnessDeathData,
    IntervalData,
    Outcome,
    PanelData,
    StateData,
    as_numbers,
    backwards,
    elapsed,
    label,
    looks_like_date,
    refuse,
    warn,
)
from ...tables import doubt_codes, normal_name, read_table
from .._advice import AS_STATES
from ._causes import kind_with_causes, settle_causes
from ._codes import doubt_durations, doubt_serials, open_ends
from ._kinds import check_for_status, check_options, kind_of, roles_used
from ._labels import respell
from ._results import settle_deaths, settle_results, use_codes
from ._roles import (
    CURRENT,
    DIARIES,
    DOUBLY,
    EVENTS,
    INTERVALS,
    STATES,
    TESTS,
    Table,
    mapping,
    named_roles,
)
from ._rows import drop_episodes, drop_incomplete, select
from ._shapes import as_tests
from ._states import exact_states, settle_states
from ._subjects import Subjects, per_subject
from ._surveys import is_serosurvey, settle_bands
from ._unused import doubt_unused

Named = Mapping[str, Sequence[str]]

DESIGN = ("start", "entry", "cutoff", "exit", "died", "verified", "cause")
_CLASSES: dict[str, Any] = {
    INTERVALS: IntervalData,
    EVENTS: IntervalData,
    CURRENT: IntervalData,
    TESTS: PanelData,
    STATES: StateData,
    DIARIES: DiaryData,
    DOUBLY: DoublyCensoredData,
}


def load(arguments: Any, labels: Named, covariates: Named | None = None) -> Subjects:
    """Read the files of ``add_file_options``.

    ``labels`` and ``covariates`` name the other columns that the analysis will ask of the
    result, by option: ``{"--group": ["arm", "sex"], "--clusters": ["cow"]}``. Labels are read as
    text. Covariates keep their types, and may lie in the file of ``--episodes``.
    """
    mapped = mapping(arguments.columns)
    tables = _tables(arguments, mapped, [name for names in labels.values() for name in names])
    table, whole = tables[0], tables[0].frame
    if not arguments.transitions:
        if "state" in mapped:
            raise ValueError(f"--columns names a state, but there is no --transitions. {AS_STATES}")
        for each in tables:
            each.columns.pop("state", None)  # it may be a place
    select(tables, arguments)
    design, values = design_of(table, arguments)
    if arguments.weight is not None:
        (design["weight"],) = _found({"--weight": [arguments.weight]}, [table])
    labelled = _found(labels, [table])
    others = labelled + _found(covariates or {}, tables if arguments.episodes else [table])
    in_use = [*design.values(), *others]
    if (cause := design.get("cause")) is None:
        as_tests(table, in_use, arguments)
        kind = kind_of(tables, mapped, in_use, arguments)
    elif in_use.count(cause) > 1:
        raise ValueError(
            f"{cause!r} is the cause, and so part of the outcome. Give it to --cause only."
        )
    else:
        kind = kind_with_causes(table, mapped, in_use, cause, arguments)
        mapped = {role: name for role, name in mapped.items() if (role, name) != ("status", cause)}
    check_options(kind, table, arguments)
    used = roles_used(kind, tables, arguments)
    if arguments.where and len(tables) > 1 and used[0]["subject"] in whole:
        drop_episodes(tables, used, whole)
    for role, name in mapped.items():
        role = "status" if role == "censored" else role
        if all(roles.get(role) != name for roles in used) and name not in table.made.values():
            raise ValueError(f"--columns maps {role} to {name!r}, which these data do not use.")
    used[0] |= design | table.offer("weight")
    for each, roles in zip(tables, used, strict=True):
        doubt_codes(each.frame, dict.fromkeys((*roles.values(), *others)))
        doubt_durations(each, roles)
        if finding := backwards(each.frame.get(roles.get("protected")), "protected"):
            warn(f"{each.path}: {finding} Recode or rename the column.")
        use_codes(each, {name: role for role, name in roles.items()}, arguments)
    _respell(tables, used, labelled, others, arguments)
    if arguments.drop_incomplete:
        drop_incomplete(tables, used, others, arguments)
    visits = table.frame
    _settle_codes(table, used[0], arguments)
    bands = settle_bands(table, kind, used[0], arguments)
    doubt_unused(table, used[0] | values, others, arguments)
    y = outcome_of(kind, tables, used, values, arguments)
    if arguments.start is None:
        doubt_serials(table, used[0])

    frame, subject, weights = table.frame, used[0].get("subject"), None
    if (weight := used[0].get("weight")) is not None:
        frame[weight] = _weights(frame[weight], arguments.robust)
        weights = per_subject(frame, [weight], subject, y)[weight].to_numpy()
    unit = (used[-1] | used[0]).get("time", "time").capitalize()
    if unit == "Aval":  # ADTTE has the unit in a column of its own
        units = frame["avalu"].dropna().unique() if "avalu" in frame else []
        unit = str(units[0]).capitalize() if len(units) == 1 else "Time"
    unit = unit if arguments.start is None else "Days"
    files = [each.record(roles) for each, roles in zip(tables, used, strict=True)]
    clock = partial(_row_times, used[0], values, arguments) if kind in (TESTS, STATES) else None
    survey = isinstance(y, PanelData) and not values and is_serosurvey(table, used[0], bands)
    if bands is not None:
        unit, visits = f"Age ({bands.unit})" if bands.unit else "Age", frame
    layout = (survey, bands, "weight" in table.made)
    return Subjects(y, weights, unit, kind, files, frame, subject, visits, clock, *layout)


def _tables(arguments: Any, mapped: dict[str, str], labels: list[str]) -> list[Table]:
    """The main table, and that of the episodes if they have a file of their own."""
    if arguments.diary is not None and arguments.episodes is not None:
        raise ValueError("Give the episodes once: as the second file, or with --episodes.")
    files = [(arguments.file, arguments.sheet)]
    if (second := arguments.diary or arguments.episodes) is not None:
        files.append((second, arguments.diary_sheet))
    text = [mapped.get(role, role) for role in ("subject", "test")] + labels
    separator = {"\\t": "\t", "tab": "\t"}.get(arguments.separator, arguments.separator)
    options = {name: getattr(arguments, name) for name in ("header_row", "decimal", "encoding")}
    tables = []
    for path, sheet in files:
        try:
            with warnings.catch_warnings():
                # ``load`` repeats this warning for just the columns that are used.
                warnings.filterwarnings("ignore", "Some values have a label")
                frame = read_table(path, sheet=sheet, separator=separator, text=text, **options)
        except (ValueError, ImportError) as error:
            raise ValueError(f"{path}: {error}") from None
        for role, name in mapped.items():
            if name not in frame and second is None:
                raise ValueError(f"{path} has no column {name!r} for {role}. It has {list(frame)}.")
        tables.append(Table(path, frame, named_roles(frame, mapped)))
    return tables


def _found(named: Named, tables: list[Table]) -> list[str]:
    columns = [name for table in tables for name in table.frame]
    for option, names in named.items():
        for name in names:
            if normal_name(name) not in columns:
                raise ValueError(f"{option} names {name!r}, but the columns are {columns}.")
    return [normal_name(name) for names in named.values() for name in names]


def _respell(
    tables: list[Table],
    used: list[dict[str, str]],
    labels: list[str],
    others: list[str],
    arguments: Any,
) -> None:
    for role in ("subject", "test", "cause"):
        places = [(t, roles[role]) for t, roles in zip(tables, used, strict=True) if role in roles]
        respell(places, f"{role}s", arguments)
        for table, name in places:  # subjects and tests have no order of levels
            if role != "cause" and table.frame[name].dtype == "category":
                table.frame[name] = table.frame[name].astype(object)
    for name in (name for name in dict.fromkeys(others) if name not in used[0].values()):
        if name in labels:
            respell([(tables[0], name)], "groups", arguments)
        else:
            places = [(table, name) for table in tables if name in table.frame]
            respell(places, f"levels of {name!r}", arguments, by_count=True)


def _settle_codes(table: Table, used: dict[str, str], arguments: Any) -> None:
    if "left" in used:
        check_for_status(table.frame[used["left"]], table.frame[used["right"]])
    if arguments.not_yet:
        open_ends(table, used, arguments)
    if "state" in used:
        settle_states(table, used, arguments)
    if "died" in used:
        settle_deaths(table, used)
    if "result" in used or "status" in used:
        settle_results(table, used, arguments)
    if "cause" in used:
        settle_causes(table, used, arguments)


def _row_times(
    used: dict[str, str], values: dict[str, Any], arguments: Any, frame: pd.DataFrame
) -> Array:
    """Each test's time on the outcome's scale. The other dates help to tell day from month."""
    start = frame[used["start"]] if "start" in used else None
    if "start" in values:
        start = pd.Series(values["start"], index=frame.index)
    roles = [role for role in ("time", "exposure_end", "entry", "exit") if role in used]
    times = elapsed({role: frame[used[role]] for role in roles}, start, arguments.dayfirst)
    return as_numbers(times["time"], "time")


def _weights(column: pd.Series, robust: bool) -> Array:
    weights = as_numbers(column, str(column.name))
    refuse(
        (weights < 0) | np.isinf(weights),
        lambda i: (
            f"Row {label(column.index, i)} has the weight {weights[i]:g}. --weight counts how "
            "often a subject occurs, so it must be finite and not negative."
        ),
    )
    if not robust and np.any(np.abs(weights - np.round(weights)) > 1e-6):
        warn(
            f"The weights in {column.name!r} are not whole, but are taken as counts of subjects. "
            "If they are sampling weights, the limits and p-values are wrong: add --robust."
        )
    return weights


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
    if kind == STATES:
        options["exact"] = exact_states(arguments)
    if len(tables) == 2:
        options["episodes"] = _episodes(tables[1].frame, used[1])
    if arguments.episodes or arguments.exit:
        reader = EpisodeData if arguments.episodes else IllnessDeathData
    if "cause" in frame:
        reader, options["current_status"] = CompetingRisksData, kind == CURRENT
    if kind in (EVENTS, CURRENT) and reader in (IntervalData, CompetingRisksData):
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
