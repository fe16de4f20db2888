"""The base of outcomes that add episodes or deaths to intervals or tests, and their reader."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array, Data
from ._base import Outcome
from ._coerce import as_outcome
from ._frames import as_pandas
from ._interval import IntervalData
from ._panel import PanelData
from ._selection import merge_with_limits
from ._subjects import one_row_each


class ExtendedOutcome(Outcome):
    """Intervals or test results, with further observations on the same subjects."""

    outcome: IntervalData | PanelData

    def covariates(
        self, frame: Data, columns: Sequence[str], *, subject: str = "subject"
    ) -> pd.DataFrame:
        """Get one row a subject, in this outcome's order, from a long or a short table.

        Parameters
        ----------
        frame : pandas or Polars data frame
            A table with a row or more for each subject, in any order.
        columns : list of str
            The covariates. Each must be constant within a subject.
        subject : str, default="subject"
            The column that names the subjects. A table of intervals may use its index instead.

        Returns
        -------
        DataFrame of shape (n_subjects, len(columns))
            Indexed by subject, ready to be ``X``.
        """
        frame = as_pandas(frame)
        labelled = frame.index.name is not None or frame.index.dtype.kind not in "iuf"
        by_index = isinstance(self.outcome, IntervalData) and (self._noun == "row" or labelled)
        if by_index and subject == "subject" and subject not in frame:
            frame = frame.rename_axis(subject)
        return one_row_each(frame, columns, subject, self.subjects)

    def __len__(self) -> int:
        return len(self.outcome)

    def _inner(self) -> Outcome:
        return self.outcome

    def _times(self) -> Array:
        return np.concatenate([self.outcome._times(), super()._times()])


def as_inner(outcome: Data, container: str) -> IntervalData | PanelData:
    """The outcome that ``container`` extends."""
    inner = as_outcome(outcome)
    if not isinstance(inner, IntervalData | PanelData):
        raise TypeError(
            f"The outcome of {container} must be IntervalData or PanelData, not "
            f"{type(inner).__name__}."
        )
    if np.isfinite(inner.cutoff).any():
        raise ValueError(
            f"{container} cannot allow for a cutoff. It needs a cohort that includes those who "
            "never had the event."
        )
    return inner


def fields_from(outcome: IntervalData | PanelData) -> dict[str, Any]:
    """The fields that an extended outcome takes from the one inside."""
    return {"outcome": outcome, **outcome._subject_fields()}


def merge_onto(outcome: IntervalData | PanelData, times: Array) -> Array:
    """Merge ``times`` that differ by round-off from each other or from the outcome's own."""
    if isinstance(outcome, PanelData):
        own = (outcome.time, outcome.exposure_end)
    else:
        own = (outcome.left, outcome.right)
    times, *moved = merge_with_limits((times, *own), outcome.entry)
    before, after = np.concatenate([*own, outcome.entry]), np.concatenate(moved)
    order = np.lexsort((before, after))
    place = order[np.searchsorted(after[order], times, side="right") - 1]
    return np.where(after[place] == times, before[place], times)
