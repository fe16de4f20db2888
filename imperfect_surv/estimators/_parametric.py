"""Named distributions."""

import re
from typing import Any

from .._checks import check_choice
from .._typing import Array
from ..likelihood._distributions import DISTRIBUTIONS, NamedHazard
from ..likelihood._model import Covariates, Fit, Model
from ..likelihood._pieces import Pieces
from ..likelihood._smooth import Guess, SmoothModel
from ._smooth import SmoothEstimator


class ParametricMLE(SmoothEstimator):
    """A named distribution on the positive times, fitted to any outcome.

    Parameters
    ----------
    distribution : {"weibull", "exponential", "lognormal", "loglogistic", "gamma"}
        The family, Weibull by default.
    sensitivity, specificity, window, window_sensitivity, estimate
        For panels, as in ``MisclassifiedNPMLE``.
    odds : float, default=10.0
        For diaries: how many times as likely an unprotected episode is to be the infection.
    origin : {"fitted", "uniform"}, default="fitted"
        For doubly censored data, as in ``DoublyCensoredNPMLE``.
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
        The same, ready for ``mean``, ``pdf`` or ``rvs``.
    curve_ : Curve
        The fitted curve.
    aic_ : float
        Akaike's criterion, counting estimated accuracy. Lower is better.
    sensitivity_, specificity_, window_sensitivity_ : float, tuple, dict or None
        For panels: as given or as estimated.
    log_likelihood_ : float
        At the fit, with exact times as densities.
    optimality_gap_ : float
        The Newton decrement: an estimate of the distance to the maximum, not a bound.
    n_iter_ : int
        The steps taken.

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
        estimate: Any = (),
        odds: float = 10.0,
        origin: str = "fitted",
        tol: float = 1e-9,
        max_iter: int = 200,
    ) -> None:
        self.distribution = distribution
        self.sensitivity = sensitivity
        self.specificity = specificity
        self.window = window
        self.window_sensitivity = window_sensitivity
        self.estimate = estimate
        self.odds = odds
        self.origin = origin
        self.tol = tol
        self.max_iter = max_iter

    @property
    def distribution_(self) -> Any:
        """The fitted ``scipy.stats`` distribution."""
        *shape, scale = self.params_.values()
        return DISTRIBUTIONS[self._hazard.name](*shape, scale=scale)

    def _family(self, pieces: Pieces, weights: Array, covariates: Covariates) -> Model:
        name = re.sub("[-_ ]", "", str(self.distribution).lower())
        check_choice(name, "distribution", DISTRIBUTIONS)
        self._hazard = NamedHazard(Guess.of(pieces, weights), name)
        return SmoothModel(pieces, covariates, self._hazard, self._stopping())

    def _adopt(self, fit: Fit) -> None:
        super()._adopt(fit)
        self.params_ = {k: float(v) for k, v in self._hazard.parameters(fit.baseline).items()}

    def _parameters(self) -> dict[str, float]:
        return {**self.params_, **self._estimated}
