"""From a user's ``X`` to a matrix of numbers, in the same way at fitting and at prediction."""

import datetime
from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils.validation import check_array

from ..._typing import Array, Data
from ...outcomes import (
    as_labels,
    as_pandas,
    column_names,
    few,
    find_labels,
    label,
    refuse,
    show,
    warn,
)

_MANY_LEVELS = 50


def as_table(X: Data) -> pd.DataFrame:
    """``X`` as a pandas frame. Without string names, the columns become ``x0``, ``x1``, ..."""
    if hasattr(X, "columns"):
        frame = as_pandas(X, "X")
        named = all(isinstance(name, str) for name in column_names(frame))
        return frame if named else frame.set_axis(numbered(frame.shape[1]), axis=1)
    array = X.toarray() if sparse.issparse(X) else X
    if np.asarray(array).dtype.kind in "US":  # NumPy would turn a list's numbers into text
        array = np.asarray(array, dtype=object)
    array = check_array(array, dtype=None, ensure_all_finite=False, input_name="X")
    return pd.DataFrame(array, columns=numbered(array.shape[1]), copy=False)


def numbered(n_columns: int) -> list[str]:
    return [f"x{j}" for j in range(n_columns)]


@dataclass(frozen=True)
class Column:
    """A column of ``X``: numbers, or a factor with these ``levels``."""

    name: str
    levels: Array | None = None
    prefix: str = ""  # of its coefficients' names, in a model with several hazards

    @classmethod
    def of(cls, values: pd.Series, held: Array, *, factor: bool = False) -> "Column":
        """Infer a column's type. A factor's levels come only from the rows where ``held``."""
        name = str(values.name)
        categorical = isinstance(values.dtype, pd.CategoricalDtype)
        if not (factor or categorical or _is_text(values)):
            return cls(name)
        _check_present(values, values.isna().to_numpy())
        codes, labels = as_labels(values, f"Column {name!r} of X")
        labels = labels[np.unique(codes[held])]
        if categorical:
            return cls(
                name, labels[np.argsort(find_labels(labels, values.cat.categories.to_numpy()))]
            )
        return cls(name, np.array(sorted(labels, key=lambda v: (isinstance(v, str), v)), object))

    @property
    def names(self) -> list[str]:
        """The names of its coefficients. A factor's first level is the reference."""
        if self.levels is None:
            return [self.prefix + self.name]
        return [f"{self.prefix}{self.name}[{level}]" for level in self.levels[1:]]

    @property
    def sources(self) -> tuple[str, ...]:
        """The names under which its coefficients can be asked for."""
        return (self.name,)

    def encode(self, table: pd.DataFrame, start: Array, held: Array | bool) -> Array:
        """Its part of the design matrix, for rows that hold from ``start`` on."""
        return self.matrix(table[self.name], held)

    def codes(self, values: pd.Series, held: Array | bool = True) -> Array:
        """The index of each row's level. An unknown level is an error where ``held``, else -1."""
        assert self.levels is not None
        _check_present(values, values.isna().to_numpy())
        codes, known = find_labels(values.to_numpy(), self.levels), self.levels
        refuse(
            (codes < 0) & held,
            lambda i: (
                f"Column {self.name!r} of X has the level {show(values.iloc[i])} in row "
                f"{label(values.index, i)}, but the fit saw only {few(known)}. Merge it with one."
            ),
        )
        return codes

    def matrix(self, values: pd.Series, held: Array | bool = True) -> Array:
        if self.levels is not None:
            return 1.0 * (self.codes(values, held)[:, None] == np.arange(1, len(self.levels)))
        numbers = as_numeric(values)
        _check_present(values, ~np.isfinite(numbers))
        return numbers[:, None]


def looks_like_identifier(n_levels: int, weights: Array) -> bool:
    """Whether there are many levels, with fewer than two subjects in each on average."""
    return bool(n_levels > max(_MANY_LEVELS, weights.sum() / 2, np.count_nonzero(weights) / 2))


def looks_like_measurement(levels: Any) -> bool:
    """Whether there are many levels, and not all are whole numbers or words."""
    fractions = (isinstance(level, float | np.floating) and level % 1 for level in levels)
    return len(levels) > _MANY_LEVELS and any(fractions)


