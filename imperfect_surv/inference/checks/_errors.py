"""Checks of what a fit assumes of the tests' errors."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import special, stats

from ..._ragged import log_sum_exp, owners
from ..._typing import Array
from ...estimators import LikelihoodResult
from ...likelihood.accuracy import IndependentErrors, Validation, requests
from ...likelihood.problems import Problem
from ...likelihood.solvers import Fit
from ...outcomes import PanelData
from ._check import LEVEL, Check, not_made, refit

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
        if stated.values.min() < 1:
            yield not_made("accuracy", "no test follows a positive result", _RANGE)
            yield not_made("repeated errors", "no test follows a positive result", _RANGE)
        return
    names = ["sensitivity", "specificity"]
    changes = {name: _as_numbers(getattr(reader, name)) for name in names}
    changes["estimate"] = [*requests(reader.estimate), *names]
    if len(smoothing := set(result.fit.smoothing.values())) == 1 and any(smoothing):
        changes["smoothing"] = smoothing.pop()
    problem, free = refit(result, **changes)
    reversals = (
        f"{retested @ ~positive[1:]:g} of {retested.sum():g} positive results are followed by a "
        "negative one."
    )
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
            "Check the stated accuracy, give it as a Validation, or name it in estimate.",
        )


def _repeats(panel: PanelData, problem: Problem, fit: Fit, weights: Array) -> Check:
    """A score test that some people are more prone to errors than others.

    With ``e`` a subject's errors less their expected number, in tests of all kinds, it sums
    ``e^2 - Var(e)`` before the event and after it, averaged over the event's time.
    """
    accuracy, name = fit.accuracy, "repeated errors"
    assert accuracy is not None
    solver, right = problem.solver_at(fit), accuracy.values[:, None]
    pieces, counts = solver.pieces, IndependentErrors(panel, accuracy).counts.astype(float)
    parts, tests = solver.log_parts(fit), counts[::2] + counts[1::2]
    if len(parts) != counts.shape[1]:
        return not_made(name, "it does not cover this kind of record", "Check the tests alone.")
    if np.diff(panel.offsets).max() < 3:
        return not_made(name, "nobody has three tests", _RANGE)
    if right.min() > 1 - 1e-4:
        return not_made(name, "the results show no errors", _RANGE)
    posterior = np.exp(parts - pieces.spread(log_sum_exp(parts, pieces.offsets)))
    excess = counts[::2] - tests * (1 - right)
    before = np.array([slot.parameter == "specificity" for slot in accuracy.slots])
    squares = excess[before].sum(axis=0) ** 2 + excess[~before].sum(axis=0) ** 2
    root = np.sqrt(weights)
    spread = root * pieces.total(posterior * (squares - np.sum(tests * right * (1 - right), 0)))
    # What the estimates of the accuracy take up is left out of the variance.
    slopes = [posterior * excess[slots].sum(axis=0) for slots in accuracy.unknown.values()]
    slopes = root[:, None] * np.transpose([pieces.total(slope) for slope in slopes])
    rest = spread - slopes @ np.linalg.lstsq(slopes, spread)[0]
    if rest @ rest <= 1e-12 * spread @ spread:
        return not_made(name, "the error rates account for all that the results show", _RANGE)
    z = root @ rest / np.sqrt(rest @ rest)
    p_value = float(stats.norm.sf(z))
    return Check(
        name,
        p_value,
        f"Wrong results gather in the same people {z:.1f} standard errors more than independent "
        "errors would."
        if p_value < LEVEL
        else "Wrong results gather in the same people no more than chance explains.",
        "Keep one result from each run of tests close in time, and try a range of accuracies "
        "with sensitivity_analysis.",
    )


def _as_numbers(accuracy: Any) -> Any:
    if isinstance(accuracy, Mapping):
        return {kind: _as_numbers(value) for kind, value in accuracy.items()}
    return accuracy.correct / accuracy.total if isinstance(accuracy, Validation) else accuracy
