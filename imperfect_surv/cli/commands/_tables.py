"""The tables that come from one fitted model."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from ..._typing import Array
from ...estimators import estimates_of
from ...inference import check_fit, summarize
from ...metrics import unwrap
from ...outcomes import warn
from .._advice import as_options
from .._streams import say, working


def curve_table(model: Any, times: Array, given: float | None) -> pd.DataFrame:
    columns = {"time": times, "survival": model.predict_survival(times, given=given)}
    limits = hasattr(model, "predict_interval")
    if limits:
        columns["lower"], columns["upper"] = model.predict_interval(times, given=given)
    if hasattr(model, "predict_states"):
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


def quantity_table(model: Any, arguments: Any) -> pd.DataFrame | None:
    wanted = {name: getattr(arguments, name) or () for name in ("quantiles", "horizons", "rates")}
    return summarize(model, **wanted, given=arguments.given) if any(wanted.values()) else None


def parameter_table(model: Any, without: int = 0) -> pd.DataFrame:
    """The model's parameters, but for the last ``without``, which are the coefficients."""
    if hasattr(model, "parameter_intervals"):
        table = model.parameter_intervals()
    else:
        table = pd.DataFrame({"estimate": estimates_of(model)}, dtype=float)
    final, table = unwrap(model)[0], table.iloc[: len(table) - without]
    if hasattr(final, "predict_states") and final.baseline_._family_name() == "exponential":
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
        with working("Checking the model"):
            found = check_fit(clone(estimator), X, y, sample_weight=weights).reset_index()
    except ValueError as error:
        warn(f"{prefix}The checks could not be made. {error}")
        return table
    found[["finding", "advice"]] = found[["finding", "advice"]].map(as_options)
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
