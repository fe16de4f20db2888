"""Run estimators on replicates of designs."""

import warnings
import zlib
from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from sklearn.exceptions import FitFailedWarning

from .._checks import as_generator, as_times, check_count
from .._parallel import progress_bar, run_tasks
from .._typing import Array, Data, Seed
from ._cache import Cache, fingerprint
from ._estimand import Estimand, truths_of
from ._grid import expand, factors_in
from ._replicates import OnTrueTimes, Targets
from ._replicates import run_batch as _run_batch
from ._result import StudyResult
from ._tally import Tally
from ._transport import Witness

_BATCH = 20  # replicates in one task and one cached file; fixed, so that sums do not vary


def run_study(
    designs: Any,
    estimators: Mapping[Any, Any],
    *,
    times: Data = None,
    estimands: Mapping[Any, Estimand] | None = None,
    grid: Mapping[str, Any] | None = None,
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
        By name, objects with ``sample(random_state)``, and for curves the true ``survival(times)``.
        For an estimator, a sample is an outcome, ``(X, y)`` or ``(X, y, clusters)``. If the names
        are named tuples, a study of estimands has their fields as columns.
    estimators : dict
        By name. Each is cloned, and seeded for each replicate if it has no seed. A model with
        covariates is judged by its mean curve over the sample's rows. A plain function may stand
        for an estimator, and its result for the fit. It takes the sample, whole or as ``X, y``,
        and is given a ``random_state`` if it has that argument.
    times : array-like of shape (n_times,), optional
        Increasing times at which to judge the survival curve. The squared error is integrated
        over them by the trapezoid rule.
    estimands : dict of Estimand, optional
        By name, the numbers to judge. Give these, or ``times``, or both.
    grid : dict, optional
        Factors and their levels, such as ``{"n_subjects": [100, 400], "missed": [0, 0.2]}``. Each
        combination is a scenario, and the factors are columns of every table. ``designs`` is then
        a design to vary, or a class or function that makes one from the factors, or a dict of
        these. Name levels that are objects by giving them as a dict. A factor with the name of
        another column, such as ``n``, becomes ``design_n``.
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

    Notes
    -----
    A method whose ``random_state`` is None is given ``np.random.default_rng([seed,
    1]).integers(2**31)``, for the replicate's ``seed``. Each worker checks that a design arrived
    with the same truth and first sample, and one that is killed raises ``BrokenProcessPool``. The
    cache needs no shared disk. If your code imports a module of your own, an edit to any Python
    file beside it starts the study afresh.

    Examples
    --------
    >>> from imperfect_surv import SplineMLE, TurnbullNPMLE
    >>> from imperfect_surv.simulation import IntervalDesign, run_study
    >>> estimators = {"turnbull": TurnbullNPMLE(), "spline": SplineMLE()}
    >>> designs = {"visits": IntervalDesign()}
    >>> result = run_study(designs, estimators, times=range(20), n_replicates=20, random_state=0)
    >>> result.summary().sort_values("mise")["estimator"].tolist()
    ['spline', 'turnbull']

    A coefficient, over a grid of scenarios:

    >>> import numpy as np
    >>> from imperfect_surv import ParametricMLE, ProportionalHazards
    >>> from imperfect_surv.simulation import Estimand, TrialDesign
    >>> result = run_study(
    ...     TrialDesign(sensitivity=1, specificity=1),
    ...     {"Weibull": ProportionalHazards(ParametricMLE())},
    ...     estimands={"arm": Estimand.coefficient("arm", lambda d: np.log(d.hazard_ratio))},
    ...     grid={"n_subjects": [100, 400], "hazard_ratio": [0.5]},
    ...     n_replicates=3,
    ...     random_state=0,
    ... )
    >>> result.performance()[["n_subjects", "hazard_ratio", "truth", "n"]].round(2)
       n_subjects  hazard_ratio  truth  n
    0         100           0.5  -0.69  3
    1         400           0.5  -0.69  3
    """
    factors = None
    if grid is None and hasattr(designs, "sample") and not isinstance(designs, Mapping):
        designs = {type(designs).__name__: designs}
    if grid is not None:
        designs, factors = expand(designs, grid)
    _check(designs, estimators, times, estimands)
    times, estimands = _read_times(times), dict(estimands or {})
    if estimands and not factors:
        factors = {name: factors_in(name) for name in designs}
    # Truths are found here, once for each design, and need not travel to the workers.
    targets = Targets(times, {name: replace(each, truth=0.0) for name, each in estimands.items()})
    n_replicates = check_count(n_replicates, "n_replicates")
    if cache is not None and not isinstance(random_state, Integral):
        raise ValueError("cache needs an integer random_state, or no later run could resume it.")
    root = int(as_generator(random_state).integers(2**63))
    store = None if cache is None else Cache(cache)
    tallies: dict[tuple[Any, Any], Tally] = {}
    plan, tasks = [], []
    parallel = effective_n_jobs(n_jobs) > 1
    for name, design in designs.items():
        truth = np.asarray(design.survival(times) if len(times) else [], dtype=float)
        truth, truths = truth.reshape(times.shape), truths_of(estimands, name, design)
        entropy = [root, zlib.crc32(str(name).encode())]
        all_seeds = np.random.SeedSequence(entropy).generate_state(n_replicates)
        tallies |= {(name, k): Tally(targets, truth, truths, all_seeds) for k in estimators}
        seeds = all_seeds.tolist()
        # A first sample catches changes in code that the fingerprint cannot see.
        mark = store and fingerprint(design, targets, truth, _first_sample(design, seeds[0]))
        marks = {label: store and fingerprint(mark, model) for label, model in estimators.items()}
        witness = Witness.of(name, design, times, seeds[0]) if parallel else None
        for first in range(0, n_replicates, _BATCH):
            batch = seeds[first : first + _BATCH]
            keys = {
                label: fingerprint(mark, batch) if store else "" for label, mark in marks.items()
            }
            wanted = {k: v for k, v in estimators.items() if not (store and store.holds(keys[k]))}
            plan.append((name, keys, batch, bool(wanted)))
            tasks += [(design, wanted, targets, batch, witness)] if wanted else []

    results = run_tasks(_run_batch, tasks, n_jobs)
    with progress_bar(len(designs) * n_replicates, "sample", progress) as bar, closing(results):
        for name, keys, batch, pending in plan:
            fresh = next(results) if pending else {}
            for label, key in keys.items():
                kept = store.load(key) if store and label not in fresh else None
                if not kept and label not in fresh:  # its file is damaged
                    fresh |= _run_batch(
                        designs[name], {label: estimators[label]}, targets, batch, None
                    )
                if store and not kept:
                    store.store(key, fresh[label])
                tallies[name, label].add(kept or fresh[label])
            bar.update(len(batch))
        next(results, None)  # lets joblib finish in good order
    return _reported(StudyResult(tallies, factors))


def _check(designs: Any, estimators: Any, times: Data, estimands: Any) -> None:
    if times is None and estimands is None:
        raise ValueError("Say what to judge: give times for the curve, or estimands, or both.")
    named = {"designs": designs, "estimators": estimators}
    named |= {} if estimands is None else {"estimands": estimands}
    for argument, given in named.items():
        if not isinstance(given, Mapping) or not given:
            raise ValueError(f"{argument} must be a dict by name, with one entry or more.")
    for name, design in designs.items():
        if not hasattr(design, "sample") or not (times is None or hasattr(design, "survival")):
            more = "" if times is None else " and survival(times)"
            raise ValueError(f"The design {name!r} needs sample(random_state){more}.")
    for name, each in estimators.items():
        if not (hasattr(each, "fit") or callable(each) or isinstance(each, OnTrueTimes)):
            raise ValueError(f"The estimator {name!r} must have fit, or be a function of a sample.")
    for name, each in (estimands or {}).items():
        if not isinstance(each, Estimand):
            raise ValueError(f"estimands[{name!r}] must be an Estimand(estimate, truth).")


def _read_times(given: Data) -> Array:
    if given is None:
        return np.empty(0)
    times = np.atleast_1d(as_times(given))
    if times.size == 0 or not np.isfinite(times).all() or np.any(np.diff(times) <= 0):
        raise ValueError("times must be finite and increasing.")
    return times


def _first_sample(design: Any, seed: int) -> Any:
    """What it raises or warns of is left for its replicate to count."""
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        return design.sample(seed)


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
