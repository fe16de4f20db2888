"""Wide origin windows in a simulated outbreak that is still going on."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from imperfect_surv import (
    DoublyCensoredData,
    DoublyCensoredNPMLE,
    IdentifiabilityWarning,
    ParametricMLE,
    ProportionalHazards,
)

DELAY = stats.lognorm(0.4, scale=5)


def outbreak(n, rate, width=7, blocks=False, cutoffs=(100,), follow_up=None):
    """Origins grow at this rate from day 0, and all times are whole days."""
    rng = np.random.default_rng(0)
    cutoff = rng.choice(cutoffs, 8 * n)
    origin = cutoff - stats.truncexpon(rate * cutoff, scale=1 / rate).rvs(8 * n, rng)
    onset = np.floor(origin + DELAY.rvs(8 * n, rng))
    day = np.floor(origin)
    left = day - ((day - cutoff) % width if blocks else rng.integers(width, size=8 * n))
    cutoff = cutoff if follow_up is None else left + width + follow_up
    seen = np.flatnonzero(onset < cutoff)[:n]
    ends = left, np.minimum(left + width, cutoff), onset, onset + 1
    return DoublyCensoredData(*(end[seen] for end in ends), cutoff=cutoff[seen])


def quantiles_given_the_growth(y, rate):
    """The median and the 90th percentile, by a dense likelihood with the true origins' density."""
    shares = (np.arange(28) + 0.5) / 28
    x = y.origin_left[:, None] + (y.origin_right - y.origin_left)[:, None] * shares
    density = np.exp(rate * x)

    def loss(point):
        c, d, last = (
            special.ndtr((np.log((end[:, None] - x).clip(1e-9)) - point[1]) / point[0]) * density
            for end in (y.event_left, y.event_right, y.cutoff)
        )
        return -np.log((d - c).sum(axis=1) / last.sum(axis=1)).sum()

    shape, location = optimize.minimize(loss, [0.4, 1.6], method="Nelder-Mead", tol=1e-3).x
    return stats.lognorm(shape, scale=np.exp(location)).ppf([0.5, 0.9])


@pytest.mark.parametrize(
    ("rate", "design"),
    [
        (0.15, {}),
        (0.15, {"blocks": True}),
        (0.15, {"cutoffs": (60, 100)}),
        (1e-6, {"follow_up": 6}),
    ],
    ids=["own windows", "calendar weeks", "two sites", "own cutoffs"],
)
def test_the_fit_is_near_one_that_knows_the_growth(rate, design):
    y = outbreak(600, rate, **design)
    found = ParametricMLE("lognormal").fit(y).predict_quantile([0.5, 0.9])
    assert_allclose(found, quantiles_given_the_growth(y, rate), rtol=0.02)


def test_the_nonparametric_curve_has_the_true_mean():
    curve = DoublyCensoredNPMLE().fit(outbreak(20_000, 0.1, blocks=True)).curve_
    days = np.arange(15)  # between whole days, the delay is rounded up or down without bias
    assert curve(days).sum() == pytest.approx(DELAY.mean(), abs=0.15)


def test_a_regression_has_the_curve_of_a_fit_without_columns():
    y, baseline = outbreak(300, 0.15), ParametricMLE()
    X = np.resize([[0.0], [1.0]], (300, 1))
    medians = ProportionalHazards(baseline).fit(X, y).predict_quantile(0.5, X=X[:2])
    assert medians.mean() == pytest.approx(baseline.fit(y).predict_quantile(0.5), rel=0.02)


def test_uniform_origins_are_warned_of_in_a_growing_outbreak():
    with pytest.warns(IdentifiabilityWarning, match='too long by roughly 0.[4-6].*origin="fitted"'):
        model = ParametricMLE("lognormal", origin="uniform").fit(outbreak(600, 0.15))
    assert model.predict_quantile(0.5) > 5.5


@pytest.mark.parametrize(("rate", "width"), [(0.15, 1), (1e-6, 7)], ids=["narrow", "steady"])
def test_uniform_origins_need_no_warning(rate, width):
    model = ParametricMLE("lognormal", origin="uniform").fit(outbreak(600, rate, width))
    assert model.predict_quantile(0.5) == pytest.approx(5, abs=0.3)


def test_one_window_for_all_cannot_show_growth():
    onset = np.random.default_rng(0).uniform(0, 7, 200) + DELAY.rvs(200, 1)
    y = DoublyCensoredData(np.zeros(200), np.full(200, 7), onset, onset, cutoff=40)
    with pytest.warns(IdentifiabilityWarning, match="too few or too wide"):
        ParametricMLE("lognormal").fit(y)
