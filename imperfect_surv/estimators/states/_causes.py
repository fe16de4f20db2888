"""The two models of competing risks: smooth hazards, and free masses."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._typing import Array, Data
from ...likelihood.curves import Covariates, Predictions
from ...likelihood.problems import FixedProblem, Problem
from ...likelihood.reading import Reading, evidence_of, held_out_log_likelihoods
from ...likelihood.records import Sample, interval_pieces, selection_cautions
from ...likelihood.solvers import Fit
from ...likelihood.states import (
    Cause,
    CauseAxis,
    CausesSolver,
    FreeIncidences,
    IncidenceProblem,
    cause_guesses,
)
from ...outcomes import CompetingRisksData
from ..base import LikelihoodResult, Parameter, stopping_of
from ._specification import Hazard, SeveralHazards


@dataclass(frozen=True, kw_only=True)
class CauseHazards(SeveralHazards):
    remedy = "Use a simpler family, or merge causes."

    @property
    def later_states(self) -> tuple[Cause, ...]:
        return tuple(self.causes)

    def problem(self, sample: Sample, covariates: Covariates) -> Problem:
        pieces, cause = interval_pieces(sample.records.outcome), sample.records._code
        settings = self.settings(
            cause_guesses(pieces, cause, self.n_causes, sample.weights), covariates
        )
        return FixedProblem(
            CausesSolver(pieces, covariates, *settings, roles=self.roles, cause=cause)
        )

    def events_seen(self, y: CompetingRisksData) -> list[Array]:
        return [y._code == k for k in range(self.n_causes)]

    def log_likelihoods(
        self, result: LikelihoodResult, X: Data, y: Any, weights: Array, assumed: Mapping[str, Any]
    ) -> Array | None:
        """Records without causes are scored as the time to any event."""
        if not isinstance(y, CompetingRisksData):
            return None
        if X is None and self.design.given:
            raise ValueError("This model has covariates. Pass (X, y).")
        evidence, free = evidence_of(y.outcome, weights, Reading()), result.predictions(X)
        curves = [result.of_state(cause, None).predictions(X) for cause in self.causes]
        return held_out_log_likelihoods(_ByCause([*curves, free], self._codes(y)), evidence, free)

    def gone_by(self, result: LikelihoodResult, y: Any, cause: int, times: Array) -> Array:
        pieces, codes = interval_pieces(y.outcome), self._codes(y)
        gone, free = (
            result.of_state(state, None).predictions() for state in (Cause(cause), "free")
        )
        left, right, row = pieces.open_left(), pieces.right, np.array(0)
        before, after = gone.survival(row, left), gone.survival(row, right)
        either = free.survival(row, left) - np.where(right < np.inf, free.survival(row, right), 0.0)
        whole = np.where(codes < 0, either, before - after)[:, None]
        part = before[:, None] - gone.survival(row, times).clip(after[:, None], before[:, None])
        chance = np.divide(part, whole, out=np.zeros(part.shape), where=whole > 1e-12)
        chance = np.where((codes[:, None] >= 0) & (right[:, None] <= times), 1.0, chance)
        return chance.clip(0, 1) * np.isin(codes, [cause, -1])[:, None]

    def _codes(self, y: CompetingRisksData) -> Array:
        """The records' causes as places among the fitted ones."""
        places = np.full(len(y.causes) + 1, -1)
        for k in np.unique(y._code[y._code >= 0]):
            places[k] = self.place_of(y.causes[k], "Each cause in y")
        return places[y._code]


@dataclass(frozen=True, kw_only=True)
class CauseMasses(CauseHazards):
    axis: CauseAxis

    def problem(self, sample: Sample, covariates: Covariates) -> Problem:
        y = sample.records
        return IncidenceProblem(
            self.axis, interval_pieces(y.outcome), y._code, stopping_of(self.baseline)
        )

    def typical(self) -> dict[Any, Covariates]:
        return {}

    def curve_parameters(self, fit: Fit) -> list[Parameter]:
        return []

    def predictions(self, fit: Fit, covariates: Covariates) -> Any:
        if isinstance(self.state, Hazard):
            raise ValueError(
                "The nonparametric estimate has no hazard for each cause, as cells of different "
                "causes overlap. Use predict_incidence, or a smooth baseline."
            )
        return FreeIncidences(self.axis, fit.curve, self.state, self.start)

    def cautions(self, result: LikelihoodResult) -> tuple[str, ...]:
        curves, fit = self.predictions(result.fit, self.subject), result.fit
        cautions = fit.cautions + selection_cautions(
            interval_pieces(result.data.sample.records.outcome)
        )
        share = fit.curve.mass[: len(curves.is_unassigned)] @ curves.is_unassigned
        if share > 1e-4 and self.n_causes > 1:
            cautions += (
                f"A probability of {share:.2g} lies where no event of known cause does, so the "
                "nonparametric estimate cannot tell its cause. It is shared as the nearest events "
                "are, and WaldCI does not allow for that. Use a smooth baseline.",
            )
        return cautions


@dataclass(frozen=True)
class _ByCause(Predictions):
    """For each subject the curve of their own cause, or with the code -1 the last."""

    curves: list[Predictions]
    codes: Array

    def landmarks(self) -> Array:
        return np.concatenate([curve.landmarks() for curve in self.curves])

    def survival(self, rows: Array, times: Array) -> Array:
        return np.exp(-self.cumulative_hazard(rows, times))

    def cumulative_hazard(self, rows: Array, times: Array) -> Array:
        values = np.empty(len(rows))
        for k in np.unique(self.codes[rows]):
            own = self.codes[rows] == k
            values[own] = self.curves[k].cumulative_hazard(rows[own], times[own])
        return values

    def time_at(self, rows: Array, cumulative_hazard: Array) -> Array:
        raise NotImplementedError
