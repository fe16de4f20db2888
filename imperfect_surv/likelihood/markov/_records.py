"""States or test results at visits, as the codes that a chain reads."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._ragged import offsets_of, owners, take_groups
from ..._typing import Array
from ...outcomes import PanelData, StateData, find_labels, refuse
from ._errors import ALIVE, Errors, code_of
from ._paths import NOTHING, Visits


@dataclass(frozen=True)
class Records:
    visits: Visits
    seen: Array  # each visit's state as it was read, or -1
    is_sure: Array  # whether a visit is verified, or in a state with exact times
    known_state: Array  # each subject's first state if it is known without error, or -1
    is_given: Array  # whether the subject is in the study because of their first state
    timed_states: tuple[int, ...] = ()  # those that are recorded when they are entered

    def __len__(self) -> int:
        return len(self.is_given)

    def take(self, subjects: Array) -> "Records":
        visits = self.visits
        rows, offsets = take_groups(visits.offsets, subjects)
        own = visits.time[rows], visits.code[rows], visits.is_entry[rows]
        visits = Visits(offsets, *own, visits.start[subjects], visits.exposure_end[subjects])
        each = self.known_state[subjects], self.is_given[subjects]
        return Records(visits, self.seen[rows], self.is_sure[rows], *each, self.timed_states)

    def from_zero(self) -> "Records":
        """With the initial shares at time 0, and not at each first visit."""
        start = np.where(self.is_given, self.visits.start, 0.0)
        return replace(self, visits=replace(self.visits, start=start))

    def given_known_states(self) -> "Records":
        """Conditional on the first states that are known."""
        return replace(self, is_given=self.is_given | (self.known_state >= 0))

    @property
    def is_examined(self) -> Array:
        """Whether each subject has any visit."""
        return self.visits.code[self.visits.offsets[1:] - 1] != NOTHING


def read_tests(y: PanelData, errors: Errors) -> Records:
    """An entry counts as a visit at which the subject was verified to be free."""
    owner, entered = owners(y.offsets), np.isfinite(y.entry)
    refuse(
        y.time < y.entry[owner],
        lambda j: (
            f"{y._who(owner[j])} has a test at {y.time[j]:g}, before the entry at "
            f"{y.entry[owner[j]]:g}. An infection that clears cannot select people by never having "
            "come, so entry means only that the subject is free then. Leave it out."
        ),
    )
    added = np.flatnonzero(entered | (np.diff(y.offsets) == 0))
    where, seen = y.offsets[added], y.result.astype(np.intp)
    codes = np.where(entered[added], code_of(0 * added, 0 * added - 1, 2), NOTHING)
    time = np.insert(y.time, where, np.where(entered, y.entry, 0.0)[added])
    code = np.insert(code_of(seen, y._kind.astype(np.intp), 2), where, codes)
    offsets = y.offsets + offsets_of(np.isin(np.arange(len(y)), added))
    seen = np.insert(seen, where, np.where(entered[added], 0, -1))
    sure = np.insert(errors.is_perfect[y._kind], where, entered[added])
    first, verified = offsets[:-1], np.insert(np.zeros(len(y.time), bool), where, entered[added])
    visits = Visits(offsets, time, code, np.zeros(len(time), bool), time[first], y.exposure_end)
    return Records(visits, seen, verified, np.where(sure, seen, -1)[first], entered)


def read_states(y: StateData, states: Sequence[Any], errors: Errors) -> Records:
    labels = np.array(states, dtype=object)
    place = np.append(find_labels(np.array(y._states, dtype=object), labels), -1)
    seen, owner = place[y._code], owners(y.offsets)
    refuse(
        (seen < 0) & (y._code >= 0),
        lambda j: (
            f"{y._who(owner[j])} is in the state {y._states[y._code[j]]!r} at time {y.time[j]:g}, "
            f"but transitions has only {list(states)}. Add it there, or correct the row. A visit "
            "with no examination needs a blank."
        ),
    )
    timed = tuple(find_labels(np.array(y.exact, dtype=object), labels).tolist())
    exact = np.isin(seen, timed) & (seen >= 0)
    sure = y.verified | exact | errors.is_perfect[0]
    code = np.where(seen < 0, ALIVE, code_of(seen, np.where(sure, -1, 0), len(states)))
    # A state is entered where the last row that has a state shows another.
    first, rows = y.offsets[:-1], np.arange(len(seen))
    earlier = np.append(-1, np.maximum.accumulate(np.where(seen >= 0, rows, -1))[:-1])
    stays = (earlier >= first[owner]) & (seen[earlier] == seen)
    visits = Visits(y.offsets, y.time, code, exact & ~stays, y.time[first], np.full(len(y), np.inf))
    return Records(
        visits,
        seen,
        y.verified | exact,
        np.where(sure, seen, -1)[first],
        np.zeros(len(y), bool),
        timed,
    )


def crude_rates(records: Records, weights: Array, transitions: Array, n_states: int) -> Array:
    """Changes seen from one reading to the next over the time in between, kept to a sane range."""
    visits, read = records.visits, np.flatnonzero(records.seen >= 0)
    owner, time, seen = owners(visits.offsets)[read], visits.time[read], records.seen[read]
    first = np.diff(owner, prepend=-1) > 0
    gap = np.where(first, time - visits.start[owner], np.diff(time, prepend=0.0))
    each = weights[owner] * (gap > 0)
    if not each.any():  # so that only an equilibrium is seen
        return np.ones(len(transitions))
    before = np.where(first, 0, np.roll(seen, 1))
    counts = np.bincount(before * n_states + seen, each, n_states**2).reshape(n_states, -1)
    exposure, typical = np.bincount(before, each * gap, n_states), np.average(gap, weights=each)
    left, entered = transitions.T
    half = each[each > 0].min() / 2
    return ((counts[left, entered] + half) / (exposure[left] + 4 * half * typical)).clip(
        max=min(1 / typical, 50 / gap.max())
    )
