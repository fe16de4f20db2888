"""R's Surv columns, as the columns that ``from_frame`` and the command understand."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from .._typing import Array
from ..outcomes import STATUS_WORDS, warn

Columns = dict[str, pd.Series]

_OUTCOMES = ({"left", "right"}, {"time", "status"}, {"time", "event"}, {"result"})


def surv_parts(matrix: Array, kind: str, states: list[str]) -> Columns:
    """``left`` and ``right``; or ``time`` and ``status``, with ``entry`` if there is a start."""
    *times, status = map(pd.Series, matrix)
    if kind == "left":  # 0 is an event by that time
        known = times[0].where(status.notna())
        return {"left": known.where(status == 1), "right": known}
    if kind == "interval":  # also of interval2: 0 is after, 1 at, 2 by, and 3 between the times
        right = times[1].where(status == 3, times[0].where(status.isin([1, 2])))
        return {"left": times[0].where(status.isin([0, 1, 3])), "right": right}
    if len(states) > 1:
        codes = status.fillna(-1).astype(int)
        status = pd.Series(pd.Categorical.from_codes(codes, ["censored", *_distinct(states)]))
    return dict(zip(("entry", "time", "status")[-len(matrix) :], (*times, status), strict=True))


def _distinct(states: list[str]) -> list[str]:
    """States such as event and death, or one called alive, must not pass for a plain status."""
    meanings = [STATUS_WORDS[word] for s in states if (word := s.lower()) in STATUS_WORDS]
    return states if meanings in ([], [1]) else [f"state {state}" for state in states]


def outcome_columns(outcomes: Mapping[str, Columns], own: Columns) -> Columns:
    """A lone Surv's parts get their plain names, unless the table's own columns say otherwise."""
    added: Columns = {}
    for name, parts in outcomes.items():
        if len(outcomes) == 1 and not _has_rival(parts, own):
            added |= {role: part for role, part in parts.items() if role not in own}
            names = {role: role for role in parts}
        else:
            stem = re.sub(r"[^\w.]+", "_", name).strip("_")  # as in a model frame's Surv(t, e)
            names = {role: f"{stem}.{role}" for role in parts}
            while (own | added).keys() & names.values():
                names = {role: f"surv.{each}" for role, each in names.items()}
            added |= {names[role]: part for role, part in parts.items()}
            warn(
                f"The Surv column {name!r} is not taken as the outcome, since other columns could "
                f"be meant. {_advice(names)}"
            )
        if "status" in parts and parts["status"].dtype == "category":
            warn(
                f"The Surv column {name!r} has several kinds of event, which {names['status']!r} "
                f"keeps apart: {', '.join(map(repr, parts['status'].cat.categories[1:]))}. Recode "
                "each as 1 or 0. With the others censored, one minus survival overstates the risk."
            )
    return added


def _has_rival(parts: Columns, own: Columns) -> bool:
    agreed = set()
    for name, role in {**{role: role for role in parts}, "event": "status"}.items():
        if name in own and role in parts and _are_equal(own[name], parts[role]):
            agreed.add(name)
    differing = own.keys() - agreed
    return bool(differing & parts.keys()) or any(
        names <= own.keys() and names & differing for names in _OUTCOMES
    )


def _are_equal(own: pd.Series, part: pd.Series) -> bool:
    if own.dtype.kind not in "if" or part.dtype.kind not in "if":
        return own.astype(object).equals(part.astype(object))
    return own.astype(float).replace([-np.inf, np.inf], np.nan).equals(part.astype(float))


def _advice(names: dict[str, str]) -> str:
    arguments = (f"{role.replace('status', 'event')}={name!r}" for role, name in names.items())
    roles = ",".join(f"{role}={name}" for role, name in names.items() if role != "entry")
    entry = f" --entry {names['entry']}" if "entry" in names else ""
    return f"To use it, add --columns {roles}{entry}, or give from_frame {', '.join(arguments)}."
