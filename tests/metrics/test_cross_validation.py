"""Out-of-fold curves against a plain loop over the folds, and folds balanced on events."""

import pickle

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    ShuffleSplit,
    StratifiedKFold,
    cross_val_score,
    train_test_split,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sksurv.linear_model import CoxPHSurvivalAnalysis

import imperfect_surv as isv
from imperfect_surv import EventGroupKFold, EventKFold, cross_val_survival, metrics, simulation

N, TIMES = 90, [0.5, 1.0]
RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(N, 2)), columns=["dose", "noise"])
T = RNG.exponential(size=N) / np.exp(X["dose"].to_numpy())
Y = isv.IntervalData.from_events(T.clip(max=2), T < 2)
ENTRY = T.clip(max=0.4) * RNG.random(N) * (np.arange(N) % 2)
ENTERED = isv.IntervalData.from_events(T.clip(max=2), T < 2, entry=ENTRY)
CUT = isv.IntervalData(T, T, cutoff=np.where(np.arange(N) % 2, T + 1, np.inf))
PANEL = simulation.PanelDesign(N, visits=[4, 8, 12]).sample(0)
GROUPS, WEIGHTS = np.arange(N) % 15, RNG.integers(0, 4, N)
FOLDS = KFold(3, shuffle=True, random_state=0)
EXPONENTIAL = isv.ParametricMLE("exponential")
HAZARDS = isv.ProportionalHazards(EXPONENTIAL)
TEST = isv.ParametricMLE("exponential", sensitivity=0.8, specificity=0.95)
ROUTING = pytest.mark.parametrize("routed", [False, True])


def test_an_exponential_curve_is_the_other_folds_events_over_their_time():
    curves = cross_val_survival(EXPONENTIAL, None, Y, TIMES, cv=3)
    for train, test in KFold(3).split(X):
        rate = (T[train] < 2).sum() / T[train].clip(max=2).sum()
        assert_allclose(curves[test], [np.exp(-rate * np.array(TIMES))] * 30, rtol=1e-5)


DIARY = simulation.ForwardDiaryDesign(N).sample(0)
DEATHS = isv.IllnessDeathData(Y, Y.left + (T < 2), np.arange(N) % 3 == 0)


@pytest.mark.parametrize(
    ("model", "table", "y"),
    [
        (isv.ProportionalHazards(), X, Y),
        (HAZARDS, sparse.coo_matrix(X), ENTERED),
        (HAZARDS, X.to_numpy(), CUT),
        (isv.WaldCI(isv.ProportionalHazards(TEST)), X.to_numpy(), PANEL),
        (isv.HTImputer(random_state=0), X.to_numpy(), DIARY),
        (EXPONENTIAL, X.to_numpy(), simulation.DoublyCensoredDesign(N).sample(0)),
        (isv.IllnessDeath(EXPONENTIAL, alpha=1), X, DEATHS),
    ],
)
def test_each_curve_is_from_the_fit_that_left_the_subject_out(model, table, y):
    curves, table = cross_val_survival(model, table, y, TIMES, cv=FOLDS), X.to_numpy()
    total = 0.0
    for train, test in FOLDS.split(X):
        fitted = clone(model).fit(table[train], y[train])
        assert_allclose(curves[test], fitted.predict_survival(TIMES, table[test]), rtol=1e-6)
        score = metrics.log_likelihood_scorer(fitted, table[test], y[test], WEIGHTS[test])
        total += WEIGHTS[test].sum() * score
    found = metrics.log_likelihood_scorer(curves, y, sample_weight=WEIGHTS)
    assert found == pytest.approx(total / WEIGHTS.sum())


@ROUTING
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_search_gets_the_groups_of_its_training_rows(routed, n_jobs):
    pipeline, grid = (
        make_pipeline(StandardScaler(), HAZARDS),
        {"proportionalhazards__alpha": [0, 9]},
    )
    search = GridSearchCV(pipeline, grid, cv=EventGroupKFold(2))
    with config_context(enable_metadata_routing=routed), parallel_config("threading"):
        curves = cross_val_survival(search, X, Y, TIMES, cv=2, groups=GROUPS, n_jobs=n_jobs)
    for train, test in GroupKFold(2).split(X, groups=GROUPS):
        best = search.fit(X.iloc[train], Y[train], groups=GROUPS[train]).best_estimator_
        assert_allclose(
            curves[test], [f(TIMES) for f in best.predict_survival_function(X.iloc[test])]
        )


