"""Estimands: the numbers that a paper reports, each as a function of the fitted curves.

An estimand has a value, which is all that resamples need. For the delta method it has a gradient in
the cumulative hazard and a scale for its limits, and for the profile a form as a ratio of means.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from ..._round_off import align
from ..._typing import Array, Data
from ...estimators import HazardSums, Range, Result
from ...likelihood.curves import Predictions, SmoothCurve, grid_start
from ...outcomes import count_rows

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
# From times, which all subjects share or of which each has a row, to limits: side, subject, time.
Band: TypeAlias = Callable[[Array], Array]


class Curves(NamedTuple):
    """Some subjects' curves, which the data support up to ``last``.

    They are tabulated at ``grid``, and are known to be 1 until ``given``.
    """

    predictions: Predictions
    n_subjects: int
    last: float
    smooth: bool
    grid: Array
    given: float

    @classmethod
    def of(cls, result: Result, X: Data, given: float | None) -> "Curves":
        smooth, grid = isinstance(result.curve, SmoothCurve), result.grid
        # A nonparametric curve is conditional on survival to the first entry.
        start = max(given or 0.0, 0.0, 0.0 if smooth else result.first_entry)
        n_subjects = 1 if X is None else count_rows(X, "X")
        return cls(
            result.predictions(X, given), n_subjects, grid.max(initial=0.0), smooth, grid, start
        )

    @property
    def origin(self) -> float:
        """The time from which grids and the scale of a mean count."""
        return max(self.given, grid_start(self.time_at(1e-12).min(), self.last))

    def hazard(self, times: Array) -> Array:
        """``H``, with a row for each subject."""
        times = align(times, self.predictions.landmarks())
        return self.predictions.cumulative_hazard(np.arange(self.n_subjects)[:, None], times)

    def time_at(self, level: float) -> Array:
        """For some of the subjects, among whom are the earliest and the latest."""
        return self.predictions.time_at(self.predictions.extremes(self.n_subjects), np.array(level))

    def area(self, start: float, end: float) -> tuple[Array, Array]:
        """Nodes, and their parts of each subject's ``integral of S`` from ``start`` to ``end``."""
        if self.smooth:
            origin, early, late = self.origin, self.time_at(1e-4).min(), self.time_at(60.0).max()
            end = max(min(end, late, 1e30 * self.last), start)
            span = max(min(end, self.last) - origin, 0.0) or self.last
            low = np.clip(early - origin, 1e-9 * span, 1e-2 * span) + 1e-300
            growing = origin + np.append(0.0, np.geomspace(low, max(end - origin, low), 150))
            beyond = np.linspace(self.last, 2 * self.last - self.grid[self.grid > 0][0], 25)
            cuts = np.concatenate([growing, self.grid[1::6], beyond])
        else:
            cuts = self.predictions.landmarks()
            end = end if np.isfinite(end) else max(self.last, start)
        cuts = np.unique(np.append(cuts, [start, end]).clip(start, end))
        nodes = (cuts[:-1, None] + np.outer(np.diff(cuts), (1 + _NODES) / 2)).ravel()
        levels = self.predictions.cumulative_hazard(np.arange(self.n_subjects)[:, None], nodes)
        return nodes, np.outer(np.diff(cuts), _WEIGHTS / 2).ravel() * np.exp(-levels)


@dataclass(frozen=True)
class Quantity(ABC):
    at: Any
    name: ClassVar[str]
    is_time_lived: ClassVar[bool] = False  # so that it lies between 0 and ``at``

    def __str__(self) -> str:
        return f"{self.name.replace('_', ' ')} at {self.at}"

    @property
    def most(self) -> float:
        """The highest value that it can have."""
        return self.at if self.is_time_lived else np.inf

    @abstractmethod
    def value(self, curves: Curves) -> Array:
        """One for each subject."""

    def reach(self, curves: Curves) -> Array:
        """The latest time on which it depends."""
        return np.full(curves.n_subjects, np.max(self.at))

    def slopes(self, curves: Curves) -> tuple[Array, Array]:
        """Times, and each subject's derivative in the cumulative hazard at each."""
        raise NotImplementedError

    def gradient(self, curves: Curves) -> HazardSums:
        """One sum for each value."""
        times, factors = self.slopes(curves)
        return HazardSums(np.arange(curves.n_subjects)[:, None], times, np.nan_to_num(factors))

    def limits(self, value: Array, margin: Array, curves: Curves) -> Array:
        """``value -+ margin``, made symmetric on the estimand's own scale: by default the log."""
        return np.where(value > 0, Range.POSITIVE.limits(value, margin), value)

    def as_share(self, curves: Curves) -> tuple[Array, Array, Any]:
        """The estimand as a function of ``E[A(T)] / E[A(T) + B(T)]``, for step functions A and B.

        The result is the times of the steps, the values of both between them, and that function.
        """
        raise NotImplementedError


