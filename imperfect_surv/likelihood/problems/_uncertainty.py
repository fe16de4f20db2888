"""The variance of any function of a fit, by the delta method."""

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np
from scipy import sparse

from ..._typing import Array
from ..core import Jet, Layout, dense
from ..solvers import Fit
from ._problem import Problem

Quantity = Callable[[Fit], Jet]
_MOST_VALUES = 4_000_000  # in one dense matrix


class Uncertainty:
    """``Var f = f' V f'^T``. ``V`` is the inverse information, and 1 for each perturbation."""

    def __init__(
        self, problem: Problem, fit: Fit, weights: Array, from_scores: bool = False
    ) -> None:
        self.fit, self.degrees_of_freedom = fit, np.inf
        self._information = problem.solver_at(fit).information(fit, weights)
        self._perturbations = problem.perturbations(fit, weights, from_scores)
        self._filling: Any = None

    def clustered(self, problem: Problem, clusters: Any) -> "Uncertainty":
        """With ``V`` the sandwich ``V (G / (G - 1) sum_g U_g U_g' + P) V``.

        ``clusters`` has a row for each of ``G`` independent units, with its weight on each record.
        ``U_g`` is a unit's score, and ``P`` any penalty.
        """
        other, n_units = copy(self), clusters.shape[0]
        slopes = [
            clusters
            @ (problem.log_likelihoods(up) - problem.log_likelihoods(down))[:, None]
            * scale
            for up, down, scale, _ in self._perturbations
        ]
        own = problem.solver_at(self.fit).scores(self.fit, clusters)
        scores = _joined(self._information.layout, own, n_units, slopes)
        other._filling = scores * np.sqrt(n_units / (n_units - 1))
        other.degrees_of_freedom = n_units - 1
        return other

    def model_based(self) -> "Uncertainty":
        """Without the sandwich."""
        other = copy(self)
        other._filling = None
        return other

    def covariance(self, quantity: Quantity) -> Array:
        return self._form(self._gradient(quantity))

    def covariance_of_sums(self, sums: list[list[Quantity]]) -> Array:
        """Each is a sum of numbers, whose gradients are found one at a time to limit memory."""
        zero = self._gradient(lambda _: Jet(np.zeros(1)))
        return self._form(sparse.vstack([sum(map(self._gradient, s), zero) for s in sums], "csr"))

    def variance(self, quantity: Quantity) -> Array:
        """The diagonal of ``covariance``. It is quick if neighbours use the same parameters."""
        return self._variance(self._gradient(quantity))

    def _variance(self, gradient: sparse.csr_array) -> Array:
        (n_rows, size), used = gradient.shape, np.unique(gradient.indices)
        width = min(n_rows, len(used))
        if n_rows > 1 and width * max(n_rows, size * (width > 20)) > _MOST_VALUES:
            halves = gradient[: n_rows // 2], gradient[n_rows // 2 :]
            return np.concatenate([self._variance(half) for half in halves])
        if n_rows <= len(used):
            return self._form(gradient).diagonal()
        part = gradient[:, used].toarray()
        return np.sum(part @ self._form(sparse.eye_array(size, format="csr")[used]) * part, axis=1)

    @np.errstate(all="ignore")
    def _gradient(self, quantity: Quantity) -> sparse.csr_array:
        """In the solver's parameters, and then along each perturbation."""
        jet = quantity(self.fit)
        slopes = [
            (quantity(up).value - quantity(down).value)[:, None] * scale
            for up, down, scale, _ in self._perturbations
        ]
        matrix = _joined(self._information.layout, jet.gradient(), len(jet.value), slopes)
        matrix.data[~np.isfinite(matrix.data)] = 0.0  # where a curve is exactly 0 or 1
        return matrix

    def _form(self, rows: sparse.csr_array) -> Array:
        """``rows V rows'``."""
        size, (n_rows, _), columns = self._information.layout.size, rows.shape, rows.T.toarray()
        result: Any = 0.0
        if (shifts := self._information.shifts) is not None:
            moved = shifts @ columns[:size]
            result = moved.T @ moved
        if n_rows:
            columns[:size] = self._information.solve(columns[:size])
        if self._filling is None:
            return result + rows @ columns
        outside = np.reshape([p.outside for p in self._perturbations], (len(columns) - size,) * 2)
        influence, step = outside.T @ columns[size:], _MOST_VALUES // max(n_rows, 1)
        result = result + influence.T @ influence
        for first in range(0, self._filling.shape[0], step):
            influence = self._filling[first : first + step] @ columns
            result += influence.T @ influence
        for name, penalty in self._information.penalty.items():
            part = columns[self._information.layout.slices[name]]
            result += part.T @ penalty @ part
        return result


def _joined(layout: Layout, blocks: dict, n_rows: int, more: list[Array]) -> sparse.csr_array:
    parts = [
        dense(blocks.get(name, (n_rows, place.stop - place.start)))
        for name, place in layout.slices.items()
        if place.stop > place.start
    ]
    if all(isinstance(part, np.ndarray) for part in parts):
        return sparse.csr_array(np.hstack([np.empty((n_rows, 0)), *parts, *more]))
    return sparse.hstack([sparse.csr_array(part, dtype=float) for part in parts + more], "csr")
