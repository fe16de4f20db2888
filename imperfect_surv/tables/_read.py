"""Find the table in a file."""

import re
import warnings
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from .._checks import check_choice, check_count
from ..outcomes._columns import MISSING_WORDS
from ..outcomes._dates import looks_like_date
from ._limits import MAX_FILE_BYTES, check_bytes
from ._text import decode, text_cells
from ._values import Column, settle_decimal
from ._workbook import workbook_cells

_IDENTIFIER = re.compile(r"(.*[ _.-])?id|(subject|patient|participant|person|child|infant)(id)?")


def read_table(
    path: str | Path,
    *,
    sheet: str | None = None,
    header_row: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    text: Collection[str] = (),
) -> pd.DataFrame:
    """Read a CSV, TSV or Excel (.xlsx) file into a frame that ``from_frame`` takes.

    Titles, empty rows and columns, and an unnamed column of row numbers are left out. What the
    file does not settle is an error that names the row, the value and the option to pass. Files
    above 500 MB, workbooks that unpack to more than 1,000 MB, and tables of more than 100
    million cells are refused.

    Parameters
    ----------
    path : str or Path
        The file. Its kind is told from its content.
    sheet : str, optional
        The sheet, if a workbook has several tables.
    header_row : int, optional
        The row with the column names, counted from 1. By default it is found.
    separator, decimal, encoding : str, optional
        By default they are found.
    text : list of str, default=()
        Columns to keep as text. Columns named ``subject``, ``id``, ``patient id`` or the like
        always are, as are those with values such as ``007``.

    Returns
    -------
    DataFrame
        With names in lower case, and the file's row numbers as its index, so that later errors
        name the row that you see. Dates and results stay as text, for ``from_frame`` to read.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from imperfect_surv import read_table
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "visits.csv")
    ...     _ = path.write_text("Study 12\\n\\n ID ;Left;Right\\n007;1,5;3\\n7;2;NA\\n")
    ...     read_table(path)
        id  left  right
    4  007   1.5    3.0
    5    7   2.0    NaN
    """
    if decimal is not None:
        check_choice(decimal, "decimal", (".", ","))
    with Path(path).open("rb") as file:
        check_bytes(Path(path).stat().st_size, MAX_FILE_BYTES, "The file holds")
        raw = file.read(MAX_FILE_BYTES + 1)  # a pipe states no size
    check_bytes(len(raw), MAX_FILE_BYTES, "The file holds")
    guessed = None
    if raw.startswith(b"PK\x03\x04"):
        cells = workbook_cells(raw, sheet)
    elif raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(
            "The file is an old .xls or an encrypted workbook. Save it as .xlsx or CSV."
        )
    else:
        content, guessed = decode(raw, encoding)
        cells, separator = text_cells(content, separator)
    kept = {normal_name(name) for name in ([text] if isinstance(text, str) else text)}
    columns = [
        Column(name, values, name in kept or bool(_IDENTIFIER.fullmatch(name)))
        for name, values in _below_header(cells, header_row).items()
    ]
    decimal = decimal or settle_decimal(columns, separator)
    if guessed:
        _report_guess(guessed, columns)
    return pd.DataFrame({column.name: column.convert(decimal) for column in columns})


def normal_name(name: str) -> str:
    return " ".join(name.replace("\ufeff", "").replace("\u200b", "").split()).lower()


def _report_guess(encoding: str, columns: list[Column]) -> None:
    """Numbers read the same in every code page, but names may not."""
    words = (word for column in columns for word in (column.name, *column.values))
    if example := next((word for word in words if not word.isascii()), None):
        warnings.warn(
            f"The file is not in UTF-8, and was read as {encoding}, which gives {example!r}. "
            "If that is misspelt, set encoding=.",
            stacklevel=3,
        )


def _below_header(cells: pd.DataFrame, header_row: int | None) -> dict[str, pd.Series]:
    filled = cells.apply(_is_filled) if cells.size else cells.astype(bool)
    cells, filled = (f.loc[filled.any(axis=1), filled.any(axis=0)] for f in (cells, filled))
    if len(cells) < 2:
        raise ValueError("The file holds no table: it needs a row of column names, then the data.")
    if header_row is None:
        header_row = _find_header(cells.iloc[:200], filled.iloc[:200])
    elif check_count(header_row, "header_row") not in cells.index[:-1]:
        raise ValueError(f"header_row={header_row} is empty, or has no data below it.")
    names = [normal_name(name) for name in cells.loc[header_row]]
    body, filled = cells[cells.index > header_row], filled[filled.index > header_row]
    if (
        not names[-1]
        and all(names[:-1])
        and filled.iloc[:, -1].mean() > 0.5
        and _counts(body.iloc[:, 0])
    ):
        names = ["", *names[:-1]]  # R's write.table gives its row numbers no cell in the header
    columns: dict[str, pd.Series] = {}
    for position, (name, (key, values)) in enumerate(zip(names, body.items(), strict=True)):
        if not name or name.startswith("unnamed: "):
            if not filled[key].any() or (not columns and _counts(values)):
                continue
            if not any(names[position:]):
                row = filled[key].idxmax()
                raise ValueError(
                    f"Row {row} has {values[row]!r} to the right of the last column name. Name "
                    "that column, put quotes around values that hold the separator, or set "
                    "header_row=."
                )
            name = f"column {position + 1}"
        if name in columns:
            raise ValueError(f"Row {header_row} names two columns {name!r}. Rename one.")
        columns[name] = values
    return columns


def _is_filled(column: pd.Series) -> pd.Series:
    codes, values = pd.factorize(column.to_numpy())
    return pd.Series(np.array([bool(v.strip()) for v in values])[codes], index=column.index)


def _counts(values: pd.Series) -> bool:
    """Whether these are row numbers: whole and distinct."""
    return bool(values.is_unique and values.str.fullmatch(r"\s*(0|[1-9]\d*)\s*").all())


def _find_header(cells: pd.DataFrame, filled: pd.DataFrame) -> int:
    """The row of words that best spans the columns of the data below it."""
    words = filled & ~cells.map(_is_value)
    n_words, n_filled = words.sum(axis=1), filled.sum(axis=1)
    holds_data = filled[n_words < n_filled].iloc[-100:].mean() > 0.2
    fit = (filled & holds_data).sum(axis=1) - (filled & ~holds_data).sum(axis=1) / 100
    # A row of data has words that come again in their columns.
    recurs = (words & cells.apply(lambda column: column.duplicated(keep=False))).any(axis=1)
    fit = (fit - recurs / 2 - (n_filled - n_words))[n_words >= 0.75 * n_filled].iloc[:50]
    fit = fit.drop(cells.index[-1], errors="ignore")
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
        warnings.warn(
            f"Row {best} was taken as the column names, and row {row}, which begins with "
            f"{cells.loc[row][filled.loc[row]].iloc[0]!r}, as a title. If not, set header_row=.",
            stacklevel=4,
        )
    return int(best)


def _is_value(text: str) -> bool:
    text = text.strip()
    plain = text.lower() in MISSING_WORDS or looks_like_date(text)
    return plain or bool(
        re.fullmatch(r"[+\-\u2212]?([\d.,]+(e[+-]?\d+)?|inf)", text, re.IGNORECASE)
    )
