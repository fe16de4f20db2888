"""The four recipes of docs/architecture.md, each tried against a direct calculation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import imperfect_surv as isv
from imperfect_surv._ragged import digest
from imperfect_surv.estimators import Regression
from imperfect_surv.inference import Quantity
from imperfect_surv.likelihood.accuracy import IndependentErrors, TestModel
from imperfect_surv.likelihood.core import log_add_exp
from imperfect_surv.likelihood.curves import Effect
from imperfect_surv.likelihood.reading import TEST_MODELS, Evidence, reads
from imperfect_surv.likelihood.records import Pieces
from imperfect_surv.outcomes import Outcome

EXPONENTIAL = isv.ParametricMLE("exponential")


class Recall(Outcome):
    """Each subject says which side of time 1 the event was on, and is right four times in five."""

    _by_subject = ("early",)

    def __init__(self, early):
        self.__setstate__({"early": np.array(early), "_labels": None})

    def _digest(self):
        return digest(self.early)

    def to_intervals(self):
        return isv.IntervalData(1.0 - self.early, np.where(self.early, 1, np.inf))

    def to_frame(self):
        return pd.DataFrame({"early": self.early})


@reads(Recall)
class Recalled(Evidence):
    def pieces(self):
        n, chances = len(self.y), np.where(self.y.early[:, None], [0.8, 0.2], [0.2, 0.8])
        left, right = np.tile([-np.inf, 1.0], n), np.tile([1.0, np.inf], n)
        return Pieces(2 * np.arange(n + 1), left, right, np.log(chances).ravel())


def test_a_new_record():
    y = Recall(np.arange(100) < 35)
    model = isv.WaldCI(EXPONENTIAL).fit(y)
    assert model.predict_survival(1) == pytest.approx((0.8 - 0.35) / 0.6)
    assert model.predict_standard_error(1) == pytest.approx(np.sqrt(0.35 * 0.65 / 100) / 0.6, 1e-4)
    assert model.score(y) == pytest.approx(model.log_likelihood_ / 100, abs=1e-4)
    assert isv.TurnbullNPMLE().fit(y).predict_survival(1) == pytest.approx(0.65)
    table = isv.ProportionalHazards(EXPONENTIAL).fit(np.arange(100)[:, None] % 5 == 0, y).summary()
    assert table["coef"].iloc[0] == pytest.approx(0, abs=1e-6)


class NonResponders(IndependentErrors):
    """The sensitivity is the share who ever make antibodies. The others test as if uninfected."""

    pieces, expected_counts = TestModel.pieces, TestModel.expected_counts

    @staticmethod
    def applies(accuracy):
        return accuracy.slots[0].kind == "antibody"

    def log_chance(self, accuracy, rows):
        false, cleared, missed, found = 1.0 * self.counts[:, rows]

        def log_c(values):
            specificity, share = (values.take(np.full(len(rows), k)) for k in (0, 1))
            right, wrong = specificity.log(), (-specificity + 1).log()
            responds = share.log() + np.where(missed > 0, -np.inf, 0)
            never = (-share + 1).log() + right * missed + wrong * found
            return right * cleared + wrong * false + log_add_exp(responds, never)

        return log_c


@pytest.fixture
def _non_responders():
    TEST_MODELS.insert(0, NonResponders)
    yield
    TEST_MODELS.remove(NonResponders)


@pytest.mark.usefixtures("_non_responders")
def test_a_new_test_model():
    rng, visits = np.random.default_rng(0), np.arange(1, 6)
    seen = (rng.exponential(2, (400, 1)) <= visits) & (rng.random((400, 1)) < 0.7)
    results = seen | (rng.random(seen.shape) < 0.05)
    y = isv.PanelData(
        np.repeat(range(400), 5), np.tile(visits, 400), results.ravel(), test=["antibody"] * 2000
    )

    def loss(point):
        rate, share, specificity = point
        mass, each = -np.diff(np.exp(-rate * np.arange(6)), append=0), np.zeros(400)
        plain = np.where(results, 1 - specificity, specificity)
        for k in range(6):
            responds = plain[:, :k].prod(axis=1) * results[:, k:].all(axis=1)
            each += mass[k] * (share * responds + (1 - share) * plain.prod(axis=1))
        return -np.log(each).sum()

    best = optimize.minimize(loss, [0.5, 0.7, 0.9], bounds=[(0.01, 0.999)] * 3, tol=1e-12)
    settings = {"sensitivity": 0.8, "specificity": 0.9, "estimate": ["sensitivity", "specificity"]}
    model = isv.ParametricMLE("exponential", **settings).fit(y)
    assert model.log_likelihood_ == pytest.approx(-best.fun, abs=1e-5)
    assert_allclose([model.sensitivity_, model.specificity_], best.x[1:], atol=1e-4)
    assert model.score(y) == pytest.approx(-best.fun / 400, abs=1e-3)
    free = isv.MisclassifiedNPMLE(0.7, 0.9, estimate="specificity").fit(y)
    assert free.specificity_ == pytest.approx(best.x[2], abs=0.01)


class OnExcess(Effect):
    """``H = H_0(t) (1 + exp(eta))``."""

    ratio, families = "excess_ratio", ()

    def cumulative_hazard(self, baseline, times, eta):
        return baseline.cumulative(times) * (eta.exp() + 1)

    def log_hazard(self, baseline, times, eta):
        return baseline.log_rate(times) + eta.softplus()

    def time_at(self, baseline, cumulative_hazard, eta):
        return baseline._time_at(cumulative_hazard / (1 + np.exp(eta)))


class ExcessHazards(Regression):
    _effect = OnExcess()


def test_a_new_model():
    """With two equal arms the centred eta is -+coef / 2, so the ratio of rates is exp(coef / 2)."""
    X, times = np.repeat([[0], [1]], 4, axis=0), [1, 2, 3, 6, 1, 1, 2, 2]
    model = isv.WaldCI(ExcessHazards(EXPONENTIAL)).fit(X, times)
    assert model.summary()["excess_ratio"].iloc[0] == pytest.approx(2**2, 1e-4)
    assert_allclose(model.predict_quantile(1 - np.exp(-1), X[[0, -1]]), [3, 1.5], 1e-4)
    assert_allclose(model.standard_error_, 2 * np.sqrt(1 / 4 + 1 / 4), 1e-4)


class Odds(Quantity):
    """``F / S = exp(H) - 1``."""

    name = "odds"

    def value(self, curves):
        return np.expm1(curves.hazard(np.array([self.at]))[:, 0])

    def slopes(self, curves):
        return np.array([self.at]), 1 + self.value(curves)[:, None]


def test_a_new_estimand():
    y = isv.IntervalData([0] * 30 + [1] * 70, [1] * 30 + [None] * 70)
    limits = isv.WaldCI(isv.TurnbullNPMLE()).fit(y)._limits_of([Odds(1.0)], None, None).ravel()
    assert_allclose(
        limits, 3 / 7 * np.exp(np.array([-1.96, 1.96]) * np.sqrt(1 / 30 + 1 / 70)), 1e-4
    )
    resampled = isv.BootstrapCI(isv.TurnbullNPMLE(), n_resamples=200, random_state=0).fit(y)
    assert_allclose(resampled._limits_of([Odds(1.0)], None, None).ravel(), limits, 0.15)
