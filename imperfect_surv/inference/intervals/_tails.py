"""Limits for a survival curve where few events, or none, bear on it."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._typing import Array, Data
from ...estimators import Inputs, Result
from ..estimands import Band

_FEW = 5  # events
_N_ANCHORS = 40
USE_PROFILE = "Use ProfileCI, around TurnbullNPMLE or MisclassifiedNPMLE."
_GONE = 1e-12  # a survival that counts as 0


@dataclass(frozen=True)
class FollowUp:
    """How many subjects were followed from the start to each time without the event."""

    n_events: float
    times: Array  # rising, and before any event can have come
    followed: Array
    visits: Array  # that many subjects share, at which the limits are tightest
    has_profile: bool  # whether ProfileCI could take these records

    @classmethod
    def of(cls, inputs: Inputs, result: Result) -> "FollowUp":
        y, weights = inputs.y._inner()._apparent(), inputs.weights
        event = np.isfinite(y.right) & (weights > 0)
        n_events = float(max(weights @ event, event.sum()))
        ends, counts = np.unique(np.append(y.left, y.right), return_counts=True)
        shared = np.isfinite(ends) & (counts > max(len(y) / 100, 2))
        visits = ends[shared][np.argsort(-counts[shared], kind="stable")[:_N_ANCHORS]]
        plain = result.columns is None and inputs.units is None and not result.capabilities.states
        others = visits, plain
        early = y.entry <= max(result.first_entry, 0.0)
        binomial = plain and weights @ early >= weights.sum() / 2
        if not (binomial and result.reading.has_perfect_tests and np.isinf(y.cutoff).all()):
            return cls(n_events, np.empty(0), np.zeros(1), *others)
        first = y.left.min(where=event, initial=np.inf)
        weights = weights * early
        times, place = np.unique(np.minimum(y.left, first), return_inverse=True)
        followed = np.cumsum(np.bincount(place, weights)[::-1])[::-1]
        return cls(n_events, times, np.append(followed, 0.0), *others)

    def lower_limit(self, times: Array, level: float) -> Array:
        """Clopper and Pearson's, for no events among ``n``: ``((1 - level) / 2)^(1 / n)``."""
        with np.errstate(divide="ignore"):
            return ((1 - level) / 2) ** (1 / self.followed[np.searchsorted(self.times, times)])

    @property
    def advice(self) -> str:
        return (
            USE_PROFILE if self.has_profile else "Report the numbers of events and of subjects too."
        )

    def warn_if_few(self, method: str) -> None:
        if self.n_events < _FEW:
            warnings.warn(
                f"The number of events is only {self.n_events:g}, so {method}'s limits may not "
                f"hold their level. {self.advice}",
                stacklevel=4,
            )


@dataclass(frozen=True)
class MonotoneBand:
    """Pointwise limits, completed by the fact that survival never rises.

    A lower limit at a later time also holds at every earlier one, and an upper limit at every later
    one. That fills in the limits wherever the curve is 0 or 1, and they would have no width. With
    ``tighten`` it is used at all times.
    """

    pointwise: Band
    result: Result
    follow_up: FollowUp
    X: Data
    given: float | None
    level: float
    tighten: bool
    warns: bool = True  # not of the times that a search tries

    def __call__(self, times: Array) -> Array:
        result, follow_up, level = self.result, self.follow_up, self.level
        n_times = times.shape[-1]
        if self.tighten and times.ndim == 1:  # one evaluation serves both
            both = self._at(np.append(times, self._anchors))
            own = tuple(part[:, :n_times] for part in both)
        else:
            own, both = self._at(times), ()
        if not (self.tighten or own[-1].any()):
            return np.array(own[2:4])
        every, estimate, lower, upper, open_ = both or map(
            np.hstack, zip(own, self._anchored, strict=True)
        )
        if open_.any():
            lower = np.where(open_, follow_up.lower_limit(every, level) * (estimate > _GONE), lower)
            upper = np.where(open_, 1.0, upper)
        order = np.arange(len(every))[:, None], np.argsort(every, axis=1, kind="stable")
        from_later, from_earlier = np.empty((2, *every.shape))
        from_later[order] = np.fmax.accumulate(lower[order][:, ::-1], axis=1)[:, ::-1]
        from_earlier[order] = np.fmin.accumulate(upper[order], axis=1)
        if result.for_limits is not result and len(follow_up.times):
            # No later limit may claim more than having seen no event at all would allow.
            most = follow_up.lower_limit(np.minimum(every, follow_up.times[-1]), level)
            most = np.where((every > self._start) & (most > 0), most, 1.0)
            from_later, lower = np.minimum(from_later, most), np.minimum(lower, most)
        limits = np.where(open_ | self.tighten, [from_later, from_earlier], [lower, upper])
        lower, upper = limits = limits[..., :n_times]
        blank = own[-1] & (lower == 0) & (upper == 1) & (times <= result.grid.max(initial=0))
        if self.warns and blank.any():
            warnings.warn(
                f"The curve is at a boundary at time {own[0].T[blank.T][0]:g}, where this "
                "method can only give the limits 0 and 1. " + follow_up.advice,
                stacklevel=3,
            )
        return limits

    @property
    def _start(self) -> float:
        return max(0.0, -np.inf if self.given is None else self.given)

    @property
    def _anchors(self) -> Array:
        """Times spread over the fitted curve, its first and last few steps, and shared visits."""
        grid = self.result.grid
        grid = grid[grid > self._start]
        spread = grid[:: len(grid) // _N_ANCHORS + 1]
        return np.concatenate([grid[:3], spread, grid[-3:], self.follow_up.visits])

    @cached_property
    def _anchored(self) -> tuple[Array, ...]:
        return self._at(self._anchors)

    def _at(self, times: Array) -> tuple[Array, ...]:
        """The times, the estimate, its pointwise limits, and where those say nothing."""
        result, follow_up = self.result, self.follow_up
        estimate = result.survival_by_row(times, self.X, self.given)
        lower, upper = self.pointwise(times) if times.size else (estimate, estimate)
        flat = (upper - lower < _GONE) | (estimate == 1) | (estimate < _GONE)
        flat |= follow_up.n_events == 0 and not result.capabilities.states
        if result.for_limits is not result:  # before any event, a spline only extrapolates
            flat |= follow_up.lower_limit(times, self.level) > 0
        open_ = flat & (times > self._start) & np.isfinite(times)
        return np.broadcast_to(times, estimate.shape), estimate, lower, upper, open_
