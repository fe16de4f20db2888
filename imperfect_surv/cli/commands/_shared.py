"""``--shared-accuracy``: one fit, in which each group is a stratum with a curve of its own."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ...estimators import CurveEstimator, ProportionalHazards
from ...inference import standardize
from ._estimates import against
from ._model import named_first
from ._standardized import as_risks
from ._study import Study

_OF_TESTS = ("sensitivity", "specificity", "window_sensitivity", "error_correlation")


def assumed(arguments: Any, *, with_limits: bool) -> Iterator[str]:
    """What the groups' fits assume of the tests' accuracy."""
    if arguments.shared_accuracy:
        yield "The tests are equally accurate in all groups, and each group has its own curve."
    elif arguments.group is not None and _estimates_accuracy(arguments):
        yield "Each group has its own estimate of the accuracy. For one, add --shared-accuracy."
    elif arguments.group is not None and has_validation(arguments) and with_limits:
        yield (
            "The limits of contrasts take the groups as independent, though all use the same "
            "validation counts. To allow for that, add --shared-accuracy."
        )


def _estimates_accuracy(arguments: Any) -> bool:
    return any(name in _OF_TESTS for name in _estimated(arguments))


def has_validation(arguments: Any) -> bool:
    return "/" in "".join([*(arguments.sensitivity or ()), *(arguments.specificity or ())])


def _estimated(arguments: Any) -> list[str]:
    return [name.replace("-", "_") for name, _ in named_first(arguments.estimate or [])]


def stratified(reader: Any, study: Study, arguments: Any) -> Any:
    if study.groups is None:
        raise ValueError("--shared-accuracy needs --group.")
    if not (_estimates_accuracy(arguments) or has_validation(arguments)):
        raise ValueError(
            "--shared-accuracy needs an accuracy to estimate: add --estimate sensitivity, or give "
            "counts such as --sensitivity 93/100. A known accuracy is shared already."
        )
    obstacles = {
        "deaths": study.deaths,
        "--given": arguments.given is not None,
        "an estimated prevalence or cure": {"prevalence", "cure"} & {*_estimated(arguments)},
        "this --method": not isinstance(reader, CurveEstimator),
    }
    for name in (name for name, present in obstacles.items() if present):
        raise ValueError(
            f"--shared-accuracy does not apply with {name}. Leave it out, or use regress, which "
            "has one accuracy for all subjects."
        )
    if arguments.intervals == "profile":
        raise ValueError(
            "--shared-accuracy has no profile limits. Use --intervals wald or bootstrap."
        )
    return ProportionalHazards(reader, strata="group")


def strata_of(study: Study) -> pd.DataFrame:
    return pd.DataFrame({"group": study.groups})


def shared_contrasts(model: Any, study: Study, times: Any, horizons: Any) -> pd.DataFrame:
    """The table of ``contrasts``, with limits that allow for the accuracy that the groups share."""
    assert study.groups is not None
    names, weights = list(study.groups.categories), study.sampling.get("sample_weight")
    wanted = {"times": times, "horizons": horizons, "sample_weight": weights}
    table = standardize(model, strata_of(study), "group", values=names, **wanted)
    table = as_risks(table[table["value"] != names[0]]).reset_index(drop=True)
    return against(table.filter(regex="^(quantity|at|difference|ratio)"), table["value"], names[0])
