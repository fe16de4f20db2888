"""A nonparametric baseline in any model, by Newton steps on few cells.

The baseline is held as increments of the cumulative hazard, ``rates``: one for each cell but the
last, which takes the probability that is left. ``beta`` holds all other parameters.
"""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np

from ..._typing import Array
from ..core import Gradient, Layout, Likelihood, Parameters, weighted_sum
from ..curves import LEVELS, Covariates, Curve, RegressionModel
from ..masses import Curvature, add_candidates, newton_step
from ..records import Pieces
from ._cell_grid import CellGrid
from ._cell_hessian import CellHessian, positive_curvature
from ._fit import Fit, Information, Solver, Stopping
from ._free_masses import Knots
from ._newton import Progress, capped, inverse

_SMALL, _N_STARTS = 60, 8


class FreeHazards(Solver):
    def __init__(
        self, pieces: Pieces, covariates: Covariates, stopping: Stopping, knots: Knots | None = None
    ) -> None:
        self.pieces, self.covariates, self.stopping = pieces, covariates, stopping
        self.knots = knots
        self.grid = CellGrid(pieces, covariates, knots.times if knots else None)
        self.layout = Layout(covariates.start({}))
        self.ridge = self.layout.join(covariates.ridges())

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood.of(
            self.pieces, RegressionModel(self.grid.baselines, self.covariates), 50_000
        )

    def rebind(self, pieces: Pieces) -> Self:
        return type(self)(pieces, self.covariates, self.stopping, self.knots)

    @np.errstate(all="ignore")  # a trial step may overflow, and is then refused
    def fit(self, weights: Array, start: Fit | None = None) -> Fit:
        best = self._climb(self._first_point(weights, start), start, self.stopping.max_iter)
        for point in () if start else self._other_starts(weights):
            if (other := self._climb(point, None, 12)).objective > best.objective + 1e-4:
                best = self.fit(weights, other)
        return best

    def _climb(self, point: "_Point", start: Fit | None, max_iter: int) -> Fit:
        weights, n_iter = point.weights, 0
        aim = self.stopping.tol * self.pieces.informative_weight(weights)
        progress = Progress(aim, np.ones(self.layout.size, dtype=bool))
        # Before a cutoff only ratios of rates count, and those are lost as the rates reach 0.
        floor = np.isfinite(self.pieces.windows().right).any() * 3e-6 / np.sqrt(weights.sum())
        while True:
            step = point.direction(floor * (point.rates.min(initial=1) < 100 * floor))
            if progress.has_arrived(step.slope, step.variance) or n_iter == max_iter:
                break
            n_iter += 1
            if (trial := point.search(step)) is None:
                break
            point = trial
        suspects = self.layout.join(start.runaway if start else {}) > 0
        gap = step.slope if np.isfinite(point.objective) else np.inf
        return Fit(
            self.grid.curves(point.cells, point.rates),
            point.objective + point.penalty,
            n_iter,
            gap,
            failures=self.stopping.failures(gap, weights.sum()),
            parameters=self.layout.split(point.beta),
            runaway=self.layout.split(progress.runaway(step.slope, suspects)),
            penalty=point.penalty,
            shares=self.covariates.shares,
        )

    @np.errstate(all="ignore")
    def information(self, fit: Fit, weights: Array) -> Information:
        point = self._point_at(fit.baselines, fit.parameters, weights)
        curvature, mixed, profile = point.information(point.cells, by_stratum=True)
        response = curvature.solver(np.arange(len(point.cells)))(mixed[1:])
        covariance = inverse(profile - mixed[1:].T @ response)
        penalty = {name: np.diag(ridge) for name, ridge in self.covariates.ridges().items()}
        layout = Layout({LEVELS: mixed} | self.layout.split(point.beta))
        return Information(layout, partial(_solve, curvature, response, covariance), penalty)

    def scores(self, fit: Fit, summing: Any) -> Gradient:
        cells, rates = self.grid.increments(fit.baselines)
        parameters = (
            self.covariates.start({}) | fit.parameters | {LEVELS: self.grid.levels(cells, rates)}
        )
        scores = self.likelihood.scores(parameters, summing)
        merging = CellHessian(self.layout, self.grid.groups(cells))
        return scores | {LEVELS: merging.merged(scores[LEVELS].tocsr())}

    def _point_at(self, curves: tuple[Curve, ...], beta: Parameters, weights: Array) -> "_Point":
        return _Point(self, weights, *self.grid.increments(curves), self.layout.join(beta))

    def _first_point(self, weights: Array, start: Fit | None) -> "_Point":
        if start is not None:
            point = self._point_at(
                start.baselines, self.covariates.start(start.parameters), weights
            )
            if np.isfinite(point.objective):
                return point
        beta = self.layout.join(self.covariates.start({}))
        return _Point(self, weights, *self.grid.start(weights), beta)

    def _other_starts(self, weights: Array) -> Iterator["_Point"]:
        """Selection can give a small study several maxima, but for intervals with entry alone."""
        pieces = self.pieces
        concave = len(pieces.left) == len(pieces) and np.isinf(pieces.windows().right).all()
        if pieces.selection is None or concave or self.layout.size or len(pieces) > _SMALL:
            return
        rng, cells = np.random.default_rng(0), np.arange(self.grid.baselines.first[-1])
        for _ in range(_N_STARTS if 0 < len(cells) <= 2 * _SMALL else 0):
            rates = rng.lognormal(-np.log(len(cells)), 2.5, len(cells)).clip(1e-3, 5.0)
            yield _Point(self, weights, cells, rates, np.empty(0))


