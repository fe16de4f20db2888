"""Starting values for the masses."""

import numpy as np

from ..._typing import Array
from ._jumps import Jumps


def starting_masses(jumps: Jumps, weights: Array, earlier: Array | None = None) -> Array:
    """The Kaplan-Meier estimate if it applies; otherwise an earlier fit, or a coarse guess."""
    if (mass := _product_limit(jumps, weights)) is not None:
        return mass
    if earlier is not None:
        return _feed_starved(jumps, weights, earlier.copy())
    # The NPMLE's support grows roughly as the cube root of the number of records.
    mass = np.zeros(jumps.n_cells)
    mass[np.linspace(0, jumps.n_cells - 1, int(np.cbrt(len(jumps))) + 4).astype(int)] = 1.0
    mass = _feed_starved(jumps, weights, mass / mass.sum())
    cells = np.flatnonzero(mass)
    for _ in range(3):  # a few cheap EM (self-consistency) steps get the magnitudes right
        mass[cells] *= jumps.gradient(weights / jumps.likelihoods(cells, mass[cells]))[cells]
        mass /= mass.sum()
    return mass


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
    if not np.all(seen | (high == jumps.n_cells)):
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
        cells = np.flatnonzero(mass)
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
