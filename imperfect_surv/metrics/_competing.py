"""The Brier score of a cumulative incidence, where events compete."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import clone

from .._checks import check_count
from .._round_off import align
from .._typing import Array
from ..estimators import (
    HazardsEstimator,
    Result,
    SplineMLE,
    TurnbullNPMLE,
    for_competing_events,
    place_among,
    result_of,
)
from ..exceptions import IdentifiabilityWarning
from ..outcomes import CompetingRisksData, IllnessDeathData, Outcome
from ._squared_errors import corrected_squared_errors
from ._status import bands_of, check_followed, in_window


def has_competing_events(y: Outcome, cause: Any) -> bool:
    """Whether these records need this module. The time to any of several causes is plain."""
    if cause is not None and not isinstance(y, CompetingRisksData | IllnessDeathData):
        raise ValueError(
            f"cause needs CompetingRisksData or IllnessDeathData, but y is {type(y).__name__}."
        )
    return cause is not None or isinstance(y, IllnessDeathData)


def causes_of(y: Any) -> tuple[Any, ...]:
    """For deaths: the onset, and death without it."""
    return y.causes if isinstance(y, CompetingRisksData) else ("onset", "death")


def first_events(y: Any) -> Any:
    """The intervals of the first event that each subject seems to have had."""
    seen = y.outcome._apparent()
    if isinstance(y, CompetingRisksData):
        return seen
    free = np.isinf(seen.right)
    ends = {
        "left": np.where(free, y.exit, seen.left),
        "right": np.where(free & y.died, y.exit, seen.right),
    }
    return seen._build(**vars(seen) | ends)


def incidence_of(result: Result, X: Any, cause: Any) -> tuple[Callable[..., Array], ...]:
    """By rows and times: a model's cumulative incidence of this cause or of any, and its
    survival."""
    if not result.capabilities.states or result.capabilities.reversible:
        raise ValueError(
            "Where events compete, only CompetingRisks and IllnessDeath predict a cumulative "
            "incidence. For another model, pass 1 - its incidence to brier_score."
        )
    free = result.of_state("free", None).predictions(X)
    gone = (
        free if cause is None else result.of_state(result.cause_called(cause), None).predictions(X)
    )
    return (
        lambda rows, times: 1 - gone.survival(rows, align(times, gone.landmarks())),
        lambda rows, times: free.survival(rows, align(times, free.landmarks())),
    )


def band_estimator(y: Any, corrected_by: Any) -> HazardsEstimator:
    """The model without covariates that reads each band's records."""
    if corrected_by is None:
        plain = isinstance(y, CompetingRisksData) and y.entry.max() <= 0
        plain = plain and np.array_equal(y._code >= 0, np.isfinite(y.outcome.right))
        corrected_by = TurnbullNPMLE() if plain else SplineMLE()
    return for_competing_events(corrected_by, y)


def fit_band(estimator: Any, y: Any, weights: Array) -> Any:
    """A band may well lack some kind of event, whose hazard is then 0."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The hazard of", IdentifiabilityWarning)
        return clone(estimator).fit(y, sample_weight=weights)


def incidence_errors(
    y: Any,
    risk: Array,
    times: Array,
    weights: Array,
    cause: Any,
    corrected_by: Any,
    n_bands: int | None,
) -> Array:
    """The mean of ``(D - risk)^2``, where ``D`` says that the cause came first, and by that time.

    Where a record leaves ``D`` open, it counts by its chance under a fit to subjects of like risk.
    """
    check_followed(first_events(y), times)
    names, estimator = causes_of(y), band_estimator(y, corrected_by)
    wanted = range(len(names)) if cause is None else [place_among(names, cause, "cause")]
    if n_bands is None:  # with enough events of all kinds in each
        n_bands = int(
            np.clip(
                np.cbrt(weights @ first_events(y).has_event / min(weights.min(), 1)) / 1.5, 1, 12
            )
        )
    bands, status = (
        bands_of(risk.mean(axis=1), weights, check_count(n_bands, "n_bands")),
        np.zeros(risk.shape),
    )
    for band in range(bands.max() + 1):
        own = y[rows := np.flatnonzero(bands == band)]
        if isinstance(own, CompetingRisksData) and np.isinf(own.outcome.right).all():
            continue
        result: Any = result_of(fit_band(estimator, own, weights[rows]))
        status[rows] = sum(result.specification.gone_by(result, own, k, times) for k in wanted)
    return corrected_squared_errors(
        status.clip(0, 1), 1 - risk, weights[:, None] * in_window(y, times)
    )
