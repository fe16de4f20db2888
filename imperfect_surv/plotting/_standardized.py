"""Standardised results."""

from typing import Any

import pandas as pd

from .._checks import check_choice
from ._style import MARKERS, axes, legend, line_style, literal

_OVER_TIME = {
    "survival": "Standardised survival",
    "risk": "Standardised risk",
    "share": "Standardised share",
}
_QUANTITIES = _OVER_TIME | {
    "quantile": "Quantile of the standardised curve",
    "restricted_mean": "Standardised restricted mean",
    "time_in_state": "Standardised time in the state",
}
_FEWEST_IN_LINE = 4


def plot_standardized(
    table: pd.DataFrame, *, ax: Any = None, quantity: str | None = None, along: str | None = None
) -> Any:
    """Draw standardised curves over time, or an estimate against the value of a covariate.

    Parameters
    ----------
    table : DataFrame
        From ``standardize``. Any limits are drawn too.
    ax : matplotlib Axes, optional
        By default a new figure.
    quantity : str, optional
        One of the table's, by default its first; or ``"risk"``, for one minus the survival.
    along : {"time", "value"}, optional
        The horizontal axis. ``"time"`` gives a curve for each value. ``"value"`` gives one for each
        time, which for a numeric column is partial dependence. By default it is whichever the
        table has more of.

    Returns
    -------
    matplotlib Axes
        The one drawn on.

    See Also
    --------
    imperfect_surv.standardize : Makes the table that this draws.

    Examples
    --------
    >>> from imperfect_surv import ProportionalHazards, standardize
    >>> from imperfect_surv.datasets import load_breast_cosmesis
    >>> from imperfect_surv.plotting import plot_standardized
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> table = standardize(ProportionalHazards().fit(X, y), X, "chemotherapy", times=range(40))
    >>> plot_standardized(table, quantity="risk").get_ylabel()
    'Standardised risk'
    """
    quantity, rows = _rows(table, quantity)
    by, n_values = table.attrs.get("by"), rows["value"].nunique() if "value" in rows else 0
    along = along or ("value" if n_values > rows["at"].nunique() else "time")
    check_choice(along, "along", ("time", "value") if n_values else ("time",))
    at = "Time" if quantity in _OVER_TIME else "Share" if quantity == "quantile" else "Horizon"
    titles = {"at": at, "value": literal("Value" if by is None else by)}
    x, lines = ("at", "value") if along == "time" else ("value", "at")
    ax = axes(ax)
    parts = list(rows.groupby(lines, sort=False, observed=True)) if n_values else [(None, rows)]
    for index, (name, part) in enumerate(parts):
        _draw(ax, part, x, None if name is None else _label(name), index, len(parts))
    ax.set(xlabel=titles[x], ylabel=_QUANTITIES[quantity])
    if quantity == "survival" and along == "time":
        ax.set_ylim(-0.02, 1.02)
    legend(ax, title=titles[lines])
    return ax


def _rows(table: pd.DataFrame, quantity: str | None) -> tuple[str, pd.DataFrame]:
    columns = {"quantity", "at", "estimate"}
    if not isinstance(table, pd.DataFrame) or table.empty or not columns <= set(table):
        raise ValueError("table must be a result of standardize, with one row or more.")
    held = [*table["quantity"].unique()]
    quantity = quantity or held[0]
    check_choice(quantity, "quantity", [*held, *["risk"] * ("survival" in held)])
    rows = table[table["quantity"] == ("survival" if quantity == "risk" else quantity)]
    if quantity == "risk":
        sources = {"estimate": "estimate", "lower": "upper", "upper": "lower"}
        rows = rows.assign(**{new: 1 - rows[old] for new, old in sources.items() if old in rows})
    return quantity, rows


def _draw(ax: Any, part: pd.DataFrame, x: str, label: str | None, index: int, count: int) -> None:
    """A line with a band, or points with bars for a factor's levels and for few numbers."""
    style = line_style(index)
    numeric = pd.Series(part[x].tolist()).dtype.kind in "iuf"
    if numeric and len(part) >= _FEWEST_IN_LINE:
        part = part.astype({x: float}).sort_values(x)
        ax.plot(part[x], part["estimate"], label=label, **style)
        if "lower" in part:
            limits = part["lower"], part["upper"]
            ax.fill_between(part[x], *limits, color=style["color"], alpha=0.15, linewidth=0)
        return
    shift = 0.4 * (index - (count - 1) / 2) / count
    places = [place + shift for place in range(len(part))]
    marker = MARKERS[index % len(MARKERS)]
    ax.plot(places, part["estimate"], marker, color=style["color"], label=label)
    if "lower" in part:
        ax.vlines(places, part["lower"], part["upper"], style["color"])
    ax.set_xticks(range(len(part)), [_label(each) for each in part[x]])
    ax.set_xlim(-0.5, len(part) - 0.5)


def _label(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else literal(value)
