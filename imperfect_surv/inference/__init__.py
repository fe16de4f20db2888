"""Intervals around the estimators, and refits under other assumptions."""

from ._bootstrap import BootstrapCI
from ._profile import ProfileCI
from ._sensitivity import sensitivity_analysis
from ._wald import WaldCI

__all__ = ["BootstrapCI", "ProfileCI", "WaldCI", "sensitivity_analysis"]
