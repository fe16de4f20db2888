"""The raw data, one line a subject."""

from functools import singledispatch
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_count
from .._ragged import owners
from .._typing import Array, Data
from ..estimators import unwrap
from ..outcomes import (
    CompetingRisksData,
    DiaryData,
    DoublyCensoredData,
    EpisodeData,
    IllnessDeathData,
    Outcome,
    PanelData,
    StateData,
    as_outcome,
    find_labels,
)
from ._style import COLOURS, axes, cause_label, legend, literal, state_label, state_style

_BLUE, _RED, _GREY = COLOURS[0], COLOURS[1], "0.7"
# Traced there and back, since Matplotlib closes the outline of a marker.
_OPENING = np.array([(0.7, 1), (0, 1), (0, -1), (0.7, -1), (0, -1), (0, 1), (0.7, 1)])
_CLOSING = -_OPENING


def plot_timeline(
    y: Data, *, ax: Any = None, max_subjects: int = 40, model: Any = None, X: Data = None
) -> Any:
    """Draw each subject's intervals, test results, states or episodes on a line of their own.

    Square brackets mark a subject's ``entry`` and ``cutoff``. With deaths, each line runs on to
    the ``exit``, and ends in a cross if that is a death. Competing causes each have a colour.

    Parameters
    ----------
    y : outcome
        The data, drawn from the top in their order.
    ax : matplotlib Axes, optional
        By default a new figure.
    max_subjects : int, default=40
        Draw only so many; the axis label says if there are more.
    model : fitted AcquisitionClearance or MultiState, optional
        Or an interval method, pipeline or search around one. A bar under each visit is then
        divided as the probabilities of the true states, given all of that subject's results.
    X : array-like of shape (n_subjects, n_features), or CovariateHistory, optional
        The covariates of all the subjects in ``y``, if the model has any.

    Returns
    -------
    matplotlib Axes
        The one drawn on.

    See Also
    --------
    plot_curve : The curve fitted to the records.

    Examples
    --------
    >>> from imperfect_surv.datasets import load_cav
    >>> from imperfect_surv.plotting import plot_timeline
    >>> plot_timeline(load_cav().target, max_subjects=10).get_ylabel()
    'Subject (first 10 of 564)'
    """
    whole = as_outcome(y)
    chances = _true_states(model, X, whole)
    y, ax = whole[: check_count(max_subjects, "max_subjects")], axes(ax)
    rows = np.arange(len(y))
    if chances is not None and isinstance(y, StateData):
        _draw_states(y, ax, rows, list(chances))
    else:
        _draw(y, ax, rows)
    if chances is not None:
        _bars(ax, chances, whole._distinct_labels()[rows])
    for limit, name, bracket in ((y.entry, "Entry", _OPENING), (y.cutoff, "Cutoff", _CLOSING)):
        style = {"marker": bracket, "color": COLOURS[2], "mfc": "none", "mew": 1.0, "zorder": 1.9}
        _marks(ax, limit, rows, np.isfinite(limit), name, markersize=9, **style)
    cut = f" (first {len(y)} of {len(whole)})" if len(y) < len(whole) else ""
    ax.set(
        xlabel="Time", ylabel=f"Subject{cut}", ylim=(len(y) - (0.3 if chances is None else 0), -0.7)
    )
    ticks = rows[:: len(y) // 21 + 1]
    ax.set_yticks(ticks, [literal(name) for name in y.subjects[ticks]], fontsize="x-small")
    legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3 if chances is None else 4)
    return ax


def _true_states(model: Any, X: Data, y: Outcome) -> pd.DataFrame | None:
    if model is None:
        if X is not None:
            raise ValueError("X holds the covariates for a model. Pass model too, or leave X out.")
        return None
    final, seen = unwrap(model, X)
    if not hasattr(final, "state_probabilities"):
        raise TypeError(
            "model must be a fitted AcquisitionClearance or MultiState, but is "
            f"{type(final).__name__}. Leave it out to draw the data alone."
        )
    return final.state_probabilities(seen, y)


def _bars(ax: Any, chances: pd.DataFrame, subjects: Array) -> None:
    """Under each visit, the probabilities of the states, stacked from the bottom up."""
    rows = pd.Index(subjects).get_indexer(chances.index.get_level_values("subject"))
    chances, bottom = chances[rows >= 0], rows[rows >= 0] + 0.72
    for k, state in enumerate(chances):
        top, colour = bottom - 0.52 * chances[state].to_numpy(), state_style(k)["color"]
        times, label = chances.index.get_level_values("time"), f"Truly {literal(state)}"
        ax.vlines(times, bottom, top, colour, lw=5, alpha=0.6 if k else 0.3, label=label)
        bottom = top


@singledispatch
def _draw(y: Outcome, ax: Any, rows: Array) -> None:
    """A record with no drawing of its own is shown by its apparent intervals."""
    seen = y._inner()._apparent()
    _intervals(ax, seen.left, seen.right, rows, "Event", _BLUE)


