"""What visits leave undetermined in a Markov chain."""

from itertools import compress
from typing import Any

import numpy as np
from scipy import stats

from ..._ragged import owners
from ..._typing import Array
from ..._weights import weighted_quantile
from ...likelihood.curves import Covariates
from ...likelihood.markov import ERRORS, INITIAL, RATES, Chain, ChainSolver, Records
from ...likelihood.solvers import inverse
from ..base import LikelihoodResult
from ..design import Design

_UNKNOWN = 1.0  # the standard error of a log rate at which its limits are 50 times apart
_VAGUE = 0.5
_CRITICAL = 3.32  # half of a deviance's 99% point, since Wald limits fail well before the 95% one


def chain_cautions(result: LikelihoodResult) -> tuple[str, ...]:
    specification, fit, solver = result.specification, result.fit, result.data.problem
    assert isinstance(solver, ChainSolver)
    assert fit.information is not None
    ends = np.cumsum([len(block) for block in fit.parameters.values()])
    errors = np.split(np.sqrt(inverse(fit.information).diagonal()), ends)
    error = dict(zip(fit.parameters, errors, strict=False))
    rates = specification.curve_parameters(fit)
    names, values = [p.name for p in rates], np.array([p.value for p in rates])
    weights = result.data.sample.weights
    fast = _has_no_upper_limit(solver, result, values * _typical_gap(solver, weights), error[RATES])
    fast &= _joins_states_seen(solver, weights)
    # A coefficient that runs away takes with it the rate at the mean of the covariates.
    infinite = error["coef"] > 5
    kept = np.concatenate(
        [~infinite if k == "coef" else np.ones(len(e), bool) for k, e in error.items()]
    )
    own = np.sqrt(inverse(fit.information[np.ix_(kept, kept)]).diagonal()[: len(rates)])
    confused = _confused_with_errors(solver, own) & ~fast
    rare = (own > _UNKNOWN) & ~fast & ~confused
    findings: list[tuple[Any, Array, str]] = [
        (
            names,
            fast,
            "The visits are too far apart to identify the rates {}: much faster changes fit as "
            "well. Their estimates, hazard ratios and mean durations mean nothing, though the "
            "shares in the states may still hold. That needs visits closer together than a typical "
            "stay.",
        ),
        (
            names,
            confused,
            "Estimated errors and short episodes explain the same reversals, and these data can "
            "hardly tell them apart, so the rates {} rest on the model. Give the accuracy as known "
            "or validated, and compare a range of values with sensitivity_analysis.",
        ),
        (
            names,
            rare,
            "The rates {} are hardly identified, and may be 0: few such changes were seen, or "
            "other routes explain them. Their limits and hazard ratios mean little. Leave out a "
            "transition or a break that the data do not need.",
        ),
        (
            specification.design.names,
            infinite & ~_of_rates(solver, fast | rare),
            "The coefficients of {} have no finite estimate, as when a group never makes that "
            "change, or makes it too quickly for the visits to show. They and their errors mean "
            "nothing. Leave them out with columns, or set a ridge penalty with alpha.",
        ),
        (
            list(solver.chain.errors.reported),
            error[ERRORS] > 5,
            "The estimates of {} are on their boundary or are not identified, so their standard "
            "errors mean nothing. Fix them at known values, or use BootstrapCI.",
        ),
        (
            ["initial"],
            np.array([specification.reports_shares and np.any(error[INITIAL] > 5)]),
            "A share in {} is 0 or 1, or is not identified, so its limits mean nothing. If people "
            "were chosen by their first result, leave that visit out. Otherwise give the shares.",
        ),
    ]
    return tuple(
        text.format(list(compress(n, which))) for n, which, text in findings if which.any()
    )


def _typical_gap(solver: ChainSolver, weights: Array) -> float:
    visits = solver.records.visits
    gaps = np.diff(visits.time, prepend=0.0)
    gaps[visits.offsets[:-1]] = visits.time[visits.offsets[:-1]] - visits.start
    each = weights[owners(visits.offsets)]
    return weighted_quantile(gaps[gaps > 0], each[gaps > 0], 0.5) if gaps.any() else np.inf


