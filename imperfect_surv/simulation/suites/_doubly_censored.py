"""A growing epidemic, in which the middle of the origin's interval is too early."""

from typing import Self

import numpy as np
from scipy import stats

from ..._typing import Data
from ...estimators import DoublyCensoredNPMLE, SplineMLE, TurnbullNPMLE
from ...outcomes import IntervalData
from ...plotting import new_figure, plot_bias, plot_mise
from .._visit_designs import DoublyCensoredDesign
from ._common import Output, Settings, mise_table


class _Midpoint(TurnbullNPMLE):
    """The customary shortcut: take each origin to lie in the middle of its interval."""

    def fit(self, X: Data = None, y: Data = None, sample_weight: Data = None) -> Self:
        ends = (X if y is None else y).to_frame().query("origin_right < inf")
        middle = (ends["origin_left"] + ends["origin_right"]) / 2
        left, right = ((ends[end] - middle).clip(lower=0) for end in ("event_left", "event_right"))
        return super().fit(IntervalData(left, right))


def run(settings: Settings) -> Output:
    designs = {
        f"origin within {width}, {n} subjects": DoublyCensoredDesign(
            n, stats.gamma(4, scale=2), origin_width=width, event_width=1, end=60
        )
        for width in ((4, 12) if settings.full else (12,))
        for n in ((100, 1000) if settings.full else (100,))
    }
    estimators = {
        "midpoint": _Midpoint(),
        "two_step": DoublyCensoredNPMLE(resolution=1),
        "joint": DoublyCensoredNPMLE("joint", resolution=1, n_starts=8, tol=1e-6),
        "spline": SplineMLE(),
    }
    result = settings.study(designs, estimators, np.arange(0.5, 25), 200 if settings.full else 4)
    figure = new_figure(11, 4)
    left, right = figure.subplots(1, 2)
    plot_mise(result, ax=left)
    plot_bias(result, last := list(designs)[-1], ax=right).set_title(last)
    tables = {"summary": mise_table(result).reset_index(), "cells": result.summary()}
    return tables | {"bias": result.by_time()}, figure
