"""Look inside pipelines, searches and interval methods, and at other packages' models."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.feature_selection import RFE
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from ..._typing import Array, Data
from ..._weights import weights_vetted
from ...likelihood.curves import Curve, Predictions, Tabulated
from ...likelihood.reading import Reading
from ...outcomes import Outcome
from ._capabilities import Capabilities, Refused
from ._estimator import SurvivalEstimator
from ._result import Result


def layers(model: Any, X: Data = None) -> Iterator[tuple[Any, Data]]:
    """A fitted model and each one inside it, with ``X`` as it arrives there."""
    while model is not None:
        yield model, X
        transformers, model = _open(model)
        for transformer in transformers if X is not None else ():
            X = transformer.transform(X)


def unwrap(model: Any, X: Data = None) -> tuple[Any, Data]:
    """The estimator at the end of pipelines, searches and wrappers, and ``X`` as it sees it."""
    return [(model, X), *layers(model, X)][-1]


def result_of(model: Any) -> Result:
    """Of a fitted estimator, pipeline or search; or of any other source of curves."""
    steps: list[Any] = []
    while (
        not isinstance(model, SurvivalEstimator | Result)
        and (opened := _open(model))[1] is not None
    ):
        steps, model = steps + opened[0], opened[1]
    if isinstance(model, SurvivalEstimator):
        model = model._fitted()
    result = model if isinstance(model, Result) else ForeignResult(model=model)
    return replace(result, steps=(*steps, *result.steps)) if steps else result


def interval_method(model: Any, X: Data = None) -> tuple[Any, Data]:
    """The outermost layer that has ``predict_interval``, or None; and ``X`` as it sees it."""
    for layer, seen in layers(model, X):
        if hasattr(layer, "predict_interval") and not isinstance(layer, FrozenEstimator):
            return layer, seen
    return None, X


def _open(model: Any) -> tuple[list[Any], Any]:
    """The transformers in a wrapper, and the model that they feed, if any."""
    if isinstance(model, FrozenEstimator):  # first, since it has its estimator's attributes
        return [], model.estimator
    if isinstance(model, Pipeline):
        *steps, last = (step for _, step in model.steps)
        return [step for step in steps if step not in (None, "passthrough")], last
    if isinstance(model, RFE):
        return [model], model.estimator_
    if isinstance(model, SurvivalEstimator):
        return [], model._wrapped()
    return [], getattr(model, "best_estimator_", None)


def final_step(estimator: Any) -> tuple[Any, str]:
    """The estimator at the end of unfitted pipelines and searches, and its parameters' prefix."""
    prefix = ""
    while True:
        if isinstance(estimator, FrozenEstimator):  # it would pass for a search that it holds
            return estimator, prefix
        if isinstance(estimator, Pipeline):
            name, estimator = estimator.steps[-1]
            prefix += f"{name}__"
        elif hasattr(estimator, "refit") and hasattr(estimator, "estimator"):
            estimator = estimator.estimator
        else:
            return estimator, prefix


def capabilities_of(estimator: Any) -> Capabilities:
    """Those of the last step, fitted or not. Another package's estimator has none."""
    final = final_step(estimator)[0]
    if isinstance(final, SurvivalEstimator):
        return final._capabilities()
    foreign = Refused("it is no estimator of this package")
    return Capabilities(wald=foreign, profile=foreign)


def is_robust(estimator: Any) -> bool:
    """Whether any step reads weights as sampling weights."""
    settings = estimator.get_params().items()
    return any(name.split("__")[-1] == "robust" and value for name, value in settings)


def check_not_frozen(estimator: Any, method: str) -> None:
    final = final_step(estimator)[0]
    if isinstance(final, FrozenEstimator):
        raise ValueError(
            f"{method} must fit its estimator afresh, which a FrozenEstimator prevents. Pass the "
            "estimator itself; the steps before it in a pipeline may stay frozen."
        )


def fit_any(
    estimator: Any, X: Data, y: Outcome, weights: Array, groups: Array | None = None
) -> Any:
    """Fit a bare estimator, a pipeline or a search, which may split by ``groups``."""
    by_group = groups is not None and "Group" in type(getattr(estimator, "cv", None)).__name__
    extra: dict[str, Any] = {"groups": groups} if by_group else {}
    if np.any(weights != 1):
        routed = get_config()["enable_metadata_routing"]
        extra[("" if routed else final_step(estimator)[1]) + "sample_weight"] = weights
    with weights_vetted(weights):
        return estimator.fit(y, **extra) if X is None else estimator.fit(X, y, **extra)


