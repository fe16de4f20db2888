"""The log-likelihood of a smooth curve, with its first two derivatives."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from .._ragged import log_sum_exp
from .._typing import Array
from ._newton import Expansion
from ._pieces import Pieces, log_probability


class Evaluated(NamedTuple):
    """A function of the parameters at some times."""

    value: Array
    gradient: Array  # one row a time
    hessian: Callable[[Array], Array]  # the weighted sum of the times' Hessians


class Hazard(Protocol):
    """A hazard on the positive times, with a few parameters."""

    start: Array
    roughness: Array  # the matrix of the penalty; zero if there is none

    def values(self, theta: Array, times: Array) -> Array:
        """The cumulative hazard."""

    def cumulative(self, theta: Array, times: Array) -> Evaluated: ...

    def log_rate(self, theta: Array, times: Array) -> Evaluated: ...


class Block:
    """A run of records, with each distinct time looked up once."""

    def __init__(self, pieces: Pieces, covariates: Array) -> None:
        self.pieces, self.covariates = pieces, covariates
        self.points = np.flatnonzero(pieces.left == pieces.right)
        self.open = np.isinf(pieces.right)
        ends = np.append(pieces.left, np.where(self.open, pieces.left, pieces.right))
        times, place = np.unique(np.append(ends, 0.0), return_inverse=True)
        self.times = times[1:]  # place 0 stands for time 0
        self.low, self.high = place[:-1].astype(np.int32).reshape(2, -1)

    @np.errstate(all="ignore")  # a trial step may overflow, and is then refused
    def expand(self, hazard: Hazard, theta: Array, coef: Array, weights: Array) -> Expansion:
        """A piece adds ``-a + log(1 - exp(-d))``, with ``a`` the hazard before it and ``d`` in it.

        A point adds ``-a`` and the log of its rate.
        """
        pieces, points, size = self.pieces, self.points, len(theta)
        curve = hazard.cumulative(theta, self.times)
        level = np.append(0.0, curve.value)
        slope = np.vstack([np.zeros(size), curve.gradient])
        before, inside = level[self.low], level[self.high] - level[self.low]
        d_before = slope[self.low]
        d_inside = slope[self.high] - d_before
        x = pieces.spread(self.covariates)
        risk = np.exp(x @ coef)
        if len(coef):
            before, inside = before * risk, inside * risk
            d_before = np.hstack([d_before * risk[:, None], before[:, None] * x])
            d_inside = np.hstack([d_inside * risk[:, None], inside[:, None] * x])

        log_term = log_probability(before, np.where(self.open, np.inf, before + inside))
        if len(points):
            rate = hazard.log_rate(theta, pieces.left[points])
            log_term[points] = rate.value + x[points] @ coef - before[points]
        log_term += pieces.log_value
        log_likelihood = log_sum_exp(log_term, pieces.offsets)
        held = weights > 0
        posterior = np.where(
            pieces.spread(held), np.exp(log_term - pieces.spread(log_likelihood)), 0.0
        )
        share = posterior * pieces.spread(weights)
        odds = np.where((inside > 0) & (share > 1e-100), 1 / np.expm1(inside), 0.0)

        d_inside *= odds[:, None]
        score = d_inside - d_before
        score[share == 0] = d_inside[share == 0] = 0.0
        spread = np.where(odds > 0, share * np.exp(np.minimum(inside, 700)), 0.0)
        information = (d_inside.T * spread) @ d_inside
        pull = np.bincount(self.high, share * risk * odds, len(level))
        pull -= np.bincount(self.low, share * risk * (1 + odds), len(level))
        information[:size, :size] -= curve.hessian(pull[1:])
        if len(coef):
            mixed = (score.T * share) @ x
            information[:, size:] -= mixed
            information[size:, :size] -= mixed[:size].T
        if len(points):
            score[points] += np.hstack([rate.gradient, x[points]])
            information[:size, :size] -= rate.hessian(share[points])
        if len(share) > len(pieces):  # not knowing the piece takes information away
            mean = pieces.total(score * posterior[:, None])
            information += (mean.T * weights) @ mean - (score.T * share) @ score
        return Expansion(float(weights[held] @ log_likelihood[held]), share @ score, information)
