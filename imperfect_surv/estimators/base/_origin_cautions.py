"""Warnings that origins may lie elsewhere in their windows than a fit takes them to."""

import numpy as np

from ..._typing import Array
from ...likelihood.delays import ContinuousDelays
from ...outcomes import DoublyCensoredData
from ._likelihood_result import LikelihoodResult


def origin_cautions(result: LikelihoodResult) -> tuple[str, ...]:
    y, weights = result.data.sample.records, result.data.sample.weights
    if not isinstance(y, DoublyCensoredData):
        return ()
    return _cutoff_cautions(result) if np.isfinite(y.cutoff).any() else _block_cautions(y, weights)


def _cutoff_cautions(result: LikelihoodResult) -> tuple[str, ...]:
    """Where growth within the windows is ignored, or unknown, and would move the delays by more
    than their standard error."""
    delays, weights = ContinuousDelays(result.data.sample.records), result.data.sample.weights
    y = delays.y
    with np.errstate(invalid="ignore"):
        lengths = (y.event_left + y.event_right) / 2 - (
            y.origin_left + delays.origins.window_ends()
        ) / 2
    known = np.isfinite(lengths) & (weights > 0)
    if not known.any() or (incidence := delays.incidence(weights)) is None:
        return ()
    for _ in range(2):  # each subject's chance of being seen depends a little on the first fit
        seen = delays.chance_seen(incidence.curve(), result.fit, result.data.covariates, weights)
        incidence.fit(seen)
    shift, error = incidence.shift(seen)
    mean = np.average(lengths[known], weights=weights[known])
    variance = np.average((lengths[known] - mean) ** 2, weights=weights[known])
    matters = max(np.sqrt(variance / weights[known].sum()), 0.02 * mean)
    if result.reading.origin == "uniform" and abs(shift) > max(matters, 2 * error):
        return (
            f"Origins {'grow' if shift > 0 else 'decline'} across their windows, but "
            'origin="uniform" takes them as even, which makes the delays too '
            f"{'long' if shift > 0 else 'short'} by roughly {abs(shift):.1g} or more. The limits "
            'do not allow for that. If the subjects share a calendar, use origin="fitted".',
        )
    if error > matters:
        return (
            "The origins' windows are too few or too wide to show how origins lie within them. "
            "Growth that the fit misses makes the delays too long, and decline too short. The "
            "limits do not allow for that. Use narrower windows, or report this bias.",
        )
    return ()


def _block_cautions(y: DoublyCensoredData, weights: Array) -> tuple[str, ...]:
    """Windows that never overlap cannot show how origins lie within them.

    If origins grow at the rate ``r``, their mean is ``r w^2 / 12`` after a window's middle.
    """
    seen = np.isfinite(y.origin_left + y.origin_right + y.event_right) & (weights > 0)
    seen &= y.origin_left < y.origin_right
    left, first, block = np.unique(y.origin_left[seen], return_index=True, return_inverse=True)
    right = y.origin_right[seen][first]
    if (
        len(left) < 3
        or np.any(right[block] != y.origin_right[seen])
        or np.any(left[1:] < right[:-1])
    ):
        return ()
    counts, middles, widths = np.bincount(block, weights[seen]), (left + right) / 2, right - left
    rate = np.polyfit(middles, np.log(counts / widths), 1, w=np.sqrt(counts))[0]
    shift = rate * np.average(widths**2, weights=counts) / 12
    if abs(shift) < 0.03 * np.median(y.event_right[seen] - middles[block]):
        return ()
    return (
        f"Origins are known only by blocks, and {'grow' if rate > 0 else 'decline'} across them. "
        "Within a block they are taken as even, which makes the delays too "
        f"{'long' if rate > 0 else 'short'} by roughly {abs(shift):.1g}. The limits do not allow "
        "for that. Use narrower windows, or report this bias.",
    )