def check_factors(columns: list[Column], weights: Array, penalised: bool) -> None:
    """An identifier gives each subject a coefficient, which only a penalty can keep finite."""
    for column in columns:
        if column.levels is not None and looks_like_identifier(len(column.levels), weights):
            finding = (
                f"Column {column.name!r} of X has {len(column.levels):,} levels, most with one "
                "subject, so it looks like an identifier. Drop it from X, or merge its levels."
            )
            if not penalised:
                raise ValueError(finding)
            warn(finding)


def design_matrix(
    columns: list[Column], table: pd.DataFrame, start: Array, held: Array | bool
) -> Array:
    """The design matrix, with factors as indicator columns, in column-major order."""
    parts = [column.encode(table, start, held).T for column in columns]
    return np.vstack([np.empty((0, len(table))), *parts]).T


def find(names: list[str], wanted: Any, argument: str) -> int:
    """The index of a column that is given by name or by position."""
    if not np.isscalar(wanted):
        raise ValueError(
            f"{argument} must name a column of X. Add the values to X, joined into one column if "
            "there are several."
        )
    if isinstance(wanted, int | np.integer) and -len(names) <= wanted < len(names):
        return int(wanted) % len(names)
    if wanted not in names:
        raise ValueError(f"{argument} names the column {wanted!r}, but X has only {names}.")
    return names.index(str(wanted))


def chosen(columns: list[Column], given: list[str], wanted: Any, argument: str) -> list[bool]:
    """Which columns are ``wanted``, by name or by position among those ``given``. None is all."""
    if wanted is None:
        return [True] * len(columns)
    terms = [name for column in columns for name in column.sources]
    names = {
        one if isinstance(one, str) and one in terms else given[find(given, one, argument)]
        for one in ([wanted] if np.isscalar(wanted) else wanted)
    }
    if absent := names - {name for column in columns for name in column.sources}:
        raise ValueError(f"{argument} names the column {absent.pop()!r}, which has no coefficient.")
    return [not names.isdisjoint(column.sources) for column in columns]


def _is_text(values: pd.Series) -> bool:
    if values.dtype.kind in "fiubmM":
        return False
    kinds = set(map(type, values.dropna().to_numpy(dtype=object)))
    if not any(issubclass(kind, str) for kind in kinds):
        return False
    numbers = pd.to_numeric(values, errors="coerce")
    if numbers.count() == values.count():
        warn(
            f"Column {values.name!r} of X holds numbers as text, and is fitted as one slope. For "
            'levels, use astype("category").'
        )
        return False
    odd = (numbers.isna() & values.notna()).to_numpy()
    refuse(
        odd & (numbers.nunique() > 10 + 3 * values[odd].nunique()),
        lambda i: (
            f"Column {values.name!r} of X holds numbers, but row {label(values.index, i)} has "
            f'{show(values.iloc[i])}. Correct it; or, for levels, use astype("category").'
        ),
    )
    return True


def as_numeric(values: pd.Series) -> Array:
    """A column as floats, with timedeltas converted to days."""
    kinds: set[Any] = set(map(type, values.dropna())) if values.dtype == object else set()
    durations = datetime.timedelta | np.timedelta64
    if values.dtype.kind == "m" or any(issubclass(kind, durations) for kind in kinds):
        values = pd.to_timedelta(values) / pd.Timedelta(days=1)
    elif values.dtype.kind == "M" or any(issubclass(kind, datetime.date) for kind in kinds):
        raise ValueError(
            f"Column {values.name!r} of X holds dates. Subtract a date from it to count days."
        )
    elif not all(issubclass(kind, Number | np.bool_ | str) for kind in kinds):
        raise TypeError(
            f"In column {values.name!r} of X, each argument must be a string or a real number."
        )
    if values.dtype.kind not in "fiub":
        numbers = pd.to_numeric(values.astype(object), errors="coerce")
        refuse(
            (numbers.isna() & values.notna()).to_numpy(),
            lambda i: (
                f"Column {values.name!r} of X was fitted as numbers, but row "
                f"{label(values.index, i)} has {show(values.iloc[i])}. Give it as in the fit."
            ),
        )
        values = numbers
    return values.to_numpy(dtype=float, na_value=np.nan)


def _check_present(values: pd.Series, absent: Array) -> None:
    refuse(
        absent,
        lambda i: (
            f"X has NaN or inf in column {values.name!r}, row {label(values.index, i)}. Fill it "
            "in, put a SimpleImputer first, or leave the subject out."
        ),
    )
