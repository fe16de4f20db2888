"""A tall gradient with many columns, held as the product of a sparse matrix and a small one."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._typing import Array


@dataclass(frozen=True)
class Factored:
    """``rows @ basis``. Sums over its rows cost nothing for each further column."""

    rows: Any  # CSR
    basis: Array
    __array_ufunc__ = None  # so that array @ factored comes here

    def toarray(self) -> Array:
        return self.rows @ self.basis

    def __getitem__(self, rows: Array) -> "Factored":
        return Factored(self.rows[rows], self.basis)

    def __add__(self, other: Any) -> Any:
        if isinstance(other, Factored) and np.array_equal(other.basis, self.basis):
            return Factored(self.rows + other.rows, self.basis)
        return self.toarray() + dense(other)

    __radd__ = __add__

    def __rmatmul__(self, weights: Array) -> Array:
        return weights @ self.rows @ self.basis


def dense(block: Any) -> Any:
    return block.toarray() if isinstance(block, Factored) else block


def cross(u: Any, v: Any) -> Any:
    """``u' v``."""
    if isinstance(u, Factored):
        return u.basis.T @ cross(u.rows, v)
    return cross(u, v.rows) @ v.basis if isinstance(v, Factored) else u.T @ v
