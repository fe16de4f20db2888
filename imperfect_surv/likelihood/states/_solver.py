"""Fit several hazards together."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._typing import Array
from ..core import Parameters, weighted_sum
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
            if all(move.max() < 0.4 for move in moves):
                break
            if near and fit.undetermined and self._is_accurate(near, fit, weights):
                break
        return replace(fit, n_iter=n_iter)

    def _is_accurate(self, near: Parameters, fit: Fit, weights: Array) -> bool:
        """Whether nodes that suit the fit confirm its log-likelihood. Parameters that the data do
        not determine never settle, but they may also have climbed on the rule's own error."""
        used, better = (
            weighted_sum(weights, self.likelihood(suited).each(fit.parameters))
            for suited in (near, fit.parameters)
        )
        return not abs(used - better) > 1 + 1e-4 * weights.sum()

    def _take(self, records: Array) -> Self:
        return replace(
            self, pieces=self.pieces.take(records), covariates=self.covariates.take(records)
        )
