"""The suite ``prediction``, with each installed peer on the same samples.

``prediction.py [N]`` runs N samples a cell, writes results/prediction-peers.csv, and resumes from
results/cache. ``prediction.py large`` fits 100,000 subjects with 20 columns.

Peers take the first positive result as true. Each is tuned on a held-out fifth, then fitted to all.
"""

import resource
import sys
import time
from functools import partial
from importlib.util import find_spec
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits

from imperfect_surv import BoostedHazards, SplineMLE
from imperfect_surv.simulation import PredictionDesign, run_study
from imperfect_surv.simulation.suites._prediction import (
    ESTIMANDS,
    GRID,
    METHODS,
    TIMES,
    Case,
    as_numbers,
    by_sample,
)

RESULTS = Path("results/prediction-peers.csv")
ERRORS = {"normal": stats.norm, "extreme": stats.gumbel_l}


def xgboost_fit(X, y, distribution, scale, depth, n_trees=None):
    """Without ``n_trees``, it stops early on the first fifth."""
    import xgboost

    def matrix(rows):
        bounds = {"label_lower_bound": y.left[rows].clip(0), "label_upper_bound": y.right[rows]}
        return xgboost.DMatrix(X[rows], enable_categorical=True, nthread=1, **bounds)

    settings = {
        "objective": "survival:aft",
        "aft_loss_distribution": distribution,
        "aft_loss_distribution_scale": scale,
        "max_depth": depth,
        "min_child_weight": 10,
        "learning_rate": 0.1,
        "base_score": np.median(np.minimum(y.right, y.left.max())),
        "max_bin": 64,
        "nthread": 1,
    }
    if n_trees:
        return xgboost.train(settings, matrix(slice(None)), n_trees)
    fifth = len(X) // 5
    stopping = {"evals": [(matrix(slice(fifth)), "held")], "early_stopping_rounds": 10}
    return xgboost.train(settings, matrix(slice(fifth, None)), 1000, verbose_eval=False, **stopping)


def xgboost_aft(X, y, new):
    import xgboost

    fits = {key: xgboost_fit(X, y, *key) for key in product(ERRORS, (0.6, 0.85, 1.2), [2])}
    best = min(fits, key=lambda key: fits[key].best_score)
    fits |= {(*best[:2], depth): xgboost_fit(X, y, *best[:2], depth) for depth in (1, 4)}
    best = min(fits, key=lambda key: fits[key].best_score)
    model = xgboost_fit(X, y, *best, fits[best].best_iteration + 1)
    centre = model.predict(xgboost.DMatrix(new, enable_categorical=True), output_margin=True)
    return ERRORS[best[0]].sf((np.log(TIMES) - centre[:, None]) / best[1])


def midpoints(y):
    """To a quarter of a unit, since a forest keeps a curve over all distinct times in each node."""
    from sksurv.util import Surv

    seen = np.isfinite(y.right)
    return Surv.from_arrays(
        seen, np.where(seen, (y.left.clip(0) + y.right) * 2, y.left * 4).round() / 4
    )


def curves(model, X):
    """Each step is the value half a grid cell later, and lines join them."""
    steps = model.predict_survival_function(X, return_array=True)
    knots = np.append(0, model.unique_times_ + 0.125)
    return np.array([np.interp(TIMES, knots, np.append(1, row)) for row in steps])


def tuned(models, X, target):
    from sksurv.metrics import integrated_brier_score

    def loss(model):
        fifth = len(X) // 5
        predicted = curves(model.fit(X[fifth:], target[fifth:]), X[:fifth])
        return integrated_brier_score(target, target[:fifth], predicted[:, 1:], TIMES[1:])

    return min(models, key=loss)


def forest(X, y, new):
    from sksurv.ensemble import RandomSurvivalForest

    X, target = as_numbers(X), midpoints(y)
    settings = {"max_features": 0.33, "max_samples": 0.5, "random_state": 0}
    models = [RandomSurvivalForest(15, min_samples_leaf=k, **settings) for k in (10, 30, 90)]
    model = tuned(models, X, target).set_params(n_estimators=60).fit(X, target)
    return curves(model, as_numbers(new))


def cox_boosting(X, y, new):
    """A tree costs the square of the subjects, so above 1,000 it has 25 large steps, untuned."""
    from sksurv.ensemble import GradientBoostingSurvivalAnalysis as Boosting

    X, target = as_numbers(X), midpoints(y)
    settings = {"min_samples_leaf": 20, "max_features": 0.5, "random_state": 0}
    model = Boosting(n_estimators=25, learning_rate=0.7, max_depth=2, **settings)
    if len(X) <= 1000:
        sizes = [(5, 1), (30, 2), (100, 1), (80, 3)]
        models = [
            Boosting(n_estimators=n, learning_rate=0.3, max_depth=depth, **settings)
            for n, depth in sizes
        ]
        model = tuned(models, X, target)
    return curves(model.fit(X, target), as_numbers(new))


PEERS = {xgboost_aft: "xgboost", forest: "sksurv", cox_boosting: "sksurv"}


def judged(peer, split):
    return split.judge(peer(split.X, split.y.to_intervals(), split.new))


def compare(n_replicates, grid=GRID):
    peers = {peer.__name__: partial(judged, peer) for peer in PEERS if find_spec(PEERS[peer])}
    options = {"n_replicates": n_replicates, "random_state": 0, "cache": RESULTS.parent / "cache"}
    rows = by_sample(run_study(Case, METHODS | peers, estimands=ESTIMANDS, grid=grid, **options))
    rows.to_csv(RESULTS, index=False)
    table = rows.drop(columns="seed").groupby(["tests", "truth", "n_subjects"]).mean()
    table["over_linear"] = table["boosted"] / table["linear"]
    best = table.filter([peer.__name__ for peer in PEERS]).min(axis=1)
    table["over_best_peer"] = table["boosted"] / best
    print(table.to_string(float_format="{:.3g}".format))
    print("Geometric means:", np.exp(np.log(table["over_best_peer"]).groupby("tests").mean()))


def large():
    design = PredictionDesign(100_000)
    X, y = design.sample(0)
    X = X.join(pd.DataFrame(np.random.default_rng(1).normal(size=(len(X), 10))).add_prefix("z"))
    test = SplineMLE(sensitivity=design.sensitivity, specificity=design.specificity)
    began = time.process_time()
    model = BoostedHazards(test, random_state=0).fit(X, y)
    seconds, peak = time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak /= 2**20 if sys.platform == "darwin" else 2**10
    print(f"Ours: {seconds:.1f} CPU s, {model.n_iter_} rounds, {peak:.0f} MB", flush=True)
    if find_spec("xgboost"):
        began = time.process_time()
        model = xgboost_fit(X, y.to_intervals(), "normal", 1.2, 4)
        seconds, n_trees = time.process_time() - began, model.best_iteration + 1
        print(f"XGBoost, one fit: {seconds:.1f} CPU s, {n_trees} trees")


if __name__ == "__main__":
    with threadpool_limits(1):
        large() if "large" in sys.argv else compare(int(sys.argv[1]) if sys.argv[1:] else 1)
