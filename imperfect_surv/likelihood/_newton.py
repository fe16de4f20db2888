"""Newton's method for a few free parameters, where the objective need not be concave."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._typing import Array

# Near a maximum the steps vanish. One that stays this long, on the standardised scale, belongs
# to a parameter that is running off to infinity.
RUNAWAY_STEP = 0.02
_LONGEST_STEP = 3.0


class Expansion(NamedTuple):
    """A function's value, gradient and negated Hessian at one point."""

    value: float
    gradient: Array
    information: Array


class Climb(NamedTuple):
    point: Array
    expansion: Expansion  # without the penalty
    step: Array
    gap: float
    n_iter: int


def inverse(information: Array) -> Array:
    """The inverse, with each eigenvalue made positive, so that a step always leads uphill."""
    values, vectors = np.linalg.eigh(information)
    floor = 1e-14 * np.abs(values).max(initial=0.0) + 1e-150
    return (vectors / np.maximum(np.abs(values), floor)) @ vectors.T


def capped(step: Array) -> Array:
    return step * (_LONGEST_STEP / np.abs(step).max(initial=_LONGEST_STEP))


def climb(
    expand: Callable[[Array], Expansion], start: Array, penalty: Array, tol: float, max_iter: int
) -> Climb:
    """Maximise ``expand(x).value - x' penalty x / 2``, until a step promises less than ``tol``."""

    def objective(point: Array, expansion: Expansion) -> float:
        usable = np.isfinite(expansion.information).all()
        return expansion.value - point @ penalty @ point / 2 if usable else -np.inf

    point, here, n_iter = start, expand(start), 0
    if not np.isfinite(objective(point, here)):
        return Climb(point, here, np.zeros(len(point)), np.inf, 0)
    while True:
        gradient = here.gradient - penalty @ point
        step = inverse(here.information + penalty) @ gradient
        gap = float(gradient @ step)
        if gap <= tol and np.abs(step).max() < 1e-3:
            # Too small to need a check, and it doubles the digits.
            value = here.value + here.gradient @ step - step @ here.information @ step / 2
            moved = Expansion(value, here.gradient - here.information @ step, here.information)
            return Climb(point + step, moved, step, gap, n_iter)
        if gap <= tol or n_iter == max_iter:
            return Climb(point, here, step, gap, n_iter)
        n_iter += 1
        trial = capped(step)
        for _ in range(40):
            there = expand(point + trial)
            gain = objective(point + trial, there) - objective(point, here)
            if gain >= 1e-4 * (gradient @ trial):
                break
            trial = trial / 3
        else:
            return Climb(point, here, step, gap, n_iter)
        point, here = point + trial, there
