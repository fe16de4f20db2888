"""From a file to a frame: its cells, then the table among them, then the values."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_choice
from .._typing import Array
from ..outcomes import warn
from ._grid import Grid
from ._header import named_columns, normal_name
from ._limits import MAX_FILE_BYTES, check_bytes, enough_memory, readable
from ._plain import plain_frame
from ._programs import typed_table
from ._serials import restore_dates
from ._spaced import is_spaced, with_tabs
from ._text import decode, report_encoding, text_grid
from ._typed import Typed, as_text, typed_frame
from ._values import Column, settle_decimal
from ._workbook import workbook_grid

_IDENTIFIER = re.compile(r"(.*[ _.-])?id|(subject|patient|participant|person|child|infant)(id)?")

_STREAMS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh[1-9]1AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_LAYERS = 3  # R's files are compressed already, and may be packed again to be sent

Need = str | Sequence[str]


def read_table(
    path: str | Path,
    *,
    sheet: str | None = None,
    header_row: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    text: Collection[str] = (),
    drop_incomplete: Collection[Need] = (),
) -> pd.DataFrame:
    """Read a file into a frame that ``from_frame`` takes.

    It may be text parted by commas, tabs or spaces, Excel (.xlsx), R data, Stata or SAS
    (.sas7bdat), or with the extra ``formats`` SPSS, SAS transport or Parquet; also compressed.
    Their dates are dates, their times are durations, and their declared missing codes are blank.
    A factor is categorical, with the file's order of levels. So is a column whose values all have
    labels, and ``attrs["value_labels"]`` holds the codes. R's ``Surv`` column becomes ``time``,
    ``status`` and perhaps ``entry``, or ``left`` and ``right``. Among words, ``None`` is a level.

    Titles, a row of units, empty rows and columns, and an unnamed column of row numbers are left
    out. Every cell of a merged range has its value. Texts that differ only in the kind of space
    or in Unicode form get one spelling. A row that seems cut short, or to hold totals, gives a
    warning.

    What the file does not settle is an error that names the row, the value and the option to
    pass. Formulas that were never calculated are refused. So are files above 500 MB, workbooks
    that unpack to more than 1,000 MB, and tables of more than 100 million cells.

    Parameters
    ----------
    path : str or Path
        The file. Its kind is told from its content.
    sheet : str, optional
        The sheet, R's data frame or the transport file's member, if the file has several tables.
    header_row : int, optional
        The row with the column names, counted from 1. By default it is found.
    separator, decimal, encoding : str, optional
        By default they are found.
    text : list of str, default=()
        Columns to keep as text. Columns named ``subject``, ``id``, ``patient id`` or the like
        always are, as are those with values such as ``007``. A factor keeps its levels, as text.
    drop_incomplete : list, default=()
        Leave out the rows that are blank in any of these columns. A tuple, such as
        ``("left", "right")``, needs only one of its columns. A warning counts the rows by
        reason, and so does ``attrs["left_out"]``.

    Returns
    -------
    DataFrame
        With names in lower case, and the file's row numbers as its index, so that later errors
        name the row that you see. Dates and results stay as text, for ``from_frame`` to read.

    Notes
    -----
    **Text** may be in UTF-8, UTF-16 or a Windows code page, which is guessed and reported. Cells
    may be separated by commas, semicolons, tabs or spaces, and numbers may have decimal commas.
    Where columns are lined up with spaces, a cell may be blank, or hold a space if two spaces
    separate the columns. Any file may be packed with gzip, bzip2 or xz, or be alone in a zip
    archive.

    **Workbooks.** A formula gives its saved result, and ``#N/A`` is blank. If the workbook is
    marked as not yet calculated, a column whose formulas all give 0 is refused, and other zeros
    warn: recalculate it and save it. Old ``.xls`` files must be saved as ``.xlsx``.

    **Levels.** Those that no row has are left out. SAS keeps its labels in a separate catalogue,
    which is not read. ``None`` is a gap among numbers or dates, and beside a word for no.
    Lower-case ``null`` is a level only if the column has just one other level, or marks its gaps in
    another way. To keep every word as written, name the column in ``text``.

    **Dates and durations** are told by their format or class. Durations are counted in days, and a
    week, month, quarter or year is read as its first day. An infinite date is blank, one outside
    the years 1 to 9999 becomes text, and Stata's ``%tb`` stays a number, each with a warning.

    **R.** A ``Surv`` column with several states has their names in ``status``. If the frame's own
    columns have such names, the parts of ``y`` are called ``y.time``, ``y.status`` and so on. A
    matrix or inner frame ``m`` gives ``m.a``, ``m.b``. Row names are left out, as are lists,
    complex numbers and matrices of over 1,000 columns, with a warning. ``integer64`` becomes text
    if it has gaps and numbers too long for a float. Two columns of one name become ``age (first)``
    and ``age (second)``.

    **Files that were cut off** are refused. Three cuts leave a valid file, so check the number of
    rows and the labels: a SAS transport file cut where both a row and an 80-byte record end, an
    SPSS file that does not state its number of cases, and a file of Stata 12 or earlier cut just
    before a set of labels.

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
    kept = {normal_name(name) for name in ([text] if isinstance(text, str) else text)}

    def is_text(name: str) -> bool:
        return name in kept or bool(_IDENTIFIER.fullmatch(name))

    with enough_memory():
        table, guessed = _opened(content(Path(path), MAX_FILE_BYTES), sheet, encoding)
        if isinstance(table, str):
            if is_spaced(table, separator):
                table, separator = with_tabs(table, header_row), "\t"
            may_be_plain = (guessed, header_row, separator, decimal) == (None,) * 4
            plain = plain_frame(table, is_text) if may_be_plain else None
            table = text_grid(table, separator) if plain is None else plain
        if isinstance(table, Grid):
            named = named_columns(table, header_row)
            if table.epoch:
                named |= restore_dates({n: named[n] for n in named if not is_text(n)}, table.epoch)
            columns = [Column(name, cells, is_text(name)) for name, cells in named.items()]
            decimal = decimal or settle_decimal(columns, table.separator)
            if guessed:
                report_encoding(guessed, (w for c in columns for w in (c.name, *c.values)))
            table = pd.DataFrame({column.name: column.convert(decimal) for column in columns})
        if isinstance(table, Typed):
            table = typed_frame(table, is_text, decimal)
            # A group keeps its order of levels. Subjects have none.
            subjects = [name for name in table if _IDENTIFIER.fullmatch(name)]
            table = table.assign(**{name: as_text(table[name]) for name in subjects})
    return _complete(table, drop_incomplete) if drop_incomplete else table


