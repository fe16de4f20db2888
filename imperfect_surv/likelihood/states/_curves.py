"""The chances of the states, each as a curve that the interval methods can take."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._typing import Array
from ..core import Jet, log_add_exp
from ..curves import Curve, Regressed, SmoothCurve, baselines_of
from ..records import range_pieces
from ._hazards import Hazards, Roles
from ._incidence import Incidence

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_GONE = 40.0  # a cumulative hazard after which nobody is left free
_RUN = 4_000  # pairs of a subject and a time in a batch, each of which has many nodes


class Cause(NamedTuple):
    """The state of having left "free" by this cause."""

    place: int


@dataclass(frozen=True)
class StateCurves(Regressed):
    """The chance to be ``"free"``; or not to be ``"ill"``, ``"dead"``, or gone by a ``Cause``.

    All are given that the subject is free at ``start``.
    """

    roles: Roles
    state: str | Cause = "free"
    start: float = -np.inf
    run = _RUN

    def time_at(self, rows: Array, cumulative_hazard: Array) -> Array:
        return self._search(rows, cumulative_hazard)

    def curve(self) -> Curve:
        return SmoothCurve(
            partial(self.cumulative_hazard, np.array(0)), self.baselines[0].right[:-1]
        )

    @np.errstate(all="ignore")
    def jet(self, rows: Array, times: Array) -> Jet:
        model = Hazards.of(baselines_of(self.baselines)[0], self.covariates, self.roles)
        start, p = np.full(len(rows), self.start), self.parameters
        times, selected = np.maximum(times, start), model.free(rows, start)(p)
        free = model.free(rows, times)(p) - selected
        if self.state == "free":
            return -free
        last, gone = times.copy(), np.flatnonzero(~(free.value > -_GONE))
        if len(gone):
            last[gone] = replace(self, state="free").time_at(rows[gone], np.array(_GONE))
        pieces = range_pieces(start, np.where(times > start, times, -np.inf))
        cause, survive = (self.state.place, False) if isinstance(self.state, Cause) else (0, True)
        share = Incidence(model, cause, rows, pieces, last, p, survive)(p, Jet(pieces.log_value))
        share = share - selected
        if survive:
            share = share - model.each[-1].cumulative_hazard(rows, times)(p)
        if self.state == "dead":
            return -log_add_exp(free, share)
        odds = 1 / np.expm1(-share.value.clip(max=-1e-16))
        return share.apply(np.log1p(odds), lambda: (odds, odds * (1 + odds)))

    def time_lost(self, rows: Array, horizons: Array) -> Jet:
        """``integral of (1 - curve)`` from the start to each horizon, by Gauss's rule."""
        grid = self.baselines[0].right[:-1]
        start = max(self.start, 0.0)
        first = max(start, 2 * grid[0] - grid[1])  # where the data begin, if that is far from 0
        within = np.linspace(0, 1, 21) ** 1.5 * (grid[-1] - first) + first
        beyond = grid[-1] + (grid[-1] - first) * np.geomspace(0.1, 1e4, 30)
        cuts = np.unique([start, *np.linspace(start, first, 5), *within, *beyond, *horizons]).clip(
            start
        )
        cuts = cuts[cuts <= horizons.max(initial=start)]
        nodes = (cuts[:-1, None] + np.outer(np.diff(cuts), (1 + _NODES) / 2)).ravel()
        weights = np.outer(np.diff(cuts), _WEIGHTS / 2).ravel() * (nodes < horizons[:, None])
        level = self.jet(np.repeat(rows, len(nodes)), np.tile(nodes, len(rows)))
        kept = np.exp(-level.value)
        lost = level.apply(-np.expm1(-level.value), lambda: (kept, -kept))
        return lost.summed(sparse.kron(sparse.eye_array(len(rows)), weights, format="csr"))
