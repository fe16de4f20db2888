"""The NPMLE under the constraint that one cell has the largest mass in a range of cells."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._typing import Array
from ._jumps import Jumps
from ._maximise import Solution, maximise


@dataclass(frozen=True)
class Peak:
    """The constraint that ``top`` has the largest mass among cells ``first`` to ``last``."""

    first: int
    top: int
    last: int


def maximise_with_peak(
    jumps: Jumps, weights: Array, start: Array, aim: float, max_iter: int, peak: Peak
) -> Solution:
    """Maximise under the constraint by column generation, adding one mixture component at a time.

    Within the range, the feasible masses are the mixtures of uniform distributions ("shapes") on
    sets of cells that include ``top``. So the problem stays concave, and the shape with the largest
    directional derivative bounds the distance to the maximum, as in ``maximise``.
    """
    before, inside, after = np.split(start, [peak.first, peak.last + 1])
    shapes = np.full((len(inside), 1), 1 / len(inside))
    mixture = np.concatenate([before, [inside.sum() + 1e-3], after])
    total, n_iter = weights.sum(), 0
    while True:
        mixed = _on_shapes(jumps, peak, shapes)
        solution = maximise(mixed, weights, mixture / mixture.sum(), aim, max_iter)
        n_iter += max(solution.n_iter, 1)
        gradient = jumps.gradient(weights / solution.likelihoods)[peak.first : peak.last + 1]
        shape = _best_shape(gradient, peak.top - peak.first)
        gain = float(shape @ gradient - total)
        before, inside, after = np.split(solution.mass, [peak.first, peak.first + shapes.shape[1]])
        if gain <= aim or n_iter >= max_iter:
            mass = np.concatenate([before, shapes @ inside, after])
            return Solution(mass, solution.likelihoods, max(gain, solution.gap), n_iter)
        shapes = np.column_stack([shapes, shape])
        mixture = np.concatenate([before, inside, [0.0], after])


def _best_shape(gradient: Array, top: int) -> Array:
    order = np.argsort(-np.where(np.arange(len(gradient)) == top, np.inf, gradient))
    size = np.argmax(np.cumsum(gradient[order]) / np.arange(1, len(order) + 1)) + 1
    return np.bincount(order[:size], minlength=len(gradient)) / size


def _on_shapes(jumps: Jumps, peak: Peak, shapes: Array) -> Jumps:
    """The jumps, with the cells in the peak's range replaced by the mixture components."""
    n_shapes = shapes.shape[1]
    reached = np.vstack([np.zeros(n_shapes), np.cumsum(shapes, axis=0)])
    block = -np.diff(reached, axis=1, prepend=1.0, append=0.0)
    change = sparse.block_diag(
        [sparse.eye_array(peak.first), block, sparse.eye_array(jumps.n_cells - peak.last - 1)],
        format="csr",
    )
    matrix = sparse.csr_array(jumps.matrix @ change)
    return Jumps(matrix.indptr, matrix.indices, matrix.data, matrix.shape[1] - 1)
