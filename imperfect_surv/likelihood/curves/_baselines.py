"""Baseline hazards, one for each stratum, as functions of the parameters."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from ..._typing import Array
from ..core import Jet, Parameters, log_add_exp
from ..records import Pieces
from ._curve import Curve, SmoothCurve
from ._hazard import SmoothHazard, on_positive_times

# The block of a nonparametric baseline's parameters: 0, and then, stratum by stratum, the
# cumulative hazard after each cell but the last, which takes the probability that is left.
LEVELS = "levels"


class Baseline(Protocol):
    """One baseline hazard, at some value of its parameters."""

    def cumulative(self, times: Array, stretch: Jet | None = None) -> Jet: ...

    def log_rate(self, times: Array, stretch: Jet | None = None) -> Jet: ...


class Baselines(ABC):
    """A family of baselines. The times that they take are readings of ``clock``."""

    @abstractmethod
    def at(self, parameters: Parameters, stratum: int) -> Baseline: ...

    def clock(self, times: Array, stratum: int) -> Array:
        return times

    def support(self, pieces: Pieces, stratum: Array | None, at_zero: bool) -> Pieces:
        """As ``Model.support``. ``stratum`` is each record's, or None if it changes in time.

        With ``at_zero``, the model has some probability at time 0 besides.
        """
        return pieces


@dataclass(frozen=True)
class SmoothBaselines(Baselines):
    """Each stratum has a smooth hazard, with parameters of its own."""

    hazards: Sequence[SmoothHazard]

    @property
    def blocks(self) -> dict[str, SmoothHazard]:
        return {f"baseline {k}": hazard for k, hazard in enumerate(self.hazards)}

    def at(self, parameters: Parameters, stratum: int) -> SmoothHazard:
        name = f"baseline {stratum}"
        return self.hazards[stratum].at(parameters[name], name)

    def clock(self, times: Array, stratum: int) -> Any:
        return self.hazards[stratum].clock(np.maximum(times, 1e-300))

    def support(self, pieces: Pieces, stratum: Array | None, at_zero: bool) -> Pieces:
        return on_positive_times(pieces, at_zero)

    def curves(self, parameters: Parameters, grid: Array) -> tuple[Curve, ...]:
        return tuple(BaselineCurve(self.at(parameters, k), grid) for k in range(len(self.hazards)))


class BaselineCurve(SmoothCurve):
    """The curve of a smooth hazard."""

    def __init__(self, hazard: SmoothHazard, grid: Array) -> None:
        self.hazard, self._baseline = hazard, _AtAllTimes(hazard)
        super().__init__(partial(_values, self._baseline), grid)


def _values(baseline: Baseline, times: Array) -> Array:
    return baseline.cumulative(times.ravel()).value.reshape(times.shape)


@dataclass(frozen=True)
class _AtAllTimes:
    hazard: SmoothHazard

    def cumulative(self, times: Array, stretch: Jet | None = None) -> Jet:
        inside = (times > 0) & (times < np.inf)
        jet = self.hazard.cumulative(np.where(inside, times, 1.0), stretch)
        return jet.where(inside, np.where(times == np.inf, np.inf, 0.0))

    def log_rate(self, times: Array, stretch: Jet | None = None) -> Jet:
        return self.hazard.log_rate(times, stretch)


@dataclass(frozen=True)
class CellBaseline:
    """Free levels of the cumulative hazard. A time is a number of cells, and a share of the next.

    Within a cell the survival is linear: ``exp(-H) = (1 - s) exp(-H_k) + s exp(-H_k+1)``.
    """

    levels: Array
    first: int  # the place in ``levels`` before that of this baseline's first cell
    n_cells: int

    def cumulative(self, times: Array, stretch: Jet | None = None) -> Jet:
        assert stretch is None, "cells cannot be stretched"
        if times.dtype.kind == "i":
            return self._after(times)
        cell = times.astype(np.intp)
        share = times - cell
        before, after = -self._after(cell), -self._after(cell + 1)
        return -log_add_exp(before + np.log1p(-share), after + np.log(share))

    def log_rate(self, times: Array, stretch: Jet | None = None) -> Jet:
        raise ValueError("A nonparametric curve has no hazard rate. Use SplineMLE.")

    def _after(self, cell: Array) -> Jet:
        place = np.where((cell > 0) & (cell < self.n_cells), self.first + cell, 0)

        def gradient() -> dict[str, sparse.csr_array]:
            size = len(place)
            indices = place.astype(np.int32), np.arange(size + 1, dtype=np.int32)
            return {LEVELS: sparse.csr_array((np.ones(size), *indices), (size, len(self.levels)))}

        return Jet(np.where(cell < self.n_cells, self.levels[place], np.inf), gradient)


class CellBaselines(Baselines):
    """Each stratum has free levels on the cells of a curve, whose masses are not used."""

    def __init__(self, cells: Sequence[Curve]) -> None:
        self.cells = cells
        self.first = np.cumsum([0, *(len(curve.right) - 1 for curve in cells)])

    def at(self, parameters: Parameters, stratum: int) -> CellBaseline:
        first, last = self.first[stratum : stratum + 2]
        return CellBaseline(parameters[LEVELS], first, last - first + 1)

    def clock(self, times: Array, stratum: int) -> Array:
        cell, share = self.cells[stratum]._locate(times)
        return cell + share if share.any() else cell

    def support(self, pieces: Pieces, stratum: Array | None, at_zero: bool) -> Pieces:
        """Nothing lies beyond the last cell, so a piece that holds it is open."""
        ends = np.array([curve.right[-1] for curve in self.cells])
        end = np.inf if stratum is None else pieces.spread(ends[stratum])
        left = pieces.open_left()
        pieces = replace(
            pieces, left=left, right=np.where(pieces.right < end, pieces.right, np.inf)
        )
        possible = (left < end) & (pieces.log_value > -np.inf)
        return pieces.keep(possible).filled(-np.inf, np.inf, -np.inf)


@dataclass(frozen=True)
class FittedBaselines(Baselines):
    """Smooth curves that hold their own parameters."""

    curves: Sequence[BaselineCurve]

    def at(self, parameters: Parameters, stratum: int) -> Baseline:
        return self.curves[stratum]._baseline


def baselines_of(curves: Sequence[Curve]) -> tuple[Baselines, Parameters]:
    """The family of these fitted curves, and any parameters that they hold."""
    if smooth := [curve for curve in curves if isinstance(curve, BaselineCurve)]:
        return FittedBaselines(smooth), {}
    levels = np.concatenate([[0.0], *(curve._hazard_levels()[1:-1] for curve in curves)])
    return CellBaselines(curves), {LEVELS: levels}
