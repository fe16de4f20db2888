"""Flat arrays with offsets: group ``i`` owns the rows ``offsets[i]:offsets[i + 1]``."""

import numpy as np
import pandas as pd

from ._typing import Array


def offsets_of(counts: Array) -> Array:
    offsets = np.zeros(len(counts) + 1, dtype=np.intp)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def owners(offsets: Array) -> Array:
    """The group of each row."""
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


def ranges(starts: Array, counts: Array) -> tuple[Array, Array]:
    """``starts[i], starts[i] + 1, ...`` for each ``i``, joined, with their offsets."""
    offsets = offsets_of(counts)
    return np.repeat(starts - offsets[:-1], counts) + np.arange(offsets[-1]), offsets


def take_groups(offsets: Array, groups: Array) -> tuple[Array, Array]:
    """The rows of the chosen groups, with their new offsets."""
    return ranges(offsets[groups], offsets[groups + 1] - offsets[groups])


def order_within(group: Array, key: Array) -> Array:
    """The order that sorts rows by group, then by key."""
    step = np.diff(group)
    if np.all((step > 0) | ((step == 0) & (key[1:] >= key[:-1]))):
        return np.arange(len(group))
    rank = np.empty(len(key), dtype=np.int64)
    rank[np.argsort(key)] = np.arange(len(key))
    rank += group.astype(np.int64) * len(key)
    return np.argsort(rank)


def search_within(values: Array, offsets: Array, groups: Array, keys: Array) -> Array:
    """The first row of each group whose value is not below the key. Groups must be sorted."""
    low, high = offsets[groups], offsets[groups + 1]
    for _ in range(int((high - low).max(initial=0)).bit_length()):
        middle = (low + high) // 2
        below = (low < high) & (values[np.minimum(middle, len(values) - 1)] < keys)
        low, high = np.where(below, middle + 1, low), np.where(below, high, middle)
    return low


def log_sum_exp(values: Array, offsets: Array) -> Array:
    """``log(sum(exp(values)))`` in each group. No group may be empty."""
    if len(values) == len(offsets) - 1:
        return values
    top = np.maximum.reduceat(values, offsets[:-1])
    top[np.isinf(top)] = 0.0
    shifted = np.exp(values - np.repeat(top, np.diff(offsets)))
    with np.errstate(divide="ignore"):
        return top + np.log(np.add.reduceat(shifted, offsets[:-1]))


def digest(*columns: Array) -> Array:
    """A 64-bit hash of each row of the numeric columns."""
    state = np.full(len(columns[0]), 0x9E3779B97F4A7C15, dtype=np.uint64)
    shift, spare = np.uint64(31), np.empty_like(state)
    for column in columns:
        state ^= column.view(np.uint64) if column.itemsize == 8 else column.astype(np.uint64)
        for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
            state ^= np.right_shift(state, shift, out=spare)
            state *= np.uint64(multiplier)
    state ^= np.right_shift(state, shift, out=spare)
    return state


def group_digest(rows: Array, offsets: Array) -> Array:
    """One hash a group, whatever the order of its rows' hashes."""
    totals = np.zeros(len(rows) + 1, dtype=np.uint64)
    np.cumsum(rows, out=totals[1:])
    return np.diff(totals[offsets])


def distinct(keys: Array, ignored: float = 0.0) -> tuple[Array, Array]:
    """The first row with each key, and each row's place among those.

    If at most the share ``ignored`` of the rows repeat an earlier key, all count as distinct.
    """
    ordered = np.sort(keys)
    if np.count_nonzero(ordered[1:] == ordered[:-1]) <= ignored * len(keys):
        return np.arange(len(keys)), np.arange(len(keys))
    codes, _ = pd.factorize(keys)
    # Codes count up in order of appearance, so a first row is one that sets a record.
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1)), codes


def ranked(times: Array) -> tuple[Array, Array]:
    """``np.unique(times, return_inverse=True)`` for floats without NaN, but quicker."""
    order = _nearly_sorting(times) if len(times) > 100_000 else times.argsort()
    ordered = times[order]
    if (ordered[1:] < ordered[:-1]).any():
        mended = ordered.argsort(kind="stable")  # a merge sort, which is quick on long runs
        order, ordered = order[mended], ordered[mended]
    new = np.ones(len(times), dtype=bool)
    np.not_equal(ordered[1:], ordered[:-1], out=new[1:])
    rank = np.empty(len(times), dtype=np.intp)
    rank[order] = new.cumsum() - 1
    return ordered[new], rank


def _nearly_sorting(times: Array) -> Array:
    """Sorting is far quicker than ``argsort``, so each time carries its row in its last bits."""
    low_bits = (1 << len(times).bit_length()) - 1
    tagged = times.clip(-1e308, 1e308).view(np.int64)  # a tagged infinity would be NaN
    tagged &= ~low_bits
    tagged |= np.arange(len(times))
    tagged.view(float).sort()
    tagged &= low_bits
    return tagged
