"""Boosted trees on the exact likelihood of the records."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._checks import as_generator, check_count, check_positive, check_probability
from .._parallel import progress_bar
from .._typing import Array, Data, Seed
from .._weights import weighted_quantile
from ..exceptions import _warn
from ..likelihood.core import Likelihood, linear
from ..likelihood.curves import (
    Covariates,
    Offset,
    Predictions,
    Shared,
    SmoothCurve,
    Varying,
    VaryingRatios,
)
from ..likelihood.problems import Uncertainty
from ..likelihood.records import Pieces, Sample
from ..outcomes import CovariateHistory, Outcome
from ._base import SurvivalEstimator
from ._columns import as_table
from ._features import Features, LinearTerms
from ._likelihood import LikelihoodEstimator
from ._maximum import Maximum
from ._shrinkage import sparse_posterior
from ._smooth import SmoothEstimator
from ._spline import SplineMLE
from ._trees import SERIAL, Grower, Stage, engine, originals, quiet

# How a log hazard ratio may run over five nodes in time: level, tilted, and bent.
_SHAPES = np.array([[1, 1, 1, 1, 1], [-1, -0.5, 0, 0.5, 1], [1, -0.5, -1, -0.5, 1]])
_RIDGE = 1.0
_NO_GAIN = 1.0  # in twice the log-likelihood: what one useless column gains by chance
_MANY = 20_000  # subjects, above which one split is enough


class BoostedHazards(SurvivalEstimator):
    """Boosted trees for the hazard, on the exact likelihood of the records.

    It starts from a linear fit whose coefficients are shrunk by as much as the data call for. Trees
    then add to the log hazard ratio, and to its tilt and its bend over time, for as long as that
    helps held-out subjects. It needs the extra ``boosting``.

    Parameters
    ----------
    baseline : likelihood estimator, optional
        It says how records are read. A ``SplineMLE`` (the default) or a ``ParametricMLE`` gives the
        baseline's family too; any other hands its settings to a spline.
    proportional : bool, default=False
        Keep each hazard ratio the same at all times, so that curves cannot cross.
    learning_rate : float, default=0.2
        The factor on each tree.
    max_iter : int, default=500
        The most trees in one stage.
    max_leaf_nodes : int, default=5
        In each tree. A leaf is linear in the columns that lead to it.
    max_depth : int, optional
        Of each tree.
    min_samples_leaf : int, default=20
        About how many rows a leaf must hold. With fewer than twice as many, no tree is grown.
    l2_regularization : float, default=5.0
        The penalty on the leaves' values.
    max_features : float, default=1.0
        The share of the columns that each split may choose from.
    early_stopping : bool, default=True
        If False, each stage has ``max_iter`` trees, grown on all subjects.
    validation_fraction : float, default=0.2
        The share held out. Up to 20,000 subjects each such share is held out in turn, at most five
        times, and the models are averaged.
    n_iter_no_change : int, default=10
        A stage ends after so many trees that do not help.
    n_jobs : int, optional
        How many threads, which share the splits. The results do not depend on it. With one split,
        as above 20,000 subjects, more threads gain nothing.
    random_state : int, RandomState or Generator, optional
        Seeds the splits and the trees.
    progress : bool, optional
        Whether to show a progress bar; by default, at a terminal.

    Attributes
    ----------
    curve_ : Curve
        The mean of the fitted subjects' curves, which predictions without ``X`` give.
    baseline_ : estimator
        The fitted baseline, with any estimated accuracy and shares, which are common to all.
    feature_importances_ : ndarray of shape (n_features,)
        Each column's share of the gain in likelihood, from the linear fit and the trees. All are 0
        if next to nothing was gained.
    n_iter_ : int
        The rounds of fitting that were kept: one for the linear fit, and one for each tree.

    See Also
    --------
    ProportionalHazards : Coefficients with errors, where effects are linear.

    Examples
    --------
    >>> from imperfect_surv import BoostedHazards, SplineMLE
    >>> from imperfect_surv.datasets import load_cav
    >>> X, panel = load_cav(return_X_y=True)
    >>> test = SplineMLE(sensitivity=0.85, specificity=0.97)
    >>> model = BoostedHazards(test, random_state=0).fit(X, panel)
    >>> model.predict_survival([2, 5], X).shape
    (564, 2)
    """

    def __init__(
        self,
        baseline: Any = None,
        *,
        proportional: bool = False,
        learning_rate: float = 0.2,
        max_iter: int = 500,
        max_leaf_nodes: int = 5,
        max_depth: int | None = None,
        min_samples_leaf: int = 20,
        l2_regularization: float = 5.0,
        max_features: float = 1.0,
        early_stopping: bool = True,
        validation_fraction: float = 0.2,
        n_iter_no_change: int = 10,
        n_jobs: int | None = None,
        random_state: Seed = None,
        progress: bool | None = None,
    ) -> None:
        self.baseline = baseline
        self.proportional = proportional
        self.learning_rate = learning_rate
        self.max_iter = max_iter
        self.max_leaf_nodes = max_leaf_nodes
        self.max_depth = max_depth
        self.min_samples_leaf = min_samples_leaf
        self.l2_regularization = l2_regularization
        self.max_features = max_features
        self.early_stopping = early_stopping
        self.validation_fraction = validation_fraction
        self.n_iter_no_change = n_iter_no_change
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.progress = progress

    def predict(self, X: Data) -> Array:
        """A risk score: the mean of ``P(T <= t)`` over the times in which the events fall."""
        predictions = self._varying(X)
        model, rows = predictions.model, np.arange(predictions.ratios.shape[1])
        times = model.baseline._time_at((model.nodes[1:] + model.nodes[:-1]) / 2)
        return -np.expm1(-predictions.cumulative_hazard(rows[:, None], times)).mean(axis=1)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.allow_nan = True
        return tags

    def _uses_covariates(self) -> bool:
        return True

    def _assumptions(self) -> dict[str, Any]:
        return self.baseline_._assumptions()

    def _refusal(self, method: str) -> str | None:
        return "trees have no variance formula, and no maximum to profile"

    def _fit(self, X: Data, y: Outcome, weights: Array) -> None:
        rng, table = as_generator(self.random_state), _table(X)
        settings = self._settings(int(rng.integers(2**30)))
        self.baseline_, y = self._smooth_baseline(y)
        self._features, sample = Features.of(table, weights), Sample.of(y, weights, merge=False)
        matrix = self._features.matrix(table, weights > 0)[sample.subject_of]
        with sample.naming_subjects(), quiet(), progress_bar(None, "tree", self.progress) as bar:
            self._fit_linear(sample, matrix)
            data = engine().Dataset(
                matrix,
                np.zeros(len(matrix)),
                categorical_feature=self._features.factors,
                params=settings,
                free_raw_data=False,
            )
            held_out = self._splits(sample, matrix, rng)
            grower = Grower(
                data,
                sample.weights,
                held_out,
                settings,
                self.max_iter,
                self.n_iter_no_change,
                bar,
                effective_n_jobs(self.n_jobs),
            )
            maximum = self._boost(grower, sample, matrix)
        self.n_iter_ = 1 + sum(stage.n_rounds for stage in self._stages)
        gains = self._linear_gains + sum(
            2
            * self.learning_rate
            * np.mean([b.feature_importance("gain") for b in stage.boosters], axis=0)
            for stage in self._stages
        )
        self.feature_importances_ = gains / gains.sum() if gains.sum() > _NO_GAIN else 0.0 * gains
        some, shares = np.arange(len(matrix)), sample.weights
        if len(matrix) > 500:  # evenly spread by risk
            order = np.argsort(self._at(matrix).ratios.sum(axis=0), kind="stable")
            total = np.cumsum(shares[order])
            some = order[np.searchsorted(total, (np.arange(500) + 0.5) / 500 * total[-1])]
            shares = np.ones(500)
        mean = partial(_mean_hazard, self._at(matrix[some]), shares / shares.sum())
        self.curve_ = SmoothCurve(mean, self._model.baseline._grid)
        _warn(maximum.fit.failures, self.baseline_._cautions(maximum))

    def _settings(self, seed: int) -> dict[str, Any]:
        engine()
        check_count(self.max_iter, "max_iter", 0)
        check_count(self.n_iter_no_change, "n_iter_no_change")
        for name in ("proportional", "early_stopping"):
            if isinstance(value := getattr(self, name), str):
                raise ValueError(f"{name} must be True or False, but is {value!r}.")
        share = check_probability(self.max_features, "max_features")
        return {
            "objective": "none",
            "learning_rate": check_positive(self.learning_rate, "learning_rate"),
            "num_leaves": check_count(self.max_leaf_nodes, "max_leaf_nodes", 2),
            "max_depth": -1 if self.max_depth is None else check_count(self.max_depth, "max_depth"),
            "min_data_in_leaf": check_count(self.min_samples_leaf, "min_samples_leaf"),
            "lambda_l2": check_positive(self.l2_regularization, "l2_regularization", or_zero=True),
            "feature_fraction_bynode": check_positive(share, "max_features"),
            "linear_tree": True,
            "linear_lambda": 20.0,
            "min_data_per_group": 20,
            "max_bin": 63,
            "feature_pre_filter": False,
            "deterministic": True,
            "force_col_wise": True,
            "seed": seed,
            **SERIAL,
        }

    def _smooth_baseline(self, y: Outcome) -> tuple[SmoothEstimator, Outcome]:
        given = SplineMLE() if self.baseline is None else self.baseline
        if not isinstance(given, LikelihoodEstimator) or given._uses_covariates():
            raise ValueError(
                f"baseline must be a likelihood estimator, such as SplineMLE(), but is {given!r}."
            )
        if isinstance(given, SmoothEstimator):
            return clone(given), y
        known = SplineMLE().get_params()
        return SplineMLE(
            **{k: v for k, v in given.get_params().items() if k in known}
        ), given._read(y)

    def _splits(self, sample: Sample, matrix: Array, rng: np.random.Generator) -> Array:
        share = check_probability(self.validation_fraction, "validation_fraction", strict=True)
        who = originals(sample.records, matrix)
        if not self.early_stopping:
            return np.zeros((1, len(who)), dtype=bool)
        part = rng.permutation(who.max() + 1)[who] / (who.max() + 1) // share
        return part == np.arange(1 if len(who) > _MANY else min(int(1 / share + 1e-9), 5))[:, None]

    def _fit_linear(self, sample: Sample, matrix: Array) -> None:
        self._terms = LinearTerms.of(matrix, self._features.factors, sample.weights)
        values = self._terms(matrix)
        covariates = Covariates(
            values, np.full(values.shape[1], _RIDGE), shares=self.baseline_._shares()
        )
        fit = (problem := self.baseline_._problem(sample, covariates)).fit(sample.weights)
        unit = np.eye(len(fit.coef))
        covariance = Uncertainty(problem, fit, sample.weights).covariance(
            lambda f: linear("coef", unit, f.coef)
        )
        precision = np.linalg.inv(covariance)
        self._coef = sparse_posterior(precision @ fit.coef, precision - _RIDGE * unit)
        self._linear_gains = np.bincount(
            self._terms.source, self._coef**2 * precision.diagonal(), matrix.shape[1]
        )

    def _boost(self, grower: Grower, sample: Sample, matrix: Array) -> Maximum:
        """Stage by stage. The baseline is refitted under the first, on held-out predictions."""
        linear_part = self._terms(matrix) @ self._coef
        log_ratios = np.tile(linear_part, (len(grower.held_out), _SHAPES.shape[1], 1))
        maximum, likelihood = self._fit_baseline(sample, linear_part)
        self._stages: list[Stage] = []
        usable = np.nanmax(matrix, axis=0, initial=-np.inf) > np.nanmin(
            matrix, axis=0, initial=np.inf
        )
        if len(matrix) < 2 * self.min_samples_leaf or not usable.any():
            return maximum
        for turn, k in enumerate([0] if self.proportional else [0, 1, 2, 0]):
            if turn == 3 and not (
                self.early_stopping and any(stage.shape.min() < 0 for stage in self._stages)
            ):
                break
            if (stage := grower.grow(self._model, likelihood, log_ratios, _SHAPES[k])).n_rounds:
                self._stages.append(stage)
            if turn == 0 and stage.n_rounds:
                unseen = log_ratios[grower.held_out.argmax(axis=0), 0, np.arange(len(matrix))]
                maximum, likelihood = self._fit_baseline(sample, unseen)
        return maximum

    def _fit_baseline(self, sample: Sample, offset: Array) -> tuple[Maximum, Likelihood]:
        shares = self.baseline_._shares()
        covariates = Covariates(offset[:, None], np.ones(1), Offset(), shares)
        fit = (problem := self.baseline_._problem(sample, covariates)).fit(sample.weights)
        self.baseline_._adopt(fit, replace(covariates, values=np.zeros((1, 1))))
        maximum = Maximum(self.baseline_, sample, covariates, problem, fit, sample.weights)
        curve: Any = fit.baselines[0]
        pieces = maximum.pieces
        self._model = VaryingRatios(
            curve, _nodes(curve, pieces, sample.weights), shares, fit.parameters
        )
        return maximum, Likelihood.since_entry(pieces, self._model)

    def _at(self, matrix: Array) -> Varying:
        log_ratios = np.tile(self._terms(matrix) @ self._coef, (_SHAPES.shape[1], 1))
        with quiet():
            for stage in self._stages:
                log_ratios += stage.log_ratios(matrix, effective_n_jobs(self.n_jobs))
        return Varying(self._model, np.exp(log_ratios.clip(-30, 30)))

    def _varying(self, X: Data) -> Varying:
        check_is_fitted(self)
        table = _table(X)
        self._check_columns(X)
        return self._at(self._features.matrix(table))

    def _predictions(self, X: Data) -> Predictions:
        check_is_fitted(self)
        return Shared(self.curve_) if X is None else self._varying(X)


def _table(X: Data) -> Any:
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
