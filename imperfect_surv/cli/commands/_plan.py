"""``imperfect-surv plan``."""

from typing import Any

import pandas as pd

from ...inference import plan_study
from .._streams import say, working
from ..report import Findings, deliver

_SETTINGS = ("sensitivity", "specificity", "stop_at_positive", "allocation", "significance")


def run(arguments: Any) -> None:
    deliver(_analyse, arguments)


def _analyse(arguments: Any) -> Findings:
    settings = {name: getattr(arguments, name) for name in _SETTINGS}
    settings["missed"] = arguments.missed[0] if len(arguments.missed) == 1 else arguments.missed
    size = {"n_subjects": arguments.subjects, "power": arguments.power}
    with working("Planning"):
        rows = [
            (ratio, *plan_study(arguments.survival, ratio, **size, **settings))
            for ratio in arguments.hazard_ratio
        ]
    assumptions = [
        f"The reference arm has {arguments.allocation:.1%} of the subjects. Its shares without the "
        f"event at the visits are {_listed(arguments.survival)}.",
        f"Tests have sensitivity {arguments.sensitivity:g} and specificity "
        f"{arguments.specificity:g}, and "
        f"{'stop at' if arguments.stop_at_positive else 'go on after'} a positive result. The "
        f"chance of missing a visit is {_listed(arguments.missed)}.",
    ]
    for assumption in assumptions:
        say(assumption)
    table = pd.DataFrame(rows, columns=["hazard_ratio", "subjects", "power"])
    return Findings(model=settings, assumptions=assumptions, tables={"plan": table})


def _listed(values: list[float]) -> str:
    return ", ".join(f"{value:g}" for value in values)
