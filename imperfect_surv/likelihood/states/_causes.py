"""Competing risks with a smooth hazard for each cause."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from ..._typing import Array
from ..core import Contribution, Jet, Likelihood, Parameters
from ..curves import Guess
from ..records import Pieces
from ..solvers import Fit
from ._incidence import Incidence
from ._solver import RUN, HazardsSolver


def cause_guesses(pieces: Pieces, cause: Array, n_causes: int, weights: Array) -> list[Guess]:
    """Each from its own events, with the others' as censored. A rare cause borrows all events'
    times."""
    whole, guesses = Guess.of(pieces, weights), []
    event = np.isfinite(pieces.right)
    for k in range(n_causes):
        own = event & np.isin(cause, [k, -1])
        share = max(weights @ own, 0.5 * weights.min()) / max(weights @ event, 0.5 * weights.min())
        timed = (
            Guess.of(pieces.take(np.flatnonzero(own)), weights[own])
            if weights @ own >= 20
            else whole
        )
        guesses.append(
            replace(
                whole,
                log_times=timed.log_times,
                weights=timed.weights,
                log_rate=whole.log_rate + np.log(share),
            )
        )
    return guesses


@dataclass(kw_only=True)
class CausesSolver(HazardsSolver):
    """An event of cause ``k`` has ``integral of S h_k`` over its interval. One of unknown cause, or
    a censored subject, has ``S(left) - S(right)``."""

    cause: Array  # of each record, or -1

    def fit(self, weights: Array, start: Fit | None = None) -> Fit:
        """A rough fit places the nodes before the smoothing is chosen."""
        integrates = np.any((self._known >= 0) & (self.pieces.left < self.pieces.right))
        return super().fit(weights, start or (self.sketch(weights) if integrates else None))

    def likelihood(self, near: Parameters) -> Likelihood:
        return Likelihood(self._terms(near), len(self.pieces))

    def _terms(self, near: Parameters) -> Iterator[Contribution]:
        model = self.model.since(self.pieces.windows().open_left())
        for k in np.unique(self._known).tolist():
            records = np.flatnonzero(self._known == k)
            for run, part in self.pieces.take(records).runs(RUN):
                who = records[run]
                if k < 0:
                    yield Contribution(who, model.log_probability(who, part))
                else:
                    incidence = Incidence(model, k, who, part, part.right, near)
                    yield Contribution(who, partial(incidence, log_value=Jet(part.log_value)))

    @property
    def _known(self) -> Array:
        return self.cause if self.roles.n_causes > 1 else np.full(len(self.cause), -1)

    def _n_events(self, weights: Array) -> Array:
        known = np.bincount(self.cause + 1, weights, self.roles.n_causes + 1)[1:]
        return super()._n_events(weights) * known / known.sum()

    def _take(self, records: Array) -> Self:
        return replace(super()._take(records), cause=self.cause[records])
