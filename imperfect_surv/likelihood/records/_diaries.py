"""Diaries as ``Pieces``: the episodes that could have caused an infection, weighted by risk."""

import numpy as np

from ..._ragged import offsets_of, owners
from ..._typing import Array
from ...outcomes import DiaryData
from ._pieces import Pieces


def unprotected_share(diary: DiaryData, weights: Array) -> float:
    """The unprotected proportion of episodes after entry with known status; 1 if there are none."""
    owner = owners(diary.offsets)
    counted = weights[owner] * (diary.episodes > diary.entry[owner])
    reported = counted[~np.isnan(diary.protected)].sum()
    return float(counted[diary.protected == 0].sum() / reported) if reported else 1.0


def exposure(diary: DiaryData, share: float) -> Array:
    """1 for an unprotected episode, 0 for a protected one, and ``share`` if that is unknown."""
    return np.where(np.isnan(diary.protected), share, 1 - diary.protected)


def suspects(diary: DiaryData) -> Array:
    """Which episodes lie in an infected subject's censoring interval, and after entry."""
    owner = owners(diary.offsets)
    left, right = np.maximum(diary.left, diary.entry)[owner], diary.right[owner]
    return (diary.episodes > left) & (diary.episodes <= right) & np.isfinite(right)


def diary_pieces(diary: DiaryData, odds: float, weights: Array) -> Pieces:
    """A point at each candidate episode. A subject with none keeps their censoring interval."""
    inside = suspects(diary)
    offsets = offsets_of(inside)[diary.offsets]
    times = diary.episodes[inside]
    risk = 1 + (odds - 1) * exposure(diary, unprotected_share(diary, weights))[inside]
    return (
        Pieces(offsets, times, times, np.log(risk))
        .filled(diary.left, diary.right)
        .within(diary.entry, diary.cutoff)
    )
