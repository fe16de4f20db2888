"""Step two for doubly censored data (Gómez and Lagakos): the delay, given the origin's curve."""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from ..._typing import Array
from ...outcomes import DoublyCensoredData
from ..curves import Covariates, Curve
from ..problems import Problem
from ..records import Pieces
from ..solvers import Family, Fit, Solver, Stopping
from ._origins import Origins

_MOST_ROUNDS = 30


class Delays(ABC):
    """Turns records into pieces of the delay, given the origin's curve."""

    origins: Origins
    cutoff: Array  # on the origins' calendar

    @abstractmethod
    def pieces(self, origin: Curve, right: Array, grid: Array | None = None) -> Pieces:
        """``c_i(t) = P(origin + t in B_i | origin in A_i)``, with ``A_i`` ending at ``right``."""

    def grid_for(self, fit: Fit) -> Array | None:
        """The delays between which this curve is nearly straight, if ``pieces`` needs them."""
        return None

    def in_time(self, fit: Fit) -> Fit:
        return fit

    def span(self, lengths: Array) -> Array:
        """Lengths on the origins' calendar, as delays."""
        return lengths

    def chance_seen(self, origin: Curve, delay: Curve) -> Array:
        """The mean of ``F(cutoff - x)`` in each of the origin's cells."""
        shares = (np.arange(8) + 0.5) / 8
        cutoffs = np.quantile(self.cutoff, shares, method="inverted_cdf")
        widths = np.where(np.isfinite(origin.right), origin.right - origin.left, 0.0)
        waits = cutoffs[:, None, None] - (origin.left + shares[:, None] * widths)
        return 1 - delay._survival(self.span(waits)).mean(axis=(0, 1)).clip(max=1 - 1e-4)


class TwoStepProblem(Problem):
    def __init__(
        self,
        delays: Delays,
        family: Family,
        covariates: Covariates,
        stopping: Stopping,
        origin: str = "fitted",
    ) -> None:
        self.delays, self.family, self.covariates = delays, family, covariates
        self.stopping, self.origin = stopping, origin
        self._first: Solver | None = None

    def fit(self, weights: Array, start: Fit | None = None) -> Fit:
        return self.delays.in_time(self.fit_in_steps(weights, start))

    def fit_in_steps(self, weights: Array, start: Fit | None) -> Fit:
        """The origins, then the delays; and those again, until their grid suits their curve.

        With a cutoff the origins seen have the density ``w(x) F(cutoff - x)``, so the rounds also
        divide ``F`` out.
        """
        origins = self.delays.origins
        origin, right = origins.fit(weights, self.stopping)
        curve = origins.bounded(origin.curve)
        if self.origin == "uniform":
            curve = origins.uniform()
            right = np.where(np.isinf(origins.right), origins.latest, origins.right)
        # The family is always set up on the first, coarse grid, so that its knots do not vary.
        solver = self._first
        grid = None if start is None or solver is None else self.delays.grid_for(start)
        thinned = self.origin == "fitted" and np.isfinite(self.delays.cutoff).any()
        seen = np.ones(len(curve.mass))
        for n_rounds in range(_MOST_ROUNDS):
            pieces = self.delays.pieces(curve._with(mass=curve.mass / seen), right, grid)
            solver = (
                solver.rebind(pieces) if solver else self.family(pieces, weights, self.covariates)
            )
            fit = solver.fit(weights, start)
            if n_rounds < 6 and (finer := self.delays.grid_for(fit)) is not None:
                settled, grid = grid is not None and _is_near(grid, finer), finer
            else:
                settled = True
            if thinned:
                earlier, seen, start = seen, self.delays.chance_seen(curve, fit.baselines[0]), fit
                settled &= bool(curve.mass @ np.abs(np.log(seen / earlier)) < 1e-3)
            if settled:
                break
        self._first = self._first or solver
        return replace(fit, origin=origin, failures=fit.failures or origin.failures)

    def using(self, solver: Solver) -> Self:
        other = copy(self)
        other._first = solver
        return other

    def solver_at(self, fit: Fit) -> Solver:
        assert self._first is not None
        return self._first


def _is_near(earlier: Array, grid: Array) -> bool:
    """Whether no stretch of the earlier grid spans more than a few of the new one's."""
    middle = grid[len(grid) // 4 : -(len(grid) // 4) or None]
    return bool(np.bincount(np.searchsorted(earlier, middle)).max(initial=0) <= 2)


def informative_pieces(offsets: Array, left: Array, right: Array, log_value: Array) -> Pieces:
    """A record with no possible origin says nothing of the delay, and is 1 everywhere."""
    return Pieces(offsets, left, right, log_value).filled(-np.inf, np.inf)


def selected(pieces: Pieces, selection: Pieces) -> Pieces:
    """Omit the truncation denominator for uninformative records."""
    silent = np.isinf(pieces.left) & np.isinf(pieces.right) & (pieces.log_value == 0)
    speaks = selection.spread(pieces.largest(~silent))
    return replace(pieces, selection=selection.keep(speaks).filled(-np.inf, np.inf))


def before_cutoff(y: DoublyCensoredData) -> DoublyCensoredData:
    return y._build(**{**vars(y), "event_right": np.minimum(y.event_right, y.cutoff)})
