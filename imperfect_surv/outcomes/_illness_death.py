"""Interval-censored onsets of illness, with exact times of death."""

from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from .._ragged import digest, owners
from .._typing import Array, Data
from ._columns import as_labels, as_numbers, refuse
from ._either_table import EitherTable
from ._extended import ExtendedOutcome, as_inner, fields_from, merge_onto
from ._frames import as_pandas, elapsed, pick, start_of
from ._matching import match_subjects
from ._panel import PanelData
from ._status import as_status, doubt_flag
from ._subjects import rows_for


class IllnessDeathData(ExtendedOutcome):
    """Intervals or test results for the onset of an illness, with each subject's death.

    Parameters
    ----------
    outcome : IntervalData or PanelData
        What is known of the onset. It may have an entry, but no cutoff.
    exit : array-like of shape (n_subjects,) or Series
        The time of death, or the last time known alive. A Series is matched to the subjects by
        its index. Whoever is in it but not in ``outcome`` died or left before any test: they come
        last, and share the others' entry. If entries differ, use ``from_frame``.
    died : array-like of shape (n_subjects,) or Series
        1 for a death at ``exit`` and 0 for alive, or the same as true/false, yes/no or dead/alive.

    Attributes
    ----------
    outcome : IntervalData or PanelData
        The onsets alone, in which deaths look like drop-out. Someone never tested has the interval
        ``(-inf, inf)``, or no tests.
    exit, died : ndarray of shape (n_subjects,)
        Read-only floats and booleans.
    entry : ndarray of shape (n_subjects,)
        The time at which each subject was alive and free of the illness, or ``-inf``.

    See Also
    --------
    IllnessDeath : Fits the hazards of onset, of death, and of death after onset.
    IntervalData, PanelData : The onset alone.

    Examples
    --------
    Subject c died before any test.

    >>> import pandas as pd
    >>> from imperfect_surv import IllnessDeathData, PanelData
    >>> panel = PanelData(["a", "b", "a"], [1, 1, 2], [0, 0, 1])
    >>> ends = pd.DataFrame({"exit": [2.5, 4, 0.5], "died": [1, 0, 1]}, index=["a", "b", "c"])
    >>> IllnessDeathData(panel, ends["exit"], ends["died"])
    IllnessDeathData(PanelData(3 subjects, 3 tests, 1 positive), 2 died)
    """

    exit: Array
    died: Array
    _by_subject = ("outcome", "exit", "died")

    def __init__(self, outcome: Data, exit: Data, died: Data) -> None:
        inner, columns = match_subjects(as_inner(outcome, "IllnessDeathData"), exit=exit, died=died)
        exits = as_numbers(columns["exit"], "exit")
        refuse(
            ~np.isfinite(exits),
            lambda i: (
                f"exit is {'missing' if np.isnan(exits[i]) else exits[i]} for {inner._entry(i)}. "
                "Give the time of death, or the last time known alive."
            ),
        )
        deaths = as_status(columns["died"], "died", "a death", "alive")
        self.__setstate__({**fields_from(inner), "exit": merge_onto(inner, exits), "died": deaths})
        self._check_exits()
        doubt_flag(died)

    @classmethod
    def from_frame(
        cls,
        frame: Data,
        *,
        exit: str = "exit",
        died: str = "died",
        subject: str = "subject",
        time: str = "time",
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
        """Read a table with one row a test, or one with an interval for each subject.

        Parameters
        ----------
        frame : pandas or Polars data frame
            The table. Someone never tested has a row with a blank time and result, or blank ends.
        exit, died : str
            The columns, each the same in all of a subject's rows. Times are numbers or dates.
        subject : str
            The column that names the subjects. A table of intervals may use its index instead.
        time, result : str
            The columns of a table of tests.
        left, right : str
            The columns of a table of intervals.
        closed : {"right", "both"}, default="right"
            Whether an interval is ``(left, right]`` or ``[left, right]``.
        test, exposure_end : str, optional
            The columns, for tests. Left out, a column of that very name is used if there is one.
        entry : str, float or date, optional
            The column with each subject's time of entry, or one time for all.
        start : str or date, optional
            For dates: the column of enrolment dates, or one date. Times are days from it.
        dayfirst : bool, optional
            Whether 03/04/2021 is 3 April. Needed only if no date in the table settles it.

        Returns
        -------
        IllnessDeathData
            The subjects, in order of first appearance.
        """
        frame = as_pandas(frame)
        table = EitherTable(frame, subject, time, result, left, right, test, exposure_end, closed)
        written = {**table.times(entry, exit, died, start), "exit": pick(frame, "exit", exit)}
        times = elapsed(written, start_of(frame, start), dayfirst)
        exits, deaths = times.pop("exit"), pick(frame, "died", died)
        outcome = table.outcome(times, blanks=True)
        table.doubt(outcome, dayfirst, entry=entry, start=start, exit=exit, died=died)
        doubt_flag(deaths)
        if not table.holds_tests:
            return cls(outcome, exits.to_numpy(), deaths.to_numpy())
        owner, labels = as_labels(table.subjects(), "subject")
        deaths = deaths.set_axis(pd.Index(labels[owner], name="subject"))
        rows = {
            "exit": merge_onto(outcome, as_numbers(exits, "exit")),
            "died": as_status(deaths, "died", "a death", "alive"),
        }
        ends = rows_for(pd.DataFrame(rows), list(rows), owner, labels)
        return cls(outcome, ends["exit"].to_numpy(), ends["died"].to_numpy())

    def to_frame(self) -> pd.DataFrame:
        """The outcome's frame, with the columns ``exit`` and ``died``."""
        rows = np.ones(len(self), dtype=int)
        if isinstance(self.outcome, PanelData):
            rows = np.maximum(np.diff(self.outcome.offsets), 1)
        return self.outcome.to_frame().assign(
            exit=np.repeat(self.exit, rows), died=np.repeat(self.died, rows).astype(int)
        )

    def to_intervals(self) -> NoReturn:
        """Refused, since reading deaths as drop-out should be deliberate: use ``outcome``."""
        self._plain()

    def _plain(self) -> NoReturn:
        raise ValueError(
            "IllnessDeathData has deaths, which compete with the onset. Fit it with IllnessDeath, "
            "or pass y.outcome to read the deaths as drop-out on purpose. To score a fitted "
            'IllnessDeath on those, take its transition("onset").'
        )

    def __repr__(self) -> str:
        return f"IllnessDeathData({self.outcome!r}, {np.count_nonzero(self.died)} died)"

    def _digest(self) -> Array:
        return digest(self.outcome._digest(), self.exit, self.died)

    def _check_exits(self) -> None:
        outcome, exits = self.outcome, self.exit
        if isinstance(outcome, PanelData):
            what, last = "a test", np.full(len(self), -np.inf)
            np.maximum.at(last, owners(outcome.offsets), outcome.time)
        else:
            what = "an end of the interval"
            last = np.where(np.isfinite(outcome.right), outcome.right, outcome.left)
        refuse(
            last > exits,
            lambda i: (
                f"{self._who(i)} has {what} at {last[i]:.10g}, after the exit at {exits[i]:.10g}. "
                "exit is the time of death, or the last time known alive. Correct one of them."
            ),
        )
        refuse(
            self.died & (exits <= 0),
            lambda i: (
                f"{self._who(i)} died at {exits[i]:.10g}, but a death must come after time 0. "
                "Correct the exit, such as to half a day for a death on the first day."
            ),
        )
        refuse(
            exits < self.entry,
            lambda i: (
                f"{self._who(i)} has the exit at {exits[i]:.10g}, before entry at "
                f"{self.entry[i]:.10g}. Count both from the same origin."
            ),
        )
