"""What the estimators of one curve share."""

from abc import abstractmethod
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np

from ..._checks import check_choice, check_positive
from ..._typing import Array
from ...likelihood.accuracy import SHARES
from ...likelihood.curves import (
    INTERPOLATIONS,
    Covariates,
    Effect,
    Guess,
    SmoothBaselines,
    SmoothHazard,
)
from ...likelihood.delays import ORIGINS
from ...likelihood.problems import Problem
from ...likelihood.reading import EVIDENCE, Reading, evidence_of
from ...likelihood.records import Pieces, Sample
from ...likelihood.solvers import Family, Fit, SmoothSolver, Solver, nonparametric_solver
from ..base import (
    Capabilities,
    Inputs,
    LikelihoodEstimator,
    LikelihoodResult,
    Parameter,
    Specification,
    adopt_accuracy,
    hidden_prevalence_cautions,
    origin_cautions,
    share_cautions,
    shares_of,
    stopping_of,
    support_cautions,
    tail_cautions,
)


class CurveEstimator(LikelihoodEstimator):
    """A family of curves and a reading of records. As a baseline it lends both to a regression."""

    @abstractmethod
    def _family(self, pieces: Pieces, weights: Array, covariates: Covariates) -> Solver: ...

    @abstractmethod
    def _family_name(self) -> str:
        """As in ``Effect.families``."""

    def _specify(self, inputs: Inputs) -> tuple[Specification, Sample, Covariates]:
        sample, shares = Sample.of(inputs.y, inputs.weights), shares_of(self)
        specification = Specification(copy(self)._forget(), Covariates.none(1, shares))
        return specification, sample, Covariates.none(len(sample.weights), shares)

    def _problem(
        self, sample: Sample, covariates: Covariates, family: Family | None = None
    ) -> Problem:
        reading, knots = Reading.of(self), self._knots()
        check_positive(reading.odds, "odds")
        check_choice(reading.origin, "origin", ORIGINS)
        return evidence_of(sample.records, sample.weights, reading).problem(
            family or self._family, covariates, stopping_of(self), knots and knots.times
        )

    def _knots(self) -> Any:
        return None

    def _as_read(self, fit: Fit) -> Fit:
        """With the conventions that predictions follow."""
        return fit

    def _curve_parameters(self, fit: Fit, subject: Covariates) -> list[Parameter]:
        return []

    def _cautions(self, result: LikelihoodResult) -> tuple[str, ...]:
        return result.fit.cautions + share_cautions(result) + origin_cautions(result)

    def _adopt(self, result: LikelihoodResult) -> None:
        for name in set(SHARES) & set(vars(self)):
            setattr(self, f"{name}_", 0.0)
        super()._adopt(result)
        adopt_accuracy(self, result.fit.accuracy)
        if (origin := result.fit.origin) is not None:
            self.origin_curve_ = self._as_read(origin).curve

    def _describing(self, result: LikelihoodResult, subject: Covariates) -> Self:
        """A copy that is fitted as this ``subject`` is in a larger model."""
        own = Specification(self, subject)
        other = copy(self)
        other._adopt(
            replace(result, specification=own, capabilities=self._capabilities(), columns=None)
        )
        return other


class NonparametricEstimator(CurveEstimator):
    interpolation: str
    _on_cells = True

    def _family(self, pieces: Pieces, weights: Array, covariates: Covariates) -> Solver:
        check_choice(self.interpolation, "interpolation", INTERPOLATIONS)
        return nonparametric_solver(pieces, covariates, stopping_of(self), self._knots())

    def _family_name(self) -> str:
        return "cells"

    def _as_read(self, fit: Fit) -> Fit:
        return fit.with_curves(lambda curve: curve._read_as(self.interpolation))

    def _cautions(self, result: LikelihoodResult) -> tuple[str, ...]:
        tail = tail_cautions(result) if result.data.covariates.n_columns else ()
        return super()._cautions(result) + support_cautions(result) + tail


class SmoothEstimator(CurveEstimator):
    """It fits every record of one event."""

    @abstractmethod
    def _hazard(self, guess: Guess, effect: Effect) -> SmoothHazard: ...

    def _smoothing(self) -> float | None:
        return 0.0

    def _capabilities(self) -> Capabilities:
        return replace(super()._capabilities(), records=tuple(EVIDENCE))

    def _family(self, pieces: Pieces, weights: Array, covariates: Covariates) -> Solver:
        hazard = self._hazard(Guess.of(pieces, weights), covariates.effect)
        baselines = SmoothBaselines([hazard] * covariates.n_strata)
        return SmoothSolver(pieces, covariates, baselines, stopping_of(self), self._smoothing())

    def _cautions(self, result: LikelihoodResult) -> tuple[str, ...]:
        cautions = super()._cautions(result) + hidden_prevalence_cautions(result)
        return cautions + tail_cautions(result)

    def _adopt(self, result: LikelihoodResult) -> None:
        super()._adopt(result)
        fit = result.fit
        n_accuracies = len(fit.accuracy.unknown) if fit.accuracy else 0
        self.aic_ = 2 * (fit.degrees_of_freedom + n_accuracies - fit.log_likelihood)


def fitted_hazard(fit: Fit, subject: Covariates) -> Any:
    """The smooth baseline of this subject's stratum."""
    curve: Any = fit.baselines[subject.strata_of(np.array(0))]
    return curve.hazard
