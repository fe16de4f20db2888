"""Frames, weights and scikit-learn's own tools, as people use them."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    PredefinedSplit,
    permutation_test_score,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import shuffle
from sksurv.linear_model import CoxPHSurvivalAnalysis, IPCRidge
from sksurv.svm import FastSurvivalSVM
from sksurv.util import Surv

import imperfect_surv as isv
from imperfect_surv.datasets import load_cav
from imperfect_surv.metrics import (
    brier_score,
    concordance_scorer,
    log_likelihood_scorer,
    time_dependent_auc,
)
from imperfect_surv.simulation import ForwardDiaryDesign

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(200, 2)), columns=["noise", "dose"])
EVENT = RNG.exponential(size=200) / np.exp(X["dose"].to_numpy())
Y = isv.IntervalData.from_events(EVENT.clip(max=3), EVENT < 3)
HAZARDS = isv.ProportionalHazards(isv.ParametricMLE("exponential"))


@pytest.mark.parametrize("model", [IPCRidge(), FastSurvivalSVM(rank_ratio=0.0, fit_intercept=True)])
def test_models_that_predict_a_time_are_scored_as_they_score_themselves(model):
    y = Surv.from_arrays(EVENT < 3, EVENT.clip(max=3))
    for fitted in (model.fit(X, y), make_pipeline(StandardScaler(), model).fit(X, y)):
        assert 0.7 < concordance_scorer(fitted, X, y) == pytest.approx(fitted.score(X, y))


@pytest.mark.parametrize("strata", [None, "site"])
def test_select_from_model_keeps_the_column_that_matters(strata):
    table = X.assign(site=np.array(list("abcd"))[np.arange(200) % 4])[["site", "noise", "dose"]]
    model = isv.ProportionalHazards(isv.ParametricMLE(), strata=strata)
    for options in ({"max_features": 1, "threshold": -np.inf}, {}):
        for each in (isv.WaldCI(model), model):
            selector = SelectFromModel(each, **options).fit(table, Y)
            assert selector.get_feature_names_out().tolist() == ["dose"]
    fitted = selector.estimator_
    assert_allclose(fitted.feature_importances_[1:], np.abs(fitted.coef_[-2:]))


@pytest.mark.parametrize("model", [HAZARDS, isv.BoostedHazards(max_iter=0, random_state=0)])
def test_reordered_integer_columns_are_noticed(model):
    numbered = X.set_axis([0, 1], axis=1)
    assert_allclose(model.fit(numbered, Y).predict(numbered), model.predict(X.to_numpy()))
    with pytest.raises(ValueError, match=r"order of the fit, \[0, 1\], but are \[1, 0\]"):
        model.predict(numbered[[1, 0]])


def test_limits_of_a_pipeline_are_those_of_its_last_step():
    scaled, times = StandardScaler().fit_transform(X), [0.5, 1]
    clusters = np.arange(200) // 4
    alone = isv.WaldCI(HAZARDS).fit(scaled, Y, clusters=clusters)
    whole = isv.WaldCI(make_pipeline(StandardScaler(), HAZARDS)).fit(X, Y, clusters=clusters)
    assert_allclose(whole.predict_interval(times, X[:3]), alone.predict_interval(times, scaled[:3]))
    assert_allclose(whole.standard_error_, alone.standard_error_)


def test_a_pickle_holds_the_test_against_no_covariates_and_no_records():
    rows = np.tile(np.arange(200), 20)
    small, large = (pickle.dumps(HAZARDS.fit(X.iloc[r], Y[r])) for r in (rows[:200], rows))
    assert len(large) < 1.05 * len(small)
    null = isv.ParametricMLE("exponential").fit(Y).log_likelihood_
    assert pickle.loads(small).null_log_likelihood_ == pytest.approx(null)


class Remembering(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        self.seen_ = set(X["noise"])
        return self

    def transform(self, X):
        return X


@pytest.mark.parametrize(
    "cv",
    [2, KFold(2, shuffle=True, random_state=0), PredefinedSplit(np.arange(200) % 2), GroupKFold(2)],
)
def test_a_resample_keeps_copies_in_one_fold(cv):
    overlaps = []

    def overlap(pipeline, X, y):
        overlaps.append(len(pipeline[0].seen_ & set(X["noise"])))
        return 0.0

    search = GridSearchCV(make_pipeline(Remembering(), HAZARDS), {}, cv=cv, scoring=overlap)
    clusters = np.arange(200) // 4 if isinstance(cv, GroupKFold) else None
    isv.BootstrapCI(search, n_resamples=2, random_state=0).fit(X, Y, clusters=clusters)
    assert overlaps == [0] * 6


def test_boosting_leaves_lightgbm_its_voice(capfd):
    import lightgbm

    model = isv.BoostedHazards(max_iter=2, early_stopping=False, random_state=0).fit(X, Y)
    model.predict(X)
    assert capfd.readouterr().out == ""
    lightgbm.train({"num_threads": 1}, lightgbm.Dataset(X, EVENT), 1)
    assert "[LightGBM] [Info]" in capfd.readouterr().out


WEIGHTS, CURVE = np.tile([249.37, 251.81], 100), isv.TurnbullNPMLE()
BOOTSTRAP = isv.BootstrapCI(make_pipeline(StandardScaler(), HAZARDS), n_resamples=2)


@pytest.mark.parametrize(
    ("analysis", "n_warnings"),
    [
        (lambda w: HAZARDS.fit(X, Y, w), 1),
        (lambda w: isv.WaldCI(HAZARDS).fit(X, Y, w), 1),
        (lambda w: isv.ProfileCI(CURVE).fit(X, Y, w), 1),
        (lambda w: BOOTSTRAP.fit(X, Y, w / 100), 1),
        (lambda w: isv.compare_groups(CURVE, Y, X["dose"] > 0, sample_weight=w), 1),
        (lambda w: isv.check_fit(HAZARDS, X, Y, sample_weight=w), 1),
        (lambda w: HAZARDS.fit(X, Y, w.round()), 0),
        (lambda w: CURVE.fit(X, Y, w), 0),
        (lambda w: HAZARDS.fit(X, Y, w, clusters=np.arange(200) // 2), 0),
        (lambda w: isv.WaldCI(HAZARDS, robust=True).fit(X, Y, w), 0),
        (lambda w: isv.WaldCI(isv.ProportionalHazards(robust=True)).fit(X, Y, w), 0),
        (lambda w: BOOTSTRAP.fit(X, Y, w, clusters=range(200)), 0),
    ],
)
def test_weights_that_are_no_counts_warn_once_where_errors_count_them(analysis, n_warnings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        analysis(WEIGHTS)
    assert sum("not whole numbers" in str(w.message) for w in caught) == n_warnings


@pytest.mark.parametrize("routed", [False, True])
@pytest.mark.parametrize("index", [X.index, pd.Index(X.index.map("s{}".format), name="id")])
def test_a_permutation_test_shuffles_records_under_fixed_labels(index, routed):
    table, groups = X.set_axis(index), np.arange(200) // 10
    labelled = isv.IntervalData.from_frame(Y.to_frame().set_axis(index))
    options = {"cv": GroupKFold(2), "n_permutations": 2}
    options |= {"params": {"groups": groups}} if routed else {"groups": groups}
    with config_context(enable_metadata_routing=routed):
        expected = permutation_test_score(HAZARDS, X.to_numpy(), Y, **options)[1]
        score, permuted, _ = permutation_test_score(HAZARDS, table, labelled, **options)
    assert permuted.max() < score - 0.1
    assert_allclose(permuted, expected)
    with pytest.raises(ValueError, match="another order"):
        HAZARDS.fit(table, shuffle(labelled, random_state=0))


def test_scores_under_unlike_accuracy_warn():
    table, panel = load_cav(return_X_y=True)
    accuracy = {"sensitivity": 0.85, "specificity": 0.97}
    cox = CoxPHSurvivalAnalysis().fit(table, panel.to_approximate_sksurv())
    naive, aware = isv.TurnbullNPMLE().fit(panel), isv.ParametricMLE(**accuracy).fit(panel)
    for model in (cox, naive):
        with pytest.warns(UserWarning, match="never erred, although"):
            log_likelihood_scorer(model, table, panel)
    negative = ~panel.has_event
    with pytest.warns(UserWarning, match="states no accuracy"):
        log_likelihood_scorer(cox, table[negative], panel[negative])
    with warnings.catch_warnings(action="error"):
        log_likelihood_scorer(naive, panel[negative])
        log_likelihood_scorer(cox, table, panel.to_intervals())
        fair = log_likelihood_scorer.using(**accuracy)(cox, table, panel)
        assert fair == pytest.approx(log_likelihood_scorer(aware, panel), abs=0.1)


def test_interval_methods_pass_on_the_risk_of_acts():
    y = ForwardDiaryDesign(300, odds=4).sample(0)
    table = pd.DataFrame({"age": RNG.normal(size=300)}, index=y.subjects)
    pipeline = make_pipeline(StandardScaler(), isv.PerActRisk()).fit(table, y)
    acts = pd.DataFrame({"subject": ["a", "b", "b"], "protected": [0, 1, 0]})
    new = pd.DataFrame({"age": [-2.0, 2.0]}, index=["a", "b"])
    expected = pipeline[-1].predict_risk(acts, pipeline[0].transform(new))
    for method in (isv.WaldCI(pipeline), isv.BootstrapCI(pipeline, n_resamples=2, random_state=0)):
        assert_allclose(method.fit(table, y).predict_risk(acts, new[::-1]), expected)
    assert not hasattr(isv.WaldCI(HAZARDS), "predict_risk")
    assert not hasattr(isv.WaldCI(HAZARDS).fit(X, Y), "predict_risk")


def test_out_of_fold_curves_are_not_read_backwards_or_out_of_order():
    curves, some = isv.cross_val_survival(HAZARDS, X, Y, [1.0], cv=2), np.arange(200) < 100
    for part, y in ((curves[some], Y[some]), (curves.round(4), Y)):
        with pytest.raises(ValueError, match="1 - curves"):
            time_dependent_auc(y, part, [1.0])
        assert time_dependent_auc(y, 1 - part, [1.0]) > 0.7
    with pytest.raises(ValueError, match="another order"):
        brier_score(Y[::-1], curves, [1.0])
