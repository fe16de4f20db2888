"""Run estimators on replicates of designs."""

import inspect
import time
import warnings
import zlib
from collections.abc import Mapping
from contextlib import closing
from copy import deepcopy
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from sklearn.exceptions import FitFailedWarning

from .._checks import as_generator, as_times, check_count, seeded
from .._parallel import describe, progress_bar, recorded_warnings, run_tasks
from .._typing import Array, Data, Seed
from ..estimators import SurvivalEstimator, capabilities_of, interval_method, unwrap
from ._cache import Cache, fingerprint
from ._result import StudyResult, Tally
from ._transport import Witness

_BATCH = 20  # replicates in one task and one cached file; fixed, so that sums do not vary


@dataclass(frozen=True)
class OnTrueTimes:
    """Marks an estimator for ``run_study`` to fit to the design's ``sample_true_times``.

    Parameters
    ----------
    estimator : estimator
        It shows how much is lost by not seeing the events.

    Examples
    --------
    >>> from imperfect_surv import TurnbullNPMLE
    >>> from imperfect_surv.simulation import OnTrueTimes
    >>> estimators = {"Kaplan-Meier on the true times": OnTrueTimes(TurnbullNPMLE())}
    """

    estimator: Any


def run_study(
    designs: Mapping[Any, Any],
    estimators: Mapping[Any, Any],
    *,
    times: Data,
    n_replicates: int,
    n_jobs: int | None = None,
    random_state: Seed = None,
    cache: str | Path | None = None,
    progress: bool | None = None,
) -> StudyResult:
    """Fit each estimator to the same simulated samples, and compare it with the truth.

    Parameters
    ----------
    designs : dict
        By name, objects with ``sample(random_state)`` and the true ``survival(times)``. A
        sample is an outcome or a pair ``(X, y)``.
    estimators : dict
        By name. Each is cloned, and seeded for each replicate if it has no seed. A model with
        covariates is judged by its mean curve over the sample's rows, which has no limits.
    times : array-like of shape (n_times,)
        Increasing. The squared error is integrated over them by the trapezoid rule.
    n_replicates : int
        How many samples of each design.
    n_jobs : int, optional
        How many workers of the active joblib backend. The results do not depend on it.
    random_state : int, RandomState or Generator, optional
        With a design's name, it sets that design's samples, whatever else is in the study.
    cache : path, optional
        A folder for finished work, from which a killed study resumes. It needs an integer
        ``random_state``, and can be deleted at any time.
    progress : bool, optional
        Whether to show a progress bar; by default, at a terminal.

    Returns
    -------
    StudyResult
        The errors, by design and estimator.

    Examples
    --------
    >>> from imperfect_surv import SplineMLE, TurnbullNPMLE
    >>> from imperfect_surv.simulation import IntervalDesign, run_study
    >>> estimators = {"turnbull": TurnbullNPMLE(), "spline": SplineMLE()}
    >>> designs = {"visits": IntervalDesign()}
    >>> result = run_study(designs, estimators, times=range(20), n_replicates=20, random_state=0)
    >>> result.summary().sort_values("mise")["estimator"].tolist()
    ['spline', 'turnbull']
    """
    times = np.atleast_1d(as_times(times))
    _check(designs, estimators, times)
    n_replicates = check_count(n_replicates, "n_replicates")
    if cache is not None and not isinstance(random_state, Integral):
        raise ValueError("cache needs an integer random_state, or no later run could resume it.")
    root = int(as_generator(random_state).integers(2**63))
    store = None if cache is None else Cache(cache)
    tallies: dict[tuple[Any, Any], Tally] = {}
    plan, tasks = [], []
    parallel = effective_n_jobs(n_jobs) > 1
    for name, design in designs.items():
        truth = np.asarray(design.survival(times), dtype=float).reshape(times.shape)
        tallies |= {(name, label): Tally(times, truth) for label in estimators}
        entropy = [root, zlib.crc32(str(name).encode())]
        seeds = np.random.SeedSequence(entropy).generate_state(n_replicates).tolist()
        # A first sample catches changes in code that the fingerprint cannot see.
        mark = store and fingerprint(design, times, truth, design.sample(seeds[0]))
        marks = {label: store and fingerprint(mark, model) for label, model in estimators.items()}
        witness = Witness.of(name, design, times, seeds[0]) if parallel else None
        for first in range(0, n_replicates, _BATCH):
            batch = seeds[first : first + _BATCH]
            keys = {
                label: fingerprint(mark, batch) if store else "" for label, mark in marks.items()
            }
            wanted = {k: v for k, v in estimators.items() if not (store and store.holds(keys[k]))}
            plan.append((name, keys, batch, bool(wanted)))
            tasks += [(design, wanted, times, batch, witness)] if wanted else []

    results = run_tasks(_run_batch, tasks, n_jobs)
    with progress_bar(len(designs) * n_replicates, "sample", progress) as bar, closing(results):
        for name, keys, batch, pending in plan:
            fresh = next(results) if pending else {}
            for label, key in keys.items():
                kept = store.load(key) if store and label not in fresh else None
                if not kept and label not in fresh:  # its file is damaged
                    fresh |= _run_batch(
                        designs[name], {label: estimators[label]}, times, batch, None
                    )
                if store and not kept:
                    store.store(key, fresh[label])
                tallies[name, label].add(kept or fresh[label])
            bar.update(len(batch))
        next(results, None)  # lets joblib finish in good order
    return _reported(StudyResult(tallies))


