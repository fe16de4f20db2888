"""The distribution of each result, given the subject's results before it."""

from typing import NamedTuple

import numpy as np

from ..._ragged import owners
from ..._typing import Array
from ..core import Layout, Parameters
from ._errors import ERRORS
from ._solver import ChainSolver


class Forecasts(NamedTuple):
    """At the visits that have a reading. It is given that the subject is in no state with exact
    times, since those choose the time of their own visit."""

    visits: Array  # their indices
    seen: Array
    chances: Array  # visit, state seen
    slopes: Array | None  # their derivatives: visit, parameter, state seen


def forecasts(solver: ChainSolver, parameters: Parameters, slopes: bool = False) -> Forecasts:
    records, chain, size = solver.records, solver.chain, solver.chain.n_states
    visits, owner = records.visits, owners(records.visits.offsets)
    given = (np.arange(len(owner)) == visits.offsets[owner]) & records.is_given[owner]
    untimed = ~np.isin(np.arange(size), records.timed_states)
    rows = np.flatnonzero((records.seen >= 0) & untimed[records.seen] & ~given)
    codes = (visits.code - records.seen)[rows, None] + np.arange(size)
    emissions = chain.errors.emissions(parameters, chain.alive)
    reading = emissions.value.reshape(-1, size)[codes] * untimed  # visit, seen, true
    before = solver.each_visit(parameters, lambda forward: forward.predicted)[rows]
    joint = np.einsum("jst,jt->js", reading, before)
    total = joint.sum(axis=1, keepdims=True).clip(1e-300)
    if not slopes:
        return Forecasts(rows, records.seen[rows], joint / total, None)
    change = solver.each_visit(parameters, lambda forward: forward.predicted_slopes, True)[rows]
    change = change @ reading.swapaxes(1, 2)
    if ERRORS in (own := emissions.gradient()):
        by_error = own[ERRORS].reshape(-1, size, len(parameters[ERRORS]))[codes]
        change[:, Layout(parameters).slices[ERRORS]] += np.einsum(
            "jstp,jt->jps", by_error, before * untimed
        )
    change -= change.sum(axis=2, keepdims=True) * (joint / total)[:, None]
    return Forecasts(rows, records.seen[rows], joint / total, change / total[:, None])
