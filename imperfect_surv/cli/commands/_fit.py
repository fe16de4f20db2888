"""``imperfect-surv fit``."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from ..._typing import Array
from ...estimators import unwrap
from ...likelihood.curves import SmoothCurve, grid_start
from ...outcomes import warn
from ...plotting import legend, literal, new_figure, plot_curve, plot_states
from .._options import is_markov
from .._streams import say, working
from ..loading import TESTS
from ..report import Findings, deliver
from ._assumptions import assumptions_of, has_correlated_errors, other_origin
from ._causes import cause_figures, cause_tables
from ._compare import compare
from ._fit_markov import analyse_markov
from ._model import build, choose_intervals, choose_method, with_competing_events, with_intervals
from ._sensitivity import sensitivity_figure, sensitivity_tables
from ._study import Study, read_study
from ._tables import (
    check_table,
    curve_table,
    parameter_table,
    quantity_table,
    round_times,
    stacked,
    wants_checks,
)

_MOST_TIMES = 50
_MOST_PANELS = 6


def run(arguments: Any) -> None:
    if is_markov(arguments):
        deliver(analyse_markov, arguments, aside=("parameters", "durations"))
    else:
        deliver(_analyse, arguments, aside=("quantities", "time_lost"))


def _analyse(arguments: Any) -> Findings:
    study = read_study(arguments, arguments.group, "--group")
    method = choose_method(arguments, study)
    reader = build(arguments, study, method)
    estimator = with_competing_events(reader, study)
    intervals = choose_intervals(estimator, arguments)
    wrapped = with_intervals(estimator, intervals, arguments)
    limits = "" if intervals is None else f", with {type(wrapped).__name__}"
    say(f"{study.size}, fitted by {method}{limits}.")
    stated = arguments.sensitivity or arguments.specificity or arguments.estimate
    if study.source.kind == TESTS and not stated:
        say("No --sensitivity or --specificity: the tests count as perfect.")
    findings = study.findings(arguments, method, intervals, regression=None)
    findings.model["correlated_errors"] = has_correlated_errors(reader.get_params())
    findings.assumptions = list(assumptions_of(reader, study.y, arguments))
    if arguments.given is not None:
        given = f"Results are for those who had no event by time {arguments.given:g}."
        findings.assumptions.append(given)
    say("Assumed: " + " ".join(findings.assumptions))

    models, found = {}, {}
    for name, part in study.parts():
        prefix = "" if name is None else f"Group {name!r}: "
        try:
            with study.naming_rows():
                models[name], found[name] = _fit_one(wrapped, part, prefix, arguments, findings)
        except ValueError as error:
            raise ValueError(prefix + str(error)) from None
    times = np.array(arguments.times or _default_times(list(models.values())))
    if arguments.given is not None and not arguments.times:
        times = np.union1d(times[times > arguments.given], arguments.given)
    for name, model in models.items():
        with working("Finding the curve's limits", shown=intervals != "bootstrap"):
            found[name]["curve"] = curve_table(model, times, arguments.given)
            if study.causes:
                found[name] |= cause_tables(model, times, arguments)
        last = model.unique_times_[-1]
        if times.max() > last and model.predict_survival(last) > 0:
            whose = "The curve" if name is None else f"The curve of {name!r}"
            warn(f"{whose} rests on no data after time {last:g}.")
    findings.tables = stacked(found)
    if (tests := compare(estimator, study, arguments.group)) is not None:
        findings.tables["tests"] = tests
    if arguments.plot or arguments.report:
        with working("Drawing", shown=intervals != "bootstrap"):
            findings.figures = dict(_figures(models, study, arguments))
            findings.figures |= sensitivity_figure(models, arguments.level)
    return findings


def _fit_one(
    wrapped: Any, study: Study, prefix: str, arguments: Any, findings: Findings
) -> tuple[Any, dict[str, Any]]:
    """One group's model, and its tables."""
    with working(f"{prefix}Fitting", shown=findings.model["intervals"] != "bootstrap"):
        model = clone(wrapped).fit(study.y, **study.sampling)
        final, parameters = unwrap(model)[0], parameter_table(model)
        fit = study.counts() | {
            "median": float(final.predict_quantile(0.5, given=arguments.given)),
            "log_likelihood": getattr(final, "log_likelihood_", np.nan),
        }
        say(prefix + ", ".join(_facts(final, fit, parameters, study.weights is not None)))
        if _is_beyond(final, fit["median"]):
            warn(
                f"{prefix}The median, {fit['median']:{_digits(final)}}, rests on the model's tail: "
                f"follow-up ends at {final.unique_times_[-1]:g}. Report --times or --horizons "
                "within it."
            )
        weights = study.sampling.get("sample_weight")
        for text in other_origin(final, study.y, weights, arguments.given):
            say(prefix + text)
            findings.assumptions.append(prefix + text)
        tables = {"fits": pd.DataFrame([fit]), "parameters": parameters}
        tables |= sensitivity_tables(model)
        tables["quantities"] = quantity_table(model, arguments)
    if wants_checks(arguments):
        tables["checks"] = check_table(wrapped, None, study.y, study.weights, arguments, prefix)
    return model, tables


