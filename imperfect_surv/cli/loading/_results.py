"""Recode results, statuses and deaths as 1 and 0, from a file's words, codes and value labels."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from ...outcomes import (
    BINARY_WORDS,
    CENSORING_A_CAUSE,
    DEATH_WORDS,
    EVENT_WORDS,
    STATUS_WORDS,
    as_binary,
    backwards,
    censoring_as_status,
    chance_alike,
    coding,
    label,
    merged_causes,
    refuse,
    warn,
)
from .._advice import AS_CAUSES, AS_STATES
from .._options import pairs
from .._streams import say, some
from ._codes import rows_with, word_of, words_of
from ._roles import Table

_RESULT_WORDS = {"positive": 1.0, "pos": 1.0, "negative": 0.0, "neg": 0.0}
# Words that suggest what a longer label means, but do not settle it.
_SOUNDS_LIKE_0 = (
    r"\b(no|never|without|not(?! cens| alive))\b|\bnon.?(react|event|infect|relaps)|seroneg"
    r"|\b(?<!not )(censor|alive|free\b|remission|neg(ative)?\b)"
)
_SOUNDS_LIKE_1 = r"\b(dead|died|death|event|fail|relaps|progress|recurr|infected|reactive|positive)"


def settle_results(table: Table, used: dict[str, str], arguments: Any) -> None:
    """Recode each result or status as 1 or 0, and drop the rows that the options exclude."""
    role = "result" if "result" in used else "status"
    frame, column = table.frame, used[role]
    words = words_of(frame[column])
    results = as_binary(frame[column], *([STATUS_WORDS] if role == "status" else []))
    if table.censoring:
        results = censoring_as_status(frame[column])
    readable, recoded = results >= 0, np.zeros(len(frame), dtype=bool)
    missing, dropped = np.isnan(results), np.zeros(len(frame), dtype=bool)
    keeps_subjects = arguments.exit is not None and role == "result"
    if keeps_subjects:  # a row with neither time nor result is someone never tested
        missing &= frame[used["time"]].notna().to_numpy()
    for word, meaning in pairs(arguments.recode):
        value = as_binary([meaning])[0]
        if word is None or not (value >= 0 or meaning == "drop"):
            raise ValueError("--recode takes WORD=1, WORD=0 or WORD=drop.")
        chosen = words == word_of(word)
        if not chosen.any():
            chosen = words == table.synonyms.get(word_of(word))
        if not chosen.any():
            say(f"--recode names {word!r}, which no {role} is.")
        results[chosen] = value
        missing, recoded = missing & ~chosen, recoded | chosen
        dropped |= chosen & (meaning == "drop")
    for doubt in _doubts(table, used, role, words, results, readable & recoded):
        warn(f"{table.path}: {doubt}")
    what, option = (
        ("a test with no result", "missing") if role == "result" else ("no status", "incomplete")
    )
    refuse(
        missing & (not (arguments.drop_missing or arguments.drop_incomplete)),
        lambda i: (
            f"Row {label(frame.index, i)} has {what}. Fill it in, or leave such rows out with "
            f"--drop-{option}."
        ),
    )
    as_coded = role == "status" and not (arguments.recode or table.censoring)
    if as_coded and coding(frame[column].to_numpy()) == "1/2":
        raise ValueError(
            f"{column!r} is coded 1 and 2. If 2 is the event, as in R, add --recode 2=1,1=0; if 1 "
            "is, add --recode 2=0."
        )
    neither = "positive nor negative" if role == "result" else "an event nor censored"
    several = role == "status" and "cause" not in used and len(set(words[~missing])) > 2
    refuse(
        (results < 0) & ~dropped,
        lambda i: (
            f"Row {label(frame.index, i)} has the {role} {words[i]!r}, which is neither "
            f"{neither}. "
            + f"{AS_CAUSES.format(name=column)} " * several
            + f"Settle it {'otherwise ' * several}with --recode '{words[i]}=1', =0 or =drop."
            + f" {CENSORING_A_CAUSE}" * several
            + f" {AS_STATES}" * (role == "result" and not (readable.mean() > 0.9))
        ),
    )
    kept = ~(missing | dropped)
    if role == "status":
        _say_codes(table, column, words[kept], results[kept])
        if several and np.any(recoded & kept & (results == 0)):
            say(f"{AS_CAUSES.format(name=column)} {CENSORING_A_CAUSE}")
    if arguments.recode and len(set(results[kept])) == 1 < len(set(words[kept])):
        warn(
            f"After --recode, every {role} is {results[kept][0]:g}. If that is not meant, recode "
            f"each of {some(sorted(set(words[kept])))}."
        )
    for rows, reason in ((missing, f"no {role}"), (dropped, f"a {role} recoded as drop")):
        if rows.any():
            table.count(rows, reason)
    table.frame = frame.assign(**{column: results})
    if keeps_subjects:  # the exit and the death still count
        for name in (column, used["time"]):
            table.frame[name] = table.frame[name].mask(~kept)
    else:
        table.frame = table.frame[kept].copy()


def _doubts(
    table: Table, used: dict[str, str], role: str, words: Array, results: Array, recoded: Array
) -> Iterator[str]:
    """Warnings on ambiguous codings. ``recoded`` marks valid values that ``--recode`` named."""
    name, column, events = used[role], table.frame[used[role]], results == 1
    finding = not table.censoring and backwards(column, "event" if role == "status" else role)
    if role == "status" and not (table.censoring or set(words) & set(EVENT_WORDS)):
        finding = finding or _ends_in_events(table.frame.get(used.get("time")), events, name)
    if finding and not recoded.any():
        yes, no = (next(iter(words[results == value]), value) for value in (1, 0))
        turned = f"--columns censored={name!r}" if role == "status" else f"--recode {yes}=0,{no}=1"
        yield f"{finding} If it does, write {turned}; if not, add --recode {yes}=1,{no}=0."
    if table.censoring and not events.any():
        yield f"{name!r} has no 0, so no events. If it is coded otherwise, add --recode CODE=1."
    deaths = events & ~recoded & pd.Series(words).isin(DEATH_WORDS).to_numpy()
    if "cause" not in used and deaths.any() and (causes := merged_causes(words[events])):
        death = words[deaths][0]
        yield (
            f"In {name!r}, {causes} count as one event. {AS_CAUSES.format(name=name)} If one event "
            f"is meant, add --recode {death}=1; to censor deaths, --recode {death}=0. "
            f"{CENSORING_A_CAUSE}"
        )
    if (np.isnan(results) & (words == "none") & column.notna().to_numpy()).any():
        yield f"In {name!r}, 'none' is taken as a gap. If it is a {role}, add --recode none=0."


def _ends_in_events(times: pd.Series | None, events: Array, name: str) -> str | None:
    """A warning's text if all who reach the end of follow-up, and they are many, have the event."""
    if times is None or times.dtype.kind not in "iufMm":
        return None
    last = (times == times.max()).to_numpy(bool, na_value=False)
    if not events[last].all() or chance_alike(pd.Series(events), last) > 1e-4:
        return None
    return (
        f"In {name!r}, all {last.sum()} rows with the last time are read as events, though the end "
        "of a study leaves rows censored: the column may say the opposite."
    )


