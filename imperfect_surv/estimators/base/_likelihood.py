"""What the estimators that maximise a likelihood share."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

from ..._checks import check_count, check_positive, check_probability
from ..._typing import Array, Data
from ...exceptions import warn_of
from ...likelihood.accuracy import ESTIMABLE, SHARES, Accuracy, requests
from ...likelihood.curves import Covariates, Share, Shares
from ...likelihood.records import Sample
from ...likelihood.solvers import Fit, Stopping
from ...outcomes import Outcome
from ._capabilities import Capabilities
from ._cautions import cluster_cautions
from ._estimator import Inputs, SurvivalEstimator
from ._likelihood_result import FittedData, LikelihoodResult, Specification
from ._result import Result

_FORMULAS: dict[str, Any] = dict.fromkeys(("wald", "wald_curve", "sandwich", "reweighting"), True)


class LikelihoodEstimator(SurvivalEstimator):
    """A subclass specifies a model of the inputs, whose maximum is the result."""

    @abstractmethod
    def _specify(self, inputs: Inputs) -> tuple[Specification, Sample, Covariates]:
        """The model, and the records and covariates of the subjects who have weight."""

    def _capabilities(self) -> Capabilities:
        return Capabilities(reader=type(self).__name__, **_FORMULAS)

    def _fit(self, inputs: Inputs, start: Fit | None = None) -> LikelihoodResult:
        specification, sample, covariates = self._specify(inputs)
        with sample.naming_subjects():
            problem = specification.problem(sample, covariates)
            data = FittedData(sample, covariates, problem, inputs.weights, inputs.units)
            return self._maximise(specification, data, start)

    def _maximise(
        self, specification: Any, data: FittedData, start: Fit | None
    ) -> LikelihoodResult:
        fit = data.problem.fit(data.sample.weights, start)
        return LikelihoodResult(specification=specification, fit=fit, _data=data)

    def _rebuilt(self, X: Data, y: Outcome, weights: Array, clusters: Data) -> Result:
        """The fit starts at its own maximum. It moves only if a step transforms ``X`` at random."""
        kept: Any = self._fitted()
        found = self._fit(self._inputs(X, y, weights, clusters), kept.fit)
        if abs(found.fit.objective - kept.fit.objective) > 1e-6 * weights.sum():
            kept = replace(kept, specification=found.specification, fit=found.fit)
        self._adopt(result := replace(kept, _data=found.data))
        warn_of((), cluster_cautions(result) if clusters is not None else ())
        return result

    def _adopt(self, result: LikelihoodResult) -> None:
        super()._adopt(result)
        self.log_likelihood_ = result.fit.log_likelihood
        self.n_iter_ = max(result.fit.n_iter, 1)  # a closed form counts as one step
        self.optimality_gap_ = result.fit.gap
        for share in result.specification.shares(result.fit):
            setattr(self, f"{share.name}_", share.value)


def shares_of(estimator: Any) -> Shares:
    """From an estimator's ``prevalence``, ``cure`` and ``estimate``, as far as it has them."""
    settings, shares = vars(estimator), {}
    estimated = {name for name, _ in requests(settings.get("estimate", ()))}
    for name in SHARES:
        if name in estimated and name not in settings:
            raise ValueError(
                f"{type(estimator).__name__} cannot estimate {name}: a nonparametric curve leaves "
                "open what comes after follow-up. Use SplineMLE or ParametricMLE."
            )
        if (value := check_probability(settings.get(name, 0.0), name)) == 1:
            raise ValueError(f"{name} must be below 1, or nobody is left for the curve.")
        if value or name in estimated:
            start = min(max(value or 0.2, 0.01), 0.99) if name in estimated else value
            shares[name] = Share(name, start, name in estimated)
    return Shares(**shares)


def stopping_of(estimator: Any) -> Stopping:
    return Stopping(
        check_positive(estimator.tol, "tol"), check_count(estimator.max_iter, "max_iter")
    )


def adopt_accuracy(estimator: Any, accuracy: Accuracy | None) -> None:
    """Set ``sensitivity_`` and its like, after a fit to test results."""
    if accuracy is not None:
        for name in set(ESTIMABLE) & set(vars(estimator)):
            setattr(estimator, f"{name}_", accuracy.report(name, getattr(estimator, name)))
