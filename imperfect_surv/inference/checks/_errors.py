"""Checks of what a fit assumes of the tests' errors."""

from collections.abc import Iterator

import numpy as np
from scipy import special, stats

from ..._ragged import log_sum_exp, owners
from ..._typing import Array
from ...estimators import LikelihoodResult
from ...likelihood.accuracy import (
    CORRELATION,
    Accuracy,
    TestModel,
    Validation,
    given_the_effect,
    requests,
    with_validations,
)
from ...likelihood.core import Jet
from ...likelihood.problems import Problem
from ...likelihood.reading import model_of_tests
from ...likelihood.solvers import Fit
from ...outcomes import PanelData
from ._check import LEVEL, Check, not_made, refit

_MOST_LAGS = 6  # the results alone cannot tell more values of a curve
_CLEARS = "This model takes the event as permanent. If it can clear, use AcquisitionClearance."
_RANGE = "Try a range of accuracies with sensitivity_analysis."


def error_checks(result: LikelihoodResult) -> Iterator[Check]:
    """Both rest on a fit with free error rates, which repeated tests identify."""
    stated, reader = result.fit.accuracy, result.specification.baseline
    panel, weights = result.data.sample.tests, result.data.sample.weights
    if stated is None or panel is None:
        return
    owner = owners(panel.offsets)
    # Of results at one time, the positive ones count as first.
    positive = panel.result[np.lexsort((~panel.result, panel.time, owner))]
    retested = weights[owner[1:]] * ((owner[1:] == owner[:-1]) & positive[:-1])
    if not retested.any():
        if stated.may_err:
            yield not_made("accuracy", "no test follows a positive result", _RANGE)
            yield not_made("repeated errors", "no test follows a positive result", _RANGE)
        return
    detailed = any(len(curve.lags) > _MOST_LAGS for curve in stated.curves.values())
    names = ["specificity"] if detailed else ["sensitivity", "specificity"]
    changes = {name: with_validations(getattr(reader, name), _proportion) for name in names}
    changes["estimate"] = [
        *requests(reader.estimate),
        *names,
        *[CORRELATION] * stated.is_correlated,
    ]
    if len(smoothing := set(result.fit.smoothing.values())) == 1 and any(smoothing):
        changes["smoothing"] = smoothing.pop()
    problem, free = refit(result, **changes)
    reversals = (
        f"{retested @ ~positive[1:]:g} of {retested.sum():g} positive results are followed by a "
        "negative one."
    ) + f" The sensitivity is not checked, as a curve has over {_MOST_LAGS} lags." * detailed
    yield from _accuracy(result.fit, free.fit, reversals)
    yield _repeats(panel, problem, free.fit, weights)


def _accuracy(stated: Fit, free: Fit, reversals: str) -> Iterator[Check]:
    """The likelihood ratio, unless the error rates were free already."""
    given, found = stated.accuracy, free.accuracy
    assert given is not None
    assert found is not None
    studies = [study for name, study in given.validations.items() if name not in found.validations]
    if freedom := len(found.unknown) - len(given.unknown) + len(studies):
        own = sum(
            special.xlogy(k, k / v.total) for v in studies for k in (v.correct, v.total - v.correct)
        )
        gain = max(free.objective + own - stated.objective, 0.0)
        p_value = float(stats.chi2.sf(2 * gain, freedom))
        rates = ", ".join(
            f"{name} {p:.3f}" for name, p in zip(found.unknown, found.estimates, strict=True)
        )
        verdict = "" if p_value < LEVEL else ", which is within chance of what was stated"
        yield Check(
            "accuracy",
            p_value,
            f"{reversals} The results alone suggest {rates}{verdict}.",
            "Check the stated accuracy, give it as a Validation, or name it in estimate. "
            f"{_CLEARS}",
        )


def _repeats(panel: PanelData, problem: Problem, fit: Fit, weights: Array) -> Check:
    """A score test that some people are more prone to errors than the model allows.

    With ``e`` a subject's errors less their expected number, in tests of all kinds, it sums
    ``e^2 - Var(e)`` before the event and after it, averaged over the event's time.
    """
    accuracy, name = fit.accuracy, "repeated errors"
    assert accuracy is not None
    solver, tests = problem.solver_at(fit), model_of_tests(panel, accuracy)
    pieces, parts = solver.pieces, solver.log_parts(fit)
    if len(parts) != len(tests.left):
        return not_made(name, "it does not cover this kind of record", "Check the tests alone.")
    if np.diff(panel.offsets).max() < 3:
        return not_made(name, "nobody has three tests", _RANGE)
    if accuracy.values[: accuracy.n_chances].min() > 1 - 1e-4:
        return not_made(name, "the results show no errors", _RANGE)
    posterior = np.exp(parts - pieces.spread(log_sum_exp(parts, pieces.offsets)))
    terms = np.vstack([_excess_and_scores(tests, accuracy, rows) for rows in tests.runs()])
    root = np.sqrt(weights)
    # What the estimates of the accuracy take up is left out of the variance.
    each = root[:, None] * pieces.total(posterior[:, None] * terms)
    spread, slopes = each[:, 0], each[:, 1:]
    rest = spread - slopes @ np.linalg.lstsq(slopes, spread)[0]
    if rest @ rest <= 1e-12 * spread @ spread:
        return not_made(name, "the error rates account for all that the results show", _RANGE)
    z = root @ rest / np.sqrt(rest @ rest)
    p_value = float(stats.norm.sf(z))
    model = "the correlation" if accuracy.is_correlated else "independent errors"
    advice = 'Add "error_correlation" to estimate.'
    if accuracy.is_correlated:
        advice = "One correlation for all results does not describe these errors."
    if not accuracy.curves:
        advice += (
            " If the sensitivity changes with the time since the event, give a SensitivityCurve."
        )
    return Check(
        name,
        p_value,
        f"Wrong results gather in the same people {z:.1f} standard errors more than {model} would "
        "make them."
        if p_value < LEVEL
        else "Wrong results gather in the same people no more than "
        f"{model if accuracy.is_correlated else 'chance'} explains.",
        f"{advice} {_CLEARS}",
    )


def _excess_and_scores(tests: TestModel, accuracy: Accuracy, rows: Array) -> Array:
    """For each piece: ``e^2 - Var(e)``, and then the scores of the estimates' logits."""
    counts, chances, before = tallies = tests.tallies(accuracy, rows)
    size, mean = len(before), 1 - chances @ accuracy.values
    wrong, all_tests = counts[:, :size], counts[:, :size] + counts[:, size:]
    given_u, weights = mean[:, None], np.ones(1)  # the chance of an error, at each node
    if accuracy.is_correlated:
        table, weights = given_the_effect(tallies, Jet(accuracy.values))
        given_u = np.exp(table.value.reshape(2, size, -1)[0])
    excess = -(all_tests @ ((given_u * (1 - given_u)) @ weights))
    for side in (1.0 * before, 1.0 * ~before):
        excess += (wrong @ side - all_tests @ (side * mean)) ** 2
        excess -= (all_tests @ (side[:, None] * (given_u - mean[:, None]))) ** 2 @ weights
    scores = tests.in_estimates(accuracy, rows).gradient()["p"]
    return np.column_stack([excess, scores * accuracy.estimates * (1 - accuracy.estimates)])


def _proportion(study: Validation) -> float:
    return study.correct / study.total
