"""Warn when a score takes as perfect the tests that other models take as fallible."""

import numpy as np

from .._ragged import owners
from .._typing import Array
from ._base import Outcome
from ._panel import PanelData
from .parsing import warn


def doubt_perfect_tests(y: Outcome, weights: Array, *, stated: bool = True) -> None:
    """A scorer sees one model at a time, so it warns of the one that would lose unfairly.

    That is one whose perfect tests the results contradict, or that has not ``stated`` any accuracy.
    """
    if not isinstance(panel := y._inner(), PanelData):
        return
    first, owner = panel._around_first(panel.result)[1], owners(panel.offsets)
    reverts = np.bincount(owner, ~panel.result & (panel.time >= first[owner]), len(panel)) > 0
    if np.any((reverts | (first <= panel.entry)) & (weights > 0)):
        reason = "although some subjects' results contradict that"
    elif not stated:
        reason = "since it states no accuracy"
    else:
        return
    warn(
        f"This model is scored as if tests never erred, {reason}. Against a model with another "
        "sensitivity or specificity, the score compares the assumed accuracy more than the curves. "
        "Score all alike with log_likelihood_scorer.using(sensitivity=..., specificity=...)."
    )
