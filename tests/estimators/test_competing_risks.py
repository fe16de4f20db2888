"""Competing risks, against MLEcens, Aalen and Johansen's estimate, and slow likelihoods."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sksurv.nonparametric import cumulative_incidence_competing_risks
from slow import hessian, probes, seeds, self_consistent

import imperfect_surv as isv
from imperfect_surv import CompetingRisks, CompetingRisksData, IntervalData
from imperfect_surv.metrics import brier_score, brier_scorer
from imperfect_surv.simulation import CompetingRisksDesign, IllnessDeathDesign

FREE, WEIBULL = CompetingRisks(isv.TurnbullNPMLE()), CompetingRisks(isv.ParametricMLE())
quiet = pytest.mark.filterwarnings("ignore::imperfect_surv.IdentifiabilityWarning")


def study(seed, n, exact=0.2, unknown=0.15, late=False):
    """Three causes, of which ``x`` hastens the first. Times are in halves, so many are tied."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=4 * n)
    times = rng.weibull([[2], [1], [0.8]], (3, 4 * n)) * [
        6 * np.exp(-x / 4),
        10 + 0 * x,
        15 + 0 * x,
    ]
    entry = rng.integers(0, 3, 4 * n) * late / 2
    kept = np.flatnonzero(times.min(axis=0) > entry)[:n]
    time, cause, entry = (
        np.ceil(2 * times.min(axis=0)[kept]) / 2,
        times.argmin(axis=0)[kept] + 1.0,
        entry[kept],
    )
    visits = entry[:, None] + np.cumsum(rng.integers(1, 6, (n, 3)), axis=1) / 2
    left = np.where(visits < time[:, None], visits, entry[:, None]).max(axis=1)
    right = np.where(visits < time[:, None], np.inf, visits).min(axis=1)
    seen = (rng.random(n) < exact) & (right < np.inf)
    cause[(right == np.inf) | (rng.random(n) < unknown)] = np.nan
    ends = np.where(seen, time, [left, right])
    return x[kept, None], CompetingRisksData(
        IntervalData(*ends, entry=entry if late else None), cause
    )


def test_menopause(shared, references):
    rows, wanted = pd.read_csv(shared / "menopause.csv"), references["menopause"]["npmle"]
    y = CompetingRisksData.from_frame(rows, time="age", current_status=True)
    model = FREE.fit(y, sample_weight=rows["count"])
    assert model.log_likelihood_ == pytest.approx(wanted["log_likelihood"], abs=1e-6)
    expected = [*wanted["cumulative_incidence"].values()]
    assert_allclose(model.predict_incidence(wanted["ages"]).T, expected, atol=1e-6)
    # The hazard of natural menopause is steep within these wide intervals.
    smooth = WEIBULL.fit(y, sample_weight=rows["count"])
    point = np.log([[*baseline.params_.values()] for baseline in smooth.baselines_.values()])
    each = slow_weibull(np.column_stack([point, [0, 0]]), np.zeros(len(y)), y)
    assert smooth.log_likelihood_ == pytest.approx(rows["count"] @ each, abs=5e-3)


@quiet
@settings(max_examples=12)
@given(seeds)
def test_free_masses_are_the_maximum_and_their_curves_have_that_likelihood(seed):
    _, y = study(seed, 30, late=seed % 2)
    model, outcome, code = FREE.fit(y), y.outcome, y._code[:, None]
    times = probes(outcome.left, outcome.right, y.entry)
    inside = (times > outcome.left[:, None]) & (times <= outcome.right[:, None])
    inside |= (outcome.left == outcome.right)[:, None] & (times == outcome.left[:, None])
    matrix = np.hstack([inside & ((code < 0) | (code == k)) for k in range(len(y.causes))]) * 1.0
    entered = np.tile(times > y.entry[:, None], len(y.causes)) * 1.0
    mass = self_consistent(matrix)
    for _ in range(3000 * (seed % 2)):
        mass *= (1 / (matrix @ mass)) @ matrix / ((1 / (entered @ mass)) @ entered).clip(1e-300)
        mass /= mass.sum()
    assert model.log_likelihood_ >= np.log(matrix @ mass / (entered @ mass)).sum() - 1e-3
    below = np.where(outcome.left == outcome.right, outcome.left - 1e-6, outcome.left)
    low, high = (model.predict_states(ends) for ends in (below, outcome.right))
    chance = np.where(
        y._code < 0,
        low[:, 0] - high[:, 0] * (outcome.right < np.inf),
        np.take_along_axis(high - low, code + 1, axis=1)[:, 0],
    )
    value = np.log(chance / model.predict_survival(y.entry)).sum()
    assert model.log_likelihood_ == pytest.approx(value, abs=1e-3)
    assert_allclose(model.predict_states(times).sum(axis=1), 1)


