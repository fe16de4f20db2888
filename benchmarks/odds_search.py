"""How often a plain grid search picks the true odds, on simulated diaries of 1,000 subjects."""

import sys
from operator import attrgetter, itemgetter

from scipy import stats
from sklearn.model_selection import GridSearchCV
from studies import show, study

from imperfect_surv import CondomWeightedImputer, estimate_odds
from imperfect_surv.simulation import Estimand, ForwardDiaryDesign

COHORTS = int(sys.argv[1]) if sys.argv[1:] else 500
HABITS = {"50% protected": stats.beta(2, 2), "80% protected": stats.beta(4, 1)}


def odds_of(y):
    model = CondomWeightedImputer(n_imputations=1)  # the score does not use the draws
    search = GridSearchCV(model, {"odds": [1, 3, 10, 30, 100]}).fit(y)
    direct, picked = estimate_odds(y), search.best_params_["odds"]
    return {
        # As an interval of no width, which covers just when the pick is right.
        "picked": dict.fromkeys(["estimate", "lower", "upper"], picked),
        "interval": {"estimate": direct.odds, "lower": direct.lower, "upper": direct.upper},
    }


if __name__ == "__main__":
    estimands = {k: Estimand(itemgetter(k), attrgetter("odds")) for k in ("picked", "interval")}
    design, grid = ForwardDiaryDesign(1000), {"habit": HABITS, "odds": [1, 3, 10]}
    show(study(design, {"odds": odds_of}, estimands, COHORTS, grid=grid), "coverage")
