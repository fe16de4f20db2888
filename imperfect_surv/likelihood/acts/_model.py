"""A cumulative hazard that is a sum over episodes of exposure."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..._ragged import log_sum_exp, owners, search_within, take_groups
from ..._typing import Array
from ..core import Function, Jet, Model, Parameters, linear, log_add_exp
from ..records import ImpossibleRecordError, Pieces

_CERTAIN = 50.0  # the cap on an episode's hazard, at which infection is practically certain


class Protection(NamedTuple):
    """Reports of protection that may be missing or false."""

    reported: Array  # by episode: 1, 0, or the protected proportion if the report is missing
    shift: Array  # what protection adds to an episode's row of the design matrix
    log_ratio: float = 0.0  # the log hazard ratio of protection, if it is fixed
    false: float = 0.0  # the probability that a report of protection is false


@dataclass(frozen=True)
class Acts(Model):
    """``H_i(t) = exp(x_i . beta) (sum over episodes up to t of exp(z_e . gamma) + background t)``.

    ``coef`` holds ``gamma``, whose first entry is an intercept, and then ``beta``. ``z`` describes
    the episodes as if none were protected.
    """

    offsets: Array
    times: Array
    z: Array
    x: Array
    protection: Protection | None = None
    background: bool = False

    def hazards(self, episodes: Array, owner: Array) -> Function:
        """The hazards of ``episodes``, which belong to the subjects ``owner``."""
        design = np.vstack([self.z.T.take(episodes, axis=1), self.x.T.take(owner, axis=1)]).T
        if self.protection is None:
            return partial(_hazard, design)
        return partial(
            _mixed_hazard,
            design,
            self.protection._replace(reported=self.protection.reported[episodes]),
        )

    def cumulative_hazard(self, subjects: Array, times: Array) -> Function:
        summed = self._added if self._tallies is None else self._counted
        acts = summed(subjects, self._passed(subjects, times))
        if not self.background:
            return acts
        return partial(
            _with_background, acts, self.log_hazard(subjects, times), times.clip(0, 1e300)
        )

    def log_hazard(self, subjects: Array, times: Array) -> Function:
        """The log background hazard, which applies between episodes."""
        return partial(
            _log_background,
            np.hstack([np.zeros((len(subjects), self.z.shape[1])), self.x[subjects]]),
        )

    def support(self, subjects: Array, pieces: Pieces) -> Pieces:
        """Drop impossible pieces. Attribute an exact event time to an episode then, if any."""
        owner, left = pieces.spread(subjects), pieces.open_left()
        has_acts = self._passed(owner, pieces.right) > self._passed(owner, left)
        between = self.background & (pieces.right > 0)
        possible = (has_acts | between | np.isinf(pieces.right)) & (pieces.log_value > -np.inf)
        left = np.where((pieces.left == pieces.right) & ~has_acts, pieces.left, left)
        return (
            replace(pieces, left=left, closed="right")
            .keep(possible)
            .filled(-np.inf, np.inf, -np.inf)
        )

    def check(self, pieces: Pieces) -> None:
        supported = self.support(np.arange(len(pieces)), pieces)
        if (impossible := np.isinf(supported.largest(supported.log_value))).any():
            raise ImpossibleRecordError(
                int(np.argmax(impossible)),
                "was certainly infected, but no episode can explain it. Add background=True for "
                "acts that were never reported, or give a specificity below 1",
            )

    def log_parts(self, pieces: Pieces, parameters: Parameters) -> Array:
        """The log of each piece's contribution to its record's likelihood, given entry."""
        subjects, parts = np.arange(len(pieces)), []
        for run, part in pieces.runs(20_000):
            parts.append(part.log_joint(partial(self._level, subjects[run], parameters)))
        entry = pieces.windows().left
        selected = (
            self._level(subjects, parameters, subjects, entry)
            if np.isfinite(entry).any()
            else 0 * subjects
        )
        return np.concatenate(parts) + pieces.spread(selected)

    @np.errstate(all="ignore")
    def posterior(
        self, subjects: Array, pieces: Pieces, parameters: Parameters
    ) -> tuple[Pieces, Array]:
        """The possible pieces with their log posterior probabilities, and their ``log(c / L)``."""
        pieces, level = self.support(subjects, pieces), partial(self._level, subjects, parameters)
        joint = np.where(pieces.left == pieces.right, 0.0, pieces.log_joint(level))
        total = pieces.spread(log_sum_exp(joint, pieces.offsets))
        return replace(pieces, log_value=joint - total), pieces.log_value - total

    @np.errstate(all="ignore")
    def chances(
        self, subjects: Array, pieces: Pieces, parameters: Parameters
    ) -> tuple[Array, Array, Pieces]:
        """The episodes, the posterior probability that each infected, and the posterior pieces.

        For an episode at ``u`` it is ``c(u) (S(u-) - S(u)) / L``. Episodes at the same time share
        this in proportion to their hazards.
        """
        pieces, log_factor = self.posterior(subjects, pieces, parameters)
        episodes, offsets = take_groups(self.offsets, subjects)
        record, times = owners(offsets), self.times[episodes]
        place = np.minimum(
            search_within(pieces.right, pieces.offsets, record, times),
            pieces.offsets[record + 1] - 1,
        )
        inside = (pieces.left[place] < times) & (times <= pieces.right[place])
        hazard = self.hazards(episodes, subjects[record])(parameters).value
        tie = (
            np.cumsum(np.append(True, (np.diff(times) != 0) | (np.diff(record) != 0))[: len(times)])
            - 1
        )
        together = np.bincount(tie, hazard)[tie]
        before = log_factor[place] - self._level(subjects, parameters, record, times) + together
        chance = np.where(
            inside & (hazard > 0), np.exp(before) * -np.expm1(-together) * hazard / together, 0.0
        )
        return episodes, np.nan_to_num(chance), pieces

    @cached_property
    def _tallies(self) -> Array | None:
        """Running counts of unprotected and protected episodes; None unless ``z`` is constant."""
        if not len(self.z) or np.ptp(self.z, axis=0).any():
            return None
        reported = 0 * self.times if self.protection is None else self.protection.reported
        return np.pad(np.cumsum([1 - reported, reported], axis=1), ((0, 0), (1, 0)))

    def _added(self, subjects: Array, stops: Array) -> Function:
        """The summed hazard of each subject's episodes before the index ``stops``."""
        present, place = np.unique(subjects, return_inverse=True)
        episodes, offsets = take_groups(self.offsets, present)
        first = offsets[place]
        last = first + stops - self.offsets[subjects]
        return partial(_running, self.hazards(episodes, present[owners(offsets)]), first, last)

    def _counted(self, subjects: Array, stops: Array) -> Function:
        """As ``_added``, from ``_tallies``, at a cost independent of the number of episodes."""
        bare, covered = (row[stops] - row[self.offsets[subjects]] for row in self._tallies)  # type: ignore[union-attr]
        design = np.hstack([np.tile(self.z[0], (len(subjects), 1)), self.x[subjects]])
        protection = self.protection or Protection(covered, np.zeros(design.shape[1]))
        return partial(_weighed, design, protection, bare, covered)

    def _level(
        self, subjects: Array, parameters: Parameters, records: Array, times: Array
    ) -> Array:
        return self.cumulative_hazard(subjects[records], times)(parameters).value

    def _passed(self, subjects: Array, times: Array) -> Array:
        """The index of the subject's first episode after each time."""
        return search_within(self.times, self.offsets, subjects, np.nextafter(times, np.inf))


