"""Solve Newton's equations for the cumulative masses, with dense or sparse information."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, cg

from ..._typing import Array
from ._jumps import cumulated

LinearSolver = Callable[[Array], Array]

# A small ridge keeps the system nonsingular when cells are not separately identified. It shortens a
# step by about this fraction, and does not move the maximum.
_RIDGE = 1e-10
_ROUNDING = 1e-14
_BAND = 48


class Curvature:
    """The information on ``k`` cells, as a matrix over their ``k + 1`` cumulative values.

    The first value is always 0. With ``fixed_total`` the last is fixed too, because masses sum
    to 1. Otherwise it is free, as for a cumulative hazard.
    """

    def __init__(self, matrix: Any, total_weight: float, fixed_total: bool) -> None:
        self.matrix = matrix
        self.fixed_total = fixed_total
        self._ridge = _RIDGE * total_weight

    def times(self, step: Array) -> Array:
        """The information for the masses, with its ridge, multiplied by ``step``."""
        return (self.matrix @ cumulated(step))[:0:-1].cumsum()[::-1] + self._ridge * step

    def solver(self, free: Array, rtol: float = 1e-10) -> LinearSolver:
        """A solver for the cumulative values after the ``free`` cells, except a fixed total.

        Raises ``LinAlgError`` if the matrix is not positive definite on those cells. ``rtol`` is
        for a large sparse matrix, which is solved by conjugate gradients.
        """
        size = len(free) - self.fixed_total
        if size == 0:
            return lambda rhs: rhs
        if not isinstance(self.matrix, np.ndarray):
            return self._sparse_solver(free, size, rtol)
        merged = np.array(_merge(self.matrix, free + 1)[:size, :size], order="C")
        flat = merged.reshape(-1)
        flat[:: size + 1] = flat[:: size + 1] * (1 + _ROUNDING) + 2 * self._ridge
        flat[1 :: size + 1] -= self._ridge
        flat[size :: size + 1] -= self._ridge
        factor, status = linalg.lapack.dpotrf(merged.T, lower=True, overwrite_a=True, clean=False)
        _check_definite(status)
        return lambda rhs: linalg.lapack.dpotrs(factor, rhs, lower=True)[0]

    def _sparse_solver(self, free: Array, size: int, rtol: float) -> LinearSolver:
        merged = _merge_sparse(self.matrix.tocsr(), free + 1)[:size, :size]
        beside = np.full(size - 1, -self._ridge)
        diagonal = _ROUNDING * merged.diagonal() + 2 * self._ridge
        merged += sparse.diags_array([beside, diagonal, beside], offsets=[-1, 0, 1], format="csr")
        banded, exact = _band_solver(merged)
        if exact:
            return banded
        preconditioner = LinearOperator(merged.shape, banded, dtype=float)

        def solve(rhs: Array) -> Array:
            return cg(merged, rhs, rtol=rtol, maxiter=5000, M=preconditioner)[0]

        return lambda rhs: np.apply_along_axis(solve, 0, rhs) if rhs.size else rhs


def _merge(matrix: Array, starts: Array) -> Array:
    """Sum the rows and the columns from each start to the next."""
    if len(starts) == len(matrix) - 1:
        return matrix[1:, 1:]
    if len(matrix) < 80:  # building a sparse matrix would cost more than the sums
        return np.add.reduceat(np.add.reduceat(matrix, starts, axis=1).T, starts, axis=1)
    rows, edges = np.arange(starts[0], len(matrix)), np.append(starts, len(matrix)) - starts[0]
    summing = sparse.csr_array((np.ones(len(rows)), rows, edges))
    return summing @ (summing @ matrix).T


def _merge_sparse(matrix: Any, starts: Array) -> Any:
    if len(starts) == matrix.shape[0] - 1:
        return matrix[1:, 1:]
    edges = np.concatenate(([0], starts, matrix.shape[:1]))
    group = np.repeat(np.arange(len(starts) + 1, dtype=matrix.indices.dtype), np.diff(edges))
    entries = matrix.data.copy(), group[matrix.indices], matrix.indptr[edges]
    merged = sparse.csr_array(entries, shape=(len(starts) + 1,) * 2)
    merged.sum_duplicates()
    return merged[1:, 1:]


def _band_solver(matrix: Any) -> tuple[LinearSolver, bool]:
    """A banded Cholesky solver, and whether the band holds the whole matrix.

    Exact times and short intervals contribute only near the diagonal.
    """
    size = matrix.shape[0]
    rows = np.repeat(np.arange(size), np.diff(matrix.indptr))
    distance = matrix.indices - rows
    n_far, n_beyond = (np.count_nonzero(distance > limit) for limit in (1, _BAND))
    width = min(distance.max(), _BAND) if n_far > 2 * n_beyond else 1
    omitted = np.abs(distance) > width
    inside = np.flatnonzero((distance >= 0) & ~omitted)
    band = np.zeros((width + 1, size))
    band[distance[inside], rows[inside]] = matrix.data[inside]
    # Adding the omitted entries' magnitudes to the diagonal keeps the band positive definite.
    band[0] += np.bincount(rows, np.abs(matrix.data) * omitted, size)
    if width == 1 and size > 1:
        *factors, status = linalg.lapack.dpttrf(band[0], band[1, :-1])
        solve = linalg.lapack.dpttrs
    else:
        *factors, status = linalg.lapack.dpbtrf(band, lower=True)
        solve = partial(linalg.lapack.dpbtrs, lower=True)
    _check_definite(status)
    return lambda rhs: solve(*factors, rhs)[0] if rhs.size else rhs, not omitted.any()


def _check_definite(status: int) -> None:
    if status:
        raise np.linalg.LinAlgError("The information is not positive definite.")
