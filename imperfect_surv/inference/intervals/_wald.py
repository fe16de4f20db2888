"""Intervals from the observed information, or from Greenwood's variance and Rubin's rules."""

import warnings
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from ..._checks import as_times, check_choice
from ..._typing import Array, Data
from ..._weights import warn_if_fractional
from ...estimators import Inputs, LikelihoodResult, Result, Variance, is_robust, unwrap
from ..estimands import Band, Curves, Quantile, Quantity, Standardisation
from ._asymptotic import LargeSampleWrapper, margin_of, survival_and_variance, wald_band
from ._tails import USE_PROFILE
from ._wrapper import parameter_table


class WaldCI(LargeSampleWrapper):
    """Intervals from a normal approximation on the scale ``log(-log S)``, with no resampling.

    A likelihood fit uses its observed information, with empty cells held empty, and counts the
    uncertainty of estimated accuracy. An imputer uses Greenwood's variance and Rubin's rules.
    Where the curve is 0 or 1, the limits come from other times, or from the number followed.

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
    assume_smooth : bool, default=False
        By default a spline's limits come from a rougher fit, and hold where the hazard jumps. True
        gives the spline's own, which are narrower and hold only if the hazard is smooth.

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
        assume_smooth: bool = False,
    ) -> None:
        self.estimator = estimator
        self.confidence_level = confidence_level
        self.accuracy_information = accuracy_information
        self.robust = robust
        self.assume_smooth = assume_smooth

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

    def predict_standard_error(
        self, times: Data, X: Data = None, *, given: float | None = None
    ) -> Array:
        """The standard error of the survival at each time."""
        shape, times = (
            np.shape(self.predict_survival(times, X, given=given)),
            as_times(times).ravel(),
        )
        if not len(times):
            return np.empty(shape)
        survival, variance = survival_and_variance(self._for_limits(), times, X, given)
        inside = (survival > 0) & (survival < 1)
        return np.where(inside, survival * np.sqrt(variance.value), 0.0).reshape(shape)[()]

    def parameter_intervals(self) -> pd.DataFrame:
        """The ``estimate``, ``standard_error`` and limits of each named parameter.

        The limits are symmetric on the logit scale for accuracies, on the log scale for a
        distribution's parameters, and as they stand for coefficients. Those of
        ``error_correlation`` come from its profile likelihood, and may start at 0.
        """
        parameters, variance = self._fitted().parameters, self._result.parameter_variance()
        error, margins = np.sqrt(variance.value), margin_of(variance, self._level())
        limits = [p.range.limits(p.value, m) for p, m in zip(parameters, margins, strict=True)]
        estimates = {parameter.name: parameter.value for parameter in parameters}
        table = parameter_table(estimates, error, *np.reshape(limits, (-1, 2)).T)
        for name, (lower, upper) in self._profile_limits.items():
            table.loc[name, ["lower", "upper"]] = lower, upper
            if estimates[name] < 1e-3:  # on its bound, where the delta method gives 0
                table.loc[name, "standard_error"] = upper / special.ndtri((1 + self._level()) / 2)
        return table

    def _is_robust(self) -> bool:
        return self.robust

    def _fit(self, inputs: Inputs) -> Result:
        check_choice(self.accuracy_information, "accuracy_information", ("observed", "scores"))
        if inputs.units is None and not is_robust(self.estimator):
            warn_if_fractional(inputs.weights, "Set robust=True for sandwich errors")
        result = self._fit_clone(
            inputs, lambda can: can.wald and (inputs.units is None or can.sandwich)
        )
        result = self._prepared(result, inputs)
        can = result.capabilities
        if isinstance(result, LikelihoodResult) and can.wald_curve and not can.reversible:
            _warn_if_rare(result)
        self._profile_limits = result.profile_limits(self._level())
        return result.with_variances(self.accuracy_information)

    def _for_limits(self) -> Result:
        self._require(self._fitted().capabilities.wald_curve, unwrap(self)[0])
        return self._result.for_limits

    def _derived_limits(self, name: str, X: Data, **settings: Any) -> Array:
        limits = self._for_limits().derive_limits(name, X, self._level(), **settings)
        return self._holding(limits, self._result.derive(name, X, **settings))

    def _standardised_limits(self, task: Standardisation) -> Array:
        if not isinstance(result := self._for_limits(), LikelihoodResult):
            raise ValueError(
                "An imputer's standardised curves have no Wald limits. Use BootstrapCI."
            )
        critical = special.stdtrit(result.uncertainty().degrees_of_freedom, (1 + self._level()) / 2)
        return task.limits(result, critical, of_fit=True)[1]

    def _pointwise(self, X: Data, given: float | None, times: Array) -> Array:
        return wald_band(self._for_limits(), times, X, given, self._level())

    def _band(self, X: Data, given: float | None) -> Band:
        band, result = self._completed(X, given, warns=False), self._result
        if result.for_limits is result:
            return band
        return lambda times: self._holding(band(times), result.survival_by_row(times, X, given))

    def _quantile_limits(
        self, quantile: Quantile, curves: Curves, X: Data, given: float | None
    ) -> Array:
        """A named distribution's are symmetric in log time, as those of its ``scale`` are."""
        result = self._result
        named = isinstance(result, LikelihoodResult) and result.is_named_distribution
        if named and 0 < quantile.at < 1 and given is None and not self._has_no_events:
            return self._smooth_limits(quantile, curves, X, given)
        return super()._quantile_limits(quantile, curves, X, given)

    @np.errstate(all="ignore")
    def _smooth_limits(
        self, quantity: Quantity, curves: Curves, X: Data, given: float | None
    ) -> Array:
        result = self._for_limits()
        if self._has_no_events:
            return super()._smooth_limits(quantity, curves, X, given)
        own = curves._replace(predictions=result.predictions(X, given))
        sums = quantity.gradient(own)
        if result.capabilities.covariates == "ignored":
            sums = sums._replace(rows=0 * sums.rows)
        value, freedom = result.variance(sums.given(given), X)
        variance = Variance(value.clip(0), freedom)
        limits = quantity.limits(quantity.value(own), margin_of(variance, self._level()), own)
        return self._holding(limits, quantity.value(curves))


def _warn_if_rare(result: LikelihoodResult) -> None:
    """A risk that false positives could explain depends on their few counts, and is skewed."""
    accuracy = result.fit.accuracy
    if accuracy is None or not any(name.startswith("specificity") for name in accuracy.unknown):
        return
    survival, variance = survival_and_variance(result, result.ends_of_follow_up(None), None, None)
    if survival[0, 0] > 0.8 and -np.log(survival[0, 0]) <= 5 * np.sqrt(variance.value[0, 0]):
        warnings.warn(
            f"The risk, {1 - survival[0, 0]:.2g}, is small beside the uncertainty in the share of "
            "false positives, so WaldCI's limits may not hold their level. " + USE_PROFILE,
            stacklevel=5,
        )
