import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_validate, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sksurv.datasets import load_whas500
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.metrics import as_concordance_index_ipcw_scorer, as_integrated_brier_score_scorer

import imperfect_surv as isv
from imperfect_surv import metrics
from imperfect_surv import simulation as sim

N = 60
INTERVALS, PANEL = sim.IntervalDesign(N).sample(0), sim.PanelDesign(N).sample(0)
DIARIES, DELAYS = sim.ForwardDiaryDesign(N).sample(0), sim.DoublyCensoredDesign(N).sample(0)
FRAME = pd.DataFrame({"age": np.random.default_rng(0).normal(50, 9, N), "site": list("abc") * 20})
NUMBERS = FRAME[["age"]]
CASES = [
    (isv.TurnbullNPMLE(), INTERVALS),
    (isv.MisclassifiedNPMLE(0.8, 0.98), PANEL),
    (isv.HTImputer(random_state=0), DIARIES),
    (
        isv.CondomWeightedImputer(
            estimator=CoxPHSurvivalAnalysis(), n_imputations=2, random_state=0
        ),
        DIARIES,
    ),
    (isv.DoublyCensoredNPMLE(), DELAYS),
    (isv.ParametricMLE(sensitivity=0.8, specificity=0.98), PANEL),
    (isv.SplineMLE(), DELAYS),
    (isv.ProportionalHazards(), INTERVALS),
    (isv.ProportionalHazards(isv.MisclassifiedNPMLE(0.8, 0.98)), PANEL),
    (isv.ProportionalHazards(isv.SplineMLE()), DIARIES),
    (isv.ProportionalHazards(isv.ParametricMLE()), DELAYS),
    (isv.ProportionalHazards(isv.DoublyCensoredNPMLE(resolution=2)), DELAYS),
    (isv.WaldCI(isv.ProportionalHazards()), INTERVALS),
    (isv.ProfileCI(isv.TurnbullNPMLE()), INTERVALS),
    (isv.BootstrapCI(isv.SplineMLE(), n_resamples=3, random_state=0), DIARIES),
]
each_case = pytest.mark.parametrize(("model", "y"), CASES, ids=lambda v: type(v).__name__)


@each_case
def test_the_common_interface(model, y):
    model = clone(model)
    for call in (lambda: model.predict_survival([1]), lambda: model.score(NUMBERS, y)):
        with pytest.raises(NotFittedError):
            call()
    model.fit(NUMBERS, y)
    assert (model.n_features_in_, list(model.feature_names_in_)) == (1, ["age"])
    times, X = model.unique_times_, NUMBERS[:3]
    survival = model.predict_survival(times, X)
    assert survival.shape == (3, len(times))
    assert model.predict_survival(times).shape == times.shape
    assert model.predict_quantile([0.1, 0.2], X).shape == (3, 2)
    assert model.predict(X).shape == (3,)
    assert np.all(model.predict_survival(model.predict_quantile(0.2)) <= 0.8 + 1e-8)
    assert_array_equal(model.predict_survival_function(X, return_array=True), survival)
    assert_allclose([f(times) for f in model.predict_survival_function(X)], survival)
    assert_allclose(np.exp(-model.predict_cumulative_hazard_function(X, True)), survival)
    assert model.curve_.to_frame()["mass"].sum() == pytest.approx(1)
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict_survival(times, X), survival)
    polars = pl.DataFrame(NUMBERS.to_dict("list"))
    assert_allclose(clone(model).fit(polars, y).predict_survival(times, polars[:3]), survival)


@each_case
def test_pipelines_under_cross_validation(model, y):
    encode = make_column_transformer(
        (StandardScaler(), ["age"]), (OneHotEncoder(drop="first"), ["site"])
    )
    pipeline = make_pipeline(encode, model)
    scoring = {
        name: getattr(metrics, f"{name}_scorer")
        for name in ("log_likelihood", "brier", "concordance")
    }
    scores = cross_validate(
        pipeline,
        FRAME,
        y,
        groups=np.arange(N) // 6,
        cv=GroupKFold(2),
        scoring=scoring,
        error_score="raise",
    )
    assert np.isfinite([scores[f"test_{name}"] for name in scoring]).all()
    X_train, X_test, y_train, y_test = train_test_split(FRAME, y, random_state=0)
    assert_array_equal(y_test.to_intervals().left, y.to_intervals().left[X_test.index])
    assert np.isfinite(clone(pipeline).fit(X_train, y_train).score(X_test, y_test))


@pytest.mark.parametrize("y", [INTERVALS, PANEL, DIARIES, DELAYS], ids=lambda y: type(y).__name__)
def test_parallel_searches_over_the_outcome_alone(y):
    accuracy = {"sensitivity": 0.8, "specificity": 0.98} if y is PANEL else {}
    grid = {"distribution": ["weibull", "exponential"]}
    search = GridSearchCV(
        isv.ParametricMLE(**accuracy), grid, cv=2, n_jobs=2, error_score="raise"
    ).fit(y)
    first = clone(search.best_estimator_).fit(y[N // 2 :]).score(y[: N // 2])
    assert search.cv_results_["split0_test_score"][search.best_index_] == pytest.approx(first)


def test_weights_are_routed():
    weights = np.arange(N) % 3
    with sklearn.config_context(enable_metadata_routing=True):
        model = (
            isv.ProportionalHazards()
            .set_fit_request(sample_weight=True)
            .set_score_request(sample_weight=True)
        )
        found = cross_validate(model, NUMBERS, INTERVALS, cv=2, params={"sample_weight": weights})
    fit = isv.ProportionalHazards().fit(NUMBERS[30:], INTERVALS[30:], weights[30:])
    assert found["test_score"][0] == pytest.approx(
        fit.score(NUMBERS[:30], INTERVALS[:30], weights[:30])
    )


@pytest.mark.parametrize(
    ("wrapper", "options"),
    [
        (as_concordance_index_ipcw_scorer, {"tau": 1500}),
        (as_integrated_brier_score_scorer, {"times": [100, 500, 1500]}),
    ],
)
def test_scikit_survivals_metrics_take_our_predictions(wrapper, options):
    X, y = load_whas500()
    X = X[["age", "hr"]]
    ours, theirs = (
        wrapper(m, **options).fit(X, y).score(X, y)
        for m in (isv.ProportionalHazards(), CoxPHSurvivalAnalysis())
    )
    assert ours == pytest.approx(theirs, abs=1e-3)
