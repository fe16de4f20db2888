"""An infection that clears and returns."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._checks import check_probability
from ..._typing import Array
from ...likelihood.accuracy import Accuracy, read_accuracy, requests
from ...likelihood.markov import Errors, Records, read_tests
from ...outcomes import PanelData
from ..base import Capabilities, LikelihoodResult, adopt_accuracy
from ._base import Graph, MarkovEstimator

_ACCURACY = ("sensitivity", "specificity")


class AcquisitionClearance(MarkovEstimator):
    """An infection that clears and returns, seen through tests that may be wrong.

    People move between the states ``"free"`` and ``"infected"`` at the rates ``"acquisition"`` and
    ``"clearance"``: a two-state hidden Markov model. With one test each and ``initial=0`` it is the
    reversible catalytic model of a serosurvey, whose rates are the force of infection and the rate
    of seroreversion. ``predict_survival`` is the chance that someone who is free at time 0 has not
    yet been infected.

    Parameters
    ----------
    sensitivity, specificity : float, Validation or mapping, default=1.0
        As in ``MisclassifiedNPMLE``. They do not depend on the time since infection.
    estimate : sequence or mapping, default=()
        Which of those two to estimate, as in ``MisclassifiedNPMLE``.
    initial : {"first", "stationary"} or float, default="first"
        The share infected: estimated at each subject's first visit, or that of the equilibrium, or
        this number at time 0. With ``"first"`` and a perfect test, the likelihood is conditional on
        the first result.
    breaks : array-like or mapping, default=()
        The times at which the rates may change; or, by the name of a rate, its own.
    columns : mapping, optional
        From ``"acquisition"`` and ``"clearance"`` to the columns of ``X`` that multiply that rate.
        One that is left out has all. Those under ``"initial"`` multiply the odds of starting
        infected. By default these are acquisition's if tests err, and otherwise none.
    alpha, robust
        As in ``ProportionalHazards``.
    tol : float, default=1e-9
        Stop when a step promises less log-likelihood than this, per subject.
    max_iter : int, default=200
        The most Newton steps.

    Attributes
    ----------
    states_, transitions_ : list
        The names of the states and of the rates, in the order of every result.
    rates_ : dict
        Per unit of time, at the mean of the covariates; with ``breaks``, for each period.
    initial_ : ndarray of shape (n_states,)
        The shares at the start, at that mean.
    sensitivity_, specificity_ : float or dict
        As given or as estimated.
    coef_, standard_error_ : ndarray of shape (n_coefficients,)
        The log hazard ratios, in the order of ``summary()``, whose rows are like ``clearance:
        age``.
    log_likelihood_, null_log_likelihood_, aic_ : float
        With the covariates and without; and Akaike's criterion.

    See Also
    --------
    MultiState : Any states and transitions.
    WaldCI, BootstrapCI : Limits for the rates and for all that is predicted.

    Examples
    --------
    >>> from imperfect_surv import AcquisitionClearance, PanelData
    >>> survey = PanelData.from_counts([2, 8, 20, 50], [18, 45, 58, 60], [100] * 4)
    >>> AcquisitionClearance(initial=0).fit(survey).mean_durations().round()
    array([ 9., 14.])
    """

    def __init__(
        self,
        *,
        sensitivity: Any = 1.0,
        specificity: Any = 1.0,
        estimate: Any = (),
        initial: Any = "first",
        breaks: Any = (),
        columns: Any = None,
        alpha: float = 0.0,
        robust: bool = False,
        tol: float = 1e-9,
        max_iter: int = 200,
    ) -> None:
        self.sensitivity = sensitivity
        self.specificity = specificity
        self.estimate = estimate
        self.initial = initial
        self.breaks = breaks
        self.columns = columns
        self.alpha = alpha
        self.robust = robust
        self.tol = tol
        self.max_iter = max_iter

    def _capabilities(self) -> Capabilities:
        return replace(super()._capabilities(), records=(PanelData,))

    def _graph(self) -> Graph:
        return Graph(("free", "infected"), np.array([[0, 1], [1, 0]]), ("acquisition", "clearance"))

    def _codes(self, y: PanelData) -> tuple[Records, Errors, Accuracy]:
        _check_names({name for name, _ in requests(self.estimate)}, "estimate")
        accuracy = read_accuracy(
            y._kinds, self.sensitivity, self.specificity, estimate=self.estimate
        )
        if accuracy.curves:
            raise ValueError(
                "AcquisitionClearance takes no SensitivityCurve, as a Markov state forgets the "
                "time since infection. Give one sensitivity, or use SplineMLE for a single "
                "infection."
            )
        errors = Errors.of(accuracy)
        return read_tests(y, errors), errors, accuracy

    def _given_shares(self) -> Array:
        share = check_probability(self.initial, "initial")
        return np.array([1 - share, share])

    def _fitted_errors(
        self, result: LikelihoodResult, assumed: Mapping[str, Any]
    ) -> dict[str, Any]:
        _check_names(set(assumed), "The score")
        return {name: getattr(result.reading, name) for name in _ACCURACY} | dict(assumed)

    def _adopt(self, result: LikelihoodResult) -> None:
        super()._adopt(result)
        adopt_accuracy(self, result.fit.accuracy)


def _check_names(names: set[str], argument: str) -> None:
    if others := names - set(_ACCURACY):
        raise ValueError(
            f"{argument} names {others.pop()}, but AcquisitionClearance has only a sensitivity and "
            'a specificity. The share infected at the start is estimated by initial="first".'
        )
