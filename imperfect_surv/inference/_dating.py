"""Each subject's own answer: whether the event has happened, and when."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._checks import as_floats, check_probability
from .._ragged import log_sum_exp, owners, search_within
from .._round_off import align
from .._typing import Array, Data
from ..estimators import result_of
from ..exceptions import warn_of
from ..likelihood.curves import Curve, Predictions
from ..likelihood.reading import aligned_pieces, evidence_of, log_mass
from ..likelihood.records import Pieces
from ..outcomes import IntervalData, PanelData, check_aligned, read_arguments, refuse, warn

_RUN = 2_000  # subjects in a batch
_BEYOND = (
    "The record or by of {}, and of {} more, goes beyond the follow-up of the fit, where a "
    "nonparametric curve says nothing. Their rows are NaN. Use SplineMLE or ParametricMLE."
)


def date_events(
    model: Any, X: Data = None, y: Data = None, *, by: Data = None, level: float = 0.95
) -> pd.DataFrame:
    """The probability that each subject's event has happened, and the likely range of its date.

    By Bayes' rule, the event time of a subject with the results ``z`` has the distribution
    ``P(z | event at t) dF(t)``, up to a constant. ``F`` is the model's curve, and the first factor
    comes from its accuracy of tests. Both are taken as known.

    Parameters
    ----------
    model : fitted estimator, interval method, pipeline or search
        Of one event, and best smooth. The subjects need not be those that it was fitted to.
    X : array-like of shape (n_subjects, n_features), optional
        Covariates; or the outcome, if ``y`` is left out.
    y : PanelData or IntervalData
        The subjects' records.
    by : float or array-like of shape (n_subjects,), optional
        The time by which the event may have happened. By default, each subject's last test.
    level : float, default=0.95
        The probability between ``lower`` and ``upper``.

    Returns
    -------
    DataFrame
        A row for each subject: ``by``, the ``probability`` of an event by then, and, given such an
        event, the ``median`` of its time with the ``lower`` and ``upper`` ends of its central
        range. Those three are NaN where the probability is 0, and all four
        beyond the follow-up of a nonparametric curve.

    See Also
    --------
    SensitivityCurve : Lets results say how long ago the event was.

    Examples
    --------
    >>> from imperfect_surv import PanelData, ParametricMLE, date_events
    >>> from imperfect_surv.datasets import load_cav
    >>> model = ParametricMLE(sensitivity=0.94, specificity=0.96).fit(load_cav().target)
    >>> patient = PanelData(["a"] * 4, [1, 2, 3, 4], [0, 0, 1, 1])
    >>> date_events(model, patient).round(1)  # doctest: +NORMALIZE_WHITESPACE
              by  probability  lower  median  upper
    subject
    a        4.0          1.0    1.4     2.5    3.3
    """
    X, y, weights = read_arguments(X, y, None)
    result, level = result_of(model), check_probability(level, "level", strict=True)
    if result.capabilities.states or not isinstance(y, PanelData | IntervalData):
        raise ValueError(
            f"date_events takes a model of one event, and PanelData or IntervalData, but has "
            f"{type(model).__name__} and {type(y).__name__}. A Markov model has "
            "state_probabilities, and PerActRisk episode_probabilities. With deaths, SplineMLE on "
            "the tests alone gives dates that ignore what a death says of the onset."
        )
    if X is None and result.columns is not None:
        raise ValueError("This model has covariates. Give them: date_events(model, X, y).")
    if not result.is_smooth and _is_lumpy(result.curve):
        warn(
            "This nonparametric curve allows events on less than half of the follow-up, so the "
            "ranges of dates are too narrow. Use SplineMLE or ParametricMLE."
        )
    curves, times = result.predictions(X), _times(by, y)
    # Fine pieces, so that a narrow range has more than a few.
    reading = replace(result.reading, _on_cells=True)
    ends = np.minimum(times, getattr(y, "exposure_end", np.inf))  # nobody has the event later
    parts = [np.empty((0, 4))]
    for rows in np.array_split(np.arange(len(y)), len(y) // _RUN + 1):
        pieces = aligned_pieces(
            evidence_of(y[rows], weights[rows], reading).pieces(), curves.landmarks()
        )
        parts.append(_posterior(curves, rows, pieces, align(ends[rows], curves.landmarks()), level))
    values, end = np.vstack(parts), result.ends_of_follow_up(X)
    beyond = np.maximum(times, _times(None, y)) > end + 1e-9 * np.abs(end)
    beyond &= not result.is_smooth and curves.survival(np.arange(len(y)), end) > 1e-9
    if beyond.any():
        values[beyond] = np.nan
        warn_of((), (_BEYOND.format(y._entry(int(np.argmax(beyond))), beyond.sum() - 1),))
    refuse(
        np.isnan(values[:, 0]) & ~beyond,
        lambda i: (
            f"The model gives no probability to the record of {y._entry(i)}. Use a smooth curve, "
            "and a sensitivity and a specificity below 1."
        ),
    )
    table = pd.DataFrame(values, pd.Index(y.subjects, name="subject"), _COLUMNS)
    table.insert(0, "by", times)
    return table


_COLUMNS = ["probability", "lower", "median", "upper"]


def _is_lumpy(curve: Curve) -> bool:
    held = np.isfinite(curve.left) & np.isfinite(curve.right)
    left, right = curve.left[held], curve.right[held]
    return bool(held.any() and np.sum(right - left) <= (right[-1] - left[0]) / 2)


def _times(by: Data, y: Any) -> Array:
    if by is None and isinstance(y, IntervalData):
        return np.where(np.isinf(y.right), y.left, y.right)
    if by is None:
        last = np.append(np.nan, y.time)[y.offsets[1:]]
        return np.where(np.diff(y.offsets) > 0, last, y.entry.clip(0))
    if np.ndim(by):
        check_aligned(by, "by", y)
    times = np.broadcast_to(as_floats(by, "by"), len(y))
    refuse(
        ~np.isfinite(times),
        lambda i: f"by must be a finite time, but is {times[i]} for {y._entry(i)}.",
    )
    return times


@np.errstate(all="ignore")
def _posterior(curves: Predictions, rows: Array, pieces: Pieces, by: Array, level: float) -> Array:
    """For each record: the probability of an event by then, and three quantiles of its time."""
    record, offsets, left = owners(pieces.offsets), pieces.offsets, pieces.open_left()
    exact = pieces.left == pieces.right

    def log_parts(right: Array) -> Array:
        certain = np.where(right == pieces.right, 0.0, -np.inf)
        return pieces.log_value + np.where(
            exact, certain, log_mass(curves, rows[record], left, right)
        )

    right = np.minimum(pieces.right, by[record])
    whole, parts = log_sum_exp(log_parts(pieces.right), offsets), log_parts(right)
    happened = log_sum_exp(parts, offsets)
    shares = np.nan_to_num(np.exp(parts - happened[record]))
    running = np.cumsum(shares)
    running -= pieces.spread(np.append(0.0, running)[offsets[:-1]])
    columns = [np.exp(happened - whole)]
    for q in ((1 - level) / 2, 0.5, (1 + level) / 2):
        k = search_within(running, offsets, np.arange(len(rows)), np.full(len(rows), q))
        k = np.minimum(k, offsets[1:] - 1)
        low = np.where(np.isinf(left[k]), 0.0, curves.cumulative_hazard(rows, left[k]))
        inside = 1 - (running[k] - q) / shares[k]
        target = low - np.log1p(inside * np.expm1(low - curves.cumulative_hazard(rows, right[k])))
        times = curves.time_at(rows, np.nan_to_num(target)).clip(pieces.left[k], right[k])
        columns.append(np.where(happened > -np.inf, times, np.nan))
    return np.column_stack(columns)
