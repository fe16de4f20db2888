"""Limits for a survival curve where few events, or none, bear on it."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..._typing import Array, Data
from ...estimators import Inputs, Result

_FEW = 5  # events
_N_ANCHORS = 40
Band: TypeAlias = Callable[[Array], Array]  # from times to limits: side, subject, time


@dataclass(frozen=True)
class FollowUp:
    """How many subjects were followed from the start to each time without the event."""

    n_events: float
    times: Array  # rising, and before any event can have come
    followed: Array

    @classmethod
    def of(cls, inputs: Inputs, result: Result) -> "FollowUp":
        y, weights = inputs.y._inner()._apparent(), inputs.weights
        event = np.isfinite(y.right) & (weights > 0)
        n_events = float(max(weights @ event, event.sum()))
        binomial = (
            result.columns is None and inputs.units is None and not result.capabilities.states
        )
        if not (binomial and result.reading.has_perfect_tests and np.isinf(y.cutoff).all()):
            return cls(n_events, np.empty(0), np.zeros(1))
        first = y.left.min(where=event, initial=np.inf)
        weights = weights * (y.entry <= max(result.first_entry, 0.0))
        times, place = np.unique(np.minimum(y.left, first), return_inverse=True)
        followed = np.cumsum(np.bincount(place, weights)[::-1])[::-1]
        return cls(n_events, times, np.append(followed, 0.0))

    def lower_limit(self, times: Array, level: float) -> Array:
        """Clopper and Pearson's, for no events among ``n``: ``((1 - level) / 2)^(1 / n)``."""
        with np.errstate(divide="ignore"):
            return ((1 - level) / 2) ** (1 / self.followed[np.searchsorted(self.times, times)])

    def warn_if_few(self, method: str) -> None:
        if self.n_events < _FEW:
            warnings.warn(
                f"The number of events is only {self.n_events:g}, so {method}'s limits may not "
                "hold their level. Use ProfileCI, around TurnbullNPMLE or MisclassifiedNPMLE.",
                stacklevel=4,
            )


def monotone_band(
    pointwise: Band,
    result: Result,
    follow_up: FollowUp,
    times: Array,
    X: Data,
    given: float | None,
    level: float,
    tighten: bool,
) -> Array:
    """Pointwise limits, completed by the fact that survival never rises.

    A lower limit at a later time also holds at every earlier one, and an upper limit at every later
    one. That fills in the limits wherever the curve is 0 or 1, and they would have no width. With
    ``tighten`` it is used at all times.
    """
    start = max(0.0, -np.inf if given is None else given)
    survival = result.predict_survival(times, X, given=given).reshape(-1, len(times))

    def unknown(survival: Array, times: Array) -> Array:
        flat = (survival == 1) | (follow_up.n_events == 0) & (not result.capabilities.states)
        return (flat | (survival == 0)) & (times > start) & np.isfinite(times)

    every = times
    if tighten or unknown(survival, times).any():
        every = np.append(times, _anchors(result.grid, start))
    estimate = result.predict_survival(every, X, given=given).reshape(len(survival), -1)
    lower, upper = pointwise(every)
    if (open_ := unknown(estimate, every)).any():
        lower = np.where(open_, follow_up.lower_limit(every, level) * (estimate > 0), lower)
        upper = np.where(open_, 1.0, upper)
    order = np.argsort(every, kind="stable")
    rank = np.argsort(order)
    from_later = np.fmax.accumulate(lower[:, order[::-1]], axis=1)[:, ::-1][:, rank]
    from_earlier = np.fmin.accumulate(upper[:, order], axis=1)[:, rank]
    lower, upper = np.where(open_ | tighten, [from_later, from_earlier], [lower, upper])[
        ..., : len(times)
    ]
    blank = (
        open_[:, : len(times)] & (lower == 0) & (upper == 1) & (times <= result.grid.max(initial=0))
    )
    if blank.any():
        warnings.warn(
            f"The curve is at its boundary at time {times[blank.any(axis=0)][0]:g}, where this "
            "method can only give the limits 0 and 1. Use ProfileCI, around TurnbullNPMLE or "
            "MisclassifiedNPMLE.",
            stacklevel=3,
        )
    return np.array([lower, upper])


def _anchors(grid: Array, start: float) -> Array:
    """Times spread over the fitted curve, with its first and last few steps."""
    grid = grid[grid > start]
    return np.concatenate([grid[:3], grid[:: len(grid) // _N_ANCHORS + 1], grid[-3:]])
