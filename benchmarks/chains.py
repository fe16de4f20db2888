"""Do Markov models converge without starting values, and how quickly?

``python benchmarks/chains.py random [MODELS]`` compares each fit with 20 random starts.
``python benchmarks/chains.py speed`` times fits beside msm, if R has it, and on large studies.
"""

import resource
import shutil
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import imperfect_surv as isv
from imperfect_surv.estimators import fit_keeping_data
from imperfect_surv.likelihood.solvers import inverse
from imperfect_surv.simulation import ClearanceDesign, MultiStateDesign

DATA = Path(__file__).parents[2] / "shared" / "data"


def random_model(rng):
    """Two to five states in any unit of time, half of them misread, with 50 to 400 subjects."""
    size, unit = int(rng.integers(2, 6)), 10.0 ** rng.integers(-2, 4)
    alive = size - (size > 2 and rng.random() < 0.6)
    pairs = {(int(rng.integers(max(k - 2, 0), k)), k) for k in range(1, size)}
    pairs |= {(a, b) for a in range(alive) for b in range(size) if a != b and rng.random() < 0.35}
    rates = {pair: float(np.exp(rng.normal(np.log(0.15), 0.8))) / unit for pair in sorted(pairs)}
    near = [(a, b) for a in range(alive) for b in range(alive) if abs(a - b) == 1]
    errors = (
        {p: rng.uniform(0.02, 0.15) for p in near if rng.random() < 0.7}
        if rng.random() < 0.5
        else {}
    )
    estimate = "misclassification" if errors and rng.random() < 0.6 else ()
    initial = None if rng.random() < 0.5 else dict(enumerate(rng.dirichlet([3] * alive)))
    exact = [size - 1] if alive < size and rng.random() < 0.6 else []
    design = MultiStateDesign(
        int(rng.choice([50, 150, 400])),
        rates,
        initial=initial,
        misclassification=errors,
        exact=exact,
        visits=int(rng.integers(3, 8)),
        gap=stats.uniform(0.3 * unit, rng.choice([1, 2, 4]) * unit),
    )
    stated = dict.fromkeys(errors, 0.1) if estimate else errors
    return design, isv.MultiState(list(rates), misclassification=stated, estimate=estimate)


def against_random_starts(seed):
    """A fit that warns is not compared."""
    design, model = random_model(rng := np.random.default_rng(seed))
    y = design.sample(seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = fit_keeping_data(model, None, y, np.ones(len(y)))
    if caught:
        return {"warned": True}
    solver, weights, size = result.data.problem, result.data.sample.weights, len(design.rates)
    best = result.fit.objective
    for _ in range(20):
        start = {k: v + rng.normal(0, 1.3, len(v)) for k, v in solver.chain.start(0).items()}
        other = solver._climb(solver.chain.errors, weights, start)
        best = max(best, other.objective) if solver._keeps_labels(other) else best
    errors = np.sqrt(inverse(result.fit.information).diagonal()[:size])
    misses = np.abs(np.log(np.divide([*model.rates_.values()], [*design.rates.values()])))
    covered = np.sum(misses < 1.96 * errors)
    return {
        "warned": False,
        "short": best - result.fit.objective > 0.01,
        "rates": size,
        "covered": covered,
    }


MSM = """
library(msm); d = read.csv("{data}/cav_states.csv")
Q = rbind(c(0, .25, 0, .25), c(.166, 0, .166, .166), c(0, .25, 0, .25), 0)
R = rbind(c(0, .148, 0, .0171), c(0, 0, .202, .081), c(0, 0, 0, .126), 0)
E = rbind(c(0, .1, 0, 0), c(.1, 0, .1, 0), c(0, .1, 0, 0), 0)
timed = function(fit) cat(system.time(fit)[1], "")
timed(msm(state ~ time, subject, d, Q, deathexact = 4, gen.inits = TRUE))
timed(msm(state ~ time, subject, d, Q, deathexact = 4, covariates = ~ donor_age,
          gen.inits = TRUE, control = list(fnscale = 4000)))
timed(msm(state ~ time, subject, d, R, deathexact = 4, ematrix = E, obstrue = firstobs))
"""


def seconds(model, *data, repeats=3):
    def once():
        start = time.process_time()
        isv.WaldCI(model).fit(*data).parameter_intervals()
        return time.process_time() - start

    return min(once() for _ in range(repeats))


def speed():
    rows = pd.read_csv(DATA / "cav_states.csv")
    y = isv.StateData.from_frame(rows, exact=[4], verified="firstobs")
    graph = [(1, 2), (1, 4), (2, 1), (2, 3), (2, 4), (3, 2), (3, 4)]
    misread = isv.MultiState(
        [pair for pair in graph if pair[0] < pair[1]],
        misclassification=dict.fromkeys([(1, 2), (2, 1), (2, 3), (3, 2)], 0.1),
        estimate="misclassification",
    )
    ours = {
        "four states": seconds(isv.MultiState(graph), y),
        "with the donor's age": seconds(
            isv.MultiState(graph), y.covariates(rows, ["donor_age"]), y
        ),
        "misread": seconds(misread, y),
    }
    table = pd.DataFrame({"ours": ours})
    if shutil.which("Rscript"):
        code = MSM.format(data=DATA)
        done = subprocess.run(["Rscript", "-e", code], capture_output=True, text=True)
        if done.returncode == 0:
            table["msm"] = [float(word) for word in done.stdout.split()]
            table["times as fast"] = table["msm"] / table["ours"]
    print(table.round(2))
    for n in (10_000, 100_000):
        X, y = np.random.default_rng(0).normal(size=(n, 5)), ClearanceDesign(n, visits=9).sample(1)
        took = seconds(isv.AcquisitionClearance(sensitivity=0.9, specificity=0.98), X, y, repeats=1)
        print(
            f"{n} subjects: {took:.1f} s, "
            f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1000} MB"
        )


if __name__ == "__main__":
    if sys.argv[1:2] == ["speed"]:
        speed()
    else:
        n_models = int(sys.argv[2]) if sys.argv[2:] else 500
        print(pd.DataFrame(map(against_random_starts, range(n_models))).sum())
