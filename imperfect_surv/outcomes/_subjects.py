"""Keep what is known of subjects in step with their outcomes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._typing import Array, Data
from ._base import Outcome
from ._columns import as_labels, as_numbers, index_of, label, refuse
from ._frames import pick


def one_row_each(
    frame: pd.DataFrame, columns: Sequence[str], subject: str, subjects: Array
) -> pd.DataFrame:
    """The values of ``columns`` for each of ``subjects``, which must not vary within one."""
    owner, labels = as_labels(pick(frame, "subject", subject), "subject")
    place = pd.Index(labels).get_indexer(subjects)
    refuse(place < 0, lambda i: f"The table has no row for subject {label(subjects, i)}. Add one.")
    first = np.unique(owner, return_index=True)[1]
    names = [columns] if isinstance(columns, str) else list(columns)
    for name in names:
        codes, _ = pd.factorize(pick(frame, "columns", name))
        if (varies := codes != codes[first[owner]]).any():
            raise ValueError(
                f"{name} varies within subject {label(labels, owner[np.argmax(varies)])}. "
                "Give one value in all their rows."
            )
    return frame[names].iloc[first[place]].set_axis(pd.Index(subjects, name=subject))


def check_aligned(values: Data, name: str, y: Outcome) -> None:
    """Refuse ``values`` unless it has one row for each subject of ``y``, in their order."""
    if (n := count_rows(values, name)) != len(y):
        raise ValueError(
            f"{name} has {n} rows, but there are {len(y)} subjects. Give one row a subject; "
            "PanelData.covariates takes them from a table with one row a test."
        )
    index = index_of(values)
    if index is None or y._labels is None:
        return
    differs = index.to_numpy() != y._labels
    if not differs.any():
        return
    shared = index.isin(y._labels)
    # Unnamed integers may be mere row numbers, and say something only if all are subjects.
    names_subjects = index.name is not None or index.dtype.kind not in "iu"
    if shared.all() or (names_subjects and shared.any()):
        row = int(np.argmax(differs))
        raise ValueError(
            f"The index of {name} shows another order than the outcome's: position {row} has "
            f"{label(index, row)} there, and subject {label(y._labels, row)} in y. Use "
            f"{name}.loc[y.subjects], or {name}.to_numpy() if the index does not name subjects."
        )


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
            f"sample_weight must be finite and not negative, but subject {label(y._labels, i)} "
            f"has {weights[i]:g}. Weights count how often a subject occurs."
        ),
    )
    if not weights.any():
        raise ValueError("Every sample_weight is zero. At least one weight must be above zero.")
    return weights