def _solve(curvature: Curvature, response: Array, covariance: Array, matrix: Array) -> Array:
    """With the information ``[[A, B], [B', C]]`` and ``response = A^-1 B``, after Schur."""
    size = len(response)
    of_levels, of_beta = matrix[1 : size + 1], matrix[size + 1 :]
    beta = covariance @ (of_beta - response.T @ of_levels)
    levels = curvature.solver(np.arange(size))(of_levels) if of_levels.any() else 0.0
    return np.vstack([0 * matrix[:1], levels - response @ beta, beta])


class _Step(NamedTuple):
    cells: Array
    rates: Array
    in_rates: Array
    in_beta: Array
    slope: float  # of the objective along the step, which is Newton's decrement
    variance: Array  # of beta


class _Point:
    """The likelihood at one baseline and one value of ``beta``."""

    def __init__(
        self, solver: FreeHazards, weights: Array, cells: Array, rates: Array, beta: Array
    ) -> None:
        self.solver, self.weights, self.beta = solver, weights, beta
        self.cells, self.rates = cells[rates > 0], rates[rates > 0]
        self.levels = solver.grid.levels(self.cells, self.rates)
        parameters = solver.layout.split(beta) | {LEVELS: self.levels}
        self.jets = list(solver.likelihood.jets(parameters, weights))
        self.penalty = float(solver.ridge @ beta**2 / 2)
        self.objective = sum(weighted_sum(w, jet.value) for w, jet in self.jets) - self.penalty

    def gradient(self) -> tuple[Array, Array]:
        """In every cell's rate, and in ``beta``."""
        by_level, by_beta = np.zeros(len(self.levels)), -self.solver.ridge * self.beta
        for weights, jet in self.jets:
            sums = {name: block.T @ weights for name, block in jet.gradient().items()}
            by_level += sums[LEVELS]
            by_beta += self.solver.layout.join(sums)
        return self.solver.grid.by_rate(by_level), by_beta

    def information(
        self, cells: Array, by_stratum: bool = False, stiff: bool = False
    ) -> tuple[Curvature, Array, Array]:
        """The blocks ``A``, ``B`` and ``C`` of the information ``[[A, B], [B', C]]``.

        It is in the levels after ``cells``, and in ``beta``. The levels run on through the strata,
        as the steps need them, unless ``by_stratum``.
        """
        grid = self.solver.grid
        records, selection = (CellHessian(self.solver.layout, grid.groups(cells)) for _ in range(2))
        for term, (weights, jet) in zip(self.solver.likelihood.terms, self.jets, strict=True):
            if jet.add_hessian:
                jet.add_hessian(weights, records if term.sign > 0 else selection)
        # A hazard may run into the thousands, where a ridge of fixed size would hold it back.
        ridge = 1e-11 * self.weights.sum() / (1 + self.levels[np.append(0, cells + 1)]) ** 2
        change, mixed = (
            None if by_stratum else grid.restarts(cells),
            -records.mixed - selection.mixed,
        )
        return (
            positive_curvature(records, selection, ridge, change, stiff),
            mixed if change is None else change.T @ mixed,
            np.diag(self.solver.ridge) - records.matrix - selection.matrix,
        )

    def direction(self, floor: float) -> _Step:
        """Newton's step, which takes no rate below ``floor``."""
        try:
            return self._direction(floor, stiff=False)
        except np.linalg.LinAlgError:  # rounding, in a matrix that was only just positive definite
            return self._direction(floor, stiff=True)

    def _direction(self, floor: float, stiff: bool) -> _Step:
        """``beta`` takes a Newton step on its profile likelihood, and the rates follow it.

        With gradients ``g`` and ``h``, that is ``(C - B' A^-1 B)^-1 (h - B' A^-1 g)``.
        """
        by_rate, by_beta = self.gradient()
        cells, rates = add_candidates(self.cells, self.rates, by_rate)
        gradient, room = by_rate[cells], np.maximum(rates - floor, 0.0)
        curvature, mixed, profile = self.information(cells, stiff=stiff)
        at_fixed_beta = newton_step(curvature, gradient, room) if len(cells) else rates
        coupling = np.cumsum(mixed[:0:-1], axis=0)[::-1]  # of each rate with beta
        free = np.flatnonzero(room + at_fixed_beta > 0)
        if len(profile) and len(free):
            joined = -np.diff(coupling[free], axis=0, append=np.zeros((1, len(profile))))
            profile = profile - joined.T @ curvature.solver(free)(joined)
        covariance = inverse(profile)
        in_beta = capped(covariance @ (by_beta - at_fixed_beta @ coupling))
        step = _Step(
            cells,
            rates,
            at_fixed_beta,
            0 * in_beta,
            float(gradient @ at_fixed_beta),
            covariance.diagonal(),
        )
        for _ in range(20 if len(profile) else 0):
            shifted = gradient - coupling @ in_beta
            in_rates = newton_step(curvature, shifted, room) if len(cells) else rates
            slope = float(gradient @ in_rates + by_beta @ in_beta)
            if slope >= 0.5 * step.slope:
                return step._replace(in_rates=in_rates, in_beta=in_beta, slope=slope)
            in_beta = in_beta / 2
        return step

    def search(self, step: _Step) -> "_Point | None":
        """The first point along the step, halving it, that gains enough."""
        self.jets = []  # for their memory
        for length in 0.5 ** np.arange(40):
            rates = np.maximum(step.rates + length * step.in_rates, 0.0)
            beta = self.beta + length * step.in_beta
            trial = _Point(self.solver, self.weights, step.cells, rates, beta)
            if trial.objective >= self.objective + 1e-4 * length * step.slope:
                return trial
        return None
