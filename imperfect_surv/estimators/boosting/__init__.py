"""Boosted trees."""

from ._boosted import BoostedHazards
from ._ensemble import BoostedResult

__all__ = ["BoostedHazards", "BoostedResult"]
