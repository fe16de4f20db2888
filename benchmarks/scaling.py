"""How time and memory grow with the data, and what resamples and a second core give.

Name parts to run only those. Other words choose rows: ``scaling.py growth history``.
"""

import resource
import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from functools import partial

import cases
import numpy as np
import pandas as pd
from joblib.externals.loky import get_reusable_executor
from programs import median_seconds
from threadpoolctl import threadpool_limits

import imperfect_surv as isv
from imperfect_surv import simulation as sim

ACCURACY = {"sensitivity": cases.SENSITIVITY, "specificity": cases.SPECIFICITY}
TEST = isv.SplineMLE(**ACCURACY)


def intervals(n, exact=0.0):
    return (isv.IntervalData.from_frame(cases.intervals(n, exact)),)


def panel(n):
    return (isv.PanelData.from_frame(cases.panel(n)),)


def regression(n):
    frame = cases.regression(n)
    return frame.filter(like="x"), isv.IntervalData.from_frame(frame)


def nonlinear(n):
    """On a linear truth, boosting would keep no tree."""
    return sim.PredictionDesign(n, "nonlinear", **ACCURACY).sample(0)


def entered(n):
    return (isv.IntervalData.from_frame(cases.entered(n), entry="entry"),)


def cured(n):
    return (isv.IntervalData.from_frame(cases.cured(n)),)


def histories(n):
    rows, bounds = cases.histories(n)
    return isv.CovariateHistory(rows), isv.IntervalData.from_frame(bounds)


def sampled(design):
    return lambda n: (design(n).sample(0),)


GROWTH = {
    "Turnbull": (isv.TurnbullNPMLE(), intervals, 10_000),
    "Turnbull, a third exact": (isv.TurnbullNPMLE(), lambda n: intervals(n, 1 / 3), 10_000),
    "misclassified": (isv.MisclassifiedNPMLE(**ACCURACY), panel, 10_000),
    "estimated accuracy": (isv.MisclassifiedNPMLE(estimate=list(ACCURACY)), panel, 10_000),
    "imputer": (isv.CondomWeightedImputer(), sampled(sim.DiaryDesign), 10_000),
    "two-step": (isv.DoublyCensoredNPMLE(), sampled(sim.DoublyCensoredDesign), 10_000),
    "joint": (
        isv.DoublyCensoredNPMLE("joint", random_state=0),
        sampled(sim.DoublyCensoredDesign),
        1000,
    ),
    "Weibull, panel": (isv.ParametricMLE(**ACCURACY), panel, 10_000),
    "spline, diaries": (isv.SplineMLE(), sampled(sim.DiaryDesign), 10_000),
    "proportional hazards": (isv.ProportionalHazards(), regression, 10_000),
    "proportional odds": (isv.ProportionalOdds(), regression, 10_000),
    "accelerated failure time": (isv.AcceleratedFailureTime(), regression, 10_000),
    "sandwich errors": (isv.ProportionalHazards(robust=True), regression, 10_000),
    "boosted trees": (isv.BoostedHazards(TEST, random_state=0), nonlinear, 10_000),
    "Turnbull, delayed entry": (isv.TurnbullNPMLE(), entered, 10_000),
    "spline, cure": (isv.SplineMLE(estimate="cure"), cured, 10_000),
    "risk of each act": (isv.PerActRisk(**ACCURACY), sampled(sim.EpisodeDesign), 10_000),
    "history, nonparametric": (isv.ProportionalHazards(), histories, 10_000),
    "history, Weibull": (isv.ProportionalHazards(isv.ParametricMLE()), histories, 10_000),
    "deaths, Weibull": (
        isv.IllnessDeath(isv.ParametricMLE(**ACCURACY)),
        sampled(sim.IllnessDeathDesign),
        10_000,
    ),
    "deaths, spline": (isv.IllnessDeath(TEST), sampled(sim.IllnessDeathDesign), 10_000),
}


