"""The settings that say how to read a record."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._typing import Array
from ...outcomes import PanelData
from ..accuracy import (
    CORRELATION,
    ESTIMABLE,
    SHARES,
    Accuracy,
    CorrelatedErrors,
    IndependentErrors,
    SensitivityCurve,
    SlopedSensitivity,
    TestModel,
    read_accuracy,
    requests,
)

# The first that applies is used.
TEST_MODELS: list[type[TestModel]] = [SlopedSensitivity, CorrelatedErrors, IndependentErrors]


@dataclass(frozen=True)
class Reading:
    """The estimators' parameters of these names. By default every test is right."""

    sensitivity: Any = 1.0
    specificity: Any = 1.0
    window: Any = None
    window_sensitivity: Any = None
    error_correlation: Any = 0.0
    estimate: Any = ()
    odds: float = 1.0
    origin: str = "fitted"
    _on_cells: bool = False  # whether the curve is nonparametric

    @classmethod
    def of(cls, estimator: object) -> "Reading":
        return cls(**{name: getattr(estimator, name, value) for name, value in vars(cls()).items()})

    @property
    def of_tests(self) -> dict[str, Any]:
        """The settings of the test model."""
        return {name: getattr(self, name) for name in (*ESTIMABLE, "window")}

    @property
    def has_perfect_tests(self) -> bool:
        estimated = {name for name, _ in requests(self.estimate)} - set(SHARES)
        exact = all(np.isscalar(p) and p == 1 for p in (self.sensitivity, self.specificity))
        exact = exact and np.isscalar(self.error_correlation) and self.error_correlation == 0
        return exact and not estimated and self.window is self.window_sensitivity is None

    def for_episodes(self) -> "Reading":
        """This reading, if a model of episodes can take it."""
        given = self.sensitivity
        values = given.values() if isinstance(given, Mapping) else [given]
        correlated = self.error_correlation or CORRELATION in dict(requests(self.estimate))
        if correlated or any(isinstance(value, SensitivityCurve) for value in values):
            raise ValueError(
                "Models of episodes take neither a SensitivityCurve nor error_correlation. Give "
                "the curve as steps, with window and window_sensitivity, or fit SplineMLE to the "
                "tests alone."
            )
        return self

    def accuracy(self, panel: PanelData) -> Accuracy:
        return read_accuracy(
            panel._kinds, **self.of_tests, estimate=self.estimate, on_cells=self._on_cells
        )

    def fitted(self, accuracy: Accuracy | None) -> "Reading":
        """With the estimates in place of the starting values."""
        values = {n: accuracy.report(n, getattr(self, n)) for n in ESTIMABLE} if accuracy else {}
        return replace(self, **values, estimate=())


def model_of_tests(panel: PanelData, accuracy: Accuracy, knots: Array | None = None) -> TestModel:
    return next(kind for kind in TEST_MODELS if kind.applies(accuracy))(panel, accuracy, knots)
