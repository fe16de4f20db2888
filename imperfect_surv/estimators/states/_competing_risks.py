"""Events of several kinds, of which only the first is seen."""

from dataclasses import replace

import numpy as np
from sklearn.base import clone

from ..._checks import check_choice
from ..._typing import Array, Data
from ...likelihood.curves import INTERPOLATIONS, Covariates, OnHazard
from ...likelihood.reading import Reading
from ...likelihood.records import Sample, interval_pieces
from ...likelihood.states import CauseAxis
from ...outcomes import IMPERFECT_CAUSES, CompetingRisksData, warn
from ..base import Capabilities, Inputs, LikelihoodResult, Specification, shares_of
from ..curves import CurveEstimator, SmoothEstimator, SplineMLE, TurnbullNPMLE
from ..design import Design, Rows
from ._base import HazardsEstimator
from ._causes import CauseHazards, CauseMasses


class CompetingRisks(HazardsEstimator):
    """The cumulative incidence of each of several causes, from exact or interval-censored times.

    With the cause-specific hazards ``h_k``, the chance of no event is ``S = exp(-sum_k H_k)``,
    which ``predict_survival`` gives. The cumulative incidence of cause ``k`` is the integral of ``S
    h_k``.

    Parameters
    ----------
    baseline : SplineMLE, ParametricMLE or TurnbullNPMLE, optional
        The family of each cause's hazard. The default is ``SplineMLE()``, whose smoothness is
        chosen for each cause. ``TurnbullNPMLE()`` gives the nonparametric estimate, which uses no
        covariates, and is that of Aalen and Johansen on exact and right-censored times.
    columns : mapping, optional
        From a cause to the columns of ``X`` that act on its hazard, proportionally. A cause that is
        left out has all.
    strata, alpha, robust
        As in ``ProportionalHazards``.

    Attributes
    ----------
    causes_ : list
        In the order of every result.
    curve_ : Curve
        Of freedom from all causes, at the mean of the covariates.
    baselines_ : dict
        For each cause the fitted smooth baseline, with any ``params_``, at that mean.
    coef_, standard_error_ : ndarray of shape (n_coefficients,)
        The log cause-specific hazard ratios, in the order of ``summary()``, whose rows are like
        ``relapse: age``. They are not effects on the incidence, which all hazards shape.
    log_likelihood_, null_log_likelihood_ : float
        With the covariates and without.
    optimality_gap_ : float
        For the nonparametric estimate without entry, a proven bound on the distance to the maximum.
        Otherwise the Newton decrement.

    See Also
    --------
    CompetingRisksData : The outcome that it fits.
    IllnessDeath, MultiState : Where a cause can go unseen, or is seen through an imperfect test.

    References
    ----------
    Hudgens, Satten and Longini (2001). Nonparametric maximum likelihood estimation for competing
    risks survival data subject to interval censoring and truncation. Biometrics 57, 74-80.

    Examples
    --------
    >>> from imperfect_surv import CompetingRisks, CompetingRisksData, TurnbullNPMLE
    >>> y = CompetingRisksData([[0, 2], [1, 1], [2, 4], [5, None]], ["ill", "dead", "ill", None])
    >>> model = CompetingRisks(TurnbullNPMLE()).fit(y)
    >>> model.causes_, model.predict_incidence(5).round(2)
    (['dead', 'ill'], array([0.25, 0.5 ]))
    """

    def predict_incidence(
        self, times: Data, X: Data = None, *, given: float | None = None
    ) -> Array:
        """The cumulative incidence: the chance of an event of each cause by each time.

        Parameters
        ----------
        times : array-like of shape (n_times,)
            In the unit of the data.
        X : array-like of shape (n_subjects, n_features), optional
            Covariates.
        given : float, optional
            For someone who has had no event by this time.

        Returns
        -------
        ndarray of shape (n_times, n_causes), or (n_subjects, n_times, n_causes) with ``X``
            In the order of ``causes_``. With ``predict_survival`` they sum to 1.
        """
        return self.predict_states(times, X, given=given)[..., 1:]

    def predict_states(self, times: Data, X: Data = None, *, given: float | None = None) -> Array:
        """The chance of no event, and then ``predict_incidence``, along one last axis."""
        free = self._share_in("free", times, X, given)[..., None]
        gone = np.stack(
            [self._share_in(c, times, X, given) for c in self._specification.causes], -1
        )
        total = gone.sum(axis=-1, keepdims=True)  # which quadrature leaves a little off
        return np.concatenate([free, gone * (1 - free) / np.where(total > 0, total, 1.0)], axis=-1)

    def _capabilities(self) -> Capabilities:
        free = {"covariates": "ignored"} if isinstance(self.baseline, TurnbullNPMLE) else {}
        return replace(
            super()._capabilities(),
            records=(CompetingRisksData,),
            to_build="Add the causes, as in CompetingRisksData(y, cause)",
            **free,  # type: ignore[arg-type]
        )

    def _specify(self, inputs: Inputs) -> tuple[Specification, Sample, Covariates]:
        baseline, names = SplineMLE() if self.baseline is None else self.baseline, inputs.y.causes
        if isinstance(baseline, CurveEstimator) and not Reading.of(baseline).has_perfect_tests:
            raise ValueError(f"The baseline has the accuracy of a test. {IMPERFECT_CAUSES}")
        if not isinstance(baseline, SmoothEstimator | TurnbullNPMLE) or shares_of(baseline):
            raise ValueError(
                "CompetingRisks needs a SplineMLE, a ParametricMLE or a TurnbullNPMLE, without "
                f"cure or prevalence, as its baseline, but has {baseline!r}."
            )
        if not np.any(inputs.weights @ (inputs.y._code >= 0)):
            raise ValueError("No event in y has a known cause. Fit a plain estimator to y.outcome.")
        if isinstance(baseline, TurnbullNPMLE):
            return self._without_hazards(inputs, baseline)
        design, sample, covariates = self._hazards_design(inputs, baseline, names)
        if not covariates.matter:
            sample = Sample.of(inputs.y, inputs.weights)
            covariates = covariates.take(np.zeros(len(sample.weights), dtype=int))
        model = CauseHazards(
            clone(baseline), design.typical(), design, names=names, n_causes=len(names)
        )
        return model, sample, covariates

    def _without_hazards(
        self, inputs: Inputs, baseline: TurnbullNPMLE
    ) -> tuple[Specification, Sample, Covariates]:
        check_choice(baseline.interpolation, "interpolation", INTERPOLATIONS)
        remedy = "Fit each group by itself, or use a smooth baseline."
        if self.columns or self.strata is not None:
            raise ValueError(f"The nonparametric estimate takes no columns or strata. {remedy}")
        if inputs.X is not None and (Rows.of(inputs.X).table.nunique() > 1).any():
            warn(f"The nonparametric estimate does not use X. {remedy}")
        sample, names = Sample.of(inputs.y, inputs.weights), inputs.y.causes
        design = Design.of(Rows.optional(None, 1), np.ones(1), OnHazard(), any_centre=True)
        y = sample.records
        axis = CauseAxis.of(interval_pieces(y.outcome), y._code, len(names), baseline.interpolation)
        model = CauseMasses(
            clone(baseline), design.typical(), design, names=names, n_causes=len(names), axis=axis
        )
        return model, sample, Covariates.none(len(y))

    def _adopt(self, result: LikelihoodResult) -> None:
        super()._adopt(result)
        self.causes_ = list(result.specification.names)
