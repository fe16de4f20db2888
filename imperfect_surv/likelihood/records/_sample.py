"""The records that enter a fit, with their weights."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..._ragged import distinct
from ..._typing import Array
from ...outcomes import Outcome, PanelData
from ._pieces import ImpossibleRecordError


@dataclass(frozen=True)
class Sample:
    """The records of the subjects with positive weight."""

    records: Any
    weights: Array
    subject_of: Array  # for each record, the first subject who has it
    record_of: Array  # each subject's record; -1 for a subject of weight 0
    outcome: Outcome

    @classmethod
    def of(cls, y: Outcome, weights: Array, *, merge: bool = True) -> "Sample":
        """``merge`` pools identical records and sums their weights. Turn it off with covariates."""
        held = np.flatnonzero(weights)
        first = place = np.arange(len(held))
        if merge:
            first, place = distinct(y._digest()[held], ignored=1e-3)
        record_of = np.full(len(y), -1)
        record_of[held] = place
        records = y if len(first) == len(y) else y[held[first]]
        return cls(records, np.bincount(place, weights[held]), held[first], record_of, y)

    @property
    def tests(self) -> PanelData | None:
        """The test results among the records, if there are any."""
        inner = self.records._inner()
        return inner if isinstance(inner, PanelData) else None

    def merge(self, weights: Array) -> Array:
        """Sum the subjects' weights by record."""
        return np.bincount(self.record_of + 1, weights, len(self.weights) + 1)[1:]

    def clustered(self, unit: Array, weights: Array) -> Any:
        """A sparse matrix of clusters by records, holding the subjects' summed weights."""
        held = self.record_of >= 0
        units, row = np.unique(unit[held], return_inverse=True)
        if len(units) < 2:
            raise ValueError(
                "Sandwich errors need two clusters or more, but there is one (n_samples=1). Give "
                "each independent group of subjects a label of its own."
            )
        entries = weights[held], (row, self.record_of[held])
        return sparse.csc_array(entries, shape=(len(units), len(self.weights)))

    @contextmanager
    def naming_subjects(self) -> Iterator[None]:
        try:
            yield
        except ImpossibleRecordError as error:
            entry = self.outcome._entry(int(self.subject_of[error.record]), capital=True)
            raise ValueError(f"{entry} {error.reason}.") from None
