"""The shares in the states of a model, over time."""

from typing import Any

import numpy as np

from .._typing import Array, Data
from ..estimators import interval_method, result_of, unwrap
from ._curves import _check_one_subject, _grid
from ._style import COLOURS, axes, cause_label, legend, line_style, state_label

# From light to dark, so that greyscale keeps them apart.
_STATES = {"Free": COLOURS[5], "Ill": COLOURS[1], "Dead": "0.2"}


def plot_states(
    model: Any,
    X: Data = None,
    *,
    ax: Any = None,
    times: Data = None,
    given: float | None = None,
    stacked: bool | None = None,
) -> Any:
    """Draw the chance of being in each state, over time.

    For ``CompetingRisks`` these are the causes' cumulative incidences. The space above their stack
    is the chance of no event.

    Parameters
    ----------
    model : fitted CompetingRisks, IllnessDeath, AcquisitionClearance or MultiState
        Or an interval method, pipeline or search around one.
    X : array-like of shape (1, n_features), optional
        The subject whose states to draw. A Markov model takes the mean covariates by default.
    ax : matplotlib Axes, optional
        By default a new figure.
    times : array-like, optional
        Its first and last values bound the drawing. By default it spans the fitted curve.
    given : float, optional
        Draw the states of someone who is in the first state, such as free, at this time.
    stacked : bool, optional
        Stack the states from the bottom up, or give each a line, with a band of pointwise limits
        if the model has them. By default only those of a Markov model have lines.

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
            "model must be a fitted CompetingRisks, IllnessDeath, AcquisitionClearance or "
            f"MultiState, but is {type(final).__name__}. For one curve, use plot_curve."
        )
    _check_one_subject(X)
    result: Any = result_of(model)
    if (is_markov := result.capabilities.reversible) and times is None:
        times = [result.specification.origin if given is None else given, result.grid[-1]]
    causes = getattr(final, "causes_", None)
    if causes and times is None and given is not None:
        times = [given, result.grid[-1]]
    grid = _grid(result, times)
    if is_markov:  # its curves have no steps to draw upright
        grid = grid[grid >= np.min(times)]
    shares = final.predict_states(grid, seen, given=given).reshape(len(grid), -1).T
    ax = axes(ax)
    shown = slice(1 if causes else 0, None)  # "no event" is what the causes leave
    if causes:
        labels = [cause_label(cause) for cause in causes]
    else:
        labels = [state_label(state) for state in (final.states_ if is_markov else _STATES)]
    stacked = not is_markov if stacked is None else stacked
    if stacked:
        colours = COLOURS if causes or is_markov else _STATES.values()
        ax.stackplot(grid, shares[shown], labels=labels, colors=colours, ec="white", lw=0.5)
    else:
        limits = None
        method, at_method = interval_method(model, X)
        if method is not None:
            limits = method.predict_states_interval(grid, at_method, given=given)
            limits = np.reshape(limits, (2, len(grid), -1)).T[shown]
        _lines(ax, grid, shares[shown], limits, labels)
    ax.set(
        xlabel=ax.get_xlabel() or "Time", ylabel="Cumulative incidence" if causes else "Probability"
    )
    if causes and not stacked:  # rare causes would lie flat under 1
        ax.lines[-1].sticky_edges.y.append(0.0)
    else:
        ax.set_ylim(0, 1)
    ax.margins(x=0)
    legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4)
    return ax


def _lines(ax: Any, grid: Array, shares: Array, limits: Array | None, labels: list[str]) -> None:
    for k, label in enumerate(labels):
        (line,) = ax.plot(grid, shares[k], label=label, **line_style(k))
        if limits is not None:
            ax.fill_between(grid, *limits[k].T, color=line.get_color(), alpha=0.15, linewidth=0)
