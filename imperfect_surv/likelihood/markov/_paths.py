"""Each subject's follow-up as steps, within which the rates are constant."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..._ragged import distinct, offsets_of, owners, take_groups
from ..._typing import Array
from ..curves import Covariates

NOTHING = 0  # the code of a step that ends in no observation


@dataclass(frozen=True)
class Visits:
    """Subject ``i`` has the visits ``offsets[i]:offsets[i + 1]``, in the order of time."""

    offsets: Array
    time: Array
    code: Array  # of what was observed: a row of the chain's emissions
    is_entry: Array  # whether the state was entered at that very time
    start: Array  # each subject's time at which the initial shares hold
    exposure_end: Array  # after which the first transition has the rate 0

    @classmethod
    def at(cls, start: Array, end: Array) -> "Visits":
        """One visit for each subject, at which nothing is observed."""
        size = len(start)
        blank = np.full(size, NOTHING), np.zeros(size, dtype=bool)
        return cls(
            np.arange(size + 1), np.maximum(end, start), *blank, start, np.full(size, np.inf)
        )


@dataclass(frozen=True)
class Paths:
    """Subject ``i`` has the steps ``offsets[i]:offsets[i + 1]``.

    A step lets time pass, or is the jump into a state at a known time. It ends in an observation.
    """

    offsets: Array
    duration: Array
    is_jump: Array
    code: Array
    visit: Array  # the visit at which it ends, or -1
    row: Array  # of the covariates
    period: Array  # between the breaks
    is_exposed: Array
    is_watched: Array  # whether an entry into a state with exact times would have been recorded

    @classmethod
    def of(
        cls,
        visits: Visits,
        subjects: Array,
        covariates: Covariates,
        breaks: Array,
        run_in: Array | float,
        watched: bool = False,
    ) -> "Paths":
        """``subjects`` are those of ``covariates``. ``run_in`` more passes before each start."""
        owner, time, visit = _with_changes(
            visits, subjects, covariates, breaks, bool(np.any(run_in))
        )
        first = np.flatnonzero(np.diff(owner, prepend=-1))
        duration = np.diff(time, prepend=0.0)
        duration[first] = time[first] - visits.start + run_in
        at_start = (visit == visits.offsets[owner]) & (time == visits.start[owner])
        each = 1 + (visits.is_entry[visit] & (visit >= 0) & ~at_start)
        owner, time, visit, duration = (np.repeat(a, each) for a in (owner, time, visit, duration))
        is_jump = np.zeros(len(time), dtype=bool)
        is_jump[np.cumsum(each)[each > 1] - 1] = True
        duration[is_jump], visit[np.roll(is_jump, -1)] = 0.0, -1
        timeline, who = covariates.timeline, subjects[owner]
        # The rates before a start are those just after it.
        at = np.where(time > visits.start[owner], time, np.nextafter(time, np.inf))
        return cls(
            offsets_of(np.bincount(owner, minlength=len(subjects))),
            duration,
            is_jump,
            np.where(visit >= 0, visits.code[visit], NOTHING),
            visit,
            who if timeline is None else timeline.rows_at(who, at),
            np.searchsorted(breaks, at),
            at <= visits.exposure_end[owner],
            watched & ~is_jump & (time > visits.start[owner]),
        )

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def take(self, subjects: Array) -> "Paths":
        steps, offsets = take_groups(self.offsets, subjects)
        taken = {field.name: getattr(self, field.name)[steps] for field in fields(self)[1:]}
        return replace(self, offsets=offsets, **taken)

    def runs(self, n_steps: int) -> list[slice]:
        """Batches of whole subjects, to limit memory."""
        cuts = np.searchsorted(self.offsets, np.arange(0, self.offsets[-1], n_steps))
        return [slice(*ends) for ends in pairwise(np.unique(np.append(cuts, len(self))))]


class Batch:
    """Paths sorted by step number and then by falling length, so that each round is a slice.

    ``group`` numbers the steps' distinct rates, and ``first`` has one step of each group.
    """

    def __init__(self, paths: Paths, pattern: Array) -> None:
        """Rows of covariates with the same ``pattern`` are equal."""
        self.paths, lengths = paths, np.diff(paths.offsets)
        self.subjects = np.argsort(-lengths, kind="stable")
        counts = np.cumsum(np.bincount(lengths)[:0:-1])[::-1]
        edges = offsets_of(counts)
        self.rounds = [slice(*ends) for ends in pairwise(edges.tolist())]
        self.owner = np.arange(edges[-1]) - np.repeat(edges[:-1], counts)  # a place in subjects
        self.steps = paths.offsets[self.subjects][self.owner] + owners(edges)
        self.place = np.argsort(self.subjects)
        self.last = edges[lengths - 1] + self.place  # each subject's last step
        kind = (pattern[paths.row] * (paths.period.max() + 1) + paths.period) * 2 + paths.is_exposed
        self.first, group = distinct(2 * kind + paths.is_watched)
        self.group = group[self.steps]

    @cached_property
    def timing(self) -> tuple[Array, Array, Array]:
        """Each step's group, its duration, and whether it is a jump."""
        return self.group, self.paths.duration[self.steps], self.paths.is_jump[self.steps]


def _with_changes(
    visits: Visits, subjects: Array, covariates: Covariates, breaks: Array, at_start: bool
) -> tuple[Array, Array, Array]:
    """The visits, and the times between them at which rates change: subject, time, visit or -1."""
    everyone = np.arange(len(subjects))
    parts = [(np.repeat(everyone, len(breaks)), np.tile(breaks, len(everyone)))]
    parts.append((everyone, visits.exposure_end))
    if covariates.timeline is not None:
        rows, offsets = take_groups(covariates.timeline.offsets, subjects)
        parts.append((owners(offsets), covariates.timeline.start[rows]))
    who, when = map(np.concatenate, zip(*parts, strict=True))
    inside = (when > visits.start[who]) & (when < visits.time[visits.offsets[1:] - 1][who])
    who = np.append(everyone[: len(everyone) * at_start], who[inside])
    when = np.append(visits.start[: len(everyone) * at_start], when[inside])
    owner, time, visit = owners(visits.offsets), visits.time, np.arange(len(visits.time))
    if not len(who):
        return owner, time, visit
    owner, time, visit = np.append(who, owner), np.append(when, time), np.append(0 * who - 1, visit)
    order = np.lexsort((time, owner))
    return owner[order], time[order], visit[order]
