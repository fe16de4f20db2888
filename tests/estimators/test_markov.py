"""Markov models, against sums over all paths, msm's answers and the package's other models."""

import itertools
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose
from scipy import integrate, linalg, optimize
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from slow import hessian, seeds

import imperfect_surv as isv
from imperfect_surv import (
    AcquisitionClearance,
    IdentifiabilityWarning,
    MultiState,
    StateData,
    metrics,
)
from imperfect_surv.estimators import fit_keeping_data
from imperfect_surv.likelihood.core import Layout
from imperfect_surv.simulation import ClearanceDesign, MultiStateDesign, run_study

BOTH = ["sensitivity", "specificity"]
CAV = [(1, 2), (1, 4), (2, 1), (2, 3), (2, 4), (3, 2), (3, 4)]
ONWARD = [pair for pair in CAV if pair[0] < pair[1]]
MISREAD = dict.fromkeys([(1, 2), (2, 1), (2, 3), (3, 2)], 0.1)
DEATH = {(0, 1): 0.3, (1, 0): 0.2, (0, 2): 0.05, (1, 2): 0.2}


def generator(rates, size):
    matrix = np.zeros((size, size))
    for pair, rate in rates.items():
        matrix[pair] = rate
    return matrix - np.diag(matrix.sum(axis=1))


def awkward_study(seed):
    """Three states, with errors, blanks, verified rows, deaths and a covariate that changes."""
    rng = np.random.default_rng(seed)
    misread = {(0, 1): 0.1, (1, 0): 0.15}
    design = MultiStateDesign(
        25, DEATH, initial={0: 0.6, 1: 0.4}, misclassification=misread, exact=[2], visits=3
    )
    rows = design.sample(rng).to_frame()
    later = (rows["time"] > 0) & (rows["state"] != 2)
    rows["state"] = rows["state"].mask(later & (rng.random(len(rows)) < 0.2))
    rows["verified"] = later & (rng.random(len(rows)) < 0.2)
    table = {"subject": np.repeat(range(25), 2), "x": rng.normal(size=50)}
    table["start"] = np.column_stack([np.zeros(25), rng.uniform(1, 5, 25)]).ravel()
    return rows, pd.DataFrame(table), misread


def over_all_paths(visits, generator_at, changes, initial, reading):
    """Each sequence of true states at a subject's visits, with its joint probability."""
    moves, start = [], 0.0
    for visit in visits.itertuples():
        cuts = np.unique(np.clip([start, *changes, visit.time], start, visit.time))
        move = np.eye(3)
        for low, high in itertools.pairwise(cuts):
            move = move @ linalg.expm(generator_at(high) * (high - low))
        if visit.state == 2:
            move, chance = move @ generator_at(visit.time), np.eye(3)[2]
        elif np.isnan(visit.state):
            chance = np.array([1, 1, 0])
        else:
            chance = (np.eye(3) if visit.verified else reading)[:, int(visit.state)]
        moves.append(move * chance)
        start = visit.time
    paths = np.array(list(itertools.product(range(3), repeat=len(moves) + 1)))
    steps = [move[paths[:, k], paths[:, k + 1]] for k, move in enumerate(moves)]
    return paths[:, 1:], initial[paths[:, 0]] * np.prod(steps, axis=0)


@pytest.mark.filterwarnings("ignore::imperfect_surv.IdentifiabilityWarning")
@settings(max_examples=5)
@given(seeds)
def test_the_likelihood_and_the_true_states_are_sums_over_all_paths(seed):
    rows, table, misread = awkward_study(seed)
    y, X = StateData.from_frame(rows, exact=[2]), isv.CovariateHistory(table)
    model = MultiState(
        list(DEATH),
        misclassification=misread,
        estimate="misclassification",
        breaks={(0, 1): [3]},
        columns={"initial": []},
        alpha=1.0,
    ).fit(X, y)
    reading, total, chances = generator(model.misclassification_, 3) + np.eye(3), 0.0, []
    for subject, visits in rows.groupby("subject"):
        own = table[table["subject"] == subject]

        def generator_at(time, own=own):
            x = own["x"].iloc[int(time > own["start"].iloc[1])]
            rates = [*model.rates_.values()]
            rates.pop(int(time <= 3))
            rates *= np.exp(model.coef_ * (x - model.mean_))
            return generator(dict(zip(DEATH, rates, strict=True)), 3)

        changes = [3, own["start"].iloc[1]]
        paths, joint = over_all_paths(visits, generator_at, changes, model.initial_, reading)
        total += np.log(joint.sum())
        chances += [np.bincount(states, joint, 3) / joint.sum() for states in paths.T]
    assert model.log_likelihood_ == pytest.approx(total, abs=1e-6)
    assert model.score(X, y) * 25 == pytest.approx(total, abs=1e-6)
    assert_allclose(model.state_probabilities(X, y), chances, atol=1e-7)


