"""Step one for doubly censored data: where in its interval each subject's origin lies."""

from dataclasses import dataclass

import numpy as np

from ..._typing import Array
from ..curves import Curve
from ..records import range_pieces
from ..solvers import Fit, FreeMasses, Stopping

ORIGINS = ("fitted", "uniform")


@dataclass(frozen=True)
class Origins:
    """Origins in ``(left, right]``, which the event shows to be no later than ``latest``."""

    left: Array
    right: Array
    latest: Array
    floor: float  # where the first cell starts, if no left end bounds it

    @property
    def seen(self) -> Array:
        return np.isfinite(self.right) | np.isfinite(self.latest)

    def window_ends(self) -> Array:
        """The right ends, with the event for one that is missing."""
        return np.where(np.isinf(self.right), self.latest, self.right)

    def fit(self, weights: Array, stopping: Stopping) -> tuple[Fit, Array]:
        """Turnbull's estimate, and the right ends that it used.

        An interval that reaches past the event can get all its mass after the event. Only such
        an interval is cut at the event: cutting all would let the delays select the origins.
        """
        cut, right = np.minimum(self.right, self.latest), self.window_ends()
        while True:
            fit = FreeMasses(range_pieces(self.left, right), stopping).fit(weights)
            low, high = self.levels(self.bounded(fit.curve), cut)
            stranded = (high - low < 1e-9) & (cut < right) & (weights > 0)
            if not stranded.any():
                return fit, right
            right = np.where(stranded, cut, right)

    def bounded(self, curve: Curve) -> Curve:
        return Curve(np.maximum(curve.left, self.floor), curve.right, curve.mass)

    def levels(self, curve: Curve, right: Array) -> tuple[Array, Array]:
        """The origin's distribution function at both ends of each interval."""
        left = np.where(self.left == right, np.nextafter(self.left, -np.inf), self.left)
        return 1 - curve._survival(left), 1 - curve._survival(right)

    def uniform(self) -> Curve:
        """A flat density over all the intervals, which is flat within each."""
        ends = np.minimum(self.right, self.latest)
        ends = np.append(np.append(ends, self.right), self.left)
        return Curve([self.floor], [ends[np.isfinite(ends)].max()], [1.0])
