from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from imperfect_surv import (
    MisclassifiedNPMLE,
    PanelData,
    ProportionalHazards,
    Validation,
    compare_groups,
    plan_study,
)
from imperfect_surv.inference import _planning


def chances_by_listing(survival, sensitivity, specificity, missed=0.0, stop=False):
    """Every history's probability, in a plain loop."""
    masses, found = -np.diff([1, *survival, 0]), {}
    for history, cell in product(product("-+?", repeat=len(survival)), range(len(masses))):
        chance = masses[cell]
        for visit, outcome in enumerate(history):
            p = sensitivity if cell <= visit else 1 - specificity
            chance *= {"-": (1 - missed) * (1 - p), "+": (1 - missed) * p, "?": missed}[outcome]
        seen = history[: history.index("+") + 1] if stop and "+" in history else history
        found[seen] = found.get(seen, 0) + chance
    return {history: chance for history, chance in found.items() if chance}


def test_is_close_to_icensmis_for_a_moderate_effect(references):
    """It plans for the Wald test, which differs from ours in the second order."""
    for case in references["power"]["cases"]:
        design = {k: v for k, v in case.items() if k not in ("power", "n_subjects")}
        size = plan_study(**design, power=case["power"]).n_subjects
        assert size == pytest.approx(case["n_subjects"], rel=0.04)
        assert plan_study(**design, n_subjects=size).power == pytest.approx(case["power"], abs=1e-3)


@settings(max_examples=25)
@given(
    st.lists(st.floats(0.5, 0.98), min_size=1, max_size=3).map(np.cumprod),
    st.sampled_from([0.6, 0.9, 1.0]),
    st.sampled_from([0.8, 0.99, 1.0]),
    st.sampled_from([0.0, 0.3]),
    st.booleans(),
    st.floats(0.2, 0.8),
)
def test_a_slight_effect_needs_the_size_of_the_wald_test(
    survival, right, true, missed, stop, share
):
    def chances(theta, arm):
        levels = theta[1:] ** np.exp(arm * theta[0])
        return np.array([*chances_by_listing(levels, right, true, missed, stop).values()])

    theta, information = np.array([1e-5, *survival]), 0
    for arm, weight in enumerate([share, 1 - share]):
        steps = 1e-6 * np.eye(len(theta))
        slopes = np.array([chances(theta + h, arm) - chances(theta - h, arm) for h in steps]) / 2e-6
        information += weight * slopes / chances(theta, arm) @ slopes.T
    size = (stats.norm.isf(0.025) + stats.norm.isf(0.2)) ** 2 * np.linalg.inv(information)[0, 0]
    design = {"sensitivity": right, "specificity": true, "missed": missed, "allocation": share}
    plan = plan_study(survival, np.exp(1e-5), power=0.8, stop_at_positive=stop, **design)
    assert plan.n_subjects == pytest.approx(size / 1e-10, rel=1e-3)


