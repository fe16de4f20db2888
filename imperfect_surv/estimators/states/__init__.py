"""Models in which several hazards compete."""

from ._base import HazardsEstimator
from ._choice import for_competing_events
from ._competing_risks import CompetingRisks
from ._illness_death import IllnessDeath
from ._specification import SeveralHazards, place_among

__all__ = [
    "CompetingRisks",
    "HazardsEstimator",
    "IllnessDeath",
    "SeveralHazards",
    "for_competing_events",
    "place_among",
]
