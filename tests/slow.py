"""Slow, dense likelihoods, written from the papers and sharing no code with the package."""

import numpy as np
import pandas as pd
from hypothesis import strategies as st
from scipy import special

seeds = st.integers(0, 2**32 - 1)


def probes(*times):
    """A time in every stretch between the given ones, and each of those too."""
    cuts = np.unique(np.concatenate([np.ravel(t) for t in times]).astype(float))
    cuts = cuts[np.isfinite(cuts)]
    return np.sort(np.r_[cuts[0] - 1, cuts, (cuts[1:] + cuts[:-1]) / 2, cuts[-1] + 1])


def interval_matrix(left, right, times, closed="right"):
    left, right = np.asarray(left, float)[:, None], np.asarray(right, float)[:, None]
    after = (
        (times >= left) if closed == "both" else (times > left) | (left == right) & (times == left)
    )
    return 1.0 * (after & (times <= right))


def history_matrix(frame, times, sensitivity, specificity, window, window_sensitivity):
    """Equation 3.6 of the 2003 paper, test by test. The accuracies are dicts by test."""
    rows = []
    for _, tests in frame.groupby("subject", sort=False):
        row = np.ones(len(times))
        for test in tests.itertuples():
            for k, t in enumerate(times):
                positive = sensitivity[test.test]
                steps = zip(
                    window.get(test.test, []), window_sensitivity.get(test.test, []), strict=True
                )
                for end, value in reversed(list(steps)):
                    if test.time - t < end:
                        positive = value
                if t > test.time or t > test.exposure_end:
                    positive = 1 - specificity[test.test]
                row[k] *= positive if test.result else 1 - positive
        rows.append(row)
    return np.array(rows)


def given_each_effect(chance, correlation):
    """Gauss-Hermite weights, each with the chances of a positive result at its node."""
    if not correlation:
        return [(1.0, chance)]
    nodes, weights = np.polynomial.hermite_e.hermegauss(61)
    level = special.ndtri(chance)
    return (
        (weight, special.ndtr((level + np.sqrt(correlation) * u) / np.sqrt(1 - correlation)))
        for u, weight in zip(nodes, weights / weights.sum(), strict=True)
    )


def masses_on(curve, times):
    """A fitted curve's masses, each put on the last of the times in its cell."""
    return np.bincount(np.searchsorted(times, curve.right, "right") - 1, curve.mass, len(times))


def value_and_gap(matrix, mass, weights=None):
    weights = np.ones(len(matrix)) if weights is None else weights
    likelihoods = matrix @ mass
    return weights @ np.log(likelihoods), (weights / likelihoods @ matrix).max() - weights.sum()


def self_consistent(matrix, n_steps=3000):
    mass = np.full(matrix.shape[1], 1 / matrix.shape[1])
    for _ in range(n_steps):
        mass *= (1 / (matrix @ mass)) @ matrix / len(matrix)
    return mass


def random_intervals(seed, n=None):
    rng = np.random.default_rng(seed)
    n = n or rng.integers(1, 30)
    left = rng.integers(-3, 9, n).astype(float)
    right = left + rng.integers(0, 5, n)
    kind = rng.random(n)
    return np.where(kind < 0.15, -np.inf, left), np.where(kind > 0.75, np.inf, right)


def random_panel(seed):
    """A small study with two tests, steps of a window, ending exposure and negative times."""
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 12)
    subject = np.repeat(np.arange(n), rng.integers(1, 6, n))
    frame = pd.DataFrame(
        {
            "subject": subject,
            "time": rng.integers(-2, 9, len(subject)),
            "result": rng.integers(0, 2, len(subject)),
            "test": rng.choice(["pcr", "elisa"], len(subject)),
            "exposure_end": np.where(rng.random(n) < 0.4, rng.integers(-1, 8, n), np.inf)[subject],
        }
    )
    accuracy = {
        "sensitivity": {"pcr": rng.uniform(0.3, 0.99), "elisa": rng.uniform(0.8, 0.99)},
        "specificity": {"pcr": rng.uniform(0.3, 0.99), "elisa": rng.uniform(0.8, 0.99)},
        "window": {"pcr": [1, 2.5]},
        "window_sensitivity": {"pcr": list(rng.uniform(0, 0.9, 2))},
    }
    return frame.sample(frac=1, random_state=rng), accuracy


def panel_probes(frame):
    return probes(frame["time"], frame["time"] - 1, frame["time"] - 2.5, frame["exposure_end"])


def hessian(function, point, step=1e-4):
    moves = step * np.eye(len(point))
    corners = [(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]
    rows = [
        [sum(sign * function(point + i * a + j * b) for i, j, sign in corners) for b in moves]
        for a in moves
    ]
    return np.array(rows) / (4 * step**2)
