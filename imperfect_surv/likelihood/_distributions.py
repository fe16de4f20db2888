"""Named distributions as hazards."""

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np
from scipy import stats

from .._typing import Array
from ._derivatives import Evaluated
from ._smooth import Guess

DISTRIBUTIONS = {
    "weibull": stats.weibull_min,
    "exponential": stats.expon,
    "lognormal": stats.lognorm,
    "loglogistic": stats.fisk,
    "gamma": stats.gamma,
}
_STEP = 3e-5


class NamedHazard:
    """The parameters are a location and a log spread of log time, in units of a first guess.

    So they are of order 1, and nearly independent, on any scale of time.
    """

    def __init__(self, guess: Guess, name: str) -> None:
        self.name = name
        mean = np.average(guess.log_times, weights=guess.weights)
        spread = np.sqrt(np.average((guess.log_times - mean) ** 2, weights=guess.weights))
        # Wide enough to give the longest follow-up a fair probability.
        spread = max(spread, (np.log(guess.last) - mean) / 3)
        if name == "gamma":  # its location is the mean, and its tail is short
            mean = np.log(np.average(np.exp(guess.log_times), weights=guess.weights))
            spread = max(spread, np.sqrt(np.expm1(np.log(guess.last) - mean).clip(0) / 50))
        self._spread = spread if spread > 1e-9 and name != "exponential" else 1.0
        self._centre = -guess.log_rate if name == "exponential" else mean
        self.start = np.zeros(1 if name == "exponential" else 2)
        self.roughness = np.zeros((len(self.start), len(self.start)))

    def parameters(self, theta: Array) -> dict[str, Any]:
        """``shape`` and ``scale``, as ``scipy.stats`` takes them."""
        scale = np.exp(self._centre + self._spread * theta[0])
        if self.name == "exponential":
            return {"scale": scale}
        spread = self._spread * np.exp(theta[1])
        if self.name == "gamma":
            return {"shape": spread**-2, "scale": scale * spread**2}
        return {"shape": spread if self.name == "lognormal" else 1 / spread, "scale": scale}

    def values(self, theta: Array, times: Array) -> Array:
        *shape, scale = self.parameters(theta).values()
        if self.name == "loglogistic":  # fisk.logsf loses the digits of both tails
            return -stats.logistic.logsf(shape[0] * np.log(times / scale))
        return -DISTRIBUTIONS[self.name].logsf(times, *shape, scale=scale)

    def cumulative(self, theta: Array, times: Array) -> Evaluated:
        return _differentiate(lambda points: self.values(points, times), theta)

    def log_rate(self, theta: Array, times: Array) -> Evaluated:
        def function(points: Array) -> Array:
            *shape, scale = self.parameters(points).values()
            density = DISTRIBUTIONS[self.name].logpdf(times, *shape, scale=scale)
            return density + self.values(points, times)

        return _differentiate(function, theta)


def _differentiate(function: Callable[[Array], Array], theta: Array) -> Evaluated:
    """Central differences, in one call: ``function`` gives a row for each point."""
    size = len(theta)
    pairs = list(combinations(range(size), 2))
    unit = np.eye(size)
    moves = _STEP * np.vstack([unit, *(unit[i] + unit[j] for i, j in pairs)])
    values = function(np.vstack([theta, theta + moves, theta - moves]).T[:, :, None])
    centre, (up, down) = values[0], np.split(values[1:], 2)
    # Where the survival underflows, a time has no weight, and must not bring in NaN.
    usable = np.isfinite(values).all(axis=0)
    bends = np.where(usable, up + down - 2 * centre, 0.0) / _STEP**2

    def hessian(weights: Array) -> Array:
        along = bends @ weights
        matrix = np.diag(along[:size])
        for (i, j), both in zip(pairs, along[size:], strict=True):
            matrix[i, j] = matrix[j, i] = (both - along[i] - along[j]) / 2
        return matrix

    gradient = np.where(usable, up[:size] - down[:size], 0.0) / (2 * _STEP)
    return Evaluated(centre, gradient.T, hessian)
