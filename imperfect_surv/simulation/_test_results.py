"""Simulated results of an imperfect test."""

from typing import Any

import numpy as np
from scipy import special

from .._checks import check_probability
from .._typing import Array
from ..likelihood.accuracy import SensitivityCurve


def check_errors(design: Any) -> None:
    """Check a design's ``sensitivity``, ``specificity`` and ``error_correlation``."""
    if not isinstance(design.sensitivity, SensitivityCurve):
        check_probability(design.sensitivity, "sensitivity")
    check_probability(design.specificity, "specificity")
    if check_probability(design.error_correlation, "error_correlation") == 1:
        raise ValueError("error_correlation must be below 1.")


def chance_of_positive(design: Any, had_event: Array, lags: Any) -> Array:
    """For each test. Only a ``SensitivityCurve`` reads ``lags``, the times since the event."""
    given = design.sensitivity
    sensitivity = given(lags) if isinstance(given, SensitivityCurve) else given
    return np.where(had_event, sensitivity, 1 - design.specificity)


def draw_results(chance: Array, subject: Array, r: float, rng: np.random.Generator) -> Array:
    """Positive if ``sqrt(r) u + sqrt(1 - r) e < Phi^-1(chance)``, with one ``u`` a subject."""
    uniform = rng.random(chance.shape)
    if not r:
        return uniform < chance
    shared = rng.normal(size=subject.max() + 1)[subject]
    return np.sqrt(r) * shared + np.sqrt(1 - r) * special.ndtri(uniform) < special.ndtri(chance)
