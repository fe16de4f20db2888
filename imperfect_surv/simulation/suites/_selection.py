"""Selected cohorts, shares and a jump: each fitted with its correction and without."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import clone

from ...estimators import ProportionalHazards, SplineMLE, TurnbullNPMLE
from ...inference import WaldCI
from ...outcomes import DoublyCensoredData, IntervalData
from ...plotting import new_figure, plot_coverage
from .._distributions import Mixture, PiecewiseExponential
from .._estimand import Estimand
from .._result import StudyResult
from .._visit_designs import DoublyCensoredDesign, IntervalDesign, PanelDesign
from ._common import Output, Settings

_TRUTH = stats.gamma(2.5, scale=3.5)
_TEST: dict[str, Any] = {"sensitivity": 0.9, "specificity": 0.98}


@dataclass(frozen=True)
class _Cell:
    name: str
    design: Any
    figures: dict[str, Estimand]
    models: dict[str, Any]  # the one called "naive" is not told of entry or cutoff
    replicates: int = 400


def _narrow(estimator: Any) -> WaldCI:
    """The spline's own limits, which a bias from selection would escape soonest."""
    return WaldCI(estimator, assume_smooth=True)


def _cells() -> Iterator[_Cell]:
    spline = _narrow(SplineMLE())
    design: Any = IntervalDesign(500, stats.gamma(4, scale=11), entry=stats.uniform(20, 40))
    models = {"naive": spline, "corrected": spline, "Turnbull": TurnbullNPMLE()}
    yield _Cell("entry", design, _survivals(design, [35, 50, 65], given=20), models)

    delay = stats.lognorm(0.4, scale=5)
    design = DoublyCensoredDesign(300, delay, origin_width=1, event_width=1, end=30, truncated=True)
    figures = {"median": Estimand(_median, 5.0), **_survivals(design, [4, 5, 6.5])}
    yield _Cell("outbreak", design, figures, {"naive": spline, "corrected": spline})
    models = {"corrected": spline, "uniform origin": _narrow(SplineMLE(origin="uniform"))}
    yield _Cell("outbreak, wide windows", replace(design, origin_width=7), figures, models, 100)

    design = PanelDesign(500, _TRUTH, visits=range(0, 13, 2), prevalence=0.15, **_TEST)
    figures = _survivals(design, [0, 5, 10]) | _parameter("specificity", 0.98)
    models = {
        "naive": _narrow(SplineMLE(sensitivity=0.9, estimate="specificity")),
        "corrected": _narrow(SplineMLE(sensitivity=0.9, estimate=("specificity", "prevalence"))),
    }
    yield _Cell("prevalence", design, figures, models)
    models = {
        "naive": ProportionalHazards(SplineMLE(**_TEST)),
        "corrected": ProportionalHazards(SplineMLE(**_TEST, estimate="prevalence")),
    }
    figures = {"hazard ratio": Estimand(_hazard_ratio, 1.0)}
    yield _Cell("prevalence by group", replace(design, prevalence=(0.05, 0.25)), figures, models)

    design = IntervalDesign(500, Mixture([_TRUTH], [2 / 3]), visits=16)
    figures = _survivals(design, [5, 10, 30])
    yield _Cell("cure", design, figures, {"naive": spline})
    models = {"corrected": _narrow(SplineMLE(estimate="cure"))}
    yield _Cell("cure", design, figures | _parameter("cure", 1 / 3), models)

    design = IntervalDesign(3000, PiecewiseExponential([5], [0.05, 0.3]))
    models = {"naive": spline, "corrected": _narrow(SplineMLE(breaks=[5]))}
    yield _Cell("jump", design, _survivals(design, [3, 5, 8]), models)


def run(settings: Settings) -> Output:
    studies = (_study(cell, label, settings) for cell in _cells() for label in cell.models)
    fits = pd.concat([study.estimates() for study in studies], ignore_index=True)
    both = (fits["failure"] != "") & (fits["warning"] != "")
    fits["message"] = fits["failure"] + np.where(both, " | ", "") + fits["warning"]
    fits = fits.rename(columns={"estimand": "figure"})
    summary = _summarise(fits)
    figure = new_figure(7.5, 5)
    plot_coverage(summary, ax=figure.subplots())
    messages = fits.query("message != ''").drop_duplicates(["design", "estimator", "seed"])
    columns = ["design", "estimator", "seed", "message"]
    short = summary.drop(columns=["coverage", "coverage_se", "width"])
    return {"summary": short, "cells": summary, "messages": messages[columns]}, figure


def _study(cell: _Cell, label: str, settings: Settings) -> StudyResult:
    model, n = cell.models[label], cell.replicates
    if label == "naive":  # a plain bias needs fewer samples than a coverage does
        model, n = partial(_fit_naively, model), 50
    designs, n = {cell.name: cell.design}, n if settings.full else 2
    with warnings.catch_warnings():  # the naive fits are meant to warn, and a table lists them
        warnings.filterwarnings("ignore", r"Of \d+ fits, 0 failed")
        return settings.study(designs, {label: model}, None, n, estimands=cell.figures)


def _fit_naively(model: Any, sample: Any) -> Any:
    X, y = sample if isinstance(sample, tuple) else (None, sample)
    return clone(model).fit(X, _unselected(y))


def _unselected(y: Any) -> Any:
    if isinstance(y, DoublyCensoredData):
        return DoublyCensoredData(y.origin_left, y.origin_right, y.event_left, y.event_right)
    return IntervalData(y.left, y.right) if isinstance(y, IntervalData) else y


def _summarise(fits: pd.DataFrame) -> pd.DataFrame:
    failed = fits["estimate"].isna()
    held = fits["truth"].between(fits["lower"], fits["upper"]).astype(float)
    fits = fits.assign(
        held=held.where(fits["lower"].notna()),
        width=fits["upper"] - fits["lower"],
        failed=failed,
        warned=(fits["message"] != "") & ~failed,
    )
    groups = fits.groupby(["design", "estimator", "figure"], sort=False)
    return groups.agg(
        truth=("truth", "first"),
        mean=("estimate", "mean"),
        mean_se=("estimate", "sem"),
        coverage=("held", "mean"),
        coverage_se=("held", "sem"),
        width=("width", "mean"),
        replicates=("seed", "size"),
        failures=("failed", "sum"),
        warnings=("warned", "sum"),
    ).reset_index()


def _survivals(design: Any, times: list[float], given: float | None = None) -> dict[str, Estimand]:
    start, suffix = (1, "") if given is None else (design.survival(given), f" given {given}")
    return {
        f"S({t}){suffix}": Estimand(partial(_survival, t, given), float(design.survival(t) / start))
        for t in times
    }


def _survival(time: float, given: float | None, model: Any) -> Any:
    estimate = model.predict_survival(time, given=given)
    if not isinstance(model, WaldCI):
        return estimate
    lower, upper = model.predict_interval(time, given=given)
    return {"estimate": estimate, "lower": lower, "upper": upper}


def _median(model: Any) -> Any:
    return model.predict_quantile(0.5)


def _hazard_ratio(model: Any) -> Any:
    row = model.summary().loc["group"]
    return {"estimate": row["hazard_ratio"], "lower": row["lower"], "upper": row["upper"]}


def _parameter(name: str, truth: float) -> dict[str, Estimand]:
    return {name: Estimand.coefficient(name, truth, null=None)}
