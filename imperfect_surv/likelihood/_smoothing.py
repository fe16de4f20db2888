"""The weight of a roughness penalty, by marginal likelihood."""

import numpy as np

from .._typing import Array
from ._newton import Climb

_GRID = np.exp(np.arange(-5.0, 9.01, 0.25))


def choose_smoothing(top: Climb, roughness: Array, ridge: Array, total_weight: float) -> float:
    """The posterior mean of the log weight, with the likelihood taken as quadratic at ``top``.

    The mode jumps between no smoothing and all of it on small data. The mean does not.
    """
    values, vectors = np.linalg.eigh(top.expansion.information)
    information = (vectors * np.maximum(values, 1e-9 * total_weight)) @ vectors.T
    linear = top.expansion.gradient + information @ top.point
    precision = information + ridge + _GRID[:, None, None] * roughness
    fitted = np.linalg.solve(precision, linear[None, :, None])[..., 0]
    rank = np.linalg.matrix_rank(roughness)
    evidence = (fitted @ linear + rank * np.log(_GRID) - np.linalg.slogdet(precision)[1]) / 2
    posterior = np.exp(evidence - evidence.max())
    return float(np.exp(posterior @ np.log(_GRID) / posterior.sum()))
