"""Fitted curves."""

from collections.abc import Mapping
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd

from .._checks import as_times, check_choice
from .._typing import Array, Data
from ..estimators import (
    ForeignResult,
    LikelihoodResult,
    Result,
    SurvivalEstimator,
    interval_method,
    result_of,
)
from ..inference import ProfileCI
from ..likelihood.curves import grid_start
from ..outcomes import count_rows
from ._style import axes, legend, line_style, literal

_KINDS = {"survival": "Survival probability", "incidence": "Cumulative incidence"}
_MOST_CORNERS = 2000
_NEARLY_ALL = 0.999
_MOST_PROFILED = 60  # each time costs a dozen fits


def plot_curve(
    model: Any,
    X: Data = None,
    *,
    ax: Any = None,
    kind: str = "survival",
    times: Data = None,
    given: float | None = None,
    label: Any = None,
    band: bool = True,
    shade: bool = True,
    **style: Any,
) -> Any:
    """Draw a fitted curve, with its intervals and the cells within which it is not identified.

    Parameters
    ----------
    model : fitted estimator, interval method, pipeline or search
        Also a simulation design, for its true curve, if ``times`` is given.
    X : array-like of shape (1, n_features), optional
        The subject whose curve to draw.
    ax : matplotlib Axes, optional
        By default a new figure.
    kind : {"survival", "incidence"}, default="survival"
        ``P(T > t)``, or one minus it.
    times : array-like, optional
        Its first and last values bound the drawing. By default it ends with follow-up, or once
        the survival is below 0.001.
    given : float, optional
        Draw the curve of someone who has had no event by this time.
    label : str, optional
        For the legend, drawn as typed.
    band : bool, default=True
        Draw the pointwise intervals, if the model has them.
    shade : bool, default=True
        Hatch the boxes in which a nonparametric curve could run anywhere.
    **style
        For the line, such as ``color``.

    Returns
    -------
    matplotlib Axes
        The one drawn on.

    See Also
    --------
    plot_curves : Several curves together.
    plot_timeline : The records themselves.

    Examples
    --------
    >>> from imperfect_surv import TurnbullNPMLE, WaldCI
    >>> from imperfect_surv.datasets import load_breast_cosmesis
    >>> from imperfect_surv.plotting import plot_curve
    >>> model = WaldCI(TurnbullNPMLE()).fit(load_breast_cosmesis().target)
    >>> plot_curve(model, kind="incidence").get_ylabel()
    'Cumulative incidence'
    """
    check_choice(kind, "kind", _KINDS)
    result = result_of(model)
    source = model if isinstance(model, SurvivalEstimator) else result
    _check_one_subject(X)
    grid = _grid(result, _default_span(result, X, given) if times is None else times)
    ax = axes(ax)
    condition = {} if given is None else {"given": given}

    def shown(survival: Data) -> Array:
        return np.ravel(survival if kind == "survival" else 1 - survival)

    def curve(at: Array) -> Array:
        return shown(source.predict_survival(at, X, given=given))

    style = {**line_style(len(ax.lines)), **style}
    (line,) = ax.plot(grid, curve(grid), label=None if label is None else literal(label), **style)
    method, at_method = interval_method(model, X)
    if band and method is not None:
        at = _thinned(result, grid) if isinstance(method, ProfileCI) else grid
        limits = map(shown, method.predict_interval(at, at_method, **condition))
        ax.fill_between(at, *limits, color=line.get_color(), alpha=0.15, linewidth=0)
    if shade and len((cells := _open_cells(result, grid))[0]):
        left, right = cells
        bottom, top = np.sort(
            [
                curve(_just_before(left, grid) if result.curve.closed == "both" else left),
                curve(right),
            ],
            axis=0,
        )
        hatched = {"fill": False, "hatch": "//////", "linewidth": 0.4, "alpha": 0.45}
        ax.bar(
            left, top - bottom, right - left, bottom, align="edge", ec=line.get_color(), **hatched
        )
    return _finish(ax, kind)


def plot_curves(models: Mapping[Any, Any], *, ax: Any = None, **options: Any) -> Any:
    """Draw several curves together.

    Parameters
    ----------
    models : dict
        Fitted models by the names for the legend.
    ax : matplotlib Axes, optional
        By default a new figure.
    **options
        As for ``plot_curve``.

    Returns
    -------
    matplotlib Axes
        The one drawn on.

    See Also
    --------
    plot_curve : One curve.
    plot_sensitivity : One curve for each assumption.

    Examples
    --------
    >>> from imperfect_surv import TurnbullNPMLE
    >>> from imperfect_surv.datasets import load_leukemia
    >>> from imperfect_surv.plotting import plot_curves
    >>> X, y = load_leukemia(return_X_y=True)
    >>> arms = {arm: TurnbullNPMLE().fit(y[X["mercaptopurine"] == arm]) for arm in (0, 1)}
    >>> len(plot_curves(arms).lines)
    2
    """
    ax = axes(ax)
    for name, model in models.items():
        plot_curve(model, ax=ax, label=name, **options)
    return ax


