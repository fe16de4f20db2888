"""``imperfect-surv demo``."""

import sys
from typing import Any

import pandas as pd

from ..datasets import load_breast_cosmesis, load_cav
from ..estimators import CondomWeightedImputer, HTImputer, MisclassifiedNPMLE, TurnbullNPMLE
from ..plotting import plot_curve, plot_curves
from ..plotting._style import new_figure
from ..simulation import DiaryDesign
from ._output import check_targets, save_figure, write


def run(arguments: Any) -> None:
    check_targets(arguments.plot)
    figure = new_figure(12, 3.8)
    trial, transplants, diaries = figure.subplots(1, 3, sharey=True)

    X, y = load_breast_cosmesis(return_X_y=True)
    arms = {
        name: TurnbullNPMLE().fit(y[X["chemotherapy"] == arm])
        for arm, name in enumerate(["radiotherapy", "with chemotherapy"])
    }
    _show(trial, "Breast cosmesis trial: no retraction", "Months", [12, 24, 36], arms)

    panel = load_cav().target
    readings = {
        "naive": TurnbullNPMLE().fit(panel),
        "corrected": MisclassifiedNPMLE(estimate=["sensitivity", "specificity"]).fit(panel),
    }
    _show(transplants, "Heart transplants: no vasculopathy", "Years", [2, 5, 10], readings)
    fit = readings["corrected"]
    print(
        "Estimated sensitivity {sensitivity:.3f}, specificity {specificity:.3f}\n".format(
            **fit._parameters()
        )
    )

    design = DiaryDesign(2000, shape=0.8)
    cohort = design.sample(random_state=0)
    imputers = {
        "Harezlak-Tu": HTImputer(random_state=0).fit(cohort),
        "condom-weighted": CondomWeightedImputer(random_state=0).fit(cohort),
    }
    _show(diaries, "Simulated diaries: not infected", "Days", [30, 90, 180], imputers, design)
    plot_curve(design, ax=diaries, times=[0, 240], label="truth", color="black", linestyle=":")

    for ax in (transplants, diaries):
        ax.set_ylabel("")
    save_figure(figure, arguments.plot)
    print(f"Saved {arguments.plot}", file=sys.stderr)


def _show(
    ax: Any, title: str, unit: str, times: list[int], models: dict[str, Any], truth: Any = None
) -> None:
    columns = {name: model.predict_survival(times) for name, model in models.items()}
    if truth is not None:
        columns["truth"] = truth.survival(times)
    print(title)
    write(pd.DataFrame({unit.lower(): times, **columns}), "table")
    print()
    plot_curves(models, ax=ax).set(title=title, xlabel=unit)
