"""The log-rank test, under any reading of the records."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, stats

from ..._typing import Array, Data
from ..._weights import warn_if_fractional
from ...estimators import CurveEstimator, Inputs, ProportionalHazards, TurnbullNPMLE, shares_of
from ...exceptions import warn_of
from ...likelihood.problems import Problem, Score, holding_ridge, score_at
from ...likelihood.solvers import Fit
from ...outcomes import IntervalData, as_labels, check_aligned, read_arguments


@dataclass(frozen=True)
class GroupComparison:
    """A chi-square test, which unpacks into its first three fields."""

    statistic: float
    degrees_of_freedom: int
    p_value: float
    observed_less_expected: dict[Any, float]  # events, in each group

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.degrees_of_freedom, self.p_value))


def compare_groups(
    estimator: Any, y: Data, groups: Data, *, strata: Data = None, sample_weight: Data = None
) -> GroupComparison:
    """The log-rank test that two or more groups have the same curve.

    It is the score test of proportional hazards on the estimator's likelihood. Its variance comes
    from the information, so the groups may have different schedules of visits. On exact and
    right-censored times, ``TurnbullNPMLE`` gives the classical test of Mantel.

    If the estimator estimates ``cure`` or ``prevalence``, the groups may differ in those too. The
    test is then the likelihood ratio, with one more degree of freedom for each group and share.

    Parameters
    ----------
    estimator : likelihood estimator
        It says how records are read, and what the common curve may be. It is cloned.
    y : outcome
        Of all subjects.
    groups : array-like of shape (n_subjects,)
        Each subject's arm.
    strata : array-like of shape (n_subjects,), optional
        Compare within each of these.
    sample_weight : array-like of shape (n_subjects,), optional
        Frequencies. For clusters or sampling weights, use ``ProportionalHazards.wald_test``.

    Returns
    -------
    GroupComparison
        ``statistic``, ``degrees_of_freedom`` and ``p_value``; and each group's score, as
        ``observed_less_expected``.

    See Also
    --------
    ProportionalHazards : The size of the difference.

    References
    ----------
    Finkelstein (1986). A proportional hazards model for interval-censored failure time data.
    Biometrics 42, 845-854.

    Examples
    --------
    >>> from imperfect_surv import TurnbullNPMLE, compare_groups
    >>> from imperfect_surv.datasets import load_breast_cosmesis
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> round(compare_groups(TurnbullNPMLE(), y, X["chemotherapy"]).p_value, 3)
    0.005
    """
    if not isinstance(estimator, CurveEstimator):
        raise ValueError(
            "estimator must be a likelihood estimator without covariates, such as "
            f"TurnbullNPMLE() or SplineMLE(), but is {estimator!r}."
        )
    _, y, weights = read_arguments(None, y, sample_weight)
    warn_if_fractional(weights, "Use ProportionalHazards(robust=True) and its wald_test")
    columns = {}
    for name, values in {"groups": groups, "strata": strata}.items():
        if values is not None:
            check_aligned(values, name, y)
            codes, labels = as_labels(values, name)
            columns[name] = pd.Series(labels[codes], dtype=object)
    model = ProportionalHazards(estimator, alpha=1.0, strata=None if strata is None else "strata")
    shares = bool(shares_of(estimator).estimated)
    if shares and strata is not None:  # so that each stratum has shares of its own
        columns["stratum"] = columns["strata"]
    table = pd.DataFrame(columns).astype("category")
    inputs = Inputs(table, model._capabilities().read(y), weights)
    specification: Any
    specification, sample, covariates = model._specify(inputs)
    levels = specification.design.columns[0].levels
    if levels is None or len(levels) < 2:
        raise ValueError("groups must have two values or more among the subjects who have weight.")
    held = np.arange(len(levels) - 1)
    if isinstance(estimator, TurnbullNPMLE) and is_right_censored(sample.records):
        arms = pd.Index(levels).get_indexer(table["groups"].iloc[sample.subject_of])
        score = mantel_score(
            sample.records, arms, covariates.strata_of(np.arange(len(arms))), sample.weights
        )
        test, excess = score.test(), score.value
    else:
        ridge = np.full(covariates.n_columns, _NEGLIGIBLE_RIDGE)
        ridge[held] = holding_ridge(sample.weights)
        with sample.naming_subjects():
            problem = specification.problem(sample, replace(covariates, ridge=ridge))
            fit = problem.fit(sample.weights)
        warn_of(fit.failures, ())
        if shares:
            free = replace(covariates, ridge=np.full(len(ridge), _NEGLIGIBLE_RIDGE))
            test = _likelihood_ratio(
                specification.problem(sample, free), fit, sample.weights, len(held)
            )
            excess = _excess_events(problem, fit, sample.weights)[held]
        else:
            score = score_at(problem, fit, sample.weights, held)
            test, excess = score.test(), score.value
        excess = excess * specification.design.scaling.scale[held]
    warn_of((), (_CONFOUNDED,) * (test[1] < len(held)))
    by_group = zip(levels.tolist(), [-float(excess.sum()), *excess.tolist()], strict=True)
    return GroupComparison(*test, dict(by_group))


def _likelihood_ratio(
    problem: Problem, null: Fit, weights: Array, n_contrasts: int
) -> tuple[float, int, float]:
    """Against a hazard ratio and shares for each group. A score test fails where a share is 0."""
    fit = problem.fit(weights, replace(null, runaway={}))
    warn_of(fit.failures, ())
    statistic = max(2 * (fit.objective - null.objective), 0.0)
    freedom = n_contrasts * (1 + len(null.shares.estimated))
    return statistic, freedom, float(stats.chi2.sf(statistic, freedom))


def _excess_events(problem: Problem, fit: Fit, weights: Array) -> Array:
    """Each column's score toward more events: a higher hazard and prevalence, and less cure."""
    scores = problem.solver_at(fit).scores(fit, sparse.csc_array(weights[None]))
    signs = {"prevalence": 1, "cure": -1}
    return scores["coef"][0] + sum(
        signs[share.name] * scores[share.name][0, 1:] for share in fit.shares.estimated
    )