def _opened(
    raw: bytes, sheet: str | None, encoding: str | None
) -> tuple[Grid | Typed | str, str | None]:
    """A sheet, a typed table or text; and the text's encoding, if that had to be guessed."""
    if raw.startswith(b"PK\x03\x04"):
        return workbook_grid(raw, sheet), None
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(
            "The file is an old .xls or an encrypted workbook. Save it as .xlsx or CSV."
        )
    if (table := typed_table(raw, sheet, encoding)) is not None:
        return table, None
    return decode(raw, encoding)


def _complete(frame: pd.DataFrame, given: Collection[Need]) -> pd.DataFrame:
    given = [given] if isinstance(given, str) else given
    needs = [[*map(normal_name, [need] if isinstance(need, str) else need)] for need in given]
    if absent := [name for need in needs for name in need if name not in frame]:
        raise ValueError(f"drop_incomplete names {absent[0]!r}, but the columns are {[*frame]}.")
    gaps = dict(incomplete_rows(frame, needs))
    counts = frame.attrs["left_out"] = {reason: int(rows.sum()) for reason, rows in gaps.items()}
    if not gaps:
        return frame
    reasons = ", ".join(f"{count} with {reason}" for reason, count in counts.items())
    warn(f"Left out {sum(counts.values())} of {len(frame)} rows: {reasons}.")
    return frame[sum(gaps.values()) == 0].copy()


def content(path: Path, limit: int) -> bytes:
    with path.open("rb") as file:
        check_bytes(path.stat().st_size, limit, "The file holds")
        raw = file.read(limit + 1)  # a pipe states no size
    check_bytes(len(raw), limit, "The file holds")
    for _ in range(_LAYERS):
        with readable("compressed file"):
            if (inner := _packed(raw)) is None:
                break
            with inner:
                raw = inner.read(limit + 1)
        check_bytes(len(raw), limit, "The file unpacks to")
    return raw


def _packed(raw: bytes) -> Any:
    """The one file inside, opened, if there is one. A workbook is an archive of several."""
    for start, unpack in _STREAMS.items():
        if re.match(start, raw):
            return unpack(io.BytesIO(raw))
    if raw.startswith(b"PK\x03\x04") and zipfile.is_zipfile(io.BytesIO(raw)):
        archive = zipfile.ZipFile(io.BytesIO(raw))
        names = [n for n in archive.namelist() if not re.search(r"/$|^__MACOSX/|\.DS_Store$", n)]
        if len(names) == 1:
            return archive.open(names[0])
    return None


def incomplete_rows(frame: pd.DataFrame, needs: Iterable[Need]) -> Iterator[tuple[str, Array]]:
    """Each reason with its rows, which count for the first that they meet.

    A need is a column, or several of which one will do.
    """
    counted = np.zeros(len(frame), dtype=bool)
    for need in needs:
        names = [need] if isinstance(need, str) else list(dict.fromkeys(need))
        rows = np.all(frame[names].isna().to_numpy(), axis=1) & ~counted
        if rows.any():
            counted |= rows
            yield f"no {' or '.join(names)}", rows
