"""Unify the spellings of subjects, groups and tests across the command's files."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ...outcomes import MISSING_WORDS, case_twins, normal_label, warn
from .._streams import say, some
from ._roles import Table

_GAPS = MISSING_WORDS - {"none", "null"}  # those two are common names of an arm


def respell(
    places: list[tuple[Table, str]], what: str, arguments: Any, *, by_count: bool = False
) -> None:
    """Merge labels that look the same, and with ``--ignore-case`` those that differ in case.

    The first spelling is kept. With ``by_count`` the commonest is, so that one typing error cannot
    change a reference level.
    """
    places = [(table, name) for table, name in places if _is_text(table.frame[name])]
    if not places:
        return
    codes, found = pd.factorize(np.concatenate([table.frame[name] for table, name in places]))
    labels = _with_gaps([normal_label(text) or None for text in found], what, arguments)
    if twins := case_twins(labels):
        listed = some([" and ".join(map(repr, spellings)) for spellings in twins], 5, "; ")
        if arguments.ignore_case:
            if by_count:
                counts = pd.Series(np.bincount(codes[codes >= 0]), labels).groupby(level=0).sum()
                twins = [sorted(spellings, key=lambda text: -counts[text]) for spellings in twins]
            first = {text: spellings[0] for spellings in twins for text in spellings}
            labels = [text and first.get(text, text) for text in labels]
            say(f"Joined the {what} that differ only in case: {listed}.")
        else:
            warn(
                f"Some {what} differ only in case, and count as different: {listed}. Join them "
                "with --ignore-case if they are one."
            )
    spelt = np.array([*labels, None], dtype=object)[codes]
    for table, name in places:
        values, spelt = np.split(spelt, [len(table.frame)])
        old, new = table.frame[name], pd.Series(values, index=table.frame.index, dtype=object)
        if isinstance(old.dtype, pd.CategoricalDtype):  # a factor keeps its order
            order = new.iloc[np.lexsort((old.cat.codes, old.astype(object) != new))]
            new = new.astype(pd.CategoricalDtype(order.dropna().unique()))
        table.frame[name] = new


def _is_text(column: pd.Series) -> bool:
    values = column.cat.categories if isinstance(column.dtype, pd.CategoricalDtype) else column
    return pd.api.types.infer_dtype(values) == "string"


def _with_gaps(labels: list[Any], what: str, arguments: Any) -> list[Any]:
    """Read labels such as NA as missing only on request: NA may be a region, or initials."""
    if not (gaps := [text for text in labels if str(text).lower() in _GAPS and text]):
        return labels
    listed = some([*map(repr, gaps)])
    if arguments.drop_incomplete:
        say(f"Among the {what}, taking {listed} as blank.")
        return [None if text in gaps else text for text in labels]
    warn(f"{listed} counts as one of the {what}. If it marks a gap, add --drop-incomplete.")
    return labels


def as_spelt(text: str | None, labels: Iterable[Any], ignore_case: bool) -> str | None:
    """A label given in an option, in the spelling that the data use."""
    if text is None:
        return None
    twins = case_twins([*labels, text]) if ignore_case else []
    text = normal_label(text)
    return next((spellings[0] for spellings in twins if text in spellings), text)
