"""The fitted curve."""

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import as_floats, check_choice
from ..._round_off import align
from ..._typing import Array, Data

INTERPOLATIONS = ("linear", "right", "left")


def grid_start(first: float, last: float) -> float:
    """Where a grid over the times from ``first`` to ``last`` starts.

    This is 0, unless ``first`` exceeds the range ``last - first``, as with calendar years.
    """
    return max(2 * first - last, 0.0) if first < last else 0.0


class Curve:
    """A survival curve, as masses on disjoint intervals (cells). Calling it gives ``P(T > t)``.

    Parameters
    ----------
    left, right : array-like of shape (n_cells,)
        The cells ``(left, right]``, in order. Equal ends are an exact time.
    mass : array-like of shape (n_cells,)
        The probability of each cell. Cells of probability 0 are dropped.
    interpolation : {"linear", "right", "left"}, default="linear"
        Whether a cell's mass is spread uniformly, or placed at its right or left end. The last two
        give the upper and the lower envelope of all curves with these masses.
    closed : {"right", "both"}, default="right"
        With ``"both"``, a cell includes its left end too.

    Examples
    --------
    >>> from imperfect_surv import Curve
    >>> curve = Curve([0, 4], [2, float("inf")], [0.5, 0.5])
    >>> curve([1, 3, 10])
    array([0.75, 0.5 , 0.5 ])
    >>> curve.quantile([0.25, 0.75])
    array([ 1., inf])
    """

    def __init__(
        self,
        left: Data,
        right: Data,
        mass: Data,
        interpolation: str = "linear",
        closed: str = "right",
    ) -> None:
        check_choice(interpolation, "interpolation", INTERPOLATIONS)
        check_choice(closed, "closed", ("right", "both"))
        mass = np.asarray(mass, dtype=float)
        held = mass > 0
        self.left = np.asarray(left, dtype=float)[held]
        self.right = np.asarray(right, dtype=float)[held]
        self.mass = mass[held]
        self.interpolation = interpolation
        self.closed = closed

    def __call__(self, times: Data) -> Array:
        """``P(T > t)`` at each time."""
        return self._survival(align(as_floats(times, "times"), self._landmarks()))

    def cumulative_hazard(self, times: Data) -> Array:
        """``-log P(T > t)`` at each time."""
        return self._cumulative_hazard(align(as_floats(times, "times"), self._landmarks()))

    def quantile(self, q: Data) -> Array:
        """The time by which a proportion ``q`` has had the event; ``inf`` if never reached."""
        with np.errstate(divide="ignore"):
            return self._time_at(-np.log1p(-np.asarray(q, dtype=float)))

    def to_frame(self) -> pd.DataFrame:
        """A row for each cell: ``left``, ``right``, ``mass``, and ``survival`` at ``right``."""
        cells = {"left": self.left, "right": self.right, "mass": self.mass}
        return pd.DataFrame({**cells, "survival": self._survival(self.right)})

    def __repr__(self) -> str:
        return f"Curve({len(self.mass)} cells, median {float(self.quantile(0.5)):g})"

    def _survival(self, times: Array) -> Array:
        cell, share = self._locate(times)
        levels = np.append(self._levels(), 0.0)
        return np.maximum(
            levels[cell] - share * (levels[cell] - levels[cell + 1]), levels[cell + 1]
        )

    def _cumulative_hazard(self, times: Array) -> Array:
        with np.errstate(divide="ignore"):
            return 0.0 - np.log(self._survival(times))

    def _landmarks(self) -> Array:
        """Possible jump times, to which times that differ only by round-off are snapped."""
        return np.append(self.left, self.right)

    def _corners(self) -> Array:
        """The finite ends of its cells."""
        ends = np.append(self.left, self.right)
        return np.unique(ends[np.isfinite(ends)])

    def _hazard_levels(self) -> Array:
        """The cumulative hazard before each cell, and after the last."""
        with np.errstate(divide="ignore"):
            return 0.0 - np.log(self._levels())

    def _read_as(self, interpolation: str) -> "Curve":
        return self._with(interpolation=interpolation)

    def _with(self, **changes: Any) -> "Curve":
        other = copy(self)
        vars(other).update(changes)
        return other

    def _levels(self) -> Array:
        """Survival before each cell and after the last, summed from the tail for precision."""
        tail = np.cumsum(self.mass[::-1])[::-1]
        return np.append(tail / tail[0], 0.0)

    def _starts(self) -> Array:
        return np.where(np.isinf(self.left), np.minimum(self.right, 0.0), self.left)

    def _locate(self, times: Array) -> tuple[Array, Array]:
        """The number of cells ended by each time, and the fraction of the next one's mass used."""
        n_finite = np.count_nonzero(np.isfinite(self.right))
        cell = np.searchsorted(self.right[:n_finite], times, side="right")
        if self.interpolation == "right":
            return cell, np.zeros(times.shape)
        start = np.append(self._starts()[:n_finite], np.inf)[cell]
        inside = (times >= start if self.closed == "both" else times > start) & (cell < n_finite)
        if self.interpolation == "left":
            return cell, inside.astype(float)
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            share = (times - start) / (np.append(self.right, np.inf)[cell] - start)
        return cell, np.where(inside, share, 0.0)

    def _time_at(self, cumulative_hazard: Array) -> Array:
        """The first time at which the cumulative hazard reaches each value."""
        cell, share = self._reach(cumulative_hazard)
        start, end = self._starts()[cell], self.right[cell]
        with np.errstate(invalid="ignore"):
            linear = start + np.nan_to_num(share).clip(0, 1) * (end - start)
        within = {"linear": linear, "right": end, "left": start}[self.interpolation]
        return np.where(np.isinf(end), np.inf, within)

    def _reach(self, cumulative_hazard: Array) -> tuple[Array, Array]:
        """The cell where each cumulative hazard is reached, and the fraction of its mass used."""
        levels, target = self._levels(), np.exp(-cumulative_hazard)
        # With this tolerance, a curve that falls to 0.5 up to rounding has its median there.
        cell = np.searchsorted(-levels[1:], -target * (1 + 1e-9))
        with np.errstate(invalid="ignore", divide="ignore"):
            return cell, (levels[cell] - target) / (levels[cell] - levels[cell + 1])


