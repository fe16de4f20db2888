"""What a fitted chain predicts, each as a function of its parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ..._ragged import owners, search_within
from ..._typing import Array
from ..core import Gradient, Jet, Layout, summing_matrix
from ..curves import Curve, Regressed, SmoothCurve
from ._chain import Chain
from ._forward import Forward
from ._paths import Batch, Paths, Visits


@dataclass(frozen=True)
class ChainCurves(Regressed):
    """Its survival is the chance of not having left the first state since time 0.

    The other methods take pairs of a subject and a time, and give their values pair after pair.
    """

    chain: Chain
    grid: Array

    def landmarks(self) -> Array:
        return np.empty(0)

    @np.errstate(all="ignore")
    def time_at(self, rows: Array, cumulative_hazard: Array) -> Array:
        """``t_j + (H - H_j) / q_j``, in the step ``j`` that reaches ``H``."""
        rows, level = np.broadcast_arrays(rows, np.maximum(cumulative_hazard, 0.0))
        subjects, place = np.unique(rows.ravel(), return_inverse=True)
        zero = np.zeros(len(subjects), int)
        paths, rate = self._leaving(subjects, 0.0 * zero, zero + np.inf, zero)
        steps = np.column_stack([paths.duration, paths.duration * rate.value])
        steps[paths.offsets[1:] - 1] = 0.0  # the last, which never ends
        earlier = pd.DataFrame(np.roll(steps, 1, axis=0)).groupby(owners(paths.offsets))
        start, reached = earlier.cumsum().to_numpy().T
        j = search_within(reached, paths.offsets, place, level.ravel()) - 1
        j = np.maximum(j, paths.offsets[place]).reshape(level.shape)
        return start[j] + np.where(level == 0, 0.0, (level - reached[j]) / rate.value[j])

    def curve(self) -> Curve:
        return _FirstCurve(self)

    @np.errstate(all="ignore")
    def jet(self, rows: Array, times: Array) -> Jet:
        paths, rate = self._leaving(rows, np.zeros(len(rows)), times, np.zeros(len(rows), int))
        return rate.summed(summing_matrix(paths.duration, paths.offsets))

    def rates(self, rows: Array, times: Array) -> Jet:
        """Of all transitions, just after each time."""
        paths = Paths.of(Visits.at(times, times), rows, self.covariates, self.chain.breaks, 0.0)
        return self.chain.rates(self.parameters, self.covariates, paths, np.arange(len(rows)))

    @np.errstate(all="ignore")
    def mean_stay(self, rows: Array, start: Array, states: Array) -> Jet:
        """``sum_j exp(-H_j) (1 - exp(-q_j d_j)) / q_j``, over steps of which the last never
        ends."""
        paths, rate = self._leaving(rows, start, np.full(len(rows), np.inf), states)
        ends = np.isfinite(paths.duration)
        passed = rate * np.where(ends, paths.duration, 0.0)
        before = passed.range_sums(paths.offsets[owners(paths.offsets)], np.arange(len(ends)))
        kept = np.exp(-passed.value)
        left = passed.apply(-np.expm1(-passed.value), lambda: (kept, -kept)).where(ends, 1.0)
        stays = left * (-before - (rate + 1.0 * (rate.value == 0)).log()).exp()
        total = stays.summed(summing_matrix(np.ones(len(ends)), paths.offsets))
        return total.where(rate.value[paths.offsets[1:] - 1] > 0, np.inf)

    def occupancy(
        self, rows: Array, start: Array, end: Array, state: Array | None, integral: bool = False
    ) -> Jet:
        """The share in each state at ``end``, or with ``integral`` the time spent in it.

        At ``start`` the subjects are in ``state``, or else have the initial shares. The integral is
        the second half of the vector under the generator ``[[Q, I], [0, 0]]``.
        """
        size, run_in = self.chain.n_states, self.chain.run_in * (state is None)
        known: Jet | None
        if integral and run_in:  # the time before the start does not count
            known = self.occupancy(rows, start, start, None)
            run_in = 0.0
        else:
            known = None if state is None else Jet(np.eye(size)[state].ravel())
        batches = self.chain.batches(Visits.at(start, end), rows, self.covariates, run_in)
        parts = []
        for run, batch in batches:
            initial = known and known.take(np.arange(run.start * size, run.stop * size))
            parts.append(partial(self._after, batch, initial, integral))
        return _joined(parts)

    def _after(self, batch: Batch, initial: Jet | None, integral: bool, slopes: bool) -> Jet:
        chain, parameters, size = self.chain, self.parameters, self.chain.n_states
        first = self.covariates.values_of(batch.paths.row[batch.paths.offsets[:-1]])
        initial = initial or chain.initial(parameters, first)
        if not integral:
            return chain.forward(parameters, self.covariates, batch, initial, slopes).last()
        n_values = 2 * len(initial.value)
        shares = np.arange(n_values) % (2 * size) < size
        forward = Forward(
            batch,
            np.pad(chain.directions, [(0, 0), (0, size), (0, size)]),
            initial.spread(np.flatnonzero(shares), n_values),
            chain.rates(parameters, self.covariates, batch.paths, batch.first),
            Jet(np.ones(2 * size)),
            Layout(parameters),
            slopes,
            np.eye(2 * size, k=size),
        )
        return forward.last().take(np.flatnonzero(~shares))

    def _leaving(self, rows: Array, start: Array, end: Array, states: Array) -> tuple[Paths, Jet]:
        """The steps between two times, and on each the total rate out of the subject's state."""
        chain = self.chain
        paths = Paths.of(Visits.at(start, end), rows, self.covariates, chain.breaks, 0.0)
        paths = replace(paths, duration=np.nan_to_num(paths.duration, nan=0.0, posinf=np.inf))
        rates = chain.rates(self.parameters, self.covariates, paths, np.arange(len(paths.row)))
        out = chain.transitions[:, 0] == states[owners(paths.offsets), None]
        offsets = np.arange(len(out) + 1) * out.shape[1]
        return paths, rates.summed(summing_matrix(1.0 * out.ravel(), offsets))


class _FirstCurve(SmoothCurve):
    """The first subject's curve, which needs no search for its quantiles."""

    def __init__(self, curves: ChainCurves) -> None:
        super().__init__(partial(curves.cumulative_hazard, np.array(0)), curves.grid)
        self._curves = curves

    def _time_at(self, cumulative_hazard: Array) -> Array:
        return self._curves.time_at(np.array(0), cumulative_hazard)


def _joined(parts: Sequence[Callable[[bool], Jet]]) -> Jet:
    """The parts' values. Their derivatives are computed only if they are asked for."""

    def gradient() -> Gradient:
        each = [part(True).gradient() for part in parts]
        return {name: np.vstack([blocks[name] for blocks in each]) for name in each[0]}

    return Jet(np.concatenate([part(False).value for part in parts]), gradient)
