"""The log-rank test, under any reading of the records."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, sparse
from sklearn.base import clone

from ..._typing import Array, Data
from ..._weights import warn_if_fractional
from ...estimators import (
    AcquisitionClearance,
    CurveEstimator,
    HazardsEstimator,
    Inputs,
    MultiState,
    ProportionalHazards,
    TurnbullNPMLE,
    for_competing_events,
    looks_like_identifier,
    looks_like_measurement,
    place_among,
    shares_of,
)
from ...exceptions import warn_of
from ...likelihood.curves import Covariates
from ...likelihood.problems import NEGLIGIBLE_RIDGE, NullModel, Score
from ...likelihood.records import Pieces
from ...likelihood.solvers import Solver
from ...outcomes import (
    CompetingRisksData,
    IllnessDeathData,
    IntervalData,
    as_labels,
    check_aligned,
    read_arguments,
)


@dataclass(frozen=True)
class GroupComparison:
    """A chi-square test, which unpacks into its first three fields."""

    statistic: float
    degrees_of_freedom: int
    p_value: float
    observed_less_expected: dict[Any, float]  # events, in each group
    method: str = "log-rank"  # or "likelihood-ratio"

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.degrees_of_freedom, self.p_value))


def compare_groups(
    estimator: Any,
    y: Data,
    groups: Data,
    *,
    strata: Data = None,
    sample_weight: Data = None,
    cause: Any = None,
) -> GroupComparison:
    """The log-rank test that two or more groups have the same curve.

    It is the score test of proportional hazards on the estimator's likelihood. Its variance comes
    from the information, so the groups may have different schedules of visits. On exact and
    right-censored times, ``TurnbullNPMLE`` gives the classical test of Mantel. Otherwise the
    likelihood ratio takes the place of a score statistic that is not to be trusted: one whose
    variance is negative, or that has p < 0.2 and exceeds the likelihood ratio by over a fifth.

    If the estimator estimates ``cure`` or ``prevalence``, the groups may differ in those too. The
    test is then the likelihood ratio, with one more degree of freedom for each group and share.

    Parameters
    ----------
    estimator : likelihood estimator, CompetingRisks or IllnessDeath
        It says how records are read, and what the common curve may be. It is cloned.
    y : outcome
        Of all subjects.
    groups : array-like of shape (n_subjects,)
        Each subject's arm. Over 50 different values are refused if they are fractions, or if they
        have fewer than two subjects each on average.
    strata : array-like of shape (n_subjects,), optional
        Compare within each of these.
    sample_weight : array-like of shape (n_subjects,), optional
        Frequencies. For clusters or sampling weights, use ``ProportionalHazards.wald_test``.
    cause : label, optional
        Where events compete: the cause, or the hazard of ``IllnessDeath``, to compare. The others
        may differ freely. This tests the cause-specific hazard, and not the cumulative incidence.
        By default all hazards are tested together.

    Returns
    -------
    GroupComparison
        ``statistic``, ``degrees_of_freedom`` and ``p_value``; each group's score, as
        ``observed_less_expected``; and the ``method``, ``"log-rank"`` or ``"likelihood-ratio"``.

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
    if isinstance(estimator, AcquisitionClearance | MultiState):
        raise ValueError(
            f"compare_groups has no log-rank test for {type(estimator).__name__}. Fit it with the "
            "groups as X, and call its likelihood_ratio_test(), or summary() for each rate."
        )
    if not isinstance(estimator, CurveEstimator | HazardsEstimator):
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
    _check_groups(columns["groups"][weights > 0], weights, groups)
    if isinstance(estimator, HazardsEstimator) or isinstance(
        y, CompetingRisksData | IllnessDeathData
    ):
        return _compare_hazards(
            estimator, y, pd.DataFrame(columns).astype("category"), weights, cause
        )
    if cause is not None:
        raise ValueError(
            f"cause needs CompetingRisksData or IllnessDeathData, but y is {type(y).__name__}."
        )
    model = ProportionalHazards(estimator, alpha=1.0, strata=None if strata is None else "strata")
    shares = bool(shares_of(estimator).estimated)
    if shares and strata is not None:  # so that each stratum has shares of its own
        columns["stratum"] = columns["strata"]
    table = pd.DataFrame(columns).astype("category")
    inputs = Inputs(table, model._capabilities().read(y), weights)
    specification: Any
    specification, sample, covariates = model._specify(inputs)
    levels = _levels(specification)
    held = np.arange(len(levels) - 1)
    if isinstance(estimator, TurnbullNPMLE) and is_right_censored(sample.records):
        arms = pd.Index(levels).get_indexer(table["groups"].iloc[sample.subject_of])
        score = mantel_score(
            sample.records, arms, covariates.strata_of(np.arange(len(arms))), sample.weights
        )
        test, excess = score.test(), score.value
    else:
        family = partial(_up_to_last_event, estimator)
        problem_of = partial(specification.baseline._problem, sample, family=family)
        # The ridge keeps a stratum's share finite where it is 0.
        covariates = replace(covariates, ridge=np.full(covariates.n_columns, NEGLIGIBLE_RIDGE))
        with sample.naming_subjects():
            null = NullModel(problem_of, covariates, sample.weights, held)
        accuracy = null.fit.accuracy
        if accuracy and accuracy.may_err and sample.weights.sum() < _FEW_SUBJECTS:
            warnings.warn(_TOO_FEW, stacklevel=2)
        if shares:  # a score test fails where a share is 0
            test = null.likelihood_ratio(len(held) * (1 + len(null.fit.shares.estimated)))
            excess = _excess_events(null, sample.weights)[held]
        else:
            test, excess = null.test(), null.score.value
        excess = excess * specification.design.scaling.scale[held]
    return _comparison(test, len(held), levels, excess)


