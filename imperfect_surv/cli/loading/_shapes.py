"""Reshape wide files, serosurveys and counts to one row a test."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from ...outcomes import find_visits, long_form, result_counts, warn
from ...tables import normal_name
from .._options import pairs
from .._streams import say, some
from ._results import use_codes
from ._roles import Table, guess_roles, names_people
from ._rows import leave_out_gaps
from ._surveys import age_as_time
from ._unused import doubt_unused

_MANY = 20  # distinct values, from which a column is more likely an identifier than a factor


def as_tests(table: Table, in_use: Collection[str], arguments: Any) -> None:
    """If the table has such a layout, give it a subject, a time and a result for each test."""
    roles = table.columns
    if arguments.transitions:
        return
    if arguments.wide or arguments.visits:
        _from_wide(table, in_use, arguments)
    elif arguments.diary or {"left", "right"} <= set(roles) or "origin_left" in roles:
        pass
    elif "result" in roles:
        if "subject" not in roles and not arguments.survey and table.likely("subject", in_use):
            guess_roles(table, ("subject",), in_use)
        elif "subject" not in roles or arguments.survey:
            _from_survey(table, in_use, arguments)
        once = "subject" in roles and table.frame[roles["subject"]].is_unique
        if once and not table.likely("time", in_use) and "age" not in table.frame:
            age_as_time(table, in_use)  # as from age_group
    elif (
        "status" not in roles
        and table.likely("positive", in_use)
        and table.likely("tested", in_use)
    ):
        _from_counts(table, in_use, arguments)
    if arguments.survey and "subject" not in table.made:
        raise ValueError(
            "--survey needs a test a row. Name them with --columns time=NAME,result=NAME."
        )


def _from_wide(table: Table, in_use: Collection[str], arguments: Any) -> None:
    guess_roles(table, ("subject",), in_use)
    if "subject" not in table.columns:
        doubt_unused(table, {}, in_use, arguments)
        _own_subjects(table)
    subject, visits = table.columns["subject"], _given_visits(table, arguments.visits)
    visits = find_visits(table.frame, [subject, *in_use], visits)
    say(f"{table.path}: the visits are {some([f'{n!r} at {t:g}' for n, t in visits.items()])}.")
    use_codes(table, dict.fromkeys(visits, "result"), arguments)
    frame = table.frame
    row, time, result = long_form(frame, frame[subject], visits)
    table.frame = frame.iloc[row]
    table.make("time", time, "the columns' names")
    table.make("result", result, ", ".join(visits))
    table.columns.pop("left", None)
    table.n_items = len(row)
    if arguments.exit is None:
        table.leave_out(np.isnan(time), "no result at any visit")


def _given_visits(table: Table, given: list[str]) -> dict[str, float]:
    visits = {}
    for name, time in pairs(given):
        if name is None or pd.isna(pd.to_numeric(time, errors="coerce")):
            raise ValueError("--visits takes NAME=TIME, as in baseline=0,m6=6.")
        if normal_name(name) not in table.frame:
            raise ValueError(f"--visits names {name!r}, but the columns are {list(table.frame)}.")
        visits[normal_name(name)] = float(time)
    return visits


def _from_survey(table: Table, in_use: Collection[str], arguments: Any) -> None:
    age_as_time(table, in_use)
    if "time" not in table.columns:
        return
    free = [name for name in table.frame if name not in (*table.columns.values(), *in_use)]
    for name in () if arguments.survey else free:
        column = table.frame[name].dropna()
        advice = (
            f"{name!r} could name the subjects. If it does, add --columns subject={name!r}. If "
            "each row is another person, add --survey."
        )
        if names_people(name) and not column.is_unique:
            raise ValueError(f"{table.path} has no column called subject, but {advice}")
        if _repeats_like_people(column, table.frame[table.columns["time"]][column.index]):
            warn(f"{table.path}: {advice}")
    say(f"{table.path}: taking each row as another person, tested once.")
    _own_subjects(table)


def _repeats_like_people(column: pd.Series, times: pd.Series) -> bool:
    """Whether the values repeat as subjects' labels do: often, but rarely at one time."""
    if column.dtype.kind not in "Oi" or column.nunique() > 0.8 * len(column):
        return False
    at_once = pd.DataFrame({"who": column, "when": times}).duplicated().mean()
    return bool(at_once <= 0.01 and column.nunique() >= min(_MANY, len(column) / 10))


def _from_counts(table: Table, in_use: Collection[str], arguments: Any) -> None:
    if arguments.weight is not None or arguments.robust:
        option = "--robust" if arguments.weight is None else "--weight"
        raise ValueError(f"{option} does not apply to counts, which already say how many.")
    guess_roles(table, ("positive", "tested"), in_use)
    age_as_time(table, in_use)
    names = table.need("time", "positive", "tested")
    if arguments.drop_incomplete:
        leave_out_gaps(table, [*names.values(), *in_use])
    frame = table.frame
    counts = result_counts(frame[names["positive"]], frame[names["tested"]])
    row, negative = np.nonzero(counts)
    table.frame = frame.iloc[row]
    words = np.where(negative, ", negative", ", positive").astype(object)
    table.make("subject", "row " + frame.index.astype(str).to_numpy(object)[row] + words, None)
    table.make("result", 1 - negative, names["positive"])
    table.make("weight", counts[row, negative], names["tested"])


def _own_subjects(table: Table) -> None:
    table.make("subject", "row " + table.frame.index.astype(str).to_numpy(object), None)