class HazardCurve(Curve):
    """A curve given by each cell's cumulative hazard increment, which is infinite for the last.

    This keeps precision where the baseline survival underflows but a low-risk subject's does not.
    """

    def __init__(self, left: Array, right: Array, rates: Array, closed: str) -> None:
        self.left, self.right, self.rates = left, right, rates
        self._before = np.append(0.0, np.cumsum(rates))
        self.mass = -np.exp(-self._before[:-1]) * np.expm1(-rates)
        self.interpolation, self.closed = "linear", closed

    def _hazard_levels(self) -> Array:
        return self._before

    def _cumulative_hazard(self, times: Array) -> Array:
        cell, share = self._locate(times)
        rate = np.append(self.rates, np.inf)[cell]
        with np.errstate(divide="ignore"):
            within = np.where(share < 1, -np.log1p(share * np.expm1(-rate)), rate)
        return self._before[cell] + within

    def _reach(self, cumulative_hazard: Array) -> tuple[Array, Array]:
        cell = np.searchsorted(self._before[1:], cumulative_hazard * (1 - 1e-10))
        return cell, np.expm1(self._before[cell] - cumulative_hazard) / np.expm1(-self.rates[cell])


class SmoothCurve(Curve):
    """A curve given by its cumulative hazard. Its cells tabulate it on ``grid``."""

    def __init__(self, hazard: Callable[[Array], Array], grid: Array) -> None:
        self._hazard = hazard
        self._grid = grid
        self.interpolation, self.closed = "linear", "right"

    # Tabulated on demand, since most fits in a bootstrap or a search never need the table.
    @property
    def left(self) -> Array:  # type: ignore[override]
        return np.append(0.0, self.right[:-1])

    @property
    def right(self) -> Array:  # type: ignore[override]
        at_zero = [0.0] * bool(self._cumulative_hazard(np.array(0.0)) > 0)
        return np.concatenate([at_zero, self._grid, [np.inf]])

    @property
    def mass(self) -> Array:  # type: ignore[override]
        return -np.diff(self._survival(self.right[:-1]), prepend=1.0, append=0.0)

    def _survival(self, times: Array) -> Array:
        return np.exp(-self._cumulative_hazard(times))

    def _cumulative_hazard(self, times: Array) -> Array:
        with np.errstate(all="ignore"):
            return self._hazard(times)

    def _landmarks(self) -> Array:
        return np.empty(0)

    def _read_as(self, interpolation: str) -> Curve:
        return self

    def _time_at(self, cumulative_hazard: Array) -> Array:
        low, high = first_reaching(
            lambda at: self._cumulative_hazard(np.exp(at)), cumulative_hazard, 600.0
        )
        never = (high == 600.0) | np.isinf(cumulative_hazard)
        return np.where(never, np.inf, np.where(low > -600.0, np.exp(high), 0.0))


def first_reaching(
    rising: Callable[[Array], Array], level: Array, bound: float
) -> tuple[Array, Array]:
    """The points just before and at which a function reaches each level, within ``-+bound``.

    It is called with a last axis of trial points: one for bisection, or more if levels are few.
    """
    bits = int(np.log2(max(256 // max(level.size, 1), 2)))
    steps, low, width = np.arange(1, 2**bits), np.full(level.shape, -bound), 2 * bound
    high = -low
    for _ in range(-(-64 // bits)):  # down to rounding
        width /= 2**bits
        points = np.minimum(low[..., None] + width * steps, high[..., None])
        reached = rising(points) >= level[..., None]
        high = np.minimum(high, np.where(reached, points, np.inf).min(axis=-1))
        low = np.maximum(low, np.where(points < high[..., None], points, -np.inf).max(axis=-1))
    return low, high
