"""Records as functions of the event time, the form that every model reads."""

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

    rows: Array  # each piece's place among those of the test model
    change: Callable[[Array], Any]  # from rows to a function of the parameters, 0 at ``start``
    start: dict[str, Array]
    validation: Any  # the log-likelihood of other data on them, as a function of the parameters


@dataclass(frozen=True)
class Pieces:
    """``c_i(t)`` for each record ``i``: a sum of constant pieces on ``(left, right]``.

    A piece with equal ends is a point: a mass in a nonparametric curve and a density in a
    smooth one. Values are logs, since long test histories underflow. Each record has a piece.

    ``selection`` holds, in the same form, the event times with which each subject would have got
    into the study. None stands for all times.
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
        """Give each piece its record's value."""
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
        """The position of each record's highest piece; the last, if there is a tie."""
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
        """These records and then the others."""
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
        """The selection, written out."""
        if self.selection is not None:
            return self.selection
        return range_pieces(np.full(len(self), -np.inf), np.full(len(self), np.inf), self.closed)

    def within(self, entry: Array, cutoff: Array) -> "Pieces":
        """The records cut to ``(entry, cutoff]``, which becomes their selection."""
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
        """In reversed time and in reversed order, so that a cutoff becomes an entry."""
        return Pieces(
            self.offsets[-1] - self.offsets[::-1],
            -self.right[::-1],
            -self.open_left()[::-1],
            self.log_value[::-1],
            selection=None if self.selection is None else self.selection.mirrored(),
        )

    def filled(self, left: Array | float, right: Array | float, log_value: float = 0.0) -> "Pieces":
        """Give each record that has no piece yet one on its ``(left, right]``."""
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
        """Runs of whole records with about ``size`` pieces, which bound the working memory."""
        cuts = np.searchsorted(self.offsets, np.arange(0, self.offsets[-1], size))
        edges = np.unique(np.append(cuts, len(self)))
        for first, last in pairwise(edges):
            offsets = self.offsets[first : last + 1]
            yield slice(first, last), self._select(slice(*offsets[[0, -1]]), offsets - offsets[0])

    def open_left(self) -> Array:
        """Left ends, moved down by one float where a piece holds its own."""
        holds = self.left == self.right if self.closed == "right" else np.isfinite(self.left)
        return (
            np.where(holds, np.nextafter(self.left, -np.inf), self.left)
            if holds.any()
            else self.left
        )

    def log_joint(self, cumulative_hazard: Callable[[Array, Array], Array]) -> Array:
        """``log(c (S_i(left) - S_i(right)))`` for each piece, from ``H(i, t)``. None is a point."""
        owner = owners(self.offsets)
        low = cumulative_hazard(owner, self.left)
        high = np.where(np.isinf(self.right), np.inf, cumulative_hazard(owner, self.right))
        return self.log_value + log_probability(low, high)

    def posterior(self, cumulative_hazard: Callable[[Array, Array], Array]) -> Array:
        """The probability that a record's event lies in each of its pieces."""
        joint = self.log_joint(cumulative_hazard)
        return np.exp(joint - self.spread(log_sum_exp(joint, self.offsets)))

    def informative_weight(self, weights: Array) -> float:
        """Total weight, excluding the larger of the left- and right-censored groups."""
        best = self.likeliest()
        crowds = np.isinf(self.right[best]), (self.left[best] <= 0) & (self.right[best] > 0)
        least = min(weights @ ~crowd for crowd in crowds)
        return float(max(least, weights[weights > 0].min()))

    def trends(self) -> tuple[Array, Array]:
        """Whether each record's ``c`` never rises with time, and whether it never falls."""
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
    """``log(S(a) - S(b))`` from the cumulative hazards at ``a`` and ``b``, exact in the tail."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(high > low, np.log(-np.expm1(low - high)) - low, -np.inf)


def range_pieces(left: Array, right: Array, closed: str = "right") -> Pieces:
    """One record for each range: 1 inside and 0 outside."""
    return Pieces(np.arange(len(left) + 1), left, right, np.zeros(len(left)), closed)


def interval_pieces(y: IntervalData) -> Pieces:
    return range_pieces(y.left, y.right, y.closed).within(y.entry, y.cutoff)


class ImpossibleRecordError(ValueError):
    """A record has no probability under any curve of the family."""

    def __init__(self, record: int, reason: str) -> None:
        super().__init__(record, reason)
        self.record, self.reason = record, reason
