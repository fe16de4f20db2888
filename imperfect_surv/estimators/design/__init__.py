"""From the user's ``X`` to a design matrix."""

from ._acts import ActDesign
from ._columns import Column, as_numeric, as_table, numbered
from ._design import Design, Rows
from ._scaling import check_rank

__all__ = [
    "ActDesign",
    "Column",
    "Design",
    "Rows",
    "as_numeric",
    "as_table",
    "check_rank",
    "numbered",
]
