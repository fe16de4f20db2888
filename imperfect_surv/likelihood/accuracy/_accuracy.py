"""The sensitivity and specificity of each kind of test: parse the arguments, report estimates."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy.special import xlogy

from ..._checks import check_choice, check_positive, check_probability
from ..._typing import Array
from ._sensitivity_curve import SensitivityCurve
from ._validation import Validation

CORRELATION = "error_correlation"
ESTIMABLE = ("sensitivity", "specificity", "window_sensitivity", CORRELATION)
SHARES = ("prevalence", "cure")  # which ``estimate`` may name too


class Slot(NamedTuple):
    """One probability of a correct result, or the correlation of errors.

    ``step`` indexes the steps of a window period, or the lags of a curve. A curve that starts after
    lag 0 has its first value there too, as step -1.
    """

    parameter: str
    kind: Any
    step: int = 0

    @property
    def is_specificity(self) -> bool:
        return self.parameter == "specificity"


@dataclass(frozen=True)
class Accuracy:
    """For each kind of test its specificity, and its sensitivities in the order of time.

    Any correlation of errors is the last slot.
    """

    slots: tuple[Slot, ...]
    values: Array
    windows: dict[Any, Array]  # by kind of test, the time from the event to each step's end
    unknown: dict[str, list[int]]  # each estimated parameter, and the slots that share it
    validations: dict[str, Validation]  # the estimated parameters' validation studies, if any
    curves: dict[Any, SensitivityCurve]  # as given, by kind of test
    on_cells: bool  # whether the pieces are for a nonparametric curve

    @property
    def is_correlated(self) -> bool:
        return self.slots[-1].parameter == CORRELATION

    @property
    def n_chances(self) -> int:
        """How many slots are probabilities of a correct result."""
        return len(self.slots) - self.is_correlated

    @property
    def before_event(self) -> Array:
        """Which slots apply before the event."""
        return np.array([slot.is_specificity for slot in self.slots])

    @property
    def may_err(self) -> bool:
        return bool(self.values[: self.n_chances].min() < 1)

    @property
    def counts(self) -> Array:
        """The numbers of wrong and correct validation results, for each estimated parameter."""
        studies = map(self.validations.get, self.unknown)
        return np.reshape(
            [(s.total - s.correct, s.correct) if s else (0, 0) for s in studies], (-1, 2)
        )

    @property
    def log_likelihood(self) -> float:
        """The binomial log-likelihood of the validation counts, without its constant."""
        return float(
            xlogy(self.counts, np.column_stack([1 - self.estimates, self.estimates])).sum()
        )

    def redrawn(self, rng: np.random.Generator) -> "Accuracy":
        return replace(self, validations={k: v._redrawn(rng) for k, v in self.validations.items()})

    @property
    def estimates(self) -> Array:
        return np.array([self.values[slots[0]] for slots in self.unknown.values()])

    def at(self, estimates: Array) -> "Accuracy":
        values = self.values.copy()
        for slots, estimate in zip(self.unknown.values(), estimates, strict=True):
            values[slots] = estimate
        return replace(self, values=values)

    def with_correlation(self, value: float) -> "Accuracy":
        """At this correlation, which is then taken as known."""
        unknown = {name: slots for name, slots in self.unknown.items() if name != CORRELATION}
        return replace(self, values=np.append(self.values[:-1], value), unknown=unknown)

    def excess(self, kind: Any) -> tuple[Array, Array]:
        """The lags of a test's steps or corners, and its sensitivity there less the false
        positives."""
        specificity, *own = (
            k for k, s in enumerate(self.slots[: self.n_chances]) if s.kind == kind
        )
        return np.append(0.0, self.windows[kind]), self.values[own] - 1 + self.values[specificity]

    @property
    def leaves_no_trace(self) -> bool:
        """Whether every sensitivity ends within 0.02 of the false positives."""
        return all(abs(self.excess(kind)[1][-1]) <= 0.02 for kind in self.windows)

    def rises_by(self, kind: Any, shares: Array) -> Array:
        """The lags at which a curve's excess first reaches these shares of its peak, or else 0."""
        lags, excess = self.excess(kind)
        if kind not in self.curves:
            return 0 * shares
        rising = slice(np.argmax(excess) + 1)
        return np.interp(shares * excess.max(), np.maximum.accumulate(excess[rising]), lags[rising])

    def fades_after(self, kind: Any) -> float:
        """The lag from which a curve stays below a tenth of that excess's peak, or infinity."""
        lags, excess = self.excess(kind)
        if kind not in self.curves or excess[-1] >= (faint := excess.max() / 10) or faint <= 0:
            return np.inf
        last = np.flatnonzero(excess >= faint)[-1]
        return float(np.interp(faint, excess[[last + 1, last]], lags[[last + 1, last]]))

    def estimates_all(self, parameter: str) -> bool:
        """Whether every value of ``parameter`` is estimated, and none has validation data."""
        free = (slots for name, slots in self.unknown.items() if name not in self.validations)
        unknown = {slot for slots in free for slot in slots}
        wanted = {i for i, slot in enumerate(self.slots) if slot.parameter == parameter}
        return bool(wanted) and wanted <= unknown

    def report(self, parameter: str, given: Any) -> Any:
        """The parameter's values in the form of ``given``, or by test if estimated by test."""
        if parameter == CORRELATION:
            return float(self.values[-1]) if self.is_correlated else 0.0
        by_kind: dict[Any, Any] = {}
        for slot, value in zip(self.slots, self.values.tolist(), strict=True):
            if slot.parameter == parameter and slot.step >= 0:
                by_kind.setdefault(slot.kind, []).append(value)
        by_kind = {kind: v[0] if len(v) == 1 else tuple(v) for kind, v in by_kind.items()}
        for kind, values in by_kind.items():
            if isinstance(curve := _for_kind(given, parameter, kind), SensitivityCurve):
                by_kind[kind] = SensitivityCurve(
                    curve.lags, np.broadcast_to(values, len(curve.lags))
                )
        if isinstance(given, Mapping):
            return {**given, **by_kind}
        if any(name.startswith(f"{parameter} of ") for name in self.unknown):
            return by_kind
        return next(iter(by_kind.values()), None)