@pytest.mark.parametrize("piped", [False, True])
def test_routed_groups_reach_a_model_that_asks_for_them_as_clusters(piped):
    seen = []

    class Noting(isv.ProportionalHazards):
        def fit(self, X, y, sample_weight=None, clusters=None):
            seen.append(len(set(clusters)))
            return super().fit(X, y)

    with config_context(enable_metadata_routing=True):
        model = Noting(EXPONENTIAL).set_fit_request(clusters="groups")
        model = make_pipeline(StandardScaler(), model) if piped else model
        cross_val_survival(model, X, Y, TIMES, cv=3, groups=GROUPS)
    assert seen == [10] * 3


def test_a_scikit_survival_model_gives_its_own_steps():
    y, model = Y.to_approximate_sksurv(), CoxPHSurvivalAnalysis()
    curves = cross_val_survival(model, X, y, TIMES, cv=EventKFold(2))
    for train, test in StratifiedKFold(2).split(X, T < 2):
        steps = model.fit(X.iloc[train], y[train]).predict_survival_function(X.iloc[test])
        assert_allclose(curves[test], [step(TIMES) for step in steps])


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (HAZARDS, {"cv": ShuffleSplit(2, random_state=0)}, "leave each subject out once"),
        (HAZARDS, {"cv": [(np.arange(N), np.arange(N))]}, "both the training and the test"),
        (HAZARDS, {"cv": [*FOLDS.split(X)], "groups": GROUPS}, "splits the group of row"),
        (HAZARDS, {"cv": EventGroupKFold()}, "needs groups"),
        (CoxPHSurvivalAnalysis(), {}, "to_approximate_sksurv"),
        (HAZARDS, {"groups": GROUPS[1:]}, "groups has 89 rows"),
        (FrozenEstimator(clone(HAZARDS).fit(X, Y)), {}, "FrozenEstimator prevents"),
    ],
)
def test_leaks_and_bad_input_are_refused(model, options, message):
    with pytest.raises(ValueError, match=message):
        cross_val_survival(model, X, Y, TIMES, **options)


@pytest.mark.parametrize("y", [Y, ENTERED, CUT])
def test_the_scores_read_the_curves_at_each_subjects_limits(y):
    curves, rate = cross_val_survival(HAZARDS, X, y, TIMES, cv=FOLDS), np.empty(N)
    for train, test in FOLDS.split(X):
        fitted = clone(HAZARDS).fit(X.iloc[train], y[train])
        rate[test] = -np.log(fitted.predict_survival(1, X.iloc[test]))
    table, weighted = np.exp(-np.outer(rate, TIMES)), {"sample_weight": WEIGHTS}
    limits = {"at_entry": np.exp(-rate * y.entry.clip(0)), "at_cutoff": np.exp(-rate * y.cutoff)}
    brier = metrics.brier_score(y, table, TIMES, **limits, **weighted)
    auc = metrics.time_dependent_auc(y, rate, TIMES, **weighted)
    concordance = metrics.concordance_index(y, rate, **weighted)
    for each in (curves, pickle.loads(pickle.dumps(curves))):
        assert_allclose(metrics.brier_score(y, each, TIMES, **weighted), brier)
    assert_allclose(metrics.integrated_brier_score(y, curves, TIMES, **weighted), brier.mean())
    assert_allclose(metrics.brier_scorer(curves, y, times=TIMES, **weighted), -brier.mean())
    assert_allclose(metrics.time_dependent_auc(y, curves, TIMES, **weighted), auc)
    assert_allclose(metrics.time_dependent_auc(y, 1 - curves, TIMES, **weighted), auc)
    assert_allclose(metrics.auc_scorer(curves, y, times=TIMES, **weighted), auc.mean())
    assert_allclose(metrics.concordance_index(y, curves, **weighted), concordance)
    assert_allclose(metrics.concordance_scorer(curves, X, y, **weighted), concordance)
    with pytest.raises(ValueError, match="90 rows, but there are 50"):
        metrics.brier_score(y[:50], curves, TIMES)


def test_what_is_derived_from_the_curves_is_plain():
    curves = cross_val_survival(HAZARDS, X, Y, TIMES, cv=2)
    assert {type(part) for part in (1 - curves[:, 0], 1 - curves, curves.mean(axis=0))} == {
        np.ndarray
    }
    assert isinstance(curves.mean(), float)
    changed = curves.copy()
    with pytest.raises(ValueError, match="copy or a part of survival curves"):
        metrics.time_dependent_auc(Y, changed, TIMES)
    with pytest.raises(ValueError, match="copy or a part of survival curves"):
        metrics.concordance_index(Y, changed)
    changed[:] = 1.0
    assert_allclose(metrics.brier_score(Y, changed, TIMES), (T[:, None] <= TIMES).mean(axis=0))


