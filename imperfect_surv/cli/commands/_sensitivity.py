"""The table and the figure of a fitted sensitivity curve."""

from typing import Any

import pandas as pd

from ...plotting import new_figure, plot_sensitivity_curve, sensitivity_table


def sensitivity_tables(model: Any) -> dict[str, pd.DataFrame]:
    """By its name. Empty if no test has a curve."""
    table = sensitivity_table(model)
    return {} if table is None else {"sensitivity": table.dropna(axis="columns", how="all")}


def sensitivity_figure(models: dict[Any, Any], level: float) -> dict[str, Any]:
    """By its caption, with the curves of each group. Empty if no test has a curve."""
    tables = [sensitivity_table(model) for model in models.values()]
    if (first := tables[0]) is None:
        return {}
    figure = new_figure(6, 4)
    ax = figure.subplots()
    if all(first.equals(table) for table in tables):  # a known curve is drawn once
        models = {None: next(iter(models.values()))}
    for name, model in models.items():
        plot_sensitivity_curve(model, ax=ax, label=name)
    band = f" A band joins the {100 * level:g}% limits at the lags." * bool(ax.collections)
    return {f"The sensitivity, by the time since the event.{band}": figure}
