"""From the command's files to an outcome, with the subjects' other columns."""

from ._labels import as_spelt
from ._load import load
from ._roles import CURRENT, DIARIES, EVENTS, STATES, TESTS
from ._states import split_pair, state_named, transitions_of
from ._subjects import Subjects

__all__ = [
    "CURRENT",
    "DIARIES",
    "EVENTS",
    "STATES",
    "TESTS",
    "Subjects",
    "as_spelt",
    "load",
    "split_pair",
    "state_named",
    "transitions_of",
]
