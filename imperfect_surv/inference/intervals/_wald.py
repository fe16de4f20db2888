"""Intervals from the observed information, or from Greenwood's variance and Rubin's rules."""

from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import stats

from ..._checks import as_times, check_choice
from ..._typing import Array, Data
from ..._weights import warn_if_fractional
from ...estimators import HazardSums, Inputs, Result, Variance, is_robust, unwrap
from ...outcomes import count_rows
from ..estimands import Curves, Quantity, log_log_limits
from ._wrapper import IntervalWrapper, parameter_table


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
        self._fit_result(X, y, sample_weight, clusters)
        return self

    def summary(self, confidence_level: float | None = None) -> pd.DataFrame:
        """A wrapped regression's table, by default at this wrapper's level."""
        return self._regression().summary(confidence_level or self._level())

    def predict_interval(
        self, times: Data, X: Data = None, *, given: float | None = None
    ) -> tuple[Array, Array]:
        """The lower and upper limits at each time, shaped as ``predict_survival``'s result."""
        survival, variance = self._survival(times, X, given)
        lower, upper = log_log_limits(survival, survival * self._margin(variance))
        return lower, upper

    def predict_standard_error(
        self, times: Data, X: Data = None, *, given: float | None = None
    ) -> Array:
        """The standard error of the survival at each time."""
        survival, variance = self._survival(times, X, given)
        return np.where((survival > 0) & (survival < 1), survival * np.sqrt(variance.value), 0.0)[
            ()
        ]

    def parameter_intervals(self) -> pd.DataFrame:
        """The ``estimate``, ``standard_error`` and limits of each named parameter.

        The limits are symmetric on the logit scale for accuracies, on the log scale for a
        distribution's parameters, and as they stand for coefficients.
        """
        parameters, variance = self._fitted().parameters, self._result.parameter_variance()
        error, margins = np.sqrt(variance.value), self._margin(variance)
        limits = [p.range.limits(p.value, m) for p, m in zip(parameters, margins, strict=True)]
        estimates = {parameter.name: parameter.value for parameter in parameters}
        return parameter_table(estimates, error, *np.reshape(limits, (-1, 2)).T)

    def _is_robust(self) -> bool:
        return self.robust

    def _fit(self, inputs: Inputs) -> Result:
        check_choice(self.accuracy_information, "accuracy_information", ("observed", "scores"))
        if inputs.units is None and not is_robust(self.estimator):
            warn_if_fractional(inputs.weights, "Set robust=True for sandwich errors")
        result = self._fit_clone(
            inputs, lambda can: can.wald and (inputs.units is None or can.sandwich)
        )
        return result.with_variances(self.accuracy_information)

    def _margin(self, variance: Variance) -> Array:
        quantile = stats.t.ppf((1 + self._level()) / 2, variance.degrees_of_freedom)
        return quantile * np.sqrt(variance.value)

    def _variance(self, sums: HazardSums, X: Data, given: float | None) -> Variance:
        result = self._fitted()
        self._require(result.capabilities.wald_curve, unwrap(self)[0])
        if result.capabilities.covariates == "ignored":
            sums = sums._replace(rows=0 * sums.rows)
        value, freedom = result.variance(sums.given(given), X)
        return Variance(value.clip(0), np.broadcast_to(freedom, value.shape))

    def _survival(self, times: Data, X: Data, given: float | None) -> tuple[Array, Variance]:
        """The survival, and in the same shape the variance of the cumulative hazard."""
        survival, times = self.predict_survival(times, X, given=given), as_times(times).ravel()
        one_curve = X is None or self._result.capabilities.covariates == "ignored"
        rows = np.arange(1 if one_curve else count_rows(X, "X"))
        # Time by time, since neighbours then use the same levels of a nonparametric curve.
        sums = HazardSums(
            np.tile(rows, len(times))[:, None], np.repeat(times, len(rows))[:, None], np.ones(1)
        )
        shape = (1 if X is None else count_rows(X, "X"), len(times))
        parts = (
            np.broadcast_to(part.reshape(len(times), len(rows)).T, shape).reshape(survival.shape)
            for part in self._variance(sums, X, given)
        )
        return survival, Variance(*parts)

    @np.errstate(all="ignore")
    def _smooth_limits(
        self, quantity: Quantity, curves: Curves, X: Data, given: float | None
    ) -> Array:
        value, freedom = self._variance(quantity.gradient(curves), X, given)
        margin = self._margin(Variance(value + quantity.sampling_variance(curves), freedom))
        return quantity.limits(quantity.value(curves), margin, curves)
