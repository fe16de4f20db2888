"""Boosted trees."""

from ._boosted import BoostedHazards
from ._ensemble import BoostedResult
from ._trees import engine

__all__ = ["BoostedHazards", "BoostedResult", "engine"]
