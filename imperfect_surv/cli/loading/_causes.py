"""Read a file with ``--cause``: its kind, and which of the column's values are causes."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from ...outcomes import CENSORING_A_CAUSE, EVENT_WORDS, label, refuse, warn
from .._options import IMPERFECT_CAUSES, pairs
from .._streams import say, some
from ._codes import rows_with, word_of, words_of
from ._kinds import choose_status, refuse_repeats
from ._roles import CURRENT, EVENTS, INTERVALS, Table, guess_roles
from ._surveys import age_as_time

_NO_EVENT = ("0", "none", *(word for word, value in EVENT_WORDS.items() if value == 0))
_MOST_CAUSES = 20  # more are likely another column, and each costs a curve
_SOUNDS_CENSORED = r"censor|\b(cens|alive|lost|ltfu|withdr|drop.?out|no |still|end of)|free\b"


def kind_with_causes(
    table: Table, mapped: Collection[str], in_use: Collection[str], cause: str, arguments: Any
) -> str:
    """Intervals, times of events, or with ``--survey`` times of a single inspection."""
    table.columns = {role: name for role, name in table.columns.items() if name != cause}
    if "result" in table.columns:
        raise ValueError(f"--cause does not apply to test results. {IMPERFECT_CAUSES}")
    if "origin_left" in table.columns:
        raise ValueError("--cause does not apply to doubly censored data.")
    ends = {"left", "right"} <= set(table.columns) and "time" not in mapped
    if not ends or "status" in mapped or "censored" in mapped:
        choose_status(table, mapped, in_use)
    else:
        table.columns.pop("status", None)
    if ends and arguments.survey:
        raise ValueError("--survey takes one time a subject, but the file has left and right ends.")
    if ends:
        return INTERVALS
    age_as_time(table, in_use) if arguments.survey else guess_roles(table, ("time",), in_use)
    if "time" not in table.columns:
        raise ValueError(
            f"The columns {list(table.frame)} do not tell when the events came. If each subject "
            "was seen once, as at some age, add --survey. For the times of the events, add "
            "--columns time=NAME; for intervals, --columns left=NAME,right=NAME."
        )
    taking = f"{table.path}: taking {table.columns['time']!r} as the"
    if arguments.survey:
        say(f"{taking} time of a single inspection, by which any event had already happened.")
        return CURRENT
    refuse_repeats(table, in_use)
    say(
        f"{taking} exact time of the event, or the end of follow-up. If it is the time of a single "
        "inspection, add --survey."
    )
    return EVENTS


def settle_causes(table: Table, used: dict[str, str], arguments: Any) -> None:
    """Make the causes a factor. Where nothing else says who is censored, they give the status."""
    name, frame = used["cause"], table.frame
    own_status, column = "status" not in used, frame[name]
    texts = np.array([_text(value) for value in column.unique()], dtype=object)
    causes = texts[pd.factorize(column, use_na_sentinel=False)[0]]
    blank, none = column.isna().to_numpy(), np.isin(words := words_of(column), _NO_EVENT)
    if not none.any():  # the code 0 may have a label of any wording
        none = words == word_of(frame.attrs.get("value_labels", {}).get(name, {}).get(0, 0))
    recoded, dropped = np.zeros((2, len(frame)), dtype=bool)
    for word, meaning in pairs(arguments.recode) if own_status else ():
        if word is None or not meaning:
            raise ValueError("With --cause, --recode takes WORD=0, =unknown, =drop or =CAUSE.")
        rows = rows_with(table, name, [word], "--recode")
        none[rows], dropped[rows], recoded[rows] = meaning == "0", meaning == "drop", True
        causes[rows] = None if meaning in ("unknown", "drop") else meaning
        if meaning == "0" and not _says_no_event(word):
            say(f"Taking {word} as censored. {CENSORING_A_CAUSE}")
    censored = none
    if not own_status:
        say(f"{table.path}: {used['status']!r} says who had an event, and {name!r} its cause.")
        censored = frame[used["status"]].to_numpy() == 0
    elif "right" in used:
        right = frame[used["right"]]
        censored = (
            right.isna().to_numpy()
            | (pd.to_numeric(right, errors="coerce") == np.inf).to_numpy()
            | (none & recoded)
        )
    elif not none.any():
        censored = blank
    elif arguments.drop_incomplete:
        table.leave_out(blank, f"no {name}")
    else:
        refuse(
            blank,
            lambda i: (
                f"Row {label(frame.index, i)} has no {name}, though the censored have a code. Fill "
                "it in, or leave such rows out with --drop-incomplete. For events of unknown "
                "cause, write a code, and add --recode CODE=unknown."
            ),
        )
    refuse(
        none & ~censored,
        lambda i: (
            f"Row {label(frame.index, i)} has an event, but its {name} is {causes[i]!r}. "
            + (
                f"If that means no event, add --recode '{causes[i]}=0'; if it is a cause, give it "
                f"a name with --recode '{causes[i]}=NAME'."
                if own_status
                else "Correct one of them, or leave the cause blank if it is unknown."
            )
        ),
    )
    _say_causes(
        table.path, name, column, causes, censored, dropped | ~frame.index.isin(table.frame.index)
    )
    causes[none] = None
    order = pd.unique(causes[np.argsort(column.astype("category").cat.codes, kind="stable")])
    factor = pd.Series(pd.Categorical(causes, order[pd.notna(order)]), frame.index)
    kept = frame.index.isin(table.frame.index)
    table.frame = table.frame.assign(**{name: factor[kept].array})
    if own_status and ("right" not in used or (none & recoded).any()):
        table.make("status", 1 - censored[kept], None)
        used["status"] = table.columns["status"]
    table.leave_out(dropped[kept], "a cause recoded as drop")


def _says_no_event(word: str) -> bool:
    return word == "0" or bool(re.search(_SOUNDS_CENSORED, word.lower()))


def _text(value: Any) -> str | None:
    return None if pd.isna(value) else word_of(value) if isinstance(value, float) else str(value)


def _say_causes(
    path: str, name: str, column: pd.Series, causes: Array, censored: Array, gone: Array
) -> None:
    known = pd.notna(causes)
    found = sorted(set(causes[known & ~censored & ~gone]))
    if not found:
        raise ValueError(f"No event has a cause in {name!r}. Check --cause, or leave it out.")
    if len(found) > _MOST_CAUSES:
        raise ValueError(
            f"{name!r} has {len(found)} causes, and the command takes {_MOST_CAUSES}. Check "
            "--cause, or merge some with --recode WORD=CAUSE."
        )
    codes = sorted({_text(value) or "a blank" for value in column[censored & ~gone].unique()})
    unknown = np.count_nonzero(~(known | censored | gone))
    say(
        f"{path}: in {name!r}, the causes are {some(found)}. "
        + (f"The censored have {some(codes)}." if codes else "Nobody is censored.")
        + f" Rows with an event of unknown cause: {unknown}." * bool(unknown)
    )
    bare = pd.Series([re.sub(r"\s|[.,;]$", "", cause) for cause in found])
    if twins := [repr(found[k]) for k in np.flatnonzero(bare.duplicated(keep=False))]:
        warn(
            f"{path}: {some(twins)} count as different causes. Merge any that are one with "
            "--recode WORD=CAUSE."
        )
    doubtful = [cause for cause in found if _says_no_event(cause)]
    if doubtful or not codes:
        warn(
            f"{path}: in {name!r}, {some(doubtful) or 'every value'} counts as a cause. If a value "
            "means no event, add --recode VALUE=0."
        )
