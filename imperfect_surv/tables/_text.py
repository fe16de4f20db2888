"""Cells from a text file, whatever its encoding, separator and line ends."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice

import pandas as pd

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
_SEPARATORS = "\t;,|"


def decode(raw: bytes, encoding: str | None) -> tuple[str, str | None]:
    """The text, and its encoding if that had to be guessed."""
    encoding = encoding or next((e for mark, e in _MARKS.items() if raw.startswith(mark)), None)
    guessed = None
    if encoding is None and raw[:4096].count(0) > len(raw[:4096]) / 8:
        even, odd = raw[:4096:2].count(0), raw[1:4096:2].count(0)
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    if encoding is None and not _decodes(raw, "utf-8"):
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
            f"Row {len(text[: text.index(chr(0)) + 1].splitlines())} holds a zero byte, so the "
            "file is damaged or is not text. Save it again as CSV or .xlsx."
        )
    return re.sub("\r*\n|\r", "\n", text) if "\r" in text else text, guessed


def _decodes(raw: bytes, encoding: str) -> bool:
    try:
        raw.decode(encoding)
    except UnicodeError:
        return False
    return True


def _refuse_damaged_utf8(raw: bytes) -> None:
    """Read as a code page, one stray byte would garble every other accent."""
    text = raw.decode("utf-8", errors="replace")
    n_bad = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", errors="ignore")) - n_bad >= 2 * n_bad:
        row = len(text[: text.index("\ufffd") + 1].splitlines())
        raise ValueError(
            f"The file is in UTF-8, but row {row} holds a byte that is not. Retype that row, or "
            "set encoding=."
        )


def _code_page(raw: bytes) -> str:
    from charset_normalizer import from_bytes

    # Only the words with such letters are evidence, and numbers would drown them.
    words = dict.fromkeys(
        re.findall(rb"[A-Za-z\x80-\xff]*[\x80-\xff][@-~\x80-\xff]*", raw[:2_000_000])
    )
    sample = b" ".join(islice(words, 2000))
    # A few accents among plain letters suit any Latin page, and the Western is the likeliest.
    if not re.search(_NOT_WESTERN, sample) and _decodes(raw, "cp1252"):
        return "cp1252"
    ranked = [match.encoding for match in from_bytes(sample, cp_isolation=_CODE_PAGES)]
    return next(page for page in [*ranked, "cp1252", "latin-1"] if _decodes(raw, page))


def text_cells(text: str, separator: str | None) -> tuple[pd.DataFrame, str]:
    """Every cell as text, indexed by row number, and the separator."""
    if declared := re.match(r'"?sep=(.)"?[^\n]*', text):  # Excel's own hint
        separator, text = separator or declared[1], text[declared.end() :]
    separator = separator or _separator(text[:100_000])
    if len(separator) != 1:
        raise ValueError(f"separator must be one character, but is {separator!r}.")
    width = max(line.count(separator) for line in io.StringIO(text)) + 1 if text else 1
    check_cells(text.count("\n") + 1, width)
    try:
        # A first line as wide as any tells pandas the width, and makes the index count from 1.
        cells = pd.read_csv(
            io.StringIO(separator.join("-" * width) + "\n" + text),
            sep=separator,
            header=None,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=separator != " ",
        )
    except pd.errors.ParserError as error:
        raise ValueError(
            f"The file cannot be split into cells ({str(error).strip()}). Look for a quotation "
            "mark that is not closed, or set separator=."
        ) from None
    return cells.iloc[1:].fillna(""), separator


def _separator(sample: str) -> str:
    """The one that splits most lines alike. Tabs and semicolons win ties with decimal commas."""

    def agreement(separator: str) -> int:
        try:
            rows = islice(csv.reader(io.StringIO(sample), delimiter=separator), 200)
            widths = Counter(len(row) for row in rows if len(row) > 1)
        except csv.Error:
            return 0
        return max(widths.values(), default=0)

    best = max(_SEPARATORS, key=agreement)
    return best if agreement(best) else ","
