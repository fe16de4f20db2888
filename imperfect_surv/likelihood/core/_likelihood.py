"""The likelihood ``L_i = sum_j a_ij S_i(t_ij)``: a record gives ``a`` and ``t``, a model ``S``."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from ..._ragged import distinct
from ..._typing import Array
from ..records import Pieces
from ._factored import dense
from ._hessian import Gradient, Hessian, Layout
from ._jet import Jet, Parameters
from ._terms import SurvivalTerms, log_values

Function: TypeAlias = Callable[[Parameters], Jet]

# Subtracting a log truncation probability of larger magnitude would lose too much precision.
_LARGEST_DIVISOR = 1e9


class Model(ABC):
    """Each subject's hazard, as a function of the parameters.

    Each method takes subjects and times and returns a function of the parameters, so that work
    which does not depend on the parameters is done once.
    """

    @abstractmethod
    def cumulative_hazard(self, subjects: Array, times: Array) -> Function:
        """``H_i(t)`` for each pair of a subject and a time."""

    @abstractmethod
    def log_hazard(self, subjects: Array, times: Array) -> Function:
        """``log h_i(t)``, at the exact event times that remain after ``support``."""

    def support(self, subjects: Array, pieces: Pieces) -> Pieces:
        """Restrict the records to event times that are possible under the model."""
        return pieces

    def log_probability(self, subjects: Array, pieces: Pieces) -> Function:
        """``log sum_j a_ij S_i(t_ij)``, for one record of each subject."""
        return _LogProbability(self, subjects, SurvivalTerms(self.support(subjects, pieces)))


@dataclass(frozen=True)
class SinceEntry(Model):
    """``H_i(t) - H_i(entry_i)``: a model conditional on survival to entry.

    Dividing by ``S_i(entry_i)`` afterwards would lose precision by cancellation, in the derivatives
    even more than in the likelihood.
    """

    model: Model
    entry: Array

    def support(self, subjects: Array, pieces: Pieces) -> Pieces:
        return self.model.support(subjects, pieces)

    def log_hazard(self, subjects: Array, times: Array) -> Function:
        return self.model.log_hazard(subjects, times)

    def cumulative_hazard(self, subjects: Array, times: Array) -> Function:
        first, place = distinct(subjects)
        entry = self.entry[subjects]
        later = self.model.cumulative_hazard(subjects, np.maximum(times, entry))
        at_entry = self.model.cumulative_hazard(subjects[first], entry[first])
        return partial(_since, later, at_entry, place, np.isfinite(entry[first]))


def _since(later: Function, at_entry: Function, place: Array, late: Array, p: Parameters) -> Jet:
    return later(p) - _divisor(at_entry(p).where(late, 0.0)).take(place)


def _divisor(jet: Jet) -> Jet:
    """Set a log truncation denominator to NaN if it is too large, so solvers reject the step."""
    lost = np.abs(jet.value) > _LARGEST_DIVISOR
    return jet + np.where(lost, np.nan, 0.0) if lost.any() else jet


class _LogProbability:
    def __init__(self, model: Model, subjects: Array, terms: SurvivalTerms) -> None:
        owner, times, exact = subjects[terms.owner], terms.times, terms.exact
        self.terms, self.cumulative_hazard = terms, model.cumulative_hazard(owner, times)
        self.log_hazard = model.log_hazard(owner[exact], times[exact]) if len(exact) else None
        self.log_value = terms.pieces.free and log_values(terms.pieces)

    def __call__(self, parameters: Parameters) -> Jet:
        log_hazard = self.log_hazard(parameters) if self.log_hazard else None
        log_value = self.log_value(parameters) if self.log_value else None
        return self.terms.log_probability(self.cumulative_hazard(parameters), log_hazard, log_value)


class Expansion(NamedTuple):
    """A function's value, gradient and negated Hessian at one point."""

    value: float
    gradient: Array
    information: Array


