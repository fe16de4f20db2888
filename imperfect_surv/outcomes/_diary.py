"""Intervals with a diary of exposures."""

from itertools import chain
from typing import Any, Self

import numpy as np
import pandas as pd

from .._ragged import digest, group_digest, offsets_of, owners
from .._typing import Array, Data
from ._base import Outcome, labels_from
from ._bounds import as_ends, check_ends
from ._episodes import EpisodeData
from ._extended import fields_from
from ._interval import IntervalData, intervals_for
from ._subjects import check_one_interval, episode_owners, rows_for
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
    as_finite,
    as_labels,
    as_pandas,
    as_protected,
    check_lengths,
    doubt_flag,
    elapsed,
    index_of,
    is_missing,
    pick,
    pick_all,
    pick_optional,
    refuse,
    start_of,
)


class DiaryData(Outcome):
    """An interval of infection and a diary of exposures, for each subject.

    Parameters
    ----------
    left, right : array-like of shape (n_subjects,)
        The infection lies in ``(left, right]``, read as in ``IntervalData``.
    episodes : list of array-like
        Each subject's times of exposure. Those outside the interval cannot be the time of
        infection, but inform the risk per episode.
    protected : list of array-like, optional
        For each episode, whether it was protected. None or NaN is not reported.
    entry : float or array-like of shape (n_subjects,), optional
        Delayed entry: the subject is in the data only because the event had not come by this
        time. Episodes up to then are kept, but not used. Missing means none.

    Attributes
    ----------
    left, right : ndarray of shape (n_subjects,)
        The ends, read-only, with infinities where they are open.
    episodes, protected : ndarray of shape (n_episodes,)
        All diaries joined, sorted by subject and time. ``protected`` is 1, 0 or NaN.
    offsets : ndarray of shape (n_subjects + 1,)
        Subject ``i`` has the episodes ``offsets[i]:offsets[i + 1]``.
    entry : ndarray of shape (n_subjects,)
        Each subject's entry, or ``-inf``.

    See Also
    --------
    IntervalData : Intervals without a diary.
    estimate_odds : How much riskier an unprotected episode is.

    Examples
    --------
    >>> from imperfect_surv import DiaryData
    >>> DiaryData([0, 30], [30, None], [[4, 11, 25], [12]], [[1, 0, 1], [None]])
    DiaryData(2 subjects, 1 infected, 4 episodes)
    """

    left: Array
    right: Array
    episodes: Array
    protected: Array
    offsets: Array
    _by_subject = ("left", "right")
    _by_row = ("episodes", "protected")

    def __init__(
        self, left: Data, right: Data, episodes: Data, protected: Data = None, *, entry: Data = None
    ) -> None:
        check_lengths(left=left, right=right)
        ends, index = as_ends(left, right), index_of(left)
        self.__setstate__(labels_from(index))
        counts, times = _join(episodes, "episodes", len(ends[0]))
        owner = owners(offsets_of(counts))
        rows = owner if index is None else index[owner]  # so that messages name the right row
        states = None
        if protected is not None:
            n_states, states = _join(protected, "protected", len(counts))
            refuse(
                n_states != counts,
                lambda i: (
                    f"{self._who(i)} has {counts[i]} episodes, but {n_states[i]} "
                    "values in protected. Give one for each, with None for not reported."
                ),
            )
            states = pd.Series(states, index=rows)
        entry = as_limit(entry, "entry", left=left)
        self.__setstate__(_fields(ends, index, owner, pd.Series(times, index=rows), states, entry))
        check_entry(self.entry, self.right, self._who)

    @classmethod
    def from_frame(
        cls,
        frame: Data,
        episodes: Data = None,
        *,
        subject: str = "subject",
        left: str = "left",
        right: str = "right",
        time: str = "time",
        protected: str | None = None,
        entry: Any = None,
        start: Any = None,
        dayfirst: bool | None = None,
    ) -> Self:
        """Read a table of subjects and a table of episodes, or one table that joins them.

        Parameters
        ----------
        frame : pandas or Polars data frame
            One row a subject. Without ``episodes``, one row an episode, and one row with
            no time for a subject who has none.
        episodes : pandas or Polars data frame, optional
            One row an episode.
        subject : str
            The column that names the subjects, in both tables.
        left, right, time : str
            The columns with the interval's ends and the episode's time, as numbers or dates.
        protected : str, optional
            The column. Left out, a column of that very name is used if there is one.
        entry : str, float or date, optional
            The column with each subject's time of entry, or one time for all.
        start : str or date, optional
            For dates: the column of enrolment dates in ``frame``, or one date.
        dayfirst : bool, optional
            Whether 03/04/2021 is 3 April. Needed only if no date in the tables settles it.

        Returns
        -------
        DiaryData
            The subjects, in order of first appearance in ``frame``.
        """
        frame = whole = as_pandas(frame)
        ids = pick(frame, "subject", subject)
        check_lengths(subject=ids)
        codes, labels = as_labels(ids, "subject")
        limits = pick_limits(frame, (subject, left, right, time, protected, start), entry=entry)
        if episodes is None:
            if limits:
                limits = dict(rows_for(pd.DataFrame(limits), list(limits), codes, labels))
            episodes = frame[~is_missing(pick(frame, "time", time).to_numpy())]
            shared = [left, right, *([start] if start in frame.columns else [])]
            frame = rows_for(frame, shared, codes, labels).rename_axis("subject")
        else:
            episodes = as_pandas(episodes, "episodes")
            check_one_interval(ids, codes)
        owner = episode_owners(
            pick(episodes, "subject", subject), labels, "has no interval. Add one"
        )
        zero = start_of(frame, start)
        written = pick_all(frame, left=left, right=right) | pick_all(episodes, time=time) | limits
        starts = None if zero is None else dict.fromkeys(written, zero) | {"time": zero.iloc[owner]}
        times = elapsed(written, starts, dayfirst)
        ends = as_ends(times["left"], times["right"])
        states = pick_optional(episodes, "protected", protected)
        entries = as_limit(times.get("entry"), "entry", left=times["left"])
        fields = _fields(ends, frame.index, owner, times["time"], states, entries)
        y = cls._build(**fields, _labels=labels, _noun="subject")
        check_entry(y.entry, y.right, y._who)
        roles = {"subject": subject, "left": left, "right": right, "entry": entry, "start": start}
        doubt_reading(y, whole, dayfirst, **roles)
        doubt_flag(states, "protected")
        return y

    @classmethod
    def _from_arrays(
        cls, left: Array, right: Array, owner: Array, times: Array, protected: Array
    ) -> Self:
        fields = _fields((left, right), None, owner, times, protected, np.full(len(left), -np.inf))
        return cls._build(**fields, _labels=None)

    def to_frame(self) -> pd.DataFrame:
        """One row an episode; a subject who has none gets one row with no time."""
        labels = self._distinct_labels()
        ends = pd.DataFrame({"subject": labels, "left": self.left, "right": self.right})
        diary = pd.DataFrame(
            {"time": self.episodes, "protected": self.protected}, index=owners(self.offsets)
        )
        rows = ends.join(diary)
        return with_limits(rows.reset_index(drop=True), self._limits, rows.index.to_numpy())

    def to_intervals(self) -> IntervalData:
        """The intervals, without the diaries."""
        return intervals_for(self, self.left, self.right)

    def _as_episodes(self) -> EpisodeData:
        """The same data, with ``protected`` as the episodes' one covariate."""
        return EpisodeData._build(
            **fields_from(self.to_intervals()),
            time=self.episodes,
            offsets=self.offsets,
            _table=pd.DataFrame({"protected": self.protected}),
        )

    def __repr__(self) -> str:
        infected = np.count_nonzero(np.isfinite(self.right))
        return (
            f"DiaryData({len(self)} subjects, {infected} infected, {len(self.episodes)} episodes"
            f"{self._count_limits()})"
        )

    def _digest(self) -> Array:
        diaries = group_digest(digest(self.episodes, self.protected), self.offsets)
        return self._digest_with_limits(digest(self.left, self.right, diaries))


