import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from imperfect_surv.plotting import plot_performance, plot_zip
from imperfect_surv.simulation import Estimand, run_study


class Normal:
    def __init__(self, size):
        self.size = size

    def sample(self, random_state):
        return np.random.default_rng(random_state).normal(size=self.size)


def narrow(x):
    return {"estimate": x.mean(), "standard_error": 0.6 / np.sqrt(len(x))}


@pytest.fixture(scope="module")
def study():
    options = {"estimands": {"mean": Estimand(lambda fit: fit, 0)}, "grid": {"size": [4, 9]}}
    methods = {"narrow": narrow, "median": np.median}
    return run_study(Normal, methods, n_replicates=50, random_state=0, **options)


def test_performance_has_its_monte_carlo_intervals(study):
    ax = plot_performance(study, "rmse", ax=Figure().subplots())
    table = study.performance().query("estimator == 'median'")
    ends = np.array(ax.containers[1].lines[2][0].get_segments())[..., 0]
    assert_allclose(ends.mean(axis=1), table["rmse"])
    assert_allclose(np.ptp(ends, axis=1), 2 * 1.96 * table["rmse_mcse"])
    assert [label.get_text() for label in ax.get_yticklabels()] == ["size=4", "size=9"]


def test_a_zip_is_ranked_by_z_and_changes_colour_at_the_coverage(study):
    rows = study.estimates().query("size == 9 and estimator == 'narrow'").copy()
    ax = plot_zip(study, "size=9", "narrow", ax=Figure().subplots())
    covers, misses = (np.array(each.get_segments()) for each in ax.collections)
    drawn = np.concatenate([covers, misses])
    assert_allclose(
        drawn[drawn[:, 0, 1].argsort(), :, 0].mean(axis=1), sorted(rows["estimate"], key=abs)
    )
    assert covers[..., 1].max() < 100 * study.performance()["coverage"][2] < misses[..., 1].min()
    rows.loc[rows.index[:2], "upper"] = [np.nan, np.inf]
    assert "49 intervals (1 missing)" in plot_zip(rows, ax=Figure().subplots()).get_ylabel()


def test_what_cannot_be_drawn_is_refused(study):
    with pytest.raises(ValueError, match="design must be one of"):
        plot_zip(study)
    with pytest.raises(ValueError, match="both limits"):
        plot_zip(study, "size=4", "median")
    with pytest.raises(ValueError, match="finite rejection"):
        plot_performance(study, "rejection")
