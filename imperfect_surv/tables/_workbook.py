"""Cells from an Excel workbook."""

import datetime
import io
import re
import warnings
import zipfile
from typing import Any

import pandas as pd

from ._limits import MAX_UNPACKED_BYTES, check_bytes, check_cells

_BROKEN = "The file is not a readable .xlsx workbook ({}). Save it again as .xlsx or CSV."


def workbook_cells(raw: bytes, sheet: str | None) -> pd.DataFrame:
    """Every cell of one sheet as text, indexed by row number. Numbers have a decimal point."""
    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist())
    except zipfile.BadZipFile as error:
        raise ValueError(_BROKEN.format(error)) from None
    check_bytes(unpacked, MAX_UNPACKED_BYTES, "The workbook unpacks to")
    values = _open(raw, data_only=True)
    name = _choose(values, sheet)
    rows: dict[int, list[str]] = {}
    width, gaps = 0, False
    for number, row in _rows(values[name]):
        width = max(width, len(row))
        check_cells(max(len(rows), number // 100), width)
        if any(cell.value is not None for cell in row):
            rows[number] = [_text(cell) for cell in row]
            gaps |= "" in rows[number] or len(row) < width
    if gaps:
        _check_formulas(_open(raw, data_only=False)[name], rows)
    padded = [row + [""] * (width - len(row)) for row in rows.values()]
    return pd.DataFrame(padded, index=list(rows), dtype=object)


def _open(raw: bytes, data_only: bool) -> Any:
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles, which are not read
            return load_workbook(io.BytesIO(raw), read_only=True, data_only=data_only)
    except Exception as error:  # a damaged file can raise almost anything
        raise ValueError(_BROKEN.format(error)) from None


def _rows(sheet: Any) -> Any:
    sheet.reset_dimensions()  # some programs write a wrong size, which would cut the table
    try:
        yield from enumerate(sheet.iter_rows(), start=1)
    except Exception as error:
        raise ValueError(_BROKEN.format(error)) from None


def _choose(book: Any, sheet: str | None) -> str:
    if sheet is not None:
        if sheet not in book.sheetnames:
            raise ValueError(
                f"There is no sheet {sheet!r}. Set sheet= to one of {book.sheetnames}."
            )
        return sheet
    visible = [s for s in book.worksheets if s.sheet_state == "visible"]
    tables = [s.title for s in visible if _holds_table(s)]
    if len(tables) > 1:
        raise ValueError(f"The workbook has several tables. Set sheet= to one of {tables}.")
    return tables[0] if tables else book.sheetnames[0]


def _holds_table(sheet: Any) -> bool:
    for number, row in _rows(sheet):
        if (filled := sum(cell.value is not None for cell in row)) > 1 or number > 1000:
            return filled > 1
    return False


def _check_formulas(sheet: Any, rows: dict[int, list[str]]) -> None:
    """A formula that was never calculated looks blank, and a blank can mean "not yet"."""
    for number, row in _rows(sheet):
        for column, cell in enumerate(row):
            if cell.data_type == "f" and rows.get(number, [""] * len(row))[column] == "":
                raise ValueError(
                    f"Cell {cell.coordinate} holds a formula with no saved result. Open the "
                    "workbook in a spreadsheet program and save it again."
                )


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return " " if cell.data_type in ("s", "str") else ""  # a formula's empty result
    if isinstance(value, datetime.datetime):
        return value.isoformat(sep=" ").removesuffix(" 00:00:00")
    if isinstance(value, int | float) and not isinstance(value, bool) and value % 1 == 0:
        padded = re.fullmatch("0+", cell.number_format or "")  # an id that is shown as 007
        return f"{int(value):0{len(padded[0]) if padded else 0}d}"
    if isinstance(value, float) and re.fullmatch(r"-?\d+\.\d{3}", str(value)):
        return f"{value}0"  # so that the point cannot pass for a mark between thousands
    return str(value)