def cost(estimator, data):
    """Seconds, and the peak megabytes that the fit allocates."""
    seconds = median_seconds(lambda: estimator.fit(*data), 1.0)[0]
    tracemalloc.start()
    estimator.fit(*data)
    peak = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    return np.array([seconds, peak])


def process_peak():
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def million():
    columns = cases.panel(1_000_000)
    model = isv.MisclassifiedNPMLE(**ACCURACY)
    seconds = median_seconds(lambda: model.fit(isv.PanelData.from_frame(columns)))[0]
    peak = process_peak()
    print(f"A million subjects, eight tests each: {seconds:.1f} s, {peak:.0f} MB for the process")


def episodes():
    """Run it alone, or the peak may be an earlier part's."""
    y = sim.EpisodeDesign(100_000, episode_rate=50 / 240).sample(0)
    for kind in (isv.CondomWeightedImputer, isv.PerActRisk):
        kind(sensitivity=0.85, specificity=0.95).fit(y)
        print(f"{kind.__name__}, 5 million episodes: {process_peak():.0f} MB so far", flush=True)


def growth():
    words = set(sys.argv[1:]) - {part.__name__ for part in PARTS}
    for name, (estimator, make, n) in GROWTH.items():
        if not all(word in name for word in words):
            continue
        small, large = cost(estimator, make(n)), cost(estimator, make(10 * n))
        print(f"{name:24} {10 * n:7} subjects: {large[0]:7.2f} s, {large[1]:5.0f} MB;", end=" ")
        print("over a tenth as many: {:4.1f} and {:4.1f}".format(*large / small), flush=True)


def many_rows():
    X, y = regression(2000)
    for baseline in (isv.TurnbullNPMLE(), isv.SplineMLE()):
        model = isv.WaldCI(isv.ProportionalHazards(baseline))
        for n in (30, 300, 2000):
            medians = partial(isv.summarize, model.fit(X, y), X=X[:n], quantiles=0.5)
            name = f"Limits for {n} medians over the fit, {type(baseline).__name__}"
            report(name, medians, partial(model.fit, X, y))
    model = isv.IllnessDeath(TEST).fit(X, sim.IllnessDeathDesign(2000).sample(0))
    tracemalloc.start()
    model.predict_states(np.linspace(0.2, 10, 50), X)
    print(f"States of 2,000 rows at 50 times: {tracemalloc.get_traced_memory()[1] / 2**20:.0f} MB")
    tracemalloc.stop()


def strata():
    for k in (10, 20, 40, 80):
        X, y = regression(40 * k)
        model = isv.ProportionalHazards(isv.SplineMLE(), strata="site")
        fit = partial(model.fit, X.assign(site=np.arange(len(X)) % k), y)
        print(f"{k} spline strata of 40 subjects: {median_seconds(fit)[0]:.2f} s", flush=True)


def real_errors():
    """Run it alone, or the peak may be an earlier part's."""
    (y,) = panel(100_000)
    curve = isv.SensitivityCurve([0, 1, 4, 12], [0.05, 0.9, 0.8, 0.5])
    changes = {"a curve": {"sensitivity": curve}, "a correlation": {"error_correlation": 0.5}}
    for kind in (isv.MisclassifiedNPMLE, isv.ParametricMLE, isv.SplineMLE):
        for name, change in changes.items():
            real, plain = (partial(kind(**ACCURACY | each).fit, y) for each in (change, {}))
            report(f"{kind.__name__}, {name} over constant accuracy", real, plain, turns=2)
    print(f"{process_peak():.0f} MB for the process")


def long_history():
    frame, times = cases.panel(10_000), np.linspace(0.001, 20, 10_000)
    positive = np.random.default_rng(0).random(10_000) < np.where(times > 9, 0.8, 0.02)
    extra = pd.DataFrame({"subject": -1, "time": times, "result": positive * 1})
    model = isv.MisclassifiedNPMLE(**ACCURACY)
    plain, long = (
        cost(model, [isv.PanelData.from_frame(f)]) for f in (frame, pd.concat([frame, extra]))
    )
    print(
        "One more subject, with 10,000 tests: {:.2f} the time, {:.2f} the memory".format(
            *long / plain
        )
    )


