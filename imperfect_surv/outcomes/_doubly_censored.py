"""Delays whose start and end are both uncertain."""

from typing import Any, Self

import numpy as np
import pandas as pd

from .._ragged import digest
from .._round_off import merge_differences
from .._typing import Array, Data
from ._base import Outcome, labels_from
from ._bounds import as_ends, check_ends
from ._interval import IntervalData, intervals_for
from ._truncation import (
    as_limit,
    check_cutoff,
    limit_fields,
    merge_with_limits,
    pick_limits,
    with_limits,
)
from ._unused import doubt_reading
from .parsing import (
    as_pandas,
    check_lengths,
    elapsed,
    identifiers,
    index_of,
    label,
    looks_like_date,
    pick,
    refuse,
    start_of,
)

_ENDS = ("origin_left", "origin_right", "event_left", "event_right")


class DoublyCensoredData(Outcome):
    """Two intervals on one calendar for each subject: an origin, and the event that follows.

    Parameters
    ----------
    origin_left, origin_right : array-like of shape (n_subjects,)
        The origin (infection, say) lies in ``(origin_left, origin_right]``, read as in
        ``IntervalData``. A missing ``origin_right`` is an origin that never came.
    event_left, event_right : array-like of shape (n_subjects,)
        The event (onset, say), likewise. The intervals may overlap. Both ends may be missing
        where the origin never came.
    cutoff : float or array-like of shape (n_subjects,), optional
        Right truncation: the subject is in the data only because the event had come by this
        time on the calendar, as in the line list of an outbreak. Missing means none.
    whole_days : bool, default=False
        Whether each time, and the cutoff, names a whole day. Then an origin on days 3 to 5
        lies in ``(3, 6]``: the right ends and the cutoff are stored with 1 added.

    Attributes
    ----------
    origin_left, origin_right, event_left, event_right : ndarray of shape (n_subjects,)
        The ends, read-only, with infinities where they are open.
    cutoff : ndarray of shape (n_subjects,)
        Each subject's cutoff, or ``inf``.

    See Also
    --------
    IntervalData : Times whose origin is known.
    DoublyCensoredNPMLE, ParametricMLE, SplineMLE : Estimate the delay.

    Examples
    --------
    >>> from imperfect_surv import DoublyCensoredData
    >>> DoublyCensoredData([0, 2, 9], [4, 3, None], [6, 9, 9], [7, None, None])
    DoublyCensoredData(3 subjects, 2 origins, 1 events)
    """

    origin_left: Array
    origin_right: Array
    event_left: Array
    event_right: Array
    _by_subject = _ENDS

    def __init__(
        self,
        origin_left: Data,
        origin_right: Data,
        event_left: Data,
        event_right: Data,
        *,
        cutoff: Data = None,
        whole_days: bool = False,
    ) -> None:
        if not isinstance(whole_days, bool | np.bool_):
            raise ValueError(f"whole_days must be True or False, but is {whole_days!r}.")
        check_lengths(
            **dict(zip(_ENDS, (origin_left, origin_right, event_left, event_right), strict=True))
        )
        origin = as_ends(origin_left, origin_right, _ENDS[:2])
        event = as_ends(event_left, event_right, _ENDS[2:])
        limit = as_limit(cutoff, "cutoff", origin_left=origin_left)
        first, last, low, high, limit = times = merge_with_limits((*origin, *event), limit)
        self.__setstate__(labels_from(index := index_of(origin_left)))
        check_ends(first, last, index, _ENDS[:2])
        check_ends(low, high, index, _ENDS[2:], may_be_unknown=True)
        refuse(
            np.isinf(low) & np.isinf(high) & np.isfinite(last),
            lambda i: (
                f"{self._who(i)} has an origin, but both event_left and event_right are missing. "
                "For an event not yet seen, event_left is the last time of follow-up."
            ),
        )
        # A whole day includes its start, so an origin and its event may fall on the same day.
        origin_closed = np.isfinite(first) & ((first == last) | whole_days)
        event_closed = np.isfinite(low) & ((low == high) | whole_days)
        refuse(
            (high < first) | ((high == first) & ~origin_closed),
            lambda i: (
                f"{self._who(i)} has the event, by {high[i]:g}, wholly before the origin, after "
                f"{first[i]:g}. "
                + (
                    "If each time names a whole day, pass whole_days=True. Otherwise put"
                    if high[i] == first[i]
                    else "Put"
                )
                + " both on one calendar, or correct the row."
            ),
        )
        check_cutoff(limit, low, event_closed, self._who)
        check_cutoff(limit, first, origin_closed, self._who, "origin")
        if whole_days:
            for name, values in zip((*_ENDS, "cutoff"), times, strict=True):
                self._check_whole(name, values)
            last, high, limit = last + 1, high + 1, limit + 1
        ends = dict(zip(_ENDS, (first, last, low, high), strict=True))
        self.__setstate__({**ends, **limit_fields(cutoff=limit)})

    def _check_whole(self, name: str, days: Array) -> None:
        refuse(
            days != np.floor(days),
            lambda i: (
                f"{self._who(i)} has {name} {days[i]:.10g}, but with whole_days=True each time "
                "names a whole day. Drop the time of day, or leave whole_days out."
            ),
        )

    @classmethod
    def from_frame(
        cls,
        frame: Data,
        *,
        origin_left: str = "origin_left",
        origin_right: str = "origin_right",
        event_left: str = "event_left",
        event_right: str = "event_right",
        cutoff: Any = None,
        whole_days: bool = False,
        start: Any = None,
        dayfirst: bool | None = None,
    ) -> Self:
        """Read a table with one row a subject.

        Parameters
        ----------
        frame : pandas or Polars data frame
            The table.
        origin_left, origin_right, event_left, event_right : str
            The columns, as numbers or dates.
        cutoff : str, float or date, optional
            The column with each subject's cutoff, or one time for all.
        whole_days : bool, default=False
            Whether each time, and the cutoff, names a whole day. Then dates need no ``start``
            unless an ``origin_left`` is missing: day 0 is the earliest one.
        start : str or date, optional
            For dates: the date, or the column of dates, at which the calendar starts.
        dayfirst : bool, optional
            Whether 03/04/2021 is 3 April. Needed only if no date in the table settles it.

        Returns
        -------
        DoublyCensoredData
            The subjects, in the table's order and with its index as their labels.
        """
        frame = as_pandas(frame)
        names = (origin_left, origin_right, event_left, event_right)
        ends = {end: pick(frame, end, name) for end, name in zip(_ENDS, names, strict=True)}
        ends |= pick_limits(frame, (*names, start), cutoff=cutoff)
        if whole_days and start is None:
            y = cls(**_days_from_first(ends, dayfirst), whole_days=True)
        else:
            y = cls(**elapsed(ends, start_of(frame, start), dayfirst), whole_days=whole_days)
        y.__setstate__(
            {
                "_identifiers": identifiers(
                    frame, [origin_left, origin_right, event_left, event_right]
                )
            }
        )
        doubt_reading(y, frame, right=event_right, entry=0)  # a delay has no late entry
        return y

    def to_frame(self) -> pd.DataFrame:
        """One row a subject, with the columns named as the constructor's arguments.

        Whole days come out as the intervals that they stand for: read them back without
        ``whole_days``.
        """
        frame = pd.DataFrame(self._ends(), index=self._labels)
        return with_limits(frame, self._limits)

    def to_intervals(self) -> IntervalData:
        """The shortest and the longest delay that each record allows.

        A subject whose origin never came gets ``(0, inf)``. Turnbull's estimate from these
        wide intervals is biased, since it takes every delay in one to be as well supported.
        The delay's cutoff is the longest that could have been seen, ``cutoff - origin_left``.
        """
        shortest = np.maximum(self.event_left - self.origin_right, 0.0)
        calendar = np.concatenate([*self._ends().values()])
        longest, limit = self.event_right - self.origin_left, self.cutoff - self.origin_left
        # Leave out distant cutoffs, which would widen the tolerance for round-off.
        near = limit <= 2 * np.ptp(calendar[np.isfinite(calendar)]) if len(self) else []
        shortest, longest, limit[near] = merge_differences(calendar, shortest, longest, limit[near])
        return intervals_for(self, shortest, longest, cutoff=limit)

    def __repr__(self) -> str:
        events = np.isfinite(self.event_right)
        origins = np.count_nonzero(np.isfinite(self.origin_right) | events)
        return (
            f"DoublyCensoredData({len(self)} subjects, {origins} origins, {events.sum()} events"
            f"{self._count_limits()})"
        )

    def _digest(self) -> Array:
        return self._digest_with_limits(digest(*self._ends().values()))

    def _ends(self) -> dict[str, Array]:
        return {end: vars(self)[end] for end in _ENDS}


def _days_from_first(times: dict[str, pd.Series], dayfirst: bool | None) -> dict[str, pd.Series]:
    """Count dates in days from the earliest origin, as delays do not depend on day 0."""
    first = times["origin_left"]
    some_date = next(filter(looks_like_date, first.dropna()), None)
    if some_date is None:
        return elapsed(times, None, dayfirst)
    days = elapsed(times, pd.Series(some_date, index=first.index), dayfirst)
    refuse(
        days["origin_left"].isna().to_numpy(),
        lambda i: (
            f"origin_left is missing in row {label(first.index, i)}, so the start of the calendar "
            "matters. Pass start=, the first date on which an origin could lie."
        ),
    )
    return {name: column - days["origin_left"].min() for name, column in days.items()}