@pytest.mark.filterwarnings("ignore::imperfect_surv.IdentifiabilityWarning")
@pytest.mark.parametrize("speed", [0, 4])
def test_derivatives_are_exact_at_equal_rates_and_at_fast_ones(speed):
    rows, table, misread = awkward_study(0)
    y, X = StateData.from_frame(rows, exact=[2]), isv.CovariateHistory(table)
    model = MultiState(list(DEATH), misclassification=misread, estimate="misclassification")
    solver = fit_keeping_data(model, X, y, np.ones(25)).data.problem
    start, weights = solver.chain.start(solver.covariates.n_columns), np.arange(25) % 3
    start["rates"] = np.array([speed, speed, -2, -2]) - np.log(solver.chain.crude)
    assert_exact_derivatives(solver, start, weights)


def assert_exact_derivatives(solver, start, weights):
    layout = Layout(start)

    def expand(point):
        return solver._likelihood.expand(layout.split(point), 1.0 * weights)

    here = expand(point := layout.join(start))
    pairs = [(expand(point + step), expand(point - step)) for step in 1e-5 * np.eye(len(point))]
    assert_allclose(here.gradient, [(a.value - b.value) / 2e-5 for a, b in pairs], atol=1e-6)
    assert_allclose(
        here.information, [(b.gradient - a.gradient) / 2e-5 for a, b in pairs], atol=1e-6
    )


@pytest.mark.filterwarnings("ignore::imperfect_surv.IdentifiabilityWarning")
def test_with_all_times_exact_rates_are_events_over_time():
    y = StateData([1, 1, 1, 2, 2, 3, 3], [0, 1, 2, 0, 2, 0, 3], [0, 1, 2, 0, 2, 0, 0], exact=[1, 2])
    model = MultiState([(0, 1), (1, 2), (0, 2)]).fit(y)
    assert_allclose(list(model.rates_.values()), [1 / 6, 1, 1 / 6], rtol=1e-4)
    whole = generator({(0, 1): 1 / 6, (1, 2): 1, (0, 2): 1 / 6}, 3)
    assert_allclose(model.transition_probabilities(2), linalg.expm(2 * whole), rtol=1e-4)
    y = StateData([1] * 4 + [2] * 4, [0, 1, 3, 4, 0, 2, 3, 5], list("wswswsww"), exact=["w", "s"])
    model = MultiState([("w", "s"), ("s", "w")]).fit(y)
    assert_allclose(list(model.rates_.values()), [3 / 6, 2 / 3], rtol=1e-4)


@pytest.mark.filterwarnings("ignore::imperfect_surv.IdentifiabilityWarning")
@pytest.mark.parametrize("initial", ["first", "stationary"])
def test_an_exact_state_that_is_left_unseen(initial):
    times, states = [0, 1, 3, 4, 0, 2, 3, 5, 0, 9, 10, 12], list("wswswswwwssw")
    y, X = StateData(np.repeat([1, 2, 3], 4), times, states, exact=["s"]), np.c_[[0.0, 1, 3]]
    estimator = MultiState([("w", "s"), ("s", "w")], initial=initial)
    with pytest.warns(UserWarning, match="read as one stay"):
        model = estimator.fit(y)

    def log_likelihood(rates):
        a, b = rates

        def well_again(t):
            return b * (np.exp(-a * t) - np.exp(-b * t)) / (b - a)

        first = 3 * np.log(b / (a + b)) * (initial == "stationary")
        return first + np.log(a**4 * well_again(2) ** 2 * well_again(1)) - 15 * a - b

    found = list(model.rates_.values())
    assert model.log_likelihood_ == pytest.approx(log_likelihood(found))
    assert_allclose(optimize.approx_fprime(found, log_likelihood, 1e-7), 0, atol=1e-3)
    assert model.score(y) * 3 == pytest.approx(model.log_likelihood_)
    assert_allclose(model.state_probabilities(y)["s"], y.state == "s", atol=1e-12)
    with warnings.catch_warnings(action="ignore"):
        solver = fit_keeping_data(estimator, X, y, np.ones(3)).data.problem
    start = solver.chain.start(2) | {"rates": np.array([0.5, 1.5]), "coef": np.array([0.2, -0.1])}
    assert_exact_derivatives(solver, start, np.array([1, 2, 1]))


