"""Recognise by their names the columns that identify subjects."""

import re
from collections.abc import Collection
from typing import Any

import pandas as pd

from ..._typing import Array

_NUMBERED = "(id|no|nr|num|number|code)"
_NOUNS = "person|individual|child|infant|baby|woman|animal"
# Most reliable first: subject numbers may repeat across sites, and "id" may be a row number.
_SUBJECTS = (
    "usubjid",
    rf"(subj(ect)?|patient|participant){_NUMBERED}?|(pat|pt|{_NOUNS}){_NUMBERED}|pid|mrn"
    rf"|id(subject|patient|pat|{_NOUNS})",
    _NOUNS,
    rf"id{_NUMBERED}?|(record|case)id",
)
_FEW = 4  # with no more distinct values, a column called "child" or "woman" is a covariate


def name_words(name: Any) -> list[str]:
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).lower())


def name_key(name: Any) -> str:
    """Its letters and digits, in lower case."""
    return re.sub(r"[\W_]+", "", str(name).lower())


def subject_columns(frame: pd.DataFrame) -> list[Any]:
    """The columns that are named like a subject identifier, the likeliest first."""
    names = frame.columns[~frame.columns.duplicated(keep=False)]
    keys = {name: name_key(name) for name in names}
    return [
        name
        for form in _SUBJECTS
        for name, key in keys.items()
        if re.fullmatch(form, key) and (form != _NOUNS or frame[name].nunique() > _FEW)
    ]


def identifiers(frame: pd.DataFrame, times: Collection[Any] = ()) -> dict[Any, Array]:
    """The columns that could link these rows to another table, ``subject_columns`` first."""
    names = frame.columns[~frame.columns.duplicated(keep=False)]
    names = [name for name in names if name not in times]
    found = [*subject_columns(frame), *(name for name in names if _tells_apart(frame[name]))]
    return {name: frame[name].to_numpy(copy=True) for name in found}


def _tells_apart(column: pd.Series) -> bool:
    head = column.iloc[:1000]  # enough rows to decide for most columns
    whole = head.dtype.kind in "iu" or (head.dtype.kind == "f" and (head.round() == head).all())
    return (whole or pd.api.types.infer_dtype(head) == "string") and head.is_unique
