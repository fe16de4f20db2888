"""The Newton step, as a quadratic programme with non-negative masses."""

import numpy as np

from ..._typing import Array
from ._curvature import Curvature

_PATIENCE = 3
_MAX_SOLVES = 200


def newton_step(curvature: Curvature, gradient: Array, mass: Array) -> Array:
    """The step ``d`` that maximises ``gradient'd - d'Hd / 2`` subject to ``mass + d >= 0``.

    Block pivoting switches all cells that violate the optimality conditions at once, and usually
    needs few solves. If it stalls, a slower active-set method takes over.
    """
    free = np.ones(len(mass), dtype=bool)
    fewest, patience = len(mass) + 1, _PATIENCE
    while patience:
        step = _best_with(free, curvature, gradient, mass)
        wrong = (mass + step < 0) | (_gain(free, curvature, gradient, step) > 0)
        n_wrong = int(np.count_nonzero(wrong))
        if n_wrong == 0:
            return step
        fewest, patience = (n_wrong, _PATIENCE) if n_wrong < fewest else (fewest, patience - 1)
        free ^= wrong
    return _one_at_a_time(curvature, gradient, mass)


def _one_at_a_time(curvature: Curvature, gradient: Array, mass: Array) -> Array:
    """The active-set method of Lawson and Hanson. Stopped early, it still gives an ascent step."""
    step = np.zeros(len(mass))
    free = np.ones(len(mass), dtype=bool)
    for _ in range(_MAX_SOLVES):
        target = _best_with(free, curvature, gradient, mass)
        negative = np.flatnonzero(mass + target < 0)
        if len(negative):
            reach = (mass + step)[negative] / (step - target)[negative]
            step += reach.min() * (target - step)
            free[negative[reach == reach.min()]] = False
            step = np.where(free, np.maximum(step, -mass), -mass)
            continue
        step = target
        gain = _gain(free, curvature, gradient, step)
        if gain.max() <= 0:
            break
        free[np.argmax(gain)] = True
    return step


def _best_with(free: Array, curvature: Curvature, gradient: Array, mass: Array) -> Array:
    """The optimal step that sets the non-free masses to 0, ignoring the bounds on the others."""
    cells = np.flatnonzero(free)
    step = np.where(free, 0.0, -mass)
    if len(cells) == 0:
        return step
    if curvature.fixed_total:
        step[cells[-1]] = -step.sum()
    slope = (gradient - curvature.times(step))[cells] if step.any() else gradient[cells]
    slope[:-1] -= slope[1:].copy()
    moving = len(cells) - curvature.fixed_total
    cumulative = np.zeros(len(cells) + 1)
    cumulative[1 : moving + 1] = curvature.solver(cells)(slope[:moving])
    step[cells] += cumulative[1:] - cumulative[:-1]
    return step


def _gain(free: Array, curvature: Curvature, gradient: Array, step: Array) -> Array:
    """The objective's derivative in each mass that is held at 0, minus a rounding tolerance."""
    if free.all():
        return np.zeros(len(step))
    slope = gradient - curvature.times(step)
    if curvature.fixed_total:
        slope -= slope[np.argmax(free)]
    return np.where(free, 0.0, slope - 1e-9 * np.abs(gradient).max())
