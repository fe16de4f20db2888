"""The shares in the states of a model, over time."""

from typing import Any

import numpy as np

from .._typing import Array, Data
from ..estimators import interval_method, result_of, unwrap
from ._curves import _check_one_subject, _grid
from ._style import COLOURS, axes, legend, line_style, state_label

# From light to dark, so that greyscale keeps them apart.
_STATES = {"Free": COLOURS[5], "Ill": COLOURS[1], "Dead": "0.2"}


def plot_states(
    model: Any, X: Data = None, *, ax: Any = None, times: Data = None, given: float | None = None
) -> Any:
    """Draw the chance of being in each state, over time.

    The states of ``IllnessDeath`` are stacked, from the bottom up. Those of a Markov model each
    have a line, with a band of pointwise limits if the model has them.

    Parameters
    ----------
    model : fitted IllnessDeath, AcquisitionClearance or MultiState
        Or an interval method, pipeline or search around one.
    X : array-like of shape (1, n_features), optional
        The subject whose states to draw. A Markov model takes the mean covariates by default.
    ax : matplotlib Axes, optional
        By default a new figure.
    times : array-like, optional
        Its first and last values bound the drawing. By default it spans the fitted curve.
    given : float, optional
        Draw the states of someone who is in the first state, such as free, at this time.

    Returns
    -------
    matplotlib Axes
        The one drawn on.

    See Also
    --------
    plot_curve : The chance of not yet having left the first state, with its intervals.
    plot_positives : The results that were seen, beside those expected.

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
            "model must be a fitted IllnessDeath, AcquisitionClearance or MultiState, but is "
            f"{type(final).__name__}. For one curve, use plot_curve."
        )
    _check_one_subject(X)
    result: Any = result_of(model)
    if (is_markov := result.capabilities.reversible) and times is None:
        times = [result.specification.origin if given is None else given, result.grid[-1]]
    grid = _grid(result, times)
    if is_markov:  # its curves have no steps to draw upright
        grid = grid[grid >= np.min(times)]
    shares = final.predict_states(grid, seen, given=given).reshape(len(grid), -1).T
    ax = axes(ax)
    if is_markov:
        limits = None
        method, at_method = interval_method(model, X)
        if method is not None:
            limits = method.predict_states_interval(grid, at_method, given=given)
            limits = np.reshape(limits, (2, len(grid), -1)).T
        _lines(ax, grid, shares, limits, final.states_)
    else:
        ax.stackplot(grid, shares, labels=_STATES, colors=_STATES.values(), ec="white", lw=0.5)
    ax.set(xlabel=ax.get_xlabel() or "Time", ylabel="Probability", ylim=(0, 1))
    ax.margins(x=0)
    legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4)
    return ax


def _lines(ax: Any, grid: Array, shares: Array, limits: Array | None, states: list[Any]) -> None:
    for k, state in enumerate(states):
        (line,) = ax.plot(grid, shares[k], label=state_label(state), **line_style(k))
        if limits is not None:
            ax.fill_between(grid, *limits[k].T, color=line.get_color(), alpha=0.15, linewidth=0)
