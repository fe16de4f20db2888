"""Step one under a cutoff: a smooth density of all origins, from the windows of those seen."""

import numpy as np
from scipy import optimize, sparse, special

from ..._typing import Array
from ..._weights import weighted_quantile
from ..curves import Curve

_KNOTS = 16
_CELLS = 16  # between two knots
_MOST_STEPS = 100
# In units of a typical window: the prior variance of the growth rate, and those of its drift.
_GROWTH = 9.0
_DRIFTS = np.geomspace(1e-4, 1e3, 29)


class Incidence:
    """A density ``g`` whose log is a penalised linear spline, held as masses on fine cells.

    With the chance ``p(x)`` that its site sees an origin at ``x``, a window has the likelihood
    ``integral of g p over the window / integral of g p``. The growth rate drifts as a random walk,
    so that ``g`` carries on exponentially just before the cutoff, where nobody is seen yet.

    Turnbull's estimate divided by ``p`` will not do. It gathers wide windows at a few points, the
    delays take up the spread that those lack, and a cutoff turns their spread into length.
    """

    def __init__(
        self, left: Array, right: Array, site: Array, weights: Array, n_sites: int, on_lattice: bool
    ) -> None:
        self.weights, self._totals = weights, np.bincount(site, weights, n_sites)[:, None]
        first, last = left.min(), right.max()
        unit = weighted_quantile(right - left, weights * (left < right), 0.5)
        unit = max(unit, (last - first) / 1000)
        shares = (np.arange(_KNOTS) + 0.5) / _KNOTS
        middles = np.array([weighted_quantile((left + right) / 2, weights, q) for q in shares])
        ends = np.array([0.0, last - first]) / unit
        knots = np.unique(np.round(8 * (middles - first) / unit) / 8)
        knots = np.union1d(knots[knots < ends[1] - 0.01], ends)
        places = np.arange((len(knots) - 1) * _CELLS + 1) / _CELLS
        edges = np.interp(places, np.arange(len(knots)), first + unit * knots)
        self.edges = np.unique(np.round(edges)) if on_lattice else edges
        self.centres = (self.edges[1:] + self.edges[:-1]) / 2

        # A line through the median origin, and at each knot a bend that points away from it.
        x, centre = (self.centres - first) / unit, (middles[_KNOTS // 2] - first) / unit
        outward = np.where(knots[1:-1] < centre, -1.0, 1.0)
        bends = (outward * (x[:, None] - knots[1:-1])).clip(0)
        self._basis = np.column_stack([x - centre, bends])
        self._spacing = (knots[2:] - knots[:-2]) / 2
        self._coef = np.zeros(self._basis.shape[1])
        slack = np.where(right - left < unit / 100, unit / 200, 0.0)  # gives exact origins a mass
        self._windows = self._reading(right + slack, site) - self._reading(left - slack, site)

    def curve(self) -> Curve:
        mass = self._masses(self._coef, np.ones(len(self.centres)))
        return Curve(self.edges[:-1], self.edges[1:], mass)

    def fit(self, seen: Array) -> float:
        """Newton steps, given ``p`` by site and cell. Returns how far ``log g`` has moved."""
        earlier = self._coef
        for _ in range(_MOST_STEPS):
            coef = self._coef
            value, score, information = self._derivatives(coef, seen)
            penalty = self._penalty(score + information @ coef, information)
            step = np.linalg.solve(information + np.diag(penalty), score - penalty * coef)
            while (moved := self._distance(step, seen)) > 1e-5:
                loss = penalty @ ((coef + step) ** 2 - coef**2) / 2
                if self._log_likelihood(coef + step, seen) - loss > value:
                    self._coef = coef + step
                    break
                step = step / 2
            if moved < 1e-4:
                break
        self._covariance = np.linalg.inv(information + np.diag(penalty))
        return self._distance(self._coef - earlier, seen)

    def shift(self, seen: Array) -> tuple[float, float]:
        """How much later the origins seen lie, on average, than if ``g`` were flat in each window;
        and the standard error of that. It follows ``fit``."""

        def mean_origin(coef: Array) -> float:
            mass = self._masses(coef, seen)
            moments = self._in_windows(mass * (self.centres - self.edges[0]))
            return np.average(moments / self._in_windows(mass).clip(1e-16), weights=self.weights)

        coef = self._coef
        slopes = optimize.approx_fprime(coef, mean_origin, 1e-4)
        return mean_origin(coef) - mean_origin(0 * coef), np.sqrt(
            slopes @ self._covariance @ slopes
        )

    def _reading(self, times: Array, site: Array) -> sparse.csr_array:
        """The matrix that interpolates a running sum over the cells, of one site after another."""
        n_cells = len(self.centres)
        place = np.interp(times, self.edges, np.arange(n_cells + 1))
        cell = place.astype(np.intp).clip(max=n_cells - 1)
        rows, shares = np.tile(np.arange(len(times)), 2), np.append(1 + cell - place, place - cell)
        columns = (site * n_cells + [cell, cell + 1]).ravel()
        shape = len(times), len(self._totals) * n_cells + 1
        return sparse.csr_array((shares, (rows, columns)), shape)

    def _in_windows(self, values: Array) -> Array:
        """Sum values, given by site and cell, in each window."""
        running = np.cumsum(np.concatenate(values), axis=0)
        return self._windows @ np.insert(running, 0, 0.0, axis=0)

    def _masses(self, coef: Array, seen: Array) -> Array:
        mass = special.softmax(self._basis @ coef + np.log(seen * np.diff(self.edges)), axis=-1)
        return mass.clip(1e-12)  # so that no window is lost in the differences of their sums

    def _distance(self, step: Array, seen: Array) -> float:
        """The mean absolute change in the log density of the origins seen."""
        mass, change = self._masses(self._coef, seen), self._basis @ step
        change = np.abs(change - (mass @ change)[:, None])
        return float(np.sum(self._totals * mass * change) / self._totals.sum())

    def _log_likelihood(self, coef: Array, seen: Array) -> float:
        return float(self.weights @ np.log(self._in_windows(self._masses(coef, seen)).clip(1e-16)))

    def _derivatives(self, coef: Array, seen: Array) -> tuple[float, Array, Array]:
        """The log-likelihood, its gradient, and its information made positive."""
        mass, weights = self._masses(coef, seen), self.weights
        basis = self._basis - (mass @ self._basis)[:, None]
        chance = self._in_windows(mass).clip(1e-16)
        scores = self._in_windows(mass[..., None] * basis) / chance[:, None]
        ratios = np.cumsum((self._windows.T @ (weights / chance))[:0:-1])[::-1]
        excess, basis = mass * (self._totals - ratios.reshape(mass.shape)), np.concatenate(basis)
        information = scores.T * weights @ scores + basis.T * excess.ravel() @ basis
        values, vectors = np.linalg.eigh(information)
        return weights @ np.log(chance), weights @ scores, vectors * np.abs(values) @ vectors.T

    def _penalty(self, pull: Array, information: Array) -> Array:
        """The coefficients' prior precisions, at the posterior mean of the drift's log variance.

        The log-likelihood is taken as ``pull @ coef - coef @ information @ coef / 2``.
        """
        variances = np.insert(np.outer(_DRIFTS, self._spacing), 0, _GROWTH, axis=1)
        precisions = information + np.eye(len(pull)) / variances[:, None, :]
        fitted = np.linalg.solve(precisions, pull[None, :, None])[..., 0] @ pull
        evidence = fitted - np.linalg.slogdet(precisions)[1] - np.log(variances).sum(axis=1)
        return np.exp(-special.softmax(evidence / 2) @ np.log(variances))
