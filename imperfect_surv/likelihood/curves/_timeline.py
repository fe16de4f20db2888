"""Time-varying covariates in counting-process form: one row for each ``(start, end]``."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..._ragged import owners, ranges, search_within, take_groups
from ..._typing import Array


@dataclass(frozen=True)
class Timeline:
    """Subject ``i`` has the rows ``offsets[i]:offsets[i + 1]``. The first starts at ``-inf``."""

    offsets: Array
    start: Array
    exposed: Array

    @property
    def end(self) -> Array:
        following = np.append(self.start[1:], -np.inf)
        return np.where(following > -np.inf, following, np.inf)

    def take(self, subjects: Array) -> tuple["Timeline", Array]:
        """The timeline of these subjects, and the indices of their rows."""
        rows, offsets = take_groups(self.offsets, subjects)
        return Timeline(offsets, self.start[rows], self.exposed[rows]), rows

    def rows_at(self, subjects: Array, times: Array) -> Array:
        return np.maximum(
            search_within(self.start, self.offsets, subjects, times) - 1, self.offsets[subjects]
        )

    def sums(self, subjects: Array, times: Array) -> tuple[Array, Array, Any]:
        """``H_i(t) = sum over exposed rows r of H_r(min(t, end_r)) - H_r(start_r)``.

        Returns the rows and times at which to evaluate ``H_r``, and the matrix that sums them.
        """
        current, first = self.rows_at(subjects, times), self.offsets[subjects]
        # At each change of row, add the old row's cumulative hazard and subtract the new row's.
        passed, offsets = ranges(first + 1, current - first)
        used = np.zeros(len(self.start), dtype=bool)
        used[passed] = True
        changes, place, pair = np.flatnonzero(used), np.cumsum(used)[passed] - 1, owners(offsets)
        rows = np.concatenate([changes - 1, changes, current])
        at = np.concatenate([self.start[changes], self.start[changes], times])
        pairs, size = np.arange(len(times)), len(changes)
        signs = np.repeat([1.0, -1.0, 1.0], [len(pair), len(pair), len(pairs)])
        entries = (
            np.concatenate([pair, pair, pairs]),
            np.concatenate([place, place + size, pairs + 2 * size]),
        )
        matrix, kept = (
            sparse.csc_array((signs, entries), (len(pairs), len(rows))),
            self.exposed[rows],
        )
        return rows[kept], at[kept], matrix[:, np.flatnonzero(kept)].tocsr()

    def exposed_parts(
        self, subjects: Array, left: Array, right: Array
    ) -> tuple[Array, Array, Array, Array]:
        """Overlaps of at-risk rows with intervals ``(left, right]``: interval, row, endpoints."""
        first = self.rows_at(subjects, np.nextafter(left, np.inf))
        rows, offsets = ranges(first, (self.rows_at(subjects, right) - first + 1).clip(0))
        owner, rows = owners(offsets)[self.exposed[rows]], rows[self.exposed[rows]]
        return (
            owner,
            rows,
            np.maximum(left[owner], self.start[rows]),
            np.minimum(right[owner], self.end[rows]),
        )
