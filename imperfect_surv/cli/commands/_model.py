"""From the command's options to an estimator."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from ...estimators import (
    CompetingRisks,
    CondomWeightedImputer,
    DoublyCensoredNPMLE,
    HTImputer,
    IllnessDeath,
    MisclassifiedNPMLE,
    ParametricMLE,
    PerActRisk,
    SplineMLE,
    TurnbullNPMLE,
    capabilities_of,
)
from ...inference import BootstrapCI, ProfileCI, WaldCI
from ...likelihood import SensitivityCurve, Validation
from ...outcomes import DiaryData, DoublyCensoredData, EpisodeData, IntervalData, PanelData
from .._options import pairs
from ..loading import EVENTS, as_spelt
from ._study import Study

_ACCURACY = ("sensitivity", "specificity", "window", "window_sensitivity")
_OF_TESTS = (*_ACCURACY, "error_correlation")
_COMMON = ("interpolation", "prevalence", "cure", "estimate", "breaks")
IMPUTERS = ("condom-weighted", "ht")

# For each kind of record: its name, its own methods with the default first, and its options.
_Kind = tuple[str, tuple[str, ...], tuple[str, ...]]
_KINDS: dict[type, _Kind] = {
    IntervalData: ("intervals", ("turnbull",), ()),
    PanelData: ("test results", ("misclassified",), (*_OF_TESTS, "knots")),
    DiaryData: ("diaries", (*IMPUTERS, "per-act"), ("odds",)),
    EpisodeData: ("records with --episodes", (*IMPUTERS, "per-act"), (*_OF_TESTS, "odds")),
    DoublyCensoredData: ("doubly censored data", ("two-step", "joint"), ("resolution", "origin")),
}


def _kind(study: Study) -> _Kind:
    return _KINDS[type(study.y._inner() if study.deaths or study.causes else study.y)]


def choose_method(arguments: Any, study: Study) -> str:
    """The method that was named, or else the simplest that supports the options."""
    data, methods, _ = _kind(study)
    if method := arguments.method:
        if method not in (*methods, "turnbull") and any(method in k[1] for k in _KINDS.values()):
            raise ValueError(f"--method {method} does not fit {data}. Try {methods[0]} or spline.")
        if study.deaths and method in (*methods, "turnbull"):
            raise ValueError("Deaths need a smooth curve. Try --method spline or weibull.")
        return method
    estimated = {name for name, _ in named_first(arguments.estimate or [])}
    shares = {n for n in ("prevalence", "cure") if n in estimated or vars(arguments)[n]}
    # With causes, only exact times have a nonparametric estimate whose limits are well founded.
    smooth = study.deaths or arguments.breaks or (study.causes and study.source.kind != EVENTS)
    if smooth or shares - set(_estimator(methods[0]).get_params()):
        return "spline"
    return methods[0]


def build(arguments: Any, study: Study, method: str) -> Any:
    """The method's estimator, with the options set. A regression takes it as its baseline."""
    data, _, own = _kind(study)
    estimator = _estimator(method)
    for name in (*_COMMON, *dict.fromkeys(name for kind in _KINDS.values() for name in kind[2])):
        if vars(arguments)[name] is None:
            continue
        option = "--" + name.replace("_", "-")
        estimated = setting_of(name, arguments, study) if name == "estimate" else ()
        of_tests = any(key in _OF_TESTS for key, _ in estimated)
        if name not in (*own, *_COMMON) or (of_tests and "sensitivity" not in own):
            raise ValueError(f"{option} does not apply to {data}.")
        if name not in estimator.get_params():
            raise ValueError(f"{option} does not apply to --method {method}.")
        estimator.set_params(**{name: setting_of(name, arguments, study)})
    if "random_state" in estimator.get_params():
        estimator.set_params(random_state=arguments.seed)
    return estimator


def with_competing_events(reader: Any, study: Study) -> Any:
    if study.causes:
        return CompetingRisks(reader)
    return IllnessDeath(reader) if study.deaths else reader


def setting_of(name: str, arguments: Any, study: Study) -> Any:
    """An option's value, as an estimator takes it."""
    value, records = vars(arguments)[name], study.y._inner()
    tests = records._kinds if isinstance(records, PanelData) else ()
    spelt = partial(as_spelt, labels=tests, ignore_case=arguments.ignore_case)
    if name == "estimate":
        return [(key.replace("-", "_"), spelt(test)) for key, test in named_first(value)]
    return _by_test(value, "--" + name.replace("_", "-"), spelt) if name in _ACCURACY else value


