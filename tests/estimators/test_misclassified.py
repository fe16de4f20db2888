import numpy as np
import pytest
import slow
from hypothesis import given
from numpy.testing import assert_allclose
from scipy import optimize, stats

from imperfect_surv import (
    IdentifiabilityWarning,
    MisclassifiedNPMLE,
    PanelData,
    ParametricMLE,
    SplineMLE,
    TurnbullNPMLE,
)
from imperfect_surv.simulation import PanelDesign, PerinatalDesign

BOTH = ("sensitivity", "specificity")
KNOTS = [-14, -7, -3, 0, 7, 14, 30, 61, 91, 122, 152, 183, 243, 304, 381, 442, 503, 564, 655, 730]


def test_agrees_with_mixsqp(study, references):
    expected = references["cav_panel"]["misclassified"]
    model = MisclassifiedNPMLE(0.85, 0.97).fit(study("cav_panel")[1])
    assert model.log_likelihood_ == pytest.approx(expected["log_likelihood"], abs=1e-6)
    assert_allclose(model.predict_survival(expected["times"]), expected["survival"], atol=1e-4)


@pytest.mark.parametrize("start", [(1, 1), (0.6, 0.6), (0.99, 0.55), (0.4, 0.99)])
def test_estimated_accuracy_agrees_with_miscic(study, references, start):
    expected = references["cav_panel"]["estimated_accuracy"]
    model = MisclassifiedNPMLE(*start, estimate=BOTH).fit(study("cav_panel")[1])
    for name in (*BOTH, "log_likelihood"):
        assert getattr(model, f"{name}_") == pytest.approx(expected[name], abs=1e-4)


@given(slow.seeds)
def test_maximises_the_papers_likelihood(seed):
    frame, accuracy = slow.random_panel(seed)
    model = MisclassifiedNPMLE(**accuracy).fit(PanelData.from_frame(frame))
    times = slow.panel_probes(frame)
    matrix = slow.history_matrix(frame, times, **accuracy)
    value, gap = slow.value_and_gap(matrix, slow.masses_on(model.curve_, times))
    assert value == pytest.approx(model.log_likelihood_, abs=1e-9)
    assert max(gap, model.optimality_gap_) <= 1e-9 * len(matrix)


@given(slow.seeds)
def test_the_unit_of_time_does_not_matter(seed):
    frame, accuracy = slow.random_panel(seed)
    days = MisclassifiedNPMLE(**accuracy).fit(PanelData.from_frame(frame))
    frame[["time", "exposure_end"]] *= 0.1
    accuracy["window"] = {"pcr": [0.1, 0.25]}
    tenths = MisclassifiedNPMLE(**accuracy).fit(PanelData.from_frame(frame))
    assert tenths.log_likelihood_ == pytest.approx(days.log_likelihood_, abs=1e-7)


@pytest.mark.parametrize("peak", [None, 2])
@pytest.mark.parametrize("seed", range(5))
def test_knots_and_peak_match_a_general_optimiser(seed, peak):
    frame, accuracy = slow.random_panel(seed)
    knots = np.array([-5, -1, 1, 2, 5, 9])
    model = MisclassifiedNPMLE(**accuracy, knots=knots, peak=peak, peak_range=peak and (-5, 5))
    model.fit(PanelData.from_frame(frame))
    fine = np.arange(-5.25, 9.5, 0.5)  # every jump is on a half
    dense, cell = slow.history_matrix(frame, fine, **accuracy), np.searchsorted(knots, fine)
    matrix = np.column_stack([dense[:, cell == k].mean(axis=1) for k in range(7)])
    constraints = [{"type": "eq", "fun": lambda p: p.sum() - 1}]
    constraints += [{"type": "ineq", "fun": lambda p: p[3] - p[1:5]}] * bool(peak)
    best = optimize.minimize(
        lambda p: -np.log(matrix @ p).sum(),
        np.ones(7) / 7,
        bounds=[(1e-12, 1)] * 7,
        constraints=constraints,
        tol=1e-12,
    )
    assert model.log_likelihood_ == pytest.approx(-best.fun, abs=1e-6)


def test_perfect_tests_give_turnbull():
    y, times = PanelDesign(200, sensitivity=1, specificity=1, missed=0.3).sample(0), np.arange(25)
    expected = TurnbullNPMLE().fit(y).predict_survival(times)
    assert_allclose(MisclassifiedNPMLE().fit(y).predict_survival(times), expected, atol=1e-7)


def test_one_test_gives_the_rogan_gladen_correction():
    y = PanelData(range(100), [5] * 100, np.arange(100) < 30)
    assert MisclassifiedNPMLE(0.8, 0.9).fit(y).predict_survival(5) == pytest.approx(1 - 0.2 / 0.7)


