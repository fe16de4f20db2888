"""Read curves, quantiles, means and coefficients from any fit.

A model with covariates is read by its mean curve over the rows of ``X``.
"""

import inspect
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._parallel import describe
from .._typing import Array, Data
from ..estimators import (
    SurvivalEstimator,
    capabilities_of,
    interval_method,
    result_of,
    unwrap,
)
from ..estimators.base import column_names_at_end
from ..inference import BootstrapCI, WaldCI, standardize, summarize

_LIMITS = ("lower", "upper")


def curve(times: Array, fitted: Any, X: Data) -> dict[str, Array]:
    final, seen = unwrap(fitted, X)
    limits: Callable[[], Any] | None = None
    if X is not None and _predicts_by_subject(final):
        survival = np.mean(np.atleast_2d(final.predict_survival(times, seen)), axis=0)
        if _has_limits_of_means(fitted):
            limits = partial(_limits_of_means, fitted, X, times=times)
    else:
        survival = final.predict_survival(times)
        if (method := interval_method(fitted)[0]) is not None:
            limits = partial(method.predict_interval, times)
    if not np.isfinite(survival).all():
        raise ValueError("The estimator predicted NaN.")
    found = {"survival": survival} | _tried(limits)
    return {name: np.reshape(values, times.shape) for name, values in found.items()}


def coefficient(name: str, fitted: Any, X: Data) -> dict[str, float]:
    method, final = interval_method(fitted)[0], unwrap(fitted)[0]
    rows: list[str] = []
    if hasattr(final, "summary"):
        table = (method if hasattr(method, "summary") else final).summary()
        rows, label = list(table.index), name
        if name not in rows and name in (columns := column_names_at_end(fitted, X)):
            label = f"x{columns.index(name)}"  # a pipeline passed on an array
        if label in rows:
            row = table.loc[label]
            with np.errstate(divide="ignore"):
                limits = {side: np.log(row[side]) for side in _LIMITS}
            found = {"estimate": row["coef"], "standard_error": row["standard_error"]} | limits
            return found | {"p_value": row["p_value"]}
    estimates = result_of(fitted).estimates
    if name not in estimates:
        known = list(dict.fromkeys([*rows, *estimates]))
        raise ValueError(f"{type(final).__name__} has no coefficient {name!r}. It has {known}.")
    if hasattr(method, "parameter_intervals"):
        return dict(method.parameter_intervals().loc[name])
    return {"estimate": estimates[name]}


def quantile(q: float, fitted: Any, X: Data) -> dict[str, Any]:
    return _summarized(fitted, X, quantiles=q)


def restricted_mean(horizon: float, fitted: Any, X: Data) -> dict[str, Any]:
    return _summarized(fitted, X, horizons=horizon)


def time_of_fall(survival: Callable[[float], float], level: float) -> float:
    """``inf {t >= 0 : S(t) <= level}``, by bisection."""
    level *= 1 + 1e-12
    if survival(0.0) <= level:
        return 0.0
    low, high = 0.0, 1.0
    while survival(high) > level:
        low, high = high, 4 * high
        if high > 1e30:
            return np.inf
    while high - low > 1e-13 * high + 1e-300:
        middle = (low + high) / 2
        low, high = (middle, high) if survival(middle) > level else (low, middle)
    return high


def _summarized(fitted: Any, X: Data, **wanted: Any) -> dict[str, Any]:
    final, seen = unwrap(fitted, X)
    if X is not None and _predicts_by_subject(final):
        table, has_limits = standardize(final, seen, **wanted), _has_limits_of_means(fitted)
        limits = partial(_limits_of_means, fitted, X, **wanted)
    else:
        table, has_limits = summarize(final, **wanted), interval_method(fitted)[0] is not None
        limits = partial(_limits_of_curve, fitted, **wanted)
    found = {"estimate": table["estimate"].iloc[0]} | _tried(limits if has_limits else None)
    return {name: np.ravel(value)[0] for name, value in found.items()}


def _tried(limits: Callable[[], Any] | None) -> dict[str, Any]:
    """Limits that fail leave the estimate standing."""
    try:
        return dict(zip(_LIMITS, limits(), strict=True)) if limits else {}
    except Exception as error:
        warnings.warn(f"The limits failed with {describe(error)}", stacklevel=2)
        return {}


def _limits_of_curve(fitted: Any, **wanted: Any) -> Array:
    return summarize(fitted, **wanted)[list(_LIMITS)].to_numpy().T


def _limits_of_means(fitted: Any, X: Data, **wanted: Any) -> Array:
    with warnings.catch_warnings():  # a study measures what extrapolation does to the coverage
        warnings.simplefilter("ignore", UserWarning)
        return standardize(fitted, X, **wanted)[list(_LIMITS)].to_numpy().T


def _has_limits_of_means(fitted: Any) -> bool:
    method = interval_method(fitted)[0]
    if isinstance(method, WaldCI):
        return bool(result_of(fitted).capabilities.wald_curve)
    return isinstance(method, BootstrapCI)


def _predicts_by_subject(model: Any) -> bool:
    if isinstance(model, SurvivalEstimator):
        return capabilities_of(model).covariates != "ignored"
    return "X" in inspect.signature(model.predict_survival).parameters
