"""The nonparametric model: any masses on the cells."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._typing import Array
from ._cells import discretise
from ._curvature import Curvature
from ._curve import Curve
from ._jumps import Jumps
from ._model import Fit, Stopping
from ._peak import Peak, maximise_with_peak
from ._pieces import Pieces
from ._solver import maximise
from ._start import starting_masses


@dataclass(frozen=True)
class Knots:
    """A constant density between ``times``; ``peak`` names a ``Peak``'s cells by right ends."""

    times: Array
    peak: Array | None = None


class FreeMasses:
    def __init__(self, pieces: Pieces, stopping: Stopping, knots: Knots | None = None) -> None:
        self.pieces, self.stopping, self.knots = pieces, stopping, knots
        self.cells, self.jumps, self.log_scale = discretise(pieces, knots.times if knots else None)

    def rebind(self, pieces: Pieces) -> "FreeMasses":
        return FreeMasses(pieces, self.stopping, self.knots)

    def fit(self, weights: Array, start: Fit | None = None) -> Fit:
        jumps, held = self.held(weights)
        earlier = None if start is None else self.cells.mass_of(start.curve)
        mass = starting_masses(jumps, held, earlier)
        if self.knots is None or self.knots.peak is None:
            solution = maximise(jumps, held, mass, self.stopping)
        else:
            peak = Peak(*np.searchsorted(self.cells.right, self.knots.peak))
            solution = maximise_with_peak(jumps, held, mass, self.stopping, peak)
        return Fit(
            self.cells.curve(solution.mass),
            float(held @ np.log(solution.likelihoods) + weights @ self.log_scale),
            solution.n_iter,
            solution.gap,
            self.stopping.complaint(solution.gap, held.sum()),
        )

    def uncertainty(self, fit: Fit, weights: Array) -> "CellUncertainty":
        jumps, held = self.held(weights)
        cells = self.cells.holding(fit.curve)
        information = jumps.information(cells, held / jumps.likelihoods(cells, fit.curve.mass) ** 2)
        curvature = Curvature(information, held.sum(), True)
        free = len(cells) - 1
        return CellUncertainty(curvature, np.zeros(free), np.empty((free, 0)), np.empty((0, 0)))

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
        records = np.flatnonzero(weights)
        whole = len(records) == len(weights)
        return (self.jumps, weights) if whole else (self.jumps.take(records), weights[records])


@dataclass(frozen=True)
class CellUncertainty:
    """The inverse information of a nonparametric fit, with the empty cells held empty."""

    curvature: Curvature
    decay: Array  # the survival after each cell falls with its cumulative value at exp(-decay)
    drift: Array  # how the cumulative values follow the coefficients, negated
    covariance: Array

    def of_log_hazard(self, curve: Curve, times: Array) -> tuple[Array, Array]:
        size = len(self.decay)
        solve = self.curvature.solver(np.arange(size + self.curvature.fixed_total))
        cell, share = curve._locate(times)
        hazard, decay = curve.cumulative_hazard(times), np.pad(self.decay, (1, 2))
        with np.errstate(all="ignore"):
            ends = np.array([1 - share, share]) * np.exp(hazard - decay[[cell, cell + 1]]) / hazard
        ends[~np.isfinite(ends)] = 0.0
        variance, drift = np.empty(len(times)), np.empty((len(times), len(self.covariance)))
        for part in np.array_split(np.arange(len(times)), len(times) * size // 2_000_000 + 1):
            gradient = np.zeros((size + 3, len(part)))
            gradient[cell[part], np.arange(len(part))] = ends[0, part]
            gradient[cell[part] + 1, np.arange(len(part))] = ends[1, part]
            gradient = gradient[1 : size + 1]
            variance[part] = np.sum(gradient * solve(gradient), axis=0) if gradient.size else 0.0
            drift[part] = gradient.T @ self.drift
        shared = drift @ self.covariance
        return variance + np.sum(shared * drift, axis=1), -shared
