"""A regression model: baseline hazards, covariate effects, prevalence and cure."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array
from ..core import Function, Jet, Model, Parameters, total
from ..records import ImpossibleRecordError, Pieces
from ._baselines import Baselines
from ._covariates import Covariates
from ._shares import Shares

_CERTAIN = 1e8  # replaces an infinite cumulative hazard, to avoid inf - inf


class _Part(NamedTuple):
    """The pairs of a row and a time that lie in one stratum."""

    stratum: int
    places: Array
    x: Array
    clock: Array


@dataclass(frozen=True)
class RegressionModel(Model):
    """``H_i(t)`` from a baseline and ``x_i . coef``. Without covariates it is the baseline.

    The latent curve is that of those who are neither prevalent nor cured.
    """

    baselines: Baselines
    covariates: Covariates

    def support(self, subjects: Array, pieces: Pieces) -> Pieces:
        covariates = self.covariates
        stratum = None if covariates.timeline else covariates.strata_of(subjects)
        pieces = self.baselines.support(pieces, stratum, covariates.shares.prevalence is not None)
        return pieces if covariates.timeline is None else self._while_exposed(subjects, pieces)

    def cumulative_hazard(self, subjects: Array, times: Array) -> Function:
        latent, shares = self._latent(subjects, times), self.covariates.shares
        if not shares:
            return latent
        return partial(_with_shares, shares, latent, self._share_values(subjects), times)

    def log_hazard(self, subjects: Array, times: Array) -> Function:
        timeline, shares = self.covariates.timeline, self.covariates.shares
        rows = subjects if timeline is None else timeline.rows_at(subjects, times)
        rate = partial(self._evaluate, self._look_up(rows, times), True)
        if shares.cure is None:
            return rate
        return partial(
            _with_cure, shares, rate, self._latent(subjects, times), self._share_values(subjects)
        )

    def _share_values(self, subjects: Array) -> Array:
        return self.covariates.values_of(self.covariates.first_rows(subjects))

    def _latent(self, subjects: Array, times: Array) -> Function:
        if (timeline := self.covariates.timeline) is None:
            return partial(self._evaluate, self._look_up(subjects, times), False)
        rows, times, matrix = timeline.sums(subjects, times)
        return partial(self._summed, self._look_up(rows, times), matrix)

    def _look_up(self, rows: Array, times: Array) -> list[_Part]:
        """Precompute, by stratum, what does not depend on the parameters."""
        covariates, parts = self.covariates, []
        stratum = covariates.strata_of(rows)
        for k in np.flatnonzero(np.bincount(stratum)).tolist() if len(rows) else [0]:
            places = np.flatnonzero(stratum == k)
            x, clock = covariates.values_of(rows[places]), self.baselines.clock(times[places], k)
            parts.append(_Part(k, places, x, clock))
        return parts

    def _summed(self, parts: list[_Part], matrix: Any, parameters: Parameters) -> Jet:
        levels = self._evaluate(parts, False, parameters)
        if np.isinf(levels.value).any():
            levels = levels.where(np.isfinite(levels.value), _CERTAIN)
        return levels.summed(matrix)

    def _evaluate(self, parts: list[_Part], rate: bool, parameters: Parameters) -> Jet:
        """The latent ``H``, or with ``rate`` ``log h``, holding each row's covariates constant."""
        effect, size, jets = self.covariates.effect, sum(len(part.places) for part in parts), []
        for stratum, places, x, clock in parts:
            baseline = self.baselines.at(parameters, stratum)
            if x.shape[1]:
                eta = effect.predictor(x, parameters["coef"])
                jet = (effect.log_hazard if rate else effect.cumulative_hazard)(
                    baseline, clock, eta
                )
            else:
                jet = baseline.log_rate(clock) if rate else baseline.cumulative(clock)
            jets.append(jet.spread(places, size))
        return total(jets)

    def _while_exposed(self, subjects: Array, pieces: Pieces) -> Pieces:
        """Drop pieces with no time at risk, except for right-censored and prevalent ones."""
        assert self.covariates.timeline is not None
        spans = pieces.spread(subjects), pieces.open_left(), pieces.right
        possible = np.isinf(pieces.right) | (
            (spans[1] < 0) & bool(self.covariates.shares.prevalence)
        )
        possible[self.covariates.timeline.exposed_parts(*spans)[0]] = True
        if not (has_any := pieces.largest(possible & (pieces.log_value > -np.inf))).all():
            raise ImpossibleRecordError(
                int(subjects[np.argmin(has_any)]),
                "has the event at a time when at_risk is 0. Correct the history or the record",
            )
        return pieces.keep(possible)


def _with_shares(
    shares: Shares, latent: Function, x: Array, times: Array, parameters: Parameters
) -> Jet:
    return shares.cumulative_hazard(latent(parameters), x, times, parameters)


def _with_cure(
    shares: Shares, rate: Function, latent: Function, x: Array, parameters: Parameters
) -> Jet:
    return rate(parameters) + shares.log_uncured(latent(parameters), x, parameters)
