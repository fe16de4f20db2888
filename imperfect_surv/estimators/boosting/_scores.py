"""The log-likelihood of the training and validation subjects, as boosting goes on."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._ragged import log_sum_exp
from ..._typing import Array, Data
from ...likelihood.core import Likelihood
from ...likelihood.reading import evidence_of
from ...likelihood.records import ImpossibleRecordError, Sample
from ...outcomes import DiaryData, read_arguments
from ..base import Inputs
from ._ensemble import SHAPES, LinearStart, OffsetBaseline, boosting_table
from ._features import Features
from ._trees import Grower, Watched, slopes


def read_validation(
    X: Data, y: Data, sample_weight: Data, training: Inputs, context: dict[str, Any]
) -> Inputs | None:
    """The user's validation set, checked as the training set was, and against it."""
    if X is None and y is None and sample_weight is None:
        return None
    if X is None or y is None:
        raise ValueError("A validation set needs both X_val and y_val. Pass both, or neither.")
    try:
        X, y, weights = read_arguments(X, y, sample_weight, needs_X=True)
        context["columns"].check(X)
        y = context["capabilities"].read(y)
    except ValueError as error:
        raise ValueError(f"In X_val, y_val and sample_weight_val: {error}") from None
    if type(y) is not type(training.y):
        raise ValueError(
            f"y_val is {type(y).__name__}, but y is {type(training.y).__name__}. Give records of "
            "one kind."
        )
    return Inputs(X, y, weights)


@dataclass(frozen=True)
class ValidationSet:
    """Subjects who say when to stop, and have no other part in the fit."""

    sample: Sample
    matrix: Array
    log_ratios: Array  # to which each stage adds

    @classmethod
    def of(cls, inputs: Inputs, features: Features, start: LinearStart) -> Self:
        sample = Sample.of(inputs.y, inputs.weights, merge=False)
        matrix = features.matrix(boosting_table(inputs.X), inputs.weights > 0)[sample.subject_of]
        return cls(sample, matrix, np.tile(start(matrix), (SHAPES.shape[1], 1)))

    def under(self, baseline: OffsetBaseline) -> Watched:
        sample = self.sample
        pieces = evidence_of(sample.records, sample.weights, baseline.result.reading).pieces()
        if (impossible := np.isinf(pieces.largest(pieces.log_value))).any():
            with sample.naming_subjects():
                raise ImpossibleRecordError(
                    int(np.argmax(impossible)),
                    "of y_val has a history that is impossible at the fit's accuracy. Correct the "
                    "results, or set sensitivity or specificity below 1",
                )
        likelihood = Likelihood.since_entry(pieces, baseline.model)
        return Watched(self.matrix, sample.weights, likelihood, self.log_ratios)


def scores_of(
    grower: Grower, baseline: OffsetBaseline, log_ratios: Array, watched: Watched | None
) -> Array:
    """The mean log-likelihood of the training subjects, and that of the validation subjects."""
    values = np.array([slopes(baseline.likelihood, each)[0] for each in log_ratios])
    return grower.totals(values, watched, 0.0) / grower.total_weights(watched)


def diary_constant(baseline: OffsetBaseline, sample: Sample) -> float:
    """A score gives a subject's episodes a total weight of 1, which a fit has no need to do."""
    if not isinstance(sample.records, DiaryData):
        return 0.0
    pieces = baseline.result.pieces
    return float(np.average(log_sum_exp(pieces.log_value, pieces.offsets), weights=sample.weights))
