"""The performance measures of Morris, White and Crowther (2019), table 6."""

import numpy as np

from .._typing import Array

MEASURES = ("bias", "empirical_se", "model_se", "rmse", "coverage", "rejection")


@np.errstate(all="ignore")
def performance(
    values: Array, truth: float, null: float | None, significance: float
) -> dict[str, float]:
    """Each measure and its Monte Carlo error, over the replicates that have what it needs."""
    estimate, standard_error, lower, upper, p_value = values.T
    errors, variances = _known(estimate) - truth, _known(standard_error) ** 2
    has_limits, has_p = ~np.isnan(lower) & ~np.isnan(upper), ~np.isnan(p_value)
    covers = ((lower <= truth) & (truth <= upper))[has_limits]
    rejects = p_value[has_p] <= significance
    if null is not None:
        rejects = np.append(rejects, ((null < lower) | (upper < null))[has_limits & ~has_p])
    spread = _deviation(errors)
    measures = (
        _mean(errors),
        (spread, spread / np.sqrt(2.0 * (len(errors) - 1))),
        _root_mean(variances),
        _root_mean(errors**2),
        _share(covers),
        _share(rejects),
    )
    row = {"n": len(errors) or len(rejects)}
    for name, (value, error) in zip(MEASURES, measures, strict=True):
        row |= {name: value, f"{name}_mcse": error}
    return row | {"n_intervals": len(covers), "n_tests": len(rejects)}


def _known(values: Array) -> Array:
    return values[~np.isnan(values)]


def _deviation(values: Array) -> Array:
    return values.std(ddof=1) if len(values) > 1 else np.array(np.nan)[()]


def _mean(values: Array) -> tuple:
    return values.sum() / len(values), _deviation(values) / np.sqrt(len(values))


def _root_mean(squares: Array) -> tuple:
    """Its error is by the delta method."""
    mean, error = _mean(squares)
    return np.sqrt(mean), error and error / (2 * np.sqrt(mean))


def _share(hits: Array) -> tuple:
    share = hits.sum() / len(hits)
    return share, np.sqrt(share * (1 - share) / len(hits))
