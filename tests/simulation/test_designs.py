import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

from imperfect_surv import DoublyCensoredNPMLE, MisclassifiedNPMLE, TurnbullNPMLE
from imperfect_surv import simulation as sim

N = 30_000
CURED = sim.Mixture([stats.expon(scale=3), stats.gamma(9)], [0.3, 0.4])
WINDOW = {
    "sensitivity": 0.9,
    "specificity": 0.95,
    "window": [2, 4],
    "window_sensitivity": [0.2, 0.6],
}


@pytest.mark.parametrize(
    ("design", "estimator", "times"),
    [
        (sim.IntervalDesign(N, CURED, missed=0.3, exact=0.02), TurnbullNPMLE(), [2, 8, 14]),
        (
            sim.PanelDesign(
                N, visits=range(2, 17, 2), missed=0.2, exposure_end=stats.expon(5, 20), **WINDOW
            ),
            MisclassifiedNPMLE(**WINDOW),
            [4, 8],
        ),
        (sim.DiaryDesign(N, jitter="none"), TurnbullNPMLE(), [60, 120, 240]),
        (
            sim.DiaryDesign(N, stats.lognorm(1, scale=90), jitter="triangular", n_visits=8),
            TurnbullNPMLE(),
            [30, 120],
        ),
        (sim.ForwardDiaryDesign(N, habit=stats.beta(0.5, 0.5)), TurnbullNPMLE(), [60, 120, 240]),
        (sim.DoublyCensoredDesign(N, origin_width=0, end=35), DoublyCensoredNPMLE(), [3, 8, 12]),
    ],
    ids=lambda v: type(v).__name__,
)
def test_samples_follow_the_true_curve(design, estimator, times):
    y = design.sample(0)
    assert_allclose(estimator.fit(y).predict_survival(times), design.survival(times), atol=0.02)
    assert_frame_equal(y[:50].to_frame(), design.sample(0)[:50].to_frame())


@pytest.mark.parametrize("n_visits", [4, 16])
def test_the_thesis_design_has_its_stated_rates(n_visits):
    design = sim.DiaryDesign(N, n_visits=n_visits, censoring=0.35, jitter="none")
    y, exact = design.sample(0), design.sample_true_times(0)
    infected, counts = np.isfinite(y.right), np.diff(y.offsets)
    assert 1 - infected.mean() == pytest.approx(0.35, abs=0.01)
    trials = 256 // n_visits
    assert counts[infected].mean() == pytest.approx(trials / 8 + (7 / 8) ** trials, rel=0.02)
    assert not counts[~infected].any()
    true_day = y.episodes == np.repeat(exact.right, counts)
    assert np.add.reduceat(true_day, y.offsets[:-1][infected]).all()
    assert y.protected[true_day].mean() < 0.3 < 0.8 < y.protected[~true_day].mean()
