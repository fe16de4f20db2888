"""``imperfect-surv regress``."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...estimators import (
    AcceleratedFailureTime,
    HazardsEstimator,
    ParametricMLE,
    PerActRisk,
    ProportionalHazards,
    ProportionalOdds,
    unwrap,
)
from ...outcomes import CovariateHistory, EpisodeData
from ...plotting import new_figure, plot_forest
from ...tables import normal_name
from .._options import is_markov
from .._streams import say, working
from ..report import Findings, deliver
from ._assumptions import assumptions_of, has_correlated_errors
from ._markov_model import build_markov, markov_assumptions
from ._markov_results import default_times, state_figures, state_tables
from ._model import (
    IMPUTERS,
    build,
    choose_intervals,
    choose_method,
    with_competing_events,
    with_intervals,
)
from ._sensitivity import sensitivity_figure, sensitivity_tables
from ._study import Study, names_in, read_study
from ._tables import check_table, parameter_table, significance_table, wants_checks

_MODELS = {
    "hazards": (ProportionalHazards, "Each covariate multiplies the hazard alike at all times."),
    "odds": (ProportionalOdds, "Each covariate multiplies the odds alike at all times."),
    "aft": (AcceleratedFailureTime, "Each covariate stretches time by a constant factor."),
}
_STRATA = "(strata)"  # no file's column can have this name


def run(arguments: Any) -> None:
    deliver(_analyse, arguments, aside=("parameters", "durations", "tests"))


def _analyse(arguments: Any) -> Findings:
    named = {
        f"--{option}": [name for text in getattr(arguments, option) for name in names_in(text)]
        for option in ("covariates", "factors", "changing")
    }
    names = list(dict.fromkeys(normal_name(name) for each in named.values() for name in each))
    if not names:
        raise ValueError("Name the columns to use, as in --covariates arm,age.")
    study = read_study(arguments, arguments.strata, "--strata", named)
    X = _covariates(study, names, named)
    if markov := is_markov(arguments):
        method, reader = build_markov(arguments, study)
        estimator, assumed = reader, markov_assumptions(reader, study.y, arguments)
    else:
        method = _method(arguments, study)
        reader = build(arguments, study, method)
        estimator = _regression(reader, study, arguments)
        assumed = assumptions_of(reader, study.y, arguments)
    intervals = choose_intervals(estimator, arguments, of_curve=False)
    baseline = "" if markov else f" with {method}"
    say(f"{study.size}, fitted by {type(estimator).__name__}{baseline}.")
    findings = study.findings(arguments, method, intervals, arguments.model)
    findings.model["correlated_errors"] = has_correlated_errors(reader.get_params())
    findings.assumptions = [*assumed, *_assumed(arguments)]
    say("Assumed: " + " ".join(findings.assumptions))

    model = with_intervals(estimator, intervals, arguments)
    with study.naming_rows(), working("Fitting", shown=intervals != "bootstrap"):
        model.fit(X, study.y, **study.sampling)
        final, coefficients = unwrap(model)[0], model.summary()
        parameters = parameter_table(model, without=len(coefficients))
    say(f"log-likelihood {final.log_likelihood_:.4f}")
    findings.tables = {
        "coefficients": coefficients.reset_index(),
        "fits": pd.DataFrame([study.counts() | {"log_likelihood": final.log_likelihood_}]),
        "parameters": _with_reference(parameters, final),
        **sensitivity_tables(model),
    }
    if markov:
        findings.tables |= state_tables(model, default_times([model]))
    if intervals == "wald":  # Wald tests could disagree with bootstrap limits
        findings.tables["tests"] = significance_table(dict(_tests(final, names)))
    if wants_checks(arguments):
        findings.tables["checks"] = check_table(estimator, X, study.y, study.weights, arguments)
    if arguments.plot or arguments.report:
        figure = new_figure(6, 1.2 + 0.3 * len(coefficients))
        plot_forest(coefficients, ax=figure.subplots())
        findings.figures[f"Each ratio, with its {100 * arguments.level:g}% limits."] = figure
        findings.figures |= sensitivity_figure({None: model}, arguments.level)
        findings.figures |= state_figures({None: (model, study)}, arguments, X) if markov else {}
    return findings


def _covariates(study: Study, names: list[str], named: dict[str, list[str]]) -> Any:
    source = study.source
    if isinstance(study.y, EpisodeData):
        names = [name for name in names if name not in study.y.episodes]
    changing = [normal_name(name) for name in named["--changing"]]
    if varying := [name for name in source.changing(names) if name not in changing]:
        raise ValueError(
            f"{varying[0]} varies within a subject. If it changes with time, add --changing "
            f"{varying[0]}: each row's value then holds until the subject's next row."
        )
    if not names:
        return None
    table = source.long_rows(names) if changing else source.columns(names)
    if outside := set(map(normal_name, named["--factors"])) - set(table):
        raise ValueError(f"--factors takes the subjects' columns, and {outside.pop()} is not one.")
    factors = [*map(normal_name, named["--factors"])]
    table = table.assign(**{name: _as_factor(table[name]) for name in factors})
    if study.groups is not None:
        strata = pd.Series(study.groups, index=study.y.subjects)
        table[_STRATA] = table["subject"].map(strata) if changing else study.groups
    return CovariateHistory(table).aligned_with(study.y) if changing else table


def _as_factor(column: pd.Series) -> pd.Series:
    """Make a categorical. Whole codes that were stored as floats become integers again."""
    whole = column.dtype.kind == "f" and (column % 1 == 0).all()
    return (column.astype(int) if whole else column).astype("category")


def _method(arguments: Any, study: Study) -> str:
    method = choose_method(arguments, study)
    if arguments.method in IMPUTERS:
        raise ValueError(f"--method {method} takes no covariates. Try spline or per-act.")
    if study.causes and arguments.method == "turnbull":
        raise ValueError(
            "With --cause, covariates need smooth hazards. Try --method spline or weibull."
        )
    if study.causes:
        return arguments.method or "spline"
    if arguments.method or method == "spline":
        return method
    if isinstance(study.y, EpisodeData):
        return "per-act"
    return "weibull" if arguments.model == "aft" else "spline" if method in IMPUTERS else method


def _regression(reader: Any, study: Study, arguments: Any) -> Any:
    strata = None if study.groups is None else _STRATA
    if study.deaths or study.causes:
        if arguments.model != "hazards" or arguments.changing:
            who = "Deaths" if study.deaths else "Competing causes"
            raise ValueError(f"{who} need --model hazards, without --changing.")
        return with_competing_events(reader, study).set_params(alpha=arguments.alpha, strata=strata)
    if not isinstance(reader, PerActRisk):
        return _MODELS[arguments.model][0](reader, alpha=arguments.alpha, strata=strata)
    if arguments.model != "hazards" or arguments.strata or arguments.changing:
        raise ValueError("--method per-act needs --model hazards, without --strata or --changing.")
    return reader.set_params(alpha=arguments.alpha)


def _assumed(arguments: Any) -> Iterator[str]:
    if is_markov(arguments):
        yield "Each covariate multiplies each rate by its own hazard ratio, alike at all times."
        yield "Rates, durations and states are given at the mean of the covariates."
    elif arguments.cause is not None:
        yield "Each covariate multiplies each cause's hazard by its own ratio, alike at all times."
    else:
        yield _MODELS[arguments.model][1]
    if arguments.strata:
        yield f"Each stratum of {arguments.strata} has its own curve, and all share the effects."
    if arguments.changing:
        yield (
            f"A row's {', '.join(arguments.changing)} holds from its time until the subject's next "
            "row, and the first row's holds before it too."
        )
    if arguments.alpha:
        yield f"A ridge penalty of {arguments.alpha:g} draws the coefficients towards 0."


def _tests(final: Any, names: list[str]) -> Iterator[tuple[tuple[str, str], Any]]:
    """A joint Wald test of each covariate, over all its levels."""
    for name in names:
        try:
            yield ("Wald", name), final.wald_test(name)
        except ValueError as error:
            say(f"There is no test of {name}. {error}")


def _with_reference(parameters: pd.DataFrame, final: Any) -> pd.DataFrame:
    """Add the scale parameter at covariates 0, if the covariates act on that parameter."""
    baseline = getattr(final, "baseline_", None)
    if not isinstance(baseline, ParametricMLE) or isinstance(final, HazardsEstimator):
        return parameters
    if baseline._family_name() not in final._effect.families:
        return parameters
    rows = []
    for level, each in final.baselines_.items():
        power = -1 if final._effect.stretches else 1 / each.params_.get("shape", 1)
        with np.errstate(over="ignore"):
            scale = each.params_["scale"] * np.exp(power * final.mean_ @ final.coef_)
        name = "scale" if level is None else f"scale[{level}]"
        rows.append({"parameter": f"{name} at covariates 0", "estimate": scale})
    return pd.concat([parameters, pd.DataFrame(rows)], ignore_index=True)
