"""Warn of unused columns that would change the analysis, and name the options that use them."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from ...outcomes import (
    CENSORING_A_CAUSE,
    backwards,
    endpoint_column,
    pooled_endpoints,
    subject_columns,
    unused_columns,
    warn,
)
from .._advice import AS_CAUSES
from ._roles import Table

REPEATED = (
    "If they are stretches of follow-up, add --entry START --clusters {name!r}; if they are alike, "
    "as two eyes are, --clusters {name!r}. To keep some of them, add --where COLUMN=VALUE; if they "
    "are different subjects, --unused {name!r}."
)
_REMEDIES = {
    "endpoints": (
        "Choose one with --where {name}=VALUE, or compare them with --group, or stratify by them "
        "with --strata."
    ),
    "repeated": REPEATED,
    "causes": f"{AS_CAUSES} Otherwise add --unused {{name!r}}. {CENSORING_A_CAUSE}",
    "entry": "If so, add --entry {name!r}; if not, --unused {name!r}.",
    "status": "To follow it, {follow}. Otherwise add --unused {name!r}.",
}
_WEIGHTS = r"[fp]weight|(sampl(e|ing)|survey)_?weight"
_COUNTS = r"freq(uency)?|counts?"


def refuse_endpoints(table: Table, in_use: Collection[str]) -> None:
    if (name := endpoint_column(table.frame, in_use)) is not None:
        remedy = _REMEDIES["endpoints"].format(name=name)
        raise ValueError(f"{pooled_endpoints(table.frame[name])} {remedy}")


def doubt_unused(
    table: Table, roles: Mapping[str, Any], others: Collection[str], arguments: Any
) -> None:
    """Warn of columns outside ``roles`` and ``others`` that look relevant to the analysis."""
    doubts = [*_limits(table, roles, others)] if roles else []
    if "event_right" in roles:
        roles = {**roles, "right": roles["event_right"], "entry": 0}  # a delay has none
    if "state" in roles:
        roles = {**roles, "result": roles["state"], "entry": 0}  # follow-up starts at a first visit
    for kind, name, finding in unused_columns(table.frame, roles, others, arguments.dayfirst):
        follow = _following(table, name, roles, arguments) if kind == "status" else None
        doubts.append(f"{finding} {_REMEDIES[kind].format(name=name, follow=follow)}")
    for doubt in doubts:
        warn(f"{table.path}: {doubt}")


def _limits(table: Table, roles: Mapping[str, Any], others: Collection[str]) -> Iterator[str]:
    """Warnings for unused columns that are named like an entry, a cutoff or a weight."""
    made = [f"({role})" for role in table.made]
    for name in (name for name in table.frame if name not in (*roles.values(), *others)):
        key = re.sub(r"[ -]", "_", name).replace("cut_off", "cutoff")
        unused, otherwise = f"The column {name!r} is not used.", f"Otherwise add --unused {name!r}."
        if "state" in roles and key == "verified":
            yield f"{unused} If it marks rows with no error, add --verified {name!r}. {otherwise}"
        elif "state" not in roles and key in ("entry", "cutoff"):
            form = ", to a file of intervals" * (key == "cutoff" and "subject" in roles)
            yield (
                f"{unused} If subjects are in the data only because the event had "
                f"{'not ' * (key == 'entry')}come by then, this curve is biased: add --{key} "
                f"{name!r}{form}. {otherwise}"
            )
        elif "weight" in roles or table.frame[name].dtype.kind not in "iuf":
            continue
        elif re.fullmatch(_WEIGHTS, key):
            yield f"{unused} For sampling weights, add --weight {name!r} --robust. {otherwise}"
        elif re.fullmatch(_COUNTS, key) and not subject_columns(table.frame.drop(columns=made)):
            yield f"{unused} If it counts subjects, add --weight {name!r}. {otherwise}"


def _following(table: Table, name: str, roles: Mapping[str, Any], arguments: Any) -> str:
    """Advice on how to make the command use this status column."""
    if "right" not in roles:
        return f"add --columns status={name!r}"
    if "left" not in roles or "subject" in roles or arguments.exit:
        return f"leave {roles['right']!r} blank for the censored"
    if roles["left"].endswith(("start", "t0")):
        return (
            f"add --columns status={name!r}; or for stretches of follow-up, write --columns "
            f"time={roles['right']!r},status={name!r} --entry {roles['left']!r}"
        )
    ends = f"right={roles['right']!r}," * bool(table.likely("time", ()))
    if backwards(table.frame[name]):
        return f"add --columns {ends}censored={name!r}, or status={name!r} if 1 is the event"
    return f"add --columns {ends}status={name!r}, or censored={name!r} if 1 means censored"
