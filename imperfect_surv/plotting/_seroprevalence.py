"""A survey's seroprevalence by age, beside the shares that were observed."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._typing import Array, Data
from ..estimators import interval_method, result_of
from ..outcomes import PanelData, as_labels, read_arguments
from ._curves import _check_one_subject, plot_curve
from ._positives import expected_results
from ._style import COLOURS, MARKERS, axes, legend, literal

_MOST_AGES = 25  # more are pooled
_N_POINTS = 100
_LINE = "seroprevalence"  # marks the curves, so that each call can take the next colour


def plot_seroprevalence(
    model: Any,
    y: PanelData,
    *,
    X: Data = None,
    ax: Any = None,
    label: Any = None,
    sample_weight: Data = None,
    clusters: Data = None,
) -> Any:
    """Draw a survey's fitted seroprevalence by age, and the observed shares with their intervals.

    The curve is the true share who are seropositive. The points are shares of positive results,
    with Clopper-Pearson intervals, and include the assay's errors. So under an imperfect assay a
    dotted line shows the share of positive results that the model expects, and the points should
    follow that line. More than 25 distinct ages are pooled into bands of equal width.

    Parameters
    ----------
    model : fitted estimator or interval method
        A curve, a regression or ``AcquisitionClearance``. An interval method adds a band,
        and sets the level of the points' intervals, which is otherwise 95%.
    y : PanelData
        One test a person, at their age.
    X : array-like of shape (1, n_features), optional
        For a model with covariates: the values that all the people in ``y`` share.
    ax : matplotlib Axes, optional
        By default a new figure. Call again on the same one to add a group.
    label : str, optional
        For the legend, drawn as typed.
    sample_weight : array-like of shape (n_subjects,), optional
        Frequencies; with ``clusters``, sampling weights.
    clusters : array-like of shape (n_subjects,), optional
        The sampled units, such as villages. The points' intervals then use the effective sample
        size (Korn and Graubard, 1998).

    Returns
    -------
    matplotlib Axes
        The one drawn on.

    See Also
    --------
    plot_hazard : The force of infection.
    plot_positives : Observed and expected results of repeated tests.

    Examples
    --------
    >>> from imperfect_surv import PanelData, ParametricMLE, WaldCI
    >>> from imperfect_surv.plotting import plot_seroprevalence
    >>> survey = PanelData.from_counts([5, 15, 25], positive=[9, 25, 34], tested=[50, 50, 50])
    >>> model = WaldCI(ParametricMLE("exponential", specificity=0.97)).fit(survey)
    >>> plot_seroprevalence(model, survey).get_ylabel()
    'Seroprevalence'
    """
    table = _observed_shares(model, X, y, sample_weight, clusters)
    ax = axes(ax)
    place = sum(line.get_gid() == _LINE for line in ax.lines)
    colour, name = COLOURS[place % len(COLOURS)], "Fitted" if label is None else literal(label)
    ages = np.linspace(min(0, y.time.min()), y.time.max(), _N_POINTS)
    style: dict[str, Any] = {"color": colour, "linestyle": "-", "gid": _LINE}
    axis = ax.get_xlabel() or "Age"
    if result_of(model).capabilities.reversible:
        curve = _true_shares(model, X, ages)
        ax.plot(ages, curve["seroprevalence"], label=name, **style)
        if "lower" in curve:
            ax.fill_between(ages, curve["lower"], curve["upper"], fc=colour, alpha=0.15)
    else:
        plot_curve(model, X, ax=ax, kind="incidence", times=ages, shade=False, **style)
        ax.lines[-1].set_label(name)
    if table.attrs["imperfect"]:
        key = "Expected, with the assay's errors" if label is None else None
        ax.plot(table["age"], table["expected"], ":_", color=colour, label=key)
    reach = table[["observed_lower", "observed_upper"]].sub(table["observed"], axis=0).abs()
    ax.errorbar(
        table["age"],
        table["observed"],
        reach.to_numpy().T,
        fmt=MARKERS[place % len(MARKERS)],
        color=colour,
        markerfacecolor="white",
        markersize=4.5,
        elinewidth=0.8,
        clip_on=False,
        label="Observed" if label is None else None,
    )
    ax.set(xlabel=axis, ylabel="Seroprevalence")
    ax.set_ylim(0, min(1, 1.05 * ax.dataLim.y1) or 1)
    legend(ax, loc="lower right" if label is None else "best")  # "best" overlooks the intervals
    return ax


def seroprevalence_table(
    model: Any, X: Data, y: PanelData, sample_weight: Data = None, clusters: Data = None
) -> pd.DataFrame:
    """At each age the observed share, the expected one, and the true one."""
    table = _observed_shares(model, X, y, sample_weight, clusters)
    return table.assign(**_true_shares(model, X, table["age"].to_numpy()))


def _true_shares(model: Any, X: Data, ages: Array, limits: bool = True) -> dict[str, Array]:
    """The fitted seroprevalence, and its limits if the model has them."""
    method, seen = interval_method(model, X) if limits else (None, X)
    if result_of(model).capabilities.reversible:
        shares = [model.predict_states(ages, X)]
        shares += [] if method is None else method.predict_states_interval(ages, seen)
        columns = [each[..., 1].ravel() for each in shares]
    else:
        free = [model.predict_survival(ages, X)]
        free += [] if method is None else method.predict_interval(ages, seen)[::-1]
        columns = [1 - each.ravel() for each in free]
    return dict(zip(("seroprevalence", "lower", "upper"), columns, strict=False))


def _observed_shares(
    model: Any, X: Data, y: Data, sample_weight: Data, clusters: Data
) -> pd.DataFrame:
    """The counts at each age, their binomial interval, and the share that the model expects."""
    _, y, weights = read_arguments(None, y, sample_weight)
    if not isinstance(y, PanelData) or np.any(np.diff(y.offsets) != 1):
        raise ValueError(
            f"y must be PanelData with one test a person, but is {y!r}. For repeated tests, use "
            "plot_positives."
        )
    result, method = result_of(model), interval_method(model, X)[0]
    _check_one_subject(X)
    if X is None and result.columns is not None:
        raise ValueError("This model has covariates. Give one row of them as X, and those people.")
    everyone = X
    if isinstance(X, pd.DataFrame):
        everyone = X.iloc[np.zeros(len(y), int)].set_axis(y.subjects)
    elif X is not None:
        everyone = np.repeat(X, len(y), axis=0)
    chance, kept = expected_results(result, everyone, y, weights).chance[-1], weights > 0
    if len(chance) != len(y):
        raise ValueError(
            "This model takes each first result as given. For a survey, pass initial=0."
        )
    ages, seen, chance, weights = y.time[kept], y.result[kept], chance[kept], weights[kept]
    distinct, first, bins = _bins(ages)
    total = np.bincount(bins, weights)
    age, share, expected = (np.bincount(bins, weights * v) / total for v in (ages, seen, chance))
    size = total
    if clusters is not None:
        units = as_labels(clusters, "clusters")[0]
        if len(units) != len(y):
            raise ValueError(f"clusters has {len(units)} values, but y has {len(y)} subjects.")
        size = _effective_size(bins, units[kept], weights, seen, share)
    people = np.ones(len(bins)) if np.any(weights % 1) else weights  # sampling weights count nobody
    tail = (1 - (0.95 if method is None else method.confidence_level)) / 2
    yes, no = size * share, size * (1 - share)
    table = pd.DataFrame(
        {
            "age": ages[first] if len(first) == len(distinct) else age,
            "tested": np.bincount(bins, people),
            "positive": np.bincount(bins, people * seen),
            "observed": share,
            "observed_lower": np.where(yes > 0, special.betaincinv(yes, no + 1, tail), 0),
            "observed_upper": np.where(no > 0, special.betaincinv(yes + 1, no, 1 - tail), 1),
            "expected": expected,
        }
    )
    true = _true_shares(model, X, ages[first], limits=False)["seroprevalence"]
    table.attrs["imperfect"] = not np.allclose(chance[first], true, atol=1e-6)
    return table


def _bins(ages: Array) -> tuple[Array, Array, Array]:
    """The distinct ages, a first person in each bin, and each person's bin."""
    from matplotlib.ticker import MaxNLocator

    distinct = np.unique(ages)
    if len(distinct) > _MOST_AGES:
        edges = MaxNLocator(20, steps=[1, 2, 5, 10]).tick_values(distinct[0], distinct[-1])
        ages = np.digitize(ages, edges[edges < distinct[-1]])
    return distinct, *np.unique(ages, return_index=True, return_inverse=True)[1:]


def _effective_size(bins: Array, units: Array, weights: Array, seen: Array, share: Array) -> Array:
    """``p (1 - p) / var(p)`` with a sandwich variance, but no more than the weights alone allow."""
    total = np.bincount(bins, weights)
    by_unit = pd.Series(weights * (seen - share[bins])).groupby([bins, units]).sum()
    variance = (by_unit**2).groupby(level=0).sum().to_numpy() / total**2
    size = np.divide(
        share * (1 - share), variance, out=np.full(len(total), np.inf), where=variance > 0
    )
    return np.minimum(size, total**2 / np.bincount(bins, weights**2))
