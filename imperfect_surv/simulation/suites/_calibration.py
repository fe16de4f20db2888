"""Whether the recommended limits cover at every time, and whether tests hold their level."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import integrate, stats

from ..._checks import as_generator
from ..._typing import Array, Seed
from ...estimators import (
    AcceleratedFailureTime,
    AcquisitionClearance,
    CompetingRisks,
    IllnessDeath,
    MisclassifiedNPMLE,
    MultiState,
    ParametricMLE,
    ProportionalHazards,
    SplineMLE,
)
from ...inference import BootstrapCI, WaldCI, standardize
from ...likelihood import SensitivityCurve, Validation
from ...outcomes import PanelData
from ...plotting import new_figure, plot_coverage
from .._competing_design import CompetingRisksDesign
from .._death_design import IllnessDeathDesign
from .._distributions import Mixture, PiecewiseExponential
from .._estimand import Estimand
from .._state_designs import ClearanceDesign
from .._visit_designs import DoublyCensoredDesign, IntervalDesign, PanelDesign
from ._calibration_of_tests import GRADES, rows
from ._common import Output, Settings

_TIMES = np.arange(1, 14.1, 0.5)
_TRUTHS = {
    "gamma": stats.gamma(2.5, scale=3.5),
    "log-normal": stats.lognorm(0.7, scale=7),
    "a rise": PiecewiseExponential([5], [0.05, 0.3]),
    "a fall": PiecewiseExponential([4], [0.2, 0.04]),
    "an outbreak": PiecewiseExponential([5, 6], [0.03, 0.6, 0.03]),
    "two peaks": Mixture([stats.gamma(30, scale=0.1), stats.gamma(50, scale=0.24)], [0.4, 0.6]),
}
_SMOOTH = ("gamma", "log-normal")
_TUNED = ("gamma", "a rise", "an outbreak", "two peaks")  # with spread visits, from 100 subjects
_SIZES = (30, 100, 500, 3000)
_TEST: dict[str, Any] = {"sensitivity": 0.8, "specificity": 0.98}
_PCR = SensitivityCurve([0, 4, 10, 30], [0.05, 0.8, 0.5, 0.05])
_SCHEDULES: dict[str, dict[str, Any]] = {
    "spread visits": {},
    "fixed visits": {"visits": np.arange(2, 15, 2), "missed": 0.2},
    "one inspection": {"visits": 1, "gap": stats.uniform(0, 16)},
    "late entry": {"entry": stats.uniform(0, 2)},
    "imperfect tests": _TEST,
}


def _cells() -> Iterator[tuple[str, str, int]]:
    """Spread visits at every size. The other schedules take the sizes in turn."""
    for i, truth in enumerate(_TRUTHS):
        for j, schedule in enumerate(_SCHEDULES):
            yield from ((truth, schedule, n) for n in (_SIZES if j == 0 else [_SIZES[(i + j) % 4]]))


def _curve(settings: Settings, truth: str, schedule: str, n: int) -> pd.DataFrame:
    """The recommended limits at each time at which the true survival is from 2% to 98%."""
    options = _SCHEDULES[schedule]
    design = (PanelDesign if options is _TEST else IntervalDesign)(n, _TRUTHS[truth], **options)
    times = _TIMES[np.abs(design.survival(_TIMES) - 0.5) < 0.48]
    spline, designs = (
        SplineMLE(**(_TEST if options is _TEST else {})),
        {f"{truth}, {schedule}, {n}": design},
    )
    default, narrow = (
        settings.study(designs, {"spline": WaldCI(spline, assume_smooth=smooth)}, times, replicates)
        for smooth, replicates in (
            (False, 200 if settings.full else 2),
            (True, 25 if settings.full else 2),
        )
    )
    counts = default.summary().iloc[0]
    return default.by_time().assign(
        curve=truth,
        schedule=schedule,
        subjects=n,
        tuned=truth in _TUNED and not options and n >= 100,
        smooth=truth in _SMOOTH,
        narrow_width=narrow.by_time()["width"],
        warned=counts["warnings"] / counts["replicates"],
        failures=counts["failures"],
    )


@dataclass(frozen=True)
class _Survey:
    """3,000 people tested once at a prevalence of 1.2%, and the counts that validated the test."""

    def sample(self, random_state: Seed = None) -> Array:
        sizes, chances = [3000, 60, 200], [0.012 * 0.85 + 0.988 * 0.03, 0.85, 0.97]
        return as_generator(random_state).binomial(sizes, chances)


def _fit_survey(counts: Array) -> WaldCI:
    test = MisclassifiedNPMLE(Validation(int(counts[1]), 60), Validation(int(counts[2]), 200))
    return WaldCI(test).fit(
        PanelData([0, 1], [1, 1], [0, 1]), sample_weight=[3000 - counts[0], counts[0]]
    )


@dataclass(frozen=True)
class _WithCovariate:
    """A column that has no effect, so that every row has the design's own curve."""

    design: Any

    def sample(self, random_state: Seed = None) -> tuple[Array, Any]:
        y = self.design.sample(rng := as_generator(random_state))
        return rng.normal(size=(len(y), 1)), y