def _has_no_upper_limit(
    solver: ChainSolver, result: LikelihoodResult, changes: Array, error: Array
) -> Array:
    """Whether a rate can be 100 times faster, along with the one that undoes it, at little cost.

    ``changes`` are the rates times the gap between visits. The standard error at the maximum does
    not show a likelihood that levels off.
    """
    chain, fit, weights = solver.chain, result.fit, result.data.sample.weights
    fast = (changes > 0.5) & (error > _UNKNOWN)
    pairs = [tuple(pair) for pair in chain.transitions.tolist()]
    suspects = np.flatnonzero((changes > 0.3) & (error > 0.2) & ~fast)
    for k in suspects.tolist():
        during = (chain.level == k).any(axis=0)
        pair = pairs[np.argmax((chain.level == k).any(axis=1))]
        moved = np.unique(chain.level[[p in (pair, pair[::-1]) for p in pairs]][:, during])
        faster = fit.parameters[RATES] + np.log(100) * np.isin(np.arange(len(fast)), moved)
        fast[moved] |= solver.loss_at(fit, weights, faster, k) < _CRITICAL
    return fast


def _joins_states_seen(solver: ChainSolver, weights: Array) -> Array:
    """For each rate, whether both of its states show in some result."""
    chain, records = solver.chain, solver.records
    seen = np.unique(
        records.seen[(weights[owners(records.visits.offsets)] > 0) & (records.seen >= 0)]
    )
    shows = np.isin(np.arange(chain.n_states), seen)
    if len(seen) > 1:  # a hidden state may show as another
        shows |= chain.errors.chances[:, :, seen].any(axis=(0, 2))
    joins = shows[chain.transitions].all(axis=1)
    return np.isin(np.arange(chain.level.max() + 1), chain.level[joins])


def _confused_with_errors(solver: ChainSolver, error: Array) -> Array:
    """The vague rates between two states of which one is read as the other, at an unknown rate."""
    errors, (left, entered) = solver.chain.errors, solver.chain.transitions.T
    validated = np.unique(errors.parameter[errors.counts.any(axis=2)])
    unknown = np.sum((errors.parameter >= 0) & ~np.isin(errors.parameter, validated), axis=0) > 0
    linked = solver.chain.level[(unknown | unknown.T)[left, entered]]
    return np.isin(np.arange(len(error)), linked) & (error > _VAGUE)


def _of_rates(solver: ChainSolver, flagged: Array) -> Array:
    """Which coefficients act on these rates."""
    return np.isin(solver.chain.acts_on, np.flatnonzero(flagged[solver.chain.level].all(axis=1)))


def differ_at_start(
    design: Design, chain: Chain, records: Records, covariates: Covariates, weights: Array
) -> list[str]:
    """The columns that predict a known first state, but do not act on the initial shares.

    The test is Pearson's: ``n`` times the share of a column's variance that lies between states.
    """
    known = np.flatnonzero((records.known_state >= 0) & ~records.is_given & (weights > 0))
    states, state = np.unique(records.known_state[known], return_inverse=True)
    if not chain.estimates_shares or len(states) < 2:
        return []
    w, x = weights[known], covariates.values[covariates.first_rows(known)]
    x = x - w @ x / w.sum()
    sums = np.eye(len(states))[state].T @ (w[:, None] * x)
    between = (1 / np.bincount(state, w)) @ sums**2
    statistic = w.sum() * between / (w @ x**2).clip(1e-12)
    differs = stats.chi2.sf(statistic, len(states) - 1) < 0.01
    names = np.array([*map(str.removeprefix, design.names, design.prefixes)], dtype=str)
    acting = names[np.char.startswith(design.prefixes, "initial")]
    return np.setdiff1d(names[differs], acting).tolist()
