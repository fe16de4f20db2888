"""Starting values for the masses."""

import numpy as np
from scipy.optimize import isotonic_regression

from ..._typing import Array
from ._jumps import Jumps, cumulated
from ._maximise import step_length

_N_MINORANT_STEPS = 6


def starting_masses(
    jumps: Jumps, weights: Array, earlier: Array | None = None, refine: bool = False
) -> Array:
    """The Kaplan-Meier estimate if it applies; otherwise an earlier fit, or a coarse guess.

    ``refine`` improves these as the start of a fit that has no covariates.
    """
    if (mass := _product_limit(jumps, weights)) is not None:
        return mass
    mass = _feed_starved(jumps, weights, _spread(jumps) if earlier is None else earlier.copy())
    # A record of tiny weight may have a likelihood that a difference of sums cannot hold.
    refine = refine and weights.min() > 1e-9 * weights.sum()
    if not refine or jumps.ranges is None or jumps.n_cells < 20:
        return _by_em(jumps, weights, mass, 3 if earlier is None else 0)
    if np.count_nonzero(mass) <= 300 + 10 * np.cbrt(len(jumps)):
        return _by_convex_minorant(jumps, weights, _by_em(jumps, weights, mass, 1))
    for _ in range(3):  # many exact times make Newton's steps costly, and EM steps effective
        mass = _by_convex_minorant(jumps, weights, _by_em(jumps, weights, mass, 4))
    return _by_em(jumps, weights, mass, 4)


def _spread(jumps: Jumps) -> Array:
    # The NPMLE's support grows roughly as the cube root of the number of records.
    mass = np.zeros(jumps.n_cells)
    mass[np.linspace(0, jumps.n_cells - 1, int(np.cbrt(len(jumps))) + 4).astype(int)] = 1.0
    return mass / mass.sum()


def _by_em(jumps: Jumps, weights: Array, mass: Array, n_steps: int) -> Array:
    """A few cheap EM (self-consistency) steps get the magnitudes right."""
    cells = (mass > 0).nonzero()[0]
    for _ in range(n_steps):
        mass[cells] *= jumps.gradient(weights / jumps.likelihoods(cells, mass[cells]))[cells]
        mass /= mass.sum()
    return mass


def _by_convex_minorant(jumps: Jumps, weights: Array, mass: Array) -> Array:
    """Better masses for intervals, from steps of the iterative convex minorant algorithm.

    Each is Newton's step with only the diagonal of the information, made monotone (Groeneboom and
    Wellner, 1992). They are cheap and find the support, but converge slowly.
    """
    cumulative = cumulated(mass)
    likelihoods = jumps.times(cumulative)
    inner, step, least = cumulative[1:-1], np.zeros(len(cumulative)), 1e-6 * weights.sum()
    for _ in range(_N_MINORANT_STEPS):
        ratio = weights / likelihoods
        diagonal = np.add(*jumps.at_ends(ratio / likelihoods))[1:-1] + least
        falls, rises = jumps.at_ends(ratio)
        target = isotonic_regression(inner + (rises - falls)[1:-1] / diagonal, weights=diagonal).x
        step[1:-1] = np.minimum(np.maximum(target, 0.0), cumulative[-1]) - inner
        change = jumps.times(step)
        length = step_length(change / likelihoods, weights)
        cumulative += length * step
        likelihoods += length * change
        if starved := likelihoods.min() < 1e-11:
            break
    mass = cumulative[1:] - cumulative[:-1]
    mass[mass < 1e-15] = 0.0
    return _feed_starved(jumps, weights, mass) if starved else mass


def _product_limit(jumps: Jumps, weights: Array) -> Array | None:
    """The Kaplan-Meier estimate, if each record covers one cell or is right-censored."""
    if (counts := risk_sets(jumps, weights)) is None:
        return None
    events, survivors = counts
    at_risk = events + survivors
    # Once the risk set is empty, the remaining mass goes to the last cell.
    empty = at_risk == 0
    hazard, escape = events / (at_risk + empty), (survivors + empty) / (at_risk + empty)
    hazard[-1] = 1.0
    return hazard * np.append(1.0, np.cumprod(escape[:-1]))


def risk_sets(jumps: Jumps, weights: Array) -> tuple[Array, Array] | None:
    """Weighted events and survivors in each cell; None if the data are interval-censored."""
    if jumps.ranges is None:
        return None
    low, high = jumps.ranges
    seen = high - low == 1
    if not (seen | (high == jumps.n_cells)).all():
        return None
    return np.bincount(low, weights * seen, jumps.n_cells), beyond(low, weights, jumps.n_cells)


def beyond(cells: Array, weights: Array, n_cells: int) -> Array:
    """For each cell, the total weight of the records in later cells."""
    return np.cumsum(np.bincount(cells, weights, n_cells + 1)[:0:-1])[::-1]


def _feed_starved(jumps: Jumps, weights: Array, mass: Array) -> Array:
    """Add mass until no likelihood is far below ``w_i / W``, its lower bound at the maximum."""
    share = weights / weights.sum()
    floor = np.maximum(0.2 * share, 1e-13)  # smaller likelihoods may be rounding error
    records = np.arange(len(jumps))
    subset = jumps
    while True:
        cells = (mass > 0).nonzero()[0]
        records = records[subset.likelihoods(cells, mass[cells]) < floor[records]]
        if len(records) == 0:
            break
        need = np.bincount(jumps.peak_cells(records), 5 * floor[records], jumps.n_cells)
        needed = np.flatnonzero(need)
        # One new cell may raise many likelihoods, so try a few before adding them all.
        stride = len(needed) // (2 * len(cells)) + 1
        mass[needed[::stride]] += np.add.reduceat(need[needed], np.arange(0, len(needed), stride))
        if stride == 1:
            break
        subset = jumps.take(records)
    return mass / mass.sum()
