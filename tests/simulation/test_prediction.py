import numpy as np
import pytest
from numpy.testing import assert_allclose

from imperfect_surv.simulation import PredictionDesign
from imperfect_surv.simulation._prediction_design import TRUTHS
from imperfect_surv.simulation.suites._prediction import as_numbers


@pytest.mark.parametrize("truth", TRUTHS)
def test_results_follow_each_subjects_true_curve(truth):
    design = PredictionDesign(2000, truth, sensitivity=0.7, specificity=0.9)
    X, y = design.sample(0)
    tests, grid = y.to_frame().groupby("subject").nth(2), np.linspace(0, 9, 181)
    curves = design.survival(grid, X)
    assert_allclose(curves[:, 0], 1)
    assert np.all(np.diff(curves) <= 0)
    assert_allclose(design.survival(grid), curves.mean(axis=0), atol=0.03)
    survival = curves[np.arange(2000), np.searchsorted(grid, tests["time"])]
    chance = 0.1 * survival + 0.7 * (1 - survival)
    for half in (chance > np.median(chance), chance <= np.median(chance)):
        assert tests["result"][half].mean() == pytest.approx(chance[half].mean(), abs=0.055)


def test_crossing_curves_cross():
    design = PredictionDesign(2, "crossing")
    X = (0 * design.sample(0)[0]).assign(x0=[-1, 1])
    early, late = np.diff(design.survival([2, 12], X), axis=0)[0]
    assert early < 0 < late


def test_an_unknown_truth_is_refused():
    with pytest.raises(ValueError, match="truth"):
        PredictionDesign(truth="wavy").sample()


def test_every_model_sees_the_same_gaps():
    X, _ = PredictionDesign(100, "categories").sample(0)
    assert as_numbers(X).filter(like="missing").sum().sum() == X.isna().sum().sum() > 0
