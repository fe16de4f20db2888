"""What every solver offers, and what a fit returns."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from ..._ragged import log_sum_exp
from ..._typing import Array
from ..accuracy import Accuracy
from ..core import Gradient, Layout, Parameters
from ..curves import CommonCurve, Covariates, Curve, Regressed, Shares
from ..records import Pieces


@dataclass(frozen=True)
class Stopping:
    """When a fit ends: within ``tol`` per subject of the maximum, or after ``max_iter`` steps."""

    tol: float = 1e-9
    max_iter: int = 200

    def failures(self, gap: float, total_weight: float) -> tuple[str, ...]:
        if gap <= self.tol * total_weight:
            return ()
        return (
            f"The fit did not converge: its gap is {gap / total_weight:.2g} per subject, above "
            f"tol={self.tol:g}. Raise max_iter (now {self.max_iter}) or tol.",
        )


@dataclass(frozen=True)
class Fit:
    """A maximum of the likelihood."""

    baselines: tuple[Curve, ...]  # for each stratum, the curve of a row of zeros
    log_likelihood: float
    n_iter: int
    gap: float
    failures: tuple[str, ...] = ()  # why the fit did not converge
    cautions: tuple[str, ...] = ()  # what the data cannot tell
    undetermined: tuple[int, ...] = ()  # which smooth baselines have no maximum
    parameters: Parameters = field(default_factory=dict)  # but for a nonparametric curve's
    runaway: Parameters = field(default_factory=dict)  # marks those that have no finite estimate
    penalty: float = 0.0  # what the maximum subtracts from the log-likelihood
    smoothing: dict[str, float] = field(default_factory=dict)  # by block of parameters
    degrees_of_freedom: float = np.nan
    accuracy: Accuracy | None = None
    origin: "Fit | None" = None
    shares: Shares = field(default_factory=Shares)
    resolution: float | None = None  # of the lattice of doubly censored times
    # Of a smooth fit, with the penalty: in its parameters, and then in any estimated with them.
    information: Array | None = None

    @property
    def curve(self) -> Curve:
        """That of a fit without covariates."""
        if not self.shares:
            return self.baselines[0]
        return self.predictions(Covariates.none(1, self.shares)).curve()

    @property
    def coef(self) -> Array:
        return self.parameters.get("coef", np.empty(0))

    @property
    def objective(self) -> float:
        return self.log_likelihood - self.penalty

    def predictions(self, covariates: Covariates) -> Regressed:
        return Regressed(self.baselines, self.parameters, covariates)

    def with_curves(self, change: Callable[[Curve], Curve]) -> "Fit":
        return replace(self, baselines=tuple(map(change, self.baselines)))


@dataclass(frozen=True)
class Information:
    """The observed information ``I`` at a fit, with any empty cells held empty."""

    layout: Layout
    solve: Callable[[Array], Array]  # the inverse of I, times a matrix
    penalty: dict[str, Array] = field(default_factory=dict)  # the part of I that no record gives
    shifts: Array | None = None  # rows whose outer products add to the covariance


class Solver(ABC):
    """A family of curves, bound to the records that it is to fit."""

    pieces: Pieces
    covariates: Covariates
    takes_free_values = False  # whether it can estimate the parameters of ``pieces.free``

    @abstractmethod
    def fit(self, weights: Array, start: Fit | None = None) -> Fit:
        """Maximise the weighted log-likelihood. Weights may be zero."""

    def guess(self, weights: Array, start: Fit | None = None) -> Fit:
        """A fit that need only serve as a start."""
        return self.fit(weights, start)

    def rougher(self, fit: Fit, weights: Array) -> "tuple[Solver, Fit] | None":
        """The family that gives a spline's confidence limits, and a start in it."""
        return None

    def sketch(self, weights: Array) -> Fit | None:
        """Parameters near the maximum, from a few Newton steps, if the solver has such."""
        return None

    def at(self, fit: Fit, parameters: Parameters) -> Fit:
        """The fit, moved to other parameters."""
        return replace(fit, parameters=parameters)

    @abstractmethod
    def rebind(self, pieces: Pieces) -> "Solver":
        """The same family, on other values of the same records."""

    @abstractmethod
    def information(self, fit: Fit, weights: Array) -> Information: ...

    @abstractmethod
    def scores(self, fit: Fit, summing: Any) -> Gradient:
        """``summing @`` the gradients of the records' log-likelihoods."""

    def log_parts(self, fit: Fit) -> Array:
        """The log of what each piece adds to its record's likelihood. No piece may be a point."""
        matter = self.covariates.matter
        hazard = (
            fit.predictions(self.covariates) if matter else CommonCurve(fit.curve)
        ).cumulative_hazard
        parts, selection = self.pieces.log_joint(hazard), self.pieces.selection
        if selection is None:
            return parts
        return parts - self.pieces.spread(
            log_sum_exp(selection.log_joint(hazard), selection.offsets)
        )


# Binds a family of curves to records, their weights and their covariates.
Family: TypeAlias = Callable[[Pieces, Array, Covariates], Solver]
