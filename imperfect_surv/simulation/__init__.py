"""Simulated studies: designs, a harness that compares estimators on them, and named suites."""

from ._competing_design import CompetingRisksDesign
from ._death_design import IllnessDeathDesign
from ._diary_designs import DiaryDesign, ForwardDiaryDesign
from ._distributions import Mixture, PiecewiseExponential
from ._episode_design import EpisodeDesign
from ._estimand import Estimand
from ._perinatal import PerinatalDesign
from ._prediction_design import PredictionDesign
from ._replicates import OnTrueTimes
from ._result import StudyResult
from ._state_designs import ClearanceDesign, MultiStateDesign
from ._study import run_study
from ._transport import mend_scipy_pickles as _mend_scipy_pickles
from ._trial_design import TrialDesign
from ._visit_designs import DoublyCensoredDesign, IntervalDesign, PanelDesign
from .suites import SUITES, run_suite

_mend_scipy_pickles()

__all__ = [
    "SUITES",
    "ClearanceDesign",
    "CompetingRisksDesign",
    "DiaryDesign",
    "DoublyCensoredDesign",
    "EpisodeDesign",
    "Estimand",
    "ForwardDiaryDesign",
    "IllnessDeathDesign",
    "IntervalDesign",
    "Mixture",
    "MultiStateDesign",
    "OnTrueTimes",
    "PanelDesign",
    "PerinatalDesign",
    "PiecewiseExponential",
    "PredictionDesign",
    "StudyResult",
    "TrialDesign",
    "run_study",
    "run_suite",
]
