"""Functions of the parameters that carry their first two derivatives.

This is automatic differentiation: write a model's equation with ``Jet`` objects, and the chain rule
gives its gradient and Hessian. Derivatives are computed only on demand.
"""

from collections.abc import Callable, Sequence
from copy import copy
from functools import partial
from itertools import combinations_with_replacement
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse, special

from ..._ragged import log_sum_exp
from ..._typing import Array
from ._hessian import Gradient, Hessian, product, scale_rows

Parameters: TypeAlias = dict[str, Array]  # by block, such as "baseline" and "coef"
# First partial derivatives by input, and the nonzero second ones by pair of inputs.
Partials: TypeAlias = tuple[Sequence[Any], dict[tuple[int, int], Any]]

# A cumulative hazard of exp(300) means survival 0, yet the product of two is still finite.
_LARGEST_EXPONENT = 300.0


class Jet:
    """A vector ``f``, its gradient, and a function that adds ``sum_j w_j f_j''`` to a Hessian."""

    __array_ufunc__ = None  # so that array * jet is a jet

    def __init__(
        self,
        value: Array,
        gradient: Callable[[], Gradient] = dict,
        add_hessian: Callable[[Array, Hessian], None] | None = None,
    ) -> None:
        self.value, self.add_hessian = value, add_hessian  # None for a linear function
        self.gradient = once(gradient)

    def add_curvature(self, weights: Array, squares: Array, hessian: Hessian) -> None:
        """Add ``sum_j w_j f_j'' + s_j f_j' f_j'^T``."""
        hessian.add_outer(squares, self.gradient())
        if self.add_hessian:
            self.add_hessian(weights, hessian)

    def __add__(self, other: "Jet | Array | float") -> "Jet":
        if not isinstance(other, Jet):
            shifted = copy(self)
            shifted.value = self.value + other
            return shifted
        return chain([self, other], self.value + other.value, lambda: ([1, 1], {}))

    def __mul__(self, other: "Jet | Array | float") -> "Jet":
        if not isinstance(other, Jet):
            return chain([self], self.value * other, lambda: ([other], {}))
        u, v = self.value, other.value
        return chain([self, other], u * v, lambda: ([v, u], {(0, 1): 1.0}))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Jet":
        return self * -1.0

    def __sub__(self, other: "Jet | Array | float") -> "Jet":
        if not isinstance(other, Jet):
            return self + -other
        return chain([self, other], self.value - other.value, lambda: ([1, -1.0], {}))

    def apply(self, value: Array, derivatives: Callable[[], tuple[Array, Array]]) -> "Jet":
        """``g(f)``, from its value and its first and second derivative at ``f``."""

        def partials() -> Partials:
            first, second = derivatives()
            return [first], {(0, 0): second}

        return chain([self], value, partials)

    def exp(self) -> "Jet":
        """``exp(f)``, capped at ``exp(300)`` so that products stay finite."""
        value = bounded_exp(self.value)
        return self.apply(value, lambda: (value, value))

    def log(self) -> "Jet":
        return self.apply(np.log(self.value), lambda: (1 / self.value, -(self.value**-2)))

    def softplus(self) -> "Jet":
        """``log(1 + exp(f))``."""

        def derivatives() -> tuple[Array, Array]:
            slope = special.expit(self.value)
            return slope, slope * special.expit(-self.value)

        return self.apply(np.logaddexp(0.0, self.value), derivatives)

    def expit(self) -> "Jet":
        """``1 / (1 + exp(-f))``."""
        p = special.expit(self.value)
        return self.apply(p, lambda: (p * (1 - p), p * (1 - p) * (1 - 2 * p)))

    def where(self, kept: Array, otherwise: Array | float) -> "Jet":
        """``f`` where ``kept``, and a constant elsewhere."""
        return chain([self], np.where(kept, self.value, otherwise), lambda: ([1.0 * kept], {}))

    def take(self, rows: Array) -> "Jet":
        """``f[rows]``."""
        return self._mapped(
            self.value[rows],
            lambda block: (
                block.T.take(rows, axis=1).T if isinstance(block, np.ndarray) else block[rows]
            ),
            lambda weights: np.bincount(rows, weights, len(self.value)),
        )

    def spread(self, rows: Array, size: int) -> "Jet":
        """A vector that is ``f`` at the increasing ``rows``, and 0 elsewhere."""
        if len(rows) == size:
            return self
        offsets = np.searchsorted(rows, np.arange(size + 1))
        return self.summed(summing_matrix(np.ones(len(rows)), offsets))

    def summed(self, matrix: Any) -> "Jet":
        """``matrix @ f``."""
        return self._mapped(matrix @ self.value, partial(product, matrix), lambda w: matrix.T @ w)

    def summed_rows(self, matrix: Any) -> "Jet":
        """``matrix @ F``, where the vectors hold ``F`` and the result row after row."""

        def times(left: Any, block: Array) -> Array:
            return (left @ block.reshape(left.shape[1], -1)).reshape(-1, *block.shape[1:])

        forward = partial(times, matrix)
        return self._mapped(forward(self.value), forward, partial(times, matrix.T))

    def range_sums(self, first: Array, last: Array) -> "Jet":
        """``f[first:last].sum()`` for each range."""

        def forward(block: Array) -> Array:
            running = np.zeros((*block.shape[1:], len(block) + 1))
            np.cumsum(block.T, axis=-1, out=running[..., 1:])
            return (running.take(last, axis=-1) - running.take(first, axis=-1)).T

        def backward(weights: Array) -> Array:
            size = len(self.value) + 1
            return np.cumsum(np.bincount(first, weights, size) - np.bincount(last, weights, size))[
                :-1
            ]

        return self._mapped(forward(self.value), forward, backward)

    def _mapped(self, value: Array, forward: Callable, backward: Callable) -> "Jet":
        inner = self.add_hessian
        return Jet(
            value,
            lambda: {name: forward(block) for name, block in self.gradient().items()},
            inner and (lambda weights, hessian: inner(backward(weights), hessian)),
        )