@_draw.register
def _draw_tests(y: PanelData, ax: Any, rows: Array) -> None:
    owner, seen, ends = owners(y.offsets), np.flatnonzero(np.diff(y.offsets)), y.exposure_end
    ax.hlines(seen, y.time[y.offsets[seen]], y.time[y.offsets[seen + 1] - 1], _GREY, lw=0.8)
    _marks(ax, y.time, owner, ~y.result, "Negative", marker="o", color=_BLUE, mfc="white")
    _marks(ax, y.time, owner, y.result, "Positive", marker="o", color=_RED)
    _marks(ax, ends, rows, np.isfinite(ends), "End of exposure", marker="|", color="black")


@_draw.register
def _draw_states(y: StateData, ax: Any, rows: Array, states: Any = None) -> None:
    """``states`` gives the order of the colours."""
    states = states or sorted(y._states, key=lambda state: (isinstance(state, str), state))
    places = find_labels(np.array(y._states, dtype=object), np.array(states, dtype=object))
    owner, seen = owners(y.offsets), np.append(places, -1)[y._code]
    ax.hlines(rows, y.time[y.offsets[:-1]], y.time[y.offsets[1:] - 1], _GREY, lw=0.8)
    for k, state in enumerate(states):
        fill = {} if k else {"mfc": "white"}
        _marks(ax, y.time, owner, seen == k, state_label(state), **state_style(k), **fill)
    _marks(ax, y.time, owner, seen < 0, "Alive, not examined", marker="|", color="0.4")


@_draw.register
def _draw_delays(y: DoublyCensoredData, ax: Any, rows: Array) -> None:
    _intervals(ax, y.origin_left, y.origin_right, rows - 0.17, "Origin", _BLUE)
    _intervals(ax, y.event_left, y.event_right, rows + 0.17, "Event", _RED)


@_draw.register
def _draw_diaries(y: DiaryData, ax: Any, rows: Array) -> None:
    _intervals(ax, y.left, y.right, rows, "Event", COLOURS[5])
    _episodes(ax, y.episodes, owners(y.offsets), y.protected)


@_draw.register
def _draw_episodes(y: EpisodeData, ax: Any, rows: Array) -> None:
    _episodes(ax, y.time, owners(y.offsets) + 0.3, y.episodes.get("protected"))  # below the tests
    _draw(y.outcome, ax, rows)


@_draw.register
def _draw_deaths(y: IllnessDeathData, ax: Any, rows: Array) -> None:
    start = np.where(np.isfinite(y.entry), y.entry, y.exit.clip(max=0))
    ax.hlines(rows, start, y.exit, _GREY, lw=0.8, zorder=1)
    large = {"markersize": 7}  # to show behind a test at the same time
    _marks(ax, y.exit, rows, y.died, "Died", marker="x", color="black", **large)
    _marks(ax, y.exit, rows, ~y.died, "Left alive", marker="s", color="0.4", mfc="none", **large)
    _draw(y.outcome, ax, rows)


@_draw.register
def _draw_causes(y: CompetingRisksData, ax: Any, rows: Array) -> None:
    left, right, censored = y.outcome.left, y.outcome.right, np.isinf(y.outcome.right)
    for k, cause in enumerate(y.causes):
        own, colour = y._code == k, state_style(k)["color"]
        _intervals(ax, left[own], right[own], rows[own], f"{cause_label(cause)}:", colour)
    own = (y._code < 0) & ~censored
    _intervals(ax, left[own], right[own], rows[own], "Unknown cause:", "0.4")
    _intervals(ax, left[censored], right[censored], rows[censored], "Event", "0.4")


def _episodes(ax: Any, times: Array, rows: Array, protected: Data) -> None:
    if protected is None:
        _marks(ax, times, rows, np.isfinite(times), "Episode", marker="|", color="black")
        return
    protected = np.asarray(protected)
    _marks(ax, times, rows, protected == 1, "Protected", marker="|", color="black")
    _marks(ax, times, rows, protected == 0, "Unprotected", marker="x", color=_RED)
    _marks(ax, times, rows, np.isnan(protected), "Not reported", marker=".", color="0.4")


def _intervals(ax: Any, left: Array, right: Array, rows: Array, name: str, colour: str) -> None:
    wide = np.isfinite(left) & np.isfinite(right) & (left < right)
    if wide.any():
        ax.hlines(rows[wide], left[wide], right[wide], colour, lw=3, label=f"{name} within")
    _marks(ax, left, rows, left == right, f"{name} at", marker="o", color=colour)
    earlier = np.isinf(left) & np.isfinite(right)
    _marks(ax, right, rows, earlier, f"{name} before", marker="<", color=colour)
    later = np.isinf(right) & np.isfinite(left)
    _marks(ax, left, rows, later, f"{name} not yet", marker=">", color=colour, mfc="white")


def _marks(ax: Any, times: Array, rows: Array, chosen: Array, label: str, **style: Any) -> None:
    if chosen.any():
        ax.plot(
            times[chosen], rows[chosen], linestyle="", label=label, **{"markersize": 4.5} | style
        )