def plot_sensitivity(frame: pd.DataFrame, *, ax: Any = None, kind: str = "survival") -> Any:
    """Draw the curves of a sensitivity analysis, one for each combination of assumptions.

    Parameters
    ----------
    frame : DataFrame
        From ``sensitivity_analysis``. Above seven curves, they are drawn
        alike, with their range shaded.
    ax : matplotlib Axes, optional
        By default a new figure.
    kind : {"survival", "incidence"}, default="survival"
        ``P(T > t)``, or one minus it.

    Returns
    -------
    matplotlib Axes
        The one drawn on.

    See Also
    --------
    imperfect_surv.sensitivity_analysis : Makes the table that this draws.

    Examples
    --------
    >>> from imperfect_surv import MisclassifiedNPMLE, sensitivity_analysis
    >>> from imperfect_surv.datasets import load_cav
    >>> from imperfect_surv.plotting import plot_sensitivity
    >>> model, grid = MisclassifiedNPMLE(0.9), {"specificity": [0.9, 0.97]}
    >>> frame = sensitivity_analysis(model, grid, load_cav().target, times=range(11))
    >>> len(plot_sensitivity(frame).lines)
    2
    """
    check_choice(kind, "kind", _KINDS)
    ax, names = axes(ax), list(frame.columns[: frame.columns.get_loc("time")])
    frame = frame.assign(shown=frame["survival"] if kind == "survival" else 1 - frame["survival"])
    groups = frame.groupby(names, sort=False, dropna=False)
    many = groups.ngroups > 7
    for index, (values, part) in enumerate(groups):
        text = ", ".join(f"{name} {value}" for name, value in zip(names, values, strict=True))
        text = fill(text, 70)  # a SensitivityCurve is long
        style = (
            {**line_style(0), "lw": 0.5} if many else {**line_style(index), "label": literal(text)}
        )
        ax.plot(part["time"], part["shown"], marker="o" * (len(part) == 1), **style)
    if many:
        span = frame.groupby("time")["shown"].agg(["min", "max"])
        text = literal(f"{groups.ngroups} combinations of {', '.join(names)}")
        ax.fill_between(
            span.index,
            span["min"],
            span["max"],
            color=line_style(0)["color"],
            alpha=0.2,
            label=text,
        )
    return _finish(ax, kind)


def _finish(ax: Any, kind: str) -> Any:
    ax.set(xlabel=ax.get_xlabel() or "Time", ylabel=_KINDS[kind])
    if kind == "survival":
        ax.set_ylim(-0.02, 1.02)
    legend(ax)
    return ax


def _check_one_subject(X: Data) -> None:
    if X is not None and count_rows(X, "X") != 1:
        raise ValueError("X must hold one row. Call this once for each subject.")


def _whole_span(result: Result) -> Array:
    """From time 0, unless the data lie far from it, to the end of follow-up."""
    if not len(corners := result.grid):
        raise ValueError("Give times, or a fitted model.")
    later = corners[corners > 0]
    if result.is_smooth and later[0] > later[-1] / 100:  # its grid has allowed for the distance
        return np.array([max(later[0], min(result.first_entry, later[-1])), corners[-1]])
    start = 0.0 if result.is_smooth else grid_start(later.min(initial=np.inf), corners[-1])
    return np.array([min(corners[0], 0.0) or start, corners[-1]])


def _default_span(result: Result, X: Data, given: float | None = None) -> Array:
    """To the end of follow-up or of the curve, since one wide record can reach far past that."""
    start, end = _whole_span(result)
    start = start if given is None else given
    if not isinstance(result, ForeignResult):
        ended = np.max(result.predict_quantile(_NEARLY_ALL, X, given=given))
        if not result.is_smooth:  # its last cell is shown whole
            ended = result.grid.min(initial=np.inf, where=result.grid >= ended)
        end = min(end, ended) if ended > start else end
    return np.array([start, end])


def _grid(result: Result, times: Data) -> Array:
    """Even times, and both sides of each corner, so that steps are drawn upright."""
    corners, span = result.grid, _whole_span(result) if times is None else as_times(times)
    low, high = span.min(), span.max()
    corners = corners[(corners >= low) & (corners <= high)]
    corners = corners[:: len(corners) // _MOST_CORNERS + 1]
    even = np.linspace(low, high, 101)
    return np.unique(np.concatenate([even, corners, _just_before(corners, even)]))


def _just_before(times: Array, grid: Array) -> Array:
    """Too little earlier to be seen, but more than round-off."""
    return times - 2e-5 * np.ptp(grid) - 1e-12 * np.abs(times)


def _thinned(result: Result, grid: Array) -> Array:
    corners = np.append(grid[np.isin(grid, result.grid)], grid[[0, -1]])
    corners = np.unique(corners)
    if len(corners) > _MOST_PROFILED:
        corners = corners[np.linspace(0, len(corners) - 1, _MOST_PROFILED).astype(int)]
    # Within a cell the limits are flat, and they step at its ends.
    left, right = _open_cells(result, grid)
    wide, step = right - left > np.ptp(grid) / 30, 2e-5 * np.ptp(grid)
    inner = np.append(left[wide] + step, right[wide] - step)
    return np.unique(np.concatenate([corners, inner, np.linspace(grid[0], grid[-1], 21)]))


def _open_cells(result: Result, grid: Array) -> tuple[Array, Array]:
    """The cells in view whose mass could lie anywhere in them."""
    if result.is_smooth or isinstance(result, ForeignResult):
        return np.empty(0), np.empty(0)
    left, right = result.curve._starts(), result.curve.right
    chosen = (left < right) & (left >= grid[0]) & (right <= grid[-1])
    reader = result.specification.baseline if isinstance(result, LikelihoodResult) else None
    if (knots := getattr(reader, "knots", None)) is not None:
        chosen &= (right <= np.min(knots)) | (left >= np.max(knots))
    return left[chosen], right[chosen]