def _survival(time: float, truth: float) -> Estimand:
    def read(model: Any) -> dict[str, float]:
        lower, upper = model.predict_interval(time)
        return {"estimate": model.predict_survival(time), "lower": lower, "upper": upper}

    return Estimand(read, truth)


def _parameter(name: str, truth: Any) -> Estimand:
    return Estimand(lambda model: model.parameter_intervals().loc[name], float(truth))


def _ever_ill(model: Any) -> dict[str, float]:
    lower, upper = model.predict_incidence_interval(1.0)
    return {"estimate": model.predict_incidence(1.0), "lower": lower, "upper": upper}


def _others() -> Iterator[tuple[str, Any, Any, dict[str, Estimand], int]]:
    """Other models, methods and estimands: a name, a design, a method, estimands, replicates."""
    wald, rise = WaldCI(SplineMLE()), IntervalDesign(500, _TRUTHS["a rise"])
    at_jump = {"S(5)": _survival(5, float(rise.survival(5)))}
    derived = {"quartile": Estimand.quantile(0.25), "mean to 10": Estimand.restricted_mean(10)}
    yield "a rise", rise, wald, derived, 200
    bootstrap = BootstrapCI(SplineMLE(), n_resamples=79, progress=False)
    yield "a rise, bootstrap", rise, bootstrap, at_jump, 100
    for kind in (ProportionalHazards, AcceleratedFailureTime):
        yield (
            f"a rise, {kind.__name__}",
            _WithCovariate(rise),
            WaldCI(kind(SplineMLE())),
            at_jump,
            100,
        )
    ages = IntervalDesign(1000, stats.norm(50, 4), visits=1, gap=stats.uniform(40, 20))
    yield "ages 40 to 60, asked once", ages, wald, {"median": Estimand.quantile(0.5)}, 100
    delays = stats.lognorm(0.4, scale=5)
    cases = DoublyCensoredDesign(300, delays, origin_width=7, event_width=1, end=30, truncated=True)
    wide = {"median": Estimand.quantile(0.5), "S(4)": _survival(4, float(delays.sf(4)))}
    yield "a cutoff and wide origin windows", cases, wald, wide, 60
    rare = IntervalDesign(20, stats.expon(scale=100), visits=[5])
    yield "one event expected", rare, wald, {"S(5)": _survival(5, float(rare.survival(5)))}, 200
    yield "a prevalence of 1.2%", _Survey(), _fit_survey, {"S(1)": _survival(1, 0.988)}, 400
    deaths = IllnessDeathDesign(500)
    ever_ill = {"ever ill by 1": Estimand(_ever_ill, float(deaths.incidence(1.0)))}
    yield "deaths", deaths, WaldCI(IllnessDeath(SplineMLE(**_TEST))), ever_ill, 100
    pcr: dict[str, Any] = {"sensitivity": _PCR, "specificity": 0.995}
    swabs = PanelDesign(1000, stats.expon(scale=150), visits=np.arange(3, 61, 3), **pcr)
    risk = {"S(60)": _survival(60, float(swabs.survival(60)))}
    yield "a known sensitivity curve", swabs, WaldCI(SplineMLE(**pcr)), risk, 200
    values = {f"at lag {t}": _parameter(f"sensitivity at lag {t}", _PCR(t)) for t in (4, 10, 30)}
    free = SplineMLE(**pcr, estimate="sensitivity")
    yield "an estimated sensitivity curve", swabs, WaldCI(free), risk | values, 200
    free = SplineMLE(estimate=["sensitivity", "specificity", "error_correlation"])
    for r in (0.5, 0.0):
        repeats = PanelDesign(
            2000, _TRUTHS["gamma"], visits=np.arange(2, 17, 2), **_TEST, error_correlation=r
        )
        truths = {"sensitivity": _TEST["sensitivity"], "error_correlation": r}
        wanted = {name: _parameter(name, truth) for name, truth in truths.items()}
        wanted["S(12)"] = _survival(12, float(repeats.survival(12)))
        yield f"an estimated correlation of {r}", repeats, WaldCI(free), wanted, 200


