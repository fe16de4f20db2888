"""What the imputers share: draw data sets, fit each, and pool the fits."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing
from sklearn.utils.validation import check_is_fitted, has_fit_parameter

from .._checks import as_generator, check_choice, check_count, check_positive, seeded
from .._folds import keep_copies_together
from .._parallel import call_each
from .._typing import Array, Data, Seed
from .._weights import as_rows
from ..exceptions import IdentifiabilityWarning, _warn
from ..likelihood.core import Jet
from ..likelihood.curves import Predictions, Shared, Tabulated
from ..likelihood.records import Pieces, unprotected_share
from ..metrics import column_names_at_end, layers, predictions_of, unwrap
from ..outcomes import DiaryData, EpisodeData, Outcome, count_rows, read_arguments
from ._base import SurvivalEstimator
from ._coefficients import coefficient_table
from ._columns import numbered
from ._fixed_odds import FixedOdds
from ._imputation import Imputations, entry_cautions, impute, mean_curve
from ._likelihood import AccuracyMixin, expect
from ._odds import Exposures
from ._protocol import Parameter, Range, offer
from ._rubin import cox_variances, pool, same_covariates

_MOST_REPEATS = 5_000_000
_NO_COX = "summary needs estimator=CoxPHSurvivalAnalysis(), or a pipeline to it."
_NO_COX_WITH_ENTRY = (
    "summary pools scikit-survival's Cox models, which cannot take entry. Fit "
    "ProportionalHazards to the diaries themselves."
)
_FROZEN = (
    "estimator is frozen, so it is not fitted to the imputations and there is nothing to pool. "
    "Pass it without FrozenEstimator."
)
_OTHER_COLUMNS = (
    "The imputations' models do not have the same covariates, since a step selects or encodes "
    "columns differently in each, so their coefficients cannot be pooled. Fix the columns before "
    "the imputer. Its predictions are not affected."
)
_SHRUNK = (
    "Who was infected is drawn without regard to X, so with imperfect tests these coefficients "
    "lean toward 0, and their errors are too small. Fit PerActRisk to (X, y) for risk ratios."
)


class Imputer(AccuracyMixin, SurvivalEstimator):
    odds: float
    estimator: Any
    n_imputations: int
    no_episode: str
    background: bool
    n_jobs: int | None
    random_state: Seed
    _why_unpooled = _NO_COX
    _bulky = ("imputations_",)
    _takes = (EpisodeData,)
    _acts: FixedOdds | None = None  # the model behind a fit to EpisodeData

    def predict(self, X: Data) -> Array:
        """The mean of the fitted models' risk scores; 0 without ``estimator``."""
        check_is_fitted(self)
        if self.estimator is None:
            return super().predict(X)
        return np.mean([model.predict(X) for model in self.estimators_], axis=0)

    def score(self, X: Data = None, y: Data = None, sample_weight: Data = None) -> float:
        """The mean log-likelihood of who became infected after which episodes.

        This is the score that depends on ``odds``. With ``estimator``, the held-out
        log-likelihood of the curves is added, so that one search can tune both. Diaries that
        cover only the interval of infection get that log-likelihood alone, and a warning.
        It takes the arguments of ``fit``.
        """
        check_is_fitted(self)
        X, y, weights = read_arguments(X, y, sample_weight)
        if self._acts is not None or isinstance(y, EpisodeData):
            data = FixedOdds()._read(y)
            curves = 0.0 if self.estimator is None else super().score(X, data.outcome, weights)
            return super().score(X, data, weights) + curves
        diary = expect(DiaryData, y, self)
        if self.episode_hazard_ is None:
            warnings.warn(
                "The diaries cover only the intervals of infection, so the score says little "
                "about odds. Add the episodes from follow-up without infection, or take odds "
                "from the literature and vary it with sensitivity_analysis.",
                IdentifiabilityWarning,
                stacklevel=2,
            )
            return super().score(X, diary, weights)
        each = Exposures(diary, self._share).log_likelihood(self.episode_hazard_, self.odds)
        curves = 0.0 if self.estimator is None else super().score(X, diary, weights)
        return float(np.average(each, weights=weights)) + curves

    def summary(self, confidence_level: float = 0.95) -> pd.DataFrame:
        """A Cox model's coefficients, pooled by Rubin's rules.

        The table is that of ``ProportionalHazards.summary``.
        """
        check_is_fitted(self)
        if not hasattr(self, "standard_error_"):
            raise ValueError(self._why_unpooled)
        if self._acts is not None and not self._acts.has_perfect_tests():
            warnings.warn(_SHRUNK, stacklevel=2)
        return coefficient_table(
            self._names, self.coef_, self.standard_error_, confidence_level, self._freedom
        )

    def _fit(self, X: Data, y: Outcome, weights: Array) -> None:
        if not isinstance(y, EpisodeData):
            expect(DiaryData, y, self)
        odds = check_positive(self.odds, "odds")
        n = check_count(self.n_imputations, "n_imputations")
        check_choice(self.no_episode, "no_episode", ("right", "uniform"))
        self._shares()  # refuses them
        if self.estimator is not None and np.isfinite(y.entry).any():
            _check_takes_entry(self.estimator)
        rng = as_generator(self.random_state)
        self._why_unpooled = _NO_COX_WITH_ENTRY if np.isfinite(y.entry).any() else _NO_COX
        # Each copy of a subject gets a draw of its own, as a repeated subject would.
        rows, counted = as_rows(weights, max(_MOST_REPEATS, len(weights)))
        draw = self._draw_from_model if isinstance(y, EpisodeData) else self._draw_from_diaries
        self.imputations_, weights = draw(y, weights, odds, rows, n, rng), counted
        if self.estimator is not None:
            model = self.estimator
            if not np.array_equal(rows, np.arange(len(y))):
                model = keep_copies_together(clone(model), rows, X, y)
                X = _safe_indexing(X, rows)
            extra = {} if np.all(weights == 1) else {"sample_weight": weights}
            self._fit_models(model, X, extra, rng)
        self.curve_ = mean_curve(self.imputations_, weights)
        offer(self, Imputations(self.imputations_, weights))
        for message in entry_cautions(self.imputations_, weights):
            warnings.warn(message, IdentifiabilityWarning, stacklevel=3)

    def _draw_from_diaries(
        self, y: Any, weights: Array, odds: float, rows: Array, n: int, rng: np.random.Generator
    ) -> Array:
        FixedOdds.like(self).check_unused()
        self._acts, self._share = None, unprotected_share(y, weights)
        self.episode_hazard_ = Exposures(y, self._share).best_hazard(odds, weights)
        counted = as_rows(weights, max(_MOST_REPEATS, len(weights)))[1]
        diary = y if np.array_equal(rows, np.arange(len(y))) else y[rows]
        imputations, bare = impute(diary, odds, counted, self.no_episode == "uniform", n, rng)
        self.n_without_episode_ = len(bare)
        return imputations

    def _draw_from_model(
        self, y: Any, weights: Array, odds: float, rows: Array, n: int, rng: np.random.Generator
    ) -> Array:
        if self.no_episode != "right":
            raise ValueError("no_episode is for DiaryData. With EpisodeData, set background=True.")
        self._acts = model = FixedOdds.like(self)
        imputations = model.impute(y, weights, odds, rows, n, rng)
        self._adopt_accuracy(model._fitted.accuracy)
        self.episode_hazard_, self.background_ = model.hazard, model.rate
        _warn(model._fitted.failures, model.cautions())
        return imputations

    def _log_likelihoods(
        self, X: Data, y: Outcome, read: Callable[[Outcome], Pieces], odds: float | None
    ) -> Array:
        check_is_fitted(self)
        if self._acts is None:
            raise ValueError("The fit was to DiaryData. To score EpisodeData, fit EpisodeData.")
        return self._acts._log_likelihoods(None, y, read, odds)

    def _fit_models(
        self, model: Any, X: Data, extra: dict[str, Array], rng: np.random.Generator
    ) -> None:
        if not hasattr(self.estimator, "predict_survival_function"):
            raise ValueError(
                "estimator must have predict_survival_function, as CoxPHSurvivalAnalysis and "
                f"RandomSurvivalForest do, but is {self.estimator!r}."
            )
        if extra and not has_fit_parameter(self.estimator, "sample_weight"):
            raise ValueError(
                f"{type(self.estimator).__name__} takes no sample_weight. Give whole numbers, "
                "which repeat subjects."
            )
        tasks = [(seeded(model, rng), X, y, extra) for y in self.imputations_]
        self.estimators_ = call_each(_fit_one, tasks, self.n_jobs)
        if any(isinstance(layer, FrozenEstimator) for layer, _ in layers(self.estimators_[0])):
            self._why_unpooled = _FROZEN
            warnings.warn(_FROZEN, stacklevel=4)
        else:
            self._pool(X)

    def _pool(self, X: Data) -> None:
        from sksurv.linear_model import CoxPHSurvivalAnalysis  # slow to import

        models, seen = zip(*(unwrap(model, X) for model in self.estimators_), strict=True)
        if not all(isinstance(model, CoxPHSurvivalAnalysis) for model in models):
            return
        matrices = [np.asarray(columns, dtype=float) for columns in seen]
        if not same_covariates(X, matrices):
            self._why_unpooled = _OTHER_COLUMNS
            return
        variances = np.array(list(map(cox_variances, models, matrices, self.imputations_)))
        self.coef_, variance, self._freedom = pool(np.array([m.coef_ for m in models]), variances)
        self.standard_error_ = np.sqrt(variance)
        self._names = column_names_at_end(self.estimators_[0], X) or numbered(len(self.coef_))

    def _predictions(self, X: Data) -> Predictions:
        check_is_fitted(self)
        if self.estimator is None or X is None:
            return Shared(self.curve_)
        times, rows = self.unique_times_, np.arange(count_rows(X, "X"))[:, None]
        total = sum(predictions_of(model, X).survival(rows, times) for model in self.estimators_)
        return Tabulated(times, np.asarray(total) / len(self.estimators_))

    def _uses_covariates(self) -> bool:
        return self.estimator is not None

    def _assumptions(self) -> dict[str, Any]:
        return {"odds": self.odds} | super()._assumptions()

    def _parameters(self) -> list[Parameter]:
        estimated = [] if self._acts is None else self._acts.estimated_accuracy()
        if not hasattr(self, "coef_"):
            return estimated
        pairs = zip(self._names, self.coef_[:, None], strict=True)
        return estimated + [Parameter(name, Jet(coef), Range.REAL) for name, coef in pairs]

    def _refusal(self, method: str) -> str | None:
        if method == "clusters":
            return "Greenwood's variance takes subjects to be independent"
        if not method.startswith("wald"):
            return "it is for TurnbullNPMLE and MisclassifiedNPMLE"
        if not FixedOdds.like(self).has_perfect_tests():
            return "with imperfect tests, Rubin's rules leave out the error of the fitted hazard"
        if self.estimator is not None:
            return "the curves of its estimator have no variance formula"
        return "Rubin's rules need n_imputations of 2 or more" if self.n_imputations == 1 else None


def _check_takes_entry(model: Any) -> None:
    while isinstance(model, Pipeline):
        model = model[-1]
    if not (isinstance(model, SurvivalEstimator) or hasattr(model, "_wrapped")):
        raise ValueError(
            f"The diaries have an entry, which {type(model).__name__} cannot take into account. "
            "Use one of this package's estimators, such as estimator=ProportionalHazards()."
        )


def _fit_one(model: Any, X: Data, y: Array, extra: dict[str, Array]) -> Any:
    return model.fit(X, y, **extra)
