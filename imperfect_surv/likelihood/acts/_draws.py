"""Draw whether and when each subject was infected, given their records."""

import numpy as np

from ..._ragged import owners, search_within, take_groups
from ..._typing import Array
from ..core import Parameters
from ..records import Pieces
from ._model import Acts

_RUN = 200_000  # episodes and draws per batch, to limit memory


def draw_infections(
    acts: Acts, pieces: Pieces, parameters: Parameters, subjects: Array, chances: Array
) -> tuple[Array, Array]:
    """Event indicators and times, from uniform ``chances`` of shape (n_draws, n_subjects).

    Each draw inverts the subject's posterior distribution of infection time. A draw after the last
    test is censored at that test.
    """
    size = np.diff(acts.offsets)[subjects].sum() + chances.size
    runs = np.array_split(np.arange(len(subjects)), min(size // _RUN + 1, len(subjects)))
    parts = [_quantiles(acts, pieces, parameters, subjects[run], chances[:, run]) for run in runs]
    return np.hstack([event for event, _ in parts]), np.hstack([time for _, time in parts])


def _quantiles(
    acts: Acts, pieces: Pieces, parameters: Parameters, subjects: Array, chances: Array
) -> tuple[Array, Array]:
    pieces = acts.posterior(subjects, pieces.take(subjects), parameters)[0]
    mass = np.exp(pieces.log_value)
    reached = np.append(0.0, np.cumsum(mass))
    first, last = pieces.offsets[:-1], pieces.offsets[1:] - 1
    wanted = reached[first] + chances
    place = (np.searchsorted(reached, wanted, side="right") - 1).clip(first, last)
    event, time = np.isfinite(pieces.right[place]), pieces.left[place]
    chosen = place[event]
    share = ((wanted[event] - reached[chosen]) / mass[chosen].clip(1e-300)).clip(0, 1 - 1e-16)
    time[event] = _within(acts, pieces, parameters, subjects, chosen, share)
    return event, time


def _within(
    acts: Acts, pieces: Pieces, parameters: Parameters, subjects: Array, place: Array, share: Array
) -> Array:
    """The first ``t`` in each piece ``(l, r]`` with ``S(l) - S(t) >= share (S(l) - S(r))``."""
    episodes, offsets = take_groups(acts.offsets, subjects)
    owner, times, record = owners(offsets), acts.times[episodes], owners(pieces.offsets)
    passed = np.append(0.0, np.cumsum(acts.hazards(episodes, subjects[owner])(parameters).value))
    rate = np.zeros(len(subjects))
    if acts.background:
        rate = np.exp(acts.log_hazard(subjects, rate)(parameters).value).clip(1e-300)
    first, stop = (
        search_within(times, offsets, record, np.nextafter(end, np.inf))[place]
        for end in (pieces.left, pieces.right)
    )
    record, left, right = record[place], pieces.left[place], pieces.right[place]
    low = passed[first] + rate[record] * left.clip(0)
    high = passed[stop] + rate[record] * right.clip(0)
    level = low - np.log1p(share * np.expm1(low - high))
    act = search_within(passed[1:] + rate[owner] * times.clip(0), offsets, record, level)
    if not acts.background:
        return times[act.clip(first, stop - 1)]
    act = act.clip(first, stop)
    unreported = np.maximum(
        (level - passed[act]) / rate[record], np.nextafter(left.clip(0), np.inf)
    )
    return np.minimum(np.where(act < stop, np.append(times, np.inf)[act], right), unreported)
