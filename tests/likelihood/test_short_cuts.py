"""Each quick way to a result, against the slow and plain one."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import imperfect_surv as isv
from imperfect_surv._ragged import ranked
from imperfect_surv.likelihood.core import Hessian, Layout, _terms
from imperfect_surv.likelihood.masses import Curvature
from imperfect_surv.likelihood.masses._quadratic import _by_active_set
from imperfect_surv.simulation import IntervalDesign, PanelDesign


@pytest.mark.parametrize("origin", [0.0, -0.5, 1.7e9])
def test_ranks_of_many_times(origin):
    rng = np.random.default_rng(0)
    times = origin + rng.random(60_000)
    odd = [np.inf, -np.inf, 0.0, -0.0, 5e-324, 1.7e308] * 3
    times = rng.permutation(np.r_[times, np.nextafter(times, np.inf), times[:99], odd])
    for found, expected in zip(ranked(times), np.unique(times, return_inverse=True), strict=True):
        assert_array_equal(found, expected)


@pytest.mark.parametrize("fixed_total", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_the_active_set_solves_the_quadratic_programme(seed, fixed_total):
    rng = np.random.default_rng(seed)
    root, gradient, mass = rng.normal(size=(50, 31)), 30 * rng.normal(size=30), rng.random(30)
    mass[rng.random(30) < 0.5] = 0
    step = _by_active_set(Curvature(root.T @ root, 0.0, fixed_total), gradient, mass)
    factor = root @ np.tri(31, 30, -1)
    slope, used = gradient - factor.T @ factor @ step, mass + step > 0
    if fixed_total:
        assert step.sum() == pytest.approx(0, abs=1e-10)
        slope -= slope[used].mean()
    # The conditions of Karush, Kuhn and Tucker.
    assert (mass + step).min() == 0
    assert_allclose(slope[used], 0, atol=1e-8)
    assert slope[~used].max() < 1e-8


@pytest.mark.parametrize("design", [IntervalDesign(300, exact=0.2), PanelDesign(300)])
def test_the_plain_sum_of_a_likelihood_is_the_careful_one(design, monkeypatch):
    y, errors = design.sample(0), {"sensitivity": 0.8, "specificity": 0.98}
    model = isv.WaldCI(isv.ParametricMLE(**(errors if isinstance(y, isv.PanelData) else {})))
    quick = model.fit(y).parameter_intervals(), model.log_likelihood_
    monkeypatch.setattr(_terms, "_LEAST_SUM", np.inf)
    assert_allclose(quick[0], model.fit(y).parameter_intervals(), rtol=1e-9)
    assert quick[1] == pytest.approx(model.log_likelihood_, abs=1e-9)


@pytest.mark.parametrize("baseline", [isv.TurnbullNPMLE(), isv.SplineMLE()])
@pytest.mark.parametrize("given", [None, 2.0])
def test_each_rows_median_has_limits_where_its_own_band_crosses_a_half(baseline, given):
    X = pd.DataFrame({"x": np.random.default_rng(0).normal(size=300), "site": np.arange(300) % 2})
    y = IntervalDesign(300).sample(0)
    model = isv.WaldCI(isv.ProportionalHazards(baseline, strata="site")).fit(X, y)
    table = isv.summarize(model, X=X, quantiles=0.5, given=given)
    for row in (0, 1, 299):
        lower, upper = table.loc[row, ["lower", "upper"]]
        times = [lower - 0.02, lower + 0.02, upper - 0.02, upper + 0.02]
        below, above = np.squeeze(model.predict_interval(times, X.iloc[[row]], given=given))
        assert below[0] > 0.5 >= below[1]
        assert above[2] > 0.5 >= above[3]


def test_many_strata_are_each_fitted_as_if_alone():
    y, site = IntervalDesign(1200).sample(0), pd.DataFrame({"site": np.arange(1200) % 12})
    model = isv.ProportionalHazards(isv.ParametricMLE(), strata="site").fit(site, y)
    alone = [isv.ParametricMLE().fit(y[np.arange(k, 1200, 12)]) for k in range(12)]
    assert model.log_likelihood_ == pytest.approx(sum(each.log_likelihood_ for each in alone))
    expected = [each.predict_survival([5, 10]) for each in alone]
    assert_allclose(model.predict_survival([5, 10], site[:12]), expected, atol=1e-6)


@pytest.mark.parametrize("spread", [0, 2, 4])
@pytest.mark.parametrize("exact", [0, 0.5])
def test_turnbulls_maximum_under_any_spread_of_weights(spread, exact):
    """No cell's mean of ``1 / L_i`` over the records that hold it may exceed 1."""
    y = IntervalDesign(1500, exact=exact).sample(0)
    weights = np.random.default_rng(0).lognormal(0, spread, 1500)
    curve = isv.TurnbullNPMLE().fit(y, sample_weight=weights).curve_

    def holds(times):
        return (times <= y.right[:, None]) & (
            (y.left[:, None] < times) | (y.right[:, None] == times)
        )

    slopes = weights / (holds(curve.right) @ curve.mass) @ holds(y.right)
    rounding = 1e-16 * weights.sum() / weights.min()  # of the smallest mass, beside a total of 1
    assert slopes.max() / weights.sum() < 1 + 1e-8 + rounding


@pytest.mark.parametrize("low", [0, -1, -0.5])
def test_outer_products_of_tall_blocks(low):
    rng = np.random.default_rng(0)
    whole, weights = rng.normal(size=(4500, 6)), low + rng.random(4500)
    hessian = Hessian(Layout({"a": [0] * 2, "none": [], "b": [0] * 4}))
    hessian.add_outer(weights, {"b": whole[:, 2:], "none": whole[:, :0], "a": whole[:, :2]})
    assert_allclose(hessian.matrix, whole.T * weights @ whole, atol=1e-9)


def test_the_search_for_a_medians_limits_does_not_warn_of_the_times_that_it_tries():
    X, y = pd.DataFrame({"site": [0] * 20 + [1] * 20}), isv.IntervalData(*[np.arange(5.0, 45)] * 2)
    model = isv.WaldCI(isv.ProportionalHazards(strata="site")).fit(X, y)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        table = isv.summarize(model, X=X[::20], quantiles=0.5)
    assert (table["lower"] < table["estimate"]).all()
