"""Simulated studies in which subjects are seen at visits."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._checks import as_generator, as_times, check_count, check_positive, check_probability
from .._typing import Array, Data, Seed
from ..likelihood.accuracy import SensitivityCurve, read_accuracy
from ..outcomes import DoublyCensoredData, IntervalData, PanelData
from ._distributions import draw, draw_selected, survival_of
from ._test_results import draw_results

WEIBULL = stats.weibull_min(1.5, scale=10)
GAP = stats.uniform(0.5, 4.5)
# An epidemic that grows 20-fold over 30 units of time, and its incubation period.
_GROWING = stats.truncexpon(3, scale=10)
_INCUBATION = stats.weibull_min(2, scale=8)


@dataclass(frozen=True)
class _VisitDesign:
    n_subjects: int = 100
    distribution: Any = WEIBULL
    _: KW_ONLY
    visits: Any = 6
    gap: Any = GAP
    missed: float = 0.0
    entry: Any = None

    def survival(self, times: Data) -> Array:
        """The true ``P(T > t)``."""
        return survival_of(self.distribution, times)

    def _draw(self, rng: np.random.Generator) -> tuple[Array, Array, Array, Array | None]:
        """The event times, each subject's visits, which were kept, and the times of entry."""
        n = check_count(self.n_subjects, "n_subjects")
        if self.entry is None:
            events, entry = draw(self.distribution, n, rng), None
        else:
            events, entry = draw_selected(
                lambda: (draw(self.distribution, n, rng), draw(self.entry, n, rng)),
                np.greater,
                "the event nearly always comes before entry. Make entry earlier",
            )
        visits, kept = draw_visits(self, n, rng)
        return events, visits if entry is None else visits + entry[:, None], kept, entry


