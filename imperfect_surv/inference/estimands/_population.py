"""Estimands of a population: of the mean curve of some rows, with both sources of its error."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.utils import _safe_indexing

from ..._round_off import align
from ..._typing import Array, Data
from ...estimators import Range, Result
from ...likelihood.core import Jet
from ...likelihood.curves import Averaged, Given, thinned
from ._quantities import Curves, Quantile, Quantity, Survival

EXACT_ROWS, ROUGH_ROWS = 2000, 200  # with more rows, an estimate or its limits are interpolated
_PAIRS = 50_000  # of a subject and a time in a batch, to limit memory
_PART = 10_000  # rows whose curves are tabulated at once


class Cohort(NamedTuple):
    """The distinct rows of ``X``, and which of them each subject has."""

    X: Data
    row_of: Array


class Linearised(NamedTuple):
    """An estimand, as the mean of the subjects' own values."""

    each: Array
    terms: list[tuple[Any, Callable[[Any], Jet]]]  # predictions, and their part of the mean


@dataclass(frozen=True)
class Population:
    """The mean curve of a cohort under one fit. With a ``state``, the mean share in that."""

    result: Any
    parts: list[tuple[Curves, Any, Array]]  # with a matrix from them to the rows, and their weights
    row_of: Array
    state: Any
    given: float | None
    known: dict[Quantity, list[Array]] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        result: Result,
        cohort: Cohort,
        weights: Array,
        state: Any,
        given: float | None,
        most: int,
    ) -> "Population":
        shares, parts = np.bincount(cohort.row_of, weights) / weights.sum(), []
        for curves, few, matrix in _in_parts(result, cohort.X, given, most):
            own, shares = np.split(shares, [curves.n_subjects])
            curves = curves._replace(predictions=few, n_subjects=matrix.shape[1])
            parts.append((curves, matrix, own @ matrix))
        return cls(result, parts, cohort.row_of, state, given)

    @property
    def curves(self) -> Curves:
        mean = Averaged([(curves.predictions, weights) for curves, _, weights in self.parts])
        return self.parts[0][0]._replace(predictions=mean, n_subjects=1)

    @np.errstate(all="ignore")
    def value(self, quantity: Quantity) -> float:
        if isinstance(quantity, Quantile):
            return float(quantity.value(self.curves)[0])
        pairs = zip(self.parts, self._each(quantity), strict=True)
        return float(sum(weights @ values for (*_, weights), values in pairs))

    @np.errstate(all="ignore")
    def linearised(self, quantity: Quantity) -> Linearised:
        """For a quantile, it is the survival there that varies (Woodruff, 1952)."""
        quantity = self._proxy(quantity)
        each = [part[1] @ own for part, own in zip(self.parts, self._each(quantity), strict=True)]
        terms = [
            (_whole(curves), term)
            for curves, _, weights in self.parts
            for term in self._terms(quantity, curves, weights)
        ]
        return Linearised(np.concatenate(each)[self.row_of], terms)

    @np.errstate(all="ignore")
    def limits(self, quantity: Quantity, value: float, margin: float) -> tuple[Array, float]:
        """From the margin of ``linearised``; with the estimand's slope in that."""
        centre, half = np.array([value]), np.array([margin])
        if isinstance(quantity, Quantile):
            band = Survival(0).limits(np.array([1 - quantity.at]), half, self.curves)[::-1, 0]
            at_start = self.value(Survival(0.0)) if value == 0 else 1.0
            if Survival(0).limits(np.array([at_start]), half, self.curves)[1] <= 1 - quantity.at:
                return np.zeros(2), 0.0  # the prevalence is clearly above this share
            limits = self.curves.predictions.time_at(np.array(0), -np.log(band))
            limits = limits if np.isfinite(value) else np.array([self.curves.last, np.inf])
            return limits, float(np.ptp(limits) / np.ptp(band)) if margin else 0.0
        if self.state is None:
            return quantity.limits(centre, half, self.parts[0][0])[:, 0], 1.0
        span = quantity.at - (self.given or 0.0) if quantity.is_time_lived else 1.0
        limits = span * Range.PROBABILITY.limits(centre / span, half / span)[:, 0]
        return np.where(np.isnan(limits), value, limits), 1.0

    def _proxy(self, quantity: Quantity) -> Quantity:
        if not isinstance(quantity, Quantile):
            return quantity
        return Survival(time if np.isfinite(time := self.value(quantity)) else self.curves.last)

    def _each(self, quantity: Quantity) -> list[Array]:
        """The rows' own values, part by part."""
        if quantity not in self.known:
            self.known[quantity] = [self._own(quantity, curves) for curves, *_ in self.parts]
        return self.known[quantity]

    def _own(self, quantity: Quantity, curves: Curves) -> Array:
        if self.state is None:
            return quantity.value(curves)
        jet, runs = self._in_state(quantity), _state_runs(quantity, curves)
        return np.concatenate([jet(_whole(curves), rows).value for rows in runs])

    def _in_state(self, quantity: Quantity) -> Callable[[Any, Array], Jet]:
        return self.result.specification.in_state(
            self.state, quantity.at, quantity.is_time_lived, self.given
        )

    def _terms(
        self, quantity: Quantity, curves: Curves, weights: Array
    ) -> Iterator[Callable[[Any], Jet]]:
        if self.state is not None:
            for rows in _state_runs(quantity, curves):
                yield partial(_weighted, self._in_state(quantity), (rows,), weights[rows])
            return
        times, factors = quantity.slopes(curves)
        if self.given is not None:
            times = np.append(times.clip(self.given), self.given)
            factors = np.column_stack([factors, -np.nansum(factors, axis=1)])
        times, factors = align(times, curves.predictions.landmarks()), factors * weights[:, None]
        rows, places = np.nonzero(np.nan_to_num(factors))
        for run in _runs(len(rows), getattr(_whole(curves), "run", _PAIRS)):
            pairs = rows[run], times[places[run]]
            yield partial(_weighted, _hazard, pairs, factors[rows[run], places[run]])


def _in_parts(
    result: Result, X: Data, given: float | None, most: int
) -> Iterator[tuple[Curves, Any, Any]]:
    curves = Curves.of(result, X, given)
    few, matrix = thinned(_whole(curves), curves.n_subjects, most)
    few = few if given is None else replace(curves.predictions, whole=few)  # type: ignore[type-var]
    if matrix.shape[1] <= _PART or curves.n_subjects <= _PART:
        yield curves, few, matrix
        return
    for rows in _runs(curves.n_subjects, _PART):
        yield from _in_parts(result, _safe_indexing(X, rows), given, most)


def _whole(curves: Curves) -> Any:
    """The predictions, without any condition on survival."""
    return curves.predictions.whole if isinstance(curves.predictions, Given) else curves.predictions


def _runs(size: int, step: int) -> list[Array]:
    return [np.arange(first, min(first + step, size)) for first in range(0, size, step)]


def _state_runs(quantity: Quantity, curves: Curves) -> list[Array]:
    """A share in a state is an integral, and the time in it a double one."""
    return _runs(curves.n_subjects, 100 if quantity.is_time_lived else 4000)


def _hazard(predictions: Any, rows: Array, times: Array) -> Jet:
    return predictions.jet(rows, times)


def _weighted(jet: Callable[..., Jet], at: tuple, weights: Array, predictions: Any) -> Jet:
    return jet(predictions, *at).summed(sparse.csr_array(weights[None]))