def test_calibration_of_the_curves_is_a_count_in_each_band():
    curves = cross_val_survival(HAZARDS, X, Y, TIMES, cv=FOLDS)
    bands = np.argsort(-curves[:, 1]).reshape(2, -1)
    for model, table in ((curves, None), (curves[:, 1], X)):
        found = isv.calibration_table(model, table, Y, 1.0, n_bands=2)
        assert_allclose(found["predicted"], 1 - curves[:, 1][bands].mean(axis=1))
        assert_allclose(found["observed"], (T[bands] <= 1).mean(axis=1), atol=1e-6)
    for model, y, message in (
        (np.array(curves), Y, "one probability a subject"),
        (curves[:, 1], ENTERED, "whole curve"),
        (curves[:, 1], PANEL, "corrected_by="),
    ):
        with pytest.raises(ValueError, match=message):
            isv.calibration_table(model, None, y, 1.0)


@pytest.mark.parametrize(
    ("y", "baseline", "time"),
    [
        (ENTERED, EXPONENTIAL, 1),
        (isv.IntervalData(T, T, cutoff=T.max()), EXPONENTIAL, 1),
        (PANEL, TEST, 8),
    ],
)
def test_calibration_of_identical_folds_is_that_of_their_model(y, baseline, time):
    class Same(isv.ProportionalHazards):
        def fit(self, *_):
            return super().fit(X.to_numpy(), y)

    curves = cross_val_survival(Same(baseline), X.to_numpy(), y, [time / 2], cv=FOLDS)
    found, expected = (
        isv.calibration_table(model, X.to_numpy(), y, time, n_bands=2, sample_weight=WEIGHTS)
        for model in (curves, Same(baseline).fit())
    )
    pd.testing.assert_frame_equal(found, expected)


def test_calibration_reads_tests_with_the_folds_mean_accuracy():
    model = clone(TEST).set_params(estimate="sensitivity")
    y = simulation.PanelDesign(300, visits=[4, 8, 12, 16]).sample(0)
    mean = np.mean([clone(model).fit(y[train]).sensitivity_ for train, _ in KFold(2).split(y)])
    curves = cross_val_survival(model, None, y, [8], cv=2)
    found, expected = (
        isv.calibration_table(curves, None, y, 8, n_bands=1, corrected_by=reader)
        for reader in (None, isv.MisclassifiedNPMLE(mean, 0.95))
    )
    pd.testing.assert_frame_equal(found, expected)


RARE = isv.IntervalData.from_events(T, np.arange(N) < 12)


@ROUTING
def test_rare_events_are_shared_out(routed):
    def events(model, X, y=None):
        return np.isfinite((X if y is None else y).right).sum()

    groups = np.arange(N) // 2
    grouped = {"params": {"groups": groups}} if routed else {"groups": groups}
    with config_context(enable_metadata_routing=routed):
        for data in ((X, RARE), (RARE,)):
            for cv, more in ((EventKFold(3), {}), (EventGroupKFold(3), grouped)):
                found = cross_val_score(EXPONENTIAL, *data, cv=cv, scoring=events, **more)
                assert found.tolist() == [4, 4, 4]
    for train, test in EventGroupKFold(3).split(X, RARE, groups):
        assert not set(groups[train]) & set(groups[test])


def test_the_message_names_the_way_to_stratify():
    for call in (
        lambda: train_test_split(X, RARE, stratify=RARE),
        lambda: [*StratifiedKFold().split(X, RARE)],
    ):
        with pytest.raises(TypeError, match=r"cv=EventKFold\(\) or stratify=y.has_event"):
            call()
    halves = train_test_split(RARE, stratify=RARE.has_event, test_size=0.5)
    assert_array_equal([np.isfinite(half.right).sum() for half in halves], 6)


@ROUTING
@pytest.mark.parametrize("cv", [EventKFold(3), EventGroupKFold(3)])
def test_a_resample_balances_the_events_that_it_drew(cv, routed):
    folds = []

    def note(model, X, y):
        folds.append((set(X["noise"]), X["noise"][np.isfinite(y.right)].nunique()))
        return 0.0

    clusters = np.arange(N) if isinstance(cv, EventGroupKFold) else None
    search = GridSearchCV(HAZARDS, {}, cv=cv, scoring=note)
    with config_context(enable_metadata_routing=routed):
        isv.BootstrapCI(search, n_resamples=3, random_state=0).fit(X, RARE, clusters=clusters)
    assert len(folds) == 12
    for k in range(0, 12, 3):
        subjects, events = zip(*folds[k : k + 3], strict=True)
        assert np.ptp(events) <= 1
        assert sum(map(len, subjects)) == len(set.union(*subjects))
