"""The interface that every estimator shares."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data
from sksurv.functions import StepFunction

from .._checks import as_floats, as_shares, as_time, as_times
from .._round_off import align
from .._typing import Array, Data
from ..likelihood.curves import Curve, Given, Predictions, Shared
from ..metrics import log_likelihood_scorer
from ..outcomes import (
    CovariateHistory,
    DoublyCensoredData,
    Outcome,
    column_names,
    count_rows,
    read_arguments,
)
from ._protocol import Parameter


class SurvivalEstimator(BaseEstimator, ABC):
    """Subclasses fit ``curve_``; those with covariates also say how it differs by subject."""

    curve_: Curve
    _first_entry = -np.inf
    _takes: tuple[type, ...] = ()  # the outcomes that only some estimators can use whole
    _bulky: tuple[str, ...] = ()  # what a resample need not keep

    @abstractmethod
    def _fit(self, X: Data, y: Outcome, weights: Array) -> None: ...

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
        self._fit(*self._begin(X, y, sample_weight))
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
        predictions, times = self._given(X, given), as_times(times)
        rows = _rows(X, times)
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
        predictions, q = self._given(X, given), as_shares(q)
        return predictions.quantile(_rows(X, q), q)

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
        self._predictions(X)
        return np.zeros(count_rows(X, "X"))

    def score(self, X: Data = None, y: Data = None, sample_weight: Data = None) -> float:
        """The mean log-likelihood of held-out records; higher is better.

        It takes the arguments of ``fit``. See
        ``imperfect_surv.metrics.log_likelihood_scorer``.
        """
        return log_likelihood_scorer(self, X, y, sample_weight)

    @property
    def unique_times_(self) -> Array:
        """The times at which the fitted curve is tabulated."""
        check_is_fitted(self)
        ends = np.append(self.curve_.left, self.curve_.right)
        return np.unique(ends[np.isfinite(ends)])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        if not self._uses_covariates():
            tags.no_validation = True
            tags.input_tags.allow_nan = tags.input_tags.sparse = tags.input_tags.string = True
        return tags

    def _uses_covariates(self) -> bool:
        return False

    def _needs_covariates(self) -> bool | None:
        """None if they may be left out."""
        return self._uses_covariates()

    def _taken(self, y: Outcome) -> Outcome:
        return y if isinstance(y, self._takes) else y._plain()

    def _assumptions(self) -> dict[str, Any]:
        """How this fit reads test results and episodes, for scoring."""
        return {}

    def _parameters(self) -> list[Parameter]:
        """The estimated numbers that have names, for their intervals."""
        return []

    def _refusal(self, method: str) -> str | None:
        return "it is neither a likelihood estimator nor an imputer"

    def _begin(self, X: Data, y: Data, sample_weight: Data) -> tuple[Data, Outcome, Array]:
        """Forget any earlier fit, and check the arguments against each other."""
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)
        if y is None and isinstance(X, np.ndarray) and self._takes:  # no array holds those
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        X, y, weights = read_arguments(X, y, sample_weight, needs_X=self._needs_covariates())
        y = self._taken(y)
        on_calendar = isinstance(y, DoublyCensoredData)
        self._first_entry = -np.inf if on_calendar else y.entry.min(initial=np.inf)
        if X is not None and not isinstance(X, Outcome):
            table = X._table if isinstance(X, CovariateHistory) else X
            validate_data(self, table, skip_check_array=True)
            self._labels_in = column_names(table)
        return X, y, weights

    def _check_columns(self, X: Data) -> None:
        """Against those of the fit. scikit-learn checks only names that are strings."""
        validate_data(self, X, reset=False, skip_check_array=True)
        labels, fitted = column_names(X), self._labels_in
        if labels != fitted and set(labels) == set(fitted):
            raise ValueError(
                f"The columns of X must be in the order of the fit, {fitted}, but are {labels}. "
                "Reorder them."
            )

    def __sklearn_is_fitted__(self) -> bool:
        return "curve_" in vars(self)

    def _predictions(self, X: Data) -> Predictions:
        check_is_fitted(self)
        return Shared(self.curve_)

    def _given(self, X: Data, given: float | None) -> Predictions:
        whole = self._predictions(X)
        if given is None:
            return whole
        return Given(whole, align(np.array(as_time(given, "given")), whole.landmarks()))

    def _functions(self, X: Data, return_array: bool, function: Callable[..., Array]) -> Array:
        predictions, times = self._predictions(X), self.unique_times_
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


def _rows(X: Data, values: Array) -> Array:
    """Subjects' positions, shaped to broadcast against ``values``."""
    if X is None:
        return np.array(0)
    return np.arange(count_rows(X, "X")).reshape(-1, *[1] * values.ndim)


def _survival(predictions: Predictions, rows: Array, times: Array) -> Array:
    return predictions.survival(rows, align(times, predictions.landmarks()))


def _cumulative_hazard(predictions: Predictions, rows: Array, times: Array) -> Array:
    return predictions.cumulative_hazard(rows, align(times, predictions.landmarks()))
