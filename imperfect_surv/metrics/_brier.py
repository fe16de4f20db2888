"""The Brier score for interval-censored outcomes."""

from typing import Any

import numpy as np
from scipy.integrate import trapezoid

from .._checks import as_times
from .._round_off import align
from .._typing import Array, Data
from ..likelihood.curves import Predictions
from ..outcomes import (
    CompetingRisksData,
    IntervalData,
    as_numbers,
    as_outcome,
    as_weights,
    check_aligned,
    read_arguments,
    refuse,
)
from ._competing import first_events, has_competing_events, incidence_errors, incidence_of
from ._out_of_fold import are_out_of_fold, result_for, survival_at
from ._scorer import scorer, warn_if_unrouted
from ._squared_errors import corrected_squared_errors, mean_squared_errors
from ._status import corrected_status, in_window

_SLACK = 1e-6  # for the round-off in predictions


def brier_score(
    y: Data,
    survival: Data,
    times: Data,
    *,
    sample_weight: Data = None,
    at_entry: Data = None,
    at_cutoff: Data = None,
    corrected_by: Any = None,
    n_bands: int | None = None,
    cause: Any = None,
) -> Array:
    """The mean squared error of predicted survival, at each time.

    A subject whose interval holds the time counts partly as a case, by Turnbull's curve of
    ``y``. The weight of one who was censored earlier goes to those still followed. On
    right-censored data this is weighting by the inverse probability of censoring.

    With ``entry`` or ``cutoff``, each prediction is made conditional on the event lying between
    them, and a time is scored among the subjects for whom it does. Weight passes only between
    subjects with a like entry and cutoff, so follow-up may depend on them.

    With ``corrected_by``, each subject counts as a case by their whole record, and by a curve
    fitted to those with a like prediction. Use it for tests that can be wrong.

    Parameters
    ----------
    y : outcome
        Intervals; other outcomes are read through ``to_intervals``, or by ``corrected_by``.
    survival : array-like of shape (n_subjects, n_times) or (n_times,)
        The predicted ``P(T > t)``. The whole result of ``cross_val_survival`` is read at
        ``times``, and needs no ``at_entry`` or ``at_cutoff``.
    times : array-like of shape (n_times,)
        Within the follow-up of ``y``.
    sample_weight : array-like of shape (n_subjects,), optional
        Frequencies.
    at_entry, at_cutoff : float or array-like of shape (n_subjects,), optional
        Each subject's predicted survival at their own entry and cutoff, if ``y`` has them.
    corrected_by : estimator, optional
        How to read the records, such as ``MisclassifiedNPMLE(0.8, 0.95)``. It is cloned and fitted
        to each band of predictions.
    n_bands : int, optional
        With ``corrected_by``. By default the cube root of the number of subjects, and at most 20.
    cause : label, optional
        Where events compete: score the cumulative incidence of this cause, or for deaths of
        ``"onset"`` or of ``"death"`` without it. ``survival`` is then 1 less that incidence, given
        each subject's entry. By default the score is of freedom from all events. Records count as
        with ``corrected_by``, which is needed for tests that can be wrong.

    Returns
    -------
    ndarray of shape (n_times,)
        Lower is better.

    See Also
    --------
    integrated_brier_score : Its mean over time.
    brier_scorer : For ``scoring=``.

    Notes
    -----
    With wide intervals, the uncorrected score favours predictions close to Turnbull's curve. On
    right-censored data it equals scikit-survival's, except that a subject censored at the very time
    of another's event counts here as still followed.

    With ``corrected_by``, differences within a band of predictions are partly lost, and each time
    needs its own fits where curves cross. Doubly censored records with entry or a cutoff are then
    refused.

    References
    ----------
    Graf, Schmoor, Sauerbrei and Schumacher (1999). Assessment and comparison of prognostic
    classification schemes for survival data. Statistics in Medicine 18, 2529-2545.

    Examples
    --------
    >>> from imperfect_surv.metrics import brier_score
    >>> brier_score([[0, 1], [3, 4]], [[0.1], [0.7]], [2])
    array([0.05])
    """
    records = as_outcome(y)
    if competing := has_competing_events(records, cause):
        if are_out_of_fold(survival) or at_entry is not None or at_cutoff is not None:
            raise ValueError(
                "Where events compete, survival is a plain array, given each subject's entry. For "
                "cross-validation, use brier_scorer.using(cause=...)."
            )
    elif corrected_by is None and n_bands is not None:
        raise ValueError("n_bands needs corrected_by, the estimator to fit in each band.")
    y = first_events(records) if competing else records._apparent()
    weights, times = as_weights(sample_weight, y), np.atleast_1d(as_times(times))
    times = align(times, np.concatenate([y.left, y.right, *_among_records(y)]))
    if are_out_of_fold(survival):
        known = _at_own_limits(result_for(survival, y).predictions(), y, times[0])
        at_entry = known.get("at_entry") if at_entry is None else at_entry
        at_cutoff = known.get("at_cutoff") if at_cutoff is None else at_cutoff
        survival = survival_at(survival, y, times)
    survival = np.asarray(survival, dtype=float)
    if survival.shape not in ((len(y), len(times)), times.shape):
        raise ValueError(
            f"survival must have shape {(len(y), len(times))}, one row a subject and one column "
            f"a time, but has {survival.shape}."
        )
    if not np.all((survival >= 0) & (survival <= 1)):
        raise ValueError("survival must hold probabilities, but has NaN or values outside [0, 1].")
    survival, held = np.broadcast_to(survival, (len(y), len(times))), weights > 0
    if competing:
        risk, options = 1 - survival[held], (cause, corrected_by, n_bands)
        return incidence_errors(records[held], risk, times, weights[held], *options)
    if corrected_by is not None:  # before conditioning, which would tie entry to risk in a band
        status = corrected_status(
            records[held]._inner() if isinstance(records, CompetingRisksData) else records[held],
            -survival[held],
            times,
            weights[held],
            corrected_by,
            n_bands,
        )
    if y._limits:
        start, end = _at_limit(y, "entry", at_entry), _at_limit(y, "cutoff", at_cutoff)
        survival = _given_selection(y, survival, times, start, end)
    if corrected_by is not None:
        counted = weights[:, None] * in_window(y, times)
        return corrected_squared_errors(status, survival[held], counted[held])
    return mean_squared_errors(y[held], survival[held], times, weights[held])


