"""The assumptions of a fit, in words."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from sklearn.base import clone

from ...likelihood import SensitivityCurve, Validation
from ...outcomes import (
    CompetingRisksData,
    DiaryData,
    DoublyCensoredData,
    EpisodeData,
    IllnessDeathData,
    PanelData,
)


def assumptions_of(estimator: Any, y: Any, arguments: Any) -> Iterator[str]:
    """A sentence for each. In a regression or with deaths, ``estimator`` is the baseline."""
    settings, records = estimator.get_params(), y._inner()
    estimated = dict.fromkeys(name for name, _ in settings.get("estimate", ()))
    yield "The times of visits, and the end of follow-up, do not depend on the unseen event time."
    if isinstance(y, CompetingRisksData):
        yield from _of_causes(y, compared=arguments.command == "regress" or bool(arguments.group))
    else:
        yield "The event is permanent" + (
            ". If it can clear, use --clears."
            if isinstance(records, PanelData)
            else " (for one that can clear, give each test's result, and use --clears)."
        )
    if isinstance(records, PanelData):
        yield from of_accuracy(settings)
    if np.isfinite(records.entry).any():
        yield "Subjects are in the data only because the event had not come by their entry."
    if np.isfinite(records.cutoff).any():
        yield (
            "Subjects are in the data only because the event had come by their cutoff."
            + " The curve is that of events which come in time for some cutoff."
            * ("interpolation" in settings)
        )
    if isinstance(y, IllnessDeathData):
        yield "Death competes with the event, and survival means alive and free of it."
    if isinstance(y, DiaryData | EpisodeData):
        yield _episodes(estimator, y)
    if has_open_origins(y) and "origin" in settings:
        yield "Within its window, an origin " + (
            "is equally likely anywhere (--origin uniform)."
            if settings["origin"] == "uniform"
            else "follows the cohort's curve on a shared calendar (--origin fitted)."
        )
    for name, who in (("prevalence", "had the event by time 0"), ("cure", "never have the event")):
        if settings.get(name) and name not in estimated:
            yield f"A share of {settings[name]:g} {who}."
    if estimated:
        yield f"The data determine the {', '.join(estimated).replace('_', ' ')}."
    yield from of_sampling(arguments)


def _of_causes(y: CompetingRisksData, *, compared: bool) -> Iterator[str]:
    yield (
        "Only the first event counts, and its cause is recorded without error. The causes need "
        "not be independent, and survival means free of them all."
    )
    if np.any((y._code < 0) & np.isfinite(y.outcome.right)):
        yield "Whether an event's cause is unknown does not depend on the cause."
    if compared:
        yield (
            "Ratios and tests are of cause-specific hazards, the rates among those still free of "
            "all events. A cause-specific hazard ratio is not an effect on the cumulative "
            "incidence, which depends on the other causes too."
        )


def of_sampling(arguments: Any) -> Iterator[str]:
    if arguments.clusters is not None:
        yield f"Subjects are independent unless they share their {arguments.clusters}."
    if arguments.weight is not None:
        yield f"{arguments.weight} holds " + (
            "sampling weights, whose scale does not matter."
            if arguments.robust
            else "counts of subjects, and not sampling weights (--robust)."
        )


def of_accuracy(settings: dict[str, Any]) -> Iterator[str]:
    estimated = {name for name, test in settings.get("estimate", ()) if test is None}
    names = [n for n in ("sensitivity", "specificity") if n not in estimated]
    partly = any(name in names for name, _ in settings.get("estimate", ()))
    if stated := [f"{name} {_in_words(settings.get(name, 1.0))}" for name in names]:
        yield f"Tests have {' and '.join(stated)}{', except where estimated' * partly}."
    given = settings.get("sensitivity")
    for test, curve in given.items() if isinstance(given, Mapping) else [(None, given)]:
        if isinstance(curve, SensitivityCurve):
            yield (
                f"The sensitivity{'' if test is None else f' of {test}'} runs in straight lines "
                f"between lags of {', '.join(f'{lag:g}' for lag in curve.lags)} after the event, "
                "and is level beyond them."
            )
    if settings.get("window") is not None:
        yield f"Sensitivity is lower for a time of {_in_words(settings['window'])} after the event."
    if has_correlated_errors(settings):
        size = "" if "error_correlation" in estimated else f" of {settings['error_correlation']:g}"
        yield f"Errors repeat within a subject, with one latent correlation{size} for all tests."
    elif estimated or any(settings.get(name, 1.0) != 1.0 for name in names):
        yield "The errors of a subject's tests are independent of each other."


def has_correlated_errors(settings: dict[str, Any]) -> bool:
    estimated = dict(settings.get("estimate", ()))
    return bool(settings.get("error_correlation")) or "error_correlation" in estimated


def _in_words(value: Any) -> str:
    if isinstance(value, SensitivityCurve):
        points = zip(value.lags, value._given, strict=True)
        return f"({', '.join(f'{_in_words(each)} at lag {lag:g}' for lag, each in points)})"
    if isinstance(value, Mapping):
        return ", ".join(f"{_in_words(each)} for {test}" for test, each in value.items())
    if isinstance(value, Validation):
        return f"as found in {value.correct} of {value.total}"
    return " then ".join(f"{step:g}" for step in np.ravel(value))


def _episodes(estimator: Any, y: Any) -> str:
    settings = estimator.get_params()
    if "background" not in settings and (isinstance(y, EpisodeData) or "odds" not in settings):
        return "This method does not use the episodes."
    text = "Each infection came from an episode in the diary."
    if "odds" in settings:
        text += f" An unprotected one is {settings['odds']:g} times as likely to be the source."
    return text


def has_open_origins(y: Any) -> bool:
    return isinstance(y, DoublyCensoredData) and bool(np.any(y.origin_left < y.origin_right))


def other_origin(final: Any, y: Any, weights: Any, given: float | None) -> Iterator[str]:
    """Report the median under the other ``--origin``, if it differs to three digits."""
    settings = final.get_params()
    if not has_open_origins(y) or "origin" not in settings or settings.get("method") == "joint":
        return
    other = "uniform" if settings["origin"] == "fitted" else "fitted"
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always")
        try:
            refit = clone(final).set_params(origin=other).fit(y, sample_weight=weights)
            own, its = (float(m.predict_quantile(0.5, given=given)) for m in (final, refit))
        except ValueError:  # the other assumption cannot be fitted to these data
            return
    if f"{own:.3g}" != f"{its:.3g}":
        caveat = " That fit has warnings of its own." * bool(doubts)
        text = f"{its:.4g}, not {own:.4g}"
        if np.isinf([own, its]).any():
            text = f"{its:.4g}" if np.isinf(own) else "not reached"
        yield f"With --origin {other} the median is {text}.{caveat}"
