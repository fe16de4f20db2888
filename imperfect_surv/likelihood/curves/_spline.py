"""A log hazard that is a cubic spline in log time."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline

from ..._typing import Array
from ..core import Factored, Gradient, Hessian, Jet, bounded_exp, linear, once
from ._hazard import Guess, SmoothHazard
from ._rougher import with_jumps, with_ramps

_SEGMENTS_PER_KNOT = 25
# Of one segment before the first knot. With late entry no data restrain the extrapolated hazard
# there. This much already leaves no survivors, and more would cancel the digits of H(t) - H(entry).
_MOST_EARLY_HAZARD = 50.0


class SplineHazard(SmoothHazard):
    """The hazard is held constant on segments much finer than the knots, so its integral is exact.

    The penalty is on changes of slope, and so leaves Weibull curves alone. Before the first
    knot the log hazard runs straight on, and after the last time it is constant. At each
    of ``breaks`` it takes a step of any size.
    """

    def __init__(self, guess: Guess, n_splines: int, breaks: Array) -> None:
        spline, inner, roughness = _splines(guess, n_splines)
        low, high = inner[[0, -1]]
        reach = np.clip(low - np.log(guess.first_entry + 1e-300) + 2, 2, 10)
        log_edges = np.append(low - np.geomspace(reach, inner[1] - low, 60), inner)
        log_edges = np.union1d(log_edges, np.log(breaks))
        middles = np.concatenate([log_edges[:1], (log_edges[:-1] + log_edges[1:]) / 2, [high]])
        before = np.minimum(middles - low, 0.0)[:, None]
        self._basis = spline(np.maximum(middles, low)) + before * spline(low, nu=1)
        self._basis = np.column_stack([self._basis, middles[:, None] > np.log(breaks)])
        # Knots lie at tied times, which round-off must not move from one segment to the next.
        self._edges = np.append(0.0, np.exp(log_edges) * (1 + 1e-13))
        self._edges[np.searchsorted(log_edges, np.log(breaks)) + 1] = breaks  # to the last digit
        self._widths = np.diff(self._edges, append=self._edges[-1])
        self._offset, self._ceiling = guess.log_rate, _ceiling(self._widths, middles < low)
        self.theta = np.zeros(n_splines + len(breaks))
        self.roughness = np.pad(roughness, (0, len(breaks)))
        self._inner = inner

    def rougher(self, smoothing: float, n_events: float) -> Self:
        other, jumps = with_jumps(self, self._inner, smoothing, n_events)
        other._basis = np.column_stack([self._basis, self._edges[:, None] >= np.exp(jumps)])
        return other

    def clock(self, times: Any) -> "_OnSegments":
        if isinstance(times, _OnSegments):
            return times
        segment = self._edges[1:].searchsorted(times)
        return _OnSegments(segment, times - self._edges[segment], len(self._edges))

    def cumulative(self, times: Any, stretch: Jet | None = None) -> Jet:
        """``H(t) = sum_k exp(B_k theta) d_k(t)``, where segment k has ``d_k(t)`` before t."""
        assert stretch is None, "StretchableSpline takes it"
        log_rates, basis = _capped(self._offset, self._basis, self.theta, self._ceiling)
        rates, at = bounded_exp(log_rates), self.clock(times)
        whole, size = rates * self._widths, len(rates)

        @once
        def by_segment() -> Array:
            """The gradients of ``H`` at each segment's start, and of its rate."""
            table = np.zeros((2, *basis.shape))
            np.cumsum(whole[:-1, None] * basis[:-1], axis=0, out=table[0, 1:])
            np.multiply(rates[:, None], basis, out=table[1])
            return table

        def gradient() -> Gradient:
            table = by_segment().reshape(2 * size, -1)
            if basis.shape[1] < 30 or len(at.segment) * basis.shape[1] < 100_000:
                return {self.name: at.matrix @ table}
            return {self.name: Factored(at.matrix, table)}

        def add_hessian(weights: Array, total: Hessian) -> None:
            counts, elapsed = at.moments(weights, 2)
            later = np.append(counts[:0:-1].cumsum()[::-1], 0.0)
            total.add(self.name, (basis.T * (later * whole + elapsed * rates)) @ basis)

        def add_curvature(weights: Array, squares: Array, total: Hessian) -> None:
            """Summed by segment, so that the work for each time does not grow with the knots."""
            (start, rate), (m0, m1, m2) = by_segment(), at.moments(squares, 3)
            of_start, of_rate = start.T * m0 + rate.T * m1, start.T * m1 + rate.T * m2
            total.add(self.name, of_start @ start + of_rate @ rate)
            add_hessian(weights, total)

        value = (
            np.append(0.0, whole.cumsum()).take(at.segment) + rates.take(at.segment) * at.elapsed
        )
        jet = Jet(value, gradient, add_hessian)
        jet.add_curvature = add_curvature  # type: ignore[method-assign, assignment]
        return jet

    def log_rate(self, times: Any, stretch: Jet | None = None) -> Jet:
        log_rates, basis = _capped(self._offset, self._basis, self.theta, self._ceiling)
        segment = self.clock(times).segment
        return Jet(log_rates.take(segment), lambda: {self.name: basis.take(segment, axis=0)})


