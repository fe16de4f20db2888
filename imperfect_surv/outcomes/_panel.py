"""Histories of test results."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from .._ragged import digest, group_digest, offsets_of, order_within, owners
from .._typing import Array, Data
from ._base import Outcome
from ._interval import IntervalData, intervals_for
from ._subjects import one_row_each
from ._truncation import (
    as_limit,
    check_entry,
    limit_fields,
    merge_with_limits,
    pick_limits,
    with_limits,
)
from ._unused import doubt_reading
from .parsing import (
    as_binary,
    as_finite,
    as_labels,
    as_numbers,
    as_pandas,
    as_vector,
    check_lengths,
    doubt_flag,
    elapsed,
    find_visits,
    index_of,
    label,
    long_form,
    pick,
    pick_optional,
    read_bands,
    refuse,
    result_counts,
    show,
    start_of,
    warn,
)


class PanelData(Outcome):
    """A history of test results for each subject.

    Parameters
    ----------
    subject : array-like of shape (n_tests,)
        Who was tested. Rows may come in any order, and subjects keep the order in which
        they first appear.
    time : array-like of shape (n_tests,)
        When.
    result : array-like of shape (n_tests,)
        1 or 0, or the same as positive/negative, pos/neg, yes/no, true/false or +/-.
    test : array-like of shape (n_tests,), optional
        The name of each row's kind of test.
    exposure_end : array-like of shape (n_tests,), optional
        The time after which the subject cannot have the event, the same in all their rows.
        Missing or infinite means always exposed.
    entry : float or array-like of shape (n_tests,), optional
        Delayed entry: the subject is in the data only because the event had not come by this
        time. It is the same in all their rows, and missing means none. Entry is taken as sure: for
        people enrolled on a negative test that may err, see the manual's page on selection.

    Attributes
    ----------
    time, result : ndarray of shape (n_tests,)
        The tests, read-only, sorted by subject and time.
    offsets : ndarray of shape (n_subjects + 1,)
        Subject ``i`` has the tests ``offsets[i]:offsets[i + 1]``.
    exposure_end : ndarray of shape (n_subjects,)
        Each subject's end of exposure.
    entry : ndarray of shape (n_subjects,)
        Each subject's entry, or ``-inf``.

    See Also
    --------
    IntervalData : One interval a subject, for tests that never err.
    MisclassifiedNPMLE, SplineMLE, ParametricMLE : Fit a curve to imperfect tests.

    Examples
    --------
    >>> from imperfect_surv import PanelData
    >>> panel = PanelData(["a", "b", "a"], [30, 30, 60], [0, 0, 1])
    >>> panel
    PanelData(2 subjects, 3 tests, 1 positive)
    >>> panel.to_intervals().to_frame()
       left  right
    a  30.0   60.0
    b  30.0    inf
    """

    time: Array
    result: Array
    offsets: Array
    exposure_end: Array
    _noun = "subject"
    _by_subject = ("exposure_end",)
    _by_row = ("time", "result", "_kind")
    _kind: Array
    _kinds: tuple[Any, ...]  # (None,) where the tests have no names

    def __init__(
        self,
        subject: Data,
        time: Data,
        result: Data,
        *,
        test: Data = None,
        exposure_end: Data = None,
        entry: Data = None,
    ) -> None:
        self.__setstate__(panel_fields(subject, time, result, test, exposure_end, entry))

    @classmethod
    def from_frame(
        cls,
        frame: Data,
        *,
        subject: str | None = "subject",
        time: str = "time",
        result: str = "result",
        test: str | None = None,
        exposure_end: str | None = None,
        entry: Any = None,
        start: Any = None,
        dayfirst: bool | None = None,
        max_age: float | None = None,
    ) -> Self:
        """Read a table with one row a test.

        Parameters
        ----------
        frame : pandas or Polars data frame
            The table.
        subject, time, result : str
            The columns. Times are numbers or dates. With ``subject=None`` each row is another
            person, as in a serosurvey, and the index names them. Where each person has one row, a
            time may be an age band, as in ``from_counts``.
        test, exposure_end : str, optional
            The columns. Left out, a column of that very name is used if there is one.
        entry : str, float or date, optional
            The column with each subject's time of entry, or one time for all.
        start : str or date, optional
            For dates: the column of enrolment dates, or one date. Times are days from it.
        dayfirst : bool, optional
            Whether 03/04/2021 is 3 April. Needed only if no date in the table settles it.
        max_age : float, optional
            The age at which an open band, such as ``65+``, ends.

        Returns
        -------
        PanelData
            The subjects, in order of first appearance.
        """
        frame = as_pandas(frame)
        times = {"time": pick(frame, "time", time)}
        subjects, results = _subjects(frame, subject), pick(frame, "result", result)
        if start is None and (times["time"].dtype.kind == "O" or max_age) and subjects.is_unique:
            read = as_binary(results)
            times["time"] = _ages(times["time"], read == 1, read >= 0, max_age)
        if (end := pick_optional(frame, "exposure_end", exposure_end)) is not None:
            times["exposure_end"] = end
        times |= pick_limits(frame, (subject, time, result, test, exposure_end, start), entry=entry)
        y = cls(
            subject=subjects,
            result=results,
            test=pick_optional(frame, "test", test),
            **elapsed(times, start_of(frame, start), dayfirst),
        )
        roles = {"subject": subject, "time": time, "result": result, "entry": entry, "start": start}
        doubt_reading(y, frame, dayfirst, **roles)
        return y

    @classmethod
    def from_wide(
        cls,
        frame: Data,
        *,
        subject: str | None = None,
        visits: Mapping[Any, float] | None = None,
        exposure_end: str | None = None,
        entry: Any = None,
    ) -> Self:
        """Read a table with one row a subject and one column a visit.

        A blank cell is a missed visit. Someone who missed them all stays, with no tests.

        Parameters
        ----------
        frame : pandas or Polars data frame
            The table.
        subject : str, optional
            The column that names the subjects. By default the index does.
        visits : dict, optional
            From each column of results to its time. By default the times are read from names
            such as ``Month 3``, ``m6`` or ``day_30``, which must share one unit.
        exposure_end : str, optional
            The column, as in ``from_frame``.
        entry : str or float, optional
            The column with each subject's time of entry, or one time for all.

        Returns
        -------
        PanelData
            The subjects, in the table's order.

        Examples
        --------
        >>> from imperfect_surv import PanelData
        >>> sheet = {"id": ["a", "b"], "Month 3": ["neg", None], "Month 6": ["pos", "neg"]}
        >>> PanelData.from_wide(sheet, subject="id").to_frame()
          subject  time  result
        0       a   3.0       0
        1       a   6.0       1
        2       b   6.0       0
        """
        frame = as_pandas(frame)
        subjects = _subjects(frame, subject)
        end = pick_optional(frame, "exposure_end", exposure_end)
        others = pick_limits(frame, (subject, exposure_end), entry=entry)
        others |= {} if end is None else {"exposure_end": end}
        if visits is None:
            visits = find_visits(frame, [subject, *(column.name for column in others.values())])
        row, time, result = long_form(frame, subjects, visits)
        result = pd.Series(result, index=frame.index[row], dtype=object)
        others = {name: column.iloc[row] for name, column in others.items()}
        tested = ~np.isnan(time)
        y = cls._build(**panel_fields(subjects.iloc[row], time, result, **others, tested=tested))
        doubt_reading(y, frame, None, **({} if subject is None else {"subject": subject}))
        return y

    @classmethod
    def from_counts(
        cls, time: Data, positive: Data, tested: Data, *, max_age: float | None = None
    ) -> Self:
        """Read a survey that gives how many were tested, and how many positive, at each age.

        Parameters
        ----------
        time : array-like of shape (n_rows,)
            The age, or other time, at the test. A band such as ``"<1"``, ``"1-4"``,
            ``"6-11 months"`` or ``"65+"`` stands at its midpoint, and a warning says how each was
            read: ``1-4`` is [1, 5) before ``5-9``, and ``0-5`` is [0, 5) before ``5-10``.
        positive, tested : array-like of shape (n_rows,)
            Numbers of people.
        max_age : float, optional
            The age at which an open band ends.

        Returns
        -------
        PanelData
            A subject for each person, row after row. So ``np.repeat(column, tested)`` gives a
            covariate.

        Examples
        --------
        >>> from imperfect_surv import PanelData
        >>> PanelData.from_counts([5, 10], positive=[2, 9], tested=[20, 30])
        PanelData(50 subjects, 50 tests, 11 positive)
        """
        check_lengths(time=time, positive=positive, tested=tested)
        counts = result_counts(positive, tested)
        ages = _ages(time, counts[:, 0], counts.sum(axis=1), max_age)
        times = np.repeat(as_finite(ages, "time"), counts.sum(axis=1))
        return cls(
            np.arange(len(times)), times, np.tile([1, 0], len(counts)).repeat(counts.ravel())
        )

    @property
    def test(self) -> Array | None:
        """The name of each test's kind, or None if the tests have no names."""
        return None if self._kinds == (None,) else np.array(self._kinds, dtype=object)[self._kind]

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
            The column that names the subjects.

        Returns
        -------
        DataFrame of shape (n_subjects, len(columns))
            Indexed by subject, ready to be ``X``.

        Examples
        --------
        >>> from imperfect_surv import PanelData
        >>> tests = {"subject": [9, 4, 9], "time": [1, 1, 2], "result": [0, 0, 1]}
        >>> PanelData.from_frame(tests).covariates({**tests, "age": [50, 31, 50]}, ["age"])
                 age
        subject
        9         50
        4         31
        """
        return one_row_each(as_pandas(frame), columns, subject, self.subjects)

    def to_frame(self) -> pd.DataFrame:
        """One row a test, with the columns named as the constructor's arguments."""
        tests = pd.DataFrame({"time": self.time, "result": self.result.astype(int)})
        if (test := self.test) is not None:
            tests["test"] = test
        # A subject with no tests keeps one row, with blanks.
        counts = np.diff(self.offsets)
        owner = owners(offsets_of(np.maximum(counts, 1)))
        tests = tests.set_axis(np.flatnonzero(counts[owner])).reindex(pd.RangeIndex(len(owner)))
        columns = {"subject": self._distinct_labels()[owner], **dict(tests)}
        if np.isfinite(self.exposure_end).any():
            columns["exposure_end"] = self.exposure_end[owner]
        return with_limits(pd.DataFrame(columns), self._limits, owner)

    def to_intervals(self) -> IntervalData:
        """The naive reading: the first positive result, and the last negative before it.

        It takes the tests as perfect, so a positive result at or before entry is an error.
        """
        left, right = self._around_first(self.result)
        refuse(
            right <= self.entry,
            lambda i: (
                f"{self._who(i)} tested positive at {right[i]:.10g}, but entry is "
                f"{self.entry[i]:.10g}, which says that the event had not come by then. If tests "
                "may err, fit the panel itself with a specificity below 1. Otherwise correct "
                "the entry, or leave the subject out."
            ),
        )
        return intervals_for(self, left, right)

    def _apparent(self) -> IntervalData:
        if not self._limits:
            return self.to_intervals()
        entered = self.time > np.repeat(self.entry, np.diff(self.offsets))
        left, right = self._around_first(self.result & entered)
        return intervals_for(self, np.maximum(left, self.entry), right)

    def _around_first(self, chosen: Array) -> tuple[Array, Array]:
        """For each subject, the times of the test before the first ``chosen`` one, and of it."""
        right = _reduce(np.minimum, np.where(chosen, self.time, np.inf), self.offsets, np.inf)
        before = self.time < np.repeat(right, np.diff(self.offsets))
        left = _reduce(np.maximum, np.where(before, self.time, -np.inf), self.offsets, -np.inf)
        return left, right

    def __repr__(self) -> str:
        kinds = f" of {len(self._kinds)} kinds" if len(self._kinds) > 1 else ""
        return (
            f"PanelData({len(self)} subjects, {len(self.time)} tests{kinds}, "
            f"{np.count_nonzero(self.result)} positive{self._count_limits()})"
        )

    def _digest(self) -> Array:
        tests = digest(self.time, 2 * self._kind + self.result)
        return self._digest_with_limits(
            digest(group_digest(tests, self.offsets), self.exposure_end)
        )


