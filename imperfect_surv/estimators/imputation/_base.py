"""What the imputers share: draw data sets, fit each, and pool the fits."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing
from sklearn.utils.validation import has_fit_parameter

from ..._checks import as_generator, check_choice, check_count, check_positive, seeded
from ..._folds import keep_copies_together
from ..._parallel import call_each
from ..._typing import Array, Data, Seed
from ..._weights import as_rows
from ...likelihood.reading import Reading
from ...likelihood.records import unprotected_share
from ...outcomes import DiaryData, EpisodeData, Outcome
from ..base import (
    Capabilities,
    Inputs,
    Refused,
    Result,
    Support,
    SurvivalEstimator,
    adopt_accuracy,
    shares_of,
)
from ..regression import PerActRisk, coefficient_table
from ._draws import impute, impute_from_model, mean_curve
from ._fixed_odds import FixedOdds, check_diary_settings
from ._odds import Exposures
from ._pooled import PooledResult
from ._rubin import pool_coefficients

_MOST_REPEATS = 5_000_000
_NO_COX = "summary needs estimator=CoxPHSurvivalAnalysis(), or a pipeline to it."
_NO_COX_WITH_ENTRY = (
    "summary pools scikit-survival's Cox models, which cannot take entry. Fit "
    "ProportionalHazards to the diaries themselves."
)
_SHRUNK = (
    "Who was infected is drawn without regard to X, so with imperfect tests these coefficients "
    "lean toward 0, and their errors are too small. Fit PerActRisk to (X, y) for risk ratios."
)


class Imputer(SurvivalEstimator):
    odds: float
    estimator: Any
    n_imputations: int
    no_episode: str
    background: bool
    n_jobs: int | None
    random_state: Seed
    _result: PooledResult

    def predict(self, X: Data) -> Array:
        """The mean of the fitted models' risk scores; 0 without ``estimator``."""
        return super().predict(X)

    def score(self, X: Data = None, y: Data = None, sample_weight: Data = None) -> float:
        """The mean log-likelihood of the infections, given the episodes of exposure.

        Unlike the log-likelihood of a survival curve, it measures how well ``odds`` predicts who is
        infected. With ``estimator``, the held-out log-likelihood of the curves is added, so that
        one search can tune both. Diaries that cover only the interval of infection get the curves'
        log-likelihood alone, and a warning. It takes the arguments of ``fit``.
        """
        return super().score(X, y, sample_weight)

    def summary(self, confidence_level: float = 0.95) -> pd.DataFrame:
        """A Cox model's coefficients, pooled by Rubin's rules.

        The table is that of ``ProportionalHazards.summary``.
        """
        self._fitted()
        result = self._result
        if isinstance(pooled := result.coefficients, str):
            raise ValueError(pooled)
        if result.acts is not None and not result.settings.has_perfect_tests:
            warnings.warn(_SHRUNK, stacklevel=2)
        return coefficient_table(*pooled[:3], confidence_level, pooled.degrees_of_freedom)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = self.estimator is None
        return tags

    def _capabilities(self) -> Capabilities:
        wald: Support = True
        if not Reading.of(self).has_perfect_tests:
            wald = Refused(
                "with imperfect tests, Rubin's rules leave out the error of the fitted hazard"
            )
        elif self.estimator is not None:
            wald = Refused("the curves of its estimator have no variance formula")
        elif self.n_imputations == 1:
            wald = Refused("Rubin's rules need n_imputations of 2 or more")
        return Capabilities(
            records=(DiaryData, EpisodeData),
            reader=type(self).__name__,
            covariates="ignored" if self.estimator is None else "required",
            wald=wald,
            wald_curve=wald,
            sandwich=Refused("Greenwood's variance takes subjects to be independent"),
        )

    def _fit(self, inputs: Inputs) -> PooledResult:
        X, y, weights = inputs[:3]
        odds = check_positive(self.odds, "odds")
        n = check_count(self.n_imputations, "n_imputations")
        check_choice(self.no_episode, "no_episode", ("right", "uniform"))
        shares_of(self)  # raises if prevalence or cure is requested
        if self.estimator is not None and np.isfinite(y.entry).any():
            _check_takes_entry(self.estimator)
        rng, reading = as_generator(self.random_state), Reading.of(self).for_episodes()
        accuracy = {name: value for name, value in reading.of_tests.items() if name in vars(self)}
        settings = PerActRisk(background=self.background, estimate=reading.estimate, **accuracy)
        # A frequency weight repeats the subject, and each copy is imputed independently.
        rows, counted = as_rows(weights, max(_MOST_REPEATS, len(weights)))
        found: dict[str, Any]
        if isinstance(y, EpisodeData):
            if self.no_episode != "right":
                raise ValueError(
                    "no_episode is for DiaryData. With EpisodeData, set background=True."
                )
            acts, solver = FixedOdds.of(settings, y, weights, odds)
            imputations = impute_from_model(solver, acts.result.fit, y, weights, rows, n, rng)
            found = {"acts": acts, "episode_hazard": acts.hazard}
        else:
            check_diary_settings(settings)
            share, diary = unprotected_share(y, weights), y[rows] if _repeats(rows, y) else y
            imputations, bare = impute(diary, odds, counted, self.no_episode == "uniform", n, rng)
            hazard = Exposures(y, share).best_hazard(odds, weights)
            found = {"unprotected": share, "episode_hazard": hazard, "n_without_episode": len(bare)}
        found["coefficients"] = _NO_COX_WITH_ENTRY if np.isfinite(y.entry).any() else _NO_COX
        if self.estimator is not None:
            model = self.estimator
            if _repeats(rows, y):
                model, X = keep_copies_together(clone(model), rows, X, y), _safe_indexing(X, rows)
            found["models"] = self._fit_models(model, X, imputations, counted, rng)
            found["coefficients"] = (
                pool_coefficients(found["models"], X, imputations) or found["coefficients"]
            )
        mean = mean_curve(imputations, counted)
        return PooledResult(
            settings=reading, mean=mean, imputations=imputations, weights=counted, **found
        )

    def _fit_models(
        self, model: Any, X: Data, imputations: Array, weights: Array, rng: np.random.Generator
    ) -> list[Any]:
        if not hasattr(model, "predict_survival_function"):
            raise ValueError(
                "estimator must have predict_survival_function, as CoxPHSurvivalAnalysis and "
                f"RandomSurvivalForest do, but is {self.estimator!r}."
            )
        extra = {} if np.all(weights == 1) else {"sample_weight": weights}
        if extra and not has_fit_parameter(model, "sample_weight"):
            raise ValueError(
                f"{type(model).__name__} takes no sample_weight. Give whole numbers, "
                "which repeat subjects."
            )
        tasks = [(seeded(model, rng), X, y, extra) for y in imputations]
        return call_each(_fit_one, tasks, self.n_jobs)

    def _rebuilt(self, X: Data, y: Outcome, weights: Array, clusters: Data) -> Result:
        counted = as_rows(weights, max(_MOST_REPEATS, len(weights)))[1]
        return replace(self._result, imputations=self.imputations_, weights=counted)

    def _adopt(self, result: PooledResult) -> None:
        super()._adopt(result)
        self.imputations_, self.episode_hazard_ = result.imputations, result.episode_hazard
        if result.acts is None:
            self.n_without_episode_ = result.n_without_episode
        else:
            self.background_ = result.acts.rate
            adopt_accuracy(self, result.acts.result.fit.accuracy)
        if result.models:
            self.estimators_ = result.models
        if not isinstance(pooled := result.coefficients, str):
            self.coef_, self.standard_error_ = pooled.coef, pooled.standard_error


def _repeats(rows: Array, y: Outcome) -> bool:
    return not np.array_equal(rows, np.arange(len(y)))


def _check_takes_entry(model: Any) -> None:
    while isinstance(model, Pipeline):
        model = model[-1]
    if not isinstance(model, SurvivalEstimator):
        raise ValueError(
            f"The diaries have an entry, which {type(model).__name__} cannot take into account. "
            "Use one of this package's estimators, such as estimator=ProportionalHazards()."
        )


def _fit_one(model: Any, X: Data, y: Array, extra: dict[str, Array]) -> Any:
    return model.fit(X, y, **extra)
