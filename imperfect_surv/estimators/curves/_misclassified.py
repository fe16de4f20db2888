"""The nonparametric estimator for imperfect tests."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._checks import as_times
from ..._typing import Data
from ...likelihood.problems import NOT_IDENTIFIED, lacks_retests
from ...likelihood.solvers import FreeMasses, Knots
from ...outcomes import PanelData
from ..base import Capabilities, LikelihoodResult, curve_cautions
from ._base import NonparametricEstimator


class MisclassifiedNPMLE(NonparametricEstimator):
    """The nonparametric curve from tests that can be wrong (Balasubramanian and Lagakos, 2003).

    Each accuracy parameter is one value for all tests, or a mapping from test name to value.

    Parameters
    ----------
    sensitivity : float, SensitivityCurve or mapping, default=1.0
        The probability of a positive result after the event and its window; or that probability by
        the time since the event.
    specificity : float or mapping, default=1.0
        The probability of a negative result before the event.
    window : float, sequence or mapping, optional
        For how long after the event ``window_sensitivity`` holds. A sequence gives the ends of
        several steps, each counted from the event. A test that a mapping leaves out has none.
    window_sensitivity : float, sequence or mapping, optional
        The sensitivity within the window, or within each step.
    error_correlation : float, default=0.0
        The latent correlation of one subject's results, given the truth. Above 0, some people tend
        to test positive and others negative, so their errors repeat. The sensitivity and the
        specificity stay averages over people. It is common to all tests.
    estimate : sequence or mapping, default=()
        What to estimate, from ``"sensitivity"``, ``"specificity"``, ``"window_sensitivity"``,
        ``"error_correlation"`` and ``"prevalence"``. ``{"sensitivity": "pcr"}`` or
        ``[("sensitivity", "pcr")]`` names one test. The given values are the start.
    prevalence : float, default=0.0
        The share who had the event by time 0. At 0, and not estimated, it leaves the curve free
        there as anywhere.
    knots : array-like, optional
        Hold the density constant between these times. Outside them the masses stay free.
    peak : float, optional
        With ``knots``: make the cell that holds this time at least as likely as any other in
        ``peak_range``.
    peak_range : (float, float), optional
        Two of the knots. By default the first and the last.
    interpolation : {"linear", "right", "left"}, default="linear"
        Where in its cell the probability lies.
    tol : float, default=1e-9
        Stop when the log-likelihood is this close to its maximum, per subject.
    max_iter : int, default=200
        The most Newton steps.

    Attributes
    ----------
    curve_ : Curve
        The fitted curve, under exposure that never ends.
    sensitivity_, specificity_, window_sensitivity_ : float, SensitivityCurve, tuple, dict or None
        As given or as estimated; by test name where they differ.
    error_correlation_, prevalence_ : float
        As given or as estimated.
    log_likelihood_ : float
        At the fit.
    optimality_gap_ : float
        With known accuracy, and with no entry or prevalence, a proven bound on the distance to the
        maximum. Otherwise the Newton decrement, which only estimates that to the nearest one.
    n_iter_ : int
        The steps taken.

    See Also
    --------
    TurnbullNPMLE : The same curve when every test is right.
    SplineMLE : A smooth curve from the same tests.
    sensitivity_analysis : How the curve moves with the assumed accuracy.

    References
    ----------
    Balasubramanian and Lagakos (2003). Estimation of a failure time distribution based on imperfect
    diagnostic tests. Biometrika 90, 171-182.

    Examples
    --------
    >>> from imperfect_surv import MisclassifiedNPMLE
    >>> from imperfect_surv.datasets import load_cav
    >>> _, panel = load_cav(return_X_y=True)
    >>> MisclassifiedNPMLE(0.85, 0.97).fit(panel).predict_survival([2, 5]).round(3)
    array([0.86 , 0.706])
    >>> model = MisclassifiedNPMLE(estimate=["sensitivity", "specificity"]).fit(panel)
    >>> round(model.sensitivity_, 2), round(model.specificity_, 2)
    (0.94, 0.96)
    """

    def __init__(
        self,
        sensitivity: Any = 1.0,
        specificity: Any = 1.0,
        *,
        window: Any = None,
        window_sensitivity: Any = None,
        error_correlation: float = 0.0,
        estimate: Any = (),
        prevalence: float = 0.0,
        knots: Data = None,
        peak: float | None = None,
        peak_range: tuple[float, float] | None = None,
        interpolation: str = "linear",
        tol: float = 1e-9,
        max_iter: int = 200,
    ) -> None:
        self.sensitivity = sensitivity
        self.specificity = specificity
        self.window = window
        self.window_sensitivity = window_sensitivity
        self.error_correlation = error_correlation
        self.estimate = estimate
        self.prevalence = prevalence
        self.knots = knots
        self.peak = peak
        self.peak_range = peak_range
        self.interpolation = interpolation
        self.tol = tol
        self.max_iter = max_iter

    def is_unique(self, y: Data, sample_weight: Data = None) -> bool:
        """Whether no other masses fit as well, at the fitted accuracy.

        This is the paper's rank condition, checked on the few cells that a maximum can use.

        Parameters
        ----------
        y : PanelData
            The data that were fitted.
        sample_weight : array-like of shape (n_subjects,), optional
            Their weights.

        Returns
        -------
        bool
            False if the data may not tell some cells apart.
        """
        result: Any = self._fitted()
        _, sample, covariates = self._specify(self._inputs(None, y, sample_weight))
        solver = self._problem(sample, covariates).solver_at(result.fit)
        if not isinstance(solver, FreeMasses):
            raise ValueError(
                "The rank condition does not hold with entry or prevalence. The fit itself warns "
                "where the curve is not determined."
            )
        return solver.is_unique(self.curve_, sample.weights)

    def _capabilities(self) -> Capabilities:
        return replace(super()._capabilities(), records=(PanelData,), profile=True)

    def _cautions(self, result: LikelihoodResult) -> tuple[str, ...]:
        accuracy = result.fit.accuracy
        if self.knots is None and accuracy and lacks_retests(result.data.sample.records, accuracy):
            return (NOT_IDENTIFIED.format("nobody was tested again after a positive result"),)
        curves = curve_cautions(result) if self.knots is None else ()
        return super()._cautions(result) + curves

    def _knots(self) -> Knots | None:
        if self.peak is None and self.peak_range is not None:
            raise ValueError("peak_range needs peak, the time whose cell is the likeliest.")
        if self.knots is None:
            if self.peak is not None:
                raise ValueError("peak needs knots, which make the cells that it compares.")
            return None
        times = as_times(self.knots, "knots")
        if times.size < 2 or not np.isfinite(times).all() or np.any(np.diff(times) <= 0):
            raise ValueError(
                f"knots must be two or more finite times in increasing order, but is {self.knots}."
            )
        if self.peak is None:
            return Knots(times)
        ends = (
            times[[0, -1]] if self.peak_range is None else as_times(self.peak_range, "peak_range")
        )
        if (
            ends.shape != (2,)
            or not np.isin(ends, times).all()
            or not ends[0] < self.peak <= ends[1]
        ):
            raise ValueError(
                f"peak_range must be two knots (a, b) with a < peak <= b, but is {ends.tolist()} "
                f"with peak={self.peak}."
            )
        first, top = np.searchsorted(times, [ends[0], self.peak])
        return Knots(times, np.array([times[first + 1], times[top], ends[1]]))
