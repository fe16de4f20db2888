"""A named distribution or a spline, with or without covariates."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from ..._typing import Array
from ..core import Gradient, Likelihood, Parameters
from ..curves import Covariates, RegressionModel, SmoothBaselines, grid_start
from ..records import ImpossibleRecordError, Pieces
from ._fit import Fit, Information, Solver, Stopping
from ._penalised import Penalised

_PILOT = 4_000
_NEAR = 0.05  # the gap in all at which a rougher fit ends
_ROUGH = 0.01  # the gap per subject at which a sketch ends


@dataclass
class SmoothSolver(Solver):
    """``smoothing`` weighs the hazards' roughness; None chooses it from the data."""

    pieces: Pieces
    covariates: Covariates
    baselines: SmoothBaselines
    stopping: Stopping
    smoothing: float | None = 0.0
    takes_free_values = True

    def __post_init__(self) -> None:
        pieces, at_zero = self.pieces, self.covariates.shares.prevalence is not None
        possible = (pieces.right >= 0 if at_zero else pieces.right > 0) & (
            pieces.log_value > -np.inf
        )
        if not (has_any := pieces.largest(possible)).all():
            raise ImpossibleRecordError(
                int(np.argmin(has_any)),
                "has the event at or before time 0, where a smooth curve has no probability. If "
                'some had it before the study began, add estimate="prevalence". If the times are '
                "dates of DoublyCensoredData, pass whole_days=True. Otherwise count time from an "
                "earlier start, give the event an interval, or use a nonparametric estimator",
            )
        ends = np.where(np.isinf(pieces.right), pieces.left, pieces.right)
        self.last = ends.max(initial=0.0, where=possible) or 1.0
        times = np.append(pieces.left, pieces.right)
        self.first = times.min(initial=self.last, where=times > 0)

    def rebind(self, pieces: Pieces) -> Self:
        return replace(self, pieces=pieces)

    def fit(self, weights: Array, start: Fit | None = None) -> Fit:
        start = start or self._pilot(weights)
        near = start.parameters if start and start.parameters else {}
        if start is not None:
            start = replace(
                start, parameters=start.parameters | self.covariates.start(start.parameters)
            )
        objective = self._objective(near)
        fit = objective.maximise(weights, self.pieces.informative_weight(weights), start)
        return self.at(fit, fit.parameters)

    def rougher(self, fit: Fit, weights: Array) -> tuple[Self, Fit] | None:
        counts = np.resize(self._n_events(weights), len(self.baselines.hazards))
        hazards: dict[str, Any] = {
            name: hazard.at(fit.parameters[name]).rougher(
                fit.smoothing[name], n_events / self.covariates.n_strata
            )
            for (name, hazard), n_events in zip(self.baselines.blocks.items(), counts, strict=True)
        }
        if None in hazards.values():
            return None
        # Limits need the maximum only to a small part of a standard error.
        stopping = replace(
            self.stopping,
            tol=max(self.stopping.tol, _NEAR / self.pieces.informative_weight(weights)),
        )
        baselines = SmoothBaselines([*hazards.values()])
        parameters = fit.parameters | {name: hazard.theta for name, hazard in hazards.items()}
        solver = replace(self, baselines=baselines, smoothing=1.0, stopping=stopping)
        return solver, replace(fit, parameters=parameters, smoothing={}, runaway={})

    def sketch(self, weights: Array) -> Fit:
        smoothing = 30.0 if self.smoothing is None else self.smoothing
        rough = replace(self._objective({}), smoothing=smoothing, stopping=Stopping(_ROUGH))
        fit = self._pilot(weights) or rough.maximise(
            weights, self.pieces.informative_weight(weights), None
        )
        return replace(fit, smoothing={}, runaway={})

    def at(self, fit: Fit, parameters: Parameters) -> Fit:
        grid = np.linspace(grid_start(self.first, self.last), self.last, 201)[1:]
        curves = self.baselines.curves(parameters, grid)
        return replace(fit, baselines=curves, parameters=parameters, shares=self.covariates.shares)

    def information(self, fit: Fit, weights: Array) -> Information:
        return self._objective(fit.parameters).information(fit, weights)

    def scores(self, fit: Fit, summing: Any) -> Gradient:
        return self.likelihood(fit.parameters).scores(fit.parameters, summing)

    def likelihood(self, near: Parameters) -> Likelihood:
        """One that needs a quadrature suits it to the parameters ``near``, if there are any."""
        return self._exact

    @cached_property
    def _exact(self) -> Likelihood:
        covariates, strata = self.covariates, None
        if covariates.n_strata > 1:
            strata = covariates.strata_of(covariates.first_rows(np.arange(len(self.pieces))))
        return Likelihood.since_entry(
            self.pieces, RegressionModel(self.baselines, covariates), strata
        )

    def _n_events(self, weights: Array) -> Array:
        """In all, or for each hazard."""
        return weights @ np.isfinite(self.pieces.right[self.pieces.likeliest()])

    def _take(self, records: Array) -> Self:
        covariates = self.covariates.take(records) if self.covariates.matter else self.covariates
        return replace(self, pieces=self.pieces.take(records), covariates=covariates)

    def _pilot(self, weights: Array) -> Fit | None:
        """In a large study, the first steps are taken on a sample."""
        if len(weights) < 5 * _PILOT:
            return None
        records = np.sort(np.random.default_rng(0).choice(len(weights), _PILOT, replace=False))
        small, part = self._take(records), weights[records]
        if not part.any() or small.pieces.informative_weight(1.0 * (part > 0)) < 200:
            return None
        fit = small.fit(part)
        sound = not (fit.failures or fit.cautions or any(map(np.any, fit.runaway.values())))
        return replace(fit, smoothing={}) if sound else None

    def _objective(self, near: Parameters) -> Penalised:
        coefficients = self.covariates.start({}), self.covariates.ridges()
        return Penalised(
            partial(self.likelihood, near),
            self.baselines.blocks,
            *coefficients,
            self.smoothing,
            self.stopping,
            self.pieces.free,
        )
