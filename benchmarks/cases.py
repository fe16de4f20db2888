"""The simulated data of the speed benchmark, as the raw columns that each program starts from."""

import numpy as np
import pandas as pd
from scipy import stats

from imperfect_surv.datasets import load_cav
from imperfect_surv.simulation import CompetingRisksDesign, DiaryDesign, IntervalDesign

SENSITIVITY, SPECIFICITY = 0.8, 0.98
COEF = np.array([[0.5], [-0.5], [0.3], [0], [0.1]])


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
    events = 10 * rng.weibull(1.5, (n, 1)) * np.exp(-X @ COEF / 1.5)
    return pd.DataFrame(X).add_prefix("x").assign(**visited(rng, events))


def entered(n):
    """Subjects who enter late, and are seen only if the event has not come by then."""
    rng = np.random.default_rng(0)
    events, entry = (
        10 * rng.weibull(1.5, 3 * n),
        rng.uniform(0, 8, 3 * n) * (rng.random(3 * n) < 0.8),
    )
    events, entry = (values[events > entry][:n] for values in (events, entry))
    ends = visited(rng, (events - entry)[:, None])
    return pd.DataFrame({name: entry + end for name, end in ends.items()}).assign(entry=entry)


def cured(n):
    """Three in ten never have the event."""
    rng = np.random.default_rng(0)
    events = np.where(rng.random((n, 1)) < 0.3, np.inf, 5 * rng.weibull(1.5, (n, 1)))
    return pd.DataFrame(visited(rng, events))


def odds(n):
    """Log-logistic times, whose odds are proportional."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, 5))
    events = 10 * np.exp((rng.logistic(size=(n, 1)) - X @ COEF) / 1.5)
    return pd.DataFrame(X).add_prefix("x").assign(**visited(rng, events))


def histories(n, rows=10):
    """Five covariates that change at each subject's own times, and the subjects' intervals."""
    rng = np.random.default_rng(0)
    X, start = rng.normal(size=(n * rows, 5)), np.sort(rng.uniform(0, 16, (n, rows)))
    start[:, 0] = 0
    waits = rng.exponential(size=(n, rows)) / np.exp(X @ COEF).reshape(n, rows)
    times = 10 * ((start / 10) ** 1.5 + waits) ** (1 / 1.5)
    within = times <= np.column_stack([start[:, 1:], np.full(n, np.inf)])
    events = np.where(within, times, np.inf).min(axis=1, keepdims=True)
    when = {"subject": np.repeat(np.arange(n), rows), "start": start.ravel()}
    return pd.DataFrame(X).add_prefix("x").assign(**when), pd.DataFrame(visited(rng, events))


def visited(rng, events):
    visits = rng.uniform(0.5, 5, (len(events), 6)).cumsum(axis=1)
    return {
        "left": np.where(visits < events, visits, 0).max(axis=1),
        "right": np.where(visits >= events, visits, np.inf).min(axis=1),
    }


def causes(n):
    """Two competing causes, and one inspection of each subject at a continuous time."""
    return CompetingRisksDesign(n, visits=1, gap=stats.uniform(0, 20)).sample(0).to_frame()


def angiograms():
    return load_cav().frame


def deaths():
    return load_cav(deaths=True).frame


def diaries(n):
    return DiaryDesign(n).sample(0).to_frame()
