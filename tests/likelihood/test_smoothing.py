import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import block_diag
from scipy.special import softmax

from imperfect_surv.likelihood.core import Expansion
from imperfect_surv.likelihood.solvers._newton import inverse_by_blocks
from imperfect_surv.likelihood.solvers._smoothing import (
    _GRID,
    SmoothingSearch,
    choose_smoothing,
    shifts_by_smoothing,
)


def test_the_choice_of_a_weight_adds_the_variance_of_a_normal_mixture():
    """Means with a normal prior of unknown precision, each measured once with precision 4."""
    measured, chosen = np.array([1.0, -0.5, 0.3, 0.8]), 2.0
    odds = [stats.norm.pdf(measured, scale=np.sqrt(1 / 4 + 1 / g)).prod() for g in _GRID]
    shrunk = np.average((4 / (4 + _GRID) - 4 / (4 + chosen)) ** 2, weights=odds)
    one, fit = np.eye(4), measured * 4 / (4 + chosen)
    shifts = shifts_by_smoothing(4 * one, fit, chosen * one, one, chosen, 4)
    assert_allclose(shifts.T @ shifts, shrunk * np.outer(measured, measured))


def test_choices_that_run_in_a_circle_settle():
    """The first block's rule has no fixed point, and the second's overshoots its own, at 1."""
    search = SmoothingSearch(2)
    for _ in range(12):
        first, second = np.log(search.weights)
        search.follow(np.exp([-5 if first > 3 else min(first + 7, 4.2), 2 - second]))
        if search.has_settled:
            break
    assert search.has_settled
    assert np.log(search.weights[0]) > 0
    assert np.log(search.weights[1]) == pytest.approx(1, abs=0.05)


def test_each_block_is_chosen_with_the_others_integrated_out():
    rng, blocks = np.random.default_rng(0), [slice(0, 4), slice(4, 8)]
    root, point, gradient = rng.normal(size=(30, 10)), rng.normal(size=10), rng.normal(size=10)
    information, penalty = root.T @ root, np.diag([3.0] * 8 + [0, 0])
    b = gradient + information @ point
    found = choose_smoothing(
        point, Expansion(0, gradient, information), penalty, [(k, np.eye(4)) for k in blocks], 30
    )
    for block, weight in zip(blocks, found, strict=True):
        evidence = []
        for g in _GRID:
            penalty[block, block] = g * np.eye(4)
            whole = information + penalty
            evidence.append(b @ np.linalg.solve(whole, b) + np.log(g**4 / np.linalg.det(whole)))
        assert np.log(weight) == pytest.approx(softmax(np.divide(evidence, 2)) @ np.log(_GRID))
        penalty[block, block] = weight * np.eye(4)


@pytest.mark.parametrize("n_shared", [0, 3])
@pytest.mark.parametrize("link", [0.0, 0.5])
def test_the_inverse_stratum_by_stratum(n_shared, link):
    rng, blocks = np.random.default_rng(0), [slice(2 * k, 2 * k + 2) for k in range(12)]
    own = block_diag(*rng.normal(size=(12, 6, 2)))
    own[0, -1] = link
    root = np.hstack([own, rng.normal(size=(72, n_shared))])
    assert_allclose(
        inverse_by_blocks(root.T @ root, blocks), np.linalg.inv(root.T @ root), atol=1e-10
    )
