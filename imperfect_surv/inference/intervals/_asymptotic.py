"""What ``WaldCI`` and ``BootstrapCI`` share: a spline's limits come from a rougher fit.

A penalty chosen for prediction leaves a bias as large as the standard error wherever the hazard
bends sharply. So the limits come from a fit that may jump anywhere, widened to hold the estimate.
"""

import warnings
from abc import abstractmethod
from functools import partial

import numpy as np
from scipy import special

from ..._checks import as_times
from ..._typing import Array, Data
from ...estimators import HazardSums, Inputs, Result, Variance
from ..estimands import Band, Curves, Quantity, log_log_limits
from ._tails import FollowUp, MonotoneBand
from ._wrapper import IntervalWrapper


class LargeSampleWrapper(IntervalWrapper):
    assume_smooth: bool
    _follow_up: FollowUp

    @abstractmethod
    def _pointwise(self, X: Data, given: float | None, times: Array) -> Array:
        """The limits at each time by itself: side, subject, time."""

    @property
    def _tightens(self) -> bool:
        """Whether limits may be tightened by those at other times."""
        return self._result.is_smooth

    def predict_interval(
        self, times: Data, X: Data = None, *, given: float | None = None
    ) -> tuple[Array, Array]:
        """The lower and upper limits at each time, shaped as ``predict_survival``'s result."""
        survival, times = self.predict_survival(times, X, given=given), as_times(times).ravel()
        if not len(times):
            return survival, survival.copy()
        limits = self._completed(X, given)(times)
        lower, upper = self._holding(limits.reshape(2, *np.shape(survival)), survival)
        return lower, upper

    def _completed(self, X: Data, given: float | None, warns: bool = True) -> Band:
        pointwise, result = partial(self._pointwise, X, given), self._result
        if not result.is_monotone:
            return pointwise
        settings = X, given, self._level(), self._tightens, warns
        return MonotoneBand(pointwise, result, self._follow_up, *settings)

    def _smooth_limits(
        self, quantity: Quantity, curves: Curves, X: Data, given: float | None
    ) -> Array:
        """With no events: a mean lies between the areas under the limits, and a rate is open."""
        if quantity.is_time_lived and np.isfinite(quantity.at):
            span = quantity.at - curves.origin
            times = curves.origin + span * np.linspace(0, 1, 101)[1:]
            band = np.reshape(self.predict_interval(times, X, given=given), (2, -1, len(times)))
            return curves.origin + span * band.mean(axis=-1)
        return np.outer([0.0, np.inf], np.ones(curves.n_subjects))

    @property
    def _has_no_events(self) -> bool:
        return not (self._follow_up.n_events or self._result.capabilities.states)

    def _holding(self, limits: Array, estimate: Array) -> Array:
        """A rougher fit's limits, widened to hold the smooth estimate."""
        if self._result.for_limits is self._result:
            return limits
        return np.array([np.minimum(limits[0], estimate), np.maximum(limits[1], estimate)])

    def _prepared(self, result: Result, inputs: Inputs) -> Result:
        """With any rougher fit, and with warnings where the limits are in doubt."""
        if isinstance(self.assume_smooth, str):
            raise ValueError(f"assume_smooth must be True or False, but is {self.assume_smooth!r}.")
        self._follow_up = FollowUp.of(inputs, result)
        self._follow_up.warn_if_few(type(self).__name__)
        result = result if self.assume_smooth else result.with_rougher_fit()
        if result.for_limits is not result and self._follow_up.n_events:
            _warn_if_oversmoothed(result)
        return result


def wald_band(result: Result, times: Array, X: Data, given: float | None, level: float) -> Array:
    """Limits that are symmetric in ``log H``: side, subject, time."""
    survival, variance = survival_and_variance(result, times, X, given)
    margin = margin_of(variance, level)
    limits = log_log_limits(survival, survival * margin)
    if result.reading.has_perfect_tests and not (result.capabilities.states or result.is_rougher):
        return limits
    # Where H is not much above its error, false results or unseen onsets make that error normal
    # rather than Poisson. There the lower limit of H moves over to H less the margin.
    with np.errstate(all="ignore"):
        hazard = -np.log(survival)
        weight = np.nan_to_num(np.sqrt(variance.value) / hazard / 0.25 - 1).clip(0, 1)
        linear = np.minimum(survival * np.exp(margin), 1.0)
    limits[1] = np.where(
        weight > 0, np.fmax(limits[1], weight * linear + (1 - weight) * limits[1]), limits[1]
    )
    return limits


def survival_and_variance(
    result: Result, times: Array, X: Data, given: float | None
) -> tuple[Array, Variance]:
    """``S``, and the variance of ``H``, with a row for each subject and a column for each time."""
    survival = result.survival_by_row(times, X, given)
    shape = 1 if result.capabilities.covariates == "ignored" else len(survival), survival.shape[1]
    at = np.broadcast_to(times, survival.shape)[: shape[0]].ravel()
    # Time by time, since neighbours then use the same levels of a nonparametric curve.
    order = at.argsort(kind="stable")
    sums = HazardSums(order[:, None] // shape[1], at[order, None], np.ones(1))
    value, freedom = parts = np.empty((2, len(at)))
    value[order], freedom[order] = result.variance(sums.given(given), X)
    np.maximum(value, 0.0, out=value)
    return survival, Variance(*(np.broadcast_to(p.reshape(shape), survival.shape) for p in parts))


def margin_of(variance: Variance, level: float) -> Array:
    return special.stdtrit(variance.degrees_of_freedom, (1 + level) / 2) * np.sqrt(variance.value)


def _warn_if_oversmoothed(result: Result) -> None:
    given = result.first_entry if result.first_entry > 0 else None
    times = result.grid[result.grid > max(result.first_entry, 0.0)][3::4]
    if not len(times) or not result.predict_survival(given or 0.0):
        return
    smooth = result.predict_survival(times, given=given)
    rough, variance = survival_and_variance(result.for_limits, times, None, given)
    lower, upper = wald_band(result.for_limits, times, None, given, 0.95)[:, 0]
    if (outside := np.maximum(lower - smooth, smooth - upper) > 1e-3).any():
        with np.errstate(all="ignore"):
            z = np.nan_to_num(np.log(smooth / rough[0]) / np.sqrt(variance.value[0]))
        k = np.argmax(np.abs(z) * outside)
        warnings.warn(
            f"The spline may be too smooth near time {times[k]:.5g}: its survival there, "
            f"{smooth[k]:.3f}, lies outside the limits of a rougher fit, {lower[k]:.3f} to "
            f"{upper[k]:.3f}. The limits are widened to hold both. Give the time of a known jump "
            "in the hazard as breaks, or use ProfileCI around a nonparametric estimator.",
            stacklevel=5,
        )
