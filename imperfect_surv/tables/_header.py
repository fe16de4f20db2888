"""Find the table among a file's cells, and name its columns."""

from itertools import pairwise

import numpy as np
import pandas as pd

from .._checks import check_count
from ..outcomes import normal_label, warn
from ._grid import Grid
from ._rows import report_short_rows, report_summary_rows, spread_merges, units_in, without_units
from ._values import is_value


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
