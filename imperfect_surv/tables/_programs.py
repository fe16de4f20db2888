"""Which program wrote a file, and which of its tables is meant."""

import re
from collections.abc import Callable

from ._limits import readable
from ._parquet import parquet_table
from ._r_data import r_tables
from ._readstat import sas_table, spss_table, transport_tables
from ._stata import stata_table
from ._typed import Tables, Typed


def _single(read: Callable[[bytes, str | None], Typed]) -> Callable[[bytes, str | None], Tables]:
    """For a format that holds one table, without a name."""
    return lambda raw, encoding: {"": lambda: read(raw, encoding)}


# By the bytes that each begins with.
_KINDS = {
    rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01": ("Stata file", _single(stata_table)),
    rb"\$FL[23]@": ("SPSS file", _single(spss_table)),
    rb"\x00{12}\xc2\xea\x81\x60": ("SAS file", _single(sas_table)),
    rb"HEADER RECORD\*{7}LIB": ("SAS transport file", transport_tables),
    rb"RD[XA][23]\n|X\n\x00{3}[\x02\x03]|A\n[23]\n\d{6}\n": ("R data file", r_tables),
    rb"PAR1[^ -~]": ("Parquet file", _single(parquet_table)),
}


def typed_table(raw: bytes, sheet: str | None, encoding: str | None) -> Typed | None:
    """The table, or None if the file is of no such kind. Its other tables are not read."""
    for start, (kind, read) in _KINDS.items():
        if re.match(start, raw):
            with readable(kind):
                tables = read(raw, encoding)
            chosen = _choose(tables, sheet)
            with readable(kind):
                return tables[chosen]()
    return None


def _choose(tables: Tables, name: str | None) -> str:
    if not tables:
        raise ValueError("The file holds no data frame. Save the table as one, or as CSV.")
    if name in tables:
        return name
    alike = [each for each in tables if name is None or each.lower() in ("", name.lower())]
    if len(alike) == 1:
        return alike[0]
    problem = "The file has several tables" if name is None else f"There is no table {name!r}"
    raise ValueError(f"{problem}. Set sheet= to one of {list(tables)}.")
