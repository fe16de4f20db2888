"""From a table whose file stores its types to the frame that a text file would give."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from ..outcomes import normal_label, warn
from ._header import normal_name
from ._limits import check_cells
from ._surv import Columns, outcome_columns
from ._values import Column, settle_decimal


@dataclass
class Variable:
    """A column, with the labels of its codes."""

    name: str
    values: pd.Series
    labels: Mapping[Any, str] = field(default_factory=dict)


@dataclass
class Typed:
    """A table's columns, and the parts of each that holds a whole outcome."""

    variables: list[Variable]
    outcomes: dict[str, Columns] = field(default_factory=dict)


Tables = dict[str, Callable[[], Typed]]  # by name, each read only if it is chosen


def library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise ImportError(
            f"Reading this file needs {name.partition('.')[0]}. Install imperfect-surv with its "
            "extra 'formats', as in: pip install '.[formats]'"
        ) from None


def leave_out(name: str) -> None:
    warn(f"The column {name!r} was left out, as it does not hold one number or word a row.")


def typed_frame(table: Typed, is_text: Callable[[str], bool], decimal: str | None) -> pd.DataFrame:
    columns, value_labels = {}, {}
    for name, variable in _named(table.variables).items():
        column = _plain(_numbered(variable.values, name), is_text(name), decimal)
        if labels := _labels_in_use(column, variable.labels):
            value_labels[name] = labels
            if len(labels) == column.nunique() == len(set(labels.values())):
                column = column.map(labels).astype(pd.CategoricalDtype([*labels.values()]))
        if is_text(name) and column.dtype == "category":
            column = column.cat.rename_categories(
                as_text(column.cat.categories.to_series()).tolist()
            )
        elif is_text(name):
            column = as_text(column)
        columns[name] = column
    outcomes = {
        normal_name(name): {role: _numbered(part, role) for role, part in parts.items()}
        for name, parts in table.outcomes.items()
    }
    for name, part in outcome_columns(outcomes, columns).items():
        columns[name] = _plain(part, False, decimal)
    frame = pd.DataFrame(columns)
    if frame.empty:
        raise ValueError("The file holds no table: it has no rows or no columns.")
    check_cells(*frame.shape)
    if value_labels:
        frame.attrs["value_labels"] = value_labels
        doubt_codes(frame, frame)
    return frame


def _named(variables: list[Variable]) -> dict[str, Variable]:
    """Of different columns with one name none keeps it, so that none is used by mistake."""
    sharing = defaultdict(list)
    for variable in variables:
        sharing[normal_name(variable.name)].append(variable)
    named = {}
    for name, (first, *others) in sharing.items():
        if all(first.values.equals(v.values) and first.labels == v.labels for v in others):
            named[name] = first
            continue
        apart = {f"{name} ({_ordinal(k)})": v for k, v in enumerate([first, *others], 1)}
        warn(
            f"The file has {len(apart)} different columns named {name!r}. They were read as "
            f"{' and '.join(map(repr, apart))}: name the one that you mean."
        )
        named |= apart
    return named


def _ordinal(k: int) -> str:
    return {1: "first", 2: "second", 3: "third"}.get(k, f"number {k}")


def _numbered(values: pd.Series, name: str) -> pd.Series:
    return values.set_axis(pd.RangeIndex(1, len(values) + 1)).rename(name)


def doubt_codes(frame: pd.DataFrame, names: Iterable[str]) -> None:
    """A number with a label, among others with none, is often a code for what is missing."""
    labels = frame.attrs.get("value_labels", {})
    found = [
        f"{code:g} in {name!r} is {text!r}"
        for name in names
        if name in labels and frame[name].dtype.kind in "if"
        for code, text in list(labels[name].items())[:3]
    ]
    if found:
        warn(
            "Some values have a label, but were read as numbers, as their columns are not wholly "
            f"labelled: {', '.join(found[:6])}{', ...' * (len(found) > 6)}. If one stands for a "
            "missing value, declare it missing or leave it blank."
        )


def _plain(column: pd.Series, is_text: bool, decimal: str | None) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    kind = pd.api.types.infer_dtype(column)
    if kind == "string":
        cells = Column(str(column.name), column.astype(object).fillna(""), is_text)
        return cells.convert(decimal or settle_decimal([cells], None))
    if column.dtype.kind not in "fiub" and kind not in ("decimal", "boolean"):
        return column
    if column.dtype.kind in "iu":
        if not column.hasnans and (column <= np.iinfo(np.int64).max).all():
            return column.astype(np.int64)
        if (column.abs() >= 2**53).any():  # floats would join them
            return as_text(column)
    if column.dtype.kind == "f" and column.dtype.itemsize == 4:  # 0.1 must stay 0.1
        codes, values = pd.factorize(column.to_numpy(np.float32, na_value=np.nan))
        column = pd.Series(np.append(values.astype(str).astype(float), np.nan)[codes], column.index)
    numbers = column.astype("Float64").astype(float) if kind == "boolean" else column.astype(float)
    return (
        numbers.astype(int) if (numbers.abs() < 2**53).all() and not any(numbers % 1) else numbers
    )


def _labels_in_use(column: pd.Series, labels: Mapping[Any, str]) -> dict[Any, str]:
    values = sorted(filter(labels.get, column.dropna().unique().tolist())) if labels else []
    return {value: normal_label(labels[value]) for value in values}


def as_text(column: pd.Series) -> pd.Series:
    codes, values = pd.factorize(column)
    texts = [
        f"{value:.17g}" if isinstance(value, float) and value.is_integer() else str(value)
        for value in values
    ]
    return pd.Series(np.array([*texts, None], dtype=object)[codes], column.index, dtype=object)
