"""Delayed entry and cutoffs."""

import warnings

import numpy as np
import pandas as pd
import pytest
import slow
from hypothesis import example, given, settings
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats
from sksurv.nonparametric import kaplan_meier_estimator

from imperfect_surv import (
    BootstrapCI,
    DoublyCensoredData,
    DoublyCensoredNPMLE,
    IdentifiabilityWarning,
    IntervalData,
    MisclassifiedNPMLE,
    PanelData,
    ParametricMLE,
    ProfileCI,
    ProportionalHazards,
    SplineMLE,
    TurnbullNPMLE,
    WaldCI,
)
from imperfect_surv.datasets import load_breast_cosmesis

small_studies = pytest.mark.filterwarnings("ignore::imperfect_surv.IdentifiabilityWarning")


def dense_maximum(records, windows, starts):
    """The best of several searches over masses, by Turnbull's self-consistency with ghosts."""
    best = -np.inf
    for mass in starts:
        for _ in range(400):
            ratio = (1 / (records @ mass)) @ records / ((1 / (windows @ mass)) @ windows + 1e-300)
            mass = mass * ratio / (mass @ ratio) + 1e-200
        best = max(best, np.log(records @ mass / (windows @ mass)).sum())
    return best


def assert_maximum(model, y, times, records, windows, n_starts):
    """The highest of all; or a local one, where the fit warns that the curve can collapse."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", IdentifiabilityWarning)
        model.fit(y)
    mass = slow.masses_on(model.curve_, times) + 1e-200
    collapses = [text for w in caught if (text := str(w.message)).startswith("Nobody")]
    others = np.random.default_rng(0).dirichlet(np.ones(len(mass)), 0 if collapses else n_starts)
    # Between entries and cutoffs the likelihood may then rise without end, as rates fall to 0.
    if not (any("cutoff" in text for text in collapses) and not windows[:, 0].all()):
        assert model.log_likelihood_ >= dense_maximum(records, windows, [mass, *others]) - 1e-4
    assert_allclose(
        np.log(records @ mass / (windows @ mass)).sum(), model.log_likelihood_, atol=1e-5
    )


def late_entries(n=300, seed=0):
    rng = np.random.default_rng(seed)
    entry, time = rng.integers(0, 8, n) * 1.0, np.ceil(10 * rng.weibull(1.5, n))
    end = entry + rng.integers(1, 12, n)
    kept = time > entry
    return entry[kept], np.minimum(time, end)[kept], (time <= end)[kept]


@small_studies
@given(slow.seeds)
def test_right_censored_data_give_kaplan_meier(seed):
    entry, time, event = late_entries(40, seed)
    times, survival = kaplan_meier_estimator(event, time, entry)
    model = TurnbullNPMLE().fit(IntervalData.from_events(time, event, entry=entry))
    assert_allclose(model.predict_survival(times), survival, atol=1e-12)


def test_wald_errors_are_greenwoods_also_given_a_later_time():
    entry, time, event = late_entries()
    model = WaldCI(TurnbullNPMLE()).fit(IntervalData.from_events(time, event, entry=entry))
    days = np.arange(1, 10)[:, None]
    d, n = ((time == days) & event).sum(1), ((entry < days) & (time >= days)).sum(1)
    for start in (0, 4):
        survival = np.prod(1 - (d / n)[start:])
        assert_allclose(model.predict_survival(9, given=start), survival)
        greenwood = survival * np.sqrt(np.sum((d / n / (n - d))[start:]))
        assert_allclose(model.predict_standard_error(9, given=start), greenwood, rtol=1e-5)


@pytest.mark.parametrize("start", [None, 4])
@pytest.mark.parametrize("mirrored", [False, True])
def test_the_three_interval_methods_agree(start, mirrored):
    entry, time, event = late_entries(1500)
    y = IntervalData.from_events(time, event, entry=entry)
    if mirrored:
        y = IntervalData(20 - time[event], 20 - time[event], cutoff=19.5 - entry[event])
    at, plain = [13.5 if mirrored else 7.5], TurnbullNPMLE()
    wald = WaldCI(plain).fit(y).predict_interval(at, given=start)
    for method in (ProfileCI(plain), BootstrapCI(plain, n_resamples=300, random_state=0)):
        assert_allclose(method.fit(y).predict_interval(at, given=start), wald, atol=0.015)


@settings(max_examples=20)
@given(slow.seeds)
@example(43933)  # it has no maximum
def test_intervals_reach_the_dense_maximum(seed):
    rng = np.random.default_rng(seed)
    left, right = slow.random_intervals(seed)
    n, use = len(left), rng.integers(1, 4)
    entry = np.minimum(rng.integers(-5, 6, n), right - 0.5) if use & 1 else np.full(n, -np.inf)
    cutoff = np.maximum(rng.integers(3, 13, n), np.maximum(left, entry) + 1)
    cutoff = cutoff if use & 2 else np.full(n, np.inf)
    closed = rng.choice(["right", "both"])
    y = IntervalData(left, right, closed=closed, entry=entry, cutoff=cutoff)
    times = slow.probes(left, right, entry, cutoff)
    windows = slow.interval_matrix(entry, cutoff, times)
    records = slow.interval_matrix(left, right, times, closed) * windows
    assert_maximum(TurnbullNPMLE(), y, times, records, windows, 1)


@settings(max_examples=20)
@given(slow.seeds)
@example(5717)  # it collapses, and has a higher peak than the one found
def test_imperfect_tests_reach_the_dense_maximum(seed):
    frame, accuracy = slow.random_panel(seed)
    frame["entry"] = np.random.default_rng(seed).integers(-4, 4, 12)[frame["subject"]]
    y = PanelData.from_frame(frame, entry="entry")
    times = slow.probes(slow.panel_probes(frame), frame["entry"])
    first = frame.groupby("subject", sort=False)[["entry", "exposure_end"]].first().min(axis=1)
    windows = slow.interval_matrix(first, first + np.inf, times)
    records = slow.history_matrix(frame, times, **accuracy) * windows
    assert_maximum(MisclassifiedNPMLE(**accuracy), y, times, records, windows, 4)


@pytest.mark.parametrize("estimator", [TurnbullNPMLE(), ParametricMLE(), SplineMLE()], ids=repr)
@pytest.mark.parametrize("regression", [False, True])
def test_an_entry_before_all_and_a_cutoff_after_all_change_nothing(estimator, regression):
    X, y = load_breast_cosmesis(return_X_y=True)
    model = ProportionalHazards(estimator) if regression else estimator
    expected = model.fit(X, y).predict_survival([10, 30], X[:2]), model.score(X, y)
    for selection in ({"entry": 0}, {"entry": -3}, {"cutoff": np.inf}):
        selected = IntervalData(y.left, y.right, **selection)
        assert_allclose(
            model.fit(X, selected).predict_survival([10, 30], X[:2]), expected[0], atol=1e-5
        )
        assert model.score(X, selected) == pytest.approx(expected[1])


def test_massachusetts(shared, references):
    frame, expected = (
        pd.read_csv(shared / "massachusetts_panel.csv"),
        references["massachusetts_panel"],
    )
    X, y = frame[["male"]], IntervalData.from_frame(frame, entry="entry")
    model, weibull = (
        ProportionalHazards(ParametricMLE()).fit(X, y),
        expected["weibull_proportional_hazards"],
    )
    assert model.log_likelihood_ == pytest.approx(weibull["log_likelihood"], abs=1e-5)
    assert_allclose(
        [model.coef_, model.standard_error_],
        [[weibull["coef"]], [weibull["standard_error"]]],
        atol=1e-4,
    )
    stretches = ", ".join(rf"\({a:g}, {b:g}\]" for a, b in expected["nobody_known_to_pass"])
    for estimator in (ProportionalHazards(), WaldCI(TurnbullNPMLE())):
        with pytest.warns(IdentifiabilityWarning, match=stretches):
            estimator.fit(X, y)
        assert estimator.predict_survival(70) < 1e-4
    lower, upper = estimator.predict_interval(80, given=70)
    assert lower < model.predict_survival(80, given=70) + 0.03 < upper + 0.06 < lower + 0.26
    assert 70 < estimator.predict_quantile(0.5, given=70) < 80


@pytest.mark.filterwarnings("ignore:The data do not determine")
def test_transfusion(shared, references):
    frame, expected = pd.read_csv(shared / "transfusion_aids.csv"), references["transfusion_aids"]
    y = IntervalData(frame["time"], frame["time"], cutoff=frame["cutoff"])
    incidence = 1 - TurnbullNPMLE().fit(y).predict_survival(expected["times"])
    assert_allclose(incidence, expected["cumulative_incidence"], atol=1e-6)
    with pytest.warns(IdentifiabilityWarning, match="tail is not determined"):
        ParametricMLE().fit(y)


def outbreak(n, growth=0.15):
    rng = np.random.default_rng(0)
    infected = 30 - rng.exponential(1 / growth, n)
    onset = infected + rng.lognormal(np.log(5), 0.4, n)
    first, day = np.floor(infected)[onset < 30], np.floor(onset)[onset < 30]
    return DoublyCensoredData(first, first, day, day, cutoff=29, whole_days=True)


def test_doubly_censored_cutoff_matches_quadrature():
    y = outbreak(150)
    x = y.origin_left[:, None] + np.linspace(0, 1, 41)

    def loss(point):
        shape, scale = np.exp(point)
        c, d, last = (
            integrate.simpson(special.ndtr(np.log((end[:, None] - x).clip(1e-300) / scale) / shape))
            for end in (y.event_left, y.event_right, y.cutoff)
        )
        return -np.log((d - c) / last).sum()

    best = optimize.minimize(loss, [-1, 1.5], method="Nelder-Mead", tol=1e-7)
    model = ParametricMLE("lognormal", origin="uniform").fit(y)
    assert_allclose(list(model.params_.values()), np.exp(best.x), rtol=1e-3)
    assert model.log_likelihood_ == pytest.approx(-best.fun, abs=1e-2)


@pytest.mark.parametrize(
    "estimator", [ParametricMLE("lognormal"), SplineMLE(), DoublyCensoredNPMLE()], ids=repr
)
def test_a_growing_outbreak_gives_the_true_median(estimator):
    assert estimator.fit(outbreak(6000)).predict_quantile(0.5) == pytest.approx(5, abs=0.2)


def test_score_divides_by_the_selection():
    truth = stats.weibull_min(2, scale=5)
    y = IntervalData([2, 1], [3, None], entry=[1, 2], cutoff=[6, 4])
    model = ParametricMLE().fit(truth.ppf(np.linspace(0.01, 0.99, 50)))
    S = model.distribution_.sf
    assert model.score(y) == pytest.approx(np.log((S(2) - S(3)) / (S(1) - S(6))) / 2, abs=1e-5)


def test_a_case_on_its_origins_date_names_whole_days():
    with pytest.raises(ValueError, match="whole_days"):
        ParametricMLE().fit(DoublyCensoredData([1, 2], [1, 2], [1, 5], [1, 5]))
