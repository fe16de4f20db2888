"""Columns whose codes have labels: which of the two an analysis reads."""

import re
from typing import Any

from ..outcomes import (
    BINARY_WORDS,
    EVENT_WORDS,
    STATUS_WORDS,
    warn,
)
from ._arguments import pairs
from ._codes import word_of
from ._roles import Table
from ._streams import say, some

_RESULT_WORDS = {"positive": 1.0, "pos": 1.0, "negative": 0.0, "neg": 0.0}
# Words that suggest what a longer label means, but do not settle it.
_SOUNDS_LIKE_0 = (
    r"\b(no|never|without|not(?! cens| alive))\b|\bnon.?(react|event|infect|relaps)|seroneg"
    r"|\b(?<!not )(censor|alive|free\b|remission|neg(ative)?\b)"
)
_SOUNDS_LIKE_1 = r"\b(dead|died|death|event|fail|relaps|progress|recurr|infected|reactive|positive)"


def use_codes(table: Table, roles: dict[str, str], arguments: Any) -> None:
    """Replace value labels by their numeric codes, where the column's role needs numbers."""
    for name, labels in table.frame.attrs.get("value_labels", {}).items():
        role = roles.get(name, "subject")
        if role in ("result", "status", "died") and _follow_labels(table, name, role, arguments):
            continue
        if role in ("subject", "test") or table.frame[name].dtype != "category":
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
