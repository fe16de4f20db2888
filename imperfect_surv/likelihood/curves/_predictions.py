"""Predicted survival curves for a set of subjects."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from ..._round_off import align
from ..._typing import Array
from ..core import Jet, Parameters
from ._baselines import baselines_of
from ._covariates import Covariates
from ._curve import Curve, HazardCurve, SmoothCurve, first_reaching
from ._regression import RegressionModel


class Predictions(ABC):
    """Survival curves by subject. The indices ``rows`` broadcast against the other argument."""

    @abstractmethod
    def survival(self, rows: Array, times: Array) -> Array:
        """``P(T > t)``."""

    @abstractmethod
    def time_at(self, rows: Array, cumulative_hazard: Array) -> Array:
        """The first time at which the cumulative hazard reaches each value."""

    def landmarks(self) -> Array:
        """Possible jump times. Callers should ``align`` their times to these first."""
        return np.empty(0)

    def extremes(self, n_rows: int) -> Array:
        """Some of the rows, among which are the highest and the lowest curve at every time."""
        return np.arange(n_rows)

    @np.errstate(divide="ignore")
    def cumulative_hazard(self, rows: Array, times: Array) -> Array:
        return 0.0 - np.log(self.survival(rows, times))

    @np.errstate(divide="ignore")
    def quantile(self, rows: Array, q: Array) -> Array:
        return self.time_at(rows, -np.log1p(-q))


@dataclass(frozen=True)
class CommonCurve(Predictions):
    """The same curve for every subject."""

    curve: Curve

    def landmarks(self) -> Array:
        return self.curve._landmarks()

    def survival(self, rows: Array, times: Array) -> Array:
        return self.curve._survival(times) + np.zeros(rows.shape)

    def cumulative_hazard(self, rows: Array, times: Array) -> Array:
        return self.curve._cumulative_hazard(times) + np.zeros(rows.shape)

    def time_at(self, rows: Array, cumulative_hazard: Array) -> Array:
        return self.curve._time_at(cumulative_hazard) + np.zeros(rows.shape)


@dataclass(frozen=True)
class Given(Predictions):
    """``S(t) / S(start)``: the curves of those who have had no event by ``start``."""

    whole: Predictions
    start: Array

    def landmarks(self) -> Array:
        return self.whole.landmarks()

    def survival(self, rows: Array, times: Array) -> Array:
        return np.exp(-self.cumulative_hazard(rows, times))

    def cumulative_hazard(self, rows: Array, times: Array) -> Array:
        later = self.whole.cumulative_hazard(rows, np.maximum(times, self.start))
        return later - self._at_start(rows)

    def time_at(self, rows: Array, cumulative_hazard: Array) -> Array:
        times = self.whole.time_at(rows, cumulative_hazard + self._at_start(rows))
        return np.maximum(times, self.start)

    def _at_start(self, rows: Array) -> Array:
        level = self.whole.cumulative_hazard(rows, self.start)
        if np.isinf(level).any():
            raise ValueError(
                f"given={self.start:g} lies after the curve has reached 0. Give an earlier time."
            )
        return level


@dataclass(frozen=True)
class Regressed(Predictions):
    """The curves of subjects with these covariates, under a fitted regression."""

    baselines: tuple[Curve, ...]
    parameters: Parameters
    covariates: Covariates
    run: ClassVar[int] = 50_000  # pairs of a subject and a time in a batch, to limit memory

    def landmarks(self) -> Array:
        return np.concatenate([curve._landmarks() for curve in self.baselines])

    def survival(self, rows: Array, times: Array) -> Array:
        return np.exp(-self.cumulative_hazard(rows, times))

    def time_at(self, rows: Array, cumulative_hazard: Array) -> Array:
        covariates = self.covariates
        if covariates.timeline is not None:
            return self._search(rows, cumulative_hazard)
        latent = covariates.shares.latent_level(
            cumulative_hazard, covariates.values, rows, self.parameters
        )
        times, eta = np.zeros(np.broadcast_shapes(rows.shape, latent.shape)), self._eta()[rows]
        for k in np.unique(stratum := covariates.strata_of(rows)):
            found = covariates.effect.time_at(self.baselines[k], latent.clip(0), eta)
            times = np.where(stratum == k, found, times)
        return np.where((latent <= 0) & bool(covariates.shares.prevalence), 0.0, times)

    @property
    def has_one_predictor(self) -> bool:
        """Whether the curves of a stratum differ only by a linear predictor."""
        plain = type(self) is Regressed and self.covariates.timeline is None
        return plain and not any(share.columns for share in self.covariates.shares)

    def extremes(self, n_rows: int) -> Array:
        if not self.has_one_predictor or n_rows != len(self.covariates):
            return super().extremes(n_rows)
        stratum = self.covariates.strata_of(np.arange(n_rows))
        order = np.lexsort([self._eta(), stratum])
        changes = np.diff(stratum[order], prepend=-1, append=-1) != 0
        return order[changes[:-1] | changes[1:]]

    def _search(self, rows: Array, level: Array) -> Array:
        """``time_at`` for time-varying covariates, by bisection on the scale ``asinh(t)``."""
        rows, level = np.broadcast_arrays(rows, level)
        _, high = first_reaching(
            lambda at: self.cumulative_hazard(rows[..., None], np.sinh(at)),
            np.maximum(level, 1e-300),
            60.0,
        )
        return np.where(high < 60.0, align(np.sinh(high), self.landmarks()), np.inf)

    def cumulative_hazard(self, rows: Array, times: Array) -> Array:
        rows, times = np.broadcast_arrays(rows, times)
        values = np.empty(rows.size)
        for first in range(0, rows.size, self.run):
            run = slice(first, first + self.run)
            values[run] = self.jet(rows.flat[run], times.flat[run]).value
        return values.reshape(rows.shape)

    @np.errstate(all="ignore")
    def jet(self, rows: Array, times: Array) -> Jet:
        """``H_i(t)`` for pairs of a subject and a time, as a function of the parameters."""
        baselines, held = baselines_of(self.baselines)
        model = RegressionModel(baselines, self.covariates)
        return model.cumulative_hazard(rows, times)(self.parameters | held)

    def curve(self) -> Curve:
        """The first subject's survival curve. Their covariates must be constant in time."""
        shares = self.covariates.shares
        baseline = self.baselines[self.covariates.strata_of(np.array(0))]
        if not (self._eta()[0] or shares):
            return baseline
        if isinstance(baseline, SmoothCurve):
            return SmoothCurve(partial(self.cumulative_hazard, np.array(0)), baseline._grid)
        at_zero = [0.0] * bool(shares.prevalence)
        left, right = np.append(at_zero, baseline.left), np.append(at_zero, baseline.right)
        levels = self.cumulative_hazard(np.array(0), right[:-1])
        rates = np.append(np.diff(levels, prepend=0.0), np.inf)
        return HazardCurve(left, right, rates, baseline.closed)._read_as(baseline.interpolation)

    def _eta(self) -> Array:
        return self.covariates.values @ self.parameters.get("coef", np.empty(0))


@dataclass(frozen=True)
class Tabulated(Predictions):
    """Step curves: ``table[i, k]`` is subject ``i``'s survival from ``times[k]`` on."""

    times: Array
    table: Array

    def landmarks(self) -> Array:
        return self.times

    def survival(self, rows: Array, times: Array) -> Array:
        passed = np.searchsorted(self.times, times, side="right")
        return np.where(passed > 0, self.table[rows, passed - 1], 1.0)

    def time_at(self, rows: Array, cumulative_hazard: Array) -> Array:
        rows, target = np.broadcast_arrays(rows, np.exp(-cumulative_hazard) * (1 + 1e-9))
        above = sum(column[rows] > target for column in self.table.T)
        return np.append(self.times, np.inf)[above]
