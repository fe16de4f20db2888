"""The risk of transmission in one act."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.utils.validation import check_is_fitted

from .._checks import check_positive, check_probability
from .._ragged import offsets_of
from .._typing import Array, Data
from ..likelihood.acts import Acts, ActSolver, CohortProblem
from ..likelihood.core import Jet, Likelihood, linear, stack
from ..likelihood.curves import Covariates, Predictions, Regressed, Shared
from ..likelihood.problems import FixedProblem, panel_problem
from ..likelihood.records import Histories, Pieces, Sample, interval_pieces, read_accuracy
from ..likelihood.solvers import Fit, Solver
from ..outcomes import (
    DiaryData,
    EpisodeData,
    IntervalData,
    Outcome,
    PanelData,
    as_labels,
    as_pandas,
    count_rows,
    find_labels,
    read_arguments,
)
from ._act_design import ActDesign
from ._coefficients import CoefficientEstimator, with_coefficients
from ._design import Rows
from ._likelihood import AccuracyMixin
from ._maximum import Maximum
from ._protocol import Parameter, Range


class PerActRisk(AccuracyMixin, CoefficientEstimator):
    """The probability of transmission in one act, from diaries and tests that may be wrong.

    An episode has the hazard ``exp(intercept + z @ gamma + x @ beta)``, where ``z`` describes the
    episode and ``x`` the subject. While risks are small, ratios of hazards are ratios of risks.

    Parameters
    ----------
    background : bool, default=False
        Add a constant hazard from time 0 on, for acts that were never reported. ``X`` acts on it.
    false_protection : float, default=0.0
        How often an episode with ``protected`` equal to 1 was in fact unprotected.
    sensitivity, specificity, window, window_sensitivity, estimate
        For panels, as in ``MisclassifiedNPMLE``.
    alpha, robust
        As in ``ProportionalHazards``.
    tol : float, default=1e-9
        Stop when a step promises less log-likelihood than this, per subject.
    max_iter : int, default=200
        The most Newton steps.

    Attributes
    ----------
    risk_ : float
        The probability of infection in an episode whose covariates, and subject's, are all 0.
    background_ : float
        The hazard per unit of time from unreported acts, where ``X`` is 0.
    coef_, standard_error_ : ndarray of shape (n_coefficients,)
        The log risk ratios of the episodes' covariates, and then of the columns of ``X``.
    curve_ : Curve
        The cohort's: the product-limit curve of each subject's chances of infection at each time.
        With ``X``, predictions scale its hazard, for subjects whose acts are like the cohort's.
    sensitivity_, specificity_, window_sensitivity_ : float, tuple, dict or None
        For panels: as given or as estimated.
    log_likelihood_ : float
        At the fit.

    See Also
    --------
    EpisodeData : The outcome that it fits, besides ``DiaryData``.
    CondomWeightedImputer : Draws infections from this model.

    Examples
    --------
    >>> from imperfect_surv import PerActRisk
    >>> from imperfect_surv.simulation import ForwardDiaryDesign
    >>> model = PerActRisk().fit(ForwardDiaryDesign(2000, odds=4).sample(random_state=0))
    >>> table = model.summary()
    >>> bool(table.loc["protected", "lower"] < 1 / 4 < table.loc["protected", "upper"])
    True
    """

    _takes = (EpisodeData, DiaryData)
    _odds: float | None = None  # where it is fixed, protection is the only covariate

    def __init__(
        self,
        *,
        background: bool = False,
        false_protection: float = 0.0,
        sensitivity: Any = 1.0,
        specificity: Any = 1.0,
        window: Any = None,
        window_sensitivity: Any = None,
        estimate: Any = (),
        alpha: float = 0.0,
        robust: bool = False,
        tol: float = 1e-9,
        max_iter: int = 200,
    ) -> None:
        self.background = background
        self.false_protection = false_protection
        self.sensitivity = sensitivity
        self.specificity = specificity
        self.window = window
        self.window_sensitivity = window_sensitivity
        self.estimate = estimate
        self.alpha = alpha
        self.robust = robust
        self.tol = tol
        self.max_iter = max_iter

    def predict(self, X: Data) -> Array:
        """A risk score: the log of the factor that ``X`` puts on each act's hazard."""
        check_is_fitted(self)
        subjects = self._design.subjects
        values = self._covariates_of(X).values * subjects.scaling.scale + subjects.scaling.centre
        return values @ self.coef_[len(self._design.episodes.names) :]

    def predict_risk(self, episodes: Data, X: Data = None, *, duration: float = 0.0) -> Any:
        """The probability of infection in a sequence of acts.

        Parameters
        ----------
        episodes : data frame
            One row an act, with the covariates that were fitted, taken as true. With a column
            ``subject``, each subject's rows are a sequence.
        X : array-like of shape (n_sequences, n_features), optional
            Needed if the fit had one. A frame indexed by subject is matched to them.
        duration : float, default=0.0
            For how long the background hazard acts too.

        Returns
        -------
        float, or Series indexed by subject
            For "what if all had been protected?", pass ``y.episodes.assign(protected=1)``.
            A subject with no episodes has no row in that, nor in the result.
        """
        hazard, shaped = self._sequences(episodes, X, duration)
        return shaped(-np.expm1(-hazard.value))

    def predict_risk_interval(
        self,
        episodes: Data,
        X: Data = None,
        *,
        duration: float = 0.0,
        confidence_level: float = 0.95,
    ) -> tuple[Any, Any]:
        """The lower and upper Wald limits of ``predict_risk``, on the scale of the log hazard."""
        level = check_probability(confidence_level, "confidence_level", strict=True)
        hazard, shaped = self._sequences(episodes, X, duration)
        slopes = np.hstack([hazard.gradient()[name] for name in self._fitted.parameters])
        error = np.sqrt(np.sum(slopes @ self._all_covariance * slopes, axis=1))
        lower, upper = Range.POSITIVE.limits(
            hazard.value, stats.t.ppf((1 + level) / 2, self._freedom) * error
        )
        return shaped(-np.expm1(-lower)), shaped(-np.expm1(-upper))

    def episode_probabilities(self, X: Data = None, y: Data = None) -> pd.DataFrame:
        """The probability that each episode was the one that infected, given the subject's tests.

        It takes ``(X, y)``, or ``y`` alone. A subject's probabilities leave over that of no
        infection, or of one by an unreported act. After the last test they are forecasts.

        Returns
        -------
        DataFrame
            The episodes, with the column ``probability``.
        """
        check_is_fitted(self)
        X, given, _ = read_arguments(X, y, None)
        y = self._read(given)
        acts, pieces = self._acts_of(X, y), self._pieces(y.outcome)
        with Sample.of(y, np.ones(len(y)), merge=False).naming_subjects():
            acts.check(pieces)
        chance = acts.chances(np.arange(len(y)), pieces, self._fitted.parameters)[1]
        return y.episodes.assign(probability=chance)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _uses_covariates(self) -> bool:
        return True

    def _needs_covariates(self) -> bool | None:
        return None

    def _read(self, y: Outcome) -> EpisodeData:
        if not isinstance(y, EpisodeData | DiaryData):
            advice = "Add the episodes, as in EpisodeData(y, episodes)"
            if not isinstance(y, IntervalData | PanelData):
                advice = "Use SplineMLE, which takes such records"
            raise ValueError(
                f"{type(self).__name__} fits EpisodeData or DiaryData, but y is "
                f"{type(y).__name__}. {advice}."
            )
        return y._as_episodes() if isinstance(y, DiaryData) else y

    def _sample(self, X: Data, y: Outcome, weights: Array) -> tuple[Sample, Covariates]:
        self._shares()  # refuses them
        data, alpha = self._read(y), check_positive(self.alpha, "alpha", or_zero=True)
        false = check_probability(self.false_protection, "false_protection")
        self._design = ActDesign.of(X, data, weights, alpha, false, self._odds)
        self._numbered = np.array_equal(data.subjects, np.arange(len(data)))
        sample = Sample.of(data, weights, merge=False)
        covariates = self._design.of_subjects(X, len(y), weights).take(sample.subject_of)
        if not alpha:
            self._design.check_rank(sample.records, covariates)
        return sample, covariates

    def _problem(self, sample: Sample, covariates: Covariates) -> CohortProblem:
        y, stopping = sample.records, self._stopping()
        acts = self._design.acts(y._table, y.offsets, y.time, covariates, bool(self.background))

        def family(pieces: Pieces, *_: Any) -> Solver:
            acts.check(pieces)
            return ActSolver(pieces, acts, self._design.ridge, stopping)

        if isinstance(y.outcome, PanelData):
            tests = replace(sample, records=y.outcome)
            return CohortProblem(
                panel_problem(tests, covariates, family, self._accuracy(y.outcome), stopping)
            )
        self._check_no_accuracy(y.outcome)
        return CohortProblem(FixedProblem(family(interval_pieces(y.outcome))))

    def _adopt(self, fit: Fit, subject: Covariates | None = None) -> None:
        super()._adopt(fit)
        self._adopt_accuracy(fit.accuracy)
        named = {parameter.name: parameter.value for parameter in self._curve_parameters(fit)}
        self.risk_, self.background_ = named["risk"], named.get("background", 0.0)

    def _assess(self, maximum: Maximum) -> None:
        self._set_errors(maximum)

    def _set_errors(self, maximum: Maximum) -> None:
        super()._set_errors(maximum)
        self._all_covariance = maximum.uncertainty().covariance(_all_parameters)

    def _cautions(self, maximum: Maximum) -> tuple[str, ...]:
        cautions, runaway = maximum.fit.cautions, maximum.fit.runaway
        if runaway["coef"].any():
            names = list(compress(self._design.names, runaway["coef"][1:])) or ["risk_"]
            cautions += (
                f"The estimates of {names} grow without bound, as when some kind of act never "
                "infects, or when the diaries cover only the intervals of infection. They and "
                "their errors mean nothing. Add the other episodes, merge kinds, or set alpha.",
            )
        return cautions

    def _covariates_of(self, X: Data) -> Covariates:
        check_is_fitted(self)
        self._check_columns(X)
        return self._design.of_subjects(X, 1 if X is None else count_rows(X, "X"))

    def _check_columns(self, X: Data) -> None:
        if self._design.subjects.given and X is not None:
            Rows.of(X)  # which tells what to do with a lone row
            super()._check_columns(X)

    def _predictions_at(self, fit: Fit, covariates: Covariates) -> Regressed:
        if not covariates.n_columns:
            return Regressed(fit.baselines[:1], {}, covariates)
        return Regressed(fit.baselines[1:], {"coef": fit.coef[-covariates.n_columns :]}, covariates)

    def _predictions(self, X: Data) -> Predictions:
        check_is_fitted(self)
        return (
            Shared(self.curve_)
            if X is None
            else self._predictions_at(self._fitted, self._covariates_of(X))
        )

    def _refusal(self, method: str) -> str | None:
        if method == "wald curve":
            return "its cohort's curve rests on the diaries too, and has no variance formula"
        return super()._refusal(method)

    def _acts_of(self, X: Data, y: EpisodeData) -> Acts:
        self._check_columns(X)
        covariates = self._design.of_subjects(X, len(y))
        return self._design.acts(y._table, y.offsets, y.time, covariates, bool(self.background))

    def _pieces(self, y: Any) -> Pieces:
        if not isinstance(y, PanelData):
            return interval_pieces(y)
        accuracy = read_accuracy(y._kinds, **self._assumptions())
        return Histories(y, accuracy).pieces(accuracy)

    def _log_likelihoods(
        self, X: Data, y: Outcome, read: Callable[[Outcome], Pieces], odds: float | None
    ) -> Array:
        """Of records that are being scored, perhaps under other ``odds``."""
        data, parameters = self._read(y), self._fitted.parameters
        acts = self._acts_of(X, data)
        if odds is not None:
            if self._odds is not None:  # an imputer keeps the hazard of a protected episode
                parameters = parameters | {"coef": parameters["coef"] + np.log(odds / self._odds)}
            acts = replace(acts, protection=self._design.protection(data._table, odds))
        return Likelihood.of(read(data.outcome), acts).each(parameters)

    def _sequences(
        self, episodes: Data, X: Data, duration: float
    ) -> tuple[Jet, Callable[[Array], Any]]:
        """Each sequence's total hazard, and what gives values the shape that was asked for."""
        check_is_fitted(self)
        table = as_pandas(episodes, "episodes")
        owner, labels = (
            as_labels(table["subject"], "subject")
            if "subject" in table
            else (np.zeros(len(table), dtype=int), np.zeros(1))
        )
        if (
            "subject" in table
            and isinstance(X, pd.DataFrame)
            and (self._numbered or not X.index.equals(pd.RangeIndex(len(X))))  # else no labels
            and (place := find_labels(labels, X.index.to_numpy())).min() >= 0
        ):
            X = X.iloc[place]
        covariates, order = (
            self._design.of_subjects(X, len(labels)),
            np.argsort(owner, kind="stable"),
        )
        design = replace(self._design, false=0.0)
        offsets = offsets_of(np.bincount(owner, minlength=len(labels)))
        acts = design.acts(
            table.iloc[order], offsets, np.zeros(len(table)), covariates, bool(self.background)
        )
        ends = np.full(len(labels), check_positive(duration, "duration", or_zero=True))
        hazard = acts.cumulative_hazard(np.arange(len(labels)), ends)(self._fitted.parameters)
        if "subject" not in table:
            return hazard, lambda values: float(values[0])
        return hazard, partial(pd.Series, index=pd.Index(labels, name="subject"), name="risk")

    def _curve_parameters(self, fit: Fit) -> list[Parameter]:
        at_zero = self._design.at_zero()
        hazard = linear("coef", at_zero[:1], fit.coef).exp()
        parameters = [Parameter("risk", -(-hazard).exp() + 1.0, Range.PROBABILITY)]
        if "background" in fit.parameters:
            rate = linear("background", np.ones((1, 1)), fit.parameters["background"]) + linear(
                "coef", at_zero[1:], fit.coef
            )
            parameters.append(Parameter("background", rate.exp(), Range.POSITIVE))
        return parameters

    def _parameters_at(self, fit: Fit) -> list[Parameter]:
        return with_coefficients(
            super()._parameters_at(fit), self._design.names, self._coefficients(fit)
        )

    def _coefficients(self, fit: Fit) -> Jet:
        return linear("coef", np.diag(1 / self._design.scale)[1:], fit.coef)

    def _ratios(self) -> dict[str, str]:
        return dict.fromkeys(self._design.names, "risk_ratio")

    def _rows_of(self, columns: Any) -> list[int]:
        return self._design.rows_of(columns)

    def _by_column(self) -> list[Array]:
        return [np.array(self._rows_of(name), dtype=int) for name in self._design.subjects.given]


def _all_parameters(fit: Fit) -> Jet:
    return stack(
        [linear(name, np.eye(len(block)), block) for name, block in fit.parameters.items()]
    )
