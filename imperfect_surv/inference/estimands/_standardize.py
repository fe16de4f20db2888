"""Standardised curves: the g-formula over the rows of ``X``."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import _safe_indexing

from ..._checks import as_floats
from ..._typing import Array, Data
from ...estimators import LikelihoodResult, Result, Rows, interval_method, result_of
from ...outcomes import CovariateHistory, as_pandas, count_rows
from ._comparison import Standardisation
from ._doubts import doubt_limits, doubt_start, is_determined
from ._population import EXACT_ROWS, Cohort, Population
from ._quantities import Quantile, Quantity, Survival
from ._summarize import quantities_of

_MOST_LEVELS = 10  # a numeric column with more values gets a grid of as many


def standardize(
    model: Any,
    X: Data,
    by: Any = None,
    *,
    values: Data = None,
    times: Data = (),
    quantiles: Data = (),
    horizons: Data = (),
    sample_weight: Data = None,
    state: Any = None,
    given: float | None = None,
) -> pd.DataFrame:
    """The mean curve of a cohort, had everyone had each value of one covariate.

    The standardised survival is the mean of ``S(t | x_i)`` over the rows, with the column ``by``
    set to one value for all. This is also called the g-formula, or on a numeric column partial
    dependence. The differences are causal only if ``X`` holds all confounders.

    Parameters
    ----------
    model : fitted estimator, interval method, pipeline or search
        With covariates. ``WaldCI`` or ``BootstrapCI`` adds limits, which count the sampling of the
        rows. If the fit had clusters and as many rows as ``X``, the rows are taken to be those.
    X : array-like of shape (n_subjects, n_features), or CovariateHistory
        The cohort.
    by : str or int, optional
        The column to set. Without it, the result is the mean curve of the rows as they are.
    values : array-like, optional
        What to set it to. The first is the reference. The default is all its values in order, or
        for a number with more than ten, a grid from its 5th to its 95th percentile.
    times, quantiles, horizons : array-like
        As in ``summarize``. A quantile is that of the mean curve.
    sample_weight : array-like of shape (n_subjects,), optional
        Of the rows: counts, or sampling weights if those of the fit were. The fit's own are not
        kept, so give them again.
    state : label, optional
        For a model with several: a cause, or a state such as ``"ill"``. The quantities are then
        the ``share`` in it, which for a cause is its cumulative incidence, and ``time_in_state``.
        A Markov model starts all rows from the same shares, unless its ``columns`` name
        ``"initial"``.
    given : float, optional
        Each row's curve is that of someone with no event by this time, as late entry needs.

    Returns
    -------
    DataFrame
        That of ``summarize``. With ``by``, ``value`` comes first, and ``difference`` and ``ratio``
        compare each value with the first. So do ``risk_difference`` and ``risk_ratio``, for one
        less the survival. Each has its ``_lower`` and ``_upper`` limit from an interval method,
        unless the risk under either value is 0 or 1.

    See Also
    --------
    contrast : The same comparison for groups that were fitted apart.

    Examples
    --------
    >>> from imperfect_surv import ParametricMLE, ProportionalHazards, standardize
    >>> from imperfect_surv.datasets import load_cav
    >>> X, y = load_cav(return_X_y=True)
    >>> model = ProportionalHazards(ParametricMLE(sensitivity=0.85, specificity=0.97)).fit(X, y)
    >>> standardize(model, X, "female", times=5)[["value", "estimate", "risk_ratio"]].round(1)
       value  estimate  risk_ratio
    0      0       0.6         1.0
    1      1       0.8         0.6
    """
    wanted, result = quantities_of(times, quantiles, horizons, (), ()), result_of(model)
    _check(result, X, wanted, state)
    if sample_weight is None and result.is_weighted:
        warnings.warn(
            "The fit had weights, but each row of X counts once here. Give sample_weight again, "
            "or ones for a cohort that has none.",
            stacklevel=2,
        )
    if state is not None and given is None and by is not None:
        result.doubt_shared_start()
    weights = _weights(sample_weight, X)
    held = np.flatnonzero(weights)
    X = as_pandas(X, "X") if hasattr(X, "columns") else X
    X = _safe_indexing(X, held) if len(held) < len(weights) else X
    if by is None and values is not None:
        raise ValueError("values needs by, the column of X to set to them.")
    rows = Rows.of(X)
    by = None if by is None else rows.name_of(by, "by")
    values = [None] if by is None else _values_of(rows.table[by], values)
    cohorts = [_cohort(X if by is None else _set(X, rows, by, value)) for value in values]
    task = Standardisation(wanted, cohorts, weights[held], None, state, given)
    populations = task.populations(result, EXACT_ROWS)
    names = ["" if by is None else f" with {by} = {_shown(value)}" for value in values]
    measures, known = task.measures(populations)[None], _determined(task, populations, names)
    if (method := interval_method(model)[0]) is not None:
        seen = [c._replace(X=interval_method(model, c.X)[1]) for c in cohorts]
        task = replace(task, cohorts=seen, units=_units(method._units, held, len(weights)))
        limits = method._standardised_limits(task)
        # A spline's limits are those of a rougher fit, and must hold the estimate too.
        limits = np.array([np.minimum(limits[0], measures[0]), np.maximum(limits[1], measures[0])])
        if by is None:
            doubt_limits(wanted, limits[:, 0], max(given or 0.0, 0.0))
        else:
            edge = _without_events(task, measures[0, 0], names, result)
            limits[:, 1:, edge | edge[0]] = np.nan
        measures = np.concatenate([measures, limits])
        measures[1:, 1:, 0] = measures[0, 1:, 0]  # the reference against itself
    measures = np.where([known, *[known & known[0]] * 3], measures, np.nan)
    table = _table(measures, wanted, None if by is None else values, state)
    table.attrs.update(by=by, given=None if given is None else float(given))
    if method is not None:
        table.attrs["confidence_level"] = float(method.confidence_level)
    return table


def _check(result: Result, X: Data, wanted: list[Quantity], state: Any) -> None:
    if X is None or result.capabilities.covariates == "ignored":
        raise ValueError("standardize needs a model with covariates, and X. Use summarize.")
    if state is None:
        return
    if not (result.capabilities.states or result.capabilities.reversible):
        raise ValueError("state is for deaths, competing risks and Markov models. Leave it out.")
    if any(isinstance(q, Quantile) or not np.isfinite(q.at) for q in wanted):
        raise ValueError("With state, ask for finite times and horizons, and no quantiles.")


def _weights(given: Data, X: Data) -> Array:
    n_rows = count_rows(X, "X")
    weights = np.ones(n_rows) if given is None else as_floats(given, "sample_weight")
    if weights.shape != (n_rows,) or not (0 < weights.sum() < np.inf and weights.min() >= 0):
        raise ValueError(
            f"sample_weight must have a finite weight of 0 or more for each of the {n_rows} rows "
            "of X, and not all 0."
        )
    labelled = isinstance(given, pd.Series) and isinstance(X, pd.DataFrame)
    if labelled and not given.index.equals(X.index) and set(given.index) == set(X.index):
        raise ValueError("sample_weight is in another order than X. Use its .loc[X.index].")
    return weights


def _values_of(column: pd.Series, given: Data) -> list[Any]:
    seen = column.dropna().drop_duplicates()
    numeric = seen.dtype.kind in "fiu"
    if given is None:
        if numeric and len(seen) > _MOST_LEVELS:
            low, high = column.quantile([0.05, 0.95])
            return np.unique(np.linspace(low, high, _MOST_LEVELS)).tolist()
        if seen.dtype == object:
            return sorted(seen, key=lambda value: (isinstance(value, str), value))
        return seen.sort_values().tolist()
    values = np.atleast_1d(np.asarray(given, dtype=object)).tolist()
    if not values or np.ndim(values) > 1 or pd.isna(values).any():
        raise ValueError(
            f"values must list one value or more of {column.name!r}, but is {given!r}."
        )
    if isinstance(column.dtype, pd.CategoricalDtype) and set(values) - set(column.cat.categories):
        raise ValueError(f"values must be among {seen.tolist()}, but is {given!r}.")
    numbers = pd.to_numeric(pd.Series(values), errors="coerce")
    if numeric and len(seen) > 1 and ((numbers < seen.min()) | (numbers > seen.max())).any():
        warnings.warn(
            f"Some values lie outside the range of {column.name!r} in X, {seen.min():g} to "
            f"{seen.max():g}, where the curves may rest on the model alone.",
            stacklevel=3,
        )
    return values


def _set(X: Data, rows: Rows, by: str, value: Any) -> Data:
    """A copy of ``X``, of the same kind, with this value throughout the column."""
    place = list(rows.table.columns).index(by)
    if not isinstance(X, CovariateHistory | pd.DataFrame):
        return rows.table.assign(**{by: value}).to_numpy()
    table = (X._table if isinstance(X, CovariateHistory) else X).copy()
    kind = table.dtypes.iloc[place]
    kind = kind if isinstance(kind, pd.CategoricalDtype) else None
    table.isetitem(place, pd.Series(value, table.index, kind).array)
    return X._of(X._chosen, _table=table) if isinstance(X, CovariateHistory) else table


def _cohort(X: Data) -> Cohort:
    if isinstance(X, CovariateHistory):
        return Cohort(X, np.arange(len(X)))
    hashes = pd.util.hash_pandas_object(Rows.of(X).table, index=False)
    first = np.flatnonzero(~hashes.duplicated())
    return Cohort(
        X if len(first) == len(hashes) else _safe_indexing(X, first), hashes.factorize()[0]
    )


def _units(fitted: Array | None, held: Array, n_rows: int) -> Array | None:
    if fitted is not None and len(fitted) == n_rows:
        return np.unique(fitted[held], return_inverse=True)[1]
    if fitted is not None and len(np.unique(fitted)) < len(fitted):
        warnings.warn(
            "The fit had clusters, but X has other rows, whose clusters are not known. The limits "
            "take these rows as independent. To use a part of the cohort, pass all of X, with a "
            "sample_weight of 0 for the rest.",
            stacklevel=3,
        )
    return None if fitted is None else np.arange(len(held))


def _shown(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _without_events(task: Standardisation, values: Array, names: list[str], result: Any) -> Array:
    """For each value and estimand, whether it is at an end of its range.

    It then has no variance, by the delta method or in resamples, so a contrast would count only
    the other side's.
    """
    most = np.array([quantity.most for quantity in task.wanted])
    later = np.array([quantity.at for quantity in task.wanted]) > max(task.given or 0.0, 0.0)
    unbounded = isinstance(result, LikelihoodResult) and np.any(result.fit.runaway.get("coef", 0))
    near = 1e-5 if unbounded else 1e-9  # such a coefficient stops short of infinity
    with np.errstate(invalid="ignore"):
        edge = later & np.isfinite(most) & (np.abs(values / most - 0.5) > 0.5 - near)
    if edge.any():
        k, j = np.argwhere(edge)[0]
        warnings.warn(
            f"The {task.wanted[j]}{names[k]} is at an end of its range, as when a group has no "
            "events. It has no standard error, so contrasts with it get no limits. Compare the "
            "groups' own curves. Use ProfileCI, around TurnbullNPMLE or MisclassifiedNPMLE.",
            stacklevel=3,
        )
    elif unbounded:
        warnings.warn(
            "A coefficient grows without bound, as when a subgroup has no events. That subgroup "
            "adds no variance, so the standardised limits may be too narrow. Merge subgroups.",
            stacklevel=3,
        )
    return edge


def _determined(task: Standardisation, populations: list[Population], names: list[str]) -> Array:
    """For each value and estimand. It warns of extrapolation."""
    known, result = [], populations[0].result
    for cohort, population, name in zip(task.cohorts, populations, names, strict=True):
        end = result.ends_of_follow_up(cohort.X).min(keepdims=True)
        known.append([is_determined(q, population.curves, end, name)[0] for q in task.wanted])
    doubt_start(task.wanted, population.curves, result.first_entry, task.given)
    return np.array(known)


@np.errstate(over="ignore")
def _table(
    measures: Array, wanted: list[Quantity], values: list[Any] | None, state: Any
) -> pd.DataFrame:
    """``measures`` has a first axis for the estimate and any limits."""
    names = [q.name for q in wanted]
    if state is not None:
        names = ["time_in_state" if q.is_time_lived else "share" for q in wanted]
    own, difference, ratio, risks = measures.swapaxes(0, 1)
    n_values, of_risk = own.shape[1], np.where([isinstance(q, Survival) for q in wanted], 1, np.nan)
    columns: dict[str, Any] = {
        "quantity": names * n_values,
        "at": [q.at for q in wanted] * n_values,
    }
    columns |= zip(["estimate", "lower", "upper"], own.reshape(len(own), -1), strict=False)
    if values is None:
        return pd.DataFrame(columns)
    compared = {"difference": difference, "ratio": np.exp(ratio)}
    if state is None:
        compared["risk_difference"] = of_risk * (0.0 - difference[[0, 2, 1][: len(own)]])
        compared["risk_ratio"] = of_risk * np.exp(risks)
    for name, parts in compared.items():
        labels = name, f"{name}_lower", f"{name}_upper"
        columns |= zip(labels, parts.reshape(len(own), -1), strict=False)
    return pd.DataFrame({"value": [value for value in values for _ in wanted]} | columns)
