"""Likelihood-ratio intervals."""

import warnings
from typing import Any

import numpy as np
from scipy import stats

from ..._checks import as_times, check_positive
from ..._typing import Array, Data
from ..._weights import warn_if_fractional
from ...estimators import Inputs, Result
from ...exceptions import warn_of
from ...likelihood.problems import critical_factor, profile_limit, profile_share
from ..estimands import Curves, Quantity
from ._tails import FollowUp
from ._wrapper import IntervalWrapper


class ProfileCI(IntervalWrapper):
    """Likelihood-ratio intervals for ``TurnbullNPMLE`` and ``MisclassifiedNPMLE``.

    An interval holds each value of the survival that some curve reaches without fitting much
    worse. Between visits it therefore spans the whole envelope. It keeps the data, and each time
    costs about a dozen fits.

    Parameters
    ----------
    estimator : TurnbullNPMLE or MisclassifiedNPMLE
        It is cloned. Estimated accuracy is estimated afresh along the profile.
    confidence_level : float, default=0.95
        Of the intervals.
    critical_value : float, optional
        The largest deviance within an interval. By default it is the chi-square quantile for
        fixed visits and exact times, and falls toward 0.6 of it as visits spread out.

    Attributes
    ----------
    estimator_ : estimator
        The fit. Its fitted attributes can be read from the wrapper too.
    critical_value_ : float
        The value used.

    See Also
    --------
    WaldCI : Quicker, and for smooth curves too.
    BootstrapCI : Intervals around any estimator.

    References
    ----------
    Banerjee and Wellner (2001). Likelihood ratio tests for monotone functions. Annals of Statistics
    29, 1699-1731.

    Examples
    --------
    >>> from imperfect_surv import ProfileCI, TurnbullNPMLE
    >>> seen_at_one = [[0, 1]] * 3 + [[1, None]] * 7
    >>> lower, upper = ProfileCI(TurnbullNPMLE()).fit(seen_at_one).predict_interval([1])
    >>> lower.round(2), upper.round(2)
    (array([0.39]), array([0.92]))
    """

    _band_points = 1

    def __init__(
        self, estimator: Any, *, confidence_level: float = 0.95, critical_value: float | None = None
    ) -> None:
        self.estimator = estimator
        self.confidence_level = confidence_level
        self.critical_value = critical_value

    def predict_interval(
        self, times: Data, X: Data = None, *, given: float | None = None
    ) -> tuple[Array, Array]:
        """The lower and upper limits at each time, shaped as ``predict_survival``'s result."""
        survival, times = self.predict_survival(times, X, given=given), as_times(times)
        start = -np.inf if given is None else given
        distinct, place = np.unique(times, return_inverse=True)
        limits, failures = np.empty((2, len(distinct))), set[str]()
        for k, time in enumerate(distinct):
            for upward in (False, True):
                if np.isinf(time):
                    limits[int(upward), k] = (
                        self.predict_survival(time, given=given) if upward else time < 0
                    )
                    continue
                limit, failed = profile_limit(
                    *self._traced, time, start, self.critical_value_, upward
                )
                limits[int(upward), k] = limit
                failures.update(failed)
        warn_of(tuple(failures)[:1], ())
        lower, upper = limits[:, place.reshape(times.shape)]
        if not self._follow_up.n_events:  # where the deviance is far from chi-square
            exact = self._follow_up.lower_limit(times, self._level())
            lower = np.where((exact > 0) & (times > max(start, 0)), np.minimum(lower, exact), lower)
        return np.minimum(lower, survival), np.maximum(upper, survival)

    def _smooth_limits(
        self, quantity: Quantity, curves: Curves, X: Data, given: float | None
    ) -> Array:
        """A mean over time is regular, so its deviance is chi-square whatever the visits."""
        edges, parts, value = quantity.as_share(curves)
        if np.isinf(quantity.at).any():
            warnings.warn(
                f"The limits of the {quantity} take it that nobody lasts beyond {curves.last:g}, "
                "which no data can show. Ask for a finite time.",
                stacklevel=2,
            )
        if given is not None:
            cut = np.searchsorted(edges, given, side="right") - 1
            edges, parts = np.append(given, edges[cut + 1 :]), parts[:, cut:]
            edges, parts = np.append(-np.inf, edges), np.pad(parts, ((0, 0), (1, 0)))
        critical = self.critical_value or float(stats.chi2.ppf(self._level(), 1))
        (lower, failed), (upper, also) = (
            profile_share(*self._traced, edges, p, critical) for p in (parts[::-1], parts)
        )
        warn_of((failed + also)[:1], ())
        # The steps round the events' times, which moves the limits as it does the estimate.
        means = parts @ np.diff(-np.exp(-curves.hazard(edges[1:-1])[0]), prepend=-1, append=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            found = value(np.array([1 - lower, upper, means[0] / means.sum()]))
            estimate = quantity.value(curves)
            limits = found[:2] + np.nan_to_num(estimate[0] - found[2])
        limits = limits.clip(0, quantity.at if quantity.is_time_lived else np.inf)
        return np.array([np.minimum(limits[0], estimate), np.maximum(limits[1], estimate)])

    def _fit(self, inputs: Inputs) -> Result:
        warn_if_fractional(inputs.weights, "Use WaldCI(robust=True) for sandwich errors")
        result = self._fit_clone(inputs, lambda can: can.profile)
        self._follow_up = FollowUp.of(inputs, result)
        self._traced = result.data.problem, result.fit, result.data.sample.weights
        if self.critical_value is None:
            chi_square = float(stats.chi2.ppf(self._level(), 1))
            self.critical_value_ = chi_square * critical_factor(*self._traced)
        else:
            self.critical_value_ = check_positive(self.critical_value, "critical_value")
        return result.without_data()
