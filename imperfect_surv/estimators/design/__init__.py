"""From the user's ``X`` to a design matrix."""

from ._acts import ActDesign
from ._columns import (
    Column,
    as_numeric,
    as_table,
    looks_like_identifier,
    looks_like_measurement,
    numbered,
)
from ._design import Design
from ._rows import Rows
from ._scaling import check_rank
from ._subgroups import subgroup_sums
from ._terms import period_label

__all__ = [
    "ActDesign",
    "Column",
    "Design",
    "Rows",
    "as_numeric",
    "as_table",
    "check_rank",
    "looks_like_identifier",
    "looks_like_measurement",
    "numbered",
    "period_label",
    "subgroup_sums",
]
