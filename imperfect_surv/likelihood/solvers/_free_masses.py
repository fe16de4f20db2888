"""The nonparametric model: any masses on the cells."""

from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..._typing import Array
from ..core import Gradient, Layout, scale_rows
from ..curves import LEVELS, Covariates, Curve
from ..masses import (
    Curvature,
    Jumps,
    Peak,
    Ranks,
    discretise,
    maximise,
    maximise_with_peak,
    starting_masses,
)
from ..records import Pieces
from ._fit import Fit, Information, Solver, Stopping

_ROUGH = 0.02  # the gap per subject, which is far above the distance that it bounds


@dataclass(frozen=True)
class Knots:
    """A constant density between ``times``; ``peak`` names a ``Peak``'s cells by right ends."""

    times: Array
    peak: Array | None = None


class FreeMasses(Solver):
    covariates = Covariates.none(0)

    def __init__(
        self,
        pieces: Pieces,
        stopping: Stopping,
        knots: Knots | None = None,
        ranks: Ranks | None = None,
    ) -> None:
        self.pieces, self.stopping, self.knots = pieces, stopping, knots
        self.ranks = ranks
        times = knots.times if knots else None
        self.cells, self.jumps, self.log_scale = discretise(pieces, times, ranks=ranks)

    def rebind(self, pieces: Pieces) -> "FreeMasses":
        same = pieces.left is self.pieces.left and pieces.right is self.pieces.right
        if same and self.ranks is None and self.knots is None and pieces.selection is None:
            self.ranks = Ranks.of(pieces)
        return FreeMasses(pieces, self.stopping, self.knots, self.ranks if same else None)

    def guess(self, weights: Array, start: Fit | None = None) -> Fit:
        rough = copy(self)
        rough.stopping = replace(self.stopping, tol=max(self.stopping.tol, _ROUGH))
        return rough.fit(weights, start)

    def log_parts(self, fit: Fit) -> Array:
        if self.ranks is None:
            return super().log_parts(fit)
        survival = fit.curve._survival(self.ranks.times)
        survival[np.isposinf(self.ranks.times)] = 0.0
        before, after = survival[self.ranks.of_ends].reshape(-1, 2).T
        with np.errstate(divide="ignore"):
            return self.pieces.log_value + np.log(before - after)

    def fit(self, weights: Array, start: Fit | None = None) -> Fit:
        jumps, held = self.held(weights)
        earlier = None if start is None else self.cells.mass_of(start.curve)
        mass = starting_masses(jumps, held, earlier, refine=True)
        # The gap is a difference of sums over all the weight, and has only so many digits.
        counted = max(self.pieces.informative_weight(weights), 1e-3 * held.sum())
        limits = self.stopping.tol * counted, self.stopping.max_iter
        if self.knots is None or self.knots.peak is None:
            solution = maximise(jumps, held, mass, *limits)
        else:
            peak = Peak(*np.searchsorted(self.cells.right, self.knots.peak))
            solution = maximise_with_peak(jumps, held, mass, *limits, peak)
        return Fit(
            (self.cells.curve(solution.mass),),
            float(held @ np.log(solution.likelihoods) + weights @ self.log_scale),
            solution.n_iter,
            solution.gap,
            self.stopping.failures(solution.gap, held.sum()),
        )

    def information(self, fit: Fit, weights: Array) -> Information:
        """``A' diag(w / l^2) A`` in the cumulative masses ``F``, with ``dF = S dH``."""
        jumps, held = self.held(weights)
        cells, survival = self.cells.holding(fit.curve), fit.curve._levels()[:-1]
        information = jumps.information(cells, held / jumps.likelihoods(cells, fit.curve.mass) ** 2)
        curvature = Curvature(information, held.sum(), True)
        return Information(Layout({LEVELS: survival}), partial(_solve, curvature, survival))

    def scores(self, fit: Fit, summing: Any) -> Gradient:
        cells, survival = self.cells.holding(fit.curve), fit.curve._levels()
        group = self.jumps.widen(cells, np.arange(len(cells) + 1))
        by_level = sparse.csr_array((survival[group], group, np.arange(len(group) + 1)))
        likelihoods = self.jumps.likelihoods(cells, fit.curve.mass)
        ratio = np.divide(1, likelihoods, out=np.zeros(len(likelihoods)), where=likelihoods > 0)
        return {LEVELS: (summing @ (scale_rows(self.jumps.matrix, ratio) @ by_level))[:, :-1]}

    def is_unique(self, curve: Curve, weights: Array) -> bool:
        """Whether ``C`` has full column rank on the cells that a maximum could use."""
        jumps, held = self.held(weights)
        if jumps.ranges is not None:
            return True  # innermost cells always have (Gentleman and Geyer, 1994)
        mass = self.cells.mass_of(curve)
        cells = np.flatnonzero(mass)
        gradient = jumps.gradient(held / jumps.likelihoods(cells, mass[cells]))
        usable = np.flatnonzero((gradient >= held.sum() * (1 - 1e-7)) | (mass > 0))
        if len(usable) > len(jumps) + 1:
            return False
        square = jumps.information(usable, np.ones(len(jumps)))
        square = square.toarray() if sparse.issparse(square) else square
        # Masses sum to 1, so the first and last cumulative values are not free.
        values = np.linalg.eigvalsh(square[1:-1, 1:-1])
        return bool(np.all(values > 1e-12 * np.abs(square).max()))

    def held(self, weights: Array) -> tuple[Jumps, Array]:
        """The records that have weight, and their weights."""
        if weights.all():
            return self.jumps, weights
        records = np.flatnonzero(weights > 0)
        return self.jumps.take(records), weights[records]


def _solve(curvature: Curvature, survival: Array, matrix: Array) -> Array:
    solved, slope = np.zeros(matrix.shape), survival[1:, None]
    solved[1:] = curvature.solver(np.arange(len(survival)))(matrix[1:] / slope) / slope
    return solved
