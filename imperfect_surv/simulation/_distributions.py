"""True curves: any distribution of ``scipy.stats``, in its old or its new interface."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import as_generator, as_times
from .._typing import Array, Data, Seed


def survival_of(distribution: Any, times: Data) -> Array:
    function = distribution.sf if hasattr(distribution, "sf") else distribution.ccdf
    return np.asarray(function(as_times(times)))


def draw(distribution: Any, size: Any, rng: np.random.Generator) -> Array:
    if hasattr(distribution, "rvs"):
        return np.asarray(distribution.rvs(size=size, random_state=rng), dtype=float)
    if hasattr(distribution, "sample"):
        return np.asarray(distribution.sample(size, rng=rng), dtype=float)
    raise ValueError(
        f"A distribution must be one of scipy.stats, such as expon(scale=5), not {distribution!r}."
    )


@dataclass(frozen=True)
class Mixture:
    """A mixture of distributions, to be a design's true curve.

    Parameters
    ----------
    components : sequence of scipy.stats distributions
        The parts.
    weights : sequence of float
        Their shares. What is left of 1 never has the event.

    Examples
    --------
    >>> from scipy import stats
    >>> from imperfect_surv.simulation import Mixture
    >>> Mixture([stats.expon()], [0.6]).sf([0, 100])
    array([1. , 0.4])
    """

    components: Sequence[Any]
    weights: Sequence[float]

    def __post_init__(self) -> None:
        matched = len(self.weights) == len(self.components) > 0
        if not matched or min(self.weights) < 0 or sum(self.weights) > 1 + 1e-12:
            raise ValueError(
                "weights must hold one share for each component, with a sum of 1 at most, but is "
                f"{self.weights}."
            )

    def sf(self, times: Data) -> Array:
        """``P(T > t)``."""
        passed = [1 - survival_of(component, times) for component in self.components]
        return np.asarray(1 - np.tensordot(self.weights, passed, 1)).clip(0)

    def rvs(self, size: Any, random_state: Seed = None) -> Array:
        """Draw times, with ``inf`` for those who never have the event."""
        rng = as_generator(random_state)
        part = np.searchsorted(np.cumsum(self.weights), rng.random(size))
        options = [draw(component, size, rng) for component in self.components]
        return np.choose(part, [*options, np.full(size, np.inf)])
