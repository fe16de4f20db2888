"""Early stopping: on clusters, on the user's own subjects, and the scores that it keeps."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

import imperfect_surv as isv

N = 400
RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(N, 2)), columns=["dose", "noise"])
T = RNG.exponential(size=N) / np.exp(2.0 * (X["dose"].abs().to_numpy() > 0.7) - 1)
LEFT, WEIGHTS = np.floor(4 * T).clip(max=8) / 4, RNG.integers(0, 3, N)
RIGHT = np.where(T < 2, LEFT + 0.25, np.inf)
Y = isv.IntervalData(LEFT, RIGHT)
VISITS = np.tile([0.3, 1, 2], N)
RESULTS = RNG.random(3 * N) < np.where(np.repeat(T, 3) <= VISITS, 0.9, 0.05)
TRAIN, VAL = slice(250), slice(250, N)
BASE = isv.ParametricMLE("exponential")
MODEL = isv.BoostedHazards(BASE, max_iter=8, n_iter_no_change=3, random_state=0)
CASES = {
    "intervals": (Y, {}),
    "entry": (isv.IntervalData(LEFT, RIGHT, entry=LEFT.clip(max=0.2)), {}),
    "cutoff": (
        isv.IntervalData(LEFT, RIGHT, cutoff=np.where(np.arange(N) % 4, np.inf, RIGHT + 3)),
        {},
    ),
    "delays": (isv.DoublyCensoredData(0 * T, 0 * T + 0.1, LEFT + 0.1, RIGHT + 0.1), {}),
    "panel": (
        isv.PanelData(np.repeat(np.arange(N), 3), VISITS, RESULTS),
        {"sensitivity": 0.8, "specificity": 0.95, "estimate": "sensitivity"},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_scores_run_from_no_covariates_to_the_final_model(case):
    y, settings = CASES[case]
    train, val = ((X[rows], y[rows], WEIGHTS[rows]) for rows in (TRAIN, VAL))
    baseline = clone(BASE).set_params(**settings)
    model = clone(MODEL).set_params(baseline=baseline)
    model.fit(*train, X_val=val[0], y_val=val[1], sample_weight_val=val[2])
    null = clone(baseline).fit(*train)
    assert model.n_iter_ > 1
    for scores, data in ((model.train_score_, train), (model.validation_score_, val)):
        assert scores.shape == (model.n_iter_ + 1,)
        # score adds a millionth to each probability.
        assert_allclose(scores[[0, -1]], [null.score(*data), model.score(*data)], atol=2e-4)


def test_a_diary_is_scored_by_the_mean_density_of_its_episodes():
    episodes = np.c_[LEFT + 0.1, LEFT + 0.2]
    y = isv.DiaryData(LEFT, RIGHT, episodes)
    model = clone(MODEL).fit(X[TRAIN], y[TRAIN], X_val=X[VAL], y_val=y[VAL])
    rate = -np.log(clone(BASE).fit(y[TRAIN]).predict_survival(1))
    each = np.where(T < 2, np.log(rate * np.exp(-rate * episodes).mean(axis=1)), -2 * rate)
    found = model.train_score_[0], model.validation_score_[0]
    assert_allclose(found, [each[TRAIN].mean(), each[VAL].mean()], rtol=1e-5)


def test_a_validation_set_only_says_when_to_stop():
    model = clone(MODEL).set_params(proportional=True, max_iter=200)
    model.fit(X[TRAIN], Y[TRAIN], X_val=X[VAL], y_val=Y[VAL])
    assert 1 < model.n_iter_ < 200
    fixed = clone(model).set_params(early_stopping=False, max_iter=model.n_iter_ - 1)
    assert_allclose(fixed.fit(X[TRAIN], Y[TRAIN]).predict(X), model.predict(X))
    assert fixed.train_score_.shape == fixed.validation_score_.shape == (0,)
    unrelated = X[VAL].to_numpy()[::-1]
    assert model.fit(X[TRAIN].to_numpy(), Y[TRAIN], X_val=unrelated, y_val=Y[VAL]).n_iter_ == 1


def test_the_scores_of_the_splits_pool_every_subject():
    model, null = clone(MODEL).fit(X, Y, WEIGHTS), clone(BASE).fit(X, Y, WEIGHTS)
    for scores in (model.train_score_, model.validation_score_):
        assert scores.shape == (model.n_iter_ + 1,)
        assert scores[0] == pytest.approx(null.score(X, Y, WEIGHTS), abs=2e-4)
    assert model.train_score_[-1] > model.validation_score_[-1] > model.validation_score_[1]


def test_trees_do_not_learn_to_recognise_clusters():
    rng, village = np.random.default_rng(0), np.arange(600) // 20
    table = rng.normal(size=(30, 3))[village] + rng.normal(0, 0.01, (600, 3))
    times = rng.exponential(size=600) * np.exp(rng.normal(size=30))[village]
    y, model = isv.IntervalData(times, times), clone(MODEL)
    assert model.fit(table, y).n_iter_ > 8
    leaked = model.validation_score_[-1]
    assert model.fit(table, y, clusters=village).validation_score_[-1] < leaked - 0.05
    with pytest.raises(ValueError, match="all 1 of the clusters"):
        model.fit(table, y, village == 3, village)


def test_a_pipeline_transforms_the_validation_set():
    with config_context(enable_metadata_routing=True):
        steps = [
            ("scale", StandardScaler()),
            ("trees", clone(MODEL).set_fit_request(X_val=True, y_val=True)),
        ]
        pipeline = Pipeline(steps, transform_input=["X_val"])
        pipeline.fit(9 * X[TRAIN], Y[TRAIN], X_val=9 * X[VAL], y_val=Y[VAL])
    score = pipeline.score(9 * X[VAL], Y[VAL])
    assert pipeline[-1].validation_score_[-1] == pytest.approx(score, abs=2e-4)


@pytest.mark.parametrize(
    ("settings", "arguments", "message"),
    [
        ({}, {"X_val": X}, "both X_val and y_val"),
        ({}, {"sample_weight_val": WEIGHTS}, "both X_val and y_val"),
        ({}, {"X_val": X[VAL], "y_val": Y}, "In X_val.*150 rows"),
        ({}, {"X_val": X[["noise", "dose"]], "y_val": Y}, "In X_val.*feature names"),
        ({}, {"X_val": X, "y_val": CASES["panel"][0]}, "one kind"),
        ({"early_stopping": False}, {"X_val": X, "y_val": Y}, "early_stopping=True"),
        ({}, {"clusters": np.zeros(N)}, "all 1 of the clusters"),
    ],
)
def test_bad_input_is_refused(settings, arguments, message):
    with pytest.raises(ValueError, match=message):
        clone(MODEL).set_params(**settings).fit(X, Y, **arguments)


def test_an_impossible_validation_record_is_named():
    perfect = isv.PanelData(np.repeat(np.arange(N), 3), VISITS, np.repeat(T, 3) <= VISITS)
    with pytest.raises(ValueError, match=r"Subject \d+ of y_val has a history"):
        clone(MODEL).fit(X, perfect, X_val=X, y_val=CASES["panel"][0])
