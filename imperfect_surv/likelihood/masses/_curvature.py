"""Solve Newton's equations for the cumulative masses, with dense or sparse information."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, cg

from ..._typing import Array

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
        cumulative = np.zeros(len(step) + 1)
        np.cumsum(step, out=cumulative[1:])
        return np.cumsum((self.matrix @ cumulative)[:0:-1])[::-1] + self._ridge * step

    def solver(self, free: Array) -> LinearSolver:
        """A solver for the cumulative values after the ``free`` cells, except a fixed total.

        Raises ``LinAlgError`` if the matrix is not positive definite on those cells.
        """
        size = len(free) - self.fixed_total
        if size == 0:
            return lambda rhs: rhs
        if sparse.issparse(self.matrix):
            return self._sparse_solver(free, size)
        merged = np.array(_merge(self.matrix, free + 1)[:size, :size], order="C")
        flat = merged.reshape(-1)
        flat[:: size + 1] = flat[:: size + 1] * (1 + _ROUNDING) + 2 * self._ridge
        flat[1 :: size + 1] -= self._ridge
        flat[size :: size + 1] -= self._ridge
        factor, status = linalg.lapack.dpotrf(merged.T, lower=True, overwrite_a=True, clean=False)
        if status:
            raise np.linalg.LinAlgError("The information is not positive definite.")
        return lambda rhs: linalg.lapack.dpotrs(factor, rhs, lower=True)[0]

    def _sparse_solver(self, free: Array, size: int) -> LinearSolver:
        width = self.matrix.shape[0]
        edges = np.append(free + 1, width)[: size + 1]
        members = np.arange(edges[0], edges[-1])
        merge = sparse.csr_array(
            (np.ones(len(members)), members, edges - edges[0]), shape=(size, width)
        )
        merged = merge @ self.matrix @ merge.T
        beside = np.full(size - 1, -self._ridge)
        diagonal = _ROUNDING * merged.diagonal() + 2 * self._ridge
        merged = (
            merged + sparse.diags_array([beside, diagonal, beside], offsets=[-1, 0, 1])
        ).tocsr()
        banded, exact = _band_solver(merged)
        if exact:
            return banded
        preconditioner = LinearOperator(merged.shape, banded, dtype=float)

        def solve(rhs: Array) -> Array:
            return cg(merged, rhs, rtol=1e-10, maxiter=5000, M=preconditioner)[0]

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


def _band_solver(matrix: Any) -> tuple[LinearSolver, bool]:
    """A banded Cholesky solver, and whether the band holds the whole matrix.

    Exact times and short intervals contribute only near the diagonal.
    """
    upper = sparse.triu(matrix, format="coo")
    distance = upper.col - upper.row
    far = distance[distance > 1]
    width = min(far.max(), _BAND) if len(far) and np.median(far) <= _BAND else 1
    inside = distance <= width
    size = matrix.shape[0]
    band = np.zeros((width + 1, size))
    band[distance[inside], upper.row[inside]] = upper.data[inside]
    # Adding the omitted entries' magnitudes to the diagonal keeps the band positive definite.
    for index in (upper.row, upper.col):
        band[0] += np.bincount(index[~inside], np.abs(upper.data[~inside]), size)
    factor = linalg.cholesky_banded(band, lower=True, check_finite=False)

    def solve(rhs: Array) -> Array:
        return linalg.cho_solve_banded((factor, True), rhs, check_finite=False)

    return solve, bool(inside.all())
