"""The illness-death model (Joly and others, 2002): onset, death without it, and death after it."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ..._typing import Array
from ..core import (
    Contribution,
    Function,
    Jet,
    Likelihood,
    Model,
    Parameters,
    log_add_exp,
    log_values,
)
from ..curves import Guess
from ..records import Pieces, range_pieces
from ..solvers import Fit, Information
from ._hazards import Hazards
from ._incidence import Incidence
from ._solver import RUN, HazardsSolver


class Exits(NamedTuple):
    """For each record: its exit, whether that is a death, its entry and its end of exposure."""

    time: Array
    died: Array
    entry: Array
    exposure_end: Array

    def take(self, records: Array | slice) -> "Exits":
        return Exits(*(field[records] for field in self))


class LogLikelihood:
    """``L = c(never) S0(x) h02(x)^d + onsets exp(-H12(x)) h12(x)^d``, over ``S0(entry)``."""

    def __init__(
        self,
        model: Hazards,
        subjects: Array,
        pieces: Pieces,
        exits: Exits,
        near: Parameters | None,
    ) -> None:
        self.pieces, time = pieces, exits.time
        self.onsets = Incidence(
            model, 0, subjects, pieces, np.minimum(time, exits.exposure_end), near, True
        )
        self.never = np.where(np.isinf(pieces.right), 0.0, -np.inf)
        self.log_value = log_values(pieces)
        self.free = model.free(subjects, time, exits.exposure_end)
        self.after = model.each[2].cumulative_hazard(subjects, time)
        self.dying = [_dying(hazard, subjects, exits) for hazard in model.each[1:]]
        entered = np.isfinite(exits.entry).any()
        self.entered = model.free(subjects, exits.entry, exits.exposure_end) if entered else None

    def __call__(self, parameters: Parameters) -> Jet:
        free, ill = self._endings(parameters)
        log_value, last = self.log_value(parameters), self.pieces.offsets[1:] - 1
        never = (log_value + self.never).take(last)
        return log_add_exp(free + never, ill + self.onsets(parameters, log_value))

    def by_piece(self, parameters: Parameters) -> Array:
        free, ill = (self.pieces.spread(jet.value) for jet in self._endings(parameters))
        parts = np.logaddexp(free + self.never, ill + self.onsets.by_piece(parameters))
        return parts + self.pieces.log_value

    def _endings(self, parameters: Parameters) -> tuple[Jet, Jet]:
        free = self.free(parameters) + self.dying[0](parameters)
        ill = self.dying[1](parameters) - self.after(parameters)
        if self.entered is None:
            return free, ill
        selected = self.entered(parameters)
        return free - selected, ill - selected


def _dying(hazard: Model, subjects: Array, exits: Exits) -> Function:
    """``log h(exit)`` for those who died, and 0 for the others."""
    dead = np.flatnonzero(exits.died)
    log_hazard = hazard.log_hazard(subjects[dead], exits.time[dead])
    return lambda p: (
        log_hazard(p).spread(dead, len(subjects)) if len(dead) else Jet(np.zeros(len(subjects)))
    )


def illness_guesses(pieces: Pieces, exits: Exits, weights: Array) -> list[Guess]:
    """For the onset from its records, for death from all deaths, and after onset from the ill."""
    deaths = range_pieces(exits.time, np.where(exits.died, exits.time, np.inf))
    onset = Guess.of(pieces, weights)
    death = Guess.of(replace(deaths, selection=pieces.selection), weights)
    ill = np.flatnonzero(np.isfinite(pieces.right[pieces.likeliest()]))
    after = (
        Guess.of(deaths.take(ill), weights[ill]) if weights[ill] @ exits.died[ill] >= 5 else death
    )
    # Nobody is at risk of it from time 0, which a spline must know.
    after = replace(after, last=death.last, log_rate=death.log_rate, first_entry=death.last)
    return [replace(onset, last=max(onset.last, death.last)), death, after]


def likelihood_of(model: Hazards, pieces: Pieces, exits: Exits, near: Parameters) -> Likelihood:
    subjects, model = np.arange(len(pieces)), model.since(exits.entry, exits.exposure_end)
    terms = (
        Contribution(run, LogLikelihood(model, subjects[run], part, exits.take(run), near or None))
        for run, part in pieces.runs(RUN)
    )
    return Likelihood(terms, len(subjects))


@dataclass(kw_only=True)
class IllnessDeathSolver(HazardsSolver):
    exits: Exits

    def __post_init__(self) -> None:
        super().__post_init__()
        self.last = max(self.last, self.exits.time.max())

    def information(self, fit: Fit, weights: Array) -> Information:
        """Onsets hidden by deaths leave the smoothness far less certain than that of one curve."""
        objective = replace(self._objective(fit.parameters), counts_choice=True)
        return objective.information(fit, weights)

    def likelihood(self, near: Parameters) -> Likelihood:
        vars(self).pop("_latest", None)  # its memory is needed for the next
        self._latest = likelihood_of(self.model, self.pieces, self.exits, near)
        return self._latest

    @np.errstate(all="ignore")
    def log_parts(self, fit: Fit) -> Array:
        likelihood: Any = vars(self).get("_latest") or self.likelihood(fit.parameters)
        return np.concatenate(
            [term.log_probability.by_piece(fit.parameters) for term in likelihood.terms]
        )

    def _take(self, records: Array) -> Self:
        return replace(super()._take(records), exits=self.exits.take(records))

    def __getstate__(self) -> dict:
        return {name: value for name, value in vars(self).items() if name != "_latest"}
