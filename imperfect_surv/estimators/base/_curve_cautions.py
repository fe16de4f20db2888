"""What a nonparametric curve leaves open under a ``SensitivityCurve``."""

import numpy as np

from ..._typing import Array
from ...likelihood.accuracy import Accuracy
from ...likelihood.curves import Curve
from ...outcomes import PanelData
from ._likelihood_result import LikelihoodResult

_RISEN = np.array([0.1, 0.25, 0.5, 0.9])  # shares of a sensitivity's peak


def curve_cautions(result: LikelihoodResult) -> tuple[str, ...]:
    panel, accuracy = result.data.sample.tests, result.fit.accuracy
    if panel is None or accuracy is None or not accuracy.curves:
        return ()
    cautions = []
    free = (slots for name, slots in accuracy.unknown.items() if name not in accuracy.validations)
    first = (accuracy.slots[slots[0]] for slots in free)
    if any(
        s.parameter == "sensitivity" and s.kind in accuracy.curves and s.step <= 0 for s in first
    ):
        cautions.append(
            "A nonparametric curve can move events earlier or later to make up for a sensitivity "
            "that rises later or earlier, so the first values of the SensitivityCurve and the "
            "times of events are hardly identified. Use SplineMLE, or give knots."
        )
    if len(gaps := _blind_stretches(panel, accuracy)):
        cautions.append(
            f"No test could detect an event between {gaps[0, 0]:g} and {gaps[0, 1]:g}, as the "
            "sensitivity would have faded by the next one. A nonparametric curve is then not "
            "determined from there on. Use SplineMLE or ParametricMLE."
        )
    first, curve = panel.time.min(), result.curve
    if (since := _unseen_drop(panel, accuracy, curve)) is not None:
        cautions.append(
            f"The curve drops sharply after time {since:.4g}, where an event is too recent for the "
            "last tests to show it, and so looks like no event. A nonparametric curve is not "
            "determined there, nor are the subjects' probabilities. Use SplineMLE or ParametricMLE."
        )
    if accuracy.leaves_no_trace and curve._survival(np.array(min(first, 0.0) - 1e-9)) < 0.97:
        cautions.append(
            "Some events came before time 0 and before the first test. Those whose sensitivity had "
            "faded by then leave no trace, so the curve counts too few. Ask for it with given=0."
        )
    return tuple(cautions)


def _blind_stretches(panel: PanelData, accuracy: Accuracy) -> Array:
    """The stretches after time 0 or entry in which an event would be over by every later test."""
    lasts = np.array([accuracy.fades_after(kind) for kind in panel._kinds])
    order = np.argsort(panel.time)
    times = panel.time[order]
    seen_from = np.minimum.accumulate((times - lasts[panel._kind[order]])[::-1])[::-1]
    before = np.maximum(np.append(0.0, times[:-1]), panel.entry.min())
    return np.column_stack([before, seen_from])[seen_from > before + lasts.min() / 4]


def _unseen_drop(panel: PanelData, accuracy: Accuracy, curve: Curve) -> float | None:
    """A time after which the sensitivity is still rising at the last test, and the curve falls at
    over twice its earlier mean rate."""
    rises = np.min([accuracy.rises_by(kind, _RISEN) for kind in panel._kinds], axis=0)
    start, last = max(panel.entry.min(), 0.0), panel.time.max()
    since = (last - rises)[last - rises > start]
    survival = curve._survival(since)
    usual = (1 - survival) * (last - since) / (since - start)
    drops = survival - curve._survival(np.array(last)) > 2 * usual + 0.05
    return float(since[drops].min()) if drops.any() else None