def _hazard(design: Array, parameters: Parameters, offset: Jet | None = None) -> Jet:
    eta = linear("coef", design, parameters["coef"])
    hazard = (eta if offset is None else eta + offset).exp()
    return (
        hazard.where(hazard.value < _CERTAIN, _CERTAIN)
        if hazard.value.max(initial=0) > _CERTAIN
        else hazard
    )


def _mixed_hazard(design: Array, protection: Protection, parameters: Parameters) -> Jet:
    """Episode hazards, averaging escape probabilities for false reports and hazards for missing."""
    reported, shift, log_ratio, false = protection
    if not false and np.all(reported % 1 == 0):
        return _hazard(design + np.outer(shift, reported).T, parameters, Jet(log_ratio * reported))
    return _weighed(design, protection, 1 - reported, reported, parameters)


def _weighed(
    design: Array, protection: Protection, n_bare: Array, n_covered: Array, parameters: Parameters
) -> Jet:
    """The total hazard of ``n_bare`` episodes reported unprotected and ``n_covered`` protected."""
    _, shift, log_ratio, false = protection
    bare, covered = (
        _hazard(design, parameters),
        _hazard(design + shift, parameters, Jet(np.array(log_ratio))),
    )
    if false:
        covered = -log_add_exp(-covered + np.log1p(-false), -bare + np.log(false))
    return covered * n_covered + bare * n_bare


def _running(hazards: Function, first: Array, last: Array, parameters: Parameters) -> Jet:
    return hazards(parameters).range_sums(first, last)


def _log_background(design: Array, parameters: Parameters) -> Jet:
    rate = linear("background", np.ones((len(design), 1)), parameters["background"])
    return rate + linear("coef", design, parameters["coef"])


def _with_background(
    acts: Function, log_rate: Function, times: Array, parameters: Parameters
) -> Jet:
    return acts(parameters) + log_rate(parameters).exp() * times
