"""Independent errors at a constant or stepped accuracy (Balasubramanian and Lagakos, 2003)."""

from collections.abc import Callable

import numpy as np

from ..._ragged import offsets_of, order_within, owners, ranges
from ..._round_off import align
from ..._typing import Array
from ...outcomes import PanelData
from ..core import Jet
from ..records import Pieces, range_pieces
from ._accuracy import Accuracy
from ._test_model import TestModel, binomial


class IndependentErrors(TestModel):
    """Counts of correct and wrong results, for each interval of possible event times.

    ``counts[2 * slot]`` counts the wrong results to which an accuracy slot applies, and
    ``counts[2 * slot + 1]`` the correct ones. Integer counts give identical test histories exactly
    the same likelihood, and can be reused for any accuracy with the same window periods.
    """

    def __init__(self, panel: PanelData, accuracy: Accuracy, knots: Array | None = None) -> None:
        offsets, times, before, after = _changes(panel, accuracy, knots)
        # A subject's pieces end at each distinct time of a change, and at infinity.
        first = np.ones(len(times), dtype=bool)
        first[1:] = times[1:] != times[:-1]
        first[offsets[offsets < len(times)]] = True
        earlier = offsets_of(first)[offsets]
        passed = np.insert(np.flatnonzero(first), earlier[1:], offsets[1:])
        self.offsets = earlier + np.arange(len(offsets))
        self.right = np.insert(times[first], earlier[1:], np.inf)
        self.left = np.append(-np.inf, self.right[:-1])
        self.left[self.offsets[:-1]] = -np.inf

        sizes = np.diff(self.offsets)
        small = np.min_scalar_type(np.diff(panel.offsets).max())
        self.counts = np.empty((2 * len(accuracy.slots), len(passed)), dtype=small)
        running = np.zeros(len(times) + 1, dtype=np.int32)
        for column in range(len(self.counts)):
            np.cumsum((after == column).view(np.int8) - (before == column), out=running[1:])
            # No test counts toward full sensitivity in a subject's last piece, and none toward any
            # other slot before the first change. Anchor each running count there.
            emptied = accuracy.slots[column // 2].parameter == "sensitivity"
            zero = running[offsets[1:] if emptied else offsets[:-1]]
            self.counts[column] = running[passed] - np.repeat(zero, sizes)

        # If exposure ended before entry, the subject is left-truncated at the end of exposure.
        entry = np.minimum(panel.entry, panel.exposure_end)
        self.selection = None
        if np.isfinite(entry).any():
            self.selection = range_pieces(entry, np.full(len(entry), np.inf))
            kept = self.right > (entry := np.repeat(entry, sizes))
            self.offsets, self.counts = offsets_of(kept)[self.offsets], self.counts[:, kept]
            self.left, self.right = np.maximum(self.left, entry)[kept], self.right[kept]

    @staticmethod
    def applies(accuracy: Accuracy) -> bool:
        return True

    def log_chance(self, accuracy: Accuracy, rows: Array) -> Callable[[Jet], Jet]:
        """The terms of ``log c`` in the estimated accuracies. ``pieces`` includes the rest."""
        counts = self.counts[:, rows].reshape(len(accuracy.slots), 2, -1)
        by_estimate = [
            counts[slots].sum(axis=0, dtype=float) for slots in accuracy.unknown.values()
        ]
        table = np.stack(by_estimate, axis=1).reshape(-1, len(rows)).T
        first = np.array([slots[0] for slots in accuracy.unknown.values()])
        return lambda values: binomial(table, values.take(first))

    def pieces(self, accuracy: Accuracy) -> Pieces:
        """``log c = sum over slots of n_right log p + n_wrong log(1 - p)``."""
        chances = np.column_stack([1 - accuracy.values, accuracy.values]).ravel()
        log_value = np.zeros(len(self.right))
        for count, chance in zip(self.counts, chances, strict=True):
            if chance == 0:
                log_value[count > 0] = -np.inf
            elif chance < 1:
                log_value += count * np.log(chance)
        return Pieces(self.offsets, self.left, self.right, log_value, selection=self.selection)

    def expected_counts(self, accuracy: Accuracy, posterior: Array) -> Array:
        counts = np.array([posterior @ count for count in self.counts]).reshape(-1, 2)
        return np.array([counts[slots].sum(axis=0) for slots in accuracy.unknown.values()])


def _changes(
    panel: PanelData, accuracy: Accuracy, knots: Array | None
) -> tuple[Array, Array, Array, Array]:
    """The event times at which a test moves to another row of ``counts``, sorted within subjects.

    As the event moves later, a result is governed first by the full sensitivity, then by the window
    period's steps from last to first, and finally by the specificity.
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
