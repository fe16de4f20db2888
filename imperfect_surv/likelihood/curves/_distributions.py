"""The hazard functions of the parametric families."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from ..._typing import Array
from ..core import Hessian, Jet, Partials, chain, linear
from ._hazard import Guess, SmoothHazard

DISTRIBUTIONS = {
    "weibull": stats.weibull_min,
    "exponential": stats.expon,
    "lognormal": stats.lognorm,
    "loglogistic": stats.fisk,
    "gamma": stats.gamma,
}


def named_hazard(guess: Guess, distribution: str) -> "NamedHazard":
    return (GammaHazard if distribution == "gamma" else LocationScaleHazard)(guess, distribution)


class NamedHazard(SmoothHazard):
    """The parameters are a location ``mu`` and a log spread ``log sigma`` of log time.

    They are standardised by starting values, and so are of order 1 in any unit of time.
    """

    def __init__(self, guess: Guess, distribution: str) -> None:
        self.distribution = distribution
        mean = np.average(guess.log_times, weights=guess.weights)
        spread = np.sqrt(np.average((guess.log_times - mean) ** 2, weights=guess.weights))
        # Start wide enough that survival to the longest follow-up is not negligible.
        spread = max(spread, (np.log(guess.last) - mean) / 3)
        if distribution == "gamma":  # its location is the mean, and its tail is short
            mean = np.log(np.average(np.exp(guess.log_times), weights=guess.weights))
            spread = max(spread, np.sqrt(np.expm1(np.log(guess.last) - mean).clip(0) / 50))
        exponential = distribution == "exponential"
        if distribution != "lognormal" and guess.log_rate + np.log(guess.last) < -3:
            mean, spread = -guess.log_rate, 1.0  # rare events: most occur long after follow-up
        self._unit = spread if spread > 1e-9 and not exponential else 1.0
        self._centre = -guess.log_rate if exponential else mean
        self.theta = np.zeros(1 if exponential else 2)
        self.roughness = np.zeros((len(self.theta), len(self.theta)))

    def parameters(self, stretch: Jet) -> dict[str, Jet]:
        """The ``scipy.stats`` ``shape`` and ``scale`` of the time ``exp(stretch) T``."""
        log_scale, log_sigma = self.location(1) + stretch, self.log_spread(1)
        if self.distribution == "exponential":
            return {"scale": log_scale.exp()}
        if self.distribution == "gamma":
            return {"shape": (log_sigma * -2).exp(), "scale": (log_scale + log_sigma * 2).exp()}
        log_shape = log_sigma if self.distribution == "lognormal" else -log_sigma
        return {"shape": log_shape.exp(), "scale": log_scale.exp()}

    def is_degenerate(self) -> bool:
        return bool(np.abs(self.theta[1:]).max(initial=0) > 8)  # a spread of 0 or infinity

    def location(self, size: int) -> Jet:
        return self._repeated([self._unit, 0.0], size) + self._centre

    def log_spread(self, size: int) -> Jet:
        return self._repeated([0.0, 1.0], size) + np.log(self._unit)

    def _repeated(self, row: list[float], size: int) -> Jet:
        matrix = np.repeat(np.array(row)[: len(self.theta), None], size, axis=1).T
        return linear(self.name, matrix, self.theta)


class Standard(NamedTuple):
    """The cumulative hazard and the log hazard of ``z = (log t - mu) / sigma``."""

    cumulative: Callable[[Jet], Jet]
    log_rate: Callable[[Jet], Jet]


def _normal_cumulative(z: Jet) -> Jet:
    def derivatives() -> tuple[Array, Array]:
        rate = np.sqrt(2 / np.pi) / special.erfcx(z.value / np.sqrt(2))
        return rate, rate * (rate - z.value)

    return z.apply(-special.log_ndtr(-z.value), derivatives)


def _normal_log_rate(z: Jet) -> Jet:
    log_density = -(z.value**2 + np.log(2 * np.pi)) / 2
    return z.apply(log_density, lambda: (-z.value, -np.ones_like(z.value))) + _normal_cumulative(z)


_EXTREME_VALUE = Standard(Jet.exp, lambda z: z)
_STANDARD = {
    "weibull": _EXTREME_VALUE,
    "exponential": _EXTREME_VALUE,
    "lognormal": Standard(_normal_cumulative, _normal_log_rate),
    "loglogistic": Standard(Jet.softplus, lambda z: -(-z).softplus()),
}


class LocationScaleHazard(NamedHazard):
    """``log T = mu + sigma Z``."""

    def cumulative(self, times: Array, stretch: Jet | None = None) -> Jet:
        return _STANDARD[self.distribution].cumulative(self._standardised(times, stretch))

    def log_rate(self, times: Array, stretch: Jet | None = None) -> Jet:
        """``h(t) = h_Z(z) / (sigma t)``."""
        log_rate = _STANDARD[self.distribution].log_rate(self._standardised(times, stretch))
        return log_rate - self.log_spread(len(times)) - np.log(times)

    def _standardised(self, times: Array, stretch: Jet | None) -> Jet:
        """``z = (log t - stretch - mu) / sigma``."""
        size, ratio = len(self.theta), np.exp(-self.theta[1:].sum())  # the unit over sigma
        z = ((np.log(times) - self._centre) / self._unit - self.theta[0]) * ratio

        def add_hessian(weights: Array, total: Hessian) -> None:
            mixed = ratio * weights.sum()
            total.add(self.name, np.array([[0, mixed], [mixed, weights @ z]])[:size, :size])

        jet = Jet(
            z, lambda: {self.name: np.array([np.full_like(z, -ratio), -z])[:size].T}, add_hessian
        )
        return jet if stretch is None else jet - stretch * (-self.log_spread(len(times))).exp()


class GammaHazard(NamedHazard):
    """The mean is ``exp(mu)``, and the shape ``k = sigma^-2``."""

    _STEP = 1e-4  # the derivatives in the shape have no closed form

    def cumulative(self, times: Array, stretch: Jet | None = None) -> Jet:
        """``H = -log Q(k, x)`` with ``x = k exp(w)`` and ``w = log t - mu``."""
        log_k, w = self._arguments(times, stretch)
        k, ratio = self._shape(), np.exp(np.minimum(w.value, 200.0))
        value = _gamma_cumulative(k, k * ratio)

        def partials() -> Partials:
            up, down = (
                _gamma_cumulative(m, m * ratio) for m in k * np.exp([self._STEP, -self._STEP])
            )
            by_k, x = (up - down) / (2 * self._STEP), k * ratio
            log_x = np.log(k) + w.value
            by_w = np.exp(np.minimum(k * log_x - x - special.gammaln(k) + value, np.log(x + k)))
            return [by_k, by_w], {
                (0, 0): (up + down - 2 * value) / self._STEP**2,
                (0, 1): by_w * (k * (log_x - special.digamma(k) + 1) - x + by_k),
                (1, 1): by_w * (k - x + by_w),
            }

        return chain([log_k, w], value, partials)

    def log_rate(self, times: Array, stretch: Jet | None = None) -> Jet:
        """``log h = k log x - x - log Gamma(k) - log t + H``."""
        log_k, w = self._arguments(times, stretch)
        k, log_x = log_k.exp(), log_k + w
        shape = self._shape()
        log_gamma = k.apply(
            special.gammaln(shape),
            lambda: (special.digamma(shape[0]), special.polygamma(1, shape[0])),
        )
        log_rate = k * log_x - log_x.exp() - log_gamma - np.log(times)
        return log_rate + self.cumulative(times, stretch)

    def _shape(self) -> Array:
        return np.exp(-2 * self.log_spread(1).value)

    def _arguments(self, times: Array, stretch: Jet | None) -> tuple[Jet, Jet]:
        w = -self.location(len(times)) + np.log(times)
        return self.log_spread(len(times)) * -2, w if stretch is None else w - stretch


def _gamma_cumulative(k: Array, x: Array) -> Array:
    """``-log Q(k, x)``, accurate in both tails; ``Q`` is the gamma survival function."""
    value, early = np.empty(len(x)), x < k
    value[early] = -np.log1p(-special.gammainc(k, x[early]))
    value[~early] = -np.log(special.gammaincc(k, x[~early]))
    far = x[lost := value > 700]
    value[lost] = far - k * np.log(far) + np.log(far - k + 1) + special.gammaln(k)
    return value
