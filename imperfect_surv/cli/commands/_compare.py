"""The tests between the groups of ``--group``."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from ...estimators import (
    HazardsEstimator,
    PerActRisk,
    ProportionalHazards,
    SplineMLE,
    TurnbullNPMLE,
    capabilities_of,
    looks_like_identifier,
    looks_like_measurement,
)
from ...inference import compare_groups
from ...outcomes import EpisodeData, warn
from .._advice import as_options
from .._streams import say, working
from ._significance import sound
from ._study import Study, read_study
from ._tables import significance_table

MOST_GROUPS = 30
ALL = "(all)"
ALL_FOLLOW_UP = "The counts, and any tests, still cover all subjects and all follow-up."


def read_groups(arguments: Any) -> Study:
    """The study, with the reference group first."""
    study = read_study(arguments, arguments.group, "--group")
    counts = np.ones(len(study.y)) if study.weights is None or study.robust else study.weights
    levels = pd.Index([]) if study.groups is None else study.groups.categories
    finding = (
        f"--group gives {len(levels):,} groups, so it looks like an identifier or a measurement. "
        "Name a column with few values, or use regress."
    )
    if looks_like_identifier(len(levels), counts):
        raise ValueError(finding)
    if looks_like_measurement(pd.to_numeric(levels, errors="coerce").dropna()):
        warn(finding)
    return study.with_first(arguments.reference)


def compare(estimator: Any, study: Study, name: str) -> pd.DataFrame | None:
    """Test for a difference between the groups. If that fails, say why and return None."""
    if study.groups is None:
        return None
    if (n_groups := len(set(study.groups))) > MOST_GROUPS:
        say(f"The groups are not compared, as there are more than {MOST_GROUPS}.")
    if not 2 <= n_groups <= MOST_GROUPS:
        return None
    try:
        with working("Comparing the groups"), warnings.catch_warnings(record=True) as doubts:
            if isinstance(estimator, HazardsEstimator):
                tests = _hazard_tests(clone(estimator), study)
            else:
                tests = {ALL: _test(_as_likelihood(estimator, study.y), study)}
    except ValueError as error:
        say(as_options(f"The groups could not be compared. {error}", "fit"))
        return None
    for doubt in dict.fromkeys(str(doubt.message) for doubt in doubts):
        warn(f"In the test between groups: {doubt}")
    for hazard, (test, (statistic, freedom, p_value)) in tests.items():
        of = "" if hazard == ALL else f", of the hazard of {'cause ' * bool(study.causes)}{hazard}"
        say(
            f"{test[0].upper()}{test[1:]} test between the groups{of}: statistic {statistic:.4g}, "
            f"degrees of freedom {freedom}, p = {p_value:.3g}"
        )
    rows = [significance_table({(test, name): result}) for test, result in tests.values()]
    table = pd.concat(rows, ignore_index=True)
    return table.assign(hazard=list(tests)) if isinstance(estimator, HazardsEstimator) else table


def _as_likelihood(estimator: Any, y: Any) -> Any:
    """A likelihood-based estimator with the same assumptions, which can take covariates."""
    settings = estimator.get_params()
    if settings.get("method") == "joint":
        return clone(estimator).set_params(method="two-step")
    if "n_imputations" not in settings:
        return clone(estimator)
    if isinstance(y, EpisodeData):
        return PerActRisk(**{k: v for k, v in settings.items() if k in PerActRisk().get_params()})
    return SplineMLE(odds=settings.get("odds", 1.0))


def _test(estimator: Any, study: Study) -> tuple[str, Any]:
    y, weights = study.y, study.weights
    if not hasattr(estimator, "wald_test"):
        if "clusters" not in study.sampling:
            result = compare_groups(estimator, y, study.groups, sample_weight=weights)
            return result.method, result
        estimator = ProportionalHazards(estimator)
    X = pd.DataFrame({"group": study.groups})
    estimator.fit(X, y, **study.sampling)
    if "clusters" not in study.sampling and capabilities_of(estimator).reversible:
        return "likelihood-ratio", estimator.likelihood_ratio_test()  # rates are far from normal
    return "Wald", sound(estimator.wald_test, "group")


def _hazard_tests(estimator: Any, study: Study) -> dict[str, tuple[str, Any]]:
    """A test of all hazards together, and then one of each."""
    y, hazards = study.y, study.causes or ("onset", "death", "death_after_onset")
    if "clusters" not in study.sampling:
        test = partial(compare_groups, estimator, y, study.groups, sample_weight=study.weights)
        results = {ALL: test()} | {hazard: test(cause=hazard) for hazard in hazards}
        return {hazard: (result.method, result) for hazard, result in results.items()}
    if isinstance(estimator.baseline, TurnbullNPMLE):
        say("For sandwich errors, the tests between the groups use a spline for each cause.")
        estimator.set_params(baseline=SplineMLE())
    tests, table = {ALL: _test(estimator, study)}, estimator.summary()
    if len(set(study.groups)) > 2:  # type: ignore[arg-type]
        say(
            "With sandwich errors, several groups are compared on all hazards together. For each "
            "hazard's ratios, use regress."
        )
        return tests
    for hazard, row in zip(hazards, table.itertuples(), strict=False):  # a prevalence comes last
        tests[hazard] = "Wald", ((row.coef / row.standard_error) ** 2, 1, row.p_value)
    return tests
