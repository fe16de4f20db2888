"""Each record's probability, from the cumulative hazard at the endpoints of its pieces."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._ragged import log_sum_exp, offsets_of, owners
from ..._typing import Array
from ..records import Pieces, log_probability
from ._hessian import Hessian
from ._jet import Jet, Parameters, log_sum, log_sum_of_exponentials, once

_LEAST_SUM = 1e-5  # of terms up to 1, which leaves 11 digits


class SurvivalTerms:
    """Records as ``L_i = sum_j a_ij S_i(t_ij)``, with the density in place of ``S`` at exact times.

    Record ``i`` has the terms ``offsets[i]:offsets[i + 1]``. There is none at an infinite end,
    where ``S`` is known.
    """

    def __init__(self, pieces: Pieces) -> None:
        self.pieces = pieces
        point = pieces.left == pieces.right
        # Adjacent pieces share one term at their common endpoint.
        joined = np.append(False, (pieces.left[1:] == pieces.right[:-1]) & ~point[1:] & ~point[:-1])
        joined[pieces.offsets[:-1]] = False
        ends = np.column_stack([pieces.left, pieces.right]).ravel()
        new = np.isfinite(ends) & ~np.column_stack([joined, point]).ravel()
        passed = offsets_of(new)
        self.times, self.offsets = ends[new], passed[2 * pieces.offsets]
        # The two indices after the last term stand for t = -inf and t = inf.
        place = np.where(np.isfinite(ends), passed[1:] - 1, passed[-1] + (ends > 0))
        self._low, self._high = np.ascontiguousarray(place.reshape(-1, 2).T)
        self._points = np.flatnonzero(point)
        self.exact = self._low[self._points]

    @property
    def owner(self) -> Array:
        return owners(self.offsets)

    def log_probability(
        self, cumulative_hazard: Jet, log_hazard: Jet | None, log_value: Jet | None = None
    ) -> Jet:
        """``log L_i``, from ``H_i`` at each term and ``log h_i`` at the exact ones.

        ``log_value`` replaces the pieces' ``log c`` when that depends on parameters too.
        """
        pieces, size = self.pieces, len(self.times)
        y = cumulative_hazard
        if log_hazard is not None:
            y = y - log_hazard.spread(self.exact, size)
        if len(pieces.left) == len(pieces) and np.isinf(pieces.right).all():  # L = c S(left)
            return -y.spread(self.owner, len(pieces)) + (log_value or pieces.log_value)
        plain = self._summed(y) if log_value is None else None
        return plain or self._by_pieces(y, log_value)

    @cached_property
    def _coefficients(self) -> tuple[Array, Array, Array, Array]:
        """``a`` and its record; each record's constant term, and the log of its scale factor."""
        pieces, size = self.pieces, len(self.times)
        scale = pieces.largest(pieces.log_value)
        c = np.exp(pieces.log_value - pieces.spread(np.where(scale > -np.inf, scale, 0.0)))
        falls = np.bincount(self._high, c * (pieces.left != pieces.right), size + 2)
        a = (np.bincount(self._low, c, size + 2) - falls)[:size]
        return a, self.owner, pieces.total(c * (self._low == size)), scale

    def _summed(self, y: Jet) -> Jet | None:
        """The sum of ``a exp(-y)`` as it stands; None if a record would lose too many digits."""
        a, owner, constant, scale = self._coefficients
        terms = a * np.exp(-y.value)
        sums = np.bincount(owner, terms, len(constant)) + constant
        if not (sums.min(initial=1.0) > _LEAST_SUM and sums.max(initial=1.0) < np.inf):
            return None
        value = np.log(sums) + scale
        return log_sum_of_exponentials(y, self.offsets, value, lambda: terms / sums[owner], -1.0)

    def _by_pieces(self, y: Jet, log_value: Jet | None) -> Jet:
        """Slower, but without cancellation: it sums ``c (S(left) - S(right))`` on the log scale."""
        pieces, size = self.pieces, len(self.times)
        at_ends = np.append(y.value, [0.0, np.inf])
        low, high = at_ends[self._low], at_ends[self._high]
        high[self._points] = np.inf
        log_c = pieces.log_value if log_value is None else log_value.value
        log_mass = log_probability(low, high)
        value = log_sum_exp(log_c + log_mass, pieces.offsets)

        @once
        def at_each_end() -> tuple[Array, Array]:
            # A record of probability 0 gets shares of 0, not NaN.
            log_share = log_c - pieces.spread(np.where(value > -np.inf, value, np.inf))
            return np.exp(log_share - low), np.exp(log_share - high)

        def shares(factor: Array | None = None) -> Array:
            """Each term's ``a S / L``, with each piece's ``c`` multiplied by ``factor``."""
            rises, falls = (part if factor is None else part * factor for part in at_each_end())
            rises = np.bincount(self._low, rises, size + 2)
            return (rises - np.bincount(self._high, falls, size + 2))[:size]

        in_curve = log_sum_of_exponentials(y, self.offsets, value, shares, -1.0)
        if log_value is None:
            return in_curve
        in_values = log_sum(log_value + log_mass, pieces.offsets)

        def add_hessian(weights: Array, hessian: Hessian) -> None:
            """The cross term is ``-sum_j y_j' (a_j S_j / L)'^T`` minus the scores' product."""
            for part in (in_curve, in_values):
                part.add_hessian(weights, hessian)  # type: ignore[misc]
            slopes = {
                name: np.column_stack([shares(column) for column in block.T])
                for name, block in log_value.gradient().items()
            }
            hessian.add_outer(-np.repeat(weights, np.diff(self.offsets)), slopes, y.gradient())
            hessian.add_outer(-weights, in_values.gradient(), in_curve.gradient())

        return Jet(value, lambda: in_curve.gradient() | in_values.gradient(), add_hessian)


def log_values(pieces: Pieces) -> Callable[[Parameters], Jet]:
    """The pieces' ``log c``, as a function of the parameters."""
    if pieces.free is None:
        return partial(_changed, pieces.log_value, None)
    return partial(_changed, pieces.log_value, pieces.free.change(pieces.free.rows))


def _changed(log_value: Array, change: Any, parameters: Parameters) -> Jet:
    return Jet(log_value) if change is None else change(parameters) + log_value
