"""A Hessian, collected block by block."""

from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from ..._typing import Array
from ._factored import Factored, cross

# A Jacobian by block of parameters: dense or CSR matrices, with a row for each function value.
Gradient: TypeAlias = dict[str, Any]
_ROWS = 2000  # of a Jacobian, which fit the processor's cache


class Layout:
    """The position of each named block in the full parameter vector."""

    def __init__(self, parameters: dict[str, Array]) -> None:
        self.slices: dict[str, slice] = {}
        self.size = 0
        for name, block in parameters.items():
            self.slices[name] = slice(self.size, self.size + len(block))
            self.size += len(block)

    def join(self, blocks: dict[str, Array]) -> Array:
        """Concatenate the blocks, with zeros for those that are not given."""
        vector = np.zeros(self.size)
        for name, place in self.slices.items():
            vector[place] = blocks.get(name, 0.0)
        return vector

    def split(self, vector: Array) -> dict[str, Array]:
        return {name: vector[place] for name, place in self.slices.items()}

    def diagonal(self, blocks: dict[str, Array]) -> Array:
        """The matrix with these blocks on its diagonal."""
        matrix = np.zeros((self.size, self.size))
        for name, block in blocks.items():
            matrix[self.slices[name], self.slices[name]] = block
        return matrix


class Hessian:
    """A symmetric matrix of second derivatives, ordered by a ``Layout``."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._half = np.zeros((layout.size, layout.size))

    @property
    def matrix(self) -> Array:
        return self._half + self._half.T

    def add(self, name: str, block: Array) -> None:
        place = self.layout.slices[name]
        self._half[place, place] += block / 2

    def add_whole(self, matrix: Array) -> None:
        """Add a symmetric matrix over all the blocks."""
        self._half += matrix / 2

    def add_outer(self, weights: Array, u: Gradient, v: Gradient | None = None) -> None:
        """Add ``sum_j w_j u_j u_j^T``, or ``sum_j w_j (u_j v_j^T + v_j u_j^T)``."""
        places, names = self.layout.slices, list(u)
        tall = len(weights) > _ROWS and all(isinstance(b, np.ndarray) for b in u.values())
        if v is None and tall and len(u) > 1 and not weights.min() < 0 < weights.max():
            self._add_joined(weights, u)
            return
        for k, name in enumerate(names):
            weighted = scale_rows(u[name], weights)
            for other in names[k:] if v is None else v:
                part = cross(weighted, (u if v is None else v)[other])
                diagonal = v is None and other == name
                self._half[places[name], places[other]] += part / 2 if diagonal else part

    def _add_joined(self, weights: Array, u: Gradient) -> None:
        """For weights of one sign, one symmetric product of all blocks does half the work."""
        roots, square = np.sqrt(np.abs(weights)), np.zeros(1)
        for first in range(0, len(roots), _ROWS):
            part = np.hstack([block[first : first + _ROWS] for block in u.values()])
            part = part * roots[first : first + _ROWS, None]
            square = square + part.T @ part
        places = np.r_[tuple(self.layout.slices[name] for name in u)]
        self._half[np.ix_(places, places)] += np.sign(weights.sum()) * square / 2


def scale_rows(matrix: Any, factors: Any) -> Any:
    if isinstance(matrix, Factored):
        return Factored(scale_rows(matrix.rows, factors), matrix.basis)
    if np.ndim(factors) == 0:
        return matrix if factors == 1 else matrix * factors
    if not sparse.issparse(matrix):
        return matrix * factors[:, None]
    counts = np.diff(matrix.indptr)
    data = matrix.data * (factors if np.all(counts == 1) else np.repeat(factors, counts))
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def product(matrix: Any, block: Any) -> Any:
    """``matrix @ block`` for a sparse matrix, without the copy that SciPy makes of columns."""
    if isinstance(block, Factored):
        return Factored(sparse.csr_array(matrix @ block.rows), block.basis)
    if sparse.issparse(block) or block.flags.c_contiguous or not 0 < block.shape[1] <= 8:
        return matrix @ block
    return np.array([matrix @ column for column in block.T]).T