@pytest.mark.parametrize("late", [False, True])
def test_aalen_johansen_and_its_errors(late):
    _, y = study(1, 200, exact=1, unknown=0, late=late)
    time, event, times = y.outcome.left, y._code + 1, np.unique(y.outcome.left)[:-1]

    def estimate(weights):
        free, total, rows = 1.0, np.zeros(3), []
        for t in times:
            hazards = np.bincount(event, weights * (time == t), 4)[1:]
            hazards /= weights @ ((y.entry < t) & (time >= t))
            total, free = total + free * hazards, free * (1 - hazards.sum())
            rows.append(total)
        return np.array(rows)

    model = isv.WaldCI(FREE, robust=True).fit(y)
    assert_allclose(model.predict_incidence(times), estimate(np.ones(200)), atol=1e-12)
    if not late:
        theirs = cumulative_incidence_competing_risks(event, time)[1][1:, :-1].T
        assert_allclose(model.predict_incidence(times), theirs, atol=1e-12)

    # The infinitesimal jackknife, for the time lost up to the sixth time.
    def lost(weights):
        return np.diff(times[:6]) @ estimate(weights)[:5]

    influence = optimize.approx_fprime(np.ones(200), lost, 1e-6)
    assert_allclose(model.time_lost(times[5]), value := lost(np.ones(200)))
    lower, upper = np.log([v / (times[5] - v) for v in model.time_lost_interval(times[5])])
    errors = (upper - lower) / 2 / stats.t.ppf(0.975, 199) * value * (1 - value / times[5])
    assert_allclose(errors, np.sqrt((influence**2).sum(axis=1) * 200 / 199), rtol=1e-3)


@pytest.mark.parametrize(
    "baseline", [isv.TurnbullNPMLE(), isv.ParametricMLE("gamma"), isv.SplineMLE()]
)
@pytest.mark.parametrize("late", [False, True])
def test_one_cause_is_the_plain_fit(baseline, late):
    y = study(2, 150, late=late)[1].outcome
    one = isv.WaldCI(CompetingRisks(baseline)).fit(
        CompetingRisksData(y, np.where(y.has_event, "a", None))
    )
    plain, times = isv.WaldCI(baseline).fit(y), [1.2, 3, 5]
    assert one.log_likelihood_ == pytest.approx(plain.log_likelihood_, abs=1e-5)
    assert_allclose(
        1 - one.predict_incidence(times)[:, 0], plain.predict_survival(times), atol=1e-5
    )
    assert_allclose(
        one.predict_standard_error(times), plain.predict_standard_error(times), rtol=0.02
    )


def slow_weibull(point, x, y):
    """Each record's log-likelihood. A row of ``point`` is a log shape, a log scale and a slope."""
    shape, scale, ratio = (
        np.exp(point[:, :1, None]),
        np.exp(point[:, 1:2, None]),
        np.exp(np.outer(point[:, 2], x))[..., None],
    )
    left, right = y.outcome.left.clip(0)[:, None], y.outcome.right[:, None]

    def free(t):
        return np.exp(-(ratio * (t / scale) ** shape).sum(axis=0))

    nodes, weights = np.polynomial.legendre.leggauss(60)
    width, u = np.where(right < np.inf, right - left, 1.0), (1 + nodes) / 2
    t = left + width * u**4
    density = free(t) * ratio * shape / scale * (t / scale) ** (shape - 1)
    each = density * np.where(width > 0, width, 1.0) @ (2 * u**3 * weights)
    chance = np.where(y._code < 0, each.sum(axis=0), each[y._code, np.arange(len(y))])
    return np.log(
        np.where(right[:, 0] < np.inf, chance, free(left)[:, 0])
        / free(y.entry.clip(0)[:, None])[:, 0]
    )


