"""The held-out log-likelihood."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._checks import check_positive
from .._ragged import log_sum_exp, owners
from .._round_off import align
from .._typing import Array, Data
from ..likelihood.curves import Predictions, grid_start
from ..likelihood.delays import ContinuousDelays
from ..likelihood.records import (
    Histories,
    Pieces,
    diary_pieces,
    interval_pieces,
    log_probability,
    read_accuracy,
)
from ..likelihood.solvers import Stopping
from ..outcomes import (
    DiaryData,
    DoublyCensoredData,
    EpisodeData,
    Outcome,
    PanelData,
    read_arguments,
)
from ._models import assumptions_of, predictions_of, unwrap
from ._scorer import scorer, warn_if_unrouted

_FLOOR = 1e-6
_IMPOSSIBLE = -100.0
_ACCURACY = ("sensitivity", "specificity", "window", "window_sensitivity")


@scorer
def log_likelihood_scorer(
    estimator: Any, X: Data = None, y: Data = None, sample_weight: Data = None, **assumed: Any
) -> float:
    """The mean log-probability that a fitted model gives to records. This is ``score``.

    It uses the predicted curves and the model's accuracy of tests, so that estimators of every
    kind can be compared. Models of episodes or deaths use their own likelihood. An exact time or
    an episode gets the mean density of its bin, in a grid of quantiles of the scored data. A
    millionth is added to each probability, so the score is finite where a fit put no mass.

    Parameters
    ----------
    estimator : fitted estimator, pipeline or search
        Also a scikit-survival model, a simulation design, or a function of time.
    X : array-like of shape (n_subjects, n_features), optional
        Covariates; or the outcome, if ``y`` is left out.
    y : outcome
        The records to score.
    sample_weight : array-like of shape (n_subjects,), optional
        Frequencies.
    **assumed
        ``sensitivity``, ``specificity``, ``window``, ``window_sensitivity`` or ``odds``, in
        place of the estimator's own. One that has none takes tests to be perfect, and ``odds=1``.
        On ``EpisodeData``, other ``odds`` keep an imputer's ``episode_hazard_``, and
        ``PerActRisk``'s ``risk_``.

    Returns
    -------
    float
        Higher is better.

    See Also
    --------
    brier_scorer : Scores the squared error of the curves.
    concordance_scorer : Scores the order of the risks.

    Examples
    --------
    >>> from imperfect_surv import TurnbullNPMLE
    >>> from imperfect_surv.metrics import log_likelihood_scorer
    >>> model = TurnbullNPMLE().fit([[0, 1], [1, 2]])
    >>> round(log_likelihood_scorer(model, [[0, 1]]), 4)
    -0.6931
    """
    X, y, weights = read_arguments(X, y, sample_weight)
    if unknown := set(assumed) - {*_ACCURACY, "odds"}:
        raise TypeError(f"Only {', '.join(_ACCURACY)} and odds can be assumed, not {unknown}.")
    if assumed and sample_weight is None:
        warn_if_unrouted(estimator, "log_likelihood_scorer")
    final, seen = unwrap(estimator, X)
    whole = isinstance(y, getattr(final, "_takes", ())) and hasattr(final, "_log_likelihoods")
    odds = check_positive(assumed["odds"], "odds") if "odds" in assumed else None
    if odds and isinstance(y, EpisodeData) and not whole:
        warnings.warn(
            f"odds has no effect: {type(final).__name__} is scored on the test results alone, "
            "without the episodes. Score an imputer or PerActRisk.",
            stacklevel=2,
        )
    if whole:
        read = partial(_pieces, weights=weights, assumed=assumptions_of(estimator) | assumed)
        each = final._log_likelihoods(seen, y, read, odds)
        return float(np.average(np.maximum(each, _IMPOSSIBLE), weights=weights))
    if getattr(final, "_shown", None) == "free":
        raise ValueError(
            "IllnessDeath predicts being alive and free, but y has no deaths. Score the "
            'IllnessDeathData, or for onsets alone use its transition("onset").'
        )
    predictions, y = predictions_of(final, seen), y._plain()
    pieces = _pieces(y, weights, assumptions_of(estimator) | assumed)
    pieces = _aligned(pieces, predictions.landmarks())
    windows, owner = pieces.windows(), owners(pieces.offsets)
    left, right, log_density = _widen_points(pieces, weights[owner])
    log_chance = _log_probability(predictions, owner, left, right)
    if pieces.selection is not None:
        each = _log_probability(
            predictions, owners(windows.offsets), windows.open_left(), windows.right
        )
        selected = log_sum_exp(windows.log_value + each, windows.offsets)
        log_chance -= np.where(selected > -np.inf, selected, np.inf)[owner]
    if not isinstance(y, PanelData):
        log_chance = np.logaddexp(log_chance, np.log(_FLOOR)) - np.log1p(_FLOOR)
    each = log_sum_exp(pieces.log_value + log_density + log_chance, pieces.offsets)
    if isinstance(y, PanelData):  # mixed with results by the toss of a coin
        tossed = np.log(_FLOOR) - np.log(2) * np.diff(y.offsets)
        each = np.logaddexp(each + np.log1p(-_FLOOR), tossed)
    return float(np.average(each, weights=weights))


def _aligned(pieces: Pieces, landmarks: Array) -> Pieces:
    left, right = (align(end, landmarks) for end in (pieces.left, pieces.right))
    selection = None if pieces.selection is None else _aligned(pieces.selection, landmarks)
    return replace(pieces, left=left, right=right, selection=selection)


def _log_probability(predictions: Predictions, rows: Array, left: Array, right: Array) -> Array:
    low = np.where(np.isinf(left), 0.0, predictions.cumulative_hazard(rows, left))
    high = np.where(np.isinf(right), np.inf, predictions.cumulative_hazard(rows, right))
    return log_probability(low, high)


def _pieces(y: Outcome, weights: Array, assumed: dict[str, Any]) -> Pieces:
    if isinstance(y, PanelData):
        accuracy = read_accuracy(y._kinds, **{k: v for k, v in assumed.items() if k in _ACCURACY})
        return Histories(y, accuracy).pieces(accuracy)
    if isinstance(y, DiaryData):
        pieces = diary_pieces(y, assumed.get("odds", 1.0), weights)
        share = pieces.log_value - pieces.spread(log_sum_exp(pieces.log_value, pieces.offsets))
        return replace(pieces, log_value=share)
    if isinstance(y, DoublyCensoredData):
        # The scored data's own origins, so that they are the same for every estimator.
        delays = ContinuousDelays(y)
        origin, right = delays.origins.fit(weights, Stopping())
        return delays.pieces(delays.origins.bounded(origin.curve), right, delays.even_grid())
    return interval_pieces(y.to_intervals())


def _widen_points(pieces: Pieces, weights: Array) -> tuple[Array, Array, Array]:
    """The pieces' ends with each point widened to its bin, and the log of one over its width."""
    left, right = pieces.open_left().copy(), pieces.right.copy()
    log_density = np.zeros(len(left))
    points = (pieces.left == pieces.right) & (weights > 0)
    if points.any():
        times = right[points]
        distinct = np.unique(times)
        n_bins = int(np.ceil(np.cbrt(2 * len(distinct))))
        even = np.linspace(distinct[0], distinct[-1], n_bins // 2 + 1)  # for a long tail
        ends = distinct[
            np.ceil(np.arange(1, n_bins + 1) / n_bins * len(distinct) - 1e-9).astype(int) - 1
        ]
        ends = np.union1d(ends, distinct[np.searchsorted(distinct, even[1:-1])])
        first = distinct[0] - (np.ptp(distinct) or 1.0) / len(distinct)
        first = grid_start(distinct[0], distinct[-1]) if distinct[0] > 0 else first
        edges = np.append(first, ends)
        place = np.searchsorted(ends, times)
        windows = pieces.windows()
        entry, cutoff = (
            pieces.spread(windows.largest(end)) for end in (windows.open_left(), windows.right)
        )
        left[points] = np.maximum(edges[place], entry[points])
        right[points] = np.minimum(edges[place + 1], cutoff[points])
        log_density[points] = -np.log(right[points] - left[points])
    return left, right, log_density
