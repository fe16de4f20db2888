"""Likelihood-ratio limits for the survival at one time, and for other ratios of means.

A pretended record of weight ``m`` that says "after t" adds ``m log S(t)`` to the log-likelihood.
By Lagrange's method the maximum is then the best curve with that value of ``S(t)``, so the
ordinary solver traces the profile as ``m`` grows.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

from ..._round_off import align
from ..._typing import Array
from ..curves import Covariates
from ..records import Pieces, range_pieces
from ..solvers import Fit, FreeHazards, FreeMasses, Solver
from ._problem import Problem


class _Tilted:
    """A solver with a pretended record that favours one side."""

    def __init__(self, solver: Solver, pieces: Pieces, record: Pieces) -> None:
        self.record, self.multiplier = record, 0.0
        self.solver = solver.rebind(pieces.join(record))

    def rebind(self, pieces: Pieces) -> "_Tilted":
        other = _Tilted(self.solver, pieces, self.record)
        other.multiplier = self.multiplier
        return other

    def log_parts(self, fit: Fit) -> Array:
        return self.solver.log_parts(fit)[: -len(self.record.left)]

    def side(self, fit: Fit) -> float:
        """The probability of the pretended record."""
        curve = fit.curve
        joint, selected = (
            logsumexp(part.log_joint(lambda _, t: curve._cumulative_hazard(t)))
            for part in (
                replace(p, left=p.open_left()) for p in (self.record, self.record.windows())
            )
        )
        return float(np.exp(joint - selected))

    def fit(self, weights: Array, start: Fit | None = None) -> Fit:
        fit = self.solver.fit(np.append(weights, self.multiplier), start)
        added = self.multiplier * np.log(self.side(fit))
        return replace(fit, log_likelihood=fit.log_likelihood - added, penalty=-added)


def profile_limit(
    problem: Problem,
    fit: Fit,
    weights: Array,
    time: float,
    given: float,
    critical: float,
    upward: bool,
) -> tuple[float, tuple[str, ...]]:
    """The highest or lowest survival within ``critical`` of the deviance, and any failures."""
    solver = problem.solver_at(fit)
    pieces, windows = solver.pieces, solver.pieces.windows()
    time, given = align(np.array([time, given]), np.append(pieces.left, pieces.right))
    # The curve is known only given survival to the first entry, and an event by the last cutoff.
    first, last = max(windows.open_left().min(), given), windows.right.max()
    if not first < time < last or (time < 0 and fit.shares.prevalence):
        return float(time < last), ()
    # A closed interval holds its left end, so "after t" starts one float later.
    start = np.nextafter(time, np.inf) if pieces.closed == "both" else time
    left, right = np.array([[start], [np.inf]] if upward else [[-np.inf], [time]])
    record = range_pieces(left, right, pieces.closed).within(np.array([first]), np.array([last]))
    side, failures = _highest(problem, fit, weights, record, critical)
    return side if upward else 1 - side, failures


def profile_share(
    problem: Problem, fit: Fit, weights: Array, edges: Array, parts: Array, critical: float
) -> tuple[float, tuple[str, ...]]:
    """The highest ``E[A(T)] / E[A(T) + B(T)]``, where ``parts`` holds both between ``edges``."""
    pieces = problem.solver_at(fit).pieces
    hull = np.array([[pieces.windows().open_left().min()], [pieces.windows().right.max()]])
    edges = align(edges, np.append(pieces.left, pieces.right))

    def steps(values: Array) -> Pieces:
        kept = values > 0
        left, right = (edges[:-1][kept], edges[1:][kept])
        left = (
            np.where(np.isfinite(left), np.nextafter(left, np.inf), left)
            if pieces.closed == "both"
            else left
        )
        whole = Pieces(np.array([0, kept.sum()]), left, right, np.log(values[kept]), pieces.closed)
        return whole.within(*hull)

    total = parts.sum(axis=0)
    record = steps(parts[0] / total.max())
    if np.ptp(total) > 1e-9 * total.max():
        record = replace(record, selection=replace(steps(total / total.max()), selection=None))
    return _highest(problem, fit, weights, record, critical)


def _highest(
    problem: Problem, fit: Fit, weights: Array, record: Pieces, critical: float
) -> tuple[float, tuple[str, ...]]:
    """The record's highest probability within ``critical`` of the deviance."""
    solver = problem.solver_at(fit)
    pieces = solver.pieces
    if record.selection is not None and isinstance(solver, FreeMasses):
        solver = FreeHazards(pieces, Covariates.none(0), solver.stopping, solver.knots)
    tilted_solver = _Tilted(solver, pieces, record)
    tilted = problem.using(tilted_solver)  # type: ignore[arg-type]
    inside = {-np.inf: fit}  # a start from beyond the limit could stay on another peak

    @cache
    def solve(log_multiplier: float) -> Fit:
        tilted_solver.multiplier = np.exp(log_multiplier)
        found = tilted.fit(weights, inside[max(inside)])
        if 2 * (fit.log_likelihood - found.log_likelihood) < critical:
            inside[log_multiplier] = found
        return found

    def excess(log_multiplier: float) -> float:
        deviance = 2 * (fit.log_likelihood - solve(log_multiplier).log_likelihood)
        return float(np.log(max(deviance, 1e-9) / critical))  # nearly straight in log_multiplier

    low = high = np.log(weights.sum()) / 2
    while excess(high) < 0:
        if tilted_solver.side(solve(high)) > 1 - 1e-6:
            return 1.0, solve(high).failures
        if high > np.log(weights.sum()) + 15:  # a fixed share bars the way
            return tilted_solver.side(solve(high)), ()
        low, high = high, high + 1.5
    while excess(low) > 0:
        if low < -30:
            return 1.0, ("The profile likelihood could not be traced. Use BootstrapCI.",)
        low, high = low - 1.5, low
    root = brentq(excess, low, high, xtol=1e-4)
    limit = solve(root if excess(root) > -0.05 else root + 1e-3)  # over a jump, take the far side
    return tilted_solver.side(limit), limit.failures


