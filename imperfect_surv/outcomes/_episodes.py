"""Intervals or test results, with the episodes in which the event may have come."""

from typing import Any, Self

import numpy as np
import pandas as pd

from .._ragged import digest, group_digest, offsets_of, owners, take_groups
from .._typing import Array, Data
from ._base import Outcome
from ._extended import EitherTable, ExtendedOutcome, as_inner, fields_from, merge_onto
from ._interval import IntervalData
from ._subjects import doubt_row_labels, episode_owners, rows_for
from .parsing import (
    as_finite,
    as_labels,
    as_pandas,
    as_protected,
    elapsed,
    label,
    pick,
    refuse,
    start_of,
)


class EpisodeData(ExtendedOutcome):
    """Intervals or test results, with a table of each subject's episodes of exposure.

    Parameters
    ----------
    outcome : IntervalData or PanelData
        What is known of the infection. It may have an entry, but no cutoff.
    episodes : pandas or Polars data frame
        One row an episode, in any order. All columns but the subject and the time are covariates.
        One named ``protected`` is read as 1, 0 or NaN, from words too. A subject may have no rows.
    subject : str, default="subject"
        The column with the outcome's labels, or with positions if it has none.
    time : str, default="time"
        The column of times. For dates, use ``from_frame``.

    Attributes
    ----------
    outcome : IntervalData or PanelData
        The data without the episodes.
    time : ndarray of shape (n_episodes,)
        Read-only, sorted by subject and time. Episodes that share a time keep the table's order.
    offsets : ndarray of shape (n_subjects + 1,)
        Subject ``i`` has the episodes ``offsets[i]:offsets[i + 1]``.
    entry : ndarray of shape (n_subjects,)
        Each subject's entry, or ``-inf``.

    See Also
    --------
    PerActRisk : Fits the risk of each episode.
    DiaryData : Intervals with episodes that are protected or not.

    Examples
    --------
    >>> from imperfect_surv import EpisodeData, PanelData
    >>> panel = PanelData(["a", "b", "a"], [30, 30, 60], [0, 0, 1])
    >>> acts = {"subject": ["a", "a"], "time": [41, 12], "protected": ["no", "yes"]}
    >>> EpisodeData(panel, acts).episodes
      subject  time  protected
    0       a  12.0        1.0
    1       a  41.0        0.0
    """

    time: Array
    offsets: Array
    _table: pd.DataFrame  # the covariates alone, in the order of ``time``
    _by_subject = ("outcome",)
    _by_row = ("time",)

    def __init__(
        self, outcome: Data, episodes: Data, *, subject: str = "subject", time: str = "time"
    ) -> None:
        inner, episodes = as_inner(outcome, "EpisodeData"), as_pandas(episodes, "episodes")
        ids = pick(episodes, "subject", subject)
        doubt_row_labels(inner, subject, ids.to_numpy(), "Each episode")
        owner = _owners(ids, inner.subjects)
        times = merge_onto(inner, as_finite(pick(episodes, "time", time), "An episode's time"))
        order = np.lexsort((times, owner))
        self.__setstate__(
            {
                **fields_from(inner),
                "time": times[order],
                "offsets": offsets_of(np.bincount(owner, minlength=len(inner))),
                "_table": _covariates(episodes, subject, time).take(order).reset_index(drop=True),
            }
        )

    @classmethod
    def from_frame(
        cls,
        frame: Data,
        episodes: Data,
        *,
        subject: str = "subject",
        time: str = "time",
        episode_time: str | None = None,
        result: str = "result",
        left: str = "left",
        right: str = "right",
        closed: str = "right",
        test: str | None = None,
        exposure_end: str | None = None,
        entry: Any = None,
        start: Any = None,
        dayfirst: bool | None = None,
    ) -> Self:
        """Read a table of tests or of intervals, and a table of episodes.

        Parameters
        ----------
        frame : pandas or Polars data frame
            One row a test, or one row a subject with an interval.
        episodes : pandas or Polars data frame
            One row an episode. All columns but the subject and the time are covariates.
        subject : str
            The column that names the subjects, in both tables. Intervals may use their index.
        time : str
            The column with the times of tests, and of episodes, as numbers or dates.
        episode_time : str, optional
            The column with the times of episodes, if it has another name.
        result : str
            The column of a table of tests.
        left, right : str
            The columns of a table of intervals.
        closed : {"right", "both"}, default="right"
            Whether an interval is ``(left, right]`` or ``[left, right]``.
        test, exposure_end : str, optional
            The columns, for tests. Left out, a column of that very name is used if there is one.
        entry : str, float or date, optional
            The column of ``frame`` with each subject's time of entry, or one time for all.
        start : str or date, optional
            For dates in both tables: the column of enrolment dates in ``frame``, or one date.
        dayfirst : bool, optional
            Whether 03/04/2021 is 3 April. Needed only if no date in the tables settles it.

        Returns
        -------
        EpisodeData
            The subjects, in order of first appearance in ``frame``.
        """
        frame, episodes = as_pandas(frame), as_pandas(episodes, "episodes")
        table = EitherTable(frame, subject, time, result, left, right, test, exposure_end, closed)
        when, name = time if episode_time is None else episode_time, "An episode's time"
        written, starts = table.times(entry, start), None
        if (zero := start_of(frame, start)) is not None:
            codes, labels = as_labels(table.subjects(), "subject")
            each = rows_for(zero.to_frame("start"), ["start"], codes, labels)["start"]
            owner = _owners(pick(episodes, "subject", subject), labels)
            starts = {**dict.fromkeys(written, zero), name: each.iloc[owner]}
        times = elapsed({**written, name: pick(episodes, "episode_time", when)}, starts, dayfirst)
        episodes = episodes.copy(deep=False)
        episodes[when] = times.pop(name).to_numpy()
        y = cls(table.outcome(times, blanks=False), episodes, subject=subject, time=when)
        table.doubt(y, dayfirst, entry=entry, start=start)
        return y

    @property
    def episodes(self) -> pd.DataFrame:
        """A new frame with ``subject``, ``time`` and the covariates, sorted as ``time`` is."""
        first = {"subject": self._distinct_labels()[owners(self.offsets)], "time": self.time}
        return pd.concat([pd.DataFrame(first), self._table.copy()], axis=1)

    def to_frame(self) -> pd.DataFrame:
        """The tests or intervals, with a column ``subject``.

        ``EpisodeData.from_frame(y.to_frame(), y.episodes)`` reads both tables back.
        """
        frame = self.outcome.to_frame().reset_index(drop=True)
        if isinstance(self.outcome, IntervalData):
            frame.insert(0, "subject", self._distinct_labels())
        return frame

    def to_intervals(self) -> IntervalData:
        """The outcome's intervals, without the episodes."""
        return self.outcome.to_intervals()

    def _plain(self) -> Outcome:
        return self.outcome

    def _apparent(self) -> IntervalData:
        return self.outcome._apparent()

    def __repr__(self) -> str:
        return f"EpisodeData({self.outcome!r}, {len(self.time)} episodes)"

    def _take(self, subjects: Array) -> dict[str, Any]:
        rows, _ = take_groups(self.offsets, subjects)
        return super()._take(subjects) | {"_table": self._table.take(rows).reset_index(drop=True)}

    def _digest(self) -> Array:
        # Hash the position too: records that list tied episodes in another order are different.
        place = np.arange(len(self.time)) - np.repeat(self.offsets[:-1], np.diff(self.offsets))
        rows = digest(self.time, place)
        for _, column in self._table.items():
            rows = digest(rows, pd.util.hash_pandas_object(column, index=False).to_numpy())
        return digest(self.outcome._digest(), group_digest(rows, self.offsets))


def _owners(ids: pd.Series, labels: Array) -> Array:
    """The position of each episode's subject."""
    refuse(
        pd.Index(labels).duplicated(),
        lambda i: (
            f"The outcome has several subjects labelled {label(labels, i)}, so episodes cannot be "
            "matched to them. Give each a label of their own."
        ),
    )
    first = label(labels, 0) if len(labels) else None
    absent = f"is not in the outcome, whose first subject is {first}. Add them"
    return episode_owners(ids, labels, absent)


def _covariates(episodes: pd.DataFrame, subject: str, time: str) -> pd.DataFrame:
    table = episodes.drop(columns=[subject, time], errors="ignore")
    names = table.columns
    refuse(
        names.duplicated() | names.isin(["subject", "time"]),
        lambda j: f"The episodes would have two columns named {names[j]!r}. Rename or drop one.",
    )
    if "protected" in names:
        return table.assign(protected=as_protected(table["protected"]))
    return table
