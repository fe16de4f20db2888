"""Diaries with imperfect tests, on simulated cohorts. Name parts to run only those."""

import sys

import numpy as np
from scipy import optimize, stats
from sklearn.model_selection import GridSearchCV

from imperfect_surv import BootstrapCI, CondomWeightedImputer, PerActRisk
from imperfect_surv.estimators.imputation._fixed_odds import FixedOdds
from imperfect_surv.simulation import EpisodeDesign

IMPERFECT = {"sensitivity": 0.85, "specificity": 0.95}
PERFECT = {"sensitivity": 1.0, "specificity": 1.0}
DAYS = np.arange(15, 241, 15)


def share(hits):
    p = np.mean(hits, axis=0)
    return f"{np.round(100 * p, 1)} +- {np.round(100 * np.sqrt(p * (1 - p) / len(hits)), 1)}"


def coverage(cohorts=70):
    """The profile interval holds the truth just when the deviance there is small enough."""
    for odds in (1, 3, 10):
        hits = []
        for seed in range(cohorts):
            y = EpisodeDesign(4000, odds=odds).sample(1000 * odds + seed)
            settings, weights = PerActRisk(**IMPERFECT), np.ones(len(y))
            true, free = (FixedOdds.of(settings, y, weights, o)[0].result.fit for o in (odds, None))
            deviance = 2 * (free.log_likelihood - true.log_likelihood)
            hits.append(deviance <= stats.chi2.ppf(0.95, 1))
        print(f"odds {odds}: the interval covers in {share(hits)}", flush=True)


def bias(cohorts=15):
    for accuracy, omitted in ((IMPERFECT, 0.0), (IMPERFECT, 0.3), (PERFECT, 0.0)):
        design = EpisodeDesign(4000, infected=0.8, omitted=omitted, **accuracy)
        model = CondomWeightedImputer(n_imputations=5, background=omitted > 0, **accuracy)
        curves = [
            model.set_params(random_state=cohorts + s).fit(design.sample(s)).predict_survival(DAYS)
            for s in range(cohorts)
        ]
        errors = curves - design.survival(DAYS)
        worst = errors[:, np.abs(errors.mean(axis=0)).argmax()]
        print(accuracy, f"{omitted=}: {worst.mean():.4f} +- {stats.sem(worst):.4f}", flush=True)


def bootstrap(cohorts=500):
    for accuracy in (PERFECT, IMPERFECT):
        design, hits = EpisodeDesign(500, infected=0.8, **accuracy), []
        levels = np.array([0.75, 0.5, 0.25])
        days = [optimize.brentq(lambda t, s=s, d=design: d.survival(t) - s, 0, 240) for s in levels]
        model = CondomWeightedImputer(n_imputations=10, **accuracy)
        for seed in range(cohorts):
            band = BootstrapCI(model, n_resamples=39, random_state=cohorts + seed, progress=False)
            lower, upper = band.fit(design.sample(seed)).predict_interval(days)
            hits.append((lower <= levels) & (levels <= upper))
            if seed % 10 == 9:
                print(accuracy, f"{len(hits)} cohorts: covers in {share(hits)}", flush=True)


def search(cohorts=200):
    model = CondomWeightedImputer(n_imputations=1, **IMPERFECT)  # the score does not use the draws
    grid = GridSearchCV(model, {"odds": [1, 3, 10, 30]}, refit=False)
    for odds in (10, 3, 1):
        samples = (EpisodeDesign(4000, odds=odds).sample(1000 * odds + s) for s in range(cohorts))
        picked = [grid.fit(y).best_params_["odds"] for y in samples]
        print(f"odds {odds}: picked in {picked.count(odds)} of {cohorts}", flush=True)


if __name__ == "__main__":
    for part in (coverage, bias, bootstrap, search):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
