"""Covariates that act on a baseline."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from ..._typing import Array, Data
from ...likelihood.core import Jet
from ...likelihood.curves import Covariates, Effect, OnHazard, Shares
from ...likelihood.problems import separating_columns
from ...likelihood.solvers import Fit
from ...outcomes import CovariateHistory, few, warn
from ..base import LikelihoodResult, Parameter, bias_cautions, cluster_cautions
from ..design import Design, Rows
from ._coefficients import WithCoefficients
from ._periods import period_cautions


@dataclass(frozen=True)
class RegressionSpecification(WithCoefficients):
    """The baseline estimator reads the records, and the design's effect says how covariates act."""

    design: Design
    other_order: Array | None = None  # of the fitted history's subjects

    @property
    def column_names(self) -> list[str]:
        return self.design.names

    @property
    def ratios(self) -> dict[str, str]:
        names, ratio = self.design.row_names, self.subject.effect.ratio
        return {
            n: ratio if j < len(self.design.names) else "odds_ratio" for j, n in enumerate(names)
        }

    def coefficients(self, fit: Fit) -> Jet:
        return self.design.coefficients(fit.parameters)

    def typical(self) -> dict[Any, Covariates]:
        """The subject whom each of ``baselines_`` describes."""
        return {level: self.design.typical(k) for k, level in enumerate(self.design.levels)}

    def curve_parameters(self, fit: Fit) -> list[Parameter]:
        return [
            parameter if level is None else parameter._replace(name=f"{parameter.name}[{level}]")
            for level, subject in self.typical().items()
            for parameter in self.baseline._curve_parameters(fit, subject)
        ]

    def covariates(self, X: Data, fit: Fit) -> Covariates:
        if X is None:
            return self.subject
        if isinstance(X, CovariateHistory):
            check_takes_history(self.subject.effect)
            if np.array_equal(X.subjects, self.other_order):  # type: ignore[arg-type]
                warn(
                    "Predictions follow the order of the history's subjects, which is not that of "
                    "the y that was fitted. Use history.aligned_with(y) to compare them."
                )
        return self.design.covariates(Rows.of(X), None, fit.predictions(self.subject).landmarks())

    def risk(self, result: LikelihoodResult, X: Data) -> Array:
        fit, scaling = result.fit, self.design.scaling
        covariates, coef = self.covariates(X, fit), fit.coef / scaling.scale
        if any(share.columns for share in covariates.shares):
            return mean_incidence(result, X)
        if covariates.timeline is None:
            values = covariates.values * scaling.scale + scaling.centre
            return covariates.effect.risk_sign * (values @ coef)
        baseline, times = self.baseline._as_read(fit).baselines[0], result.curve._corners()
        last = times[np.isfinite(baseline._cumulative_hazard(times))][-1]
        alike = self.predictions(fit, replace(covariates, stratum=None, shares=Shares()))
        ratio = alike.cumulative_hazard(np.arange(len(covariates)), last)
        return (
            np.log((ratio / baseline._cumulative_hazard(last)).clip(1e-300)) + scaling.centre @ coef
        )

    def cautions(self, result: LikelihoodResult) -> tuple[str, ...]:
        y, covariates = result.data.sample.records, result.data.covariates
        if not np.isfinite(np.minimum(y._apparent().right, y.cutoff)).any():
            return (
                "There are no events in y, so the data say nothing about the coefficients. Check "
                "how events are coded.",
            )
        infinite = result.fit.runaway.get("coef", np.zeros(0, dtype=bool))
        if len(infinite) and covariates.timeline is None and not covariates.ridge.any():
            infinite = infinite | separating_columns(result.pieces, covariates.values)
        own = self.separation_cautions(infinite) + bias_cautions(result) + cluster_cautions(result)
        return super().cautions(result) + own + period_cautions(result)

    def separation_cautions(self, infinite: Array) -> tuple[str, ...]:
        if names := list(compress(self.design.names, infinite)):
            return (
                f"The coefficients of {few(names)} grow without bound: these covariates separate "
                "early "
                "from late events, as when a group or a period has none. Their estimates and "
                "errors mean nothing. Set a ridge penalty with alpha, or merge groups.",
            )
        return ()


def mean_incidence(result: LikelihoodResult, X: Data) -> Array:
    """The mean of ``P(T <= t)`` over follow-up: a risk score where no one ratio orders subjects."""
    times = np.quantile(result.grid, np.linspace(0, 1, 21))
    return 1 - replace(result, steps=()).predict_survival(times, X).mean(axis=1)


def check_takes_history(effect: Effect) -> None:
    if not isinstance(effect, OnHazard):
        raise ValueError(
            "This regression takes neither a CovariateHistory nor at_risk, as only hazards add up "
            "over time. Use ProportionalHazards."
        )