class Survival(Quantity):
    name, most = "survival", 1.0

    def value(self, curves: Curves) -> Array:
        return np.exp(-curves.hazard(np.array([self.at]))[:, 0])

    def slopes(self, curves: Curves) -> tuple[Array, Array]:
        return np.array([self.at]), -self.value(curves)[:, None]

    def limits(self, value: Array, margin: Array, curves: Curves) -> Array:
        return log_log_limits(value, margin)


class Quantile(Quantity):
    name = "quantile"

    def value(self, curves: Curves) -> Array:
        return curves.predictions.quantile(np.arange(curves.n_subjects), np.array(self.at))

    def reach(self, curves: Curves) -> Array:
        return self.value(curves)

    def gradient(self, curves: Curves) -> HazardSums:
        """``dt = -dH(t) / h(t)``, for a curve that is smooth at the quantile."""
        rows, times = np.arange(curves.n_subjects)[:, None], self.value(curves)[:, None]
        times = np.where((times > 0) & np.isfinite(times), times, np.nan_to_num(curves.last))
        step = 1e-5 * (times - curves.origin) + 1e-12 * times
        rise = np.diff(curves.predictions.cumulative_hazard(rows, times + step * [-1, 1]))
        return HazardSums(rows, times, np.nan_to_num(-2 * step / rise))


class RestrictedMean(Quantity):
    """``integral of S`` from 0 to the horizon."""

    name, is_time_lived = "restricted_mean", True

    def value(self, curves: Curves) -> Array:
        return _time_at_risk(curves, 0.0, self.at)

    def slopes(self, curves: Curves) -> tuple[Array, Array]:
        nodes, parts = curves.area(0.0, self.at)
        return nodes, -parts

    def limits(self, value: Array, margin: Array, curves: Curves) -> Array:
        """On the logit scale between the origin and the horizon."""
        origin = curves.origin
        lived, span = value - origin, self.at - origin
        if np.isinf(span):
            return origin + super().limits(lived, margin, curves)
        limits = span * Range.PROBABILITY.limits(lived / span, margin / span)
        return origin + np.where((lived > 0) & (lived < span * (1 - 1e-12)), limits, lived)

    def as_share(self, curves: Curves) -> tuple[Array, Array, Any]:
        end = self.at if np.isfinite(self.at) else curves.last
        start = curves.origin * (curves.origin < end)
        edges, lived = _time_lived(start, end, 256)
        span = end - start
        return edges, np.array([lived, span - lived]), lambda share: start + share * span


class Hazard(Quantity):
    """``H'(t)``, from the right, since it may jump at ``t``."""

    name = "hazard"

    def value(self, curves: Curves) -> Array:
        times, factors = self.slopes(curves)
        rows = np.arange(curves.n_subjects)[:, None]
        return np.sum(curves.predictions.cumulative_hazard(rows, times) * factors, axis=1)

    def slopes(self, curves: Curves) -> tuple[Array, Array]:
        elapsed = max(self.at - curves.origin, 0.0) or abs(curves.last - curves.origin) or self.at
        times = self.at + np.array([0, max(4e-6 * elapsed, 1e-12 * self.at)])
        return times, np.tile([-1.0, 1.0] / np.diff(times), (curves.n_subjects, 1))


class Rate(Quantity):
    """``(S(a) - S(b)) / integral of S`` from ``a`` to ``b``: events per time at risk."""

    name = "rate"

    def value(self, curves: Curves) -> Array:
        first, last = np.exp(-curves.hazard(np.array(self.at))).T
        return (first - last) / _time_at_risk(curves, *self.at)

    def slopes(self, curves: Curves) -> tuple[Array, Array]:
        nodes, parts = curves.area(*self.at)
        ends = np.exp(-curves.hazard(np.array(self.at))) * [-1, 1]
        factors = np.hstack([ends, parts * self.value(curves)[:, None]])
        return np.append(self.at, nodes), factors / parts.sum(axis=1, keepdims=True)

    def as_share(self, curves: Curves) -> tuple[Array, Array, Any]:
        start, end = self.at[0], self.at[1] if np.isfinite(self.at[1]) else curves.last
        edges, lived = _time_lived(start, end, 40)
        inside = (edges[:-1] >= start) & (edges[1:] <= end)
        unit = end - start
        return edges, np.array([inside * unit, lived]), lambda share: share / (1 - share) / unit


