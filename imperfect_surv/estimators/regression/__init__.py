"""Models with coefficients."""

from ._act_hazards import as_episodes
from ._base import CovariateEstimator, Regression
from ._coefficients import coefficient_table
from ._illness_death import IllnessDeath
from ._per_act import PerActRisk
from ._regressions import AcceleratedFailureTime, ProportionalHazards, ProportionalOdds
from ._specification import RegressionSpecification, mean_incidence

__all__ = [
    "AcceleratedFailureTime",
    "CovariateEstimator",
    "IllnessDeath",
    "PerActRisk",
    "ProportionalHazards",
    "ProportionalOdds",
    "Regression",
    "RegressionSpecification",
    "as_episodes",
    "coefficient_table",
    "mean_incidence",
]
