"""Checks of what a model assumes."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from ..._typing import Data
from ..._weights import as_sampling_weights, warn_if_fractional
from ...estimators import LikelihoodResult, check_not_frozen, fit_keeping_data, is_robust
from ...outcomes import DoublyCensoredData, read_arguments
from ..intervals import IntervalWrapper
from ._check import Check, refit
from ._errors import error_checks
from ._hazards import effect_checks, shape_check
from ._states import state_checks

_ASSUMES_LITTLE = "the model assumes no shape, no accuracy of a test and no effect of a covariate."
_NO_LIKELIHOOD = "the checks need a likelihood. Check SplineMLE on the same records."


def check_fit(
    estimator: Any, X: Data = None, y: Data = None, *, sample_weight: Data = None
) -> pd.DataFrame:
    """Test a model's assumptions against the data.

    - ``accuracy``: do the results that reverse agree with the stated accuracy?
    - ``repeated errors``: do errors gather in some people, beyond any ``error_correlation``?
    - ``shape``: does a smooth curve miss the data?
    - ``constant effect of ...``: does a hazard ratio change with time?
    - ``origin``: how much does a doubly censored fit rest on that setting? This has no p-value.

    A Markov model has two checks of its own:

    - ``observed and expected``: do the numbers seen in each state over time agree with the model?
    - ``Markov property``: does the past matter beyond the present state?

    Parameters
    ----------
    estimator : estimator, interval method, pipeline or search
        It is cloned and fitted afresh.
    X, y, sample_weight
        As for its ``fit``. Subjects are taken to be independent.

    Returns
    -------
    DataFrame
        A row for each ``check``: its ``p_value``, the ``finding`` in words, and ``advice`` for when
        the p-value is small. One wrong assumption can trip several checks, so mend them in order.
        A check that cannot be made has no p-value, and its finding says why. What the model does
        not assume has no row, and a table with no rows comes with a warning that says why.

    See Also
    --------
    sensitivity_analysis : How much the answer depends on an assumption.

    Examples
    --------
    >>> from imperfect_surv import MisclassifiedNPMLE, check_fit
    >>> from imperfect_surv.datasets import load_cav
    >>> _, panel = load_cav(return_X_y=True)
    >>> check_fit(MisclassifiedNPMLE(0.99, 0.99), panel).loc["accuracy", "p_value"] < 0.001
    np.True_
    """
    robust = is_robust(estimator)
    estimator = _without_intervals(clone(estimator))
    check_not_frozen(estimator, "check_fit")
    X, y, weights = read_arguments(X, y, sample_weight)
    if robust:
        weights = as_sampling_weights(weights)
        if np.ptp(weights[weights > 0]) > 1e-9:
            warnings.warn(
                "check_fit does not allow for unequal sampling weights, so its p-values may be "
                "too small. Check the fit without the weights too.",
                stacklevel=2,
            )
    else:
        warn_if_fractional(weights, "Check the fit without the weights too")
    result = fit_keeping_data(estimator, X, y, weights)
    if isinstance(result, LikelihoodResult) and result.capabilities.reversible:
        checks, reason = list(state_checks(result)), ""
    elif isinstance(result, LikelihoodResult):
        kinds = error_checks, shape_check, effect_checks, _origin
        checks, reason = [row for kind in kinds for row in kind(result)], _ASSUMES_LITTLE
    else:
        checks, reason = [], _NO_LIKELIHOOD
    if not checks:
        warnings.warn(f"No check was made: {reason}", stacklevel=2)
    return (
        pd.DataFrame(checks, columns=list(Check._fields))
        .astype({"p_value": float})
        .set_index("check")
    )


def _origin(result: LikelihoodResult) -> Iterator[Check]:
    """No test can tell the two readings apart, so this has no p-value."""
    y, reader = result.data.sample.records, result.specification.baseline
    joint = reader.get_params().get("method") == "joint"
    if isinstance(y, DoublyCensoredData) and not joint and np.any(y.origin_left < y.origin_right):
        other = "uniform" if reader.origin == "fitted" else "fitted"
        medians = [float(r.curve.quantile(0.5)) for r in (result, refit(result, origin=other)[1])]
        yield Check(
            "origin",
            np.nan,
            f'The median is {medians[0]:.3g} with origin="{reader.origin}", and {medians[1]:.3g} '
            f'with origin="{other}".',
            'Use "uniform" if the subjects share no calendar, or if windows were drawn up from '
            "the time of the event. Report both if they differ.",
        )


def _without_intervals(model: Any) -> Any:
    """The checks need the fit alone, and resampling would take long."""
    if isinstance(model, IntervalWrapper):
        return _without_intervals(model.estimator)
    if isinstance(model, Pipeline):
        name, last = model.steps[-1]
        model.steps = [*model.steps[:-1], (name, _without_intervals(last))]
    return model
