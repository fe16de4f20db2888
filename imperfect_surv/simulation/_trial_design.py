"""A simulated trial of two arms."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._checks import as_generator, as_times, check_count, check_positive, check_probability
from .._typing import Array, Data, Seed
from ..likelihood import SensitivityCurve
from ..outcomes import PanelData
from ._distributions import survival_of
from ._test_results import chance_of_positive, check_errors, draw_results
from ._visit_designs import GAP, WEIBULL, draw_visits


@dataclass(frozen=True)
class TrialDesign:
    """A simulated trial of two arms under proportional hazards, with a test at each visit.

    A sample is ``(X, y)``, where ``X`` has the column ``arm``, 0 or 1. With clusters it is
    ``(X, y, clusters)``, and ``run_study`` passes those to each estimator that takes them.

    Parameters
    ----------
    n_subjects : int, default=200
        In both arms together.
    distribution : scipy.stats distribution, default=weibull_min(1.5, scale=10)
        Of the event time in arm 0, whose survival is ``S(t)``.
    hazard_ratio : float, default=0.6
        Arm 1 has the survival ``S(t) ** hazard_ratio``, with clusters or without.
    visits : sequence or int, default=(2, 4, 6, 8, 10, 12)
        The times of the visits, or how many there are at random gaps.
    gap, missed
        As in ``IntervalDesign``.
    sensitivity : float or SensitivityCurve, default=0.8
        The chance of a positive result after the event.
    specificity : float, default=0.98
        The chance of a negative result before it.
    error_correlation : float, default=0.0
        As in ``MisclassifiedNPMLE``.
    stop_at_positive : bool, default=False
        Whether testing ends at a subject's first positive result.
    allocation : float, default=0.5
        Arm 0's share of the subjects, or of the clusters.
    n_clusters : int, optional
        Randomise this many clusters, as equal in size as can be, in place of subjects.
    cluster_correlation : float, default=0.05
        Of the normal scores of two event times in one cluster: a Gaussian copula.

    See Also
    --------
    imperfect_surv.plan_study : The power of such a trial in large samples, without clusters.

    Examples
    --------
    >>> from imperfect_surv.simulation import TrialDesign
    >>> X, y = TrialDesign(100, hazard_ratio=0.5).sample(random_state=0)
    >>> int(X["arm"].sum()), len(y)
    (50, 100)
    """

    n_subjects: int = 200
    distribution: Any = WEIBULL
    _: KW_ONLY
    hazard_ratio: float = 0.6
    visits: Any = (2, 4, 6, 8, 10, 12)
    gap: Any = GAP
    missed: float = 0.0
    sensitivity: float | SensitivityCurve = 0.8
    specificity: float = 0.98
    error_correlation: float = 0.0
    stop_at_positive: bool = False
    allocation: float = 0.5
    n_clusters: int | None = None
    cluster_correlation: float = 0.05

    def __post_init__(self) -> None:
        check_positive(self.hazard_ratio, "hazard_ratio")
        for name in ("missed", "cluster_correlation"):
            check_probability(getattr(self, name), name)
        check_errors(self)
        self._units()

    def survival(self, times: Data, X: pd.DataFrame | None = None) -> Array:
        """The true ``P(T > t)`` for each row of ``X``, or else that of both arms together."""
        reference = survival_of(self.distribution, as_times(times))
        arms = np.array([reference, reference**self.hazard_ratio])
        if X is not None:
            return arms[np.asarray(X["arm"], dtype=int)]
        share = self._units()[1].mean()
        return (1 - share) * arms[0] + share * arms[1]

    def sample(self, random_state: Seed = None) -> tuple:
        """Draw one trial."""
        rng, (unit, arm) = as_generator(random_state), self._units()
        order = rng.permutation(len(unit))
        unit, arm = unit[order], arm[order]
        shared = 0.0 if self.n_clusters is None else self.cluster_correlation
        score = np.sqrt(shared) * rng.normal(size=unit.max() + 1)[unit]
        score += np.sqrt(1 - shared) * rng.normal(size=len(unit))
        visits, kept = draw_visits(self, len(unit), rng)
        ratio, level = self.hazard_ratio ** arm[:, None], special.ndtr(score)[:, None]

        def had_event(times: Array) -> Array:
            reference = survival_of(self.distribution, times.ravel()).reshape(times.shape)
            return reference**ratio <= level

        lags = None
        if isinstance(self.sensitivity, SensitivityCurve):  # which is flat after its last lag
            earliest = visits[:, :1] - self.sensitivity.lags[-1]
            lags = visits - _first_time(had_event, earliest, visits[:, -1:])
        chance = chance_of_positive(self, had_event(visits), lags)
        subject = np.arange(len(unit))[:, None]
        positive = draw_results(chance, subject, self.error_correlation, rng) & kept
        if self.stop_at_positive:
            kept &= positive.cumsum(axis=1) == positive
        X = pd.DataFrame({"arm": arm})
        y = PanelData(np.nonzero(kept)[0], visits[kept], positive[kept])
        return (X, y) if self.n_clusters is None else (X, y, unit)

    def _units(self) -> tuple[Array, Array]:
        """Each subject's unit of randomisation, and arm."""
        n = check_count(self.n_subjects, "n_subjects", 2)
        n_units = n if self.n_clusters is None else check_count(self.n_clusters, "n_clusters", 2)
        if n_units > n:
            raise ValueError(f"n_clusters must be at most n_subjects, {n}, but is {n_units}.")
        n_reference = round(n_units * check_probability(self.allocation, "allocation", strict=True))
        if not 0 < n_reference < n_units:
            raise ValueError(f"allocation={self.allocation} leaves an arm empty. Move it to 0.5.")
        unit = np.arange(n) * n_units // n
        return unit, (unit >= n_reference).astype(int)


def _first_time(holds: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """When a condition starts to hold, by bisection, since a ``Mixture`` has no quantiles."""
    for _ in range(40):
        middle = (low + high) / 2
        low, high = np.where(holds(middle), (low, middle), (middle, high))
    return high
