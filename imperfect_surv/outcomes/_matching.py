"""Match columns with one value a subject to an outcome, which may lack the untested."""

import numpy as np
import pandas as pd

from .._typing import Array, Data
from ._columns import as_labels, as_vector, label, names_subjects, refuse, warn
from ._interval import IntervalData
from ._labels import find_labels
from ._panel import PanelData
from ._selection import limit_fields
from ._subjects import doubt_row_labels, other_case, rows_for


def match_subjects(
    outcome: IntervalData | PanelData, **columns: Data
) -> tuple[IntervalData | PanelData, dict[str, pd.Series]]:
    """Align the columns with the outcome, and append the subjects found only in the columns."""
    by_label = [name for name, values in columns.items() if _needs_matching(values, name, outcome)]
    labelled = {}
    for name, values in columns.items() if by_label else ():
        if name not in by_label and not _lists_subjects(values, outcome):
            raise ValueError(
                f"{by_label[0]} is matched to the subjects by its index, but {name} is not, so "
                "its order is unclear. Index both by subject, or give both in the outcome's order."
            )
        labelled[name] = _one_each(values, name)
    for name, values in columns.items():
        if isinstance(values, pd.Series) and names_subjects(values.index):
            doubt_row_labels(outcome, values.index.name, values.index.to_numpy(), name)
    for name, values in labelled.items():
        known = values.index.to_numpy()
        place = _find(outcome, known, name)
        if len(others := np.delete(known, place)):
            _check_not_row_numbers(columns[name].index, name, others)
            outcome = _with_untested(outcome, others)
    index = pd.Index(outcome.subjects, name=outcome._noun, tupleize_cols=False)
    matched = {}
    for name, given in columns.items():
        values = as_vector(labelled.get(name, given), name)
        if name in labelled:
            values = values[_find(outcome, labelled[name].index.to_numpy(), name)]
        elif len(values) != len(outcome):
            raise ValueError(
                f"{name} has {len(values)} values, but there are {len(outcome)} subjects. Give "
                "one a subject, or a Series indexed by subject, which may add those never tested."
            )
        matched[name] = pd.Series(values, index=index)
    return outcome, matched


def _are_row_numbers(index: pd.Index) -> bool:
    default = isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1)
    return default and index.name is None


def _lists_subjects(values: Data, outcome: IntervalData | PanelData) -> bool:
    return isinstance(values, pd.Series) and values.index.equals(pd.Index(outcome.subjects))


def _needs_matching(values: Data, name: str, outcome: IntervalData | PanelData) -> bool:
    """Whether ``values`` must be matched to the subjects by its index, and not by position."""
    if not isinstance(values, pd.Series) or _lists_subjects(values, outcome):
        return False
    if outcome._labels is not None and not _are_row_numbers(values.index):
        return True
    covers = bool(pd.Index(outcome.subjects).isin(values.index).all())
    if covers and outcome._labels is None and values.index.name is None:
        raise ValueError(
            f"The index of {name} may be row numbers or the subjects' positions. Pass "
            f"{name}.to_numpy() to keep its order, or {name}.rename_axis('subject') to match it."
        )
    return covers


def _one_each(values: pd.Series, name: str) -> pd.Series:
    owner, labels = as_labels(values.index.to_numpy(), f"The index of {name}")
    return rows_for(values.to_frame(name), [name], owner, labels)[name]


def _find(outcome: IntervalData | PanelData, known: Array, name: str) -> Array:
    place = find_labels(outcome.subjects, known)
    refuse(
        place < 0,
        lambda i: (
            f"{name} is missing for {outcome._entry(i)}, who is not in its index. Add them, or "
            f"pass {name}.to_numpy() if the index does not name subjects."
            + other_case(outcome.subjects[i], known)
        ),
    )
    return place


def _check_not_row_numbers(index: pd.Index, name: str, others: Array) -> None:
    if _are_row_numbers(index):
        raise ValueError(
            f"The index of {name} looks like row numbers, and {label(others, 0)} is no subject of "
            f"the outcome. Index it by subject; if it is, pass {name}.rename_axis('subject')."
        )


def _with_untested(outcome: IntervalData | PanelData, labels: Array) -> IntervalData | PanelData:
    """The outcome, with subjects appended who were never tested."""
    who = f"Subject {label(labels, 0)} is not in the outcome"
    remedy = "Use from_frame, with a blank row for each subject who was never tested."
    if np.any(outcome.entry != outcome.entry[0]):
        raise ValueError(f"{who}, so their entry is unknown, and the others' differ. {remedy}")

    def padded(values: Array, fill: float) -> Array:
        return np.pad(values, (0, len(labels)), constant_values=fill)

    if isinstance(outcome, PanelData):
        if np.isfinite(outcome.exposure_end).any():
            warn(f"{who}, so is taken to be always exposed. For an exposure_end: {remedy}")
        fields = {
            "offsets": padded(outcome.offsets, outcome.offsets[-1]),
            "exposure_end": padded(outcome.exposure_end, np.inf),
        }
    else:
        fields = {"left": padded(outcome.left, -np.inf), "right": padded(outcome.right, np.inf)}
    return outcome._build(
        **vars(outcome)
        | fields
        | {"_positions": None, "_identifiers": None}
        | limit_fields(entry=padded(outcome.entry, outcome.entry[0]))
        | {"_labels": pd.Index(outcome.subjects).append(pd.Index(labels)).to_numpy(copy=True)}
    )
