"""The simulated data of the speed benchmark, as the raw columns that each program starts from."""

import numpy as np
import pandas as pd

from imperfect_surv.datasets import load_cav
from imperfect_surv.simulation import DiaryDesign, IntervalDesign

SENSITIVITY, SPECIFICITY = 0.8, 0.98


def intervals(n, exact=0.0):
    return IntervalDesign(n, exact=exact).sample(0).to_frame().clip(lower=0)


def panel(n, n_days=None):
    """Eight tests each, on days from a set of ``n_days``, or at continuous times."""
    rng = np.random.default_rng(0)
    if n_days is None:
        times = rng.uniform(0, 20, (n, 8))
    else:
        times = (np.argsort(rng.random((n, n_days)))[:, :8] + 1) * 20 / n_days
    times.sort(axis=1)
    infected = times >= 10 * rng.weibull(1.5, (n, 1))
    result = rng.random((n, 8)) < np.where(infected, SENSITIVITY, 1 - SPECIFICITY)
    columns = {"subject": np.repeat(np.arange(n), 8), "time": times, "result": result * 1}
    return pd.DataFrame({name: np.ravel(values) for name, values in columns.items()})


def regression(n):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, 5))
    events = 10 * rng.weibull(1.5, (n, 1)) * np.exp(-X @ [[0.5], [-0.5], [0.3], [0], [0.1]] / 1.5)
    visits = rng.uniform(0.5, 5, (n, 6)).cumsum(axis=1)
    return (
        pd.DataFrame(X)
        .add_prefix("x")
        .assign(
            left=np.where(visits < events, visits, 0).max(axis=1),
            right=np.where(visits >= events, visits, np.inf).min(axis=1),
        )
    )


def angiograms():
    return load_cav().frame


def diaries(n):
    return DiaryDesign(n).sample(0).to_frame()
