"""A state at each visit."""

from collections.abc import Sequence
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from .._ragged import digest, group_digest, offsets_of, owners
from .._round_off import merge_round_off
from .._typing import Array, Data
from ._base import Outcome
from ._interval import IntervalData, intervals_for
from ._subjects import one_row_each
from ._unused import doubt_reading
from .parsing import (
    as_binary,
    as_finite,
    as_labels,
    as_pandas,
    as_vector,
    check_lengths,
    elapsed,
    find_labels,
    index_of,
    is_missing,
    label,
    optional_labels,
    pick,
    pick_optional,
    refuse,
    show,
    start_of,
    warn,
)


class StateData(Outcome):
    """The state that each subject was seen in at each visit, as for a multi-state model.

    Parameters
    ----------
    subject : array-like of shape (n_visits,)
        Who was seen. Rows may come in any order, and subjects keep the order in which they first
        appear.
    time : array-like of shape (n_visits,)
        When.
    state : array-like of shape (n_visits,)
        A number or a name. A blank means that the subject was alive, and was not examined.
    exact : list, default=()
        The states, such as death, that were entered at the very time given. They are never misread,
        and each entry has a row. A further row in the same state means that the subject stayed.
    verified : array-like of shape (n_visits,), optional
        1 or true for a row whose state is known without error.

    Attributes
    ----------
    time, verified : ndarray of shape (n_visits,)
        Read-only, sorted by subject and time.
    offsets : ndarray of shape (n_subjects + 1,)
        Subject ``i`` has the visits ``offsets[i]:offsets[i + 1]``.
    exact : tuple
        As given.

    See Also
    --------
    MultiState : Fits these records.
    PanelData : For a test that is positive or negative.

    Examples
    --------
    >>> from imperfect_surv import StateData
    >>> StateData([1, 1, 1, 2], [0, 2, 3.5, 0], ["well", "ill", "dead", "well"], exact=["dead"])
    StateData(2 subjects, 4 visits, 3 states)
    """

    time: Array
    verified: Array
    offsets: Array
    exact: tuple[Any, ...]
    _noun = "subject"
    _by_subject = ("_start",)
    _by_row = ("time", "verified", "_code")
    _code: Array  # a place in _states, or -1
    _states: tuple[Any, ...]

    def __init__(
        self, subject: Data, time: Data, state: Data, *, exact: Any = (), verified: Data = None
    ) -> None:
        check_lengths(subject=subject, time=time, state=state, verified=verified)
        owner, labels = as_labels(subject, "subject")
        (times,) = merge_round_off(as_finite(time, "time"))
        code, states = optional_labels(state, "state")
        exact = (exact,) if np.isscalar(exact) else tuple(exact)
        places = find_labels(np.array(exact, dtype=object), np.array(states, dtype=object))
        if (places < 0).any():
            warn(
                f"exact names the state {exact[np.argmin(places)]!r}, but no row has it. The "
                f"states are {list(states)}."
            )
        # Of rows at one time, an exact state such as death comes last.
        order = np.lexsort((np.isin(code, places[places >= 0]), times, owner))
        offsets = offsets_of(np.bincount(owner))
        fields = {"time": times[order], "verified": _flags(verified, len(times))[order]}
        fields |= {"_code": code[order], "_start": fields["time"][offsets[:-1]], "offsets": offsets}
        self.__setstate__(fields | {"exact": exact, "_states": states, "_labels": labels})

    @classmethod
    def from_frame(
        cls,
        frame: Data,
        *,
        subject: str = "subject",
        time: str = "time",
        state: str = "state",
        exact: Any = (),
        verified: str | None = None,
        start: Any = None,
        dayfirst: bool | None = None,
    ) -> Self:
        """Read a table with one row a visit.

        Parameters
        ----------
        frame : pandas or Polars data frame
            The table.
        subject, time, state : str
            The columns. Times are numbers or dates.
        exact : list, default=()
            The states that were entered at the very time given.
        verified : str, optional
            The column. Left out, a column of that very name is used if there is one.
        start, dayfirst
            For dates, as in ``PanelData.from_frame``.

        Returns
        -------
        StateData
            The subjects, in order of first appearance.
        """
        frame = as_pandas(frame)
        y = cls(
            subject=pick(frame, "subject", subject),
            state=pick(frame, "state", state),
            exact=exact,
            verified=pick_optional(frame, "verified", verified),
            **elapsed({"time": pick(frame, "time", time)}, start_of(frame, start), dayfirst),
        )
        doubt_reading(y, frame, dayfirst, subject=subject, time=time, result=state, start=start)
        return y

    @property
    def state(self) -> Array:
        """Each visit's state, or None."""
        return np.array([*self._states, None], dtype=object)[self._code]

    def covariates(
        self, frame: Data, columns: Sequence[str], *, subject: str = "subject"
    ) -> pd.DataFrame:
        """Get one row a subject, in this outcome's order, as ``PanelData.covariates`` does."""
        return one_row_each(as_pandas(frame), columns, subject, self.subjects)

    def to_frame(self) -> pd.DataFrame:
        """One row a visit, with the columns named as the constructor's arguments."""
        subjects = self._distinct_labels()[owners(self.offsets)]
        frame = pd.DataFrame({"subject": subjects, "time": self.time, "state": self.state})
        return (
            frame.assign(verified=self.verified) if self.verified.any() else frame
        ).infer_objects()

    def to_intervals(self) -> IntervalData:
        """When each subject was first seen to have left the first state that they were seen in."""
        owner, starts, read = owners(self.offsets), self.offsets[:-1], self._code >= 0
        rows = np.where(read, np.arange(len(read)), len(read) - 1)
        moved = read & (self._code != self._code[np.minimum.reduceat(rows, starts)][owner])
        right = np.minimum.reduceat(np.where(moved, self.time, np.inf), starts)
        stayed = read & (self.time < right[owner])
        left = np.maximum.reduceat(np.where(stayed, self.time, -np.inf), starts)
        return intervals_for(self, left, right)

    def __repr__(self) -> str:
        n_states = len(np.unique(self._code[self._code >= 0]))
        return f"StateData({len(self)} subjects, {len(self.time)} visits, {n_states} states)"

    def _plain(self) -> NoReturn:
        raise ValueError(
            "y is StateData, which this does not read. Use MultiState. For the time at which "
            "subjects leave their first state, pass y.to_intervals(); test results are PanelData."
        )

    def _digest(self) -> Array:
        return group_digest(digest(self.time, 2 * (self._code + 1) + self.verified), self.offsets)


def _flags(verified: Data, size: int) -> Array:
    if verified is None:
        return np.zeros(size, dtype=bool)
    values = as_vector(verified, "verified")
    flags = np.where(is_missing(values), 0, as_binary(values))
    refuse(
        ~(flags >= 0),
        lambda i: (
            f"verified must be 1, 0 or blank, but row {label(index_of(verified), i)} has "
            f"{show(values[i])}. Recode it."
        ),
    )
    return flags == 1
