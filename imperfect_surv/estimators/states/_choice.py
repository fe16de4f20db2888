"""The model of competing events that goes with an outcome."""

from typing import Any

from ...outcomes import CompetingRisksData, Outcome
from ._base import HazardsEstimator
from ._competing_risks import CompetingRisks
from ._illness_death import IllnessDeath


def for_competing_events(estimator: Any, y: Outcome) -> Any:
    """The estimator itself if it is such a model, and otherwise one that has it as its baseline."""
    if isinstance(estimator, HazardsEstimator):
        return estimator
    return (CompetingRisks if isinstance(y, CompetingRisksData) else IllnessDeath)(estimator)
