"""How often ``compare_groups`` and each check of ``check_fit`` reject, rightly or wrongly."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from ..._typing import Array, Seed
from ...estimators import (
    AcquisitionClearance,
    CompetingRisks,
    MisclassifiedNPMLE,
    MultiState,
    ParametricMLE,
    ProportionalHazards,
    SplineMLE,
    TurnbullNPMLE,
)
from ...inference import check_fit, compare_groups, plan_study
from ...likelihood import SensitivityCurve, Validation
from ...outcomes import CompetingRisksData, IntervalData, PanelData
from .._estimand import Estimand
from .._state_designs import ClearanceDesign, MultiStateDesign
from .._visit_designs import PanelDesign
from ._common import Settings

_CURVE, _VISITS = stats.weibull_min(1.5, scale=5), np.arange(1.0, 7)
_ACCURACY: dict[str, Any] = {"sensitivity": 0.85, "specificity": 0.97}
_VALIDATED: dict[str, Any] = {"sensitivity": Validation(34, 40), "specificity": Validation(97, 100)}
_NPMLE, _WEIBULL = MisclassifiedNPMLE(**_ACCURACY), ParametricMLE(**_ACCURACY)
_REPEATS = PanelDesign(1000, _CURVE, visits=_VISITS, **_ACCURACY, error_correlation=0.5)
_WANING: dict[str, Any] = _ACCURACY | {"sensitivity": SensitivityCurve([0, 1, 5], [0.3, 0.9, 0.5])}
GRADES = MultiStateDesign(
    500,
    {(1, 2): 0.12, (2, 3): 0.2, (1, 4): 0.04, (2, 4): 0.08, (3, 4): 0.3},
    misclassification={(1, 2): 0.05, (2, 1): 0.1, (2, 3): 0.08, (3, 2): 0.1},
    exact=[4],
    gap=stats.uniform(0.5, 1.5),
)
_SWABS, _CHAINS = ClearanceDesign(500), ("observed and expected", "Markov property")
_RARE = 0.15  # the hazard of a vaccine trial's controls, over that of the curve
_GROUPS, _EFFECT = "compare_groups", "constant effect of x0"
_ERRORS = ("accuracy", "repeated errors")
_QUICK = ("cutoffs that differ", "late entry", "18 exact times", "outbreak")

Rng = np.random.Generator


def rows(settings: Settings) -> pd.DataFrame:
    """A row for each design and test. Where the hypothesis is false, ``rejection`` is the power."""
    cases = {name: case for name, case in _cases().items() if settings.full or name in _QUICK}
    return pd.concat([_rows(settings, *each) for each in cases.items()], ignore_index=True)


class _Case(NamedTuple):
    draw: Callable[[Rng], tuple[Array, Any]]  # the arms and the records
    estimator: Any
    tests: tuple[str, ...]
    replicates: int
    hypothesis: str = "true"


@dataclass(frozen=True)
class _Design:
    draw: Callable[[Rng], tuple[Array, Any]]

    def sample(self, random_state: Seed) -> tuple[Array, Any]:
        return self.draw(np.random.default_rng(random_state))  # type: ignore[arg-type]


def _rows(settings: Settings, name: str, case: _Case) -> pd.DataFrame:
    study = settings.study(
        {name: _Design(case.draw)},
        {"tests": partial(_p_values, case.estimator, _GROUPS in case.tests)},
        None,
        case.replicates if settings.full else 10,
        estimands={test: Estimand(partial(_pick, test), 0.0) for test in case.tests},
    )
    performance, each = study.performance().set_index("estimand"), study.estimates()
    each = each.assign(tiny=each["p_value"] < 0.001, warned=each["warning"].fillna("") != "")
    made = each.dropna(subset="p_value").groupby("estimand", observed=True)
    columns = {
        "design": name,
        "hypothesis": case.hypothesis,
        "replicates": made.size(),
        "rejection": performance["rejection"],
        "rejection_mcse": performance["rejection_mcse"],
        "below_0_001": made["tiny"].mean(),
        "warned": made["warned"].mean(),
    }
    table = pd.DataFrame(columns, index=list(case.tests))
    table.insert(1, "test", case.tests)
    return table


def _p_values(estimator: Any, of_groups: bool, X: Array, y: Any) -> dict[str, float]:
    if of_groups:
        cause = 0 if isinstance(y, CompetingRisksData) else None
        return {_GROUPS: compare_groups(estimator, y, X, cause=cause).p_value}
    return dict(check_fit(estimator, X[:, None] if X.any() else None, y)["p_value"])


def _pick(test: str, p_values: dict[str, float]) -> dict[str, float]:
    return {"p_value": p_values.get(test, np.nan)}


def _cases() -> dict[str, _Case]:
    groups, shape, turnbull, plain = (_GROUPS,), ("shape",), TurnbullNPMLE(), ParametricMLE()
    true: dict[str, tuple[Any, Any, Any, int]] = {
        "cutoffs that differ": (_cut_off, turnbull, groups, 600),
        "early cutoffs, exact times": (partial(_cut_off, latest=4, days=0), turnbull, groups, 250),
        "60 and 240, a third of the visits": (_unequal_visits, _NPMLE, groups, 500),
        "one cause, while another differs": (_other_cause_differs, CompetingRisks(), groups, 400),
        "30 subjects": (partial(_trial, n=30), _NPMLE, groups, 500),
        "late entry": (_late_entry, plain, shape, 600),
        "log-normal in whole days": (_whole_days, ParametricMLE("lognormal"), shape, 600),
        "18 exact times": (partial(_exact, n=18), plain, shape, 600),
        "50 exact times": (partial(_exact, n=50), plain, shape, 500),
        "three visits": (_three_visits, plain, shape, 500),
        "a spline": (_late_entry, SplineMLE(), shape, 300),
        "five readers at one time": (_readers, _NPMLE, _ERRORS, 300),
        "a correlation of 0.5, estimated": (
            partial(_of_design, _REPEATS),
            ParametricMLE(**_ACCURACY, estimate="error_correlation"),
            (*_ERRORS, "shape"),
            200,
        ),
        "a sensitivity curve": (
            partial(_of_design, PanelDesign(500, _CURVE, visits=_VISITS, **_WANING)),
            ParametricMLE(**_WANING),
            (*_ERRORS, "shape"),
            200,
        ),
        "clearance": (
            partial(_of_design, _SWABS),
            AcquisitionClearance(estimate=["sensitivity", "specificity"]),
            _CHAINS,
            400,
        ),
        "four states": (
            partial(_of_design, GRADES),
            MultiState(list(GRADES.rates), misclassification=GRADES.misclassification),
            _CHAINS,
            400,
        ),
        "six tests, regression": (
            partial(_trial, n=300, ratio=1.5),
            ProportionalHazards(_WEIBULL),
            (*_ERRORS, "shape", _EFFECT),
            400,
        ),
    }
    false: dict[str, tuple[Any, Any, Any, int]] = {
        "overstated accuracy": (_overstated, MisclassifiedNPMLE(0.9, 0.99), _ERRORS[:1], 20),
        "error-prone people": (_error_prone, _NPMLE, _ERRORS[1:], 200),
        "a correlation of 0.5": (partial(_of_design, _REPEATS), _WEIBULL, _ERRORS[1:], 50),
        "clearance, errors ignored": (
            partial(_of_design, _SWABS),
            AcquisitionClearance(),
            _CHAINS[1:],
            50,
        ),
        "outbreak": (_outbreak, _WEIBULL, shape, 20),
        "waning effect": (_waning, ProportionalHazards(_NPMLE), (_EFFECT,), 60),
        "cutoffs, hazard ratio 2.5": (partial(_cut_off, ratio=2.5), turnbull, groups, 60),
    }
    for label, ratio, level, accuracy, replicates in [
        ("0.6", 0.6, 1.0, _ACCURACY, 300),
        ("0.1, validated", 0.1, _RARE, _VALIDATED, 80),
        ("0.01", 0.01, _RARE, _ACCURACY, 150),
    ]:
        n = plan_study(_CURVE.sf(_VISITS) ** level, ratio, power=0.9, **accuracy).n_subjects
        draw = partial(_trial, n=n, ratio=ratio, level=level)
        name = f"planned for 90%, hazard ratio {label}"
        false[name] = (draw, MisclassifiedNPMLE(**accuracy), groups, replicates)
    return {name: _Case(*case) for name, case in true.items()} | {
        name: _Case(*case, "false") for name, case in false.items()
    }


def _of_design(design: Any, rng: Rng) -> tuple[Array, Any]:
    return np.zeros(design.n_subjects), design.sample(rng)


def _events(rng: Rng, ratios: Array) -> Array:
    return _CURVE.isf(rng.random(len(ratios)) ** (1 / ratios))


def _panel(
    rng: Rng, times: Array, sensitivity: Any = 0.85, specificity: Any = 0.97, attends: Any = True
) -> PanelData:
    chance = np.where(times[:, None] <= _VISITS, sensitivity, 1 - specificity)
    subject, visit = np.nonzero(np.broadcast_to(attends, chance.shape))
    return PanelData(subject, _VISITS[visit], (rng.random(chance.shape) < chance)[subject, visit])


def _between(times: Array, visits: Array, entry: Array | None = None) -> IntervalData:
    before = visits < times[:, None]
    left = np.where(before, visits, 0 if entry is None else entry[:, None]).max(axis=1)
    return IntervalData(left, np.where(before, np.inf, visits).min(axis=1), entry=entry)


def _trial(rng: Rng, n: int, ratio: float = 1.0, level: float = 1.0) -> tuple[Array, Any]:
    arm = np.arange(n) % 2
    return arm, _panel(rng, _events(rng, level * ratio**arm))


def _unequal_visits(rng: Rng) -> tuple[Array, Any]:
    arm = np.repeat([0, 1], [60, 240])
    attends = _VISITS % (1 + 2 * arm[:, None]) == 0
    return arm, _panel(rng, _events(rng, np.ones(300)), attends=attends)


def _cut_off(rng: Rng, latest: int = 12, days: int = 1, ratio: float = 1.0) -> tuple[Array, Any]:
    """The first 200 cases that came by their cutoffs, which are later in the second arm."""
    arm = rng.integers(2, size=2000)
    times, cutoff = _events(rng, ratio**arm), rng.integers(2, latest + 1, 2000) + 2 * arm
    seen = np.flatnonzero(times <= cutoff)[:200]
    left = np.floor(times[seen]) if days else times[seen]
    return arm[seen], IntervalData(left, left + days, cutoff=cutoff[seen])


def _other_cause_differs(rng: Rng) -> tuple[Array, Any]:
    arm = np.arange(300) % 2
    times = np.array([_events(rng, np.ones(300)), rng.exponential(15 / 3**arm)])
    first = _between(times.min(axis=0), _VISITS[1::2])
    return arm, CompetingRisksData(first, np.where(first.has_event, times.argmin(axis=0), np.nan))


def _late_entry(rng: Rng) -> tuple[Array, Any]:
    times, entry = _events(rng, np.ones(1000)), rng.uniform(-1, 3, 1000).clip(0)
    seen = np.flatnonzero(times > entry)[:200]
    return 0 * seen, _between(times[seen], entry[seen, None] + 2 * _VISITS, entry[seen])


def _whole_days(rng: Rng) -> tuple[Array, Any]:
    return np.zeros(200), IntervalData.from_events(rng.lognormal(2, 0.5, 200).round(), [1] * 200)


def _exact(rng: Rng, n: int) -> tuple[Array, Any]:
    return np.zeros(n), IntervalData.from_events(_events(rng, np.ones(n)), [1] * n)


def _three_visits(rng: Rng) -> tuple[Array, Any]:
    return np.zeros(300), _between(_events(rng, np.ones(300)), _VISITS[1::2])


def _readers(rng: Rng) -> tuple[Array, Any]:
    positive = rng.random((1000, 5)) < np.where(rng.random((1000, 1)) < 0.3, 0.85, 0.03)
    subject, reader = np.indices(positive.shape).reshape(2, -1)
    return np.zeros(1000), PanelData(subject, np.ones(5000), positive.ravel(), test=reader)


def _overstated(rng: Rng) -> tuple[Array, Any]:
    return np.zeros(2000), _panel(rng, _events(rng, np.ones(2000)), 0.7, 0.95)


def _error_prone(rng: Rng) -> tuple[Array, Any]:
    """A tenth of people err five times as often as the average, which is as stated."""
    factor = np.where(rng.random((2000, 1)) < 0.1, 5, 5 / 9)
    times = _events(rng, np.ones(2000))
    return np.zeros(2000), _panel(rng, times, 1 - 0.15 * factor, 1 - 0.03 * factor)


def _outbreak(rng: Rng) -> tuple[Array, Any]:
    """The hazard is 0.1, and three times that between 2 and 3."""
    times = np.interp(rng.exponential(size=2000), [0, 0.2, 0.5, 100.5], [0, 2, 3, 1003])
    return np.zeros(2000), _panel(rng, times)


def _waning(rng: Rng) -> tuple[Array, Any]:
    """The hazard ratio is 0.5 up to time 3, and then 1."""
    arm, level = np.arange(2000) % 2, rng.exponential(size=2000)
    level += arm * np.minimum(level, -_CURVE.logsf(3) / 2)
    return arm, _panel(rng, _CURVE.isf(np.exp(-level)))
