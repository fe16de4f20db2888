"""Compare labels, ignoring invisible differences in spacing and Unicode form."""

import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array

# Soft hyphen, zero-width space and joiners, marks of direction, word joiner and byte order mark.
_INVISIBLE = dict.fromkeys(
    [0xAD, 0x61C, 0x180E, *range(0x200B, 0x2010), *range(0x202A, 0x202F), *range(0x2060, 0x206A)]
) | {0xFEFF: None}
# Full-width letters and digits, half-width kana, and the micro sign, which looks like mu. Other
# compatibility forms stay, since 10² is not 102.
_WIDTHS = {c: unicodedata.normalize("NFKC", chr(c)) for c in [0xB5, *range(0xFF01, 0xFFA0)]}
_FOLDED = _INVISIBLE | _WIDTHS


def normal_label(text: str) -> str:
    """``text`` in composed form, with single plain spaces inside and nothing invisible."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_FOLDED))
    return " ".join(text.split())


def normal_labels(labels: Array) -> Array:
    """Each text in normal form. If all already are, the same array is returned."""
    if labels.dtype.kind not in "OU":
        return labels
    text = "\0".join([label for label in labels.tolist() if isinstance(label, str)])
    if text == normal_label(text) and " \0" not in text and "\0 " not in text:
        return labels
    normal = (normal_label(label) if isinstance(label, str) else label for label in labels)
    return np.fromiter(normal, dtype=object, count=len(labels))


def label_codes(values: Array) -> tuple[Array, Array]:
    """Each row's code, -1 if missing, and the labels in order of first appearance.

    Of several spellings the normal one is kept if it occurs, since it is the one people type.
    """
    codes, labels = pd.factorize(values)
    if (normal := normal_labels(labels)) is labels:
        return codes, labels
    same, _ = pd.factorize(normal)
    order = np.lexsort((labels != normal, same))
    kept = order[np.unique(same[order], return_index=True)[1]]
    return np.append(same, -1)[codes], labels[kept]


def find_labels(wanted: Array, labels: Array) -> Array:
    """The position of each of ``wanted`` among the distinct ``labels``, or -1."""
    place = pd.Index(labels).get_indexer(wanted)
    if (absent := place < 0).any():
        place[absent] = pd.Index(normal_labels(labels)).get_indexer(normal_labels(wanted[absent]))
    return place


def case_twins(labels: Iterable[Any]) -> list[list[str]]:
    """The sets of labels that differ only in case, in normal form and in order of appearance."""
    texts = np.array([text for text in labels if isinstance(text, str)], dtype=object)
    texts = normal_labels(texts)
    joined = "".join(texts)
    if joined.isascii() and joined in (joined.lower(), joined.upper()):
        return []
    texts = pd.unique(texts)
    folded = normal_labels(np.array([text.casefold() for text in texts], dtype=object))
    twinned = pd.Index(folded).duplicated(keep=False)
    spellings: dict[str, list[str]] = {}
    for key, text in zip(folded[twinned], texts[twinned], strict=True):
        spellings.setdefault(key, []).append(str(text))
    return list(spellings.values())
