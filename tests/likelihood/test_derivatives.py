import numpy as np
import pytest
from numpy.testing import assert_allclose
from slow import hessian

from imperfect_surv.likelihood._derivatives import Block
from imperfect_surv.likelihood._distributions import DISTRIBUTIONS, NamedHazard
from imperfect_surv.likelihood._pieces import Pieces
from imperfect_surv.likelihood._smooth import Guess
from imperfect_surv.likelihood._spline import SplineHazard


@pytest.mark.parametrize("name", [*DISTRIBUTIONS, "spline"])
def test_derivatives_match_differences(name):
    rng = np.random.default_rng(0)
    left, right = np.array([[0, 2, 5, 1, 3, 4, 2, 6.0], [2, 5, np.inf, 1, 3, np.inf, 2.5, 7]])
    pieces = Pieces(np.array([0, 3, 5, 6, 7, 8]), left, right, rng.normal(size=8))
    weights, guess = rng.uniform(1, 2, 5), Guess.of(pieces, np.ones(5))
    hazard = SplineHazard(guess, 5) if name == "spline" else NamedHazard(guess, name)
    block = Block(pieces, rng.normal(size=(5, 2)))
    point = rng.normal(0, 0.3, len(hazard.start) + 2)

    def expand(at):
        return block.expand(hazard, at[:-2], at[-2:], weights)

    moves = 1e-6 * np.eye(len(point))
    gradient = [(expand(point + move).value - expand(point - move).value) / 2e-6 for move in moves]
    assert_allclose(expand(point).gradient, gradient, atol=1e-6)
    assert_allclose(
        expand(point).information, -hessian(lambda x: expand(x).value, point), atol=1e-4
    )