def critical_factor(problem: Problem, fit: Fit, weights: Array) -> float:
    """The share of the chi-square quantile that gives the nominal coverage.

    It is 1 for exact times, knots, or visits that share few days, and 0.596 for one inspection
    at continuous times (Banerjee and Wellner, 2001). Simulation puts other designs in between,
    by how much of the curve a record leaves open: two thirds, for one inspection. A sloping
    sensitivity has no such theory, and keeps the whole quantile.
    """
    solver = problem.solver_at(fit)
    curve, pieces = fit.curve, solver.pieces
    finite = np.isfinite(curve.right)
    sloped = fit.accuracy and any(np.ptp(each.values) for each in fit.accuracy.curves.values())
    if sloped or getattr(solver, "knots", None) is not None or not finite.any():
        return 1.0
    total = curve.mass[finite].sum()
    with np.errstate(invalid="ignore"):  # an exact time leaves nothing open
        posterior = np.nan_to_num(
            pieces.posterior(lambda _, t: curve._cumulative_hazard(t))
        ) * np.isfinite(pieces.right)
    share = (curve._survival(pieces.left) - curve._survival(pieces.right)).clip(1e-300) / total
    seen, sharpness = pieces.total(posterior), pieces.total(posterior**2 / share)
    left_open = weights @ (seen**3 / sharpness.clip(1e-300)) / max(weights @ seen, 1e-300)
    ends = np.unique(np.append(pieces.left, pieces.right))
    n_ends = np.count_nonzero((ends >= curve.right[0]) & (ends <= curve.right[finite][-1]))
    spread = max(1 - 2 * np.count_nonzero(finite) / (n_ends or 1), 0.0)
    inexact = curve.mass[finite & (curve.left < curve.right)].sum() / total
    return float(1 - (1 - 0.596) * min(1.5 * left_open, 1.0) * spread * inexact)
