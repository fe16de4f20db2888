"""Step two for doubly censored data (Gómez and Lagakos): the delay, given the origin's curve."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from .._ragged import owners, ranges
from .._typing import Array
from ..outcomes import DoublyCensoredData
from ._curve import Curve
from ._lattice import Lattice
from ._model import Covariates, Family, Fit, Model, Stopping
from ._origins import Origins
from ._pieces import Pieces
from ._problem import Problem

_SLABS = 24


class Delays:
    """Turns records into pieces of the delay, given the origin's curve."""

    origins: Origins

    @abstractmethod
    def pieces(self, origin: Curve, right: Array) -> Pieces:
        """Given that each origin lies between its left end and ``right``."""

    def in_time(self, fit: Fit) -> Fit:
        return fit


class LatticeDelays(Delays):
    """For free masses. The origins are counted in steps of the lattice, the delays in time."""

    def __init__(self, y: DoublyCensoredData, lattice: Lattice) -> None:
        self.lattice = lattice
        self.event_low, self.event_high = lattice.cells(y.event_left, y.event_right)
        low, high = lattice.cells(y.origin_left, y.origin_right)
        low = np.minimum(low, self.event_high - 1)
        ends = np.concatenate([low, high, self.event_high])
        self.origins = Origins(low, high, self.event_high, ends[np.isfinite(ends)].min() - 1)

    def pairs(self, cells: Array, right: Array) -> tuple[Array, Array]:
        """Which of ``cells`` can hold each origin, latest first, and the records' offsets."""
        first = np.searchsorted(cells, self.origins.left, side="right")
        last = np.searchsorted(cells, np.minimum(right, self.event_high), side="right")
        places, offsets = ranges(1 - last, np.where(self.origins.seen, last - first, 0))
        return -places, offsets

    def pieces(self, origin: Curve, right: Array) -> Pieces:
        finite = np.isfinite(origin.right)
        widths = (origin.right - origin.left)[finite].astype(np.intp)
        cells, _ = ranges(origin.left[finite].astype(np.intp) + 1, widths)
        mass = np.repeat(origin.mass[finite] / widths, widths)
        places, offsets = self.pairs(cells, right)
        owner, at = owners(offsets), cells[places]
        low, high = self.origins.levels(origin, right)
        shortest = self.event_low[owner] - at
        return _fill(
            offsets,
            self.lattice.span(np.where(shortest < 0, -np.inf, shortest)),
            self.lattice.span(self.event_high[owner] - at),
            np.log(
                mass[places] / np.maximum((high - low)[owner], mass[places])
            ),  # against rounding
        )

    def in_time(self, fit: Fit) -> Fit:
        """A cell one step wide is that very delay, and the origin returns to the calendar."""
        curve, lattice = fit.curve, self.lattice
        single = curve.right - np.maximum(curve.left, -lattice.step) < 1.5 * lattice.step
        # A step must not be missed by someone who asks for 10 * (1 / 12), a float below 10 / 12.
        lowered = 1.0 if lattice.span(np.array(1024.0)) % 1 == 0 else 1 - 1e-15
        left = np.where(single, curve.right, curve.left)
        curve = curve._with(left=left * lowered, right=curve.right * lowered)
        if (origin := fit.origin) is not None:
            steps = self.origins.bounded(origin.curve)
            left, right = (lattice.anchor + lattice.span(end) for end in (steps.left, steps.right))
            origin = replace(origin, curve=Curve(left, right, steps.mass))
        return replace(fit, curve=curve, origin=origin)


