"""The nonparametric estimators of a delay whose origin is uncertain."""

from dataclasses import replace

import numpy as np

from ..._checks import as_generator, check_choice, check_count, check_positive
from ..._typing import Seed
from ...likelihood.curves import Covariates
from ...likelihood.delays import (
    ORIGINS,
    ContinuousDelays,
    Delays,
    LatticeDelays,
    TwoStepProblem,
    choose_lattice,
    joint_problem,
)
from ...likelihood.problems import MergedProblem, Problem
from ...likelihood.records import Sample
from ...likelihood.solvers import Family
from ...outcomes import DoublyCensoredData
from ..base import Capabilities, LikelihoodResult, Refused, stopping_of
from ._base import NonparametricEstimator


class DoublyCensoredNPMLE(NonparametricEstimator):
    """The curve of the delay from an interval-censored origin to a censored event.

    Parameters
    ----------
    method : {"two-step", "joint"}, default="two-step"
        Fit the origins first and the delays given them (Gómez and Lagakos), or maximise the
        likelihood of both (De Gruttola and Lagakos, 1989).
    resolution : float, optional
        The step of the lattice of times. By default it is the data's own step; for continuous
        times, a fiftieth of the median of the longest delay that each seen event allows.
        Exact origins need no lattice.
    origin : {"fitted", "uniform"}, default="fitted"
        For the two-step method: whether an origin follows the cohort's fitted curve within its
        interval, or is equally likely anywhere in it. Use ``"uniform"`` where the subjects
        share no calendar, or an interval was drawn up from the time of the event.
    n_starts : int, default=64
        For the joint method: how many random starts join the two-step estimate.
    interpolation : {"linear", "right", "left"}, default="linear"
        Where in its cell the probability lies.
    tol : float, default=1e-9
        Stop when the log-likelihood is this close to its maximum, per subject.
    max_iter : int, default=1000
        The most steps.
    random_state : int, RandomState or Generator, optional
        Seeds the random starts.

    Attributes
    ----------
    curve_, origin_curve_ : Curve
        Of the delay, and of the origin on the calendar.
    resolution_ : float or None
        The step used; None if the origins are exact.
    log_likelihood_ : float
        Two-step: of the events, given the origins' intervals. Joint: of both.
    origin_log_likelihood_ : float
        Two-step only: of the origins' intervals.
    optimality_gap_ : float
        A bound on what the delay's curve could gain, with the origin's held. The joint
        likelihood may have a higher maximum elsewhere. With a cutoff it is only an estimate.
    n_iter_ : int
        The steps taken.

    See Also
    --------
    DoublyCensoredData : The records that it takes.
    ParametricMLE : A named distribution for the delay.
    BootstrapCI : Intervals for this curve.

    References
    ----------
    Gómez and Lagakos (1994). Estimation of the infection time and latency distribution of AIDS with
    doubly censored data. Biometrics 50, 204-212.

    De Gruttola and Lagakos (1989). Analysis of doubly-censored survival data, with application to
    AIDS. Biometrics 45, 1-11.

    Examples
    --------
    >>> from imperfect_surv import DoublyCensoredData, DoublyCensoredNPMLE
    >>> y = DoublyCensoredData([0, 0, 1, 2], [1, 2, 2, 3], [3, 4, 7, 8], [3, 4, 7, None])
    >>> DoublyCensoredNPMLE().fit(y).predict_survival([1, 2, 5]).round(2)
    array([1.  , 0.5 , 0.25])
    """

    def __init__(
        self,
        method: str = "two-step",
        *,
        resolution: float | None = None,
        origin: str = "fitted",
        n_starts: int = 64,
        interpolation: str = "linear",
        tol: float = 1e-9,
        max_iter: int = 1000,
        random_state: Seed = None,
    ) -> None:
        self.method = method
        self.resolution = resolution
        self.origin = origin
        self.n_starts = n_starts
        self.interpolation = interpolation
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state

    def _capabilities(self) -> Capabilities:
        unstable = Refused("its masses are too unstable for a normal approximation")
        records = (DoublyCensoredData,)
        return replace(super()._capabilities(), records=records, wald=unstable, wald_curve=unstable)

    def _problem(
        self, sample: Sample, covariates: Covariates, family: Family | None = None
    ) -> Problem:
        check_choice(self.method, "method", ("two-step", "joint"))
        check_choice(self.origin, "origin", ORIGINS)
        check_count(self.n_starts, "n_starts", 0)
        resolution = (
            None if self.resolution is None else check_positive(self.resolution, "resolution")
        )
        if self.method == "joint" and (self.origin != "fitted" or covariates.matter):
            raise ValueError('origin="uniform" and covariates need method="two-step".')
        y: DoublyCensoredData = sample.records
        if self.method == "joint" and np.isfinite(y.cutoff).any():
            raise ValueError(
                'A cutoff needs method="two-step": the origins of unseen cases are unknown.'
            )
        delays = ContinuousDelays(y)
        if not resolution and delays.has_exact_origins:
            return self._on(delays, covariates)
        lattice = choose_lattice(y, sample.weights, resolution)
        if covariates.matter:
            return self._on(LatticeDelays(y, lattice), covariates)
        first, place = lattice.distinct(y)
        return MergedProblem(self._on(LatticeDelays(y[first], lattice), covariates), place)

    def _on(self, delays: Delays, covariates: Covariates) -> Problem:
        problem = TwoStepProblem(delays, self._family, covariates, stopping_of(self), self.origin)
        if self.method == "two-step":
            return problem
        seed = int(as_generator(self.random_state).integers(2**32))
        return joint_problem(problem, self.n_starts, seed)

    def _adopt(self, result: LikelihoodResult) -> None:
        super()._adopt(result)
        self.resolution_ = result.fit.resolution
        if self.method == "two-step" and result.fit.origin is not None:
            self.origin_log_likelihood_ = result.fit.origin.log_likelihood
