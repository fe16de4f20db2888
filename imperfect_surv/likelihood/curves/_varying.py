"""Subject-specific, time-varying hazard ratios, as fitted by boosting."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._typing import Array
from ..core import Function, Jet, Model, Parameters
from ..records import Pieces
from ._baselines import BaselineCurve
from ._hazard import on_positive_times
from ._predictions import Predictions
from ._shares import Shares

RATIOS = "ratios"  # the parameters: a log hazard ratio for each subject and node


@dataclass(frozen=True)
class VaryingRatios(Model):
    """``H_i(t) = sum_k E_k(t) exp(f_ik)``, for log hazard ratios ``f_ik`` at nodes ``k``.

    The nodes are values of the baseline cumulative hazard, starting at 0. On that scale the hazard
    ratio is linear between nodes and constant after the last. A gradient has a column for each
    node, and each row is the derivative in its own subject's ``f``.
    """

    baseline: BaselineCurve
    nodes: Array
    shares: Shares
    fixed: Parameters  # the parameters of prevalence and cure

    def support(self, subjects: Array, pieces: Pieces) -> Pieces:
        return on_positive_times(pieces, self.shares.prevalence is not None)

    def cumulative_hazard(self, subjects: Array, times: Array) -> Function:
        return partial(self._cumulative_hazard, subjects, times, self.exposures(times))

    def log_hazard(self, subjects: Array, times: Array) -> Function:
        level = self.baseline._cumulative_hazard(times)
        weights = np.array([np.interp(level, self.nodes, unit) for unit in np.eye(len(self.nodes))])
        log_rate = self.baseline.hazard.log_rate(times).value
        return partial(self._log_hazard, subjects, weights, log_rate, self.exposures(times))

    def exposures(self, times: Array) -> Array:
        """``E_k(t)``, the baseline cumulative hazard apportioned to node ``k``; a row for each."""
        return self.exposures_at(np.minimum(self.baseline._cumulative_hazard(times), 1e300))

    def exposures_at(self, level: Array) -> Array:
        widths = np.diff(self.nodes)[:, None]
        passed = (level - self.nodes[:-1, None]).clip(0, widths)
        later = passed**2 / (2 * widths)
        return np.vstack([passed - later, (level - self.nodes[-1]).clip(0)]) + np.vstack(
            [0 * level, later]
        )

    def _cumulative_hazard(
        self, subjects: Array, times: Array, exposures: Array, parameters: Parameters
    ) -> Jet:
        latent = _weighted(subjects, exposures, parameters)
        return self.shares.cumulative_hazard(latent, np.empty((len(times), 0)), times, self.fixed)

    def _log_hazard(
        self,
        subjects: Array,
        weights: Array,
        log_rate: Array,
        exposures: Array,
        parameters: Parameters,
    ) -> Jet:
        log_hazard = _weighted(subjects, weights, parameters).log() + log_rate
        if self.shares.cure is None:
            return log_hazard
        latent = _weighted(subjects, exposures, parameters)
        return log_hazard + self.shares.log_uncured(
            latent, np.empty((len(subjects), 0)), self.fixed
        )


def _weighted(subjects: Array, weights: Array, parameters: Parameters) -> Jet:
    """``sum_k w_k exp(f_ik)``. The parameters hold ``exp(f)``, with a row for each node."""
    parts = weights * parameters[RATIOS].take(subjects, axis=1)
    return Jet(parts.sum(axis=0), lambda: {RATIOS: parts.T})


@dataclass(frozen=True)
class Varying(Predictions):
    model: VaryingRatios
    ratios: Array

    def survival(self, rows: Array, times: Array) -> Array:
        return np.exp(-self.cumulative_hazard(rows, times))

    @np.errstate(all="ignore")
    def cumulative_hazard(self, rows: Array, times: Array) -> Array:
        exposures = self.model.exposures(times.ravel()).reshape(-1, *times.shape)
        latent = np.asarray(
            sum(ratio[rows] * part for ratio, part in zip(self.ratios, exposures, strict=True))
        )
        at = np.broadcast_to(times, latent.shape).ravel()
        latent = np.where(latent > 1e290, np.inf, latent)
        jet = self.model.shares.cumulative_hazard(
            Jet(latent.ravel()), np.empty((len(at), 0)), at, self.model.fixed
        )
        return jet.value.reshape(latent.shape)

    @np.errstate(all="ignore")
    def time_at(self, rows: Array, cumulative_hazard: Array) -> Array:
        """Invert ``H``, which between nodes is quadratic in the baseline cumulative hazard."""
        model, nodes = self.model, self.model.nodes
        rows, level = np.broadcast_arrays(rows, cumulative_hazard)
        level = model.shares.latent_level(level, np.empty((1, 0)), 0 * rows, model.fixed).clip(0)
        at_nodes = self.ratios.T @ model.exposures_at(nodes)
        k = np.sum(at_nodes[rows] <= level[..., None], axis=-1) - 1
        slope = (
            np.diff(self.ratios, axis=0, append=self.ratios[-1:])[k, rows]
            / np.diff(nodes, append=np.inf)[k]
        )
        rest, ratio = level - at_nodes[rows, k], self.ratios[k, rows]
        reached = nodes[k] + 2 * rest / (ratio + np.sqrt((ratio**2 + 2 * slope * rest).clip(0)))
        return model.baseline._time_at(np.where(np.isinf(level), np.inf, reached))
