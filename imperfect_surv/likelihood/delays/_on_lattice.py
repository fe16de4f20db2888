"""Doubly censored records as pieces of a delay that is a whole number of steps."""

from dataclasses import replace

import numpy as np

from ..._ragged import owners, ranges
from ..._typing import Array
from ...outcomes import DoublyCensoredData
from ..curves import Curve
from ..records import Pieces
from ..solvers import Fit
from ._lattice import Lattice
from ._origins import Origins
from ._two_step import Delays, before_cutoff, informative_pieces, selected


class LatticeDelays(Delays):
    """For free masses. The origins are counted in steps of the lattice, the delays in time."""

    on_lattice = True

    def __init__(self, y: DoublyCensoredData, lattice: Lattice) -> None:
        self.lattice, y = lattice, before_cutoff(y)
        self.cutoff = lattice.cells(y.cutoff, y.cutoff)[1]
        self.event_low, self.event_high = lattice.cells(y.event_left, y.event_right)
        low, high = lattice.cells(y.origin_left, y.origin_right)
        low = np.minimum(low, self.event_high - 1)
        ends = np.concatenate([low, high, self.event_high])
        self.origins = Origins(low, high, self.event_high, ends[np.isfinite(ends)].min() - 1)

    def pairs(self, cells: Array, right: Array, latest: Array) -> tuple[Array, Array]:
        """Which of ``cells`` can hold each origin, latest first, and the records' offsets."""
        first = np.searchsorted(cells, self.origins.left, side="right")
        last = np.searchsorted(cells, np.minimum(right, latest), side="right")
        places, offsets = ranges(1 - last, np.where(self.origins.seen, last - first, 0))
        return -places, offsets

    def pieces(self, origin: Curve, right: Array, grid: Array | None = None) -> Pieces:
        pieces = self._summed(origin, right, self.event_low, self.event_high)
        if not np.isfinite(self.cutoff).any():
            return pieces
        return selected(
            pieces, self._summed(origin, right, np.full(len(right), -np.inf), self.cutoff)
        )

    def _summed(self, origin: Curve, right: Array, c: Array, d: Array) -> Pieces:
        """``sum_x w(x) [c < x + t <= d]``, over the origin's cells ``x``."""
        finite = np.isfinite(origin.right)
        widths = (origin.right - origin.left)[finite].astype(np.intp)
        cells, _ = ranges(origin.left[finite].astype(np.intp) + 1, widths)
        mass = np.repeat(origin.mass[finite] / widths, widths)
        places, offsets = self.pairs(cells, right, d)
        owner, at = owners(offsets), cells[places]
        low, high = self.origins.levels(origin, right)
        share = mass[places] / np.maximum((high - low)[owner], mass[places])  # against rounding
        shortest = np.where(c[owner] < at, -np.inf, c[owner] - at)
        return informative_pieces(
            offsets, self.span(shortest), self.span(d[owner] - at), np.log(share)
        )

    def span(self, lengths: Array) -> Array:
        return self.lattice.span(np.floor(lengths))

    def in_time(self, fit: Fit) -> Fit:
        """The origin returns to the calendar."""
        lattice = self.lattice
        if (origin := fit.origin) is not None:
            steps = self.origins.bounded(origin.curve)
            left, right = (lattice.anchor + lattice.span(end) for end in (steps.left, steps.right))
            origin = replace(origin, baselines=(Curve(left, right, steps.mass),))
        fit = replace(fit, origin=origin, resolution=float(lattice.span(np.ones(()))))
        return fit.with_curves(self._with_exact_delays)

    def _with_exact_delays(self, curve: Curve) -> Curve:
        """A cell one step wide is that very delay."""
        step = self.lattice.step
        single = curve.right - np.maximum(curve.left, -step) < 1.5 * step
        return curve._with(left=np.where(single, curve.right, curve.left))
