"""Covariates that change in time."""

from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from .._ragged import offsets_of, order_within, take_groups
from .._typing import Array, Data
from ._base import Outcome, chosen_positions
from ._subjects import as_texts, identifiers_of, same_labels
from .parsing import as_finite, as_labels, as_pandas, find_labels, label, pick, refuse, warn


class CovariateHistory:
    """An ``X`` that changes in time, for ``ProportionalHazards``.

    A row's other columns hold from just after its ``start`` until the subject's next row. The
    first row holds before its ``start`` too. Fits and scores match it to ``y`` by subject, and
    predictions come in the order of ``subjects``. The subjects of a ``y`` from ``from_frame`` are
    in its table's named index, or else in its column of subjects, whatever that is called. Row
    numbers are the last resort, with a warning.

    Parameters
    ----------
    frame : pandas or Polars data frame
        A row for each subject, and another for each change, in any order.
    subject, start : str
        The columns that say whose row it is and from when, in the outcome's time.

    Attributes
    ----------
    subjects : ndarray of shape (n_subjects,)
        Their labels, in order of first appearance.

    See Also
    --------
    PanelData.covariates : Covariates that do not change, from a long table.

    Examples
    --------
    >>> from imperfect_surv import CovariateHistory
    >>> CovariateHistory({"subject": ["a", "b", "a"], "start": [0, 0, 6], "breastfed": [1, 1, 0]})
    CovariateHistory(2 subjects, 3 rows, 1 columns)
    """

    _table: pd.DataFrame
    _start: Array
    _offsets: Array
    _labels: Array
    # A selection keeps the whole table, so that a fold finds the subjects of y in any order.
    _chosen: Array
    _name: Any = "subject"  # of the column
    _matched = False  # so that an ambiguous match warns only once

    def __init__(self, frame: Data, *, subject: str = "subject", start: str = "start") -> None:
        frame = as_pandas(frame)
        who, when = pick(frame, "subject", subject), pick(frame, "start", start)
        (owner, labels), times = as_labels(who, "subject"), as_finite(when, "start")
        order = order_within(owner, times)
        owner, times = owner[order], times[order]
        refuse(
            (np.diff(owner) == 0) & (np.diff(times) == 0),
            lambda i: (
                f"Subject {label(labels, owner[i])} has two rows that start at {times[i]:g}. Keep "
                "one."
            ),
        )
        table = frame.drop(columns=[who.name, when.name]).iloc[order].copy()
        fields = {"_table": table, "_start": times, "_offsets": offsets_of(np.bincount(owner))}
        vars(self).update(fields, _labels=labels, _chosen=np.arange(len(labels)), _name=subject)

    @property
    def subjects(self) -> Array:
        return self._labels[self._chosen]

    @property
    def shape(self) -> tuple[int, int]:
        """``(n_subjects, n_columns)``."""
        return len(self), self._table.shape[1]

    def aligned_with(self, y: Outcome) -> Self:
        """The histories of the subjects of ``y``, in their order, for splits and predictions."""
        wanted = y.subjects if y._labels is not None or y._positions is None else y._positions
        place, doubt = find_labels(wanted, self._labels), None
        if columns := identifiers_of(y, self._name, self._labels):
            (name, column), *others = columns.items()
            if not same_labels(column, wanted):
                wanted, place, doubt = self._by_column(name, column, wanted, place)
            if not doubt and (rivals := [n for n, ids in others if not same_labels(ids, column)]):
                doubt = (
                    f"The history is matched to y by its table's column {name!r}, but "
                    f"{rivals[0]!r} could be meant. Say which, with frame.set_index."
                )
        elif self._may_be_row_numbers(y, wanted):
            doubt = (
                "The history is matched to the row numbers of y's columns, which may not be its "
                "subjects. Build y from frame.set_index(column of subjects), or from "
                "frame.rename_axis('subject') if the row numbers are the subjects."
            )
        advice = (
            "Add one." if y._labels is not None else "Name those of y by the index of its frame."
        )
        refuse(
            place < 0, lambda i: f"The history has no row for subject {label(wanted, i)}. {advice}"
        )
        if doubt and not self._matched:
            warn(doubt)
        return self._of(place, _matched=True)

    def _may_be_row_numbers(self, y: Outcome, rows: Array) -> bool:
        """Whether ``y`` and the history may share their labels only because both count."""
        if y._noun == "subject":
            return False
        if y._labels is None:  # arrays have only an order, so doubt a history in another one
            return not pd.Index(self._labels).is_monotonic_increasing
        return _counts(rows) or _counts(self._labels)

    def _by_column(
        self, name: Any, column: Array, rows: Array, by_row: Array
    ) -> tuple[Array, Array, str | None]:
        """The labels to match, their positions, and any warning. Prefer the column to the index."""
        place = find_labels(column, self._labels)
        if (place < 0).any() and pd.Index(texts := as_texts(self._labels)).is_unique:
            place = np.where(place < 0, find_labels(as_texts(column), texts), place)
        if (by_row < 0).any():
            return column, place, None
        ways = [f"column {name!r}", "row index"]
        one_each = (place >= 0).all() and pd.Index(place).is_unique
        doubt = (
            f"The history is matched to y by its table's {ways[not one_each]}, but the "
            f"{ways[bool(one_each)]} could be meant. Say which, by building y from "
            f"frame.set_index({name!r}) or from frame.rename_axis('subject')."
        )
        if one_each:
            return column, place, doubt
        return rows, by_row, doubt if (place >= 0).any() else None

    def to_frame(self) -> pd.DataFrame:
        """The rows in order, with the columns ``subject`` and ``start`` first."""
        table, start, offsets = self._rows()
        first = pd.DataFrame(
            {"subject": np.repeat(self.subjects, np.diff(offsets)), "start": start}
        )
        return pd.concat([first, table.reset_index(drop=True)], axis=1)

    def __len__(self) -> int:
        return len(self._chosen)

    def __getitem__(self, key: Any) -> Self:
        return self._of(self._chosen[chosen_positions(key, len(self))])

    def __repr__(self) -> str:
        n_rows = np.diff(self._offsets)[self._chosen].sum()
        return f"CovariateHistory({len(self)} subjects, {n_rows} rows, {self.shape[1]} columns)"

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError("CovariateHistory is immutable. Build a new one instead.")

    def __array__(self, dtype: Any = None, copy: Any = None) -> NoReturn:
        raise TypeError(
            "CovariateHistory is not an array, and only ProportionalHazards takes it. Transform "
            "the columns of its frame before you build it."
        )

    def _of(self, chosen: Array, **fields: Any) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self), _chosen=chosen, **fields)
        return other

    def _rows(self) -> tuple[pd.DataFrame, Array, Array]:
        """The subjects' rows, their starts, and the offsets."""
        rows, offsets = take_groups(self._offsets, self._chosen)
        return self._table.iloc[rows], self._start[rows], offsets


def _counts(labels: Array) -> bool:
    """Whether the labels count from 0 or 1, as both row numbers and subjects' numbers do."""
    if labels.dtype.kind not in "iuf" or not len(labels):
        return False
    return bool(labels.min() in (0, 1) and (np.diff(np.unique(labels)) == 1).all())
