"""Groups that differ in a share, and tables that do not belong together."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import imperfect_surv as isv


def with_share(name, shares, rng):
    event = 3 * rng.weibull(1.5, len(shares))
    drawn = rng.random(len(shares)) < shares
    if name == "cure":
        return isv.IntervalData.from_events(np.where(drawn, 15, event), ~drawn)
    return isv.IntervalData(
        np.where(drawn, -np.inf, event // 1), np.where(drawn, 0, event // 1 + 1)
    )


@pytest.mark.parametrize("name", ["cure", "prevalence"])
def test_groups_that_differ_only_in_a_share(name):
    arm = np.arange(300) % 2
    y = with_share(name, 0.2 + 0.4 * arm, np.random.default_rng(0))
    model = isv.ParametricMLE("exponential", estimate=name)
    result = isv.compare_groups(model, y, arm)
    apart = sum(model.fit(y[arm == k]).log_likelihood_ for k in (0, 1))
    assert result.statistic == pytest.approx(2 * (apart - model.fit(y).log_likelihood_), abs=0.01)
    assert (result.degrees_of_freedom, result.p_value < 1e-6) == (2, True)
    assert (result.observed_less_expected[1] > 0) == (name == "prevalence")


def test_a_share_that_differs_between_strata_is_not_laid_on_the_groups():
    rng, p_values = np.random.default_rng(0), []
    for _ in range(12):
        site = np.arange(300) % 2
        arm, y = rng.random(300) < 0.2 + 0.6 * site, with_share("cure", 0.1 + 0.6 * site, rng)
        test = isv.compare_groups(isv.ParametricMLE(estimate="cure"), y, arm, strata=site)
        p_values.append(test.p_value)
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


def test_contrast_notices_other_levels_and_conditions():
    def table(level=0.95, given=None):
        model = isv.WaldCI(isv.ParametricMLE(), confidence_level=level).fit([1, 2, 3, 5, 8])
        return isv.summarize(model, times=[3], given=given)

    assert np.isfinite(isv.contrast(table(), table()).iloc[0, 2:].astype(float)).all()
    with pytest.warns(UserWarning, match="confidence_level=0.95 and confidence_level=0.9"):
        mixed = isv.contrast(table(), table(0.9))
    assert_allclose(mixed[["difference", "difference_lower", "ratio_upper"]], [[0, np.nan, np.nan]])
    with pytest.warns(UserWarning, match="given=None and given=1"):
        isv.contrast(table(), table(given=1))
