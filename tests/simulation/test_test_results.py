import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from imperfect_surv import SensitivityCurve
from imperfect_surv import simulation as sim

N, VISITS = 20_000, [3, 9]
CURVE = SensitivityCurve([0.5, 2, 6], [0.1, 0.9, 0.3])
TIMES = stats.expon(scale=5)


def results_of(kind, times, **errors):
    """Each subject's results at the two visits."""
    if kind == "panel":
        y = sim.PanelDesign(N, times, visits=VISITS, **errors).sample(0)
    elif kind == "trial":  # arm 1 has twice the hazard of a distribution that has no quantiles
        halved = sim.Mixture([stats.expon(scale=2 * times.mean())], [1])
        X, y = sim.TrialDesign(2 * N, halved, hazard_ratio=2, visits=VISITS, **errors).sample(0)
        y = y[X["arm"].to_numpy() == 1]
    else:
        never = stats.expon(scale=1e12)
        fixed = {"death": never, "death_after_onset": never, "gap": stats.uniform(3, 1e-9)}
        y = sim.IllnessDeathDesign(N, onset=times, visits=3, **fixed, **errors).sample(0)
        return y.to_frame()["result"].to_numpy(float).reshape(N, 3)[:, ::2]
    return y.result.reshape(N, 2)


@pytest.mark.parametrize("kind", ["panel", "trial", "death"])
def test_a_curve_gives_its_convolution_whatever_the_correlation(kind):
    results = results_of(kind, TIMES, sensitivity=CURVE, specificity=0.9, error_correlation=0.4)
    expected = [
        0.1 * TIMES.sf(v) + integrate.trapezoid(CURVE(v - t) * TIMES.pdf(t), t)
        for v, t in zip(VISITS, np.linspace(0, VISITS, 2000).T, strict=True)
    ]
    assert_allclose(results.mean(axis=0), expected, atol=4 * 0.5 / np.sqrt(N))


@pytest.mark.parametrize("kind", ["panel", "trial", "death"])
def test_errors_repeat_as_sheppards_formula_says(kind):
    results = results_of(kind, stats.expon(scale=1e-6), sensitivity=0.5, error_correlation=0.5)
    both = 1 / 4 + np.arcsin(0.5) / (2 * np.pi)
    assert_allclose(results.all(axis=1).mean(), both, atol=4 * 0.5 / np.sqrt(N))


@pytest.mark.parametrize("design", [sim.PanelDesign, sim.TrialDesign, sim.IllnessDeathDesign])
@pytest.mark.parametrize("correlation", [-0.1, 1])
def test_a_correlation_out_of_range_is_refused(design, correlation):
    with pytest.raises(ValueError, match="error_correlation must"):
        design(error_correlation=correlation).sample(0)


@pytest.mark.parametrize("design", [sim.EpisodeDesign, sim.PerinatalDesign, sim.PredictionDesign])
def test_other_designs_refuse_a_curve(design):
    with pytest.raises(ValueError, match=r"sensitivity must be a probability.*SensitivityCurve"):
        design(20, sensitivity=CURVE).sample(0)
