"""How often a plain grid search picks the true odds, on simulated diaries of 1,000 subjects."""

from itertools import product

import numpy as np
from joblib import Parallel, delayed
from scipy import stats
from sklearn.model_selection import GridSearchCV

from imperfect_surv import CondomWeightedImputer, estimate_odds
from imperfect_surv.simulation import ForwardDiaryDesign

COHORTS = 500
HABITS = {"50% protected": stats.beta(2, 2), "80% protected": stats.beta(4, 1)}


def one_cohort(habit, odds, seed):
    y = ForwardDiaryDesign(1000, odds=odds, habit=habit).sample(seed)
    model = CondomWeightedImputer(n_imputations=1)  # the score does not use the draws
    search = GridSearchCV(model, {"odds": [1, 3, 10, 30, 100]}).fit(y)
    direct = estimate_odds(y)
    return search.best_params_["odds"] == odds, direct.lower <= odds <= direct.upper


if __name__ == "__main__":
    for name, odds in product(HABITS, (1, 3, 10)):
        results = Parallel(-1)(delayed(one_cohort)(HABITS[name], odds, s) for s in range(COHORTS))
        picked, covered = np.mean(results, axis=0)
        print(f"{name}, odds {odds}: picked in {picked:.1%}, the interval covers in {covered:.1%}")
