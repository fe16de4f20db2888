"""The risk of transmission in one act."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ..._checks import check_positive, check_probability
from ..._ragged import offsets_of
from ..._typing import Array, Data
from ...likelihood.core import Jet, linear, stack
from ...likelihood.curves import Covariates
from ...likelihood.reading import evidence_of
from ...likelihood.records import Sample
from ...likelihood.solvers import Fit
from ...outcomes import DiaryData, EpisodeData, as_labels, as_pandas, find_labels, read_arguments
from ..base import Capabilities, Inputs, LikelihoodResult, Range, Refused, adopt_accuracy, shares_of
from ..design import ActDesign
from ._act_hazards import ActHazards, as_episodes
from ._coefficients import CoefficientEstimator


class PerActRisk(CoefficientEstimator):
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

    _result: LikelihoodResult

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
        return super().predict(X)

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
        slopes = np.hstack([hazard.gradient()[name] for name in self._result.fit.parameters])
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
        specification = self._specification
        X, given, weights = read_arguments(X, y, None)
        y = as_episodes(self._capabilities().read(given))
        acts = specification.acts(self._result.transformed(X), y)
        pieces = evidence_of(y.outcome, weights, self._result.reading).pieces()
        with Sample.of(y, weights, merge=False).naming_subjects():
            acts.check(pieces)
        chance = acts.chances(np.arange(len(y)), pieces, self._result.fit.parameters)[1]
        return y.episodes.assign(probability=chance)

    def _capabilities(self) -> Capabilities:
        return replace(
            super()._capabilities(),
            records=(EpisodeData, DiaryData),
            to_build="Add the episodes, as in EpisodeData(y, episodes)",
            covariates="optional",
            wald_curve=Refused(
                "its cohort's curve rests on the diaries too, and has no variance formula"
            ),
        )

    def _specify(
        self, inputs: Inputs, odds: float | None = None
    ) -> tuple["ActHazards", Sample, Covariates]:
        """With fixed ``odds``, protection is the only covariate of an episode."""
        shares_of(self)  # refuses them
        X, y, weights = inputs.X, as_episodes(inputs.y), inputs.weights
        alpha = check_positive(self.alpha, "alpha", or_zero=True)
        false = check_probability(self.false_protection, "false_protection")
        design, sample = (
            ActDesign.of(X, y, weights, alpha, false, odds),
            Sample.of(y, weights, merge=False),
        )
        covariates = design.of_subjects(X, len(y), weights).take(sample.subject_of)
        if not alpha:
            design.check_rank(sample.records, covariates)
        numbered = np.array_equal(y.subjects, np.arange(len(y)))
        return (
            ActHazards(copy(self)._forget(), Covariates.none(1), design, numbered),
            sample,
            covariates,
        )

    def _adopt(self, result: LikelihoodResult) -> None:
        super()._adopt(result)
        adopt_accuracy(self, result.fit.accuracy)
        named = {p.name: p.value for p in result.specification.curve_parameters(result.fit)}
        self.risk_, self.background_ = named["risk"], named.get("background", 0.0)
        self._all_covariance = result.uncertainty().covariance(_all_parameters)

    def _sequences(
        self, episodes: Data, X: Data, duration: float
    ) -> tuple[Jet, Callable[[Array], Any]]:
        """Each sequence's total hazard, and what gives values the shape that was asked for."""
        design = replace(self._specification.design, false=0.0)
        table = as_pandas(episodes, "episodes")
        owner, labels = (
            as_labels(table["subject"], "subject")
            if "subject" in table
            else (np.zeros(len(table), dtype=int), np.zeros(1))
        )
        if (
            "subject" in table
            and isinstance(X, pd.DataFrame)
            and (
                self._specification.numbered or not X.index.equals(pd.RangeIndex(len(X)))
            )  # else no labels
            and (place := find_labels(labels, X.index.to_numpy())).min() >= 0
        ):
            X = X.iloc[place]
        covariates, order = (
            design.of_subjects(X, len(labels)),
            np.argsort(owner, kind="stable"),
        )
        offsets = offsets_of(np.bincount(owner, minlength=len(labels)))
        acts = design.acts(
            table.iloc[order], offsets, np.zeros(len(table)), covariates, bool(self.background)
        )
        ends = np.full(len(labels), check_positive(duration, "duration", or_zero=True))
        hazard = acts.cumulative_hazard(np.arange(len(labels)), ends)(self._result.fit.parameters)
        if "subject" not in table:
            return hazard, lambda values: float(values[0])
        return hazard, partial(pd.Series, index=pd.Index(labels, name="subject"), name="risk")


def _all_parameters(fit: Fit) -> Jet:
    return stack(
        [linear(name, np.eye(len(block)), block) for name, block in fit.parameters.items()]
    )
