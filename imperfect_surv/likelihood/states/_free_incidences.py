"""The nonparametric estimate under competing risks: free masses on pairs of a cell and a cause.

The causes' time axes are laid end to end, with a last cell for those who outlast follow-up. A
record then has one piece on each axis that it allows, and the solvers for one event apply
unchanged.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import xlogy

from ..._ragged import offsets_of
from ..._typing import Array
from ..core import Gradient, Jet
from ..curves import LEVELS, Covariates, Curve, Predictions
from ..problems import Problem
from ..records import Pieces
from ..solvers import Fit, FreeHazards, FreeMasses, Solver, Stopping
from ._curves import Cause

_LEFT = np.exp(-36.0)  # of the curve where a risk set empties, so that later entrants still count


@dataclass(frozen=True)
class CauseAxis:
    """Cause ``k`` at ``times[j]`` has the position ``k * len(times) + j``."""

    times: Array  # the records' distinct ends, from -inf
    n_causes: int
    has_event: Array  # whether an event of known cause may lie just before each position
    interpolation: str

    @classmethod
    def of(cls, pieces: Pieces, cause: Array, n_causes: int, interpolation: str) -> "CauseAxis":
        ends = [np.array([-np.inf]), pieces.open_left(), pieces.right, pieces.windows().open_left()]
        times = np.unique(np.concatenate(ends))
        times, known = times[times < np.inf], cause >= 0
        low, high = (
            np.bincount(
                np.searchsorted(times, end[known]) + cause[known] * len(times) + 1,
                None,
                n_causes * len(times) + 1,
            )
            for end in (pieces.open_left(), pieces.right)
        )
        return cls(times, n_causes, np.cumsum(low - high) > 0, interpolation)

    def lay_out(self, pieces: Pieces, cause: Array) -> Pieces:
        """The axis of a cause ends with its last possible event, so no mass lies after that."""
        size, causes = len(self.times), np.arange(self.n_causes)
        low, high = (np.searchsorted(self.times, end) for end in (pieces.open_left(), pieces.right))
        allowed = (cause[:, None] == causes) | (cause[:, None] < 0)
        last = np.where(allowed & (high < size)[:, None], high[:, None], 0).max(axis=0)

        def spread(low: Array, ends: Array, allowed: Array | bool, is_open: Array) -> Pieces:
            kept = np.column_stack([allowed & (low[:, None] < ends), is_open])
            left = np.column_stack([low[:, None] + causes * size, 0.0 * low + self.n_causes * size])
            right = np.column_stack([ends + causes * size, low + np.inf])
            return Pieces(
                offsets_of(kept.sum(axis=1)), left[kept], right[kept], np.zeros(kept.sum())
            )

        records = spread(low, np.minimum(high[:, None], last), allowed, high == size)
        entry = np.searchsorted(self.times, pieces.windows().open_left())
        if entry.max() <= low.min():  # every divisor is 1
            return records
        # The first entrants' window has no gap, in which any mass would go unseen.
        entry[entry == entry.min()] = 0
        windows = spread(entry, np.full(allowed.shape, size), True, entry >= 0)
        return replace(records, selection=windows)


class IncidenceProblem(Problem):
    def __init__(self, axis: CauseAxis, pieces: Pieces, cause: Array, stopping: Stopping) -> None:
        self.axis, self.pieces, self.cause = axis, pieces, cause
        laid_out = axis.lay_out(pieces, cause)
        self.solver: Solver = (
            FreeMasses(laid_out, stopping)
            if laid_out.selection is None
            else FreeHazards(laid_out, Covariates.none(len(pieces)), stopping)
        )

    def solver_at(self, fit: Fit) -> Solver:
        return self.solver

    def fit(self, weights: Array, start: Fit | None = None) -> Fit:
        exact, censored = self.pieces.left == self.pieces.right, np.isinf(self.pieces.right)
        if np.all(exact & (self.cause >= 0) | censored):
            return self._aalen_johansen(1.0 * weights, exact)
        return self.solver.fit(1.0 * weights, start)

    def _aalen_johansen(self, weights: Array, exact: Array) -> Fit:
        """The mass of cause ``k`` at ``t_j`` is ``S(t_j-) d_jk / n_j``."""
        times, size = self.axis.times, len(self.axis.times)
        leaves = np.searchsorted(times, np.where(exact, self.pieces.right, self.pieces.open_left()))
        enters = np.searchsorted(times, self.pieces.windows().open_left())
        change = np.bincount(leaves, weights, size) - np.bincount(enters, weights, size)
        at_risk = np.cumsum(change[::-1])[::-1]
        cells = (self.cause * size + leaves)[exact]
        events = np.bincount(cells, weights[exact], self.axis.n_causes * size).reshape(-1, size)
        hazards = np.divide(events, at_risk, out=np.zeros(events.shape), where=events > 0)
        escape = np.where((total := hazards.sum(axis=0)) < 1 - 1e-12, 1 - total, 0.0)
        survival = np.cumprod(escape.clip(_LEFT * isinstance(self.solver, FreeHazards)))
        mass = np.append(hazards * np.append(1.0, survival[:-1]), survival[-1])
        right = np.append(np.arange(events.size), np.inf)
        survivors = (at_risk - events.sum(axis=0)) * (escape > 0)
        value = xlogy(events, hazards).sum() + xlogy(survivors, escape).sum()
        return Fit((Curve(np.minimum(right - 1, events.size), right, mass),), float(value), 0, 0.0)


@dataclass(frozen=True)
class FreeIncidences(Predictions):
    """The chance to be ``"free"``, or not to be gone by a ``Cause``, for someone free at
    ``start``."""

    axis: CauseAxis
    fitted: Curve  # on the positions
    state: str | Cause = "free"
    start: float = -np.inf

    @cached_property
    def cells(self) -> tuple[Array, Array, Array]:
        """The finite cells' causes, and their ends in time. Equal ends are a point."""
        curve, size = self.fitted, len(self.axis.times)
        cause, high = np.divmod(curve.right[curve.right < np.inf].astype(np.intp), size)
        low = curve.left[: len(high)].astype(np.intp) - cause * size
        left, right = self.axis.times[low.clip(0)], self.axis.times[high]
        left = np.where(np.isinf(left), np.minimum(right, 0.0), left)
        opened = np.minimum(np.nextafter(left, np.inf), right)
        if self.axis.interpolation != "linear":
            points = right if self.axis.interpolation == "right" else opened
            return cause, points, points
        return cause, np.where(opened == right, right, left), right

    @cached_property
    def is_unassigned(self) -> Array:
        """Which cells hold no event of known cause, so that any cause fits them as well."""
        return ~self.axis.has_event[self.fitted.right[: len(self.cells[0])].astype(np.intp)]

    @cached_property
    def counted(self) -> Array:
        """How much of each cell's mass counts for this state. An unassigned one is shared as the
        nearest 30% of the assigned mass is."""
        cause, _, right = self.cells
        if not isinstance(self.state, Cause):
            return np.ones(len(cause))
        own, order = 1.0 * (cause == self.state.place), np.argsort(right, kind="stable")
        mass = (self.fitted.mass[: len(cause)] * ~self.is_unassigned)[order]
        passed, of_cause = np.append(0, np.cumsum(mass)), np.append(0, np.cumsum(mass * own[order]))
        if self.is_unassigned.any() and passed[-1] > 0:
            low = (passed[1:][np.argsort(order)] - 0.15 * passed[-1]).clip(0, 0.7 * passed[-1])
            ends = np.interp([low, low + 0.3 * passed[-1]], passed, of_cause)
            own = np.where(self.is_unassigned, (ends[1] - ends[0]) / (0.3 * passed[-1]), own)
        return own

    @property
    def has_collapsed(self) -> bool:
        """Whether the curve fell to almost 0 at some event, with later ones still to come."""
        mass = self.fitted.mass[: len(self.cells[0])]
        return bool(len(mass) and mass[np.argmax(self.cells[2])] <= _LEFT)

    def landmarks(self) -> Array:
        return np.append(*self.cells[1:])

    def survival(self, rows: Array, times: Array) -> Array:
        return np.exp(-self.jet(rows, np.ravel(times)).value).reshape(np.shape(times)) + 0 * rows

    def time_at(self, rows: Array, cumulative_hazard: Array) -> Array:
        return self.curve()._time_at(cumulative_hazard) + np.zeros(rows.shape)

    def curve(self) -> Curve:
        ends = np.unique(self.landmarks())
        times = np.column_stack([np.nextafter(ends, -np.inf), ends]).ravel()
        before = np.append(1.0, self.survival(np.array(0), times))
        mass = -np.diff(before, append=0.0)
        edges = np.concatenate([[-np.inf], np.repeat(ends, 2), [np.inf]])
        edges[-2] = max(edges[-2], self.axis.times[-1]) if len(ends) else self.axis.times[-1]
        left, right = edges[:-1], np.append(np.repeat(ends, 2), np.inf)
        return Curve(left, right, mass * (mass > 1e-13 * before))

    @np.errstate(all="ignore")
    def jet(self, rows: Array, times: Array) -> Jet:
        later = self._later(np.append(self.start, np.maximum(times, self.start)))
        share = self._given(-later)
        kept = np.where(share.value < 1 - 1e-13, 1 - share.value, 0.0)
        kept = kept if isinstance(self.state, Cause) else later.value[1:] / later.value[0]
        return share.apply(0.0 - np.log(kept), lambda: (1 / kept, kept**-2))

    def time_lost(self, rows: Array, horizons: Array) -> Jet:
        """``integral of (1 - curve)`` from the start to each horizon."""
        _, left, right = self.cells
        start, whole = max(self.start, 0.0), self._share_of_cells(np.array([self.start]))[0]
        ends = np.append(start, horizons.clip(start))[:, None]
        passed = self._share_of_cells(ends[:, 0])
        areas = passed**2 * (right - left) / 2 + (ends - right).clip(0)
        factors = (areas[1:] - areas[0] - whole * (ends[1:] - start)) * self.counted
        factors = np.vstack([0 * whole, factors])
        lost = Jet(factors @ self.fitted.mass[: len(left)], lambda: self._slopes(factors))
        return self._given(lost).take(np.tile(np.arange(len(horizons)), len(rows)))

    def _given(self, shares: Jet) -> Jet:
        """The later values less the first, over the survival at the start."""
        later = np.arange(1, len(shares.value))
        free = replace(self, state="free")._later(np.array([self.start]))
        if free.value[0] == 0:
            raise ValueError(
                f"given={self.start:g} lies after the curve has reached 0. Give an earlier time."
            )
        return (shares.take(later) - shares.take(0 * later)) * (-free.log()).exp().take(0 * later)

    def _later(self, times: Array) -> Jet:
        """The counted mass after each time, with that beyond follow-up.

        The cells of one cause are in order, and are summed from the tail for precision.
        """
        cause, left, right = self.cells
        mass = self.fitted.mass[: len(cause)] * self.counted
        beyond = self.fitted.mass[len(cause) :].sum() * (not isinstance(self.state, Cause))
        value = np.full(len(times), beyond)
        for own in (cause == k for k in np.unique(cause[mass > 0])):
            ended = np.searchsorted(right[own], times, side="right")
            low, high, part = (np.append(a[own], 0.0)[ended] for a in (left, right, mass))
            after = np.append(np.cumsum(mass[own][::-1])[::-1], [0, 0])[ended + 1]
            value += after + part * (1 - _share(times, low, high))
        return Jet(value, lambda: self._slopes(-self._share_of_cells(times) * self.counted))

    def _share_of_cells(self, times: Array) -> Array:
        return _share(times[:, None], *self.cells[1:])

    def _slopes(self, factors: Array) -> Gradient:
        """Of ``factors @ masses``, in the cumulative hazards along the positions."""
        if self.has_collapsed:
            raise ValueError(
                "A risk set empties before the last subject enters, which leaves no Wald limits. "
                "Leave out the subjects whose follow-up ended before that gap, or use BootstrapCI."
            )
        survival = self.fitted._levels()[:-1]
        padded = np.pad(factors, [(0, 0), (0, len(survival) - factors.shape[1])])
        return {LEVELS: np.diff(padded, prepend=padded[:, :1]) * -survival}


@np.errstate(all="ignore")
def _share(times: Array, left: Array, right: Array) -> Array:
    """How much of a cell lies at or before each time."""
    return np.where(times >= right, 1.0, np.nan_to_num((times - left) / (right - left)).clip(0, 1))
