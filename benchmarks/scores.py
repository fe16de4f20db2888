"""Scores on imperfect tests against those on the true statuses, in simulated cohorts.

Run as ``python benchmarks/scores.py [samples]``.
"""

import sys
from operator import itemgetter

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score
from studies import Drawn, study

from imperfect_surv import MisclassifiedNPMLE, PanelData, TurnbullNPMLE
from imperfect_surv.metrics import brier_score, time_dependent_auc
from imperfect_surv.simulation import Estimand

TIME, TESTS = 3.0, MisclassifiedNPMLE(0.8, 0.95)


def cohort(rng, n=1000):
    """Six visits, 0.5 to 1.5 apart, with a hazard of ``0.15 exp(x)``."""
    X = rng.normal(size=(n, 2))
    event = rng.exponential(1 / (0.15 * np.exp(X[:, 0])))
    visits = rng.uniform(0.5, 1.5, (n, 6)).cumsum(axis=1)
    results = rng.random((n, 6)) < np.where(visits >= event[:, None], 0.8, 0.05)
    return X, PanelData(np.repeat(np.arange(n), 6), visits.ravel(), results.ravel()), event


def scores(X, y, event):
    x, noise, case = *X.T, event <= TIME
    models = {"truth": x, "too high": x + 0.3, "too flat": x / 2, "noise": noise}
    risk = np.column_stack(list(models.values()))
    survival, times = np.exp(-0.15 * TIME * np.exp(risk)), [TIME] * len(models)
    columns = {
        "brier oracle": np.mean((1 - case[:, None] - survival) ** 2, axis=0),
        "brier corrected": brier_score(y, survival, times, corrected_by=TESTS),
        "brier naive": brier_score(y, survival, times),
        "auc oracle": [roc_auc_score(case, column) for column in risk.T],
        "auc corrected": time_dependent_auc(y, risk, times, corrected_by=TESTS),
        "auc naive": time_dependent_auc(y, risk, times, corrected_by=TurnbullNPMLE()),
        "auc one curve": time_dependent_auc(y, risk, times, corrected_by=TESTS, n_bands=1),
    }
    return pd.DataFrame(columns, index=list(models)).stack()


if __name__ == "__main__":
    n, design = int(sys.argv[1]) if sys.argv[1:] else 30, Drawn(cohort)
    keys = scores(*design.sample(0)).index
    # The oracle's score varies by sample, so the gaps from it are taken below.
    estimands = {key: Estimand(itemgetter(key), 0) for key in keys}
    rows = study({"cohort": design}, {"scores": scores}, estimands, n).estimates()
    rows[["model", "score"]] = rows["estimand"].tolist()
    table = rows.pivot(index=["replicate", "model"], columns="score", values="estimate")
    table = table[keys.unique(1)]
    oracle = table[[name.split()[0] + " oracle" for name in table]].to_numpy()
    print("Means", table.groupby("model").mean().T.round(4), sep="\n")
    print("Errors of the gaps", (table - oracle).groupby("model").sem().T.round(4), sep="\n")
    best = table["brier corrected"].unstack().idxmin(axis=1)
    print(f"The truth scored best in {np.sum(best == 'truth')} of {n} samples.")