def _among_records(y: IntervalData) -> list[Array]:
    """The entries and cutoffs, without far ones, beside which all times would look close."""
    ends = np.append(y.left, y.right)
    reach = 2 * np.abs(ends).max(where=np.isfinite(ends), initial=0.0)
    return [limit[np.abs(limit) <= reach] for limit in y._limits.values()]


def _at_own_limits(predictions: Predictions, y: IntervalData, filler: float) -> dict[str, Array]:
    """``at_entry`` and ``at_cutoff``, where ``y`` has such limits."""
    rows, landmarks = np.arange(len(y)), predictions.landmarks()
    return {
        f"at_{name}": predictions.survival(
            rows, align(np.where(np.isfinite(limit), limit, filler), landmarks)
        )
        for name, limit in y._limits.items()
    }


def _at_limit(y: IntervalData, name: str, given: Data) -> Array:
    """Each subject's predicted survival at their entry or cutoff: 1 or 0 where they have none."""
    has_one, default = np.isfinite(getattr(y, name)), float(name == "entry")
    if not has_one.any():
        return np.full(len(y), default)
    if given is None:
        raise ValueError(
            f"With {name} in y, the predictions must be made conditional on it. Pass at_{name}=, "
            f"each subject's predicted survival at their {name}, or use brier_scorer."
        )
    if np.ndim(given):
        check_aligned(given, f"at_{name}", y)
    values = np.where(has_one, as_numbers(np.atleast_1d(given), f"at_{name}"), default)
    refuse(
        ~((values >= 0) & (values <= 1)),
        lambda i: f"at_{name} must hold probabilities, but {y._entry(i)} has {values[i]:g}.",
    )
    return values


def _given_selection(
    y: IntervalData, survival: Array, times: Array, start: Array, end: Array
) -> Array:
    """``(S(t) - S(cutoff)) / (S(entry) - S(cutoff))``; 1 up to entry and 0 from the cutoff on."""
    start, end = start[:, None], end[:, None]
    waiting, over = times <= y.entry[:, None], times >= y.cutoff[:, None]
    rises = (survival > start + _SLACK) | (survival < end - _SLACK)
    refuse(
        np.any(rises & ~waiting & ~over, axis=1),
        lambda i: (
            f"The predicted survival of {y._entry(i)} rises with time. Take survival, at_entry "
            "and at_cutoff from one curve, which is not yet conditional on entry."
        ),
    )
    # A curve with no probability in the window has the event at the end nearer to what it has.
    flat = np.broadcast_to(end > 0, survival.shape).astype(float)
    given = np.divide(survival - end, start - end, out=flat, where=start > end).clip(0, 1)
    return np.where(waiting, 1.0, np.where(over, 0.0, given))


