"""Weights as frequencies."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ._typing import Array


def weighted_quantile(values: Array, weights: Array, q: float) -> float:
    """The lowest value by which a share ``q`` of the weight is reached, but for rounding."""
    order = np.argsort(values)
    reached = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(reached, q * reached[-1] * (1 - 1e-9))]])


def as_rows(weights: Array, most: float = np.inf) -> tuple[Array, Array]:
    """Rows and their weights. Whole numbers become repeats, if those are ``most`` or fewer."""
    if np.all(weights % 1 == 0) and weights.sum() <= most:
        rows = np.repeat(np.arange(len(weights)), weights.astype(int))
        return rows, np.ones(len(rows))
    return np.flatnonzero(weights), weights[weights > 0]


def as_sampling_weights(weights: Array) -> Array:
    """Scaled to the number of subjects who have weight, since their scale means nothing."""
    return weights * (np.count_nonzero(weights) / weights.sum())


_FRACTIONAL = "Some weights are not whole numbers"


def _are_fractional(weights: Array) -> bool:
    return bool(np.abs(weights - np.round(weights)).max() > 1e-8)


def warn_if_fractional(weights: Array, remedy: str) -> None:
    """Before errors or tests that take weights to be counts."""
    if _are_fractional(weights):
        warnings.warn(
            f"{_FRACTIONAL}, but sample_weight is read as counts: these "
            f"{np.count_nonzero(weights)} rows stand for {weights.sum():.6g} independent subjects. "
            "For survey or inverse-probability weights, the limits and p-values are then wrong. "
            f"{remedy}.",
            stacklevel=3,
        )


@contextmanager
def weights_vetted(weights: Array) -> Iterator[None]:
    """For an inner fit, whose weights the caller has judged by its own kind of errors."""
    if not _are_fractional(weights):
        yield
        return
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", _FRACTIONAL)
        yield
