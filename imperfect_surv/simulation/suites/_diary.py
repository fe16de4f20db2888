"""Tables 8 to 14 of Jamtsho (2016), whose printed values are in ``printed/``."""

import time
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from ...estimators import TurnbullNPMLE
from ...plotting import COLOURS, MARKERS, axes, legend, new_figure
from .._diary_designs import DiaryDesign
from .._replicates import OnTrueTimes
from .._result import StudyResult
from ._common import (
    IMPUTERS,
    Output,
    Settings,
    diary_estimators,
    geometric_mean,
    mise_table,
    over_better_imputer,
)

_PRINTED = ["turnbull", *IMPUTERS]
_SETTING = ["n_visits", "jitter", "censoring", "shape"]


def run(settings: Settings) -> Output:
    printed = _printed("mise")
    printed = printed if settings.full else printed.iloc[[4, 13, 40]]
    estimators = {
        "turnbull": TurnbullNPMLE(interpolation="right"),
        **diary_estimators(),
        "true_times": OnTrueTimes(TurnbullNPMLE()),
    }
    cells, biases, summaries = [], [], []
    for skipped in (1, 0):
        designs = {
            f"D={skipped} " + " ".join(map(str, row.values())): DiaryDesign(
                **row, max_skipped=skipped
            )
            for row in printed[_SETTING].to_dict("records")
        }
        began = time.perf_counter()
        result = settings.study(designs, estimators, np.arange(261), 500 if settings.full else 10)
        minutes = (time.perf_counter() - began) / 60
        mise = mise_table(result).set_axis(printed.index)
        mise["spline_ratio"] = over_better_imputer(mise)
        table = printed.rename(columns={name: f"printed_{name}" for name in _PRINTED}).join(mise)
        cells.append(table.assign(D=skipped))
        biases.append(_biases(result, designs).assign(D=skipped))
        figures = {**_figures(cells[-1], biases[-1]), "minutes": minutes}
        figures["failed fits"] = result.summary()["failures"].sum()
        summaries.append(pd.Series(figures, name=f"D={skipped}"))
    tables = {
        "summary": pd.concat(summaries, axis=1).rename_axis("figure").reset_index(),
        "cells": pd.concat(cells, ignore_index=True),
        "bias": pd.concat(biases, ignore_index=True),
    }
    return tables, _draw(tables["cells"])


def _printed(name: str) -> pd.DataFrame:
    with (files(__package__) / "printed" / f"{name}.csv").open("rb") as file:
        return pd.read_csv(file)


def _biases(result: StudyResult, designs: dict[str, DiaryDesign]) -> pd.DataFrame:
    """Table 14, which is for four visits without jitter."""
    chosen = pd.DataFrame(
        (name, design.censoring, design.shape)
        for name, design in designs.items()
        if design.n_visits == 4 and design.jitter == "none"
    ).set_axis(["design", "censoring", "shape"], axis=1)
    found = result.by_time().merge(chosen).rename(columns={"time": "day"})
    keys = ["day", "censoring", "shape"]
    found = found.astype({"day": int}).pivot(index=keys, columns="estimator", values="bias")
    return (
        _printed("bias")
        .set_index(keys)
        .add_prefix("printed_")
        .join(found, how="inner")
        .reset_index()
    )


def _figures(cells: pd.DataFrame, bias: pd.DataFrame) -> dict[str, float]:
    figures = {}
    for name in _PRINTED:
        ratio = (cells[name] / cells[f"printed_{name}"])[~cells["doubtful"].isin(["row", name])]
        for statistic in ("min", "median", "max"):
            figures[f"{name}: MISE over printed, {statistic}"] = ratio.agg(statistic)
    regular = bias[(bias["censoring"] != 0.35) | (bias["shape"] != 0.8)]
    for name in _PRINTED:
        difference = regular[name] - regular[f"printed_{name}"]
        figures[f"{name}: bias minus printed, largest"] = difference.abs().max()
    figures["spline over better imputer, geometric mean"] = geometric_mean(cells["spline_ratio"])
    figures["spline over better imputer, max"] = cells["spline_ratio"].max()
    return figures


def _draw(cells: pd.DataFrame) -> Any:
    figure = new_figure(11, 4)
    panels = figure.subplots(1, 3)
    for ax, skipped in zip(panels[:2], (1, 0), strict=True):
        part = cells[cells["D"] == skipped]
        for name, colour, marker in zip(_PRINTED, COLOURS, MARKERS, strict=False):
            axes(ax).loglog(part[f"printed_{name}"], part[name], marker, c=colour, ms=3, label=name)
        ax.axline((1, 1), (10, 10), color="0.6", linewidth=0.8)
        ax.set(
            xlabel="Printed MISE", ylabel="Simulated MISE", title=f"Skipped visits: D = {skipped}"
        )
    ax = axes(panels[2])
    for (skipped, part), colour, marker in zip(
        cells.groupby("D"), COLOURS[3:], MARKERS, strict=False
    ):
        better = part[IMPUTERS].min(axis=1)
        ax.plot(better, part["spline_ratio"], marker, c=colour, ms=3, label=f"D = {skipped}")
    ax.axhline(1, color="0.6", linewidth=0.8)
    ax.set(xlabel="MISE of the better imputer", ylabel="Spline's MISE over it", title="SplineMLE")
    for ax in panels[::2]:
        legend(ax)
    return figure
