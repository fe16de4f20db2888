"""The cohort's survival curve, from each subject's posterior distribution of infection time."""

from collections.abc import Iterable

import numpy as np

from ..._typing import Array
from ..curves import Curve, HazardCurve
from ..records import Pieces

_MOST_TIMES = 4_000


def time_grid(*times: Array) -> Array:
    """The distinct finite times, thinned evenly by rank to at most ``_MOST_TIMES``."""
    every = np.unique(np.concatenate(times))
    every = every[np.isfinite(every)]
    return (
        every[np.unique(np.linspace(0, len(every) - 1, _MOST_TIMES).round().astype(int))]
        if len(every)
        else np.zeros(1)
    )


def cohort_curve(parts: Iterable[tuple[Pieces, Array, Array, Array]], grid: Array) -> Curve:
    """The product-limit curve from expected counts, in place of averaging many imputations.

    Each part holds the subjects' possible outcomes with their log probabilities, their weights,
    their entry times, and their relative hazards, which weight the risk set as in Breslow's
    estimator. A piece with no right endpoint is censored at its left. The events of any other piece
    are spread uniformly over it.
    """
    size = len(grid) + 1
    at, within, change = np.zeros((2, size)), np.zeros((2, size)), np.zeros(size)
    for outcomes, weights, entry, risk in parts:
        left, right = outcomes.left, outcomes.right
        counted = np.exp(outcomes.log_value) * outcomes.spread(weights)
        both = np.array([counted, counted * outcomes.spread(risk)])
        low, high = (np.searchsorted(grid, end) for end in (left, right))
        censored = np.isinf(right)
        spread = ~censored & (low < high)
        leaving = np.where(np.isinf(left), 0, low + 1)[censored]
        change -= np.bincount(leaving, both[1, censored], size + 1)[:size]
        change += np.bincount(np.searchsorted(grid, entry, side="right"), weights * risk, size + 1)[
            :size
        ]
        for k, count in enumerate(both):
            at[k] += np.bincount(high[~censored & ~spread], count[~censored & ~spread], size)
            density = count[spread] / (grid[high[spread]] - grid[low[spread]])
            within[k] += np.bincount(low[spread] + 1, density, size) - np.bincount(
                high[spread] + 1, density, size
            )
    starts = np.append(grid[0], grid[:-1])
    within = np.cumsum(within, axis=1)[:, :-1].clip(0) * (grid - starts)
    # Each grid time contributes two cells: the interval before it, and then the time itself.
    events, gone = np.stack([within, at[:, :-1]], axis=2).reshape(2, -1)
    at_risk = np.repeat(np.cumsum(change)[:-1], 2) - (np.cumsum(gone) - gone)
    used = events > 1e-12 * events.sum()
    rates = -np.log1p(-(gone[used] / np.maximum(at_risk, gone)[used]).clip(max=1 - 1e-15)) * (
        events[used] / gone[used]
    )
    left, right = np.column_stack([starts, grid]).ravel()[used], np.repeat(grid, 2)[used]
    return HazardCurve(
        np.append(left, grid[-1]), np.append(right, np.inf), np.append(rates, np.inf), "right"
    )
