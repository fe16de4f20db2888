"""Illness, with death as a competing risk."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from sklearn.base import clone

from ..._checks import as_time, check_choice
from ..._typing import Array, Data
from ...likelihood.curves import Covariates, OnHazard, Regressed, SmoothBaselines, baselines_of
from ...likelihood.problems import Problem
from ...likelihood.reading import evidence_of
from ...likelihood.records import Pieces, Sample
from ...likelihood.solvers import UNDETERMINED, Fit, Solver
from ...likelihood.states import (
    TRANSITIONS,
    Exits,
    IllnessDeathSolver,
    StateCurves,
    Transitions,
    guesses,
    likelihood_of,
    on_transition,
)
from ...outcomes import IllnessDeathData, count_rows
from ..base import (
    Capabilities,
    Inputs,
    LikelihoodResult,
    Specification,
    cluster_cautions,
    shares_of,
    stopping_of,
)
from ..curves import SmoothEstimator, SplineMLE
from ..design import Rows
from ._base import BaselineEstimator
from ._specification import RegressionSpecification, mean_incidence


class IllnessDeath(BaselineEstimator):
    """Three smooth hazards: of onset, of death without it, and of death after it.

    Someone who dies after a negative test may have fallen ill in between, and the likelihood allows
    for it. All three hazards depend on the study's time, not on the time since onset.
    ``predict_survival`` is the chance of being alive and free of the illness.

    Parameters
    ----------
    baseline : SplineMLE or ParametricMLE, optional
        The family of all three hazards, how tests are read, and any ``prevalence``. The default is
        ``SplineMLE()``, whose smoothness is chosen for each hazard.
    columns : mapping, optional
        From ``"onset"``, ``"death"`` and ``"death_after_onset"`` to the columns of ``X`` that act
        on that hazard, proportionally. One that is left out has all. An estimated prevalence has
        those of the onset, or those under ``"prevalence"``.
    alpha, robust
        As in ``ProportionalHazards``.

    Attributes
    ----------
    curve_ : Curve
        Of being alive and free, at the mean of the covariates.
    baselines_ : dict
        For each hazard the fitted baseline, with its ``curve_`` and any ``params_``, at that mean.
    baseline_ : estimator
        That of the onset, with any estimated accuracy and prevalence.
    coef_, standard_error_ : ndarray of shape (n_coefficients,)
        The log hazard ratios, in the order of ``summary()``, whose rows are like ``onset: age``.
    log_likelihood_, null_log_likelihood_ : float
        With the covariates and without.

    See Also
    --------
    IllnessDeathData : The outcome that it fits.

    References
    ----------
    Joly, Commenges, Helmer and Letenneur (2002), Biostatistics 3, 433-443.

    Examples
    --------
    >>> from imperfect_surv import IllnessDeath, ParametricMLE
    >>> from imperfect_surv.datasets import load_cav
    >>> _, y = load_cav(return_X_y=True, deaths=True)
    >>> test = {"sensitivity": {"baseline": 1, "angiogram": 0.94}}
    >>> test["specificity"] = {"baseline": 1, "angiogram": 0.965}
    >>> IllnessDeath(ParametricMLE("exponential", **test)).fit(y).predict_states(5).round(2)
    array([0.54, 0.21, 0.25])
    """

    def __init__(
        self, baseline: Any = None, *, columns: Any = None, alpha: float = 0.0, robust: bool = False
    ) -> None:
        self.baseline = baseline
        self.columns = columns
        self.alpha = alpha
        self.robust = robust

    def predict_states(self, times: Data, X: Data = None, *, given: float | None = None) -> Array:
        """The chances of being free, ill and dead.

        Parameters
        ----------
        times : array-like of shape (n_times,)
            In the unit of the data.
        X : array-like of shape (n_subjects, n_features), optional
            Covariates.
        given : float, optional
            For someone who is alive and free at this time.

        Returns
        -------
        ndarray of shape (n_times, 3), or (n_subjects, n_times, 3) with ``X``
            Along the last axis they sum to 1.
        """
        free, alive = (
            self._fitted().of_state(name, given).predict_survival(times, X)
            for name in ("free", "dead")
        )
        return np.stack([free, (alive - free).clip(0), 1 - alive], axis=-1)

    def predict_incidence(
        self, times: Data, X: Data = None, *, given: float | None = None
    ) -> Array:
        """The share who ever fell ill by each time, dead or alive. See ``predict_states``."""
        return 1 - self._fitted().of_state("ever ill", given).predict_survival(times, X)

    def transition(self, name: str) -> Self:
        """This fit, with predictions of one hazard's own curve ``exp(-H)``.

        Parameters
        ----------
        name : {"onset", "death", "death_after_onset"}
            That of the onset is the risk if nobody died, where deaths say nothing of onsets.

        Returns
        -------
        IllnessDeath
            A copy, for ``predict_survival``, ``predict_quantile`` and figures.
        """
        check_choice(name, "name", TRANSITIONS)
        other = copy(self)
        other._result = self._fitted().of_state(name, None)
        other.curve_ = other._result.curve
        return other

    def _capabilities(self) -> Capabilities:
        return replace(
            super()._capabilities(),
            records=(IllnessDeathData,),
            to_build="Add the deaths, as in IllnessDeathData(y, exit, died)",
            covariates="required" if self.columns else "optional",
            states=True,
        )

    def _specify(self, inputs: Inputs) -> tuple[Specification, Sample, Covariates]:
        baseline = SplineMLE() if self.baseline is None else self.baseline
        if not isinstance(baseline, SmoothEstimator) or shares_of(baseline).cure:
            raise ValueError(
                "IllnessDeath needs a SplineMLE or a ParametricMLE without cure as its baseline, "
                f"but has {baseline!r}."
            )
        columns = {} if self.columns is None else self.columns
        if not isinstance(columns, Mapping):
            raise ValueError(
                f"columns must map each of {TRANSITIONS} to its columns, but is {columns!r}."
            )
        for name in columns:
            check_choice(name, "Each key of columns", (*TRANSITIONS, "prevalence"))
        rows = _one_each(Rows.optional(inputs.X, len(inputs.y)))
        parts = {name: columns.get(name) for name in TRANSITIONS}
        design, sample, covariates = self._design(
            rows, inputs, baseline, OnHazard(), columns.get("prevalence"), parts=parts
        )
        return ThreeHazards(clone(baseline), design.typical(), design), sample, covariates


@dataclass(frozen=True)
class ThreeHazards(RegressionSpecification):
    """Its curves are those of a ``state`` or a transition, for someone who is free at ``start``."""

    state: str = "free"
    start: float = -np.inf

    @cached_property
    def acts_on(self) -> Array:
        """For each coefficient, its hazard."""
        return np.array(
            [TRANSITIONS.index(p.removesuffix(": ")) for p in self.design.prefixes], int
        )

    @property
    def is_monotone(self) -> bool:
        return self.state != "ill"

    def of_state(self, name: str, given: float | None) -> Self:
        return replace(
            self, state=name, start=-np.inf if given is None else as_time(given, "given")
        )

    def problem(self, sample: Sample, covariates: Covariates) -> Problem:
        y = sample.records
        family = partial(self._family, _exits(y))
        return self.baseline._problem(replace(sample, records=y.outcome), covariates, family)

    def _family(
        self, exits: Exits, pieces: Pieces, weights: Array, covariates: Covariates
    ) -> Solver:
        baseline = self.baseline
        hazards = [baseline._hazard(guess, OnHazard()) for guess in guesses(pieces, exits, weights)]
        settings = SmoothBaselines(hazards), stopping_of(baseline), baseline._smoothing()
        return IllnessDeathSolver(pieces, covariates, *settings, exits=exits, acts_on=self.acts_on)

    def typical(self) -> dict[Any, Covariates]:
        return {n: on_transition(self.subject, self.acts_on, k) for k, n in enumerate(TRANSITIONS)}

    def covariates(self, X: Data, fit: Fit) -> Covariates:
        if X is None or not self.design.given:
            return self.subject.take(np.zeros(1 if X is None else count_rows(X, "X"), dtype=int))
        return self.design.covariates(_one_each(Rows.of(X)))

    def predictions(self, fit: Fit, covariates: Covariates) -> Regressed:
        if self.state in TRANSITIONS:
            k = TRANSITIONS.index(self.state)
            return fit.predictions(on_transition(covariates, self.acts_on, k))
        return StateCurves(
            fit.baselines, fit.parameters, covariates, self.acts_on, self.state, self.start
        )

    def risk(self, result: LikelihoodResult, X: Data) -> Array:
        return mean_incidence(result, X)

    def log_likelihoods(
        self, result: LikelihoodResult, X: Data, y: Any, weights: Array, assumed: Mapping[str, Any]
    ) -> Array | None:
        if not isinstance(y, IllnessDeathData):
            if self.state in TRANSITIONS:
                return None
            raise ValueError(
                "IllnessDeath predicts being alive and free, but y has no deaths. Score the "
                'IllnessDeathData, or for onsets alone use its transition("onset").'
            )
        fit, covariates = result.fit, self.subject.take(np.zeros(len(y), dtype=int))
        covariates = covariates if X is None else self.covariates(result.transformed(X), fit)
        model = Transitions.of(baselines_of(fit.baselines)[0], covariates, self.acts_on)
        pieces = evidence_of(y.outcome, weights, replace(result.reading, **assumed)).pieces()
        return likelihood_of(model, pieces, _exits(y), fit.parameters).each(fit.parameters)

    def cautions(self, result: LikelihoodResult) -> tuple[str, ...]:
        y, fit = result.data.sample.records, result.fit
        ill = np.isfinite(y.outcome._apparent().right)
        seen = {"onset": ill, "death": y.died & ~ill, "death_after_onset": y.died & ill}
        hazards = tuple(
            f"The hazard of {name} is not determined: "
            + ("its likelihood has no maximum" if seen[name].any() else "no such event was seen")
            + ". Its curve and coefficients mean nothing. Use a simpler family or, if "
            "nobody died, a plain estimator on y.outcome."
            for k, name in enumerate(TRANSITIONS)
            if k in fit.undetermined or not seen[name].any()
        )
        others = tuple(c for c in self.baseline._cautions(result) if c != UNDETERMINED)
        infinite = () if hazards else self.separation_cautions(fit.runaway["coef"])
        return hazards + others + infinite + cluster_cautions(result)


def _one_each(rows: Rows) -> Rows:
    if len(rows.table) >= len(rows.offsets):
        raise ValueError(
            "IllnessDeath takes no covariates that change in time. Give one row a subject."
        )
    return rows


def _exits(y: IllnessDeathData) -> Exits:
    ends = getattr(y.outcome, "exposure_end", np.full(len(y), np.inf))
    return Exits(y.exit, y.died, y.entry, ends)
