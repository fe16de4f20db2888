"""How states are misread: a matrix for each kind of test, from the true state to that seen."""

from dataclasses import dataclass

import numpy as np

from ..._typing import Array
from ..accuracy import Accuracy
from ..core import Jet, Parameters, linear, log_sum

ERRORS = "errors"  # the parameters: the log odds of an error against the right reading
ALIVE = 1  # the code of a visit with no examination, after that of no visit


def code_of(state: Array, test: Array, n_states: int) -> Array:
    """The code of a reading. Test -1 is a verified one."""
    return 2 + (1 + test) * n_states + state


@dataclass(frozen=True)
class Errors:
    """The arrays run over tests, true states and states seen."""

    chances: Array  # known, or where the estimates start
    parameter: Array  # which estimate each error is, or -1
    counts: Array  # from validation studies
    reported: dict[str, tuple[int, ...]]  # for each estimate, its name and the chance to show

    @classmethod
    def of(cls, accuracy: Accuracy) -> "Errors":
        """For two states, in which the slots alternate between specificity and sensitivity."""
        right = accuracy.at(accuracy.estimates.clip(0.02, 0.98)).values.reshape(-1, 2, 1)
        chances = np.where(np.eye(2, dtype=bool), right, 1 - right)
        parameter, counts = np.full(chances.shape, -1), np.zeros(chances.shape)
        reported: dict[str, tuple[int, ...]] = {}
        for k, (name, slots) in enumerate(accuracy.unknown.items()):
            test, true = np.divmod(slots, 2)
            parameter[test, true, 1 - true] = k
            counts[test[0], true[0], [1 - true[0], true[0]]] = accuracy.counts[k]
            reported[name] = test[0], true[0], true[0]
        return cls(chances, parameter, counts, reported)

    @property
    def start(self) -> Array:
        start, free = np.zeros(len(self.reported)), self.parameter >= 0
        right = self.chances.diagonal(axis1=1, axis2=2)[..., None] + 0 * self.chances
        start[self.parameter[free]] = np.log(self.chances[free] / right[free])
        return start

    @property
    def is_perfect(self) -> Array:
        """For each test, whether it never errs."""
        return (self.chances == np.eye(self.chances.shape[-1])).all(axis=(1, 2))

    def matrices(self, parameters: Parameters) -> Jet:
        """Estimated errors share with the right reading what the known ones leave."""
        if not self.reported:
            return Jet(self.chances.ravel())
        size = self.chances.shape[-1]
        free = (self.parameter >= 0) | np.eye(size, dtype=bool)
        known = self.chances * ~free
        design = 1.0 * (self.parameter.reshape(-1, 1) == np.arange(len(self.reported)))
        odds = linear(ERRORS, design, parameters[ERRORS]) + np.where(free, 0.0, -np.inf).ravel()
        return softmax(odds, size) * np.repeat(1 - known.sum(axis=2), size) + known.ravel()

    def emissions(self, parameters: Parameters, alive: Array) -> Jet:
        """``P(observation | state)``, code after code."""
        size = len(alive)
        sure = np.concatenate([np.ones(size), alive, np.eye(size).ravel()])
        turned = np.arange(self.chances.size).reshape(self.chances.shape).swapaxes(1, 2).ravel()
        read = self.matrices(parameters).take(np.append(np.zeros(len(sure), dtype=int), turned))
        return read.where(np.arange(len(read.value)) >= len(sure), np.append(sure, 0 * turned))

    def validation(self, parameters: Parameters) -> Jet:
        """The log-likelihood of the counts."""
        cells = np.flatnonzero(self.counts)
        return self.matrices(parameters).take(cells).log().summed(self.counts.ravel()[cells][None])


def softmax(log_odds: Jet, size: int) -> Jet:
    """Within each run of ``size`` values."""
    n_rows = len(log_odds.value) // size
    total = log_sum(log_odds, np.arange(n_rows + 1) * size)
    return (log_odds - total.take(np.repeat(np.arange(n_rows), size))).exp()
