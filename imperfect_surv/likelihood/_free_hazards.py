"""Proportional hazards over a nonparametric baseline.

The baseline is held as increments of the cumulative hazard, one for each cell but the last,
which takes the probability that is left.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._ragged import owners
from .._typing import Array
from ._curvature import Curvature
from ._curve import Curve, HazardCurve
from ._free_masses import CellUncertainty, FreeMasses
from ._jumps import Jumps
from ._model import Covariates, Fit, Stopping
from ._newton import RUNAWAY_STEP, capped, inverse
from ._pieces import Pieces
from ._quadratic import newton_step
from ._solver import add_candidates
from ._start import starting_masses


class FreeHazards:
    def __init__(self, pieces: Pieces, covariates: Covariates, stopping: Stopping) -> None:
        self.covariates, self.stopping = covariates, stopping
        self._masses = FreeMasses(pieces, stopping)

    def rebind(self, pieces: Pieces) -> "FreeHazards":
        return FreeHazards(pieces, self.covariates, self.stopping)

    def fit(self, weights: Array, start: Fit | None = None) -> Fit:
        records, total = self._records(weights), weights.sum()
        point = self._start(records, start)
        n_iter = 0
        while True:
            cells, rates, step, coef_step, gap = point.direction()
            if gap <= self.stopping.tol * total or n_iter == self.stopping.max_iter:
                break
            n_iter += 1
            for length in 0.5 ** np.arange(40):
                moved = np.maximum(rates + length * step, 0.0)
                trial = _Point(records, cells, moved, point.coef + length * coef_step)
                if trial.objective >= point.objective + 1e-4 * length * gap:
                    break
            else:
                break
            point = trial
        every, used = self._masses.cells, np.append(point.cells, -1)
        return Fit(
            HazardCurve(
                every.left[used], every.right[used], np.append(point.rates, np.inf), every.closed
            ),
            point.objective + point.penalty + float(weights @ self._masses.log_scale),
            n_iter,
            gap,
            failures=self.stopping.complaint(gap, total),
            coef=point.coef,
            runaway=np.flatnonzero(np.abs(coef_step) > RUNAWAY_STEP),
            penalty=point.penalty,
        )

    def uncertainty(self, fit: Fit, weights: Array) -> CellUncertainty:
        cells, rates = self._increments(fit.curve)
        point = _Point(self._records(weights), cells, rates, fit.coef)
        curvature, mixed, own = point.information(cells)
        drift = curvature.solver(np.arange(len(cells)))(mixed[1:])
        covariance = inverse(own - mixed[1:].T @ drift)
        return CellUncertainty(curvature, np.cumsum(rates), drift, covariance)

    def _records(self, weights: Array) -> "_Records":
        jumps, held = self._masses.held(weights)
        x = self.covariates.values[weights > 0]
        return _Records(jumps, owners(jumps.offsets), held, x, self.covariates.ridge)

    def _increments(self, curve: Curve) -> tuple[Array, Array]:
        if not isinstance(curve, HazardCurve):
            return _increments(self._masses.cells.mass_of(curve))
        n_cells = len(self._masses.cells)
        rates = np.bincount(self._masses.cells.holding(curve)[:-1], curve.rates[:-1], n_cells)[:-1]
        return np.flatnonzero(rates), rates[rates > 0]

    def _start(self, records: "_Records", start: Fit | None) -> "_Point":
        zero = np.zeros(len(self.covariates))
        if start is not None:
            increments = self._increments(start.curve)
            point = _Point(records, *increments, start.coef if len(start.coef) else zero)
            if point.likelihoods.min() > 1e-12:
                return point
        mass = starting_masses(records.jumps, records.weights)
        return _Point(records, *_increments(mass), zero)


def _increments(mass: Array) -> tuple[Array, Array]:
    """The cells with mass, but for the very last cell, and the hazard that each adds."""
    cells = np.flatnonzero(mass[:-1])
    after = np.cumsum(mass[::-1])[::-1][cells + 1]
    return cells, np.log1p(mass[cells] / np.maximum(after, 1e-6 * mass[cells] * (after == 0)))


@dataclass(frozen=True)
class _Records:
    jumps: Jumps
    owner: Array
    weights: Array
    x: Array
    ridge: Array

    def total(self, values: Array) -> Array:
        return np.bincount(self.owner, values, len(self.weights))


class _Point:
    """The likelihood at one baseline and one set of coefficients."""

    def __init__(self, records: _Records, cells: Array, rates: Array, coef: Array) -> None:
        self.records, self.coef = records, coef
        self.cells, self.rates = cells[rates > 0], rates[rates > 0]
        jumps = records.jumps
        baseline = jumps.widen(self.cells, np.append(0.0, np.cumsum(self.rates)))
        with np.errstate(all="ignore"):  # a trial step may overflow, and is then refused
            self.risk = np.exp(records.x @ coef)[records.owner]
            self.hazard = self.risk * baseline[jumps.columns]
            self.terms = -jumps.sizes * np.exp(-self.hazard) * (jumps.columns < jumps.n_cells)
            self.likelihoods = records.total(self.terms)
            self.penalty = float(records.ridge @ coef**2 / 2)
            self.objective = float(records.weights @ np.log(self.likelihoods)) - self.penalty

    def direction(self) -> tuple[Array, Array, Array, Array, float]:
        """The cells to work on, their rates, the step in those and in coef, and its slope."""
        records = self.records
        share, mean = self._shares()
        pull = -(records.weights[records.owner] * self.risk * share)
        by_column = np.bincount(records.jumps.columns, pull, records.jumps.n_cells + 1)
        excess = np.cumsum(by_column[:0:-1])[::-1][:-1]
        cells, rates = add_candidates(self.cells, self.rates, excess)
        gradient = excess[cells]
        coef_gradient = -(records.weights * mean) @ records.x - records.ridge * self.coef
        curvature, mixed, own = self.information(cells)
        if len(cells) == 0:
            coef_step = capped(inverse(own) @ coef_gradient)
            return cells, rates, rates, coef_step, float(coef_gradient @ coef_step)

        step = newton_step(curvature, gradient, rates)
        by_cell = np.cumsum(mixed[:0:-1], axis=0)[::-1]
        free = np.flatnonzero(rates + step > 0)
        joined = -np.diff(by_cell[free], axis=0, append=np.zeros((1, len(own))))
        # The coefficients move along the profile likelihood, and the baseline follows them.
        profile = own - joined.T @ curvature.solver(free)(joined)
        coef_step = capped(inverse(profile) @ (coef_gradient - step @ by_cell))
        for _ in range(20):
            followed = newton_step(curvature, gradient - by_cell @ coef_step, rates)
            slope = float(gradient @ followed + coef_gradient @ coef_step)
            if slope >= 0.5 * (gradient @ step):
                return cells, rates, followed, coef_step, slope
            coef_step = coef_step / 2
        return cells, rates, step, 0 * coef_step, float(gradient @ step)

    def information(self, cells: Array) -> tuple[Curvature, Array, Array]:
        """Of the cumulative hazards at ``cells``, of those with coef, and of coef."""
        records, jumps = self.records, self.records.jumps
        share, mean = self._shares()
        size = len(cells) + 1
        group = jumps.widen(cells, np.arange(size))[jumps.columns]
        weighted = records.weights[records.owner] * self.risk * share
        scores = Jumps(jumps.offsets, jumps.columns, self.risk * share, jumps.n_cells)
        outer = scores.information(cells, records.weights)
        bend = np.bincount(group, weighted * self.risk, size)
        # A hazard may run into the thousands, where a ridge of fixed size would hold it back.
        levels = np.append(0.0, np.cumsum(self.rates))[np.searchsorted(self.cells, cells, "right")]
        ridge = 1e-11 * records.weights.sum() / (1 + np.append(0.0, levels)) ** 2
        curvature = _positive_definite(outer, bend - ridge)
        cross = weighted * (1 + mean[records.owner] - self.hazard)
        mixed = sparse.csr_array((cross, group, jumps.offsets), shape=(len(jumps), size)).T
        spread = records.total(share * (self.hazard - mean[records.owner]) ** 2)
        own = (records.x.T * (records.weights * (mean - spread))) @ records.x
        return curvature, mixed @ records.x, own + np.diag(records.ridge)

    def _shares(self) -> tuple[Array, Array]:
        share = self.terms / self.likelihoods[self.records.owner]
        return share, self.records.total(share * self.hazard)


def _positive_definite(outer: Any, bend: Array) -> Curvature:
    """``outer - diag(bend)``, or, away from a maximum, as near to it as is positive definite."""
    diagonal = sparse.diags_array if sparse.issparse(outer) else np.diag
    for damping in (0.0, 1e-9, 1e-5, 1e-3, 0.02, 0.1, 0.4, 1.0):
        matrix = outer - diagonal(bend - damping * np.abs(bend))
        curvature = Curvature(matrix, 0.0, fixed_total=False)
        try:
            curvature.solver(np.arange(len(bend) - 1))
        except np.linalg.LinAlgError:
            continue
        break
    return curvature
