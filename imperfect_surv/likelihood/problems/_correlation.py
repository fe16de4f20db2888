"""The profile likelihood of the correlation of errors, whose estimate is often near its bound 0."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from ..solvers import Fit

Held: TypeAlias = Callable[[Fit, float], Fit]  # the maximum at a given correlation, from a start
_HIGHEST = 0.99


class Limit(NamedTuple):
    correlation: float
    fit: Fit


def correlation_limits(held: Held, fit: Fit, critical: float) -> tuple[Limit, Limit]:
    """The correlations on each side of the estimate at which the deviance is ``critical ** 2``."""
    return _limit(held, fit, critical, -1), _limit(held, fit, critical, 1)


def correlation_cautions(held: Held, fit: Fit, angle_error: float) -> tuple[str, ...]:
    """Whether the data leave the correlation open, or trade it against a prevalence or a cure."""
    if angle_error < 0.15 and not fit.shares.estimated:
        return ()
    low, high = correlation_limits(held, fit, 1.96)
    ends = f"from {low.correlation:.2f} to {high.correlation:.2f}"
    cautions = []
    if (width := high.correlation - low.correlation) > 0.75:
        cautions.append(
            f"error_correlation is hardly identified: values {ends} fit about as well. It needs "
            "many subjects with three tests or more, and some errors among them. Fix it, and try "
            "several values with sensitivity_analysis."
        )
    for share in fit.shares.estimated:
        least, most = sorted(
            special.expit(end.fit.parameters[share.name][0]) for end in (low, high)
        )
        if most - least > np.clip(least / 2, 0.03, 0.12) or width > 0.6:
            always = "negative" if share.name == "cure" else "positive"
            cautions.append(
                f"The data cannot tell error_correlation from {share.name}, as both explain people "
                f"who always test {always}. Correlations {ends} fit about as well, with a "
                f"{share.name} between {least:.2f} and {most:.2f}. Fix one of the two, or add a "
                "test of another kind."
            )
    return tuple(cautions)


def _limit(held: Held, fit: Fit, critical: float, side: int) -> Limit:
    """By false position on ``-log(1 - r)``, in which the root of the deviance is nearly linear."""
    assert fit.accuracy is not None
    centre, top = -np.log1p(-min(fit.accuracy.values[-1], _HIGHEST)), -np.log1p(-_HIGHEST)
    room = centre if side < 0 else top - centre
    inside, outside, start, distance = (0.0, 0.0), None, fit, min(0.2, room)
    for _ in range(12):
        r = max(-np.expm1(-(centre + side * distance)), 0.0)
        found = held(start, r) if distance > 1e-6 else fit
        root = np.sqrt(max(2 * (fit.objective - found.objective), 0.0))
        if root < critical and distance >= room:
            return Limit(float(side > 0), found)
        if abs(root - critical) < 0.01:
            break
        if root < critical:
            inside, start = (distance, root), found
        else:
            outside = distance, root
        if outside is None:
            distance = min(distance * min(1.02 * critical / max(root, 1e-9), 3.0), room)
        else:
            distance = float(np.interp(critical, [inside[1], outside[1]], [inside[0], outside[0]]))
    return Limit(float(r), found)
