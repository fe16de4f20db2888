"""Test results against what a model expects of them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from .._checks import check_count
from .._ragged import log_sum_exp, owners
from .._round_off import align
from .._typing import Array, Data
from ..estimators import Result, result_of
from ..likelihood.accuracy import Accuracy
from ..likelihood.reading import model_of_tests
from ..metrics import bands_of
from ..outcomes import PanelData, read_arguments, refuse
from ._style import COLOURS, axes, legend


def plot_positives(
    model: Any,
    X: Data = None,
    y: Data = None,
    *,
    ax: Any = None,
    n_bins: int = 12,
    sample_weight: Data = None,
) -> Any:
    """Draw the share of tests that are positive over time, beside the share that a model expects.

    Each result is expected given the subject's results at earlier times, so the two agree under a
    right model even if testing stops, or speeds up, after a positive result. A test that is done
    only to confirm another needs a later time than that one.

    Parameters
    ----------
    model : fitted estimator, interval method, pipeline or search
        Its curve and its accuracy are used.
    X : array-like of shape (n_subjects, n_features), optional
        Covariates; or the panel, if ``y`` is left out.
    y : PanelData
        The results.
    ax : matplotlib Axes, optional
        By default a new figure.
    n_bins : int, default=12
        The most stretches of time. They hold about equal numbers of tests.
    sample_weight : array-like of shape (n_subjects,), optional
        Frequencies.

    Returns
    -------
    matplotlib Axes
        The one drawn on. Its band is two standard deviations of the observed share on each side.

    See Also
    --------
    imperfect_surv.check_fit : Tests of the same assumptions.

    Examples
    --------
    >>> from imperfect_surv import ParametricMLE
    >>> from imperfect_surv.datasets import load_cav
    >>> from imperfect_surv.plotting import plot_positives
    >>> panel = load_cav().target
    >>> model = ParametricMLE(sensitivity=0.9, specificity=0.97).fit(panel)
    >>> plot_positives(model, panel).get_legend_handles_labels()[1]
    ['Expected', 'Observed']
    """
    X, y, weights = read_arguments(X, y, sample_weight)
    result = result_of(model)
    if result.capabilities.states:
        raise ValueError("IllnessDeath is not supported, since deaths select who is tested.")
    if X is None and result.columns is not None:
        raise ValueError("This model has covariates. Give them: plot_positives(model, X, y).")
    panel = y._plain()
    if not isinstance(panel, PanelData) or not len(panel.time):
        raise ValueError(f"y must be PanelData with test results, but is {y!r}.")
    n_bins, owner = check_count(n_bins, "n_bins"), owners(panel.offsets)
    visits = np.cumsum(np.append(True, (np.diff(owner) != 0) | (np.diff(panel.time) != 0))) - 1
    chance, kept = _expected(result, X, panel, visits), weights[owner] > 0
    refuse(
        np.isnan(chance) & kept,
        lambda i: (
            f"The model gives no probability to the results of {panel._entry(owner[i])} before "
            f"time {panel.time[i]:g}. Fit one with a sensitivity and a specificity below 1."
        ),
    )
    # One visit's results go together, and this bounds the variance of their sum.
    variance = chance * (1 - chance) * np.bincount(visits)[visits]
    each = weights[owner][kept]
    bins = bands_of(panel.time[kept], each, n_bins)
    size = np.bincount(bins, each)
    at, observed, expected, variance = (
        np.bincount(bins, each * values[kept]) / size
        for values in (panel.time, panel.result, chance, variance)
    )
    limits = np.clip(expected + np.outer([-2, 2], np.sqrt(variance / size)), 0, 1)
    ax = axes(ax)
    ax.plot(at, expected, "_-", color=COLOURS[0], label="Expected")
    ax.fill_between(at, *limits, color=COLOURS[0], alpha=0.15, linewidth=1)
    ax.plot(at, observed, "o", color=COLOURS[1], label="Observed", clip_on=False)
    ax.set(xlabel=ax.get_xlabel() or "Time", ylabel="Share of tests positive", ylim=(0, None))
    legend(ax)
    return ax


def _expected(result: Result, X: Data, panel: PanelData, visits: Array) -> Array:
    """``L+ / (L+ + L-)``, the likelihoods of the earlier results and either result of each test."""
    predictions, accuracy = result.predictions(X), result.reading.accuracy(panel)
    owner, chance = owners(panel.offsets), np.empty(len(visits))
    first = panel.offsets[owner]
    n_earlier = np.searchsorted(visits, visits) - first
    for count in np.unique(n_earlier):
        tests = np.flatnonzero(n_earlier == count)
        subjects = owner[tests]
        rows = np.column_stack([first[tests, None] + np.arange(count), tests])

        def hazard(records: Array, times: Array, subjects: Array = subjects) -> Array:
            at = align(times, predictions.landmarks())
            return np.where(at > -np.inf, predictions.cumulative_hazard(subjects[records], at), 0)

        positive, negative = (
            _log_likelihoods(_ending_in(result, panel, subjects, rows), accuracy, hazard)
            for result in (True, False)
        )
        with np.errstate(invalid="ignore"):
            chance[tests] = special.expit(positive - negative)
    return chance


def _ending_in(result: bool, panel: PanelData, subjects: Array, rows: Array) -> PanelData:
    """A history for each row of positions, with its last result replaced."""
    results = panel.result[rows]
    results[:, -1] = result
    tests = {"time": panel.time[rows], "result": results, "_kind": panel._kind[rows]}
    return PanelData._build(
        **vars(panel[subjects])
        | {name: values.ravel() for name, values in tests.items()}
        | {"offsets": np.arange(len(rows) + 1) * rows.shape[1]}
    )


def _log_likelihoods(
    panel: PanelData, accuracy: Accuracy, hazard: Callable[[Array, Array], Array]
) -> Array:
    pieces = model_of_tests(panel, accuracy).pieces(accuracy)
    return log_sum_exp(pieces.log_joint(hazard), pieces.offsets)
