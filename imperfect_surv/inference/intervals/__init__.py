"""Confidence intervals."""

from ._bootstrap import BootstrapCI
from ._profile import ProfileCI
from ._wald import WaldCI
from ._wrapper import IntervalWrapper

__all__ = ["BootstrapCI", "IntervalWrapper", "ProfileCI", "WaldCI"]
