"""Read event indicators, and detect one that is reversed or passed in place of a time."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array, Data
from ._columns import (
    BINARY_WORDS,
    as_binary,
    as_numbers,
    as_vector,
    entry,
    index_of,
    refuse,
    show,
    warn,
)
from ._names import name_words

USE_FROM_EVENTS = "For a time and a status, use IntervalData.from_events(time, event)"
CENSORING_A_CAUSE = (
    "Recoding a cause as censored estimates the risk if that cause were removed and the others "
    "stayed as they are, which is above the cumulative incidence."
)

_FEWEST_FLAGS = 8  # fewer left ends are easily all 0 or 1 by chance

DEATH_WORDS = ("dead", "died", "death", "deceased")
# Unlike "yes" and 1, these words mean the same whatever the column is called.
EVENT_WORDS = {
    **dict.fromkeys(["event", "observed", *DEATH_WORDS], 1.0),
    **dict.fromkeys(["no event", "censored", "censor", "alive", "living"], 0.0),
}
# No signs: in a list of survival times, + marks the censored.
STATUS_WORDS = {
    **{word: value for word, value in BINARY_WORDS.items() if word[0].isalnum()},
    **{"y": 1.0, "t": 1.0, "n": 0.0, "f": 0.0},
    **EVENT_WORDS,
}
# For each role: the words in a name that say the opposite, those that say so when they are
# negated, and what 1 is read as. Words may be run together, as in "aliveyn".
_OPPOSITES = {
    "event": (
        r"cnsr|censor|(\b|is|os|fs|right)cens(?!us)|alive|living|surviv(ed|or|ing)|free(?!z)"
        r"|^(is ?)?lost ?($|to|f|yn|ind)|ltfu|drop(ped)? ?out|withdr[ae]w|ongoing",
        r"event|dead|died|death|fail|relaps|recur|progress|infect|disease|observed",
        "an event",
    ),
    "result": (r"(\b|sero|is)neg(ative|yn)?\b|negative", r"infect|pos|react|detect", "positive"),
    "protected": (r"condomless", r"protect|condom", "protected"),
}
_NOT = r"\b(is ?)?(no|not|non|un|never|without) ?(yet ?)?"
_NAMES = {
    "bound": r"l|r|u|lb|ub|lo|hi|left|right|low(er)?|high|upper|start|stop|end|from|min|max|entry",
    "time": r"t|\w*time|times|duration|days?|weeks?|months?|years?|age|date",
    "status": r"e|events?|\w*stat(us)?|delta|dead|died|death|cens(or(ed|ing)?)?|observed|failed",
}


def as_status(
    event: Data, name: str = "event", ones: str = "an event", zeros: str = "censored"
) -> Array:
    """Whether each event was seen."""
    values = as_vector(event, name)
    status = as_binary(values, STATUS_WORDS)
    rule = f"{name} must be 1 for {ones} and 0 for {zeros}"
    if (status < 0).any() and coding(values) == "1/2":
        raise ValueError(
            f"{rule}, but is coded 1 and 2. If 2 is the event, as in R, pass {name} == 2; "
            f"if 1 is, pass {name} == 1."
        )

    def remedy(row: int) -> str:
        if name == "event" and status[row] < 0 and pd.Series(values).astype(str).nunique() > 2:
            return (
                "For events of several causes, use CompetingRisksData. Otherwise recode it, or "
                f"leave the row out. {CENSORING_A_CAUSE}"
            )
        return "Recode it, or leave the row out."

    refuse(
        ~(status >= 0),
        lambda i: (
            f"{rule}, but {entry(index_of(event), i)} has {show(values[i])}. "
            f"{remedy(i)} The time comes first."
        ),
    )
    if name == "event" and (causes := merged_causes(values[status == 1])):
        warn(
            f"In {getattr(event, 'name', None) or name!r}, {causes} count as one event. If they "
            "compete, use CompetingRisksData, or IllnessDeathData if a death can hide the event. "
            f"If one event is meant, recode both as 1. {CENSORING_A_CAUSE}"
        )
    return status == 1


def censoring_as_status(flags: Data) -> Array:
    """As ``as_binary``, for an indicator with 0 for an event and positive codes for censored."""
    values = as_vector(flags, "censored")
    status = as_binary(values, {w: EVENT_WORDS.get(w, 1 - v) for w, v in STATUS_WORDS.items()})
    codes = np.asarray(pd.to_numeric(np.where(pd.isna(values), np.nan, values), errors="coerce"))
    codes = np.where(np.isinf(codes), -1.0, codes)
    coded = np.where((codes >= 0) & (codes % 1 == 0), codes == 0, -1.0)
    return np.where(np.isnan(codes), status, coded)


def as_uncensored(flags: pd.Series) -> Array:
    """Whether each event was observed, from a censoring indicator."""
    status = censoring_as_status(flags)
    refuse(
        ~(status >= 0),
        lambda i: (
            "censored must be 0 for an event and a positive code for censored, but "
            f"{entry(flags.index, i)} has {show(flags.iloc[i])}. Recode it, or leave the row out."
        ),
    )
    return status == 1


def merged_causes(events: Array) -> str | None:
    """Two words to quote in a warning, if the events include both deaths and another kind."""
    if events.dtype != object:
        return None
    words = {str(value).strip().lower() for value in pd.unique(events)}
    deaths, others = words.intersection(DEATH_WORDS), words.difference(DEATH_WORDS)
    return f"{min(others)!r} and {min(deaths)!r}" if deaths and others else None


def backwards(flags: Data, role: str = "event") -> str | None:
    """A warning's text if a 0/1 column's name suggests the reverse coding, as "censored" does."""
    (opposite, same, ones), name = _OPPOSITES[role], getattr(flags, "name", None)
    words = " ".join(name_words(name))
    if re.search(f"{_NOT}({opposite})", words) or not re.search(
        f"{opposite}|{_NOT}({same})", words
    ):
        return None
    spoken = EVENT_WORDS if role == "event" else ("positive", "pos", "negative", "neg", "+", "-")
    texts = {str(value).strip().lower() for value in pd.unique(np.asarray(flags))}
    if texts.intersection(spoken):
        return None
    return f"In {name!r}, 1 or yes is read as {ones}, but the name may say the opposite."


def doubt_flag(flags: Data, role: str = "event") -> None:
    """Warn if a column's name suggests the reverse coding, unless the user has recoded it.

    ``1 - frame["cnsr"]`` keeps the name, but unlike a frame's own column it owns its memory.
    """
    if isinstance(flags, pd.Series) and isinstance(flags.dtype, np.dtype):
        computed = np.asarray(flags.array).flags.owndata
    else:
        computed = "bool" in str(getattr(flags, "dtype", "")).lower()
    if not computed and (finding := backwards(flags, role)):
        warn(f"{finding} If it does, use column == 0; if not, column == 1, under another name.")


def coding(values: Array) -> str | None:
    """``"0/1"`` or ``"1/2"`` if the values that are not missing could be a status."""
    if values.dtype.kind in "fiu" and (values[:64] > 2).any():
        return None
    for part in (values[:64], values):  # most columns fail at once
        distinct = pd.unique(part)
        status = as_binary(distinct, STATUS_WORDS)
        twos = np.array([str(value).strip() in ("2", "2.0") for value in distinct[:64]], bool)
        if len(distinct) > 64 or ((status < 0) & ~twos).any():
            return None
    if twos.any():
        return None if (status == 0).any() else "1/2"
    return "0/1" if (status >= 0).any() else None


def left_is_status(left: Data, right: Data) -> bool:
    """Whether left ends that are all 0 or 1 are more likely an event indicator.

    If there really was a visit at time 1, most intervals that start at 0 would end at 1, or some
    would be right-censored.
    """
    flags, role = np.asarray(left), role_of(getattr(left, "name", None))
    if left is right or role == "bound" or coding(flags) != "0/1":
        return False
    if role == "status" or is_worded(flags):
        return True
    low, high = as_numbers(left, "left"), as_numbers(right, "right")
    if len(low) < _FEWEST_FLAGS or not (np.isfinite([low, high]).all() and low.any()):
        return False
    missed_the_visit = np.mean(high[low == 0] > 1) if not low.all() else 1.0
    return bool(missed_the_visit >= 0.5 and len(np.unique(high[high > 2])) > 3)


def is_worded(status: Array) -> bool:
    """Whether a status is written in booleans or words, so that it cannot be a time."""
    texts = [str(value).strip().lower() for value in pd.unique(status)]
    return any(text in STATUS_WORDS and text[0].isalpha() for text in texts)


def role_of(name: Any) -> str | None:
    """Whether a column's name suggests a ``"bound"``, a ``"time"`` or a ``"status"``."""
    words = name_words(name)
    return next(
        (role for role, form in _NAMES.items() if any(re.fullmatch(form, w) for w in words)), None
    )
