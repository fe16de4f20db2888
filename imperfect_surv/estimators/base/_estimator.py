"""The interface that every estimator shares."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data
from sksurv.functions import StepFunction

from ..._checks import as_floats, as_times
from ..._round_off import align
from ..._typing import Array, Data
from ..._weights import as_sampling_weights
from ...likelihood.curves import Curve, Predictions
from ...outcomes import (
    CovariateHistory,
    DoublyCensoredData,
    IntervalData,
    Outcome,
    as_groups,
    column_names,
    count_rows,
    read_arguments,
)
from ._capabilities import Capabilities
from ._result import FittedColumns, Result, subject_rows


class Inputs(NamedTuple):
    """The arguments of a fit, checked against each other."""

    X: Data
    y: Any
    weights: Array
    units: Array | None = None  # each subject's cluster, for sandwich errors
    other_order: Array | None = None  # a history's subjects, if they were sorted to match y


class SurvivalEstimator(BaseEstimator, ABC):
    """A subclass declares its ``_capabilities``, and its ``_fit`` returns a ``Result``."""

    curve_: Curve
    _result: Result

    @abstractmethod
    def _capabilities(self) -> Capabilities: ...

    @abstractmethod
    def _fit(self, inputs: Inputs) -> Result: ...

    def fit(self, X: Data = None, y: Data = None, sample_weight: Data = None) -> Self:
        """Fit to ``(X, y)``, or to ``y`` alone.

        Parameters
        ----------
        X : array-like of shape (n_subjects, n_features), optional
            Covariates, which an estimator without them ignores; or the outcome, if ``y`` is
            left out.
        y : outcome
            What was observed. Intervals may also be a scikit-survival array, an ``(n, 2)``
            array or frame of bounds, or a list of exact times.
        sample_weight : array-like of shape (n_subjects,), optional
            How often each subject occurs.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._fit_result(X, y, sample_weight)
        return self

    def predict_survival(
        self, times: Data, X: Data = None, *, exposure_end: Data = None, given: float | None = None
    ) -> Array:
        """``P(T > t)``.

        Parameters
        ----------
        times : array-like of shape (n_times,)
            In the unit of the data.
        X : array-like of shape (n_subjects, n_features), optional
            Covariates.
        exposure_end : float or array-like of shape (n_subjects,), optional
            Give the curve of someone who cannot have the event after this time.
        given : float, optional
            Give the curve of someone who has had no event by this time.

        Returns
        -------
        ndarray of shape (n_times,), or (n_subjects, n_times) with ``X``
            The probability of no event by each time.
        """
        predictions, times = self._fitted().predictions(X, given), as_times(times)
        rows = subject_rows(X, times)
        if exposure_end is not None:
            ends = as_floats(exposure_end, "exposure_end")
            if ends.ndim and ends.shape != rows.shape[:1]:
                raise ValueError("exposure_end must be one time, or one for each row of X.")
            times = np.fmin(times, ends.reshape(rows.shape) if ends.ndim else ends)
        return _survival(predictions, rows, times)

    def predict_quantile(self, q: Data, X: Data = None, *, given: float | None = None) -> Array:
        """The time by which a share ``q`` has had the event.

        Parameters
        ----------
        q : float or array-like of shape (n_quantiles,)
            Between 0 and 1.
        X : array-like of shape (n_subjects, n_features), optional
            Covariates.
        given : float, optional
            Among those who have had no event by this time.

        Returns
        -------
        ndarray of the shape of ``q``, after one axis for the subjects with ``X``
            ``inf`` where the curve never gets that far.
        """
        return self._fitted().predict_quantile(q, X, given=given)

    def predict_survival_function(self, X: Data, return_array: bool = False) -> Array:
        """Each subject's survival function, as in scikit-survival.

        Parameters
        ----------
        X : array-like of shape (n_subjects, n_features)
            Covariates.
        return_array : bool, default=False
            Give the values at ``unique_times_`` in place of functions.

        Returns
        -------
        ndarray of shape (n_subjects,) or (n_subjects, n_unique_times)
            ``StepFunction`` objects, which can be called at any time; or their values.
        """
        return self._functions(X, return_array, _survival)

    def predict_cumulative_hazard_function(self, X: Data, return_array: bool = False) -> Array:
        """Each subject's ``-log P(T > t)``, in the forms of ``predict_survival_function``."""
        return self._functions(X, return_array, _cumulative_hazard)

    def predict(self, X: Data) -> Array:
        """A risk score for each row of ``X``, higher for an earlier event; 0 without covariates."""
        return self._fitted().risk(X)

    def score(self, X: Data = None, y: Data = None, sample_weight: Data = None) -> float:
        """The mean log-likelihood of held-out records; higher is better.

        It takes the arguments of ``fit``. See
        ``imperfect_surv.metrics.log_likelihood_scorer``.
        """
        return self._fitted().score(*read_arguments(X, y, sample_weight))

    @property
    def unique_times_(self) -> Array:
        """The times at which the fitted curve is tabulated."""
        return self._fitted().grid.copy()

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = tags.input_tags.sparse = True
        if self._capabilities().covariates == "ignored":
            tags.no_validation = tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return "_result" in vars(self)

    def _fitted(self) -> Result:
        if "_result" not in vars(self):
            check_is_fitted(self)
        return self._result

    def _wrapped(self) -> Any:
        """The fitted model inside an interval method."""
        return None

    def _fit_result(self, X: Data, y: Data, sample_weight: Data, clusters: Data = None) -> Result:
        """Fit, and return the result with its data. The estimator keeps it without."""
        inputs = self._begin(X, y, sample_weight, clusters)
        result = replace(self._fit(inputs), **self._context(inputs))
        self._adopt(result)
        result.warn()
        return result

    def _rebuilt(self, X: Data, y: Outcome, weights: Array, clusters: Data) -> Result:
        """The result with its data again, once a pipeline or a search has fitted this step."""
        return self._fitted()

    def _adopt(self, result: Any) -> None:
        """Set the fitted attributes."""
        self._result, self.curve_ = result.without_data(), result.curve

    def _begin(self, X: Data, y: Data, sample_weight: Data, clusters: Data = None) -> Inputs:
        """Forget any earlier fit, and note the columns of ``X``."""
        self._forget()
        inputs = self._inputs(X, y, sample_weight, clusters)
        if inputs.X is not None:
            validate_data(self, _table_of(inputs.X), skip_check_array=True)
        return inputs

    def _inputs(self, X: Data, y: Data, sample_weight: Data, clusters: Data = None) -> Inputs:
        capabilities, given = self._capabilities(), X
        needs_X = {"ignored": False, "optional": None, "required": True}[capabilities.covariates]
        if y is None and isinstance(X, np.ndarray) and IntervalData not in capabilities.records:
            needs_X = needs_X or capabilities.records != (Outcome,)  # an array holds only intervals
        X, y, weights = read_arguments(X, y, sample_weight, needs_X=needs_X)
        units = None if clusters is None else as_groups(clusters, "clusters", y)
        if self._is_robust():
            weights = as_sampling_weights(weights)
            units = np.arange(len(y)) if units is None else units
        moved = (
            isinstance(X, CovariateHistory)
            and len(X) == len(given)
            and X.subjects.tolist() != given.subjects.tolist()
        )
        X = None if isinstance(X, Outcome) else X  # scikit-learn may pass y for X too
        return Inputs(X, capabilities.read(y), weights, units, given.subjects if moved else None)

    def _is_robust(self) -> bool:
        """Whether weights are sampling weights, and errors are sandwich errors."""
        return False

    def _context(self, inputs: Inputs) -> dict[str, Any]:
        """The fields that every result has."""
        capabilities, y, columns = self._capabilities(), inputs.y, None
        if inputs.X is not None and capabilities.covariates != "ignored":
            columns = FittedColumns(copy(self), column_names(_table_of(inputs.X)))
        on_calendar = isinstance(y, DoublyCensoredData)
        first_entry = -np.inf if on_calendar else y.entry.min(initial=np.inf)
        return {
            "capabilities": capabilities,
            "columns": columns,
            "first_entry": first_entry,
            "is_weighted": bool(np.any(inputs.weights != inputs.weights[:1])),
        }

    def _forget(self) -> Self:
        for name in [name for name in vars(self) if name.endswith("_") or name == "_result"]:
            delattr(self, name)
        return self

    def _functions(self, X: Data, return_array: bool, function: Callable[..., Array]) -> Array:
        predictions, times = self._fitted().predictions(X), self.unique_times_
        rows = np.arange(count_rows(X, "X"))
        table = function(predictions, rows[:, None], times)
        if return_array:
            return table
        steps = np.empty(len(rows), dtype=object)
        steps[:] = [_Steps(times, table[i], partial(function, predictions, i)) for i in rows]
        return steps


class _Steps(StepFunction):
    """A step function to look at, which when called gives the curve itself, at any time."""

    def __init__(self, x: Array, y: Array, function: Callable[[Array], Array]) -> None:
        self.x, self.y, self.a, self.b = x, y, 1.0, 0.0
        self._domain = (-np.inf, np.inf)
        self._function = function

    def __call__(self, x: Data) -> Array:
        return self._function(as_times(x))[()]


def _survival(predictions: Predictions, rows: Array, times: Array) -> Array:
    return predictions.survival(rows, align(times, predictions.landmarks()))


def _cumulative_hazard(predictions: Predictions, rows: Array, times: Array) -> Array:
    return predictions.cumulative_hazard(rows, align(times, predictions.landmarks()))


def _table_of(X: Data) -> Data:
    return X._table if isinstance(X, CovariateHistory) else X
