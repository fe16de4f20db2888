"""Intervals around the estimators, and refits under other assumptions."""

from ._dating import date_events
from ._planning import plan_study
from .checks import calibration_table, check_fit, compare_groups, sensitivity_analysis
from .estimands import Quantity, RestrictedMean, Survival, contrast, standardize, summarize
from .intervals import BootstrapCI, ProfileCI, WaldCI

__all__ = [
    "BootstrapCI",
    "ProfileCI",
    "Quantity",
    "RestrictedMean",
    "Survival",
    "WaldCI",
    "calibration_table",
    "check_fit",
    "compare_groups",
    "contrast",
    "date_events",
    "plan_study",
    "sensitivity_analysis",
    "standardize",
    "summarize",
]
