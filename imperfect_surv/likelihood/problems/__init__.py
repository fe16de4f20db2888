"""What surrounds a solver: unknown accuracy, and the uncertainty of the maximum."""

from ._correlation import correlation_limits
from ._problem import FixedProblem, MergedProblem, Perturbation, Problem
from ._profile import critical_factor, profile_limit, profile_share
from ._score_test import LARGEST_EXCESS, NEGLIGIBLE_RIDGE, NullModel, Score
from ._separation import separating_columns
from ._uncertainty import Uncertainty
from ._unknown_accuracy import (
    NOT_IDENTIFIED,
    AccuracyProblem,
    JointAccuracyProblem,
    lacks_retests,
    moved_inside,
)

__all__ = [
    "LARGEST_EXCESS",
    "NEGLIGIBLE_RIDGE",
    "NOT_IDENTIFIED",
    "AccuracyProblem",
    "FixedProblem",
    "JointAccuracyProblem",
    "MergedProblem",
    "NullModel",
    "Perturbation",
    "Problem",
    "Score",
    "Uncertainty",
    "correlation_limits",
    "critical_factor",
    "lacks_retests",
    "moved_inside",
    "profile_limit",
    "profile_share",
    "separating_columns",
]
