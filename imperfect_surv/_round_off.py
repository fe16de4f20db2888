"""Times that differ only by round-off are one time.

``0.1 + 0.2`` is not ``0.3``, and a nonparametric fit would give the sliver between them the mass of
both intervals that overlap there. So a run of times is one time if

- it is a few floats wide; or
- it is tiny beside the span of all times, as the error from subtracting two ages is, and stands
  alone, which the smallest times of a skewed sample do not.

Different whole numbers are never one time.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ._typing import Array


class Precision(NamedTuple):
    """How far round-off may have moved a time."""

    of_value: float
    of_span: float


_DOUBLE = Precision(16 * 2.0**-52, 1e-10)
_SINGLE = Precision(2 * 2.0**-23, 1e-5)
_ALONE = 1e3  # how many times its own width a run lies from any other time


def merge_round_off(*columns: Array) -> tuple[Array, ...]:
    """The float columns, with times that differ only by round-off made equal across them all.

    A column that needs no change is returned as it is. Values that are not finite pass.
    """
    return _merge(columns, _precision(*columns), 0.0)


def merge_differences(calendar: Array, *columns: Array) -> tuple[Array, ...]:
    """As ``merge_round_off``, for differences of times on a ``calendar``, whose error they keep."""
    size = np.abs(calendar).max(initial=0.0, where=np.isfinite(calendar))
    return _merge(columns, _precision(calendar), size)


def rounded_up(time: float) -> str:
    """A short form of a time that advice can name, which is not earlier than it."""
    return short if float(short := f"{time:.12g}") >= time else repr(float(time))


def align(times: Array, landmarks: Array) -> Array:
    """``times``, each moved onto the one of ``landmarks`` that it misses only by round-off."""
    landmarks = np.unique(landmarks)
    landmarks = landmarks[np.isfinite(landmarks)]
    if len(landmarks) == 0 or times.size == 0:
        return times
    precision = _precision(times, landmarks)
    nearest = np.searchsorted(landmarks[:-1] / 2 + landmarks[1:] / 2, times)
    gaps = np.diff(landmarks, prepend=-np.inf, append=np.inf)
    target, room = landmarks[nearest], np.minimum(gaps[:-1], gaps[1:])[nearest]
    few_floats, tiny = _tolerances(target, landmarks[-1] - landmarks[0], precision)
    same = np.abs(times - target) <= np.maximum(few_floats, np.minimum(tiny, room / _ALONE))
    return np.where(same & ~(_is_whole(times) & _is_whole(target)), target, times)


def _merge(columns: tuple[Array, ...], precision: Precision, size: float) -> tuple[Array, ...]:
    times = np.sort(np.concatenate([np.ravel(column) for column in columns]))
    times = times[np.searchsorted(times, -np.inf, "right") : np.searchsorted(times, np.inf)]
    times = times[np.append(True, times[1:] != times[:-1])[: len(times)]]
    merged = _merged(times, precision, size)
    if not (moved := merged != times).any():
        return columns
    return tuple(_replaced(column, times[moved], merged[moved]) for column in columns)


def _precision(*columns: Array) -> Precision:
    """Told from the values, since a float32 column may have been widened on its way here."""
    return _SINGLE if any(map(_is_single, columns)) else _DOUBLE


def _is_single(column: Array) -> bool:
    """Whether float32 holds all values, and some only with nearly all its digits."""
    with np.errstate(over="ignore"):
        for values in (np.ravel(column)[:64], np.ravel(column)):  # most columns fail at once
            values = values[np.isfinite(values)]
            if np.any(values.astype(np.float32) != values):
                return False
    fractions = values[~_is_whole(values * 16)]
    return not _is_whole(np.frexp(fractions)[0] * 2**16).all()


def _tolerances(times: Array, span: float, precision: Precision) -> tuple[Array, Array]:
    """The width of a few floats at each time, and what is tiny there."""
    size = np.abs(times)
    few_floats = precision.of_value * size
    return few_floats, np.maximum(few_floats, precision.of_span * span + 1e-13 * size)


def _merged(times: Array, precision: Precision, size: float) -> Array:
    """What each of the sorted, distinct times becomes."""
    if len(times) == 0:
        return times
    span = times[-1] - times[0]
    points = np.insert(times, zero := np.searchsorted(times, 0.0), 0.0)  # time 0 means something
    gaps, largest = np.diff(points), np.array(max(-times[0], times[-1], size))
    close = np.flatnonzero(gaps <= _tolerances(largest, span, precision)[1])
    if not gaps[close].any():
        return times
    # Only close times and their neighbours need a look.
    near = np.unique(np.add.outer(close, [-1, 0, 1, 2]).clip(0, len(points) - 1))
    few_floats, tiny = _tolerances(np.maximum(np.abs(points[near]), size), span, precision)
    points[near] = _join_runs(_join_runs(points[near], few_floats, 0.0), tiny, _ALONE)
    return np.delete(points, zero)


def _join_runs(times: Array, tolerance: Array, alone: float) -> Array:
    """Give one value to each run of times within ``tolerance`` that lies ``alone`` widths apart."""
    gaps = np.diff(times, prepend=-np.inf, append=np.inf)
    close = np.append(gaps[:-1] <= tolerance, False)
    first, last = np.flatnonzero(np.diff(close)).reshape(-1, 2).T
    width = times[last] - times[first]
    two_whole = _is_whole(times[first]) & _is_whole(times[last])
    narrow = (width > 0) & (width <= 4 * tolerance[last]) & ~two_whole
    one = narrow & (alone * width <= np.minimum(gaps[first], gaps[last + 1]))
    if not one.any():
        return times
    counts = (last - first + 1)[one]
    run = np.repeat(np.arange(len(counts)), counts)
    starts = np.cumsum(counts) - counts
    members = first[one][run] + np.arange(len(run)) - starts[run]
    roundest = members[np.lexsort((_roughness(times[members]), run))[starts]]
    joined = times.copy()
    joined[members] = times[roundest][run]
    return joined


def _roughness(times: Array) -> Array:
    """How far each time is from a number of few digits, so that 0.3 stands for its run."""
    with np.errstate(all="ignore"):
        digits = times / 10 ** (np.floor(np.log10(np.abs(times))) - 5)
        return np.where(_is_whole(times), -1.0, np.abs(digits - np.round(digits)))


def _is_whole(values: Array) -> Array:
    return values == np.floor(values)


def _replaced(column: Array, old: Array, new: Array) -> Array:
    place = pd.Index(old).get_indexer(np.ravel(column)).reshape(np.shape(column))
    replaced, found = np.array(column), place >= 0
    replaced[found] = new[place[found]]
    return replaced
