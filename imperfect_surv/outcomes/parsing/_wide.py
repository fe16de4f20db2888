"""Convert wide tables, with a column for each visit, and counts of positives to single tests."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array, Data
from ._columns import as_binary, as_finite, check_lengths, index_of, is_missing, label, refuse, warn
from ._frames import pick

_UNITS = {
    "hour": "h hr hrs hours",
    "day": "d days",
    "week": "w wk wks weeks",
    "month": "m mo mos mon mth mths months",
    "year": "y yr yrs years",
    "time": "t age",
}
_UNIT_OF = {word: unit for unit, words in _UNITS.items() for word in (unit, *words.split())}
_NAME = re.compile(r"(\D*?)((?:(?<=[ _])-|^-)?\d+(?:[.,]\d+)?)(\D*)")
_OCCASION = re.compile(r"base_?line|\bbl\b|screen|enrol|birth|final|last|follow", re.IGNORECASE)
_NAME_THEM = "Name the columns of results and their times with visits=."

Series = dict[tuple[tuple[str, ...], str | None], dict[Any, float]]


def find_visits(
    frame: pd.DataFrame, taken: Collection[Any], given: dict[Any, float] | None = None
) -> dict[Any, float]:
    """The columns of results and their times. Columns in ``taken`` are not considered."""
    free = [name for name in frame if name not in taken]
    visits = given or _named_visits(frame, free)
    _doubt_others(frame, visits, [name for name in free if name not in visits])
    return visits


def _named_visits(frame: pd.DataFrame, free: list[Any]) -> dict[Any, float]:
    series = _series(free)
    # Doses and counts may be recorded at each visit too.
    series = {k: v for k, v in series.items() if _holds_results(frame[[*v]])} or series
    series = {k: v for k, v in series.items() if k[1] is not None} or series
    if not series:
        raise ValueError(
            f"None of the columns {list(frame)} names a visit, as 'Month 3', 'm6' or 'day_30' "
            f"would. {_NAME_THEM}"
        )
    if len(series) > 1:
        raise ValueError(
            f"The columns {' and '.join(str([*v]) for v in series.values())} differ in their "
            f"unit of time, or in what they hold. {_NAME_THEM}"
        )
    (((words, unit), visits),) = series.items()
    times = pd.Series(visits)
    if len(twins := times.index[times.duplicated(keep=False)]):
        raise ValueError(f"The columns {list(twins)} name the same times. {_NAME_THEM}")
    if words and unit is None:
        warn(
            f"The columns {[*visits]} name no unit, and their numbers were taken as times. If they "
            "only count the visits, give the times with visits=."
        )
    return visits


def _series(names: list[Any]) -> Series:
    """Group the names that contain one number by their other words and their unit of time."""
    series: Series = {}
    for name in names:
        if parts := _NAME.fullmatch(str(name).strip().lower()):
            words = re.findall(r"[^\W\d_]+", f"{parts[1]} {parts[3]}")
            unit = next((_UNIT_OF[word] for word in words if word in _UNIT_OF), None)
            rest = tuple(word for word in words if word not in _UNIT_OF)
            series.setdefault((rest, unit), {})[name] = float(parts[2].replace(",", "."))
    # A single name with no unit, such as cd4, is not a visit.
    return {key: found for key, found in series.items() if key[1] or len(found) > 1}


def _holds_results(cells: pd.DataFrame) -> bool:
    results = as_binary(cells.to_numpy(dtype=object).ravel())
    return bool(np.sum(results >= 0) > np.sum(results < 0))


def _doubt_others(frame: pd.DataFrame, visits: dict[Any, float], others: list[Any]) -> None:
    words = {str(value).lower() for name in visits for value in frame[name].dropna().unique()}
    timed = {name for (_, unit), found in _series(others).items() if unit for name in found}
    for name in others:
        own = {str(value).lower() for value in frame[name].dropna().unique()[:8]}
        alike = own and own <= words and any(word[:3] in ("pos", "neg") for word in own)
        if (alike or name in timed or _OCCASION.search(str(name))) and _holds_results(
            frame[[name]]
        ):
            warn(
                f"The column {name!r} seems to hold results, but is not among the visits "
                f"{[*visits]}. If it is one, give all their times with visits=."
            )


def long_form(
    frame: pd.DataFrame, subjects: pd.Series, visits: Mapping[Any, Any]
) -> tuple[Array, Array, Array]:
    """Each test's row, time and result. A row with no test appears once, with a NaN time."""
    refuse(
        (subjects.duplicated() & subjects.notna()).to_numpy(),
        lambda i: (
            f"Row {label(frame.index, i)} repeats the subject {label(subjects.to_numpy(), i)}, but "
            "a table with a column for each visit takes one row a subject. Join their rows."
        ),
    )
    if not visits:
        raise ValueError("visits is empty. Give each column of results with its time.")
    times = as_finite(pd.Series(visits), "visits")
    cells = np.column_stack([pick(frame, "visits", name).astype(object) for name in visits])
    tested = ~is_missing(cells.ravel()).reshape(cells.shape)
    words = {str(value).strip() for value in pd.unique(cells[tested])}
    if "-" in words and len(words - {"-", "+"}) > 1:
        warn(
            "Cells with '-' stand beside other words for results, and were read as negative. If "
            "they mark missed visits, leave them blank."
        )
    row, visit = np.nonzero(np.column_stack([tested, ~tested.any(axis=1)]))
    blank = np.full(len(frame), None)
    return row, np.append(times, np.nan)[visit], np.column_stack([cells, blank])[row, visit]


def result_counts(positive: Data, tested: Data) -> Array:
    """For each row, how many were positive and how many negative."""
    check_lengths(positive=positive, tested=tested)
    some, total = as_finite(positive, "positive"), as_finite(tested, "tested")
    refuse(
        (some < 0) | (some > total) | (some % 1 != 0) | (total % 1 != 0),
        lambda i: (
            f"Row {label(index_of(positive), i)} has {some[i]:.10g} positive of {total[i]:.10g} "
            "tested. Give whole numbers of people, and no more positive than tested."
        ),
    )
    return np.column_stack([some, total - some]).astype(int)
