"""The estimators: one method a file, on one base class."""

from ._doubly_censored import DoublyCensoredNPMLE
from ._imputers import CondomWeightedImputer, HTImputer
from ._misclassified import MisclassifiedNPMLE
from ._odds import estimate_odds
from ._parametric import ParametricMLE
from ._proportional_hazards import ProportionalHazards
from ._spline import SplineMLE
from ._turnbull import TurnbullNPMLE

__all__ = [
    "CondomWeightedImputer",
    "DoublyCensoredNPMLE",
    "HTImputer",
    "MisclassifiedNPMLE",
    "ParametricMLE",
    "ProportionalHazards",
    "SplineMLE",
    "TurnbullNPMLE",
    "estimate_odds",
]
