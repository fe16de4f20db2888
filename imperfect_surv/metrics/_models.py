"""Get predictions from whatever is being scored."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from .._typing import Array, Data
from ..likelihood._predictions import Predictions, Tabulated
from ..outcomes import Outcome, as_outcome
from ..outcomes._subjects import as_weights, check_aligned


def read_arguments(
    X: Data, y: Data, sample_weight: Data, *, needs_X: bool = False
) -> tuple[Data, Outcome, Array]:
    """Read ``(X, y)`` or ``y`` alone."""
    if needs_X and (X is None or isinstance(X, Outcome)):
        raise ValueError("This estimator needs covariates. Pass (X, y).")
    if y is None:
        if needs_X or X is None or not _may_be_outcome(X):
            raise ValueError(
                "This requires y to be passed, but the target y is None. Pass (X, y); an "
                "estimator without covariates also takes the outcome alone."
            )
        X, y = None, X
    y = as_outcome(y)
    if X is not None:
        check_aligned(X, "X", y)
    return X, y, as_weights(sample_weight, y)


def _may_be_outcome(values: Data) -> bool:
    shape: Any = getattr(values, "shape", ())
    return len(shape) < 2 or shape[1] == 2 or "left" in getattr(values, "columns", ())


def unwrap(model: Any, X: Data = None) -> tuple[Any, Data]:
    """The estimator at the end of pipelines and searches, and ``X`` as it arrives there."""
    while True:
        if isinstance(model, Pipeline):
            if X is not None and len(model) > 1:
                X = _transform(model, X)
            model = model[-1]
        elif hasattr(model, "_wrapped"):
            model = model._wrapped()
        elif hasattr(model, "best_estimator_"):
            model = model.best_estimator_
        else:
            return model, X


def _transform(pipeline: Pipeline, X: Data) -> Data:
    for _, step in pipeline.steps[:-1]:
        if step not in (None, "passthrough"):
            X = step.transform(X)
    return X


def predictions_of(model: Any, X: Data) -> Predictions:
    """From one of our estimators, one of scikit-survival's, a design, or a function of time."""
    model, X = unwrap(model, X)
    if hasattr(model, "_predictions"):
        return model._predictions(X)
    if hasattr(model, "predict_survival_function"):
        steps = model.predict_survival_function(X)
        return Tabulated(steps[0].x, np.array([step.a * step.y + step.b for step in steps]))
    function = getattr(model, "predict_survival", None) or getattr(model, "survival", model)
    if not callable(function):
        raise TypeError(f"{type(model).__name__} does not predict survival.")
    return _Function(function)


@dataclass(frozen=True)
class _Function:
    function: Callable[[Array], Data]

    def survival(self, rows: Array, times: Array) -> Array:
        return np.reshape(self.function(times.ravel()), times.shape) + np.zeros(rows.shape)

    def quantile(self, rows: Array, q: Array) -> Array:
        raise TypeError("A plain function of time has no quantiles here.")
