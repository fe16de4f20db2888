import numpy as np
import pandas as pd
import pytest

import imperfect_surv as isv
from imperfect_surv.metrics import log_likelihood_scorer

# One episode each: 8 of 20 unprotected ones infect, and 2 of 20 protected ones.
PROTECTED = np.repeat([0, 1], 20)
INFECTED = np.arange(40) % 20 < np.where(PROTECTED, 2, 8)
Y = isv.EpisodeData(
    isv.IntervalData(np.where(INFECTED, 0, 2), np.where(INFECTED, 2, np.inf)),
    pd.DataFrame({"subject": np.arange(40), "time": 1.0, "protected": PROTECTED}),
)


def by_hand(unprotected, protected):
    hazard = np.where(PROTECTED, protected, unprotected)
    return np.where(INFECTED, np.log(-np.expm1(-hazard)), -hazard).mean()


@pytest.mark.parametrize("odds", [1, 3, 10])
def test_assumed_odds_score_episodes(odds):
    imputer, acts = isv.CondomWeightedImputer(3.0).fit(Y), isv.PerActRisk().fit(Y)
    low, high = imputer.episode_hazard_, -np.log1p(-acts.risk_)
    assert log_likelihood_scorer(imputer, Y, odds=odds) == pytest.approx(by_hand(odds * low, low))
    assert log_likelihood_scorer(acts, Y, odds=odds) == pytest.approx(by_hand(high, high / odds))
    with pytest.warns(UserWarning, match="odds has no effect"):
        log_likelihood_scorer(isv.TurnbullNPMLE().fit(Y), Y, odds=odds)
