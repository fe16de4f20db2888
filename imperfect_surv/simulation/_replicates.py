"""What a worker does: draw samples, fit each method, and read the numbers."""

import inspect
import time
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.utils.validation import has_fit_parameter

from .._checks import seeded
from .._parallel import describe, recorded_warnings
from .._typing import Array
from ..estimators import final_step
from ._estimand import FIELDS, Estimand, evaluate
from ._readings import curve
from ._state_designs import MultiStateDesign
from ._transport import Witness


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


@dataclass(frozen=True)
class Targets:
    """What is read from each fit. Without ``times``, no curve is."""

    times: Array
    estimands: dict[Any, Estimand]


def run_batch(
    design: Any,
    estimators: dict[Any, Any],
    targets: Targets,
    seeds: list[int],
    witness: Witness | None,
) -> dict[Any, dict[str, Array]]:
    if witness:
        witness.check(design)
    methods = {label: _method(estimator) for label, estimator in estimators.items()}
    rows: dict[Any, list[dict[str, Any]]] = {label: [] for label in estimators}
    for seed in seeds:
        samples: dict[str, Any] = {}
        for label, (source, fit) in methods.items():
            rows[label].append(_run_one(design, samples, source, fit, targets, seed))
    return {
        label: {column: np.array([row[column] for row in each]) for column in each[0]}
        for label, each in rows.items()
    }


def _run_one(
    design: Any, samples: dict[str, Any], source: str, fit: Any, targets: Targets, seed: int
) -> dict[str, Any]:
    """``failure`` has a text for the curve, and then one for each estimand."""
    times, estimands = targets.times, targets.estimands
    row: dict[str, Any] = dict.fromkeys(("survival", "lower", "upper"), np.full(len(times), np.nan))
    values, failures = np.full((len(estimands), len(FIELDS)), np.nan), [""] * (1 + len(estimands))
    began = time.perf_counter()
    with recorded_warnings() as messages:
        try:
            if source not in samples:
                samples[source] = getattr(design, source)(seed)
                began = time.perf_counter()
            sample = samples[source]
            fitted = fit(deepcopy(sample), seed)  # a method may edit its sample
            if isinstance(design, MultiStateDesign):
                design._check_first_state(fitted)
        except Exception as error:
            failures = [describe(error)] * len(failures)
        else:
            X = sample[0] if isinstance(sample, tuple) else None
            try:
                row |= curve(times, fitted, X) if len(times) else {}
            except Exception as error:
                failures[0] = describe(error)
            for k, (name, estimand) in enumerate(estimands.items()):
                try:
                    values[k] = evaluate(estimand, fitted, X)
                except Exception as error:
                    failures[1 + k] = f"{describe(error)} (estimand {name!r})"
    warning = " | ".join(dict.fromkeys(map(describe, messages)))
    seconds = time.perf_counter() - began
    return row | {"values": values, "failure": failures, "warning": warning, "seconds": seconds}


def _method(estimator: Any) -> tuple[str, Callable[[Any, int], Any]]:
    """Which of the design's samples it takes, and its fit to a sample with a seed."""
    if isinstance(estimator, OnTrueTimes):
        return "sample_true_times", _method(estimator.estimator)[1]
    if hasattr(estimator, "fit"):
        return "sample", partial(_fit, estimator)
    try:
        parameters = dict(inspect.signature(estimator).parameters)
    except ValueError:  # some built-in functions have none
        parameters = {}
    state = parameters.pop("random_state", None)
    open_seed = state is not None and (state.default is None or state.default is state.empty)
    n_needed = sum(p.default is p.empty and p.kind < p.VAR_POSITIONAL for p in parameters.values())
    return "sample", partial(_call, estimator, n_needed > 1, open_seed)


def _call(function: Any, unpack: bool, open_seed: bool, sample: Any, seed: int) -> Any:
    extra = {"random_state": int(_generator(seed).integers(2**31))} if open_seed else {}
    return function(*(sample if unpack and isinstance(sample, tuple) else [sample]), **extra)


def _fit(estimator: Any, sample: Any, seed: int) -> Any:
    clonable = hasattr(estimator, "get_params")
    model = seeded(estimator, _generator(seed)) if clonable else deepcopy(estimator)
    X, y, *clusters = sample if isinstance(sample, tuple) else (None, sample)
    extra = {}
    if clusters:
        final, prefix = final_step(model)
        if has_fit_parameter(final, "clusters"):
            routed = get_config()["enable_metadata_routing"]
            (extra[("" if routed else prefix) + "clusters"],) = clusters
    model.fit(y, **extra) if X is None else model.fit(X, y, **extra)
    return model


def _generator(seed: int) -> np.random.Generator:
    """Independent of the one that draws the sample."""
    return np.random.default_rng([seed, 1])
