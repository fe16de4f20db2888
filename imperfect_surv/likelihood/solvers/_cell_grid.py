"""The cells of a nonparametric baseline, laid end to end through the strata."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..._ragged import owners
from ..._typing import Array
from ..curves import CellBaselines, Covariates, Curve, HazardCurve
from ..masses import Cells, Jumps, discretise, starting_masses
from ..records import Pieces, range_pieces


class CellGrid:
    """Cell ``j`` adds its rate to the levels from ``j + 1`` to the end of its stratum."""

    def __init__(self, pieces: Pieces, covariates: Covariates, knots: Array | None) -> None:
        if covariates.shares.prevalence:  # it takes the place of all cells up to time 0
            later = pieces.keep((pieces.right > 0) & (pieces.log_value > -np.inf)).filled(0, np.inf)
            pieces = replace(later, left=np.maximum(later.left, 0.0))
        self._pieces, self._covariates = pieces, covariates
        self._strata = [_cells_of(pieces, covariates, k, knots) for k in range(covariates.n_strata)]
        # Without knots no record ends inside a cell, so its shape within one is of no account.
        reading = "right" if knots is None else "linear"
        self.baselines = CellBaselines(
            [cells.curve(np.ones(len(cells)))._read_as(reading) for cells, *_ in self._strata]
        )
        self._first = self.baselines.first

    @property
    def only(self) -> tuple[Cells, Jumps]:
        """The cells and the records' jumps on them, where there is one stratum."""
        ((cells, jumps, _),) = self._strata
        return cells, jumps

    def levels(self, cells: Array, rates: Array) -> Array:
        parts = np.split(rates, np.searchsorted(cells, self._first[1:-1]))
        return np.concatenate([[0.0], *map(np.cumsum, parts)])[self.groups(cells)]

    def groups(self, cells: Array) -> Array:
        """For each level, which of ``cells`` is the last behind it, from 1; or 0 if none is."""
        edges = np.concatenate(([-1], cells, self._first[-1:]))
        group = np.repeat(np.arange(len(cells) + 1, dtype=np.int32), np.diff(edges))
        for first, earlier in zip(
            self._first[1:-1], np.searchsorted(cells, self._first[1:-1]), strict=True
        ):
            group[first + 1 : edges[earlier + 1] + 1] = 0
        return group

    def by_rate(self, by_level: Array) -> Array:
        """A gradient in the rates, from that in the levels."""
        parts = np.split(by_level[1:], self._first[1:-1])
        return np.concatenate([np.cumsum(part[::-1])[::-1] for part in parts])

    def restarts(self, cells: Array) -> Any:
        """The matrix that gives the levels after ``cells`` from sums of rates over all strata."""
        if len(self._strata) == 1:
            return None
        stratum = np.searchsorted(self._first, cells, side="right") - 1
        start, size = np.searchsorted(cells, self._first)[stratum], len(cells) + 1
        earlier = sparse.coo_array((1.0 * (start > 0), (np.arange(1, size), start)), (size, size))
        return (sparse.eye_array(size) - earlier).tocsr()

    def curves(self, cells: Array, rates: Array) -> tuple[Curve, ...]:
        curves = []
        for (every, *_), first in zip(self._strata, self._first, strict=False):
            inside = (cells >= first) & (cells < first + len(every) - 1)
            used, added = np.append(cells[inside] - first, -1), np.append(rates[inside], np.inf)
            curves.append(HazardCurve(every.left[used], every.right[used], added, every.closed))
        return tuple(curves)

    def increments(self, curves: Sequence[Curve]) -> tuple[Array, Array]:
        """The cells that other fitted curves use, and the hazard that each adds."""
        parts = []
        for (cells, *_), curve in zip(self._strata, curves, strict=True):
            if isinstance(curve, HazardCurve):
                parts.append(
                    np.bincount(cells.holding(curve)[:-1], curve.rates[:-1], len(cells))[:-1]
                )
            else:
                parts.append(_rates(cells.mass_of(curve)))
        return _active(parts)

    def start(self, weights: Array) -> tuple[Array, Array]:
        """As ``increments``, for a guess under which no record is impossible."""
        if self._covariates.timeline is not None:
            return self._start_while_exposed(weights)
        parts = []
        for cells, jumps, records in self._strata:
            held = np.flatnonzero(weights[records])
            mass = np.ones(len(cells))
            if len(held):
                jumps = jumps if len(held) == len(records) else jumps.take(held)
                mass = starting_masses(jumps, weights[records[held]])
            parts.append(_rates(mass))
        return _active(parts)

    def _start_while_exposed(self, weights: Array) -> tuple[Array, Array]:
        """From the intervals in which each subject was exposed, within their likeliest piece."""
        pieces, timeline = self._pieces, self._covariates.timeline
        assert timeline is not None
        owner = pieces.spread(np.arange(len(pieces)))
        piece, rows, left, right = timeline.exposed_parts(owner, pieces.open_left(), pieces.right)
        value = pieces.log_value[piece]
        order = np.lexsort((right, value, owner[piece]))
        best = order[np.append(np.diff(owner[piece][order]) > 0, True)[: len(order)]]
        best = best[(weights[owner[piece[best]]] > 0) & (value[best] > -np.inf)]
        best = best[np.isfinite(pieces.right[piece[best]])]
        parts = []
        for k, (cells, *_) in enumerate(self._strata):
            mine, rates = (
                best[self._covariates.strata_of(rows[best]) == k],
                np.zeros(len(cells) - 1),
            )
            if len(mine):
                rough, jumps, _ = discretise(range_pieces(left[mine], right[mine]))
                mass = starting_masses(jumps, weights[owner[piece[mine]]])
                np.add.at(rates, (cells.behind(rough.right) - 1).clip(0, len(rates) - 1), mass)
                rates *= weights[owner[piece[mine]]].sum() / weights.sum()
            parts.append(rates)
        return _active(parts)


def _cells_of(
    pieces: Pieces, covariates: Covariates, stratum: int, knots: Array | None
) -> tuple[Cells, Jumps, Array]:
    """A stratum's cells, its records' jumps on them, and which records those are."""
    records, timeline = np.arange(len(pieces)), covariates.timeline
    if covariates.n_strata > 1:
        inside = covariates.stratum == stratum
        records = (
            np.flatnonzero(inside)
            if timeline is None
            else np.unique(owners(timeline.offsets)[inside])
        )
        pieces = pieces.take(records)
    rises = falls = np.empty(0)
    if timeline is not None:
        # A change of covariates cuts a cell. The last is open: some may escape any other.
        changes = timeline.take(records)[0].start
        ends = np.concatenate([pieces.left, pieces.right])
        last = ends[np.isfinite(ends)].max(initial=0.0)
        changes = np.unique(changes[(changes > pieces.left.min()) & (changes < last)])
        rises, falls = np.append(changes, last), np.append(changes, np.inf)
    elif covariates.n_columns and pieces.selection is not None:
        # How covariates act before a cutoff depends on how much of the curve comes after it.
        falls = np.array([np.inf])
    return *discretise(pieces, knots, rises, falls)[:2], records


def _rates(mass: Array) -> Array:
    """``-log(S_j / S_j-1)`` for each cell but the last, kept finite."""
    mass = mass.clip(0)  # fractional weights can leave a start just below 0
    after, mass = np.cumsum(mass[::-1])[::-1][1:], mass[:-1]
    return np.log1p(mass / np.where(after > 0, after, 1e-6 * mass + (mass == 0)))


def _active(parts: list[Array]) -> tuple[Array, Array]:
    rates = np.concatenate(parts)
    return np.flatnonzero(rates), rates[rates > 0]
