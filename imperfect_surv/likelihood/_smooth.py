"""Models with a few parameters: a named distribution or a spline, with or without covariates."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.linalg import block_diag, null_space

from .._typing import Array
from .._weights import weighted_quantile
from ._curve import Curve, SmoothCurve
from ._derivatives import Block, Hazard
from ._model import Covariates, Fit, ImpossibleRecordError, Stopping
from ._newton import RUNAWAY_STEP, Climb, Expansion, climb, inverse
from ._pieces import Pieces
from ._smoothing import choose_smoothing

_UNDETERMINED = (
    "The data do not determine the curve's parameters: the likelihood is flat or has no maximum, "
    "as with no events, or with all subjects seen at one time. Use a nonparametric estimator, or "
    "a distribution with fewer parameters."
)


class SmoothModel:
    """``smoothing`` weighs the hazard's roughness; None chooses it from the data."""

    def __init__(
        self,
        pieces: Pieces,
        covariates: Covariates,
        hazard: Hazard,
        stopping: Stopping,
        smoothing: float | None = 0.0,
    ) -> None:
        self.covariates, self.hazard = covariates, hazard
        self.stopping, self.smoothing = stopping, smoothing
        self._blocks = [
            (rows, Block(on_positive_times(part, rows.start), covariates.values[rows]))
            for rows, part in pieces.blocks(20_000)
        ]
        last = max(block.times.max(initial=0.0) for _, block in self._blocks) or 1.0
        self._grid = np.linspace(0, last, 201)[1:]

    def rebind(self, pieces: Pieces) -> "SmoothModel":
        return SmoothModel(pieces, self.covariates, self.hazard, self.stopping, self.smoothing)

    def fit(self, weights: Array, start: Fit | None = None) -> Fit:
        size, total = len(self.hazard.start), weights.sum()
        point = np.append(self.hazard.start, np.zeros(len(self.covariates)))
        smoothing = self.smoothing
        if start is not None:
            point[: size + len(start.coef)] = np.append(start.baseline, start.coef)
            smoothing = start.smoothing
        n_iter = 0
        if smoothing is None:
            smoothing, point, n_iter = self._settle_smoothing(weights, point)
        penalty = self._penalty(smoothing)
        top = self._climb(weights, point, penalty, self.stopping.tol * total)
        theta, coef = np.split(top.point, [size])
        running = np.abs(top.step) > RUNAWAY_STEP
        information = np.nan_to_num(top.expansion.information)
        free = null_space(self.hazard.roughness)  # the penalty settles all other directions
        flat = np.linalg.eigvalsh(free.T @ information[:size, :size] @ free)[0] < 1e-7 * total
        flat |= not smoothing and np.abs(theta[1:]).max(initial=0) > 8  # a spread of 0 or infinity
        undetermined = (flat or running[:size].any()) and not running[size:].any()
        return Fit(
            SmoothCurve(partial(self.hazard.values, theta), self._grid),
            top.expansion.value,
            n_iter + top.n_iter,
            top.gap,
            failures=self.stopping.complaint(top.gap, total),
            cautions=(_UNDETERMINED,) if undetermined else (),
            baseline=theta,
            coef=coef,
            runaway=np.flatnonzero(running[size:]),
            penalty=float(top.point @ penalty @ top.point / 2),
            smoothing=smoothing,
            degrees_of_freedom=len(top.point)
            - float(np.sum(inverse(information + penalty) * penalty)),
        )

    def uncertainty(self, fit: Fit, weights: Array) -> "SmoothUncertainty":
        information = self._expand(weights, np.append(fit.baseline, fit.coef)).information
        covariance = inverse(information + self._penalty(fit.smoothing))
        return SmoothUncertainty(self.hazard, fit.baseline, covariance)

    def _settle_smoothing(self, weights: Array, point: Array) -> tuple[float, Array, int]:
        """Fit and choose in turn, since each choice rests on the information at a fit."""
        rough = self._penalty(1.0) - self._penalty(0.0)
        smoothing, n_iter = 30.0, 0
        for _ in range(12):
            top = self._climb(weights, point, self._penalty(smoothing), 1e-2)
            point, n_iter = top.point, n_iter + top.n_iter
            if not np.isfinite(top.gap):
                break
            earlier = smoothing
            smoothing = choose_smoothing(top, rough, self._penalty(0.0), weights.sum())
            if abs(np.log(smoothing / earlier)) < 0.05:
                break
        return smoothing, point, n_iter

    def _penalty(self, smoothing: float) -> Array:
        return block_diag(smoothing * self.hazard.roughness, np.diag(self.covariates.ridge))

    def _climb(self, weights: Array, start: Array, penalty: Array, tol: float) -> Climb:
        return climb(partial(self._expand, weights), start, penalty, tol, self.stopping.max_iter)

    def _expand(self, weights: Array, point: Array) -> Expansion:
        theta, coef = np.split(point, [len(self.hazard.start)])
        parts = [b.expand(self.hazard, theta, coef, weights[rows]) for rows, b in self._blocks]
        with np.errstate(invalid="ignore", over="ignore"):
            return Expansion._make(map(sum, zip(*parts, strict=True)))


