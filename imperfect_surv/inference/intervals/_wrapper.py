"""What the interval methods share: they wrap an estimator, and pass on what it says."""

from abc import abstractmethod
from collections.abc import Callable
from copy import copy
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import MetaEstimatorMixin, clone
from sklearn.utils import _safe_indexing, get_tags

from ..._checks import check_probability
from ..._typing import Array, Data
from ...estimators import (
    Capabilities,
    Inputs,
    Refused,
    Result,
    Support,
    SurvivalEstimator,
    capabilities_of,
    check_not_frozen,
    final_step,
    fit_keeping_data,
    is_robust,
    unwrap,
)
from ...outcomes import Outcome
from ..estimands import (
    Band,
    Curves,
    Quantile,
    Quantity,
    Standardisation,
    Survival,
    invert_band,
    quantile_grid,
)
from ._risk import PredictsRisk
from ._states import PredictsStates

_MOST_ROWS = 1000  # whose quantiles are searched together


class IntervalWrapper(PredictsRisk, PredictsStates, MetaEstimatorMixin, SurvivalEstimator):
    estimator: Any
    estimator_: Any
    confidence_level: float
    _state: tuple[Any, float | None] | None = None  # whose curves it gives, of several states
    _band_points = 15  # how many times of its band it can give for about the cost of one

    @abstractmethod
    def predict_interval(
        self, times: Data, X: Data = None, *, given: float | None = None
    ) -> tuple[Array, Array]: ...

    def predict(self, X: Data) -> Array:
        """The wrapped estimator's risk scores."""
        return self._wrapped().predict(X) if self._state is None else super().predict(X)

    def score(self, X: Data = None, y: Data = None, sample_weight: Data = None) -> float:
        """The wrapped estimator's ``score``."""
        if self._state is not None:
            return super().score(X, y, sample_weight)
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
        if self._capabilities().covariates != "ignored":
            tags.input_tags = get_tags(self.estimator).input_tags
        return tags

    def _capabilities(self) -> Capabilities:
        """It leaves the reading of records to the wrapped estimator."""
        inner = capabilities_of(self.estimator)
        return Capabilities(
            records=(Outcome,),
            covariates=inner.covariates,
            states=inner.states,
            reversible=inner.reversible,
        )

    def _wrapped(self) -> Any:
        self._fitted()
        return self.estimator_

    def _fit_result(self, X: Data, y: Data, sample_weight: Data, clusters: Data = None) -> Result:
        check_not_frozen(self.estimator, type(self).__name__)
        self._level()
        self._state = None
        self._adopt(result := self._fit(self._begin(X, y, sample_weight, clusters)))
        return result

    def _begin(self, X: Data, y: Data, sample_weight: Data, clusters: Data = None) -> Inputs:
        inputs = super()._begin(X, y, sample_weight, clusters)
        sampled = inputs.units is None and is_robust(self.estimator)
        self._units = np.arange(len(inputs.y)) if sampled else inputs.units
        return inputs

    def _adopt(self, result: Result) -> None:
        self._result, self.curve_ = result, result.curve

    def _fit_clone(self, inputs: Inputs, needs: Callable[[Capabilities], Support]) -> Any:
        """The result of a clone, with its data. A search may choose a step that lacks ``needs``."""
        self._require(needs(capabilities_of(self.estimator)), final_step(self.estimator)[0])
        model = clone(self.estimator)
        result = fit_keeping_data(model, *inputs[:4])
        self._require(needs(result.capabilities), unwrap(model)[0])
        self.estimator_ = model
        return result

    def _require(self, support: Support, final: Any) -> None:
        if isinstance(support, Refused):
            offered = capabilities_of(final)
            wald = support is offered.profile and offered.wald and offered.wald_curve
            raise ValueError(
                f"{type(self).__name__} does not suit {type(final).__name__}: {support.reason}. "
                f"Use BootstrapCI{', or WaldCI' if wald else ''}."
            )

    def _of_state(self, name: Any, given: float | None) -> Self:
        """A copy whose predictions and intervals are those of one state or transition."""
        other = copy(self)
        other._adopt(self._result.of_state(name, given))
        other._state = name, given
        return other

    def _limits_of(self, wanted: list[Quantity], X: Data, given: float | None) -> Array:
        """Lower and upper; for each subject; of each estimand."""
        curves = Curves.of(self._result, X, given)

        def limits(quantity: Quantity) -> Array:
            if isinstance(quantity, Survival):
                band = self.predict_interval([quantity.at], X, given=given)
                return np.reshape(band, (2, curves.n_subjects))
            if isinstance(quantity, Quantile):
                return self._quantile_limits(quantity, curves, X, given)
            return self._smooth_limits(quantity, curves, X, given)

        return np.stack([limits(quantity) for quantity in wanted], axis=-1)

    def _standardised_limits(self, task: Standardisation) -> Array:
        """Lower and upper, of each of its measures."""
        raise NotImplementedError

    def _quantile_limits(
        self, quantile: Quantile, curves: Curves, X: Data, given: float | None
    ) -> Array:
        grid, estimates = quantile_grid(quantile, curves), quantile.value(curves)
        limits = []
        for first in range(0, curves.n_subjects, _MOST_ROWS):
            rows = np.arange(first, min(first + _MOST_ROWS, curves.n_subjects))
            band = self._band(
                X if len(rows) == curves.n_subjects else _safe_indexing(X, rows), given
            )
            n_points = min(self._band_points, max(_MOST_ROWS // len(rows), 2))
            limits.append(invert_band(band, quantile, estimates[rows], grid, n_points))
        return np.hstack([np.empty((2, 0)), *limits])

    def _band(self, X: Data, given: float | None) -> Band:
        def band(times: Array) -> Array:
            shared, place = np.unique(times, return_inverse=True)
            limits = np.reshape(self.predict_interval(shared, X, given=given), (2, -1, len(shared)))
            return np.take_along_axis(limits, place.reshape(1, *times.shape), axis=2)

        return band

    def _smooth_limits(
        self, quantity: Quantity, curves: Curves, X: Data, given: float | None
    ) -> Array:
        """Of an estimand that has a gradient."""
        raise NotImplementedError

    def _regression(self) -> Any:
        if not hasattr(final := unwrap(self)[0], "summary"):
            raise ValueError(
                f"{type(final).__name__} has no coefficients to summarise. Use parameter_intervals."
            )
        return final

    def _level(self) -> float:
        return check_probability(self.confidence_level, "confidence_level", strict=True)


def parameter_table(estimates: dict[str, float], error: Data, lower: Data, upper: Data) -> Any:
    columns = {"standard_error": error, "lower": lower, "upper": upper}
    index = pd.Index(list(estimates), name="parameter")
    return pd.DataFrame({"estimate": list(estimates.values()), **columns}, index=index, dtype=float)