def _check(designs: Any, estimators: Any, times: Array) -> None:
    for argument, given in (("designs", designs), ("estimators", estimators)):
        if not isinstance(given, Mapping) or not given:
            raise ValueError(f"{argument} must be a dict by name, with one entry or more.")
    for name, design in designs.items():
        if not (hasattr(design, "sample") and hasattr(design, "survival")):
            raise ValueError(f"The design {name!r} needs sample(random_state) and survival(times).")
    if times.size == 0 or not np.isfinite(times).all() or np.any(np.diff(times) <= 0):
        raise ValueError("times must be finite and increasing.")


def _reported(result: StudyResult) -> StudyResult:
    totals = result.summary()[["failures", "warnings", "replicates"]].sum()
    if totals["failures"] or totals["warnings"]:
        first = result.messages().sort_values(["kind", "count"], ascending=[True, False]).iloc[0]
        warnings.warn(
            f"Of {totals['replicates']} fits, {totals['failures']} failed and {totals['warnings']} "
            f"warned; messages() lists them. From {first['estimator']!r}: {first['message']}",
            FitFailedWarning if totals["failures"] else UserWarning,
            stacklevel=3,
        )
    return result


def _run_batch(
    design: Any, estimators: dict[Any, Any], times: Array, seeds: list[int], witness: Witness | None
) -> dict[Any, dict[str, Array]]:
    if witness:
        witness.check(design)
    rows: dict[Any, list[dict[str, Any]]] = {label: [] for label in estimators}
    for seed in seeds:
        samples: dict[str, Any] = {}
        for label, estimator in estimators.items():
            rows[label].append(_run_one(design, samples, estimator, times, seed))
    return {
        label: {column: np.array([row[column] for row in each]) for column in each[0]}
        for label, each in rows.items()
    }


def _run_one(
    design: Any, samples: dict[str, Any], estimator: Any, times: Array, seed: int
) -> dict[str, Any]:
    row: dict[str, Any] = dict.fromkeys(("survival", "lower", "upper"), np.full(len(times), np.nan))
    source = "sample"
    if isinstance(estimator, OnTrueTimes):
        source, estimator = "sample_true_times", estimator.estimator
    failure, began = "", time.perf_counter()
    with recorded_warnings() as messages:
        try:
            if source not in samples:
                samples[source] = getattr(design, source)(seed)
                began = time.perf_counter()
            row |= _estimate(estimator, samples[source], times, np.random.default_rng([seed, 1]))
        except Exception as error:
            failure = describe(error)
    warning = " | ".join(dict.fromkeys(map(describe, messages)))
    return row | {"failure": failure, "warning": warning, "seconds": time.perf_counter() - began}


def _estimate(
    estimator: Any, sample: Any, times: Array, rng: np.random.Generator
) -> dict[str, Any]:
    model = seeded(estimator, rng) if hasattr(estimator, "get_params") else deepcopy(estimator)
    X, y = (
        deepcopy(sample) if isinstance(sample, tuple) else (None, deepcopy(sample))
    )  # a method may edit X
    model.fit(y) if X is None else model.fit(X, y)
    final, seen = unwrap(model, None if X is None else sample[0])
    if X is not None and _predicts_by_subject(final):  # the truth is the cohort's curve
        found = {"survival": np.mean(np.atleast_2d(final.predict_survival(times, seen)), axis=0)}
    else:
        found = {"survival": final.predict_survival(times)}
        if (method := interval_method(model)[0]) is not None:
            found["lower"], found["upper"] = method.predict_interval(times)
    if not np.isfinite(list(found.values())).all():
        raise ValueError("The estimator predicted NaN.")
    return {name: np.reshape(values, times.shape) for name, values in found.items()}


def _predicts_by_subject(model: Any) -> bool:
    if isinstance(model, SurvivalEstimator):
        return capabilities_of(model).covariates != "ignored"
    return "X" in inspect.signature(model.predict_survival).parameters
