"""A penalised spline for the hazard."""

from typing import Any

import numpy as np

from ..._checks import as_times, check_count, check_positive
from ..._typing import Data
from ...likelihood.curves import Effect, Guess, SmoothHazard, SplineHazard, StretchableSpline
from ..base import LikelihoodResult
from ._base import SmoothEstimator, fitted_hazard


class SplineMLE(SmoothEstimator):
    """A smooth curve on the positive times for any outcome, as flexible as the data support.

    The log hazard is a cubic spline in log time. The penalty draws it toward a Weibull curve.

    Parameters
    ----------
    n_splines : int, default=12
        How many B-splines.
    smoothing : float, optional
        The weight of the penalty. By default it is chosen by marginal likelihood.
    breaks : array-like, default=()
        Known times at which the hazard may jump, such as birth or a vaccine.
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
    curve_ : Curve
        The fitted curve. After the last time in the data its hazard is constant.
    smoothing_ : float
        The weight of the penalty.
    degrees_of_freedom_ : float
        The effective number of parameters; a Weibull curve has 2.
    aic_ : float
        Akaike's criterion, on the effective number of parameters. Lower is better.
    sensitivity_, specificity_, window_sensitivity_, error_correlation_
        For panels: as given or as estimated.
    prevalence_, cure_ : float
        As given or as estimated.
    log_likelihood_ : float
        At the fit, without the penalty.
    optimality_gap_ : float
        The Newton decrement: an estimate of the distance to the maximum, not a bound.
    n_iter_ : int
        The steps taken.

    See Also
    --------
    ParametricMLE : A named distribution.
    TurnbullNPMLE : A curve that is not assumed to be smooth.
    WaldCI : Intervals for this curve.

    References
    ----------
    Eilers and Marx (1996). Flexible smoothing with B-splines and penalties. Statistical Science 11,
    89-121.

    Examples
    --------
    >>> from imperfect_surv import SplineMLE
    >>> from imperfect_surv.datasets import load_breast_cosmesis
    >>> _, y = load_breast_cosmesis(return_X_y=True)
    >>> SplineMLE().fit(y).predict_survival([12, 36]).round(1)
    array([0.8, 0.4])
    """

    def __init__(
        self,
        *,
        n_splines: int = 12,
        smoothing: float | None = None,
        breaks: Data = (),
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
        self.n_splines = n_splines
        self.smoothing = smoothing
        self.breaks = breaks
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

    def _hazard(self, guess: Guess, effect: Effect) -> SmoothHazard:
        breaks = np.unique(as_times(self.breaks, "breaks"))
        if len(outside := breaks[(breaks <= 0) | (breaks >= guess.last)]):
            raise ValueError(
                f"breaks must lie between 0 and the last time in the data, {guess.last:g}, but has "
                f"{outside[0]:g}. Leave it out."
            )
        n_splines = check_count(self.n_splines, "n_splines", 4)
        if not effect.stretches:
            return SplineHazard(guess, n_splines, breaks)
        if len(breaks):
            raise ValueError(
                "breaks lie at known times, which AcceleratedFailureTime would stretch. Use "
                "ProportionalHazards or ProportionalOdds."
            )
        return StretchableSpline(guess, n_splines)

    def _smoothing(self) -> float | None:
        return None if self.smoothing is None else check_positive(self.smoothing, "smoothing")

    def _adopt(self, result: LikelihoodResult) -> None:
        super()._adopt(result)
        fit = result.fit
        self.smoothing_ = fit.smoothing[fitted_hazard(fit, result.specification.subject).name]
        self.degrees_of_freedom_ = fit.degrees_of_freedom

    def _family_name(self) -> str:
        return "spline"
