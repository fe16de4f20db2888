"""Stata's files, through pandas."""

import io
import re

import pandas as pd

from ._clocks import stata_times
from ._limits import check_cells, rows_to_try
from ._text import decode_words
from ._typed import Typed, Variable


class _Whole(io.BytesIO):
    """pandas would take half a label for a whole one. It finds the end by asking for 4 bytes."""

    def read(self, size: int | None = -1) -> bytes:
        found = super().read(size)
        if size and len(found) < size and (found or size > 4):
            raise EOFError("it is cut off")
        return found


def stata_table(raw: bytes, encoding: str | None) -> Typed:
    if raw.startswith(b"<") and b"</stata_dta>" not in raw[-4096:]:  # the labels come last
        raise EOFError("it is cut off")
    options = {"convert_categoricals": False, "convert_dates": False}
    with pd.read_stata(_Whole(raw), iterator=True, **options) as reader:
        try:
            frame = reader.read(nrows=rows_to_try(len(reader.variable_labels())))
        except StopIteration:
            return Typed([])
        check_cells(*frame.shape)
        sets = reader.value_labels()
        # pandas' public way fails where two codes share a label, and hides codes and formats.
        about = zip(frame.items(), reader._lbllist, reader._fmtlist, strict=True)
    is_unicode = re.match(rb"<stata_dta><header><release>(?!117)", raw)

    def words(texts: list[str]) -> list[str]:
        """Before Stata 14 a file does not state its encoding, and pandas takes Latin-1."""
        if is_unicode or "".join(texts).isascii():
            return texts
        stored = [text.encode("latin-1") for text in texts]
        return decode_words(stored, [encoding] if encoding else ["utf-8", "cp1252"]).tolist()

    variables = []
    for (given, values), set_name, shown in about:
        (name,), labels = words([given]), sets.get(set_name, {})
        if values.dtype.kind in "fi":
            values = stata_times(name, values, shown)
        else:
            values = pd.Series(words(values.tolist()), dtype=object)
        labels = dict(zip(labels, words([*labels.values()]), strict=True))
        variables.append(Variable(name, values, labels))
    return Typed(variables)