@pytest.mark.filterwarnings("ignore:.*weight")
@pytest.mark.parametrize(("ratio", "allocation"), [(0.2, 0.7), (0.5, 0.3)])
def test_agrees_with_the_delta_method_on_the_tests_themselves(ratio, allocation):
    """The expected counts are the data, and each is moved in turn."""
    survival, shares, n = np.array([0.8, 0.5]), [allocation, 1 - allocation], 100
    arms = [chances_by_listing(survival**r, 0.8, 0.95) for r in (1, ratio)]
    results = [outcome == "+" for arm in arms for history in arm for outcome in history]
    y = PanelData(np.arange(16) // 2, np.tile([1, 2], 8), results)
    arm, model = np.arange(8) // 4, MisclassifiedNPMLE(0.8, 0.95, tol=1e-13)
    chances = np.array([[*each.values()] for each in arms])
    counts = n * (chances.T * shares).T

    def roots(weights):
        score = compare_groups(model, y, arm, sample_weight=weights)
        fit = ProportionalHazards(model).fit(arm[:, None], y, sample_weight=weights)
        return np.sqrt([score.statistic, fit.likelihood_ratio_test().statistic])

    slopes = optimize.approx_fprime(counts.ravel(), roots, 1e-3).reshape(2, 2, 4)
    slopes -= np.sum(slopes * chances, axis=2, keepdims=True)
    deviations = np.sqrt(np.sum(slopes**2 * counts, axis=(1, 2)))
    power = stats.norm.sf(stats.norm.isf(0.025), roots(counts.ravel()), deviations)
    design = {"sensitivity": 0.8, "specificity": 0.95, "allocation": allocation}
    plan = plan_study(survival, ratio, n_subjects=n, **design)
    assert plan.power == pytest.approx(power.min(), abs=1e-3)


def test_one_perfect_test_has_the_exact_power_of_two_shares():
    n = plan_study(0.9, 0.1, power=0.9).n_subjects // 2
    first, second = np.indices((n + 1, n + 1))
    pooled = ((first + second) / (2 * n)).clip(1e-9, 1 - 1e-9)
    rejects = (first - second) ** 2 / (2 * n * pooled * (1 - pooled)) > stats.chi2.isf(0.05, 1)
    chances = stats.binom.pmf(first, n, 0.1) * stats.binom.pmf(second, n, 1 - 0.9**0.1)
    assert chances[rejects].sum() == pytest.approx(0.9, abs=0.03)  # with only eight events


@pytest.mark.parametrize("allocation", [0.2, 0.5, 0.8])
@pytest.mark.parametrize("accuracy", [0.9, 1.0])
def test_a_stronger_effect_needs_fewer_subjects(allocation, accuracy):
    design = {"sensitivity": accuracy, "specificity": accuracy, "allocation": allocation}
    for ratios in np.geomspace(0.9, 0.003, 20), np.geomspace(1.1, 10, 20):
        sizes = [plan_study([0.99, 0.97], r, power=0.9, **design).n_subjects for r in ratios]
        assert (np.diff(sizes) < 0).all()


def test_no_effect_has_the_power_of_the_level():
    assert plan_study([0.9, 0.8], 1, n_subjects=100).power == pytest.approx(0.05)


def test_a_validation_stands_for_its_share():
    counts = {"sensitivity": Validation(45, 50), "specificity": Validation(196, 200)}
    shares = {"sensitivity": 0.9, "specificity": 0.98}
    assert plan_study(0.8, 2, power=0.9, **counts) == plan_study(0.8, 2, power=0.9, **shares)


@pytest.mark.parametrize("stop", [False, True])
def test_spread_histories_stand_for_all(monkeypatch, stop):
    design = {"sensitivity": 0.7, "specificity": 0.97, "missed": 0.2, "stop_at_positive": stop}

    def size():
        return plan_study(0.97 ** np.arange(1, 10), 1.1, power=0.8, **design).n_subjects

    exact = size()
    monkeypatch.setattr(_planning, "_all_histories", lambda *_: None)
    assert size() == size() == pytest.approx(exact, rel=0.005)


def test_a_visit_that_all_miss_is_no_visit():
    design = {"n_subjects": 300, "sensitivity": 0.8, "specificity": 0.95}
    skipped = plan_study([0.9, 0.8, 0.6, 0.5], 2, missed=[0, 1, 0, 1], **design)
    assert skipped.power == pytest.approx(plan_study([0.9, 0.6], 2, **design).power)


@pytest.mark.parametrize("accuracy", [0.9, 1.0])
def test_a_flat_stretch_is_like_one_that_is_nearly_flat(accuracy):
    design = {"n_subjects": 300, "sensitivity": accuracy, "specificity": accuracy}
    flat, nearly = (plan_study([1 - e, 0.8, 0.8 - e, 0.7], 2, **design) for e in (0, 1e-7))
    assert flat.power == pytest.approx(nearly.power, abs=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n_subjects": 100}, "either n_subjects or power"),
        ({"power": 80}, "write 0.8"),
        ({"power": 0.03}, "above significance"),
        ({"survival": [0.1, 0.2]}, "0.2 at position 1"),
        ({"survival": [0.5, 0]}, "stay above 0"),
        ({"survival": []}, "no events"),
        ({"hazard_ratio": 1}, "hazard_ratio of 1"),
        ({"missed": [0.1]}, "each of the 2 visits"),
        ({"missed": 1}, "no results"),
        ({"sensitivity": 0.5, "specificity": 0.5}, "above 1"),
        ({"allocation": 1}, "allocation"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ValueError, match=message):
        plan_study(**{"survival": [0.9, 0.8], "hazard_ratio": 2, "power": 0.8} | change)
