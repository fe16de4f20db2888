"""Terms beyond the columns themselves: interactions, and effects by period."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import as_times
from ..._typing import Array
from ._columns import Column

NameOf = Callable[[Any, str], str]


@dataclass(frozen=True, kw_only=True)
class Interaction(Column):
    """The products of two columns' values, or of their indicators."""

    parts: tuple[Column, Column]

    @property
    def names(self) -> list[str]:
        return [f"{a}:{b}" for a in self.parts[0].names for b in self.parts[1].names]

    @property
    def sources(self) -> tuple[str, ...]:
        return (self.name, *(part.name for part in self.parts))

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


def interactions_of(pairs: Any, columns: list[Column], name_of: NameOf) -> list[Column]:
    by_name, terms, seen = {column.name: column for column in columns}, list[Column](), set()
    for pair in () if pairs is None else pairs if np.iterable(pairs) else [pairs]:
        if np.shape(pair) != (2,):
            raise ValueError(
                f'interactions must be a list of pairs of columns, such as [("arm", "age")], but '
                f"is {pairs!r}."
            )
        a, b = (name_of(column, "interactions") for column in pair)
        if a == b or not {a, b} <= set(by_name):
            raise ValueError(
                f"interactions has the pair {pair!r}, but needs two different columns, other than "
                "at_risk. For a square, add a column to X."
            )
        if frozenset((a, b)) in seen or f"{a}:{b}" in by_name:
            raise ValueError(f"The model has the term '{a}:{b}' twice. Keep one.")
        seen.add(frozenset((a, b)))
        terms.append(Interaction(f"{a}:{b}", parts=(by_name[a], by_name[b])))
    return terms


def by_period(breaks: Any, columns: list[Column], name_of: NameOf) -> list[Column]:
    """With a term for each period in place of each column that ``breaks`` names."""
    if breaks is None:
        return columns
    if not isinstance(breaks, Mapping):
        raise ValueError(
            f'effect_breaks must map columns to times, such as {{"arm": [180]}}, but is {breaks!r}.'
        )
    periods: dict[str, list[Column]] = {column.name: [column] for column in columns}
    for key, given in breaks.items():
        name, times = name_of(key, "effect_breaks"), as_times(given, "effect_breaks").ravel()
        if name not in periods:
            raise ValueError(f"effect_breaks names the column {name!r}, which has no coefficient.")
        if not np.all((np.diff(times, prepend=0.0) > 0) & np.isfinite(times)):
            raise ValueError(
                f"The effect_breaks of {name!r} must be increasing times above 0, but are "
                f"{given!r}."
            )
        if len(times):
            levels, edges = periods[name][0].levels, [-np.inf, *times.tolist(), np.inf]
            periods[name] = [InPeriod(name, levels, low=a, high=b) for a, b in pairwise(edges)]
    return [term for terms in periods.values() for term in terms]


def breaks_of(columns: list[Column]) -> Array:
    return np.unique([c.high for c in columns if isinstance(c, InPeriod) and c.high < np.inf])
