"""Turnbull's estimator."""

from dataclasses import replace

from ...outcomes import IntervalData
from ..base import Capabilities
from ._base import NonparametricEstimator


class TurnbullNPMLE(NonparametricEstimator):
    """The nonparametric maximum likelihood curve for censored times (Turnbull, 1976).

    It takes exact, left-, right- and interval-censored records in any mix, and is Kaplan-Meier
    on right-censored ones. Other outcomes are read through their ``to_intervals``.

    Parameters
    ----------
    interpolation : {"linear", "right", "left"}, default="linear"
        Where in its cell the probability lies, which the data do not say. The last two give the
        upper and the lower envelope.
    tol : float, default=1e-9
        Stop when the log-likelihood is this close to its maximum, per subject.
    max_iter : int, default=200
        The most Newton steps.

    Attributes
    ----------
    curve_ : Curve
        The fitted curve.
    log_likelihood_ : float
        At the fit.
    optimality_gap_ : float
        A proven bound on the distance from ``log_likelihood_`` to the maximum. With entry or cutoff
        it is the Newton decrement, which is an estimate and no proof.
    n_iter_ : int
        The steps taken.

    See Also
    --------
    MisclassifiedNPMLE : The same curve from tests that can be wrong.
    SplineMLE : A smooth curve.
    ProfileCI : Intervals for this curve.

    References
    ----------
    Turnbull (1976). The empirical distribution function with arbitrarily grouped, censored and
    truncated data. Journal of the Royal Statistical Society B 38, 290-295.

    Examples
    --------
    >>> from imperfect_surv import IntervalData, TurnbullNPMLE
    >>> visits = IntervalData(left=[0, 1, 4, 6], right=[2, 3, 6, None])
    >>> TurnbullNPMLE().fit(visits).predict_survival([2, 6]).round(2)
    array([0.5 , 0.25])
    """

    def __init__(
        self, *, interpolation: str = "linear", tol: float = 1e-9, max_iter: int = 200
    ) -> None:
        self.interpolation = interpolation
        self.tol = tol
        self.max_iter = max_iter

    def _capabilities(self) -> Capabilities:
        return replace(super()._capabilities(), records=(IntervalData,), naive=True, profile=True)