def read_accuracy(
    kinds: tuple[Any, ...],
    sensitivity: Any = 1.0,
    specificity: Any = 1.0,
    window: Any = None,
    window_sensitivity: Any = None,
    error_correlation: Any = 0.0,
    estimate: Any = (),
    on_cells: bool = False,
) -> Accuracy:
    settings = sensitivity, specificity, window_sensitivity, error_correlation
    given = dict(zip(ESTIMABLE, settings, strict=True))
    _check_window_names(kinds, window, given)
    entries: dict[Slot, Any] = {}
    windows, curves = {}, {}
    for kind in kinds:
        entries[Slot("specificity", kind)] = _for_kind(specificity, "specificity", kind)
        windows[kind], steps = _window(window, window_sensitivity, kind)
        entries |= {Slot("window_sensitivity", kind, i): value for i, value in enumerate(steps)}
        if not isinstance(curve := _for_kind(sensitivity, "sensitivity", kind), SensitivityCurve):
            entries[Slot("sensitivity", kind)] = curve
            continue
        if steps:
            raise ValueError(
                f"{_name('sensitivity', kind)} is a SensitivityCurve, which cannot be combined "
                "with a window on the same test. Make the window part of the curve, or give "
                "window as a mapping that names only the other tests."
            )
        fixed = {("sensitivity", None), ("sensitivity", kind)}.isdisjoint(requests(estimate))
        if fixed and set(curve._given) == {curve.values[0]}:  # a constant
            entries[Slot("sensitivity", kind)] = curve.values[0]
            continue
        curves[kind], windows[kind] = curve, curve.lags[curve.lags > 0]
        for step in range(-int(curve.lags[0] > 0), len(curve.lags)):
            entries[Slot("sensitivity", kind, step)] = curve._given[max(step, 0)]
    if _correlation(error_correlation) or CORRELATION in dict(requests(estimate)):
        entries[Slot(CORRELATION, None)] = error_correlation
    values = {slot: _as_probability(value, _name(*slot[:2])) for slot, value in entries.items()}
    _check_informative(values)
    unknown = _unknown(entries, given, curves, estimate)
    studies = {name: [*entries.values()][places[0]] for name, places in unknown.items()}
    validations = {name: study for name, study in studies.items() if isinstance(study, Validation)}
    return Accuracy(
        tuple(values), np.array([*values.values()]), windows, unknown, validations, curves, on_cells
    )


def with_validations(accuracy: Any, change: Callable[[Validation], Any]) -> Any:
    """An accuracy argument of any form, with ``change`` applied to each ``Validation`` in it."""
    if isinstance(accuracy, Mapping):
        return {kind: with_validations(part, change) for kind, part in accuracy.items()}
    if isinstance(accuracy, list | tuple):
        return [with_validations(part, change) for part in accuracy]
    if isinstance(accuracy, SensitivityCurve):
        return SensitivityCurve(accuracy.lags, with_validations(accuracy._given, change))
    return change(accuracy) if isinstance(accuracy, Validation) else accuracy


def _correlation(value: Any) -> float:
    if isinstance(value, bool) or not (isinstance(value, Real) and 0 <= float(value) < 1):
        raise ValueError(
            f"error_correlation must be one number, at least 0 and below 1, but is {value!r}. To "
            'estimate it, add "error_correlation" to estimate.'
        )
    return float(value)


def _check_informative(values: dict[Slot, float]) -> None:
    for kind in (slot.kind for slot in values if slot.is_specificity):
        false_positive = 1 - values[Slot("specificity", kind)]
        own = [p for slot, p in values.items() if slot[:2] == ("sensitivity", kind)]
        if np.allclose(own, false_positive, rtol=0, atol=1e-12):
            raise ValueError(
                f"{_name('sensitivity plus specificity', kind)} equals 1, so a result says "
                "nothing about the event. Check both values."
            )


