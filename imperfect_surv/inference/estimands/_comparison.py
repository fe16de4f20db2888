"""The same subjects under several values of a covariate, each compared with the first."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..._typing import Array
from ...estimators import Result
from ._population import ROUGH_ROWS, Cohort, Population
from ._quantities import Quantity


@dataclass(frozen=True)
class Standardisation:
    """Its arrays have the axes: measure, value, estimand.

    The measures are the estimate, its difference from that of the first value, the log of their
    ratio, and the log of the ratio of one less each.
    """

    wanted: list[Quantity]
    cohorts: list[Cohort]
    weights: Array
    units: Array | None  # that were sampled independently; None where the weights are counts
    state: Any
    given: float | None

    def populations(self, result: Result, most: int = ROUGH_ROWS) -> list[Population]:
        return [
            Population.of(result, c, self.weights, self.state, self.given, most)
            for c in self.cohorts
        ]

    def resampled(self, result: Result) -> Array:
        return self.measures(self.populations(result.for_limits))

    @np.errstate(all="ignore")
    def limits(self, result: Any, critical: float, *, of_fit: bool) -> tuple[Array, Array]:
        """The measures, and their limits for the sampling of the rows and, if asked, for the fit.

        The two errors are uncorrelated, since the fit's score has mean 0 given the covariates.
        """
        populations = self.populations(result)
        measures = self.measures(populations)
        limits = np.empty((2, *measures.shape))
        for j, quantity in enumerate(self.wanted):
            linear = [population.linearised(quantity) for population in populations]
            covariance = self._of_rows(np.array([part.each for part in linear]))
            if of_fit:
                covariance = covariance + result.covariance_of_sums([p.terms for p in linear])
            values, margins = measures[0, :, j], critical * np.sqrt(covariance.diagonal().clip(0))
            own = [
                population.limits(quantity, value, margin)
                for population, value, margin in zip(populations, values, margins, strict=True)
            ]
            limits[:, 0, :, j] = np.transpose([each[0] for each in own])
            slopes = np.array([each[1] for each in own])
            for k, b in enumerate([slopes, slopes / values, slopes / (values - 1)], start=1):
                scaled = np.outer(b, b) * covariance
                variance = scaled.diagonal() - 2 * scaled[0] + scaled[0, 0]
                margin = critical * np.sqrt(np.where(np.isnan(variance), np.inf, variance).clip(0))
                limits[:, k, :, j] = measures[k, :, j] + np.outer([-1, 1], margin)
        return measures, limits

    @np.errstate(all="ignore")
    def measures(self, populations: list[Population]) -> Array:
        values = np.array([[p.value(quantity) for quantity in self.wanted] for p in populations])
        ratios = np.log([values / values[0], (1 - values) / (1 - values[0])])
        return np.array([values, values - values[0], *ratios])

    def _of_rows(self, each: Array) -> Array:
        """The covariance of the means of these values, of which each row has one a subject."""
        total = self.weights.sum()
        deviations = (each - each @ self.weights[:, None] / total) / total
        if self.units is None:
            return deviations * self.weights @ deviations.T
        sums = sparse.csr_array((self.weights, (self.units, np.arange(len(self.units)))))
        by_unit = sums @ deviations.T
        return by_unit.T @ by_unit * len(by_unit) / max(len(by_unit) - 1, 1)