class Contribution(NamedTuple):
    """The term ``sign * log_probability`` in the log-likelihood of these records."""

    records: slice | Array
    log_probability: Function
    sign: float = 1.0


class Likelihood:
    """``sum_i w_i log L_i``, evaluated in batches of records to limit memory."""

    def __init__(self, terms: Iterable[Contribution], n_records: int) -> None:
        self.terms, self.n_records = list(terms), n_records

    @classmethod
    def of(
        cls, pieces: Pieces, model: Model, run: int = 20_000, groups: Array | None = None
    ) -> "Likelihood":
        """``L_i = P_i(record i) / P_i(event time in the truncation window)``.

        No batch mixes ``groups``, so that each works on its own group's parameters alone.
        """
        subjects = np.arange(len(pieces))
        terms = (
            Contribution(records, model.log_probability(subjects[records], part), sign)
            for whole, sign in ((pieces, 1.0), (pieces.selection, -1.0))
            if whole is not None
            for records, part in _batches(whole, run, groups)
        )
        return cls(terms, len(pieces))

    @classmethod
    def since_entry(cls, pieces: Pieces, model: Model, groups: Array | None = None) -> "Likelihood":
        """As ``of``, for a smooth model: delayed entry is handled by ``H(t) - H(entry)``."""
        windows = pieces.selection
        if windows is None or len(windows.left) > len(windows) or np.isinf(windows.left).all():
            return cls.of(pieces, model, groups=groups)
        entry = np.where(
            windows.closed == "both", np.nextafter(windows.left, -np.inf), windows.left
        )
        if np.isinf(windows.right).all():
            pieces = replace(pieces, selection=None)
        return cls.of(pieces, SinceEntry(model, entry), groups=groups)

    def jets(self, parameters: Parameters, weights: Array) -> Iterator[tuple[Array, Jet]]:
        """Each term's signed weights and jet. A trial step may overflow, so use ``np.errstate``."""
        for records, log_probability, sign in self.terms:
            jet = log_probability(parameters)
            yield sign * weights[records], jet if sign > 0 else _divisor(jet)

    @np.errstate(all="ignore")
    def expand(self, parameters: Parameters, weights: Array) -> Expansion:
        """The log-likelihood, its gradient, and the observed information."""
        layout = Layout(parameters)
        value, gradient, hessian = 0.0, np.zeros(layout.size), Hessian(layout)
        for signed, jet in self.jets(parameters, weights):
            value += weighted_sum(signed, jet.value)
            for name, block in jet.gradient().items():
                gradient[layout.slices[name]] += signed @ block
            if jet.add_hessian:
                jet.add_hessian(signed, hessian)
        return Expansion(value, gradient, -hessian.matrix)

    @np.errstate(all="ignore")
    def each(self, parameters: Parameters) -> Array:
        """Each record's ``log L_i``."""
        values = np.zeros(self.n_records)
        for records, log_probability, sign in self.terms:
            values[records] += sign * log_probability(parameters).value
        return values

    @np.errstate(all="ignore")
    def scores(self, parameters: Parameters, summing: sparse.csc_array) -> Gradient:
        """``summing @ U``, where row ``i`` of ``U`` is the score, the gradient of ``log L_i``."""
        total: Gradient = {}
        for records, log_probability, sign in self.terms:
            for name, block in log_probability(parameters).gradient().items():
                part = sign * (summing[:, records] @ dense(block))
                total[name] = total[name] + part if name in total else part
        return total


def _batches(pieces: Pieces, run: int, groups: Array | None) -> Iterator[tuple[Any, Pieces]]:
    if groups is None:
        yield from pieces.runs(run)
        return
    for group in np.unique(groups):
        members = np.flatnonzero(groups == group)
        yield from ((members[records], part) for records, part in pieces.take(members).runs(run))


def weighted_sum(weights: Array, values: Array) -> float:
    """``weights @ values``, skipping zero weights; ``-inf`` if the sum is not finite."""
    total = float(weights @ np.where(weights != 0, values, 0.0))
    return total if np.isfinite(total) else -np.inf