def _name(parameter: str, kind: Any) -> str:
    return parameter if kind is None else f"{parameter} of {kind!r}"


def _for_kind(given: Any, parameter: str, kind: Any) -> Any:
    if not isinstance(given, Mapping):
        return given
    if kind is None:
        raise ValueError(
            f"{parameter} is given by test name, but the tests have no names. Pass test= to "
            "PanelData, or give one value."
        )
    if kind not in given:
        raise ValueError(
            f"{parameter} has no value for the test {kind!r}, only for {list(given)}. Add one."
        )
    return given[kind]


def _as_probability(value: Any, name: str) -> float:
    if isinstance(value, SensitivityCurve):
        raise ValueError(f"{name} cannot be a SensitivityCurve. Pass the curve as sensitivity.")
    if isinstance(value, Validation):
        return value.correct / value.total
    return check_probability(value, name)


def _check_window_names(kinds: tuple[Any, ...], window: Any, given: dict[str, Any]) -> None:
    """Refuse unknown test names in ``window``: a misspelt test would silently get no window."""
    if window is None and given["window_sensitivity"] is not None:
        raise ValueError("window_sensitivity needs window, the time for which it holds.")
    known = set(kinds).union(
        *(given[name] for name in ESTIMABLE[:2] if isinstance(given[name], Mapping))
    )
    for kind in window if isinstance(window, Mapping) else ():
        if kind not in known:
            raise ValueError(f"window names the test {kind!r}, but the tests are {list(kinds)}.")


def _window(window: Any, window_sensitivity: Any, kind: Any) -> tuple[Array, list[Any]]:
    ends = window.get(kind) if isinstance(window, Mapping) else window
    if ends is None:
        if isinstance(window_sensitivity, Mapping) and window_sensitivity.get(kind) is not None:
            raise ValueError(f"window_sensitivity names the test {kind!r}, which has no window.")
        return np.empty(0), []
    ends = [
        check_positive(end, _name("window", kind), or_zero=True)
        for end in np.atleast_1d(ends).tolist()
    ]
    if ends == [0]:
        return np.empty(0), []
    steps = _for_kind(window_sensitivity, "window_sensitivity", kind)
    if steps is None or len(np.atleast_1d(steps)) != len(ends):
        raise ValueError(
            f"{_name('window', kind)} needs one window_sensitivity for each of its {len(ends)} "
            f"steps, but got {steps!r}."
        )
    if np.any(np.diff(ends, prepend=0) <= 0):
        raise ValueError(
            f"{_name('window', kind)} must increase, since each value is the time from the "
            f"event to the end of a step, but is {ends}."
        )
    return np.array(ends), np.atleast_1d(steps).tolist()


def requests(estimate: Any) -> Iterator[tuple[str, Any]]:
    """Each parameter that ``estimate`` names, with its test or None for all."""
    entries: list[Any]
    if isinstance(estimate, Mapping):
        entries = list(estimate.items())
    else:
        entries = [estimate] if isinstance(estimate, str) else list(estimate or ())
    for entry in entries:
        pair = isinstance(entry, tuple | list) and len(entry) == 2
        parameter, kinds = entry if pair else (entry, None)
        check_choice(parameter, "Each name in estimate", ESTIMABLE + SHARES)
        for kind in kinds if isinstance(kinds, tuple | list) else [kinds]:
            yield parameter, kind


def _unknown(
    entries: dict[Slot, Any], given: dict[str, Any], curves: dict[Any, Any], estimate: Any
) -> dict[str, list[int]]:
    slots, names = list(entries), dict[int, str]()

    def name_of(slot: Slot, by_kind: bool) -> str:
        """A single value given for all tests is estimated as one common parameter."""
        own = by_kind or isinstance(given[slot.parameter], Mapping)
        name = _name(slot.parameter, slot.kind if own else None)
        if slot.parameter == "sensitivity" and slot.kind in curves:
            return f"{name} at lag {curves[slot.kind].lags[max(slot.step, 0)]:.10g}"
        stepped = any(other.step for other in slots if other[:2] == slot[:2])
        return name + f", step {slot.step + 1}" * stepped

    for parameter, kind in requests(estimate):
        if parameter in SHARES:
            continue
        chosen = [s for s in slots if s.parameter == parameter and kind in (None, s.kind)]
        if not chosen:
            raise ValueError(
                f"estimate names {_name(parameter, kind)}, but no test in the data has one. "
                "Check the test's name; window_sensitivity also needs a window, and "
                "error_correlation is common to all tests."
            )
        names |= {slots.index(slot): name_of(slot, kind is not None) for slot in chosen}
    for place, (slot, value) in enumerate(entries.items()):
        if isinstance(value, Validation):
            names[place] = name_of(slot, False)
    return {name: [i for i in names if names[i] == name] for name in names.values()}
