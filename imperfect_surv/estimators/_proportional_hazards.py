"""Covariates on top of a likelihood estimator."""

from copy import copy
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._checks import check_positive
from .._typing import Array, Data
from ..exceptions import _warn
from ..likelihood._model import Covariates, Fit
from ..likelihood._predictions import Predictions, Proportional, Shared
from ..likelihood._problem import Problem
from ..likelihood._study import Study
from ..outcomes import Outcome
from ._coefficients import as_matrix, check_rank, coefficient_table, column_names
from ._likelihood import LikelihoodEstimator
from ._turnbull import TurnbullNPMLE


class LikelihoodRatioTest(NamedTuple):
    """Twice the gain in log-likelihood, and its chi-square p-value."""

    statistic: float
    degrees_of_freedom: int
    p_value: float


class ProportionalHazards(LikelihoodEstimator):
    """A hazard of ``baseline(t) * exp(x @ coef)``, on the exact likelihood of the records.

    Parameters
    ----------
    baseline : likelihood estimator, optional
        It sets the family of the baseline, how records are read (accuracy, odds), ``tol`` and
        ``max_iter``. The default, ``TurnbullNPMLE()``, reads any outcome as plain intervals.
    alpha : float, default=0.0
        A ridge penalty of ``alpha / 2 * sum(coef ** 2)``, as in scikit-survival.

    Attributes
    ----------
    coef_, standard_error_ : ndarray of shape (n_features,)
        The log hazard ratios. The errors allow for the baseline and for estimated accuracy.
    covariance_ : ndarray of shape (n_features, n_features)
        Of ``coef_``.
    baseline_ : estimator
        The fitted baseline, with any estimated accuracy.
    curve_ : Curve
        The curve at ``mean_``, which is also what predictions without ``X`` give.
    mean_ : ndarray of shape (n_features,)
        The mean of the covariates.
    log_likelihood_, null_log_likelihood_ : float
        With the covariates and without, both without any penalty.
    optimality_gap_ : float
        The Newton decrement: an estimate of the distance to the maximum, not a bound.
    n_iter_ : int
        The steps taken.

    Examples
    --------
    >>> from imperfect_surv import MisclassifiedNPMLE, ProportionalHazards
    >>> from imperfect_surv.datasets import load_cav
    >>> X, panel = load_cav(return_X_y=True)
    >>> model = ProportionalHazards(MisclassifiedNPMLE(0.85, 0.97)).fit(X, panel)
    >>> model.summary()[["hazard_ratio", "lower", "upper"]].round(2)
               hazard_ratio  lower  upper
    covariate
    donor_age          1.03   1.02   1.05
    female             0.49   0.26   0.92
    """

    def __init__(self, baseline: Any = None, *, alpha: float = 0.0) -> None:
        self.baseline = baseline
        self.alpha = alpha

    def predict(self, X: Data) -> Array:
        """The risk score ``X @ coef_``, higher for an earlier event."""
        check_is_fitted(self)
        return as_matrix(self, X, reset=False) @ self.coef_

    def summary(self, confidence_level: float = 0.95) -> pd.DataFrame:
        """The coefficients as a table.

        Parameters
        ----------
        confidence_level : float, default=0.95
            Of the hazard ratios' intervals.

        Returns
        -------
        DataFrame
            One row a covariate: ``coef``, ``standard_error``, ``hazard_ratio`` with its
            ``lower`` and ``upper`` limits, and the Wald ``p_value``.
        """
        check_is_fitted(self)
        return coefficient_table(self._names(), self.coef_, self.standard_error_, confidence_level)

    def likelihood_ratio_test(
        self, reduced: "ProportionalHazards | None" = None
    ) -> LikelihoodRatioTest:
        """Test that the coefficients are zero. With one 0/1 column, this compares two arms.

        Parameters
        ----------
        reduced : ProportionalHazards, optional
            A fit to the same subjects with some of the columns, to test only the others.

        Returns
        -------
        LikelihoodRatioTest
            ``statistic``, ``degrees_of_freedom`` and ``p_value``.
        """
        check_is_fitted(self)
        if self.alpha or (reduced is not None and reduced.alpha):
            raise ValueError(
                "The likelihood-ratio test does not hold under a penalty. Set alpha=0."
            )
        lower, freedom = self.null_log_likelihood_, len(self.coef_)
        if reduced is not None:
            check_is_fitted(reduced)
            same = np.isclose(reduced.null_log_likelihood_, lower, rtol=1e-6)
            lower, freedom = reduced.log_likelihood_, freedom - len(reduced.coef_)
            if freedom <= 0 or not same:
                raise ValueError(
                    "reduced must be fitted to the same subjects, on the same baseline, with "
                    "fewer columns. With SplineMLE, give both the same smoothing=."
                )
        statistic = max(2 * (self.log_likelihood_ - lower), 0.0)
        return LikelihoodRatioTest(statistic, freedom, float(stats.chi2.sf(statistic, freedom)))

    def _uses_covariates(self) -> bool:
        return True

    def _study(self, X: Data, y: Outcome, weights: Array) -> Study:
        baseline = TurnbullNPMLE() if self.baseline is None else self.baseline
        if not isinstance(baseline, LikelihoodEstimator) or baseline._uses_covariates():
            raise ValueError(
                f"baseline must be a likelihood estimator, such as TurnbullNPMLE() or SplineMLE(), "
                f"but is {baseline!r}. For the imputers, use their estimator= instead."
            )
        alpha = check_positive(self.alpha, "alpha", or_zero=True)
        matrix = as_matrix(self, X, reset=True)
        self.baseline_ = clone(baseline)
        self.mean_ = np.average(matrix, axis=0, weights=weights)
        centred = (matrix - self.mean_) * (np.ptp(matrix[weights > 0], axis=0) > 0)
        spread = np.sqrt(np.average(centred**2, axis=0, weights=weights))
        self._scale = np.where(spread > 0, spread, 1.0)
        covariates = Covariates(centred / self._scale, alpha / self._scale**2)
        study = Study.of(self.baseline_._read(y), weights, covariates)
        if not alpha:
            check_rank(study.covariates.values, self._names())
        return study

    def _problem(self, study: Study) -> Problem:
        return self.baseline_._problem(study)

    def _solve(self, X: Data, y: Outcome, weights: Array) -> tuple[Study, Problem, Fit]:
        study, problem, fit = super()._solve(X, y, weights)
        covariance = problem.uncertainty(fit, study.weights).covariance
        covariance = covariance[len(fit.baseline) :, len(fit.baseline) :].copy()
        for up, down, scale in problem.perturbations(fit, study.weights):
            covariance += np.outer(up.coef - down.coef, up.coef - down.coef) * scale**2
        self.covariance_ = covariance / np.outer(self._scale, self._scale)
        self.standard_error_ = np.sqrt(np.diag(self.covariance_))
        _warn((), self._separation(study, fit))
        null = clone(self.baseline_)
        if fit.smoothing:  # so that the two fits differ in the covariates alone
            null.set_params(smoothing=fit.smoothing)
        plain = replace(study, covariates=Covariates.none(len(study.weights)))
        self.null_log_likelihood_ = null._problem(plain).fit(study.weights).log_likelihood
        return study, problem, fit

    def _adopt(self, fit: Fit) -> None:
        self.baseline_ = copy(self.baseline_)  # resamples must not share one
        self.baseline_._adopt(fit)
        super()._adopt(replace(fit, curve=self.baseline_.curve_))
        self.coef_ = fit.coef / self._scale

    def _cautions(self, study: Study, fit: Fit) -> tuple[str, ...]:
        return self.baseline_._cautions(study, fit)

    def _separation(self, study: Study, fit: Fit) -> tuple[str, ...]:
        """A coefficient runs off if its steps never shrink, or it is huge and yet uncertain."""
        x = study.covariates.values
        huge = np.minimum(np.abs(fit.coef) * np.ptp(x, axis=0), np.ptp(x @ fit.coef)) > 8
        running = huge & (self.standard_error_ > 2 * np.abs(self.coef_))
        running[fit.runaway] = True
        if not running.any():
            return ()
        return (
            f"The coefficients of {list(compress(self._names(), running))} grow without bound: "
            "these covariates separate early from late events, as when a group has none. Their "
            "estimates and errors mean nothing. Set a ridge penalty with alpha, or merge groups.",
        )

    def _predictions(self, X: Data) -> Predictions:
        check_is_fitted(self)
        if X is None:
            return Shared(self.curve_)
        log_risk = (as_matrix(self, X, reset=False) - self.mean_) @ self.coef_
        return Proportional(self.curve_, np.exp(log_risk.clip(-700, 700)))

    def _parameters(self) -> dict[str, float]:
        own = self.baseline_._parameters()
        names = [f"{name} (coefficient)" if name in own else name for name in self._names()]
        return own | dict(zip(names, self.coef_.tolist(), strict=True))

    def _assumptions(self) -> dict[str, Any]:
        return self.baseline_._assumptions()

    def _names(self) -> list[str]:
        return column_names(self, len(self.mean_))
