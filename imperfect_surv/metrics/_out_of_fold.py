"""The curves of several fits, each for the subjects whom it left out, as one result."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._round_off import align
from .._typing import Array, Data
from ..estimators import Capabilities, Result, result_of
from ..likelihood import SensitivityCurve
from ..likelihood.curves import Curve, Predictions
from ..likelihood.reading import Reading
from ..outcomes import Outcome, check_aligned


class Fold(NamedTuple):
    result: Result
    rows: Array  # of the subjects who were left out
    X: Data  # their covariates


@dataclass(frozen=True, kw_only=True)
class OutOfFoldResult(Result):
    """It knows its subjects' covariates, and so reads no ``X``."""

    folds: list[Fold]
    digests: Array  # of the subjects' records, by which another order is noticed

    @property
    def curve(self) -> Curve:
        raise TypeError("Out-of-fold curves come from several fits, and have no one curve.")

    @property
    def reading(self) -> Reading:
        """With the mean over the folds of whatever they estimated."""
        readings = [fold.result.reading for fold in self.folds]
        names = [*readings[0].of_tests, "odds"]
        return replace(readings[0], **{n: _mean([getattr(r, n) for r in readings]) for n in names})

    def _predictions(self, X: Data) -> Predictions:
        rows = [fold.rows for fold in self.folds]
        order = np.argsort(np.concatenate(rows))
        fold_of = np.repeat(np.arange(len(rows)), list(map(len, rows)))[order]
        place = np.concatenate([np.arange(len(each)) for each in rows])[order]
        return _ByFold([fold.result.predictions(fold.X) for fold in self.folds], fold_of, place)

    def _risk(self, X: Data) -> Array:
        raise TypeError("The risk scores of different fits have no common scale.")

    def mean_log_likelihood(
        self, X: Data, y: Outcome, weights: Array, assumed: Mapping[str, Any]
    ) -> float:
        total = sum(
            weights[rows].sum() * result.mean_log_likelihood(own, y[rows], weights[rows], assumed)
            for result, rows, own in self.folds
            if weights[rows].any()
        )
        return float(total / weights.sum())


@dataclass(frozen=True)
class _ByFold(Predictions):
    parts: list[Predictions]
    fold_of: Array
    place: Array  # of each subject within their fold

    def survival(self, rows: Array, times: Array) -> Array:
        rows, times = np.broadcast_arrays(rows, times)
        values, fold_of = np.empty(times.shape), self.fold_of[rows]
        for k, part in enumerate(self.parts):
            if (own := fold_of == k).any():
                at = align(times[own], part.landmarks())
                values[own] = part.survival(self.place[rows[own]], at)
        return values

    def time_at(self, rows: Array, cumulative_hazard: Array) -> Array:
        raise TypeError("Out-of-fold curves have no quantiles here.")


def _mean(values: list[Any]) -> Any:
    first = values[0]
    if all(np.array_equal(value, first) for value in values):
        return first
    if all(isinstance(value, Mapping) for value in values):
        names = dict.fromkeys(name for value in values for name in value)
        return {name: _mean([value[name] for value in values if name in value]) for name in names}
    if all(
        isinstance(v, SensitivityCurve) and v.lags.tolist() == first.lags.tolist() for v in values
    ):
        return SensitivityCurve(first.lags, np.mean([v.values for v in values], axis=0))
    try:
        return np.mean(values, axis=0).tolist()
    except (TypeError, ValueError):
        raise ValueError(
            f"The folds' models read tests in different ways: {values}. Pass corrected_by= to say "
            "how they should be read."
        ) from None


class OutOfFoldCurves(np.ndarray):
    """A read-only table that keeps its fits, since entry and cutoff need the whole curves.

    A part or a rounded copy has no fits, but is still known to hold survival and not risk.
    Whatever else is computed from it is plain numbers.
    """

    _result: OutOfFoldResult | None = None

    @classmethod
    def of(cls, table: Array, result: OutOfFoldResult) -> "OutOfFoldCurves":
        curves = table.view(cls)
        curves._result = result
        curves.setflags(write=False)
        return curves

    def __getitem__(self, key: Any) -> Any:
        part = np.asarray(self)[key]
        return part.view(OutOfFoldCurves) if isinstance(part, np.ndarray) else part

    def round(self, *arguments: Any, **options: Any) -> Any:
        return np.asarray(self).round(*arguments, **options).view(OutOfFoldCurves)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()]

    def __reduce_ex__(self, protocol: Any) -> Any:
        table = np.array(self)
        return (np.array, (table,)) if self._result is None else (self.of, (table, self._result))

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def are_out_of_fold(values: Any) -> bool:
    """Whether this is what ``cross_val_survival`` returned, whole."""
    return isinstance(values, OutOfFoldCurves) and values._result is not None


def check_not_survival(risk: Any) -> None:
    """A copy of the curves has lost its fits, and as a risk would turn a score upside down."""
    if isinstance(risk, OutOfFoldCurves):
        raise ValueError(
            "risk is a copy or a part of survival curves, which are lower for an earlier event. "
            "Pass the result of cross_val_survival itself, or 1 - curves."
        )


def check_one_event(can: Capabilities) -> None:
    if can.reversible:
        raise ValueError(
            "This compares predictions with the time of one permanent event. A Markov model's "
            "curve is for someone who starts in the first state, and counts changes that visits "
            "miss, so the two are different quantities. Use check_fit, or log_likelihood_scorer."
        )


def result_for(model: Any, y: Outcome) -> Result:
    """As ``any_result_for``, where the curves are to be compared with the times of events."""
    result = any_result_for(model, y)
    check_one_event(
        (result.folds[0].result if isinstance(result, OutOfFoldResult) else result).capabilities
    )
    return result


def any_result_for(model: Any, y: Outcome) -> Result:
    """Of a fitted model, or of the out-of-fold curves of the subjects in ``y``."""
    if not are_out_of_fold(model):
        return result_of(model)
    check_aligned(model, "The table of curves", y)
    ours, theirs = model._result.digests, y._digest()
    if not np.array_equal(ours, theirs) and np.array_equal(np.sort(ours), np.sort(theirs)):
        raise ValueError(
            "y has its subjects in another order than cross_val_survival had them. Pass that same "
            "y, or call it again after sorting."
        )
    return model._result


def survival_at(curves: Any, y: Outcome, times: Array) -> Array:
    """Each subject's curve at these times, which need not be those of the table."""
    return result_for(curves, y).predictions().survival(np.arange(len(y))[:, None], times)
