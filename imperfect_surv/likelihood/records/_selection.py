"""Warnings for gaps in the risk set, where truncation leaves the NPMLE unidentified."""

import numpy as np

from ..._round_off import rounded_up
from ..._typing import Array
from ._pieces import Pieces


def unpassed_stretches(pieces: Pieces) -> Array:
    """Gaps ``(a, b)`` before a later entry, in which nobody is known to be at risk."""
    windows = pieces.windows()
    entry, passed = (part.open_left()[part.likeliest()] for part in (windows, pieces))
    if np.all(entry == entry[0]):
        return np.empty((0, 2))
    order = np.argsort(entry)
    entry, reached = entry[order][1:], np.maximum.accumulate(np.maximum(passed, entry)[order])[:-1]
    gaps = np.column_stack([reached, entry])[entry > reached]
    starts = np.append(True, gaps[1:, 0] > gaps[:-1, 1])[: len(gaps)]
    return np.column_stack([gaps[starts, 0], gaps[np.roll(starts, -1), 1]])


def selection_cautions(
    pieces: Pieces, weights: Array | None = None, collapses: Array | None = None
) -> tuple[str, ...]:
    """Warnings about gaps. ``collapses`` lists cells ``(a, b)`` where fitted survival fell to 0."""
    if pieces.selection is None:
        return ()
    if weights is not None and not weights.all():
        pieces = pieces.take(np.flatnonzero(weights))
    windows, stretches = pieces.windows(), unpassed_stretches(pieces)
    for a, b in () if collapses is None else collapses:
        named = np.any((stretches[:, 0] <= b) & (a <= stretches[:, 1]))
        if b <= windows.left.max() and not named:
            stretches = np.vstack([stretches, [a, b]])
    cautions = []
    if len(stretches):
        cautions.append(
            f"Nobody is known to have passed through {_listed(stretches)} without the event, so "
            "the nonparametric curve collapses to 0 there or is not determined. Ask for the curve "
            f"given survival to a later time, as in given={rounded_up(stretches[:, 1].min())}, "
            "or use SplineMLE."
        )
    cut_off = np.isfinite(windows.right).any()
    if cut_off and len(stretches := 0.0 - unpassed_stretches(pieces.mirrored())[::-1, ::-1]):
        cautions.append(
            f"Nobody whose cutoff lies after {_listed(stretches)} is known to have had the "
            "event before it, so the nonparametric curve puts no probability earlier, or is "
            "not determined. Give an earlier cutoff, or use ParametricMLE."
        )
    return tuple(cautions)


def _listed(stretches: Array) -> str:
    names = [f"({a:g}, {b:g}]" if f"{a:g}" != f"{b:g}" else f"time {b:g}" for a, b in stretches]
    return ", ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")
