import numpy as np
import pytest
import slow
from hypothesis import assume, given
from numpy.testing import assert_allclose
from scipy import stats
from sksurv import metrics as theirs
from sksurv.datasets import load_whas500
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.util import Surv

from imperfect_surv import (
    IntervalData,
    MisclassifiedNPMLE,
    PanelData,
    ParametricMLE,
    TurnbullNPMLE,
    metrics,
)
from imperfect_surv import simulation as sim


@pytest.mark.parametrize(
    ("design", "assumed"),
    [
        (sim.IntervalDesign(5000, exact=0.4), {}),
        (sim.PanelDesign(5000), {"sensitivity": 0.8, "specificity": 0.98}),
        (sim.DiaryDesign(5000), {"odds": 10}),
        (sim.DoublyCensoredDesign(3000), {}),
    ],
    ids=lambda v: type(v).__name__,
)
def test_the_true_curve_scores_best(design, assumed):
    y = design.sample(0)
    rivals = [lambda t, k=k: design.survival(t * k) for k in (0.85, 1.15)]
    rivals += [lambda t: design.survival(t) ** 1.3, TurnbullNPMLE().fit(design.sample(1)[:60])]
    scores = [metrics.log_likelihood_scorer(rival, y, **assumed) for rival in rivals]
    assert (
        -np.inf < min(scores) <= max(scores) < metrics.log_likelihood_scorer(design, y, **assumed)
    )


def test_the_score_is_the_likelihood_where_there_is_mass_and_finite_elsewhere():
    y = sim.PanelDesign(200).sample(0)
    model = MisclassifiedNPMLE(estimate=["sensitivity", "specificity"]).fit(y)
    assert model.score(y) == pytest.approx(model.log_likelihood_ / 200, abs=1e-4)
    model = TurnbullNPMLE().fit([[0, 1]])
    assert model.score([[5, 6]]) == pytest.approx(np.log(1e-6))
    assert model.score(PanelData([1, 1], [1, 2], [1, 0])) == pytest.approx(np.log(1e-6 / 4))


def test_exact_times_score_nearly_as_densities():
    times = stats.gamma(3).rvs(3000, random_state=0)
    model = ParametricMLE("gamma").fit(times)
    assert model.score(times) == pytest.approx(model.log_likelihood_ / 3000, abs=0.06)


def test_agree_with_scikit_survival():
    X, tied = load_whas500()
    X, times = X[["age", "hr"]], [100.5, 700, 1500]
    cox = CoxPHSurvivalAnalysis().fit(X, tied)
    risk = cox.predict(X).round(1)
    expected = theirs.concordance_index_censored(tied["fstat"], tied["lenfol"], risk)[0]
    assert metrics.concordance_index(tied, risk) == pytest.approx(expected)
    survival = np.array([f(times) for f in cox.predict_survival_function(X)])
    # scikit-survival also counts a censoring at an event's own time against that event.
    untied = Surv.from_arrays(tied["fstat"], tied["lenfol"] + 0.01 * ~tied["fstat"])
    for y, tolerance in ((untied, 1e-9), (tied, 1e-3)):
        assert_allclose(
            metrics.brier_score(y, survival, times),
            theirs.brier_score(y, y, survival, times)[1],
            atol=tolerance,
        )
        expected = theirs.integrated_brier_score(y, y, survival, times)
        assert metrics.brier_scorer(cox, X, y, times=times) == pytest.approx(
            -expected, abs=tolerance
        )


def test_the_brier_score_on_intervals_is_near_that_on_the_true_times():
    rng = np.random.default_rng(0)
    rate = np.exp(rng.normal(size=5000))
    events, times = rng.exponential(1 / rate), np.array([0.5, 1.2])
    left = events - rng.uniform(0, 0.3, 5000)
    survival = np.exp(-rate[:, None] * times)
    expected = ((survival - (events[:, None] > times)) ** 2).mean(axis=0)
    assert_allclose(
        metrics.brier_score(IntervalData(left, left + 0.3), survival, times), expected, atol=0.005
    )


@given(slow.seeds)
def test_concordance_counts_pairs(seed):
    (left, right), rng = slow.random_intervals(seed), np.random.default_rng(seed)
    risk, weights = rng.integers(0, 9, len(left)), rng.integers(1, 4, len(left))
    earlier = (right[:, None] < left) | (right[:, None] == left) & (left < right)
    assume(earlier.any())
    expected = np.average(
        (np.sign(risk[:, None] - risk) + 1) / 2, weights=earlier * np.outer(weights, weights)
    )
    assert metrics.concordance_index(
        IntervalData(left, right), risk, sample_weight=weights
    ) == pytest.approx(expected)


def test_errors():
    with pytest.raises(ValueError, match="Nobody in y is followed to time 9"):
        metrics.brier_score([[0, 1], [2, None]], [0.5], [9])
    with pytest.raises(ValueError, match="certain order"):
        metrics.concordance_index([[0, 2], [1, 3]], [1, 2])
