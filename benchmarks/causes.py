"""How long do competing risks and standardised curves take, and do two kinds of limits agree?

``python benchmarks/causes.py``
"""

import resource
import time

import numpy as np
import pandas as pd
from scipy import stats

import imperfect_surv as isv
from imperfect_surv.simulation import CompetingRisksDesign


def timed(function, *arguments, **settings):
    start = time.process_time()
    return function(*arguments, **settings), time.process_time() - start


def cohort(n):
    rng = np.random.default_rng(0)
    age = rng.normal(size=n)
    arm = 1 * (rng.logistic(size=n) < age)
    left = np.floor(rng.weibull(1.5, n) * 6 * np.exp(0.5 * arm - 0.8 * age)).clip(max=12)
    y = isv.IntervalData(left, np.where(left < 12, left + 1, np.inf))
    return pd.DataFrame({"arm": arm, "age": age}), y


def causes():
    three = {
        1: stats.weibull_min(1.5, scale=10),
        2: stats.expon(scale=30),
        3: stats.gamma(2, 0, 15),
    }
    took = timed(isv.CompetingRisks().fit, CompetingRisksDesign(100_000, three).sample(0))[1]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1000
    print(f"Three splines, 100,000: {took:.1f} s, {peak} MB")


def standardised():
    X, y = cohort(100_000)
    wanted = {"times": [2, 4, 6], "horizons": 8, "quantiles": 0.4}
    for baseline in (isv.ParametricMLE(), isv.TurnbullNPMLE(), isv.SplineMLE()):
        model, fit = timed(isv.WaldCI(isv.ProportionalHazards(baseline)).fit, X, y)
        took = timed(isv.standardize, model, X, "arm", **wanted)[1]
        print(f"standardize, {baseline}: {took:.2f} s, {took / fit:.1f} times the fit")
    X, y = cohort(400)
    model = isv.ProportionalHazards(isv.ParametricMLE())
    wald, resampled = (
        isv.standardize(method.fit(X, y), X, "arm", **wanted).iloc[5:]
        for method in (isv.WaldCI(model), isv.BootstrapCI(model, random_state=0, progress=False))
    )
    for name in ("", "difference_"):
        a, b = (table[f"{name}upper"] - table[f"{name}lower"] for table in (wald, resampled))
        print(f"Widths of {name}limits, Wald over bootstrap:", (a / b).round(2).tolist())


if __name__ == "__main__":
    causes()
    standardised()
