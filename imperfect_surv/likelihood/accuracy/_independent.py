"""Independent errors at a constant or stepped accuracy (Balasubramanian and Lagakos, 2003)."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ..._typing import Array
from ...outcomes import PanelData
from ..core import Jet
from ..records import Pieces
from ._accuracy import Accuracy
from ._steps import Steps
from ._test_model import Tallies, TestModel, binomial


class IndependentErrors(TestModel):
    """Counts of correct and wrong results, for each interval of possible event times.

    ``counts[2 * slot]`` counts the wrong results to which an accuracy slot applies, and
    ``counts[2 * slot + 1]`` the correct ones. Integer counts give identical test histories exactly
    the same likelihood, and can be reused for any accuracy with the same window periods.
    """

    def __init__(self, panel: PanelData, accuracy: Accuracy, knots: Array | None = None) -> None:
        steps = Steps(panel, accuracy, knots)
        self.offsets, self.left, self.right = steps.offsets, steps.left, steps.right
        self.selection, small = steps.selection, np.min_scalar_type(np.diff(panel.offsets).max())
        self.counts = np.empty((2 * accuracy.n_chances, len(self.left)), dtype=small)
        for column in range(len(self.counts)):
            change = (steps.after == column).view(np.int8) - (steps.before == column)
            # No test counts toward full sensitivity in a subject's last piece, and none toward any
            # other slot before the first change.
            full = accuracy.slots[column // 2].parameter == "sensitivity"
            self.counts[column] = steps.accumulate(change, from_last=full)

    @staticmethod
    def applies(accuracy: Accuracy) -> bool:
        return True

    def tallies(self, accuracy: Accuracy, rows: Array) -> Tallies:
        counts, size = self.counts[:, rows], accuracy.n_chances
        return Tallies(
            sparse.csr_array(np.vstack([counts[::2], counts[1::2]]).T, dtype=float),
            sparse.eye_array(size, len(accuracy.slots), format="csr"),
            accuracy.before_event[:size],
        )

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
