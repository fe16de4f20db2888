"""Fit the per-act model, and find each subject's posterior distribution of infection time."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..._ragged import offsets_of, order_within, owners, search_within
from ..._typing import Array
from ..core import Gradient, Likelihood, Parameters
from ..curves import Curve
from ..problems import Perturbation, Problem
from ..records import Pieces
from ..solvers import Fit, Information, Penalised, Solver, Stopping
from ._cohort import cohort_curve, time_grid
from ._model import Acts


@dataclass
class ActSolver(Solver):
    pieces: Pieces
    acts: Acts
    ridge: Array
    stopping: Stopping
    takes_free_values = True

    def rebind(self, pieces: Pieces) -> Self:
        return replace(self, pieces=pieces)

    def fit(self, weights: Array, start: Fit | None = None) -> Fit:
        if start is not None and start.runaway.get("background", np.zeros(1)).any():
            start = replace(start, parameters={"coef": start.coef})  # restart a rate that reached 0
        return self._objective(weights).maximise(
            weights, self.pieces.informative_weight(weights), start
        )

    def information(self, fit: Fit, weights: Array) -> Information:
        return self._objective(weights).information(fit, weights)

    def scores(self, fit: Fit, summing: Any) -> Gradient:
        return self.likelihood.scores(fit.parameters, summing)

    def log_parts(self, fit: Fit) -> Array:
        return self.acts.log_parts(self.pieces, fit.parameters)

    @cached_property
    def likelihood(self) -> Likelihood:
        each = 1 + len(self.acts.times) / len(self.pieces.left)
        return Likelihood.of(self.pieces, self.acts, int(100_000 / each) + 1)

    def outcomes(self, subjects: Array, parameters: Parameters) -> Pieces:
        """These subjects' possible outcomes, with their log posterior probabilities.

        A point is infection at an episode, a finite interval is infection from the background
        hazard, and the piece with no right endpoint is no infection by the last test.
        """
        episodes, chance, pieces = self.acts.chances(
            subjects, self.pieces.take(subjects), parameters
        )
        record, times = (
            np.repeat(np.arange(len(subjects)), np.diff(self.acts.offsets)[subjects]),
            self.acts.times[episodes],
        )
        record, times, chance = (a[chance > 0] for a in (record, times, chance))
        place = search_within(pieces.right, pieces.offsets, record, times)
        record, times, chance, place = (
            a[np.isfinite(pieces.right[place])] for a in (record, times, chance, place)
        )
        censored = np.isinf(pieces.right)
        rest = np.exp(pieces.log_value) - np.bincount(place, chance, len(censored))
        kept = censored | (self.acts.background & (rest > 0) & (pieces.right > 0))
        left = np.where(censored, pieces.left, pieces.left.clip(0))
        owner = np.append(record, owners(pieces.offsets)[kept])
        left, right, chance = (
            np.append(a, b[kept]) for a, b in ((times, left), (times, pieces.right), (chance, rest))
        )
        order, offsets = (
            order_within(owner, right),
            offsets_of(np.bincount(owner, minlength=len(subjects))),
        )
        with np.errstate(divide="ignore"):
            return Pieces(offsets, left[order], right[order], np.log(chance[order])).filled(
                -np.inf, np.inf
            )

    def curves(self, fit: Fit, weights: Array) -> tuple[Curve, ...]:
        """The cohort's survival curve; with subject covariates, also the curve at ``x = 0``."""
        pieces, x = self.pieces, self.acts.x
        entry, last = (
            pieces.windows().left,
            pieces.largest(np.where(np.isinf(pieces.right), pieces.left, pieces.right)),
        )
        followed = self.acts.times[self.acts.times <= last.max()]
        grid = time_grid(
            followed, pieces.left, pieces.right, entry, np.zeros(int(self.acts.background))
        )
        held = np.flatnonzero(weights)
        runs = np.array_split(held, len(self.acts.times) // 200_000 + 1)
        parts = [(self.outcomes(run, fit.parameters), run) for run in runs if len(run)]
        risk = np.exp(x @ fit.coef[self.acts.z.shape[1] :])
        return tuple(
            cohort_curve(
                ((part, weights[run], entry[run], factor[run]) for part, run in parts), grid
            )
            for factor in ([np.ones(len(x)), risk] if x.shape[1] else [risk])
        )

    def _objective(self, weights: Array) -> Penalised:
        """The penalised log-likelihood, started at the crude rate of infections per episode."""
        pieces, best = self.pieces, self.pieces.likeliest()
        infections = weights @ np.isfinite(pieces.right[best]) + 0.5 * weights.mean()
        start = {"coef": np.zeros(len(self.ridge))}
        start["coef"][0] = np.log(infections / (weights @ (np.diff(self.acts.offsets) + 1)))
        if self.acts.background:
            ends = np.where(np.isinf(pieces.right), pieces.left, pieces.right)[best].clip(0)
            start["background"] = np.log([0.3 * infections / (weights @ ends or 1.0)])
        ridge = {"coef": self.ridge}
        return Penalised(lambda: self.likelihood, {}, start, ridge, 0.0, self.stopping, pieces.free)


@dataclass
class CohortProblem(Problem):
    """Wraps a problem, so that the survival curves are computed only for its final fit."""

    problem: Problem

    def fit(self, weights: Array, start: Fit | None = None) -> Fit:
        fit = self.problem.fit(weights, start)
        return replace(fit, baselines=self.solver_at(fit).curves(fit, weights))

    def solver_at(self, fit: Fit) -> Any:
        return self.problem.solver_at(fit)

    def perturbations(self, fit: Fit, weights: Array, from_scores: bool) -> list[Perturbation]:
        return self.problem.perturbations(fit, weights, from_scores)

    def log_likelihoods(self, fit: Fit) -> Array:
        return self.problem.log_likelihoods(fit)
