"""Estimators of one curve, which also serve as the baselines of regressions."""

from ._base import CurveEstimator, SmoothEstimator
from ._doubly_censored import DoublyCensoredNPMLE
from ._misclassified import MisclassifiedNPMLE
from ._parametric import ParametricMLE
from ._spline import SplineMLE
from ._turnbull import TurnbullNPMLE

__all__ = [
    "CurveEstimator",
    "DoublyCensoredNPMLE",
    "MisclassifiedNPMLE",
    "ParametricMLE",
    "SmoothEstimator",
    "SplineMLE",
    "TurnbullNPMLE",
]
