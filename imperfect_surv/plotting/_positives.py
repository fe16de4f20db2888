"""Test results against what a model expects of them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._checks import check_count
from .._ragged import log_sum_exp, owners
from .._round_off import align
from .._typing import Array, Data
from ..estimators import Result, result_of
from ..likelihood.accuracy import Accuracy
from ..likelihood.markov import forecasts
from ..likelihood.reading import model_of_tests
from ..metrics import bands_of
from ..outcomes import Outcome, PanelData, StateData, read_arguments, refuse
from ._style import COLOURS, axes, legend, line_style, state_label, state_style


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

    For ``MultiState`` it draws the share of visits at which each state is seen. States with exact
    times are left out, since they choose the time of their own visit. With ``initial="first"``,
    so are first results that are known without error, which a Markov model takes as given.

    Parameters
    ----------
    model : fitted estimator, interval method, pipeline or search
        Its curve and its accuracy are used.
    X : array-like of shape (n_subjects, n_features), optional
        Covariates; or the panel, if ``y`` is left out.
    y : PanelData or StateData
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
    can, n_bins = result.capabilities, check_count(n_bins, "n_bins")
    if can.states and not can.reversible:
        raise ValueError(
            "Competing events, such as deaths, select who is tested, so IllnessDeath and "
            "CompetingRisks are not supported. Use plot_states."
        )
    if X is None and result.columns is not None:
        raise ValueError("This model has covariates. Give them: plot_positives(model, X, y).")
    found = expected_results(result, X, y, weights)
    at, observed, expected, limits = _binned(found, n_bins)
    ax = axes(ax)
    if isinstance(y, StateData):
        for k in np.flatnonzero(expected.any(axis=1) | observed.any(axis=1)).tolist():
            name = state_label(found.states[k])
            (line,) = ax.plot(at, expected[k], marker="_", **line_style(k))
            ax.fill_between(at, *limits[:, k], color=line.get_color(), alpha=0.15, linewidth=1)
            ax.plot(at, observed[k], linestyle="", label=name, clip_on=False, **state_style(k))
        ax.set_ylabel("Share of visits: seen (marks), expected (lines)")
        legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4)
    else:
        ax.plot(at, expected[-1], "_-", color=COLOURS[0], label="Expected")
        ax.fill_between(at, *limits[:, -1], color=COLOURS[0], alpha=0.15, linewidth=1)
        ax.plot(at, observed[-1], "o", color=COLOURS[1], label="Observed", clip_on=False)
        ax.set_ylabel("Share of tests positive")
        legend(ax)
    ax.set(xlabel=ax.get_xlabel() or "Time", ylim=(0, None))
    return ax


class _Results(NamedTuple):
    """A column for each result, and in the tables a row for each state. Positive is the last."""

    time: Array
    weight: Array
    seen: Array
    chance: Array
    variance: Array
    states: tuple[Any, ...] = ()


def expected_results(result: Result, X: Data, y: Outcome, weights: Array) -> _Results:
    read = _markov_results if result.capabilities.reversible else _test_results
    return read(result, X, y, weights)


def _binned(found: _Results, n_bins: int) -> tuple[Array, Array, Array, Array]:
    """The mean time of each stretch, its observed and expected shares, and their band."""
    kept = found.weight > 0
    each = found.weight[kept]
    bins = bands_of(found.time[kept], each, n_bins)
    size = np.bincount(bins, each)
    at, observed, expected, variance = (
        np.array([np.bincount(bins, each * row[kept]) / size for row in table])
        for table in (found.time[None], found.seen, found.chance, found.variance)
    )
    reach = 2 * np.sqrt(variance / size)
    return at[0], observed, expected, np.clip([expected - reach, expected + reach], 0, 1)


def _markov_results(result: Any, X: Data, y: Outcome, weights: Array) -> _Results:
    solver = result.specification.reader(result, X, y, {})
    ahead, visits = forecasts(solver, result.fit.parameters), solver.records.visits
    owner = owners(visits.offsets)[ahead.visits]
    each = weights[owner]
    refuse(
        ~(ahead.chances.sum(axis=1) > 0) & (each > 0),
        lambda i: (
            f"The model gives no probability to the results of {y._entry(owner[i])}. Fit it to "
            "these records."
        ),
    )
    if not each.any():
        raise ValueError("y has no result to compare: the model takes first results as given.")
    chance = ahead.chances.T.clip(0, 1)
    seen = ahead.seen == np.arange(len(chance))[:, None]
    time, states = visits.time[ahead.visits], result.specification.states
    return _Results(time, each, seen, chance, chance * (1 - chance), states)


def _test_results(result: Result, X: Data, y: Outcome, weights: Array) -> _Results:
    panel = y._plain()
    if not isinstance(panel, PanelData) or not len(panel.time):
        raise ValueError(f"y must be PanelData with test results, but is {y!r}.")
    owner = owners(panel.offsets)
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
    return _Results(panel.time, weights[owner], panel.result[None], chance[None], variance[None])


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