def _subjects(frame: pd.DataFrame, subject: str | None) -> pd.Series:
    """The column of subjects; or else the index, or row numbers if that has duplicates."""
    if subject is not None:
        return pick(frame, "subject", subject)
    return pd.Series(frame.index if frame.index.is_unique else range(len(frame)), frame.index)


def _ages(time: Data, positive: Array, tested: Array, max_age: float | None) -> Data:
    """The times, with each age band replaced by its midpoint."""
    if (bands := read_bands(time, "time", max_age)) is None:
        return time
    warn(bands.reading())
    bands.doubt_widths(positive, tested)
    return pd.Series(bands.ages, index_of(time), name=getattr(time, "name", None))


def _reduce(extreme: np.ufunc, values: Array, offsets: Array, empty: float) -> Array:
    """The extreme of each subject's values, or ``empty`` if they have no tests."""
    tested = np.diff(offsets) > 0
    extremes = np.full(len(tested), empty)
    extremes[tested] = extreme.reduceat(values, offsets[:-1][tested])
    return extremes


def panel_fields(
    subject: Data,
    time: Data,
    result: Data,
    test: Data = None,
    exposure_end: Data = None,
    entry: Data = None,
    *,
    tested: Array | None = None,
) -> dict[str, Any]:
    """The checked fields of ``PanelData``. A row not ``tested`` adds its subject but no test."""
    check_lengths(subject=subject, time=time, result=result, test=test, exposure_end=exposure_end)
    named, labels = as_labels(subject, "subject")
    ends = np.empty(0) if exposure_end is None else as_numbers(exposure_end, "exposure_end")
    owner, rows = named, time
    if tested is not None:
        owner, time, result = named[tested], time[tested], result[tested]
        test = test[tested] if test is not None and tested.any() else None
    times, ends, entries = merge_with_limits(
        (as_finite(time, "time"), ends), as_limit(entry, "entry", time=rows)
    )
    ends = np.where(np.isfinite(ends), ends, np.inf)
    entries = _one_each(
        entries if entry is not None else entries[:0], "entry", -np.inf, named, labels
    )
    results = as_binary(as_vector(result, "result"))
    refuse(
        ~(results >= 0),
        lambda i: (
            f"result must be binary, but row {label(index_of(result), i)} (subject "
            f"{label(labels, owner[i])}) has {show(as_vector(result, 'result')[i])}. "
            "Recode it as 1 or 0, or leave the row out."
        ),
    )
    doubt_flag(result, "result")
    kind, kinds = np.zeros(len(times), dtype=np.int8), np.array([None])
    if test is not None:
        kind, kinds = as_labels(test, "test")
    ends = _one_each(ends, "exposure_end", np.inf, named, labels)
    check_entry(entries, np.full(len(labels), np.inf), lambda i: f"Subject {label(labels, i)}")
    order = order_within(owner, times)
    return {
        "time": times[order],
        "result": results[order] == 1,
        "offsets": offsets_of(np.bincount(owner, minlength=len(labels))),
        "exposure_end": ends,
        "_kind": kind[order],
        "_kinds": tuple(kinds.tolist()),
        "_labels": labels,
        **limit_fields(entry=entries),
    }


def _one_each(given: Array, name: str, default: float, owner: Array, labels: Array) -> Array:
    """Each subject's value, which must be the same in all their rows; ``default`` if not given."""
    ends = np.full(len(labels), default)
    if len(given):
        ends[owner] = given
        refuse(
            given != ends[owner],
            lambda i: (
                f"{name} varies within subject {label(labels, owner[i])}: it is "
                f"{given[i]:g} and {ends[owner[i]]:g}. Give one value in all their rows."
            ),
        )
    return ends