_NEGLIGIBLE_RIDGE = 1e-4  # keeps a share that is 0 in one group, and a stratum's level, finite
_CONFOUNDED = (
    "Some of the groups cannot be compared: there are no events, or they share no stratum, or no "
    "time of a visit. In the last case, use SplineMLE."
)


def is_right_censored(y: IntervalData) -> bool:
    exact, censored = y.left == y.right, np.isinf(y.right) & (y.closed == "right")
    return bool(np.all((exact | censored) & np.isinf(y.cutoff)))


def mantel_score(y: IntervalData, groups: Array, strata: Array, weights: Array) -> Score:
    """For each group but the first, over the times with ``d`` events among ``n`` at risk.

    With ``p`` the groups' shares of those at risk, ``U`` sums ``d_g - d p_g``, and ``V`` sums
    ``d (n - d) / (n - 1) (diag(p) - p p')``.
    """
    times, rank = np.unique([np.minimum(y.entry, y.left), y.left], return_inverse=True)
    moments, place = np.unique(strata * len(times) + rank.reshape(2, -1), return_inverse=True)
    enters, leaves = place.reshape(2, -1)

    def tally(when: Array, amounts: Array) -> Array:
        table = np.zeros((len(moments), groups.max() + 1))
        np.add.at(table, (when, groups), amounts)
        return table

    events, change = tally(leaves, weights * (y.left == y.right)), tally(enters, weights)
    change -= tally(leaves, weights)
    seen = events.any(axis=1)  # everyone leaves a stratum before the next begins
    events, at_risk = events[seen], (np.cumsum(change, axis=0) - change)[seen]
    d, n = events.sum(axis=1), at_risk.sum(axis=1)
    shares = at_risk / n[:, None]
    spread = d * np.divide(n - d, n - 1, out=np.ones(len(n)), where=d > 1).clip(0, 1)
    variance = np.diag(spread @ shares) - (shares.T * spread) @ shares
    return Score((events.sum(axis=0) - d @ shares)[1:], variance[1:, 1:], 1e-9 * weights.sum())
