"""The sensitivity and specificity of each kind of test: parse the arguments, report estimates."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import xlogy

from ..._checks import check_choice, check_positive, check_probability
from ..._typing import Array
from ._validation import Validation

ESTIMABLE = ("sensitivity", "specificity", "window_sensitivity")
SHARES = ("prevalence", "cure")  # which ``estimate`` may name too


class Slot(NamedTuple):
    """One probability of a correct result. ``step`` indexes the steps of a window period."""

    parameter: str
    kind: Any
    step: int = 0


@dataclass(frozen=True)
class Accuracy:
    """For each kind of test: its specificity, window-period sensitivities and full sensitivity."""

    slots: tuple[Slot, ...]
    values: Array
    windows: dict[Any, Array]  # by kind of test, the time from the event to each step's end
    unknown: dict[str, list[int]]  # each estimated parameter, and the slots that share it
    validations: dict[str, Validation]  # the estimated parameters' validation studies, if any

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

    def estimates_all(self, parameter: str) -> bool:
        """Whether every value of ``parameter`` is estimated, and none has validation data."""
        free = (slots for name, slots in self.unknown.items() if name not in self.validations)
        unknown = {slot for slots in free for slot in slots}
        wanted = {i for i, slot in enumerate(self.slots) if slot.parameter == parameter}
        return bool(wanted) and wanted <= unknown

    def report(self, parameter: str, given: Any) -> Any:
        """The parameter's values in the form of ``given``, or by test if estimated by test."""
        by_kind: dict[Any, Any] = {}
        for slot, value in zip(self.slots, self.values.tolist(), strict=True):
            if slot.parameter == parameter:
                by_kind.setdefault(slot.kind, []).append(value)
        by_kind = {kind: v[0] if len(v) == 1 else tuple(v) for kind, v in by_kind.items()}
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
    estimate: Any = (),
) -> Accuracy:
    given = dict(zip(ESTIMABLE, (sensitivity, specificity, window_sensitivity), strict=True))
    _check_window_names(kinds, window, given)
    entries: dict[Slot, float] = {}
    windows = {}
    for kind in kinds:
        right_negative = _probability(specificity, "specificity", kind)
        right_positive = _probability(sensitivity, "sensitivity", kind)
        if abs(right_negative + right_positive - 1) < 1e-12:
            raise ValueError(
                f"{_name('sensitivity plus specificity', kind)} equals 1, so a result says "
                "nothing about the event. Check both values."
            )
        windows[kind], steps = _window(window, window_sensitivity, kind)
        entries[Slot("specificity", kind)] = right_negative
        entries |= {Slot("window_sensitivity", kind, i): value for i, value in enumerate(steps)}
        entries[Slot("sensitivity", kind)] = right_positive
    slots = tuple(entries)
    unknown = _unknown(slots, given, estimate)
    studies = {name: _validation(slots[places[0]], given) for name, places in unknown.items()}
    validations = {name: study for name, study in studies.items() if study}
    return Accuracy(slots, np.array([*entries.values()]), windows, unknown, validations)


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


def _probability(given: Any, parameter: str, kind: Any) -> float:
    return _as_probability(_for_kind(given, parameter, kind), _name(parameter, kind))


def _as_probability(value: Any, name: str) -> float:
    return (
        value.correct / value.total
        if isinstance(value, Validation)
        else check_probability(value, name)
    )


def _validation(slot: Slot, given: dict[str, Any]) -> Validation | None:
    value = np.atleast_1d(_for_kind(given[slot.parameter], slot.parameter, slot.kind))[slot.step]
    return value if isinstance(value, Validation) else None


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


def _window(window: Any, window_sensitivity: Any, kind: Any) -> tuple[Array, list[float]]:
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
    name = _name("window_sensitivity", kind)
    return np.array(ends), [_as_probability(step, name) for step in np.atleast_1d(steps).tolist()]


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


def _unknown(slots: tuple[Slot, ...], given: dict[str, Any], estimate: Any) -> dict[str, list[int]]:
    names = {}
    for parameter, kind in requests(estimate):
        if parameter in SHARES:
            continue
        chosen = [s for s in slots if s.parameter == parameter and kind in (None, s.kind)]
        if not chosen:
            raise ValueError(
                f"estimate names {_name(parameter, kind)}, but no test in the data has one. "
                "Check the test's name; window_sensitivity also needs a window."
            )
        # A single value given for all tests is estimated as one common parameter.
        shared = kind is None and not isinstance(given[parameter], Mapping)
        for slot in chosen:
            step = f", step {slot.step + 1}" if any(s.step for s in chosen) else ""
            names[slots.index(slot)] = _name(parameter, None if shared else slot.kind) + step
    for place, slot in enumerate(slots):
        if _validation(slot, given):
            own = slot.kind if isinstance(given[slot.parameter], Mapping) else None
            stepped = any(s.step for s in slots if s[:2] == slot[:2])
            names[place] = _name(slot.parameter, own) + f", step {slot.step + 1}" * stepped
    return {name: [i for i in names if names[i] == name] for name in names.values()}
