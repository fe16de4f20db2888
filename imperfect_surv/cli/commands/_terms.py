"""The terms of a regression: columns, interactions, periods and reference levels."""

import re
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ...estimators import unwrap
from ...tables import normal_name
from .._streams import say
from ._study import Study, level_named, names_in, read_study


@dataclass(frozen=True)
class Terms:
    named: dict[str, list[str]]  # the columns of each option, as typed
    interactions: list[tuple[str, str]]

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(normal_name(n) for each in self.named.values() for n in each))

    @classmethod
    def of(cls, arguments: Any, columns: Any = ()) -> "Terms":
        """``a:b`` is an interaction and both its columns, unless it is one of ``columns``."""
        named: dict[str, list[str]] = {}
        pairs: dict[frozenset[str], Any] = {}
        for option in ("covariates", "factors", "changing"):
            own = named.setdefault(f"--{option}", [])
            for term in (name for text in getattr(arguments, option) for name in names_in(text)):
                whole = option != "covariates" or normal_name(term) in columns
                parts = [term] if whole else [part.strip() for part in re.split("[:*]", term)]
                own += parts
                if len(parts) > 1:
                    pairs.setdefault(frozenset(map(normal_name, parts)), [*map(normal_name, parts)])
        return cls(named, [tuple(parts) for parts in pairs.values()])


def read_terms(arguments: Any) -> tuple[Study, Terms]:
    terms = Terms.of(arguments)
    if not terms.names:
        raise ValueError("Name the columns to use, as in --covariates arm,age.")
    try:
        study = read_study(arguments, arguments.strata, "--strata", terms.named)
        columns = list(study.source.frame)
    except ValueError as error:
        columns = re.findall(r"'([^']*)'", str(error).partition("but the columns are")[2])
        if Terms.of(arguments, columns) == terms:
            raise
    if (literal := Terms.of(arguments, columns)) != terms:
        say("A term of --covariates is the name of a column, so it is not read as an interaction.")
        study, terms = read_study(arguments, arguments.strata, "--strata", literal.named), literal
    for parts in terms.interactions:
        if len(parts) != 2 or parts[0] == parts[1]:
            raise ValueError(
                f"An interaction is of two different columns, as in arm:age, but got "
                f"{':'.join(parts)}."
            )
    return study, terms


def by_column(given: list[str], option: str, names: list[str]) -> dict[str, list[str]]:
    """``arm=180,365,age=90`` as the values of each column."""
    found: dict[str, list[str]] = {}
    column = None
    for entry in (entry for text in given for entry in names_in(text)):
        name, sign, value = entry.partition("=")
        column = normal_name(name) if sign else column
        if column not in names:
            raise ValueError(
                f"{option} takes COLUMN=VALUE, with one of the covariates {names}, but got "
                f"{entry!r}."
            )
        found.setdefault(column, []).append((value if sign else name).strip())
    return found


def as_floats(texts: list[str], option: str) -> list[float]:
    try:
        return [float(text) for text in texts]
    except ValueError:
        raise ValueError(f"{option} takes numbers here, but got {','.join(texts)!r}.") from None


def is_factor(column: pd.Series) -> bool:
    return column.dtype.kind not in "biufmM"


def levels_of(column: pd.Series) -> list[Any]:
    """In the order of the model, whose reference is the first."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories().cat.categories.tolist()
    return sorted(column.unique().tolist(), key=lambda value: (isinstance(value, str), value))


def with_references(table: pd.DataFrame, given: list[str]) -> pd.DataFrame:
    """Put first the level that ``--reference`` names for each factor."""
    for name, texts in by_column(given, "--reference", list(table)).items():
        if not is_factor(table[name]):
            raise ValueError(
                f"--reference is for factors, but {name} holds numbers. Add --factors."
            )
        levels = levels_of(table[name])
        first = level_named(",".join(texts), levels, "--reference")
        order = [first, *(level for level in levels if level != first)]
        table = table.assign(**{name: pd.Categorical(table[name], order)})
    return table


def references(table: pd.DataFrame, rows: Any) -> dict[str, str]:
    """Each factor's reference: its first level, if the others have ``rows`` of coefficients."""
    found = {}
    for name in (name for name in table if is_factor(table[name])):
        first, *others = levels_of(table[name])
        if any(f"{name}[{level}]" in row for level in others for row in rows):
            found[name] = str(first)
    return found


def level_table(study: Study, table: pd.DataFrame) -> pd.DataFrame:
    """The numbers of subjects and events at each level of a factor, or of a column of 0 and 1."""
    return pd.DataFrame(
        {"covariate": name, "level": as_text(level)}
        | study.take((own == level).to_numpy()).counts()
        for name, own in table.items()
        if is_factor(own) or own.isin([0, 1]).all()
        for level in levels_of(own)
    )


def as_text(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def values_for(name: str, table: pd.DataFrame, arguments: Any) -> list[Any] | None:
    """What ``--values`` gives for a column, in the column's own type."""
    if (texts := by_column(arguments.values, "--values", list(table)).get(name)) is None:
        return None
    if is_factor(table[name]):
        return [level_named(text, levels_of(table[name]), "--values") for text in texts]
    return as_floats(texts, "--values")


def subgroup_table(model: Any, terms: Terms, table: pd.DataFrame, arguments: Any) -> pd.DataFrame:
    """For each ``a:b``, the ratio of ``a`` at each value of ``b``, or at its quartiles."""
    parts, final = [], unwrap(model)[0]
    for column, within in terms.interactions:
        values = values_for(within, table, arguments)
        found = final.subgroup_ratios(
            column, within, values=values, confidence_level=arguments.level
        )
        parts.append(found.reset_index())
    return pd.concat(parts, ignore_index=True)
