"""A Markov chain in continuous time: its rates, initial shares and readings, by parameters."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._ragged import digest, distinct
from ..._typing import Array
from ..core import Jet, Layout, Parameters, linear
from ..curves import Covariates
from ._errors import ERRORS, Errors, softmax
from ._forward import Forward
from ._paths import Batch, Paths, Visits

RATES, INITIAL = "rates", "initial"  # blocks of parameters, beside "coef" and ERRORS


@dataclass(frozen=True)
class Chain:
    """``log q_r(t) = log crude_r + theta[level[r, period of t]] + x_r(t) . coef``.

    The initial shares are ``shares``, or a multinomial logistic model on the states where those are
    positive. An equilibrium is reached by letting the chain run for ``run_in`` before the start.
    """

    transitions: Array  # a row for each: the state left and the state entered
    alive: Array  # the states of someone who was seen and not examined
    crude: Array
    breaks: Array
    level: Array  # for each transition and period, its parameter
    errors: Errors
    shares: Array
    estimates_shares: bool
    run_in: float
    acts_on: Array  # for each column: its transition or, after those, its share's log odds

    @property
    def n_states(self) -> int:
        return len(self.shares)

    @cached_property
    def directions(self) -> Array:
        """``dQ / dq_r``."""
        left, entered = (np.eye(self.n_states)[end] for end in self.transitions.T)
        return left[:, :, None] * (entered - left)[:, None]

    @cached_property
    def free_shares(self) -> Array:
        """The states whose initial log odds are parameters, against the first possible state."""
        return np.flatnonzero(self.shares * self.estimates_shares)[1:]

    def start(self, n_columns: int) -> Parameters:
        odds = self.shares[self.free_shares] / self.shares[np.argmax(self.shares > 0)]
        return {
            RATES: np.zeros(self.level.max() + 1),
            "coef": np.zeros(n_columns),
            INITIAL: np.log(odds),
            ERRORS: self.errors.start,
        }

    def log_rates(self, parameters: Parameters, x: Array, period: Array) -> Jet:
        """For each row of ``x`` with its period, those of all transitions."""
        own = np.eye(len(parameters[RATES]))[self.level.T[period].ravel()]
        log_rates = linear(RATES, own, parameters[RATES]) + np.tile(np.log(self.crude), len(x))
        return log_rates + self._effects(parameters, x, np.arange(len(self.transitions)))

    def initial(self, parameters: Parameters, x: Array) -> Jet:
        """For each row of ``x``, the shares of all states."""
        if not len(self.free_shares):
            return Jet(np.tile(self.shares, len(x)))
        part = np.full(self.n_states, -1)
        part[self.free_shares] = len(self.transitions) + np.arange(len(self.free_shares))
        own = np.tile(np.eye(self.n_states)[:, self.free_shares], (len(x), 1))
        odds = linear(INITIAL, own, parameters[INITIAL]) + self._effects(parameters, x, part)
        return softmax(
            odds + np.tile(np.where(self.shares > 0, 0.0, -np.inf), len(x)), self.n_states
        )

    def rates(
        self, parameters: Parameters, covariates: Covariates, paths: Paths, steps: Array
    ) -> Jet:
        log_rates = self.log_rates(
            parameters, covariates.values_of(paths.row[steps]), paths.period[steps]
        )
        possible = paths.is_exposed[steps, None] | (np.arange(len(self.transitions)) > 0)
        return log_rates.exp() if possible.all() else log_rates.exp() * possible.ravel()

    def batches(
        self,
        visits: Visits,
        subjects: Array,
        covariates: Covariates,
        run_in: Array | float,
        watched: bool = False,
    ) -> Iterator[tuple[slice, Batch]]:
        paths = Paths.of(visits, subjects, covariates, self.breaks, run_in, watched)
        pattern = np.zeros(paths.row.max() + 1, dtype=np.intp)
        if covariates.n_columns:
            pattern = distinct(digest(*map(np.ascontiguousarray, covariates.values.T)))[1]
        size = np.clip(1_500_000 // self.directions.size, 2000, 10_000)
        for run in paths.runs(size):
            yield run, Batch(paths.take(np.arange(run.start, run.stop)), pattern)

    def forward(
        self,
        parameters: Parameters,
        covariates: Covariates,
        batch: Batch,
        initial: Jet,
        slopes: bool,
        recorded: Sequence[int] = (),
    ) -> Forward:
        """The transitions ``recorded`` cannot have happened during a watched step. There they keep
        their part of the diagonal of ``Q``, and lose their own entry."""
        rates = self.rates(parameters, covariates, batch.paths, batch.first)
        directions, watched = self.directions, batch.paths.is_watched[batch.first]
        if recorded:  # each of their entries becomes a direction of its own
            n_rates, entries = len(directions), directions[list(recorded)].clip(0)
            directions = np.concatenate([directions, entries])
            directions[list(recorded)] -= entries
            columns = np.append(np.arange(n_rates), recorded)
            rates = rates.take((n_rates * np.arange(len(watched))[:, None] + columns).ravel())
            rates = rates * (~watched[:, None] | (np.arange(len(columns)) < n_rates)).ravel()
        emissions = self.errors.emissions(parameters, self.alive)
        return Forward(
            batch, directions, initial, rates, emissions, Layout(parameters), slopes, leaks=watched
        )

    def _effects(self, parameters: Parameters, x: Array, parts: Array) -> Jet | float:
        if not x.shape[1]:
            return 0.0
        design = x[:, None] * (self.acts_on == parts[:, None])
        return linear("coef", design.reshape(-1, x.shape[1]), parameters["coef"])
