"""Draw infection times from diaries, and average Kaplan-Meier curves over the draws."""

import numpy as np

from ..._ragged import digest, group_digest
from ..._round_off import align
from ..._typing import Array
from ...likelihood.acts import ActSolver, draw_infections
from ...likelihood.curves import Curve
from ...likelihood.records import diary_pieces, range_pieces, selection_cautions
from ...likelihood.solvers import Fit
from ...outcomes import DiaryData, EpisodeData
from ..base import Variance
from ._rubin import pool

_REMNANT = 1e-15  # a floor on 1 - hazard before later entries, so conditional survival is defined


def impute(
    diary: DiaryData, odds: float, weights: Array, uniform: bool, n: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """``n`` scikit-survival outcomes, and which infected subjects had no episode to draw."""
    pieces = diary_pieces(diary, odds, weights)
    infected = np.flatnonzero(np.isfinite(diary.right))
    chance = np.empty((n, len(infected)))
    order = np.lexsort((diary.entry[infected], _signature(diary)[infected]))
    chance[:, order] = rng.random(chance.shape)
    risk = np.exp(pieces.log_value)
    reached = np.append(0.0, np.cumsum(risk / pieces.spread(pieces.total(risk))))
    first, last = pieces.offsets[infected], pieces.offsets[infected + 1] - 1
    # Search subject by subject, so that memory is read in order.
    drawn = np.searchsorted(reached, (reached[first] + chance).T, side="right").T - 1
    times = pieces.right[drawn.clip(first, last)]
    bare = pieces.left[first] < pieces.right[first]
    if uniform:
        right = diary.right[infected]
        left = np.where(np.isinf(diary.left[infected]), right.clip(max=0), diary.left[infected])
        times -= bare * chance * (right - np.maximum(left, diary.entry[infected]))
    last_seen = np.maximum(diary.left, diary.entry)
    imputations = as_imputations(np.isfinite(diary.right), last_seen, diary.entry, n)
    imputations["time"][:, infected] = times
    return imputations, infected[bare]


def impute_from_model(
    solver: ActSolver,
    fit: Fit,
    y: EpisodeData,
    weights: Array,
    rows: Array,
    n: int,
    rng: np.random.Generator,
) -> Array:
    """``n`` imputed outcomes for each of ``rows``, which must all have positive weight."""
    chances = np.empty((n, len(rows)))
    # Assign the draws in order of record content, so that row order does not matter.
    chances[:, np.argsort(y._digest()[rows], kind="stable")] = rng.random(chances.shape)
    records = np.searchsorted(np.flatnonzero(weights), rows)
    event, time = draw_infections(solver.acts, solver.pieces, fit.parameters, records, chances)
    return as_imputations(event, np.maximum(time, y.entry[rows]), y.entry[rows], n)


def as_imputations(event: Array, time: Array, entry: Array, n: int) -> Array:
    """Structured outcomes. Delayed entry adds a field, so that scikit-survival refuses them."""
    fields = {"event": event, "time": time} | ({"entry": entry} if np.isfinite(entry).any() else {})
    imputations = np.empty((n, len(entry)), [(name, v.dtype) for name, v in fields.items()])
    for name, values in fields.items():
        imputations[name] = values
    return imputations


def _signature(diary: DiaryData) -> Array:
    """A sort key for subjects, from their records, invariant to row order and the unit of time."""
    left, right, episodes = (
        np.unique(times, return_inverse=True)[1]
        for times in (diary.left, diary.right, diary.episodes)
    )
    states = np.nan_to_num(diary.protected, nan=2.0)
    return digest(left, right, group_digest(digest(episodes, states), diary.offsets))


def product_limit(imputations: Array, weights: Array) -> tuple[Array, Array, Array, Array]:
    """Kaplan-Meier for each imputation: sorted times, events, weight at risk and survival."""
    times = imputations["time"]
    order = np.lexsort((~imputations["event"], times))  # events precede tied censoring times
    counted = weights[order]
    events = counted * np.take_along_axis(imputations["event"], order, axis=1)
    at_risk = np.cumsum(counted[:, ::-1], axis=1)[:, ::-1]
    times = np.take_along_axis(times, order, axis=1)
    least: Array | float = 0.0
    if _has_entry(imputations):
        n_waiting, waiting = _yet_to_enter(imputations["entry"][0], weights, times)
        # Detect a risk set of one by counting, since differences of summed weights are inexact.
        alone = np.arange(len(weights), 0, -1) - n_waiting <= 1
        at_risk = np.where(alone, counted, np.maximum(at_risk - waiting, counted))
        least = _REMNANT * (n_waiting > 0)
    return times, events, at_risk, np.cumprod(np.maximum(1 - events / at_risk, least), axis=1)


def _has_entry(imputations: Array) -> bool:
    return "entry" in (imputations.dtype.names or ())


def _yet_to_enter(entry: Array, weights: Array, times: Array) -> tuple[Array, Array]:
    """The number and the weight of those whose entry is at or after each time."""
    order = np.argsort(-entry)
    count = np.searchsorted(-entry[order], -times, side="right")
    return count, np.append(0.0, np.cumsum(weights[order]))[count]


def entry_cautions(imputations: Array, weights: Array) -> tuple[str, ...]:
    """Warnings about times when an imputation's risk set may be empty before later entries."""
    if not _has_entry(imputations):
        return ()
    earliest, first = imputations["time"].min(axis=0), imputations[0]
    pieces = range_pieces(earliest, np.where(imputations["event"].any(axis=0), earliest, np.inf))
    return selection_cautions(pieces.within(first["entry"], np.full(len(first), np.inf)), weights)


def mean_curve(imputations: Array, weights: Array) -> Curve:
    times, events, _, survival = product_limit(imputations, weights)
    seen = events > 0
    distinct, place = np.unique(times[seen], return_inverse=True)
    mass = np.bincount(place, -np.diff(survival, axis=1, prepend=1.0)[seen], len(distinct))
    return Curve(
        np.append(distinct, times.max()),
        np.append(distinct, np.inf),
        np.append(mass / len(times), survival[:, -1].mean()),
    )


def pooled_variance(outcomes: Array, weights: Array, times: Array, factors: Array) -> Variance:
    """The variance of ``sum_k factors[j, k] H(times[j, k])``, by Greenwood and Rubin's rules."""
    ordered, events, at_risk, survival = product_limit(outcomes, weights)
    times, factors = np.broadcast_arrays(align(times, ordered), factors)
    order = np.argsort(times, axis=-1)
    times, factors = (np.take_along_axis(values, order, -1) for values in (times, factors))
    terms = np.divide(events / at_risk, at_risk - events, out=0 * events, where=at_risk > events)
    passed = np.array([np.searchsorted(row, times, side="right") for row in ordered])
    last = np.arange(len(passed)).reshape(-1, *[1] * times.ndim), passed - 1
    survival = np.where(passed > 0, survival[last], 1.0)
    greenwood = np.where(passed > 0, np.cumsum(terms, axis=1)[last], 0.0)
    mean = survival.mean(axis=0)
    parts = factors * survival / np.where(mean > 0, mean, 1.0)  # dH = -dS / S
    # The hazard increments are uncorrelated, and each contributes to H at all later times.
    later = np.cumsum(parts[..., ::-1], axis=-1)[..., ::-1]
    within = np.sum(np.diff(greenwood, axis=-1, prepend=0.0) * later**2, axis=-1)
    return Variance(*pool(later[..., 0], within)[1:])
