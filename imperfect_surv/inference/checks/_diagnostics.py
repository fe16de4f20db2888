"""Checks of what a fit assumes. Each yields a row if it applies."""

from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from ..._ragged import log_sum_exp, owners
from ..._typing import Array
from ..._weights import weighted_quantile
from ...estimators import LikelihoodResult
from ...likelihood.accuracy import IndependentErrors, Validation, requests
from ...likelihood.curves import OnHazard, SmoothCurve, Timeline
from ...likelihood.problems import Problem, Score, holding_ridge, score_at
from ...likelihood.solvers import Fit
from ...outcomes import DoublyCensoredData, PanelData


class Check(NamedTuple):
    check: str
    p_value: float
    finding: str
    advice: str


def checks_of(result: LikelihoodResult) -> Iterator[Check]:
    yield from _accuracy(result)
    yield from _shape(result)
    yield from _effects(result)
    yield from _origin(result)


def _refit(result: LikelihoodResult, **changes: Any) -> tuple[Problem, LikelihoodResult]:
    """Under other settings of the estimator that reads the records."""
    data, baseline = result.data, copy(result.specification.baseline).set_params(**changes)
    specification = replace(result.specification, baseline=baseline)
    problem = specification.problem(data.sample, data.covariates)
    return problem, replace(
        result, specification=specification, fit=problem.fit(data.sample.weights)
    )


def _accuracy(result: LikelihoodResult) -> Iterator[Check]:
    """A likelihood-ratio test against free error rates, which repeated tests identify."""
    stated, reader = result.fit.accuracy, result.specification.baseline
    panel, weights = result.data.sample.tests, result.data.sample.weights
    if stated is None or panel is None:
        return
    owner = owners(panel.offsets)
    retested = (owner[1:] == owner[:-1]) & panel.result[:-1]
    if not retested.any():
        return
    names = ["sensitivity", "specificity"]
    changes = {name: _as_numbers(getattr(reader, name)) for name in names}
    changes["estimate"] = [*requests(reader.estimate), *names]
    if len(smoothing := set(result.fit.smoothing.values())) == 1 and any(smoothing):
        changes["smoothing"] = smoothing.pop()
    problem, refitted = _refit(result, **changes)
    free = refitted.fit
    assert free.accuracy is not None
    agreed = {k: v for k, v in stated.validations.items() if k not in free.accuracy.validations}
    if freedom := len(free.accuracy.unknown) - len(stated.unknown) + len(agreed):
        own = sum(
            special.xlogy(k, k / v.total)
            for v in agreed.values()
            for k in (v.correct, v.total - v.correct)
        )
        gain = max(free.objective + own - result.fit.objective, 0.0)
        each = weights[owner[1:]] * retested
        found = ", ".join(
            f"{name} {p:.3f}"
            for name, p in zip(free.accuracy.unknown, free.accuracy.estimates, strict=True)
        )
        yield Check(
            "accuracy",
            float(stats.chi2.sf(2 * gain, freedom)),
            f"{each @ ~panel.result[1:]:g} of {each.sum():g} positive results are followed by a "
            f"negative one. The results alone suggest {found}.",
            "Check the stated accuracy, give it as a Validation, or name it in estimate.",
        )
    yield from _repeats(panel, problem, free, weights)


def _repeats(panel: PanelData, problem: Problem, fit: Fit, weights: Array) -> Iterator[Check]:
    """A score test that some people are more prone to errors than others.

    With ``e`` errors in ``n`` tests it sums ``(e - np)^2 - np(1 - p)``, averaged over the event's
    time.
    """
    assert fit.accuracy is not None
    solver, right = problem.solver_at(fit), fit.accuracy.values[:, None]
    pieces, counts = solver.pieces, IndependentErrors(panel, fit.accuracy).counts.astype(float)
    parts, tests = solver.log_parts(fit), counts[::2] + counts[1::2]
    if len(parts) != counts.shape[1] or np.diff(panel.offsets).max() < 3:
        return
    posterior = np.exp(parts - pieces.spread(log_sum_exp(parts, pieces.offsets)))
    excess = counts[::2] - tests * (1 - right)
    spread = pieces.total(posterior * np.sum(excess**2 - tests * right * (1 - right), axis=0))
    # What the estimates of the accuracy take up is left out of the variance.
    slopes = (
        np.transpose([pieces.total(posterior * row) for row in excess]) * np.sqrt(weights)[:, None]
    )
    rest = (
        spread * np.sqrt(weights) - slopes @ np.linalg.lstsq(slopes, spread * np.sqrt(weights))[0]
    )
    if fit.accuracy.values.min() < 1 - 1e-4:
        z = weights @ spread / np.sqrt(rest @ rest)
        yield Check(
            "repeated errors",
            float(stats.norm.sf(z)),
            f"Wrong results gather in the same people {abs(z):.1f} standard errors "
            f"{'more' if z > 0 else 'less'} than independent errors would.",
            "Keep one result from each run of tests close in time, and try a range of accuracies "
            "with sensitivity_analysis.",
        )


