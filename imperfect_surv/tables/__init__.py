"""Read a table as people really save it."""

from ._header import normal_name
from ._read import incomplete_rows, read_table
from ._typed import doubt_codes
from ._values import Column, settle_decimal

__all__ = [
    "Column",
    "doubt_codes",
    "incomplete_rows",
    "normal_name",
    "read_table",
    "settle_decimal",
]
