"""The numbers still followed, under a curve."""

from typing import Any

import numpy as np

from .._checks import as_times
from .._round_off import align
from .._typing import Array, Data
from ..likelihood.curves import grid_start
from ..outcomes import DoublyCensoredData, Outcome, as_labels, check_aligned, read_arguments
from ._style import axes, literal

_ROW_HEIGHT = 13  # points


def plot_followed(
    y: Data,
    groups: Data = None,
    *,
    ax: Any = None,
    times: Data = None,
    sample_weight: Data = None,
) -> Any:
    """Write under a figure how many subjects are still followed.

    A subject counts from entry until the event is first seen, or else until last seen without it;
    both ends count. For exact times that is the number at risk. In a panel the first positive
    result ends it, right or wrong, and among states the first change that is seen.
    A doubly censored subject counts up to the longest delay that
    the record allows.

    Parameters
    ----------
    y : outcome
        Of all subjects.
    groups : array-like of shape (n_subjects,), optional
        Each group gets a row, in the colour of any curve that has its name.
    ax : matplotlib Axes, optional
        On which the curves are already drawn. By default a new figure.
    times : array-like, optional
        By default the ticks of the time axis.
    sample_weight : array-like of shape (n_subjects,), optional
        Frequencies.

    Returns
    -------
    matplotlib Axes
        The one drawn on.

    See Also
    --------
    plot_curves : The curves to write under.

    Examples
    --------
    >>> from imperfect_surv import TurnbullNPMLE
    >>> from imperfect_surv.plotting import plot_curve, plot_followed
    >>> y = [1, 2, 3, 6]
    >>> ax = plot_followed(y, ax=plot_curve(TurnbullNPMLE().fit(y)), times=[0, 3, 6])
    >>> [text.get_text() for text in ax.texts]
    ['Still followed', '4', '2', '1']
    """
    _, y, weights = read_arguments(None, y, sample_weight)
    start, end = _follow_up(y)
    rows = {"": weights}
    if groups is not None:
        check_aligned(groups, "groups", y)
        codes, names = as_labels(groups, "groups")
        rows = {literal(name): weights * (codes == k) for k, name in enumerate(names)}
    ax = axes(ax)
    if (figure := ax.figure.figure).get_layout_engine() is None:
        figure.set_layout_engine("tight")  # or the rows would fall off the page
    if not ax.has_data():
        ax.set_xlim(end.min(initial=0.0) or grid_start(end.min(), end.max()), end.max())
    if times is None:
        ticks, (low, high) = ax.get_xticks(), sorted(ax.get_xlim())
        times = ticks[(ticks >= low) & (ticks <= high)]
    times = align(as_times(times).ravel(), np.append(end, start[np.isfinite(start)]))
    followed = (start[:, None] <= times) & (times <= end[:, None])
    colours = {line.get_label(): line.get_color() for line in ax.lines}
    order = sorted(rows, key=[*colours, *rows].index)  # as in the legend

    def write(text: str, x: float, unit: str, row: int, shift: float = 0, **style: Any) -> None:
        ax.annotate(
            text,
            (x, 0),
            (shift, -4 - row * _ROW_HEIGHT),
            xycoords=(unit, ax.xaxis.label),
            textcoords="offset points",
            annotation_clip=False,
            va="top",
            fontsize="small",
            **style,
        )

    write("Still followed", 0, "axes fraction", 0, fontweight="bold")
    for row, name in enumerate(order, start=1):
        if name:
            write(name, 0, "axes fraction", row, -14, ha="right", color=colours.get(name))
        for time, count in zip(times, rows[name] @ followed, strict=True):
            write(f"{count:.0f}", time, "data", row, ha="center", color=colours.get(name))
    return ax


def _follow_up(y: Outcome) -> tuple[Array, Array]:
    """The start and end of each subject's follow-up."""
    if isinstance(y, DoublyCensoredData) and np.isfinite(y.entry).any():
        raise ValueError(
            "The entry of doubly censored data is on the calendar, so who is followed at a delay "
            "is not known. Use plot_timeline."
        )
    seen = y._inner()._apparent()
    end = np.where(np.isfinite(seen.right), seen.right, seen.left)
    start = np.maximum(seen.entry, y.entry)
    return start, np.where(np.isfinite(end), np.maximum(end, start), np.maximum(start, 0.0))