def _check_groups(labels: pd.Series, weights: Array, given: Data) -> None:
    """Refuse a measurement or an identifier. A categorical column of fractions is believed."""
    levels = labels.unique()
    is_categorical = isinstance(getattr(given, "dtype", None), pd.CategoricalDtype)
    is_measured = looks_like_measurement(levels) and not is_categorical
    if is_measured or looks_like_identifier(len(levels), weights):
        raise ValueError(
            f"groups has {len(levels):,} different values, so it looks like a measurement or an "
            "identifier. Cut it into a few groups, as with pandas.qcut, or test it as a covariate "
            "of ProportionalHazards."
        )


def _compare_hazards(
    estimator: Any, y: Any, table: pd.DataFrame, weights: Array, cause: Any
) -> GroupComparison:
    model = clone(for_competing_events(estimator, y))
    y = model._capabilities().read(y)
    if isinstance(model.baseline, TurnbullNPMLE) and isinstance(y, CompetingRisksData):
        if is_right_censored(y.outcome) and np.array_equal(y._code >= 0, y.outcome.right < np.inf):
            return _mantel_by_cause(y, table, weights, cause)
        warnings.warn(_NO_HAZARDS, stacklevel=3)
        model.set_params(baseline=None)
    model.set_params(columns=None, alpha=1.0, strata="strata" if "strata" in table else None)
    specification, sample, covariates = model._specify(Inputs(table, y, weights))
    levels, acts_on = _levels(specification), specification.roles.acts_on
    tested = acts_on >= 0 if cause is None else acts_on == specification.place_of(cause, "cause")
    covariates = replace(covariates, ridge=np.full(covariates.n_columns, NEGLIGIBLE_RIDGE))
    with sample.naming_subjects():
        held = np.flatnonzero(tested)
        null = NullModel(partial(specification.problem, sample), covariates, sample.weights, held)
    excess = (null.score.value * specification.design.scaling.scale[held]).reshape(
        -1, len(levels) - 1
    )
    return _comparison(null.test(), len(held), levels, excess.sum(axis=0))