def _facts(final: Any, fit: dict[str, Any], parameters: Any, weighted: bool) -> Iterator[str]:
    form, beyond = _digits(final), _is_beyond(final, fit["median"])
    median = f"median {fit['median']:{form}}" + " (extrapolated)" * beyond
    yield median if np.isfinite(fit["median"]) else "median not reached"
    if hasattr(final, "log_likelihood_"):
        yield f"log-likelihood {final.log_likelihood_:.4f}"
    if getattr(final, "n_without_episode_", 0):
        unit = "infected records" if weighted else "infections"
        yield f"{final.n_without_episode_} {unit} with no episode put at their right end"
    for row in parameters.itertuples():
        limits = f" ({row.lower:{form}} to {row.upper:{form}})" if "lower" in parameters else ""
        yield f"{row.parameter} {row.estimate:{form}}{limits}"


def _span(times: Array) -> tuple[float, float]:
    """The first and last of a curve's times, without a 0 that lies far before the others."""
    far = len(times) > 2 and times[0] == 0 and grid_start(times[1], times[-1]) > 0
    return times[int(far)], times[-1]


def _digits(final: Any) -> str:
    """Four digits, and more for those that all times share, as calendar years do."""
    first, last = _span(times) if len(times := final.unique_times_) else (0, 0)
    return f".{4 + round(np.log10(last / (last - first))) if 0 < first < last else 4}g"


def _is_beyond(final: Any, time: float) -> bool:
    return bool(time < np.inf and time - (last := final.unique_times_[-1]) > 1e-9 * abs(last))


def _figures(models: dict[Any, Any], study: Study, arguments: Any) -> Iterator[tuple[str, Any]]:
    figure, time = new_figure(6, 4), literal(arguments.time_label or study.source.time_label)
    if study.causes:
        yield from cause_figures(models, time, arguments)
    ax, kind = figure.subplots(), "incidence" if arguments.incidence else "survival"
    for name, model in models.items():
        plot_curve(model, ax=ax, kind=kind, label=name, given=arguments.given)
    ax.set_xlabel(time)
    if arguments.group is not None:
        legend(ax, title=literal(arguments.group))
    caption = (
        "The share who have had the event" if arguments.incidence else "The share without the event"
    )
    if study.causes:
        caption = caption.replace("the event", "an event of any cause")
    if study.deaths:
        caption = "The share ill or dead" if arguments.incidence else "The share alive and free"
        ax.set_ylabel(caption.removeprefix("The ").capitalize())
    caption += "."
    if hasattr(model, "predict_interval"):
        caption += f" A band shows {100 * arguments.level:g}% limits at each time."
    if ax.patches:
        caption += " Within a hatched box the data do not say where the curve runs."
    yield caption, figure
    for name, model in models.items() if study.deaths and len(models) <= _MOST_PANELS else ():
        figure = new_figure(6, 4)
        plot_states(model, ax=figure.subplots(), given=arguments.given).set_xlabel(time)
        where = "" if name is None else f" in group {name}"
        yield f"The shares free, ill and dead{where}.", figure


def _default_times(models: list[Any]) -> list[float]:
    """The times at which the curves step; or round times, for smooth curves or many steps."""
    finals = [unwrap(model)[0] for model in models]
    times = np.unique(np.concatenate([final.unique_times_ for final in finals]))
    if len(times) <= _MOST_TIMES and not isinstance(finals[0].curve_, SmoothCurve):
        return times.tolist()
    return round_times(*_span(times))
