"""The Newton step, as a quadratic programme with non-negative masses."""

import numpy as np
from scipy.optimize import isotonic_regression

from ..._typing import Array
from ._curvature import Curvature
from ._jumps import cumulated

_PATIENCE = 3
_MAX_SOLVES = 200
_LENGTHS = 0.25 ** np.arange(4)


def newton_step(curvature: Curvature, gradient: Array, mass: Array) -> Array:
    """The step ``d`` that maximises ``gradient'd - d'Hd / 2`` subject to ``mass + d >= 0``.

    Block pivoting switches all cells that violate the optimality conditions at once, and usually
    needs few solves. If it stalls, an active-set method takes over, which gains at every solve.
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
    return _by_active_set(curvature, gradient, mass)


def _by_active_set(curvature: Curvature, gradient: Array, mass: Array) -> Array:
    """As Lawson and Hanson, but many cells may enter or leave at once.

    Stopped early, it still gives an ascent step.
    """

    def value(step: Array) -> float:
        return float(step @ (gradient - curvature.times(step) / 2))

    step, free, reached = np.zeros(len(mass)), np.ones(len(mass), dtype=bool), -np.inf
    diagonal = np.abs(curvature.matrix.diagonal())
    diagonal += 1e-12 * diagonal.max() + 1e-300
    for _ in range(_MAX_SOLVES):
        target = _best_with(free, curvature, gradient, mass)
        if not (negative := mass + target < 0).any():
            step, entering = target, _gain(free, curvature, gradient, target) > 0
            earlier, reached = reached, value(step)
            if not entering.any() or reached <= earlier * (1 + 1e-9):  # by rounding, it may cycle
                break
            free |= entering
            continue
        reach = (mass + step)[negative] / (step - target)[negative]
        safe = np.maximum(step + reach.min() * (target - step), -mass)
        leaving = np.flatnonzero(negative)[reach == reach.min()]
        safe[leaving], free[leaving] = -mass[leaving], False
        best = value(safe)
        for length in _LENGTHS[reach.min() < _LENGTHS]:
            moved = _monotone(mass + step + length * (target - step), diagonal, curvature) * free
            if value(moved - mass) > best:
                safe, free = moved - mass, moved > 0
                break
        else:
            free &= ~negative | (mass + safe > 0)
        step = safe
    return step


def _monotone(mass: Array, diagonal: Array, curvature: Curvature) -> Array:
    """The non-negative masses whose cumulative sums are nearest, with the diagonal as weights."""
    cumulative = cumulated(mass)
    inner = slice(1, len(cumulative) - curvature.fixed_total)
    monotone = isotonic_regression(cumulative[inner], weights=diagonal[inner]).x
    cumulative[inner] = monotone.clip(0, cumulative[-1] if curvature.fixed_total else None)
    return np.diff(cumulative)


def _best_with(free: Array, curvature: Curvature, gradient: Array, mass: Array) -> Array:
    """The optimal step that sets the non-free masses to 0, ignoring the bounds on the others."""
    cells = free.nonzero()[0]
    step = np.where(free, 0.0, -mass)
    if len(cells) == 0:
        return step
    if curvature.fixed_total:
        step[cells[-1]] = -step.sum()
    slope = (gradient - curvature.times(step))[cells] if step.any() else gradient[cells]
    slope[:-1] -= slope[1:].copy()
    moving = len(cells) - curvature.fixed_total
    cumulative = np.zeros(len(cells) + 1)
    cumulative[1 : moving + 1] = curvature.solver(cells, rtol=1e-6)(slope[:moving])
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
