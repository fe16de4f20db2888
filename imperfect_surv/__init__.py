"""Survival curves for events that nobody saw happen."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .estimators import (
        AcceleratedFailureTime,
        AcquisitionClearance,
        BoostedHazards,
        CompetingRisks,
        CondomWeightedImputer,
        DoublyCensoredNPMLE,
        HTImputer,
        IllnessDeath,
        MisclassifiedNPMLE,
        MultiState,
        ParametricMLE,
        PerActRisk,
        ProportionalHazards,
        ProportionalOdds,
        SplineMLE,
        TurnbullNPMLE,
        estimate_odds,
    )
    from .exceptions import IdentifiabilityWarning
    from .inference import (
        BootstrapCI,
        ProfileCI,
        WaldCI,
        calibration_table,
        check_fit,
        compare_groups,
        contrast,
        date_events,
        plan_study,
        sensitivity_analysis,
        standardize,
        summarize,
    )
    from .likelihood import Curve, SensitivityCurve, Validation
    from .metrics import EventGroupKFold, EventKFold, cross_val_survival
    from .outcomes import (
        CompetingRisksData,
        CovariateHistory,
        DiaryData,
        DoublyCensoredData,
        EpisodeData,
        IllnessDeathData,
        IntervalData,
        PanelData,
        StateData,
    )
    from .tables import read_table

__version__ = "0.3.0"

__all__ = [
    "AcceleratedFailureTime",
    "AcquisitionClearance",
    "BoostedHazards",
    "BootstrapCI",
    "CompetingRisks",
    "CompetingRisksData",
    "CondomWeightedImputer",
    "CovariateHistory",
    "Curve",
    "DiaryData",
    "DoublyCensoredData",
    "DoublyCensoredNPMLE",
    "EpisodeData",
    "EventGroupKFold",
    "EventKFold",
    "HTImputer",
    "IdentifiabilityWarning",
    "IllnessDeath",
    "IllnessDeathData",
    "IntervalData",
    "MisclassifiedNPMLE",
    "MultiState",
    "PanelData",
    "ParametricMLE",
    "PerActRisk",
    "ProfileCI",
    "ProportionalHazards",
    "ProportionalOdds",
    "SensitivityCurve",
    "SplineMLE",
    "StateData",
    "TurnbullNPMLE",
    "Validation",
    "WaldCI",
    "calibration_table",
    "check_fit",
    "compare_groups",
    "contrast",
    "cross_val_survival",
    "date_events",
    "estimate_odds",
    "plan_study",
    "read_table",
    "sensitivity_analysis",
    "standardize",
    "summarize",
]

# A name is imported when it is first used, so that the command starts at once.
_HOMES = ("exceptions", "outcomes", "tables", "likelihood", "estimators", "metrics", "inference")


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return import_module(f".{name}", __name__)
    for home in _HOMES if name in __all__ else ():
        if hasattr(module := import_module(f".{home}", __name__), name):
            return globals().setdefault(name, getattr(module, name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
