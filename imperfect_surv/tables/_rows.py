"""Rows of a table that are not what they seem: units, totals, merged cells, rows cut short."""

import re

import pandas as pd

from ..outcomes import MISSING_WORDS, warn
from ._grid import Grid
from ._values import is_value, more_like_it

_TIME_UNIT = (
    r"(second|sec|minute|min|hour|hr|day|week|wk|month|mth|mon|mo|year|yr)s?|[dhwmy]"
    r"|tage?|wochen?|monate?|jahre?|jours?|semaines?|mois|ans|années?|d[ií]as?|semanas?|mes(es)?"
    r"|a[ñn]os?|giorni|settimane|mesi|anni|dagen|weken|maanden|jaren|jaar"
)
_UNIT = re.compile(
    rf"(in |units?:? )?({_TIME_UNIT})\.?( (since|from|after|post|of|old)\b.*)?"
    r"|[(\[](?=.*[^\d\s.,)\]+-]).*[)\]]"  # anything in brackets but a number
    r"|[dmyjta]{1,4}([-/.][dmyjta]{1,4}){2}( .*)?"  # dd/mm/yyyy
    r"|[^\W\d]\w*/[^\W\d]\w*|[01]/[01]|\+/-|[01] ?= ?\w.*"  # mg/dl, pos/neg, 1 = positive
    r"|%|kg|[mµμ]?g|[cm]m|ml|mmhg|units?|date|text|number|code",
    re.IGNORECASE,
)
_NO_UNIT = r"\s*[-\u2013\u2014]+\s*"
_SUMMARY = re.compile(r"\s*((grand )?totals?|sum|mean|average|median)\s*:?\s*", re.IGNORECASE)


def units_in(row: pd.Series, names: pd.Series) -> pd.Series:
    """The units in a row that holds mostly units and no value, and nothing for any other."""
    # A name comes again below itself where its two cells are merged.
    said = row[(row != names) & ~row.str.strip().str.lower().isin(MISSING_WORDS)]
    is_dash = said.str.fullmatch(_NO_UNIT).astype(bool)
    if is_dash.all():
        return said
    said = said[~is_dash]
    units = said[[bool(_UNIT.fullmatch(" ".join(text.split()))) for text in said]]
    return units if len(units) > len(said) / 2 and not any(map(is_value, said)) else row.iloc[:0]


def without_units(body: pd.DataFrame, header: pd.Series) -> pd.DataFrame:
    """Leave out a first row of units, if one of them stands above numbers or dates."""
    units = units_in(body.iloc[0], header.set_axis(body.columns))
    below = body[units.index].iloc[1:200]
    # A word that comes again in its column is data, as m is for male.
    if (below == units).any(axis=None) or not any(_holds_values(below[n]) for n in units.index):
        return body
    listed = ", ".join(f"{name} in {unit.strip()!r}" for name, unit in units.iloc[:8].items())
    warn(
        f"Row {body.index[0]} was taken as units and left out: {listed}. No value was converted. "
        "If that row holds the column names, set header_row=."
    )
    return body.iloc[1:]


def _holds_values(cells: pd.Series) -> bool:
    return sum(map(is_value, cells)) > len(cells) / 2


def report_summary_rows(body: pd.DataFrame) -> None:
    """The sums of left and right ends make an interval too. A word that recurs is a label."""
    for row, cells in body.iloc[-5:].iterrows():
        name, text = next(((n, t) for n, t in cells.items() if t.strip()), (None, ""))
        if _SUMMARY.fullmatch(text) and (body[name] == text).sum() == 1:
            warn(
                f"Row {row} begins with {text.strip()!r}, and was read as data. If it sums up the "
                "other rows, delete it."
            )


def spread_merges(body: pd.DataFrame, grid: Grid) -> pd.DataFrame:
    """Give a merged range's text to all its columns. Above the data, it would pass for names."""
    wide = [merge for merge in grid.merges if merge.right > merge.left]
    if wide:
        cells = body.to_numpy(copy=True)
        for left, top, right, bottom, text in wide:
            if top >= body.index[0]:
                cells[_between(body.index, top, bottom), _between(body.columns, left, right)] = text
        body = pd.DataFrame(cells, index=body.index, columns=body.columns, dtype=object)
    if len(rows := body.index.intersection(grid.merged_rows)):
        warn(
            f"Row {rows[0]} holds only cells that are merged with those above, and was read as a "
            f"record of its own{more_like_it(len(rows))}. If it is not one, delete it."
        )
    return body


def _between(labels: pd.Index, first: int, last: int) -> slice:
    return slice(labels.searchsorted(first), labels.searchsorted(last, side="right"))


def report_short_rows(last_column: pd.Series, width: int, lengths: pd.Series) -> None:
    """A cell that is not there reads as empty, and an empty right end means "not yet"."""
    name, lengths = last_column.name, lengths.loc[last_column.index]
    is_short = lengths < width
    if not is_short.any():
        return
    rows, more = lengths.index[is_short], more_like_it(is_short.sum())
    writes_gaps = any(t.strip().lower() in MISSING_WORDS for t in last_column[~is_short].unique())
    # Some programs never write the empty cells at the end of a row.
    is_habit = len(rows) > 1 and not writes_gaps
    is_cut = is_short.iloc[-1] and (not is_habit or lengths.iloc[-1] < lengths.iloc[:-1].min())
    if is_cut:
        warn(
            f"The last row, {rows[-1]}, ends before the column {name!r}"
            f"{'' if is_habit else more}, so the file may be cut off. The missing cells "
            "were read as empty, which for a right end means censored. Check the file, and "
            "complete or delete that row."
        )
    elif not is_habit:
        warn(
            f"Row {rows[0]} ends before the column {name!r}{more}. The missing cells were "
            "read as empty, which for a right end means censored. Look for a lost separator or a "
            "stray line break."
        )
