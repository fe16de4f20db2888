"""A simulated study of competing risks."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import integrate, stats

from .._checks import as_generator, as_times, check_count, check_probability
from .._typing import Array, Data, Seed
from ..outcomes import CompetingRisksData, IntervalData
from ._distributions import draw
from ._visit_designs import GAP, WEIBULL, bracket, draw_visits


@dataclass(frozen=True)
class CompetingRisksDesign:
    """Simulated intervals between visits, in which the first of several events came.

    Parameters
    ----------
    n_subjects : int, default=100
        The size of a sample.
    causes : mapping, optional
        From each cause to the ``scipy.stats`` distribution whose hazard it has. By default
        ``"illness"`` has ``weibull_min(1.5, scale=10)``, and ``"death"`` has ``expon(scale=30)``.
    visits, gap, missed
        As in ``IntervalDesign``.
    unknown : float, default=0.0
        The share of the events whose cause is not recorded.

    Examples
    --------
    >>> from imperfect_surv.simulation import CompetingRisksDesign
    >>> design = CompetingRisksDesign(50)
    >>> design.sample(random_state=0).causes, design.incidence(10).round(2)
    (('illness', 'death'), array([0.53, 0.2 ]))
    """

    n_subjects: int = 100
    causes: Mapping[Any, Any] = field(
        default_factory=lambda: {"illness": WEIBULL, "death": stats.expon(scale=30)}
    )
    _: KW_ONLY
    visits: Any = 6
    gap: Any = GAP
    missed: float = 0.0
    unknown: float = 0.0

    def survival(self, times: Data) -> Array:
        """The true chance of no event."""
        return np.prod([each.sf(as_times(times)) for each in self.causes.values()], axis=0)

    def incidence(self, times: Data) -> Array:
        """The true cumulative incidences, along a last axis in the order of ``causes``."""
        times, every = as_times(times).clip(0), list(self.causes.values())

        def densities(share: float) -> Array:
            alone = [each.pdf(share * times) * times for each in every]
            kept = [each.sf(share * times) for each in every]
            return np.stack(
                [f * np.prod(kept[:k] + kept[k + 1 :], axis=0) for k, f in enumerate(alone)], -1
            )

        return integrate.quad_vec(densities, 0, 1, epsabs=1e-9)[0]

    def sample(self, random_state: Seed = None) -> CompetingRisksData:
        """Draw one study."""
        rng, n = as_generator(random_state), check_count(self.n_subjects, "n_subjects")
        times = np.array([draw(each, n, rng) for each in self.causes.values()])
        left, right = bracket(times.min(axis=0), *draw_visits(self, n, rng))
        known = np.isfinite(right) & (rng.random(n) >= check_probability(self.unknown, "unknown"))
        cause = pd.Categorical.from_codes(
            np.where(known, times.argmin(axis=0), -1), list(self.causes)
        )
        return CompetingRisksData(IntervalData(left, right), cause)
