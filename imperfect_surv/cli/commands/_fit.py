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
from .._options import is_markov
from .._streams import say, working
from ..loading import TESTS
from ..report import Findings, deliver
from . import _shared
from ._assumptions import assumptions_of, has_correlated_errors, other_origin
from ._causes import cause_tables
from ._compare import ALL, ALL_FOLLOW_UP, MOST_GROUPS, compare, read_groups
from ._curve_figures import curve_figures
from ._estimates import (
    Curve,
    contrasts,
    distribution_table,
    estimate_table,
    main_times,
    median_limits,
)
from ._fit_markov import analyse_markov
from ._model import build, choose_intervals, choose_method, with_competing_events, with_intervals
from ._sensitivity import sensitivity_figure, sensitivity_tables
from ._study import Study, naming_group
from ._survey import add_survey, with_risk
from ._tables import check_table, curve_table, parameter_table, round_times, stacked, wants_checks

_MOST_TIMES = 50
_OF_SURVEYS = ("seroprevalence", "force_of_infection")

Tables = dict[str, Any]


def run(arguments: Any) -> None:
    if is_markov(arguments):
        deliver(analyse_markov, arguments, aside=("parameters", "durations", *_OF_SURVEYS))
    else:
        deliver(_analyse, arguments, aside=("quantities", "time_lost", "contrasts", *_OF_SURVEYS))


def _analyse(arguments: Any) -> Findings:
    study = read_groups(arguments)
    method, shared = choose_method(arguments, study), arguments.shared_accuracy
    reader = build(arguments, study, method)
    estimator = with_competing_events(reader, study)
    whole = _shared.stratified(reader, study, arguments) if shared else estimator
    intervals = choose_intervals(whole, arguments)
    wrapped = with_intervals(whole, intervals, arguments)
    limits = "" if intervals is None else f", with {type(wrapped).__name__}"
    say(f"{study.size}, fitted by {method}{limits}.")
    stated = arguments.sensitivity or arguments.specificity or arguments.estimate
    if study.source.kind == TESTS and not stated:
        say("No --sensitivity or --specificity: the tests count as perfect.")
    findings = study.findings(arguments, method, intervals, regression=None)
    findings.model["correlated_errors"] = has_correlated_errors(reader.get_params())
    findings.model["shared_accuracy"] = shared
    findings.assumptions = list(assumptions_of(reader, study.y, arguments))
    findings.assumptions += _shared.assumed(arguments, with_limits=intervals is not None)
    if arguments.given is not None:
        given = f"Results are for those who had no event by time {arguments.given:g}."
        findings.assumptions += [given, ALL_FOLLOW_UP]
    say("Assumed: " + " ".join(findings.assumptions))

    with study.naming_rows():
        curves, found = (_fit_together if shared else _fit_apart)(
            wrapped, study, arguments, findings
        )
    with working("Finding the curve's limits", shown=intervals != "bootstrap"):
        _add_curves(curves, found, arguments)
        between = _add_estimates(curves, found, study, arguments)
    findings.tables = stacked(found) | between
    if (tests := compare(estimator, study, arguments.group)) is not None:
        findings.tables["tests"] = tests
    models = {name: curve.model for name, curve in curves.items()}
    if arguments.plot or arguments.report:
        with working("Drawing", shown=intervals != "bootstrap"):
            findings.figures = dict(curve_figures(curves, study, arguments))
            findings.figures |= sensitivity_figure(models, arguments.level)
    add_survey(findings, curves, study, arguments)
    return findings


