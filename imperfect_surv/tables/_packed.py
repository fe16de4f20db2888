"""A file's bytes, unpacked if they are compressed."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from pathlib import Path
from typing import Any

from ._limits import check_bytes, readable

_STREAMS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh[1-9]1AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_LAYERS = 3  # R's files are compressed already, and may be packed again to be sent


def content(path: Path, limit: int) -> bytes:
    with path.open("rb") as file:
        check_bytes(path.stat().st_size, limit, "The file holds")
        raw = file.read(limit + 1)  # a pipe states no size
    check_bytes(len(raw), limit, "The file holds")
    for _ in range(_LAYERS):
        with readable("compressed file"):
            if (inner := _packed(raw)) is None:
                break
            with inner:
                raw = inner.read(limit + 1)
        check_bytes(len(raw), limit, "The file unpacks to")
    return raw


def _packed(raw: bytes) -> Any:
    """The one file inside, opened, if there is one. A workbook is an archive of several."""
    for start, unpack in _STREAMS.items():
        if re.match(start, raw):
            return unpack(io.BytesIO(raw))
    if raw.startswith(b"PK\x03\x04") and zipfile.is_zipfile(io.BytesIO(raw)):
        archive = zipfile.ZipFile(io.BytesIO(raw))
        names = [n for n in archive.namelist() if not re.search(r"/$|^__MACOSX/|\.DS_Store$", n)]
        if len(names) == 1:
            return archive.open(names[0])
    return None
