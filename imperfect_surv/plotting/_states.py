"""The states of an illness-death model, stacked."""

from typing import Any

from .._typing import Data
from ..estimators import result_of, unwrap
from ._curves import _grid
from ._style import COLOURS, axes, legend

# From light to dark, so that greyscale keeps them apart.
_STATES = {"Free": COLOURS[5], "Ill": COLOURS[1], "Dead": "0.2"}


def plot_states(
    model: Any, X: Data = None, *, ax: Any = None, times: Data = None, given: float | None = None
) -> Any:
    """Stack the chances of being free, ill and dead, from the bottom up.

    Parameters
    ----------
    model : fitted IllnessDeath
        Or an interval method, pipeline or search around one.
    X : array-like of shape (1, n_features), optional
        The subject whose states to draw.
    ax : matplotlib Axes, optional
        By default a new figure.
    times : array-like, optional
        Its first and last values bound the drawing. By default it spans the fitted curve.
    given : float, optional
        Draw the states of someone who is alive and free at this time.

    Returns
    -------
    matplotlib Axes
        The one drawn on.

    See Also
    --------
    plot_curve : The chance of being alive and free, with its intervals.

    Examples
    --------
    >>> from imperfect_surv import IllnessDeath, ParametricMLE
    >>> from imperfect_surv.plotting import plot_states
    >>> from imperfect_surv.simulation import IllnessDeathDesign
    >>> y = IllnessDeathDesign(200).sample(random_state=0)
    >>> model = IllnessDeath(ParametricMLE(sensitivity=0.8, specificity=0.98)).fit(y)
    >>> plot_states(model).get_legend_handles_labels()[1]
    ['Free', 'Ill', 'Dead']
    """
    final, seen = unwrap(model, X)
    if not hasattr(final, "predict_states"):
        raise TypeError(
            f"model must be a fitted IllnessDeath, but is {type(final).__name__}. For one curve, "
            "use plot_curve."
        )
    grid = _grid(result_of(model), times)
    states = final.predict_states(grid, seen, given=given).reshape(-1, len(grid), len(_STATES))
    if len(states) != 1:
        raise ValueError("X must hold one row. Call plot_states once for each subject.")
    ax = axes(ax)
    ax.stackplot(grid, states[0].T, labels=_STATES, colors=_STATES.values(), ec="white", lw=0.5)
    ax.set(xlabel=ax.get_xlabel() or "Time", ylabel="Probability", ylim=(0, 1))
    ax.margins(x=0)
    legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    return ax
