"""Tests between groups, and checks of a model."""

from ._calibration import calibration_table
from ._check_fit import check_fit
from ._compare import compare_groups
from ._sensitivity import sensitivity_analysis

__all__ = ["calibration_table", "check_fit", "compare_groups", "sensitivity_analysis"]
