"""Align covariates, weights, groups and episodes with an outcome's subjects."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array, Data
from ._base import Outcome
from .parsing import (
    as_labels,
    as_numbers,
    as_vector,
    case_twins,
    find_labels,
    index_of,
    label,
    label_codes,
    name_key,
    normal_label,
    pick,
    refuse,
    show,
    subject_columns,
    warn,
)


def one_row_each(
    frame: pd.DataFrame, columns: Sequence[str], subject: str, subjects: Array
) -> pd.DataFrame:
    """The values of ``columns`` for each of ``subjects``, which must not vary within one."""
    owner, labels = as_labels(pick(frame, "subject", subject), "subject")
    place = find_labels(subjects, labels)
    refuse(
        place < 0,
        lambda i: (
            f"The table has no row for subject {label(subjects, i)}. Add one."
            + other_case(subjects[i], labels)
        ),
    )
    rows = rows_for(frame, [columns] if isinstance(columns, str) else columns, owner, labels)
    return rows.iloc[place].set_axis(pd.Index(subjects, name=subject))


def rows_for(
    frame: pd.DataFrame, columns: Sequence[str], owner: Array, labels: Array
) -> pd.DataFrame:
    """Each subject's first row. Refuse ``columns`` that vary within a subject."""
    first = np.unique(owner, return_index=True)[1]
    for name in columns:
        codes, _ = label_codes(pick(frame, "columns", name).to_numpy())
        if (varies := codes != codes[first[owner]]).any():
            raise ValueError(
                f"{name} varies within subject {label(labels, owner[np.argmax(varies)])}. "
                "Give one value in all their rows."
            )
    return frame[list(columns)].iloc[first].set_axis(pd.Index(labels))


def check_one_interval(ids: pd.Series, codes: Array) -> None:
    refuse(
        pd.Index(codes).duplicated(),
        lambda i: f"Subject {show(ids.iloc[i])} has several intervals. Keep one row each.",
    )


def episode_owners(ids: pd.Series, labels: Array, if_absent: str) -> Array:
    """The position among ``labels`` of each episode's subject."""
    owner = find_labels(as_vector(ids, "subject"), labels)
    refuse(
        owner < 0,
        lambda i: (
            f"Row {label(ids.index, i)} of the episodes belongs to subject {show(ids.iloc[i])}, "
            f"who {if_absent}, or leave the row out.{other_case(ids.iloc[i], labels)}"
        ),
    )
    return owner


def identifiers_of(y: Outcome, name: Any, labels: Array) -> dict[Any, Array]:
    """The columns of ``y``'s table that may name its subjects, the likeliest first.

    That is the one called ``name``; or else one that is named like a subject and holds ``labels``;
    or else all that hold them. There are none if the table's index is known to name the subjects.
    """
    if y._noun == "subject" or not (columns := y._identifiers):
        return {}
    names = [own for own in columns if name_key(own) == name_key(name)][:1]
    if not names:
        named, texts = subject_columns(pd.DataFrame(columns)), as_texts(labels)
        # Nearly all, so that one subject who is missing does not hide the column.
        fit = [own for own, ids in columns.items() if np.isin(as_texts(ids), texts).mean() >= 0.9]
        fit.sort(key=lambda own: (not name_key(own).endswith("id"), _is_sorted(columns[own])))
        names = [own for own in named if own in fit][:1] or fit or named[:1]
    return {own: columns[own] for own in names}


def _is_sorted(labels: Array) -> bool:
    """As a column of saved row numbers is."""
    return bool(pd.Index(labels).is_monotonic_increasing)


def same_labels(one: Array, other: Array) -> bool:
    return np.array_equal(as_texts(one), as_texts(other))


def doubt_row_labels(y: Outcome, name: Any, labels: Array, what: str) -> None:
    """Warn if ``labels`` will be matched to row numbers, but also occur in an id column."""
    found = next(iter(identifiers_of(y, name, y.subjects).items()), None)
    if not found or same_labels(found[1], y.subjects):
        return
    if np.isin(as_texts(labels), as_texts(found[1])).any():
        warn(
            f"{what} is matched to the row index of the outcome's table, and not to its column "
            f"{found[0]!r}. If that names the subjects, build the outcome from "
            f"frame.set_index({found[0]!r}); if the index does, drop the column."
        )


def as_texts(labels: Array) -> Array:
    """Labels as text, so that 7.0 in one file matches "7" in another."""
    if labels.dtype.kind == "f" and (labels.round() == labels).all() and np.isfinite(labels).all():
        labels = labels.astype(np.int64)
    return labels.astype(str)


def other_case(absent: Any, labels: Array) -> str:
    """A hint for an error message, if the missing label exists in another letter case."""
    twins = case_twins([absent, *labels]) if isinstance(absent, str) else []
    if not twins or twins[0][0] != normal_label(absent):
        return ""
    return f" There is a subject {twins[0][1]!r}. Join them with str.casefold if they are one."


def check_aligned(values: Data, name: str, y: Outcome) -> None:
    """Refuse ``values`` unless it has one row for each subject of ``y``, in their order."""
    if isinstance(values, str):
        raise ValueError(f"{name} takes the values, not a name: write frame[{values!r}].")
    if (n := count_rows(values, name)) != len(y):
        raise ValueError(
            f"{name} has {n} rows, but there are {len(y)} subjects. Give one row a subject; "
            "PanelData.covariates takes them from a table with one row a test."
        )
    if disorder := y._disorder(index_of(values), name):
        raise ValueError(disorder)


def count_rows(values: Data, name: str) -> int:
    shape = getattr(values, "shape", None)
    if shape is None:
        shape = (len(values),) if isinstance(values, Sequence) else np.asarray(values).shape
    if len(shape) == 0:
        raise ValueError(f"{name} must have one row a subject, but is {values!r}.")
    return int(shape[0])


def as_weights(sample_weight: Data, y: Outcome) -> Array:
    if sample_weight is None:
        return np.ones(len(y))
    weights = as_numbers(sample_weight, "sample_weight")
    check_aligned(sample_weight, "sample_weight", y)
    refuse(
        ~(np.isfinite(weights) & (weights >= 0)),
        lambda i: (
            f"sample_weight must be finite and not negative, but {y._entry(i)} "
            f"has {weights[i]:g}. Weights count how often a subject occurs."
        ),
    )
    if not weights.any():
        raise ValueError("Every sample_weight is zero. At least one weight must be above zero.")
    return weights


def as_groups(values: Data, name: str, y: Outcome) -> Array:
    """A code for each subject's cluster, stratum or arm."""
    check_aligned(values, name, y)
    return as_labels(values, name)[0]
