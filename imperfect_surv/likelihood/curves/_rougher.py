"""The rougher hazard that gives a spline's confidence limits: the spline, plus a random walk.

The constants come from simulations on the designs that the ``calibration`` suite marks as tuned.
"""

from typing import Any

import numpy as np
from scipy import linalg
from scipy.interpolate import BSpline

from ..._typing import Array
from ..._weights import weighted_quantile

_BEND = 1.0  # the departure from a Weibull's log hazard that doubles the number of steps


def with_jumps(
    hazard: Any, log_times: Array, smoothing: float, n_events: float
) -> tuple[Any, Array]:
    """A copy with a parameter for each step of the walk, and the log times of the steps.

    The steps lie on ``log_times``, spaced half by that grid and half by the fitted events. Where
    the fitted hazard bends, as it does around a jump, they are closer and may be larger.
    """
    times, widths = np.exp(log_times), np.diff(log_times)
    level = hazard.cumulative(times).value
    slope = np.diff(hazard.log_rate(times).value) / widths
    events = np.diff(-np.expm1(level[0] - level)) + 1e-12
    plain = (events / events.sum() + 1 / len(events)) / 2
    bends = np.abs(slope - weighted_quantile(slope, plain, 0.5)) * widths
    bends *= np.sqrt(np.minimum(events / events.mean(), 1))
    bends /= max(_BEND, bends.sum())
    n_events = float(np.clip(n_events, 30, 20_000))
    position = np.append(0, np.cumsum(plain + bends))[:-1] * 3 * np.cbrt(n_events)
    first = np.unique(position.astype(int), return_index=True)[1]
    # More events bring more steps, and smaller ones.
    bent = np.add.reduceat(bends, first) / np.add.reduceat(plain + bends, first)
    deviation = 2.1 * (100 / min(n_events, 3000)) ** 0.28 * (1 + 2 * bent**2)
    other = hazard.at(np.append(hazard.theta, np.zeros(len(first))))
    other.roughness = linalg.block_diag(smoothing * hazard.roughness, np.diag(deviation**-2))
    return other, log_times[first]


def with_ramps(spline: BSpline, jumps: Array, ends: Array, u: Array, nu: int = 0) -> Array:
    """Derivative ``nu`` of the splines, and of smooth steps from each jump to the next."""
    width = np.diff(jumps, append=ends[1])
    x = ((u[:, None] - jumps) / width).clip(0, 1)
    steps = x**2 * (3 - 2 * x), 6 * x * (1 - x), (6 - 12 * x) * (x % 1 > 0)
    return np.hstack([spline(u, nu=nu), steps[nu] / width**nu])