@pytest.mark.parametrize("late", [False, True])
def test_smooth_fits_are_the_maximum_of_a_slow_likelihood(late):
    X, y = study(3, 200, late=late)
    weights, X = 1 + np.arange(200) % 2, X - np.average(X[:, 0], weights=1 + np.arange(200) % 2)
    model = WEIBULL.fit(X, y, sample_weight=weights)
    shapes = np.log([[*baseline.params_.values()] for baseline in model.baselines_.values()])
    point = np.column_stack([shapes, model.coef_]).ravel()

    def log_likelihood(point):
        return weights @ slow_weibull(point.reshape(3, 3), X[:, 0], y)

    assert model.log_likelihood_ == pytest.approx(log_likelihood(point), abs=2e-3)
    covariance = np.linalg.inv(-hessian(log_likelihood, point, 1e-3))
    assert_allclose(covariance @ optimize.approx_fprime(point, log_likelihood, 1e-7), 0, atol=2e-3)
    assert_allclose(model.standard_error_, np.sqrt(covariance.diagonal()[2::3]), rtol=2e-3)
    assert list(model.summary().index) == ["1: x0", "2: x0", "3: x0"]


@pytest.mark.parametrize("origin", [0, 2015])
def test_constant_hazards_have_closed_forms(origin):
    X, y = study(4, 200, late=True)
    outcome = IntervalData(
        y.outcome.left + origin, y.outcome.right + origin, entry=y.entry + origin
    )
    estimator = CompetingRisks(isv.ParametricMLE("exponential"), columns={2: [], 3: []})
    with pytest.warns(isv.IdentifiabilityWarning) if origin else np.errstate():
        model = estimator.fit(X, CompetingRisksData(outcome, y.cause))
    rates = np.array([1 / baseline.params_["scale"] for baseline in model.baselines_.values()])
    rates[0] *= np.exp(model.coef_[0] * (2 - model.mean_[0]))
    times, total, start = np.array([[1.0], [4], [40]]), rates.sum(), origin + 1.0
    gone = -np.expm1(-total * times)
    assert_allclose(
        model.predict_incidence(start + times[:, 0], [[2]], given=start)[0],
        rates / total * gone,
        atol=1e-5,
    )
    lost = model.time_lost(start + times[:, 0], [[2]], given=start)[0]
    assert_allclose(lost, rates / total * (times - gone / total), rtol=1e-4)


def test_strata_without_columns_are_separate_fits():
    _, y = study(5, 240)
    X = pd.DataFrame({"site": np.resize(["a", "b"], 240)})
    model = CompetingRisks(isv.ParametricMLE(), strata="site").fit(X, y)
    apart = CompetingRisks(isv.ParametricMLE()).fit(y[1::2])
    assert_allclose(
        model.predict_incidence([2, 5], X[:2])[1], apart.predict_incidence([2, 5]), atol=1e-5
    )
    assert set(model.baselines_) == {(cause, site) for cause in (1, 2, 3) for site in "ab"}


@pytest.mark.parametrize("estimator", [FREE, WEIBULL])
def test_the_bootstrap_agrees_with_the_delta_method(estimator):
    y = CompetingRisksDesign(400, visits=[3, 6, 9]).sample(0)
    methods = isv.WaldCI(estimator), isv.BootstrapCI(estimator, n_resamples=80, random_state=0)
    methods = [
        pickle.loads(pickle.dumps(m.set_params(confidence_level=0.68).fit(y))) for m in methods
    ]
    for name in ("predict_incidence_interval", "time_lost_interval"):
        assert_allclose(*(np.diff(getattr(m, name)(9, given=3), axis=0) for m in methods), rtol=0.3)


def test_an_exact_event_of_unknown_cause_is_shared_with_a_warning():
    y = CompetingRisksData([1, 2, 3, 4, 5], ["a", "a", None, "b", "b"])
    with pytest.warns(isv.IdentifiabilityWarning, match="cannot tell its cause"):
        assert_allclose(FREE.fit(y).predict_incidence(5), [0.5, 0.5])


def test_searches_and_scores():
    X, y = study(6, 1000)  # enough for one real effect to outweigh two spurious ones
    pipeline = make_pipeline(StandardScaler(), CompetingRisks(isv.ParametricMLE()))
    for scoring in (
        None,
        brier_scorer.using(cause=1, times=[3, 5], corrected_by=isv.ParametricMLE("exponential")),
    ):
        search = GridSearchCV(pipeline, {"competingrisks__alpha": [0, 1e5]}, cv=2, scoring=scoring)
        assert search.fit(X, y).best_params_ == {"competingrisks__alpha": 0}
    X, y = study(6, 300, exact=0, late=True)
    assert WEIBULL.fit(X, y).score(X, y) * 300 == pytest.approx(WEIBULL.log_likelihood_, abs=0.05)