def _say_codes(table: Table, name: str, words: Array, results: Array) -> None:
    """Say how a status is read, unless its name or its words leave no doubt."""
    if set(words) <= set(EVENT_WORDS) or (name in ("status", "event") and not table.censoring):
        return
    yes, no = (some(sorted(set(words[results == value]))) or "nothing" for value in (1, 0))
    say(f"{table.path}: in {name!r}, taking {yes} as an event, and {no} as censored.")


def settle_deaths(table: Table, used: dict[str, str]) -> None:
    """Check the deaths. ``--died NAME=VALUE`` makes a new column, as NAME may be the status."""
    name = used["died"]
    column = table.frame[name]
    if table.death is not None:
        deaths = rows_with(table, name, [table.death], "--died")
        table.make("died", np.where(np.isnan(as_binary(column)), np.nan, deaths), name)
        used["died"] = table.columns["died"]
    elif coding(column.to_numpy()) == "1/2" or (as_binary(column, STATUS_WORDS) < 0).any():
        raise ValueError(
            f"{name!r} has {some(sorted(set(words_of(column))))}, and not just 1 for a death and 0 "
            f"for alive. Say which is a death, with --died {name}=VALUE."
        )
    elif finding := backwards(column):
        warn(
            f"{table.path}: {finding} Say which is a death, with --died {name}=0 or --died "
            f"{name}=1."
        )


