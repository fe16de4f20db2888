"""The data sets that docs/by-hand.md solves on paper, under the same headings."""

from math import exp, inf, log, sqrt

import pytest

from imperfect_surv import (
    DiaryData,
    DoublyCensoredData,
    IllnessDeath,
    IllnessDeathData,
    IntervalData,
    MisclassifiedNPMLE,
    PanelData,
    ParametricMLE,
    ProportionalHazards,
    ProportionalOdds,
    TurnbullNPMLE,
    WaldCI,
    estimate_odds,
)

# A log-likelihood within 1e-9 a subject of its maximum settles a parameter about this well.
CLOSE = 1e-4


def test_overlapping_intervals():
    model = TurnbullNPMLE().fit(IntervalData([0, 0, 1, 2], [2, 2, 3, 4]))
    assert model.predict_survival([1, 2, 3]) == pytest.approx([1, 1 / 3, 0], abs=CLOSE)
    assert model.log_likelihood_ == pytest.approx(log(4 / 27))


def test_right_censoring():
    model = WaldCI(TurnbullNPMLE()).fit(IntervalData.from_events([1, 2, 3, 4], [1, 0, 1, 1]))
    assert model.predict_survival([1, 3, 4]) == pytest.approx([3 / 4, 3 / 8, 0], abs=CLOSE)
    assert model.log_likelihood_ == pytest.approx(log(27 / 1024))
    assert model.predict_standard_error([3]) == pytest.approx([3 / 8 * sqrt(1 / 12 + 1 / 2)], CLOSE)


def test_one_imperfect_test():
    panel = PanelData(range(20), [1] * 20, [1] * 11 + [0] * 9)
    model = WaldCI(MisclassifiedNPMLE(sensitivity=0.9, specificity=0.8)).fit(panel)
    assert model.predict_survival([1]) == pytest.approx([1 / 2], CLOSE)
    assert model.log_likelihood_ == pytest.approx(11 * log(0.55) + 9 * log(0.45))
    assert model.predict_standard_error([1]) == pytest.approx([sqrt(0.55 * 0.45 / 20) / 0.7], CLOSE)


def test_a_constant_hazard():
    model = ParametricMLE("exponential").fit(IntervalData([0, 1, 2], [1, 2, inf]))
    assert 1 / model.params_["scale"] == pytest.approx(log(5 / 3), CLOSE)
    assert model.log_likelihood_ == pytest.approx(log(108 / 3125))


def test_two_groups():
    y = IntervalData([0, 0, 1, 1, 0, 0, 0, 1], [1, 1, inf, inf, 1, 1, 1, inf])
    model = ProportionalHazards().fit([[0]] * 4 + [[1]] * 4, y)
    assert model.coef_ == pytest.approx([log(2)], CLOSE)
    assert model.log_likelihood_ == pytest.approx(log(27 / 4096))
    assert model.standard_error_ == pytest.approx([sqrt(7) / (4 * log(2))], CLOSE)


def test_the_odds_of_two_groups():
    y = IntervalData([0, 0, 1, 1, 0, 0, 0, 1], [1, 1, inf, inf, 1, 1, 1, inf])
    model = ProportionalOdds().fit([[0]] * 4 + [[1]] * 4, y)
    assert model.coef_ == pytest.approx([log(3)], CLOSE)
    assert model.log_likelihood_ == pytest.approx(log(27 / 4096))
    assert model.standard_error_ == pytest.approx([sqrt(7 / 3)], CLOSE)


def test_three_lives():
    y = IllnessDeathData(IntervalData([1, 1, 2], [1, inf, inf]), exit=[2, 1, 2], died=[1, 1, 0])
    model = IllnessDeath(ParametricMLE("exponential")).fit(y)
    rates = [1 / baseline.params_["scale"] for baseline in model.baselines_.values()]
    assert rates == pytest.approx([1 / 4, 1 / 4, 1], CLOSE)
    assert model.log_likelihood_ == pytest.approx(-3 - log(16))
    free, ill = exp(-1), (exp(-1) - exp(-2)) / 2
    assert model.predict_states(2) == pytest.approx([free, ill, 1 - free - ill], CLOSE)
    unseen = IllnessDeathData(IntervalData([0], [inf]), exit=[2], died=[1])
    assert model.score(unseen) == pytest.approx(log(free / 4 + ill), CLOSE)


def test_a_window_of_exposure():
    model = ParametricMLE("exponential", origin="uniform")
    model.fit(DoublyCensoredData([0], [1], [2], [2]))
    assert 1 / model.params_["scale"] == pytest.approx(log(2), CLOSE)
    assert model.log_likelihood_ == pytest.approx(log(1 / 4))


def test_one_diary():
    diary = DiaryData([0], [3], [[1, 2]], [[True, False]])
    model = ParametricMLE("exponential", odds=exp(2 / 3)).fit(diary)
    assert 1 / model.params_["scale"] == pytest.approx(2 / 3, CLOSE)
    assert model.log_likelihood_ == pytest.approx(log(4 / 3) - 2 / 3)


def test_the_odds_of_an_episode():
    left, right = [0, 2, 0, 0, 0, 2], [2, inf, 2, 2, 2, inf]
    result = estimate_odds(DiaryData(left, right, [[1]] * 6, [[True]] * 2 + [[False]] * 4))
    assert (result.hazard, result.odds) == pytest.approx((log(2), 2), CLOSE)


def test_late_entries_and_a_cutoff():
    y = IntervalData([0, 1, 1, 2], [1, 2, 2, 3], entry=[0, 0, 1, 1], cutoff=[2, 2, 3, 3])
    model = TurnbullNPMLE().fit(y)
    assert model.predict_survival([1, 2]) == pytest.approx([2 / 3, 1 / 3], abs=CLOSE)
    assert model.predict_survival([2], given=1) == pytest.approx([1 / 2], abs=CLOSE)
    assert model.log_likelihood_ == pytest.approx(log(1 / 16))
