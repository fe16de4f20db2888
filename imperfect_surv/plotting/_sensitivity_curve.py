"""A test's sensitivity by the time since the event."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..estimators import interval_method, result_of
from ..likelihood import SensitivityCurve
from ._style import axes, legend, line_style, literal


def plot_sensitivity_curve(
    model: Any, *, ax: Any = None, label: Any = None, band: bool = True, **style: Any
) -> Any:
    """Draw the fitted ``SensitivityCurve`` of each kind of test that has one.

    Parameters
    ----------
    model : fitted estimator, interval method, pipeline or search
        ``WaldCI`` and ``BootstrapCI`` add a band: the limits of ``parameter_intervals`` at the
        lags, joined by straight lines. It has no width at a value that was taken as known.
    ax : matplotlib Axes, optional
        By default a new figure.
    label : str, optional
        For the legend, drawn as typed before any test's name.
    band : bool, default=True
        Draw the pointwise intervals, if the model has them.
    **style
        For the lines, such as ``color``.

    Returns
    -------
    matplotlib Axes
        The one drawn on. A curve stays level beyond its first and last markers.

    See Also
    --------
    imperfect_surv.SensitivityCurve : Describes such a test.
    plot_sensitivity : Survival under several assumptions.

    Examples
    --------
    >>> from imperfect_surv import ParametricMLE, SensitivityCurve, Validation, WaldCI
    >>> from imperfect_surv.datasets import load_cav
    >>> from imperfect_surv.plotting import plot_sensitivity_curve
    >>> curve = SensitivityCurve([0, 2], [Validation(12, 20), Validation(45, 50)])
    >>> model = WaldCI(ParametricMLE(sensitivity=curve, specificity=0.97)).fit(load_cav().target)
    >>> plot_sensitivity_curve(model).get_xlabel()
    'Time since the event'
    """
    table = sensitivity_table(model if band else result_of(model))
    if table is None:
        raise ValueError(
            "This model's sensitivity is no curve. Fit one with sensitivity=SensitivityCurve(lags, "
            "values). To draw a sensitivity analysis, use plot_sensitivity."
        )
    ax, end = axes(ax), 1.1 * table["lag"].max() or 1.0
    for _, part in table.groupby("test", sort=False, dropna=False):
        names = [str(name) for name in (label, part["test"].iloc[0]) if name is not None]
        level = part.iloc[[0, *range(len(part)), -1]].assign(lag=[0, *part["lag"], end])
        own = {**line_style(len(ax.lines)), "marker": ".", "markevery": slice(1, -1), **style}
        text = literal(", ".join(names)) or None
        (line,) = ax.plot(level["lag"], level["estimate"], label=text, **own)
        if "lower" in part and part["lower"].notna().any():
            limits = (level[side].fillna(level["estimate"]) for side in ("lower", "upper"))
            ax.fill_between(level["lag"], *limits, fc=line.get_color(), alpha=0.15)
    ax.set(xlabel=ax.get_xlabel() or "Time since the event", ylabel="Sensitivity")
    ax.set_ylim(-0.02, 1.02)
    legend(ax)
    return ax


def sensitivity_table(model: Any) -> pd.DataFrame | None:
    """A row for each lag of each test's curve, with the limits of estimates; None with no curve."""
    given, method = result_of(model).reading.sensitivity, interval_method(model)[0]
    tests = given if isinstance(given, Mapping) else {None: given}
    rows = [
        (test, lag, value)
        for test, curve in tests.items()
        if isinstance(curve, SensitivityCurve)
        for lag, value in zip(curve.lags, curve.values, strict=True)
    ]
    if not rows:
        return None
    table = pd.DataFrame(rows, columns=["test", "lag", "estimate"])
    table["test"] = pd.Series([test for test, *_ in rows], dtype=object)  # keeps None
    if not hasattr(method, "parameter_intervals"):
        return table
    limits = method.parameter_intervals()[["lower", "upper"]]
    names = [
        own
        if (own := f"sensitivity of {test!r} at lag {lag:.10g}") in limits.index
        else f"sensitivity at lag {lag:.10g}"
        for test, lag, _ in rows
    ]
    return table.join(limits.reindex(names).reset_index(drop=True))
