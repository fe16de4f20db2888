"""Several hazards out of one state, each with a smooth baseline and covariates of its own."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ..._typing import Array
from ..core import Function, Model, SinceEntry, log_add_exp, total
from ..curves import Baselines, Covariates, RegressionModel, Shares
from ..records import Pieces


@dataclass(frozen=True)
class Roles:
    """The first ``n_causes`` hazards compete to end the state "free". One more may follow the
    first."""

    n_hazards: int
    n_causes: int
    acts_on: Array  # for each column of the covariates, its hazard

    def of_hazard(self, covariates: Covariates, k: int) -> Covariates:
        """As hazard ``k`` sees them. Its baseline in stratum ``s`` is ``s * n_hazards + k``."""
        return replace(
            covariates,
            values=covariates.values * (self.acts_on[: covariates.n_columns] == k),
            stratum=covariates.strata_of(np.arange(len(covariates))) * self.n_hazards + k,
            shares=covariates.shares if k == 0 else Shares(),
        )


@dataclass(frozen=True)
class Hazards(Model):
    """As a ``Model``, it is the total hazard of leaving the state "free"."""

    each: tuple[Model, ...]
    n_causes: int
    covariates: Covariates

    @classmethod
    def of(cls, baselines: Baselines, covariates: Covariates, roles: Roles) -> "Hazards":
        seen = (
            replace(roles.of_hazard(covariates, k), shares=Shares()) for k in range(roles.n_hazards)
        )
        return cls(
            tuple(RegressionModel(baselines, one) for one in seen), roles.n_causes, covariates
        )

    def since(self, entry: Array, exposure_end: Array | float = np.inf) -> "Hazards":
        """With each cumulative hazard counted from the subject's entry."""
        if not (entry > 0).any():
            return self
        starts = np.minimum(entry, exposure_end), *[entry] * (len(self.each) - 1)
        return replace(self, each=tuple(map(SinceEntry, self.each, starts)))

    def support(self, subjects: Array, pieces: Pieces) -> Pieces:
        return self.each[0].support(subjects, pieces)

    def cumulative_hazard(self, subjects: Array, times: Array) -> Function:
        parts = [hazard.cumulative_hazard(subjects, times) for hazard in self.each[: self.n_causes]]
        return lambda p: total([part(p) for part in parts])

    def log_hazard(self, subjects: Array, times: Array) -> Function:
        parts = [hazard.log_hazard(subjects, times) for hazard in self.each[: self.n_causes]]
        return lambda p: reduce(log_add_exp, (part(p) for part in parts))

    def free(self, subjects: Array, times: Array, exposure_end: Array | float = np.inf) -> Function:
        """``log S(t) = log(1 - prevalence) - sum_k H_k(t)``. The first cause stops with
        exposure."""
        ends = np.minimum(times, exposure_end), *[times] * (self.n_causes - 1)
        parts = [
            h.cumulative_hazard(subjects, t.clip(0)) for h, t in zip(self.each, ends, strict=False)
        ]
        x, shares = self.covariates.values_of(subjects), self.covariates.shares
        return lambda p: -shares.cumulative_hazard(total([part(p) for part in parts]), x, times, p)
