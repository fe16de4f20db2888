"""Match a file's column of states, and the options that name states, with ``--transitions``."""

import re
from typing import Any

import pandas as pd

from ...outcomes import MISSING_WORDS, label, normal_label, refuse
from .._streams import say
from ._codes import word_of, words_of
from ._roles import Table

_BLANK = MISSING_WORDS - {"none", "null"}  # those two could be states


def transitions_of(arguments: Any) -> list[tuple[Any, Any]]:
    """The pairs of ``--transitions``. States that are all whole numbers become integers."""
    texts = [split_pair(text, "--transitions") for text in _entries(arguments.transitions)]
    names = [name for pair in texts for name in pair]
    whole = all(re.fullmatch(r"0|-?[1-9]\d*", name) for name in names)
    spelt = {word_of(name): int(name) if whole else name for name in reversed(names)}
    found = [(spelt[word_of(left)], spelt[word_of(entered)]) for left, entered in texts]
    for place, pair in enumerate(found):
        if pair in found[:place]:
            raise ValueError(f"--transitions lists {pair[0]}>{pair[1]} twice. Leave one out.")
    return found


def split_pair(text: str, option: str) -> tuple[str, str]:
    """``1>2`` or ``1->2``. With an arrow, a name may itself hold a sign, as ``>500`` does."""
    names = [normal_label(name) for name in text.split("->" if "->" in text else ">")]
    if len(names) != 2 or not all(names) or word_of(names[0]) == word_of(names[1]):
        raise ValueError(
            f'{option} takes pairs of two different states, as in "1>2,2>3", but got {text!r}. '
            "Keep the quotes, or the shell takes > for writing to a file."
        )
    return names[0], names[1]


def state_named(text: str, option: str, arguments: Any) -> Any:
    states = _states(arguments)
    if word_of(text) not in states:
        raise ValueError(f"{option} names the state {text!r}, {_but(states)}")
    return states[word_of(text)]


def exact_states(arguments: Any) -> list[Any]:
    named = (state_named(text, "--exact", arguments) for text in _entries(arguments.exact))
    return list(dict.fromkeys(named))


def settle_states(table: Table, used: dict[str, str], arguments: Any) -> None:
    """Spell each state as ``--transitions`` does, which may give its value label or its code."""
    frame, name, states = table.frame, used["state"], _states(arguments)
    labels = frame.attrs.get("value_labels", {}).get(name, {})
    same = {word_of(code): word_of(text) for code, text in labels.items()}
    if frame[name].dtype == "category":
        same = {text: code for code, text in same.items()}
    known = {word: states[other] for word, other in same.items() if other in states} | states
    words = pd.Series(words_of(frame[name]), frame.index)
    found = words.isin(known) & frame[name].notna()
    blank = (frame[name].isna() | (words.isin(_BLANK) & ~found)).to_numpy()
    refuse(
        ~found.to_numpy() & ~blank,
        lambda i: (
            f"Row {label(frame.index, i)} has the state {words.iloc[i]!r}, {_but(states)} Add it "
            "there, or correct the row. For someone alive and not examined, leave it blank."
        ),
    )
    if blank.all():
        raise ValueError(f"The column {name!r} is empty. Name another with --columns state=NAME.")
    spelt = words.map(pd.Series(known, dtype=object)).where(found, None)
    table.frame = frame.assign(**{name: spelt})
    if arguments.drop_missing:
        table.leave_out(blank, "no state")
    elif blank.any():
        say(
            f"{table.path}: taking the {blank.sum()} rows with no state as alive and not examined. "
            "If they are missed visits, add --drop-missing."
        )


def _entries(given: list[str] | None) -> list[str]:
    return [entry.strip() for text in given or () for entry in text.split(",")]


def _states(arguments: Any) -> dict[str, Any]:
    return {word_of(state): state for pair in transitions_of(arguments) for state in pair}


def _but(states: dict[str, Any]) -> str:
    return f"but --transitions has only {', '.join(map(str, states.values()))}."
