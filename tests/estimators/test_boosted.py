import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.inspection import permutation_importance

from imperfect_surv import (
    BoostedHazards,
    BootstrapCI,
    DiaryData,
    DoublyCensoredData,
    IntervalData,
    MisclassifiedNPMLE,
    PanelData,
    ParametricMLE,
    ProportionalHazards,
    SplineMLE,
    WaldCI,
)
from imperfect_surv.estimators.boosting._ensemble import Ensemble, OffsetBaseline
from imperfect_surv.estimators.boosting._trees import slopes
from imperfect_surv.likelihood.core import Likelihood
from imperfect_surv.likelihood.curves import Varying
from imperfect_surv.likelihood.records import Sample, diary_pieces
from imperfect_surv.metrics import log_likelihood_scorer

TIMES = np.array([1.0, 3, 6, 9])
TEST = SplineMLE(sensitivity=0.8, specificity=0.95)


def survival(X, times):
    """The first column bends the risk, and the second makes curves cross."""
    return np.exp(
        -((times / 6) ** np.where(X[:, 1:2] > 0, 2.5, 0.8)) * np.exp(np.abs(X[:, :1]) - 0.8)
    )


def cohort(n):
    rng = np.random.default_rng(0)
    X, visits = rng.normal(size=(n, 4)), rng.uniform(0.5, 2.5, (n, 6)).cumsum(axis=1)
    infected = rng.random((n, 1)) > survival(X, visits)
    results = rng.random((n, 6)) < np.where(infected, 0.8, 0.05)
    return X, PanelData(np.repeat(np.arange(n), 6), visits.ravel(), results.ravel())


@pytest.fixture(scope="module")
def fitted():
    X, y = cohort(1500)
    return BoostedHazards(TEST, random_state=0).fit(X, y), X, y


def test_it_learns_bends_and_crossings_from_imperfect_tests(fitted):
    model, X, y = fitted
    new = np.random.default_rng(1).normal(size=(500, 4))
    errors = [
        np.mean((m.predict_survival(TIMES, new) - survival(new, TIMES)) ** 2)
        for m in (model, ProportionalHazards(TEST).fit(X, y))
    ]
    assert errors[0] < 0.3 * errors[1]
    pair = np.array([[0.8, 1, 0, 0], [0.8, -1, 0, 0]])
    assert_array_equal(np.sign(np.diff(model.predict_survival([2, 10], pair), axis=0)), [[-1, 1]])
    assert model.feature_importances_[:2].sum() > 0.7
    assert (
        permutation_importance(model, X, y, n_repeats=1, random_state=0).importances_mean.argmax()
        < 2
    )
    assert_allclose(model.predict_survival(TIMES), survival(new, TIMES).mean(axis=0), atol=0.05)


def test_quantiles_invert_the_curves_and_pickles_keep_them(fitted):
    model, X, _ = fitted
    quantiles = pickle.loads(pickle.dumps(model)).predict_quantile([0.05, 0.5, 0.99], X[:4])
    for row, times in zip(X[:4], quantiles, strict=True):
        assert_allclose(model.predict_survival(times, [row]), [[0.95, 0.5, 0.01]])
    assert_allclose(model.predict_survival([-1, 0, np.inf], X[:1]), [[1, 1, 0]])


@pytest.mark.parametrize("n_jobs", [2, 5])
def test_proportional_hazards_do_not_cross_and_threads_change_nothing(n_jobs, capfd):
    X, y = cohort(500)
    one, many = (
        BoostedHazards(
            MisclassifiedNPMLE(0.8, 0.95), proportional=True, max_iter=15, n_jobs=k, random_state=0
        ).fit(X, y)
        for k in (1, n_jobs)
    )
    levels = -np.log(one.predict_survival(TIMES, X))
    assert one.n_iter_ > 1
    assert_allclose(levels / levels[0], (levels / levels[0])[:, :1] * np.ones(4))
    assert_array_equal(one.predict(X), many.predict(X))
    assert capfd.readouterr().out == ""


def test_a_fit_survives_predictions_in_another_thread():
    # LightGBM has one thread count for the process, and crashes if it grows during a fit.
    X, y = cohort(300)
    settings = {"early_stopping": False, "max_iter": 40, "random_state": 0}
    serial = BoostedHazards(TEST, **settings).fit(X, y)
    expected = serial.predict(X)
    with ThreadPoolExecutor(1) as pool:
        fit = pool.submit(BoostedHazards(TEST, **settings).fit, X, y)
        while not fit.done():
            assert_array_equal(serial.set_params(n_jobs=4).predict(X), expected)
    assert_array_equal(fit.result().predict(X), expected)


def records(kind):
    rng = np.random.default_rng(0)
    left, ones = rng.uniform(1, 6, 12).round(1), np.ones(12)
    if kind == "panel":
        tests = (
            np.repeat(np.arange(12), 3),
            np.c_[0 * left, left, left + 2].ravel(),
            rng.random(36) < np.tile([0.1, 0.4, 0.7], 12),
        )
        return ParametricMLE(sensitivity=0.8, specificity=0.9, prevalence=0.1, cure=0.2), PanelData(
            *tests
        )
    if kind == "diary":
        return ParametricMLE(), DiaryData(left, left + 2, [[]] * 12, entry=0.5)
    if kind == "doubly censored":
        return ParametricMLE(), DoublyCensoredData(0 * ones, ones, left, left + 1, cutoff=9)
    return ParametricMLE(), IntervalData(
        left, np.where(left > 5, np.inf, left + 2), entry=left / 2, cutoff=12
    )