def use_codes(table: Table, roles: dict[str, str], arguments: Any) -> None:
    """Replace value labels by their numeric codes, where the column's role needs numbers."""
    for name, labels in table.frame.attrs.get("value_labels", {}).items():
        role = roles.get(name, "subject")
        if role in ("result", "status", "died") and _follow_labels(table, name, role, arguments):
            continue
        if role in ("subject", "test", "state", "cause") or table.frame[name].dtype != "category":
            continue
        if role in ("result", "status", "died", "protected"):
            words = BINARY_WORDS if role in ("result", "protected") else STATUS_WORDS
            recoded = {word_of(word) for word, _ in pairs(arguments.recode)}
            named = {word_of(code): word_of(text) for code, text in labels.items()}
            if role in ("result", "status"):
                table.synonyms |= named | {text: code for code, text in named.items()}
            if all(text in words or {code, text} & recoded for code, text in named.items()):
                continue
            flag = role == "status" and table.censoring
            if not (set(labels) <= {0, 1} or flag or recoded & set(map(word_of, labels))):
                continue
        codes = {text: code for code, text in labels.items()}
        table.frame[name] = table.frame[name].astype(object).map(codes)
        listed = some([f"{code} for {text!r}" for text, code in codes.items()], 4)
        say(f"{table.path}: in {name!r}, taking the codes: {listed}.")


def _follow_labels(table: Table, name: str, role: str, arguments: Any) -> bool:
    """Reverse 0 and 1 if their labels clearly say the opposite; only warn if they may."""
    labels, column = table.frame.attrs["value_labels"][name], table.frame[name]
    named = {code: word_of(text) for code, text in labels.items()}
    if role == "died" and table.death is not None:
        return True
    recoded = {word_of(word) for word, _ in pairs(arguments.recode)} if role != "died" else set()
    codes = column
    if column.dtype == "category":
        codes = column.astype(object).map({text: code for code, text in labels.items()})
        if set(named.values()) <= set(BINARY_WORDS if role == "result" else STATUS_WORDS):
            return False
    if recoded & {*named.values(), "0", "1"} or not set(codes.dropna()) <= {0, 1}:
        return False
    flipped = role == "status" and table.censoring
    words = _RESULT_WORDS if role == "result" else EVENT_WORDS
    usual = {code: float(code != flipped) for code in named}
    plain = any(words.get(text, usual[code]) != usual[code] for code, text in named.items())
    if not (plain or any(_hint(text) == 1 - usual[code] for code, text in named.items())):
        return False
    spoken = ("negative", "positive") if role == "result" else ("censored", "event")
    one = int(plain == flipped)  # the code that is read as the event
    table.frame[name] = codes.map({one: spoken[1], 1 - one: spoken[0]})
    either = (
        f"--died {name}=0 or --died {name}=1"
        if role == "died"
        else "--recode 0=1,1=0 or --recode 1=1,0=0"
    )
    warn(
        f"{table.path}: in {name!r}, the labels {'say' if plain else 'may say'} the opposite of "
        f"the codes: {some([f'{code:g} is {text!r}' for code, text in labels.items()])}. Taking "
        f"{one} as {'positive' if role == 'result' else 'the event'}. Say which with {either}."
    )
    return True


def _hint(label: str) -> float | None:
    return (
        0 if re.search(_SOUNDS_LIKE_0, label) else 1 if re.search(_SOUNDS_LIKE_1, label) else None
    )
