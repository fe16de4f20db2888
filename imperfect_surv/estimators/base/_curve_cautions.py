"""What a nonparametric curve leaves open under a ``SensitivityCurve``."""

import numpy as np

from ..._typing import Array
from ...likelihood.accuracy import Accuracy
from ...outcomes import PanelData
from ._likelihood_result import LikelihoodResult

_VISIBLE = 0.1  # the share of its peak above the false positives at which a sensitivity has faded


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
    return tuple(cautions)


def _blind_stretches(panel: PanelData, accuracy: Accuracy) -> Array:
    """The stretches after time 0 or entry in which an event would be over by every later test."""
    lasts = np.full(len(panel._kinds), np.inf)
    for code, kind in enumerate(panel._kinds):
        if kind in accuracy.curves:
            _, *own = (
                k for k, s in enumerate(accuracy.slots[: accuracy.n_chances]) if s.kind == kind
            )
            lags = np.append(0.0, accuracy.windows[kind])
            fine = np.interp(np.arange(0, len(lags) - 0.99, 0.02), np.arange(len(lags)), lags)
            excess = np.interp(fine, lags, accuracy.values[own]) - 1 + accuracy.values[own[0] - 1]
            if excess[-1] < (visible := _VISIBLE * excess.max()):
                lasts[code] = fine[excess >= visible][-1]
    order = np.argsort(panel.time)
    times = panel.time[order]
    seen_from = np.minimum.accumulate((times - lasts[panel._kind[order]])[::-1])[::-1]
    before = np.maximum(np.append(0.0, times[:-1]), panel.entry.min())
    return np.column_stack([before, seen_from])[seen_from > before]
