"""Every derived number, with its limits, through one call."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import as_floats, as_shares, as_times
from ..._typing import Array, Data
from ...estimators import interval_method, result_of
from ._doubts import doubt_limits, doubt_start, is_determined
from ._quantities import (
    Curves,
    Hazard,
    Quantile,
    Quantity,
    Rate,
    RestrictedMean,
    Survival,
    values_of,
)


def summarize(
    model: Any,
    X: Data = None,
    *,
    times: Data = (),
    quantiles: Data = (),
    horizons: Data = (),
    hazards: Data = (),
    rates: Data = (),
    given: float | None = None,
) -> pd.DataFrame:
    """The numbers that a paper reports, from any fitted model.

    What the data do not determine is NaN, with a warning: a nonparametric curve's hazard, and its
    mean or rate beyond follow-up. A smooth curve gives those too, and warns where it extrapolates.

    Parameters
    ----------
    model : fitted estimator, interval method, pipeline or search
        An interval method adds limits.
    X : array-like of shape (n_subjects, n_features), optional
        Covariates.
    times : array-like
        For the survival.
    quantiles : array-like
        Shares between 0 and 1, such as 0.5 for the median.
    horizons : array-like
        For the mean time without the event, from 0 up to each. ``inf`` gives the mean.
    hazards : array-like
        Times, for the hazard just after each.
    rates : list of (float, float)
        Stretches ``(a, b)``, for the events per time at risk.
    given : float, optional
        Among those who have had no event by this time. Quantiles and means still count from 0.

    Returns
    -------
    DataFrame
        ``quantity``, ``at`` and ``estimate``, in the arguments' order; ``lower`` and ``upper`` from
        an interval method; and with ``X`` these rows for each ``subject``.

    See Also
    --------
    contrast : The difference and ratio of two such tables.

    Examples
    --------
    >>> from imperfect_surv import TurnbullNPMLE, summarize
    >>> summarize(TurnbullNPMLE().fit([1, 2, 3, 6]), quantiles=0.5, horizons=4, rates=[(0, 3)])
              quantity          at  estimate
    0         quantile         0.5  2.000000
    1  restricted_mean         4.0  2.500000
    2             rate  (0.0, 3.0)  0.333333
    """
    wanted = quantities_of(times, quantiles, horizons, hazards, rates)
    if given is not None and any(isinstance(q, Rate) and q.at[0] < given for q in wanted):
        raise ValueError(f"rates must start at given={given} or later: nobody is at risk before.")
    result, (method, seen) = result_of(model), interval_method(model, X)
    curves = Curves.of(result, X, given)
    columns = {"estimate": values_of(wanted, X, given, result)}
    ends = np.broadcast_to(result.ends_of_follow_up(X), curves.n_subjects)
    known = np.array([is_determined(quantity, curves, ends) for quantity in wanted]).T
    doubt_start(wanted, curves, result.first_entry, given)
    if method is not None:
        limits, asked = np.full((2, *known.shape), np.nan), np.flatnonzero(known.any(axis=0))
        if len(asked):
            limits[..., asked] = method._limits_of([wanted[j] for j in asked], seen, given)
        if not curves.smooth:  # a quantile that is never reached may come just after follow-up
            unreached = np.isinf(limits[0]) & [isinstance(q, Quantile) for q in wanted]
            limits[0] = np.where(unreached, ends[:, None], limits[0])
        columns["lower"], columns["upper"] = limits
        doubt_limits(wanted, limits, max(given or 0.0, 0.0))
    labels = pd.DataFrame({"quantity": [q.name for q in wanted], "at": [q.at for q in wanted]})
    table = labels.iloc[np.tile(labels.index, curves.n_subjects)].reset_index(drop=True)
    if X is not None:
        subjects = getattr(
            X, "subjects", X.index if isinstance(X, pd.DataFrame) else np.arange(curves.n_subjects)
        )
        table.insert(0, "subject", np.repeat(subjects, len(wanted)))
    table = table.assign(
        **{name: np.where(known, values, np.nan).ravel() for name, values in columns.items()}
    )
    table.attrs["given"] = None if given is None else float(given)
    if method is not None:
        table.attrs["confidence_level"] = float(method.confidence_level)
    return table


def contrast(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """Compare the results of two independent groups.

    The limits come from each group's own, so they are as lopsided as those (Zou and Donner, 2008).
    They do not hold for two rows of one regression, which share a baseline.

    Parameters
    ----------
    first, second : DataFrame
        From ``summarize``, with the same quantities, ``given`` and confidence level.

    Returns
    -------
    DataFrame
        ``quantity``, ``at``, ``difference`` (first less second) and ``ratio`` (first over second),
        each with its ``_lower`` and ``_upper`` limit if both tables have limits.

    See Also
    --------
    compare_groups : A test of the whole curves.

    Examples
    --------
    >>> from imperfect_surv import TurnbullNPMLE, contrast, summarize
    >>> arms = ([2, 4, 9], [1, 2, 3])
    >>> contrast(*(summarize(TurnbullNPMLE().fit(y), quantiles=0.5) for y in arms))
       quantity   at  difference  ratio
    0  quantile  0.5         2.0    2.0
    """
    keys = ["quantity", "at"]
    if not all(
        isinstance(t, pd.DataFrame) and {*keys, "estimate"} <= set(t) for t in (first, second)
    ):
        raise ValueError("first and second must be tables from summarize.")
    if first[keys].to_numpy().tolist() != second[keys].to_numpy().tolist():
        raise ValueError(
            "first and second must have the same quantities. Call summarize alike on both."
        )
    table = first[keys].reset_index(drop=True)
    names = (
        ["estimate", "lower", "upper"] if "lower" in first and "lower" in second else ["estimate"]
    )
    a, b = (t[names].to_numpy(dtype=float, copy=True).T for t in (first, second))
    if given := _differing("given", first, second):
        warnings.warn(
            f"first and second are conditional on survival to different times, {given}, so they "
            "estimate different things. Call summarize with the same given.",
            stacklevel=2,
        )
    if levels := _differing("confidence_level", first, second):
        warnings.warn(
            f"first and second have different levels, {levels}, so their contrast has no limits. "
            "Fit both with the same confidence_level.",
            stacklevel=2,
        )
        a[1:] = b[1:] = np.nan
    with np.errstate(all="ignore"):
        for name, (u, v), back in (
            ("difference", (a, b), np.positive),
            ("ratio", np.log([a, b]), np.exp),
        ):
            table[name] = back(centre := u[0] - v[0])
            if len(names) > 1:
                table[f"{name}_lower"] = back(centre - np.hypot(u[0] - u[1], v[2] - v[0]))
                table[f"{name}_upper"] = back(centre + np.hypot(u[2] - u[0], v[0] - v[1]))
        if len(names) > 1:
            _add_limits_at_zero(table, a, b)
    return table


def _add_limits_at_zero(table: pd.DataFrame, a: Array, b: Array) -> None:
    """A ratio with 0 on one side has no log. Fieller's form still has a limit on the other."""
    for zero, other, power in ((a, b, 1), (b, a, -1)):
        far = zero[2] / np.sqrt(other[1] * (2 * other[0] - other[1]))
        rows = (zero[0] == 0) & (zero[2] > 0) & (other[0] > 0)
        limits = np.sort(np.array([0 * zero[0], far]) ** power, axis=0)
        table.loc[rows, ["ratio_lower", "ratio_upper"]] = limits.T[rows]


