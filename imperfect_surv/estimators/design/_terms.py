"""Terms beyond the columns themselves: interactions, and effects by period."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import as_times
from ..._typing import Array
from ...outcomes import warn
from ._columns import Column, as_numeric
from ._rows import Rows

_FEW = 5  # values of a number, each of which is then a subgroup


@dataclass(frozen=True, kw_only=True)
class Interaction(Column):
    """The products of two columns' values, or of their indicators."""

    parts: tuple[Column, Column]
    subgroups: tuple[Array, ...]  # the values of each part at which to report the other's ratio

    @property
    def names(self) -> list[str]:
        return [f"{a}:{b}" for a in self.parts[0].names for b in self.parts[1].names]

    @property
    def sources(self) -> tuple[str, ...]:
        a, b = (part.name for part in self.parts)
        return f"{b}:{a}", self.name, b, a

    def encode(self, table: pd.DataFrame, start: Array, held: Array | bool) -> Array:
        first, second = (part.encode(table, start, held) for part in self.parts)
        return (first[:, :, None] * second[:, None]).reshape(len(table), -1)


@dataclass(frozen=True, kw_only=True)
class InPeriod(Column):
    """A column during ``(low, high]``, and 0 at other times."""

    low: float
    high: float

    @property
    def names(self) -> list[str]:
        return [name + period_label(self.low, self.high) for name in super().names]

    def encode(self, table: pd.DataFrame, start: Array, held: Array | bool) -> Array:
        inside = (self.low <= start) & (start < self.high)
        return super().encode(table, start, held) * inside[:, None]


def period_label(low: float, high: float) -> str:
    if np.isinf(low):
        return "" if np.isinf(high) else f" up to {high:.10g}"
    return f" after {low:.10g}" if np.isinf(high) else f" from {low:.10g} to {high:.10g}"


def interactions_of(pairs: Any, columns: list[Column], rows: Rows, held: Array) -> list[Column]:
    by_name, terms, seen = {column.name: column for column in columns}, list[Column](), set()
    for pair in () if pairs is None else pairs if np.iterable(pairs) else [pairs]:
        if np.shape(pair) != (2,):
            raise ValueError(
                f'interactions must be a list of pairs of columns, such as [("arm", "age")], but '
                f"is {pairs!r}."
            )
        a, b = (rows.name_of(column, "interactions") for column in pair)
        if a == b or not {a, b} <= set(by_name):
            raise ValueError(
                f"interactions has the pair {pair!r}, but needs two different columns, other than "
                "at_risk. For a square, add a column to X."
            )
        if frozenset((a, b)) in seen or f"{a}:{b}" in by_name:
            raise ValueError(f"The model has the term '{a}:{b}' twice. Keep one.")
        seen.add(frozenset((a, b)))
        parts = by_name[a], by_name[b]
        subgroups = tuple(_subgroups(part, rows.table[part.name][held]) for part in parts)
        terms.append(Interaction(f"{a}:{b}", parts=parts, subgroups=subgroups))
    return terms


def _subgroups(column: Column, values: pd.Series) -> Array:
    if column.levels is not None:
        return column.levels
    numbers = column.matrix(values)[:, 0]
    if len(np.unique(numbers)) > _FEW:
        numbers = np.quantile(numbers, [0.25, 0.5, 0.75], method="nearest")
    return np.unique(numbers.astype(int) if (numbers % 1 == 0).all() else numbers)


def by_period(breaks: Any, columns: list[Column], rows: Rows) -> list[Column]:
    """With a term for each period in place of each column that ``breaks`` names."""
    if breaks is None:
        return columns
    if not isinstance(breaks, Mapping):
        raise ValueError(
            f'effect_breaks must map columns to times, such as {{"arm": [180]}}, but is {breaks!r}.'
        )
    periods: dict[str, list[Column]] = {column.name: [column] for column in columns}
    for key, given in breaks.items():
        name, times = rows.name_of(key, "effect_breaks"), as_times(given, "effect_breaks").ravel()
        if name not in periods:
            raise ValueError(f"effect_breaks names the column {name!r}, which has no coefficient.")
        if not np.all((np.diff(times, prepend=0.0) > 0) & np.isfinite(times)):
            raise ValueError(
                f"The effect_breaks of {name!r} must be increasing times above 0, but are "
                f"{given!r}."
            )
        if len(times):
            levels, edges = periods[name][0].levels, [-np.inf, *times.tolist(), np.inf]
            if levels is None:
                _doubt_zero(name, as_numeric(rows.table[name]))
            periods[name] = [InPeriod(name, levels, low=a, high=b) for a, b in pairwise(edges)]
    return [term for terms in periods.values() for term in terms]


def _doubt_zero(name: str, numbers: Array) -> None:
    if abs(numbers.mean()) > 10 * numbers.std() > 0:
        warn(
            f"With effect_breaks, the baseline is the hazard where {name!r} is 0, which is far "
            f"from all its values. Subtract a typical value from it, such as {numbers.mean():.4g}."
        )


def marks_of(columns: list[Column]) -> set[Any]:
    """What these terms add to their columns: pairs that interact, and each column's breaks."""
    pairs = {frozenset(p.name for p in c.parts) for c in columns if isinstance(c, Interaction)}
    return pairs | {(c.name, c.high) for c in columns if isinstance(c, InPeriod)}


def breaks_of(columns: list[Column]) -> Array:
    return np.unique([c.high for c in columns if isinstance(c, InPeriod) and c.high < np.inf])