def read(shared, name, chosen="time == time"):
    rows = pd.read_csv(shared / f"{name}.csv").query(chosen)
    return rows[rows.groupby("subject")["time"].transform("size") > 1]


@pytest.mark.filterwarnings(
    "ignore:Estimated errors and short", "ignore:The transition matrix rests"
)
@pytest.mark.parametrize(
    ("study", "fit", "estimator", "columns"),
    [
        ("toenail", "perfect", AcquisitionClearance(), []),
        ("toenail", "perfect_covariate", AcquisitionClearance(), ["terbinafine"]),
        (
            "toenail",
            "fixed_errors_estimated_prevalence",
            AcquisitionClearance(sensitivity=0.9, specificity=0.98),
            [],
        ),
        ("toenail", "estimated_errors", AcquisitionClearance(estimate=BOTH), []),
        ("pneumococcus_malawi", "perfect", AcquisitionClearance(), []),
        ("pneumococcus_malawi", "estimated_errors", AcquisitionClearance(estimate=BOTH), []),
        ("cav_states", "perfect", MultiState(CAV), []),
        ("cav_states", "perfect_donor_age", MultiState(CAV), ["donor_age"]),
        (
            "cav_states",
            "errors",
            MultiState(ONWARD, misclassification=MISREAD, estimate="misclassification"),
            [],
        ),
    ],
)
def test_msm(shared, references, study, fit, estimator, columns):
    rows = read(shared, study, "visit > 0" if "malawi" in study else "time == time")
    if study == "cav_states":
        y = StateData.from_frame(rows, exact=[4], verified="firstobs")
    else:
        y = isv.PanelData.from_frame(rows)
    X, wanted = y.covariates(rows, columns) if columns else None, references[study][fit]
    model, zero = isv.WaldCI(estimator).fit(X, y), None if X is None else 0 * X[:1]
    assert model.log_likelihood_ == pytest.approx(wanted["log_likelihood"], abs=1e-3)
    pairs = tuple(np.transpose(getattr(estimator, "transitions", [(1, 2), (2, 1)])) - 1)
    rates = model.predict_rates(0, zero), *model.predict_rates_interval(0, zero)
    stays = model.mean_durations(zero), *model.mean_durations_interval(zero)
    for name, rate, stay in zip(["estimate", "lower", "upper"], rates, stays, strict=True):
        assert_allclose(rate.ravel(), np.array(wanted["rates"][name])[pairs], rtol=0.01)
        assert_allclose(stay[np.isfinite(stay)], wanted["mean_sojourn"][name], rtol=0.01)
    time, matrix = wanted["transition_probabilities"].values()
    assert_allclose(model.transition_probabilities(time, zero).squeeze(), matrix, rtol=0.01)
    for ratios in wanted.get("hazard_ratios", {}).values():
        expected = [ratios[name] for name in ("estimate", "lower", "upper")]
        assert_allclose(model.summary()[["hazard_ratio", "lower", "upper"]].T, expected, rtol=0.01)


@pytest.mark.parametrize(("fit", "test"), [("perfect", (1, 1)), ("imperfect", (0.9, 0.98))])
def test_the_reversible_catalytic_model(shared, references, fit, test):
    rows, wanted = (
        pd.read_csv(shared / "leptospirosis_fiji.csv"),
        references["leptospirosis_fiji"][fit],
    )
    y = isv.PanelData.from_counts(rows["age"], rows["positive"], rows["tested"])
    estimator = AcquisitionClearance(**dict(zip(BOTH, test, strict=True)))
    with pytest.raises(ValueError, match="initial=0"):
        estimator.fit(y)
    model = isv.WaldCI(estimator.set_params(initial=0)).fit(y)
    assert model.log_likelihood_ == pytest.approx(wanted["log_likelihood"], abs=1e-3)
    limits = [wanted[name]["wald"] for name in ("force_of_infection", "seroreversion")]
    assert_allclose(model.parameter_intervals()[["lower", "upper"]], limits, rtol=0.01)


