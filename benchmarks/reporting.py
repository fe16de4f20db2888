"""Size, power and coverage of compare_groups, summarize, Validation and plan_study.

``python benchmarks/reporting.py [REPLICATES [STUDY ...]]`` prints shares, with their Monte
Carlo errors. All data are simulated.
"""

import sys
from functools import partial

import numpy as np
from scipy import integrate, stats
from studies import Drawn, show, study

import imperfect_surv as isv
from imperfect_surv.simulation import Estimand, TrialDesign

CURVE, VISITS = stats.weibull_min(1.5, scale=5), np.arange(1.0, 7)
ACCURACY = {"sensitivity": 0.85, "specificity": 0.97}
NPMLE, WEIBULL = isv.MisclassifiedNPMLE(**ACCURACY), isv.ParametricMLE(**ACCURACY)
TRUTH = {
    "median": CURVE.median(),
    "restricted mean": integrate.quad(CURVE.sf, 0, 6)[0],
    "rate": (CURVE.sf(1) - CURVE.sf(5)) / integrate.quad(CURVE.sf, 1, 5)[0],
}


def events(rng, ratios):
    return CURVE.isf(rng.random(len(ratios)) ** (1 / ratios))


def panel(rng, times, sensitivity=0.85, specificity=0.97, attends=True):
    chance = np.where(times[:, None] <= VISITS, sensitivity, 1 - specificity)
    subject, visit = np.nonzero(np.broadcast_to(attends, chance.shape))
    return isv.PanelData(
        subject, VISITS[visit], (rng.random(chance.shape) < chance)[subject, visit]
    )


def trial(n, ratio, **more):
    return TrialDesign(n, CURVE, hazard_ratio=ratio, visits=VISITS, **ACCURACY, **more)


def log_rank(model, X, y):
    return {"p_value": isv.compare_groups(model, y, X["arm"]).p_value}


def wald(X, y):
    return {"p_value": isv.ProportionalHazards(NPMLE).fit(X, y).wald_test().p_value}


LOG_RANK, TEST = {"log-rank": partial(log_rank, NPMLE)}, {"test": Estimand(dict, 0)}


def size(sizes, every):
    """The second arm comes to every ``every``-th visit."""
    arm = np.repeat([0, 1], sizes)
    attends = VISITS % np.where(arm, every, 1)[:, None] == 0

    def draw(rng):
        return {"arm": arm}, panel(rng, events(rng, np.ones(len(arm))), attends=attends)

    return Drawn(draw), LOG_RANK, TEST


def power():
    return trial(300, 1.5), LOG_RANK | {"naive": partial(log_rank, isv.TurnbullNPMLE())}, TEST


def planned(ratio, missed):
    """A trial of the size that is planned for a power of 80%."""
    n = isv.plan_study(CURVE.sf(VISITS), ratio, power=0.8, missed=missed, **ACCURACY).n_subjects
    return trial(n, ratio, missed=missed), {"Wald": wald} | LOG_RANK, TEST


def coverage(model):
    def rate(fit):
        return isv.summarize(fit, rates=(1, 5)).loc[0, ["estimate", "lower", "upper"]]

    estimands = {
        "median": Estimand.quantile(0.5, TRUTH["median"]),
        "restricted mean": Estimand.restricted_mean(6, TRUTH["restricted mean"]),
        "rate": Estimand(rate, TRUTH["rate"]),
    }
    design = Drawn(lambda rng: panel(rng, events(rng, np.ones(300))))
    return design, {"Wald": isv.WaldCI(model)}, estimands


def survey(method, prevalence=0.1):
    def draw(rng):
        positive = rng.random(3000) < prevalence * 0.85 + (1 - prevalence) * 0.03
        studies = [isv.Validation(rng.binomial(n, p), n) for n, p in ((60, 0.85), (200, 0.97))]
        return np.bincount(positive), studies

    def validated(weights, accuracy):
        y = isv.PanelData([0, 1], [1, 1], [0, 1])
        fit = method(isv.MisclassifiedNPMLE(*accuracy)).fit(y, sample_weight=weights)
        lower, upper = fit.predict_interval(1)
        return {"estimate": fit.predict_survival(1), "lower": lower, "upper": upper}

    def known(weights, studies):
        return validated(weights, [each.correct / each.total for each in studies])

    estimands = {"free": Estimand(dict, 1 - prevalence)}
    return Drawn(draw), {"validated": validated, "known": known}, estimands


STUDIES = {
    "size": partial(size, sizes=(150, 150), every=1),
    "size-arms": partial(size, sizes=(240, 60), every=1),
    "size-visits": partial(size, sizes=(150, 150), every=3),
    "size-both": partial(size, sizes=(60, 240), every=3),
    "power": power,
    "planned": partial(planned, ratio=0.6, missed=0.0),
    "planned-missed": partial(planned, ratio=1.4, missed=0.3),
    "cover-weibull": partial(coverage, model=WEIBULL),
    "cover-npmle": partial(coverage, model=NPMLE),
    "survey-wald": partial(survey, method=isv.WaldCI),
    "survey-profile": partial(survey, method=isv.ProfileCI),
}

if __name__ == "__main__":
    for name in sys.argv[2:] or STUDIES:
        design, *rest = STUDIES[name]()
        result = study({name: design}, *rest, int(sys.argv[1]) if sys.argv[1:] else 1000)
        show(result, "coverage", "rejection")
        if name == "power":
            p = result.estimates().pivot(index="replicate", columns="estimator", values="p_value")
            gain = (p["log-rank"] <= 0.05).astype(int) - (p["naive"] <= 0.05)
            print(f"The gain in power is {gain.mean():.3f} +- {gain.sem():.3f}")
