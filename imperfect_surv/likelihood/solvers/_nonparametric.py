"""The quickest solver for a nonparametric curve, by what the records and the model need."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import xlogy

from ..._typing import Array
from ..core import Gradient
from ..curves import Covariates
from ..masses import beyond, risk_sets
from ..records import Pieces
from ._fit import Fit, Information, Solver, Stopping
from ._free_hazards import FreeHazards
from ._free_masses import FreeMasses, Knots

_COLLAPSE = 36.0  # the rate that stands for an infinite one, so that the later curve is kept


def nonparametric_solver(
    pieces: Pieces, covariates: Covariates, stopping: Stopping, knots: Knots | None
) -> Solver:
    plain, selection = not (covariates.matter or covariates.shares), pieces.selection
    if plain and selection is None:
        return FreeMasses(pieces, stopping, knots)
    if plain and selection is not None:
        entry, cutoff = selection.open_left().max(), selection.right.min()
        early, late = entry <= pieces.open_left().min(), cutoff >= pieces.right.max()
        if early and late and knots is None:  # every divisor is 1
            return FreeMasses(pieces, stopping)
        if knots is None and (early or late):
            return (DelayedEntry if late else CutOff)(pieces, covariates, stopping)
    if knots is not None and knots.peak is not None:
        raise ValueError(
            "peak cannot be used with covariates, entry or prevalence. Leave it out, or use "
            "SplineMLE with breaks."
        )
    return FreeHazards(pieces, covariates, stopping, knots)


class DelayedEntry(FreeHazards):
    """For right-censored records, the product-limit estimate: ``h_j = d_j / n_j`` in each cell."""

    def fit(self, weights: Array, start: Fit | None = None) -> Fit:
        (cells, jumps), windows = self.grid.only, self.pieces.windows()
        plain = len(windows.left) == len(windows) and not self.pieces.log_value.any()
        if (
            not plain
            or windows.right.min() < cells.right[-1]
            or not (counts := risk_sets(jumps, weights))
        ):
            return super().fit(weights, start)
        waiting = beyond(cells.behind(windows.open_left()), weights, len(cells))
        used = np.flatnonzero(counts[0][:-1])
        events, survivors = counts[0][used], (counts[1] - waiting)[used]
        survivors[survivors < 1e-12 * weights.sum()] = 0.0
        at_risk = events + survivors
        log_likelihood = xlogy(events, events / at_risk) + xlogy(survivors, survivors / at_risk)
        with np.errstate(divide="ignore"):
            rates = np.minimum(np.log1p(events / survivors), _COLLAPSE)
        return Fit(self.grid.curves(used, rates), float(log_likelihood.sum()), 0, 0.0)


class CutOff(FreeHazards):
    """In reversed time a cutoff is an entry (Lagakos, Barraj and De Gruttola, 1988)."""

    def fit(self, weights: Array, start: Fit | None = None) -> Fit:
        if "_mirror" not in vars(self):
            self._mirror = DelayedEntry(self.pieces.mirrored(), self.covariates, self.stopping)
        cells, images = self.grid.only[0], self._mirror.grid.only[0]
        if start is not None:
            start = replace(start, baselines=(images.curve(cells.mass_of(start.curve)[::-1]),))
        fit = self._mirror.fit(np.ascontiguousarray(weights[::-1]), start)
        return replace(fit, baselines=(cells.curve(images.mass_of(fit.curve)[::-1]),))

    def information(self, fit: Fit, weights: Array) -> Information:
        return self._without_empty_tail(fit).information(fit, weights)

    def scores(self, fit: Fit, summing: Any) -> Gradient:
        return self._without_empty_tail(fit).scores(fit, summing)

    def _without_empty_tail(self, fit: Fit) -> FreeHazards:
        """Cumulative hazards need mass in the last cell, so the records end with the curve."""
        cutoff = np.minimum(self.pieces.windows().right, fit.curve.right[-1])
        pieces = self.pieces.within(np.full(len(cutoff), -np.inf), cutoff)
        return FreeHazards(pieces, self.covariates, self.stopping)
