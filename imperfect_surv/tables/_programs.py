"""Which program wrote a file, and which of its tables is meant."""

import re

from ._limits import readable
from ._parquet import parquet_tables
from ._r_data import r_tables
from ._readstat import spss_tables
from ._sas import sas_tables, transport_tables
from ._stata import stata_tables
from ._typed import Tables, Typed

# By the bytes that each begins with.
_KINDS = {
    rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01": ("Stata file", stata_tables),
    rb"\$FL[23]@": ("SPSS file", spss_tables),
    rb"\x00{12}\xc2\xea\x81\x60": ("SAS file", sas_tables),
    rb"HEADER RECORD\*{7}LIB": ("SAS transport file", transport_tables),
    rb"RD[XA][23]\n|X\n\x00{3}[\x02\x03]|A\n[23]\n\d{6}\n": ("R data file", r_tables),
    rb"PAR1[^ -~]": ("Parquet file", parquet_tables),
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