def test_real_studies_that_cannot_tell_their_rates(shared):
    rows = read(shared, "otitis_bacteria")
    y = isv.PanelData.from_frame(rows)
    for X in (None, y.covariates(rows, ["active", "high_compliance"])):
        with pytest.warns(IdentifiabilityWarning, match="too far apart.*acquisition"):
            AcquisitionClearance().fit(X, y)
    y = isv.PanelData.from_frame(read(shared, "pneumococcus_malawi", "visit > 0"))
    with pytest.warns(IdentifiabilityWarning, match="errors and short episodes"):
        AcquisitionClearance(estimate=BOTH).fit(y)


def test_visits_far_apart_and_a_change_that_never_comes():
    fast = ClearanceDesign(300, 3, 5, sensitivity=1, specificity=1, visits=[2, 4, 6]).sample(0)
    with pytest.warns(IdentifiabilityWarning, match="too far apart.*acquisition.*clearance"):
        model = AcquisitionClearance().fit(fast)
    assert model.predict_states(50)[1] == pytest.approx(3 / 8, abs=0.04)
    lasting = ClearanceDesign(300, 0.1, 0, sensitivity=1, specificity=1).sample(0)
    with pytest.warns(IdentifiabilityWarning, match=r"\['clearance'\] are hardly identified"):
        AcquisitionClearance().fit(lasting)


def test_without_clearance_it_is_the_exponential_curve():
    panel = ClearanceDesign(300, 0.1, 0, initial=0).sample(0)
    rows = panel.to_frame().rename(columns={"result": "state"})
    chain = MultiState([(0, 1)], misclassification={(0, 1): 0.02, (1, 0): 0.1}, initial={0: 1})
    chain = isv.WaldCI(chain).fit(StateData.from_frame(rows))
    curve = isv.WaldCI(isv.ParametricMLE("exponential", sensitivity=0.9, specificity=0.98)).fit(
        panel
    )
    assert chain.log_likelihood_ == pytest.approx(curve.log_likelihood_, abs=1e-6)
    assert_allclose(chain.predict_interval([3, 9]), curve.predict_interval([3, 9]), rtol=1e-5)
    assert chain.predict_quantile(0.5) == pytest.approx(curve.predict_quantile(0.5), rel=1e-5)


def test_the_illness_death_graph_is_illness_death_with_constant_hazards():
    rates = {(0, 1): 0.15, (0, 2): 0.05, (1, 2): 0.2}
    y = MultiStateDesign(300, rates, exact=[2]).sample(0)
    rows, X = y.to_frame(), np.arange(300)[:, None] % 2
    last, tests = rows.groupby("subject").last(), rows[rows["state"] < 2]
    panel = isv.PanelData(tests["subject"], tests["time"], tests["state"])
    lives = isv.IllnessDeathData(panel, last["time"].to_numpy(), last["state"].to_numpy() == 2)
    chain, smooth = (
        MultiState(list(rates)).fit(X, y),
        isv.IllnessDeath(isv.ParametricMLE("exponential")).fit(X, lives),
    )
    assert chain.log_likelihood_ == pytest.approx(smooth.log_likelihood_, abs=2e-3)
    assert_allclose(chain.summary().iloc[:, :2], smooth.summary().iloc[:, :2], atol=1e-3)
    assert_allclose(
        chain.predict_states([2, 8], X[:2]), smooth.predict_states([2, 8], X[:2]), atol=1e-4
    )


def two_state_log_likelihood(rates, accuracy, rows, weights=None):
    """From equilibrium, by the closed form of the transition probabilities."""
    share, total = rates[0] / sum(rates), 0.0
    for subject, own in rows.groupby("subject"):
        infected = share
        for gap, result, test in zip(
            np.diff(own["time"], prepend=0), own["result"], own["test"], strict=True
        ):
            infected = share + (infected - share) * np.exp(-sum(rates) * gap)
            right, clear = accuracy[test]
            joint = np.array([1 - infected, infected]) * (
                [1 - clear, right] if result else [clear, 1 - right]
            )
            total += np.log(joint.sum()) * (1 if weights is None else weights[subject])
            infected = joint[1] / joint.sum()
    return total


