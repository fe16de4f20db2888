"""The numbers that a paper reports."""

from ._comparison import Standardisation
from ._quantities import (
    Band,
    Curves,
    Quantile,
    Quantity,
    RestrictedMean,
    Survival,
    invert_band,
    log_log_limits,
    quantile_grid,
    values_of,
)
from ._standardize import standardize
from ._summarize import contrast, summarize

__all__ = [
    "Band",
    "Curves",
    "Quantile",
    "Quantity",
    "RestrictedMean",
    "Standardisation",
    "Survival",
    "contrast",
    "invert_band",
    "log_log_limits",
    "quantile_grid",
    "standardize",
    "summarize",
    "values_of",
]