@dataclass(frozen=True)
class _OnSegments:
    """Times, each as its segment and the time since that began."""

    segment: Array
    elapsed: Array
    n_segments: int

    @cached_property
    def matrix(self) -> Any:
        """It gives ``H``, from its values at the segments' starts and then their rates."""
        size = 2 * len(self.segment)
        entries, columns = np.ones(size), np.repeat(self.segment.astype(np.int32), 2)
        entries[1::2] = self.elapsed
        columns[1::2] += self.n_segments
        offsets = np.arange(0, size + 1, 2, dtype=np.int32)
        return sparse.csr_array((entries, columns, offsets), (size // 2, 2 * self.n_segments))

    def moments(self, weights: Array, n: int) -> list[Array]:
        """The sums of ``weights * elapsed^k`` in each segment, for ``k`` below ``n``."""
        sums = [np.bincount(self.segment, weights, self.n_segments)]
        for _ in range(n - 1):
            weights = weights * self.elapsed
            sums.append(np.bincount(self.segment, weights, self.n_segments))
        return sums


class StretchableSpline(SmoothHazard):
    """The same spline with derivatives in time, which accelerated failure times need.

    It runs straight on at both ends. With ``u = log t``, ``H`` is the integral of
    ``g(u) = t h(t)``, by the trapezoid rule on nodes much finer than the knots.
    """

    def __init__(self, guess: Guess, n_splines: int) -> None:
        self._spline, inner, self.roughness = _splines(guess, n_splines)
        self._ends, beyond = inner[[0, -1]], np.geomspace(inner[-1] - inner[-2], 40, 300)
        self._nodes = np.concatenate([inner[0] - beyond[::-1], inner, inner[-1] + beyond])
        self._basis, self._offset = self._design(self._nodes), guess.log_rate
        self._ceiling = _ceiling(np.gradient(self._nodes), self._nodes < inner[0])
        self.theta, self._inner = np.zeros(n_splines), inner

    def rougher(self, smoothing: float, n_events: float) -> Self:
        other, jumps = with_jumps(self, self._inner, smoothing, n_events)
        other._spline = partial(with_ramps, self._spline, jumps, self._ends)
        other._basis = other._design(self._nodes)
        return other

    def cumulative(self, times: Array, stretch: Jet | None = None) -> Jet:
        nodes, width = self._nodes, np.diff(self._nodes)
        log_g, basis = _capped(self._offset + nodes, self._basis, self.theta, self._ceiling)
        u = np.log(times) - (0.0 if stretch is None else stretch.value)
        k = np.searchsorted(nodes[1:-1], u)
        share = ((u - nodes[k]) / width[k]).clip(0, 1)
        g = bounded_exp(log_g)
        by_theta, late = g[:, None] * basis, width[k] * share**2 / 2

        def mixed(table: Array, low: Array, high: Array) -> Array:
            return (table[k].T * low + table[k + 1].T * high).T

        def integral(table: Array) -> Array:
            whole = (table[:-1] + table[1:]).T * width / 2
            reached = np.insert(np.cumsum(whole.T, axis=0), 0, 0.0, axis=0)
            return reached[k] + mixed(table, width[k] * share - late, late)

        def add_hessian(weights: Array, total: Hessian) -> None:
            whole = np.cumsum(np.bincount(k, weights, len(nodes))[:0:-1])[::-1] * width / 2
            low = whole + np.bincount(k, weights * (width[k] * share - late), len(width))
            high = whole + np.bincount(k, weights * late, len(width))
            total.add(self.name, (by_theta.T * (np.append(low, 0) + np.append(0, high))) @ basis)

        level = Jet(integral(g), lambda: {self.name: integral(by_theta)}, add_hessian)
        if stretch is None:
            return level
        slope = Jet(
            mixed(g, 1 - share, share), lambda: {self.name: mixed(by_theta, 1 - share, share)}
        )
        return _shifted(level, slope, (g[k + 1] - g[k]) / width[k], stretch)

    def log_rate(self, times: Array, stretch: Jet | None = None) -> Jet:
        u = np.log(times) - (0.0 if stretch is None else stretch.value)
        log_rate = linear(self.name, self._design(u), self.theta) + self._offset
        ceiling = self._ceiling[np.searchsorted(self._nodes[:-1], u)] - u
        if (capped := log_rate.value > ceiling).any():
            log_rate = log_rate.where(~capped, ceiling)
        if stretch is None:
            return log_rate
        inside = u.clip(*self._ends)
        slope = linear(self.name, self._spline(inside, nu=1), self.theta)
        second = self._spline(inside, nu=2) @ self.theta * (inside == u)
        return _shifted(log_rate, slope, second, stretch) - stretch

    def _design(self, u: Array) -> Array:
        inside = u.clip(*self._ends)
        return self._spline(inside) + (u - inside)[:, None] * self._spline(inside, nu=1)


def _ceiling(widths: Array, early: Array) -> Array:
    """The highest log hazard on each segment."""
    return np.where(early, np.log(_MOST_EARLY_HAZARD) - np.log(widths.clip(1e-300)), np.inf)


def _capped(offset: Any, basis: Array, theta: Array, ceiling: Array) -> tuple[Array, Array]:
    """``min(offset + basis @ theta, ceiling)``, and its gradient."""
    values = offset + basis @ theta
    if (free := values <= ceiling).all():
        return values, basis
    return np.minimum(values, ceiling), basis * free[:, None]


def _shifted(f: Jet, slope: Jet, second: Array, stretch: Jet) -> Jet:
    """``f(u - d) = f - f' d + f'' d^2 / 2``, where ``d`` is 0 but has the stretch's derivatives."""
    d = stretch - stretch.value
    return f - slope * d + d.apply(d.value, lambda: (d.value, second))


def _splines(guess: Guess, n_splines: int) -> tuple[BSpline, Array, Array]:
    """The B-splines, a fine grid of log times under them, and the matrix of their penalty."""
    high, low = np.log(guess.last), guess.log_quantile(0.02)
    low = low if high - low > 1e-6 else high - 0.1
    inner = _spaced(low, guess.log_quantile(0.5), high, _SEGMENTS_PER_KNOT * (n_splines - 3) + 1)
    inner[[0, -1]] = low, high
    knots = np.pad(inner[::_SEGMENTS_PER_KNOT], 3, mode="reflect", reflect_type="odd")
    # A coefficient stands at the mean of its knots, where a straight line has its value.
    gaps = (knots[4:-1] - knots[1:-4]) / 3
    slopes = np.diff(np.eye(n_splines), axis=0) / gaps[:, None]
    second_differences = np.diff(slopes, axis=0) * gaps.mean()
    return BSpline(knots, np.eye(n_splines), 3), inner, second_differences.T @ second_differences


def _spaced(low: float, median: float, high: float, n: int) -> Array:
    """Log times, even in the square root of time: even in log time leaves late humps no knots.

    A long tail would leave the bulk none, so the power falls until a fifth lie below the median.
    """
    for power in (0.5, 0.4, 0.3, 0.2, 0.1, 0.01):
        even = np.linspace(np.exp(power * (low - high)), 1, n)
        spaced = high + np.log(even) / power
        if spaced[n // 5] <= median or median <= low:
            break
    return spaced