def test_an_equilibrium_two_tests_validation_counts_and_weights():
    rows = ClearanceDesign(60, 0.1, 0.15, initial=0.4, visits=4).sample(0).to_frame()
    rows["test"], weights = np.resize(["a", "b"], len(rows)), 1 + np.arange(60) % 2
    estimator = AcquisitionClearance(
        sensitivity={"a": isv.Validation(45, 50), "b": 0.9}, specificity=0.98, initial="stationary"
    )
    model = isv.WaldCI(estimator).fit(isv.PanelData.from_frame(rows), sample_weight=weights)

    def log_likelihood(point):
        accuracy = {"a": (point[2], 0.98), "b": (0.9, 0.98)}
        counts = 45 * np.log(point[2]) + 5 * np.log1p(-point[2])
        return two_state_log_likelihood(point[:2], accuracy, rows, weights) + counts

    table = model.parameter_intervals()
    found = table["estimate"].to_numpy()
    assert model.log_likelihood_ == pytest.approx(log_likelihood(found), abs=1e-6)
    assert_allclose(optimize.approx_fprime(found, log_likelihood, 1e-8), 0, atol=0.01)
    errors = np.sqrt(np.linalg.inv(-hessian(log_likelihood, found)).diagonal())
    assert_allclose(table["standard_error"], errors, rtol=1e-3)
    assert_allclose(model.predict_states([0, 9])[:, 1], found[0] / found[:2].sum())
    assert_allclose(model.time_in_states(9)[1], 9 * found[0] / found[:2].sum())


@pytest.fixture(scope="module")
def fitted():
    y = MultiStateDesign(400, DEATH, initial={0: 0.7, 1: 0.3}, exact=[2]).sample(0)
    X = pd.DataFrame({"arm": np.resize(["a", "b"], 400)})
    return isv.WaldCI(MultiState(list(DEATH), breaks=[4])).fit(X, y), X, y


def test_predictions_follow_the_rates_across_a_break(fitted):
    model, X, _ = fitted
    early, late = (
        generator(dict(zip(DEATH, rates, strict=True)), 3)
        for rates in model.predict_rates([0, 4], X[1:2])[0]
    )

    def moved(time, start=0):
        first, rest = max(min(time, 4) - start, 0), max(time - max(start, 4), 0)
        return linalg.expm(early * first) @ linalg.expm(late * rest)

    assert_allclose(model.transition_probabilities(7, X[:2], start=1)[1], moved(7, 1))
    assert_allclose(
        model.predict_states([2, 700], X[:2])[1], model.initial_ @ [moved(2), moved(700)]
    )
    assert_allclose(model.predict_states(7, X[:2], given=3)[1], moved(7, 3)[0])
    lived = integrate.quad_vec(lambda t: model.initial_ @ moved(t), 0, 7, points=[4])[0]
    assert_allclose(model.time_in_states(7, X[:2])[1], lived)
    a, b = -early.diagonal()[:2], -late.diagonal()[:2]
    stays = -np.expm1(-4 * a) / a + np.exp(-4 * a) / b
    assert_allclose(model.mean_durations(X[:2])[1], [*stays, np.inf])
    assert_allclose(model.predict_survival(7, X[:2])[1], np.exp(-4 * a[0] - 3 * b[0]))
    times = np.array([0, 1, 4, 7])
    risks = 1 - model.predict_survival(times, X[1:2])[0]
    assert_allclose(model.predict_quantile([*risks, 1], X[:2])[1], [*times, np.inf])
    assert_allclose(model.predict_quantile(1 - model.predict_survival(times)), times)
    assert pickle.loads(pickle.dumps(model)).mean_durations_interval()[1][2] == np.inf


