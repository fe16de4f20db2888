"""Get a design to a worker unchanged, and check that it was."""

import copyreg
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from joblib import parallel_config
from scipy import stats

from .._parallel import recorded_warnings, run_tasks
from .._typing import Array
from ..outcomes import Outcome


def mend_scipy_pickles() -> None:
    """Make pickles and copies of ``stats.Normal`` faithful, wherever it is held.

    Both call ``__new__`` with no arguments, at which it makes a standard normal.
    """
    if hasattr(stats, "Normal"):
        copyreg.pickle(stats.Normal, _reduce_normal)


def _reduce_normal(normal: Any) -> tuple:
    return partial(stats.Normal, mu=normal.mu, sigma=normal.sigma), (), vars(normal)


@dataclass(frozen=True)
class Witness:
    """What a design gave in the calling process, for a worker to compare with."""

    name: Any
    times: Array
    seed: int
    expected: dict[str, Array]

    @classmethod
    def of(cls, name: Any, design: Any, times: Array, seed: int) -> "Witness":
        with parallel_config("sequential"):  # Dask would send even one job to a worker
            first, again = run_tasks(_observe, [(design, times, seed)] * 2, 1)
        # What varies even here, as a truth found by unseeded simulation does, proves nothing.
        steady = {part: values for part, values in first.items() if _agree(values, again.get(part))}
        return cls(name, times, seed, steady)

    def check(self, design: Any) -> None:
        found = _observe(design, self.times, self.seed)
        for part, values in self.expected.items():
            if not _agree(values, found.get(part)):
                raise ValueError(
                    f"The design {self.name!r} reached a worker with a different {part}. "
                    "Something in it changes when it is pickled, or differs between processes. "
                    "Keep plain numbers in it and build the rest in its methods, or use n_jobs=1."
                )


def _observe(design: Any, times: Array, seed: int) -> dict[str, Array]:
    with recorded_warnings():
        seen = {"truth": np.asarray(design.survival(times), dtype=float)} if len(times) else {}
        with suppress(Exception):  # a replicate that cannot be drawn is counted as a failure
            seen["sample"] = _numbers(design.sample(seed))
    return seen


def _numbers(sample: Any) -> Array:
    if isinstance(sample, tuple):
        return np.concatenate([_numbers(part) for part in sample])
    frame = sample.to_frame() if isinstance(sample, Outcome) else pd.DataFrame(sample)
    return frame.select_dtypes(["number", "bool"]).to_numpy(dtype=float).ravel()


def _agree(expected: Array, found: Array | None) -> bool:
    """But for round-off, which can differ between the machines of a cluster."""
    if found is None or found.shape != expected.shape:
        return False
    return np.allclose(found, expected, rtol=1e-7, atol=1e-12, equal_nan=True)
