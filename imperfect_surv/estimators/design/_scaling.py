"""Standardise a design matrix, and check that it has full rank."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg

from ..._typing import Array
from ..._weights import weighted_quantile
from ...likelihood.curves import Covariates
from ...outcomes import few, refuse


@dataclass(frozen=True)
class Scaling:
    """``(x - centre) / scale``, so that the coefficients are of order 1."""

    mean: Array
    centre: Array
    scale: Array

    @classmethod
    def of(cls, matrix: Array, weights: Array, *, any_centre: bool) -> "Scaling":
        """Use the mean and standard deviation, or median-based values if outliers dominate those.

        ``any_centre`` says that the model is invariant to centring. Otherwise the centre is always
        the mean, since it determines which subject has the baseline curve.
        """
        mean = weights @ matrix / weights.sum()
        centre, scale, held = mean.copy(), np.ones(len(mean)), weights > 0
        matrix, weights = matrix if held.all() else matrix[held], weights[held] / weights.sum()
        for j, column in enumerate(matrix.T):
            if np.ptp(column) == 0:
                centre[j] = column[0]
                continue
            squares = (column - mean[j]) ** 2
            scale[j] = np.sqrt(weights @ squares)
            lopsided = abs(weights @ (column < mean[j]) - 0.5) > 0.08
            if lopsided or weights @ (squares / scale[j] ** 2) ** 2 > 5:
                median = weighted_quantile(column, weights, 0.5)
                off = column != median
                typical = weighted_quantile(np.abs(column[off] - median), weights[off], 0.5)
                scale[j] = min(scale[j], 3 * typical)
                if any_centre and abs(mean[j] - median) > 3 * typical:
                    centre[j] = median
        return cls(mean, centre, scale)

    def at_zero(self, chosen: Array) -> "Scaling":
        """With 0 as the typical value of these columns."""
        mean, centre = (np.where(chosen, 0.0, values) for values in (self.mean, self.centre))
        return Scaling(mean, centre, self.scale)

    def __call__(self, matrix: Array) -> Array:
        return (matrix - self.centre) / self.scale


def check_rank(covariates: Covariates, names: list[str], source: str = "X") -> None:
    """Refuse columns that are constant, constant within strata, or collinear."""
    if not names:
        return
    rows = slice(None) if covariates.timeline is None else covariates.timeline.exposed
    standardised = covariates.values[rows]
    stratum = covariates.strata_of(np.arange(len(covariates.values)))[rows]
    refuse(
        np.ptp(standardised, axis=0) == 0,
        lambda j: (
            f"Column {names[j]!r} of {source} is constant (n_samples={len(standardised)}). Drop "
            "it: the baseline is the intercept."
            + " For an interaction, merge levels until each pair occurs."
            * bool(re.search(r":\S", names[j]))
        ),
    )
    means = standardised.mean(axis=0)
    if covariates.n_strata > 1:
        means = pd.DataFrame(standardised).groupby(stratum).transform("mean").to_numpy()
    centred = standardised - means
    refuse(
        np.abs(centred).max(axis=0) < 1e-9,
        lambda j: (
            f"Column {names[j]!r} of X is constant within each stratum. Drop it: the strata's "
            "baselines take up its effect."
        ),
    )
    products = centred.T @ centred
    lengths = np.sqrt(products.diagonal())
    values, vectors = linalg.eigh(products / np.outer(lengths, lengths))
    if values[0] < 1e-11 * values[-1]:
        tied = [name for name, part in zip(names, vectors[:, 0], strict=True) if abs(part) > 1e-4]
        raise ValueError(
            f"The columns {few(tied)} of {source} are collinear. Drop one "
            '(OneHotEncoder(drop="first") does), or set a ridge penalty with alpha.'
        )
