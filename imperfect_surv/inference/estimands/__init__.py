"""The numbers that a paper reports."""

from ._comparison import Standardisation
from ._quantities import (
    Curves,
    Quantile,
    Quantity,
    RestrictedMean,
    Survival,
    invert_band,
    log_log_limits,
    values_of,
)
from ._standardize import standardize
from ._summarize import contrast, summarize

__all__ = [
    "Curves",
    "Quantile",
    "Quantity",
    "RestrictedMean",
    "Standardisation",
    "Survival",
    "contrast",
    "invert_band",
    "log_log_limits",
    "standardize",
    "summarize",
    "values_of",
]
