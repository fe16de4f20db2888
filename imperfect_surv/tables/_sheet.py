"""Cells from one sheet of a workbook.

openpyxl's public readers either hide merged ranges and a formula's saved result, or build every
empty cell that a range spans. So the sheet is walked here, and its parser reads each cell. This
module holds every use of openpyxl's inner names.
"""

import datetime
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pandas as pd
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.utils import get_column_letter, range_boundaries
from openpyxl.worksheet._reader import FORMULA_TAG, ROW_TAG, VALUE_TAG, WorkSheetParser
from openpyxl.xml.functions import iterparse

from ..outcomes import warn
from ._grid import Grid, Merge
from ._limits import check_cells, readable
from ._serials import date_text

_RECALCULATE = (
    "Open the workbook in a spreadsheet program, recalculate it (Ctrl+Shift+F9 in LibreOffice), "
    "and save it again."
)


def asks_for_calculation(element: Any) -> bool:
    """Whether this setting says that the saved results of formulas are not to be trusted."""
    on_load, completed = element.get("fullCalcOnLoad"), element.get("calcCompleted")
    return on_load in ("1", "true") or completed in ("0", "false")


class Sheet:
    """A sheet of a workbook that openpyxl has opened as read-only."""

    def __init__(self, source: Any, uncalculated: bool) -> None:
        self.source, self.uncalculated = source, uncalculated
        self.ranges: list[tuple[int, int, int, int]] = []

    def holds_table(self) -> bool:
        for row, cells in self._rows():
            if len(cells) > 1 or row > 1000:
                return len(cells) > 1
        return False

    def grid(self) -> Grid:
        columns: dict[int, dict[int, str]] = defaultdict(dict)
        results: dict[int, dict[int, str | None]] = defaultdict(dict)
        rows: set[int] = set()
        for row, cells in self._rows():
            for column, text, is_formula in cells:
                if is_formula:
                    results[column][row] = text
                if text and not text.isspace():
                    columns[column][row] = text
                    rows.add(row)
            check_cells(len(rows), len(columns))
        for column, by_row in results.items():
            self._check_results(get_column_letter(column), by_row)
        merges = [
            Merge(left, top, right, bottom, text)
            for left, top, right, bottom in self.ranges
            if (text := columns.get(left, {}).get(top))
        ]
        n_covered, merged_rows = 0, set[int]()
        for merge in merges:
            covered = range(merge.top, merge.bottom + 1)
            check_cells(n_covered := n_covered + len(covered), 1)
            columns[merge.left].update(dict.fromkeys(covered, merge.text))
            merged_rows.update(row for row in covered if row not in rows)
        index = sorted(rows | merged_rows)
        check_cells(len(index), len(columns))
        texts = {key: [columns[key].get(row, "") for row in index] for key in sorted(columns)}
        return Grid(
            pd.DataFrame(texts, index=index, dtype=object),
            merges=merges,
            merged_rows=sorted(merged_rows),
            epoch=self.source.parent.epoch,
        )

    def _rows(self) -> Iterator[tuple[int, list[tuple[int, str | None, bool]]]]:
        """Each row's number and cells: the column, the text, and whether a formula gave it.

        The text is None for a formula with no saved result. Merged ranges are noted on the way.
        """
        book, self.ranges = self.source.parent, []
        with readable(), self.source._get_source() as xml:
            parser = WorkSheetParser(
                xml,
                self.source._shared_strings,
                data_only=True,
                epoch=book.epoch,
                date_formats=book._date_formats,
                timedelta_formats=book._timedelta_formats,
            )
            for _, element in iterparse(xml):
                if element.tag == ROW_TAG:
                    row, cells = parser.parse_row(element)
                    parser.row_dimensions.clear()
                    yield row, list(self._contents(cells, element))
                    element.clear()
                elif element.tag.endswith("}mergeCell"):
                    left, top, right, bottom = map(int, range_boundaries(element.get("ref")))
                    self.ranges.append((left, top, right, bottom))
                elif element.tag.endswith("}sheetCalcPr"):
                    self.uncalculated |= asks_for_calculation(element)

    def _contents(self, cells: list[dict], row: Any) -> Iterator[tuple[int, str | None, bool]]:
        for cell, element in zip(cells, row, strict=True):
            is_formula = element.find(FORMULA_TAG) is not None
            if cell["value"] is not None:
                is_zero = is_formula and element.findtext(VALUE_TAG) in ("0", "0.0")
                if is_zero and isinstance(cell["value"], datetime.time | datetime.date):
                    cell["value"] = 0  # or a date format would disguise the placeholder
                yield cell["column"], _text(ReadOnlyCell(self.source, **cell)), is_formula
            elif is_formula:
                gave_blank = element.get("t") == "str" and element.find(VALUE_TAG) is not None
                yield cell["column"], "" if gave_blank else None, True

    def _check_results(self, letter: str, results: dict[int, str | None]) -> None:
        """A formula that was never calculated looks blank or 0, and either can pass for a time."""
        for row, text in results.items():
            if text is None:
                raise ValueError(
                    f"Cell {letter}{row} holds a formula with no saved result. {_RECALCULATE}"
                )
        if not self.uncalculated:
            return
        zeros = [row for row, text in results.items() if text and _is_zero(text)]
        n_others = sum(map(bool, results.values())) - len(zeros)
        if n_others and not zeros:
            return
        row = zeros[0] if zeros else next(iter(results))
        message = (
            f"Cell {letter}{row} holds a formula whose saved result, {results[row] or 'a blank'}, "
            f"may be a placeholder: the workbook is marked as not yet calculated. {_RECALCULATE}"
        )
        if zeros and not n_others:
            raise ValueError(message)
        warn(message)


def _is_zero(text: str) -> bool:
    return text == "False" or not text.strip("0")


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime):
        return date_text(value)
    if isinstance(value, int | float) and not isinstance(value, bool) and value % 1 == 0:
        padded = re.fullmatch("0+", cell.number_format or "")  # an id that is shown as 007
        return f"{int(value):0{len(padded[0]) if padded else 0}d}"
    if isinstance(value, float) and re.fullmatch(r"-?\d+\.\d{3}", str(value)):
        return f"{value}0"  # so that the point cannot pass for a mark between thousands
    return str(value)
