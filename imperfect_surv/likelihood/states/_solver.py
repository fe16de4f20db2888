"""Fit several hazards together."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._typing import Array
from ..solvers import Fit, SmoothSolver
from ._hazards import Hazards, Roles

RUN = 12_000  # pieces in a batch, each of which has several nodes


@dataclass(kw_only=True)
class HazardsSolver(SmoothSolver):
    roles: Roles

    @property
    def model(self) -> Hazards:
        return Hazards.of(self.baselines, self.covariates, self.roles)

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

    def _take(self, records: Array) -> Self:
        return replace(
            self, pieces=self.pieces.take(records), covariates=self.covariates.take(records)
        )
