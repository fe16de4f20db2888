"""A sensitivity curve, under which ``c(t)`` varies between tests and is cut into small steps."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ..._ragged import offsets_of, owners, ranges, take_groups
from ..._typing import Array
from ...outcomes import PanelData
from ..core import Jet
from ._accuracy import Accuracy
from ._correlated import tallied_log_chance
from ._steps import Steps
from ._test_model import Tallies, TestModel

# A sensitivity is rounded to so many levels, so that results can be tallied; to fewer with
# correlated errors, where each level has a row of nodes.
_LEVELS = 16_384, 2048
_MOST_RISE = 0.3  # of all tests' sensitivities together, on one piece
_BEND = 30.0  # the larger, the more pieces where the density may change quickly
_FINEST_RISE = 0.001  # of one sensitivity, from one point of the lattice to the next
_REFINED = np.array([10_000, 50_000, 400_000])  # below each of these totals, pieces are halved
_LATTICE_PIECES = 200_000, 15  # the most in all; or, if that is more, for each subject


class SlopedSensitivity(TestModel):
    """Each piece takes the value of ``c`` at one time within it, its node.

    The pieces depend on the times of the tests, and not on the results. So the probabilities of all
    possible results still sum to 1, and the errors of different records cancel.
    """

    def __init__(self, panel: PanelData, accuracy: Accuracy, knots: Array | None = None) -> None:
        self._panel, self._scale = panel, _Scale(accuracy)
        earliest = _earliest(panel, accuracy) if accuracy.on_cells else 0.0
        steps = Steps(panel, accuracy, knots, earliest)
        slopes = np.repeat(self._scale.slopes, 2)
        slope = steps.accumulate(slopes[steps.after] - slopes[steps.before])
        cut = slope > slopes.min(initial=np.inf, where=slopes > 0) / 2
        cut &= (steps.left >= earliest) & np.isfinite(steps.right)
        left, right = steps.left[cut], steps.right[cut]
        if accuracy.on_cells:
            counts, ends, nodes = _on_lattice(left, right, accuracy, slopes.max(), len(panel))
        else:
            start = np.maximum(panel.entry, 0.0)[owners(steps.offsets)[cut]]
            counts, ends, nodes = _evenly(left, right, slope[cut], start)
        each = np.ones(len(cut), dtype=np.intp)
        each[cut] = counts
        self.offsets, self.selection = offsets_of(each)[steps.offsets], steps.selection
        inside = np.repeat(cut, each)
        self.right, self._nodes = np.repeat(steps.right, each), np.repeat(_middles(steps), each)
        self.right[inside], self._nodes[inside] = ends, nodes
        self._nodes[self.right == earliest] = earliest
        self.left = np.append(-np.inf, self.right[:-1])
        self.left[self.offsets[:-1]] = steps.left[steps.offsets[:-1]]
        self._kept = None
        if accuracy.unknown:  # they are needed at every step of the search
            self._kept = sparse.vstack([self._counts(rows) for rows in self.runs()], format="csr")

    @staticmethod
    def applies(accuracy: Accuracy) -> bool:
        return bool(accuracy.curves)

    def tallies(self, accuracy: Accuracy, rows: Array) -> Tallies:
        counts = self._counts(rows) if self._kept is None else self._kept[rows]
        return Tallies(counts, self._scale.chances, self._scale.before_event)

    def log_chance(self, accuracy: Accuracy, rows: Array) -> Callable[[Jet], Jet]:
        return tallied_log_chance(accuracy, self.tallies(accuracy, rows))

    def _counts(self, rows: Array) -> Any:
        panel, size = self._panel, len(self._scale.before_event)
        tests, offsets = take_groups(
            panel.offsets, np.searchsorted(self.offsets[1:], rows, "right")
        )
        lags = panel.time[tests] - np.repeat(self._nodes[rows], np.diff(offsets))
        if len(panel._kinds) == 1:
            columns = self._scale.level(panel._kinds[0], lags)
        else:
            columns, kinds = np.empty(len(lags), dtype=np.int32), panel._kind[tests]
            for code, kind in enumerate(panel._kinds):
                own = np.flatnonzero(kinds == code)
                columns[own] = self._scale.level(kind, lags[own])
        columns += np.int32(size) * (panel.result[tests] == (lags >= 0))
        entries = np.ones(len(tests)), columns, offsets.astype(np.int32)
        return sparse.csr_array(entries, shape=(len(rows), 2 * size))


class _Scale:
    """The probabilities of a correct result: one for a constant slot, and many along a slope.

    ``slopes`` has each slot's change in sensitivity per unit of time. An estimated one may be as
    steep as its step allows, since the pieces must not depend on the estimates.
    """

    def __init__(self, accuracy: Accuracy) -> None:
        self._accuracy, size = accuracy, accuracy.n_chances
        estimated = np.isin(
            np.arange(size), [s for slots in accuracy.unknown.values() for s in slots]
        )
        self._first = {slot.kind: k for k, slot in enumerate(accuracy.slots) if slot.is_specificity}
        rises, widths = np.zeros(size), np.ones(size)
        for kind, curve in accuracy.curves.items():
            ends = np.append(0.0, accuracy.windows[kind])
            own = self._first[kind] + 1 + np.arange(len(ends) - 1)
            known = np.abs(accuracy.values[own + 1] - accuracy.values[own])
            rises[own] = np.where(estimated[own] | estimated[own + 1], 0.5, known)
            rises[own] *= ends[:-1] >= curve.lags[0]
            widths[own] = np.diff(ends)
        self.slopes = rises / widths
        n_levels = np.ceil(_LEVELS[accuracy.is_correlated] * rises).clip(1).astype(np.intp)
        step, self._offsets = ranges(np.zeros(size, dtype=np.intp), n_levels)
        slot = owners(self._offsets)
        share = (step + 0.5) / n_levels[slot] * (rises[slot] > 0)
        places = np.tile(np.arange(len(slot)), 2), np.append(slot, slot + (share > 0))
        shape = len(slot), len(accuracy.slots)
        self.chances = sparse.csr_array((np.append(1 - share, share), places), shape=shape)
        self.before_event = accuracy.before_event[slot]

    def level(self, kind: Any, lags: Array) -> Array:
        """The row of ``chances`` for tests that come so long after the event."""
        ends = np.append(0.0, self._accuracy.windows[kind])
        specificity, *levels = self._offsets[self._first[kind] + np.arange(len(ends) + 1)]
        if kind in self._accuracy.curves:
            return np.interp(lags, ends, levels, left=specificity).astype(np.int32)
        return (specificity + np.searchsorted(ends, lags, side="right")).astype(np.int32)


def _earliest(panel: PanelData, accuracy: Accuracy) -> float:
    """The time before which a nonparametric curve takes all events to be at one time.

    It has one only where an event long ago looks like no event at all.
    """
    if not accuracy.leaves_no_trace:
        return -np.inf
    return min(panel.time.min(initial=np.inf) - max(map(accuracy.fades_after, panel._kinds)), 0.0)


def _middles(steps: Steps) -> Array:
    """A time within each step; ``inf``, which stands for no event, in the last."""
    return np.where(np.isinf(steps.right), np.inf, steps.left / 2 + steps.right.clip(max=1e308) / 2)


def _evenly(left: Array, right: Array, slope: Array, start: Array) -> tuple[Array, Array, Array]:
    """For a smooth density: how many equal pieces each interval gets, their ends and their nodes.

    The nodes are the midpoints, moved apart until their variance is that of the interval. With a
    constant density the rule is then exact for a cubic ``c``, and for two pieces it is Gauss's.
    What remains is ``rise * change of log density / (24 n^2)``.
    """
    width = right - left
    rise = slope * width
    n = np.maximum(rise / _MOST_RISE, np.sqrt(_BEND * rise * width / (right - start)))
    counts = np.ceil(n - 1e-6).clip(1, 200).astype(np.intp)
    # A small study can afford more pieces, and has fewer records whose errors cancel.
    counts *= 2 ** int(np.sum(counts.sum() < _REFINED))
    k, offsets = ranges(np.zeros(len(left), dtype=np.intp), counts)
    unit, owner = width / counts, owners(offsets)
    ends = (left + unit)[owner] + k * unit[owner]
    ends[offsets[1:] - 1] = right
    apart = width / np.sqrt(np.maximum(counts**2 - 1, 1))
    return counts, ends, (left + (width - (counts - 1) * apart) / 2)[owner] + k * apart[owner]


def _on_lattice(
    left: Array, right: Array, accuracy: Accuracy, steepest: float, n_subjects: int
) -> tuple[Array, Array, Array]:
    """The same for free masses, which may sit at a point. So all subjects are cut alike."""
    if not len(left):
        return np.empty(0, dtype=np.intp), left, left
    budget = max(_LATTICE_PIECES[0], _LATTICE_PIECES[1] * n_subjects)
    unit = min(np.diff(curve.lags).min(initial=np.inf) for curve in accuracy.curves.values())
    wanted = max(_FINEST_RISE / steepest, np.sum(right - left) / budget)
    spacing = unit * 2 ** np.ceil(np.log2(wanted / unit) - 1e-6)
    first, last = np.floor(left / spacing + 0.501), np.ceil(right / spacing - 0.501)
    counts = (last - first + 1).clip(1).astype(np.intp)
    points, offsets = ranges(first, counts)
    ends = (points + 0.5) * spacing
    ends[offsets[1:] - 1] = right
    starts = np.append(0.0, ends[:-1])
    starts[offsets[:-1]] = left
    return counts, ends, (starts + ends) / 2
