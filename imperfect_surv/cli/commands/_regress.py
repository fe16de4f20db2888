"""``imperfect-surv regress``."""

from collections.abc import Iterator
from functools import partial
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
    SplineMLE,
    unwrap,
)
from ...outcomes import CovariateHistory, EpisodeData
from ...plotting import new_figure, plot_forest
from ...tables import normal_name
from .._options import is_markov
from .._streams import say, working
from ..report import Findings, deliver, term_label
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
from ._significance import tests_of_terms
from ._standardized import Standardized, as_risks, standardized_column, wants_standardized
from ._study import Study
from ._tables import check_table, parameter_table, significance_table, wants_checks
from ._terms import (
    Terms,
    as_floats,
    by_column,
    level_table,
    read_terms,
    references,
    subgroup_table,
    with_references,
)

_MODELS = {
    "hazards": (ProportionalHazards, "Each covariate multiplies the hazard alike at all times."),
    "odds": (ProportionalOdds, "Each covariate multiplies the odds alike at all times."),
    "aft": (AcceleratedFailureTime, "Each covariate stretches time by a constant factor."),
}
_STRATA = "(strata)"  # no file's column can have this name


def run(arguments: Any) -> None:
    deliver(
        _analyse, arguments, aside=("parameters", "durations", "tests", "subgroups", "standardized")
    )


def _analyse(arguments: Any) -> Findings:
    study, terms = read_terms(arguments)
    strata = _strata_column(study, terms, arguments)
    names = [name for name in terms.names if name != strata]
    if not names:
        raise ValueError(f"Name a covariate other than {strata}, which gives the strata.")
    X, table = _covariates(study, names, terms.named, strata, arguments)
    by = standardized_column(arguments, list(table))
    periods = {
        name: as_floats(times, "--effect-breaks")
        for name, times in by_column(
            arguments.effect_breaks or [], "--effect-breaks", names
        ).items()
    }
    _check_values(arguments, [by, *(within for _, within in terms.interactions)], table)
    if markov := is_markov(arguments):
        method, reader = build_markov(arguments, study)
        estimator, assumed = reader, markov_assumptions(reader, study.y, arguments)
    else:
        method = _method(arguments, study)
        reader = build(arguments, study, method)
        estimator = _regression(reader, study, strata, arguments)
        assumed = assumptions_of(reader, study.y, arguments)
    _set_terms(estimator, terms.interactions, periods)
    intervals = choose_intervals(estimator, arguments, of_curve=wants_standardized(arguments))
    baseline = "" if markov else f" with {method}"
    say(f"{study.size}, fitted by {type(estimator).__name__}{baseline}.")
    findings = study.findings(arguments, method, intervals, arguments.model)
    findings.model["correlated_errors"] = has_correlated_errors(reader.get_params())
    findings.assumptions = [*assumed, *_assumed(arguments, periods)]
    if periods and isinstance(reader, ParametricMLE | SplineMLE):
        findings.assumptions.append(
            "The hazard of the reference level does not jump at the effect breaks, so the ratios "
            "by period depend on which level that is. It should be the untreated."
        )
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
    findings.model |= {
        "references": _references(study, table, coefficients.index),
        "interactions": [":".join(pair) for pair in terms.interactions],
        "effect_breaks": periods,
        "standardized_by": by,
    }
    if levels := findings.model["references"]:
        say(f"Reference levels: {', '.join(f'{name} = {level}' for name, level in levels.items())}")
    fixed = table.drop(columns=_STRATA, errors="ignore")
    if not arguments.changing and len(counts := level_table(study, fixed)):
        findings.tables["levels"] = counts
    if terms.interactions:
        findings.tables["subgroups"] = subgroup_table(model, terms, table, arguments)
    if wants_standardized(arguments):
        with working("Standardising", shown=intervals != "bootstrap"):
            standardized = Standardized(model, X, table, by, study, arguments)
            findings.tables["standardized"] = standardized.table()
            findings.brief["standardized"] = as_risks(findings.tables["standardized"])
            if arguments.plot or arguments.report:
                findings.figures |= standardized.figures()
    if markov:
        findings.tables |= state_tables(model, default_times([model]))
    # Wald tests of the covariates could disagree with their bootstrap limits.
    tested = [*(names if intervals == "wald" else ()), *findings.model["interactions"]]
    if intervals == "wald" or tested or periods:
        findings.tables["tests"] = significance_table(
            dict(tests_of_terms(final, tested, periods, X, study))
        )
    if wants_checks(arguments):
        findings.tables["checks"] = check_table(estimator, X, study.y, study.weights, arguments)
    if arguments.plot or arguments.report:
        findings.figures |= _forests(findings, arguments.level)
        findings.figures |= sensitivity_figure({None: model}, arguments.level)
        findings.figures |= state_figures({None: (model, study)}, arguments, X) if markov else {}
    return findings


