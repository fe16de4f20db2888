"""Survival curves and covariate effects, independent of how the event was observed."""

from ._averaged import Averaged, thinned
from ._baselines import (
    LEVELS,
    BaselineCurve,
    Baselines,
    CellBaselines,
    SmoothBaselines,
    baselines_of,
)
from ._covariates import Covariates
from ._curve import INTERPOLATIONS, Curve, HazardCurve, SmoothCurve, grid_start
from ._distributions import DISTRIBUTIONS, named_hazard
from ._effects import Effect, Offset, OnHazard, OnOdds, OnTime
from ._hazard import Guess, SmoothHazard
from ._predictions import CommonCurve, Given, Predictions, Regressed, Tabulated
from ._regression import RegressionModel
from ._shares import Share, Shares
from ._spline import SplineHazard, StretchableSpline
from ._timeline import Timeline
from ._varying import RATIOS, Varying, VaryingRatios

__all__ = [
    "DISTRIBUTIONS",
    "INTERPOLATIONS",
    "LEVELS",
    "RATIOS",
    "Averaged",
    "BaselineCurve",
    "Baselines",
    "CellBaselines",
    "CommonCurve",
    "Covariates",
    "Curve",
    "Effect",
    "Given",
    "Guess",
    "HazardCurve",
    "Offset",
    "OnHazard",
    "OnOdds",
    "OnTime",
    "Predictions",
    "Regressed",
    "RegressionModel",
    "Share",
    "Shares",
    "SmoothBaselines",
    "SmoothCurve",
    "SmoothHazard",
    "SplineHazard",
    "StretchableSpline",
    "Tabulated",
    "Timeline",
    "Varying",
    "VaryingRatios",
    "baselines_of",
    "grid_start",
    "named_hazard",
    "thinned",
]