def _shape(result: LikelihoodResult) -> Iterator[Check]:
    """A score test that the hazard should be higher or lower in some fifths of the events."""
    if isinstance(result.fit.baselines[0], SmoothCurve) and len(cuts := _cuts(result, 5)):
        steps = np.tile(np.eye(len(cuts) + 1)[:, 1:], (len(result.data.covariates), 1))
        score = _in_stretches(result, cuts, steps)
        if (test := score.test())[1]:
            worst = np.argmax(
                np.abs(score.value) / np.sqrt(np.abs(score.variance.diagonal()) + score.scale)
            )
            ends = np.append(cuts, np.inf)[[worst, worst + 1]]
            yield Check(
                "shape",
                test[2],
                f"The curve misses most from {ends[0]:.3g} to {ends[1]:.3g}, where the data have "
                f"{'more' if score.value[worst] > 0 else 'fewer'} events than it expects.",
                "Use SplineMLE, with breaks at any known jump, or a nonparametric estimator.",
            )


def _effects(result: LikelihoodResult) -> Iterator[Check]:
    """A score test, for each column, that its hazard ratio differs after the median event."""
    values = result.data.covariates.values
    if not (values.size and len(cuts := _cuts(result, 2))):
        return
    design = result.specification.design
    score = _in_stretches(
        result, cuts, np.stack([0 * values, values], axis=1).reshape(-1, values.shape[1])
    )
    for column in design.columns:
        chosen = design.positions(column.name, "columns")
        if len(chosen) and (test := score.test(chosen))[1]:
            way = (
                "differs"
                if len(chosen) > 1
                else "looks higher"
                if score.value[chosen[0]] > 0
                else "looks lower"
            )
            yield Check(
                f"constant effect of {column.name}",
                test[2],
                f"Its hazard ratio {way} after time {cuts[0]:.3g}.",
                "Make it the strata, split it by time in a CovariateHistory, or try "
                "ProportionalOdds or BoostedHazards.",
            )


def _cuts(result: LikelihoodResult, n_parts: int) -> Array:
    """Quantiles of the events' right ends; none unless the model is proportional hazards."""
    covariates, pieces = result.data.covariates, result.pieces
    simple = len(result.fit.baselines) == covariates.n_strata and not hasattr(
        result.data.sample.records, "outcome"
    )
    if not simple or covariates.timeline or type(covariates.effect) is not OnHazard:
        return np.empty(0)
    ends = pieces.right[pieces.likeliest()]
    if not (seen := np.isfinite(ends) & (ends > 0)).any():
        return np.empty(0)
    cuts = [
        weighted_quantile(ends[seen], result.data.sample.weights[seen], k / n_parts)
        for k in range(1, n_parts)
    ]
    return np.unique([cut for cut in cuts if cut < ends[seen].max()])


def _in_stretches(result: LikelihoodResult, cuts: Array, added: Array) -> Score:
    """The score of further columns, which have a row for each subject and stretch of time."""
    covariates, weights, size = result.data.covariates, result.data.sample.weights, len(cuts) + 1
    rows = np.repeat(np.arange(len(covariates)), size)
    timeline = Timeline(
        np.arange(len(covariates) + 1) * size, np.tile([-np.inf, *cuts], len(covariates)), rows >= 0
    )
    wider = replace(
        covariates.take(rows),
        values=np.hstack([covariates.values[rows], added]),
        ridge=np.append(covariates.ridge, np.full(added.shape[1], holding_ridge(weights))),
        timeline=timeline,
    )
    problem, fit = result.specification.problem(result.data.sample, wider), result.fit
    start = replace(
        fit,
        parameters=fit.parameters | {"coef": np.append(fit.coef, np.zeros(added.shape[1]))},
        runaway={},
    )
    held = covariates.n_columns + np.arange(added.shape[1])
    return score_at(problem, problem.fit(weights, start), weights, held)


def _origin(result: LikelihoodResult) -> Iterator[Check]:
    """No test can tell the two readings apart, so this has no p-value."""
    y, reader = result.data.sample.records, result.specification.baseline
    joint = reader.get_params().get("method") == "joint"
    if isinstance(y, DoublyCensoredData) and not joint and np.any(y.origin_left < y.origin_right):
        other = "uniform" if reader.origin == "fitted" else "fitted"
        medians = [float(r.curve.quantile(0.5)) for r in (result, _refit(result, origin=other)[1])]
        yield Check(
            "origin",
            np.nan,
            f'The median is {medians[0]:.3g} with origin="{reader.origin}", and {medians[1]:.3g} '
            f'with origin="{other}".',
            'Use "uniform" if the subjects share no calendar, or if windows were drawn up from '
            "the time of the event. Report both if they differ.",
        )


def _as_numbers(accuracy: Any) -> Any:
    if isinstance(accuracy, Mapping):
        return {kind: _as_numbers(value) for kind, value in accuracy.items()}
    return accuracy.correct / accuracy.total if isinstance(accuracy, Validation) else accuracy
