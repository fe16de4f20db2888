"""The likelihood of each record as a function of the event time, independent of any model."""

from ._diaries import diary_pieces, exposure, suspects, unprotected_share
from ._pieces import (
    FreeValues,
    ImpossibleRecordError,
    Pieces,
    interval_pieces,
    log_probability,
    range_pieces,
)
from ._sample import Sample
from ._selection import selection_cautions

__all__ = [
    "FreeValues",
    "ImpossibleRecordError",
    "Pieces",
    "Sample",
    "diary_pieces",
    "exposure",
    "interval_pieces",
    "log_probability",
    "range_pieces",
    "selection_cautions",
    "suspects",
    "unprotected_share",
]
