"""Find the table among a file's cells, name its columns, and check for rows that are not data."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from .._checks import check_count
from ..outcomes import MISSING_WORDS, normal_label, warn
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


def normal_name(name: str) -> str:
    return normal_label(name).lower()


def named_columns(grid: Grid, header_row: int | None) -> dict[str, pd.Series]:
    """The cells below each column name."""
    cells = grid.cells
    filled = cells.apply(_is_filled) if cells.size else cells.astype(bool)
    cells, filled = (f.loc[filled.any(axis=1), filled.any(axis=0)] for f in (cells, filled))
    own_rows = cells.index.difference(grid.merged_rows)
    if len(own_rows) < 2:
        raise ValueError("The file holds no table: it needs a row of column names, then the data.")
    if header_row is None:
        header_row = _find_header(cells.loc[own_rows[:200]], filled.loc[own_rows[:200]])
    elif check_count(header_row, "header_row") not in cells.index[cells.index < own_rows[-1]]:
        raise ValueError(f"header_row={header_row} is empty, or has no data below it.")
    names = [normal_name(name) for name in cells.loc[header_row]]
    is_body = cells.index >= own_rows[own_rows > header_row][0]
    body, filled = cells[is_body], filled[is_body]
    keys = _column_keys(names, body, filled, header_row)
    body = spread_merges(body[list(keys.values())], grid)
    body = without_units(body.set_axis(list(keys), axis=1), cells.loc[header_row, body.columns])
    report_summary_rows(body)
    if grid.row_lengths is not None:
        name, key = list(keys.items())[-1]
        report_short_rows(body[name], key, grid.row_lengths)
    return {name: body[name] for name in keys}


def _column_keys(
    names: list[str], body: pd.DataFrame, filled: pd.DataFrame, header_row: int
) -> dict[str, int]:
    """Each name's column in the file."""
    if (
        not names[-1]
        and all(names[:-1])
        and filled.iloc[:, -1].mean() > 0.5
        and _counts(body.iloc[:, 0])
    ):
        names = ["", *names[:-1]]  # R's write.table gives its row numbers no cell in the header
    keys: dict[str, int] = {}
    for position, (name, (key, values)) in enumerate(zip(names, body.items(), strict=True)):
        if not name or name.startswith("unnamed: "):
            if not filled[key].any() or (not keys and _counts(values)):
                continue
            if not any(names[position:]):
                row = filled[key].idxmax()
                raise ValueError(
                    f"Row {row} has {values[row]!r} to the right of the last column name. Name "
                    "that column, put quotes around values that hold the separator, or set "
                    "header_row=."
                )
            name = f"column {position + 1}"
        if name in keys:
            raise ValueError(f"Row {header_row} names two columns {name!r}. Rename one.")
        keys[name] = key
    if not keys:
        raise ValueError(
            f"Row {header_row} names no column. Add a row of names, or set header_row=."
        )
    return keys


def _is_filled(column: pd.Series) -> pd.Series:
    codes, values = pd.factorize(column.to_numpy())
    return pd.Series(np.array([bool(v.strip()) for v in values])[codes], index=column.index)


def _counts(values: pd.Series) -> bool:
    """Whether these are row numbers: whole and distinct."""
    return bool(values.is_unique and values.str.fullmatch(r"\s*(0|[1-9]\d*)\s*").all())


def _find_header(cells: pd.DataFrame, filled: pd.DataFrame) -> int:
    """The row of words that best spans the columns of the data below it."""
    words = filled & ~cells.map(is_value)
    n_words, n_filled = words.sum(axis=1), filled.sum(axis=1)
    holds_data = filled[n_words < n_filled].iloc[-100:].mean() > 0.2
    fit = (filled & holds_data).sum(axis=1) - (filled & ~holds_data).sum(axis=1) / 100
    # A row of data has words that come again in their columns.
    recurs = (words & cells.apply(lambda column: column.duplicated(keep=False))).any(axis=1)
    fit = (fit - recurs / 2 - (n_filled - n_words))[n_words >= 0.75 * n_filled].iloc[:50]
    # Units look like names, but have the names right above them.
    units = [
        row
        for above, row in pairwise(cells.index)
        if {above, row} <= set(fit.index)
        and (filled.loc[row] <= filled.loc[above]).all()
        and len(units_in(cells.loc[row], cells.loc[above]))
    ]
    fit = fit.drop([*units, cells.index[-1]], errors="ignore")
    if fit.empty:
        raise ValueError(
            f"No row looks like column names; row {cells.index[0]} begins with "
            f"{cells.iloc[0, 0]!r}. Add a row of names, or set header_row=."
        )
    tied = fit.index[fit == fit.max()]
    data = cells.index[(n_words < n_filled) & (cells.index > tied[0])]
    best = tied[tied < data[0]][-1] if len(data) else tied[0]
    above = n_filled[n_filled.index < best]
    if len(full := above[above >= max(n_filled[best], 2)]):
        row = full.index[-1]
        warn(
            f"Row {best} was taken as the column names, and row {row}, which begins with "
            f"{cells.loc[row][filled.loc[row]].iloc[0]!r}, as a title. If not, set header_row=."
        )
    return int(best)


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
