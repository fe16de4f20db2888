"""A Markov chain with covariates on its rates, and what it predicts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import as_time, as_times
from ..._typing import Array, Data
from ...likelihood.core import Jet
from ...likelihood.curves import Covariates
from ...likelihood.markov import Chain, ChainCurves, ChainSolver
from ...likelihood.records import Sample
from ...likelihood.solvers import Fit
from ...outcomes import Outcome, count_rows
from ..base import Derived, LikelihoodResult, Parameter, Range, cluster_cautions, stopping_of
from ..design import Rows, period_label
from ..regression import RegressionSpecification, mean_incidence
from ..states import place_among
from ._cautions import chain_cautions


@dataclass(frozen=True, kw_only=True)
class ChainSpecification(RegressionSpecification):
    """Its ``baseline`` is the unfitted estimator itself, which reads the records."""

    chain: Chain
    states: tuple[Any, ...]
    rate_names: tuple[str, ...]
    origin: float  # the time at which the initial shares hold
    first_visits: Array  # quantiles of the times at which those shares were estimated
    differ_at_start: list[str]  # columns that predict the first state, but do not act on it
    grid: Array
    reports_shares: bool  # whether the initial shares are among the named parameters

    @property
    def ratios(self) -> dict[str, str]:
        of_rate = self.chain.acts_on < len(self.rate_names)
        return dict(
            zip(
                self.design.names,
                np.where(of_rate, "hazard_ratio", "odds_ratio").tolist(),
                strict=True,
            )
        )

    def problem(self, sample: Sample, covariates: Covariates) -> ChainSolver:
        records, _, accuracy = self.baseline._read(sample.records)
        return ChainSolver(self.chain, records, covariates, stopping_of(self.baseline), accuracy)

    def reader(
        self, result: LikelihoodResult, X: Data, y: Outcome, assumed: Mapping[str, Any]
    ) -> ChainSolver:
        """For other subjects' records, at the fitted errors and given any known first states."""
        if X is None and self.design.names:
            raise ValueError("This model has covariates. Pass (X, y).")
        records, chain = self.baseline._read_as_fitted(result, result.capabilities.read(y), assumed)
        covariates = self.subject.take(np.zeros(len(y), dtype=int))
        covariates = covariates if X is None else self.covariates(result.transformed(X), result.fit)
        records = records.given_known_states() if chain.estimates_shares else records
        return ChainSolver(chain, records, covariates, stopping_of(self.baseline))

    def log_likelihoods(
        self, result: LikelihoodResult, X: Data, y: Any, weights: Array, assumed: Mapping[str, Any]
    ) -> Array:
        return self.reader(result, X, y, assumed).log_likelihoods(result.fit)

    def covariates(self, X: Data, fit: Fit) -> Covariates:
        if X is None or not self.design.given:
            return self.subject.take(np.zeros(1 if X is None else count_rows(X, "X"), dtype=int))
        return self.design.covariates(Rows.of(X))

    def predictions(self, fit: Fit, covariates: Covariates) -> ChainCurves:
        return ChainCurves((), fit.parameters, covariates, self.chain, self.grid)

    def risk(self, result: LikelihoodResult, X: Data) -> Array:
        return mean_incidence(result, X)

    def cautions(self, result: LikelihoodResult) -> tuple[str, ...]:
        return chain_cautions(result) + cluster_cautions(result)

    def parameters(self, fit: Fit) -> list[Parameter]:
        return self.with_coefficients(self.curve_parameters(fit) + self.others(fit), fit)

    def curve_parameters(self, fit: Fit) -> list[Parameter]:
        """The rates at the mean of the covariates, in the order of their parameters."""
        chain, named = self.chain, []
        n_periods, edges = chain.level.shape[1], [-np.inf, *chain.breaks, np.inf]
        x = self.subject.values.repeat(n_periods, axis=0)
        rates = chain.log_rates(fit.parameters, x, np.arange(n_periods)).exp()
        for r, name in enumerate(self.rate_names):
            first = np.flatnonzero(np.diff(chain.level[r], prepend=-1))
            for low, high in zip(first, [*first[1:], n_periods], strict=True):
                jet = rates.take(np.array([low * len(self.rate_names) + r]))
                named.append(
                    Parameter(name + period_label(edges[low], edges[high]), jet, Range.POSITIVE)
                )
        return named

    def others(self, fit: Fit) -> list[Parameter]:
        """The estimated errors and initial shares."""
        chain, errors = self.chain, self.chain.errors
        chances = errors.matrices(fit.parameters)
        jets = {
            name: chances.take(np.array([np.ravel_multi_index(cell, errors.chances.shape)]))
            for name, cell in errors.reported.items()
        }
        shares = chain.initial(fit.parameters, self.subject.values)
        for k in chain.free_shares if self.reports_shares else ():
            jets[f"initial share of {self.states[k]}"] = shares.take(np.array([k]))
        return [Parameter(name, jet, Range.PROBABILITY) for name, jet in jets.items()]

    def in_state(
        self, name: Any, time: float, integral: bool, given: float | None
    ) -> Callable[[Any, Array], Jet]:
        place, size = place_among(self.states, name, "state"), len(self.states)

        def jet(curves: ChainCurves, rows: Array) -> Jet:
            start, end = (
                np.full(len(rows), each) for each in (self.origin if given is None else given, time)
            )
            state = None if given is None else np.zeros(len(rows), dtype=int)
            every = curves.occupancy(rows, start, end, state, integral)
            return every.take(np.arange(len(rows)) * size + place)

        return jet

    # Each of these is a Derived array.

    def rates(self, times: Data) -> Derived:
        times = as_times(times)
        shape = (*times.shape, len(self.rate_names))
        return self._at(times, shape, Range.POSITIVE, ChainCurves.rates)

    def shares_in_states(self, times: Data, given: float | None) -> Derived:
        return self._occupancy(_finite(times, "times"), given, False)

    def time_in_states(self, horizons: Data, given: float | None) -> Derived:
        return self._occupancy(_finite(horizons, "horizons"), given, True)

    def transition_probabilities(self, time: float, start: float) -> Derived:
        time, start = (
            float(_finite(as_time(*each), each[1])) for each in [(time, "time"), (start, "start")]
        )
        if time < start:
            raise ValueError(
                f"time must be at start={start:g} or later, but is {time:g}. Both count from the "
                "study's time 0: for a span of 5 from 10 on, pass time=15 and start=10."
            )

        def jet(curves: ChainCurves, rows: Array, states: Array) -> Jet:
            return curves.occupancy(
                rows, np.full(len(rows), start), np.full(len(rows), time), states
            )

        size = len(self.states)
        return self._at(np.arange(size), (size, size), Range.PROBABILITY, jet)

    def mean_durations(self, start: float | None) -> Derived:
        start = self.origin if start is None else as_time(start, "start")

        def jet(curves: ChainCurves, rows: Array, states: Array) -> Jet:
            return curves.mean_stay(rows, np.full(len(rows), start), states)

        return self._at(np.arange(len(self.states)), (len(self.states),), Range.POSITIVE, jet)

    def _occupancy(self, times: Array, given: float | None, integral: bool) -> Derived:
        start = self.origin if given is None else as_time(given, "given")

        def jet(curves: ChainCurves, rows: Array, ends: Array) -> Jet:
            state = None if given is None else np.zeros(len(rows), dtype=int)
            return curves.occupancy(rows, np.full(len(rows), start), ends, state, integral)

        unit = (times - start).clip(0)[..., None] if integral else 1.0
        return self._at(times, (*times.shape, len(self.states)), Range.PROBABILITY, jet, unit)

    def _at(
        self,
        points: Array,
        shape: tuple[int, ...],
        scale: Range,
        function: Callable[..., Jet],
        unit: Any = 1.0,
    ) -> Derived:
        """``function`` at each pair of a subject and a point."""

        def jet(covariates: Covariates, fit: Fit) -> Jet:
            rows = np.repeat(np.arange(len(covariates)), points.size)
            return function(
                self.predictions(fit, covariates), rows, np.tile(points.ravel(), len(covariates))
            )

        return Derived(jet, shape, scale, unit)


def _finite(times: Data, name: str) -> Array:
    if not np.isfinite(times := as_times(times, name)).all():
        raise ValueError(
            f"{name} must be finite. For the long run, give a time far beyond the data."
        )
    return times
