"""Events known to lie in an interval."""

from typing import Any, Self

import numpy as np
import pandas as pd

from .._checks import check_choice
from .._ragged import digest
from .._typing import Array, Data
from ._base import Outcome, labels_from
from ._bounds import as_ends, check_ends
from ._truncation import (
    as_limit,
    check_cutoff,
    check_entry,
    limit_fields,
    merge_with_limits,
    pick_limits,
    with_limits,
)
from ._unused import doubt_reading, endpoint_column, pooled_endpoints
from .parsing import (
    USE_FROM_EVENTS,
    as_finite,
    as_pandas,
    as_status,
    as_uncensored,
    backwards,
    check_lengths,
    doubt_flag,
    elapsed,
    entry,
    identifiers,
    index_of,
    left_is_status,
    name_key,
    pick,
    refuse,
    start_of,
    warn,
)


class IntervalData(Outcome):
    """An event between two times, for each subject.

    Parameters
    ----------
    left, right : array-like of shape (n_subjects,)
        The ends of each interval. Equal ends are an exact time. A missing or infinite
        ``right`` is an event not yet seen, and a missing or ``-inf`` ``left`` one that came
        before the first visit.
    closed : {"right", "both"}, default="right"
        Whether an interval is ``(left, right]`` or ``[left, right]``.
    entry : float or array-like of shape (n_subjects,), optional
        Delayed entry: the subject is in the data only because the event had not come by this
        time. Missing means none.
    cutoff : float or array-like of shape (n_subjects,), optional
        Right truncation: the subject is in the data only because the event had come by this
        time. It is not the end of follow-up. Missing means none.

    Attributes
    ----------
    left, right : ndarray of shape (n_subjects,)
        The ends, read-only, with infinities where they are open.
    entry, cutoff : ndarray of shape (n_subjects,)
        Read-only, with infinities where there is none. The ends are not cut to them.

    See Also
    --------
    PanelData : The test results themselves, for tests that may err.
    DiaryData : Intervals with the times of exposure.
    DoublyCensoredData : Delays whose start is uncertain too.

    Examples
    --------
    >>> from imperfect_surv import IntervalData
    >>> IntervalData([0, 2, 5, None], [3, 2, None, 4])
    IntervalData(4 subjects: 1 exact, 1 interval-censored, 1 left-censored, 1 right-censored)
    """

    left: Array
    right: Array
    closed: str
    _by_subject = ("left", "right")

    def __init__(
        self,
        left: Data,
        right: Data,
        *,
        closed: str = "right",
        entry: Data = None,
        cutoff: Data = None,
    ) -> None:
        check_choice(closed, "closed", ("right", "both"))
        check_lengths(left=left, right=right)
        low, high, first, last = merge_with_limits(
            as_ends(left, right),
            as_limit(entry, "entry", left=left),
            as_limit(cutoff, "cutoff", left=left),
        )
        if left_is_status(left, right):
            warn(f"left is read as a time, but looks like a status. {USE_FROM_EVENTS}.")
        check_ends(low, high, index := index_of(left))
        self.__setstate__({"left": low, "right": high, "closed": closed, **labels_from(index)})
        refuse(
            (first >= last) & np.isfinite(last),
            lambda i: (
                f"{self._who(i)} has entry {first[i]:.10g} and cutoff {last[i]:.10g}, but the "
                "event must come after entry and by the cutoff. Swap or correct them."
            ),
        )
        check_entry(first, high, self._who)
        check_cutoff(last, low, np.isfinite(low) & ((low == high) | (closed == "both")), self._who)
        self.__setstate__(limit_fields(entry=first, cutoff=last))

    @classmethod
    def from_events(cls, time: Data, event: Data, *, entry: Data = None) -> Self:
        """Read the customary time and status of right-censored data.

        Parameters
        ----------
        time : array-like of shape (n_subjects,)
            The time of the event, or the last time of follow-up.
        event : array-like of shape (n_subjects,)
            1 for an event and 0 for censored, or the same as true/false, yes/no,
            event/censored or dead/alive.
        entry : float or array-like of shape (n_subjects,), optional
            When each subject came under observation, still free of the event.

        Returns
        -------
        IntervalData
            An exact time for each event, and an open interval for each of the others.

        Examples
        --------
        >>> from imperfect_surv import IntervalData
        >>> IntervalData.from_events([3, 4], [1, 0]).to_frame()
           left  right
        0   3.0    3.0
        1   4.0    inf
        """
        y = cls._from_events(time, event, entry)
        doubt_flag(event)
        return y

    @classmethod
    def _from_events(cls, time: Data, event: Data, entry: Data = None, cutoff: Data = None) -> Self:
        check_lengths(time=time, event=event)
        seen = as_status(event)
        right = np.where(seen, as_finite(time, "time"), np.inf)
        y = cls(time, right, entry=as_limit(entry, "entry", time=time), cutoff=cutoff)
        refuse(
            y.left < y.entry,
            lambda i: (
                f"{y._who(i)} is censored at {y.left[i]:.10g}, before entry at "
                f"{y.entry[i]:.10g}. Count time from the same origin as entry, not from entry."
            ),
        )
        return y

    @classmethod
    def from_frame(
        cls,
        frame: Data,
        *,
        left: str = "left",
        right: str = "right",
        time: str | None = None,
        event: str | None = None,
        censored: str | None = None,
        closed: str = "right",
        entry: Any = None,
        cutoff: Any = None,
        start: Any = None,
        dayfirst: bool | None = None,
    ) -> Self:
        """Read a table with one row a subject.

        One parameter of a CDISC ADTTE table needs no arguments: its time is ``AVAL``, and
        ``CNSR`` says who is censored. A column that is not used, but would change the table's
        meaning, gives a warning.

        Parameters
        ----------
        frame : pandas or Polars data frame
            The table.
        left, right : str
            The columns with the ends, as numbers or dates.
        time, event : str, optional
            In place of the ends: the columns with a time and a status, as in ``from_events``.
            With ``time`` alone, every event was seen. With ``event`` alone the ends are read,
            and a censored row is free of the event until the later one.
        censored : str, optional
            In place of ``event``: a column with 0 for an event, and a positive code for censored.
        closed : {"right", "both"}, default="right"
            Whether an interval is ``(left, right]`` or ``[left, right]``.
        entry : str, float or date, optional
            The column with each subject's time of entry, or one time for all.
        cutoff : str, float or date, optional
            The column with each subject's cutoff, or one time for all.
        start : str or date, optional
            For dates: the column of enrolment dates, or one date. Times are days from it.
        dayfirst : bool, optional
            Whether 03/04/2021 is 3 April. Needed only if no date in the table settles it.

        Returns
        -------
        IntervalData
            The subjects, in the table's order and with its index as their labels.
        """
        frame = as_pandas(frame)
        if (left, time, event) == ("left", None, None) and left not in frame:
            time, censored = _adtte_columns(frame, censored)
        if event is not None and censored is not None:
            raise ValueError("Give either event= or censored=, not both.")
        names, flag = {"left": left, "right": right}, censored if event is None else event
        if time is not None or (flag is not None and left not in frame):
            if time is None or (left, right, closed) != ("left", "right", "right"):
                raise ValueError("Give either time= with event=, or left=, right= and closed=.")
            names = {"time": time}
        elif left not in frame and "time" in frame and ("status" in frame or "event" in frame):
            raise ValueError(
                f"There is no column {left!r}. For a time and a status, set time= and event= to "
                f"two of {list(frame.columns)}."
            )
        times = {role: pick(frame, role, name) for role, name in names.items()}
        times |= pick_limits(frame, (*names.values(), flag, start), entry=entry, cutoff=cutoff)
        times = elapsed(times, start_of(frame, start), dayfirst)
        seen = _seen(frame, event, censored)
        if time is not None:
            y = cls._from_events(event=seen, **times)
        else:
            ends = {} if flag is None else _ends_by_status(times["left"], times["right"], seen)
            y = cls(**times | ends, closed=closed)
        y.__setstate__({"_identifiers": identifiers(frame, [*names.values(), flag])})
        doubt_reading(
            y, frame, dayfirst, **names, status=flag, entry=entry, cutoff=cutoff, start=start
        )
        return y

    def to_frame(self) -> pd.DataFrame:
        """One row a subject, with ``left`` and ``right``, and any ``entry`` and ``cutoff``."""
        frame = pd.DataFrame({"left": self.left, "right": self.right}, index=self._labels)
        return with_limits(frame, self._limits)

    def to_intervals(self) -> Self:
        """The data themselves."""
        return self

    def __repr__(self) -> str:
        exact = np.count_nonzero(self.left == self.right)
        left = np.count_nonzero(np.isinf(self.left))
        right = np.count_nonzero(np.isinf(self.right))
        return (
            f"IntervalData({len(self)} subjects: {exact} exact, "
            f"{len(self) - exact - left - right} interval-censored, {left} left-censored, "
            f"{right} right-censored{', closed on both sides' if self.closed == 'both' else ''}"
            f"{self._count_limits()})"
        )

    def _digest(self) -> Array:
        return self._digest_with_limits(digest(self.left, self.right))


