"""The per-act model with protection as its only covariate, for imputers and ``estimate_odds``."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._typing import Array
from ...exceptions import warn_of
from ...likelihood.acts import ActSolver
from ...likelihood.reading import Reading
from ...outcomes import EpisodeData
from ..base import Inputs, LikelihoodResult
from ..regression import PerActRisk


@dataclass(frozen=True)
class FixedOdds:
    """Point estimates of the per-episode hazard, and of any background hazard and test accuracy."""

    result: LikelihoodResult

    @classmethod
    def of(
        cls, settings: PerActRisk, y: EpisodeData, weights: Array, odds: float | None
    ) -> tuple[Self, ActSolver]:
        """With ``odds=None`` the episodes' covariates are fitted too."""
        specification, sample, covariates = settings._specify(Inputs(None, y, weights), odds)
        with sample.naming_subjects():
            problem = specification.problem(sample, covariates)
            fit = problem.problem.fit(sample.weights)
        return cls(LikelihoodResult(specification=specification, fit=fit)), problem.solver_at(fit)

    @property
    def hazard(self) -> float:
        """The hazard of a protected episode."""
        return float(np.exp(self.result.fit.coef[0]) / (self.result.specification.design.odds or 1))

    @property
    def rate(self) -> float:
        """The background's hazard per unit of time."""
        return float(np.exp(self.result.fit.parameters.get("background", [-np.inf])[0]))

    @property
    def always_infects(self) -> bool:
        return bool(self.result.fit.runaway["coef"].any() and self.result.fit.coef[0] > 0)

    def warn(self) -> None:
        fit = self.result.fit
        warn_of(fit.failures, fit.cautions + (_NO_ESCAPE,) * self.always_infects)


_NO_ESCAPE = (
    "Nobody seems to have escaped an episode, so every infection is put at the first one. Add the "
    "episodes from follow-up without infection, or use DiaryData."
)


def check_diary_settings(settings: PerActRisk) -> None:
    """Refuse a background hazard or imperfect tests, which the model for ``DiaryData`` lacks."""
    if settings.background or not Reading.of(settings).has_perfect_tests:
        raise ValueError(
            "background and the accuracy of tests apply to EpisodeData only, but y is "
            "DiaryData. Pass EpisodeData(tests, episodes), or leave them out."
        )