def _chains() -> Iterator[tuple[str, Any, Any, dict[str, Estimand], int]]:
    """As ``_others``, for Markov models."""
    swabs = ClearanceDesign(500)
    test: dict[str, Any] = {"sensitivity": 0.9, "specificity": 0.98}
    truths = {"acquisition": swabs.acquisition, "clearance": swabs.clearance}
    wanted = {name: _parameter(name, truth) for name, truth in truths.items()}
    wanted["prevalence"] = _of_states("predict_states", 10, 1, swabs.states(10)[1])
    yield "clearance, known accuracy", swabs, WaldCI(AcquisitionClearance(**test)), wanted, 400
    free = WaldCI(AcquisitionClearance(estimate=list(test)))
    yield "clearance, estimated accuracy", swabs, free, wanted, 400
    misread, graph = GRADES.misclassification, list(GRADES.rates)
    wanted = {f"{a} -> {b}": _parameter(f"{a} -> {b}", q) for (a, b), q in GRADES.rates.items()}
    lived = integrate.quad_vec(GRADES.states, 0, 10)[0]
    wanted["mild at 5"] = _of_states("predict_states", 5, 1, GRADES.states(5)[1])
    wanted["time mild"] = _of_states("time_in_states", 10, 1, lived[1])
    free = WaldCI(MultiState(graph, misclassification=misread, estimate="misclassification"))
    yield "four states, estimated errors", GRADES, free, wanted, 400


def _causes() -> Iterator[tuple[str, Any, Any, dict[str, Estimand], int]]:
    """As ``_others``, for competing risks. The second cause ends a twentieth of the lives, or a
    fifth."""
    schedules: dict[str, dict[str, Any]] = {
        "spread visits": {},
        "a rare cause": {"causes": {1: _TRUTHS["gamma"], 2: stats.expon(scale=150)}},
        "one inspection": _SCHEDULES["one inspection"],
        "a fifth of causes unknown": {"unknown": 0.2},
    }
    for name, options in schedules.items():
        design = CompetingRisksDesign(500, **options)
        fine = design.incidence(np.linspace(0, 10, 101))
        wanted = {
            f"cause {k + 1} by {t}": _of_states("predict_incidence", t, k, fine[10 * t, k])
            for k in (0, 1)
            for t in (4, 10)
        }
        lost = integrate.simpson(fine[:, 1], dx=0.1)
        wanted["time lost to cause 2"] = _of_states("time_lost", 10, 1, lost)
        yield f"competing risks, {name}", design, WaldCI(CompetingRisks()), wanted, 200


