"""The files of SPSS and SAS, mostly through pyreadstat."""

import codecs
import io
import re
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ._clocks import sas_times, spss_times
from ._limits import MAX_UNPACKED_BYTES, check_bytes, check_cells, rows_to_try
from ._text import report_encoding
from ._typed import Tables, Typed, Variable, library

Times = Callable[[str, pd.Series, str], pd.Series]

_RECORD = 80  # bytes


def spss_table(raw: bytes, encoding: str | None) -> Typed:
    return readstat_table("read_sav", spss_times, raw, encoding)


def readstat_table(function: str, times: Times, raw: bytes, encoding: str | None) -> Typed:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "table")).write_bytes(raw)
        frame, about = _decoded(getattr(library("pyreadstat"), function), path, encoding)
    variables = []
    for key, values in frame.items():
        name = re.sub(r"_duplicated\d+$", "", key)  # which would hide that a name is repeated
        if about.readstat_variable_types[key] != "string":
            values = times(name, values.astype(float), about.original_variable_types[key] or "")
        variables.append(Variable(name, values, about.variable_value_labels.get(key, {})))
    return Typed(variables)


def _decoded(reader: Callable, path: Path, encoding: str | None) -> tuple[pd.DataFrame, Any]:
    """A transport file does not state its encoding, and the others may state a wrong one."""
    for tried in [encoding] if encoding else [None, "cp1252", "latin-1"]:
        try:
            frame, about = _read(reader, path, tried)
        except Exception as error:
            if not (isinstance(error, UnicodeError) or "encoding" in str(error)):
                raise
            continue
        if tried != encoding:
            labels = (text for each in about.value_labels.values() for text in each.values())
            cells = (text for _, c in frame.items() if c.dtype.kind == "O" for text in c.unique())
            report_encoding(str(tried), [*frame, *cells, *labels])
        return frame, about
    raise UnicodeError(tried)


def _read(reader: Callable, path: Path, encoding: str | None) -> tuple[pd.DataFrame, Any]:
    # iconv knows fewer spellings than Python, and latin-1 is not one of them.
    name = encoding and codecs.lookup(encoding).name.replace("_", "-")
    options = {"encoding": name, "disable_datetime_conversion": True}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "column .* is duplicated")
        _, about = reader(str(path), metadataonly=True, **options)
        n_rows = max(about.number_rows or 0, 0)
        check_cells(n_rows, about.number_columns)
        size = n_rows * sum(about.variable_storage_width.values())
        if reader.__name__ == "read_sas7bdat":  # SPSS declares wide texts that it does not fill
            check_bytes(size, MAX_UNPACKED_BYTES, "The file unpacks to")
        most = n_rows or min(rows_to_try(about.number_columns), path.stat().st_size)
        frame, about = reader(str(path), row_limit=most, **options)
    check_cells(*frame.shape)
    if len(frame) < n_rows:
        raise EOFError(f"it is cut off after {len(frame):,} of {n_rows:,} rows")
    return frame, about


def sas_table(raw: bytes, encoding: str | None) -> Typed:
    try:
        return readstat_table("read_sas7bdat", sas_times, raw, encoding)
    except ImportError:
        return _through_pandas(raw, encoding)


def _through_pandas(raw: bytes, encoding: str | None) -> Typed:
    """So that a data set needs no extra."""
    from pandas.io.sas.sas7bdat import SAS7BDATReader  # read_sas always converts dates

    # haven states 12 bytes too few for the text of names and formats, and pandas believes it.
    raw = re.sub(
        rb"(?s)(\xfd\xff{7})(..)(?=\x00{10} {8})",
        lambda found: found[1] + (int.from_bytes(found[2], "little") + 12).to_bytes(2, "little"),
        raw,
    )
    with SAS7BDATReader(
        io.BytesIO(raw), encoding=encoding or "infer", convert_dates=False
    ) as reader:
        if not all(reader.column_names):
            library("pyreadstat")  # which says what to install
        check_cells(reader.row_count, len(reader.column_names))
        check_bytes(reader.row_count * reader.row_length, MAX_UNPACKED_BYTES, "The file unpacks to")
        frame = reader.read()
    if len(frame) < reader.row_count:
        raise EOFError(f"it is cut off after {len(frame):,} of {reader.row_count:,} rows")
    return Typed(
        [
            Variable(name, sas_times(name, c, about.format) if c.dtype.kind == "f" else c)
            for (name, c), about in zip(frame.items(), reader.columns, strict=False)
        ]
    )


def transport_tables(raw: bytes, encoding: str | None) -> Tables:
    """Each member, as a file of its own: pyreadstat would take the next one for more rows."""
    raw = raw[: max(len(raw.rstrip(b"\r\n\x1a")), len(raw) // _RECORD * _RECORD)]
    if not (starts := _headers(raw, rb"MEMB(ER|V8)")):
        raise EOFError("it is cut off")
    width = 32 if raw.startswith(b"MEMBV8", starts[0] + 20) else 8
    return {
        raw[start + 168 : start + 168 + width].decode("latin-1").strip(): partial(
            _member, raw[: starts[0]] + raw[start:stop], encoding
        )
        for start, stop in pairwise([*starts, len(raw)])
    }


def _headers(raw: bytes, kind: bytes) -> list[int]:
    found = re.finditer(rb"HEADER RECORD\*{7}%s *HEADER RECORD!{7}" % kind, raw)
    return [match.start() for match in found if match.start() % _RECORD == 0]


def _member(raw: bytes, encoding: str | None) -> Typed:
    """Only blanks may follow the last row, up to the end of a record."""
    if len(raw) % _RECORD or not (rows := _headers(raw, rb"OBS(V8)?")):
        raise EOFError("it is cut off")
    member, names = _headers(raw[: rows[0]], rb"(MEMBER|MEMBV8|NAMESTR|NAMSTV8)")
    n_columns, step = int(raw[names + 53 : names + 58]), int(raw[member + 74 : member + 78])
    widths = np.ndarray(n_columns, ">u2", raw, offset=names + _RECORD + 4, strides=step)
    n_rows, rest = divmod(len(raw) - rows[0] - _RECORD, max(int(widths.sum()), 1))
    stated = raw[rows[0] + 48 : rows[0] + 63].strip()  # by SAS itself, from version 8 on
    if rest >= _RECORD or raw[len(raw) - rest :].strip(b" \0") or int(stated or 0) > n_rows:
        raise EOFError(f"it is cut off after {n_rows:,} rows")
    return readstat_table("read_xport", sas_times, raw, encoding)
