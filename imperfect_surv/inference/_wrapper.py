"""What the interval methods share: they wrap an estimator, and pass on what it says."""

from abc import abstractmethod
from collections.abc import Callable
from copy import copy
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.base import MetaEstimatorMixin, clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from .._checks import check_probability
from .._typing import Array, Data
from .._weights import weights_vetted
from ..estimators import SurvivalEstimator, fit_for_inference, refusal, uses_covariates
from ..likelihood.curves import Predictions
from ..metrics import Refocused, predictions_of, unwrap
from ..outcomes import Outcome
from ._quantities import Curves, Quantile, Quantity, Survival, invert_band
from ._states import StateIntervals
from ._summarize import curves_of


class IntervalWrapper(StateIntervals, MetaEstimatorMixin, SurvivalEstimator):
    estimator: Any
    estimator_: Any
    confidence_level: float
    _band_points = 15  # how many times of its band it can give for about the cost of one

    @abstractmethod
    def predict_interval(
        self, times: Data, X: Data = None, *, given: float | None = None
    ) -> tuple[Array, Array]: ...

    def predict(self, X: Data) -> Array:
        """The wrapped estimator's risk scores."""
        return self._wrapped().predict(X)

    def score(self, X: Data = None, y: Data = None, sample_weight: Data = None) -> float:
        """The wrapped estimator's ``score``."""
        X, y = (None, X) if y is None else (X, y)
        final, X = unwrap(self, X)
        return final.score(X, y, sample_weight)

    def __getattr__(self, name: str) -> Any:
        """Fitted attributes, such as ``curve_`` and ``coef_``, are the wrapped estimator's."""
        if name.endswith("_") and not name.startswith("_") and "estimator_" in vars(self):
            return getattr(unwrap(self)[0], name)
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        if self._uses_covariates():
            tags.input_tags = get_tags(self.estimator).input_tags
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return "estimator_" in vars(self)

    def _begin(self, X: Data, y: Data, sample_weight: Data) -> tuple[Data, Outcome, Array]:
        check_not_frozen(self.estimator, type(self).__name__)
        return super()._begin(X, y, sample_weight)

    def _wrapped(self) -> Any:
        check_is_fitted(self)
        return self.estimator_

    def _needs_covariates(self) -> bool | None:
        final = final_step(self.estimator)[0]
        return hasattr(final, "_needs_covariates") and final._needs_covariates()

    def _taken(self, y: Outcome) -> Outcome:
        return y  # the wrapped estimator will say

    def _refocused(self, focus: Callable[[Any], Any]) -> Self:
        """A copy whose predictions and intervals are those of ``focus(estimator)``."""
        other = copy(self)
        other.estimator_ = Refocused(self._wrapped(), focus)
        return other

    def _limits_of(self, wanted: list[Quantity], X: Data, given: float | None) -> Array:
        """Lower and upper; for each subject; of each quantity."""
        curves = curves_of(X, given, self)

        def band(times: Array) -> Array:
            return np.reshape(
                self.predict_interval(times, X, given=given), (2, curves.n_subjects, -1)
            )

        def limits(quantity: Quantity) -> Array:
            if isinstance(quantity, Survival):
                return band(np.array([quantity.at]))[..., 0]
            if isinstance(quantity, Quantile):
                return invert_band(band, quantity, curves, self._band_points)
            return self._smooth_limits(quantity, curves, X, given)

        return np.stack([limits(quantity) for quantity in wanted], axis=-1)

    def _smooth_limits(
        self, quantity: Quantity, curves: Curves, X: Data, given: float | None
    ) -> Array:
        """Of a quantity that has slopes."""
        raise NotImplementedError

    def _regression(self) -> Any:
        if not hasattr(final := unwrap(self)[0], "summary"):
            raise ValueError(
                f"{type(final).__name__} has no coefficients to summarise. Use parameter_intervals."
            )
        return final

    def _predictions(self, X: Data) -> Predictions:
        return predictions_of(self._wrapped(), X)

    def _uses_covariates(self) -> bool:
        return uses_covariates(final_step(self.estimator)[0])

    def _fit_clone(
        self, method: str, X: Data, y: Outcome, weights: Array, groups: Array | None = None
    ) -> tuple[Any, Any]:
        """A fitted clone of the estimator, and what its last step offers for inference."""
        self._check_suits(final_step(self.estimator)[0], method)
        model = clone(self.estimator)
        fitted = fit_for_inference(lambda: fit_any(model, X, y, weights, groups))
        self._check_suits(unwrap(model)[0], method)  # a search may have chosen another
        return model, fitted

    def _check_suits(self, final: Any, method: str) -> None:
        if reason := refusal(final, method):
            wald = method == "profile" and not any(
                refusal(final, use) for use in ("wald", "wald curve")
            )
            others = "BootstrapCI" + ", or WaldCI" * wald
            raise ValueError(
                f"{type(self).__name__} does not suit {type(final).__name__}: {reason}. "
                f"Use {others}."
            )

    def _level(self) -> float:
        return check_probability(self.confidence_level, "confidence_level", strict=True)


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


def parameter_table(estimates: dict[str, float], error: Data, lower: Data, upper: Data) -> Any:
    columns = {"standard_error": error, "lower": lower, "upper": upper}
    index = pd.Index(list(estimates), name="parameter")
    return pd.DataFrame({"estimate": list(estimates.values()), **columns}, index=index, dtype=float)
