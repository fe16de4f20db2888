"""The one dispatch from a record to what it says about the time of its event."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from ..._ragged import log_sum_exp
from ..._typing import Array
from ...outcomes import DiaryData, DoublyCensoredData, IntervalData, Outcome, PanelData
from ..curves import Covariates
from ..delays import ContinuousDelays, TwoStepProblem
from ..problems import AccuracyProblem, FixedProblem, JointAccuracyProblem, Problem, moved_inside
from ..records import ImpossibleRecordError, Pieces, diary_pieces, interval_pieces
from ..solvers import Family, Stopping
from ._reading import Reading, model_of_tests


@dataclass(frozen=True)
class Evidence(ABC):
    """Records of one kind, and how to read them."""

    y: Any
    weights: Array
    reading: Reading

    @abstractmethod
    def pieces(self) -> Pieces:
        """``c_i(t)`` at the stated settings, which is what a score uses."""

    def problem(
        self, family: Family, covariates: Covariates, stopping: Stopping, knots: Array | None = None
    ) -> Problem:
        """The likelihood to maximise, in a ``family`` of curves."""
        self._check_no_tests()
        return FixedProblem(family(self.pieces(), self.weights, covariates))

    def _check_no_tests(self) -> None:
        if not self.reading.has_perfect_tests:
            raise ValueError(
                "The accuracy of tests applies to PanelData only, but y is "
                f"{type(self.y).__name__}. Pass the test results as PanelData, or leave the "
                "accuracy out."
            )


EVIDENCE: dict[type[Outcome], type[Evidence]] = {}
Kind = TypeVar("Kind", bound=type[Evidence])


def reads(record: type[Outcome]) -> Callable[[Kind], Kind]:
    """Register the evidence of a kind of record, for every smooth estimator and every score."""

    def register(kind: Kind) -> Kind:
        EVIDENCE[record] = kind
        return kind

    return register


def evidence_of(y: Outcome, weights: Array, reading: Reading) -> Evidence:
    kind = next(EVIDENCE[record] for record in type(y).__mro__ if record in EVIDENCE)
    return kind(y, weights, reading)


@reads(IntervalData)
class Intervals(Evidence):
    def pieces(self) -> Pieces:
        return interval_pieces(self.y)


@reads(PanelData)
class Results(Evidence):
    def pieces(self) -> Pieces:
        accuracy = self.reading.accuracy(self.y)
        return model_of_tests(self.y, accuracy).pieces(accuracy)

    def problem(
        self, family: Family, covariates: Covariates, stopping: Stopping, knots: Array | None = None
    ) -> Problem:
        if covariates.shares.prevalence and (first := self.y.time.min()) < 0:
            raise ValueError(
                f"prevalence is the share with the event by time 0, but there is a test at "
                f"{first:g}. Count time from the first test, or leave prevalence out."
            )
        accuracy = self.reading.accuracy(self.y)
        tests = model_of_tests(self.y, accuracy, knots)
        pieces = tests.pieces(moved_inside(accuracy))
        if (impossible := np.isinf(pieces.largest(pieces.log_value))).any():
            raise ImpossibleRecordError(
                int(np.argmax(impossible)),
                "has a history that is impossible at the stated accuracy, such as a negative "
                "result after a positive one, or a positive one by its entry, on a perfect test. "
                "This estimator takes the event as permanent. If it can clear, use "
                "AcquisitionClearance. Otherwise correct the results, or set sensitivity or "
                "specificity below 1",
            )
        if not accuracy.unknown:
            del tests  # with a million subjects, the peak of memory is still to come
            return FixedProblem(family(pieces, self.weights, covariates), accuracy)
        solver = family(pieces, self.weights, covariates)
        kind = JointAccuracyProblem if solver.takes_free_values else AccuracyProblem
        return kind(solver, tests, accuracy, stopping)


@reads(DiaryData)
class Diaries(Evidence):
    def pieces(self) -> Pieces:
        """A subject's episodes share a weight of 1, so that scores under any odds compare."""
        pieces = diary_pieces(self.y, self.reading.odds, self.weights)
        total = pieces.spread(log_sum_exp(pieces.log_value, pieces.offsets))
        return replace(pieces, log_value=pieces.log_value - total)

    def problem(
        self, family: Family, covariates: Covariates, stopping: Stopping, knots: Array | None = None
    ) -> Problem:
        self._check_no_tests()
        if covariates.shares.prevalence:
            raise ValueError(
                "prevalence cannot be used with DiaryData, whose infections lie at episodes. Leave "
                "out those who were infected at the start, or fit y.to_intervals()."
            )
        pieces = diary_pieces(self.y, self.reading.odds, self.weights)
        return FixedProblem(family(pieces, self.weights, covariates))


@reads(DoublyCensoredData)
class UncertainOrigins(Evidence):
    def pieces(self) -> Pieces:
        """Under these records' own curve of origins, which is the same for every model scored."""
        delays = ContinuousDelays(self.y)
        origin, right = delays.origins.fit(self.weights, Stopping())
        return delays.pieces(delays.origins.bounded(origin.curve), right, delays.even_grid())

    def problem(
        self, family: Family, covariates: Covariates, stopping: Stopping, knots: Array | None = None
    ) -> Problem:
        self._check_no_tests()
        delays = ContinuousDelays(self.y)
        return TwoStepProblem(delays, family, covariates, stopping, self.reading.origin)
