import numpy as np
import pytest
import slow
from hypothesis import given, settings
from numpy.testing import assert_allclose
from scipy import stats

from imperfect_surv import (
    DoublyCensoredData,
    DoublyCensoredNPMLE,
    ParametricMLE,
    SplineMLE,
    TurnbullNPMLE,
)
from imperfect_surv.datasets import load_h1n1
from imperfect_surv.simulation import DoublyCensoredDesign

both_methods = pytest.mark.parametrize("method", ["two-step", "joint"])


@pytest.mark.parametrize("unit", [1, 0.1, 1 / 12])
def test_two_step_on_haemophilia(study, references, unit):
    expected = references["hemophilia"]["two_step"]
    y = DoublyCensoredData.from_frame(study("hemophilia")[1].to_frame() * unit + 1978)
    model = DoublyCensoredNPMLE().fit(y)
    assert model.resolution_ == pytest.approx(unit)
    assert model.origin_log_likelihood_ == pytest.approx(
        expected["origin_log_likelihood"], abs=1e-6
    )
    assert model.log_likelihood_ == pytest.approx(expected["conditional_log_likelihood"], abs=1e-6)
    assert_allclose(
        model.predict_survival(np.multiply(expected["times"], unit)),
        expected["survival"],
        atol=1e-4,
    )
    origins = TurnbullNPMLE().fit(y.to_frame().iloc[:, :2]).curve_
    assert_allclose(model.origin_curve_(origins.right + 1e-9), origins(origins.right), atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_joint_on_haemophilia(study, references, seed):
    model = DoublyCensoredNPMLE("joint", random_state=seed).fit(study("hemophilia")[1])
    assert model.log_likelihood_ >= references["hemophilia"]["joint"]["log_likelihood_at_least"]


def overlapping(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 15)
    origin = rng.integers(1, 8, n)
    event = origin + rng.integers(0, 4, n)
    ends = np.array([origin, origin, event, event]) + rng.integers(0, 4, (4, n)) * [
        [-1],
        [1],
        [-1],
        [1],
    ]
    ends = ends - np.array([[1.0], [0], [1], [0]])
    ends[3, rng.random(n) < 0.2] = np.inf
    ends[1, rng.random(n) < 0.2] = np.inf
    return DoublyCensoredData(*ends)


@settings(max_examples=25)
@given(slow.seeds)
def test_the_joint_value_is_that_of_the_dense_likelihood(seed):
    y = overlapping(seed)
    model = DoublyCensoredNPMLE(
        "joint", resolution=1, n_starts=4, random_state=0, interpolation="right"
    ).fit(y)
    cells, delays = np.arange(-5.0, 20), np.arange(0.0, 30)
    origin, delay = slow.masses_on(model.origin_curve_, cells), slow.masses_on(model.curve_, delays)
    total = 0
    for a, b, c, d in y.to_frame().to_numpy():
        event = (cells[:, None] + delays > c) & (cells[:, None] + delays <= d) | (b == d == np.inf)
        total += np.log((origin * (cells > a) * (cells <= b)) @ event @ delay)
    assert model.log_likelihood_ == pytest.approx(total, abs=1e-6)


@given(slow.seeds)
def test_origins_that_reach_past_the_event_fit(seed):
    model = DoublyCensoredNPMLE().fit(overlapping(seed))
    assert -np.inf < model.log_likelihood_ < 1e-9
    assert model.predict_survival(-1e-9) == 1


@both_methods
@pytest.mark.parametrize("width", [0, 2.5])
def test_exact_origins_give_turnbull_on_the_delays(method, width):
    y = DoublyCensoredDesign(150, origin_width=0, event_width=width, end=35).sample(0)
    delays = np.column_stack([y.event_left, y.event_right]) - y.origin_left[:, None]
    times = np.linspace(0.01, 20, 50)
    expected = TurnbullNPMLE().fit(delays).predict_survival(times)
    assert_allclose(DoublyCensoredNPMLE(method).fit(y).predict_survival(times), expected, atol=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        DoublyCensoredNPMLE(),
        DoublyCensoredNPMLE("joint", resolution=1, n_starts=0, tol=1e-6),
        ParametricMLE("gamma"),
        SplineMLE(),
    ],
    ids=repr,
)
def test_a_growing_epidemic_biases_midpoints_but_not_the_estimators(model):
    design = DoublyCensoredDesign(6000, stats.gamma(4, scale=2), origin_width=12, end=100)
    y, times = design.sample(0), np.arange(1.5, 18, 2)
    midpoint = TurnbullNPMLE().fit(y.event_left - (y.origin_left + y.origin_right) / 2)
    assert np.abs(midpoint.predict_survival(times) - design.survival(times)).max() > 0.08
    assert_allclose(model.fit(y).predict_survival(times), design.survival(times), atol=0.05)


def test_uniform_origins_agree_with_coarsedatatools():
    # dic.fit(nycH1N1, dist = "L") in coarseDataTools 0.6-6
    model = ParametricMLE("lognormal", origin="uniform").fit(load_h1n1().target)
    assert_allclose(model.predict_quantile([0.05, 0.5, 0.95]), [0.940, 1.425, 2.160], atol=2e-3)


def test_a_lattice_too_fine_is_refused_with_one_that_fits():
    y = DoublyCensoredDesign(50).sample(0)
    with pytest.raises(ValueError, match="too fine") as refusal:
        DoublyCensoredNPMLE(resolution=1e-9).fit(y)
    suggested = float(str(refusal.value).split("Try resolution=")[1].split(",")[0])
    assert DoublyCensoredNPMLE(resolution=suggested).fit(y).resolution_ == suggested
