"""The likelihood of the illness-death model (Joly and others, 2002)."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._ragged import log_sum_exp, offsets_of, owners, ranges
from ..._typing import Array
from ..core import Function, Jet, Model, Parameters, SinceEntry, log_add_exp, log_sum, log_values
from ..curves import Baselines, Covariates, RegressionModel, Shares
from ..records import Pieces, range_pieces

TRANSITIONS = ("onset", "death", "death_after_onset")
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_STEP = 0.7  # the most hazard in one span, at which the rule's error is below 1e-5
_MOST_SPANS = 200_000  # in all, as far as each range keeps 30


def on_transition(covariates: Covariates, acts_on: Array, k: int) -> Covariates:
    """As hazard ``k`` sees them. ``acts_on`` names the hazard of each column."""
    return replace(
        covariates,
        values=covariates.values * (acts_on[: covariates.n_columns] == k),
        stratum=np.full(len(covariates), k),
        shares=covariates.shares if k == 0 else Shares(),
    )


class Exits(NamedTuple):
    """For each record: its exit, whether that is a death, its entry and its end of exposure."""

    time: Array
    died: Array
    entry: Array
    exposure_end: Array

    def take(self, records: Array | slice) -> "Exits":
        return Exits(*(field[records] for field in self))


@dataclass(frozen=True)
class Transitions:
    """The hazards ``h01`` of onset, ``h02`` of death without it, and ``h12`` of death after it."""

    hazards: tuple[Model, ...]
    covariates: Covariates

    @classmethod
    def of(cls, baselines: Baselines, covariates: Covariates, acts_on: Array) -> "Transitions":
        seen = (replace(on_transition(covariates, acts_on, k), shares=Shares()) for k in range(3))
        return cls(tuple(RegressionModel(baselines, one) for one in seen), covariates)

    def since(self, entry: Array, exposure_end: Array) -> "Transitions":
        """With each cumulative hazard counted from the subject's entry."""
        if not (entry > 0).any():
            return self
        starts = np.minimum(entry, exposure_end), entry, entry
        return replace(self, hazards=tuple(map(SinceEntry, self.hazards, starts)))

    def free(self, subjects: Array, times: Array, exposure_end: Array) -> Function:
        """``log S0(t) = log(1 - prevalence) - H01(t) - H02(t)``."""
        onset = self.hazards[0].cumulative_hazard(subjects, np.minimum(times, exposure_end).clip(0))
        death, x = (
            self.hazards[1].cumulative_hazard(subjects, times.clip(0)),
            self.covariates.values_of(subjects),
        )
        shares = self.covariates.shares
        return lambda p: -shares.cumulative_hazard(onset(p) + death(p), x, times, p)

    def dying(self, k: int, subjects: Array, exits: Exits) -> Function:
        """``log h_k(exit)`` for those who died, and 0 for the others."""
        dead = np.flatnonzero(exits.died)
        log_hazard = self.hazards[k].log_hazard(subjects[dead], exits.time[dead])
        return lambda p: (
            log_hazard(p).spread(dead, len(subjects)) if len(dead) else Jet(np.zeros(len(subjects)))
        )

    def spans(
        self, subjects: Array, left: Array, right: Array, near: Parameters | None
    ) -> tuple[Array, Array, Array]:
        """Split intervals for quadrature on the square-root scale, by their cumulative hazard.

        The result is each interval's offset among the spans, and the spans' ends.
        """
        counts, power = np.ones((2, len(left)), dtype=np.intp)
        if near is not None and len(left):
            with np.errstate(all="ignore"):
                levels = (
                    h.cumulative_hazard(subjects, t)(near).value
                    for h in self.hazards
                    for t in (right, left)
                )
                passed = sum(next(levels) - next(levels) for _ in self.hazards)
                late, early = (
                    self.hazards[0].log_hazard(subjects, t)(near).value
                    for t in (right, (3 * left + right) / 4)
                )
                passed += np.abs(late - early).clip(0, 6) / 2  # a spline may have a sharp peak
            counts = (
                np.ceil(np.nan_to_num(passed) / _STEP)
                .clip(1, np.clip(_MOST_SPANS // len(left), 30, 2000))
                .astype(np.intp)
            )
            power[left < right / 9] = 2  # a hazard may be infinite at 0, so the spans crowd there
            counts = counts * power + (power > 1)
        step, offsets = ranges(np.zeros(len(left), dtype=np.intp), counts)
        first, last, power, size = (
            np.repeat(a, counts) for a in (np.sqrt(left), np.sqrt(right), power, counts)
        )
        low, high = ((first + (k / size) ** power * (last - first)) ** 2 for k in (step, step + 1))
        low[offsets[:-1]], high[offsets[1:] - 1] = left, right
        return offsets, low, high


class Onsets:
    """``log integral of c(u) S0(u) h01(u) exp(H12(u)) du`` up to each record's exit.

    On each span the probability of onset without deaths is exact, and only the mean of
    ``exp(H12 - H02)`` under it comes from Gauss's rule. A prevalent case adds ``c(0)``. Without
    ``survive``, ``H12`` is left out.
    """

    def __init__(
        self,
        model: Transitions,
        subjects: Array,
        pieces: Pieces,
        last: Array,
        near: Parameters | None,
        survive: bool = True,
    ) -> None:
        self.pieces, self.survive = pieces, survive
        self.prevalence, self.x = (
            model.covariates.shares.prevalence,
            model.covariates.values_of(subjects),
        )
        left, right = pieces.left.clip(0), np.minimum(pieces.right, pieces.spread(last))
        exact = (pieces.left == pieces.right) & (left > 0)
        self.used = np.flatnonzero(((left < right) | exact) & (pieces.log_value > -np.inf))
        record = owners(pieces.offsets)[self.used]
        self.spans, low, high = model.spans(
            subjects[record], left[self.used], right[self.used], near
        )
        record = np.repeat(record, np.diff(self.spans))
        self.piece = np.repeat(self.used, np.diff(self.spans))
        self.records, counts = np.unique(record, return_counts=True)
        self.offsets = offsets_of(counts)
        self.at_zero = np.where((pieces.open_left() < 0) & (pieces.right >= 0), 0.0, -np.inf)
        if len(record):
            roots = np.sqrt(low)[:, None] + np.outer(np.sqrt(high) - np.sqrt(low), (1 + _NODES) / 2)
            nodes = np.repeat(subjects[record], len(_NODES)), roots.ravel() ** 2
            self.log_weights = np.log(roots * _WEIGHTS).ravel()
            self.onset = model.hazards[0].log_probability(subjects[record], range_pieces(low, high))
            self.rate = model.hazards[0].log_hazard(*nodes)
            self.levels = [hazard.cumulative_hazard(*nodes) for hazard in model.hazards]

    def __call__(self, parameters: Parameters, log_value: Jet) -> Jet:
        """``log_value`` is the pieces' ``log c``."""
        size = len(self.pieces)
        later = Jet(np.full(size, -np.inf))
        if len(self.records):
            later.value[self.records] = 0.0
            spans = self._on_spans(parameters) + log_value.take(self.piece)
            later = log_sum(spans, self.offsets).spread(self.records, size) + later.value
        if self.prevalence is None:
            return later
        logit = self.prevalence.logit(self.x, parameters)
        prevalent = logit + log_sum(log_value + self.at_zero, self.pieces.offsets)
        return log_add_exp(later, prevalent) - logit.softplus()

    def by_piece(self, parameters: Parameters) -> Array:
        """The same, before the sum over a record's pieces and without their ``c``."""
        parts = np.full(len(self.at_zero), -np.inf)
        if len(self.records):
            parts[self.used] = log_sum_exp(self._on_spans(parameters).value, self.spans)
        if self.prevalence is None:
            return parts
        logit = self.pieces.spread(self.prevalence.logit(self.x, parameters).value)
        return np.logaddexp(parts, logit + self.at_zero) - np.logaddexp(0.0, logit)

    def _on_spans(self, parameters: Parameters) -> Jet:
        onset, death, after = (level(parameters) for level in self.levels)
        density = self.rate(parameters) - onset + self.log_weights
        kept = after - death if self.survive else -death
        nodes = np.arange(0, len(self.log_weights) + 1, len(_NODES))
        mean = log_sum(density + kept, nodes) - log_sum(density, nodes)
        return self.onset(parameters) + mean


class LogLikelihood:
    """``L = c(never) S0(x) h02(x)^d + onsets exp(-H12(x)) h12(x)^d``, over ``S0(entry)``."""

    def __init__(
        self,
        model: Transitions,
        subjects: Array,
        pieces: Pieces,
        exits: Exits,
        near: Parameters | None,
    ) -> None:
        self.pieces, time = pieces, exits.time
        self.onsets = Onsets(model, subjects, pieces, np.minimum(time, exits.exposure_end), near)
        self.never = np.where(np.isinf(pieces.right), 0.0, -np.inf)
        self.log_value = log_values(pieces)
        self.free = model.free(subjects, time, exits.exposure_end)
        self.after = model.hazards[2].cumulative_hazard(subjects, time)
        self.dying = [model.dying(k, subjects, exits) for k in (1, 2)]
        entered = np.isfinite(exits.entry).any()
        self.entered = model.free(subjects, exits.entry, exits.exposure_end) if entered else None

    def __call__(self, parameters: Parameters) -> Jet:
        free, ill = self._endings(parameters)
        log_value, last = self.log_value(parameters), self.pieces.offsets[1:] - 1
        never = (log_value + self.never).take(last)
        return log_add_exp(free + never, ill + self.onsets(parameters, log_value))

    def by_piece(self, parameters: Parameters) -> Array:
        free, ill = (self.pieces.spread(jet.value) for jet in self._endings(parameters))
        parts = np.logaddexp(free + self.never, ill + self.onsets.by_piece(parameters))
        return parts + self.pieces.log_value

    def _endings(self, parameters: Parameters) -> tuple[Jet, Jet]:
        free = self.free(parameters) + self.dying[0](parameters)
        ill = self.dying[1](parameters) - self.after(parameters)
        if self.entered is None:
            return free, ill
        selected = self.entered(parameters)
        return free - selected, ill - selected
