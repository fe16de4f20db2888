"""From the command's files to an outcome, with the subjects' other columns."""

from ._labels import as_spelt
from ._load import load
from ._roles import DIARIES, TESTS
from ._subjects import Subjects

__all__ = ["DIARIES", "TESTS", "Subjects", "as_spelt", "load"]
