"""Grow trees on the likelihood of the records, with LightGBM."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Array
from ...likelihood.core import Likelihood
from ...likelihood.curves import RATIOS, VaryingRatios
from ...outcomes import Outcome

_LEAST_GAIN = 2.0  # in held-out log-likelihood, without which a stage is dropped

# For every call that takes settings. LightGBM has one thread count for the whole process, which
# each such call sets, and a fit in another thread overruns its buffers if the count grows. Sums
# over its threads would also differ in their last digits.
SERIAL = {"num_threads": 1, "verbosity": -1}


def engine() -> Any:
    try:
        import lightgbm
    except ImportError as error:
        raise ImportError(
            "BoostedHazards needs LightGBM. Install imperfect-surv[boosting], as in: "
            "pip install '.[boosting]'"
        ) from error
    except OSError as error:
        raise ImportError(
            "BoostedHazards needs the OpenMP library that LightGBM loads. Install it with apt "
            "install libgomp1 on Debian and Ubuntu, or brew install libomp on macOS."
        ) from error
    return lightgbm


def _set_verbosity(level: int = -1) -> None:
    """LightGBM keeps its verbosity for each thread, and sets it when it reads settings."""
    settings = SERIAL | {"verbosity": level, "min_data_in_bin": 1, "min_data_in_leaf": 1}
    engine().Dataset(np.arange(4.0)[:, None], params=settings).construct()


@contextmanager
def quiet() -> Iterator[None]:
    """Our calls silence LightGBM. This gives the user's own calls its default verbosity back."""
    try:
        yield
    finally:
        _set_verbosity(1)


def _each(n_threads: int, function: Callable[..., Any], *arguments: Iterable[Any]) -> list[Any]:
    """``map``, shared among threads that may call LightGBM."""
    if n_threads == 1:
        return list(map(function, *arguments))
    with ThreadPoolExecutor(n_threads, initializer=_set_verbosity) as pool:
        return list(pool.map(function, *arguments))


def originals(y: Outcome, matrix: Array) -> Array:
    """A number for each subject, which copies share, so that they are held out together.

    A copy was drawn again by a resample, or has the covariates of others who all have its record.
    """
    who = pd.Series(np.arange(len(y)) if y._positions is None else y._positions)
    rows = pd.util.hash_pandas_object(pd.DataFrame(matrix), index=False).to_numpy()
    alike = pd.Series(y._digest()).groupby(rows).transform("nunique") == 1
    return np.unique(who.mask(alike, who.groupby(rows).transform("min")), return_inverse=True)[1]


class Stage(NamedTuple):
    """Trees whose sum, times ``shape``, is added to the log hazard ratios at the nodes."""

    shape: Array
    boosters: list[Any]  # one for each split of the subjects
    n_rounds: int
    scores: Array  # after each round: the mean log-likelihood in training, and in validation

    def log_ratios(self, matrix: Array, n_threads: int) -> Array:
        sums = _each(n_threads, lambda booster: booster.predict(matrix, **SERIAL), self.boosters)
        return np.outer(self.shape, np.mean(sums, axis=0))


def slopes(likelihood: Likelihood, log_ratios: Array) -> tuple[Array, Array]:
    """Each record's log-likelihood, and its gradient in that subject's log ratios."""
    return _slopes_at(likelihood, np.exp(log_ratios.clip(-30, 30)))


@np.errstate(all="ignore")
def _slopes_at(likelihood: Likelihood, ratios: Array) -> tuple[Array, Array]:
    parameters = {RATIOS: ratios}
    values, gradient = np.zeros(likelihood.n_records), np.zeros(ratios.shape)
    for records, log_probability, sign in likelihood.terms:
        jet = log_probability(parameters)
        values[records] += sign * jet.value
        gradient[:, records] += sign * jet.gradient()[RATIOS].T
    values[~(values > -np.inf)], gradient[~np.isfinite(gradient)] = -700.0, 0.0
    return values, gradient


class Watched(NamedTuple):
    """A validation set, under the present baseline."""

    matrix: Array
    weights: Array
    likelihood: Likelihood
    log_ratios: Array


