"""Read curves, quantiles, means and coefficients from any fit.

A model with covariates is read by its mean curve over the rows of ``X``.
"""

import inspect
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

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
from ..inference import BootstrapCI, Mean, RestrictedMean, Survival, WaldCI, summarize
from ..inference.estimands import Curves, Quantile, invert_band

_LIMITS = ("lower", "upper")


def curve(times: Array, fitted: Any, X: Data) -> dict[str, Array]:
    final, seen = unwrap(fitted, X)
    limits: Callable[[], Any] | None = None
    if X is not None and _predicts_by_subject(final):
        survival = np.mean(np.atleast_2d(final.predict_survival(times, seen)), axis=0)
        if _has_limits_of_means(fitted):
            limits = partial(_band_of_mean, fitted, X, times)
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
    if not _needs_mean(fitted, X):
        return _summarized(fitted, quantiles=q)
    curves = Curves.of(result_of(fitted), X, None)
    estimate = time_of_fall(lambda time: Mean(Survival(time)).value(curves)[0], 1 - q)
    if estimate > curves.last:
        doubt = "rests on the model's tail" if np.isfinite(estimate) else "is only a bound"
        warnings.warn(f"The quantile at {q} {doubt}: it lies beyond follow-up.", stacklevel=2)

    class Found(Quantile):
        def value(self, curves: Curves) -> Array:
            return np.array([estimate])

    def band(row: int, times: Array) -> Array:
        return _band_of_mean(fitted, X, times)

    def limits() -> Array:
        found = invert_band(band, Found(q), curves._replace(n_subjects=1), 1)[:, 0]
        # A step curve that never falls so far may do so just after follow-up.
        return found if curves.smooth else np.minimum(found, [curves.last, np.inf])

    return {"estimate": estimate} | _tried(limits if _has_limits_of_means(fitted) else None)


def restricted_mean(horizon: float, fitted: Any, X: Data) -> dict[str, Any]:
    if not _needs_mean(fitted, X):
        return _summarized(fitted, horizons=horizon)
    # Subject by subject, for its checks that the data reach the horizon.
    final, seen = unwrap(fitted, X)
    estimate = summarize(final, seen, horizons=horizon)["estimate"].mean(skipna=False)
    limits = partial(_limits_of_means, fitted, X, [Mean(RestrictedMean(horizon))])
    known = _has_limits_of_means(fitted) and not np.isnan(estimate)
    return {"estimate": estimate} | _tried(limits if known else None)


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


def _summarized(fitted: Any, **wanted: float) -> dict[str, Any]:
    def limits() -> Array:
        return summarize(fitted, **wanted)[list(_LIMITS)].to_numpy()[0]

    estimate = summarize(unwrap(fitted)[0], **wanted)["estimate"].iloc[0]
    return {"estimate": estimate} | _tried(None if interval_method(fitted)[0] is None else limits)


def _tried(limits: Callable[[], Any] | None) -> dict[str, Any]:
    """Limits that fail leave the estimate standing."""
    try:
        return dict(zip(_LIMITS, limits(), strict=True)) if limits else {}
    except Exception as error:
        warnings.warn(f"The limits failed with {describe(error)}", stacklevel=2)
        return {}


def _band_of_mean(fitted: Any, X: Data, times: Array) -> Array:
    return _limits_of_means(fitted, X, [Mean(Survival(time)) for time in times])


def _limits_of_means(fitted: Any, X: Data, means: list[Mean]) -> Array:
    method, seen = interval_method(fitted, X)
    limits = method._limits_of(means, seen, None)[:, 0]
    if isinstance(method, WaldCI):
        return limits
    # Resamples all predict for the same rows, so the sampling of those is still to be added.
    curves, z = Curves.of(result_of(fitted), X, None), stats.norm.ppf((1 + method._level()) / 2)
    values = np.concatenate([mean.value(curves) for mean in means])
    margins = z * np.sqrt([mean.sampling_variance(curves) for mean in means])
    return values + np.array([[-1], [1]]) * np.hypot(limits - values, margins)


def _has_limits_of_means(fitted: Any) -> bool:
    method = interval_method(fitted)[0]
    if isinstance(method, WaldCI):
        return bool(result_of(fitted).capabilities.wald_curve)
    return isinstance(method, BootstrapCI)


def _needs_mean(fitted: Any, X: Data) -> bool:
    return X is not None and _predicts_by_subject(unwrap(fitted)[0])


def _predicts_by_subject(model: Any) -> bool:
    if isinstance(model, SurvivalEstimator):
        return capabilities_of(model).covariates != "ignored"
    return "X" in inspect.signature(model.predict_survival).parameters
