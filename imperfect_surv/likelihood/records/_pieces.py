"""Each record's likelihood as a step function of the event time, the input to every model."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..._ragged import log_sum_exp, offsets_of, owners, take_groups
from ..._typing import Array
from ...outcomes import IntervalData


class FreeValues(NamedTuple):
    """How the pieces' ``log_value`` depends on parameters, such as an estimated sensitivity."""

    rows: Array  # each piece's index in the test model
    change: Callable[[Array], Any]  # rows -> the change in log_value from ``start``, by parameters
    start: dict[str, Array]
    validation: Any  # the validation data's log-likelihood, as a function of the parameters


@dataclass(frozen=True)
class Pieces:
    """``c_i(t) = P(record i | event at t)``, as constant pieces on intervals ``(left, right]``.

    Record ``i`` has the pieces ``offsets[i]:offsets[i + 1]``, at least one. A piece with equal
    endpoints is an exact time: it contributes a mass under a nonparametric curve and a density
    under a smooth one. Values are logs, since the probability of a long test history underflows.

    ``selection`` holds the truncation windows in the same form: the event times for which each
    subject would have been sampled. None means no truncation.
    """

    offsets: Array
    left: Array
    right: Array
    log_value: Array
    closed: str = "right"
    selection: "Pieces | None" = None
    free: FreeValues | None = None

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def spread(self, values: Array) -> Array:
        """Repeat each record's value for each of its pieces."""
        one_each = len(self.left) == len(self)
        return values if one_each else np.repeat(values, np.diff(self.offsets), axis=0)

    def total(self, values: Array) -> Array:
        """Sum the pieces' values in each record."""
        one_each = len(self.left) == len(self)
        return values if one_each else np.add.reduceat(values, self.offsets[:-1])

    def largest(self, values: Array) -> Array:
        one_each = len(self.left) == len(self)
        return values if one_each else np.maximum.reduceat(values, self.offsets[:-1])

    def likeliest(self) -> Array:
        """The index of each record's piece with the largest ``c``; the last, if there is a tie."""
        return np.arange(len(self)) if len(self.left) == len(self) else self._likeliest

    @cached_property
    def _likeliest(self) -> Array:
        highest = self.log_value == self.spread(self.largest(self.log_value))
        return self.largest(np.where(highest, np.arange(len(highest)), 0))

    def take(self, records: Array) -> "Pieces":
        selection = None if self.selection is None else self.selection.take(records)
        return replace(self._select(*take_groups(self.offsets, records)), selection=selection)

    def keep(self, mask: Array) -> "Pieces":
        if mask.all():
            return self
        return replace(self._select(mask, offsets_of(mask)[self.offsets]), selection=self.selection)

    def join(self, other: "Pieces") -> "Pieces":
        """Append the records of ``other``."""
        selected = self.selection is not None or other.selection is not None
        return replace(
            self,
            selection=self.windows().join(other.windows()) if selected else None,
            offsets=np.append(self.offsets, self.offsets[-1] + other.offsets[1:]),
            left=np.append(self.left, other.left),
            right=np.append(self.right, other.right),
            log_value=np.append(self.log_value, other.log_value),
        )

    def windows(self) -> "Pieces":
        """The truncation windows, which are the whole time axis if there is no truncation."""
        if self.selection is not None:
            return self.selection
        return range_pieces(np.full(len(self), -np.inf), np.full(len(self), np.inf), self.closed)

    def within(self, entry: Array, cutoff: Array) -> "Pieces":
        """Restrict the records to ``(entry, cutoff]``, and make that their truncation window."""
        if not (np.isfinite(entry).any() or np.isfinite(cutoff).any()):
            return self
        first, last = self.spread(entry), self.spread(cutoff)
        inside = (self.right > first) & (self.open_left() < last)
        if self.closed == "both":
            entry = np.where(np.isfinite(entry), np.nextafter(entry, np.inf), entry)
        cut = replace(
            self,
            left=np.maximum(self.left, self.spread(entry)),
            right=np.minimum(self.right, last),
            selection=range_pieces(entry, cutoff, self.closed),
        )
        return cut.keep(inside).filled(entry, cutoff, -np.inf)

    def mirrored(self) -> "Pieces":
        """Reverse time and the records' order, so that right truncation becomes left truncation."""
        return Pieces(
            self.offsets[-1] - self.offsets[::-1],
            -self.right[::-1],
            -self.open_left()[::-1],
            self.log_value[::-1],
            selection=None if self.selection is None else self.selection.mirrored(),
        )

    def filled(self, left: Array | float, right: Array | float, log_value: float = 0.0) -> "Pieces":
        """Give each record that has no pieces a single piece on its ``(left, right]``."""
        bare = self.offsets[1:] == self.offsets[:-1]
        if not bare.any():
            return self
        where = self.offsets[:-1][bare]
        return Pieces(
            self.offsets + offsets_of(bare),
            np.insert(self.left, where, np.broadcast_to(left, bare.shape)[bare]),
            np.insert(self.right, where, np.broadcast_to(right, bare.shape)[bare]),
            np.insert(self.log_value, where, log_value),
            self.closed,
            self.selection,
            self.free and self.free._replace(rows=np.insert(self.free.rows, where, 0)),
        )

    def runs(self, size: int) -> Iterator[tuple[slice, "Pieces"]]:
        """Batches of whole records, of about ``size`` pieces each, to limit memory."""
        cuts = np.searchsorted(self.offsets, np.arange(0, self.offsets[-1], size))
        edges = np.unique(np.append(cuts, len(self)))
        for first, last in pairwise(edges):
            offsets = self.offsets[first : last + 1]
            yield slice(first, last), self._select(slice(*offsets[[0, -1]]), offsets - offsets[0])

    def open_left(self) -> Array:
        """Exclusive left endpoints: one float lower where a piece includes its left endpoint."""
        holds = self.left == self.right if self.closed == "right" else np.isfinite(self.left)
        return (
            np.where(holds, np.nextafter(self.left, -np.inf), self.left)
            if holds.any()
            else self.left
        )

    def log_joint(self, cumulative_hazard: Callable[[Array, Array], Array]) -> Array:
        """``log(c (S_i(left) - S_i(right)))`` by piece, from ``H(i, t)``. Not for exact times."""
        owner = owners(self.offsets)
        low = cumulative_hazard(owner, self.left)
        high = np.where(np.isinf(self.right), np.inf, cumulative_hazard(owner, self.right))
        return self.log_value + log_probability(low, high)

    def posterior(self, cumulative_hazard: Callable[[Array, Array], Array]) -> Array:
        """The posterior probability that a record's event time lies in each of its pieces."""
        joint = self.log_joint(cumulative_hazard)
        return np.exp(joint - self.spread(log_sum_exp(joint, self.offsets)))

    def informative_weight(self, weights: Array) -> float:
        """Total weight, excluding the larger of the left- and right-censored groups."""
        best = self.likeliest()
        crowds = np.isinf(self.right[best]), (self.left[best] <= 0) & (self.right[best] > 0)
        least = min(weights @ ~crowd for crowd in crowds)
        return float(max(least, weights[weights > 0].min()))

    def trends(self) -> tuple[Array, Array]:
        """Whether each record's ``c`` is non-increasing in time, and whether non-decreasing."""
        pieces = self.keep(self.log_value > -np.inf).filled(-np.inf, np.inf)
        left, right, step = pieces.left, pieces.right, np.diff(pieces.log_value)
        first, last = (left <= 0) & (left < right.min()), np.isinf(right)
        if self.selection is not None:
            first |= left <= pieces.spread(-self.selection.largest(-self.selection.left))
            last |= right >= pieces.spread(self.selection.largest(self.selection.right))
        joined = left[1:] == right[:-1]
        joined[pieces.offsets[1:-1] - 1] = False
        rises = ~first & ~np.append(False, joined & (step <= 0))
        falls = ~last & ~np.append(joined & (step >= 0), False)
        return ~pieces.largest(rises), ~pieces.largest(falls)

    def _select(self, rows: Array | slice, offsets: Array) -> "Pieces":
        free = self.free and self.free._replace(rows=self.free.rows[rows])
        ends = self.left[rows], self.right[rows]
        return Pieces(offsets, *ends, self.log_value[rows], self.closed, free=free)


def log_probability(low: Array, high: Array) -> Array:
    """``log(S(a) - S(b))`` from the cumulative hazards at ``a`` and ``b``, accurate in the tail."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(high > low, np.log(-np.expm1(low - high)) - low, -np.inf)


def range_pieces(left: Array, right: Array, closed: str = "right") -> Pieces:
    """One record for each interval, with ``c = 1`` inside it and 0 outside."""
    return Pieces(np.arange(len(left) + 1), left, right, np.zeros(len(left)), closed)


def interval_pieces(y: IntervalData) -> Pieces:
    return range_pieces(y.left, y.right, y.closed).within(y.entry, y.cutoff)


class ImpossibleRecordError(ValueError):
    """A record has probability 0 under every curve in the model's family."""

    def __init__(self, record: int, reason: str) -> None:
        super().__init__(record, reason)
        self.record, self.reason = record, reason
