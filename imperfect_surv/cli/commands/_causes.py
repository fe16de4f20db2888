"""The tables and figures of competing causes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...estimators import unwrap
from ...plotting import literal, new_figure, plot_states
from ._at_risk import write_at_risk


def cause_tables(model: Any, times: Any, arguments: Any) -> dict[str, pd.DataFrame]:
    """Each cause's cumulative incidence, and the time that it takes away up to any horizons."""
    given = arguments.given
    tables = {"incidence": by_cause(model, "predict_incidence", "time", times, given)}
    if horizons := [
        each for each in arguments.horizons or () if each < np.inf
    ]:  # or it is infinite
        tables["time_lost"] = by_cause(model, "time_lost", "horizon", horizons, given)
    return tables


def by_cause(model: Any, method: str, axis: str, at: Any, given: float | None) -> pd.DataFrame:
    causes = unwrap(model)[0].causes_
    table = pd.DataFrame({"cause": np.repeat(causes, len(at)), axis: np.tile(at, len(causes))})
    table[method.removeprefix("predict_")] = getattr(model, method)(at, given=given).T.ravel()
    if limits := getattr(model, f"{method}_interval", None):
        table["lower"], table["upper"] = (end.T.ravel() for end in limits(at, given=given))
    return table


def cause_figures(curves: dict[Any, Any], time: str, arguments: Any) -> Iterator[tuple[str, Any]]:
    """The incidences with any limits, and then stacked, with a panel for each group."""
    models = {name: curve.model for name, curve in curves.items()}
    captions = {
        True: "The causes' cumulative incidences, stacked. Above them is the share with no event."
    }
    if hasattr(next(iter(models.values())), "predict_incidence_interval"):
        band = f"A band shows {100 * arguments.level:g}% limits at each time."
        captions = {False: f"Each cause's cumulative incidence. {band}"} | captions
    n_columns = 1 if len(models) == 1 else 2 if len(models) <= 4 else 3
    n_rows = -(-len(models) // n_columns)
    for stacked, caption in captions.items():
        figure = new_figure(2 + 4 * n_columns, 0.5 + 3.5 * n_rows)
        for place, (name, model) in enumerate(models.items(), start=1):
            first = figure.axes[0] if place > 1 else None
            ax = figure.add_subplot(n_rows, n_columns, place, sharex=first, sharey=first)
            plot_states(model, ax=ax, given=arguments.given, stacked=stacked).set_xlabel(time)
            if name is not None:
                ax.set_title(literal(f"{arguments.group}: {name}"), pad=26, fontsize="medium")
        for ax, curve in zip(figure.axes, curves.values(), strict=True):  # the axis is now final
            below = write_at_risk(ax, curve.study)
        yield caption + below, figure
