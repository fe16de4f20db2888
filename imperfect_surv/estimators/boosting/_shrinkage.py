"""Shrink coefficients by as much as the data call for."""

import numpy as np
from scipy import special

from ..._typing import Array


def sparse_posterior(score: Array, information: Array) -> Array:
    """The mean of ``b``, where the log-likelihood is ``score . b - b' information b / 2``.

    Each entry is 0, or else normal. The share that is not 0 and their variance are estimated too,
    by mean-field steps (Carbonetto and Stephens, 2012).
    """
    size, precision = len(score), information.diagonal().clip(0)
    mean, chance, square = np.zeros(size), np.full(size, 0.5), np.full(size, 0.1)
    for _ in range(50):
        # A little prior weight keeps both estimates from 0.
        share, variance = (
            (chance.sum() + 0.5) / (size + 2),
            (chance @ square + 0.05) / (chance.sum() + 1),
        )
        spread = 1 / (precision + 1 / variance)
        for j in range(size):
            centre = spread[j] * (score[j] - information[j] @ mean + precision[j] * mean[j])
            evidence = (np.log(spread[j] / variance) + centre**2 / spread[j]) / 2
            chance[j] = special.expit(special.logit(share) + evidence)
            mean[j], square[j] = chance[j] * centre, centre**2 + spread[j]
    return mean
