"""``imperfect-surv demo``."""

from pathlib import Path
from typing import Any

import pandas as pd

from ...datasets import load_breast_cosmesis, load_cav
from ...estimators import (
    CondomWeightedImputer,
    HTImputer,
    MisclassifiedNPMLE,
    TurnbullNPMLE,
    result_of,
)
from ...plotting import new_figure, plot_curve, plot_curves
from ...simulation import DiaryDesign
from .._streams import say
from ..report import check_targets, save_figure, show, write
from ._examples import write_examples


def run(arguments: Any) -> None:
    if arguments.data is not None:
        write_examples(Path(arguments.data))
        return
    check_targets(arguments.plot)
    figure = new_figure(12, 3.8)
    trial, transplants, diaries = figure.subplots(1, 3, sharey=True)

    X, y = load_breast_cosmesis(return_X_y=True)
    arms = {
        name: TurnbullNPMLE().fit(y[X["chemotherapy"] == arm])
        for arm, name in enumerate(["radiotherapy", "with chemotherapy"])
    }
    _panel(trial, "Breast cosmesis trial: no retraction", "Months", [12, 24, 36], arms)

    panel = load_cav().target
    readings = {
        "naive": TurnbullNPMLE().fit(panel),
        "corrected": MisclassifiedNPMLE(estimate=["sensitivity", "specificity"]).fit(panel),
    }
    _panel(transplants, "Heart transplants: no vasculopathy", "Years", [2, 5, 10], readings)
    fit = readings["corrected"]
    show(
        "Estimated sensitivity {sensitivity:.3f}, specificity {specificity:.3f}\n\n".format(
            **result_of(fit).estimates
        )
    )

    design = DiaryDesign(2000, shape=0.8)
    cohort = design.sample(random_state=0)
    imputers = {
        "Harezlak-Tu": HTImputer(random_state=0).fit(cohort),
        "condom-weighted": CondomWeightedImputer(random_state=0).fit(cohort),
    }
    _panel(diaries, "Simulated diaries: not infected", "Days", [30, 90, 180], imputers, design)
    plot_curve(design, ax=diaries, times=[0, 240], label="truth", color="black", linestyle=":")

    for ax in (transplants, diaries):
        ax.set_ylabel("")
    save_figure(figure, arguments.plot)
    say(f"Saved {arguments.plot}")


def _panel(
    ax: Any, title: str, unit: str, times: list[int], models: dict[str, Any], truth: Any = None
) -> None:
    columns = {name: model.predict_survival(times) for name, model in models.items()}
    if truth is not None:
        columns["truth"] = truth.survival(times)
    show(title + "\n")
    write(pd.DataFrame({unit.lower(): times, **columns}), "table")
    show("\n")
    plot_curves(models, ax=ax).set(title=title, xlabel=unit)