def draw_visits(design: Any, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Each subject's visits, and which were kept, from ``visits``, ``gap`` and ``missed``."""
    if check_probability(design.missed, "missed") == 1:
        raise ValueError("missed must be below 1, or nobody is ever seen.")
    if np.ndim(design.visits) == 0:
        visits = np.cumsum(draw(design.gap, (n, check_count(design.visits, "visits")), rng), axis=1)
    else:
        visits = np.tile(np.sort(as_times(design.visits, "visits")), (n, 1))
    kept = rng.random(visits.shape) >= design.missed
    unseen = np.flatnonzero(~kept.any(axis=1))
    kept[unseen, rng.integers(visits.shape[1], size=len(unseen))] = True
    return visits, kept


def bracket(events: Array, visits: Array, kept: Any = True) -> tuple[Array, Array]:
    """The last visit before each event, and the first at or after it."""
    before = visits < events[:, None]
    left = np.where(before & kept, visits, -np.inf).max(axis=1)
    return left, np.where(~before & kept, visits, np.inf).min(axis=1)


@dataclass(frozen=True, kw_only=True)
class IntervalDesign(_VisitDesign):
    """Simulated intervals between visits.

    Parameters
    ----------
    n_subjects : int, default=100
        The size of a sample.
    distribution : scipy.stats distribution, default=weibull_min(1.5, scale=10)
        Of the event time.
    visits : int or sequence, default=6
        How many visits, at random gaps; 1 is a single inspection. Or their times, for everyone.
    gap : scipy.stats distribution, default=uniform(0.5, 4.5)
        Of the time to the next visit, if ``visits`` is a number.
    missed : float, default=0.0
        The chance of missing each visit. Whoever would miss all keeps one.
    exact : float, default=0.0
        The share of the events in follow-up whose time is seen exactly.
    entry : scipy.stats distribution, optional
        Of the time of entry, from which visits then count. The sample holds ``n_subjects`` who
        had no event by then. The true curve is that of everyone.

    Examples
    --------
    >>> from imperfect_surv.simulation import IntervalDesign
    >>> len(IntervalDesign(50, visits=1).sample(random_state=0))
    50
    """

    exact: float = 0.0

    def sample(self, random_state: Seed = None) -> IntervalData:
        """Draw one study."""
        rng = as_generator(random_state)
        events, visits, kept, entry = self._draw(rng)
        left, right = bracket(events, visits, kept)
        left = left if entry is None else np.maximum(left, entry)
        exact = (rng.random(len(events)) < check_probability(self.exact, "exact")) & (
            right < np.inf
        )
        return IntervalData(
            np.where(exact, events, left), np.where(exact, events, right), entry=entry
        )


@dataclass(frozen=True, kw_only=True)
class PanelDesign(_VisitDesign):
    """Simulated results of an imperfect test, taken at each visit.

    Parameters
    ----------
    n_subjects, distribution, visits, gap, missed, entry
        As in ``IntervalDesign``.
    sensitivity : float or SensitivityCurve, default=0.8
        As in ``MisclassifiedNPMLE``.
    specificity : float, default=0.98
        Likewise.
    window, window_sensitivity : float or sequence, optional
        Likewise.
    error_correlation : float, default=0.0
        Likewise.
    exposure_end : scipy.stats distribution, optional
        Of the time at which exposure ends. The true curve is that of unending exposure.
    prevalence : float or pair of float, default=0.0
        The share who had the event at time 0. A pair gives the shares in two equally likely
        groups that differ in nothing else. A sample is then ``(X, y)``, with the column
        ``group``, and the true curve is that of both groups together.

    Examples
    --------
    >>> from imperfect_surv.simulation import PanelDesign
    >>> len(PanelDesign(50, visits=[5, 10]).sample(random_state=0).time)
    100
    """

    sensitivity: float | SensitivityCurve = 0.8
    specificity: float = 0.98
    window: Any = None
    window_sensitivity: Any = None
    error_correlation: float = 0.0
    exposure_end: Any = None
    prevalence: Any = 0.0

    def survival(self, times: Data) -> Array:
        """The true ``P(T > t)``."""
        prevalent = self._prevalences().mean() * (as_times(times) >= 0)
        return (1 - prevalent) * super().survival(times)

    def sample(self, random_state: Seed = None) -> Any:
        """Draw one study."""
        rng = as_generator(random_state)
        given = (self.sensitivity, self.specificity, self.window, self.window_sensitivity)
        accuracy = read_accuracy((None,), *given, self.error_correlation)
        events, visits, kept, entry = self._draw(rng)
        subject, time = np.nonzero(kept)[0], visits[kept]
        shares = self._prevalences()
        if shares.any() or len(shares) > 1:
            group = rng.integers(len(shares), size=len(events))
            events = np.where(rng.random(len(events)) < shares[group], events.clip(max=0), events)
        ends = None
        if self.exposure_end is not None:
            ends = draw(self.exposure_end, len(events), rng)
            events, ends = np.where(events > ends, np.inf, events), ends[subject]
        lags = time - events[subject]
        if isinstance(self.sensitivity, SensitivityCurve):
            sensitivity = self.sensitivity(lags)
        else:
            sensitivity = accuracy.values[
                1 + np.searchsorted(accuracy.windows[None], lags, "right")
            ]
        chance = np.where(lags >= 0, sensitivity, 1 - accuracy.values[0])
        results = draw_results(chance, subject, self.error_correlation, rng)
        entry = None if entry is None else entry[subject]
        panel = PanelData(subject, time, results, exposure_end=ends, entry=entry)
        return (pd.DataFrame({"group": group}), panel) if len(shares) > 1 else panel

    def _prevalences(self) -> Array:
        if np.shape(self.prevalence) not in ((), (2,)):
            raise ValueError(f"prevalence must be one share or two, but is {self.prevalence}.")
        shares = np.array([check_probability(p, "prevalence") for p in np.ravel(self.prevalence)])
        if shares.any() and self.entry is not None:
            raise ValueError("Give entry or prevalence: nobody who has had the event can enter.")
        return shares


@dataclass(frozen=True)
class DoublyCensoredDesign:
    """A simulated cohort in which the origin and the event both fall between looks.

    Parameters
    ----------
    n_subjects : int, default=100
        The size of a sample.
    distribution : scipy.stats distribution, default=weibull_min(2, scale=8)
        Of the delay.
    origin : scipy.stats distribution, optional
        Of the origin. By default an epidemic that grows 20-fold between times 0 and 30.
    origin_width : float, default=6.0
        The time between looks for the origin, on a schedule of each subject's own; 0 is exact.
    event_width : float, default=0.0
        The same for the event.
    end : float, default=45.0
        When follow-up ends.
    truncated : bool, default=False
        Sample only the cases whose event came by ``end``, which is then their ``cutoff``.

    Examples
    --------
    >>> from imperfect_surv.simulation import DoublyCensoredDesign
    >>> DoublyCensoredDesign(20, end=1000).sample(random_state=0)
    DoublyCensoredData(20 subjects, 20 origins, 20 events)
    """

    n_subjects: int = 100
    distribution: Any = _INCUBATION
    _: KW_ONLY
    origin: Any = None
    origin_width: float = 6.0
    event_width: float = 0.0
    end: float = 45.0
    truncated: bool = False

    def survival(self, times: Data) -> Array:
        """The true probability of a longer delay."""
        return survival_of(self.distribution, times)

    def sample(self, random_state: Seed = None) -> DoublyCensoredData:
        """Draw one study."""
        rng, n = as_generator(random_state), check_count(self.n_subjects, "n_subjects")
        origins, events = draw_selected(
            lambda: self._draw(n, rng),
            lambda _, events: (events <= self.end) | (not self.truncated),
            "the event nearly always comes after end. Make end later",
        )
        return DoublyCensoredData(
            *self._blur(
                origins, check_positive(self.origin_width, "origin_width", or_zero=True), rng
            ),
            *self._blur(events, check_positive(self.event_width, "event_width", or_zero=True), rng),
            cutoff=self.end if self.truncated else None,
        )

    def _draw(self, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        origins = 30 - draw(_GROWING, n, rng) if self.origin is None else draw(self.origin, n, rng)
        return origins, origins + draw(self.distribution, n, rng)

    def _blur(self, times: Array, width: float, rng: np.random.Generator) -> tuple[Array, Array]:
        left = times - width * rng.random(len(times))
        late = times > self.end
        return np.where(late, self.end, left), np.where(
            late, np.inf, (left + width).clip(max=self.end)
        )
