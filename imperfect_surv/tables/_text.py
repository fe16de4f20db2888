"""Cells from a text file, whatever its encoding, separator and line ends."""

import codecs
import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice, repeat
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..outcomes import warn
from ._grid import Grid
from ._limits import check_cells

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # it begins as the UTF-16 mark does
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950)]
# In the Western page: three accents in a row, or a symbol within a word.
_NOT_WESTERN = rb"[\x80-\xff]{3}|[A-Za-z][\xa3\xa5\xb3\xb9\xbe\xbf]|[\xa3\xaf\xb3][a-z]"
# The look behind starts a search only where a word does, which keeps the time linear.
_ACCENTED_WORD = rb"(?<![A-Za-z])[A-Za-z]*+[\x80-\xff][@-~\x80-\xff]*"
_SEPARATORS = "\t;,|"
_BLOCK = 2**20


def decode(raw: bytes, encoding: str | None) -> tuple[str, str | None]:
    """The text, and its encoding if that had to be guessed."""
    encoding = encoding or next((e for mark, e in _MARKS.items() if raw.startswith(mark)), None)
    guessed = None
    if encoding is None and raw[:4096].count(0) > len(raw[:4096]) / 8:
        even, odd = raw[:4096:2].count(0), raw[1:4096:2].count(0)
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    if encoding is None and not (raw.isascii() or _decodes(raw, "utf-8")):
        _refuse_damaged_utf8(raw)
        encoding = guessed = _code_page(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        raise ValueError(
            f"The file is not text in the encoding {encoding!r} ({error}). Set encoding=, or save "
            "it as CSV in UTF-8."
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise ValueError(
            f"Row {_row_of(chr(0), text)} holds a zero byte, so the "
            "file is damaged or is not text. Save it again as CSV or .xlsx."
        )
    return _plain_line_ends(text), guessed


def decode_words(texts: Any, encodings: Sequence[str]) -> Array:
    """With the bytes among them as text, in the first encoding that fits, or else a guessed one."""
    texts = np.array(texts, dtype=object)
    unread = np.array([isinstance(text, bytes) for text in texts], dtype=bool)
    if unread.any():
        joined = b" ".join(set(texts[unread]))
        encoding = next((e for e in encodings if _decodes(joined, e)), None)
        guessed = encoding or _code_page(joined)
        texts[unread] = [text.decode(guessed) for text in texts[unread]]
        if encoding is None:
            report_encoding(guessed, texts[unread])
    return texts


def report_encoding(guessed: str, words: Iterable[Any]) -> None:
    """Numbers read the same in every code page, but names may not."""
    if example := next((w for w in words if isinstance(w, str) and not w.isascii()), None):
        warn(
            f"The file is not in UTF-8, and was read as {guessed}, which gives {example!r}. "
            "If that is misspelt, set encoding=."
        )


def _plain_line_ends(text: str) -> str:
    # The first is CRLF, translated once too often.
    for line_end in ("\r\r\n", "\r\n", "\r") if "\r" in text else ():
        text = text.replace(line_end, "\n")
    return text


def _row_of(character: str, text: str) -> int:
    return _plain_line_ends(text[: text.index(character)]).count("\n") + 1


def _decodes(raw: bytes, encoding: str) -> bool:
    try:
        raw.decode(encoding)
    except (UnicodeError, LookupError):
        return False
    return True


def _refuse_damaged_utf8(raw: bytes) -> None:
    """Read as a code page, one stray byte would garble every other accent."""
    text = raw.decode("utf-8", errors="replace")
    n_bad = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", errors="ignore")) - n_bad >= 2 * n_bad:
        row = _row_of("\ufffd", text)
        raise ValueError(
            f"The file is in UTF-8, but row {row} holds a byte that is not. Retype that row, or "
            "set encoding=."
        )


def _code_page(raw: bytes) -> str:
    from charset_normalizer import from_bytes

    # Only the words with such letters are evidence, and numbers would drown them.
    words = dict.fromkeys(re.findall(_ACCENTED_WORD, raw[:2_000_000]))
    sample = b" ".join(islice(words, 2000))[:100_000]
    # A few accents among plain letters suit any Latin page, and the Western is the likeliest.
    if not re.search(_NOT_WESTERN, sample) and _decodes(raw, "cp1252"):
        return "cp1252"
    ranked = [match.encoding for match in from_bytes(sample, cp_isolation=_CODE_PAGES)]
    return next(page for page in [*ranked, "cp1252", "latin-1"] if _decodes(raw, page))


def text_grid(text: str, separator: str | None) -> Grid:
    """Every cell as text. A line break inside quotes begins no row, as in a spreadsheet."""
    if declared := re.match(r'"?sep=(.)"?[^\n]*', text):  # Excel's own hint
        separator, text = separator or declared[1], text[declared.end() :]
    separator = separator or find_separator(text[:100_000])
    if len(separator) != 1:
        raise ValueError(f"separator must be one character, but is {separator!r}.")
    lengths = _row_lengths(text, separator)
    width = int(lengths.max(initial=1))
    try:
        # A first line as wide as any tells pandas the width, and makes the index count from 1.
        cells = pd.read_csv(
            io.BytesIO(f'""{separator * (width - 1)}\n{text}'.encode()),
            sep=separator,
            header=None,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=separator != " ",
        )
    except pd.errors.ParserError as error:
        if "out of memory" in str(error):
            raise MemoryError from None
        raise ValueError(
            f"The file cannot be split into cells ({str(error).strip()}). Look for a quotation "
            "mark that is not closed, or set separator=."
        ) from None
    return Grid(
        cells.iloc[1:].fillna("").set_axis(range(1, width + 1), axis=1),
        separator=separator,
        row_lengths=pd.Series(lengths, index=pd.RangeIndex(1, len(lengths) + 1)),
    )


def _row_lengths(text: str, separator: str) -> np.ndarray:
    """The number of cells in each row. Blocks keep the memory small until the size is known."""
    blocks, n_rows, width, start, unfinished = [np.empty(0, np.int32)], 0, 1, 0, ""
    while start < len(text):
        stop = text.find("\n", start + _BLOCK) + 1 or len(text)
        block = _mask_quoted(unfinished + text[start:stop].removesuffix("\n") + "\n", separator)
        *rows, rest = block.split("\n")
        # The block's last line end is gone only if it lies inside quotes.
        start, unfinished = stop, rest and separator * rest.count(separator) + '"'
        blocks.append(np.fromiter(map(str.count, rows, repeat(separator)), np.int32) + 1)
        n_rows, width = n_rows + len(rows), max(len(unfinished), int(blocks[-1].max(initial=width)))
        check_cells(n_rows, width)
    return np.concatenate(blocks)


def _mask_quoted(text: str, separators: str) -> str:
    """With a zero byte for each quoted text. A quote opens one only at the start of a cell."""
    if '"' not in text:
        return text
    padding = "" if " " in separators else " *+"
    quoted = rf'(?<![^{re.escape(separators)}\n]){padding}"(?:[^"]++|"")*+(?:"|\Z)'
    return re.sub(quoted, "\0", text)


def find_separator(sample: str) -> str:
    """The one that splits most lines alike. Tabs and semicolons win ties with decimal commas."""
    rows = _mask_quoted(sample, _SEPARATORS).split("\n", 200)[:200]

    def agreement(separator: str) -> int:
        widths = Counter(row.count(separator) for row in rows if separator in row)
        return max(widths.values(), default=0)

    best = max(_SEPARATORS, key=agreement)
    return best if agreement(best) else ","
