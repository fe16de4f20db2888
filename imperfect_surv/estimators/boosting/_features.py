"""Columns with gaps, for trees and for the linear fit that they start from."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._typing import Array
from ..._weights import weighted_quantile
from ...outcomes import find_labels, label, refuse, show, warn
from ..design import Column, as_numeric

_MOST_LEVELS = 30  # of a factor in the linear fit; the trees see them all


@dataclass(frozen=True)
class Features:
    """Numbers are standardised and drawn in to their usual range, as leaves are linear in them."""

    columns: list[Column]
    limits: list[list[float]]  # of each column: its range, its usual range, mean and deviation

    @classmethod
    def of(cls, table: pd.DataFrame, weights: Array) -> "Features":
        columns, limits = [], []
        for _, values in table.items():
            kept = values.notna().to_numpy() & (weights > 0)
            columns.append(column := Column.of(values[kept], kept[kept]))
            plain = column.levels is None and kept.any()
            limits.append(
                _limits(_numbers(values)[kept], weights[kept]) if plain else [0, 0, 0, 0, 0, 1.0]
            )
        return cls(columns, limits)

    @property
    def factors(self) -> list[int]:
        return [j for j, column in enumerate(self.columns) if column.levels is not None]

    def matrix(self, table: pd.DataFrame, held: Array | bool = True) -> Array:
        """Numbers, and the codes of levels, with NaN for what is missing."""
        matrix = np.empty(table.shape, order="F")
        for j, (column, (_, values)) in enumerate(zip(self.columns, table.items(), strict=True)):
            if column.levels is None:
                least, most, first, last, mean, deviation = self.limits[j]
                numbers = _drawn_in(_numbers(values).clip(least, most), first, last)
                matrix[:, j] = (numbers - mean) / deviation
            else:
                matrix[:, j] = _codes(values, column.levels, held)
        return matrix


def _numbers(values: pd.Series) -> Array:
    numbers = as_numeric(values)
    refuse(
        np.isinf(numbers),
        lambda i: (
            f"X has inf in column {values.name!r}, row {label(values.index, i)}. Correct it, or "
            "leave it missing."
        ),
    )
    return numbers


def _codes(values: pd.Series, levels: Array, held: Array | bool) -> Array:
    present, codes = values.notna().to_numpy(), np.full(len(values), np.nan)
    codes[present] = find_labels(values[present].to_numpy(), levels)
    if (new := (codes < 0) & held).any():
        warn(
            f"Column {values.name!r} of X has levels that the fit did not see, such as "
            f"{show(values.iloc[np.argmax(new)])}. They count as missing."
        )
    return np.where(codes < 0, np.nan, codes)


def _limits(column: Array, weights: Array) -> list[float]:
    low, high = (weighted_quantile(column, weights, q) for q in (0.05, 0.95))
    first, last = whole = column.min(), column.max()
    if low < high:
        first, last = max(first, 2 * low - high), min(last, 2 * high - low)
    mean = np.average(column := _drawn_in(column, first, last), weights=weights)
    deviation = np.sqrt(np.average((column - mean) ** 2, weights=weights))
    return [*whole, first, last, mean, deviation if first < last else np.inf]


def _drawn_in(numbers: Array, first: float, last: float) -> Array:
    """Those beyond the ends keep their order, so that a tree can still part them."""
    inner, width = numbers.clip(first, last), (last - first) or 1.0
    excess = (numbers - inner) / width
    return inner + np.sign(excess) * np.log1p(np.abs(excess)) * width / 20


@dataclass(frozen=True)
class LinearTerms:
    """The numbers; and centred indicators, of common levels and of gaps."""

    source: Array  # each term's column
    level: Array  # that it indicates: -1 for a gap, and NaN for the number itself
    mean: Array

    @classmethod
    def of(cls, matrix: Array, factors: list[int], weights: Array) -> "LinearTerms":
        terms: list[tuple[int, float]] = []
        for j, column in enumerate(matrix.T):
            present = ~np.isnan(column)
            if j in factors:
                counts = np.bincount(column[present].astype(int), weights[present])
                terms += [
                    (j, k) for k in np.argsort(-counts, kind="stable")[1:_MOST_LEVELS].tolist()
                ]
            else:
                terms.append((j, np.nan))
            terms += [(j, -1)] * (not present.all())
        source, level = np.reshape(terms, (-1, 2)).T
        raw = cls(source.astype(int), level, np.zeros(len(terms)))
        return replace(
            raw, mean=np.average(raw(matrix), axis=0, weights=weights) if terms else raw.mean
        )

    def __call__(self, matrix: Array) -> Array:
        values = matrix[:, self.source]
        indicators = np.where(self.level < 0, np.isnan(values), values == self.level)
        terms = np.where(np.isnan(self.level), np.nan_to_num(values), indicators) - self.mean
        # A gap that the fit never met is average, and not the commonest level.
        unmet = ~np.isin(self.source, self.source[self.level < 0])
        return np.where(np.isnan(values) & unmet, 0.0, terms)
