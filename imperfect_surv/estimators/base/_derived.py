"""What a model predicts for each subject besides a curve, such as the mean stay in a state."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..._typing import Array
from ...likelihood.core import Jet
from ...likelihood.curves import Covariates
from ...likelihood.solvers import Fit
from ._result import Range

_RUN = 20_000  # values in a batch, to limit memory


@dataclass(frozen=True)
class Derived:
    """``jet`` gives the values of some subjects, one after another."""

    jet: Callable[[Covariates, Fit], Jet]
    shape: tuple[int, ...]  # of one subject's values
    range: Range
    unit: Array | float = 1.0  # the range is that of the values over this
    cost: int = 1  # how many evaluations of a curve each value takes

    def batches(self, covariates: Covariates) -> Iterator[Covariates]:
        n_batches = len(covariates) * int(np.prod(self.shape)) * self.cost // _RUN + 1
        subjects = np.array_split(np.arange(len(covariates)), min(n_batches, len(covariates)))
        return map(covariates.take, subjects)

    def values(self, covariates: Covariates, fit: Fit) -> Array:
        """With a first axis for the subjects."""
        if 0 in self.shape:
            return np.empty((len(covariates), *self.shape))
        values = np.concatenate([self.jet(part, fit).value for part in self.batches(covariates)])
        values = values.reshape(-1, *self.shape)
        return values.clip(0, self.unit) if self.range is Range.PROBABILITY else values

    @np.errstate(all="ignore")
    def limits(self, values: Array, margins: Array) -> Array:
        limits = self.unit * self.range.limits(values / self.unit, margins / self.unit)
        return np.where(np.isnan(limits) | (margins < 1e-13 * values), values, limits)
