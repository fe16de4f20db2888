"""Step two for doubly censored data (Gómez and Lagakos): the delay, given the origin's curve."""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._ragged import digest, distinct
from ..._typing import Array
from ...outcomes import DoublyCensoredData
from ..curves import CommonCurve, Covariates, Curve
from ..problems import Problem
from ..records import Pieces
from ..solvers import Family, Fit, Solver, Stopping
from ._incidence import Incidence
from ._origins import Origins

_MOST_ROUNDS = 30
_MOST_SITES = 16
_TYPICAL = 16  # subjects, who stand for a site
_UNSETTLED = (
    "The fit did not converge: the curves of the origins and of the delay kept changing each "
    "other. Fit a named distribution with ParametricMLE, or use narrower windows."
)


class Delays(ABC):
    """Turns records into pieces of the delay, given the origin's curve."""

    origins: Origins
    cutoff: Array  # on the origins' calendar
    on_lattice = False

    @abstractmethod
    def pieces(self, origin: Curve, right: Array, grid: Array | None = None) -> Pieces:
        """``c_i(t) = P(origin + t in B_i | origin in A_i)``, with ``A_i`` ending at ``right``."""

    def grid_for(self, fit: Fit) -> Array | None:
        """The delays between which this curve is nearly straight, if ``pieces`` needs them."""
        return None

    def in_time(self, fit: Fit) -> Fit:
        return fit

    def span(self, lengths: Array) -> Array:
        """Lengths on the origins' calendar, as delays."""
        return lengths

    def incidence(self, weights: Array) -> Incidence | None:
        """Still to be fitted; None without a cutoff, or if no origin has room to move."""
        origins, step = self.origins, 1.0 * self.on_lattice
        left, right = np.maximum(origins.left, origins.floor), origins.window_ends()
        right = np.minimum(right, self.cutoff)
        used = origins.seen & (left <= right) & (weights > 0)
        if not (np.isfinite(self.cutoff).any() and np.any(used & (right - left > step))):
            return None
        records = left[used], right[used], self.sites[used], weights[used]
        return Incidence(*records, self.sites.max() + 1, self.on_lattice)

    @cached_property
    def sites(self) -> Array:
        """Each subject's site: one for each of a few widely shared cutoffs, or else one for all."""
        cutoffs, site = np.unique(self.cutoff, return_inverse=True)
        n_windows = len(distinct(digest(self.cutoff + 0.0, self.origins.left + 0.0))[0])
        return site if len(cutoffs) <= min(_MOST_SITES, n_windows / 3) else 0 * site

    def chance_seen(self, origin: Curve, fit: Fit, covariates: Covariates, weights: Array) -> Array:
        """The mean of ``F_i(cutoff_i - x)`` over a few typical subjects, by site and cell.

        Each is divided by its chance of being seen at all, as it stands for those who were not.
        """
        times = (origin.left + origin.right) / 2
        if not self.sites.any() and self._cutoffs_follow_windows(weights):
            return np.ones((1, len(times)))
        curves = fit.predictions(covariates) if covariates.matter else CommonCurve(fit.curve)
        median = np.nan_to_num(fit.baselines[0].quantile(0.5), posinf=0.0)
        risk = curves.cumulative_hazard(np.arange(len(weights)), np.full(len(weights), median))
        order, totals = np.lexsort((risk, self.cutoff)), np.bincount(self.sites, weights)[:, None]
        ranks = totals.cumsum(axis=0) - totals * (np.arange(_TYPICAL) + 0.5) / _TYPICAL
        typical = order[np.searchsorted(np.cumsum(weights[order]), ranks * (1 - 1e-9))]
        waits = self.span(self.cutoff[typical, None] - times)
        hazard = curves.cumulative_hazard(typical.repeat(len(times)), waits.clip(0, 1e100).ravel())
        chance = -np.expm1(-np.where(waits < 0, 0.0, hazard.reshape(waits.shape)))
        # A rough curve of delays must not rule out an origin before the cutoff.
        chance += np.where(waits < 0, 1e-12, 1e-4) * max(chance.max(), 1e-100)
        return (chance / (chance @ origin.mass)[..., None]).mean(axis=1)

    def _cutoffs_follow_windows(self, weights: Array) -> bool:
        """As with a fixed follow-up, under which late origins are seen as often as early ones."""
        right = self.origins.window_ends()
        used = np.isfinite(self.cutoff + right) & (weights > 0)
        if len(np.unique(cutoff := self.cutoff[used])) < 2:
            return False
        variances = np.cov([cutoff - right[used], cutoff], aweights=weights[used]).diagonal()
        return bool(variances[0] < variances[1] / 2)


