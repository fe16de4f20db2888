"""The result of maximising a likelihood, and the specification of the model behind it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy import special

from ..._ragged import offsets_of
from ..._round_off import align
from ..._typing import Array, Data
from ...exceptions import warn_of
from ...likelihood.accuracy import CORRELATION
from ...likelihood.core import Jet, stack, summing_matrix
from ...likelihood.curves import CommonCurve, Covariates, Curve, Predictions, Regressed
from ...likelihood.problems import (
    AccuracyProblem,
    NullModel,
    Problem,
    Uncertainty,
    correlation_limits,
)
from ...likelihood.reading import Reading
from ...likelihood.records import Pieces, Sample
from ...likelihood.solvers import Fit
from ...outcomes import Outcome, count_rows
from ._derived import Derived
from ._result import HazardSums, Parameter, Range, Result, Variance

_IMPOSSIBLE = -100.0  # the score of a record to which a model of episodes or deaths gives no chance


@dataclass(frozen=True)
class Specification:
    """How the truth unfolds: here, one curve for all. A subclass adds covariates or hazards."""

    baseline: Any  # an unfitted estimator, which says how records are read and gives the family
    subject: Covariates  # whom predictions without ``X`` describe

    @property
    def is_monotone(self) -> bool:
        return True

    def derived(self, name: str, **settings: Any) -> Derived:
        """From the method of this name."""
        return getattr(self, name)(**settings)

    def problem(self, sample: Sample, covariates: Covariates) -> Problem:
        return self.baseline._problem(sample, covariates)

    def covariates(self, X: Data, fit: Fit) -> Covariates:
        return self.subject

    def predictions(self, fit: Fit, covariates: Covariates) -> Regressed:
        return self.baseline._as_read(fit).predictions(covariates)

    def risk(self, result: "LikelihoodResult", X: Data) -> Array:
        return np.zeros(count_rows(X, "X"))

    def parameters(self, fit: Fit) -> list[Parameter]:
        estimated = {share.name for share in fit.shares.estimated}
        shares = [share for share in self.shares(fit) if share.name in estimated]
        return [*self.curve_parameters(fit), *estimated_accuracy(fit), *shares]

    def curve_parameters(self, fit: Fit) -> list[Parameter]:
        return self.baseline._curve_parameters(fit, self.subject)

    def shares(self, fit: Fit) -> list[Parameter]:
        """The prevalence and the cured share of ``subject``."""
        logits = {s.name: s.logit(self.subject.values, fit.parameters) for s in self.subject.shares}
        return [Parameter(name, x.expit(), Range.PROBABILITY) for name, x in logits.items()]

    def cautions(self, result: "LikelihoodResult") -> tuple[str, ...]:
        """What the data do not determine."""
        return self.baseline._cautions(result)

    def log_likelihoods(
        self,
        result: "LikelihoodResult",
        X: Data,
        y: Any,
        weights: Array,
        assumed: Mapping[str, Any],
    ) -> Array | None:
        """Of held-out records; or None, if the predicted curves say all about them."""
        return None

    def of_state(self, name: Any, given: float | None) -> Self:
        raise NotImplementedError

    def in_state(
        self, name: Any, time: float, integral: bool, given: float | None
    ) -> Callable[[Any, Array], Jet]:
        """From predictions and rows: the share in this state, or the mean time in it so far."""
        raise NotImplementedError


def estimated_accuracy(fit: Fit) -> list[Parameter]:
    pairs = zip(fit.accuracy.unknown, fit.accuracy.estimates, strict=True) if fit.accuracy else ()
    return [Parameter(name, Jet(np.array([p])), Range.PROBABILITY) for name, p in pairs]


@dataclass(frozen=True)
class FittedData:
    """The records of a fit, bound into its problem."""

    sample: Sample
    covariates: Covariates
    problem: Problem
    weights: Array  # of the subjects
    units: Array | None  # each subject's cluster, for sandwich errors
    uncertainties: dict[str, Uncertainty] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class LikelihoodResult(Result):
    """A maximum of the likelihood."""

    specification: Any
    fit: Fit
    null_log_likelihood: float = np.nan  # without the covariates
    rougher: "LikelihoodResult | None" = None
    _data: FittedData | None = None
    _uncertainty: Uncertainty | None = None

    @cached_property
    def curve(self) -> Curve:  # type: ignore[override]
        return self.specification.predictions(self.fit, self.specification.subject).curve()

    @property
    def reading(self) -> Reading:
        return Reading.of(self.specification.baseline).fitted(self.fit.accuracy)

    @property
    def parameters(self) -> list[Parameter]:
        return self.specification.parameters(self.fit)

    @property
    def is_named_distribution(self) -> bool:
        """Whether its curves are of a parametric family alone, with no shares and no states."""
        parametric = self.is_smooth and not any(self.fit.smoothing.values())
        return parametric and not (self.fit.shares or self.capabilities.states)

    @cached_property
    def grid(self) -> Array:  # type: ignore[override]
        if self.specification.subject.n_strata == 1:
            return self.curve._corners()
        return np.unique(np.concatenate([curve._corners() for curve in self._strata]))

    def ends_of_follow_up(self, X: Data) -> Array:
        if X is None or self.specification.subject.n_strata == 1:
            return super().ends_of_follow_up(X)
        covariates = self.specification.covariates(self.transformed(X), self.fit)
        ends = np.array([curve._corners().max(initial=0.0) for curve in self._strata])
        return ends[covariates.strata_of(covariates.first_rows(np.arange(len(covariates))))]

    @property
    def _strata(self) -> list[Curve]:
        subject = self.specification.subject
        typical = (replace(subject, stratum=np.array([k])) for k in range(subject.n_strata))
        return [self.specification.predictions(self.fit, each).curve() for each in typical]

    def _predictions(self, X: Data) -> Predictions:
        if X is None or self.capabilities.covariates == "ignored":
            return CommonCurve(self.curve)
        return self.specification.predictions(self.fit, self.specification.covariates(X, self.fit))

    def _risk(self, X: Data) -> Array:
        return self.specification.risk(self, X)

    def mean_log_likelihood(
        self, X: Data, y: Outcome, weights: Array, assumed: Mapping[str, Any]
    ) -> float:
        each = self.specification.log_likelihoods(self, X, y, weights, assumed)
        if each is None:
            return super().mean_log_likelihood(X, y, weights, assumed)
        return float(np.average(np.maximum(each, _IMPOSSIBLE), weights=weights))

    def of_state(self, name: Any, given: float | None) -> Self:
        return replace(self, specification=self.specification.of_state(name, given))

    def cause_called(self, name: Any) -> Any:
        specification = self.specification
        return specification.causes[specification.place_of(name, "cause", specification.n_causes)]

    @property
    def is_monotone(self) -> bool:
        return self.specification.is_monotone

    def derive(self, name: str, X: Data, **settings: Any) -> Array:
        covariates = self.specification.covariates(self.transformed(X), self.fit)
        values = self.specification.derived(name, **settings).values(covariates, self.fit)
        return values[0] if X is None else values

    def warn(self) -> None:
        warn_of(self.fit.failures, self.specification.cautions(self))

    def without_data(self) -> Self:
        return replace(
            self,
            rougher=self.rougher and self.rougher.without_data(),
            _data=None,
            _uncertainty=None,
        )

    @property
    def data(self) -> FittedData:
        assert self._data is not None, "fit_keeping_data gives a result that has its data"
        return self._data

    @property
    def pieces(self) -> Pieces:
        return self.data.problem.solver_at(self.fit).pieces

    def refit(self, weights: Array, rng: np.random.Generator) -> Self:
        """Under other weights of the subjects, and with any validation counts drawn again."""
        accuracy = self.fit.accuracy and self.fit.accuracy.redrawn(rng)

        def again(result: Any) -> Any:
            start = replace(result.fit, accuracy=accuracy)
            fit = result.data.problem.fit(self.data.sample.merge(weights), start)
            if fit.failures:
                raise RuntimeError("The fit did not converge. Raise max_iter.")
            return replace(result, fit=replace(fit, information=None), rougher=None).without_data()

        if self.rougher is None:
            return again(self)
        rougher = again(self.rougher)
        return replace(again(self), rougher=rougher) if self.parameters else rougher

    def with_held_columns(self, covariates: Covariates, added: Array) -> NullModel:
        """This fit, on these rows, with further columns whose coefficients are held at 0."""
        sample, fit, zeros = self.data.sample, self.fit, np.zeros(added.shape[1])
        values, ridge = np.hstack([covariates.values, added]), np.append(covariates.ridge, zeros)
        parameters = fit.parameters | {"coef": np.append(fit.coef, zeros)}
        return NullModel(
            partial(self.specification.problem, sample),
            replace(covariates, values=values, ridge=ridge),
            sample.weights,
            covariates.n_columns + np.arange(len(zeros)),
            replace(fit, parameters=parameters, runaway={}),
        )

    def with_rougher_fit(self) -> Self:
        data, weights = self.data, self.data.sample.weights
        if (found := data.problem.solver_at(self.fit).rougher(self.fit, weights)) is None:
            return self
        problem = data.problem.using(found[0])
        own = replace(data, problem=problem, uncertainties={})
        fit = problem.fit(weights, found[1])
        return replace(self, rougher=replace(self, fit=fit, is_rougher=True, _data=own))

    @property
    def for_limits(self) -> Result:
        if self.rougher is None:
            return self
        return replace(self.rougher, specification=self.specification, steps=self.steps)

    def uncertainty(self, accuracy_information: str = "observed") -> Uncertainty:
        """It gives the covariance of any smooth function of the fit."""
        if self._uncertainty is not None:
            return self._uncertainty
        sample, _, problem, weights, units, known = vars(self.data).values()
        if accuracy_information not in known:
            found = Uncertainty(problem, self.fit, sample.weights, accuracy_information == "scores")
            if units is not None:
                found = found.clustered(problem, sample.clustered(units, weights))
            known[accuracy_information] = found
        return known[accuracy_information]

    def with_variances(self, accuracy_information: str) -> Self:
        rougher = self.rougher and self.rougher.with_variances(accuracy_information)
        uncertainty = self.uncertainty(accuracy_information)
        return replace(self, rougher=rougher, _data=None, _uncertainty=uncertainty)

    def variance(self, sums: HazardSums, X: Data) -> Variance:
        """By the delta method."""
        covariates = self.specification.covariates(self.transformed(X), self.fit)
        times = align(sums.times, self.specification.predictions(self.fit, covariates).landmarks())
        rows, times, factors = np.broadcast_arrays(sums.rows, times, sums.factors)

        def of_run(run: slice, fit: Fit) -> Jet:
            used = factors[run] != 0
            curves = self.specification.predictions(fit, covariates)
            hazard = curves.jet(rows[run][used], times[run][used])
            return hazard.summed(summing_matrix(factors[run][used], offsets_of(used.sum(axis=1))))

        uncertainty, step = self.uncertainty(), max(100_000 // rows.shape[1], 1)
        runs = (slice(first, first + step) for first in range(0, len(rows), step))
        parts = [np.empty(0), *(uncertainty.variance(partial(of_run, run)) for run in runs)]
        return Variance(np.concatenate(parts), uncertainty.degrees_of_freedom)

    def covariance_of_sums(self, sums: list[list[tuple[Any, Callable[[Any], Jet]]]]) -> Array:
        """Each term of a sum is some of this fit's predictions, with a function of them."""

        def term(predictions: Regressed, function: Callable[[Any], Jet], fit: Fit) -> Jet:
            return function(self.specification.predictions(fit, predictions.covariates))

        return self.uncertainty().covariance_of_sums([[partial(term, *t) for t in s] for s in sums])

    def derive_limits(self, name: str, X: Data, level: float, **settings: Any) -> Array:
        values, uncertainty = self.derive(name, X, **settings), self.uncertainty()
        derived = self.specification.derived(name, **settings)
        parts = derived.batches(self.specification.covariates(self.transformed(X), self.fit))
        variances = [uncertainty.variance(partial(derived.jet, p)) for p in parts if values.size]
        errors = np.sqrt(np.concatenate([[], *variances]).clip(0)).reshape(values.shape)
        critical = special.stdtrit(uncertainty.degrees_of_freedom, (1 + level) / 2)
        return derived.limits(values, critical * errors)

    def profile_limits(self, level: float) -> dict[str, tuple[float, float]]:
        """With clusters, the deviance is scaled by the ratio of the two variances."""
        if not (self.fit.accuracy and CORRELATION in self.fit.accuracy.unknown):
            return {}

        def correlation(fit: Fit) -> Jet:
            return next(p.jet for p in estimated_accuracy(fit) if p.name == CORRELATION)

        uncertainty, problem = self.uncertainty(), self.data.problem
        assert isinstance(problem, AccuracyProblem)
        critical = special.stdtrit(uncertainty.degrees_of_freedom, (1 + level) / 2)
        if self.data.units is not None and correlation(self.fit).value > 0.01:
            own, plain = (
                u.variance(correlation)[0] for u in (uncertainty, uncertainty.model_based())
            )
            critical *= np.sqrt(own / plain)
        held = partial(problem.at_correlation, self.data.sample.weights)
        low, high = correlation_limits(held, self.fit, critical)
        return {CORRELATION: (low.correlation, high.correlation)}

    def parameter_variance(self) -> Variance:
        def parameters(fit: Fit) -> Jet:
            return stack([parameter.jet for parameter in self.specification.parameters(fit)])

        uncertainty = self.uncertainty()
        return Variance(uncertainty.variance(parameters), uncertainty.degrees_of_freedom)
