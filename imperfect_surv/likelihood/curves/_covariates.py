"""The subjects' covariates, strata and time at risk, as a model needs them."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..._typing import Array
from ..core import Parameters
from ._effects import Effect, OnHazard
from ._shares import Shares
from ._timeline import Timeline


@dataclass(frozen=True)
class Covariates:
    """Centred and scaled columns; the ridge penalty on each; and how they act.

    There is one row for each subject or, with a ``timeline``, for each interval of follow-up.
    """

    values: Array
    ridge: Array
    effect: Effect = field(default_factory=OnHazard)
    shares: Shares = field(default_factory=Shares)
    stratum: Array | None = None  # of each row
    n_strata: int = 1
    timeline: Timeline | None = None

    @classmethod
    def none(cls, n_subjects: int, shares: Shares | None = None) -> "Covariates":
        return cls(np.empty((n_subjects, 0)), np.empty(0), shares=shares or Shares())

    def __len__(self) -> int:
        return len(self.values) if self.timeline is None else len(self.timeline.offsets) - 1

    @property
    def n_columns(self) -> int:
        return self.values.shape[1]

    @property
    def matter(self) -> bool:
        """Whether the subjects' curves can differ."""
        return self.n_columns > 0 or self.n_strata > 1 or self.timeline is not None

    def take(self, subjects: Array) -> "Covariates":
        timeline, rows = self.timeline.take(subjects) if self.timeline else (None, subjects)
        stratum = None if self.stratum is None else self.stratum[rows]
        values = np.asfortranarray(self.values[rows])
        return replace(self, values=values, stratum=stratum, timeline=timeline)

    def values_of(self, rows: Array) -> Array:
        """These rows in column-major order. With no columns, the indices are not checked."""
        return self.values.T.take(rows, axis=1).T if self.n_columns else np.empty((len(rows), 0))

    def strata_of(self, rows: Array) -> Array:
        return np.zeros(rows.shape, dtype=np.intp) if self.stratum is None else self.stratum[rows]

    def first_rows(self, subjects: Array) -> Array:
        return subjects if self.timeline is None else self.timeline.offsets[subjects]

    def without_columns(self) -> "Covariates":
        """And without a timeline on which only the columns changed."""
        timeline = self.timeline
        if timeline and self.stratum is None and timeline.exposed.all():
            timeline = None
        values = self.values[: len(self.values) if timeline else len(self), :0]
        shares = self.shares.on({})
        return replace(self, values=values, ridge=self.ridge[:0], shares=shares, timeline=timeline)

    def start(self, earlier: Parameters) -> Parameters:
        """Starting values for the coefficients, from an earlier fit where it has them."""
        return {"coef": earlier.get("coef", np.zeros(self.n_columns))} | self.shares.start(earlier)

    def ridges(self) -> Parameters:
        """The ridge penalty on each coefficient; 0 for the prevalence and cure intercepts."""
        shares = {
            s.name: np.append(0.0, self.ridge[list(s.columns)]) for s in self.shares.estimated
        }
        return {"coef": self.ridge} | shares
