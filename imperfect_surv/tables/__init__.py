"""Read a table as people really save it."""

from ._read import read_table

__all__ = ["read_table"]
