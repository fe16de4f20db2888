"""The mean of many subjects' curves."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize, sparse

from ..._round_off import align
from ..._typing import Array
from ._predictions import Predictions, Regressed


@dataclass(frozen=True)
class Averaged(Predictions):
    """``sum_i w_i S_i(t)``, for any row. The subjects come in parts, each with its weights."""

    parts: list[tuple[Predictions, Array]]

    def landmarks(self) -> Array:
        return self.parts[0][0].landmarks()

    def survival(self, rows: Array, times: Array) -> Array:
        flat = np.ravel(times)
        total = sum(w @ part.survival(np.arange(len(w))[:, None], flat) for part, w in self.parts)
        return np.reshape(total, np.shape(times)).clip(0, 1) + np.zeros(rows.shape)

    def time_at(self, rows: Array, cumulative_hazard: Array) -> Array:
        times = np.vectorize(self._time_at, otypes=[float])(cumulative_hazard)
        return times + np.zeros(rows.shape)

    def _time_at(self, level: float) -> float:
        """It lies between the times of the earliest subject and the latest."""
        each = np.concatenate(
            [p.time_at(p.extremes(len(w)), np.array(level)) for p, w in self.parts]
        )

        def excess(asinh: float) -> float:
            return float(self.survival(np.array(0), np.sinh(asinh)) - np.exp(-level) * (1 + 1e-12))

        low, high = np.arcsinh([each.min(), each.max()]).clip(-60, 60)
        if excess(low) <= 0 or excess(high) > 0:
            return each.min() if excess(low) <= 0 else each.max()
        found = np.sinh(optimize.brentq(excess, low, high, xtol=1e-300, rtol=2e-15, maxiter=300))
        return float(align(np.array(found), self.landmarks()))


def thinned(predictions: Predictions, n_rows: int, most: int) -> tuple[Predictions, Any]:
    """A few subjects, and a matrix that interpolates every subject's values from theirs.

    Where curves differ only by a linear predictor, two subjects stand for each narrow bin of it.
    They keep its mean and variance, so that a mean curve is right to about 1e-6.
    """
    if n_rows <= most or not (isinstance(predictions, Regressed) and predictions.has_one_predictor):
        return predictions, sparse.eye_array(n_rows, format="csr")
    covariates, rows = predictions.covariates, np.arange(n_rows)
    x, eta = covariates.values, predictions._eta()
    steps = np.linspace(0, 1, 1 + int(2 * np.sqrt(most)))  # bins of equal size, and of equal width
    sample = eta[:: n_rows // 5000 + 1]
    edges = np.union1d(np.quantile(sample, steps), eta.min() + np.ptp(eta) * steps)
    keys = np.searchsorted(edges, eta) + (len(edges) + 1) * covariates.strata_of(rows)
    sizes = np.bincount(keys)
    used = np.flatnonzero(sizes)
    bins, sizes = np.cumsum(sizes > 0)[keys] - 1, sizes[used]
    mean = sparse.csr_array((1 / sizes[bins], (bins, rows)))
    off = eta - (mean @ eta)[bins]
    spread = np.sqrt(mean @ off**2)[bins]
    z = np.divide(off, spread, out=np.zeros(n_rows), where=spread > 1e-9)
    centre, step = mean @ x, mean @ (x * z[:, None])
    values, stratum = np.vstack([centre - step, centre + step]), used // (len(edges) + 1)
    few = replace(covariates, values=values, stratum=np.tile(stratum, 2))
    places = np.tile(rows, 2), np.append(bins, bins + len(used))
    return replace(predictions, covariates=few), sparse.csr_array(
        (np.append(1 - z, 1 + z) / 2, places)
    )
