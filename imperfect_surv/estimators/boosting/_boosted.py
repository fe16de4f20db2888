"""Boosted trees on the exact likelihood of the records."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from joblib import effective_n_jobs
from sklearn.base import clone

from ..._checks import as_generator, check_count, check_positive, check_probability
from ..._parallel import progress_bar
from ..._typing import Array, Data, Seed
from ...likelihood.records import Sample
from ...outcomes import Outcome
from ..base import Capabilities, Inputs, Refused, SurvivalEstimator
from ..curves import CurveEstimator, SmoothEstimator, SplineMLE
from ._ensemble import SHAPES, BoostedResult, Ensemble, LinearStart, OffsetBaseline, boosting_table
from ._features import Features
from ._scores import ValidationSet, diary_constant, read_validation, scores_of
from ._trees import SERIAL, Grower, Stage, engine, originals, quiet

_NO_GAIN = 1.0  # in twice the log-likelihood: what one useless column gains by chance
_MANY = 20_000  # subjects, above which one split is enough


class BoostedHazards(SurvivalEstimator):
    """Boosted trees for the hazard, on the exact likelihood of the records.

    It starts from a linear fit whose coefficients are shrunk by as much as the data call for. Trees
    then add to the log hazard ratio, and to its slope and curvature in time, for as long as that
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
        times, and the models are averaged. With ``clusters`` it is a share of the clusters, and
        with ``X_val`` it is not used.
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
    train_score_, validation_score_ : ndarray of shape (n_iter_ + 1,)
        The mean log-likelihood of the training and of the validation subjects: first without
        covariates, then after each round. Both are empty without early stopping. Without ``X_val``
        they pool the splits, and only the trees are blind to those held out.

    See Also
    --------
    ProportionalHazards : Coefficients with errors, where effects are linear.

    Notes
    -----
    Text and categories are levels, and a sparse matrix is made dense. A level that the fit did not
    see counts as missing, with a warning. ``predict`` gives the probability of an event, averaged
    over the times at which events fall. Useless columns get some of ``feature_importances_``, so
    prefer ``permutation_importance`` on new subjects. The validation score chose the model, so
    judge it on other subjects.

    A row is held out with its whole weight, and ``min_samples_leaf`` counts rows. Plain copies of a
    row are held out together. The linear fit is shrunk as if subjects were independent, so with few
    clusters a cluster-level column can keep too large an effect. ``BootstrapCI`` resamples its
    ``clusters``, but the fits inside it hold out subjects.

    For a validation set in a ``Pipeline``, turn on metadata routing, call
    ``set_fit_request(X_val=True, y_val=True)``, and give the pipeline
    ``transform_input=["X_val"]``. In ``cross_val_survival``, ``set_fit_request(clusters="groups")``
    makes the groups the clusters.

    LightGBM has one thread count for the whole process, and can crash if it grows during a fit.
    While this fits in one thread, give any other LightGBM model in that process ``n_jobs=1``.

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

    def fit(
        self,
        X: Data = None,
        y: Data = None,
        sample_weight: Data = None,
        clusters: Data = None,
        *,
        X_val: Data = None,
        y_val: Data = None,
        sample_weight_val: Data = None,
    ) -> Self:
        """Fit to covariates and an outcome.

        Parameters
        ----------
        X : array-like or data frame of shape (n_subjects, n_features)
            Text and categorical columns are factors. Values may be missing.
        y : outcome
            What was observed.
        sample_weight : array-like of shape (n_subjects,), optional
            How often each subject occurs.
        clusters : array-like of shape (n_subjects,), optional
            The village, household or other unit within which subjects may be alike. Early stopping
            then holds out whole clusters.
        X_val, y_val, sample_weight_val : optional
            A validation set. It alone says when to stop, and nothing is fitted to it.

        Returns
        -------
        self
            The fitted estimator.
        """
        inputs = self._begin(X, y, sample_weight, clusters)
        context = self._context(inputs)
        validation = read_validation(X_val, y_val, sample_weight_val, inputs, context)
        if validation is not None and not self.early_stopping:
            raise ValueError("X_val and y_val serve early stopping. Set early_stopping=True.")
        self._adopt(result := replace(self._fit(inputs, validation), **context))
        result.warn()
        return self

    def predict(self, X: Data) -> Array:
        """A risk score: the mean of ``P(T <= t)`` over the times in which the events fall."""
        return super().predict(X)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _capabilities(self) -> Capabilities:
        given = SplineMLE() if self.baseline is None else self.baseline
        reads = (
            given._capabilities()
            if isinstance(given, CurveEstimator)
            else Capabilities(records=(Outcome,))
        )
        no = Refused("trees have no variance formula, and no maximum to profile")
        refused = dict.fromkeys(("wald", "wald_curve", "sandwich", "profile"), no)
        return replace(reads, covariates="required", reweighting=False, **refused)  # type: ignore[arg-type]

    def _fit(self, inputs: Inputs, validation: Inputs | None = None) -> BoostedResult:
        X, y, weights = inputs[:3]
        rng, table = as_generator(self.random_state), boosting_table(X)
        settings, baseline = self._settings(int(rng.integers(2**30))), self._smooth_baseline()
        features, sample = Features.of(table, weights), Sample.of(y, weights, merge=False)
        matrix = features.matrix(table, weights > 0)[sample.subject_of]
        n_threads = effective_n_jobs(self.n_jobs)
        with sample.naming_subjects(), quiet(), progress_bar(None, "tree", self.progress) as bar:
            start = LinearStart.of(baseline, sample, matrix, features.factors)
            data = engine().Dataset(
                matrix,
                np.zeros(len(matrix)),
                categorical_feature=features.factors,
                params=settings,
                free_raw_data=False,
            )
            limits = self.max_iter, self.n_iter_no_change
            given = validation and ValidationSet.of(validation, features, start)
            held_out = self._splits(sample, matrix, inputs.units, given is not None, rng)
            grower = Grower(data, sample.weights, held_out, settings, *limits, bar, n_threads)
            fitted, stages, scores = self._boost(
                grower, baseline, sample, matrix, start(matrix), given
            )
        ensemble = Ensemble(start, stages, fitted.model, n_threads)
        mean = ensemble.mean_curve(matrix, sample.weights)
        return BoostedResult(
            features=features, ensemble=ensemble, baseline=fitted.result, mean=mean, scores=scores
        )

    def _adopt(self, result: BoostedResult) -> None:
        super()._adopt(result)
        baseline, (start, stages, *_) = result.baseline, result.ensemble
        specification = baseline.specification
        self.baseline_ = specification.baseline._describing(baseline, specification.subject)
        self.n_iter_ = 1 + sum(stage.n_rounds for stage in stages)
        self.train_score_, self.validation_score_ = result.scores.T.copy()
        gains = start.gains + 2 * self.learning_rate * sum(
            np.mean([b.feature_importance("gain") for b in stage.boosters], axis=0)
            for stage in stages
        )
        self.feature_importances_ = gains / gains.sum() if gains.sum() > _NO_GAIN else 0.0 * gains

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

    def _smooth_baseline(self) -> SmoothEstimator:
        given = SplineMLE() if self.baseline is None else self.baseline
        if not isinstance(given, CurveEstimator):
            raise ValueError(
                f"baseline must be a likelihood estimator, such as SplineMLE(), but is {given!r}."
            )
        if isinstance(given, SmoothEstimator):
            return clone(given)
        known = SplineMLE().get_params()
        return SplineMLE(**{k: v for k, v in given.get_params().items() if k in known})

    def _splits(
        self,
        sample: Sample,
        matrix: Array,
        clusters: Array | None,
        has_validation: bool,
        rng: np.random.Generator,
    ) -> Array:
        """For each split, who is held out."""
        share = check_probability(self.validation_fraction, "validation_fraction", strict=True)
        if has_validation or not self.early_stopping:
            return np.zeros((1, len(matrix)), dtype=bool)
        if clusters is None:
            who = originals(sample.records, matrix)
        else:
            who = np.unique(clusters[sample.subject_of], return_inverse=True)[1]
        part = rng.permutation(who.max() + 1)[who] / (who.max() + 1) // share
        held_out = (
            part == np.arange(1 if len(who) > _MANY else min(int(1 / share + 1e-9), 5))[:, None]
        )
        if clusters is None:
            return held_out
        if held_out[0].all():
            raise ValueError(
                f"Early stopping would hold out all {who.max() + 1} of the clusters. Give more "
                "clusters, a smaller validation_fraction, or X_val and y_val."
            )
        return held_out[held_out.any(axis=1)]

    def _boost(
        self,
        grower: Grower,
        baseline: SmoothEstimator,
        sample: Sample,
        matrix: Array,
        start: Array,
        given: ValidationSet | None,
    ) -> tuple[OffsetBaseline, list[Stage], Array]:
        """Stage by stage. The baseline is refitted after the first, on held-out predictions."""
        log_ratios = np.tile(start, (len(grower.held_out), SHAPES.shape[1], 1))
        fitted, stages = OffsetBaseline.of(baseline, sample, start), list[Stage]()
        watched = given.under(fitted) if given else None
        scores = [scores_of(grower, fitted, log_ratios, watched)]
        low, high = (
            np.nanmin(matrix, axis=0, initial=np.inf),
            np.nanmax(matrix, axis=0, initial=-np.inf),
        )
        grows = len(matrix) >= 2 * self.min_samples_leaf and np.any(low < high)
        for turn, k in enumerate([] if not grows else [0] if self.proportional else [0, 1, 2, 0]):
            varies = any(stage.shape.min() < 0 for stage in stages)
            if turn == 3 and not (self.early_stopping and varies):
                break
            stage = grower.grow(fitted.model, fitted.likelihood, log_ratios, SHAPES[k], watched)
            if stage.n_rounds:
                stages.append(stage)
                scores.extend(stage.scores)
            if turn == 0 and stage.n_rounds:
                unseen = log_ratios[grower.held_out.argmax(axis=0), 0, np.arange(len(matrix))]
                fitted = OffsetBaseline.of(baseline, sample, unseen)
                watched = given.under(fitted) if given else None
                scores[-1] = scores_of(grower, fitted, log_ratios, watched)
        if not self.early_stopping:
            return fitted, stages, np.empty((0, 2))
        null = OffsetBaseline.of(baseline, sample, 0 * start)
        watched = given.under(null)._replace(log_ratios=0 * given.log_ratios) if given else None
        scores.insert(0, scores_of(grower, null, 0 * log_ratios, watched))
        constant = diary_constant(fitted, sample)
        return fitted, stages, np.array(scores) - [constant, 0.0 if given else constant]