def resample_share(estimator, kind, frame):
    bootstrap, y = (
        isv.BootstrapCI(estimator, n_resamples=100, random_state=0),
        kind.from_frame(frame),
    )
    raw = median_seconds(lambda: estimator.fit(kind.from_frame(frame)), 0.5)[0]
    return median_seconds(lambda: bootstrap.fit(y), 0.5)[0] / 100 / raw


def resamples():
    for case in (
        (isv.TurnbullNPMLE(), isv.IntervalData, cases.intervals(10_000)),
        (isv.MisclassifiedNPMLE(**ACCURACY), isv.PanelData, cases.panel(10_000, 40)),
    ):
        share = np.median([resample_share(*case) for _ in range(9)])  # in turns, as speed drifts
        print(f"A resample over a fit from raw data, {case[1].__name__}: {share:.2f}")


def cores():
    (y,) = intervals(10_000)
    study = {
        "designs": {"d": sim.DiaryDesign()},
        "estimators": {"s": isv.SplineMLE()},
        "times": [60, 120],
    }
    for name, run in {
        "bootstrap": lambda jobs: isv.BootstrapCI(
            isv.TurnbullNPMLE(), n_resamples=4000, n_jobs=jobs
        ).fit(y),
        "study": lambda jobs: sim.run_study(**study, n_replicates=3000, n_jobs=jobs),
    }.items():
        get_reusable_executor().shutdown()
        one, first, again = (median_seconds(partial(run, jobs))[0] for jobs in (1, 2, 2))
        print(
            f"Two cores over one, {name}: {one / first:.2f}; with the workers started, "
            f"{one / again:.2f}"
        )


def report(name, ours, other, turns=5):
    """In turns, as the machine's speed drifts."""
    seconds = np.array([[median_seconds(f, 0.3)[0] for f in (ours, other)] for _ in range(turns)])
    print(f"{name}: {np.median(seconds[:, 0]):.2f} s, {np.median(np.divide(*seconds.T)):.2f}")


def read_csv_on_one_core(path):
    """pandas 3.1 shares a named file among threads, but not an open one."""
    with open(path, "rb") as file:
        return pd.read_csv(file)


def paths():
    (y,) = panel(50_000)
    unknown = isv.MisclassifiedNPMLE(0.9, 0.9, estimate=list(ACCURACY))
    known = isv.MisclassifiedNPMLE(**ACCURACY)
    report("Accuracy estimated, over known", partial(unknown.fit, y), partial(known.fit, y))
    tests = cases.panel(50_000)
    words = {
        "subject": "P" + tests["subject"].astype(str),
        "result": np.where(tests["result"], "pos", "neg"),
    }
    tables = {
        "tests": tests.round(2),
        "in words": tests.round(2).assign(**words),
        "intervals": cases.intervals(400_000),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, frame in tables.items():
            frame.to_csv(path := f"{folder}/table.csv", index=False)
            for how, other in {"": pd.read_csv, " on one core": read_csv_on_one_core}.items():
                ours = partial(isv.read_table, path)
                report(f"read_table over read_csv{how}, {name}", ours, partial(other, path))
    commands = (["-m", "imperfect_surv", "--help"], ["-c", "import sklearn"])
    runs = (partial(subprocess.check_output, [sys.executable, *words]) for words in commands)
    report("--help over import sklearn", *runs)


# Those that read the peak of the process come first.
PARTS = [million, episodes, real_errors]
PARTS += [growth, many_rows, strata, paths, long_history, resamples, cores]

if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)  # advice on the statistics, at every repeat
    with threadpool_limits(1):
        for part in PARTS:
            if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                part()
