"""What surrounds a solver: unknown accuracy, and the uncertainty of the maximum."""

from ._problem import FixedProblem, MergedProblem, Perturbation, Problem
from ._profile import critical_factor, profile_limit, profile_share
from ._score_test import Score, holding_ridge, score_at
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
    "NOT_IDENTIFIED",
    "AccuracyProblem",
    "FixedProblem",
    "JointAccuracyProblem",
    "MergedProblem",
    "Perturbation",
    "Problem",
    "Score",
    "Uncertainty",
    "critical_factor",
    "holding_ridge",
    "lacks_retests",
    "moved_inside",
    "profile_limit",
    "profile_share",
    "score_at",
    "separating_columns",
]
