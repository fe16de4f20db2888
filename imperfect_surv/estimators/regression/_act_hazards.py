"""The model in which each episode of exposure has a hazard."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from ..._typing import Array, Data
from ...likelihood.acts import Acts, ActSolver, CohortProblem
from ...likelihood.core import Jet, Likelihood, linear
from ...likelihood.curves import Covariates, Regressed
from ...likelihood.reading import Reading, evidence_of
from ...likelihood.records import Pieces, Sample
from ...likelihood.solvers import Fit, Solver
from ...outcomes import DiaryData, EpisodeData, count_rows
from ..base import LikelihoodResult, Parameter, Range, cluster_cautions, stopping_of
from ..design import ActDesign
from ._coefficients import WithCoefficients


@dataclass(frozen=True)
class ActHazards(WithCoefficients):
    """Its ``baseline`` is the unfitted ``PerActRisk`` itself."""

    design: ActDesign
    numbered: bool  # whether the fitted subjects' labels were their positions

    @property
    def column_names(self) -> list[str]:
        return self.design.subjects.names

    @property
    def ratios(self) -> dict[str, str]:
        return dict.fromkeys(self.design.names, "risk_ratio")

    def coefficients(self, fit: Fit) -> Jet:
        return linear("coef", np.diag(1 / self.design.scale)[1:], fit.coef)

    def curve_parameters(self, fit: Fit) -> list[Parameter]:
        of_act, of_background = (
            linear("coef", row[None], fit.coef) for row in self.design.at_zero()
        )
        parameters = [Parameter("risk", -(-of_act.exp()).exp() + 1.0, Range.PROBABILITY)]
        if "background" in fit.parameters:
            rate = linear("background", np.ones((1, 1)), fit.parameters["background"])
            parameters.append(Parameter("background", (rate + of_background).exp(), Range.POSITIVE))
        return parameters

    def problem(self, sample: Sample, covariates: Covariates) -> CohortProblem:
        y, stopping = sample.records, stopping_of(self.baseline)
        acts = self._acts(y, covariates)

        def family(pieces: Pieces, *_: Any) -> Solver:
            acts.check(pieces)
            return ActSolver(pieces, acts, self.design.ridge, stopping)

        evidence = evidence_of(y.outcome, sample.weights, Reading.of(self.baseline).for_episodes())
        return CohortProblem(evidence.problem(family, covariates, stopping))

    def acts(self, X: Data, y: EpisodeData) -> Acts:
        return self._acts(y, self.design.of_subjects(X, len(y)))

    def _acts(self, y: EpisodeData, subjects: Covariates) -> Acts:
        background = bool(self.baseline.background)
        return self.design.acts(y._table, y.offsets, y.time, subjects, background)

    def covariates(self, X: Data, fit: Fit) -> Covariates:
        return self.design.of_subjects(X, 1 if X is None else count_rows(X, "X"))

    def predictions(self, fit: Fit, covariates: Covariates) -> Regressed:
        if not covariates.n_columns:
            return Regressed(fit.baselines[:1], {}, covariates)
        return Regressed(fit.baselines[1:], {"coef": fit.coef[-covariates.n_columns :]}, covariates)

    def risk(self, result: LikelihoodResult, X: Data) -> Array:
        scaling, fit = self.design.subjects.scaling, result.fit
        values = self.covariates(X, fit).values * scaling.scale + scaling.centre
        return values @ self.coefficients(fit).value[len(self.design.episodes.names) :]

    def log_likelihoods(
        self, result: LikelihoodResult, X: Data, y: Any, weights: Array, assumed: Mapping[str, Any]
    ) -> Array | None:
        if not isinstance(y, EpisodeData | DiaryData):
            return None
        y, parameters = as_episodes(y), result.fit.parameters
        acts = self.acts(result.transformed(X), y)
        if odds := assumed.get("odds"):
            acts = replace(acts, protection=self.design.protection(y._table, odds))
            if self.design.odds is not None:  # an imputer keeps the hazard of a protected episode
                shift = np.log(odds / self.design.odds)
                parameters = parameters | {"coef": parameters["coef"] + shift}
        reading = replace(result.reading, **assumed).for_episodes()
        pieces = evidence_of(y.outcome, weights, reading).pieces()
        return Likelihood.of(pieces, acts).each(parameters)

    def cautions(self, result: LikelihoodResult) -> tuple[str, ...]:
        cautions, infinite = result.fit.cautions, result.fit.runaway["coef"]
        if infinite.any():
            names = list(compress(self.design.names, infinite[1:])) or ["risk_"]
            cautions += (
                f"The estimates of {names} grow without bound, as when some kind of act never "
                "infects, or when the diaries cover only the intervals of infection. They and "
                "their errors mean nothing. Add the other episodes, merge kinds, or set alpha.",
            )
        return cautions + cluster_cautions(result)


def as_episodes(y: Any) -> EpisodeData:
    return y._as_episodes() if isinstance(y, DiaryData) else y
