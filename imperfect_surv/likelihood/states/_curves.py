"""The chances of the states, each as a curve that the interval methods can take."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._typing import Array
from ..core import Jet, log_add_exp
from ..curves import Curve, Regressed, SmoothCurve, baselines_of
from ..records import range_pieces
from ._model import Onsets, Transitions

_GONE = 40.0  # a cumulative hazard after which nobody is left free


@dataclass(frozen=True)
class StateCurves(Regressed):
    """The chance to be ``"free"``; or not to be ``"ill"``, ``"dead"`` or ``"ever ill"``.

    All are given that the subject is alive and free at ``start``.
    """

    acts_on: Array
    state: str = "free"
    start: float = -np.inf

    def time_at(self, rows: Array, cumulative_hazard: Array) -> Array:
        return self._search(rows, cumulative_hazard)

    def curve(self) -> Curve:
        return SmoothCurve(
            partial(self.cumulative_hazard, np.array(0)), self.baselines[0].right[:-1]
        )

    @np.errstate(all="ignore")
    def jet(self, rows: Array, times: Array) -> Jet:
        model = Transitions.of(baselines_of(self.baselines)[0], self.covariates, self.acts_on)
        start, always = np.full(len(rows), self.start), np.full(len(rows), np.inf)
        times, p = np.maximum(times, start), self.parameters
        selected = model.free(rows, start, always)(p)
        free = model.free(rows, times, always)(p) - selected
        if self.state == "free":
            return -free
        last, gone = times.copy(), np.flatnonzero(~(free.value > -_GONE))
        if len(gone):
            whole = StateCurves(
                self.baselines, p, self.covariates, self.acts_on, "free", self.start
            )
            last[gone] = whole.time_at(rows[gone], np.array(_GONE))
        pieces = range_pieces(start, np.where(times > start, times, -np.inf))
        onsets = Onsets(model, rows, pieces, last, p, self.state != "ever ill")
        ill = onsets(p, Jet(pieces.log_value)) - selected
        if self.state != "ever ill":
            ill = ill - model.hazards[2].cumulative_hazard(rows, times)(p)
        if self.state == "dead":
            return -log_add_exp(free, ill)
        odds = 1 / np.expm1(-ill.value.clip(max=-1e-16))
        return ill.apply(np.log1p(odds), lambda: (odds, odds * (1 + odds)))
