"""Do the states come back from simulated imperfect tests, where no hazard is Weibull's?

``python benchmarks/deaths.py [COHORTS]`` resumes from results/cache.
"""

import sys
from operator import itemgetter

import numpy as np
from studies import show, study

import imperfect_surv as isv
from imperfect_surv.simulation import Estimand, IllnessDeathDesign

DESIGN, TIMES = IllnessDeathDesign(500), np.array([2.0, 5, 8])
SPLINE = isv.SplineMLE(sensitivity=DESIGN.sensitivity, specificity=DESIGN.specificity)
INCIDENCE = DESIGN.incidence(TIMES)
TRUTH = dict(zip(["free", "ill", "dead"], DESIGN.states(TIMES).T, strict=True))
TRUTH |= {"ever ill": INCIDENCE, "ever ill, deaths as drop-out": INCIDENCE}


def estimates(y):
    """By figure and time."""
    fit, plain = isv.WaldCI(isv.IllnessDeath(SPLINE)).fit(y), isv.WaldCI(SPLINE).fit(y.outcome)
    states = np.array([fit.predict_states(TIMES), *fit.predict_states_interval(TIMES)])
    incidence = [fit.predict_incidence(TIMES), *fit.predict_incidence_interval(TIMES)]
    dropped = 1 - np.array([plain.predict_survival(TIMES), *plain.predict_interval(TIMES)[::-1]])
    found = zip(TRUTH, [*np.moveaxis(states, -1, 0), incidence, dropped], strict=True)
    return {
        (name, time): {"estimate": estimate, "lower": lower, "upper": upper}
        for name, columns in found
        for time, estimate, lower, upper in zip(TIMES.tolist(), *columns, strict=True)
    }


ESTIMANDS = {
    f"{name} at {time:g}": Estimand(itemgetter((name, time)), truth)
    for name, truths in TRUTH.items()
    for time, truth in zip(TIMES.tolist(), truths, strict=True)
}

if __name__ == "__main__":
    n = int(sys.argv[1]) if sys.argv[1:] else 1000
    result = study({"deaths": DESIGN}, {"spline": estimates}, ESTIMANDS, n, cache="results/cache")
    show(result, "bias", "coverage")
    widths = result.estimates().eval("width = upper - lower").groupby("estimand", sort=False)
    print("Widths", widths["width"].agg(["mean", "sem"]).round(4), sep="\n")
