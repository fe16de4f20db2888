"""The parts of a boosted model: its baseline, its linear start, its trees, and its result."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from ..._typing import Array, Data
from ..._weights import weighted_quantile
from ...likelihood.core import Likelihood, linear
from ...likelihood.curves import (
    CommonCurve,
    Covariates,
    Curve,
    Offset,
    Predictions,
    SmoothCurve,
    Varying,
    VaryingRatios,
)
from ...likelihood.problems import Uncertainty
from ...likelihood.reading import Reading
from ...likelihood.records import Pieces, Sample
from ...outcomes import CovariateHistory, count_rows
from ..base import FittedData, LikelihoodResult, Result, Specification, shares_of
from ..curves import SmoothEstimator
from ..design import as_table
from ._features import Features, LinearTerms
from ._shrinkage import sparse_posterior
from ._trees import Stage, quiet

# Each stage's log hazard ratio is constant, linear or quadratic in time, over five nodes.
SHAPES = np.array([[1, 1, 1, 1, 1], [-1, -0.5, 0, 0.5, 1], [1, -0.5, -1, -0.5, 1]])
_RIDGE = 1.0


@dataclass(frozen=True)
class LinearStart:
    """A linear predictor whose coefficients are shrunk by empirical Bayes."""

    terms: LinearTerms
    coef: Array
    gains: Array  # in twice the log-likelihood, for each column

    @classmethod
    def of(
        cls, baseline: SmoothEstimator, sample: Sample, matrix: Array, factors: list[int]
    ) -> Self:
        terms = LinearTerms.of(matrix, factors, sample.weights)
        values, unit = terms(matrix), np.eye(len(terms.source))
        covariates = Covariates(values, np.full(len(unit), _RIDGE), shares=shares_of(baseline))
        fit = (problem := baseline._problem(sample, covariates)).fit(sample.weights)
        uncertainty = Uncertainty(problem, fit, sample.weights)
        precision = np.linalg.inv(uncertainty.covariance(lambda f: linear("coef", unit, f.coef)))
        coef = sparse_posterior(precision @ fit.coef, precision - _RIDGE * unit)
        gains = np.bincount(terms.source, coef**2 * precision.diagonal(), matrix.shape[1])
        return cls(terms, coef, gains)

    def __call__(self, matrix: Array) -> Array:
        return self.terms(matrix) @ self.coef


class OffsetBaseline(NamedTuple):
    """The baseline, fitted with each subject's log hazard ratio as an offset."""

    result: LikelihoodResult
    model: VaryingRatios
    likelihood: Likelihood

    @classmethod
    def of(cls, baseline: SmoothEstimator, sample: Sample, offset: Array) -> "OffsetBaseline":
        shares, weights = shares_of(baseline), sample.weights
        covariates = Covariates(offset[:, None], np.ones(1), Offset(), shares)
        problem = baseline._problem(sample, covariates)
        result = LikelihoodResult(
            specification=Specification(baseline, replace(covariates, values=np.zeros((1, 1)))),
            fit=(fit := problem.fit(weights)),
            _data=FittedData(sample, covariates, problem, weights, None),
        )
        curve: Any = fit.baselines[0]
        pieces = result.pieces
        model = VaryingRatios(curve, _nodes(curve, pieces, weights), shares, fit.parameters)
        return cls(result, model, Likelihood.since_entry(pieces, model))


class Ensemble(NamedTuple):
    start: LinearStart
    stages: list[Stage]
    model: VaryingRatios
    n_threads: int

    def curves(self, matrix: Array) -> Varying:
        log_ratios = np.tile(self.start(matrix), (SHAPES.shape[1], 1))
        with quiet():
            for stage in self.stages:
                log_ratios += stage.log_ratios(matrix, self.n_threads)
        return Varying(self.model, np.exp(log_ratios.clip(-30, 30)))

    def mean_curve(self, matrix: Array, weights: Array) -> SmoothCurve:
        if len(matrix) > 500:  # as many subjects, evenly spread by risk, stand for all
            order = np.argsort(self.curves(matrix).ratios.sum(axis=0), kind="stable")
            total = np.cumsum(weights[order])
            some = order[np.searchsorted(total, (np.arange(500) + 0.5) / 500 * total[-1])]
            matrix, weights = matrix[some], np.ones(500)
        mean = partial(_mean_hazard, self.curves(matrix), weights / weights.sum())
        return SmoothCurve(mean, self.model.baseline._grid)


@dataclass(frozen=True, kw_only=True)
class BoostedResult(Result):
    features: Features
    ensemble: Ensemble
    baseline: LikelihoodResult
    mean: Curve
    scores: Array  # a row for each round, from 0: in training, and in validation

    @property
    def curve(self) -> Curve:
        return self.mean

    @property
    def reading(self) -> Reading:
        return self.baseline.reading

    def _predictions(self, X: Data) -> Predictions:
        if X is None:
            return CommonCurve(self.mean)
        return self.ensemble.curves(self.features.matrix(boosting_table(X)))

    def _risk(self, X: Data) -> Array:
        model, rows = self.ensemble.model, np.arange(count_rows(X, "X"))[:, None]
        times = model.baseline._time_at((model.nodes[1:] + model.nodes[:-1]) / 2)
        return -np.expm1(-self._predictions(X).cumulative_hazard(rows, times)).mean(axis=1)

    def warn(self) -> None:
        self.baseline.warn()

    def without_data(self) -> Self:
        return replace(self, baseline=self.baseline.without_data())


def boosting_table(X: Data) -> Any:
    if isinstance(X, CovariateHistory):
        raise ValueError(
            "BoostedHazards takes no covariates that change in time. Use ProportionalHazards."
        )
    return as_table(X)


def _nodes(curve: Any, pieces: Pieces, weights: Array) -> Array:
    """The baseline's cumulative hazard at 0, and after each quarter of the events."""
    best = pieces.likeliest()
    left, right = pieces.left[best].clip(0), pieces.right[best]
    seen = np.isfinite(right) & (right > 0)
    if not seen.any():
        return np.linspace(0, 1, 5)
    levels = curve._cumulative_hazard((left + right)[seen] / 2)
    nodes = np.array(
        [0.0, *(weighted_quantile(levels, weights[seen], q) for q in (0.25, 0.5, 0.75, 0.95))]
    )
    return 0.8 * nodes + 0.2 * np.linspace(
        0, nodes[-1] + 1e-12, 5
    )  # tied times give tied quantiles


def _mean_hazard(predictions: Varying, shares: Array, times: Array) -> Array:
    survival = predictions.survival(np.arange(len(shares))[:, None], np.ravel(times))
    return -np.log(
        (shares @ survival / (shares @ np.ones(survival.shape))).reshape(np.shape(times))
    )