@dataclass(frozen=True)
class _Confounded:
    """500 subjects with imperfect tests. Age raises the hazard, and the chance of treatment."""

    def sample(self, random_state: Seed = None) -> tuple[pd.DataFrame, PanelData]:
        rng, visits = as_generator(random_state), np.arange(2.0, 13, 2)
        age = rng.normal(size=500)
        arm = 1 * (rng.logistic(size=500) < age)
        times = 10 * (rng.exponential(size=500) / np.exp(age - 0.7 * arm)) ** (1 / 1.5)
        positive = rng.random((500, 6)) < np.where(visits >= times[:, None], 0.8, 0.02)
        y = PanelData(np.repeat(np.arange(500), 6), np.tile(visits, 500), positive.ravel())
        return pd.DataFrame({"arm": arm, "age": age}), y

    def risk(self, arm: int) -> float:
        """By time 8, had everyone been in this arm."""
        return stats.norm.expect(
            lambda age: -np.expm1(-np.exp(age - 0.7 * arm) * 0.8**1.5), lb=-9, ub=9
        )


def _fit_and_standardize(baseline: Any, X: pd.DataFrame, y: PanelData) -> pd.Series:
    return standardize(WaldCI(ProportionalHazards(baseline)).fit(X, y), X, "arm", times=8).iloc[1]


def _compared(name: str, row: pd.Series) -> dict[str, float]:
    return {"estimate": row[name], "lower": row[f"{name}_lower"], "upper": row[f"{name}_upper"]}


def _standardised() -> Iterator[tuple[str, Any, Any, dict[str, Estimand], int]]:
    """As ``_others``, for adjusted risks."""
    design, test = _Confounded(), {"sensitivity": 0.8, "specificity": 0.98}
    without, treated = design.risk(0), design.risk(1)
    truths = {"risk_difference": treated - without, "risk_ratio": treated / without}
    wanted = {name: Estimand(partial(_compared, name), truth) for name, truth in truths.items()}
    kinds: dict[Any, dict[str, Any]] = {
        ParametricMLE: {"estimate": list(test)},
        MisclassifiedNPMLE: test,
        SplineMLE: test,
    }
    for kind, settings in kinds.items():
        method = partial(_fit_and_standardize, kind(**settings))
        yield f"confounding, {kind.__name__}", design, method, wanted, 400


def _of_states(method: str, time: float, place: int, truth: float) -> Estimand:
    def read(model: Any) -> dict[str, float]:
        lower, upper = (limit[place] for limit in getattr(model, f"{method}_interval")(time))
        return {"estimate": getattr(model, method)(time)[place], "lower": lower, "upper": upper}

    return Estimand(read, float(truth))


def run(settings: Settings) -> Output:
    cells = list(_cells())[:: 1 if settings.full else 17]
    times = pd.concat([_curve(settings, *cell) for cell in cells], ignore_index=True)
    summary = times.groupby(["curve", "schedule", "subjects", "smooth", "tuned"], sort=False).agg(
        lowest=("coverage", "min"),
        mean=("coverage", "mean"),
        width=("width", "mean"),
        narrow_width=("narrow_width", "mean"),
        warned=("warned", "first"),
        failures=("failures", "first"),
    )
    summary["width"] /= summary.pop("narrow_width")
    others = []
    rest = [*_others(), *_chains(), *_causes(), *_standardised()]
    for name, design, method, estimands, replicates in rest[:: 1 if settings.full else 7]:
        study = settings.study(
            {name: design},
            {"limits": method},
            None,
            replicates if settings.full else 2,
            estimands=estimands,
        )
        counts = study.summary().iloc[0]
        others.append(study.performance().assign(warned=counts["warnings"] / counts["replicates"]))
    figure = new_figure(7.5, 1.5 + 0.25 * len(cells))
    plot_coverage(times, ax=figure.subplots())
    tables = {
        "summary": summary.reset_index(),
        "cells": times,
        "others": pd.concat(others, ignore_index=True),
    }
    return tables | {"tests": rows(settings)}, figure