def linear(name: str, matrix: Array, parameters: Array) -> Jet:
    """``matrix @ parameters``, for the block of parameters called ``name``."""
    return Jet(matrix @ parameters, lambda: {name: matrix})


def chain(inputs: Sequence[Jet], value: Array, partials: Callable[[], Partials]) -> Jet:
    """``g(u_1, u_2, ...)``, elementwise, from its value and its partial derivatives.

    ``g' = sum_k g_k u_k'`` and ``g'' = sum_k g_k u_k'' + sum_kl g_kl u_k' u_l'^T``.
    """
    partials = once(partials)

    def gradient() -> Gradient:
        sums: Gradient = {}
        for jet, slope in zip(inputs, partials()[0], strict=True):
            for name, block in jet.gradient().items():
                part = scale_rows(block, slope)
                sums[name] = sums[name] + part if name in sums else part
        return sums

    def add_curvature(weights: Array, squares: Array | None, hessian: Hessian) -> None:
        first, second = partials()
        factors = {pair: weights * curvature for pair, curvature in second.items()}
        blocks = [name for jet in inputs for name in jet.gradient()] if squares is not None else []
        if squares is not None and len(inputs) <= 2 and len(set(blocks)) == len(blocks):
            # Fold the gradient's outer product into those of the inputs, to save a pass.
            for k, m in combinations_with_replacement(range(len(inputs)), 2):
                factors[k, m] = factors.get((k, m), 0.0) + squares * first[k] * first[m]
        elif squares is not None:
            hessian.add_outer(squares, gradient())
        for k, (jet, slope) in enumerate(zip(inputs, first, strict=True)):
            if (k, k) in factors:
                jet.add_curvature(weights * slope, factors.pop((k, k)), hessian)
            elif jet.add_hessian:
                jet.add_hessian(weights * slope, hessian)
        for (k, m), factor in factors.items():
            hessian.add_outer(factor, inputs[k].gradient(), inputs[m].gradient())

    gradient = once(gradient)
    result = Jet(value, gradient, lambda weights, hessian: add_curvature(weights, None, hessian))
    result.add_curvature = add_curvature  # type: ignore[method-assign]
    return result