@dataclass(frozen=True)
class SmoothUncertainty:
    hazard: Hazard
    theta: Array
    covariance: Array

    def of_log_hazard(self, curve: Curve, times: Array) -> tuple[Array, Array]:
        size = len(self.theta)
        gradient = np.zeros((len(times), size))
        level = curve.cumulative_hazard(times)
        inside = (level > 0) & (level < np.inf)
        with np.errstate(all="ignore"):
            slope = self.hazard.cumulative(self.theta, times[inside]).gradient
        gradient[inside] = slope / level[inside, None]
        shared = gradient @ self.covariance[:size]
        return np.sum(shared[:, :size] * gradient, axis=1), shared[:, size:]


def on_positive_times(pieces: Pieces, first_record: int = 0) -> Pieces:
    """The part of each record that a smooth curve can give probability to."""
    possible = (pieces.right > 0) & (pieces.log_value > -np.inf)
    if not (has_any := pieces.largest(possible)).all():
        raise ImpossibleRecordError(
            first_record + int(np.argmin(has_any)),
            "has the event at or before time 0, where a smooth curve has no probability. Count "
            "time from an earlier start, give the event an interval, or use a nonparametric "
            "estimator",
        )
    pieces = pieces.keep(possible)
    left, width = np.maximum(pieces.left, 0.0), pieces.right - pieces.left
    # Across a sliver the cumulative hazard has no digits left, so its density stands in.
    sliver = (width > 0) & (width < 1e-6 * left)
    return replace(
        pieces,
        left=np.where(sliver, pieces.right, left),
        log_value=pieces.log_value + np.log(np.where(sliver, width, 1.0)),
    )


@dataclass(frozen=True)
class Guess:
    """A rough reading of the records, which sets the scale of time."""

    log_times: Array  # of the events, or of the ends of follow-up if there are none
    weights: Array
    log_rate: float  # events by time at risk
    last: float

    @classmethod
    def of(cls, pieces: Pieces, weights: Array) -> "Guess":
        best = pieces.likeliest()
        left, right = np.maximum(pieces.left[best], 0.0), np.maximum(pieces.right[best], 0.0)
        seen = np.isfinite(right)
        times = np.where(seen, (left + right) / 2, left)
        if not (usable := times > 0).any():
            return cls(np.zeros(1), np.ones(1), 0.0, 1.0)
        used = usable & seen if (usable & seen).any() else usable
        rate = max(weights[used & seen].sum(), 0.5 * weights.min()) / (weights @ times)
        last = np.where(seen, right, left).max()
        return cls(np.log(times[used]), weights[used], float(np.log(rate)), float(last))

    def log_quantile(self, q: float) -> float:
        return weighted_quantile(self.log_times, self.weights, q)