def _differing(setting: str, *tables: pd.DataFrame) -> str:
    """The tables' values of a setting that ``summarize`` noted, if those differ."""
    values = dict.fromkeys(t.attrs[setting] for t in tables if setting in t.attrs)
    return " and ".join(f"{setting}={value}" for value in values) if len(values) > 1 else ""


def quantities_of(
    times: Data, quantiles: Data, horizons: Data, hazards: Data, rates: Data
) -> list[Quantity]:
    stretches = as_floats(rates, "rates")
    if stretches.size and (stretches.shape[-1:] != (2,) or not np.all(np.diff(stretches) > 0)):
        raise ValueError(
            f"rates must be stretches (a, b) with a < b, such as [(0, 12)], but is {rates!r}."
        )
    horizons, hazards = as_times(horizons, "horizons"), as_times(hazards, "hazards")
    if np.any(horizons <= 0) or not np.all((hazards >= 0) & np.isfinite(hazards)):
        raise ValueError("horizons must be above 0, and hazards finite times from 0 on.")
    kinds: dict[Any, Array] = {
        Survival: as_times(times),
        Quantile: as_shares(quantiles),
        RestrictedMean: horizons,
        Hazard: hazards,
    }
    wanted: list[Quantity] = [
        kind(at) for kind, values in kinds.items() for at in values.ravel().tolist()
    ]
    wanted += [Rate(tuple(stretch)) for stretch in stretches.reshape(-1, 2).tolist()]
    if not wanted:
        raise ValueError("Say what to summarize, as in times=[12] or quantiles=[0.5].")
    return wanted
