"""Events of several kinds, of which only the first is seen."""

from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from .._ragged import digest
from .._typing import Array, Data
from ._extended import ExtendedOutcome, as_inner, fields_from
from ._interval import IntervalData
from ._panel import PanelData
from ._subjects import check_aligned
from .parsing import (
    as_pandas,
    check_lengths,
    find_labels,
    label,
    name_key,
    optional_labels,
    pick,
    refuse,
    show,
    warn,
)

IMPERFECT_CAUSES = (
    "Competing risks take each event and its cause as truly seen. For causes that are seen through "
    "an imperfect test, use MultiState, with a state for each cause and its misclassification."
)
_NO_EVENT = ("0", "censored", "censor", "none", "no event", "alive")
_UNKNOWN = ("unknown", "missing", "?")


class CompetingRisksData(ExtendedOutcome):
    """The time of each subject's first event, with its cause.

    Parameters
    ----------
    outcome : IntervalData
        Exact, interval-censored or right-censored times, with any entry.
    cause : array-like of shape (n_subjects,)
        A number or a name. It is blank for an event whose cause is unknown, and for a censored
        subject, who may also have 0 or ``"censored"``.

    Attributes
    ----------
    outcome : IntervalData
        The time to an event of any cause.
    causes : tuple
        The labels, sorted, or in the order of a categorical column.

    See Also
    --------
    CompetingRisks : Fits these records.
    IllnessDeathData : Where a death can hide an earlier onset.

    Examples
    --------
    >>> from imperfect_surv import CompetingRisksData, IntervalData
    >>> times = IntervalData([0, 2, 3, 5], [2, 2, 4, None])
    >>> CompetingRisksData(times, ["relapse", "death", None, None])
    CompetingRisksData(4 subjects: 1 'death', 1 'relapse', 1 of unknown cause, 1 censored)
    """

    outcome: IntervalData
    causes: tuple[Any, ...]
    _by_subject = ("outcome", "_code")
    _code: Array  # a place in causes, or -1

    def __init__(self, outcome: Data, cause: Data) -> None:
        if isinstance(outcome, PanelData):
            raise ValueError(
                f"The outcome is PanelData. {IMPERFECT_CAUSES} For perfect tests, pass "
                "outcome.to_intervals()."
            )
        inner: Any = as_inner(outcome, "CompetingRisksData")
        check_lengths(cause=cause)
        check_aligned(cause, "cause", inner)
        code, labels = optional_labels(cause, "cause")
        censored = np.isinf(inner.right)
        for k in np.flatnonzero(_among(labels, _NO_EVENT)):
            code[(code == k) & censored[code == k].all()] = -1
        refuse(
            censored & (code >= 0),
            lambda i: (
                f"{inner._who(i)} is censored, but has the cause {labels[code[i]]!r}. Leave the "
                "cause blank, or give the event's interval a right end. If that label means no "
                "event, no row with a right end may have it."
            ),
        )
        causes = _in_order([labels[k] for k in np.unique(code[code >= 0])], cause)
        for name in np.array(causes, dtype=object)[_among(causes, _UNKNOWN + _NO_EVENT[1:])]:
            warn(
                f"{name!r} counts as a cause of its own. Leave it blank for an event of unknown "
                "cause, and leave right empty for no event."
            )
        places = find_labels(np.array(labels, dtype=object), np.array(causes, dtype=object))
        code = np.append(places, -1)[code]
        self.__setstate__({**fields_from(inner), "_code": code, "causes": tuple(causes)})

    @classmethod
    def from_frame(
        cls,
        frame: Data,
        *,
        cause: str = "cause",
        time: str | None = None,
        current_status: bool = False,
        **intervals: Any,
    ) -> Self:
        """Read a table with one row a subject.

        Parameters
        ----------
        frame : pandas or Polars data frame
            The table.
        cause : str
            The column.
        time : str, optional
            In place of ``left`` and ``right``: the column with the time of the event or of
            censoring. Without ``event``, a blank cause, 0 or ``"censored"`` then means censored.
        current_status : bool, default=False
            Whether ``time`` is that of a single inspection, by which any event had already
            happened.
        **intervals
            ``left``, ``right``, ``event``, ``closed``, ``entry``, ``start`` and ``dayfirst``, as in
            ``IntervalData.from_frame``.

        Returns
        -------
        CompetingRisksData
            The subjects, in the table's order and with its index as their labels.
        """
        frame = as_pandas(frame)
        column, others = pick(frame, "cause", cause), frame.drop(columns=cause)
        named = [name for name in intervals.values() if isinstance(name, str)]
        spare = [name for name in others if name_key(name) == "cause" and name not in named]
        others = others.drop(columns=spare)  # or they would be reported as causes left unread
        if time is None and current_status:
            raise ValueError("current_status needs time, the column of the times of inspection.")
        if time is not None and intervals.get("event") is intervals.get("censored") is None:
            code, labels = optional_labels(column, "cause")
            none = _among(labels, _NO_EVENT)
            refuse(
                (code < 0) & none.any(),
                lambda i: (
                    f"{cause!r} is blank in row {label(frame.index, i)}, though the censored have "
                    f"the label {show(labels[np.argmax(none)])}. For events of unknown cause, "
                    "name a column that says who had an event, as event=. Otherwise fill it in."
                ),
            )
            others["an event"] = np.append(~none, False)[code]
            intervals["event"] = "an event"
        elif cause in (intervals.get("event"), intervals.get("censored")):
            raise ValueError(
                f"{cause!r} is the cause, which says who is censored. Leave event out."
            )
        y = IntervalData.from_frame(others, time=time, **intervals)
        if current_status:
            left = np.where(np.isinf(y.right), y.left, -np.inf)
            y = IntervalData._build(**vars(y) | {"left": left})
        return cls(y, column)

    @property
    def cause(self) -> Array:
        """Each subject's cause, or None."""
        return np.array([*self.causes, None], dtype=object)[self._code]

    def to_frame(self) -> pd.DataFrame:
        """The outcome's frame, with the column ``cause``."""
        return self.outcome.to_frame().assign(cause=self.cause)

    def to_intervals(self) -> IntervalData:
        """The time to an event of any cause."""
        return self.outcome

    def _plain(self) -> NoReturn:
        raise ValueError(
            "CompetingRisksData has causes that compete. Fit it with CompetingRisks, or pass "
            "y.outcome for the time to an event of any cause."
        )

    def __repr__(self) -> str:
        unknown, *counts = np.bincount(self._code + 1, minlength=len(self.causes) + 1)
        censored = np.isinf(self.outcome.right).sum()
        parts = [f"{n} {name!r}" for name, n in zip(self.causes, counts, strict=True)]
        parts += [f"{unknown - censored} of unknown cause"] * int(unknown > censored)
        listed = ", ".join([*parts, f"{censored} censored"])
        return f"CompetingRisksData({len(self)} subjects: {listed}{self._count_limits()})"

    def _digest(self) -> Array:
        return digest(self.outcome._digest(), self._code + 1)


def _among(labels: Any, words: tuple[str, ...]) -> Array:
    return np.array([str(name).strip().lower() in words for name in labels], dtype=bool)


def _in_order(labels: list[Any], column: Data) -> list[Any]:
    if isinstance(getattr(column, "dtype", None), pd.CategoricalDtype):
        places = find_labels(np.array(labels, dtype=object), column.dtype.categories.to_numpy())
        return [labels[k] for k in np.argsort(places)]
    return sorted(labels, key=lambda name: (isinstance(name, str), name))