def _forests(findings: Findings, level: float) -> Iterator[tuple[str, Any]]:
    for name, what in (("coefficients", "Each ratio"), ("subgroups", "Each subgroup's ratio")):
        if name == "coefficients" or name in findings.tables:
            table = findings.tables[name].set_index("covariate")
            table = table.rename(index=partial(term_label, references=findings.model["references"]))
            width = 6 + 0.07 * max(max(map(len, table.index), default=0) - 20, 0)
            figure = new_figure(width, 1.2 + 0.3 * len(table))
            plot_forest(table, ax=figure.subplots())
            yield f"{what}, with its {100 * level:g}% limits.", figure


def _strata_column(study: Study, terms: Terms, arguments: Any) -> str | None:
    """The strata keep their column's name where an interaction or ``--standardize`` uses it."""
    if study.groups is None:
        return None
    used = [within for _, within in terms.interactions] + [normal_name(arguments.standardize or "")]
    return name if (name := normal_name(arguments.strata)) in used else _STRATA


def _check_values(arguments: Any, users: list[Any], table: pd.DataFrame) -> None:
    for name in by_column(arguments.values, "--values", list(table)):
        if name not in users:
            raise ValueError(
                f"--values names {name}, which needs --standardize {name}, or an interaction such "
                f"as arm:{name}."
            )


def _set_terms(estimator: Any, interactions: list[Any], periods: dict[str, Any]) -> None:
    if interactions and "interactions" not in estimator.get_params():
        raise ValueError(
            "An interaction needs one permanent event, with no deaths, causes or risk per act. "
            "Make a column of the product, or of the combined levels."
        )
    if periods and "effect_breaks" not in estimator.get_params():
        raise ValueError("--effect-breaks needs --model hazards, with no deaths or risk per act.")
    settings = {"interactions": interactions, "effect_breaks": periods}
    estimator.set_params(**{name: value for name, value in settings.items() if value})


def _references(study: Study, table: pd.DataFrame, rows: Any) -> dict[str, str]:
    if study.weights is not None and len(table) == len(study.y):
        table = table[study.weights > 0]
    found = references(table, rows)
    return found | (references(study.y.episodes, rows) if isinstance(study.y, EpisodeData) else {})


def _covariates(
    study: Study, names: list[str], named: dict[str, list[str]], strata: str | None, arguments: Any
) -> tuple[Any, pd.DataFrame]:
    """``X``, and a table of its columns."""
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
        by_column(arguments.reference, "--reference", [])
        return None, pd.DataFrame()
    table = source.long_rows(names) if changing else source.columns(names)
    if outside := set(map(normal_name, named["--factors"])) - {*table, strata}:
        raise ValueError(f"--factors takes the subjects' columns, and {outside.pop()} is not one.")
    factors = {*map(normal_name, named["--factors"])} - {strata}
    table = table.assign(**{name: _as_factor(table[name]) for name in factors})
    if study.groups is not None:
        own = pd.Series(study.groups, index=study.y.subjects)
        table[strata] = table["subject"].map(own) if changing else study.groups
    table = with_references(table, arguments.reference)
    if not changing:
        return table, table
    return CovariateHistory(table).aligned_with(study.y), table.drop(columns=["subject", "start"])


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


def _regression(reader: Any, study: Study, strata: str | None, arguments: Any) -> Any:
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


def _assumed(arguments: Any, periods: dict[str, Any]) -> Iterator[str]:
    if is_markov(arguments):
        yield "Each covariate multiplies each rate by its own hazard ratio, alike at all times."
        yield "Rates, durations and states are given at the mean of the covariates."
    elif arguments.cause is not None:
        yield "Each covariate multiplies each cause's hazard by its own ratio, alike at all times."
    elif periods:
        yield (
            f"The hazard ratio of {' and of '.join(periods)} is constant within each period, and "
            "any other at all times."
        )
    else:
        yield _MODELS[arguments.model][1]
    if arguments.standardize:
        yield (
            f"Standardised contrasts are effects of {arguments.standardize} only if it was "
            "randomised, or the other covariates hold all that confounds it."
        )
    if arguments.strata:
        yield f"Each stratum of {arguments.strata} has its own curve, and all share the effects."
    if arguments.changing:
        yield (
            f"A row's {', '.join(arguments.changing)} holds from its time until the subject's next "
            "row, and the first row's holds before it too."
        )
    if arguments.alpha:
        yield f"A ridge penalty of {arguments.alpha:g} draws the coefficients towards 0."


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
