"""Do the regressions recover their coefficients from simulated tests that are often wrong?

``python benchmarks/regression.py [WORD ...]`` runs the cases whose names hold the words.
"""

import sys
from functools import partial

import numpy as np
import pandas as pd
from sklearn.base import clone
from studies import Drawn, show, study

import imperfect_surv as isv
from imperfect_surv.simulation import Estimand

ACCURACY = {"sensitivity": 0.8, "specificity": 0.98}
VISITS = np.arange(2.0, 13, 2)
SUBJECTS, COEF, SCALE, SHAPE = 300, np.array([0.5, -0.5]), 10, 1.5
VILLAGES, VILLAGERS, VILLAGE_SPREAD = 30, 30, 0.5
COHORTS, TRIALS = 400, 1000

# The event time at which a subject with the linear predictor eta has the survival s.
TIME_AT = {
    isv.ProportionalHazards: lambda s, eta: SCALE * (-np.log(s) / np.exp(eta)) ** (1 / SHAPE),
    isv.ProportionalOdds: lambda s, eta: SCALE * np.log1p((1 / s - 1) / np.exp(eta)) ** (1 / SHAPE),
    isv.AcceleratedFailureTime: lambda s, eta: SCALE * (-np.log(s)) ** (1 / SHAPE) * np.exp(eta),
}


def tested(rng, events):
    chance = np.where(
        events[:, None] <= VISITS, ACCURACY["sensitivity"], 1 - ACCURACY["specificity"]
    )
    subject, time = np.broadcast_arrays(np.arange(len(events))[:, None], VISITS)
    return isv.PanelData(subject.ravel(), time.ravel(), (rng.random(chance.shape) < chance).ravel())


def fixed(kind, rng):
    X = np.column_stack([rng.normal(size=SUBJECTS), rng.integers(0, 2, SUBJECTS)])
    return X, tested(rng, TIME_AT[kind](rng.random(SUBJECTS), X @ COEF))


def changing(rng):
    """Both covariates are drawn afresh every three units of time, and so also between visits."""
    edges, size = np.arange(0.0, 13, 3), (SUBJECTS, 4)
    X = np.stack([rng.normal(size=size), rng.integers(0, 2, size)], axis=-1)
    levels = (edges[:-1] / SCALE) ** SHAPE + rng.exponential(size=size) / np.exp(X @ COEF)
    times = SCALE * levels ** (1 / SHAPE)
    frame = pd.DataFrame(X.reshape(-1, 2), columns=["x0", "x1"]).assign(
        subject=np.repeat(np.arange(SUBJECTS), 4), start=np.tile(edges[:-1], SUBJECTS)
    )
    events = np.where(times <= edges[1:], times, np.inf).min(axis=1)
    return isv.CovariateHistory(frame), tested(rng, events)


def trial(rng):
    """Half the villages are treated, to no effect. Each has a log-normal factor on its hazard."""
    village = np.repeat(np.arange(VILLAGES), VILLAGERS)
    eta = rng.normal(0, VILLAGE_SPREAD, VILLAGES)[village]
    y = tested(rng, TIME_AT[isv.ProportionalHazards](rng.random(len(village)), eta))
    return village[:, None] % 2, y, village


def villages():
    model = isv.ProportionalHazards(WEIBULL)
    methods = {"with clusters": model, "without": lambda sample: clone(model).fit(*sample[:2])}
    return Drawn(trial), methods, {"arm": Estimand.coefficient("x0", 0.0)}, TRIALS


def case(kind, baseline, draw=None):
    estimands = {f"x{j}": Estimand.coefficient(f"x{j}", truth) for j, truth in enumerate(COEF)}
    return Drawn(draw or partial(fixed, kind)), {kind.__name__: kind(baseline)}, estimands, COHORTS


WEIBULL, FREE = isv.ParametricMLE(**ACCURACY), isv.MisclassifiedNPMLE(**ACCURACY)
CASES = {
    "hazards, nonparametric": case(isv.ProportionalHazards, FREE),
    "odds, nonparametric": case(isv.ProportionalOdds, FREE),
    "time, Weibull": case(isv.AcceleratedFailureTime, WEIBULL),
    "history, Weibull": case(isv.ProportionalHazards, WEIBULL, changing),
    "villages": villages(),
    "history, nonparametric": case(isv.ProportionalHazards, FREE, changing),
    "hazards, taking tests as perfect": case(isv.ProportionalHazards, isv.TurnbullNPMLE()),
}


if __name__ == "__main__":
    for name, (design, *rest) in CASES.items():
        if all(word in name for word in sys.argv[1:]):
            show(study({name: design}, *rest), "bias", "coverage", "rejection")
