"""Select rows and columns: ``--where``, ``--unused`` and ``--drop-incomplete``."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from ...outcomes import warn
from ...tables import incomplete_rows, normal_name
from ._codes import rows_with
from ._roles import Table

_ALWAYS = ("subject", "time", "status", "test", "start", "weight", "exit", "died")


def drop_incomplete(
    tables: list[Table], used: list[dict[str, str]], others: list[str], arguments: Any
) -> None:
    """Drop the rows that lack a needed value, or one of ``others``.

    An interval needs only one of its ends, and an entry or cutoff may be blank.
    """
    table, roles = tables[0], used[0]
    needs: list[Any] = [roles[role] for role in _ALWAYS if role in roles]
    needs += [name for name in others if name in table.frame]
    deaths = arguments.exit is not None
    if "left" in roles and not deaths:
        needs.append((roles["left"], roles["right"]))
    if "left" in roles and "time" in roles:  # a diary, where a subject may have no episode
        needs.remove(roles["time"])
    if "result" in roles and deaths:  # someone never tested still counts
        tested = table.frame[roles["result"]].notna()
        for name in (roles[role] for role in ("time", "test") if role in roles):
            needs.remove(name)
            leave_out_gaps(table, [name], among=tested)
    if "origin_left" in roles:
        leave_out_gaps(table, [(roles["origin_left"], roles["origin_right"])])
        started = table.frame[roles["origin_right"]].notna()
        leave_out_gaps(table, [(roles["event_left"], roles["event_right"])], among=started)
    if "subject" not in roles:
        leave_out_gaps(table, needs)
        return
    before = table.frame
    leave_out_gaps(table, needs)
    _doubt_parts(before, table.frame, roles, [n for n in needs if n != roles.get("time")])
    for diary, own in zip(tables[1:], used[1:], strict=True):
        covariates = [n for n in others if n in diary.frame and n != own.get("protected")]
        leave_out_gaps(diary, [own["subject"], own["time"], *covariates])
        drop_episodes(tables, used, before)


def drop_episodes(tables: list[Table], used: list[dict[str, str]], before: pd.DataFrame) -> None:
    """Drop the episodes of subjects who were in ``before``, but have left the main table."""
    (table, diary), (ours, theirs) = tables, (roles["subject"] for roles in used)
    gone = set(before[ours]) - set(table.frame[ours])
    diary.leave_out(diary.frame[theirs].isin(gone).to_numpy(), "a subject who was left out")


def leave_out_gaps(
    table: Table, needs: Iterable[str | Sequence[str]], among: pd.Series | None = None
) -> None:
    for need in needs:
        for reason, rows in incomplete_rows(table.frame, [need]):
            chosen = True if among is None else table.frame.index.isin(among.index[among])
            table.leave_out(rows & chosen, reason)
    if table.frame.empty:
        raise ValueError(f"No row of {table.path} is complete.")


def _doubt_parts(
    before: pd.DataFrame, after: pd.DataFrame, roles: dict[str, str], needs: list
) -> None:
    """Warn if a subject lost rows for lack of a value that their other rows hold."""
    stays = before[roles["subject"]].isin(after[roles["subject"]])
    for name in (n for n in needs if isinstance(n, str) and n != roles.get("test")):
        if count := (before[name].isna() & stays).sum():
            warn(
                f"{count} rows were left out for no {name}, though their subjects have one in "
                "other rows. Fill it in to keep those tests."
            )


def select(tables: list[Table], arguments: Any) -> None:
    """Keep the rows of ``--where``, and hide the columns of ``--unused``."""
    table, wanted = tables[0], dict[str, list[str]]()
    for text in (part for each in arguments.where for part in re.split(r",(?=[^,]*=)", each)):
        name, sign, value = text.partition("=")
        if not sign or normal_name(name) not in table.frame:
            raise ValueError(
                f"--where takes COLUMN=VALUE, but got {text!r}. The columns are {[*table.frame]}."
            )
        wanted.setdefault(normal_name(name), []).append(value)
    for name, values in wanted.items():
        table.leave_out(~rows_with(table, name, values, "--where"), f"another {name}")
    for name in (normal_name(name) for each in arguments.unused for name in each.split(",")):
        if not (holders := [table for table in tables if name in table.frame]):
            raise ValueError(f"--unused names {name!r}, but the columns are {[*table.frame]}.")
        for each in holders:
            each.frame = each.frame.drop(columns=name)
            each.columns = {role: own for role, own in each.columns.items() if own != name}