def _join(lists: Data, name: str, n_subjects: int) -> tuple[Array, Array]:
    """How many values each subject has, and all of them in one array."""
    try:
        each = [() if values is None else values for values in lists]
        counts = np.array([len(values) for values in each], dtype=np.intp)
    except TypeError:
        raise ValueError(
            f"{name} must hold one list for each subject, empty for a subject with none."
        ) from None
    if len(counts) != n_subjects:
        raise ValueError(
            f"{name} must have the same length as left and right, {n_subjects}, but has "
            f"{len(counts)}. Give one list for each subject."
        )
    return counts, np.fromiter(chain.from_iterable(each), dtype=object, count=counts.sum())


def _fields(
    ends: tuple[Array, Array],
    index: pd.Index | None,
    owner: Array,
    times: Data,
    protected: Data,
    entry: Array,
) -> dict[str, Any]:
    left, right, episodes, entry = merge_with_limits(
        (*ends, as_finite(times, "An episode's time")), entry
    )
    check_ends(left, right, index)
    states = np.full(len(episodes), np.nan) if protected is None else as_protected(protected)
    order = np.lexsort((states, episodes, owner))
    return {
        "left": left,
        "right": right,
        "episodes": episodes[order],
        "protected": states[order],
        "offsets": offsets_of(np.bincount(owner, minlength=len(left))),
        **limit_fields(entry=entry),
    }
