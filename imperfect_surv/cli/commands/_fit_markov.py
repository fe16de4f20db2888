"""``imperfect-surv fit`` with ``--clears`` or ``--transitions``."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from ...estimators import result_of, unwrap
from ...outcomes import warn
from .._streams import say, working
from ..report import Findings
from ._compare import ALL_FOLLOW_UP, compare, read_groups
from ._markov_model import build_markov, markov_assumptions
from ._markov_results import default_times, state_figures, state_tables
from ._model import choose_intervals, with_intervals
from ._shared import has_validation
from ._study import Study, naming_group
from ._survey import add_survey
from ._tables import check_table, parameter_table, stacked, wants_checks


def analyse_markov(arguments: Any) -> Findings:
    study = read_groups(arguments)
    method, estimator = build_markov(arguments, study)
    intervals = choose_intervals(estimator, arguments)
    wrapped = with_intervals(estimator, intervals, arguments)
    limits = "" if intervals is None else f", with {type(wrapped).__name__}"
    say(f"{study.size}, fitted by {method}{limits}.")
    findings = study.findings(arguments, method, intervals, regression=None)
    findings.model["correlated_errors"] = False
    findings.assumptions = list(markov_assumptions(estimator, study.y, arguments))
    if arguments.group is not None and intervals and has_validation(arguments):
        findings.assumptions.append(
            "The limits of ratios take the groups as independent, though all use the same "
            "validation counts. To allow for that, use regress."
        )
    if arguments.given is not None:
        given = f"Results are for those in the first state at time {arguments.given:g}."
        findings.assumptions += [given, ALL_FOLLOW_UP]
    say("Assumed: " + " ".join(findings.assumptions))

    fits, found = {}, {}
    for name, part in study.parts():
        with naming_group(name) as prefix:
            with working(f"{prefix}Fitting", shown=intervals != "bootstrap"):
                model = clone(wrapped).fit(part.y, **part.sampling)
            fits[name], found[name] = (model, part), _tables(model, part, prefix, arguments)
    times = arguments.times or default_times([m for m, _ in fits.values()], arguments.given)
    for name, (model, _) in fits.items():
        with naming_group(name):
            found[name] |= state_tables(model, times, arguments.given)
        result: Any = result_of(model)
        whose = "The states" if name is None else f"The states in group {name!r}"
        first = result.specification.origin if arguments.given is None else arguments.given
        if min(times) < first:
            warn(f"{whose} start at time {first:g}, and earlier times repeat those shares.")
        if max(times) > (last := result.grid[-1]):
            warn(f"{whose} rest on no data after time {last:g}.")
    findings.tables = stacked(found)
    if (tests := compare(estimator, study, arguments.group)) is not None:
        findings.tables["tests"] = tests
    if arguments.plot or arguments.report:
        with working("Drawing", shown=intervals != "bootstrap"):
            findings.figures = dict(state_figures(fits, arguments))
    add_survey(
        findings,
        {name: (model, None, part) for name, (model, part) in fits.items()},
        study,
        arguments,
    )
    return findings


def _tables(model: Any, study: Study, prefix: str, arguments: Any) -> dict[str, pd.DataFrame]:
    final = unwrap(model)[0]
    say(f"{prefix}log-likelihood {final.log_likelihood_:.4f}")
    fit = study.counts() | {"median": np.nan, "log_likelihood": final.log_likelihood_}
    tables = {"fits": pd.DataFrame([fit]), "parameters": parameter_table(model)}
    if wants_checks(arguments):
        tables["checks"] = check_table(final, None, study.y, study.weights, arguments, prefix)
    return tables
