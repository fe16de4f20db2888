"""``X`` as rows that each hold from a time on."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._ragged import owners, ranges
from ..._typing import Array, Data
from ...outcomes import CovariateHistory, Outcome, column_names
from ._columns import as_table, find


@dataclass(frozen=True)
class Rows:
    """``X`` as a table, in which subject ``i`` has the rows ``offsets[i]:offsets[i + 1]``."""

    table: pd.DataFrame
    start: Array
    offsets: Array
    labels: list[Any]  # the original column labels, which may be numbers

    def name_of(self, column: Any, argument: str) -> str:
        names = list(self.table.columns)
        labelled = np.isscalar(column) and column in self.labels
        return names[self.labels.index(column) if labelled else find(names, column, argument)]

    @classmethod
    def of(cls, X: Data) -> "Rows":
        if isinstance(X, CovariateHistory):
            table, start, offsets = X._rows()
            return cls(as_table(table), start, offsets, list(table.columns))
        table = as_table(X)
        return cls(table, np.zeros(len(table)), np.arange(len(table) + 1), column_names(X))

    @classmethod
    def optional(cls, X: Data, n_subjects: int) -> "Rows":
        """As ``of``, but with no columns if ``X`` is None or scikit-learn passed ``y`` for it."""
        absent = X is None or isinstance(X, Outcome)
        return cls.of(pd.DataFrame(index=range(n_subjects)) if absent else X)

    def share(self, weights: Array) -> Array:
        """Each subject's weight, divided equally among their rows."""
        sizes = np.diff(self.offsets)
        return np.repeat(weights / sizes, sizes)

    @property
    def since(self) -> Array:
        """``start``, but each subject's first row holds from the beginning."""
        start = self.start.astype(float)
        start[self.offsets[:-1]] = -np.inf
        return start

    def split(self, breaks: Array) -> "Rows":
        """With a new row at each of these times."""
        if not len(breaks):
            return self
        start = self.since
        end = np.append(start[1:], -np.inf)
        first = np.searchsorted(breaks, start, side="right")
        last = np.searchsorted(breaks, np.where(end > -np.inf, end, np.inf))
        period, offsets = ranges(first, last - first + 1)
        row = owners(offsets)
        start = np.maximum(start[row], np.append(-np.inf, breaks)[period])
        return replace(self, table=self.table.iloc[row], start=start, offsets=offsets[self.offsets])
