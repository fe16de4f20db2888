"""How often a plain grid search picks the true odds, on simulated diaries of 1,000 subjects."""

from collections import Counter

from joblib import Parallel, delayed
from sklearn.model_selection import GridSearchCV

from imperfect_surv import CondomWeightedImputer, estimate_odds
from imperfect_surv.simulation import ForwardDiaryDesign

COHORTS = 200


def one_cohort(odds, seed):
    y = ForwardDiaryDesign(1000, odds=odds).sample(seed)
    search = GridSearchCV(CondomWeightedImputer(), {"odds": [1, 3, 10, 30, 100]}).fit(y)
    direct = estimate_odds(y)
    return search.best_params_["odds"], direct.lower <= odds <= direct.upper


if __name__ == "__main__":
    for odds in (1, 3, 10):
        results = Parallel(-1)(delayed(one_cohort)(odds, seed) for seed in range(COHORTS))
        picked, covered = zip(*results, strict=True)
        print(
            f"true odds {odds}: picked {dict(Counter(picked))}; covered {sum(covered)} of {COHORTS}"
        )
