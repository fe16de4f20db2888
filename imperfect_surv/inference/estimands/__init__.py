"""The numbers that a paper reports."""

from ._quantities import (
    Curves,
    Mean,
    Quantile,
    Quantity,
    RestrictedMean,
    Survival,
    invert_band,
    log_log_limits,
    values_of,
)
from ._summarize import contrast, summarize

__all__ = [
    "Curves",
    "Mean",
    "Quantile",
    "Quantity",
    "RestrictedMean",
    "Survival",
    "contrast",
    "invert_band",
    "log_log_limits",
    "summarize",
    "values_of",
]
