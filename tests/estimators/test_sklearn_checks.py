"""scikit-learn's checks pass plain numbers as y, so a subclass turns those into an outcome.

No check is waived. Estimators that ignore X say so in their tags, which skips the checks on X.
"""

import numpy as np
import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks
from sksurv.linear_model import CoxPHSurvivalAnalysis

import imperfect_surv as isv
from imperfect_surv.estimators import SurvivalEstimator


def outcome(kind, y):
    time = np.abs(np.asarray(y)).astype(float) + 1
    if kind is isv.IllnessDeathData:
        return kind(
            isv.IntervalData(time - 0.5, np.where(time % 3 < 1, np.inf, time)),
            time + 1,
            time % 2 < 1,
        )
    if kind is isv.CompetingRisksData:
        return kind(isv.IntervalData(time - 0.5, time), 1 + (time % 2 < 1))
    if kind is isv.StateData:
        visits, states = np.c_[0 * time, time], np.c_[0 * time, time % 2 < 1]
        return kind(np.repeat(np.arange(len(time)), 2), visits.ravel(), states.ravel())
    if kind is isv.EpisodeData:
        acts = {
            "subject": np.repeat(np.arange(len(time)), 2),
            "time": np.c_[time - 1, time].ravel(),
        }
        return kind(isv.IntervalData(time - 0.5, time), acts)
    if kind is isv.PanelData:
        return kind(np.arange(len(time)), time, time % 2 < 1)
    if kind is isv.DiaryData:
        return kind(time - 1, time, time[:, None])
    if kind is isv.DoublyCensoredData:
        return kind(0 * time, 0 * time + 1, time, time + 1)
    return kind(time - 0.5, time + 1)


def adapted(cls, kind=isv.IntervalData):
    def convert(y):
        return y if y is None or isinstance(y, kind) else outcome(kind, y)

    def fit(self, X, y, sample_weight=None):
        return cls.fit(self, X, convert(y), sample_weight)

    def score(self, X, y, sample_weight=None):
        return cls.score(self, X, convert(y), sample_weight)

    name = f"{cls.__name__}OnNumbers"
    return globals().setdefault(
        name, type(name, (cls,), {"fit": fit, "score": score, "__module__": __name__})
    )


ESTIMATORS = [
    adapted(isv.TurnbullNPMLE)(),
    adapted(isv.MisclassifiedNPMLE, isv.PanelData)(0.9, 0.9),
    adapted(isv.HTImputer, isv.DiaryData)(),
    adapted(isv.CondomWeightedImputer, isv.DiaryData)(),
    adapted(isv.CondomWeightedImputer, isv.DiaryData)(
        estimator=CoxPHSurvivalAnalysis(1), n_imputations=1
    ),
    adapted(isv.DoublyCensoredNPMLE, isv.DoublyCensoredData)(),
    adapted(isv.ParametricMLE)(),
    adapted(isv.SplineMLE)(),
    adapted(isv.ProportionalHazards)(alpha=1),
    adapted(isv.ProportionalOdds)(alpha=1),
    adapted(isv.AcceleratedFailureTime)(alpha=1),
    adapted(isv.IllnessDeath, isv.IllnessDeathData)(isv.ParametricMLE("exponential"), alpha=1),
    adapted(isv.CompetingRisks, isv.CompetingRisksData)(isv.ParametricMLE("exponential"), alpha=1),
    adapted(isv.AcquisitionClearance, isv.PanelData)(initial=0, alpha=1),
    adapted(isv.MultiState, isv.StateData)([(0, 1)], alpha=1),
    adapted(isv.PerActRisk, isv.EpisodeData)(alpha=1),
    adapted(isv.BoostedHazards)(isv.ParametricMLE(), max_iter=3),
    adapted(isv.BootstrapCI)(isv.TurnbullNPMLE(), n_resamples=3),
    adapted(isv.ProfileCI)(isv.TurnbullNPMLE()),
    adapted(isv.WaldCI)(isv.ProportionalHazards(alpha=1)),
]


def test_every_estimator_is_checked():
    names = (getattr(isv, name) for name in isv.__all__)
    public = {c for c in names if isinstance(c, type) and issubclass(c, SurvivalEstimator)}
    assert public == {type(estimator).__base__ for estimator in ESTIMATORS}


# The checks' few distinct values of y settle little.
@pytest.mark.filterwarnings("ignore::imperfect_surv.IdentifiabilityWarning")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@parametrize_with_checks(ESTIMATORS)
def test_check(estimator, check):
    check(estimator)
