import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.exceptions import FitFailedWarning

from imperfect_surv import DoublyCensoredData, HTImputer, SplineMLE, TurnbullNPMLE, WaldCI
from imperfect_surv.simulation import (
    SUITES,
    DiaryDesign,
    Estimand,
    IntervalDesign,
    run_study,
    run_suite,
)
from imperfect_surv.simulation.suites._doubly_censored import _Midpoint

FITS = []


class Uniform:
    def __init__(self, n=25):
        self.n = n

    def sample(self, random_state):
        return np.random.default_rng(random_state).random(self.n)

    def survival(self, times):
        return 1 - np.asarray(times)


class Moody(BaseEstimator):
    def __init__(self, fail=0.0, warn=0.0):
        self.fail, self.warn = fail, warn

    def fit(self, y):
        FITS.append(y[0])
        if y[0] < self.fail:
            raise RuntimeError("too low")
        if y[0] < self.warn:
            warnings.warn("rather low", stacklevel=1)
        self.sample_ = y

    def predict_survival(self, times):
        return (self.sample_ > times[:, None]).mean(axis=1)


def study(designs, estimators, n=40, times=(0.2, 0.5), **options):
    return run_study(
        designs, estimators, times=times, n_replicates=n, **{"random_state": 0, **options}
    )


def test_the_empirical_curve_has_its_known_error():
    times = np.linspace(0, 1, 41)
    result = study({"u": Uniform()}, {"a": WaldCI(TurnbullNPMLE()), "b": Moody()}, 400, times)
    summary, by_time = result.summary(), result.by_time().query("estimator == 'a'")
    assert summary["mise"][0] == pytest.approx(summary["mise"][1])  # the same samples
    assert abs(summary["mise"][0] - 1 / 6 / 25) < 3 * summary["mise_se"][0] < 0.001
    assert_allclose(by_time["variance"], times * (1 - times) / 25, rtol=0.3, atol=1e-12)
    assert by_time["coverage"].iloc[20] == pytest.approx(0.95, abs=0.04)
    assert np.isnan(summary["coverage"][1])


@pytest.mark.parametrize("backend", ["sequential", "threading"])
def test_failures_and_warnings_are_counted(backend):
    FITS.clear()
    with joblib.parallel_config(backend), pytest.warns(FitFailedWarning, match="too low"):
        result = study({"u": Uniform()}, {"m": Moody(0.2, 0.7)}, 200, n_jobs=2)
    failed, warned = np.histogram(FITS, [0, 0.2, 0.7])[0]
    assert result.summary().loc[0, ["failures", "warnings", "replicates"]].tolist() == [
        failed,
        warned,
        200,
    ]
    assert sorted(result.messages()["count"]) == [failed, warned]
    assert result.by_replicate()["ise"].isna().sum() == failed


def test_one_core_two_cores_and_dask_agree():
    from distributed import Client, LocalCluster

    def run(n_jobs):
        estimators = {"imputer": HTImputer(), "spline": WaldCI(SplineMLE())}
        estimands = {"S(90)": Estimand(lambda fit: fit.predict_survival(90), 0.5)}
        options = {"n_jobs": n_jobs, "estimands": estimands}
        result = study({"d": DiaryDesign(60)}, estimators, 45, [60, 120], **options)
        return pd.concat([result.by_time(), result.estimates()])

    expected = run(1)
    assert_frame_equal(run(2), expected, check_exact=True)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(n_workers=2, threads_per_worker=2, **loopback)
    with cluster, Client(cluster) as client, joblib.parallel_config("dask"):
        assert_frame_equal(run(-1), expected, check_exact=True)
        assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) >= 3


def test_a_killed_study_resumes(tmp_path, monkeypatch):
    from imperfect_surv.simulation import _study

    arguments, real, calls = ({"u": Uniform()}, {"t": TurnbullNPMLE()}, 60), _study._run_batch, []

    def dying(*task):
        calls.append(task)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return real(*task)

    expected = study(*arguments).by_time()
    monkeypatch.setattr(_study, "_run_batch", dying)
    with pytest.raises(KeyboardInterrupt):
        study(*arguments, cache=tmp_path)
    next(tmp_path.iterdir()).write_bytes(b"damaged")
    assert_frame_equal(study(*arguments, cache=tmp_path).by_time(), expected, check_exact=True)
    assert len(calls) == 3 + 2


def constant(level):
    class Constant(BaseEstimator):
        def fit(self, y):
            return self

        def predict_survival(self, times):
            return np.full(len(times), level)

    return Constant()


def test_the_cache_serves_what_is_unchanged_and_nothing_stale(tmp_path):
    def design(scale=5):
        return {"d": IntervalDesign(20, stats.expon(scale=scale))}

    variants = [
        (design(), {"e": TurnbullNPMLE()}, {}),
        (design(6), {"e": TurnbullNPMLE()}, {}),
        (design(), {"e": TurnbullNPMLE(interpolation="left")}, {}),
        (design(), {"e": TurnbullNPMLE()}, {"random_state": 1}),
        (design(), {"e": TurnbullNPMLE()}, {"times": [2, 6]}),
        (design(), {"e": constant(0.2)}, {}),
        (design(), {"e": constant(0.3)}, {}),
    ]
    for designs, estimators, options in variants:
        cached = study(designs, estimators, 3, cache=tmp_path, **options)
        assert_frame_equal(cached.by_time(), study(designs, estimators, 3, **options).by_time())
    study(design(), {"renamed": TurnbullNPMLE()}, 3, cache=tmp_path)
    assert len(list(tmp_path.iterdir())) == len(variants)


@pytest.mark.filterwarnings("ignore:Of .* fits, 0 failed")
@pytest.mark.filterwarnings("error::sklearn.exceptions.FitFailedWarning")
@pytest.mark.parametrize("name", SUITES)
def test_suites_write_their_tables_and_figure(name, tmp_path):
    tables = run_suite(name, folder=tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {
        f"{name}.png",
        *(f"{name}-{t}.csv" for t in tables),
    }
    assert tables["summary"].notna().all(axis=None)
    if name == "misclassification":
        informative = tables["summary"].query("sensitivity == 0.7 and specificity == 0.7").iloc[0]
        assert (
            informative["largest_bias_corrected_5000"]
            < 0.06
            < 0.3
            < informative["largest_bias_naive_5000"]
        )


def test_the_suites_midpoint_method_takes_each_origin_at_its_middle():
    y = DoublyCensoredData([0, 0], [4, 8], [7, 10], [7, 10])
    assert _Midpoint().fit(y).predict_survival([4.9, 5.5, 6.1]) == pytest.approx([1, 0.5, 0])
