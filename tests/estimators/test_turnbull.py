import numpy as np
import pytest
import slow
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning
from sksurv.datasets import load_whas500
from sksurv.nonparametric import kaplan_meier_estimator

from imperfect_surv import IntervalData, TurnbullNPMLE
from imperfect_surv.datasets import load_leukemia
from imperfect_surv.simulation import IntervalDesign

INF = np.inf


@pytest.mark.parametrize(
    ("name", "entry", "arm"),
    [
        ("breast_cosmesis", "turnbull", None),
        ("breast_cosmesis", "turnbull_Rad", 0),
        ("breast_cosmesis", "turnbull_RadChem", 1),
        ("mice_tumours", "turnbull", None),
    ],
)
def test_agrees_with_icenreg(study, references, name, entry, arm):
    X, y = study(name)
    model, expected = (
        TurnbullNPMLE().fit(y if arm is None else y[X.iloc[:, 0] == arm]),
        references[name][entry],
    )
    assert model.log_likelihood_ == pytest.approx(expected["log_likelihood"], abs=1e-6)
    assert_allclose(
        model.predict_survival(expected["right"]), 1 - np.cumsum(expected["mass"]), atol=1e-4
    )


def test_is_kaplan_meier_on_right_censored_data():
    _, y = load_whas500()
    times, expected = kaplan_meier_estimator(y["fstat"], y["lenfol"])
    assert_allclose(TurnbullNPMLE().fit(y).predict_survival(times), expected, atol=1e-12)


def test_leukaemia_table():
    X, y = load_leukemia(return_X_y=True)
    found = (
        TurnbullNPMLE()
        .fit(y[X["mercaptopurine"] == 1])
        .predict_survival([6, 7, 10, 13, 16, 22, 23])
    )
    assert_allclose(found, [0.857, 0.807, 0.753, 0.690, 0.627, 0.538, 0.448], atol=5e-4)


@given(slow.seeds, st.sampled_from(["right", "both"]))
def test_maximises_the_dense_likelihood(seed, closed):
    left, right = slow.random_intervals(seed)
    model = TurnbullNPMLE().fit(IntervalData(left, right, closed=closed))
    times = slow.probes(left, right)
    matrix = slow.interval_matrix(left, right, times, closed)
    value, gap = slow.value_and_gap(matrix, slow.masses_on(model.curve_, times))
    assert value == pytest.approx(model.log_likelihood_, abs=1e-9)
    assert max(gap, model.optimality_gap_) <= 1e-9 * len(left)
    assert slow.value_and_gap(matrix, slow.self_consistent(matrix, 300))[0] <= value + 1e-8


@given(slow.seeds, st.sampled_from([1e-9, 1 / 365.25, 1e12]))
def test_weights_are_repeats_in_any_order_and_unit(seed, unit):
    y, rng = np.column_stack(slow.random_intervals(seed)), np.random.default_rng(seed)
    weights = np.r_[1, rng.integers(0, 4, len(y) - 1)]
    repeated = rng.permutation(np.repeat(y, weights, axis=0))
    times = np.linspace(-4, 13, 18) + 0.37
    assert_allclose(
        TurnbullNPMLE().fit(y, sample_weight=weights).predict_survival(times),
        TurnbullNPMLE().fit(repeated * unit).predict_survival(times * unit),
        atol=1e-7,
    )


@pytest.mark.parametrize(
    ("y", "cells"),
    [
        (IntervalData([1], [3]), [[1, 3, 1]]),
        (IntervalData([1, 5, 2], [None, np.nan, INF]), [[5, INF, 1]]),
        (IntervalData([0, 2, 1], [5, 9, 4]), [[2, 4, 1]]),
        (IntervalData([0, 2], [2, 4]), [[0, 2, 0.5], [2, 4, 0.5]]),
        (IntervalData([0, 2], [2, 4], closed="both"), [[2, 2, 1]]),
        (IntervalData([-INF, -4], [-5, -1]), [[-INF, -5, 0.5], [-4, -1, 0.5]]),
        (IntervalData([0, 0], [0, 1]), [[0, 0, 0.5], [0, 1, 0.5]]),
    ],
)
def test_ordinary_inputs_that_trip_other_packages(y, cells):
    assert_allclose(TurnbullNPMLE().fit(y).curve_.to_frame().iloc[:, :3], cells)


def test_many_exact_times_take_the_sparse_path_to_the_same_maximum():
    y = IntervalDesign(1500, exact=0.4).sample(0)
    curve, times = TurnbullNPMLE().fit(y).curve_, slow.probes(y.left, y.right)
    matrix = slow.interval_matrix(y.left, y.right, times)
    assert len(curve.mass) > 400
    assert slow.value_and_gap(matrix, slow.masses_on(curve, times))[1] < 1.5e-6


def test_a_fit_that_stops_early_warns_and_its_gap_is_a_bound():
    y = IntervalDesign(500).sample(0)
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        early = TurnbullNPMLE(max_iter=1).fit(y)
    assert (
        0 < TurnbullNPMLE().fit(y).log_likelihood_ - early.log_likelihood_ <= early.optimality_gap_
    )
