"""Split each subject's time axis wherever one of their tests changes from one slot to the next."""

import numpy as np

from ..._ragged import offsets_of, order_within, owners, ranges
from ..._round_off import align
from ..._typing import Array
from ...outcomes import PanelData
from ..records import range_pieces
from ._accuracy import Accuracy


class Steps:
    """Intervals ``(left, right]`` of event times, within which each test keeps its slot.

    A test's column is twice its slot, plus 1 if its result is correct. All event times up to
    ``earliest`` share one interval.
    """

    def __init__(
        self, panel: PanelData, accuracy: Accuracy, knots: Array | None, earliest: float = -np.inf
    ) -> None:
        offsets, times, self.before, self.after = _changes(panel, accuracy, knots, earliest)
        # A subject's intervals end at each distinct time of a change, and at infinity.
        first = np.ones(len(times), dtype=bool)
        first[1:] = times[1:] != times[:-1]
        first[offsets[offsets < len(times)]] = True
        earlier = offsets_of(first)[offsets]
        self._changes = offsets
        self._passed = np.insert(np.flatnonzero(first), earlier[1:], offsets[1:])
        self.offsets = earlier + np.arange(len(offsets))
        self.right = np.insert(times[first], earlier[1:], np.inf)
        self.left = np.append(-np.inf, self.right[:-1])
        self.left[self.offsets[:-1]] = -np.inf
        # If exposure ended before entry, the subject is left-truncated at the end of exposure.
        entry = np.minimum(panel.entry, panel.exposure_end)
        self.selection = None
        if np.isfinite(entry).any():
            self.selection = range_pieces(entry, np.full(len(entry), np.inf))
            kept = self.right > (entry := np.repeat(entry, np.diff(self.offsets)))
            self.offsets, self._passed = offsets_of(kept)[self.offsets], self._passed[kept]
            self.left, self.right = np.maximum(self.left, entry)[kept], self.right[kept]

    def accumulate(self, change: Array, from_last: bool = False) -> Array:
        """Sum ``change`` up to each interval, from 0 in a subject's first interval or their last.

        It has an entry for each move of a test from the column ``before`` to that ``after``.
        """
        running = np.zeros(len(change) + 1, dtype=np.result_type(change, np.int32))
        np.cumsum(change, out=running[1:])
        zero = running[self._changes[1:] if from_last else self._changes[:-1]]
        return running[self._passed] - np.repeat(zero, np.diff(self.offsets))


def _changes(
    panel: PanelData, accuracy: Accuracy, knots: Array | None, earliest: float
) -> tuple[Array, Array, Array, Array]:
    """The event times at which a test moves to another row of ``counts``, sorted within subjects.

    As the event moves later, a result is governed first by the full sensitivity, then by the steps
    of a window or a curve from last to first, and finally by the specificity.
    """
    windows = [accuracy.windows[kind] for kind in panel._kinds]
    n_steps = np.array([len(window) for window in windows])
    first_slot = offsets_of(n_steps + 2)[:-1].astype(np.int16)
    times, slot, result, offsets = panel.time, first_slot[panel._kind], panel.result, panel.offsets
    right_after = ~result
    if n_steps.any():
        each = n_steps[panel._kind] + 1
        step, test_offsets = ranges(np.zeros(len(each), dtype=np.int16), each)
        slot = np.repeat(slot, each) + step.astype(np.int16)
        lags = np.concatenate([[0.0, *window, np.nan] for window in windows])
        landmarks = np.concatenate([times, panel.exposure_end, [] if knots is None else knots])
        times = _subtract(np.repeat(times, each), lags[slot], landmarks)
        result, offsets = np.repeat(result, each), test_offsets[offsets]
        right_after = result == (step > 0)
        order = order_within(owners(offsets), times)
        times, slot, result, right_after = (a[order] for a in (times, slot, result, right_after))
    if earliest > -np.inf:
        times = np.maximum(times, earliest)
    if np.isfinite(panel.exposure_end).any():
        # No event can occur after the end of exposure.
        times = np.minimum(times, np.repeat(panel.exposure_end, np.diff(offsets)))
    return offsets, times, 2 * (slot + 1) + result, 2 * slot + right_after


def _subtract(times: Array, lags: Array, landmarks: Array) -> Array:
    """``times - lags``, snapped to any landmark from which it differs only by round-off."""
    shifted = times - lags
    for lag in np.unique(lags[lags > 0]):
        rows = np.flatnonzero(lags == lag)
        values, inverse = np.unique(shifted[rows], return_inverse=True)
        values = align(values, np.append(landmarks, 0.0))
        shifted[rows] = values[inverse]
        landmarks = np.append(landmarks, values)
    return shifted
