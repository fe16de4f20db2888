"""The design matrices of ``PerActRisk``, for episode-level and subject-level covariates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array, Data
from ...likelihood.acts import Acts, Protection
from ...likelihood.curves import Covariates, OnHazard
from ...outcomes import EpisodeData, as_binary, refuse, show
from ._columns import chosen
from ._design import Design
from ._rows import Rows
from ._scaling import check_rank


@dataclass(frozen=True)
class ActDesign:
    """The coefficients are an intercept, those of the episodes, and those of the subjects."""

    episodes: Design
    subjects: Design
    share: float  # the proportion of protected episodes, used for a missing report
    false: float  # the probability that a report of protection is false
    odds: float | None  # a fixed ratio for no protection; other episode columns are then ignored

    @classmethod
    def of(
        cls, X: Data, y: EpisodeData, weights: Array, alpha: float, false: float, odds: float | None
    ) -> "ActDesign":
        table, counted, share = y._table, np.repeat(weights, np.diff(y.offsets)), 0.0
        if not counted.any():
            raise ValueError("There are no episodes in y. Add them, or use SplineMLE on y.outcome.")
        if "protected" in table:
            reported = table["protected"].notna().to_numpy() & (counted > 0)
            share = (
                np.average(table["protected"][reported], weights=counted[reported])
                if reported.any()
                else 0.0
            )
            table = table.fillna({"protected": share})
        elif false or odds not in (None, 1):
            raise ValueError(
                f"{'false_protection' if false else 'odds'} needs a column protected among the "
                f"episodes, which have {list(table)}."
            )
        subjects = Rows.optional(X, len(y))
        designs = (
            Design.of(rows, w, OnHazard(), any_centre=True, alpha=alpha)
            for rows, w in (
                (Rows.of(table if odds is None else table[[]]), counted),
                (subjects, weights),
            )
        )
        design = cls(next(designs), next(designs), float(share), false, odds)
        if twice := set(design.episodes.given) & set(design.subjects.given):
            raise ValueError(
                f"The episodes and X both have a column {twice.pop()!r}. Drop one, or rename it."
            )
        return design

    @property
    def names(self) -> list[str]:
        return self.episodes.names + self.subjects.names

    @property
    def scale(self) -> Array:
        return np.concatenate([[1.0], self.episodes.scaling.scale, self.subjects.scaling.scale])

    @property
    def ridge(self) -> Array:
        return np.concatenate([[0.0], self.episodes.template.ridge, self.subjects.template.ridge])

    def at_zero(self) -> Array:
        """The design rows of an episode and of the background hazard, with all covariates 0."""
        z, x = (
            design.scaling(np.zeros(len(design.names))) for design in (self.episodes, self.subjects)
        )
        return np.array([[1.0, *z, *x], [0.0, *0 * z, *x]])

    def rows_of(self, wanted: Any) -> list[int]:
        columns = self.episodes.columns + self.subjects.columns
        mask = chosen(columns, [column.name for column in columns], wanted, "columns")
        return np.flatnonzero(np.repeat(mask, [len(column.names) for column in columns])).tolist()

    def by_column(self) -> list[Array]:
        return [len(self.episodes.names) + places for places in self.subjects.by_column()]

    def of_subjects(self, X: Data, n_subjects: int, weights: Array | None = None) -> Covariates:
        if not self.subjects.given:
            return Covariates.none(n_subjects)
        rows = Rows.optional(X, n_subjects)
        if rows.table.shape != (n_subjects, len(self.subjects.given)):
            raise ValueError(
                f"X must have the columns {self.subjects.given}, and a row for each of "
                f"{n_subjects} subjects."
            )
        if set(rows.labels) == set(self.subjects.given):
            rows = Rows.of(rows.table[self.subjects.given])
        return self.subjects.covariates(rows, weights)

    def acts(
        self,
        table: pd.DataFrame,
        offsets: Array,
        times: Array,
        subjects: Covariates,
        background: bool,
    ) -> Acts:
        needed = self.episodes.given + ["protected"] * (self.odds not in (None, 1))
        if absent := [name for name in needed if name not in table]:
            raise ValueError(
                f"The episodes lack the columns {absent}, which were fitted. Add them."
            )
        protection = None
        if "protected" in needed:
            protection, table = self.protection(table, self.odds), table.assign(protected=0.0)
        z = self.episodes.covariates(Rows.of(table[self.episodes.given])).values
        return Acts(
            offsets,
            times,
            np.vstack([np.ones(len(table)), z.T]).T,
            subjects.values,
            protection,
            background,
        )

    def protection(self, table: pd.DataFrame, odds: float | None) -> Protection:
        """Reports of protection, with hazard ratio ``1 / odds``, or estimated if that is None."""
        if "protected" not in table:
            raise ValueError(f"odds needs a column protected, but the episodes have {list(table)}.")
        reported, shift = as_binary(table["protected"].to_numpy()), np.zeros(len(self.scale))
        refuse(
            reported < 0,
            lambda i: (
                f"protected must be 1, 0 or blank, but is {show(table['protected'].iloc[i])}."
            ),
        )
        if odds is None:
            place = 1 + self.names.index("protected")
            shift[place] = 1 / self.scale[place]
        reported = np.nan_to_num(reported, nan=self.share)
        return Protection(reported, shift, -np.log(odds or 1.0), self.false)

    def check_rank(self, y: EpisodeData, subjects: Covariates) -> None:
        table = y._table.fillna({"protected": self.share}) if "protected" in y._table else y._table
        z = self.episodes.covariates(Rows.of(table[self.episodes.given]))
        check_rank(z, self.episodes.names, "the episodes")
        check_rank(subjects, self.subjects.names)
