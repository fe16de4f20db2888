"""The base of outcomes that add episodes or deaths to intervals or tests, and their reader."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_choice
from .._typing import Array, Data
from ._arguments import as_outcome
from ._base import Outcome, labels_from
from ._bounds import as_ends, check_ends
from ._interval import IntervalData
from ._panel import PanelData, panel_fields
from ._subjects import check_one_interval, one_row_each
from ._truncation import as_limit, check_entry, limit_fields, merge_with_limits, pick_limits
from ._unused import doubt_reading
from .parsing import (
    as_labels,
    as_pandas,
    check_lengths,
    identifiers,
    is_missing,
    pick,
    pick_all,
    pick_optional,
    warn,
)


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


@dataclass(frozen=True)
class EitherTable:
    """A table with one row a test or one row a subject, and the names of its columns."""

    frame: pd.DataFrame
    subject: str
    time: str
    result: str
    left: str
    right: str
    test: str | None
    exposure_end: str | None
    closed: str

    @property
    def holds_tests(self) -> bool:
        tests = self.result != "result"
        intervals = (self.left, self.right) != ("left", "right")
        if tests == intervals:  # the arguments do not settle it
            tests = self.result in self.frame
            intervals = self.left in self.frame and self.right in self.frame
        if tests == intervals:
            raise ValueError(
                f"The table must hold either tests, with a column {self.result!r}, or intervals, "
                f"with {self.left!r} and {self.right!r}, but has {'both' if tests else 'neither'}. "
                f"Its columns are {list(self.frame.columns)}. "
                + ("Drop one kind." if tests else "Set result=, or left= and right=.")
            )
        return tests

    def subjects(self) -> pd.Series:
        """Each row's subject. Intervals with no such column are named by the index."""
        if self.holds_tests or self.subject != "subject" or self.subject in self.frame:
            return pick(self.frame, "subject", self.subject)
        return self.frame.index.to_series()

    def times(self, entry: Any, *used: Any) -> dict[str, pd.Series]:
        """The columns of times, not yet converted. ``used`` names the caller's other columns."""
        frame = self.frame
        end = pick_optional(frame, "exposure_end", self.exposure_end)
        if self.holds_tests:
            times = {"time": pick(frame, "time", self.time)}
            times |= {} if end is None else {"exposure_end": end}
        elif end is not None or self.test is not None or self.exposure_end is not None:
            raise ValueError(
                "test and exposure_end belong to a table of tests, but this one holds intervals. "
                "Leave them out, or give one row a test."
            )
        else:
            times = pick_all(frame, left=self.left, right=self.right)
        names = (self.subject, self.time, self.result, self.left, self.right, self.test)
        taken = [name for name in (*names, self.exposure_end, *used) if isinstance(name, str)]
        if "cutoff" in frame and "cutoff" not in taken:
            warn(
                "The column 'cutoff' is not used. This outcome cannot allow for subjects who are "
                "in the data only because the event had come. Otherwise drop or rename the column."
            )
        return times | pick_limits(frame, taken, entry=entry)

    def outcome(self, times: Mapping[str, pd.Series], *, blanks: bool) -> IntervalData | PanelData:
        """The outcome, from numeric times. ``blanks`` allows subjects who were never tested."""
        check_choice(self.closed, "closed", ("right", "both"))
        return self._panel(times, blanks) if self.holds_tests else self._intervals(times, blanks)

    def doubt(self, y: Outcome, dayfirst: bool | None, **roles: Any) -> None:
        """Warn of unused columns that look relevant. ``roles`` names the caller's other columns."""
        if self.holds_tests:
            roles |= {"time": self.time, "result": self.result}
        else:
            roles |= {"left": self.left, "right": self.right}
        if self.holds_tests or self.subject in self.frame:
            roles["subject"] = self.subject
        doubt_reading(y, self.frame, dayfirst, **roles)

    def _panel(self, times: Mapping[str, pd.Series], blanks: bool) -> PanelData:
        result = pick(self.frame, "result", self.result)
        blank = is_missing(times["time"].to_numpy()) & is_missing(result.to_numpy())
        fields = panel_fields(
            self.subjects(),
            result=result,
            test=pick_optional(self.frame, "test", self.test),
            tested=~blank if blanks else None,
            **times,
        )
        return PanelData._build(**fields)

    def _intervals(self, times: Mapping[str, pd.Series], blanks: bool) -> IntervalData:
        check_lengths(left=times["left"], right=times["right"])
        index, ids = self.frame.index, self.subjects()
        if self.subject in self.frame:
            codes, labels = as_labels(ids, "subject")
            check_one_interval(ids, codes)
            index = pd.Index(labels, name="subject")
        left, right, entry = merge_with_limits(
            as_ends(times["left"], times["right"]),
            as_limit(times.get("entry"), "entry", left=times["left"]),
        )
        check_ends(left, right, index, may_be_unknown=blanks)
        y = IntervalData._build(
            left=left,
            right=right,
            closed=self.closed,
            **labels_from(index),
            _identifiers=identifiers(self.frame),
            **limit_fields(entry=entry),
        )
        check_entry(entry, right, y._who)
        return y
