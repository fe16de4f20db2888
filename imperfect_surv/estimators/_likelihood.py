"""What the estimators that maximise a likelihood share."""

from abc import abstractmethod
from typing import Any, TypeVar

from .._checks import check_choice, check_count, check_positive
from .._typing import Array, Data
from ..exceptions import _warn
from ..likelihood._accuracy import ESTIMABLE, Accuracy, read_accuracy
from ..likelihood._curve import INTERPOLATIONS
from ..likelihood._free_hazards import FreeHazards
from ..likelihood._free_masses import FreeMasses, Knots
from ..likelihood._model import Covariates, Fit, Model, Stopping
from ..likelihood._pieces import Pieces
from ..likelihood._problem import Problem
from ..likelihood._study import Study
from ..outcomes import Outcome, PanelData
from ._base import SurvivalEstimator

Kind = TypeVar("Kind", bound=Outcome)


class LikelihoodEstimator(SurvivalEstimator):
    """A fit in three steps, which the interval methods repeat under other weights."""

    tol: float
    max_iter: int

    @abstractmethod
    def _problem(self, study: Study) -> Problem: ...

    def _read(self, y: Outcome) -> Outcome:
        """The outcome in the form that this estimator fits."""
        return y

    def _study(self, X: Data, y: Outcome, weights: Array) -> Study:
        return Study.of(self._read(y), weights)

    def _adopt(self, fit: Fit) -> None:
        self.curve_ = fit.curve
        self.log_likelihood_ = fit.log_likelihood
        self.n_iter_ = max(fit.n_iter, 1)  # a closed form counts as one step
        self.optimality_gap_ = fit.gap

    def _solve(self, X: Data, y: Outcome, weights: Array) -> tuple[Study, Problem, Fit]:
        study = self._study(X, y, weights)
        with study.naming_subjects():
            problem = self._problem(study)
            fit = problem.fit(study.weights)
        self._adopt(fit)
        _warn(fit.failures, self._cautions(study, fit))
        return study, problem, fit

    def _fit(self, X: Data, y: Outcome, weights: Array) -> None:
        self._solve(X, y, weights)

    def _cautions(self, study: Study, fit: Fit) -> tuple[str, ...]:
        return fit.cautions

    def _stopping(self) -> Stopping:
        return Stopping(check_positive(self.tol, "tol"), check_count(self.max_iter, "max_iter"))


class NonparametricEstimator(LikelihoodEstimator):
    interpolation: str

    def _knots(self) -> Knots | None:
        return None

    def _family(self, pieces: Pieces, weights: Array, covariates: Covariates) -> Model:
        check_choice(self.interpolation, "interpolation", INTERPOLATIONS)
        if not len(covariates):
            return FreeMasses(pieces, self._stopping(), self._knots())
        if self._knots() is not None:
            raise ValueError(
                "A baseline with knots is not available for proportional hazards. Leave knots "
                "out, or use SplineMLE as the baseline."
            )
        return FreeHazards(pieces, covariates, self._stopping())

    def _adopt(self, fit: Fit) -> None:
        super()._adopt(fit)
        self.curve_ = fit.curve._read_as(self.interpolation)


class AccuracyMixin:
    """The parameters that describe imperfect tests, and their fitted values."""

    sensitivity: Any
    specificity: Any
    window: Any
    window_sensitivity: Any
    estimate: Any

    def _accuracy(self, panel: PanelData) -> Accuracy:
        given = (self.sensitivity, self.specificity, self.window, self.window_sensitivity)
        return read_accuracy(panel._kinds, *given, self.estimate)

    def _adopt_accuracy(self, accuracy: Accuracy | None) -> None:
        self._estimated: dict[str, float] = {}
        if accuracy is not None:
            self._estimated = dict(zip(accuracy.unknown, accuracy.estimates.tolist(), strict=True))
            for name in ESTIMABLE:
                setattr(self, f"{name}_", accuracy.report(name, getattr(self, name)))

    def _assumptions(self) -> dict[str, Any]:
        fitted = {name: getattr(self, f"{name}_", getattr(self, name)) for name in ESTIMABLE}
        return {**fitted, "window": self.window}


def expect(kind: type[Kind], y: Outcome, estimator: object) -> Kind:
    if not isinstance(y, kind):
        raise ValueError(
            f"{type(estimator).__name__} fits {kind.__name__}, but y is {type(y).__name__}. "
            f"Build a {kind.__name__}, or use SplineMLE or TurnbullNPMLE, which take any outcome."
        )
    return y