def test_the_brier_score_and_calibration_of_an_incidence():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1500, 1))
    times = rng.exponential(size=(2, 1500)) * [5 * np.exp(-X[:, 0]), np.full(1500, 8)]
    first, cause, end = times.min(axis=0), times.argmin(axis=0) + 1, rng.uniform(1, 9, 1500)
    whole = CompetingRisksData(first, cause)
    censored = CompetingRisksData.from_frame(
        {"t": np.minimum(first, end), "cause": cause * (first < end)}, time="t"
    )
    model = CompetingRisks(isv.ParametricMLE("exponential")).fit(X, censored)
    risk = model.predict_incidence([4], X)[..., 0]
    plain = np.mean((((first <= 4) & (cause == 1)) - risk[:, 0]) ** 2)
    assert brier_score(whole, 1 - risk, [4], cause=1)[0] == pytest.approx(plain)
    assert -brier_scorer(model, X, censored, times=4, cause=1) == pytest.approx(plain, abs=0.006)
    table = isv.calibration_table(model, X, whole, 4, cause=1, n_bands=3)
    bands = np.argsort(risk[:, 0]).reshape(3, -1)
    assert_allclose(table["predicted"], risk[bands, 0].mean(axis=1), atol=2e-5)  # quadrature
    assert_allclose(table["observed"], ((first <= 4) & (cause == 1))[bands].mean(axis=1))


def test_scores_with_deaths():
    onset, death, after = (stats.weibull_min(1.5, scale=scale) for scale in (8, 20, 5))
    design = IllnessDeathDesign(400, onset=onset, death=death, death_after_onset=after)
    y, times = design.sample(0), [3.0, 6]
    reader = isv.ParametricMLE(sensitivity=0.8, specificity=0.98)
    model, X = isv.IllnessDeath(reader).fit(y), np.zeros((400, 1))
    for cause, risk in (
        ("onset", model.predict_incidence(times)),
        (None, 1 - model.predict_survival(times)),
    ):
        score = brier_score(y, 1 - risk, times, cause=cause, corrected_by=reader)
        assert_allclose(score, risk * (1 - risk), atol=0.004)  # as for any risk that is right
    row = isv.calibration_table(model, X, y, 6, cause="onset", corrected_by=reader).iloc[0]
    assert row["lower"] < row["predicted"] == pytest.approx(row["observed"], abs=1e-4)


def test_tests_of_one_cause():
    X, y = study(7, 300, exact=1, unknown=0)
    arm, site = X[:, 0] > 0, np.arange(300) % 2
    alone = IntervalData.from_events(y.outcome.left, y._code == 0)
    plain = isv.compare_groups(isv.TurnbullNPMLE(), alone, arm, strata=site)
    assert isv.compare_groups(FREE, y, arm, strata=site, cause=1) == plain
    assert isv.compare_groups(isv.TurnbullNPMLE(), y, arm).degrees_of_freedom == 3
    X, y = study(7, 300)
    arms = pd.DataFrame({"arm": X[:, 0] > 0, "site": site})
    full, reduced = (
        CompetingRisks(isv.ParametricMLE(), columns=c, strata="site").fit(arms, y)
        for c in (None, {1: []})
    )
    test = isv.compare_groups(WEIBULL, y, arms["arm"], strata=site, cause=1)
    assert test.statistic == pytest.approx(full.likelihood_ratio_test(reduced).statistic, rel=0.15)
    assert test.observed_less_expected[True] > 0


def test_tests_with_deaths():
    y, arm = IllnessDeathDesign(300).sample(1), np.arange(300) % 2
    reader = isv.ParametricMLE("exponential", sensitivity=0.8, specificity=0.98)
    test = isv.compare_groups(reader, y, arm, cause="onset")
    assert test.p_value == pytest.approx(
        isv.IllnessDeath(reader).fit(arm[:, None], y).summary()["p_value"].iloc[0], abs=0.02
    )


def test_the_causes_as_people_write_them():
    ends = [[0, 1], [1, 2], [3, None]]
    assert CompetingRisksData(ends, [10.0, 2.0, 0.0]).causes == (2, 10)
    assert CompetingRisksData(ends, [0, 1, None]).causes == (0, 1)
    ordered = CompetingRisksData(
        ends, pd.Series(pd.Categorical(["b", "a", "censored"], ["censored", "b", "a"]))
    )
    assert ordered.causes == ordered[:1].causes == ("b", "a")
    assert CompetingRisksData.from_frame(ordered.to_frame()).cause.tolist() == ["b", "a", None]
    with pytest.warns(UserWarning, match="cause of its own"):
        CompetingRisksData(ends, ["a", "Unknown", None])


