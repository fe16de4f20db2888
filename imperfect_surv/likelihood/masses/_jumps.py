"""The records as a sparse matrix, which gives the likelihoods, gradient and information."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..._ragged import take_groups
from ..._typing import Array

_BLOCK = 100_000  # entries in one block of records by active cells


class Jumps:
    """The matrix ``A`` with likelihoods ``A @ F``; ``F[j]`` is the mass in the first ``j`` cells.

    Equivalently they are ``C @ p``, for masses ``p`` and a matrix ``C`` of records by cells that is
    never formed. ``peaks`` holds each record's most likely event time, and the cells' right ends.
    """

    def __init__(
        self,
        offsets: Array,
        columns: Array,
        sizes: Array,
        n_cells: int,
        peaks: tuple[Array, Array] | None = None,
    ) -> None:
        self.offsets, self.columns, self.sizes = offsets, columns, sizes
        self.n_cells = n_cells
        self.peaks = peaks

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def matrix(self) -> Any:
        entries = self.sizes, self.columns, self.offsets
        return sparse.csr_array(entries, shape=(len(self), self.n_cells + 1))

    @cached_property
    def _transposed(self) -> Any:
        return self.matrix.T

    @cached_property
    def ranges(self) -> tuple[Array, Array] | None:
        """Each record's first and last column, if all are plain intervals."""
        sizes = self.sizes
        plain = (
            len(sizes) == 2 * len(self)
            and (self.offsets[1:] - self.offsets[:-1] == 2).all()
            and (sizes[::2] == -1).all()
            and (sizes[1::2] == 1).all()
        )
        return (self.columns[::2].copy(), self.columns[1::2].copy()) if plain else None

    def take(self, records: Array) -> "Jumps":
        rows, offsets = take_groups(self.offsets, records)
        peaks = None if self.peaks is None else (self.peaks[0][records], self.peaks[1])
        return Jumps(offsets, self.columns[rows], self.sizes[rows], self.n_cells, peaks)

    def peak_cells(self, records: Array) -> Array:
        assert self.peaks is not None
        times, ends = self.peaks
        return np.searchsorted(ends, times[records], side="right") - 1

    def likelihoods(self, cells: Array, mass: Array) -> Array:
        """``C p``, for masses on the given cells."""
        return self.times(self.widen(cells, cumulated(mass)))

    def times(self, cumulative: Array) -> Array:
        """``A F``."""
        if self.ranges is None:
            return self.matrix @ cumulative
        product = cumulative.take(self.ranges[1])
        product -= cumulative.take(self.ranges[0])
        return product

    def gradient(self, coefficients: Array) -> Array:
        """``C' coefficients``, with one value for each cell."""
        if self.ranges is None:
            return (self._transposed @ coefficients)[:0:-1].cumsum()[::-1]
        falls, rises = self.at_ends(coefficients)
        return (rises - falls)[:0:-1].cumsum()[::-1]

    def at_ends(self, values: Array) -> tuple[Array, Array]:
        """The sums of the intervals' values, by their first column and by their last."""
        assert self.ranges is not None
        (low, high), size = self.ranges, self.n_cells + 1
        return np.bincount(low, values, size), np.bincount(high, values, size)

    def widen(self, cells: Array, cumulative: Array) -> Array:
        """Expand cumulative values that change only at ``cells`` to all columns."""
        edges = np.concatenate(([-1], cells, [self.n_cells]))
        return cumulative.repeat(edges[1:] - edges[:-1])

    def information(self, cells: Array, coefficients: Array) -> Any:
        """``A' diag(coefficients) A``, in the cumulative masses of ``cells`` alone.

        The result is dense if it is small. With many exact times it has about as many columns as
        there are records, and is sparse.
        """
        group = self.widen(cells, np.arange(len(cells) + 1))
        if self.ranges is None:
            return gram(self.matrix, group, coefficients)
        size = len(cells) + 1
        low, high = group.take(self.ranges[0]), group.take(self.ranges[1])
        return _laplacian(low, high, coefficients, size, _is_cheap(size, len(low), 2 * len(low)))


def cumulated(mass: Array) -> Array:
    """``F``, from 0."""
    cumulative = np.zeros(len(mass) + 1)
    mass.cumsum(out=cumulative[1:])
    return cumulative


def gram(matrix: Any, group: Array, weights: Array) -> Any:
    """``B' diag(weights) B``, where ``B`` sums the columns of ``matrix`` in each group.

    No weight may be negative.
    """
    size, (n_rows, _) = int(group.max()) + 1, matrix.shape

    def scaled(first: int, last: int, crop: bool = False) -> tuple[Any, slice]:
        offsets = matrix.indptr[first : last + 1]
        entries = slice(offsets[0], offsets[-1])
        data = matrix.data[entries] * np.repeat(np.sqrt(weights[first:last]), np.diff(offsets))
        columns = group[matrix.indices[entries]].astype(np.int32)
        offsets = (offsets - offsets[0]).astype(np.int32)
        low, high = (columns.min(), columns.max() + 1) if crop and len(columns) else (0, size)
        columns -= low
        return sparse.csr_array((data, columns, offsets), (len(offsets) - 1, high - low)), slice(
            low, high
        )

    if not _is_cheap(size, n_rows, len(matrix.data)):
        whole = scaled(0, n_rows)[0]
        return (whole.T @ whole).tocsr()
    # In blocks that fit the processor's cache: the product is bound by memory.
    per_row = max(len(matrix.data) / n_rows, 1e-3)
    narrow = size <= 20 * per_row
    step = max(_BLOCK // size if narrow else int(max(_BLOCK, size**2 / 8) / per_row), 1)
    square = np.zeros((size, size))
    for first in range(0, n_rows, step):
        block, used = scaled(first, first + step, crop=narrow)
        block = block.toarray() if narrow else block
        product = block.T @ block
        square[used, used] += product if narrow else product.T.toarray()
    return square


def _is_cheap(size: int, n_rows: int, n_entries: int) -> bool:
    """Whether a dense matrix of this order is cheap compared with the product that fills it."""
    return size <= 300 or (size <= 2500 and size**2 <= n_entries**2 / n_rows)


def _laplacian(low: Array, high: Array, weights: Array, size: int, dense: bool) -> Any:
    """The information for intervals: a graph Laplacian, with edges from ``low`` to ``high``."""
    if dense:
        edges = np.bincount(low * size + high, weights, size * size).reshape(size, size)
        square = -(edges + edges.T)
        square.flat[:: size + 1] -= square.sum(axis=1)
        return square
    edges = sparse.coo_array((weights, (low, high)), shape=(size, size)).tocsr()
    edges = edges + edges.T
    return (sparse.diags_array(edges.sum(axis=1)) - edges).tocsr()
