"""What a smooth family of baseline hazards offers, and the guess that sets its scale of time."""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..._typing import Array
from ..._weights import weighted_quantile
from ..core import Jet
from ..records import Pieces


class SmoothHazard(ABC):
    """A hazard on the positive times, at the parameters ``theta``, which are the block ``name``.

    With ``stretch``, a method gives its value for the time ``exp(stretch) T``.
    """

    name = "baseline"
    theta: Array  # as built: the start
    roughness: Array  # the matrix of the penalty; zero if there is none

    def at(self, theta: Array, name: str = "baseline") -> Self:
        other = copy(self)
        other.theta, other.name = theta, name
        return other

    def clock(self, times: Array) -> Any:
        """The times in a form that saves work, where they are used at many ``theta``."""
        return times

    @abstractmethod
    def cumulative(self, times: Array, stretch: Jet | None = None) -> Jet:
        """``H_0(t)``."""

    @abstractmethod
    def log_rate(self, times: Array, stretch: Jet | None = None) -> Jet:
        """``log h_0(t)``."""

    def rougher(self, smoothing: float, n_events: float) -> Self | None:
        """For confidence limits: this hazard, free to jump anywhere. None for a named family.

        Its ``roughness`` is the whole penalty, with ``smoothing`` taken in.
        """
        return None

    def is_degenerate(self) -> bool:
        """Whether the parameters have run to a limit of the family."""
        return False


def on_positive_times(pieces: Pieces, at_zero: bool = False) -> Pieces:
    """The part of each record that a smooth hazard, or a mass ``at_zero``, can reach."""
    reached = pieces.right >= 0 if at_zero else pieces.right > 0
    pieces = pieces.keep(reached & (pieces.log_value > -np.inf)).filled(-np.inf, np.inf, -np.inf)
    left = np.where(pieces.open_left() >= 0 if at_zero else pieces.left > 0, pieces.left, -np.inf)
    width = pieces.right - left
    # Across a sliver the cumulative hazard has no digits left, so its density stands in.
    span = left.max(initial=0.0) - left.min(initial=np.inf, where=left > 0)
    scale = np.clip(10 * span, 1e-4 * left, left) if span > 0 else left  # as on a calendar
    if not (sliver := (width > 0) & (width < 1e-6 * scale)).any():
        return replace(pieces, left=left)
    return replace(
        pieces,
        left=np.where(sliver, pieces.right, left),
        log_value=pieces.log_value + np.log(np.where(sliver, width, 1.0)),
    )


@dataclass(frozen=True)
class Guess:
    """A rough reading of the records, which sets the scale of time."""

    log_times: Array  # of the events, or of the ends of follow-up if there are none
    weights: Array
    log_rate: float  # events by time at risk
    last: float
    first_entry: float = 0.0

    @classmethod
    def of(cls, pieces: Pieces, weights: Array) -> "Guess":
        best = pieces.likeliest()
        left, right = np.maximum(pieces.left[best], 0.0), np.maximum(pieces.right[best], 0.0)
        seen = np.isfinite(right)
        times = np.where(seen, (left + right) / 2, left)
        if not (usable := times > 0).any():
            return cls(np.zeros(1), np.ones(1), 0.0, 1.0)
        used = usable & seen if (usable & seen).any() else usable
        entry = 0.0 if pieces.selection is None else pieces.selection.largest(pieces.selection.left)
        at_risk = weights @ (times - np.clip(entry, 0.0, times)) or weights @ times
        rate = max(weights[used & seen].sum(), 0.5 * weights.min()) / at_risk
        last = np.where(seen, right, left).max()
        return cls(
            np.log(times[used]),
            weights[used],
            float(np.log(rate)),
            float(last),
            max(float(np.min(entry)), 0.0),
        )

    def log_quantile(self, q: float) -> float:
        return weighted_quantile(self.log_times, self.weights, q)
