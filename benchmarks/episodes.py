"""Diaries with imperfect tests, on simulated cohorts. Name parts to run only those."""

import sys
from functools import partial

import numpy as np
from scipy import optimize, stats
from sklearn.model_selection import GridSearchCV
from studies import show, study

from imperfect_surv import BootstrapCI, CondomWeightedImputer, PerActRisk
from imperfect_surv.estimators.imputation._fixed_odds import FixedOdds
from imperfect_surv.simulation import EpisodeDesign, Estimand

IMPERFECT = {"sensitivity": 0.85, "specificity": 0.95}
PERFECT = {"sensitivity": 1.0, "specificity": 1.0}
DAYS = np.arange(15, 241, 15)


def profile_test(odds, y):
    settings, weights = PerActRisk(**IMPERFECT), np.ones(len(y))
    true, free = (FixedOdds.of(settings, y, weights, o)[0].result.fit for o in (odds, None))
    return {"p_value": stats.chi2.sf(2 * (free.log_likelihood - true.log_likelihood), 1)}


def coverage(cohorts=70):
    """The profile interval holds the truth just when the test of the truth does not reject."""
    for odds in (1, 3, 10):
        designs = {f"odds {odds}": EpisodeDesign(4000, odds=odds)}
        methods, estimands = (
            {"profile": partial(profile_test, odds)},
            {"odds": Estimand(dict, odds)},
        )
        row = study(designs, methods, estimands, cohorts).performance().iloc[0]
        covers, error = 1 - row["rejection"], row["rejection_mcse"]
        print(f"odds {odds}: the interval covers in {covers:.1%} +- {error:.1%}", flush=True)


def bias(cohorts=15):
    for accuracy, omitted in ((IMPERFECT, 0.0), (IMPERFECT, 0.3), (PERFECT, 0.0)):
        design = EpisodeDesign(4000, infected=0.8, omitted=omitted, **accuracy)
        model = CondomWeightedImputer(n_imputations=5, background=omitted > 0, **accuracy)
        table = study({"episodes": design}, {"imputer": model}, None, cohorts, times=DAYS).by_time()
        worst, error = table.loc[table["bias"].abs().idxmax(), ["bias", "bias_se"]]
        print(accuracy, f"{omitted=}: {worst:.4f} +- {error:.4f}", flush=True)


def bootstrap(cohorts=500):
    for accuracy in (PERFECT, IMPERFECT):
        design, levels = EpisodeDesign(500, infected=0.8, **accuracy), (0.75, 0.5, 0.25)
        days = [optimize.brentq(lambda t, s=s, d=design: d.survival(t) - s, 0, 240) for s in levels]
        model = CondomWeightedImputer(n_imputations=10, **accuracy)
        band = {"bootstrap": BootstrapCI(model, n_resamples=39, progress=False)}
        table = study({"episodes": design}, band, None, cohorts, times=days).by_time()
        print(accuracy, table[["truth", "coverage", "coverage_se"]].round(3), sep="\n", flush=True)


def picked(fit):
    """As an interval of no width, which covers just when the pick is right."""
    return dict.fromkeys(["estimate", "lower", "upper"], fit.best_params_["odds"])


def search(cohorts=200):
    model = CondomWeightedImputer(n_imputations=1, **IMPERFECT)  # the score does not use the draws
    methods = {"search": GridSearchCV(model, {"odds": [1, 3, 10, 30]}, refit=False)}
    estimands = {"picked": Estimand(picked, lambda design: design.odds)}
    grid = {"odds": [10, 3, 1]}
    show(study(EpisodeDesign(4000), methods, estimands, cohorts, grid=grid), "coverage")


if __name__ == "__main__":
    for part in (coverage, bias, bootstrap, search):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
