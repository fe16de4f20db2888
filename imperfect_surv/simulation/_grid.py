"""Scenarios: the designs of a study, and the factors that tell them apart."""

import dataclasses
import inspect
from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np


def expand(designs: Any, grid: Any) -> tuple[dict[Any, Any], dict[Any, dict[str, Any]]]:
    """A design for each combination of the levels, and its factors, both by name."""
    if not isinstance(grid, Mapping) or not grid:
        raise ValueError("grid must be a dict of lists, such as {'n_subjects': [100, 400]}.")
    levels = [_labelled(factor, values).items() for factor, values in grid.items()]
    bases = designs if isinstance(designs, Mapping) else {None: designs}
    made, factors = {}, {}
    for (base_name, base), *chosen in product(bases.items(), *levels):
        labels, values = (dict(zip(grid, part, strict=True)) for part in zip(*chosen, strict=True))
        name = ", ".join(f"{factor}={label}" for factor, label in labels.items())
        name = name if base_name is None else f"{base_name}, {name}"
        made[name], factors[name] = _with(base, values), factors_in(base_name) | labels
    return made, factors


def factors_in(name: Any) -> dict[str, Any]:
    return name._asdict() if isinstance(name, tuple) and hasattr(name, "_asdict") else {}


def _labelled(factor: str, values: Any) -> Mapping[Any, Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ValueError(f"grid[{factor!r}] must be a list of levels, such as [{values!r}].")
    if not isinstance(values, Mapping):
        listed = list(values)
        values = {_label(factor, value): value for value in listed}
        if len(values) < len(listed):
            raise ValueError(f"grid[{factor!r}] repeats a level: {listed}.")
    if not values:
        raise ValueError(f"grid[{factor!r}] needs a level or more.")
    return values


def _label(factor: str, value: Any) -> Any:
    """It goes into the design's name, and so into its seeds, and must be the same in every run."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return tuple(_label(factor, part) for part in value)
    if value is None or isinstance(value, str | int | float):
        return value
    raise ValueError(
        f"The levels of grid[{factor!r}] need names, since they are no numbers or strings. Give "
        "them as a dict, such as {'early': ..., 'late': ...}."
    )


def _with(base: Any, values: dict[str, Any]) -> Any:
    if inspect.isclass(base) or (callable(base) and not hasattr(base, "sample")):
        return base(**values)
    if dataclasses.is_dataclass(base):
        return dataclasses.replace(base, **values)  # type: ignore[type-var]
    raise ValueError(
        "With grid, a design must be a dataclass, or a class or function that makes one from the "
        f"factors, but is {base!r}."
    )
