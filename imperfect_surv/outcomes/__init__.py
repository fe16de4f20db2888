"""What was observed: immutable, validated containers with one record for each subject.

The containers are here. ``parsing`` reads the columns, labels, dates and frames for them.
"""

from ._arguments import as_outcome, read_arguments
from ._base import Outcome
from ._causes import IMPERFECT_CAUSES, CompetingRisksData
from ._diary import DiaryData
from ._doubly_censored import DoublyCensoredData
from ._episodes import EpisodeData
from ._history import CovariateHistory
from ._illness_death import IllnessDeathData
from ._interval import IntervalData
from ._panel import PanelData
from ._perfect_tests import doubt_perfect_tests
from ._states import StateData
from ._subjects import as_groups, as_weights, check_aligned, count_rows, one_row_each
from ._unused import chance_alike, endpoint_column, pooled_endpoints, unused_columns
from .parsing import (
    BINARY_WORDS,
    CENSORING_A_CAUSE,
    DEATH_WORDS,
    EVENT_WORDS,
    MISSING_WORDS,
    STATUS_WORDS,
    AgeBands,
    as_binary,
    as_finite,
    as_labels,
    as_numbers,
    as_pandas,
    backwards,
    case_twins,
    censoring_as_status,
    coding,
    column_names,
    elapsed,
    few,
    find_labels,
    find_visits,
    holds_dates,
    is_worded,
    label,
    long_form,
    looks_like_date,
    merged_causes,
    normal_label,
    normal_labels,
    read_bands,
    refuse,
    result_counts,
    role_of,
    show,
    subject_columns,
    warn,
)

__all__ = [
    "BINARY_WORDS",
    "CENSORING_A_CAUSE",
    "DEATH_WORDS",
    "EVENT_WORDS",
    "IMPERFECT_CAUSES",
    "MISSING_WORDS",
    "STATUS_WORDS",
    "AgeBands",
    "CompetingRisksData",
    "CovariateHistory",
    "DiaryData",
    "DoublyCensoredData",
    "EpisodeData",
    "IllnessDeathData",
    "IntervalData",
    "Outcome",
    "PanelData",
    "StateData",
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
    "chance_alike",
    "check_aligned",
    "coding",
    "column_names",
    "count_rows",
    "doubt_perfect_tests",
    "elapsed",
    "endpoint_column",
    "few",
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
    "read_bands",
    "refuse",
    "result_counts",
    "role_of",
    "show",
    "subject_columns",
    "unused_columns",
    "warn",
]
