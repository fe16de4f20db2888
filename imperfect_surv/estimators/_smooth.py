"""What the parametric and the spline estimator share: they fit every outcome."""

from abc import abstractmethod
from typing import Any

from .._checks import check_choice, check_positive
from .._typing import Array
from ..likelihood._delays import ContinuousDelays, TwoStepProblem
from ..likelihood._model import Covariates, Fit, Model
from ..likelihood._origins import ORIGINS
from ..likelihood._pieces import Pieces
from ..likelihood._problem import Problem
from ..likelihood._study import Study, diary_problem, interval_problem, panel_problem
from ..outcomes import DiaryData, DoublyCensoredData, PanelData
from ._likelihood import AccuracyMixin, LikelihoodEstimator


class SmoothEstimator(AccuracyMixin, LikelihoodEstimator):
    odds: float
    origin: str

    @abstractmethod
    def _family(self, pieces: Pieces, weights: Array, covariates: Covariates) -> Model: ...

    def _problem(self, study: Study) -> Problem:
        y, stopping = study.records, self._stopping()
        odds = check_positive(self.odds, "odds")
        check_choice(self.origin, "origin", ORIGINS)
        if isinstance(y, PanelData):
            return panel_problem(study, self._family, self._accuracy(y), stopping)
        perfect = self.sensitivity == 1 and self.specificity == 1
        if not perfect or self.estimate or (self.window, self.window_sensitivity) != (None, None):
            raise ValueError(
                f"The accuracy of tests applies to PanelData only, but y is {type(y).__name__}. "
                "Pass the test results as PanelData, or leave the accuracy out."
            )
        if isinstance(y, DiaryData):
            return diary_problem(study, self._family, odds)
        if isinstance(y, DoublyCensoredData):
            delays = ContinuousDelays(y)
            return TwoStepProblem(delays, self._family, study.covariates, stopping, self.origin)
        return interval_problem(study, self._family)

    def _adopt(self, fit: Fit) -> None:
        super()._adopt(fit)
        self._adopt_accuracy(fit.accuracy)
        self.aic_ = 2 * (fit.degrees_of_freedom + len(self._estimated) - fit.log_likelihood)
        if fit.origin is not None:
            self.origin_curve_ = fit.origin.curve

    def _parameters(self) -> dict[str, float]:
        return self._estimated

    def _assumptions(self) -> dict[str, Any]:
        return {**super()._assumptions(), "odds": self.odds}
