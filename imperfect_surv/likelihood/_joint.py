"""The joint estimate of the origin's and the delay's curves (De Gruttola and Lagakos, 1989)."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .._ragged import offsets_of, owners
from .._typing import Array
from ._curve import Curve
from ._delays import LatticeDelays, TwoStepProblem
from ._free_masses import FreeMasses
from ._model import Fit, Model
from ._pieces import Pieces
from ._problem import Problem

_SCREENED_PAIRS = 20_000  # above this, random starts are screened on a sample of the records
_SCREENING_STEPS = 300
_FINALISTS = 3


def joint_problem(two_step: TwoStepProblem, n_starts: int, seed: int) -> Problem:
    on_lattice = isinstance(two_step.delays, LatticeDelays)
    return JointProblem(two_step, n_starts, seed) if on_lattice else ExactOrigins(two_step)


class ExactOrigins(Problem):
    """With exact origins the likelihood is a product, and the two steps maximise it."""

    def __init__(self, two_step: TwoStepProblem) -> None:
        self.two_step = two_step

    def fit(self, weights: Array, start: Fit | None = None) -> Fit:
        fit = self.two_step.fit(weights, start)
        assert fit.origin is not None
        return replace(fit, log_likelihood=fit.log_likelihood + fit.origin.log_likelihood)

    def model_at(self, fit: Fit) -> Model:
        return self.two_step.model_at(fit)


class JointProblem(Problem):
    """Each curve's problem is concave while the other is held, but together they are not."""

    def __init__(self, two_step: TwoStepProblem, n_starts: int, seed: int) -> None:
        assert isinstance(two_step.delays, LatticeDelays)
        self.two_step, self.delays, self.stopping = two_step, two_step.delays, two_step.stopping
        self.n_starts, self.seed = n_starts, seed
        origins = self.delays.origins
        ends = np.concatenate([origins.left, origins.right, origins.latest])
        # One cell more holds the origins that never came.
        self.cells = np.arange(origins.floor + 1, ends[np.isfinite(ends)].max() + 2)
        self.places, self.offsets = self.delays.pairs(self.cells, origins.right)

    def fit(self, weights: Array, start: Fit | None = None) -> Fit:
        starts = [self.two_step.fit_in_steps(weights, start).curve, *self._screen(weights)]
        fits = [self._alternate(weights, curve) for curve in starts]
        # Rounding must not decide between equally high maxima.
        top = max(fit.log_likelihood for fit in fits) - 10 * self.stopping.tol * weights.sum()
        return self.delays.in_time(next(fit for fit in fits if fit.log_likelihood >= top))

    def model_at(self, fit: Fit) -> Model:
        return self.two_step.model_at(fit)

    def _alternate(self, weights: Array, delay: Curve) -> Fit:
        origins = self.delays.origins
        fit, origin, n_iter = Fit(delay, -np.inf, 0, np.inf), None, 0
        while True:
            earlier = origin
            origin = FreeMasses(self._origin_pieces(fit.curve), self.stopping).fit(weights, origin)
            if earlier is not None and (origin.n_iter == 0 or n_iter == self.stopping.max_iter):
                break
            n_iter += 1
            curve = origins.bounded(origin.curve)
            pieces = self.delays.pieces(curve, np.minimum(origins.right, origins.latest))
            fit = FreeMasses(pieces, self.stopping).fit(weights, fit)
        gap = max(fit.gap, origin.gap, origin.log_likelihood - earlier.log_likelihood)
        settled = origin.n_iter == 0
        failures = () if settled else self.stopping.complaint(gap, weights.sum())
        gap = max(fit.gap, origin.gap) if settled else gap
        return Fit(fit.curve, origin.log_likelihood, n_iter, gap, failures, origin=origin)

    def _origin_pieces(self, delay: Curve) -> Pieces:
        """For each cell of the origin, the probability of the event from there."""
        delays, origins = self.delays, self.delays.origins
        span, at = delays.lattice.span, self.cells[self.places][::-1]
        owner = owners(self.offsets)[::-1]
        order = np.argsort(owner, kind="stable")  # earliest cell first, within records
        at, owner = at[order], owner[order]
        high = delays.event_high[owner]
        spread = Curve(np.maximum(delay.left, span(np.array(-1.0))), delay.right, delay.mass)
        chance = spread(span(delays.event_low[owner] - at))
        chance -= np.where(np.isinf(high), 0.0, spread(span(high - at)))
        bare = self.offsets[1:] == self.offsets[:-1]
        where = self.offsets[:-1][bare]
        return Pieces(
            self.offsets + offsets_of(bare),
            np.insert(at - 1, where, origins.left[bare]),
            np.insert(at, where, np.inf),
            np.insert(np.log(np.maximum(chance, 1e-100)), where, 0.0),
        )

    def _screen(self, weights: Array) -> list[Curve]:
        """Run self-consistency steps from all random starts at once, and keep the best delays."""
        rng = np.random.default_rng(self.seed)
        delays, n_cells = self.delays, len(self.cells)
        if self.n_starts == 0 or len(self.places) == 0:
            return []
        sampled = rng.random(len(weights)) < _SCREENED_PAIRS / len(self.places)
        counted = weights * sampled
        owner = owners(self.offsets)
        place = self.places[counted[owner] > 0]
        records, owner = np.unique(owner[counted[owner] > 0], return_inverse=True)
        unseen = (counted > 0) & ~delays.origins.seen
        after = np.searchsorted(self.cells, delays.origins.left[unseen], side="right")
        low, high = (
            (end[records][owner] - self.cells[place] + 1).clip(0, n_cells + 1).astype(np.intp)
            for end in (delays.event_low, delays.event_high)
        )
        by_record, by_cell = _summer(owner, len(records)), _summer(place, n_cells)
        by_delay = _summer(low, n_cells + 2) - _summer(high, n_cells + 2)
        origin = rng.exponential(size=(n_cells, self.n_starts))
        delay = rng.exponential(size=(n_cells + 1, self.n_starts))
        for _ in range(_SCREENING_STEPS):
            origin, delay = origin / origin.sum(axis=0), delay / delay.sum(axis=0)
            reached = np.vstack([np.zeros(self.n_starts), np.cumsum(delay, axis=0)])
            chance = reached[high] - reached[low]
            likelihood = by_record @ (chance * origin[place]) + 1e-300
            waiting = np.cumsum(origin[::-1], axis=0)[::-1][after]
            ratio = (counted[records, None] / likelihood)[owner]
            late = np.cumsum(_summer(after, n_cells) @ (counted[unseen, None] / waiting), axis=0)
            delay = delay * np.cumsum(by_delay @ (ratio * origin[place]), axis=0)[:-1].clip(1e-300)
            origin = origin * (by_cell @ (ratio * chance) + late)
        score = counted[records] @ np.log(likelihood) + counted[unseen] @ np.log(waiting)
        edges = delays.lattice.span(np.append(np.arange(-1.0, n_cells), np.inf))
        best = np.argsort(-score)[:_FINALISTS]
        return [Curve(edges[:-1], edges[1:], delay[:, k] / delay[:, k].sum() + 1e-9) for k in best]


def _summer(index: Array, size: int) -> sparse.csr_array:
    """The matrix that sums rows by ``index``."""
    ones = np.ones(len(index))
    return sparse.csr_array((ones, (index, np.arange(len(index)))), shape=(size, len(index)))