def _fit_apart(
    wrapped: Any, study: Study, arguments: Any, findings: Findings
) -> tuple[dict[Any, Curve], dict[Any, Tables]]:
    curves, found = {}, {}
    for name, part in study.parts():
        with naming_group(name) as prefix:
            with working(f"{prefix}Fitting", shown=findings.model["intervals"] != "bootstrap"):
                model = clone(wrapped).fit(part.y, **part.sampling)
                curves[name] = curve = Curve(model, None, part)
                final, parameters = unwrap(model)[0], parameter_table(model)
                found[name] = tables = _describe(curve, parameters, prefix, arguments)
                tables |= {"parameters": parameters, **sensitivity_tables(model)}
                tables["distribution"] = distribution_table(curve, parameters)
                if tables["distribution"] is not None:
                    new = ~tables["distribution"]["parameter"].isin(parameters["parameter"])
                    say(prefix + ", ".join(_parameters(tables["distribution"][new], final)))
                weights = part.sampling.get("sample_weight")
                for text in other_origin(final, part.y, weights, arguments.given):
                    say(prefix + text)
                    findings.assumptions.append(prefix + text)
            if wants_checks(arguments):
                tables["checks"] = check_table(
                    wrapped, None, part.y, part.weights, arguments, prefix
                )
    return curves, found


def _fit_together(
    model: Any, study: Study, arguments: Any, findings: Findings
) -> tuple[dict[Any, Curve], dict[Any, Tables]]:
    X, curves, found = _shared.strata_of(study), {}, {}
    with working("Fitting", shown=findings.model["intervals"] != "bootstrap"):
        final, parameters = (
            unwrap(model.fit(X, study.y, **study.sampling))[0],
            parameter_table(model),
        )
    facts = [f"log-likelihood {final.log_likelihood_:.4f}", *_parameters(parameters, final)]
    say("All groups: " + ", ".join(facts))
    for name, part in study.parts():
        with naming_group(name) as prefix:
            curves[name] = Curve(model, X[X["group"] == name].iloc[:1], part)
            found[name] = _describe(curves[name], parameters.iloc[:0], prefix, arguments)
    found[ALL] = {"parameters": parameters, **sensitivity_tables(model)}
    findings.model["log_likelihood"] = final.log_likelihood_
    if wants_checks(arguments):
        found[ALL]["checks"] = check_table(model, X, study.y, study.weights, arguments)
    return curves, found


def _describe(curve: Curve, parameters: pd.DataFrame, prefix: str, arguments: Any) -> Tables:
    """Say one group's median and parameters, and return its tables of ``fits`` and quantities."""
    final, given = unwrap(curve.model)[0], arguments.given
    median = float(np.ravel(final.predict_quantile(0.5, curve.X, given=given))[0])
    if median > curve.last and not curve.study.counts()["events"]:
        median = np.inf  # a smooth hazard only tends to 0
    beyond = bool(median < np.inf and median - curve.last > 1e-9 * abs(curve.last))
    own = getattr(final, "log_likelihood_", np.nan) if curve.X is None else np.nan
    fit = curve.study.counts() | {"median": median, "log_likelihood": own}
    # Profile limits of a median cost dozens of fits, so they wait to be asked for.
    saved = arguments.report or arguments.summary or arguments.table == "fits"
    if hasattr(curve.model, "predict_interval") and (saved or not curve.is_profiled):
        fit |= median_limits(curve, given)
    fit["median_extrapolated"] = beyond
    facts = [*_facts(final, fit, curve.study.weights is not None), *_parameters(parameters, final)]
    say(prefix + ", ".join(facts))
    if beyond and not curve.study.source.survey:  # whose answer is not the median
        warn(
            f"The median, {median:{_digits(final)}}, rests on the model's tail: follow-up ends at "
            f"{curve.last:g}. Report --times or --horizons within it."
        )
    wanted = {name: getattr(arguments, name) or () for name in ("quantiles", "horizons", "rates")}
    quantities = curve.summarize(**wanted, given=given) if any(wanted.values()) else None
    return {"fits": pd.DataFrame([fit]), "quantities": quantities}


