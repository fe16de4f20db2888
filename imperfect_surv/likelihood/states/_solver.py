"""Fit the three hazards together."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..._typing import Array
from ..core import Contribution, Likelihood, Parameters
from ..curves import Guess
from ..records import Pieces, range_pieces
from ..solvers import Fit, Information, SmoothSolver
from ._model import Exits, LogLikelihood, Transitions

_RUN = 6_000  # pieces, each of which has several nodes


def guesses(pieces: Pieces, exits: Exits, weights: Array) -> list[Guess]:
    """For the onset from its records, for death from all deaths, and after onset from the ill."""
    deaths = range_pieces(exits.time, np.where(exits.died, exits.time, np.inf))
    onset = Guess.of(pieces, weights)
    death = Guess.of(replace(deaths, selection=pieces.selection), weights)
    ill = np.flatnonzero(np.isfinite(pieces.right[pieces.likeliest()]))
    after = (
        Guess.of(deaths.take(ill), weights[ill]) if weights[ill] @ exits.died[ill] >= 5 else death
    )
    # Nobody is at risk of it from time 0, which a spline must know.
    after = replace(after, last=death.last, log_rate=death.log_rate, first_entry=death.last)
    return [replace(onset, last=max(onset.last, death.last)), death, after]


def likelihood_of(model: Transitions, pieces: Pieces, exits: Exits, near: Parameters) -> Likelihood:
    subjects, model = np.arange(len(pieces)), model.since(exits.entry, exits.exposure_end)
    terms = (
        Contribution(run, LogLikelihood(model, subjects[run], part, exits.take(run), near or None))
        for run, part in pieces.runs(_RUN)
    )
    return Likelihood(terms, len(subjects))


@dataclass(kw_only=True)
class IllnessDeathSolver(SmoothSolver):
    exits: Exits
    acts_on: Array

    def __post_init__(self) -> None:
        super().__post_init__()
        self.last = max(self.last, self.exits.time.max())

    def fit(self, weights: Array, start: Fit | None = None) -> Fit:
        """Each fit says how many nodes a record needs, until the parameters stay near."""
        n_iter, start = 0, start or self._pilot(weights)
        for _ in range(6):
            near, fit = start.parameters if start else {}, super().fit(weights, start)
            moves = (np.abs(fit.parameters[k] - near.get(k, np.inf)) for k in self.baselines.blocks)
            start, n_iter = fit, n_iter + fit.n_iter
            if all(move.max() < 0.4 for move in moves) or (near and fit.undetermined):
                break
        return replace(fit, n_iter=n_iter)

    def information(self, fit: Fit, weights: Array) -> Information:
        """Onsets hidden by deaths leave the smoothness far less certain than that of one curve."""
        objective = replace(self._objective(fit.parameters), counts_choice=True)
        return objective.information(fit, weights)

    def likelihood(self, near: Parameters) -> Likelihood:
        model = Transitions.of(self.baselines, self.covariates, self.acts_on)
        self._latest = likelihood_of(model, self.pieces, self.exits, near)
        return self._latest

    @np.errstate(all="ignore")
    def log_parts(self, fit: Fit) -> Array:
        likelihood: Any = vars(self).get("_latest") or self.likelihood(fit.parameters)
        return np.concatenate(
            [term.log_probability.by_piece(fit.parameters) for term in likelihood.terms]
        )

    def _take(self, records: Array) -> Self:
        covariates = self.covariates.take(records)
        return replace(
            self,
            pieces=self.pieces.take(records),
            covariates=covariates,
            exits=self.exits.take(records),
        )

    def __getstate__(self) -> dict:
        return {name: value for name, value in vars(self).items() if name != "_latest"}
