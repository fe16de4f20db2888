"""How covariates act on a baseline, through the linear predictor ``eta = x . coef``."""

from abc import ABC, abstractmethod

import numpy as np

from ..._typing import Array
from ..core import Jet, Partials, bounded_exp, chain, linear
from ._baselines import Baseline
from ._curve import Curve


class Effect(ABC):
    """A regression model's equations, shared by fitting, prediction and confidence intervals."""

    ratio: str  # the name of exp(coef)
    risk_sign = 1.0  # whether a higher eta means an earlier event
    stretches = False  # whether it rescales the baseline's time axis
    families: tuple[str, ...]  # the baseline families that are closed under this effect

    @abstractmethod
    def cumulative_hazard(self, baseline: Baseline, times: Array, eta: Jet) -> Jet:
        """``H(t | eta)``."""

    @abstractmethod
    def log_hazard(self, baseline: Baseline, times: Array, eta: Jet) -> Jet:
        """``log h(t | eta)``."""

    @abstractmethod
    def time_at(self, baseline: Curve, cumulative_hazard: Array, eta: Array) -> Array:
        """The first time at which ``H(t | eta)`` reaches each value."""

    def predictor(self, x: Array, coef: Array) -> Jet:
        """``eta``."""
        return linear("coef", x, coef)

    def as_stretch(self, eta: Jet, log_spread: Jet) -> Jet:
        """The log time ratio equivalent to ``eta``, for a distribution in ``families``."""
        return -(eta * log_spread.exp())


class OnHazard(Effect):
    """Proportional hazards: ``H = H_0(t) exp(eta)``."""

    ratio = "hazard_ratio"
    families = ("cells", "spline", "weibull", "exponential")

    def cumulative_hazard(self, baseline: Baseline, times: Array, eta: Jet) -> Jet:
        return times_exp(baseline.cumulative(times), eta)

    def log_hazard(self, baseline: Baseline, times: Array, eta: Jet) -> Jet:
        return baseline.log_rate(times) + eta

    def time_at(self, baseline: Curve, cumulative_hazard: Array, eta: Array) -> Array:
        return baseline._time_at(cumulative_hazard * bounded_exp(-eta))


class Offset(OnHazard):
    """Proportional hazards with a known offset: the single column of ``x`` is ``eta``."""

    def predictor(self, x: Array, coef: Array) -> Jet:
        return Jet(x[:, 0])


class OnOdds(Effect):
    """Proportional odds: ``F / S = (F_0 / S_0) exp(eta)``."""

    ratio = "odds_ratio"
    families = ("cells", "loglogistic")

    def cumulative_hazard(self, baseline: Baseline, times: Array, eta: Jet) -> Jet:
        return _times_odds(baseline.cumulative(times), eta)

    def log_hazard(self, baseline: Baseline, times: Array, eta: Jet) -> Jet:
        """``h = h_0 exp(eta) S / S_0``."""
        level = baseline.cumulative(times)
        return baseline.log_rate(times) + eta + level - _times_odds(level, eta)

    @np.errstate(all="ignore")
    def time_at(self, baseline: Curve, cumulative_hazard: Array, eta: Array) -> Array:
        return baseline._time_at(_times_odds(Jet(cumulative_hazard), Jet(-eta)).value)


class OnTime(Effect):
    """Accelerated failure time: ``T = T_0 exp(eta)``."""

    ratio, risk_sign, stretches = "time_ratio", -1.0, True
    families = ("weibull", "exponential", "lognormal", "loglogistic", "gamma")

    def cumulative_hazard(self, baseline: Baseline, times: Array, eta: Jet) -> Jet:
        return baseline.cumulative(times, eta)

    def log_hazard(self, baseline: Baseline, times: Array, eta: Jet) -> Jet:
        return baseline.log_rate(times, eta)

    def time_at(self, baseline: Curve, cumulative_hazard: Array, eta: Array) -> Array:
        return baseline._time_at(cumulative_hazard) * bounded_exp(eta)

    def as_stretch(self, eta: Jet, log_spread: Jet) -> Jet:
        return eta


def _times_odds(u: Jet, eta: Jet) -> Jet:
    """``H = log(1 + (exp(u) - 1) exp(eta))``."""
    value = np.logaddexp(0.0, eta.value + u.value + np.log(-np.expm1(-u.value)))

    def partials() -> Partials:
        slope, survival = bounded_exp(u.value + eta.value - value), np.exp(-value)
        second = {(0, 0): slope * (1 - slope), (0, 1): slope * survival}
        return [slope, 1 - survival], second | {(1, 1): survival * (1 - survival)}

    return chain([u, eta], value, partials)


def times_exp(u: Jet, eta: Jet) -> Jet:
    """``u exp(eta)``."""
    risk = bounded_exp(np.maximum(eta.value, -700.0))
    value = u.value * risk

    def partials() -> Partials:
        return [risk, value], {(0, 1): risk, (1, 1): value}

    return chain([u, eta], value, partials)
