"""Whether the time between two dates is read off the clock, or is what truly elapsed."""

from collections.abc import Sequence

import numpy as np

from ._columns import warn
from ._dates import Dates


def counts_by_clock(pairs: Sequence[tuple[Dates, Dates]]) -> bool:
    """Whether to subtract local clock times, and not UTC times, throughout a table.

    One choice for all dates keeps their order. Within one zone, midnight to midnight is whole days
    even across a change to summer time, and a date without a zone is on the same clock as the
    others.
    """
    columns = [dates for pair in pairs for dates in pair]
    zones = frozenset().union(*(dates.zones for dates in columns))
    naive = any(np.any(np.isnat(dates.offset) & ~np.isnat(dates.clock)) for dates in columns)
    if len(zones) <= 1:
        return naive or all(_whole_days_apart(*pair) for pair in pairs)
    offsets = np.concatenate([dates.offset for dates in columns])
    # Text gives only offsets, and two an hour apart are usually one zone's summer and winter.
    if naive and np.ptp(offsets[~np.isnat(offsets)]) > np.timedelta64(1, "h"):
        warn(
            f"Some dates have no time zone, and others are in {', '.join(sorted(zones))}. A date "
            "without one is taken to be on the same clock as the date it is compared with. Give "
            "every date its zone to be sure."
        )
    return False


def _whole_days_apart(dates: Dates, start: Dates) -> bool:
    span = dates.clock - start.clock
    return not np.any(span[~np.isnat(span)] % np.timedelta64(1, "D"))
