"""One time for each interval, for programs that know only right censoring."""

from typing import Any

import numpy as np

from .._checks import check_choice
from .._typing import Array
from .parsing import refuse, warn


def approximate_events(y: Any, event_at: str) -> Array:
    """scikit-survival's structured array, from ``IntervalData``."""
    check_choice(event_at, "event_at", ("midpoint", "right"))
    left, right = np.maximum(y.left, y.entry), np.minimum(y.right, y.cutoff)
    refuse(
        (right < 0) | (np.isfinite(y.left) & (left < 0)),
        lambda i: (
            f"scikit-survival takes no negative times, but {y._entry(i)} has one. Count time "
            "from an earlier origin."
        ),
    )
    left, event = left.clip(0), np.isfinite(right)
    truncated = {"entry": (y.entry > 0).any(), "cutoff": np.isfinite(y.cutoff).any()}
    if lost := " and ".join(name for name, found in truncated.items() if found):
        warn(
            f"scikit-survival's array has no place for {lost}, so a model fitted to it is biased "
            "by who got into the study. This package's estimators allow for that: fit y itself."
        )
    array = np.empty(len(y), dtype=[("event", bool), ("time", float)])
    array["event"] = event
    array["time"] = np.where(event, right if event_at == "right" else (left + right) / 2, left)
    return array
