import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from slow import random_intervals, seeds

from imperfect_surv import Curve, TurnbullNPMLE

CELLS = ([-np.inf, 3, 4, 8], [2, 3, 6, np.inf], [0.2, 0.1, 0.4, 0.3])


@pytest.mark.parametrize(
    ("interpolation", "expected"),
    [
        ("linear", [1, 1, 0.9, 0.8, 0.7, 0.7, 0.5, 0.3, 0.3]),
        ("right", [1, 1, 1, 0.8, 0.7, 0.7, 0.7, 0.3, 0.3]),
        ("left", [1, 1, 0.8, 0.8, 0.7, 0.7, 0.3, 0.3, 0.3]),
    ],
)
def test_conventions_within_cells(interpolation, expected):
    assert_allclose(Curve(*CELLS, interpolation)([-1, 0, 1, 2.5, 3, 4, 5, 6, 99]), expected)


def test_an_open_first_cell_that_ends_before_zero_is_a_step():
    assert_allclose(Curve([-np.inf, 0], [-2, 1], [0.5, 0.5])([-2.001, -2]), [1, 0.5])


def test_quantiles():
    assert_allclose(Curve(*CELLS).quantile([0.1, 0.25, 0.5, 0.7, 0.71]), [1, 3, 5, 6, np.inf])


@given(seeds)
def test_curves_fall_within_their_envelope(seed):
    y, times = np.column_stack(random_intervals(seed)), np.linspace(-5, 15, 81)
    low, mid, high = (
        TurnbullNPMLE(interpolation=name).fit(y).predict_survival(times)
        for name in ("left", "linear", "right")
    )
    assert np.all(np.diff([0 * times, low, mid, high, 0 * times + 1], axis=0) >= -1e-15)
    assert np.all(np.diff(mid) <= 1e-15)


def test_a_misspelt_convention_is_refused():
    with pytest.raises(ValueError, match="interpolation must be"):
        Curve(*CELLS, "rihgt")
