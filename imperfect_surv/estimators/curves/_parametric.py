"""Named distributions."""

import re
from typing import Any

from ..._checks import check_choice
from ...likelihood.core import linear
from ...likelihood.curves import (
    DISTRIBUTIONS,
    Covariates,
    Effect,
    Guess,
    SmoothHazard,
    named_hazard,
)
from ...likelihood.solvers import Fit
from ..base import LikelihoodResult, Parameter, Range
from ._base import SmoothEstimator, fitted_hazard


class ParametricMLE(SmoothEstimator):
    """A named distribution on the positive times, fitted to any outcome.

    Parameters
    ----------
    distribution : {"weibull", "exponential", "lognormal", "loglogistic", "gamma"}
        The family, Weibull by default.
    sensitivity, specificity, window, window_sensitivity, error_correlation, estimate
        For panels, as in ``MisclassifiedNPMLE``.
    odds : float, default=10.0
        For diaries: how many times as likely an unprotected episode is to be the infection.
    origin : {"fitted", "uniform"}, default="fitted"
        For doubly censored data, as in ``DoublyCensoredNPMLE``.
    prevalence, cure : float, default=0.0
        The share who had the event by time 0, and the share of the others who never will.
        ``estimate`` may name either.
    tol : float, default=1e-9
        Stop when a step promises less log-likelihood than this, per subject.
    max_iter : int, default=200
        The most Newton steps.

    Attributes
    ----------
    params_ : dict
        ``shape`` (not for the exponential) and ``scale``, as ``scipy.stats`` takes them. For
        the log-normal they are the standard deviation of log time, and the median.
    distribution_ : frozen scipy.stats distribution
        The same, ready for ``mean``, ``pdf`` or ``rvs``. Both leave out the shares.
    curve_ : Curve
        The fitted curve.
    aic_ : float
        Akaike's criterion, counting estimated accuracy. Lower is better.
    sensitivity_, specificity_, window_sensitivity_, error_correlation_
        For panels: as given or as estimated.
    prevalence_, cure_ : float
        As given or as estimated.
    log_likelihood_ : float
        At the fit, with exact times as densities.
    optimality_gap_ : float
        The Newton decrement: an estimate of the distance to the maximum, not a bound.
    n_iter_ : int
        The steps taken.

    See Also
    --------
    SplineMLE : A smooth curve with no named shape.
    ProportionalHazards : Adds covariates to this curve.
    WaldCI : Intervals for the curve and its parameters.

    References
    ----------
    Kalbfleisch and Prentice (2002). The Statistical Analysis of Failure Time Data, second edition.
    Wiley.

    Reich, Lessler, Cummings and Brookmeyer (2009). Estimating incubation period distributions with
    coarse data. Statistics in Medicine 28, 2769-2784.

    Examples
    --------
    >>> from imperfect_surv import ParametricMLE
    >>> from imperfect_surv.datasets import load_h1n1
    >>> _, y = load_h1n1(return_X_y=True)
    >>> model = ParametricMLE("lognormal", origin="uniform").fit(y)
    >>> model.predict_quantile([0.5, 0.95]).round(1)
    array([1.4, 2.2])
    """

    def __init__(
        self,
        distribution: str = "weibull",
        *,
        sensitivity: Any = 1.0,
        specificity: Any = 1.0,
        window: Any = None,
        window_sensitivity: Any = None,
        error_correlation: float = 0.0,
        estimate: Any = (),
        odds: float = 10.0,
        origin: str = "fitted",
        prevalence: float = 0.0,
        cure: float = 0.0,
        tol: float = 1e-9,
        max_iter: int = 200,
    ) -> None:
        self.distribution = distribution
        self.sensitivity = sensitivity
        self.specificity = specificity
        self.window = window
        self.window_sensitivity = window_sensitivity
        self.error_correlation = error_correlation
        self.estimate = estimate
        self.odds = odds
        self.origin = origin
        self.prevalence = prevalence
        self.cure = cure
        self.tol = tol
        self.max_iter = max_iter

    @property
    def distribution_(self) -> Any:
        """The fitted ``scipy.stats`` distribution."""
        *shape, scale = self.params_.values()
        return DISTRIBUTIONS[self._distribution](*shape, scale=scale)

    def _family_name(self) -> str:
        name = re.sub("[-_ ]", "", str(self.distribution).lower())
        check_choice(name, "distribution", DISTRIBUTIONS)
        return name

    def _hazard(self, guess: Guess, effect: Effect) -> SmoothHazard:
        return named_hazard(guess, self._family_name())

    def _adopt(self, result: LikelihoodResult) -> None:
        super()._adopt(result)
        self._distribution = self._family_name()
        self.params_ = {p.name: p.value for p in result.specification.curve_parameters(result.fit)}

    def _curve_parameters(self, fit: Fit, subject: Covariates) -> list[Parameter]:
        hazard = fitted_hazard(fit, subject)
        eta = linear("coef", subject.values, fit.coef)
        named = hazard.parameters(subject.effect.as_stretch(eta, hazard.log_spread(1)))
        return [Parameter(name, jet, Range.POSITIVE) for name, jet in named.items()]