def _add_curves(curves: dict[Any, Curve], found: dict[Any, Tables], arguments: Any) -> None:
    times = np.array(arguments.times or _default_times([c.model for c in curves.values()]))
    if arguments.given is not None and not arguments.times:
        times = np.union1d(times[times > arguments.given], arguments.given)
    for name, curve in curves.items():
        with naming_group(name):
            table = curve_table(curve.model, times, arguments.given, curve.X)
            found[name]["curve"] = with_risk(table) if arguments.incidence else table
            if curve.study.causes:
                found[name] |= cause_tables(curve.model, times, arguments)
        if times.max() > curve.last and curve.model.predict_survival(curve.last, curve.X) > 0:
            whose = "The curve" if name is None else f"The curve of {name!r}"
            warn(f"{whose} rests on no data after time {curve.last:g}.")


def _add_estimates(
    curves: dict[Any, Curve], found: dict[Any, Tables], study: Study, arguments: Any
) -> dict[str, pd.DataFrame]:
    """Add each group's main estimates where they are wanted, and return any ``contrasts``."""
    saved = arguments.report or arguments.summary or arguments.table == "estimates"
    times, horizons = main_times([curve.study for curve in curves.values()], arguments)
    asked = saved or arguments.table == "contrasts"
    if not (asked or 1 < len(curves) <= MOST_GROUPS) or not (times or horizons):
        return {}
    try:
        for name, curve in curves.items():
            with naming_group(name):
                own = found[name]
                own["estimates"] = estimate_table(curve, own, times, horizons, arguments)
        if len(curves) == 1:
            return {}
        if arguments.shared_accuracy:
            return {"contrasts": _shared.shared_contrasts(curve.model, study, times, horizons)}
    except ValueError as error:  # the curves stand without them
        warn(f"The risks and restricted means could not be found. {error}")
        return {}
    if arguments.intervals and study.clusters_span_groups:
        warn(
            f"Some clusters of {arguments.clusters} lie in several groups, but the limits of "
            "differences and ratios take the groups as independent. To allow for the pairing, use "
            f"the command regress, and standardise by {arguments.group}."
        )
    return {"contrasts": contrasts({name: found[name]["estimates"] for name in curves})}


def _facts(final: Any, fit: dict[str, Any], weighted: bool) -> Iterator[str]:
    def shown(time: float) -> str:
        return f"{time:{_digits(final)}}" if np.isfinite(time) else "not reached"

    median = f"median {shown(fit['median'])}" + " (extrapolated)" * fit["median_extrapolated"]
    if np.isfinite(fit.get("median_lower", np.nan)):
        median += f" ({shown(fit['median_lower'])} to {shown(fit['median_upper'])})"
    yield median
    if not np.isnan(fit["log_likelihood"]):
        yield f"log-likelihood {fit['log_likelihood']:.4f}"
    if getattr(final, "n_without_episode_", 0):
        unit = "infected records" if weighted else "infections"
        yield f"{final.n_without_episode_} {unit} with no episode put at their right end"


def _parameters(table: pd.DataFrame, final: Any) -> Iterator[str]:
    form = _digits(final)
    for row in table.itertuples():
        known = "lower" in table and not np.isnan(row.lower)
        limits = f" ({row.lower:{form}} to {row.upper:{form}})" if known else ""
        yield f"{row.parameter} {row.estimate:{form}}{limits}"


def _span(times: Array) -> tuple[float, float]:
    """The first and last of a curve's times, without a 0 that lies far before the others."""
    far = len(times) > 2 and times[0] == 0 and grid_start(times[1], times[-1]) > 0
    return times[int(far)], times[-1]


def _digits(final: Any) -> str:
    """Four digits, and more for those that all times share, as calendar years do."""
    first, last = _span(times) if len(times := final.unique_times_) else (0, 0)
    return f".{4 + round(np.log10(last / (last - first))) if 0 < first < last else 4}g"


def _default_times(models: list[Any]) -> list[float]:
    """The times at which the curves step; or round times, for smooth curves or many steps."""
    finals = [unwrap(model)[0] for model in models]
    times = np.unique(np.concatenate([final.unique_times_ for final in finals]))
    if len(times) <= _MOST_TIMES and not isinstance(finals[0].curve_, SmoothCurve):
        return times.tolist()
    return round_times(*_span(times))
