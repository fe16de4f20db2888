"""From the columns of a table of tests to the checked fields of a panel."""

from typing import Any

import numpy as np

from .._ragged import offsets_of, order_within
from .._typing import Array, Data
from ._columns import (
    as_binary,
    as_finite,
    as_labels,
    as_numbers,
    as_vector,
    check_lengths,
    index_of,
    label,
    refuse,
    show,
)
from ._selection import as_limit, check_entry, limit_fields, merge_with_limits
from ._status import doubt_flag


def panel_fields(
    subject: Data,
    time: Data,
    result: Data,
    test: Data = None,
    exposure_end: Data = None,
    entry: Data = None,
    *,
    tested: Array | None = None,
) -> dict[str, Any]:
    """The checked fields of ``PanelData``. A row not ``tested`` adds its subject but no test."""
    check_lengths(subject=subject, time=time, result=result, test=test, exposure_end=exposure_end)
    named, labels = as_labels(subject, "subject")
    ends = np.empty(0) if exposure_end is None else as_numbers(exposure_end, "exposure_end")
    owner, rows = named, time
    if tested is not None:
        owner, time, result = named[tested], time[tested], result[tested]
        test = test[tested] if test is not None and tested.any() else None
    times, ends, entries = merge_with_limits(
        (as_finite(time, "time"), ends), as_limit(entry, "entry", time=rows)
    )
    ends = np.where(np.isfinite(ends), ends, np.inf)
    entries = _one_each(
        entries if entry is not None else entries[:0], "entry", -np.inf, named, labels
    )
    results = as_binary(as_vector(result, "result"))
    refuse(
        ~(results >= 0),
        lambda i: (
            f"result must be binary, but row {label(index_of(result), i)} (subject "
            f"{label(labels, owner[i])}) has {show(as_vector(result, 'result')[i])}. "
            "Recode it as 1 or 0, or leave the row out."
        ),
    )
    doubt_flag(result, "result")
    kind, kinds = np.zeros(len(times), dtype=np.int8), np.array([None])
    if test is not None:
        kind, kinds = as_labels(test, "test")
    ends = _one_each(ends, "exposure_end", np.inf, named, labels)
    check_entry(entries, np.full(len(labels), np.inf), lambda i: f"Subject {label(labels, i)}")
    order = order_within(owner, times)
    return {
        "time": times[order],
        "result": results[order] == 1,
        "offsets": offsets_of(np.bincount(owner, minlength=len(labels))),
        "exposure_end": ends,
        "_kind": kind[order],
        "_kinds": tuple(kinds.tolist()),
        "_labels": labels,
        **limit_fields(entry=entries),
    }


def _one_each(given: Array, name: str, default: float, owner: Array, labels: Array) -> Array:
    """Each subject's value, which must be the same in all their rows; ``default`` if not given."""
    ends = np.full(len(labels), default)
    if len(given):
        ends[owner] = given
        refuse(
            given != ends[owner],
            lambda i: (
                f"{name} varies within subject {label(labels, owner[i])}: it is "
                f"{given[i]:g} and {ends[owner[i]]:g}. Give one value in all their rows."
            ),
        )
    return ends
