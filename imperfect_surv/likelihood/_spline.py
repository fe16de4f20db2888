"""A log hazard that is a cubic spline in log time."""

import numpy as np
from scipy.interpolate import BSpline

from .._typing import Array
from ._derivatives import Evaluated
from ._smooth import Guess

_SEGMENTS_PER_KNOT = 25


class SplineHazard:
    """The hazard is held constant on segments much finer than the knots, so its integral is exact.

    The penalty is on changes of slope, and so leaves Weibull curves alone. Before the first
    knot the log hazard runs straight on, and after the last time it is constant.
    """

    def __init__(self, guess: Guess, n_splines: int) -> None:
        high = np.log(guess.last)
        low = guess.log_quantile(0.02)
        low = low if high - low > 1e-6 else high - 0.1
        inner = _spaced(
            low, guess.log_quantile(0.5), high, _SEGMENTS_PER_KNOT * (n_splines - 3) + 1
        )
        knots = np.pad(inner[::_SEGMENTS_PER_KNOT], 3, mode="reflect", reflect_type="odd")
        spline = BSpline(knots, np.eye(n_splines), 3)
        log_edges = np.append(low - np.geomspace(10, inner[1] - low, 60), inner)
        middles = np.concatenate([log_edges[:1], (log_edges[:-1] + log_edges[1:]) / 2, [high]])
        before = np.minimum(middles - low, 0.0)[:, None]
        self._basis = spline(np.maximum(middles, low)) + before * spline(low, nu=1)
        self._edges = np.append(0.0, np.exp(log_edges))
        self._widths = np.diff(self._edges, append=self._edges[-1])
        self._offset = guess.log_rate
        self.start = np.zeros(n_splines)
        # A coefficient stands at the mean of its knots, where a straight line has its value.
        gaps = (knots[4:-1] - knots[1:-4]) / 3
        slopes = np.diff(np.eye(n_splines), axis=0) / gaps[:, None]
        bends = np.diff(slopes, axis=0) * gaps.mean()
        self.roughness = bends.T @ bends

    def values(self, theta: Array, times: Array) -> Array:
        rates, segment = self._rates(theta), self._segment(times)
        reached = np.append(0.0, np.cumsum(rates * self._widths))
        return reached[segment] + rates[segment] * (times - self._edges[segment])

    def cumulative(self, theta: Array, times: Array) -> Evaluated:
        rates, segment = self._rates(theta), self._segment(times)
        whole, part = rates * self._widths, rates[segment] * (times - self._edges[segment])
        reached = np.zeros((len(rates), len(theta)))
        np.cumsum(whole[:-1, None] * self._basis[:-1], axis=0, out=reached[1:])
        gradient = reached[segment] + part[:, None] * self._basis[segment]

        def hessian(weights: Array) -> Array:
            later = np.cumsum(np.bincount(segment, weights, len(rates) + 1)[:0:-1])[::-1]
            exposure = later * whole + np.bincount(segment, weights * part, len(rates))
            return (self._basis.T * exposure) @ self._basis

        return Evaluated(np.append(0.0, np.cumsum(whole))[segment] + part, gradient, hessian)

    def log_rate(self, theta: Array, times: Array) -> Evaluated:
        basis = self._basis[self._segment(times)]
        return Evaluated(self._offset + basis @ theta, basis, lambda _: 0 * self.roughness)

    def _rates(self, theta: Array) -> Array:
        return np.exp(self._offset + self._basis @ theta)

    def _segment(self, times: Array) -> Array:
        return np.searchsorted(self._edges, times, side="right") - 1


def _spaced(low: float, median: float, high: float, n: int) -> Array:
    """Log times, even in the square root of time: even in log time leaves late humps no knots.

    A long tail would leave the bulk none, so the power falls until a fifth lie below the median.
    """
    for power in (0.5, 0.4, 0.3, 0.2, 0.1, 0.01):
        even = np.linspace(np.exp(power * (low - high)), 1, n)
        spaced = high + np.log(even) / power
        if spaced[n // 5] <= median or median <= low:
            break
    return spaced
