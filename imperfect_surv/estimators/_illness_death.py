"""Illness, with death as a competing risk."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._checks import as_time, check_choice
from .._typing import Array, Data
from ..likelihood.curves import Covariates, OnHazard, Regressed, SmoothBaselines, baselines_of
from ..likelihood.problems import Problem
from ..likelihood.records import Pieces, Sample
from ..likelihood.solvers import UNDETERMINED, Fit, Solver
from ..likelihood.states import (
    TRANSITIONS,
    Exits,
    IllnessDeathSolver,
    StateCurves,
    Transitions,
    guesses,
    likelihood_of,
    on_transition,
)
from ..outcomes import IllnessDeathData, IntervalData, Outcome, PanelData, count_rows
from ._design import Rows
from ._maximum import Maximum
from ._regression import Regression
from ._smooth import SmoothEstimator
from ._spline import SplineMLE


class IllnessDeath(Regression):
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

    _effect = OnHazard()
    _default_baseline = SplineMLE
    _takes = (IllnessDeathData,)
    strata = at_risk = None
    _shown, _start = "free", -np.inf  # which curve the predictions are of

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
            self._showing(name, given).predict_survival(times, X) for name in ("free", "dead")
        )
        return np.stack([free, (alive - free).clip(0), 1 - alive], axis=-1)

    def predict_incidence(
        self, times: Data, X: Data = None, *, given: float | None = None
    ) -> Array:
        """The share who ever fell ill by each time, dead or alive. See ``predict_states``."""
        return 1 - self._showing("ever ill", given).predict_survival(times, X)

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
        return self._showing(name, None)

    @property
    def share_columns(self) -> Any:
        return (self.columns or {}).get("prevalence")

    def _showing(self, name: str, given: float | None) -> Self:
        check_is_fitted(self)
        other = copy(self)
        other._shown, other._start = name, -np.inf if given is None else as_time(given, "given")
        other.curve_ = other._predictions_at(self._fitted, self._subject).curve()
        return other

    def _begin(self, X: Data, y: Data, sample_weight: Data) -> tuple[Data, Outcome, Array]:
        self._shown, self._start = "free", -np.inf
        return super()._begin(X, y, sample_weight)

    def _taken(self, y: Outcome) -> Outcome:
        return y

    def _needs_covariates(self) -> bool | None:
        return True if self.columns else None

    def _unfitted_baseline(self) -> SmoothEstimator:
        baseline = super()._unfitted_baseline()
        if not isinstance(baseline, SmoothEstimator) or baseline._shares().cure:
            raise ValueError(
                "IllnessDeath needs a SplineMLE or a ParametricMLE without cure as its baseline, "
                f"but has {baseline!r}."
            )
        return baseline

    def _rows(self, X: Data) -> Rows:
        rows = super()._rows(X)
        if len(rows.table) >= len(rows.offsets):
            raise ValueError(
                "IllnessDeath takes no covariates that change in time. Give one row a subject."
            )
        return rows

    def _parts(self) -> dict[str, Any]:
        columns = {} if self.columns is None else self.columns
        if not isinstance(columns, Mapping):
            raise ValueError(
                f"columns must map each of {TRANSITIONS} to its columns, but is {columns!r}."
            )
        for name in columns:
            check_choice(name, "Each key of columns", (*TRANSITIONS, "prevalence"))
        return {name: columns.get(name) for name in TRANSITIONS}

    def _sample(self, X: Data, y: Outcome, weights: Array) -> tuple[Sample, Covariates]:
        if not isinstance(y, IllnessDeathData):
            advice = "Add the deaths, as in IllnessDeathData(y, exit, died)"
            if not isinstance(y, IntervalData | PanelData):
                advice = "Use SplineMLE, which takes such records and counts a death as drop-out"
            raise ValueError(
                f"IllnessDeath fits IllnessDeathData, but y is {type(y).__name__}. {advice}."
            )
        absent = X is None or isinstance(X, Outcome)  # scikit-learn may pass y for X too
        result = super()._sample(pd.DataFrame(index=range(len(y))) if absent else X, y, weights)
        parts = [f"{name}: " for name in TRANSITIONS]
        self._acts_on = np.array(
            [parts.index(prefix) for prefix in self._design.prefixes], dtype=int
        )
        return result

    def _covariates_of(self, X: Data) -> Covariates:
        check_is_fitted(self)
        if X is None or self._design.given:
            return super()._covariates_of(X)
        return self._subject.take(np.zeros(count_rows(X, "X"), dtype=int))

    def _problem(self, sample: Sample, covariates: Covariates) -> Problem:
        y, baseline = sample.records, self._unfitted_baseline()
        return baseline._problem(
            replace(sample, records=y.outcome), covariates, partial(self._family, _exits(y))
        )

    def _family(
        self, exits: Exits, pieces: Pieces, weights: Array, covariates: Covariates
    ) -> Solver:
        baseline = self._unfitted_baseline()
        hazards = [
            baseline._hazard(guess, self._effect) for guess in guesses(pieces, exits, weights)
        ]
        settings = SmoothBaselines(hazards), baseline._stopping(), baseline._smoothing()
        return IllnessDeathSolver(pieces, covariates, *settings, exits=exits, acts_on=self._acts_on)

    def _typical(self) -> dict[Any, Covariates]:
        return {
            name: on_transition(self._subject, self._acts_on, k)
            for k, name in enumerate(TRANSITIONS)
        }

    def _predictions_at(self, fit: Fit, covariates: Covariates) -> Regressed:
        if self._shown in TRANSITIONS:
            return fit.predictions(
                on_transition(covariates, self._acts_on, TRANSITIONS.index(self._shown))
            )
        return StateCurves(
            fit.baselines, fit.parameters, covariates, self._acts_on, self._shown, self._start
        )

    def _log_likelihoods(
        self, X: Data, y: IllnessDeathData, read: Callable[[Outcome], Pieces], odds: None
    ) -> Array:
        """Of records that are being scored."""
        covariates = (
            self._covariates_of(X)
            if X is not None
            else self._subject.take(np.zeros(len(y), dtype=int))
        )
        model = Transitions.of(baselines_of(self._fitted.baselines)[0], covariates, self._acts_on)
        near = self._fitted.parameters
        return likelihood_of(model, read(y.outcome), _exits(y), near).each(near)

    def _cautions(self, maximum: Maximum) -> tuple[str, ...]:
        y = maximum.sample.records
        ill = np.isfinite(y.outcome._apparent().right)
        seen = {"onset": ill, "death": y.died & ~ill, "death_after_onset": y.died & ill}
        hazards = tuple(
            f"The hazard of {name} is not determined: "
            + ("its likelihood has no maximum" if seen[name].any() else "no such event was seen")
            + ". Its curve and coefficients mean nothing. Use a simpler family or, if "
            "nobody died, a plain estimator on y.outcome."
            for k, name in enumerate(TRANSITIONS)
            if k in maximum.fit.undetermined or not seen[name].any()
        )
        others = [c for c in self.baseline_._cautions(maximum) if c != UNDETERMINED]
        return hazards + tuple(others) + (() if hazards else self._separation_cautions(maximum))


def _exits(y: IllnessDeathData) -> Exits:
    ends = getattr(y.outcome, "exposure_end", np.full(len(y), np.inf))
    return Exits(y.exit, y.died, y.entry, ends)
