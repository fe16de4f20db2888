"""Draw resamples of subjects, and fit them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils import _safe_indexing

from ..._checks import seeded
from ..._folds import keep_copies_together
from ..._ragged import offsets_of
from ..._typing import Array, Data
from ..._weights import as_rows
from ...estimators import Result, fit_any, fit_keeping_data, result_of
from ...likelihood.accuracy import ESTIMABLE, with_validations
from ...outcomes import Outcome, as_groups, refuse


class Resampler:
    """Draws subjects, or clusters of them, with replacement within each stratum."""

    def __init__(self, y: Outcome, weights: Array, strata: Data, clusters: Data) -> None:
        held = np.flatnonzero(weights)
        stratum, unit = np.zeros(len(held), dtype=np.intp), np.arange(len(held))
        if strata is not None:
            stratum = _codes(strata, "strata", y, held)
        if clusters is not None:
            unit = _codes(clusters, "clusters", y, held)
        of_unit = np.empty(unit.max() + 1, dtype=np.intp)
        of_unit[unit] = stratum
        refuse(
            of_unit[unit] != stratum,
            lambda i: (
                f"The cluster of {y._entry(held[i])} spans several strata. "
                "Give each cluster one stratum."
            ),
        )
        order = np.argsort(of_unit, kind="stable")
        self._offsets = offsets_of(np.bincount(of_unit))
        self._unit = np.zeros(len(y), dtype=np.intp)
        self._unit[held] = np.argsort(order)[unit]
        # A weight stands for that many subjects, who are drawn one by one unless in a cluster.
        self._frequency = weights[held][order] if clusters is None else np.ones(len(order))
        self._factor = 1.0 * (weights > 0) if clusters is None else weights
        if np.add.reduceat(self._frequency, self._offsets[:-1]).max() < 1.5:
            raise ValueError(
                "There is nothing to resample: no stratum has two subjects or clusters "
                "(n_samples=1). Merge strata, and give sample_weight as frequencies."
            )

    def draw(self, rng: np.random.Generator) -> Array:
        """Each subject's weight in one resample."""
        starts, sizes = self._offsets[:-1], np.diff(self._offsets)
        if np.all(self._frequency == 1):
            places = rng.random(sizes.sum()) * np.repeat(sizes, sizes)
            drawn = np.repeat(starts, sizes) + places.astype(np.intp)
            counts = np.bincount(drawn, minlength=sizes.sum())
        else:
            parts = np.split(self._frequency, starts[1:])
            counts = np.concatenate(
                [rng.multinomial(max(round(p.sum()), 1), p / p.sum()) for p in parts]
            )
        return counts[self._unit] * self._factor


def _codes(values: Data, name: str, y: Outcome, held: Array) -> Array:
    return np.unique(as_groups(values, name, y)[held], return_inverse=True)[1]


@dataclass(frozen=True)
class Refitting:
    """Fit a pipeline, a search or an imputer afresh, to the drawn rows."""

    estimator: Any
    X: Data
    y: Outcome
    units: Array | None
    rougher: bool  # whether a spline needs its rougher fit

    def __call__(self, weights: Array, rng: np.random.Generator) -> Result:
        rows, counted = as_rows(weights)
        X = None if self.X is None else _safe_indexing(self.X, rows)
        model = with_new_validations(seeded(self.estimator, rng), rng)
        keep_copies_together(model, rows, self.X, self.y, self.units)
        if self.rougher:
            return (
                fit_keeping_data(model, X, self.y[rows], counted).with_rougher_fit().without_data()
            )
        return result_of(fit_any(model, X, self.y[rows], counted)).without_data()


def with_new_validations(model: Any, rng: np.random.Generator) -> Any:
    """The unfitted model, with each validation study among its parameters drawn again."""
    accuracies = {
        k: v for k, v in sorted(model.get_params().items()) if k.split("__")[-1] in ESTIMABLE
    }
    return model.set_params(
        **{
            name: with_validations(value, lambda study: study._redrawn(rng))
            for name, value in accuracies.items()
        }
    )
