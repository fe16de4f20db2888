"""One fit by each Python program. ``python programs.py TASK PROGRAM FILE`` times it.

Each function takes the raw frame and returns two functions: the fit that is timed, and the
log-likelihood of its result.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd


def ours(task, frame):
    from cases import SENSITIVITY, SPECIFICITY

    import imperfect_surv as isv

    columns = {name: frame[name].to_numpy() for name in frame}
    X = frame.filter(like="x").to_numpy()

    def intervals():
        return isv.IntervalData(columns["left"], columns["right"], entry=columns.get("entry"))

    def panel():
        return isv.PanelData(columns["subject"], columns["time"], columns["result"])

    unknown = isv.MisclassifiedNPMLE(0.9, 0.9, estimate=["sensitivity", "specificity"])
    start = {"baseline": 1, "angiogram": 0.9}
    both = dict.fromkeys(["sensitivity", "specificity"], "angiogram")
    constant = isv.ParametricMLE("exponential", sensitivity=start, specificity=start, estimate=both)
    free = isv.CompetingRisks(isv.TurnbullNPMLE())
    fit = {
        "intervals": lambda: isv.TurnbullNPMLE().fit(intervals()),
        "panel": lambda: isv.MisclassifiedNPMLE(SENSITIVITY, SPECIFICITY).fit(panel()),
        "regression": lambda: isv.ProportionalHazards().fit(X, intervals()),
        "weibull": lambda: isv.ParametricMLE().fit(intervals()),
        "gamma": lambda: isv.ParametricMLE("gamma").fit(intervals()),
        "cure": lambda: isv.ParametricMLE(estimate="cure").fit(intervals()),
        "hazards": lambda: isv.ProportionalHazards(isv.ParametricMLE()).fit(X, intervals()),
        "aft": lambda: isv.AcceleratedFailureTime().fit(X, intervals()),
        "odds": lambda: isv.ProportionalOdds().fit(X, intervals()),
        "accuracy": lambda: unknown.fit(panel()),
        "deaths": lambda: isv.IllnessDeath(constant).fit(isv.IllnessDeathData.from_frame(frame)),
        "causes": lambda: free.fit(isv.CompetingRisksData.from_frame(frame)),
        "diaries": lambda: isv.CondomWeightedImputer().fit(isv.DiaryData.from_frame(frame)),
    }[task]
    return fit, lambda model: getattr(model, "log_likelihood_", np.nan)


def surpyval(task, frame):
    import surpyval as peer

    left, right = frame["left"].to_numpy(), frame["right"].to_numpy()
    if task != "intervals":
        data = {"x": np.c_[left, np.where(np.isinf(right), left, right)], "c": 2 - np.isinf(right)}
        data |= {"tl": frame["entry"].to_numpy()} if "entry" in frame else {}
        data |= {"lfp": True} if task == "cure" else {}
        data |= {"Z": frame.filter(like="x").to_numpy()} if "x0" in frame else {}
        names = {"gamma": "Gamma", "hazards": "WeibullPH", "aft": "WeibullAFT"}
        family = getattr(peer, names.get(task, "Weibull"))
        return lambda: family.fit(**data), lambda model: -model.neg_ll()

    def log_likelihood(model):
        def survival(times, side):
            return np.append(1.0, model.R)[np.searchsorted(model.x, times, side=side)]

        before = np.where(left == right, survival(left, "left"), survival(left, "right"))
        after = np.where(np.isinf(right), 0, survival(right, "right"))
        exact = left == right
        if exact.any():  # an exact time is listed twice, before and after its step
            before[exact] = np.append(1.0, model.R)[
                np.searchsorted(model.x, left[exact], "right") - 1
            ]
        return np.log(before - after).sum()

    def fit():
        return peer.Turnbull.fit(xl=left, xr=right, turnbull_estimator="Kaplan-Meier")

    return fit, log_likelihood


def lifelines(task, frame):
    from lifelines.fitters.npmle import npmle

    left, right = frame["left"].to_numpy(), frame["right"].to_numpy()

    def log_likelihood(result):
        mass, cells = result
        ends = np.array(cells)
        return np.log(((ends[:, 0] >= left[:, None]) & (ends[:, 1] <= right[:, None])) @ mass).sum()

    return lambda: npmle(left, right), log_likelihood


def loop(task, frame):
    """Imputation as one would first write it."""
    from sksurv.nonparametric import kaplan_meier_estimator

    subjects = [
        (
            rows["left"].iloc[0],
            rows["right"].iloc[0],
            rows["time"].to_numpy(),
            rows["protected"].to_numpy(),
        )
        for _, rows in frame.groupby("subject")
    ]
    event = np.array([np.isfinite(right) for _, right, _, _ in subjects])
    rng, days = np.random.default_rng(0), np.arange(261)

    def draw(left, right, episodes, protected):
        if np.isinf(right):
            return left
        weights = np.where(protected == 1, 1.0, 10.0)
        return rng.choice(episodes, p=weights / weights.sum())

    def curve():
        times, survival = kaplan_meier_estimator(event, [draw(*subject) for subject in subjects])
        return np.append(1, survival)[np.searchsorted(times, days, side="right")]

    return lambda: np.mean([curve() for _ in range(20)], axis=0), lambda _: np.nan


def median_seconds(function, budget=2.0):
    """The median over as many calls as fit in the budget, and the last result."""
    seconds = []
    while sum(seconds) < budget:
        began = time.perf_counter()
        result = function()
        seconds.append(time.perf_counter() - began)
    return float(np.median(seconds)), result


if __name__ == "__main__":
    task, program, path = sys.argv[1:]
    if program != "ours":
        warnings.simplefilter("ignore")
    fit, log_likelihood = globals()[program](task, pd.read_csv(path, float_precision="round_trip"))
    seconds, result = median_seconds(fit)
    print(seconds, log_likelihood(result))