def test_the_bootstrap_agrees_with_the_delta_method():
    y = ClearanceDesign(300, 0.1, 0.15, visits=4).sample(0)
    estimator = AcquisitionClearance(sensitivity=isv.Validation(90, 100), specificity=0.98)
    wald, resampled = (
        isv.WaldCI(estimator, confidence_level=0.68).fit(y),
        isv.BootstrapCI(estimator, n_resamples=150, confidence_level=0.68, random_state=0).fit(y),
    )
    for name, arguments in {
        "predict_states": [[0, 5]],
        "time_in_states": [8],
        "mean_durations": [],
        "transition_probabilities": [2],
    }.items():
        widths = [
            np.diff(getattr(m, f"{name}_interval")(*arguments), axis=0) for m in (wald, resampled)
        ]
        assert_allclose(*widths, rtol=0.25)


def test_clusters_of_copies_give_the_errors_of_one_copy():
    y, X = ClearanceDesign(200, 0.1, 0.15).sample(0), np.arange(200)[:, None] % 2
    estimator, thrice = (
        AcquisitionClearance(sensitivity=0.9, specificity=0.98),
        np.tile(range(200), 3),
    )
    one = estimator.set_params(robust=True).fit(X, y).summary()
    assert list(one.index) == ["acquisition: x0", "clearance: x0", "initial: x0"]
    copies = estimator.set_params(robust=False).fit(X[thrice], y[thrice], clusters=thrice)
    assert_allclose(copies.summary().iloc[:, :2], one.iloc[:, :2], rtol=1e-4)


@pytest.mark.parametrize(("unit", "origin"), [(1e-4, 0), (86_400, 1.7e9), (1, 2015)])
def test_any_unit_and_origin_of_time(fitted, unit, origin):
    model, X, y = fitted
    rows = y.to_frame()
    moved = StateData.from_frame(rows.assign(time=rows["time"] * unit + origin), exact=[2])
    other = MultiState(list(DEATH), breaks=[4 * unit + origin]).fit(X, moved)
    assert_allclose(other.coef_, model.coef_, atol=1e-5)
    assert_allclose(other.mean_durations() / unit, model.mean_durations(), rtol=1e-5)
    assert_allclose(other.predict_states(6 * unit + origin), model.predict_states(6), rtol=1e-5)


def test_entry_and_the_end_of_exposure():
    # Two are free at 1; of them one is infected by 3, and stays so through 5 without exposure.
    y = isv.PanelData(
        [0, 1, 1, 2, 2], [3, 3, 5, 3, 6], [0, 1, 1, 1, 0], entry=1, exposure_end=[3] * 5
    )
    with pytest.warns(IdentifiabilityWarning):
        model = AcquisitionClearance().fit(y)
    a, c = model.rates_.values()
    infected = -a / (a + c) * np.expm1(-2 * (a + c))
    chance = (1 - infected) * infected**2 * np.exp(-2 * c) * -np.expm1(-3 * c)
    assert model.log_likelihood_ == pytest.approx(np.log(chance))