def _adtte_columns(frame: pd.DataFrame, censored: Any) -> tuple[Any, Any]:
    """The columns of the time and the censoring indicator, if the table is CDISC's ADTTE."""
    keys = {name_key(name): name for name in frame}
    if not {"aval", "cnsr"} <= set(keys):
        return None, censored
    if (name := endpoint_column(frame)) is not None:
        raise ValueError(f"{pooled_endpoints(frame[name])} Select the rows of one.")
    return keys["aval"], keys["cnsr"] if censored is None else censored


def _seen(frame: pd.DataFrame, event: Any, censored: Any) -> Array:
    if censored is not None:
        return as_uncensored(pick(frame, "censored", censored))
    if event is None:
        return np.ones(len(frame), dtype=bool)
    if finding := backwards(flags := pick(frame, "event", event)):
        warn(f"{finding} If it does, pass censored={event!r}; if not, rename the column.")
    return as_status(flags)


def _ends_by_status(left: pd.Series, right: pd.Series, seen: Array) -> dict[str, pd.Series]:
    """The interval ends, with each censored row right-censored at the later of its two."""
    low, high = as_ends(left, right)
    refuse(
        seen & (high == np.inf),
        lambda i: (
            f"The status of {entry(left.index, i)} is an event, but right is missing. Fill it in; "
            "for an exact time, it equals left."
        ),
    )
    if (later := ~seen & np.isfinite(high) & np.isfinite(low) & (high > low)).any():
        row = int(np.argmax(later))
        code = high[row]  # a code for "not yet" is common to these rows, and beyond all events
        is_code = (high[later] == code).all() and (high[seen] < code).all()
        remedy = (
            f'If {code:.10g} means "not yet", replace it with NaN.'
            if is_code
            else "If left is that time, leave right empty in those rows."
        )
        warn(
            f"In {later.sum()} censored rows, such as {entry(left.index, row)}, right lies after "
            f"left, and is read as the last time known free of the event. {remedy} If the rows "
            "are stretches of follow-up, right is the time and left the entry."
        )
    low = np.where(~seen & np.isfinite(high), np.maximum(low, high), low)
    ends = {"left": low, "right": np.where(seen, high, np.inf)}
    return {end: pd.Series(values, left.index, name=end) for end, values in ends.items()}


def intervals_for(outcome: Outcome, left: Array, right: Array, **limits: Array) -> IntervalData:
    """Intervals derived from another outcome, with its labels and, by default, its truncation."""
    fields = outcome._subject_fields() | limit_fields(**{**outcome._limits, **limits})
    return IntervalData._build(left=left, right=right, closed="right", **fields)