def _mantel_by_cause(
    y: CompetingRisksData, table: pd.DataFrame, weights: Array, cause: Any
) -> GroupComparison:
    """With the other causes as censored. The causes' scores are uncorrelated."""
    places = range(len(y.causes)) if cause is None else [place_among(y.causes, cause, "cause")]
    y, table, weights = y[weights > 0], table[weights > 0], weights[weights > 0]
    groups = table["groups"].cat.remove_unused_categories().cat
    if len(levels := groups.categories.to_numpy()) < 2:
        raise ValueError(_ONE_GROUP)
    strata = table["strata"].cat.codes if "strata" in table else 0 * groups.codes
    codes, scores = [each.to_numpy(dtype=int) for each in (groups.codes, strata)], []
    for k in places:
        right = np.where(y._code == k, y.outcome.right, np.inf)
        scores.append(
            mantel_score(
                IntervalData._build(**vars(y.outcome) | {"right": right}),
                codes[0],
                codes[1],
                weights,
            )
        )
    values = np.array([score.value for score in scores])
    whole = Score(values.ravel(), linalg.block_diag(*(s.variance for s in scores)), scores[0].scale)
    return _comparison(whole.test(), values.size, levels, values.sum(axis=0))


def _levels(specification: Any) -> Array:
    levels = specification.design.columns[0].levels
    if levels is None or len(levels) < 2:
        raise ValueError(_ONE_GROUP)
    return levels


def _comparison(test: Any, n_tested: int, levels: Array, excess: Array) -> GroupComparison:
    warn_of((), (_CONFOUNDED,) * (test.degrees_of_freedom < n_tested))
    by_group = zip(levels.tolist(), [-float(excess.sum()), *excess.tolist()], strict=True)
    method = "likelihood-ratio" if test.is_likelihood_ratio else "log-rank"
    return GroupComparison(
        test.statistic, test.degrees_of_freedom, test.p_value, dict(by_group), method
    )


def _up_to_last_event(
    estimator: CurveEstimator, pieces: Pieces, weights: Array, covariates: Covariates
) -> Solver:
    """The estimator's family. If all have a cutoff, free masses end at the last event.

    Equal curves say nothing of the share whose event comes later, yet a hazard ratio would depend
    on it. With that share left free, no statistic has its chi-square law (Davies, 1977).
    """
    free = estimator._family_name() == "cells" and estimator._knots() is None
    if free and pieces.selection is not None and np.isfinite(pieces.selection.right).all():
        last = pieces.right.max(where=pieces.log_value > -np.inf, initial=-np.inf)
        pieces = replace(_opened(pieces, last), selection=_opened(pieces.selection, last))
    return estimator._family(pieces, weights, covariates)


def _opened(pieces: Pieces, last: float) -> Pieces:
    """With ``last`` standing for all later times too."""
    pieces = pieces.keep(pieces.open_left() < last)
    reaches = pieces.right >= last
    left = np.where(reaches & (pieces.closed == "right"), pieces.open_left(), pieces.left)
    return replace(pieces, left=left, right=np.where(reaches, np.inf, pieces.right))


def _excess_events(null: NullModel, weights: Array) -> Array:
    """Each column's score toward more events: a higher hazard and prevalence, and less cure."""
    scores = null.problem.solver_at(null.fit).scores(null.fit, sparse.csc_array(weights[None]))
    signs = {"prevalence": 1, "cure": -1}
    return scores["coef"][0] + sum(
        signs[share.name] * scores[share.name][0, 1:] for share in null.fit.shares.estimated
    )


_FEW_SUBJECTS = 50
_TOO_FEW = (
    f"With imperfect tests of fewer than {_FEW_SUBJECTS} subjects, the p-value tends to be too "
    "small: a test at 5% may reject equal curves in 8% of studies. Do not rely on one near 0.05."
)
_ONE_GROUP = "groups must have two values or more among the subjects who have weight."
_NO_HAZARDS = (
    "With intervals or unknown causes, the nonparametric estimate has no hazard for each cause. "
    "The test uses a spline for each instead."
)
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