@np.errstate(all="ignore")
def log_log_limits(survival: Array, margin: Array) -> Array:
    """Limits that are symmetric in ``log(-log S)``, from the margin of ``S`` itself."""
    factor = np.exp(np.where((survival > 0) & (survival < 1), margin / special.entr(survival), 0.0))
    return np.array([survival**factor, survival ** (1 / factor)])


@np.errstate(all="ignore")
def values_of(wanted: list[Quantity], X: Data, given: float | None, result: Result) -> Array:
    """A row for each subject, and a column for each estimand."""
    curves = Curves.of(result, X, given)
    return np.transpose([quantity.value(curves) for quantity in wanted])


def quantile_grid(quantile: Quantile, curves: Curves) -> Array:
    """The times among which a quantile's limits are sought: the curve's steps, or a fine grid."""
    estimates = quantile.value(curves)
    if curves.smooth:
        centre = np.median(
            estimates[np.isfinite(estimates) & (estimates > 0)].tolist() or [curves.last]
        )
        width = 1 - curves.grid[curves.grid > 0][0] / curves.last  # of the data, in log time
        reach = np.arcsinh(16.5 / width)
        grid = np.append(0.0, centre * np.exp(width * np.sinh(np.linspace(-reach, reach, 100_001))))
        return np.union1d(grid, np.append(curves.grid, curves.last * (1 + 1e-9)))
    steps = np.unique(np.append(curves.predictions.landmarks(), 0.0))
    steps = steps[np.isfinite(steps)]
    return np.union1d(steps, np.linspace(curves.origin or steps[0], steps[-1], 2001))


def invert_band(
    band: Band, quantile: Quantile, estimates: Array, grid: Array, n_points: int
) -> Array:
    """The times at which the survival's limits reach ``1 - q`` (Brookmeyer and Crowley, 1982).

    The search runs outward from each subject's estimate, with ``n_points`` times a side in a round.
    """
    middle = np.searchsorted(grid, estimates)
    # For each side and subject, a place at which the limit is not reached, and one at which it is.
    low = np.array([np.full(len(middle), -1), middle - 1])[..., None]
    high = np.array([middle, np.full(len(middle), len(grid))])[..., None]
    shares = np.linspace(0, 1, n_points + 2)[1:-1]
    while len(sides := np.flatnonzero((high - low > 1).any(axis=(1, 2)))):
        places = (low + shares * (high - low)).astype(int).clip(low + 1, high - 1)
        limits = band(np.hstack([*grid[places[sides].clip(0)]]))
        for k, side in enumerate(sides):
            own = limits[side, :, k * n_points : (k + 1) * n_points]
            reached = (own <= (1 - quantile.at) * (1 + 1e-9)) & (places[side] > low[side])
            first = np.argmax(np.pad(reached, ((0, 0), (0, 1)), constant_values=True), axis=1)
            tried = np.hstack([low[side], places[side], high[side]])
            low[side], high[side] = (
                np.take_along_axis(tried, first[:, None] + j, 1) for j in (0, 1)
            )
    lower, upper = np.append(grid, np.inf)[high[..., 0]]
    return np.array([np.minimum(lower, estimates), np.maximum(upper, estimates)])


def _time_at_risk(curves: Curves, start: float, end: float) -> Array:
    """``integral of S``, which is infinite if a far tail still adds to it."""
    nodes, parts = curves.area(start, end)
    if np.isfinite(end) or not curves.smooth or not len(nodes):
        return parts.sum(axis=1)
    tail = parts[:, nodes > nodes[-1] / 10].sum(axis=1) * (nodes[-1] > 1e6 * curves.last)
    return np.where(tail > 1e-3 * parts.sum(axis=1), np.inf, parts.sum(axis=1))


def _time_lived(start: float, end: float, n_steps: int) -> tuple[Array, Array]:
    """The time without the event between ``start`` and ``end``, in steps of the event's time."""
    edges = np.concatenate([[-np.inf], np.linspace(start, end, n_steps + 1), [np.inf]])
    return edges, ((edges[:-1] + edges[1:]) / 2).clip(start, end) - start
