"""The time-dependent area under the ROC curve."""

from typing import Any

import numpy as np

from .._checks import as_times
from .._round_off import align
from .._typing import Array, Data
from ..estimators import TurnbullNPMLE
from ..outcomes import IntervalData, as_outcome, as_weights, check_aligned, read_arguments
from ._brier import usual_times
from ._out_of_fold import are_out_of_fold, check_not_survival, result_for, survival_at
from ._ranks import ranks
from ._scorer import scorer, warn_if_unrouted
from ._status import corrected_status, in_window


def time_dependent_auc(
    y: Data,
    risk: Data,
    times: Data,
    *,
    sample_weight: Data = None,
    corrected_by: Any = None,
    n_bands: int | None = None,
) -> Array:
    """``P(risk_i > risk_j | T_i <= t < T_j)`` at each time, with ties counted a half.

    Each subject counts partly as a case, by their record and a curve fitted to those of a like
    risk. With ``entry`` or ``cutoff``, a time is scored among the subjects for whom it lies
    between them.

    Parameters
    ----------
    y : outcome
        The records, best of subjects whom the model has not seen.
    risk : array-like of shape (n_subjects,) or (n_subjects, n_times)
        Higher for an earlier event, and not conditional on entry. Or the whole result of
        ``cross_val_survival``, for the risk by each time.
    times : array-like of shape (n_times,)
        Within the follow-up of ``y``.
    sample_weight : array-like of shape (n_subjects,), optional
        Frequencies.
    corrected_by : estimator, optional
        How to read the records, such as ``MisclassifiedNPMLE(0.8, 0.95)``. It is cloned and fitted
        to each band of risks. Only intervals have a default, ``TurnbullNPMLE()``.
    n_bands : int, optional
        By default the cube root of the number of subjects, and at most 20.

    Returns
    -------
    ndarray of shape (n_times,)
        0.5 is chance, and 1 is perfect.

    See Also
    --------
    auc_scorer : For ``scoring=``.
    brier_score : Judges the probabilities as well as their order.

    References
    ----------
    Heagerty, Lumley and Pepe (2000). Time-dependent ROC curves for censored survival data and a
    diagnostic marker. Biometrics 56, 337-344.

    Examples
    --------
    >>> from imperfect_surv.metrics import time_dependent_auc
    >>> time_dependent_auc([[0, 1], [1, 2], [3, 4], [4, 5]], [4, 2, 3, 1], [2])
    array([0.75])
    """
    y, times = as_outcome(y), np.atleast_1d(as_times(times))
    check_aligned(risk, "risk", y)
    if are_out_of_fold(risk):
        risk = -survival_at(risk, y, times)
    check_not_survival(risk)
    weights, risk = as_weights(sample_weight, y), np.asarray(risk)
    if risk.shape not in ((len(y),), (len(y), len(times))):
        raise ValueError(
            f"risk must have shape {(len(y),)} or {(len(y), len(times))}, but has {risk.shape}."
        )
    if risk.dtype.kind not in "biuf" or not np.isfinite(risk).all():
        raise ValueError("risk must hold finite numbers, but has text, NaN or infinite values.")
    if corrected_by is None:
        corrected_by = _for_intervals(y)
    held = weights > 0
    y, weights, risk = y[held], weights[held], risk[held].reshape(held.sum(), -1)
    rank = np.column_stack([ranks(column.astype(float), risk.dtype) for column in risk.T])
    rank = np.broadcast_to(rank, (len(y), len(times)))
    status = corrected_status(y, rank, times, weights, corrected_by, n_bands)
    counted = weights[:, None] * in_window(y, times)
    columns = zip(rank.T, (counted * status).T, (counted * (1 - status)).T, times, strict=True)
    return np.array([_area(*column) for column in columns])


def _for_intervals(y: Any) -> Any:
    if not isinstance(y, IntervalData):
        raise ValueError(
            f"Say how to read {type(y).__name__}: pass corrected_by=, such as "
            "MisclassifiedNPMLE(sensitivity, specificity) for tests or SplineMLE() for any records."
        )
    return TurnbullNPMLE()


def _area(rank: Array, cases: Array, controls: Array, time: float) -> float:
    cases, controls = np.bincount(rank, cases), np.bincount(rank, controls)
    if min(cases.sum(), controls.sum()) <= 1e-9 * (cases.sum() + controls.sum()):
        raise ValueError(
            f"The AUC needs subjects with and without the event by time {time:g}, but y lacks "
            "one kind. Choose times among the events."
        )
    return float(cases @ (np.cumsum(controls) - controls / 2) / (cases.sum() * controls.sum()))


@scorer
def auc_scorer(
    estimator: Any,
    X: Data = None,
    y: Data = None,
    sample_weight: Data = None,
    *,
    times: Data = None,
    corrected_by: Any = None,
    n_bands: int | None = None,
) -> float:
    """The mean time-dependent AUC of a fitted model's risk by each time, for ``scoring=``.

    Parameters
    ----------
    estimator, X, y, sample_weight
        As for ``log_likelihood_scorer``.
    times : array-like, optional
        By default, three times that cut the range of ``brier_scorer``'s into quarters.
    corrected_by, n_bands
        As for ``time_dependent_auc``. Fix them with ``auc_scorer.using(...)``.

    Returns
    -------
    float
        Higher is better.

    See Also
    --------
    time_dependent_auc : The same from risks, at each time.
    concordance_scorer : One order for all times, read as if tests never erred.

    Examples
    --------
    >>> from imperfect_surv import ProportionalHazards
    >>> from imperfect_surv.datasets import load_leukemia
    >>> from imperfect_surv.metrics import auc_scorer
    >>> X, y = load_leukemia(return_X_y=True)
    >>> round(auc_scorer(ProportionalHazards().fit(X, y), X, y, times=[10]), 1)
    0.7
    """
    if sample_weight is None and any(o is not None for o in (times, corrected_by, n_bands)):
        warn_if_unrouted(estimator, "auc_scorer")
    X, y, weights = read_arguments(X, y, sample_weight)
    result = result_for(estimator, y)
    if times is None:
        times = np.quantile(usual_times(y._apparent(), weights), [0.25, 0.5, 0.75])
    times, predictions = np.unique(as_times(times)), result.predictions(X)
    survival = predictions.survival(
        np.arange(len(y))[:, None], align(times, predictions.landmarks())
    )
    risk = -np.broadcast_to(survival, (len(y), len(times)))
    areas = time_dependent_auc(
        y, risk, times, sample_weight=weights, corrected_by=corrected_by, n_bands=n_bands
    )
    return float(areas.mean())
