"""The coefficients of a regression."""

from typing import Any

import numpy as np
import pandas as pd

from ..estimators import layers
from ._style import COLOURS, MARKERS, axes, legend, literal

_FARTHEST = 1e12  # a coefficient that grows without bound must not take the axis with it


def plot_forest(model: Any, *, ax: Any = None) -> Any:
    """Draw each ratio of a regression with its interval, on a log scale, beside its figures.

    Each kind of ratio has its own marker. A share's intercept is no ratio, and is left out. An
    interval without a usable limit runs off the axis.

    Parameters
    ----------
    model : fitted estimator, interval method, pipeline or search, or DataFrame
        The outermost layer that has ``summary()`` gives the table. To choose or rename rows, or
        for another confidence level, give the table itself.
    ax : matplotlib Axes, optional
        By default a new figure.

    Returns
    -------
    matplotlib Axes
        The one drawn on.

    See Also
    --------
    plot_curve : The curve of one subject.

    Examples
    --------
    >>> from imperfect_surv import ProportionalOdds
    >>> from imperfect_surv.datasets import load_breast_cosmesis
    >>> from imperfect_surv.plotting import plot_forest
    >>> model = ProportionalOdds().fit(*load_breast_cosmesis(return_X_y=True))
    >>> plot_forest(model).get_xlabel()
    'Odds ratio'
    """
    table = _table(model)
    ratios = table.filter(regex="_ratio$").dropna(axis=1, how="all")
    names = [name.replace("_", " ").capitalize() for name in ratios]
    values = np.column_stack([ratios.max(axis=1), table["lower"], table["upper"]])
    low, high = _span(values)
    ratio, lower, upper = values.clip(low / 2, high * 2).T
    ax, rows = axes(ax), np.arange(len(table))
    ax.axvline(1, color="0.6", linewidth=0.8)
    for index, (name, column) in enumerate(zip(names, ratios, strict=True)):
        own, colour = ratios[column].notna().to_numpy(), COLOURS[index]
        ax.hlines(rows[own], lower[own], upper[own], colour)
        label = name if len(names) > 1 else None
        ax.plot(ratio[own], rows[own], MARKERS[index], color=colour, label=label)
    ax.set(xscale="log", xlim=(low, high), ylim=(len(rows) - 0.5, -0.5))
    ax.set_xlabel(names[0] if len(names) == 1 else "Ratio")
    ax.set_yticks(rows, [literal(name) for name in table.index])
    figures = ax.secondary_yaxis("right")
    figures.set_yticks(rows, ["{:#.3g} ({:#.3g} to {:#.3g})".format(*row) for row in values])
    figures.tick_params(length=0, labelsize="small")
    figures.spines["right"].set_visible(False)
    _round_ticks(ax.xaxis, high / low)
    legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    return ax


def _table(model: Any) -> pd.DataFrame:
    table = model
    if not isinstance(model, pd.DataFrame):
        inside = (layer for layer, _ in layers(model))
        table = next((layer.summary() for layer in inside if hasattr(layer, "summary")), None)
    if not isinstance(table, pd.DataFrame) or table.filter(regex="_ratio$").shape[1] == 0:
        raise ValueError(
            "model must be a fitted regression, or its summary() with the ratios and their limits, "
            f"but this {type(model).__name__} has no ratios."
        )
    table = table[~table.index.isin(["prevalence: intercept", "cure: intercept"])]
    if table.empty:
        raise ValueError("model has no coefficients to draw, as X has no columns for them.")
    return table


def _span(values: Any) -> tuple[float, float]:
    """The axis holds 1, and each ratio whose limits are usable."""
    usable = ((values > 1 / _FARTHEST) & (values < _FARTHEST)).all(axis=1)
    logs = np.log(np.append(values[usable], 1.0))
    margin = 0.06 * np.ptp(logs) or 1.0
    return np.exp(logs.min() - margin), np.exp(logs.max() + margin)


def _round_ticks(axis: Any, fold: float) -> None:
    from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

    wide = LogLocator(subs=(1, 2, 5) if fold < 300 else (1,))
    axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]) if fold < 8 else wide)
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(NullLocator())