def _estimator(method: str) -> Any:
    return {
        "turnbull": TurnbullNPMLE(),
        "misclassified": MisclassifiedNPMLE(),
        "ht": HTImputer(),
        "condom-weighted": CondomWeightedImputer(),
        "per-act": PerActRisk(),
        "two-step": DoublyCensoredNPMLE(),
        "joint": DoublyCensoredNPMLE("joint"),
        "spline": SplineMLE(),
    }.get(method, ParametricMLE(method))


def named_first(given: list[str]) -> list[tuple[str, str | None]]:
    return [(value, None) if name is None else (name, value) for name, value in pairs(given)]


def _by_test(given: list[str], option: str, spelt: Callable[[str | None], str | None]) -> Any:
    values: dict[Any, Any] = {}
    for name, text in _with_curves(given) if option == "--sensitivity" else pairs(given):
        test, steps = spelt(name), list[Any]()
        if ":" in text and option in ("--sensitivity", "--specificity"):
            steps.append(_curve(text, option))
        else:
            steps += [_accuracy(step, option) for step in text.split(":")]
        if test in values or (values and None in (test, *values)):
            raise ValueError(
                f"{option} takes one value, with a decimal point; or one for each test, as in "
                "pcr=0.93,elisa=1."
            )
        values[test] = steps[0] if len(steps) == 1 else steps
    return values.get(None, values)


def _with_curves(given: list[str]) -> list[tuple[str | None, str]]:
    """As ``pairs``, but a ``LAG:VALUE`` with no name continues the curve before it."""
    entries: list[tuple[str | None, str]] = []
    for name, text in pairs(given):
        if entries and name is None and ":" in entries[-1][1] and ":" in text:
            name, earlier = entries.pop()
            text = f"{earlier},{text}"
        entries.append((name, text))
    return entries


def _curve(text: str, option: str) -> SensitivityCurve:
    if option != "--sensitivity":
        raise ValueError(f"{option} takes no curve, but got {text!r}. Give one value.")
    points = [point.split(":") for point in text.split(",")]
    if len(points) < 2 or any(len(point) != 2 for point in points):
        raise ValueError(
            "A curve in --sensitivity needs two or more points LAG:VALUE, with decimal points, as "
            f"in 0:0.05,4:0.8,10:0.5, but got {text!r}."
        )
    lags = [_accuracy(lag, "A lag in --sensitivity") for lag, _ in points]
    return SensitivityCurve(lags, [_accuracy(value.strip(), option) for _, value in points])


def _accuracy(text: str, option: str) -> float | Validation:
    counts = re.fullmatch(r"(\d+) */ *(\d+)", text)
    if counts and option in ("--sensitivity", "--specificity"):
        return Validation(int(counts[1]), int(counts[2]))
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"{option} takes numbers, but got {text!r}.") from None


def choose_intervals(estimator: Any, arguments: Any, *, of_curve: bool = True) -> str | None:
    """The kind of confidence limits. ``--clusters`` and ``--robust`` imply that some are wanted."""
    choice, clustered = arguments.intervals, arguments.clusters is not None or arguments.robust
    if choice == "profile" and clustered:
        option = "--robust" if arguments.robust else "--clusters"
        raise ValueError(f"{option} needs --intervals wald or bootstrap, not profile.")
    if choice != "auto" and (choice or not clustered):
        return choice
    if isinstance(estimator, TurnbullNPMLE | MisclassifiedNPMLE) and not clustered:
        return "profile"
    can = capabilities_of(estimator)
    suits = can.wald and (can.wald_curve or not of_curve) and (can.sandwich or not clustered)
    return "wald" if suits else "bootstrap"


def with_intervals(estimator: Any, choice: str | None, arguments: Any) -> Any:
    if choice == "bootstrap":
        return BootstrapCI(
            estimator,
            n_resamples=arguments.resamples,
            confidence_level=arguments.level,
            n_jobs=arguments.jobs,
            random_state=arguments.seed,
        )
    if choice is None:
        return estimator
    return (ProfileCI if choice == "profile" else WaldCI)(
        estimator, confidence_level=arguments.level
    )
