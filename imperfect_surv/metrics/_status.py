"""Who has had the event by a time, where the records leave it in doubt."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone

from .._checks import check_count
from .._ragged import log_sum_exp, owners
from .._round_off import align
from .._typing import Array
from ..estimators import CurveEstimator, result_of
from ..likelihood.curves import Predictions
from ..likelihood.reading import aligned_pieces, evidence_of, log_mass
from ..likelihood.records import Pieces
from ..outcomes import DoublyCensoredData, Outcome, refuse
from ._ranks import ranks

_MOST_BANDS = 20
_POINT = 1e-7  # the width that stands for an exact time, as a share of it


def bands_of(risk: Array, weights: Array, n_bands: int) -> Array:
    """Numbers from 0 for bands of about equal weight. Tied risks share a band."""
    rank = ranks(risk, risk.dtype)
    each = np.bincount(rank, weights)
    middle = (np.cumsum(each) - each / 2) / each.sum()
    band = np.arange(len(each)) if len(each) <= n_bands else (n_bands * middle).astype(int)
    return np.unique(band[rank], return_inverse=True)[1]


def check_followed(y: Outcome, times: Array) -> None:
    """Refuse what no curve of these records can tell."""
    if isinstance(y, DoublyCensoredData) and y._limits:
        raise ValueError(
            "Doubly censored records with entry or cutoff have no one window of delays to compare "
            "risks in. Use score, which allows for their selection."
        )
    seen = y._apparent()
    ends = np.concatenate([seen.left, seen.right, getattr(y, "time", [])])
    last = ends.max(where=np.isfinite(ends), initial=-np.inf)
    if np.isinf(seen.right).any() and align(times, np.array([last])).max() > last:
        raise ValueError(
            f"Nobody in y is followed to time {times.max():g}. Keep times at or below {last:g}."
        )


def in_window(y: Outcome, times: Array) -> Array:
    """For each subject and time, whether selection leaves their status open."""
    return (y.entry[:, None] < times) & (times < y.cutoff[:, None])


def corrected_status(
    y: Outcome, risk: Array, times: Array, weights: Array, corrected_by: Any, n_bands: int | None
) -> Array:
    """``P(T <= t | record, band)``, by a curve fitted to the subject's band of ``risk`` at ``t``.

    The scored model only sorts the subjects. By its own curves it would mark its own work, and by
    one curve for all, doubtful subjects would look alike whatever their risk.
    """
    if not isinstance(corrected_by, CurveEstimator):
        raise ValueError(
            "corrected_by must be a likelihood estimator without covariates, such as "
            f"MisclassifiedNPMLE(0.8, 0.95) or SplineMLE(), but is {corrected_by!r}."
        )
    check_followed(y, times)
    if n_bands is None:  # both narrower and larger with more subjects
        n_bands = min(round(np.cbrt(weights.sum() / min(weights.min(), 1))), _MOST_BANDS)
    n_bands = check_count(n_bands, "n_bands")
    bands = np.array([bands_of(column, weights, n_bands) for column in risk.T])
    status = np.empty(risk.shape)
    alike: dict[bytes, list[int]] = {}  # times with the same bands share their fits
    for k, band in enumerate(bands):
        alike.setdefault(band.tobytes(), []).append(k)
    for columns in alike.values():
        band = bands[columns[0]]
        for number in range(band.max() + 1):
            rows = np.flatnonzero(band == number)
            status[rows[:, None], columns] = _posterior(
                corrected_by, y[rows], times[columns], weights[rows]
            )
    return status


def _posterior(estimator: Any, y: Outcome, times: Array, weights: Array) -> Array:
    """``int_0^t c_i dF / int c_i dF``, with ``F`` fitted to these subjects."""
    result = result_of(clone(estimator).fit(y, sample_weight=weights))
    curve = result.predictions()
    pieces = evidence_of(result.capabilities.read(y), weights, result.reading).pieces()
    pieces = aligned_pieces(pieces, curve.landmarks())
    times = align(times, pieces.right[np.isfinite(pieces.right)])
    points = pieces.left == pieces.right
    left = pieces.open_left().copy()
    left[points] -= _POINT * np.abs(left[points]).max(initial=0.0)
    whole = _log_likelihoods(curve, replace(pieces, left=left))
    refuse(
        np.isinf(whole),
        lambda i: (
            f"The curve of its band gives {y._entry(i)} no probability. Use fewer bands, or a "
            "smooth estimator as corrected_by."
        ),
    )
    ends = (np.where(points & (pieces.right > t), left, pieces.right.clip(max=t)) for t in times)
    parts = [_log_likelihoods(curve, replace(pieces, left=left, right=end)) for end in ends]
    return np.exp(np.column_stack(parts) - whole[:, None]).clip(max=1)


def _log_likelihoods(curve: Predictions, pieces: Pieces) -> Array:
    each = log_mass(curve, owners(pieces.offsets), pieces.left, pieces.right)
    return log_sum_exp(pieces.log_value + each, pieces.offsets)
