"""Read the arguments that the Markov estimators share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..._checks import as_times, check_choice
from ..._round_off import align
from ..._typing import Array
from ...likelihood.markov import ERRORS, Errors, Records, Visits


def rate_name(pair: Any) -> str:
    return "{} -> {}".format(*pair)


def by_rate(given: Mapping[Any, Any], argument: str, names: tuple[str, ...]) -> dict[str, Any]:
    """A rate is named, or given as its pair of states."""
    named = {
        rate_name(k) if isinstance(k, tuple) and len(k) == 2 else k: v for k, v in given.items()
    }
    for name in named:
        check_choice(name, f"Each key of {argument}", names)
    return named


def periods(breaks: Any, names: tuple[str, ...], visits: Visits) -> tuple[Array, Array]:
    """All the breaks; and for each rate and each period between them, a number for its level."""
    given = (
        by_rate(breaks, "breaks", names)
        if isinstance(breaks, Mapping)
        else dict.fromkeys(names, breaks)
    )
    each = [
        np.unique(align(as_times(given.get(name, ()), "breaks"), visits.time)) for name in names
    ]
    every, first, last = np.unique(np.concatenate(each)), visits.start.min(), visits.time.max()
    if len(outside := every[(every <= first) | (every >= last)]):
        raise ValueError(
            f"breaks must lie within follow-up, between {first:g} and {last:g}, but has "
            f"{outside[0]:g}. Leave it out."
        )
    starts = np.cumsum([0, *(len(own) + 1 for own in each)])
    ends = np.append(every, np.inf)
    return every, np.array(
        [k + np.searchsorted(own, ends) for k, own in zip(starts, each, strict=False)]
    )


def initial_shares(
    initial: Any, records: Records, errors: Errors, alive: Array, weights: Array, transitions: Array
) -> Array | None:
    """Where the estimates start, with 0 for a state that nobody can start in. None if they are
    given."""
    if records.seen.max() < 0:
        raise ValueError("y has no results: every row is blank. Check the column that was read.")
    if not isinstance(initial, str):
        return None
    check_choice(initial, "initial, unless it gives the shares at time 0,", ("first", "stationary"))
    visits, size = records.visits, len(alive)
    if not np.any(visits.time[visits.offsets[1:] - 1] > visits.start):
        raise ValueError(
            "Each subject was seen at one time only, so no change of state can show after the "
            "first visit. For a survey by age, where nobody is positive at birth, pass initial=0; "
            "for MultiState, the shares at time 0, as in initial={first state: 1}."
        )
    if initial == "stationary":
        links = np.zeros((size, size))
        links[*transitions.T] = 1
        if connected_components(links, connection="strong")[0] > 1:
            raise ValueError(
                'initial="stationary" needs a way from every state to every other, or the chain '
                'ends in an absorbing state. Use initial="first".'
            )
        return np.full(size, 1 / size)
    emissions = errors.emissions({ERRORS: errors.start}, alive).value.reshape(-1, size)
    counted = weights * (~records.is_given & records.is_examined)
    if not counted.any():
        return np.eye(size)[0]
    chances = emissions[visits.code[visits.offsets[:-1]]]
    shares = counted @ (chances / chances.sum(axis=1, keepdims=True).clip(1e-300))
    return shares / shares.sum()
