"""Where hazard ratios by period depend on more than the data."""

from typing import Any

import numpy as np

from ..._round_off import align
from ..._typing import Array
from ..base import LikelihoodResult

_LEVEL = 0.01
_WIDE = 0.03  # of follow-up: a stretch with no visit, in which the place of a break matters


def check_breaks(breaks: Array, y: Any) -> None:
    if not len(breaks):
        return
    seen = y._apparent()
    times = np.concatenate([seen.left, seen.right, getattr(y, "time", [])])
    first, last = max(seen.entry.min(), 0.0), times.max(where=np.isfinite(times), initial=0.0)
    if breaks[0] <= first or breaks[-1] >= last:
        raise ValueError(
            f"effect_breaks must lie within follow-up, between {first:g} and {last:g}, but are "
            f"{breaks.tolist()}. They count in the unit of y, from its time 0."
        )


def period_cautions(result: LikelihoodResult) -> tuple[str, ...]:
    breaks = result.specification.design.breaks
    if not len(breaks) or result.fit.failures:
        return ()
    return (_baseline_jumps if result.is_smooth else _between_visits)(result, breaks)


def _baseline_jumps(result: LikelihoodResult, breaks: Array) -> tuple[str, ...]:
    """Only the reference has a smooth hazard. A score test asks whether that should jump too."""
    covariates = result.data.covariates
    assert covariates.timeline is not None
    start = covariates.timeline.start
    null = result.with_held_columns(covariates, start[:, None] >= align(breaks, start))
    if not (p_value := null.test(freedom=null.n_identified()).p_value) < _LEVEL:
        return ()
    return (
        "With effect_breaks, only subjects at 0 or at the first level have the baseline's smooth "
        f"hazard, but theirs jumps at the breaks too (p = {p_value:.1g}). The ratios by period are "
        "then biased. Make the untreated the reference, or use a nonparametric baseline or "
        f"SplineMLE(breaks={breaks.tolist()}).",
    )


def _between_visits(result: LikelihoodResult, breaks: Array) -> tuple[str, ...]:
    """Between two visits, a nonparametric baseline may put its hazard on either side of a break."""
    pieces = result.pieces
    ends = np.unique(np.concatenate([[0.0], pieces.left, pieces.right]))
    ends = ends[np.isfinite(ends)]
    for time in np.setdiff1d(align(breaks, ends), ends):
        low, high = ends[np.searchsorted(ends, time).clip(1, len(ends) - 1) + np.array([-1, 0])]
        spanned = (pieces.left < time) & (time < pieces.right) & np.isfinite(pieces.right)
        if spanned.any() and high - low > _WIDE * (ends[-1] - max(result.first_entry, 0.0)):
            return (
                f"The effect break at {time:g} lies between the visits at {low:g} and {high:g}. A "
                "nonparametric baseline gives all that stretch to one period or the other. Put "
                "the break at one of those visits, or use a smooth baseline.",
            )
    return ()
