"""Text whose columns are parted by spaces, rewritten with tabs.

A blank cell leaves no mark there, so a short row is never simply filled from the left.
"""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from .._checks import check_count
from ..outcomes import looks_like_date
from ._limits import check_cells
from ._text import find_separator
from ._values import is_value

_QUOTED = re.compile(r'(?<!\S)"(?:[^"\\\n]|\\.|"")*+"(?!\S)')
_WORD = re.compile(rf"{_QUOTED.pattern}|[^ ]+")
_NUMBER = re.compile(r"[+-]?\d+([.,]\d+)*(e[+-]?\d+)?")
_RULE = re.compile(r"^[ +]*[-=_]{3}[-=_ +]*$", re.MULTILINE)
_SHAPE = bytes(byte if byte in b" \n" else ord("x") for byte in range(256))
_HEAD = 200  # rows

Rows = list[list[str]]


def is_spaced(text: str, separator: str | None) -> bool:
    """Whether the columns are parted by spaces. A ``separator`` that is given is believed."""
    if separator not in (None, " ") or "sep=" in text[:5]:
        return False
    head = text[:100_000].replace("\xa0", " ").split("\n", _HEAD)[:_HEAD]
    lines = [_QUOTED.sub("x", line) for line in head if line.strip()]
    if separator == " ":  # exactly one a cell needs no rewriting
        return any("  " in line for line in lines) and len({n.count(" ") for n in lines}) > 1
    rival = find_separator("\n".join(head))
    widths = Counter(line.count(rival) for line in lines if rival in line)
    n_spaced = sum(
        len(words := line.split()) > 1
        and not any(rival in word and not _NUMBER.fullmatch(word) for word in words)
        and "\t" not in line
        and not looks_like_date(line)
        for line in lines
    )
    return n_spaced > max(*widths.values(), len(lines) / 2, 1) and bool(_headers(head))


def with_tabs(text: str, header_row: int | None) -> str:
    """With the same row numbers."""
    check_cells(text.count("\n"), 2)
    text = _RULE.sub("", re.sub(r"(?m)^#", " ", text).replace("\xa0", " ").expandtabs())
    lines = text.split("\n")
    tops = _headers(lines[:_HEAD]) or [0]
    if header_row is not None:
        tops = [check_count(header_row, "header_row") - 1]
    masked = _QUOTED.sub(lambda match: "x" * len(match[0]), text)
    shapes = masked.encode("ascii", "replace").translate(_SHAPE).split(b"\n")
    n_words = {shape: len(shape.split()) for shape in set(shapes[tops[-1] :])}
    check_cells(len(lines), max(n_words.values(), default=0))
    for top in tops:
        if lines[top:] and (rows := next(_readings(lines[top:], shapes[top:]), None)):
            return "\n".join([*lines[:top], *("\t".join(row).rstrip("\t") for row in rows)])
    header = tops[-1] + 1
    counts = {row: n for row, s in enumerate(shapes[header:], header + 1) if (n := n_words[s])}
    if not counts:
        raise ValueError(f"Row {header} has no data below it. Set header_row= or separator=.")
    usual = Counter(counts.values()).most_common(1)[0][0]
    odd = next((row for row, n in counts.items() if n != usual), min(counts))
    raise ValueError(
        f"The columns seem to be parted by spaces, but row {odd} does not fit the names in row "
        f"{header}. Write NA for each blank cell and put quotes around values that hold a space, "
        "or set header_row= or separator=."
    )


def _headers(lines: list[str]) -> list[int]:
    """The last few rows of words above the data: a title, the names and perhaps their units."""
    rows = {k: words for k, line in enumerate(lines) if (words := _WORD.findall(line))}
    has_value = {k: any(is_value(word.strip('"')) for word in words) for k, words in rows.items()}
    names = [k for k, words in rows.items() if len(words) > 1 and not has_value[k]]
    data = [k for k in rows if has_value[k] and names and k > names[0]]
    usual = Counter(len(rows[k]) for k in data).most_common(1)
    first = next((k for k in data if len(rows[k]) == usual[0][0] > 1), 0)
    return [k for k in names if k < first][-3:]


def _readings(lines: list[str], shapes: list[bytes]) -> Iterator[Rows]:
    """Each way to split the header and the rows below it that leaves no doubt, best first."""
    header, body = shapes[0], {shape for shape in shapes[1:] if shape.strip()}
    if not body:
        return
    yield from _aligned(lines, header, body, gap=1, most_words=1)
    yield from _aligned(lines, header, body, gap=2, most_words=None)
    n_names, counts = len(header.split()), {len(shape.split()) for shape in body}
    if counts in ({n_names}, {n_names + 1}):
        rows = [_WORD.findall(line) for line in lines]
        if counts == {n_names}:
            yield rows
        elif _are_row_names([row[0] for row in rows[1:] if row]):
            yield [["", *rows[0]], *rows[1:]]
    if len({shape.count(b" ") for shape in (header, *body)}) == 1:  # one space each, blanks too
        yield [re.findall(rf"(?:^| )({_QUOTED.pattern}|[^ ]*)", line) for line in lines]
    if any(b"  " in shape for shape in (header, *body)):
        yield from _aligned(lines, header, body, gap=1, most_words=None)


def _are_row_names(cells: list[str]) -> bool:
    """R's write.table gives them no cell in the header."""
    return len(set(cells)) == len(cells) and all(c[0] == '"' or c.isdigit() for c in cells)


def _aligned(
    lines: list[str], header: bytes, body: set[bytes], gap: int, most_words: int | None
) -> Iterator[Rows]:
    """Split where ``gap`` or more places are blank in all rows, if each column then has a name."""
    used = np.zeros(max(map(len, (header, *body))), bool)
    for shape in body:
        used[: len(shape)] |= np.frombuffer(shape, np.uint8) != ord(" ")
    has_data = used.copy()
    used[: len(header)] |= np.frombuffer(header, np.uint8) != ord(" ")
    places = np.flatnonzero(used)
    starts = [0, *places[1:][np.diff(places) > gap].tolist(), len(used)]
    spans = [slice(*ends) for ends in pairwise(starts)]
    if len(spans) < 2 or not all(header[span].strip() for span in spans[1:]):
        return
    if gap == 1 and not all(has_data[span].any() for span in spans):  # as under "left end"
        return
    single = (header, *body) if most_words else (header,) * (gap == 1)
    if any(len(shape[span].split()) > 1 for shape in single for span in spans):
        return
    rows = [[line[span].strip() for span in spans] for line in lines]
    if most_words or not any(map(_is_several, {c for row in rows for c in row if " " in c})):
        yield rows


def _is_several(cell: str) -> bool:
    """Whether a cell with spaces is more than one value, as "Arm A" and "1 Mar 2021" are not."""
    words = _WORD.findall(cell)
    if len(words) == 1 or looks_like_date(cell):
        return False
    return "  " in cell or sum(map(is_value, words)) > 1
