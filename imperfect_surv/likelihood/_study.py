"""From an outcome and the assumptions about it to a problem that can be fitted."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._ragged import distinct
from .._typing import Array
from ..outcomes import DiaryData, Outcome, PanelData
from ..outcomes._columns import label
from ._accuracy import Accuracy
from ._episodes import diary_pieces
from ._histories import Histories
from ._model import Covariates, Family, ImpossibleRecordError, Stopping
from ._pieces import Pieces, interval_pieces
from ._problem import FixedProblem, Problem
from ._unknown_accuracy import AccuracyProblem, moved_inside


@dataclass(frozen=True)
class Study:
    """The distinct records of the subjects who have weight."""

    records: Any
    weights: Array
    covariates: Covariates
    record_of: Array  # for each subject; -1 for one with no weight
    labels: Array | None  # of the subjects

    @classmethod
    def of(cls, y: Outcome, weights: Array, covariates: Covariates | None = None) -> "Study":
        held = np.flatnonzero(weights)
        first = place = np.arange(len(held))
        if covariates is None:
            first, place = distinct(y._digest()[held])
            covariates = Covariates.none(len(first))
        else:
            covariates = replace(covariates, values=covariates.values[held])
        record_of = np.full(len(y), -1)
        record_of[held] = place
        records = y if len(first) == len(y) else y[held[first]]
        return cls(records, np.bincount(place, weights[held]), covariates, record_of, y._labels)

    def merge(self, weights: Array) -> Array:
        """The records' weights from the subjects'."""
        return np.bincount(self.record_of + 1, weights, len(self.weights) + 1)[1:]

    @contextmanager
    def naming_subjects(self) -> Iterator[None]:
        try:
            yield
        except ImpossibleRecordError as error:
            subject = label(self.labels, int(np.argmax(self.record_of == error.record)))
            raise ValueError(f"Subject {subject} {error.reason}.") from None

    def bind(self, family: Family, pieces: Pieces) -> Problem:
        return FixedProblem(family(pieces, self.weights, self.covariates))


def interval_problem(study: Study, family: Family) -> Problem:
    return study.bind(family, interval_pieces(study.records))


def diary_problem(study: Study, family: Family, odds: float) -> Problem:
    diary: DiaryData = study.records
    return study.bind(family, diary_pieces(diary, odds, study.weights))


def panel_problem(
    study: Study, family: Family, accuracy: Accuracy, stopping: Stopping, knots: Array | None = None
) -> Problem:
    panel: PanelData = study.records
    histories = Histories(panel, accuracy, knots)
    pieces = histories.pieces(moved_inside(accuracy))
    if (impossible := np.isinf(pieces.largest(pieces.log_value))).any():
        raise ImpossibleRecordError(
            int(np.argmax(impossible)),
            "has a history that is impossible at the stated accuracy, such as a negative result "
            "after a positive one on a perfect test. Correct the results, or set sensitivity or "
            "specificity below 1",
        )
    if accuracy.unknown:
        model = family(pieces, study.weights, study.covariates)
        return AccuracyProblem(model, histories, accuracy, study.covariates, stopping)
    del histories  # with a million subjects, the peak of memory is still to come
    return FixedProblem(family(pieces, study.weights, study.covariates), accuracy)
