"""A column's effect within the subgroups of another, as sums of coefficients."""

from typing import Any

import numpy as np
import pandas as pd

from ..._ragged import offsets_of
from ..._typing import Array, Data
from ._columns import find
from ._design import Design
from ._terms import Interaction


def subgroup_sums(
    design: Design, column: Any, within: Any, values: Data
) -> tuple[list[str], Array]:
    """Names, and a matrix that turns ``coef_`` into the log ratio of each."""
    name, other = (
        design.given[find(design.given, *each)] for each in [(column, "column"), (within, "within")]
    )
    terms = list(
        zip(
            design.columns,
            offsets_of(np.array([len(c.names) for c in design.columns])),
            strict=False,
        )
    )
    mains = [(term, first) for term, first in terms if term.name == name]
    found = [
        (term, first)
        for term, first in terms
        if isinstance(term, Interaction) and {part.name for part in term.parts} == {name, other}
    ]
    if not (found and mains):
        raise ValueError(
            f"The model needs a coefficient for {name!r}, and interactions=[({name!r}, {other!r})]."
        )
    product, start = found[0]
    comes_first = product.parts[0].name == name
    groups = product.parts[comes_first]
    if values is None:
        values = product.subgroups[comes_first]
    values = pd.Series(np.atleast_1d(np.asarray(values, dtype=object)), name=other).infer_objects()
    places = start + np.arange(len(product.names)).reshape([len(p.names) for p in product.parts])
    names, sums = [], []
    for main, first in mains:
        for j, own in enumerate(places if comes_first else places.T):
            block = np.zeros((len(values), len(design.names)))
            block[:, first + j], block[:, own] = 1, groups.matrix(values)
            names += [f"{main.names[j]} | {other} = {value}" for value in values]
            sums.append(block)
    return names, np.vstack(sums)
