"""Refit under other assumptions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import ParameterGrid

from ..._checks import as_times
from ..._parallel import call_each
from ..._typing import Array, Data
from ..._weights import warn_if_fractional
from ...estimators import (
    LikelihoodResult,
    check_not_frozen,
    final_step,
    fit_any,
    interval_method,
    is_robust,
    result_of,
    unwrap,
)
from ...likelihood.accuracy import requests
from ...outcomes import Outcome, read_arguments, warn


def sensitivity_analysis(
    estimator: Any,
    grid: Mapping[str, Sequence[Any]] | Sequence[Mapping[str, Sequence[Any]]],
    X: Data = None,
    y: Data = None,
    *,
    times: Data,
    sample_weight: Data = None,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Refit an estimator for each combination of assumed values.

    Parameters
    ----------
    estimator : estimator
        It is cloned. Wrapped in an interval method, it gives limits too.
    grid : dict of lists, or a list of such dicts
        As for ``GridSearchCV``. A wrapped estimator's parameter needs no prefix.
    X, y, sample_weight
        As for ``fit``. With covariates, the curves are those at their mean.
    times : array-like of shape (n_times,)
        Where to read the curves.
    n_jobs : int, optional
        How many processes.

    Returns
    -------
    DataFrame
        One row for each combination and time: the assumed values, then ``time``, ``survival``,
        any ``lower`` and ``upper``, any ``log_likelihood``, and any estimated parameters.

    See Also
    --------
    imperfect_surv.plotting.plot_sensitivity : Draws the result.
    MisclassifiedNPMLE : Can estimate the accuracy from repeated tests.

    Examples
    --------
    >>> from imperfect_surv import MisclassifiedNPMLE, sensitivity_analysis
    >>> from imperfect_surv.datasets import load_cav
    >>> model, grid = MisclassifiedNPMLE(specificity=0.97), {"sensitivity": [0.85, 0.95]}
    >>> sensitivity_analysis(model, grid, load_cav().target, times=[2]).round(2)
       sensitivity  time  survival  log_likelihood
    0         0.85   2.0      0.86         -818.88
    1         0.95   2.0      0.88         -812.94
    """
    check_not_frozen(estimator, "sensitivity_analysis")
    X, y, weights = read_arguments(X, y, sample_weight)
    if hasattr(final_step(estimator)[0], "predict_interval") and not is_robust(estimator):
        warn_if_fractional(weights, "Use WaldCI(robust=True) for sandwich errors")
    times = np.atleast_1d(as_times(times))
    settings = list(ParameterGrid(grid))
    models = [
        clone(estimator).set_params(**{_full_name(estimator, k): v for k, v in setting.items()})
        for setting in settings
    ]
    frames = call_each(
        _curve, [(model, X, y, weights, times) for model in models], n_jobs, settings
    )
    names = dict.fromkeys(name for setting in settings for name in setting)
    if free := [k for k in names if any(_is_estimated(model, k) for model in models)]:
        warn(
            f"The grid varies {free[0]}, which is also named in estimate. Its values are then only "
            "where the search starts, and the rows will agree. Leave it out of estimate."
        )
    assumed = pd.DataFrame(
        [{k: _plain(model.get_params()[_full_name(model, k)]) for k in names} for model in models]
    )
    assumed = assumed.loc[assumed.index.repeat(len(times))].reset_index(drop=True)
    return assumed.join(pd.concat(frames, ignore_index=True))


def _full_name(estimator: Any, name: str) -> str:
    known = estimator.get_params()
    matches = [name] if name in known else [key for key in known if key.endswith(f"__{name}")]
    if len(matches) != 1:
        raise ValueError(
            f"The grid names {name!r}, which is not exactly one parameter of the estimator. "
            f"Choose from {matches or list(known)}."
        )
    return matches[0]


def _is_estimated(estimator: Any, name: str) -> bool:
    owner, parting, own = _full_name(estimator, name).rpartition("__")
    return (own, None) in requests(estimator.get_params().get(f"{owner}{parting}estimate"))


def _plain(value: Any) -> Any:
    """A value that pandas can group by."""
    return value if np.isscalar(value) else str(value)


def _curve(model: Any, X: Data, y: Outcome, weights: Array, times: Array) -> pd.DataFrame:
    result = result_of(fit_any(model, X, y, weights))
    columns: dict[str, Any] = {"time": times, "survival": unwrap(model)[0].predict_survival(times)}
    if (method := interval_method(model)[0]) is not None:
        columns["lower"], columns["upper"] = method.predict_interval(times)
    if isinstance(result, LikelihoodResult):
        columns["log_likelihood"] = result.fit.log_likelihood
    estimates = {f"{name} (estimated)": value for name, value in result.estimates.items()}
    return pd.DataFrame(columns | estimates)
