"""The files of SPSS and SAS, through pyreadstat."""

import codecs
import re
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from ._clocks import spss_times
from ._limits import MAX_UNPACKED_BYTES, check_bytes, check_cells, rows_to_try
from ._text import report_encoding
from ._typed import Typed, Variable, library

Times = Callable[[str, pd.Series, str], pd.Series]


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
