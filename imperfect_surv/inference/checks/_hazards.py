"""Checks of what a fit assumes of the hazard, by steps in it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._typing import Array
from ..._weights import weighted_quantile
from ...estimators import LikelihoodResult
from ...likelihood.curves import OnHazard, SmoothCurve, Timeline
from ...likelihood.problems import NullModel
from ._check import LEVEL, Check, not_made

_MOST_STRETCHES = 5
_EVENTS_A_STRETCH = 10  # with fewer, a step has no chi-square law
_BY_EYE = "Compare the curve with a nonparametric one."
_APART = "Compare the curves of groups that were fitted apart."


def shape_check(result: LikelihoodResult) -> Iterator[Check]:
    """Should a smooth hazard be higher or lower in some fifths of the events?"""
    if not isinstance(result.fit.baselines[0], SmoothCurve):
        return
    if reason := _obstacle(result):
        yield not_made("shape", reason, _BY_EYE)
        return
    cuts = _cuts(result, _MOST_STRETCHES)
    steps = np.tile(np.eye(len(cuts) + 1)[:, 1:], (len(result.data.covariates), 1))
    null = _in_stretches(result, cuts, steps)
    test = null.test(freedom=null.n_identified())
    if not test.degrees_of_freedom:
        yield not_made("shape", "the curve has a parameter for each time of a visit", _BY_EYE)
        return
    finding = "No stretch of time has clearly more or fewer events than the curve expects."
    if test.p_value < LEVEL:
        value, variance, scale = null.score
        worst = np.argmax(np.abs(value) / np.sqrt(np.abs(variance.diagonal()) + scale))
        start, end = np.append(cuts, np.inf)[[worst, worst + 1]]
        finding = (
            f"The curve misses most from {start:.3g} to {end:.3g}, where the data have "
            f"{'more' if value[worst] > 0 else 'fewer'} events than it expects."
        )
    advice = "Use SplineMLE, with breaks at any known jump, or a nonparametric estimator."
    ends, exact, _ = _events(result)
    if len(np.unique(ends[exact])) < exact.sum() / 2:
        advice = f"If the times are rounded, give them as intervals. {advice}"
    yield Check("shape", test.p_value, finding, advice)


def effect_checks(result: LikelihoodResult) -> Iterator[Check]:
    """For each column: does its hazard ratio differ after the median event?"""
    values = result.data.covariates.values
    if not values.size:
        return
    if reason := _obstacle(result):
        yield not_made("constant effect", reason, _APART)
        return
    cuts, design = _cuts(result, 2), result.specification.design
    later = np.stack([0 * values, values], axis=1).reshape(-1, values.shape[1])
    null, when = _in_stretches(result, cuts, later), f"after time {cuts[0]:.3g}"
    # Columns that interact are checked together, since apart the result depends on their coding.
    linked = [
        c.name for c in design.columns if len(design.positions(c.name, "columns")) > len(c.names)
    ]
    alone = [[c.name] for c in design.columns if len(c.sources) == 1 and c.name not in linked]
    for columns in alone + [linked] * bool(linked):
        name = f"constant effect of {' and '.join(columns)}"
        chosen = design.positions(columns, "columns")
        if not len(chosen):
            continue
        test = null.test(chosen)
        if not test.degrees_of_freedom:
            yield not_made(name, f"the data have no hazard ratio both before and {when}", _APART)
            continue
        way = "looks higher" if null.score.value[chosen[0]] > 0 else "looks lower"
        way = "differs" if len(chosen) > 1 else way
        yield Check(
            name,
            test.p_value,
            f"Its hazard ratio {way if test.p_value < LEVEL else 'shows no clear change'} {when}.",
            f"Give it a hazard ratio for each period, with effect_breaks={{{columns[0]!r}: "
            f"[{cuts[0]:.3g}]}}; make it the strata; or try ProportionalOdds or BoostedHazards.",
        )


def _obstacle(result: LikelihoodResult) -> str | None:
    """Why no step can be added to the hazard, if that is so."""
    covariates, records = result.data.covariates, result.data.sample.records
    if len(result.fit.baselines) != covariates.n_strata or hasattr(records, "outcome"):
        return "it does not cover competing events or episodes"
    if covariates.timeline:
        return "it does not cover covariates or effects that change"
    if type(covariates.effect) is not OnHazard:
        return "it needs proportional hazards"
    if _events(result)[2].sum() < _EVENTS_A_STRETCH:
        return f"there are fewer than {_EVENTS_A_STRETCH} events"
    if not len(_cuts(result, 2)):
        return "all events were found at one time"
    return None


def _events(result: LikelihoodResult) -> tuple[Array, Array, Array]:
    """The likeliest events: their right ends, which of them are exact, and their weights."""
    pieces = result.pieces
    starts, ends = pieces.left[pieces.likeliest()], pieces.right[pieces.likeliest()]
    seen = np.isfinite(ends) & (ends > 0)
    return ends[seen], (starts == ends)[seen], result.data.sample.weights[seen]


def _cuts(result: LikelihoodResult, most: int) -> Array:
    """Times that part the events into at ``most`` so many stretches, about evenly."""
    ends, exact, weights = _events(result)
    if len(times := np.unique(ends)) < 2:
        return np.empty(0)
    n_parts = int(np.clip(weights.sum() // _EVENTS_A_STRETCH, 2, most))
    cuts = np.unique([weighted_quantile(ends, weights, k / n_parts) for k in range(1, n_parts)])
    cuts = cuts[cuts < times[-1]] if cuts[0] < times[-1] else times[-2:-1]
    # A cut at an exact time would give the earlier stretch that event, and all tied with it,
    # without the time at risk around it.
    halfway = (cuts + times[np.searchsorted(times, cuts, side="right")]) / 2
    return np.where(np.isin(cuts, ends[exact]), halfway, cuts)


def _in_stretches(result: LikelihoodResult, cuts: Array, added: Array) -> NullModel:
    """With further columns held at 0, which have a row for each subject and stretch of time."""
    covariates, size = result.data.covariates, len(cuts) + 1
    rows = np.repeat(np.arange(len(covariates)), size)
    timeline = Timeline(
        np.arange(len(covariates) + 1) * size, np.tile([-np.inf, *cuts], len(covariates)), rows >= 0
    )
    return result.with_held_columns(replace(covariates.take(rows), timeline=timeline), added)
