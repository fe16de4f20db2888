"""What was observed: immutable, validated containers with one entry a subject."""

from ._arguments import read_arguments
from ._base import Outcome
from ._coerce import as_outcome
from ._columns import (
    BINARY_WORDS,
    MISSING_WORDS,
    as_binary,
    as_finite,
    as_labels,
    as_numbers,
    label,
    refuse,
    show,
    warn,
)
from ._counts import result_counts
from ._dates import holds_dates, looks_like_date
from ._diary import DiaryData
from ._doubly_censored import DoublyCensoredData
from ._episodes import EpisodeData
from ._frames import as_pandas, column_names, elapsed
from ._history import CovariateHistory
from ._illness_death import IllnessDeathData
from ._interval import IntervalData
from ._labels import case_twins, find_labels, normal_label, normal_labels
from ._names import subject_columns
from ._panel import PanelData
from ._status import (
    DEATH_WORDS,
    EVENT_WORDS,
    STATUS_WORDS,
    backwards,
    censoring_as_status,
    coding,
    is_worded,
    merged_causes,
    role_of,
)
from ._subjects import as_groups, as_weights, check_aligned, count_rows, one_row_each
from ._unused import endpoint_column, pooled_endpoints, unused_columns
from ._wide import find_visits, long_form

__all__ = [
    "BINARY_WORDS",
    "DEATH_WORDS",
    "EVENT_WORDS",
    "MISSING_WORDS",
    "STATUS_WORDS",
    "CovariateHistory",
    "DiaryData",
    "DoublyCensoredData",
    "EpisodeData",
    "IllnessDeathData",
    "IntervalData",
    "Outcome",
    "PanelData",
    "as_binary",
    "as_finite",
    "as_groups",
    "as_labels",
    "as_numbers",
    "as_outcome",
    "as_pandas",
    "as_weights",
    "backwards",
    "case_twins",
    "censoring_as_status",
    "check_aligned",
    "coding",
    "column_names",
    "count_rows",
    "elapsed",
    "endpoint_column",
    "find_labels",
    "find_visits",
    "holds_dates",
    "is_worded",
    "label",
    "long_form",
    "looks_like_date",
    "merged_causes",
    "normal_label",
    "normal_labels",
    "one_row_each",
    "pooled_endpoints",
    "read_arguments",
    "refuse",
    "result_counts",
    "role_of",
    "show",
    "subject_columns",
    "unused_columns",
    "warn",
]
