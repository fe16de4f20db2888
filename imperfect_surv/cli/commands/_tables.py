"""The tables of results: curves, quantities, parameters, checks and tests between groups."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from ..._typing import Array
from ...estimators import (
    HazardsEstimator,
    IllnessDeath,
    result_of,
    unwrap,
)
from ...inference import check_fit
from ...outcomes import warn
from .._advice import as_options
from .._streams import say, working

_NO_CHECKS = "No check was made"  # the start of the warning that comes with an empty table


def curve_table(model: Any, times: Array, given: float | None, X: Any = None) -> pd.DataFrame:
    columns = {"time": times, "survival": np.ravel(model.predict_survival(times, X, given=given))}
    limits = hasattr(model, "predict_interval")
    if limits:
        columns["lower"], columns["upper"] = map(
            np.ravel, model.predict_interval(times, X, given=given)
        )
    if isinstance(unwrap(model)[0], IllnessDeath):
        ends = {"": _states(model.predict_states, model.predict_incidence, times, given)}
        if limits:
            ends["_lower"], ends["_upper"] = _states(
                model.predict_states_interval, model.predict_incidence_interval, times, given
            )
        for k, name in enumerate(("ill", "dead", "ever_ill")):
            columns |= {name + end: values[:, k] for end, values in ends.items()}
    return pd.DataFrame(columns)


def _states(states: Any, incidence: Any, times: Array, given: float | None) -> Array:
    """Ill, dead and ever ill, along the last axis."""
    now, ever = (np.asarray(predict(times, given=given)) for predict in (states, incidence))
    return np.concatenate([now[..., 1:], ever[..., None]], axis=-1)


def round_times(first: float, last: float, most: int = 20) -> list[float]:
    from matplotlib.ticker import MaxNLocator

    ticks = MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(first, last)
    return [float(f"{tick:.12g}") for tick in ticks if first <= tick <= last]


def stacked(found: dict[Any, dict[str, Any]]) -> dict[str, pd.DataFrame]:
    """Concatenate the groups' tables of each kind, with a column for the group."""
    tables: dict[str, list[pd.DataFrame]] = {}
    for group, own in found.items():
        for kind, table in own.items():
            if table is not None:
                if group is not None:
                    table.insert(0, "group", group)
                tables.setdefault(kind, []).append(table)
    return {
        kind: pd.concat([t for t in parts if len(t)] or parts, ignore_index=True)
        for kind, parts in tables.items()
    }


def parameter_table(model: Any, without: int = 0) -> pd.DataFrame:
    """The model's parameters, but for the last ``without``, which are the coefficients."""
    if hasattr(model, "parameter_intervals"):
        table = model.parameter_intervals()
    else:
        table = pd.DataFrame({"estimate": result_of(model).estimates}, dtype=float)
    final, table = unwrap(model)[0], table.iloc[: len(table) - without]
    if isinstance(final, HazardsEstimator) and final.baseline._family_name() == "exponential":
        table = pd.concat([table, _rates(table[table.index.str.startswith("scale[")])])
    return table.rename_axis("parameter").reset_index()


def _rates(scales: pd.DataFrame) -> pd.DataFrame:
    """The rates of exponential hazards, 1 / scale, with delta-method standard errors."""
    rates = (1 / scales).rename(columns={"lower": "upper", "upper": "lower"})
    if "standard_error" in scales:
        rates["standard_error"] = scales["standard_error"] / scales["estimate"] ** 2
    return rates[scales.columns].rename(index=lambda name: name.replace("scale", "rate", 1))


def check_table(
    estimator: Any, X: Any, y: Any, weights: Any, arguments: Any, prefix: str = ""
) -> pd.DataFrame:
    """The table of ``check_fit``. If the checks cannot be made, say why and leave it empty."""
    table = pd.DataFrame({"check": [], "p_value": [], "finding": [], "advice": []})
    if arguments.clusters is not None:
        say("No checks were made, as they take subjects to be independent.")
        return table
    if arguments.robust and weights is not None:
        say("No checks were made, as they take weights to be counts.")
        return table
    try:
        with working("Checking the model"), warnings.catch_warnings():
            warnings.filterwarnings("error", _NO_CHECKS)
            found = check_fit(clone(estimator), X, y, sample_weight=weights).reset_index()
    except UserWarning as reason:
        say(as_options(f"{prefix}{reason}", arguments.command))
        return table
    except ValueError as error:
        warn(f"{prefix}The checks could not be made. {error}")
        return table
    found[["finding", "advice"]] = found[["finding", "advice"]].map(
        as_options, command=arguments.command
    )
    for row in found.itertuples():
        verdict = "" if np.isnan(row.p_value) else f" (p = {row.p_value:.2g})"
        advice = "" if row.p_value >= 0.05 else f" {row.advice}"
        say(f"{prefix}Check of {row.check}{verdict}: {row.finding}{advice}")
    return found


def wants_checks(arguments: Any) -> bool:
    return bool(
        arguments.checks or arguments.summary or arguments.report or arguments.table == "checks"
    )


def significance_table(tests: dict[tuple[str, str], Any]) -> pd.DataFrame:
    """A row for each test. The keys are the test's name and the term that it tests."""
    rows = [(*names, *result) for names, result in tests.items()]
    return pd.DataFrame(rows, columns=["test", "of", "statistic", "degrees_of_freedom", "p_value"])