class ContinuousDelays(Delays):
    """For smooth curves, and for exact origins, which need no lattice."""

    def __init__(self, y: DoublyCensoredData) -> None:
        self.y = y
        ends = np.concatenate([y.origin_left, y.origin_right, y.event_right])
        ends = np.unique(ends[np.isfinite(ends)])
        floor = ends[0] - (np.median(np.diff(ends)) if len(ends) > 1 else 1.0)
        self.origins = Origins(y.origin_left, y.origin_right, y.event_right, floor)
        self._digits = 13 - int(np.ceil(np.log10(np.abs(ends).max() or 1.0)))

    def pieces(self, origin: Curve, right: Array) -> Pieces:
        """Cut each origin's possible times into slabs of equal probability, and integrate."""
        y = self.y
        exact = y.origin_left == right
        low, top = self.origins.levels(origin, np.minimum(right, y.event_right))
        whole = self.origins.levels(origin, right)[1] - low
        counts = np.where(exact, 1, _SLABS) * (self.origins.seen & (exact | (top > low)))
        slab, offsets = ranges(np.zeros(len(y), dtype=np.intp), counts)
        owner = owners(offsets)
        exact, share = exact[owner], (top - low)[owner] / _SLABS
        middle = origin.quantile(np.minimum(top[owner] - (slab + 0.5) * share, 1.0))
        centre = np.where(exact, y.origin_left[owner], middle)
        delays = np.array([y.event_left[owner], y.event_right[owner]]) - centre
        delays[:, exact] = _rounded(delays[:, exact], self._digits)
        shortest, longest = delays
        # An event narrower than the slab is blurred by the slab's width.
        cell = np.minimum(np.searchsorted(origin.right, centre), len(origin.mass) - 1)
        with np.errstate(all="ignore"):
            blur = share * ((origin.right - origin.left) / origin.mass)[cell]
            blur = np.where(exact, 0.0, np.minimum(blur, (right - y.origin_left)[owner] / 2))
            width = longest - shortest
            extra = np.where(blur > width, (blur - width) / 2, 0.0)
            value = np.where(extra > 0, np.where(width > 0, width, 1.0) / blur, 1.0)
            log_value = np.log(np.where(exact, 1.0, value * share / whole[owner]))
        shortest, longest = shortest - extra, longest + extra
        return _fill(offsets, np.where(shortest < 0, -np.inf, shortest), longest, log_value)


class TwoStepProblem(Problem):
    def __init__(
        self,
        delays: Delays,
        family: Family,
        covariates: Covariates,
        stopping: Stopping,
        origin: str = "fitted",
    ) -> None:
        self.delays, self.family, self.covariates = delays, family, covariates
        self.stopping, self.origin = stopping, origin
        self._first: Model | None = None

    def fit(self, weights: Array, start: Fit | None = None) -> Fit:
        return self.delays.in_time(self.fit_in_steps(weights, start))

    def fit_in_steps(self, weights: Array, start: Fit | None) -> Fit:
        origins = self.delays.origins
        origin, right = origins.fit(weights, self.stopping)
        curve = origins.bounded(origin.curve)
        if self.origin == "uniform":
            curve = origins.uniform()
            right = np.where(np.isinf(origins.right), origins.latest, origins.right)
        pieces = self.delays.pieces(curve, right)
        if self._first is None:
            model = self._first = self.family(pieces, weights, self.covariates)
        else:
            model = self._first.rebind(pieces)
        fit = model.fit(weights, start)
        return replace(fit, origin=origin, failures=fit.failures or origin.failures)

    def model_at(self, fit: Fit) -> Model:
        assert self._first is not None
        return self._first


def _fill(offsets: Array, left: Array, right: Array, log_value: Array) -> Pieces:
    """A record with no possible origin says nothing of the delay, and is 1 everywhere."""
    return Pieces(offsets, left, right, log_value).filled(-np.inf, np.inf)


def _rounded(delays: Array, digits: int) -> Array:
    """Equal delays stay equal, although 0.3 - 0.1 is not 0.4 - 0.2. Each takes the lowest form."""
    values, place = np.unique(np.round(delays.ravel(), digits), return_inverse=True)
    np.minimum.at(values, place, np.where(values[place] == 0, 0.0, delays.ravel()))
    return values[place].reshape(delays.shape)
