"""Models with coefficients."""

from ._act_hazards import as_episodes
from ._base import BaselineEstimator, CovariateEstimator, Regression
from ._coefficients import coefficient_table
from ._per_act import PerActRisk
from ._regressions import AcceleratedFailureTime, ProportionalHazards, ProportionalOdds
from ._specification import RegressionSpecification, mean_incidence

__all__ = [
    "AcceleratedFailureTime",
    "BaselineEstimator",
    "CovariateEstimator",
    "PerActRisk",
    "ProportionalHazards",
    "ProportionalOdds",
    "Regression",
    "RegressionSpecification",
    "as_episodes",
    "coefficient_table",
    "mean_incidence",
]
