"""Predicted risks against those that a corrected curve finds."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from ..._checks import as_time, check_count, check_probability
from ..._round_off import align
from ..._typing import Array, Data
from ...estimators import (
    BoostedResult,
    LikelihoodResult,
    MisclassifiedNPMLE,
    Result,
    SplineMLE,
    TurnbullNPMLE,
    capabilities_of,
    result_of,
)
from ...likelihood.curves import Predictions, Tabulated
from ...metrics import (
    OutOfFoldResult,
    are_out_of_fold,
    band_estimator,
    bands_of,
    check_followed,
    first_events,
    fit_band,
    has_competing_events,
    incidence_of,
    result_for,
)
from ...outcomes import (
    CompetingRisksData,
    DiaryData,
    DoublyCensoredData,
    IntervalData,
    Outcome,
    PanelData,
    check_aligned,
    read_arguments,
    refuse,
)
from ..intervals import IntervalWrapper, ProfileCI, WaldCI
from ._compare import is_right_censored


def calibration_table(
    model: Any,
    X: Data,
    y: Data,
    time: float,
    *,
    n_bands: int = 5,
    sample_weight: Data = None,
    corrected_by: Any = None,
    given: float | None = None,
    confidence_level: float = 0.95,
    cause: Any = None,
) -> pd.DataFrame:
    """The predicted risk by a time, beside the risk found in each band of predictions.

    The model only sorts the subjects into bands of about equal size. A curve without covariates
    is then fitted to each band's records.

    Parameters
    ----------
    model : fitted estimator, pipeline, search, interval method or array
        Whose predictions to check; or the whole result of ``cross_val_survival``; or each
        subject's predicted survival at ``time``, if ``y`` has no entry or cutoff. With an array,
        ``X`` may be None.
    X, y
        Covariates and records, best of subjects whom the model has not seen. If all have a
        ``cutoff``, risks are given an event by the last cutoff in the band.
    time : float
        Within the follow-up of ``y``.
    n_bands : int, default=5
        Equal predictions share a band, so there may be fewer.
    sample_weight : array-like of shape (n_subjects,), optional
        Frequencies.
    corrected_by : estimator, optional
        The curve for each band, alone or in an interval method, whose own level then holds. By
        default it reads records with the model's accuracy, odds and prevalence. It is
        nonparametric, but ``SplineMLE`` for diaries, doubly censored data, entry or prevalence.
    given : float, optional
        Compare risks among those with no event by this time. By default the earliest entry, if
        everyone has one, since the records say nothing of what came before.
    confidence_level : float, default=0.95
        Of the limits, which come from ``ProfileCI`` where it applies, and with cutoffs or otherwise
        from ``WaldCI``.
    cause : label, optional
        For a fitted ``CompetingRisks`` or ``IllnessDeath``: the risk is the cumulative incidence of
        this cause, or of ``"onset"`` or of ``"death"`` without it. By default it is that of any
        event.

    Returns
    -------
    DataFrame
        One row a band: ``time``, any ``given`` and ``cutoff``, ``n_subjects``, the mean
        ``predicted`` risk, and the ``observed`` risk with its ``lower`` and ``upper`` limits.
        ``n_subjects`` counts those with an event before ``given`` too. In the mean, each subject
        counts by the chance of being at risk, as in the band's curve.

    See Also
    --------
    imperfect_surv.plotting.plot_calibration : Draws the result.
    imperfect_surv.metrics.brier_score : Calibration and discrimination in one number.

    Notes
    -----
    Each band's curve assumes the model's own accuracy of tests, which is therefore not checked
    unless you give ``corrected_by``. The limits take the predictions and the accuracy as fixed, and
    weights as frequencies. If everyone has an entry, risks are conditional on no event by the
    earliest, or by ``given``. If everyone has a cutoff, they are conditional on an event by the
    band's last one.

    Examples
    --------
    >>> from imperfect_surv import ProportionalHazards, calibration_table
    >>> from imperfect_surv.datasets import load_breast_cosmesis
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> table = calibration_table(ProportionalHazards().fit(X, y), X, y, time=36)
    >>> table["n_subjects"].tolist()
    [46.0, 48.0]
    """
    is_table = isinstance(model, np.ndarray | pd.Series | pd.DataFrame | list)
    X, y, weights = read_arguments(X, y, sample_weight, needs_X=None if is_table else True)
    time, n_bands = as_time(time, "time"), check_count(n_bands, "n_bands")
    level = check_probability(confidence_level, "confidence_level", strict=True)
    if has_competing_events(y, cause):
        return _of_incidence(model, X, y, weights, time, n_bands, corrected_by, given, level, cause)
    y = y.outcome if isinstance(y, CompetingRisksData) else y
    if is_table and not are_out_of_fold(model):
        predictions = _at_one_time(model, y, time, given, corrected_by)
        result = None
    else:
        result = result_for(model, y)
        predictions = result.predictions(X)
    held = np.flatnonzero(weights > 0)
    y, weights = y[held], weights[held]
    check_followed(y, np.array([time]))
    given, start = _start(y, given, time)
    method = _with_limits(_like(result, y) if corrected_by is None else corrected_by, level, y)

    def free(subjects: Array, times: Data) -> Array:
        return predictions.survival(subjects, align(np.asarray(times), predictions.landmarks()))

    before, rows = free(held, np.full(len(y), start)), []
    refuse(before <= 0, lambda i: f"The model has {y._entry(i)} fail by {start:g} for sure.")
    risk = 1 - free(held, np.full(len(y), time)) / before
    bands = bands_of(risk, weights, n_bands)
    for band in range(bands.max() + 1):
        own = bands == band
        fitted = clone(method).fit(y[own], sample_weight=weights[own])
        row = {"time": time} | ({} if given is None else {"given": start})
        chance = partial(free, held[own])
        if np.isfinite(y.cutoff).all():
            row["cutoff"] = cutoff = y.cutoff[own].max()
            _check_ends_by(fitted, cutoff)
            # Time runs backwards from the cutoffs, which then act as entries.
            predicted = _pooled_survival(
                partial(_backwards, chance, before[own]),
                (-cutoff, -min(time, cutoff)),
                -y.cutoff[own],
                weights[own],
            )
        else:
            predicted = 1 - _pooled_survival(chance, (start, time), y.entry[own], weights[own])
        lower, upper = fitted.predict_interval([time], given=given)
        row |= {"n_subjects": weights[own].sum(), "predicted": predicted}
        row["observed"] = 1 - fitted.predict_survival([time], given=given)[0]
        rows.append(row | {"lower": 1 - upper[0], "upper": 1 - lower[0]})
    return pd.DataFrame(rows).rename_axis("band")


def _start(y: Outcome, given: float | None, time: float) -> tuple[float | None, float]:
    if given is None and y.entry.min() > 0:
        given = y.entry.min()
    start = -np.inf if given is None else as_time(given, "given")
    if not start < time:
        raise ValueError(f"time must come after given and the first entry, {start:g}.")
    return given, start


def _of_incidence(
    model: Any,
    X: Data,
    y: Any,
    weights: Array,
    time: float,
    n_bands: int,
    corrected_by: Any,
    given: float | None,
    level: float,
    cause: Any,
) -> pd.DataFrame:
    """The same table where events compete."""
    result, held = result_of(model), np.flatnonzero(weights > 0)
    incidence, free = incidence_of(result, X, cause)
    y, weights = y[held], weights[held]
    check_followed(first_events(y), np.array([time]))
    given, start = _start(y, given, time)
    if corrected_by is None and isinstance(y.outcome, PanelData):
        corrected_by = _like(result, y.outcome)
        corrected_by = (
            corrected_by
            if isinstance(corrected_by, SplineMLE)
            else SplineMLE(**result.reading.of_tests)
        )
    elif corrected_by is None and not is_right_censored(y.outcome):
        corrected_by = SplineMLE()  # whose limits hold, as those of free masses on intervals do not
    method, rows = WaldCI(band_estimator(y, corrected_by), confidence_level=level), []
    first, last = (np.full(len(y), end) for end in (start, time))
    risk = (incidence(held, last) - incidence(held, first)) / free(held, first).clip(1e-300)
    bands = bands_of(risk, weights, n_bands)
    for own in (bands == band for band in range(bands.max() + 1)):
        fitted = fit_band(method, y[own], weights[own])
        fitted = fitted._of_state(
            "free" if cause is None else result_of(fitted).cause_called(cause), given
        )
        curves = partial(free, held[own]), (start, time), y.entry[own], weights[own]
        lower, upper = fitted.predict_interval(time)
        rows.append(
            {"time": time}
            | ({} if given is None else {"given": start})
            | {
                "n_subjects": weights[own].sum(),
                "predicted": 1 - _pooled_survival(*curves, partial(incidence, held[own])),
            }
            | {
                "observed": 1 - fitted.predict_survival(time),
                "lower": 1 - upper,
                "upper": 1 - lower,
            }
        )
    return pd.DataFrame(rows, dtype=float).rename_axis("band")


def _backwards(survival: Callable[[Array], Array], at_start: Array, times: Array) -> Array:
    return at_start - survival(-times)


def _pooled_survival(
    survival: Callable[[Array], Array],
    ends: tuple[float, float],
    entry: Array,
    weights: Array,
    incidence: Callable[[Array], Array] | None = None,
) -> float:
    """What a product-limit curve of these subjects would find between ``ends``, by the model.

    From one entry to the next it falls as ``sum_i w_i S_i(t) / S_i(entry_i)`` does, over those who
    are in. A plain mean would be of the sturdier people who lived to enter. With the
    ``incidence`` of one cause, the result is 1 less the Aalen-Johansen estimate of that.
    """
    later = entry[(ends[0] < entry) & (entry < ends[1])]
    steps = np.quantile(later, np.linspace(0, 1, 100), method="lower") if len(later) else later
    at_entry, result, gone = survival(entry), 1.0, 0.0
    weights = np.divide(weights, at_entry, out=np.zeros(len(entry)), where=at_entry > 0)
    for step in pairwise(np.unique([*ends, *steps])):
        inside = weights * (entry <= max(step[0], entry.min()))
        before, after = (inside @ survival(np.full(len(entry), t)) for t in step)
        if incidence is not None and before > 0:
            earlier, later = (inside @ incidence(np.full(len(entry), t)) for t in step)
            gone += result * (later - earlier) / before
        result *= after / before if before > 0 else 1.0
    return float(np.clip(result if incidence is None else 1 - gone, 0, 1))


def _at_one_time(
    survival: Data, y: Outcome, time: float, given: float | None, corrected_by: Any
) -> Predictions:
    """Plain numbers, which tell neither the rest of the curves nor how to read the records."""
    check_aligned(survival, "model", y)
    values = np.asarray(survival, dtype=float).reshape(len(y), -1)
    whole = "Pass a fitted model, or the whole result of cross_val_survival"
    if values.shape[1] != 1 or not np.all((values >= 0) & (values <= 1)):
        raise ValueError(
            f"As an array, model must hold one probability a subject, of survival to time. {whole}."
        )
    if given is not None or (y.entry > 0).any() or np.isfinite(y.cutoff).any():
        raise ValueError(f"Entry, cutoff and given need each subject's whole curve. {whole}.")
    if corrected_by is None and not isinstance(y, IntervalData):
        raise ValueError(
            f"An array does not say how to read {type(y).__name__}. {whole}; or pass "
            "corrected_by=, such as MisclassifiedNPMLE(sensitivity, specificity)."
        )
    return Tabulated(np.array([time]), values)


def _like(result: Result | None, y: Outcome) -> Any:
    """A curve without covariates that reads these records as the model does."""
    if result is None:
        return TurnbullNPMLE()
    if isinstance(y, DiaryData | DoublyCensoredData):
        return SplineMLE(odds=result.reading.odds)
    reads_tests = result.capabilities.records and not result.capabilities.naive
    accuracy = result.reading.of_tests if isinstance(y, PanelData) else {}
    accuracy = accuracy if reads_tests or not result.reading.has_perfect_tests else {}
    if np.isfinite(y.cutoff).all():
        return TurnbullNPMLE()
    fitted = result.folds[0].result if isinstance(result, OutOfFoldResult) else result
    fitted = fitted.baseline if isinstance(fitted, BoostedResult) else fitted
    if isinstance(fitted, LikelihoodResult) and (share := fitted.fit.shares.prevalence):
        prevalence, estimate = (
            fitted.specification.baseline.prevalence,
            ["prevalence"] * share.estimated,
        )
        return SplineMLE(**accuracy, prevalence=prevalence, estimate=estimate)
    if y.entry.max() > 0 and (accuracy or not isinstance(y, PanelData)):
        return SplineMLE(**accuracy)  # with few at risk early on, free masses collapse
    return MisclassifiedNPMLE(**accuracy) if accuracy else TurnbullNPMLE()


def _with_limits(estimator: Any, level: float, y: Outcome) -> Any:
    fits = hasattr(estimator, "predict_survival") and not isinstance(estimator, type)
    if not fits or capabilities_of(estimator).covariates != "ignored":
        raise ValueError(
            "corrected_by must be an estimator without covariates, such as "
            f"MisclassifiedNPMLE(0.8, 0.95) or SplineMLE(), but is {estimator!r}."
        )
    if isinstance(estimator, IntervalWrapper):
        return estimator
    # One subject alone limits the mass before the last cutoff, so a profile would allow anything.
    profiled = capabilities_of(estimator).profile and not np.isfinite(y.cutoff).all()
    method = ProfileCI if profiled else WaldCI
    return method(estimator, confidence_level=level)


def _check_ends_by(fitted: Any, cutoff: float) -> None:
    if fitted.predict_survival([cutoff])[0] > 1e-6:
        raise ValueError(
            "Where everyone has a cutoff, risks are known only given an event by the last one, "
            "but this curve goes on after it. Pass corrected_by=TurnbullNPMLE()."
        )