@pytest.mark.filterwarnings("ignore::imperfect_surv.IdentifiabilityWarning")
@pytest.mark.parametrize("kind", ["intervals", "panel", "diary", "doubly censored"])
def test_the_gradient_is_that_of_score(kind, monkeypatch):
    baseline, y = records(kind)
    rng = np.random.default_rng(1)
    model = BoostedHazards(baseline).fit(X := rng.normal(size=(12, 1)), y)
    sample = Sample.of(y, np.ones(12), merge=False)
    _, ratios, likelihood = OffsetBaseline.of(model.baseline_, sample, np.zeros(12))
    point, direction = rng.normal(0, 0.3, (2, 5, 12))

    def score(log_ratios):
        monkeypatch.setattr(Ensemble, "curves", lambda *_: Varying(ratios, np.exp(log_ratios)))
        return 12 * log_likelihood_scorer(model, X, y)

    expected = (score(point + 1e-5 * direction) - score(point - 1e-5 * direction)) / 2e-5
    assert np.sum(slopes(likelihood, point)[1] * direction) == pytest.approx(expected, abs=2e-3)


def test_the_gradient_of_densities_at_exact_times_and_episodes(fitted):
    pieces = diary_pieces(DiaryData([0, 1], [3, 9], [[1, 2], [2, 5, 8]]), 1.0, np.ones(2))
    likelihood, (point, direction) = (
        Likelihood.of(pieces, fitted[0]._result.ensemble.model),
        np.random.default_rng(0).normal(size=(2, 5, 2)),
    )

    def value(log_ratios):
        curves, rows = (
            Varying(fitted[0]._result.ensemble.model, np.exp(log_ratios)),
            np.array([0, 0, 1, 1, 1]),
        )
        density = (
            curves.survival(rows, pieces.right - 1e-6) - curves.survival(rows, pieces.right)
        ) / 1e-6
        return np.log(np.bincount(rows, density)).sum()

    expected = (value(point + 1e-3 * direction) - value(point - 1e-3 * direction)) / 2e-3
    assert np.sum(slopes(likelihood, point)[1] * direction) == pytest.approx(expected, abs=1e-3)


def test_text_gaps_and_noise():
    rng, n = np.random.default_rng(0), 600
    X = pd.DataFrame(
        {
            "site": rng.choice(["a", "b", None], n),
            "load": np.where(rng.random(n) < 0.3, np.nan, rng.lognormal(0, 3, n)),
            "none": np.nan,
        }
    )
    time = rng.exponential(np.where(X["site"].isna(), 1, 4))
    y = IntervalData(np.floor(time), np.ceil(time))
    model = BoostedHazards(random_state=0).fit(X, y)
    assert_allclose(
        model.predict_quantile(0.5, X)[X["site"].isna().to_numpy()].mean(), np.log(2), rtol=0.25
    )
    with pytest.warns(UserWarning, match="'c'. They count as missing"):
        assert_array_equal(
            model.predict(X[:3].assign(site="c")), model.predict(X[:3].assign(site=None))
        )
    noise = rng.normal(size=(n, 8))
    plain = SplineMLE().fit(y[:400]).score(y[400:])
    assert model.fit(noise[:400], y[:400]).score(noise[400:], y[400:]) > plain - 0.005


def test_no_column_is_important_if_the_columns_tell_nothing():
    """Each record occurs with each row of ``X``."""
    X = np.repeat([[0, 1], [1, 0], [2, 5]], 4, axis=0)
    y = IntervalData(np.tile([0, 1, 2, 4], 3), np.tile([1, 3, 5, np.inf], 3))
    assert_array_equal(BoostedHazards(ParametricMLE()).fit(X, y).feature_importances_, [0, 0])


def test_a_share_of_no_columns_is_refused():
    with pytest.raises(ValueError, match="max_features"):
        BoostedHazards(max_features=0).fit(*cohort(10))


def test_intervals_come_from_the_bootstrap():
    X, y = cohort(200)
    model = BoostedHazards(
        ParametricMLE(sensitivity=0.8, specificity=0.95), proportional=True, max_iter=3
    )
    lower, upper = (
        BootstrapCI(model, n_resamples=5, random_state=0).fit(X, y).predict_interval([4], X[:2])
    )
    assert np.all(lower < upper)
    with pytest.raises(ValueError, match="Use BootstrapCI"):
        WaldCI(model).fit(X, y)


def test_a_missing_engine_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "lightgbm", None)
    with pytest.raises(ImportError, match=r"imperfect-surv\[boosting\]"):
        BoostedHazards().fit(*cohort(10))


def test_copies_of_a_subject_do_not_make_noise_look_learnable():
    rng = np.random.default_rng(0)
    X, times = rng.normal(size=(200, 4)), rng.exponential(size=200)
    y, model = IntervalData(times, times), BoostedHazards(random_state=0)
    weighted = model.fit(X, y, sample_weight=np.full(200, 4)).predict_survival([1.0], X)
    model.fit(np.tile(X, (4, 1)), IntervalData(*np.tile(times, (2, 4))))
    assert_allclose(model.predict_survival([1.0], X), weighted, atol=0.02)


def test_a_rare_high_dose_is_told_from_a_common_one():
    rng = np.random.default_rng(0)
    dose = rng.choice([0.0, 1, 20, 100], 2000, p=[0.48, 0.48, 0.02, 0.02])
    times = rng.exponential(np.where(dose == 100, 0.05, 1))
    model = BoostedHazards(random_state=0).fit(dose[:, None], IntervalData(times, times))
    lower, higher = model.predict_survival([0.3], [[20.0], [100.0]])[:, 0]
    assert lower - higher > 0.3  # it is 0.74, and 0 if both are cut to the usual range
