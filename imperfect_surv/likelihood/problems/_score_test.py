"""The test that some coefficients are 0: the score test, or the likelihood ratio in its place."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse, stats

from ..._typing import Array
from ...exceptions import warn_of
from ..core import linear
from ..curves import Covariates
from ..solvers import Fit
from ._problem import FixedProblem, Problem
from ._uncertainty import Uncertainty

NEGLIGIBLE_RIDGE = 1e-4  # keeps a coefficient finite where a group has no events
_NOTABLE = 0.2  # a score test with a smaller p-value needs the likelihood ratio to confirm it
LARGEST_EXCESS = 1.2  # of the score statistic over the likelihood ratio


class ChiSquare(NamedTuple):
    statistic: float
    degrees_of_freedom: int
    is_likelihood_ratio: bool = False

    @property
    def p_value(self) -> float:
        """NaN where there are no degrees of freedom."""
        return float(stats.chi2.sf(self.statistic, self.degrees_of_freedom))


class Score(NamedTuple):
    """The score ``U``, and its variance ``V`` once all else is estimated."""

    value: Array
    variance: Array
    scale: float  # below which an eigenvalue of V is no information

    def test(self, chosen: Array | slice = slice(None)) -> ChiSquare:
        """``U' V^-1 U``, which is NaN if ``V`` is negative in some direction."""
        values, vectors = np.linalg.eigh(self.variance[chosen][:, chosen])
        kept = np.abs(values) > self.scale
        terms = (self.value[chosen] @ vectors[:, kept]) ** 2 / values[kept]
        return ChiSquare(float(terms.sum()) if values[0] >= -self.scale else np.nan, len(terms))


class NullModel:
    """A model that is fitted with the coefficients ``held`` at 0."""

    def __init__(
        self,
        problem_of: Callable[[Covariates], Problem],
        covariates: Covariates,
        weights: Array,
        held: Array,
        start: Fit | None = None,
    ) -> None:
        self._problem_of, self._covariates = problem_of, covariates
        self._weights, self._held = weights, held
        # It holds a coefficient at 0, and leaves its information enough digits.
        self._holding_ridge = 1e7 * float(weights.sum())
        self._scale = 1e-6 * float(weights.sum())
        self.problem = self._freeing(held[:0])
        self.fit = self.problem.fit(weights, start)
        warn_of(self.fit.failures, ())

    def test(self, chosen: Array | slice = slice(None), freedom: int | None = None) -> ChiSquare:
        """The score test of the ``chosen`` among the held, or the likelihood ratio if it fails.

        A null fit is no maximum in the held coefficients, so their observed information can be
        near 0 or negative, and the score statistic as large as any number. ``freedom`` is the
        number of them that the data identify, if that is known.
        """
        test = self.score.test(chosen)
        freedom = test.degrees_of_freedom if freedom is None else freedom
        if freedom == 0:
            return ChiSquare(0.0, 0)
        regular = freedom == test.degrees_of_freedom
        if regular and test.p_value > _NOTABLE:
            return test
        ratio = self.likelihood_ratio(freedom, chosen)
        return test if regular and test.statistic <= LARGEST_EXCESS * ratio.statistic else ratio

    def likelihood_ratio(self, freedom: int, chosen: Array | slice = slice(None)) -> ChiSquare:
        """A spline keeps the smoothing of the null fit, and its penalty counts."""
        fit = self._freeing(self._held[chosen]).fit(self._weights, replace(self.fit, runaway={}))
        warn_of(fit.failures, ())
        return ChiSquare(max(2 * (fit.objective - self.fit.objective), 0.0), freedom, True)

    @cached_property
    def score(self) -> Score:
        problem, fit, weights = self.problem, self.fit, self._weights
        unit = np.eye(len(fit.coef))[self._held]
        known = Uncertainty(FixedProblem(problem.solver_at(fit)), fit, weights)
        variance = np.linalg.inv(known.covariance(lambda f: linear("coef", unit, f.coef)))
        variance -= self._holding_ridge * np.eye(len(unit))
        for up, down, scale, _ in problem.perturbations(fit, weights, False):
            slope = (self._score_at(up) - self._score_at(down)) * scale
            variance -= np.outer(slope, slope)
        return Score(self._score_at(fit), variance, self._scale)

    def n_identified(self) -> int:
        """How many held coefficients a smooth baseline and the others cannot stand in for.

        It is the rank that their scores add. The observed information does not show it: with
        three visits a Weibull leaves room for one more parameter, yet two get some information.
        """
        solver, weights = self.problem.solver_at(self.fit), self._weights
        blocks = solver.scores(self.fit, sparse.diags_array(np.sqrt(weights), format="csc"))
        names = ["coef", *(name for name in blocks if name != "coef")]
        scores = sparse.hstack([sparse.csr_array(blocks[name]) for name in names]).toarray()
        penalty = solver.information(self.fit, weights).penalty
        penalty = penalty | {"coef": np.diag(self._ridge(self._held, 0.0))}
        products = scores.T @ scores + linalg.block_diag(*(penalty[name] for name in names))
        own, rest = self._held, np.delete(np.arange(len(products)), self._held)
        mixed = products[np.ix_(rest, own)]
        explained = mixed.T @ np.linalg.lstsq(products[np.ix_(rest, rest)], mixed, rcond=1e-13)[0]
        return int(np.sum(np.linalg.eigvalsh(products[np.ix_(own, own)] - explained) > self._scale))

    def _score_at(self, fit: Fit) -> Array:
        coef = fit.coef.copy()
        coef[self._held] = 0.0
        fit = replace(fit, parameters=fit.parameters | {"coef": coef})
        summing = sparse.csc_array(self._weights[None])
        return self.problem.solver_at(fit).scores(fit, summing)["coef"][0, self._held]

    def _ridge(self, freed: Array, amount: float) -> Array:
        ridge = self._covariates.ridge.copy()
        ridge[self._held] = self._holding_ridge
        ridge[freed] = amount
        return ridge

    def _freeing(self, freed: Array) -> Problem:
        ridge = self._ridge(freed, NEGLIGIBLE_RIDGE)
        return self._problem_of(replace(self._covariates, ridge=ridge))
