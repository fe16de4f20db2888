"""What every model of the curve offers, and what a fit returns."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Protocol, TypeAlias

import numpy as np

from .._typing import Array
from ._curve import Curve
from ._pieces import Pieces

if TYPE_CHECKING:
    from ._accuracy import Accuracy


@dataclass(frozen=True)
class Stopping:
    """When a fit ends: within ``tol`` per subject of the maximum, or after ``max_iter`` steps."""

    tol: float = 1e-9
    max_iter: int = 200

    def complaint(self, gap: float, total_weight: float) -> tuple[str, ...]:
        if gap <= self.tol * total_weight:
            return ()
        return (
            f"The fit did not converge: its gap is {gap / total_weight:.2g} per subject, above "
            f"tol={self.tol:g}. Raise max_iter (now {self.max_iter}) or tol.",
        )


@dataclass(frozen=True)
class Fit:
    """A maximum of the likelihood. With covariates, ``curve`` is that of a row of zeros."""

    curve: Curve
    log_likelihood: float
    n_iter: int
    gap: float
    failures: tuple[str, ...] = ()  # why the fit did not converge
    cautions: tuple[str, ...] = ()  # what the data cannot tell
    baseline: Array = field(default_factory=lambda: np.empty(0))  # a smooth curve's parameters
    coef: Array = field(default_factory=lambda: np.empty(0))
    runaway: Array = field(default_factory=lambda: np.empty(0, dtype=int))  # unbounded in coef
    penalty: float = 0.0  # what the maximum subtracts from the log-likelihood
    smoothing: float = 0.0
    degrees_of_freedom: float = np.nan
    accuracy: "Accuracy | None" = None
    origin: "Fit | None" = None

    @property
    def objective(self) -> float:
        return self.log_likelihood - self.penalty

    def shifted(self, covariance: Array) -> list[tuple["Fit", "Fit", float]]:
        """As ``Problem.perturbations``, for functions of ``baseline`` and ``coef`` alone."""

        def moved(step: Array) -> "Fit":
            baseline, coef = np.split(step, [len(self.baseline)])
            return replace(self, baseline=self.baseline + baseline, coef=self.coef + coef)

        values, vectors = np.linalg.eigh(covariance)
        return [
            (moved(1e-5 * vector), moved(-1e-5 * vector), np.sqrt(abs(value)) / 2e-5)
            for value, vector in zip(values, vectors.T, strict=True)
        ]


@dataclass(frozen=True)
class Covariates:
    """Centred and scaled columns, one row a record, and the ridge penalty on each."""

    values: Array
    ridge: Array

    @classmethod
    def none(cls, n_records: int) -> "Covariates":
        return cls(np.empty((n_records, 0)), np.empty(0))

    def __len__(self) -> int:
        return len(self.ridge)


class Uncertainty(Protocol):
    """The inverse of the observed information at a fit."""

    @property
    def covariance(self) -> Array:
        """Of ``baseline`` and ``coef``, joined."""

    def of_log_hazard(self, curve: Curve, times: Array) -> tuple[Array, Array]:
        """The variance of the log cumulative hazard at ``times``, and its covariance with coef."""


class Model(Protocol):
    """A family of curves, bound to the records that it is to fit."""

    def fit(self, weights: Array, start: Fit | None = None) -> Fit:
        """Maximise the weighted log-likelihood. Weights may be zero."""

    def rebind(self, pieces: Pieces) -> "Model":
        """The same family, on other values of the same records."""

    def uncertainty(self, fit: Fit, weights: Array) -> Uncertainty: ...


# Binds a model to records, their weights and their covariates.
Family: TypeAlias = Callable[[Pieces, Array, Covariates], Model]


class ImpossibleRecordError(ValueError):
    """A record has no probability under any curve of the family."""

    def __init__(self, record: int, reason: str) -> None:
        super().__init__(record, reason)
        self.record, self.reason = record, reason
