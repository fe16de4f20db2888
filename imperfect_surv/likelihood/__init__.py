"""The one likelihood: records become pieces, and a model of the curve maximises over them."""

from ._curve import Curve

__all__ = ["Curve"]
