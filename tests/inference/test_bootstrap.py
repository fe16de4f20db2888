import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.compose import make_column_transformer
from sklearn.exceptions import FitFailedWarning
from sklearn.feature_selection import VarianceThreshold
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import imperfect_surv as isv
from imperfect_surv import BootstrapCI, TurnbullNPMLE, WaldCI
from imperfect_surv import simulation as sim
from imperfect_surv.datasets import load_breast_cosmesis
from imperfect_surv.inference.intervals import _bootstrap

TIMES = [4, 8, 12]


def bootstrap(estimator, n=400, **options):
    return BootstrapCI(estimator, n_resamples=n, random_state=0, **options)


@pytest.mark.parametrize(
    ("options", "variance"),
    [
        ({}, 0.25 / 100),
        ({"sample_weight": np.full(100, 4)}, 0.25 / 400),
        ({"clusters": np.arange(100) // 5}, 0.25 / 20),
        ({"strata": np.arange(100) < 50}, 0),
        ({"strata": np.arange(100) < 25, "clusters": np.arange(100) // 5}, 15 * 2 / 9 / 400),
    ],
)
def test_the_variance_of_a_proportion(options, variance):
    model = bootstrap(TurnbullNPMLE(), 1000).fit(np.repeat([1, 3], 50), **options)
    assert model.predict_standard_error(2) == pytest.approx(np.sqrt(variance), rel=0.07, abs=1e-12)


@pytest.mark.parametrize("method", ["percentile", "normal"])
def test_near_wald_where_both_hold(method):
    y = sim.IntervalDesign(800, visits=TIMES, missed=0.2).sample(0)
    found = bootstrap(TurnbullNPMLE(), method=method).fit(y).predict_interval(TIMES)
    assert_allclose(found, WaldCI(TurnbullNPMLE()).fit(y).predict_interval(TIMES), atol=0.008)


@pytest.mark.parametrize(
    ("estimator", "design"),
    [
        (TurnbullNPMLE(), sim.IntervalDesign(exact=0.2)),
        (
            isv.MisclassifiedNPMLE(0.8, 0.9, estimate="sensitivity"),
            sim.PanelDesign(specificity=0.9),
        ),
        (isv.CondomWeightedImputer(), sim.ForwardDiaryDesign(visits=TIMES, episode_rate=2)),
        (isv.DoublyCensoredNPMLE(), sim.DoublyCensoredDesign()),
        (isv.DoublyCensoredNPMLE("joint", resolution=3, n_starts=2), sim.DoublyCensoredDesign(40)),
        (isv.SplineMLE(), sim.DoublyCensoredDesign(50)),
    ],
    ids=lambda v: type(v).__name__,
)
def test_results_do_not_depend_on_jobs_backend_or_memory(estimator, design, monkeypatch):
    y = design.sample(0)
    expected = bootstrap(estimator, 6).fit(y).predict_standard_error(TIMES)
    assert expected.min() > 0
    assert_array_equal(
        bootstrap(estimator, 6, n_jobs=2).fit(y).predict_standard_error(TIMES), expected
    )
    monkeypatch.setattr(_bootstrap, "_KEPT_BYTES", 1)
    with joblib.parallel_config("threading"):
        model = bootstrap(estimator, 6, n_jobs=2).fit(y)
        assert len(model._kept) == 1
        assert_array_equal(model.predict_standard_error(TIMES), expected)


@pytest.mark.parametrize("baseline", [None, isv.ParametricMLE()])
def test_reweighting_equals_refitting_a_pipeline(baseline):
    X, y = load_breast_cosmesis(return_X_y=True)
    model = isv.ProportionalHazards(baseline)
    bare, piped = (
        bootstrap(m, 25).fit(X, y) for m in (model, make_pipeline(StandardScaler(), model))
    )
    # At a time that no cell straddles, so that the convention within cells plays no part.
    assert_allclose(
        bare.predict_interval([12], X[::60]), piped.predict_interval([12], X[::60]), atol=2e-3
    )
    assert bare.parameter_intervals().loc["chemotherapy", "standard_error"] == pytest.approx(
        0.29, abs=0.1
    )


def test_around_a_search():
    search = GridSearchCV(isv.CondomWeightedImputer(n_imputations=2), {"odds": [1, 10]}, cv=2)
    model = bootstrap(search, 10).fit(sim.ForwardDiaryDesign(300).sample(0))
    lower, upper = model.predict_interval([120])
    assert model.estimator_.best_params_ == {"odds": 10}
    assert lower < model.predict_survival([120]) < upper


def test_the_band_holds_whole_curves():
    times = np.linspace(2, 15, 20)
    model = bootstrap(TurnbullNPMLE()).fit(sim.IntervalDesign(200).sample(0))
    curves = np.array([fit.predict_survival(times) for fit in model._kept])
    held = [
        np.all((lower <= curves) & (curves <= upper), axis=1).mean()
        for lower, upper in (model.predict_interval(times), model.predict_band(times))
    ]
    assert held[0] < 0.85 < 0.95 <= held[1]


def test_a_median_may_be_infinite():
    y = isv.IntervalData(np.arange(1, 21), np.where(np.arange(20) < 11, np.arange(1, 21), np.inf))
    lower, upper = bootstrap(TurnbullNPMLE()).fit(y).predict_quantile_interval(0.5)
    assert 4 < lower < 10
    assert upper == np.inf


class NeedsTheFirst(isv.HTImputer):
    def fit(self, y):
        if 0 not in y.left:
            raise ValueError("the first is missing")
        return super().fit(y)


def test_failures_are_counted_and_reported():
    y = isv.DiaryData(range(10), range(1, 11), [[]] * 10)
    with pytest.warns(FitFailedWarning, match="of 300 resamples failed.*the first is missing"):
        model = bootstrap(NeedsTheFirst(), 300).fit(y)
    assert model.n_failed_ / 300 == pytest.approx(0.9**10, abs=0.08)
    assert model.failures_ == {"ValueError: the first is missing": model.n_failed_}


def test_errors():
    with pytest.raises(ValueError, match="spans several strata"):
        bootstrap(TurnbullNPMLE()).fit([1, 2, 3, 4], strata=[0, 1, 1, 1], clusters=[0, 0, 1, 2])
    with pytest.raises(ValueError, match="confidence_level.*write 0.95"):
        bootstrap(TurnbullNPMLE(), confidence_level=95).fit([1, 2])


def test_a_resample_may_leave_an_absent_subjects_origin_next_to_no_mass():
    y = sim.DoublyCensoredDesign(100, stats.gamma(2.5, scale=3.5), origin_width=4, event_width=1)
    assert bootstrap(isv.DoublyCensoredNPMLE(resolution=0.5), 150).fit(y.sample(0)).n_failed_ == 0


class Widest(VarianceThreshold):
    def _get_support_mask(self):
        return self.variances_ == self.variances_.max()


@pytest.mark.parametrize("nested", [False, True])
def test_coefficients_of_different_columns_are_not_pooled_by_position(nested):
    X, y = np.random.default_rng(0).normal(size=(60, 3)), sim.IntervalDesign(60).sample(0)

    def intervals(X):
        step = Widest()
        if nested:
            inner = make_pipeline(FunctionTransformer(), step)
            step = make_column_transformer((inner, [0, 1, 2]), (StandardScaler(), []))
        model = make_pipeline(FunctionTransformer(), step, isv.ProportionalHazards())
        return BootstrapCI(model, n_resamples=20, random_state=0).fit(X, y).parameter_intervals()

    with pytest.raises(ValueError, match="same parameters"):
        intervals(X / X.std(axis=0))
    assert len(intervals(X * [1, 9, 1])) == 1
