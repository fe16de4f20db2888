"""What was observed: immutable, validated containers with one entry a subject."""

from ._base import Outcome
from ._coerce import as_outcome
from ._diary import DiaryData
from ._doubly_censored import DoublyCensoredData
from ._interval import IntervalData
from ._panel import PanelData

__all__ = ["DiaryData", "DoublyCensoredData", "IntervalData", "Outcome", "PanelData", "as_outcome"]
