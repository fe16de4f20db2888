"""Models with coefficients."""

from ._act_hazards import as_episodes
from ._base import Regression
from ._coefficients import coefficient_table
from ._illness_death import IllnessDeath
from ._per_act import PerActRisk
from ._regressions import AcceleratedFailureTime, ProportionalHazards, ProportionalOdds

__all__ = [
    "AcceleratedFailureTime",
    "IllnessDeath",
    "PerActRisk",
    "ProportionalHazards",
    "ProportionalOdds",
    "Regression",
    "as_episodes",
    "coefficient_table",
]