def integrated_brier_score(
    y: Data,
    survival: Data,
    times: Data,
    *,
    sample_weight: Data = None,
    at_entry: Data = None,
    at_cutoff: Data = None,
    corrected_by: Any = None,
    n_bands: int | None = None,
    cause: Any = None,
) -> float:
    """The mean of ``brier_score`` between the first and the last time.

    Parameters
    ----------
    y, survival, times, sample_weight, at_entry, at_cutoff, corrected_by, n_bands, cause
        As for ``brier_score``, with two or more times in increasing order.

    Returns
    -------
    float
        Lower is better.

    See Also
    --------
    brier_score : The score at each time.
    brier_scorer : For ``scoring=``.

    References
    ----------
    Graf, Schmoor, Sauerbrei and Schumacher (1999). Assessment and comparison of prognostic
    classification schemes for survival data. Statistics in Medicine 18, 2529-2545.

    Examples
    --------
    >>> from imperfect_surv.metrics import integrated_brier_score
    >>> integrated_brier_score([[0, 1], [3, 4]], [0.5, 0.5], [1, 3])
    0.25
    """
    times = as_times(times)
    if times.size < 2 or np.any(np.diff(times) <= 0):
        raise ValueError("times must hold two or more values, in increasing order.")
    options = {"at_entry": at_entry, "at_cutoff": at_cutoff, "corrected_by": corrected_by}
    scores = brier_score(
        y, survival, times, sample_weight=sample_weight, n_bands=n_bands, cause=cause, **options
    )
    return float(trapezoid(scores, times) / (times[-1] - times[0]))


def usual_times(y: IntervalData, weights: Array) -> Array:
    """Between the percentiles that the ends would have, each repeated by its weight."""
    ends, weights = np.append(y.left, y.right), np.tile(weights, 2)
    kept = np.flatnonzero(np.isfinite(ends) & (weights > 0))
    kept = kept[np.argsort(ends[kept])]
    counts = weights[kept] / min(weights[kept].min(), 1)
    last = np.cumsum(counts) - 1
    places = np.column_stack([last - counts + 1, last]).ravel()
    low, high = np.interp(np.array([0.1, 0.9]) * last[-1], places, np.repeat(ends[kept], 2))
    return np.linspace(low, high, 50)


@scorer
def brier_scorer(
    estimator: Any,
    X: Data = None,
    y: Data = None,
    sample_weight: Data = None,
    *,
    times: Data = None,
    corrected_by: Any = None,
    n_bands: int | None = None,
    cause: Any = None,
) -> float:
    """The integrated Brier score of a fitted model, negated, for ``scoring=``.

    Parameters
    ----------
    estimator, X, y, sample_weight
        As for ``log_likelihood_scorer``.
    times : array-like, optional
        By default, 50 times between the 10th and 90th percentiles of the finite ends in ``y``.
        Fix them with ``brier_scorer.using(times=...)``. One time gives the score at that time.
    corrected_by, n_bands, cause
        As for ``brier_score``. The model's own accuracy is not used, so all are judged alike.

    Returns
    -------
    float
        Higher is better.

    See Also
    --------
    integrated_brier_score : The same from predictions, and not negated.
    log_likelihood_scorer : The default score.

    Examples
    --------
    >>> from imperfect_surv import TurnbullNPMLE
    >>> from imperfect_surv.metrics import brier_scorer
    >>> y = [[0, 1], [3, 4]]
    >>> brier_scorer(TurnbullNPMLE().fit(y), y, times=[1, 3])
    -0.25
    """
    if sample_weight is None and (
        times is not None or corrected_by is not None or cause is not None
    ):
        warn_if_unrouted(estimator, "brier_scorer")
    X, y, weights = read_arguments(X, y, sample_weight)
    competing, result = has_competing_events(y, cause), result_for(estimator, y)
    if times is None:
        times = usual_times(first_events(y) if competing else y._apparent(), weights)
    times, rows = np.unique(as_times(times)), np.arange(len(y))[:, None]
    options = {
        "sample_weight": weights,
        "corrected_by": corrected_by,
        "n_bands": n_bands,
        "cause": cause,
    }
    if competing:
        (incidence, free), entry = incidence_of(result, X, cause), y.entry[:, None]
        risk = incidence(rows, times)
        if y._limits:
            risk = (risk - incidence(rows, entry)) / free(rows, entry).clip(1e-300)
        survival = 1 - risk.clip(0, 1)
    else:
        predictions = result.predictions(X)
        survival = predictions.survival(rows, align(times, predictions.landmarks()))
        options |= _at_own_limits(predictions, y._apparent(), times[0])
    if len(times) == 1:
        return -float(brier_score(y, survival, times, **options)[0])
    return -integrated_brier_score(y, survival, times, **options)
