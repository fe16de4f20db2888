"""Intervals from the observed information, or from Greenwood's variance and Rubin's rules."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats
from sklearn.base import clone

from .._checks import as_times, check_choice
from .._typing import Array, Data
from ..estimators import DoublyCensoredNPMLE, ProportionalHazards
from ..estimators._coefficients import as_matrix
from ..estimators._imputation import product_limit
from ..estimators._imputers import Imputer
from ..estimators._likelihood import LikelihoodEstimator
from ..estimators._rubin import pool
from ..metrics._models import unwrap
from ..outcomes import Outcome
from ._wrapper import IntervalWrapper, final_step, fit_any, parameter_table, with_fit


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

    Attributes
    ----------
    estimator_ : estimator
        The fit. Its fitted attributes can be read from the wrapper too.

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
    ) -> None:
        self.estimator = estimator
        self.confidence_level = confidence_level
        self.accuracy_information = accuracy_information

    def predict_interval(self, times: Data, X: Data = None) -> tuple[Array, Array]:
        """The lower and upper limits at each time, shaped as ``predict_survival``'s result."""
        survival, error, freedom = self._log_log(times, X)
        with np.errstate(over="ignore"):
            factor = np.exp(stats.t.ppf((1 + self._level()) / 2, freedom) * error)
        return survival**factor, survival ** (1 / factor)

    def predict_standard_error(self, times: Data, X: Data = None) -> Array:
        """The standard error of the survival at each time."""
        survival, error, _ = self._log_log(times, X)
        return special.entr(survival) * error

    def parameter_intervals(self) -> pd.DataFrame:
        """The ``estimate``, ``standard_error`` and limits of each named parameter.

        The limits are symmetric on the logit scale for accuracies, on the log scale for a
        distribution's parameters, and as they stand for coefficients.
        """
        final = unwrap(self)[0]
        estimates = final._parameters()
        values = np.array(list(estimates.values()))
        variance = np.zeros(len(values))
        for up, down, scale in self._perturbed + self._shifted:
            change = np.subtract([*up._parameters().values()], [*down._parameters().values()])
            variance += (change * scale) ** 2
        error = np.sqrt(variance)
        margin = np.multiply.outer([-1, 1], stats.norm.ppf((1 + self._level()) / 2) * error)
        limits = values + margin
        for j, name in enumerate(list(estimates)[: len(values) - len(getattr(final, "coef_", ()))]):
            value = values[j]
            with np.errstate(over="ignore"):
                if name in ("shape", "scale"):
                    limits[:, j] = value * np.exp(margin[:, j] / value)
                else:
                    logit = special.logit(value) + margin[:, j] / (value * (1 - value))
                    limits[:, j] = special.expit(logit)
        return parameter_table(estimates, error, *limits)

    def _fit(self, X: Data, y: Outcome, weights: Array) -> None:
        self._level()
        check_choice(self.accuracy_information, "accuracy_information", ("observed", "scores"))
        _check_suits(final_step(self.estimator)[0])
        model = final = clone(self.estimator)
        self._perturbed: list[tuple[Any, Any, float]] = []
        self._shifted: list[tuple[Any, Any, float]] = []
        if not isinstance(model, LikelihoodEstimator):
            final, X = unwrap(fit_any(model, X, y, weights), X)
            _check_suits(final)
        if isinstance(final, LikelihoodEstimator):
            study, problem, fit = final._solve(*final._begin(X, y, weights))
            self._uncertainty = problem.uncertainty(fit, study.weights)
            self._perturbed, self._shifted = (
                [(with_fit(final, up), with_fit(final, down), scale) for up, down, scale in pairs]
                for pairs in (
                    problem.perturbations(
                        fit, study.weights, self.accuracy_information == "scores"
                    ),
                    fit.shifted(self._uncertainty.covariance) if final._parameters() else [],
                )
            )
        self.estimator_ = model

    def _log_log(self, times: Data, X: Data) -> tuple[Array, Array, Any]:
        """The survival, the standard error of ``log(-log S)``, and its degrees of freedom."""
        final, X = unwrap(self, X)
        survival, freedom = final.predict_survival(times, X), np.array(np.inf)
        shape, times = survival.shape, np.atleast_1d(as_times(times))
        survival = survival.reshape(times.shape if X is None else (len(survival), len(times)))
        inside = (survival > 0) & (survival < 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            if isinstance(final, Imputer):
                variance, freedom = _greenwood(final, times)
                variance = variance / special.entr(survival) ** 2
            else:
                variance = self._from_information(final, times, X, survival)
        error = np.sqrt(np.where(inside, variance, 0.0).clip(0))
        freedom = np.broadcast_to(freedom, survival.shape)
        return survival.reshape(shape), error.reshape(shape), freedom.reshape(shape)

    def _from_information(self, final: Any, times: Array, X: Data, survival: Array) -> Array:
        variance, shared = self._uncertainty.of_log_hazard(final.curve_, times)
        if X is not None and isinstance(final, ProportionalHazards):
            x = (as_matrix(final, X, reset=False) - final.mean_) / final._scale
            own = self._uncertainty.covariance[-x.shape[1] :, -x.shape[1] :]
            variance = variance + 2 * x @ shared.T + np.sum(x @ own * x, axis=1)[:, None]
        for up, down, scale in self._perturbed:
            change = up.predict_survival(times, X) - down.predict_survival(times, X)
            variance = variance + (change * scale / special.entr(survival)) ** 2
        return variance


def _greenwood(imputer: Imputer, times: Array) -> tuple[Array, Array]:
    ordered, events, at_risk, survival = product_limit(imputer.imputations_, imputer._weights)
    sums = np.cumsum(np.where(at_risk > events, events / at_risk / (at_risk - events), 0), axis=1)
    passed = np.array([np.searchsorted(row, times, side="right") for row in ordered])
    survival = np.where(passed > 0, np.take_along_axis(survival, passed - 1, axis=1), 1.0)
    sums = np.where(passed > 0, np.take_along_axis(sums, passed - 1, axis=1), 0.0)
    return pool(survival, survival**2 * sums)[1:]


def _check_suits(final: Any) -> None:
    reason = None
    if isinstance(getattr(final, "baseline", final), DoublyCensoredNPMLE):
        reason = "its masses are too unstable for a normal approximation"
    elif isinstance(final, Imputer):
        if final.estimator is not None:
            reason = "the curves of its estimator have no variance formula"
        elif final.n_imputations == 1:
            reason = "Rubin's rules need n_imputations of 2 or more"
    elif not isinstance(final, LikelihoodEstimator):
        reason = "it is neither a likelihood estimator nor an imputer"
    if reason:
        raise ValueError(f"WaldCI does not suit {type(final).__name__}: {reason}. Use BootstrapCI.")