def fit_keeping_data(
    model: Any,
    X: Data,
    y: Outcome,
    weights: Array,
    clusters: Array | None = None,
    groups: Array | None = None,
) -> Result:
    """Fit an estimator, a pipeline or a search, for a result that has variances and refits.

    ``clusters`` ask for sandwich errors. A search may split by ``groups``, by default the same.
    """
    if isinstance(model, SurvivalEstimator) and model.fit.__module__.startswith(_ESTIMATORS):
        return model._fit_result(X, y, weights, clusters)
    final, seen = unwrap(fit_any(model, X, y, weights, clusters if groups is None else groups), X)
    if not isinstance(final, SurvivalEstimator):
        return result_of(model)
    return replace(final._rebuilt(seen, y, weights, clusters), steps=result_of(model).steps)


_ESTIMATORS = __name__.rsplit(".", 2)[0]  # a subclass from elsewhere may do more in its own fit


def column_names_at_end(model: Any, X: Data) -> list[str]:
    """The names of the columns that reach the last estimator; none if a step loses them."""
    if hasattr(final := unwrap(model)[0], "feature_names_in_"):
        return list(final.feature_names_in_)
    names = getattr(X, "columns", None)
    names = list(names) if names is not None and all(isinstance(n, str) for n in names) else None
    try:
        for step in (step for layer, _ in layers(model) for step in _open(layer)[0]):
            names = list(step.get_feature_names_out(names))
    except (AttributeError, TypeError, ValueError):
        return []
    return names or []


@dataclass(frozen=True, kw_only=True)
class ForeignResult(Result):
    """The curves of a scikit-survival model, a simulation design, or a function of time."""

    model: Any

    @property
    def curve(self) -> Curve:
        raise TypeError(f"model must be a fitted estimator of this package, but is {self.model!r}.")

    @property
    def is_smooth(self) -> bool:
        return False

    @property
    def grid(self) -> Array:
        return getattr(self.model, "unique_times_", np.empty(0))

    @property
    def reading(self) -> Reading:
        """That of one of our estimators, if this is a wrapper of an unknown kind around it."""
        for name in ("final_estimator_", "estimator_", "estimator"):
            if (inner := getattr(self.model, name, None)) is not None:
                unfitted = (
                    isinstance(inner, SurvivalEstimator) and not inner.__sklearn_is_fitted__()
                )
                return Reading.of(inner) if unfitted else result_of(inner).reading
        return Reading()

    def _risk(self, X: Data) -> Array:
        return self.model.predict(X)

    def _predictions(self, X: Data) -> Predictions:
        model = self.model
        if hasattr(model, "predict_survival_function"):
            steps = model.predict_survival_function(X)
            if np.isinf(getattr(steps[0], "domain", 0)).all():  # ours, which need not be steps
                return _Functions(steps)
            return Tabulated(steps[0].x, np.array([step.a * step.y + step.b for step in steps]))
        function = getattr(model, "predict_survival", None) or getattr(model, "survival", model)
        if not callable(function):
            raise TypeError(f"{type(model).__name__} does not predict survival.")
        return _Function(function)


@dataclass(frozen=True)
class _Function(Predictions):
    function: Callable[[Array], Data]

    def survival(self, rows: Array, times: Array) -> Array:
        return np.reshape(self.function(times.ravel()), times.shape) + np.zeros(rows.shape)

    def time_at(self, rows: Array, cumulative_hazard: Array) -> Array:
        raise TypeError("A plain function of time has no quantiles here.")


@dataclass(frozen=True)
class _Functions(Predictions):
    """One function of time for each subject."""

    functions: Any

    def survival(self, rows: Array, times: Array) -> Array:
        rows, times = np.broadcast_arrays(rows, times)
        values = np.empty(times.shape)
        for row in np.unique(rows):
            values[rows == row] = self.functions[row](times[rows == row])
        return values

    def time_at(self, rows: Array, cumulative_hazard: Array) -> Array:
        raise TypeError("Plain functions of time have no quantiles here.")