def test_a_search_over_a_pipeline_and_a_likelihood_ratio(fitted):
    model, _, y = fitted
    noise = np.random.default_rng(0).normal(size=(400, 3))
    pipeline = make_pipeline(StandardScaler(), MultiState(list(DEATH)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", IdentifiabilityWarning)
        search = GridSearchCV(pipeline, {"multistate__alpha": [1, 1e4]}, cv=2)
        wrapped = isv.WaldCI(search).fit(noise, y)
    assert wrapped.estimator_.best_params_ == {"multistate__alpha": 1e4}
    assert wrapped.mean_durations_interval(noise[:5])[0].shape == (5, 3)
    null = MultiState(list(DEATH), breaks=[4]).fit(y).log_likelihood_
    test = model.estimator_.likelihood_ratio_test()
    assert test[:2] == pytest.approx((2 * (model.log_likelihood_ - null), 4), abs=1e-4)


def test_the_checks_find_errors_and_rates_that_change():
    y = ClearanceDesign(1000).sample(0)
    right, naive = AcquisitionClearance(sensitivity=0.9, specificity=0.98), AcquisitionClearance()
    assert isv.check_fit(right, y)["p_value"].min() > 0.001
    assert isv.check_fit(naive, y).loc["Markov property", "p_value"] < 1e-6
    rows = ClearanceDesign(1000, 0.1, 0.02, initial=0, visits=range(1, 9)).sample(0).to_frame()
    bent = isv.PanelData.from_frame(rows.assign(time=rows["time"] ** 2))
    row = isv.check_fit(right, bent).loc["observed and expected"]
    assert row["p_value"] < 1e-6
    assert "'free'" in row["finding"] or "'infected'" in row["finding"]


def test_predictions_that_start_before_the_subjects_do():
    rows = ClearanceDesign(200, 0.05, 0.3, initial=0.6, sensitivity=1, specificity=1, visits=3)
    rows = rows.sample(0).to_frame()
    late, calendar = (
        isv.WaldCI(AcquisitionClearance()).fit(
            isv.PanelData.from_frame(rows.assign(time=rows["time"] + shift))
        )
        for shift in (12 * (rows["subject"] > 0), 2000)
    )
    for predict in (late.predict_states, late.time_in_states):
        with pytest.warns(UserWarning, match="as late as 12.*first visit.*given=.*stationary"):
            predict(12)
    with pytest.warns(UserWarning, match="given=2000"):
        calendar.predict_survival(2010)
    with pytest.warns(UserWarning, match="start=2000"):
        calendar.transition_probabilities(2010)
    with warnings.catch_warnings(action="error"):
        late.predict_states(13, given=12), calendar.predict_states(2010)
        calendar.predict_survival(2010, given=2000)
        assert_allclose(
            calendar.transition_probabilities(2010, start=2000),
            calendar.transition_probabilities(10),
        )


def test_tools_for_one_event_refuse(fitted):
    model, X, y = fitted
    for scorer in (metrics.brier_scorer, metrics.auc_scorer, metrics.concordance_scorer):
        with pytest.raises(ValueError, match=r"different quantities.*check_fit"):
            scorer(model, X, y)
    with pytest.raises(ValueError, match="check_fit"):
        isv.calibration_table(model, X, y, 3)
    with pytest.raises(ValueError, match="likelihood_ratio_test"):
        isv.compare_groups(MultiState(list(DEATH)), y, X["arm"])
    assert metrics.log_likelihood_scorer(model, X, y) == pytest.approx(model.score(X, y))


def test_a_study_refuses_another_first_state():
    design = MultiStateDesign(200, {(1, 2): 0.1, (2, 1): 0.2}, visits=3)
    estimators = {"same": MultiState([(1, 2), (2, 1)]), "other": MultiState([(2, 1), (1, 2)])}
    with pytest.warns(Warning, match="first state is 2"):
        study = run_study(design, estimators, times=[2], n_replicates=1, random_state=0)
    assert study.summary().set_index("estimator")["failures"].to_dict() == {"same": 0, "other": 1}


def said(estimator, *data):
    with warnings.catch_warnings(record=True, action="always") as caught:
        estimator.fit(*data)
    return " ".join(str(each.message) for each in caught)


def test_warnings_name_the_real_trouble(shared):
    rows = read(shared, "cav_states")
    y = StateData.from_frame(rows, exact=[4])
    text = said(MultiState(CAV), y.covariates(rows, ["female"]), y)
    assert "['2 -> 4: female'] have no finite estimate" in text
    assert "may be 0" not in text
    rows = MultiStateDesign(100, DEATH, exact=[2]).sample(0).to_frame()
    rows = rows.assign(state=rows["state"].mask(rows.index == 0))
    assert "A share" not in said(MultiState(list(DEATH)), StateData.from_frame(rows, exact=[2]))
    for result in (0, 1):
        y = isv.PanelData(np.repeat(range(20), 3), [0, 1, 2] * 20, [result] * 60)
        text = said(isv.WaldCI(AcquisitionClearance()), y)
        assert "few such changes were seen" in text
        assert "far apart" not in text
        assert "ProfileCI" not in text


BACK = StateData(["p"] * 3, [0, 1, 2.5], ["well", "ill", "well"])
GRAPH = [("well", "ill"), ("ill", "dead")]
LATER = StateData([1] * 3, [0, 1, 2], ["well", "dead", None], exact="dead")


@pytest.mark.parametrize(
    ("estimator", "y", "message"),
    [
        (
            MultiState(GRAPH),
            BACK,
            r"'p' is 'ill' at time 1 and then 'well' at time 2.5.*'ill', 'well'.*misreading",
        ),
        (MultiState(GRAPH), LATER, "'dead' at time 1 and then alive at time 2"),
        (MultiState(GRAPH, initial={"ill": 1}), BACK, "initial shares rule out"),
        (MultiState(GRAPH[1:]), BACK, "state 'well' at time 0, but transitions has only"),
        (MultiState(GRAPH, initial="stationary"), BACK, "absorbing"),
        (MultiState(GRAPH, initial={"well": 0.5}), BACK, "sum to 1"),
        (MultiState(GRAPH, estimate="misclassification"), BACK, "that misclassification lists"),
        (MultiState(GRAPH, misclassification={("ill", "dead"): 0.1}), LATER, "never misread"),
        (MultiState(GRAPH, breaks=[9]), BACK, "within follow-up"),
        (MultiState(GRAPH, columns={"onset": []}), BACK, "'well -> ill'"),
        (MultiState([("a", "a")]), BACK, "two different states"),
        (AcquisitionClearance(), BACK, "Use MultiState.*PanelData"),
        (
            MultiState(GRAPH),
            StateData([1, 1, 2, 2], [0, 1, 0, 1], ["well", "ill", "well", "dead"], exact=["ill"]),
            "exact state",
        ),
        (isv.SplineMLE(), BACK, "Use MultiState"),
        (isv.TurnbullNPMLE(), BACK, "Use MultiState"),
        (isv.SplineMLE(), isv.PanelData([0, 0], [1, 2], [1, 0]), "permanent.*AcquisitionClearance"),
        (AcquisitionClearance(initial=0), isv.PanelData([0, 0], [1, 1], [1, 0]), "below 1"),
        (
            AcquisitionClearance(estimate="error_correlation"),
            isv.PanelData([0], [1], [1]),
            "only a",
        ),
        (
            AcquisitionClearance(sensitivity=isv.SensitivityCurve([0, 1], [0, 1])),
            isv.PanelData([0], [1], [1]),
            "forgets",
        ),
    ],
)
def test_refusals(estimator, y, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit(y)


def test_state_data():
    rows = {"subject": [7, 3, 7, 7], "time": [2, 0, 0, 2], "state": ["dead", "none", "mild", ""]}
    y = StateData.from_frame(rows, exact=["dead"])
    assert y.state.tolist() == ["mild", None, "dead", "none"]
    assert y.to_intervals().to_frame().to_numpy().tolist() == [[0, 2], [0, np.inf]]
    assert StateData.from_frame(y[[1]].to_frame()).state.tolist() == ["none"]
    assert StateData([1, 1], [0, 1], [2.0, np.nan]).state.tolist() == [2, None]
    with pytest.warns(UserWarning, match="no row has it"):
        StateData.from_frame(rows, exact=["Dead"])


def test_groups_that_start_apart_warn_until_their_columns_act_on_the_start():
    rows = ClearanceDesign(300).sample(0).to_frame()
    first = ~rows["subject"].duplicated()
    rows["hiv"] = 1 * (rows["subject"] >= 150)
    rows["result"] = np.where(first, rows["subject"] % 10 < 2 + 5 * rows["hiv"], rows["result"])
    y = isv.PanelData.from_frame(rows)
    X, groups = y.covariates(rows, ["hiv"]), pd.DataFrame({"hiv": [0, 1]})
    pooled = AcquisitionClearance().fit(X, y)
    with pytest.warns(UserWarning, match="first states differ by .'hiv'"):
        pooled.predict_states(2, groups)
    with pytest.warns(UserWarning, match="first states differ by .'hiv'"):
        isv.standardize(pooled, X, "hiv", times=2, state="infected")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        apart = AcquisitionClearance(columns={"initial": ["hiv"]}).fit(X, y)
        assert_allclose(apart.predict_states(0, groups)[:, 1], [0.2, 0.7], atol=1e-6)
        balanced = pd.DataFrame({"hiv": np.arange(300) // 10 % 2})
        AcquisitionClearance().fit(balanced, y).predict_states(2, groups)


def test_a_horizon_before_the_first_visit_warns():
    rows = ClearanceDesign(80).sample(0).to_frame()
    y = isv.PanelData.from_frame(rows.assign(time=rows["time"] + 2000))
    with pytest.warns(UserWarning, match="counts from the first visit, at 2000"):
        AcquisitionClearance().fit(y).time_in_states(12)
