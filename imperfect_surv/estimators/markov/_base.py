"""What the estimators of Markov chains share."""

from abc import abstractmethod
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._checks import check_positive
from ..._ragged import owners
from ..._typing import Array, Data
from ..._weights import weighted_quantile
from ...likelihood.accuracy import Accuracy
from ...likelihood.curves import Covariates, OnHazard, grid_start
from ...likelihood.markov import Chain, ChainSolver, Errors, Records, crude_rates
from ...likelihood.records import Sample
from ...likelihood.solvers import Fit
from ...outcomes import CovariateHistory, read_arguments
from ..base import Capabilities, FittedData, Inputs, LikelihoodResult, Specification
from ..design import Design, Rows
from ..regression import CovariateEstimator
from ._cautions import differ_at_start
from ._impossible import check_possible
from ._result import ChainResult
from ._settings import by_rate, initial_shares, periods
from ._specification import ChainSpecification


class Graph(NamedTuple):
    states: tuple[Any, ...]
    transitions: Array  # pairs of places in states
    rate_names: tuple[str, ...]


class MarkovEstimator(CovariateEstimator):
    """A subclass gives its ``_graph``, and says how to ``_read`` its records."""

    initial: Any
    breaks: Any
    columns: Any
    _result: LikelihoodResult

    @abstractmethod
    def _graph(self) -> Graph: ...

    @abstractmethod
    def _codes(self, y: Any) -> tuple[Records, Errors, Accuracy | None]: ...

    @abstractmethod
    def _given_shares(self) -> Array:
        """From an ``initial`` that is no word."""

    @abstractmethod
    def _fitted_errors(
        self, result: LikelihoodResult, assumed: Mapping[str, Any]
    ) -> dict[str, Any]:
        """The settings under which the errors are known, at their estimates."""

    def _alive(self, y: Any) -> Array:
        return np.ones(len(self._graph().states))

    def predict_states(self, times: Data, X: Data = None, *, given: float | None = None) -> Array:
        """The share in each state: the true prevalence, which tests with errors would not show.

        The cohort starts with its initial shares. With ``initial="first"`` they hold at the
        earliest first visit, and before it. It warns if most first visits are much later.

        Parameters
        ----------
        times : array-like of shape (n_times,)
            In the unit of the data.
        X : array-like of shape (n_subjects, n_features), or CovariateHistory, optional
            Covariates; by default their mean.
        given : float, optional
            For someone who is in the first state at this time.

        Returns
        -------
        ndarray of shape (n_times, n_states), or (n_subjects, n_times, n_states) with ``X``
            In the order of ``states_``.
        """
        return self._fitted().derive("shares_in_states", X, times=times, given=given)

    def time_in_states(
        self, horizons: Data, X: Data = None, *, given: float | None = None
    ) -> Array:
        """The expected total time in each state up to each horizon.

        It is the integral of ``predict_states`` from the start, and has the same shape.
        """
        return self._fitted().derive("time_in_states", X, horizons=horizons, given=given)

    def predict_rates(self, times: Data, X: Data = None) -> Array:
        """The transition rates (intensities) just after each time.

        The shape is that of ``predict_states``, with a last axis in the order of ``transitions_``.
        """
        return self._fitted().derive("rates", X, times=times)

    def transition_probabilities(self, time: float, X: Data = None, *, start: float = 0) -> Array:
        """The probability of being in each state at ``time``, given the state at ``start``.

        Parameters
        ----------
        time : float
            It counts from the study's time 0, not from ``start``.
        X : array-like of shape (n_subjects, n_features), or CovariateHistory, optional
            Covariates; by default their mean.
        start : float, default=0
            When the state is known.

        Returns
        -------
        ndarray of shape (n_states, n_states), or (n_subjects, n_states, n_states) with ``X``
            A row for each earlier state, in the order of ``states_``.
        """
        return self._fitted().derive("transition_probabilities", X, time=time, start=start)

    def mean_durations(self, X: Data = None, *, start: float | None = None) -> Array:
        """The mean length of one stay in each state (the mean sojourn time).

        Parameters
        ----------
        X : array-like of shape (n_subjects, n_features), or CovariateHistory, optional
            Covariates; by default their mean.
        start : float, optional
            Where rates change in time: when the stay begins. By default, at the cohort's start.

        Returns
        -------
        ndarray of shape (n_states,), or (n_subjects, n_states) with ``X``
            In the order of ``states_``. It is infinite in an absorbing state.
        """
        return self._fitted().derive("mean_durations", X, start=start)

    def state_probabilities(self, X: Data = None, y: Data = None) -> pd.DataFrame:
        """The probability of each true state at each visit, given all of that subject's results.

        It takes ``(X, y)``, or ``y`` alone.

        Returns
        -------
        DataFrame
            A column for each state, and a row for each ``subject`` and ``time``.
        """
        X, y, weights = read_arguments(X, y, None)
        specification, parameters = self._specification, self._result.fit.parameters
        solver = specification.reader(self._result, X, y, {})
        with Sample.of(y, weights, merge=False).naming_subjects():
            check_possible(
                solver, parameters, specification.states, self._result.fit.accuracy is not None
            )
        visits, chances = solver.records.visits, solver.each_visit(parameters, lambda f: f.smoothed)
        owner = owners(visits.offsets)
        last = (np.diff(owner, append=-1) != 0) | (np.diff(visits.time, append=0.0) != 0)
        last &= solver.records.is_examined[owner]
        index = [y._distinct_labels()[owner[last]], visits.time[last]]
        return pd.DataFrame(
            chances[last].clip(0, 1),
            pd.MultiIndex.from_arrays(index, names=["subject", "time"]),
            list(specification.states),
        )

    def _capabilities(self) -> Capabilities:
        return replace(super()._capabilities(), covariates="optional", states=True, reversible=True)

    def _read(self, y: Any) -> tuple[Records, Errors, Accuracy | None]:
        records, *rest = found = self._codes(y)
        if isinstance(self.initial, str):
            return found
        if (early := (records.visits.start < 0) & ~records.is_given).any():
            raise ValueError(
                f"initial gives the shares at time 0, but {y._entry(int(np.argmax(early)))} has a "
                'visit before that. Count time from an earlier start, or use initial="first".'
            )
        return records.from_zero(), *rest  # type: ignore[return-value]

    def _read_as_fitted(
        self, result: LikelihoodResult, y: Any, assumed: Mapping[str, Any]
    ) -> tuple[Records, Chain]:
        known = copy(self).set_params(**self._fitted_errors(result, assumed), estimate=())
        records, errors, _ = known._read(y)
        return records, replace(result.specification.chain, errors=errors)

    def _specify(self, inputs: Inputs) -> tuple[Specification, Sample, Covariates]:
        (X, y, weights), graph = inputs[:3], self._graph()
        rows, alpha = Rows.optional(X, len(y)), check_positive(self.alpha, "alpha", or_zero=True)
        sample = Sample.of(y, weights, merge=not rows.table.shape[1])
        records, errors, _ = self._read(sample.records)
        chain = self._chain(graph, records, errors, sample)
        hidden = (records.known_state < 0) & records.is_examined
        is_hidden = bool(sample.weights @ hidden > sample.weights @ (records.known_state >= 0))
        parts = self._parts(graph, chain, is_hidden)
        design = Design.of(rows, weights, OnHazard(), any_centre=True, alpha=alpha, parts=parts)
        times = y._times() if isinstance(X, CovariateHistory) else ()
        covariates = design.covariates(rows, weights, times).take(sample.subject_of)
        if not alpha:
            design.check_rank(covariates)
        acts_on = np.array([list(parts).index(p.removesuffix(": ")) for p in design.prefixes], int)
        examined, is_read = records.is_examined, records.seen[records.visits.offsets[:-1]] >= 0
        origin = float(records.visits.start[examined].min()) * isinstance(self.initial, str)
        last = max(records.visits.time.max(), 0.0) or 1.0
        specification = ChainSpecification(
            copy(self)._forget(),
            design.typical(),
            design,
            chain=replace(chain, acts_on=acts_on),
            states=graph.states,
            rate_names=graph.rate_names,
            origin=origin,
            first_visits=_first_visits(chain, records, sample.weights),
            differ_at_start=differ_at_start(design, chain, records, covariates, sample.weights),
            grid=np.linspace(grid_start(origin, last), last, 201)[1:],
            reports_shares=is_hidden or bool(np.any(hidden & is_read)),
        )
        return specification, sample, covariates

    def _chain(self, graph: Graph, records: Records, errors: Errors, sample: Sample) -> Chain:
        visits, alive = records.visits, self._alive(sample.records)
        breaks, level = periods(self.breaks, graph.rate_names, visits)
        shares = initial_shares(
            self.initial, records, errors, alive, sample.weights, graph.transitions
        )
        crude = crude_rates(records, sample.weights, graph.transitions, len(graph.states))
        return Chain(
            graph.transitions,
            alive,
            crude,
            breaks,
            level,
            errors,
            self._given_shares() if shares is None else shares,
            estimates_shares=isinstance(self.initial, str) and self.initial == "first",
            run_in=2**12
            / crude.min()
            * (isinstance(self.initial, str) and self.initial == "stationary"),
            acts_on=np.empty(0, dtype=int),
        )

    def _parts(self, graph: Graph, chain: Chain, is_hidden: bool) -> dict[str, Any]:
        """The columns of each rate, and then of the log odds of each initial share."""
        if self.columns is not None and not isinstance(self.columns, Mapping):
            raise ValueError(
                f"columns must map rates, from {graph.rate_names}, to their columns, but is "
                f"{self.columns!r}."
            )
        columns = by_rate(self.columns or {}, "columns", (*graph.rate_names, "initial"))
        if (
            columns.get("initial") is not None
            and np.size(columns["initial"])
            and not len(chain.free_shares)
        ):
            raise ValueError(
                'columns names "initial", but no initial share is estimated. That needs '
                'initial="first", and subjects who start in different states.'
            )
        parts = {name: columns.get(name) for name in graph.rate_names}
        own = columns.get("initial", parts[graph.rate_names[0]] if is_hidden else [])
        one = len(graph.states) == 2
        return parts | {
            "initial" + f" {graph.states[k]}" * (not one): own for k in chain.free_shares
        }

    def _maximise(
        self, specification: Any, data: FittedData, start: Fit | None
    ) -> LikelihoodResult:
        result, solver = super()._maximise(specification, data, start), data.problem
        assert isinstance(solver, ChainSolver)
        null = result.fit
        if not np.isfinite(null.log_likelihood):
            start_values = solver.chain.start(data.covariates.n_columns)
            check_possible(solver, start_values, specification.states, solver.accuracy is not None)
        if data.covariates.n_columns and start is None:
            plain = replace(solver, covariates=data.covariates.without_columns())
            null = plain.fit(
                data.sample.weights,
                replace(null, parameters=null.parameters | {"coef": np.empty(0)}),
            )
        return ChainResult.of(replace(result, null_log_likelihood=null.log_likelihood))

    def _context(self, inputs: Inputs) -> dict[str, Any]:
        """Before the first visits, the curve from time 0 rests on the model alone."""
        first = inputs.y.time.min(initial=np.inf) if isinstance(self.initial, str) else -np.inf
        return super()._context(inputs) | {"first_entry": first}

    def _adopt(self, result: LikelihoodResult) -> None:
        super()._adopt(result)
        specification = result.specification
        self.states_, self.transitions_ = list(specification.states), list(specification.rate_names)
        self.rates_ = {p.name: p.value for p in specification.curve_parameters(result.fit)}
        self.initial_ = result.derive(
            "shares_in_states", None, times=specification.origin, given=None
        )
        self.mean_, self.null_log_likelihood_ = (
            specification.design.scaling.mean,
            result.null_log_likelihood,
        )
        n_parameters = len(specification.parameters(result.fit))
        self.aic_ = 2 * (n_parameters - self.log_likelihood_)


def _first_visits(chain: Chain, records: Records, weights: Array) -> Array:
    """Twenty quantiles of the times whose states the initial shares describe."""
    counted = records.is_examined & ~records.is_given & (weights > 0)
    if not (chain.estimates_shares and counted.any()):
        return np.empty(0)
    times, weights = records.visits.start[counted], weights[counted]
    return np.array([weighted_quantile(times, weights, q) for q in np.arange(0.025, 1, 0.05)])