Y = CompetingRisksData([[0, 1], [1, 2], [3, None]], ["a", "b", None])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CompetingRisksData([[0, 1], [3, None]], ["a", "a"]), "Row 1 is censored"),
        (lambda: CompetingRisksData([[0, 1], [3, None]], ["a"]), "cause"),
        (lambda: CompetingRisksData(isv.PanelData([0], [1], [1]), ["a"]), "MultiState"),
        (lambda: CompetingRisks(isv.SplineMLE(sensitivity=0.9)).fit(Y), "MultiState"),
        (lambda: CompetingRisks(isv.SplineMLE(cure=0.1)).fit(Y), "without cure"),
        (lambda: CompetingRisks(columns={"c": []}).fit([[0], [1], [2]], Y), "'a', 'b'"),
        (lambda: FREE.fit(Y).transition("a"), "no hazard for each"),
        (lambda: isv.SplineMLE().fit(Y), "CompetingRisks"),
        (
            lambda: isv.compare_groups(isv.SplineMLE(), Y.outcome, [0, 1, 0], cause="a"),
            "cause needs",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_nothing_has_happened_by_the_time_that_is_given():
    fit = isv.WaldCI(FREE).fit(study(0, 100, exact=1, unknown=0)[1])
    lower, upper = fit.predict_incidence_interval([1, 2, 5], given=2)
    assert not upper[:2].any()
    assert lower[2].any()


def test_time_lost_beyond_follow_up_warns():
    y = CompetingRisksData([[1, 1], [2, 2], [3, None]], ["a", "b", None])
    with pytest.warns(UserWarning, match="only a lower bound: follow-up ends at 3, when 33%"):
        FREE.fit(y).time_lost(100)


def test_the_time_lost_to_a_cause_that_has_not_come_yet_has_limits_of_some_width():
    times = np.arange(1.0, 41)
    fit = isv.WaldCI(FREE).fit(CompetingRisksData(times, np.where(times < 30, "a", "b")))
    lower, upper = fit.time_lost_interval(20)
    assert lower[1] == 0 < upper[1] == pytest.approx(20 * fit.predict_incidence_interval(20)[1][1])


def test_wald_limits_with_late_entry_when_the_last_time_is_an_event():
    """The incidence at an earlier time cannot depend on how the last subject leaves."""
    y = study(0, 60, exact=1, unknown=0, late=True)[1]
    rows = pd.DataFrame({"time": y.outcome.left, "entry": y.outcome.entry, "cause": y.cause})
    limits = []
    for cause in (1, None):
        rows.loc[60] = 30, 0, cause
        y = CompetingRisksData.from_frame(rows, time="time", entry="entry")
        limits.append(isv.WaldCI(FREE).fit(y).predict_incidence_interval(3))
    assert_allclose(*limits, rtol=1e-5)


@quiet
def test_later_entrants_count_after_a_risk_set_has_emptied():
    rows = pd.DataFrame({"entry": [0, 2, 2, 2, 2], "time": [1, 3, 4, 5, 6]})
    rows["cause"] = [*"aaba", None]
    y = CompetingRisksData.from_frame(rows, time="time", entry="entry")
    model = FREE.fit(y)
    assert_allclose(model.predict_states(4.5, given=2), [0.5, 0.25, 0.25])
    assert_allclose(model.predict_survival(4.5, given=2), 0.5)
    assert_allclose(model.time_lost(5, given=2), [0.5, 0.25])
    with pytest.warns(UserWarning, match="number of events"):
        wald = isv.WaldCI(FREE).fit(y)
    with pytest.raises(ValueError, match="A risk set empties"):
        wald.predict_incidence_interval(4.5, given=2)


def test_a_blank_cause_beside_a_label_for_the_censored_is_refused():
    rows = pd.DataFrame({"time": [1, 2, 3, 4], "cause": ["a", "censored", None, "b"]})
    with pytest.raises(ValueError, match="blank in row 2.*'censored'"):
        CompetingRisksData.from_frame(rows, time="time")
    y = CompetingRisksData.from_frame(rows.assign(e=[1, 0, 1, 1]), time="time", event="e")
    assert "1 of unknown cause, 1 censored" in repr(y)


@pytest.mark.filterwarnings("error")
def test_the_original_causes_may_stay_beside_merged_ones():
    rows = pd.DataFrame({"time": [1, 2, 3], "cause": [*"abc"], "merged": [*"aab"]})
    assert CompetingRisksData.from_frame(rows, time="time", cause="merged").causes == ("a", "b")