def log_sum(terms: Jet, offsets: Array) -> Jet:
    """``log sum_j exp(f_j)`` in each group. No group may be empty."""
    value = log_sum_exp(terms.value, offsets)

    def shares() -> Array:
        return np.exp(
            terms.value - np.repeat(np.where(value > -np.inf, value, np.inf), np.diff(offsets))
        )

    return log_sum_of_exponentials(terms, offsets, value, shares, 1.0)


def total(jets: Sequence[Jet]) -> Jet:
    """The sum of vectors of one length."""
    if len(jets) == 1:
        return jets[0]
    return chain(jets, np.sum([jet.value for jet in jets], axis=0), lambda: ([1] * len(jets), {}))


def stack(jets: Sequence[Jet]) -> Jet:
    """Concatenate the vectors."""
    ends = np.cumsum([0, *(len(jet.value) for jet in jets)])
    parts = (jet.spread(np.arange(*ends[k : k + 2]), ends[-1]) for k, jet in enumerate(jets))
    return sum(parts, Jet(np.zeros(ends[-1])))


def log_add_exp(u: Jet, v: Jet) -> Jet:
    """``log(exp(u) + exp(v))``. Either may be ``-inf``."""
    value = np.logaddexp(u.value, v.value)

    def partials() -> Partials:
        p, q = (np.where(x.value > -np.inf, np.exp(x.value - value), 0.0) for x in (u, v))
        return [p, q], {(0, 0): p * q, (1, 1): p * q, (0, 1): -p * q}

    return chain([u, v], value, partials)


def log_sum_of_exponentials(
    y: Jet, offsets: Array, value: Array, shares: Callable[[], Array], sign: float
) -> Jet:
    """``l_i = log sum_j a_ij exp(s y_ij)``, from its value and each term's share ``q`` of the sum.

    With the ``sign`` s, the score is ``l_i' = s sum_j q_ij y_ij'``, and
    ``l_i'' = sum_j q_ij (y_ij' y_ij'^T + s y_ij'') - l_i' l_i'^T``.
    """
    shares = once(shares)

    @once
    def scores() -> Gradient:
        summing = summing_matrix(sign * shares(), offsets)
        return {name: _product(summing, block) for name, block in y.gradient().items()}

    def add_hessian(weights: Array, hessian: Hessian) -> None:
        weighted = np.repeat(weights, np.diff(offsets)) * shares()
        y.add_curvature(sign * weighted, weighted, hessian)
        hessian.add_outer(-weights, scores())

    return Jet(value, scores, add_hessian)


def summing_matrix(factors: Array, offsets: Array) -> Any:
    """Row ``i`` sums the entries ``offsets[i]:offsets[i + 1]``, each times its factor."""
    size = len(factors)
    indices = np.arange(size, dtype=np.int32), offsets.astype(np.int32)
    return sparse.csr_array((factors, *indices), shape=(len(offsets) - 1, size))


def bounded_exp(exponent: Array) -> Array:
    return np.exp(np.minimum(exponent, _LARGEST_EXPONENT))


def _product(summing: Any, block: Any) -> Any:
    if not sparse.issparse(block):
        return product(summing, block)
    # The rows to sum are adjacent in CSR storage, so only the row pointers change.
    scaled = scale_rows(block, summing.data)
    parts = scaled.data, scaled.indices, scaled.indptr[summing.indptr]
    return sparse.csr_array(parts, shape=(summing.shape[0], block.shape[1]))


def once(function: Callable[[], Any]) -> Callable[[], Any]:
    results: list[Any] = []

    def remembered() -> Any:
        if not results:
            results.append(function())
        return results[0]

    return remembered