@dataclass
class Grower:
    """Boosts on each split in step, so that all held-out subjects together say when to stop."""

    data: Any  # LightGBM's, of all subjects
    weights: Array
    held_out: Array  # a mask for each split
    settings: dict[str, Any]
    max_iter: int
    patience: int
    bar: Any
    n_threads: int

    def grow(
        self,
        model: VaryingRatios,
        likelihood: Likelihood,
        log_ratios: Array,
        shape: Array,
        watched: Watched | None,
    ) -> Stage:
        """Add a stage to ``log_ratios``, which has a table for each split, and to ``watched``."""
        # Random thresholds suit smooth effects and the best ones suit steps, so the splits take
        # turns.
        seed = self.settings["seed"]
        turns = ({"seed": seed + k, "extra_trees": k % 2 == 0} for k in range(len(self.held_out)))
        boosters = [engine().Booster(self.settings | turn, self.data) for turn in turns]
        totals: list[Array] = []
        best, stops = 0, watched is not None or self.held_out.any()
        added: Any = 0.0  # to the log ratios of the validation set
        for n_rounds in range(self.max_iter + 1):
            steps = [
                _Step(self, model, likelihood, f, shape, out)
                for f, out in zip(log_ratios, self.held_out, strict=True)
            ]
            finished = _each(
                self.n_threads, lambda booster, step: booster.update(fobj=step), boosters, steps
            )
            if watched is not None and n_rounds:
                last = {"start_iteration": n_rounds - 1, "num_iteration": 1}
                added = added + np.outer(
                    shape, boosters[0].predict(watched.matrix, **last, **SERIAL)
                )
            totals.append(self.totals(np.array([step.values for step in steps]), watched, added))
            if totals[-1][1] >= totals[best][1] or not stops:
                best, sums, best_added = n_rounds, np.array([step.sums for step in steps]), added
            self.bar.update()
            if n_rounds - best >= self.patience or all(finished):
                break
        if best == 0 or (stops and totals[best][1] < totals[0][1] + _LEAST_GAIN):
            return Stage(shape, [], 0, np.empty((0, 2)))
        if watched is not None:
            watched.log_ratios[:] += best_added
        log_ratios += shape[:, None] * sums[:, None]
        kept = [engine().Booster(model_str=booster.model_to_string(best)) for booster in boosters]
        return Stage(shape, kept, best, totals[1 : best + 1] / self.total_weights(watched))

    def totals(self, values: Array, watched: Watched | None, added: Any) -> Array:
        """The log-likelihood in training and in validation, from each split's for each record."""
        training, held_out = (
            (values * side) @ self.weights for side in (~self.held_out, self.held_out)
        )
        if watched is not None:
            held_out = watched.weights @ slopes(watched.likelihood, watched.log_ratios + added)[0]
        return np.array([training.sum(), held_out.sum()])

    def total_weights(self, watched: Watched | None) -> Array:
        """The divisors that turn ``totals`` into means; NaN for a side with nobody."""
        held_out = self.held_out @ self.weights if watched is None else watched.weights
        totals = np.array([np.sum(~self.held_out @ self.weights), held_out.sum()])
        return np.where(totals > 0, totals, np.nan)


@dataclass
class _Step:
    """LightGBM's custom objective. Those held out have no gradient."""

    grower: Grower
    model: VaryingRatios
    likelihood: Likelihood
    log_ratios: Array
    shape: Array
    held_out: Array

    def __call__(self, sums: Array, _: Any) -> tuple[Array, Array]:
        ratios = np.outer(self.shape, sums)
        ratios += self.log_ratios
        np.exp(ratios.clip(-30, 30, out=ratios), out=ratios)
        values, gradient = _slopes_at(self.likelihood, ratios)
        self.values, self.sums = values, sums.copy()
        gradient, weights = self.shape @ gradient, self.grower.weights * ~self.held_out
        # The loss is not convex. In place of its curvature stands the chance of an event within
        # follow-up, scaled so that it sums to the information.
        whole = self.model.exposures_at(self.model.nodes[-1:])[:, 0]
        chance = -np.expm1(-whole @ ratios) + 0.02
        return -weights * gradient, weights * chance * (weights @ gradient**2) / (weights @ chance)
