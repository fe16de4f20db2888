"""The concordance index for interval-censored outcomes."""

from typing import Any

import numpy as np

from .._typing import Array, Data
from ..estimators import capabilities_of, layers, unwrap
from ..likelihood.records import interval_pieces
from ..outcomes import as_finite, as_outcome, as_weights, check_aligned, read_arguments
from ._out_of_fold import are_out_of_fold, check_not_survival, check_one_event
from ._ranks import ranks
from ._scorer import scorer


def concordance_index(y: Data, risk: Data, *, sample_weight: Data = None) -> float:
    """Among pairs whose order is certain, the share in which the earlier has the higher risk.

    Risks that differ only by round-off are tied, and count a half; their unit does not matter. On
    right-censored data this is Harrell's index.

    With ``entry`` or ``cutoff``, a pair counts only if both events are known to lie after both
    entries and by both cutoffs. Any other pair could have been seen in one order alone.
    If visits are far apart and timed from entry, a late entrant's event is the more easily known
    to come first, so a risk that grows with entry scores somewhat too high.

    Parameters
    ----------
    y : outcome
        Intervals; other outcomes are read through ``to_intervals``.
    risk : array-like of shape (n_subjects,)
        Higher for an earlier event, as ``predict`` gives. Or the whole result of
        ``cross_val_survival``, for the mean risk over its times.
    sample_weight : array-like of shape (n_subjects,), optional
        Frequencies.

    Returns
    -------
    float
        0.5 is chance, and 1 is perfect.

    See Also
    --------
    concordance_scorer : For ``scoring=``.
    brier_score : Judges the probabilities as well as their order.

    References
    ----------
    Harrell, Califf, Pryor, Lee and Rosati (1982). Evaluating the yield of medical tests. JAMA 247,
    2543-2546.

    Examples
    --------
    >>> from imperfect_surv.metrics import concordance_index
    >>> concordance_index([[0, 2], [1, 3], [3, 5]], [3.0, 1.0, 2.0])
    0.5
    """
    y = as_outcome(y)._apparent()
    check_aligned(risk, "risk", y)
    weights = as_weights(sample_weight, y)
    if are_out_of_fold(risk):
        check_one_event(risk._result.folds[0].result.capabilities)
        risk = -risk.mean(axis=1)
    check_not_survival(risk)
    rank = ranks(as_finite(risk, "risk"), np.asarray(risk).dtype)
    pieces = interval_pieces(y)
    left, right = pieces.open_left(), pieces.right
    # Each subject comes twice: as an event at its right end, and as a survivor at its left.
    order = np.argsort(np.append(right, left), kind="stable")
    rank = np.tile(rank, 2)[order]
    events = np.append(weights, 0 * weights)[order]
    survivors = np.append(0 * weights, weights)[order]
    # The event lies after the survivor's entry, and the survivor's by the other's cutoff.
    after_entry = np.append(*_keys(left, y.entry))
    by_cutoff = np.append(*_keys(-right, -y.cutoff)[::-1])
    windows = [after_entry[order], by_cutoff.max() - by_cutoff[order]]
    comparable = _pairs(0 * rank, events, survivors, windows)
    if comparable == 0:
        shared = " within both subjects' entry and cutoff" if y._limits else ""
        raise ValueError(
            f"No two intervals in y are in a certain order{shared}. Score more subjects."
        )
    tied = _pairs(rank, events, survivors, windows)
    return (_pairs(0 * rank, events, survivors, [*windows, rank]) + tied / 2) / comparable


def _keys(times: Array, limits: Array) -> tuple[Array, Array]:
    """Small whole numbers, a time's above a limit's just where the time is at least the limit."""
    distinct, place = np.unique(limits, return_inverse=True)
    return np.searchsorted(distinct, times, side="right"), place


def _pairs(group: Array, first: Array, second: Array, keys: list[Array]) -> float:
    """The sum of ``first[i] * second[j]`` over ``i < j`` in one group, with each key falling."""
    if not (first.any() and second.any()):
        return 0.0
    if not keys:
        order = np.argsort(group, kind="stable")
        before = np.append(0.0, np.cumsum(first[order]))
        starts = np.searchsorted(group[order], group[order])
        return float((before[:-1] - before[starts]) @ second[order])
    key, *others = keys
    total, top = 0.0, int(key.max())
    for bit in range(top.bit_length()):  # by the first bit in which two keys differ
        high = (key >> bit) & 1
        rows = np.flatnonzero(np.where(high, first, second))
        part = group[rows] * (top + 1) + (key[rows] >> (bit + 1))
        total += _pairs(part, first[rows], second[rows], [other[rows] for other in others])
    return total


@scorer
def concordance_scorer(
    estimator: Any, X: Data = None, y: Data = None, sample_weight: Data = None
) -> float:
    """The concordance index of a fitted model's ``predict``, for ``scoring=``.

    A scikit-survival model that predicts a time, as ``IPCRidge`` does, is read in reverse.

    Parameters
    ----------
    estimator, X, y, sample_weight
        As for ``log_likelihood_scorer``.

    Returns
    -------
    float
        Higher is better.

    See Also
    --------
    concordance_index : The same from risk scores.
    log_likelihood_scorer : The default score.

    Examples
    --------
    >>> from imperfect_surv import ProportionalHazards
    >>> from imperfect_surv.datasets import load_leukemia
    >>> from imperfect_surv.metrics import concordance_scorer
    >>> X, y = load_leukemia(return_X_y=True)
    >>> round(concordance_scorer(ProportionalHazards().fit(X, y), X, y), 2)
    0.69
    """
    X, y, weights = read_arguments(X, y, sample_weight)
    if are_out_of_fold(estimator):
        return concordance_index(y, estimator, sample_weight=weights)
    check_one_event(capabilities_of(unwrap(estimator)[0]))
    risk = estimator.predict(np.empty((len(y), 0)) if X is None else X)
    # scikit-survival's regression models predict a time, which is lower for an earlier event.
    if not all(getattr(layer, "_predict_risk_score", True) for layer, _ in layers(estimator)):
        risk = -np.asarray(risk)
    return concordance_index(y, risk, sample_weight=weights)
