"""The hazard, or the rates that stand for it."""

from typing import Any

import numpy as np

from .._checks import as_times
from .._typing import Data
from ..estimators import result_of
from ..inference import summarize
from ._curves import _check_one_subject, _default_span
from ._style import axes, legend, line_style, literal

_N_POINTS = 120


def plot_hazard(
    model: Any,
    X: Data = None,
    *,
    ax: Any = None,
    times: Data = None,
    edges: Data = None,
    label: Any = None,
    band: bool = True,
    **style: Any,
) -> Any:
    """Draw a smooth curve's hazard, or any curve's rates between edges, with their intervals.

    Parameters
    ----------
    model : fitted estimator, interval method, pipeline or search
        An interval method adds a band.
    X : array-like of shape (1, n_features), optional
        The subject whose hazard to draw.
    ax : matplotlib Axes, optional
        By default a new figure.
    times : array-like, optional
        Its first and last values bound the drawing. By default it ends where ``plot_curve`` does.
    edges : array-like, optional
        In place of ``times``: draw the events per time at risk between these, as steps. A
        nonparametric curve has no hazard, and needs them.
    label : str, optional
        For the legend, drawn as typed.
    band : bool, default=True
        Draw the pointwise intervals, if the model has them.
    **style
        For the line, such as ``color``.

    Returns
    -------
    matplotlib Axes
        The one drawn on.

    See Also
    --------
    imperfect_surv.summarize : The same numbers in a table.
    plot_curve : The survival.

    Examples
    --------
    >>> from imperfect_surv import ParametricMLE, WaldCI
    >>> from imperfect_surv.datasets import load_breast_cosmesis
    >>> from imperfect_surv.plotting import plot_hazard
    >>> plot_hazard(WaldCI(ParametricMLE()).fit(load_breast_cosmesis().target)).get_ylabel()
    'Hazard'
    """
    result = result_of(model)
    _check_one_subject(X)
    source = model if band else result, X
    if edges is not None:
        edges = as_times(edges, "edges").ravel()
        if times is not None:
            raise ValueError("Give times or edges, but not both.")
        if len(edges) < 2 or not (np.isfinite(edges).all() and np.all(np.diff(edges) > 0)):
            raise ValueError(f"edges must be two or more finite, rising times, but is {edges}.")
        stretches = np.column_stack([edges[:-1], edges[1:]])
        at, table = stretches.ravel(), summarize(*source, rates=stretches)
        table = table.loc[table.index.repeat(2)]
    else:
        span = (
            _default_span(result, X).clip(result.first_entry) if times is None else as_times(times)
        )
        if not result.is_smooth:
            raise ValueError(
                "Only a fitted smooth curve has a hazard. Use SplineMLE, or draw this one's rates, "
                "as in edges=[0, 12, 24]."
            )
        # Between the ends, since a hazard may be infinite at 0.
        at = span.min() + np.ptp(span) * (np.arange(_N_POINTS) + 0.5) / _N_POINTS
        table = summarize(*source, hazards=at)
    ax = axes(ax)
    style = {**line_style(len(ax.lines)), **style}
    (line,) = ax.plot(
        at, table["estimate"], label=None if label is None else literal(label), **style
    )
    if "lower" in table:
        # A few vast limits would flatten the curve, so the band does not set the axis by them.
        top = min(table["upper"].max(), 3 * table["estimate"].max())
        band_style = {"fc": line.get_color(), "alpha": 0.15}
        ax.fill_between(at, table["lower"], table["upper"].clip(upper=top), **band_style)
        if top < table["upper"].max():
            cut = np.where(table["upper"] > top, top, np.nan)
            ax.scatter(at[::4], cut[::4], s=9, marker="^", color=line.get_color(), alpha=0.5)
    # Unlike a fixed limit, this starts the axis at 0 and lets it grow for the next curve.
    line.sticky_edges.y.append(0.0)
    ax.update_datalim([(at[0], 0.0)])
    ax.set(xlabel=ax.get_xlabel() or "Time", ylabel="Hazard" if edges is None else "Rate")
    legend(ax)
    return ax
