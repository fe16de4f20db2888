"""Intervals from the observed information, or from Greenwood's variance and Rubin's rules."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special, stats

from .._checks import as_times, check_choice
from .._typing import Array, Data
from .._weights import as_sampling_weights, warn_if_fractional
from ..estimators import Range, parameters_of
from ..metrics import unwrap
from ..outcomes import Outcome, as_groups
from ._quantities import Curves, Quantity
from ._wrapper import IntervalWrapper, is_robust, parameter_table


class WaldCI(IntervalWrapper):
    """Intervals from a normal approximation on the scale ``log(-log S)``, with no resampling.

    A likelihood fit uses its observed information, with empty cells held empty, and counts the
    uncertainty of estimated accuracy. An imputer uses Greenwood's variance and Rubin's rules.
    Where the curve is exactly 0 or 1, the interval has no width.

    Parameters
    ----------
    estimator : estimator
        It is cloned. It may end a pipeline or a search, whose choices are then taken as fixed.
    confidence_level : float, default=0.95
        Of the intervals.
    accuracy_information : {"observed", "scores"}, default="observed"
        For estimated accuracy: the curvature of its profile likelihood, or the outer product of
        the subjects' scores, which reproduces the R package miscIC.
    robust : bool, default=False
        Give sandwich errors even without clusters, and read weights as sampling weights.

    Attributes
    ----------
    estimator_ : estimator
        The fit. Its fitted attributes can be read from the wrapper too.

    See Also
    --------
    ProfileCI : Likelihood-ratio intervals for a nonparametric curve.
    BootstrapCI : Intervals around any estimator.

    References
    ----------
    Kalbfleisch and Prentice (2002). The Statistical Analysis of Failure Time Data, second edition.
    Wiley.

    Rubin (1987). Multiple Imputation for Nonresponse in Surveys. Wiley.

    Examples
    --------
    >>> from imperfect_surv import TurnbullNPMLE, WaldCI
    >>> from imperfect_surv.datasets import load_leukemia
    >>> X, y = load_leukemia(return_X_y=True)
    >>> model = WaldCI(TurnbullNPMLE()).fit(y[X["mercaptopurine"] == 1])
    >>> lower, upper = model.predict_interval([6])
    >>> lower.round(3), upper.round(3)
    (array([0.62]), array([0.952]))
    """

    def __init__(
        self,
        estimator: Any,
        *,
        confidence_level: float = 0.95,
        accuracy_information: str = "observed",
        robust: bool = False,
    ) -> None:
        self.estimator = estimator
        self.confidence_level = confidence_level
        self.accuracy_information = accuracy_information
        self.robust = robust

    def fit(
        self, X: Data = None, y: Data = None, sample_weight: Data = None, clusters: Data = None
    ) -> Self:
        """Fit the estimator, and find its errors.

        Parameters
        ----------
        X, y, sample_weight
            As for the wrapped estimator.
        clusters : array-like of shape (n_subjects,), optional
            The village, household or other unit within which subjects may be alike. The errors
            are then sandwich errors.

        Returns
        -------
        self
            The fitted wrapper.
        """
        X, y, weights = self._begin(X, y, sample_weight)
        units = None if clusters is None else as_groups(clusters, "clusters", y)
        if self.robust:
            weights, units = (
                as_sampling_weights(weights),
                np.arange(len(y)) if units is None else units,
            )
        elif units is None and not is_robust(self.estimator):
            warn_if_fractional(weights, "Set robust=True for sandwich errors")
        self._fit(X, y, weights, units)
        return self

    def summary(self, confidence_level: float | None = None) -> pd.DataFrame:
        """A wrapped regression's table, by default at this wrapper's level."""
        return self._regression().summary(confidence_level or self._level())

    def predict_interval(
        self, times: Data, X: Data = None, *, given: float | None = None
    ) -> tuple[Array, Array]:
        """The lower and upper limits at each time, shaped as ``predict_survival``'s result."""
        survival, error, freedom = self._log_log(times, X, given)
        with np.errstate(over="ignore"):
            factor = np.exp(stats.t.ppf((1 + self._level()) / 2, freedom) * error)
        return survival**factor, survival ** (1 / factor)

    def predict_standard_error(
        self, times: Data, X: Data = None, *, given: float | None = None
    ) -> Array:
        """The standard error of the survival at each time."""
        survival, error, _ = self._log_log(times, X, given)
        return special.entr(survival) * error

    def parameter_intervals(self) -> pd.DataFrame:
        """The ``estimate``, ``standard_error`` and limits of each named parameter.

        The limits are symmetric on the logit scale for accuracies, on the log scale for a
        distribution's parameters, and as they stand for coefficients.
        """
        parameters = parameters_of(self)
        variance, freedom = self._variances.of_parameters()
        error = np.sqrt(variance)
        margins = stats.t.ppf((1 + self._level()) / 2, freedom) * error
        limits = [p.range.limits(p.value, m) for p, m in zip(parameters, margins, strict=True)]
        estimates = {parameter.name: parameter.value for parameter in parameters}
        return parameter_table(estimates, error, *np.reshape(limits, (-1, 2)).T)

    def _fit(self, X: Data, y: Outcome, weights: Array, units: Array | None = None) -> None:
        self._level()
        check_choice(self.accuracy_information, "accuracy_information", ("observed", "scores"))
        model, fitted = self._fit_clone("wald", X, y, weights, units)
        if units is not None:
            self._check_suits(unwrap(model)[0], "clusters")
            fitted.cluster(units)
        self._variances = fitted.variances(self.accuracy_information)
        self.estimator_ = model

    def _refocused(self, focus: Callable[[Any], Any]) -> Self:
        other = super()._refocused(focus)
        other._variances = replace(self._variances, estimator=unwrap(other)[0])
        return other

    @np.errstate(all="ignore")
    def _smooth_limits(
        self, quantity: Quantity, curves: Curves, X: Data, given: float | None
    ) -> Array:
        """On the logit scale for a restricted mean, and on the log scale for the others."""
        final, X = unwrap(self, X)
        self._check_suits(final, "wald curve")
        value, (times, factors) = quantity.value(curves), quantity.slopes(curves)
        if given is not None:
            times, factors = (
                np.append(times.clip(given), given),
                np.column_stack([factors, -factors.sum(axis=1)]),
            )
        factors = (
            np.nan_to_num(factors)[:, None]
            if self._uses_covariates()
            else np.nan_to_num(factors)[:1]
        )
        variance, freedom = self._variances.of_sums(times[None], factors, X)
        margin = (
            np.ravel(stats.t.ppf((1 + self._level()) / 2, freedom) * np.sqrt(variance.clip(0)))
            + 0 * value
        )
        origin = curves.origin if quantity.limit else 0.0
        value, span = value - origin, quantity.at - origin if quantity.limit else np.inf
        if np.isfinite(span):
            limits = span * Range.PROBABILITY.limits(value / span, margin / span)
            return origin + np.where((value > 0) & (value < span * (1 - 1e-12)), limits, value)
        return origin + np.where(value > 0, Range.POSITIVE.limits(value, margin), value)

    def _log_log(self, times: Data, X: Data, given: float | None) -> tuple[Array, Array, Any]:
        """The survival, the standard error of ``log(-log S)``, and its degrees of freedom."""
        final, X = unwrap(self, X)
        self._check_suits(final, "wald curve")
        survival, times = final.predict_survival(times, X, given=given), as_times(times)
        ends, signs = times.reshape(-1, 1), np.ones(1)
        if given is not None:
            ends, signs = (
                np.hstack([ends.clip(given), np.full(ends.shape, given)]),
                np.array([1.0, -1.0]),
            )
        variance, freedom = self._variances.of_sums(ends, signs, X)
        table = survival.reshape(-1, times.size) if times.size else np.empty((1, 0))
        with np.errstate(divide="ignore", invalid="ignore"):
            error = np.sqrt(variance.clip(0)) / -np.log(table)
        error = np.where((table > 0) & (table < 1), error, 0.0)
        freedom = np.broadcast_to(freedom, table.shape)
        return survival, error.reshape(survival.shape), freedom.reshape(survival.shape)
