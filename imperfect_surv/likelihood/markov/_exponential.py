"""``expm(Q t)`` with its derivatives in the rates, for many generators and times at once.

Uniformisation writes it as ``sum_n Poisson(n; u t) U^n``, where ``U = I + Q / u`` and ``u`` is the
largest total rate. No term is negative, so small probabilities keep their digits, and equal rates
are nothing special. The powers of ``U`` serve all times. A long time is halved, and its matrix
squared.
"""

from typing import Any

import numpy as np
from scipy import sparse, special

from ..._typing import Array

_LONGEST = 2.0  # the largest u t in the series


class StepMatrices:
    """For each step, ``expm(Q_g t)``; or for a jump, the rates ``Q_g`` without their diagonal.

    ``Q_g = constant + sum_r rates[g, r] directions[r]``. In ``table[j, a, d, b]``, ``d = 0`` gives
    the entry ``(a, b)`` of step ``j``, and with ``slopes``, ``d = 1 + r`` its derivative in rate
    ``r``. ``leaks`` marks the generators whose rows need not sum to 0.
    """

    def __init__(
        self,
        rates: Array,
        directions: Array,
        group: Array,
        duration: Array,
        is_jump: Array,
        slopes: bool,
        constant: Array | float = 0.0,
        leaks: Array | bool = False,
    ) -> None:
        (n_groups, _), size = rates.shape, directions.shape[-1]
        generators = np.tensordot(rates, directions, 1) + constant
        unit = np.maximum(-generators.diagonal(axis1=1, axis2=2).min(axis=1), 1e-100)
        self._unit, self._directions = unit, directions if slopes else directions[:0]
        self._factor = np.eye(size) + generators / unit[:, None, None]
        mean = np.nan_to_num(unit[group] * duration, posinf=0.0)
        halvings = np.ceil(np.log2(np.maximum(mean / _LONGEST, 1.0))).astype(np.intp)
        poisson = _poisson(np.ldexp(mean, -halvings), size)
        self._powers = self._powers_up_to(n_terms := poisson.shape[1])
        self._powers[:, -1] = np.concatenate(
            [generators[:, :, None], np.tile(self._directions.swapaxes(0, 1), (n_groups, 1, 1, 1))],
            2,
        ) * (1 - np.eye(size)[:, None])
        weights = np.column_stack([poisson * ~is_jump[:, None], is_jump])
        self._series = _by_group(weights, group, n_groups)
        table = self._series @ self._powers.reshape(n_groups * (n_terms + 1), -1)
        self.table = table.reshape(len(group), *self._powers.shape[2:])
        self._group, self._roots = group, []
        self._is_stochastic = ~np.broadcast_to(leaks | np.any(constant), n_groups)[group]
        for level in range(halvings.max(initial=0)):
            root = self.table[steps := np.flatnonzero(halvings > level)]
            self._roots.append((steps, root))
            square, whole = _squared(root), self._is_stochastic[steps]
            square[whole] = _stochastic(square[whole])
            self.table[steps] = square

    def curvature(self, weights: Array) -> Array:
        """For each generator, the Hessian in its rates of ``sum_j <weights[j], matrix j>``.

        The weights are carried back through each product, whose two factors' derivatives meet
        there.
        """
        (n_groups, n_powers, size, _, _), n_rates = self._powers.shape, len(self._directions)
        half, weights = np.zeros((n_groups, n_rates, n_rates)), weights.copy()
        for steps, root in reversed(self._roots):
            own, turned, slopes = weights[steps], root[:, :, 0].swapaxes(1, 2), root[:, :, 1:]
            # A constant in a row counts for nothing, but would double at each level.
            constant = np.sum(own * (root[:, :, 0] @ root[:, :, 0]), axis=2, keepdims=True)
            own -= constant * self._is_stochastic[steps, None, None]
            left = slopes.reshape(len(steps), size, -1).swapaxes(1, 2) @ own
            right = slopes.transpose(0, 1, 3, 2).reshape(len(steps), -1, n_rates)
            np.add.at(half, self._group[steps], left.reshape(len(steps), n_rates, -1) @ right)
            weights[steps] = own @ turned + turned @ own
        by_power = self._series.T @ weights.reshape(len(weights), -1)
        by_power = by_power.reshape(n_groups, n_powers, size, size)[:, :-1]
        turned = np.ascontiguousarray(self._factor.swapaxes(1, 2))
        for n in range(n_powers - 3, 0, -1):
            by_power[:, n] += by_power[:, n + 1] @ turned
        slopes = self._powers[:, :-2, :, 1:].reshape(n_groups, -1, n_rates * size)
        left = slopes.swapaxes(1, 2) @ by_power[:, 1:].reshape(n_groups, -1, size)
        products = left.reshape(-1, size * size) @ self._directions.reshape(n_rates, -1).T
        half += products.reshape(half.shape) / self._unit[:, None, None]
        return half + half.swapaxes(1, 2)

    def _powers_up_to(self, n_terms: int) -> Array:
        """``U^n`` and its derivatives, laid out as ``table`` is, with room for one more."""
        (n_groups, size, _), n_rates = self._factor.shape, len(self._directions)
        powers = np.zeros((n_groups, n_terms + 1, size, 1 + n_rates, size))
        powers[:, 0, :, 0] = np.eye(size)
        directions = self._directions.swapaxes(0, 1).reshape(size, n_rates * size)
        for n in range(n_terms - 1):
            last = powers[:, n]
            powers[:, n + 1] = (last.reshape(n_groups, -1, size) @ self._factor).reshape(last.shape)
            scaled = (last[:, :, 0] / self._unit[:, None, None]).reshape(-1, size)
            powers[:, n + 1, :, 1:] += (scaled @ directions).reshape(n_groups, size, n_rates, size)
        return powers


def _poisson(mean: Array, n_states: int) -> Array:
    """Enough terms for full precision, even on a path through all states."""
    tails = special.gammainc(np.arange(1, 40), mean.max(initial=0.0))
    n_terms = max(int(np.argmax(tails < 1e-15)) + 1, n_states + 3)
    terms = np.tile(np.exp(-mean), (n_terms, 1))
    for n in range(1, n_terms):
        np.multiply(terms[n - 1], mean / n, out=terms[n])
    return terms.T


def _by_group(weights: Array, group: Array, n_groups: int) -> Any:
    """A matrix that has each row of weights in the columns of its group."""
    n_steps, width = weights.shape
    if n_groups == 1:
        return weights
    columns = (group[:, None] * width + np.arange(width)).astype(np.int32).ravel()
    offsets = np.arange(n_steps + 1, dtype=np.int32) * width
    return sparse.csr_array((weights.ravel(), columns, offsets), (n_steps, n_groups * width))


def _stochastic(table: Array) -> Array:
    """With rows that sum to 1, and derivatives' to 0. Each squaring would double their
    round-off."""
    sums = table @ np.ones((table.shape[-1], 1))
    table[:, :, 1:] -= sums[:, :, 1:] * table[:, :, :1]
    return table / sums[:, :, :1]


def _squared(root: Array) -> Array:
    """``P P``, and ``P' P + P P'``."""
    (n_steps, size, _, _), matrix = root.shape, np.ascontiguousarray(root[:, :, 0])
    square = (root.reshape(n_steps, -1, size) @ matrix).reshape(root.shape)
    square[:, :, 1:] += (matrix @ root.reshape(n_steps, size, -1)).reshape(root.shape)[:, :, 1:]
    return square