@pytest.mark.parametrize("estimator", [MisclassifiedNPMLE, ParametricMLE])
def test_hundreds_of_tests_a_subject(estimator):
    design = PanelDesign(300, visits=np.linspace(0.03, 25, 800), sensitivity=0.7, specificity=0.8)
    model = estimator(sensitivity=0.7, specificity=0.8).fit(design.sample(0))
    assert -np.inf < model.log_likelihood_ < -745 * 100
    assert_allclose(model.predict_survival([5, 10]), design.survival([5, 10]), atol=0.08)


def test_the_curve_of_someone_whose_exposure_ends():
    design = PanelDesign(4000, exposure_end=stats.uniform(0, 20))
    model = MisclassifiedNPMLE(0.8, 0.98).fit(design.sample(0))
    assert_allclose(
        model.predict_survival([4, 12], exposure_end=8), design.survival([4, 8]), atol=0.05
    )


@pytest.mark.parametrize("estimator", [MisclassifiedNPMLE, ParametricMLE, SplineMLE])
def test_accuracy_is_recovered(estimator):
    y = PanelDesign(20_000, visits=[3, 6, 9, 12, 15], sensitivity=0.75, specificity=0.93).sample(0)
    model = estimator(sensitivity=0.95, specificity=0.7, estimate=BOTH).fit(y)
    assert_allclose([model.sensitivity_, model.specificity_], [0.75, 0.93], atol=0.02)


def test_the_perinatal_curve_and_window_come_back():
    design = PerinatalDesign(40_000)
    model = MisclassifiedNPMLE(
        {"pcr": 0.93, "elisa": 1},
        {"pcr": 0.99, "elisa": 1},
        window={"pcr": 14},
        window_sensitivity=0.4,
        estimate={"window_sensitivity": "pcr"},
        knots=KNOTS,
        peak=0,
        peak_range=(-14, 0),
    ).fit(design.sample(0))
    assert model.window_sensitivity_ == {"pcr": pytest.approx(0.7, abs=0.1)}
    times = [0, 91, 183, 381, 730]
    assert_allclose(model.predict_survival(times), design.survival(times), atol=0.02)


@pytest.mark.parametrize(
    ("model", "visits"),
    [(MisclassifiedNPMLE(estimate=BOTH), 1), (ParametricMLE(estimate=BOTH), [8])],
)
def test_unidentified_accuracy_warns(model, visits):
    y = PanelDesign(500, visits=visits, gap=stats.uniform(0, 25)).sample(0)
    with pytest.warns(IdentifiabilityWarning) as caught:
        model.fit(y)
    assert any("not identified" in str(w.message) and "knots=" in str(w.message) for w in caught)


def test_a_weibull_identifies_accuracy_from_one_test_each():
    y = PanelDesign(30_000, visits=1, gap=stats.uniform(0, 40), specificity=0.9).sample(0)
    model = ParametricMLE(estimate=BOTH).fit(y)
    assert_allclose([model.sensitivity_, model.specificity_], [0.8, 0.9], atol=0.03)


def test_an_estimate_on_its_boundary_warns():
    y = PanelDesign(200, sensitivity=1, specificity=1).sample(0)
    with pytest.warns(IdentifiabilityWarning, match="sensitivity is on its boundary, 1"):
        MisclassifiedNPMLE(0.8, estimate="sensitivity").fit(y)


def test_uniqueness():
    y = PanelDesign(300, visits=[3, 6, 9]).sample(0)
    assert MisclassifiedNPMLE(0.8, 0.98).fit(y).is_unique(y)
    # One time of testing gives one number, from which three cells cannot be told apart.
    y = PanelData(range(10), [5] * 10, np.arange(10) < 4)
    model = MisclassifiedNPMLE(0.9, 0.9, window=2, window_sensitivity=0.5, knots=[0, 3, 5]).fit(y)
    assert not model.is_unique(y)
    assert not model.set_params(knots=None).fit(y).is_unique(y)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sensitivity": {"elisa": 0.9}}, "no value for the test 'pcr'"),
        ({"sensitivity": 93}, "sensitivity.*write 0.93"),
        ({"sensitivity": 0.3, "specificity": 0.7}, "equals 1"),
        ({}, "Subject 'b'.*impossible"),
        ({"window": 3}, "window_sensitivity"),
        ({"window": {"prc": 3}, "window_sensitivity": 0.5}, "'prc'"),
        ({"estimate": ["odds"]}, "estimate"),
        ({"knots": [3, 1]}, "knots"),
        ({"peak": 0}, "peak needs knots"),
    ],
)
def test_bad_settings_are_named(settings, message):
    y = PanelData(["a", "b", "b"], [1, 1, 2], [0, 1, 0], test=["pcr"] * 3)
    with pytest.raises(ValueError, match=message):
        MisclassifiedNPMLE(**settings).fit(y)
