"""The curves that a fitted model gives a set of subjects."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._typing import Array
from ._curve import Curve


class Predictions(Protocol):
    def survival(self, rows: Array, times: Array) -> Array:
        """``P(T > t)`` for subjects and times, which are broadcast together."""

    def quantile(self, rows: Array, q: Array) -> Array: ...


@dataclass(frozen=True)
class Shared:
    """One curve for all."""

    curve: Curve

    def survival(self, rows: Array, times: Array) -> Array:
        return self.curve(times) + np.zeros(rows.shape)

    def quantile(self, rows: Array, q: Array) -> Array:
        return self.curve.quantile(q) + np.zeros(rows.shape)


@dataclass(frozen=True)
class Proportional:
    """A baseline hazard times each subject's risk."""

    curve: Curve
    risk: Array

    def survival(self, rows: Array, times: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(-self.curve.cumulative_hazard(times) * self.risk[rows])

    def quantile(self, rows: Array, q: Array) -> Array:
        with np.errstate(divide="ignore"):
            return self.curve._time_at(-np.log1p(-q) / self.risk[rows])


@dataclass(frozen=True)
class Tabulated:
    """Step curves: ``table[i, k]`` is subject ``i``'s survival from ``times[k]`` on."""

    times: Array
    table: Array

    def survival(self, rows: Array, times: Array) -> Array:
        passed = np.searchsorted(self.times, times, side="right")
        return np.where(passed > 0, self.table[rows, passed - 1], 1.0)

    def quantile(self, rows: Array, q: Array) -> Array:
        levels, place = np.unique(q, return_inverse=True)
        above = np.column_stack([np.sum(self.table > 1 - p + 1e-12, axis=1) for p in levels])
        return np.append(self.times, np.inf)[above[rows, place.reshape(q.shape)]]
