"""Illness, with death as a competing risk."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from ..._typing import Array, Data
from ...likelihood.curves import Covariates, baselines_of
from ...likelihood.problems import Problem
from ...likelihood.reading import evidence_of
from ...likelihood.records import Pieces, Sample
from ...likelihood.solvers import Solver
from ...likelihood.states import (
    Cause,
    Exits,
    Hazards,
    IllnessDeathSolver,
    illness_guesses,
    likelihood_of,
)
from ...outcomes import IllnessDeathData
from ..base import Capabilities, Inputs, LikelihoodResult, Specification, shares_of
from ..curves import SmoothEstimator, SplineMLE
from ._base import HazardsEstimator
from ._specification import Hazard, SeveralHazards

TRANSITIONS = ("onset", "death", "death_after_onset")


class IllnessDeath(HazardsEstimator):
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
    strata, alpha, robust
        As in ``ProportionalHazards``.

    Attributes
    ----------
    curve_ : Curve
        Of being alive and free, at the mean of the covariates.
    baselines_ : dict
        For each hazard the fitted baseline, with its ``curve_`` and any ``params_``, at that mean.
        With ``strata``, the keys are pairs of a hazard and a level.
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
        free, dead = (self._share_in(state, times, X, given) for state in ("free", "dead"))
        return np.stack([free, (1 - dead - free).clip(0), dead], axis=-1)

    def predict_incidence(
        self, times: Data, X: Data = None, *, given: float | None = None
    ) -> Array:
        """The share who ever fell ill by each time, dead or alive. See ``predict_states``."""
        return self._share_in(Cause(0), times, X, given)

    def _capabilities(self) -> Capabilities:
        return replace(
            super()._capabilities(),
            records=(IllnessDeathData,),
            to_build="Add the deaths, as in IllnessDeathData(y, exit, died)",
        )

    def _specify(self, inputs: Inputs) -> tuple[Specification, Sample, Covariates]:
        baseline = SplineMLE() if self.baseline is None else self.baseline
        if not isinstance(baseline, SmoothEstimator) or shares_of(baseline).cure:
            raise ValueError(
                "IllnessDeath needs a SplineMLE or a ParametricMLE without cure as its baseline, "
                f"but has {baseline!r}."
            )
        design, *data = self._hazards_design(inputs, baseline, TRANSITIONS, ("prevalence",))
        model = ThreeHazards(
            clone(baseline), design.typical(), design, names=TRANSITIONS, n_causes=2
        )
        return model, *data  # type: ignore[return-value]


@dataclass(frozen=True, kw_only=True)
class ThreeHazards(SeveralHazards):
    later_states = ("ill", "dead")
    remedy = "Use a simpler family or, if nobody died, a plain estimator on y.outcome."

    def problem(self, sample: Sample, covariates: Covariates) -> Problem:
        y = sample.records
        family = partial(self._family, _exits(y))
        return self.baseline._problem(replace(sample, records=y.outcome), covariates, family)

    def _family(
        self, exits: Exits, pieces: Pieces, weights: Array, covariates: Covariates
    ) -> Solver:
        settings = self.settings(illness_guesses(pieces, exits, weights), covariates)
        return IllnessDeathSolver(pieces, covariates, *settings, roles=self.roles, exits=exits)

    def events_seen(self, y: IllnessDeathData) -> list[Array]:
        ill = np.isfinite(y.outcome._apparent().right)
        return [ill, y.died & ~ill, y.died & ill]

    def log_likelihoods(
        self, result: LikelihoodResult, X: Data, y: Any, weights: Array, assumed: Mapping[str, Any]
    ) -> Array | None:
        if not isinstance(y, IllnessDeathData):
            if isinstance(self.state, Hazard):
                return None
            raise ValueError(
                "IllnessDeath predicts being alive and free, but y has no deaths. Score the "
                'IllnessDeathData, or for onsets alone use its transition("onset").'
            )
        pieces = evidence_of(y.outcome, weights, replace(result.reading, **assumed)).pieces()
        return self._each(result, X, y, pieces)

    def gone_by(self, result: LikelihoodResult, y: Any, cause: int, times: Array) -> Array:
        """By the exit, from the record. Those who leave alive and free then follow the curves."""
        pieces = evidence_of(y.outcome, np.ones(len(y)), result.reading).pieces()
        whole = self._each(result, None, y, pieces)

        def onset_by(time: float) -> Array:
            ends = np.minimum(time, np.minimum(y.exit, _exits(y).exposure_end))
            right = np.minimum(pieces.right, pieces.spread(ends))
            value = np.where(right > pieces.open_left(), pieces.log_value, -np.inf)
            early = replace(pieces, right=right, log_value=value)
            return np.exp(self._each(result, None, y, early) - whole).clip(0, 1)

        still_free = (1 - onset_by(np.inf))[:, None]
        gone, free = (result.of_state(state, None) for state in (Cause(cause), "free"))
        later = (gone.predict_survival(y.exit)[:, None] - gone.predict_survival(times)).clip(0)
        later *= still_free * (~y.died / free.predict_survival(y.exit).clip(1e-300))[:, None]
        if cause == 0:
            return np.column_stack([onset_by(time) for time in times]) + later
        return still_free * (y.died[:, None] & (y.exit[:, None] <= times)) + later

    def _each(
        self, result: LikelihoodResult, X: Data, y: IllnessDeathData, pieces: Pieces
    ) -> Array:
        fit, covariates = result.fit, self.subject.take(np.zeros(len(y), dtype=int))
        covariates = covariates if X is None else self.covariates(result.transformed(X), fit)
        model = Hazards.of(baselines_of(fit.baselines)[0], covariates, self.roles)
        return likelihood_of(model, pieces, _exits(y), fit.parameters).each(fit.parameters)


def _exits(y: IllnessDeathData) -> Exits:
    ends = getattr(y.outcome, "exposure_end", np.full(len(y), np.inf))
    return Exits(y.exit, y.died, y.entry, ends)
