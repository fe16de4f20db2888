"""The log-likelihood of any predicted curves, on records that they were not fitted to."""

from dataclasses import replace

import numpy as np

from ..._ragged import log_sum_exp, owners
from ..._round_off import align
from ..._typing import Array
from ...outcomes import PanelData
from ..curves import Predictions, grid_start
from ..records import Pieces, log_probability
from ._evidence import Evidence

_FLOOR = 1e-6  # added to each probability, so that the score is finite where a fit put no mass


def held_out_log_likelihoods(
    predictions: Predictions, evidence: Evidence, free: Predictions | None = None
) -> Array:
    """One for each record. An exact time gets the mean density of its bin.

    Where causes compete, ``free`` has the curves by which subjects were selected.
    """
    y, weights, pieces = evidence.y, evidence.weights, evidence.pieces()
    pieces = aligned_pieces(pieces, predictions.landmarks())
    windows, owner = pieces.windows(), owners(pieces.offsets)
    left, right, log_density = _widen_points(pieces, weights[owner])
    log_chance = log_mass(predictions, owner, left, right)
    if pieces.selection is not None:
        each = log_mass(
            free or predictions, owners(windows.offsets), windows.open_left(), windows.right
        )
        selected = log_sum_exp(windows.log_value + each, windows.offsets)
        log_chance -= np.where(selected > -np.inf, selected, np.inf)[owner]
    if not isinstance(y, PanelData):
        log_chance = np.logaddexp(log_chance, np.log(_FLOOR)) - np.log1p(_FLOOR)
    each = log_sum_exp(pieces.log_value + log_density + log_chance, pieces.offsets)
    if isinstance(y, PanelData):  # mixed with results by the toss of a coin
        tossed = np.log(_FLOOR) - np.log(2) * np.diff(y.offsets)
        each = np.logaddexp(each + np.log1p(-_FLOOR), tossed)
    return each


def aligned_pieces(pieces: Pieces, landmarks: Array) -> Pieces:
    left, right = (align(end, landmarks) for end in (pieces.left, pieces.right))
    selection = None if pieces.selection is None else aligned_pieces(pieces.selection, landmarks)
    return replace(pieces, left=left, right=right, selection=selection)


def log_mass(predictions: Predictions, rows: Array, left: Array, right: Array) -> Array:
    low = np.where(np.isinf(left), 0.0, predictions.cumulative_hazard(rows, left))
    high = np.where(np.isinf(right), np.inf, predictions.cumulative_hazard(rows, right))
    return log_probability(low, high)


def _widen_points(pieces: Pieces, weights: Array) -> tuple[Array, Array, Array]:
    """The pieces' ends with each point widened to its bin, and the log of one over its width."""
    left, right = pieces.open_left().copy(), pieces.right.copy()
    log_density = np.zeros(len(left))
    points = (pieces.left == pieces.right) & (weights > 0)
    if points.any():
        times = right[points]
        distinct = np.unique(times)
        n_bins = int(np.ceil(np.cbrt(2 * len(distinct))))
        even = np.linspace(distinct[0], distinct[-1], n_bins // 2 + 1)  # for a long tail
        ends = distinct[
            np.ceil(np.arange(1, n_bins + 1) / n_bins * len(distinct) - 1e-9).astype(int) - 1
        ]
        ends = np.union1d(ends, distinct[np.searchsorted(distinct, even[1:-1])])
        first = distinct[0] - (np.ptp(distinct) or 1.0) / len(distinct)
        first = grid_start(distinct[0], distinct[-1]) if distinct[0] > 0 else first
        edges = np.append(first, ends)
        place = np.searchsorted(ends, times)
        windows = pieces.windows()
        entry, cutoff = (
            pieces.spread(windows.largest(end)) for end in (windows.open_left(), windows.right)
        )
        left[points] = np.maximum(edges[place], entry[points])
        right[points] = np.minimum(edges[place + 1], cutoff[points])
        log_density[points] = -np.log(right[points] - left[points])
    return left, right, log_density
