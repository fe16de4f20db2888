"""What ``load`` gives an analysis."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from ...outcomes import AgeBands, Outcome, label, one_row_each, refuse
from ...tables import normal_name


@dataclass(frozen=True)
class Subjects:
    """An outcome, with the file's other columns and an account of how it was read."""

    y: Outcome
    weights: Array | None
    time_label: str
    kind: str
    files: list[dict[str, Any]]  # from Table.record, for the summary
    frame: pd.DataFrame
    subject: str | None  # the column, unless each row is a subject
    visits: pd.DataFrame  # the frame before rows with no result were dropped
    clock: Callable[[pd.DataFrame], Array] | None  # each row's time, if the rows are tests
    survey: bool  # one test a person, at some age
    bands: AgeBands | None  # if the ages were given so
    counted: bool  # the rows were counts of people tested and positive

    def columns(self, names: Sequence[str]) -> pd.DataFrame:
        """These columns, with one row a subject, in the outcome's order."""
        return per_subject(self.frame, names, self.subject, self.y)

    def changing(self, names: Sequence[str]) -> list[str]:
        """Those of ``names`` whose value varies within a subject."""
        if self.subject is None:
            return []
        by_subject = self.frame.groupby(self.subject, sort=False)
        return [name for name in names if (by_subject[normal_name(name)].nunique() > 1).any()]

    def long_rows(self, names: Sequence[str]) -> pd.DataFrame:
        """A row for each visit, with ``subject``, ``start`` (its time) and the columns.

        A visit without a result counts. Someone never tested has one row, at time 0.
        ``CovariateHistory`` takes the result.
        """
        if self.clock is None or self.subject is None:
            raise ValueError("Covariates can change only in a file with one row a visit.")
        if taken := {"subject", "start"} & set(map(normal_name, names)):
            raise ValueError(f"A covariate cannot be called {taken.pop()!r}. Rename it.")
        known = self.visits[[*map(normal_name, names)]].notna().all(axis=1)
        useful = known & self.visits[self.subject].isin(self.frame[self.subject])
        visits = self.visits[useful | self.visits.index.isin(self.frame.index)]
        times = self.clock(visits)
        who, untimed = visits[self.subject], np.isnan(times)
        rows = _complete(visits, names).assign(subject=who, start=np.nan_to_num(times))
        return rows[~untimed | ~(who.isin(who[~untimed]) | who.duplicated())].drop_duplicates()


def per_subject(
    frame: pd.DataFrame, names: Sequence[str], subject: str | None, y: Outcome
) -> pd.DataFrame:
    rows = _complete(frame, names)
    if subject is None:
        return rows.set_axis(y.subjects)
    return one_row_each(frame, list(rows), subject, y.subjects)


def _complete(frame: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    rows = frame[list(dict.fromkeys(map(normal_name, names)))]
    gaps = rows.isna().to_numpy()
    refuse(
        gaps.any(axis=1),
        lambda i: (
            f"Row {label(frame.index, i)} has no {rows.columns[gaps[i].argmax()]}. Fill it in, or "
            "leave such rows out with --drop-incomplete."
        ),
    )
    return rows
