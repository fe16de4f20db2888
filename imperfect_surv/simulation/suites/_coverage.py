"""How often each interval method holds the truth, at the quartiles of the true curve."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, stats

from ..._typing import Array
from ...estimators import (
    CondomWeightedImputer,
    DoublyCensoredNPMLE,
    MisclassifiedNPMLE,
    SplineMLE,
    TurnbullNPMLE,
)
from ...inference import BootstrapCI, ProfileCI, WaldCI
from ...plotting import new_figure, plot_coverage
from .._diary_designs import ForwardDiaryDesign
from .._distributions import Mixture, PiecewiseExponential
from .._visit_designs import DoublyCensoredDesign, IntervalDesign, PanelDesign
from ._common import Output, Settings

# Not a Weibull curve, which the spline's penalty would favour.
_TRUTH = stats.gamma(2.5, scale=3.5)
_ROUGH = {
    "a jump": PiecewiseExponential([5], [0.05, 0.3]),
    "two peaks": Mixture([stats.gamma(30, scale=0.1), stats.gamma(50, scale=0.24)], [0.4, 0.6]),
}
_KNOWN: dict[str, Any] = {"sensitivity": 0.8, "specificity": 0.98}
_UNKNOWN: dict[str, Any] = {"estimate": ("sensitivity", "specificity")}


def _cells(n: int) -> Iterator[tuple[str, Any, Any, dict[str, Any]]]:
    """A name, a design, its nonparametric estimator, and the spline's settings."""
    fixed: dict[str, Any] = {"visits": [2, *_TRUTH.ppf([0.25, 0.5, 0.75]), 16], "missed": 0.2}
    turnbull = TurnbullNPMLE()
    yield "fixed visits", IntervalDesign(n, _TRUTH, **fixed), turnbull, {}
    yield "between fixed visits", IntervalDesign(n, _TRUTH, visits=[3, 6, 9, 14, 20]), turnbull, {}
    yield "spread visits", IntervalDesign(n, _TRUTH), turnbull, {}
    yield (
        "one inspection",
        IntervalDesign(n, _TRUTH, visits=1, gap=stats.uniform(0, 20)),
        turnbull,
        {},
    )
    known = MisclassifiedNPMLE(**_KNOWN)
    yield "known accuracy, fixed", PanelDesign(n, _TRUTH, **fixed), known, _KNOWN
    yield "known accuracy, spread", PanelDesign(n, _TRUTH), known, _KNOWN
    retested = PanelDesign(n, _TRUTH, **fixed, sensitivity=0.85, specificity=0.9)
    yield "estimated accuracy", retested, MisclassifiedNPMLE(**_UNKNOWN), _UNKNOWN
    yield "forward diaries", ForwardDiaryDesign(n, infected=0.8), CondomWeightedImputer(), {}
    delays = DoublyCensoredDesign(n, _TRUTH, origin_width=4, event_width=1)
    yield "doubly censored", delays, DoublyCensoredNPMLE(resolution=0.5), {}
    for shape, truth in _ROUGH.items():
        yield f"{shape}, spread visits", IntervalDesign(n, truth), turnbull, {}
        yield f"{shape}, known accuracy", PanelDesign(n, truth), known, _KNOWN


def run(settings: Settings) -> Output:
    frames = []
    for n in (100, 500) if settings.full else (100,):
        for name, design, estimator, assumed in _cells(n):
            methods: dict[str, Any] = {
                "Wald, spline": WaldCI(SplineMLE(**assumed), assume_smooth=True)
            }
            if isinstance(estimator, TurnbullNPMLE | MisclassifiedNPMLE):
                methods["profile"] = ProfileCI(estimator)
            if not isinstance(estimator, DoublyCensoredNPMLE):
                methods["Wald"] = WaldCI(estimator)
            bootstrap = BootstrapCI(
                estimator, n_resamples=199 if settings.full else 9, progress=False
            )
            n_bootstraps = 60 if "estimate" in assumed else 200
            groups = [(methods, 1000), ({"bootstrap": bootstrap}, n_bootstraps)]
            for group, replicates in groups[: 1 if name.startswith(tuple(_ROUGH)) else 2]:
                replicates = replicates if settings.full else 2
                result = settings.study(
                    {f"{name}, {n}": design}, group, _quartiles(design), replicates
                )
                counts = result.summary()[["estimator", "replicates", "failures", "warnings"]]
                frames.append(result.by_time().merge(counts))
    cells = pd.concat(frames, ignore_index=True)
    summary = cells.groupby(["design", "estimator"], sort=False).agg(
        lowest=("coverage", "min"),
        highest=("coverage", "max"),
        error=("coverage_se", "max"),
        width=("width", "mean"),
        replicates=("replicates", "first"),
        failures=("failures", "first"),
    )
    figure = new_figure(7.5, 1.5 + 0.5 * cells["design"].nunique())
    plot_coverage(cells, ax=figure.subplots())
    return {"summary": summary.reset_index(), "cells": cells}, figure


def _quartiles(design: Any) -> Array:
    if getattr(design, "distribution", None) is _TRUTH or isinstance(design, DoublyCensoredDesign):
        return _TRUTH.ppf([0.25, 0.5, 0.75])
    levels = (0.75, 0.5, 0.25)
    return np.array(
        [optimize.brentq(lambda t, s=s: design.survival(t) - s, 0, 240) for s in levels]
    )
