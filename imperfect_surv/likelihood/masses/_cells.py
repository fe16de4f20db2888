"""Find the NPMLE's candidate support intervals (cells), and write each record in terms of them."""

from dataclasses import dataclass

import numpy as np

from ..._ragged import offsets_of, ranked
from ..._typing import Array, Data
from ..curves import Curve
from ..records import Pieces
from ._jumps import Jumps


@dataclass(frozen=True)
class Cells:
    """Disjoint cells ``(left, right]``, in order."""

    left: Array
    right: Array
    closed: str

    def __len__(self) -> int:
        return len(self.left)

    def curve(self, mass: Array) -> Curve:
        return Curve(self.left, self.right, mass, closed=self.closed)

    def holding(self, curve: Curve) -> Array:
        """For each cell of ``curve``, the index of the first cell here that ends no earlier."""
        return np.minimum(np.searchsorted(self.right, curve.right), len(self) - 1)

    def mass_of(self, curve: Curve) -> Array:
        return np.bincount(self.holding(curve), curve.mass, len(self))

    def behind(self, times: Array) -> Array:
        """The number of cells that end at or before each time."""
        return np.searchsorted(self.right, times, side="right")


@dataclass(frozen=True)
class Ranks:
    """The pieces' distinct endpoints, sorted once and reused when only their values change."""

    times: Array
    of_ends: Array  # the rank of each piece's left endpoint, and then of its right

    @classmethod
    def of(cls, pieces: Pieces) -> "Ranks":
        return cls(*ranked(_ends(pieces)))


def discretise(
    pieces: Pieces,
    knots: Array | None = None,
    rises: Data = (),
    falls: Data = (),
    ranks: Ranks | None = None,
) -> tuple[Cells, Jumps, Array]:
    """The cells, the records' ``Jumps`` on them, and the log of each record's scale factor.

    A cell can have mass only if some ``c_i`` rises at its left endpoint and some ``c_i`` falls at
    its right; otherwise moving the mass to a neighbour is at least as good. For interval-censored
    data these are Turnbull's innermost intervals. Between ``knots`` the density is constant, so
    there the knots alone define the cells.

    The truncation probability is a denominator, so an entry time counts as a fall and a cutoff as a
    rise (Frydman, 1994). ``rises`` and ``falls`` are further times to count in this way. Pass
    ``ranks`` only if there are no knots and no such times beyond the pieces' endpoints.
    """
    likeliest = pieces.likeliest()
    log_scale = pieces.log_value[likeliest]
    peaks = pieces.right[likeliest]
    ends = _ends(pieces) if ranks is None else ranks.of_ends
    offsets, times, sizes = _jumps_at(ends, pieces, log_scale)
    if knots is not None:
        offsets, times, sizes = _share_among_knots(offsets, times, sizes, knots)
        after = np.searchsorted(knots, peaks).clip(max=len(knots) - 1)
        peaks = np.where((peaks > knots[0]) & (peaks < knots[-1]), knots[after], peaks)
    rises, falls = _other_cuts(pieces, knots, np.array(rises), np.array(falls))
    if ranks is None:
        cuts, cut = ranked(np.concatenate([times, rises, falls]))
    else:
        used = np.zeros(len(ranks.times), dtype=bool)
        used[times] = True
        cuts, cut = ranks.times[used], offsets_of(used)[times]
    cut, others = cut[: len(times)], cut[len(times) :]
    # Row 0 marks the cuts with a rise in some c_i, and row 1 those with a fall.
    marks = np.zeros((2, len(cuts)), dtype=bool)
    marks.reshape(-1)[cut + (sizes > 0) * len(cuts)] = True
    marks[0, others[: len(rises)]] = marks[1, others[len(rises) :]] = True
    kept = marks[0, :-1] & marks[1, 1:]
    left, right = cuts[places := kept.nonzero()[0]], cuts[places + 1]
    restored = np.nextafter(left, np.inf)
    nudged = np.isfinite(left) & ((restored == right) | (pieces.closed == "both"))
    cells = Cells(np.where(nudged, restored + 0.0, left), right, pieces.closed)
    columns = offsets_of(kept)[cut]
    return cells, Jumps(offsets, columns, sizes, len(cells), (peaks, right)), log_scale


def _other_cuts(
    pieces: Pieces, knots: Array | None, rises: Array, falls: Array
) -> tuple[Array, Array]:
    """The further times that count as rises and as falls: cutoffs, entry times and knots."""
    if (selection := pieces.selection) is not None:
        rises = np.append(rises, selection.right[np.isfinite(selection.right)])
        falls = np.append(falls, selection.open_left()[np.isfinite(selection.left)])
    if knots is not None:
        rises, falls = (
            np.append(t[(t < knots[0]) | (t > knots[-1])], knots) for t in (rises, falls)
        )
    return rises, falls


def _ends(pieces: Pieces) -> Array:
    return np.column_stack([pieces.open_left(), pieces.right]).ravel()


def _jumps_at(times: Array, pieces: Pieces, log_scale: Array) -> tuple[Array, Array, Array]:
    """Write each record's likelihood as ``sum_j size_j F(time_j)``."""
    value = np.exp(pieces.log_value - pieces.spread(log_scale))
    sizes = np.column_stack([-value, value]).ravel()
    if len(value) == len(pieces):
        return 2 * pieces.offsets, times, sizes
    # Adjacent pieces share one jump at their common endpoint.
    joined = times[2::2] == times[1:-1:2]
    joined[pieces.offsets[1:-1] - 1] = False
    sizes[1:-1:2] -= value[1:] * joined
    sizes[2::2] *= ~joined
    kept = sizes != 0
    counts = pieces.total(kept[::2].astype(np.intp) + kept[1::2])
    return offsets_of(counts), times[kept], sizes[kept]


def _share_among_knots(
    offsets: Array, times: Array, sizes: Array, knots: Array
) -> tuple[Array, Array, Array]:
    """With a constant density, ``F(t)`` is a weighted mean of ``F`` at the knots around ``t``."""
    inside = (times > knots[0]) & (times < knots[-1])
    after = np.searchsorted(knots, times).clip(1, len(knots) - 1)
    low, high = knots[after - 1], knots[after]
    share = np.where(inside, (times - low) / (high - low), 1.0)
    times = np.column_stack([low, np.where(inside, high, times)]).ravel()
    sizes = np.column_stack([sizes * (1 - share), sizes * share]).ravel()
    kept = sizes != 0
    return offsets_of(kept)[2 * offsets], times[kept], sizes[kept]
