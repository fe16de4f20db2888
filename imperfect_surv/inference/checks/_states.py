"""Checks of a Markov model, from each result's distribution given those before it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, stats

from ..._ragged import owners
from ..._typing import Array
from ...estimators import LikelihoodResult
from ...likelihood.markov import ChainSolver, Forecasts, forecasts
from ...likelihood.solvers import inverse
from ...metrics import bands_of
from ._check import LEVEL, Check, not_made

_FIT, _MEMORY = "observed and expected", "Markov property"
_BY_EYE = "Compare the observed and the expected results with plot_positives."
_N_STRETCHES = 5
_LEAST_VARIANCE = 3.0  # of a count, for it to be near normal
_LEAST_SHARE = 0.1  # of that variance which the estimates must leave over


class _Moments(NamedTuple):
    """Sums of results less their forecasts, and their variance if the parameters were known."""

    excess: Array
    variance: Array
    slopes: Array  # of the forecasts, in the parameters


def state_checks(result: LikelihoodResult) -> Iterator[Check]:
    solver, weights = result.data.problem, result.data.sample.weights
    assert isinstance(solver, ChainSolver)
    assert result.fit.information is not None
    ahead, covariance = (
        forecasts(solver, result.fit.parameters, True),
        inverse(result.fit.information),
    )
    each = weights[owners(solver.records.visits.offsets)][ahead.visits]
    yield _over_time(solver, ahead, each, covariance, result.specification.states)
    yield _memory(solver, ahead, each, covariance)


def _over_time(
    solver: ChainSolver, ahead: Forecasts, weights: Array, covariance: Array, states: tuple
) -> Check:
    advice = "Let the rates change with breaks, or add covariates."
    times = solver.records.visits.time[ahead.visits]
    if not len(times):
        return not_made(_FIT, "no result has a forecast", _BY_EYE)
    stretch = bands_of(times, weights, _N_STRETCHES)
    parts = [
        _moments(ahead, weights, np.outer(stretch == k, np.ones(len(states))))
        for k in range(stretch.max() + 1)
    ]
    whole = _Moments(
        np.concatenate([part.excess for part in parts]),
        linalg.block_diag(*(part.variance for part in parts)),
        np.vstack([part.slopes for part in parts]),
    )
    if np.isnan(p_value := _p_value(whole, covariance)):
        return not_made(_FIT, "the model has a parameter for all that the counts show", _BY_EYE)
    finding = "The numbers seen in each state agree with those expected, throughout follow-up."
    if p_value < LEVEL:
        worst = np.argmax(np.abs(whole.excess) / np.sqrt(whole.variance.diagonal() + 1))
        k, state = divmod(worst, len(states))
        seen = weights @ ((stretch == k) & (ahead.seen == state))
        finding = (
            f"From time {times[stretch == k].min():.4g} to {times[stretch == k].max():.4g}, "
            f"{seen:g} results show the state {states[state]!r}, where the model expects "
            f"{seen - whole.excess[worst]:.1f}."
        )
    return Check(_FIT, p_value, finding, advice)


def _memory(solver: ChainSolver, ahead: Forecasts, weights: Array, covariance: Array) -> Check:
    """Is a result foretold by the share of it among those before the last, beyond the forecast?"""
    advice = (
        "People may differ in their rates, or the rates depend on the time in a state, or the "
        "tests err. Add covariates or a state, or allow for errors. The limits may be too narrow: "
        "robust=True allows for that."
    )
    visits, seen, size = solver.records.visits, solver.records.seen, solver.chain.n_states
    running = np.vstack([np.zeros(size), np.cumsum(seen[:, None] == np.arange(size), axis=0)])
    first = visits.offsets[owners(visits.offsets)[ahead.visits]]
    earlier = running[np.maximum(ahead.visits - 1, first)] - running[first]
    if not (has_past := earlier.any(axis=1)).any():
        return not_made(_MEMORY, "nobody has three visits", _BY_EYE)
    shares, last = earlier / earlier.sum(axis=1, keepdims=True).clip(1), seen[ahead.visits - 1]
    for state in np.unique(last[has_past]):
        alike = has_past & (last == state)
        shares[alike] -= np.average(shares[alike], axis=0, weights=weights[alike])
    shares /= np.sqrt(np.average(shares[has_past] ** 2, axis=0, weights=weights[has_past])).clip(
        1e-6
    )
    if np.isnan(p_value := _p_value(_moments(ahead, weights, shares), covariance)):
        return not_made(_MEMORY, "too few subjects in one state have different pasts", _BY_EYE)
    verb = "foretell" if p_value < LEVEL else "do not clearly foretell"
    return Check(
        _MEMORY,
        p_value,
        f"Earlier results {verb} the next one beyond what the model allows.",
        advice,
    )


def _moments(ahead: Forecasts, weights: Array, factors: Array) -> _Moments:
    """For each state ``s``, the sum over visits of ``factor_s (1[seen = s] - p_s)``."""
    assert ahead.slopes is not None
    weighted, chances = weights[:, None] * factors, ahead.chances
    excess = (weighted * ((ahead.seen[:, None] == np.arange(chances.shape[1])) - chances)).sum(0)
    variance = np.diag((weighted * factors * chances).sum(0)) - (weighted * chances).T @ (
        factors * chances
    )
    return _Moments(excess, variance, np.einsum("js,jps->sp", weighted, ahead.slopes))


def _p_value(moments: _Moments, covariance: Array) -> float:
    """Of the chi-square statistic, with the variance ``V - D C D'`` that estimation leaves."""
    values, vectors = np.linalg.eigh(moments.variance)
    whitening = (vectors[:, values > _LEAST_VARIANCE] / np.sqrt(values[values > _LEAST_VARIANCE])).T
    slopes = whitening @ moments.slopes
    left, vectors = np.linalg.eigh(np.eye(len(slopes)) - slopes @ covariance @ slopes.T)
    terms = (vectors.T @ whitening @ moments.excess)[kept := left > _LEAST_SHARE] ** 2 / left[kept]
    return float(stats.chi2.sf(terms.sum(), len(terms))) if len(terms) else np.nan
