"""The maximum likelihood chain."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._typing import Array
from ..accuracy import Accuracy
from ..core import Contribution, Gradient, Jet, Layout, Likelihood, Parameters
from ..curves import Covariates
from ..problems import NEGLIGIBLE_RIDGE, Problem
from ..records import FreeValues, Pieces
from ..solvers import Fit, Information, Penalised, Solver, Stopping, inverse
from ._chain import INITIAL, RATES, Chain
from ._errors import ERRORS, Errors
from ._forward import Forward
from ._paths import Batch
from ._records import Records

_RIDGE = 1e-6  # keeps finite what has no maximum, at a cost of about 1e-4 in the log-likelihood
_PILOT = 3_000
_WEAK = 0.9  # the standard error of a log rate or log odds beyond which other peaks are looked for
_N_STARTS = 4
_ROUND = 25  # Newton steps, after which a flat likelihood counts as climbed
_LEVEL = 1e-3  # if a step promises less than this


@dataclass
class ChainSolver(Solver, Problem):
    """It estimates any accuracy with the rates, and so is its own problem."""

    chain: Chain
    records: Records
    covariates: Covariates
    stopping: Stopping
    accuracy: Accuracy | None = None  # of tests for two states

    def solver_at(self, fit: Fit) -> Solver:
        return self

    def rebind(self, pieces: Pieces) -> Solver:
        raise NotImplementedError

    def fit(self, weights: Array, start: Fit | None = None) -> Fit:
        """The log-likelihood is conditional on first states that are known. They are in the
        objective, since they inform the initial shares."""
        # Once a block this large is freed, glibc reuses memory for the smaller arrays of each pass.
        # Mapping them afresh would take as long as the arithmetic.
        np.empty(3_000_000)
        accuracy = start.accuracy if start else self.accuracy  # a resample has its own counts
        errors = Errors.of(accuracy) if accuracy else self.chain.errors
        start = start or self._pilot(weights)
        fit = self._climb(errors, weights, start.parameters if start else {})
        weak = np.isfinite(fit.objective) and (fit.failures or self._largest_error(fit) > _WEAK)
        if start is None and weak:
            for other in self._other_starts():
                found = self._climb(errors, weights, other)
                better = found.objective > fit.objective + 1e-3 * (not fit.failures)
                fit = found if better and self._keeps_labels(found) else fit
        known = float(weights @ self._log_known_shares(fit.parameters))
        if accuracy is not None:
            right = errors.matrices(fit.parameters).value.reshape(-1, 4)[:, ::3].ravel()
            accuracy = replace(accuracy, values=right)
        return replace(
            fit,
            log_likelihood=fit.log_likelihood - known,
            penalty=fit.penalty - known,
            accuracy=accuracy,
        )

    def information(self, fit: Fit, weights: Array) -> Information:
        result, errors = (
            self._objective(self.chain.errors).information(fit, weights),
            self.chain.errors,
        )
        if not errors.counts.any():
            return result
        # For a sandwich, validation counts are like a penalty: no subject's score holds them.
        counts = Likelihood([Contribution(slice(1), errors.validation)], 1)
        own = counts.expand({ERRORS: fit.parameters[ERRORS]}, np.ones(1)).information
        return replace(result, penalty=result.penalty | {ERRORS: own})

    def scores(self, fit: Fit, summing: Any) -> Gradient:
        return self._likelihood.scores(fit.parameters, summing)

    @np.errstate(all="ignore")
    def log_likelihoods(self, fit: Fit) -> Array:
        passes = self.passes(fit.parameters)
        return np.concatenate([forward.log_likelihood().value for _, forward in passes])

    def loss_at(self, fit: Fit, weights: Array, rates: Array, held: int) -> float:
        """How far the log-likelihood falls at these ``rates``, if all but the one ``held`` may then
        take a Newton step. The errors stay as they are."""
        layout = Layout(fit.parameters)
        there = self._likelihood.expand(fit.parameters | {RATES: rates}, weights)
        free = np.delete(np.arange(layout.slices[ERRORS].start), held)
        gradient, information = there.gradient[free], there.information[np.ix_(free, free)]
        gain = gradient @ inverse(information + 0.1 * np.eye(len(free))) @ gradient / 2
        top = weights @ self.log_likelihoods(fit)
        return top - there.value - min(gain, 3.0)  # a step's promise is sound only if it is small

    def each_visit(
        self, parameters: Parameters, read: Callable[[Forward], Array], slopes: bool = False
    ) -> Array:
        """What ``read`` gives for each step of a pass, at the steps that end in a visit."""
        parts = []
        with np.errstate(all="ignore"):
            for _, forward in self.passes(parameters, slopes):
                in_order = np.argsort(forward.batch.steps)
                parts.append(read(forward)[in_order[forward.batch.paths.visit >= 0]])
        return np.concatenate(parts)

    def passes(
        self, parameters: Parameters, slopes: bool = False
    ) -> Iterator[tuple[slice, Forward]]:
        for run, batch in self._batches:
            yield run, self._forward(run, batch, parameters, slopes)

    @cached_property
    def recorded(self) -> list[int]:
        """The transitions into states that have exact times and can be left. An unseen entry into
        an absorbing state needs no such care, as the next row rules it out."""
        left, entered = self.chain.transitions.T
        return np.flatnonzero(
            np.isin(entered, np.intersect1d(self.records.timed_states, left))
        ).tolist()

    @cached_property
    def _batches(self) -> list[tuple[slice, Batch]]:
        subjects, run_in = np.arange(len(self.records)), self.chain.run_in * ~self.records.is_given
        visits, watched = self.records.visits, bool(self.recorded)
        return list(self.chain.batches(visits, subjects, self.covariates, run_in, watched))

    @cached_property
    def _likelihood(self) -> Likelihood:
        terms = (Contribution(run, partial(self._log_chance, run, b)) for run, b in self._batches)
        return Likelihood(terms, len(self.records))

    def _log_chance(self, run: slice, batch: Batch, parameters: Parameters) -> Jet:
        return self._forward(run, batch, parameters, True).log_likelihood()

    def _forward(self, run: slice, batch: Batch, parameters: Parameters, slopes: bool) -> Forward:
        initial, given = self._initial(batch, parameters), self.records.is_given[run]
        if given.any():
            initial = initial.where(np.repeat(~given, self.chain.n_states), 1.0)
        return self.chain.forward(
            parameters, self.covariates, batch, initial, slopes, self.recorded
        )

    def _initial(self, batch: Batch, parameters: Parameters) -> Jet:
        rows = batch.paths.row[batch.paths.offsets[:-1]]
        return self.chain.initial(parameters, self.covariates.values_of(rows))

    @np.errstate(divide="ignore")
    def _log_known_shares(self, parameters: Parameters) -> Array:
        state = self.records.known_state
        if not (self.chain.estimates_shares and (state >= 0).any()):
            return np.zeros(len(state))
        shares = np.concatenate([self._initial(b, parameters).value for _, b in self._batches])
        own = shares.reshape(len(state), -1)[np.arange(len(state)), state]
        return np.where((state >= 0) & ~self.records.is_given, np.log(own), 0.0)

    def _objective(self, errors: Errors) -> Penalised:
        start = self.chain.start(self.covariates.n_columns)
        ridge = {name: np.full(len(block), _RIDGE) for name, block in start.items()}
        ridge["coef"] = self.covariates.ridge + NEGLIGIBLE_RIDGE
        free = None
        if errors.counts.any():
            free = FreeValues(np.empty(0), list, {ERRORS: start.pop(ERRORS)}, errors.validation)
        return Penalised(lambda: self._likelihood, {}, start, ridge, 0.0, self.stopping, free)

    def _climb(self, errors: Errors, weights: Array, start: Parameters) -> Fit:
        """A parameter that ran to a boundary has lost its gradient, and starts further in."""
        inside = {name: block.clip(-6, 6) for name, block in start.items() if name != "coef"}
        inside |= {"coef": start["coef"]} if len(start.get("coef", ())) else {}
        fit, n_iter = Fit((), 0.0, 0, 0.0, parameters=inside), 0
        while True:
            stopping = replace(self.stopping, max_iter=min(_ROUND, self.stopping.max_iter - n_iter))
            objective = replace(self._objective(errors), stopping=stopping)
            fit = objective.maximise(weights, weights.sum(), fit)
            n_iter += fit.n_iter
            # Along a ridge that the data leave flat, the steps could creep on for ever.
            if fit.n_iter == _ROUND and fit.gap < _LEVEL and self._largest_error(fit) > 5:
                return replace(fit, n_iter=n_iter, failures=())
            if not fit.failures or fit.n_iter < _ROUND or n_iter == self.stopping.max_iter:
                return replace(
                    fit, n_iter=n_iter, failures=self.stopping.failures(fit.gap, weights.sum())
                )

    def _largest_error(self, fit: Fit) -> float:
        assert fit.information is not None
        return float(np.sqrt(inverse(fit.information).diagonal().max()))

    def _other_starts(self) -> Iterator[Parameters]:
        """Slow rates with many errors, fast rates with few, and then rates that differ."""
        rng, start = np.random.default_rng(0), self.chain.start(0)
        for k, shift in enumerate([-1.5, 1.5, *np.zeros(_N_STARTS - 2)]):
            rates = shift + rng.normal(size=len(self.chain.transitions)) * (1.5 if k > 1 else 0.0)
            levels = np.empty(len(start[RATES]))
            levels[self.chain.level] = rates[:, None]
            odds = np.full(len(start[ERRORS]), -2.5 - shift / 1.5)
            yield {RATES: levels, ERRORS: odds, INITIAL: start[INITIAL]}

    def _keeps_labels(self, fit: Fit) -> bool:
        """Estimated errors fit as well with two states' names swapped."""
        errors = self.chain.errors
        chances = errors.matrices(fit.parameters).value.reshape(errors.chances.shape)
        return bool(np.all(chances.argmax(axis=1) == errors.chances.argmax(axis=1)))

    def _pilot(self, weights: Array) -> Fit | None:
        """In a large study, the first steps are taken on a sample."""
        if len(weights) < 3 * _PILOT:
            return None
        chosen = np.sort(np.random.default_rng(0).choice(len(weights), _PILOT, replace=False))
        covariates = self.covariates.take(chosen)
        small = replace(self, records=self.records.take(chosen), covariates=covariates)
        return small.fit(weights[chosen])
