"""Newton's method for a few free parameters, where the objective need not be concave."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._typing import Array
from ..core import Expansion

_LONGEST_STEP = 3.0


class Progress:
    """Says when to stop, and which parameters have no finite estimate.

    Where the likelihood only levels off, a small gap is no maximum. The sign of it is that each
    Newton step multiplies a variance by about ``e``, while near a maximum variances settle.
    """

    def __init__(self, aim: float, watched: Array) -> None:
        self.aim, self.watched = aim, watched
        self.variance = np.full(len(watched), np.inf)
        self._growing = np.zeros(len(watched), dtype=bool)
        self._on_nearing = np.full(len(watched), np.inf)

    def has_arrived(self, gap: float, variance: Array) -> bool:
        self._growing = self.watched & (variance > 1.3 * self.variance)
        self.variance = variance
        self._on_nearing = (
            np.minimum(self._on_nearing, variance) if gap < 1e-2 else variance + np.inf
        )
        return gap <= self.aim * (1e-4 if self._growing.any() else 1.0)

    def runaway(self, gap: float, suspects: Array) -> Array:
        """``suspects`` ran away in the fit that this one started from, and so need take no step."""
        unknown = self._growing | (self.variance > np.where(suspects, 1e2, 1e7))
        # A solver's ridge halts the growth in the end, and a baseline that must follow slows it.
        grown = self.variance > np.maximum((30 if gap <= self.aim else 3) * self._on_nearing, 1.0)
        return self.watched & (grown | (unknown & (gap <= self.aim)))


class Climb(NamedTuple):
    point: Array
    expansion: Expansion  # without the penalty
    step: Array
    gap: float
    n_iter: int

    def finished(self) -> "Climb":
        """After the last step, if that is too small to need a check. It doubles the digits."""
        (value, gradient, information), step = self.expansion, self.step
        if not np.abs(step).max() < 1e-3:
            return self
        value += gradient @ step - step @ information @ step / 2
        moved = Expansion(value, gradient - information @ step, information)
        return self._replace(point=self.point + step, expansion=moved)


def inverse(information: Array) -> Array:
    """The inverse, with each eigenvalue made positive, so that a step always leads uphill."""
    # Equal diagonals keep one parameter's huge information from drowning the others'.
    if not len(scale := np.abs(information.diagonal())):
        return np.zeros((0, 0))
    middle = np.sort(scale)[[(len(scale) - 1) // 2, len(scale) // 2]].sum() / 2
    scale = 1 / np.sqrt(np.maximum(scale, middle) + 1e-100)
    scaled = information * scale * scale[:, None]
    factor, status = lapack.dpotrf(scaled, lower=True)
    # Cholesky's factor is ten times as quick, where no eigenvalue can be near 0.
    if status == 0 and np.square(root := lapack.dtrtri(factor, lower=True)[0]).sum() < 1e10:
        root *= scale
        return root.T @ root
    values, vectors = np.linalg.eigh(scaled)
    floor = 1e-14 * np.abs(values).max(initial=0.0) + 1e-100
    vectors *= scale[:, None]
    return (vectors / np.maximum(np.abs(values), floor)) @ vectors.T


def uncoupled(information: Array, blocks: Sequence[slice]) -> bool:
    """Whether these leading blocks are many, and meet only through the parameters after them."""
    if len(blocks) <= 10:
        return False
    inside, end = sum(np.count_nonzero(information[b, b]) for b in blocks), blocks[-1].stop
    return inside == np.count_nonzero(information[:end, :end])


def inverse_by_blocks(information: Array, blocks: Sequence[slice]) -> Array:
    """As ``inverse``. With many strata it goes stratum by stratum, by the Schur complement."""
    if not uncoupled(information, blocks):
        return inverse(information)
    shared, own = slice(blocks[-1].stop, None), [inverse(information[b, b]) for b in blocks]
    responses = [part @ information[b, shared] for part, b in zip(own, blocks, strict=True)]
    directions = np.vstack([*responses, -np.eye(len(information[shared]))])
    covariance = directions @ inverse(-information[shared] @ directions) @ directions.T
    for part, b in zip(own, blocks, strict=True):
        covariance[b, b] += part
    return covariance


def capped(step: Array, longest: float = _LONGEST_STEP) -> Array:
    return step * (longest / np.abs(step).max(initial=longest))


def climb(
    expand: Callable[[Array], Expansion],
    start: Array,
    penalty: Array,
    progress: Progress,
    max_iter: int,
    known: Expansion | None,
    blocks: Sequence[slice],
) -> Climb:
    """Maximise ``expand(x).value - x' penalty x / 2``. The gap is Newton's decrement.

    ``known`` is the expansion at the start, if an earlier climb ended there.
    """

    def objective(point: Array, expansion: Expansion) -> float:
        usable = np.isfinite(expansion.information).all()
        return expansion.value - point @ penalty @ point / 2 if usable else -np.inf

    point, here, n_iter, longest = start, known or expand(start), 0, _LONGEST_STEP
    if not np.isfinite(objective(point, here)):
        return Climb(point, here, np.zeros(len(point)), np.inf, 0)
    while True:
        gradient, covariance = (
            here.gradient - penalty @ point,
            inverse_by_blocks(here.information + penalty, blocks),
        )
        step = covariance @ gradient
        gap = float(gradient @ step)
        if progress.has_arrived(gap, covariance.diagonal()) or n_iter == max_iter:
            return Climb(point, here, step, gap, n_iter)
        n_iter += 1
        trial = capped(step, longest)
        for _ in range(40):
            there = expand(point + trial)
            gain = objective(point + trial, there) - objective(point, here)
            if gain >= 1e-4 * (gradient @ trial):
                break
            trial = trial / 3
        else:
            return Climb(point, here, step, gap, n_iter)
        # A long step that gained all it promised may be followed by a longer one.
        trusted = gain > 0.75 * (gradient @ trial)
        longest = max(_LONGEST_STEP, 2 * np.abs(trial).max() * trusted)
        point, here = point + trial, there
