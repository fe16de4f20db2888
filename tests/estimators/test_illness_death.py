from operator import methodcaller

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, linalg
from sklearn.model_selection import cross_val_score

import imperfect_surv as isv
from imperfect_surv import (
    BootstrapCI,
    IdentifiabilityWarning,
    IllnessDeath,
    IllnessDeathData,
    IntervalData,
    PanelData,
    ParametricMLE,
    ProportionalHazards,
    SplineMLE,
    TurnbullNPMLE,
    WaldCI,
)
from imperfect_surv.datasets import load_cav


def lives(n, seed=0):
    """x, and the times of onset (inf if death came first), exit and whether that is a death."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    onset, death = 6 * rng.weibull(1.4, n) * np.exp(-0.4 * x), 14 * rng.weibull(0.8, n)
    ill = onset < np.minimum(death, 8)
    death = np.where(ill, onset + rng.exponential(2.0, n), death)
    return pd.DataFrame({"x": x}), np.where(ill, onset, np.inf), np.minimum(death, 8), death < 8


def with_tests(onset, exit, died, **columns):
    rng, n = np.random.default_rng(1), len(onset)
    frame = pd.DataFrame(
        {"subject": np.repeat(np.arange(n), 5), "time": np.tile([0.0, 1, 2.5, 4, 7], n)}
    )
    frame = frame.assign(
        **{
            k: np.repeat(v, 5)
            for k, v in {"onset": onset, "exit": exit, "died": died, **columns}.items()
        }
    )
    frame["result"] = rng.random(5 * n) < np.where(frame["time"] >= frame["onset"], 0.9, 0.03)
    return frame[frame["time"] <= frame["exit"]]


def test_angiograms(shared, references):
    expected = references["cav_deaths"]["exponential"]
    y = IllnessDeathData.from_frame(pd.read_csv(shared / "cav_deaths.csv"))
    start, unknown = (
        {"baseline": 1, "angiogram": 0.9},
        {"sensitivity": "angiogram", "specificity": "angiogram"},
    )
    model = IllnessDeath(
        ParametricMLE("exponential", sensitivity=start, specificity=start, estimate=unknown)
    ).fit(y)
    assert model.log_likelihood_ == pytest.approx(expected["log_likelihood"], abs=1e-3)
    rates = [1 / baseline.params_["scale"] for baseline in model.baselines_.values()]
    assert_allclose(
        rates,
        [expected[k] for k in ("onset_rate", "death_rate", "death_rate_after_onset")],
        rtol=1e-3,
    )
    assert model.baseline_.sensitivity_["angiogram"] == pytest.approx(
        expected["sensitivity"], abs=1e-4
    )
    assert_allclose(model.predict_states(5), expected["free_ill_dead_at_5"], atol=1e-4)


def test_paquid(shared, references):
    frame, expected = pd.read_csv(shared / "paquid.csv"), references["paquid"]["weibull"]
    columns = {
        name: list(expected[name]["coef"]) for name in ("onset", "death", "death_after_onset")
    }
    model = IllnessDeath(ParametricMLE(), columns=columns)
    model.fit(frame[["certificate", "male"]], IllnessDeathData.from_frame(frame, entry="entry"))
    assert model.log_likelihood_ == pytest.approx(expected["log_likelihood"], abs=1e-3)
    assert list(model.summary().index) == ["onset: certificate", "onset: male", "death: male"]
    assert_allclose(
        model.coef_, [c for name in columns for c in expected[name]["coef"].values()], atol=1e-3
    )
    zero = pd.DataFrame({"certificate": [0], "male": [0]})
    for name in columns:
        assert_allclose(
            model.transition(name).predict_quantile(1 - np.exp(-1), zero),
            expected[name]["scale"],
            rtol=1e-3,
        )


@pytest.mark.parametrize("family", [ParametricMLE, SplineMLE])
def test_without_deaths_it_is_the_plain_fit(family):
    _, onset, _, _ = lives(300)
    y = IllnessDeathData.from_frame(with_tests(onset, np.full(300, 7.0), np.zeros(300)))
    baseline = family(sensitivity=0.9, specificity=0.97)
    with pytest.warns(IdentifiabilityWarning, match="hazard of death.* no such event"):
        model = IllnessDeath(baseline).fit(y)
    plain, times = baseline.fit(y.outcome), [1, 3, 6]
    assert model.log_likelihood_ == pytest.approx(plain.log_likelihood_, abs=2e-3)
    assert_allclose(model.predict_survival(times), plain.predict_survival(times), atol=1e-4)
    assert_allclose(model.predict_incidence(times), 1 - plain.predict_survival(times), atol=1e-4)


def test_exact_onsets_give_three_separate_fits():
    X, onset, exit, died = lives(400)
    ill, first = np.isfinite(onset), np.minimum(onset, exit)
    model = IllnessDeath(ParametricMLE()).fit(
        X, IllnessDeathData(IntervalData.from_events(first, ill), exit, died)
    )
    parts = [
        ProportionalHazards(ParametricMLE()).fit(*data)
        for data in [
            (X, IntervalData.from_events(first, ill)),
            (X, IntervalData.from_events(first, died & ~ill)),
            (X[ill], IntervalData.from_events(exit[ill], died[ill], entry=onset[ill])),
        ]
    ]
    assert model.log_likelihood_ == pytest.approx(sum(part.log_likelihood_ for part in parts))
    assert_allclose(
        model.summary(), pd.concat(part.summary() for part in parts), rtol=1e-4, atol=1e-9
    )


def test_windows_exposure_prevalence_and_entry_match_quadrature():
    X, onset, exit, died = lives(150)
    onset[:15] = 0.0
    entry, end = (
        np.where((X.index % 4 == 3) & (onset > 0.5) & (exit > 0.5), 0.5, np.nan),
        np.where(X.index % 3 == 0, 3.0, np.inf),
    )
    frame = with_tests(onset, exit, died, entry=entry, exposure_end=end)
    baseline = ParametricMLE(
        sensitivity=0.9, specificity=0.97, window=0.7, window_sensitivity=0.4, prevalence=0.1
    )
    y = IllnessDeathData.from_frame(frame, entry="entry")
    model = IllnessDeath(baseline).fit(y)
    ill, dead, after = (b.distribution_ for b in model.baselines_.values())
    total = 0.0
    for i, tests in frame.groupby("subject"):
        s, x, d, start = tests["time"].to_numpy(), exit[i], died[i], np.nan_to_num(entry[i])

        results = tests["result"].to_numpy()

        def record(u, s=s, results=results):
            positive = np.where(u[:, None] > s, 0.03, np.where(s - u[:, None] < 0.7, 0.4, 0.9))
            return np.where(results, positive, 1 - positive).prod(axis=1)

        cuts = np.unique(
            np.r_[start, s, s - 0.7, x, np.geomspace(1e-12, 0.1, 12)].clip(start, min(x, end[i]))
        )
        nodes, weights = np.polynomial.legendre.leggauss(40)
        u, weights = (
            (cuts[:-1, None] + np.outer(np.diff(cuts), (nodes + 1) / 2)).ravel(),
            np.outer(np.diff(cuts), weights / 2).ravel(),
        )
        onsets = 0.9 * weights @ (record(u) * ill.pdf(u) * dead.sf(u) / after.sf(u))
        onsets += 0.1 * record(np.zeros(1))[0] * (start == 0)
        never = 0.9 * record(np.full(1, np.inf))[0] * ill.sf(min(x, end[i]))
        value = never * (dead.pdf if d else dead.sf)(x) + onsets * (after.pdf if d else after.sf)(x)
        total += np.log(value / (0.9 * ill.sf(start) * dead.sf(start) if start else 1))
    assert model.log_likelihood_ == pytest.approx(total, abs=1e-3)
    assert model.score(y) * 150 == pytest.approx(total, abs=1e-3)


@pytest.fixture(scope="module")
def cohort():
    X, *times = lives(400)
    return X, IllnessDeathData.from_frame(with_tests(*times))


def test_constant_hazards_give_the_matrix_exponential(cohort):
    model = IllnessDeath(ParametricMLE("exponential", sensitivity=0.9, specificity=0.97)).fit(
        cohort[1]
    )
    a, b, c = (1 / baseline.params_["scale"] for baseline in model.baselines_.values())
    times, generator = (
        np.array([0, 0.3, 5, 60, 1e4]),
        np.array([[-a - b, a, b], [0, -c, c], [0, 0, 0]]),
    )
    expected = [linalg.expm(generator * t)[0] for t in times]
    assert_allclose(model.predict_states(times), expected, atol=1e-5)
    assert_allclose(model.predict_states(times + 2, given=2), expected, atol=1e-5)
    assert_allclose(model.predict_states([-1, np.inf]), [[1, 0, 0], [0, 0, 1]], atol=1e-9)
    assert_allclose(
        model.predict_incidence([5, np.inf]),
        a / (a + b) * (1 - np.exp(-(a + b) * np.array([5, np.inf]))),
        atol=1e-5,
    )
    assert model.predict_quantile(0.5) == pytest.approx(np.log(2) / (a + b))


def test_wald_and_bootstrap_intervals_agree(cohort):
    X, y = cohort
    model = IllnessDeath(
        ParametricMLE(sensitivity=0.9, specificity=0.97),
        columns={"death": [], "death_after_onset": []},
    )
    wald, bootstrap = (
        WaldCI(model).fit(X, y),
        BootstrapCI(model, n_resamples=50, random_state=0).fit(X, y),
    )
    for limits in (
        methodcaller("predict_states_interval", [2, 6], X[:2]),
        methodcaller("predict_incidence_interval", [2, 6], X[:2]),
        lambda method: method.transition("death_after_onset").predict_interval([2, 6]),
    ):
        # The extremes of 50 resamples have an error of about an eighth of the interval's width.
        lower, upper = limits(wald)
        assert np.all(
            np.abs(np.subtract(limits(bootstrap), [lower, upper])) < 0.4 * (upper - lower)
        )
    onset, death = (wald.baselines_[name].distribution_ for name in ("onset", "death"))
    assert wald.predict_incidence(6) == pytest.approx(
        integrate.quad(lambda u: onset.pdf(u) * death.sf(u), 0, 6)[0], abs=1e-5
    )


def test_score_is_the_likelihood_and_splits_by_subject(cohort):
    X, y = cohort
    model = IllnessDeath(SplineMLE(sensitivity=0.9, specificity=0.97))
    assert model.fit(X, y).score(X, y) * len(y) == pytest.approx(model.log_likelihood_, abs=1e-3)
    half = len(y) // 2
    assert cross_val_score(model, y, y, cv=2)[0] == pytest.approx(
        model.fit(y[half:]).score(y[:half])
    )


@pytest.mark.parametrize(
    "estimator", [TurnbullNPMLE(), WaldCI(SplineMLE()), ProportionalHazards()], ids=repr
)
def test_other_estimators_refuse_deaths(cohort, estimator):
    with pytest.raises(ValueError, match="IllnessDeath, or pass y.outcome"):
        estimator.fit(*cohort)
    with pytest.raises(ValueError, match="Add the deaths"):
        IllnessDeath().fit(PanelData([1], [1], [0]))


def test_the_default_spline_is_near_the_weibull_on_paquid(shared):
    y = IllnessDeathData.from_frame(pd.read_csv(shared / "paquid.csv"), entry="entry")
    spline, weibull = IllnessDeath().fit(y), IllnessDeath(ParametricMLE()).fit(y)
    assert 0 < spline.log_likelihood_ - weibull.log_likelihood_ + 1 < 25
    assert_allclose(*(m.predict_states([80, 90], given=70) for m in (spline, weibull)), atol=0.04)


def test_a_quick_death_after_onset_is_integrated_well():
    rng = np.random.default_rng(0)
    onset, other = rng.exponential(5, 150), rng.exponential(10, 150)
    exit = np.where(onset < other, onset + rng.exponential(1 / 40, 150), other)
    seen = np.floor(exit * 2) / 2
    y = IntervalData(np.where(onset < seen, seen - 0.5, seen), np.where(onset < seen, seen, np.inf))
    data = IllnessDeathData(y, exit, np.ones(150))
    model = IllnessDeath(ParametricMLE("exponential")).fit(data)
    a, b, c = (1 / baseline.params_["scale"] for baseline in model.baselines_.values())
    k, right = c - a - b, np.minimum(y.right, exit)
    ill = a * c / k * (np.exp(k * right - c * exit) - np.exp(k * y.left - c * exit))
    expected = np.log(ill + np.isinf(y.right) * b * np.exp(-(a + b) * exit)).sum()
    assert model.log_likelihood_ == pytest.approx(expected, abs=1e-3)
    with pytest.raises(ValueError, match="transition"):
        model.score(y)


def test_the_limits_of_the_share_dead_are_those_of_the_deaths_alone():
    """The rougher fit can climb on the error of its quadrature, which puts them 0.02 too high."""
    y = load_cav(return_X_y=True, deaths=True)[1]
    sensitivity, specificity = ({"baseline": 1, "angiogram": p} for p in (0.94, 0.965))
    spline = isv.SplineMLE(sensitivity=sensitivity, specificity=specificity)
    dead = np.array(isv.WaldCI(isv.IllnessDeath(spline)).fit(y).predict_states_interval(5))[:, 2]
    alone = isv.WaldCI(isv.TurnbullNPMLE()).fit(isv.IntervalData.from_events(y.exit, y.died))
    assert_allclose(dead, 1 - np.array(alone.predict_interval(5))[::-1], atol=0.01)
