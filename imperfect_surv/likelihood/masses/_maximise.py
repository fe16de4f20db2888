"""Maximise ``sum_i w_i log (C p)_i`` over masses ``p``, by Newton steps on an active set."""

from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array
from ._curvature import Curvature
from ._jumps import Jumps, cumulated
from ._quadratic import newton_step

_FAR = 0.1


class Solution(NamedTuple):
    mass: Array
    likelihoods: Array
    gap: float
    n_iter: int


def maximise(jumps: Jumps, weights: Array, start: Array, aim: float, max_iter: int) -> Solution:
    """Maximise from the masses ``start``, under which every record must have positive likelihood.

    With gradient ``g`` and total weight ``W``, the log-likelihood is within ``max(g) - W`` of its
    maximum. Iteration stops when this bound is at most ``aim``.
    """
    total = weights.sum()
    cells = start.nonzero()[0]
    mass = start[cells]
    # Updated incrementally: recomputing them as differences of cumulative sums would swamp a tiny
    # likelihood with rounding error at every iteration.
    likelihoods = jumps.likelihoods(cells, mass)
    n_iter, by_em = 0, False
    while True:
        ratio = weights / likelihoods
        excess = jumps.gradient(ratio) - total
        gap = max(float(excess.max()), 0.0)
        if gap <= aim or n_iter == max_iter:
            break
        n_iter += 1
        # Newton's method only doubles a mass that is far too small. An EM step mends it at once.
        by_em = not by_em and n_iter > 1 and excess[cells].max() > _FAR * total
        if by_em:
            step = mass * excess[cells] / total
        else:
            cells, mass = add_candidates(cells, mass, excess)
            information = jumps.information(cells, ratio / likelihoods)
            step = _newton_step(information, total, excess[cells], mass)
        cumulative = cumulated(step)
        cumulative[-1] = 0.0
        change = jumps.times(jumps.widen(cells, cumulative))
        length = step_length(change / likelihoods, weights)
        if length == 0:
            break
        likelihoods += length * change
        mass = mass + length * step
        cells, mass = cells[mass > 0], mass[mass > 0]
    return Solution(np.bincount(cells, mass / mass.sum(), jumps.n_cells), likelihoods, gap, n_iter)


def _newton_step(information: Any, total: float, gradient: Array, mass: Array) -> Array:
    try:
        return newton_step(Curvature(information, total, True), gradient, mass)
    except np.linalg.LinAlgError:  # rounding, where weights differ by many orders
        stiff = Curvature(information, 1e-3 * information.diagonal().max(), True)
        return newton_step(stiff, gradient, mass)


def add_candidates(cells: Array, mass: Array, excess: Array) -> tuple[Array, Array]:
    """Between adjacent active cells, add the empty cell of largest ``excess``, if positive."""
    wanting = excess > 0
    wanting[cells] = False
    empty = wanting.nonzero()[0]
    if len(empty) == 0:
        return cells, mass
    edges = np.concatenate(([0], empty.searchsorted(cells), [len(empty)]))
    counts = edges[1:] - edges[:-1]
    starts, counts = edges[:-1][counts > 0], counts[counts > 0]
    values = excess[empty]
    best = (values == np.maximum.reduceat(values, starts).repeat(counts)).nonzero()[0]
    merged = np.concatenate((cells, empty[best[best.searchsorted(starts)]]))
    order = merged.argsort()
    return merged[order], np.concatenate((mass, np.zeros(len(starts))))[order]


def step_length(relative: Array, weights: Array) -> float:
    """A step length that increases the log-likelihood, given each likelihood's relative change."""
    fall = -float(relative.min())
    # In this range the quadratic approximation to the logarithm guarantees an increase.
    if fall < 0.3:
        return 1.0
    slope = weights @ relative
    # Newton's method recovers slowly from a likelihood near 0, so none may fall by over 90%.
    length = min(1.0, 0.9 / fall)
    while length * fall >= 0.3 and weights @ np.log1p(length * relative) < 0.1 * length * slope:
        length /= 2
    return length if slope > 0 else 0.0
