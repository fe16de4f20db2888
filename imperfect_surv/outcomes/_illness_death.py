"""Interval-censored onsets of illness, with exact times of death."""

from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from .._ragged import digest, owners
from .._typing import Array, Data
from ._extended import EitherTable, ExtendedOutcome, as_inner, fields_from, merge_onto
from ._interval import IntervalData
from ._panel import PanelData
from ._subjects import doubt_row_labels, other_case, rows_for
from ._truncation import limit_fields
from .parsing import (
    as_labels,
    as_numbers,
    as_pandas,
    as_status,
    as_vector,
    doubt_flag,
    elapsed,
    find_labels,
    label,
    names_subjects,
    pick,
    refuse,
    start_of,
    warn,
)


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

    def to_approximate_sksurv(self, event_at: str = "midpoint") -> Array:
        """That of the onset, as for ``IntervalData``. Deaths become drop-out, with a warning."""
        if self.died.any():
            warn(
                "Deaths are read as drop-out, so 1 - survival overstates the risk of onset. Fit y "
                "with IllnessDeath, or call this on y.outcome to leave deaths out on purpose."
            )
        return self.outcome.to_approximate_sksurv(event_at)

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


def match_subjects(
    outcome: IntervalData | PanelData, **columns: Data
) -> tuple[IntervalData | PanelData, dict[str, pd.Series]]:
    """Align the columns with the outcome, and append the subjects found only in the columns."""
    by_label = [name for name, values in columns.items() if _needs_matching(values, name, outcome)]
    labelled = {}
    for name, values in columns.items() if by_label else ():
        if name not in by_label and not _lists_subjects(values, outcome):
            raise ValueError(
                f"{by_label[0]} is matched to the subjects by its index, but {name} is not, so "
                "its order is unclear. Index both by subject, or give both in the outcome's order."
            )
        labelled[name] = _one_each(values, name)
    for name, values in columns.items():
        if isinstance(values, pd.Series) and names_subjects(values.index):
            doubt_row_labels(outcome, values.index.name, values.index.to_numpy(), name)
    for name, values in labelled.items():
        known = values.index.to_numpy()
        place = _find(outcome, known, name)
        if len(others := np.delete(known, place)):
            _check_not_row_numbers(columns[name].index, name, others)
            outcome = _with_untested(outcome, others)
    index = pd.Index(outcome.subjects, name=outcome._noun, tupleize_cols=False)
    matched = {}
    for name, given in columns.items():
        values = as_vector(labelled.get(name, given), name)
        if name in labelled:
            values = values[_find(outcome, labelled[name].index.to_numpy(), name)]
        elif len(values) != len(outcome):
            raise ValueError(
                f"{name} has {len(values)} values, but there are {len(outcome)} subjects. Give "
                "one a subject, or a Series indexed by subject, which may add those never tested."
            )
        matched[name] = pd.Series(values, index=index)
    return outcome, matched


def _are_row_numbers(index: pd.Index) -> bool:
    default = isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1)
    return default and index.name is None


def _lists_subjects(values: Data, outcome: IntervalData | PanelData) -> bool:
    return isinstance(values, pd.Series) and values.index.equals(pd.Index(outcome.subjects))


def _needs_matching(values: Data, name: str, outcome: IntervalData | PanelData) -> bool:
    """Whether ``values`` must be matched to the subjects by its index, and not by position."""
    if not isinstance(values, pd.Series) or _lists_subjects(values, outcome):
        return False
    if outcome._labels is not None and not _are_row_numbers(values.index):
        return True
    covers = bool(pd.Index(outcome.subjects).isin(values.index).all())
    if covers and outcome._labels is None and values.index.name is None:
        raise ValueError(
            f"The index of {name} may be row numbers or the subjects' positions. Pass "
            f"{name}.to_numpy() to keep its order, or {name}.rename_axis('subject') to match it."
        )
    return covers


def _one_each(values: pd.Series, name: str) -> pd.Series:
    owner, labels = as_labels(values.index.to_numpy(), f"The index of {name}")
    return rows_for(values.to_frame(name), [name], owner, labels)[name]


def _find(outcome: IntervalData | PanelData, known: Array, name: str) -> Array:
    place = find_labels(outcome.subjects, known)
    refuse(
        place < 0,
        lambda i: (
            f"{name} is missing for {outcome._entry(i)}, who is not in its index. Add them, or "
            f"pass {name}.to_numpy() if the index does not name subjects."
            + other_case(outcome.subjects[i], known)
        ),
    )
    return place


def _check_not_row_numbers(index: pd.Index, name: str, others: Array) -> None:
    if _are_row_numbers(index):
        raise ValueError(
            f"The index of {name} looks like row numbers, and {label(others, 0)} is no subject of "
            f"the outcome. Index it by subject; if it is, pass {name}.rename_axis('subject')."
        )


def _with_untested(outcome: IntervalData | PanelData, labels: Array) -> IntervalData | PanelData:
    """The outcome, with subjects appended who were never tested."""
    who = f"Subject {label(labels, 0)} is not in the outcome"
    remedy = "Use from_frame, with a blank row for each subject who was never tested."
    if np.any(outcome.entry != outcome.entry[0]):
        raise ValueError(f"{who}, so their entry is unknown, and the others' differ. {remedy}")

    def padded(values: Array, fill: float) -> Array:
        return np.pad(values, (0, len(labels)), constant_values=fill)

    if isinstance(outcome, PanelData):
        if np.isfinite(outcome.exposure_end).any():
            warn(f"{who}, so is taken to be always exposed. For an exposure_end: {remedy}")
        fields = {
            "offsets": padded(outcome.offsets, outcome.offsets[-1]),
            "exposure_end": padded(outcome.exposure_end, np.inf),
        }
    else:
        fields = {"left": padded(outcome.left, -np.inf), "right": padded(outcome.right, np.inf)}
    return outcome._build(
        **vars(outcome)
        | fields
        | {"_positions": None, "_identifiers": None}
        | limit_fields(entry=padded(outcome.entry, outcome.entry[0]))
        | {"_labels": pd.Index(outcome.subjects).append(pd.Index(labels)).to_numpy(copy=True)}
    )
