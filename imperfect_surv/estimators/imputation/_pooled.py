"""The result of an imputer: the mean of the fits to its imputed data sets."""

import pickle
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from joblib import wrap_non_picklable_objects

from ..._typing import Array, Data
from ...exceptions import IdentifiabilityWarning, warn_of
from ...likelihood.core import Jet
from ...likelihood.curves import CommonCurve, Curve, Predictions, Tabulated
from ...likelihood.reading import Reading
from ...outcomes import EpisodeData, Outcome, count_rows
from ..base import HazardSums, Parameter, Range, Result, Variance, estimated_accuracy, result_of
from ..regression import as_episodes
from ._draws import entry_cautions, pooled_variance
from ._fixed_odds import FixedOdds
from ._odds import Exposures
from ._rubin import PooledCoefficients


@dataclass(frozen=True, kw_only=True)
class PooledResult(Result):
    settings: Reading
    mean: Curve
    episode_hazard: float | None
    coefficients: PooledCoefficients | str  # or why there are none
    models: Sequence[Any] = ()  # one for each imputation, if there are covariates
    acts: FixedOdds | None = None  # the model behind a fit to EpisodeData
    unprotected: float = 1.0  # the proportion of unprotected episodes in the diaries
    n_without_episode: int = 0
    imputations: Any = None
    weights: Any = None

    @property
    def curve(self) -> Curve:
        return self.mean

    @property
    def reading(self) -> Reading:
        return self.settings.fitted(self.acts.result.fit.accuracy if self.acts else None)

    @property
    def parameters(self) -> list[Parameter]:
        estimated = [] if self.acts is None else estimated_accuracy(self.acts.result.fit)
        if isinstance(pooled := self.coefficients, str):
            return estimated
        pairs = zip(pooled.names, pooled.coef[:, None], strict=True)
        return estimated + [Parameter(name, Jet(coef), Range.REAL) for name, coef in pairs]

    def transformed(self, X: Data) -> Data:
        """Skip the column check: the fitted models do their own, and may accept any table."""
        return Result.transformed(replace(self, columns=None), X)

    def _predictions(self, X: Data) -> Predictions:
        if X is None or not self.models:
            return CommonCurve(self.mean)
        times, rows = self.grid, np.arange(count_rows(X, "X"))[:, None]
        total = sum(result_of(model).predictions(X).survival(rows, times) for model in self.models)
        return Tabulated(times, np.asarray(total) / len(self.models))

    def _risk(self, X: Data) -> Array:
        if not self.models:
            return np.zeros(count_rows(X, "X"))
        return np.mean([model.predict(X) for model in self.models], axis=0)

    def column_choices(self) -> list[list[str]]:
        inner = result_of(self.models[0]).column_choices() if self.models else []
        return super().column_choices() + inner

    def mean_log_likelihood(
        self, X: Data, y: Outcome, weights: Array, assumed: Mapping[str, Any]
    ) -> float:
        if not isinstance(y, EpisodeData):
            return super().mean_log_likelihood(X, y, weights, assumed)
        if self.acts is None:
            raise ValueError("The fit was to DiaryData. To score EpisodeData, fit EpisodeData.")
        return self.acts.result.mean_log_likelihood(None, y, weights, assumed)

    def score(self, X: Data, y: Outcome, weights: Array) -> float:
        """The mean log-likelihood of infections given episodes, plus that of any models' curves."""
        records: Any = self.capabilities.read(y)
        if self.acts is not None or isinstance(records, EpisodeData):
            records = as_episodes(records)
            curves = super().score(X, records.outcome, weights) if self.models else 0.0
            return super().score(X, records, weights) + curves
        if self.episode_hazard is None:
            warnings.warn(
                "The diaries cover only the intervals of infection, so the score says little "
                "about odds. Add the episodes from follow-up without infection, or take odds "
                "from the literature and vary it with sensitivity_analysis.",
                IdentifiabilityWarning,
                stacklevel=3,
            )
            return super().score(X, records, weights)
        exposures = Exposures(records, self.unprotected)
        each = exposures.log_likelihood(self.episode_hazard, self.settings.odds)
        curves = super().score(X, records, weights) if self.models else 0.0
        return float(np.average(each, weights=weights)) + curves

    def warn(self) -> None:
        if self.acts is not None:
            self.acts.warn()
        warn_of((), entry_cautions(self.imputations, self.weights))

    def without_data(self) -> Self:
        return replace(self, imputations=None, weights=None)

    @property
    def n_bytes(self) -> int:
        models = pickle.dumps(wrap_non_picklable_objects(self.models))
        return super().n_bytes + len(models)

    def with_variances(self, accuracy_information: str) -> Self:
        return self

    def variance(self, sums: HazardSums, X: Data) -> Variance:
        return pooled_variance(self.imputations, self.weights, sums.times, sums.factors)

    def parameter_variance(self) -> Variance:
        return Variance(np.empty(0), np.inf)