class TwoStepProblem(Problem):
    def __init__(
        self,
        delays: Delays,
        family: Family,
        covariates: Covariates,
        stopping: Stopping,
        origin: str = "fitted",
    ) -> None:
        self.delays, self.family, self.covariates = delays, family, covariates
        self.stopping, self.origin = stopping, origin
        self._first: Solver | None = None

    def fit(self, weights: Array, start: Fit | None = None) -> Fit:
        return self.delays.in_time(self.fit_in_steps(weights, start))

    def fit_in_steps(self, weights: Array, start: Fit | None) -> Fit:
        """The origins, then the delays; and those again, until their grid suits their curve.

        With a cutoff the origins seen have the density ``g(x) F(cutoff - x)``, so the rounds also
        fit ``g`` again.
        """
        origins = self.delays.origins
        origin, right = origins.fit(weights, self.stopping)
        curve = origins.bounded(origin.curve)
        incidence = self.delays.incidence(weights) if self.origin == "fitted" else None
        if incidence or self.origin == "uniform":
            curve = incidence.curve() if incidence else origins.uniform()
            # Cut at the event, a window would make the chance of being seen depend on the delay.
            right = np.where(np.isinf(origins.right), self.delays.cutoff, origins.right)
            right = np.where(np.isinf(right), origins.latest, right)
        # The family is always set up on the first, coarse grid, so that its knots do not vary.
        solver = self._first
        grid = None if start is None or solver is None else self.delays.grid_for(start)
        for n_rounds in range(_MOST_ROUNDS):
            pieces = self.delays.pieces(curve, right, grid)
            solver = (
                solver.rebind(pieces) if solver else self.family(pieces, weights, self.covariates)
            )
            fit = solver.fit(weights, start)
            if n_rounds < 6 and (finer := self.delays.grid_for(fit)) is not None:
                settled, grid = grid is not None and _is_near(grid, finer), finer
            else:
                settled = True
            if incidence:
                seen = self.delays.chance_seen(curve, fit, self.covariates, weights)
                settled &= incidence.fit(seen) < 1e-3
                # A start far along a coefficient that grows without bound would hide that it does.
                ran_away = any(map(np.any, fit.runaway.values()))
                curve, start = incidence.curve(), start if ran_away else fit
            if settled:
                break
        if incidence and not settled:
            fit = replace(fit, failures=(*fit.failures, _UNSETTLED))
        self._first = self._first or solver
        return replace(fit, origin=origin, failures=fit.failures or origin.failures)

    def using(self, solver: Solver) -> Self:
        other = copy(self)
        other._first = solver
        return other

    def solver_at(self, fit: Fit) -> Solver:
        assert self._first is not None
        return self._first


def _is_near(earlier: Array, grid: Array) -> bool:
    """Whether no stretch of the earlier grid spans more than a few of the new one's."""
    middle = grid[len(grid) // 4 : -(len(grid) // 4) or None]
    return bool(np.bincount(np.searchsorted(earlier, middle)).max(initial=0) <= 2)


def informative_pieces(offsets: Array, left: Array, right: Array, log_value: Array) -> Pieces:
    """A record with no possible origin says nothing of the delay, and is 1 everywhere."""
    return Pieces(offsets, left, right, log_value).filled(-np.inf, np.inf)


def selected(pieces: Pieces, selection: Pieces) -> Pieces:
    """Omit the truncation denominator for uninformative records."""
    silent = np.isinf(pieces.left) & np.isinf(pieces.right) & (pieces.log_value == 0)
    speaks = selection.spread(pieces.largest(~silent))
    return replace(pieces, selection=selection.keep(speaks).filled(-np.inf, np.inf))


def before_cutoff(y: DoublyCensoredData) -> DoublyCensoredData:
    return y._build(**{**vars(y), "event_right": np.minimum(y.event_right, y.cutoff)})
