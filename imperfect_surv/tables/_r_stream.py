"""R's serialization format, as in "R Internals", section 1.8.

Vectors are kept. Functions, environments and the like are passed over, so that a fitted model
in a workspace does not stand in the way of the data beside it.
"""

import codecs
import re
import struct
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._typing import Array
from ._limits import check_cells

NA_INTEGER = -(2**31)

_SYMBOL, _ENVIRONMENT, _STRING, _STRINGS = 1, 4, 9, 16
_BYTECODE, _POINTER, _WEAK, _S4 = 21, 22, 23, 25
_ALTREP, _REPEATED, _REPEATABLE, _REFERENCE = 238, 243, 244, 255
_PAIRS = {2, 3, 5, 6, 17}  # pairlists, closures, promises, calls and dots
_CODE_PAIRS = {2: False, 6: False, 239: True, 240: True}  # whether each has attributes
_PRIMITIVES, _LISTS, _PACKAGES = {7, 8}, {19, 20}, {247, 248, 249}
_CONSTANTS = {241, 242, 250, 251, 252, 253, 254}  # NULL, the global environment and the like
_NUMBERS = {10: "i4", 13: "i4", 14: "f8", 15: "c16", 24: "u1"}
_HAS_ATTRIBUTES, _HAS_TAG, _LATIN1, _UTF8_OR_ASCII = 1 << 9, 1 << 10, 4 << 12, 72 << 12
_INTEGER = struct.Struct(">i").unpack_from


@dataclass
class RObject:
    """An array, a list of objects, a symbol's name, or None for what holds no data.

    A pairlist is a list with names. Strings of unknown encoding are bytes.
    """

    stored: Any = None
    attributes: dict[str, "RObject"] = field(default_factory=dict)

    @cached_property
    def value(self) -> Any:
        """R stores 1:1e9 in a few bytes, so it is expanded only if it is needed."""
        return self.stored() if callable(self.stored) else self.stored

    def get(self, attribute: str) -> list[Any]:
        """The elements of an attribute, and none if it is absent."""
        value = self.attributes.get(attribute, _NULL).value
        return value.tolist() if isinstance(value, np.ndarray) else value or []

    def members(self) -> dict[str, "RObject"]:
        return dict(zip(self.get("names"), self.value or [], strict=False))


_NULL = RObject()


def unserialize(raw: bytes) -> tuple[RObject, str]:
    """The saved object or workspace, and the encoding of the machine that saved it."""
    start = 5 * raw.startswith(b"RD")
    stream = (_Stream if raw[start] == ord("X") else _TextStream)(raw, start + 2)
    version, _, _ = stream.integer(), stream.integer(), stream.integer()
    native = stream.string(stream.integer()).decode() if version == 3 else "utf-8"
    try:
        return stream.item(), native
    except struct.error:
        raise EOFError("it is cut off") from None


class _Stream:
    def __init__(self, raw: bytes, position: int) -> None:
        self.raw, self.position = raw, position
        self.references: list[RObject] = []

    def integer(self) -> int:
        self.position += 4
        return _INTEGER(self.raw, self.position - 4)[0]

    def string(self, length: int) -> bytes:
        self.position += length
        if length < 0 or self.position > len(self.raw):
            raise EOFError("it is cut off")
        return self.raw[self.position - length : self.position]

    def numbers(self, length: int, dtype: str) -> Array:
        raw = self.string(length * np.dtype(dtype).itemsize)
        return np.frombuffer(raw, f">{dtype}").astype(dtype)

    def items(self, length: int) -> list[RObject]:
        return [self.item() for _ in range(length)]

    def item(self, flags: int | None = None) -> RObject:
        flags = self.integer() if flags is None else flags
        kind, found = flags & 255, RObject()
        if kind in _CONSTANTS:
            return _NULL
        if kind == _REFERENCE:
            return self.references[(flags >> 8 or self.integer()) - 1]
        if kind in _PAIRS:
            return self._pairs(flags)
        if kind == _ALTREP:
            about, state, attributes = self.items(3)
            return RObject(_expansion(about.value[0].value, state), attributes.members())
        if kind in {_SYMBOL, _ENVIRONMENT, _POINTER, _WEAK, *_PACKAGES}:
            self.references.append(found)
        found.stored = self._content(kind)
        if flags & _HAS_ATTRIBUTES:
            found.attributes = self.item().members()
        return found

    def _content(self, kind: int) -> Any:
        if kind in _NUMBERS:
            return self.numbers(self.integer(), _NUMBERS[kind])
        if kind == _STRINGS:
            return np.array([self._text() for _ in range(self.integer())], dtype=object)
        if kind in _LISTS:
            return self.items(self.integer())
        if kind == _SYMBOL:
            return self._text()
        if kind == _ENVIRONMENT:
            self.integer()  # whether it is locked
            self.items(4)
        elif kind == _POINTER:
            self.items(2)
        elif kind in _PRIMITIVES:
            self.string(self.integer())
        elif kind in _PACKAGES:
            self.integer()
            self._content(_STRINGS)
        elif kind == _BYTECODE:
            self.integer()  # how many calls are repeated
            self._skip_bytecode()
        elif kind not in (_S4, _WEAK):
            raise ValueError(f"it holds an object of the unknown type {kind}")
        return None

    def _text(self) -> str | bytes | None:
        flags, length = self.integer(), self.integer()
        if flags & 255 != _STRING:
            raise ValueError("it is damaged")
        if length == -1:
            return None
        text = self.string(length)
        if flags & _LATIN1:
            return text.decode("latin-1")
        return text.decode(errors="replace") if flags & _UTF8_OR_ASCII or text.isascii() else text

    def _pairs(self, flags: int) -> RObject:
        """In a loop, as a workspace is one pairlist that may be thousands long."""
        names, values = [], []
        while flags & 255 in _PAIRS:
            if flags & _HAS_ATTRIBUTES:
                self.item()
            names.append(self.item().value if flags & _HAS_TAG else None)
            values.append(self.item())
            flags = self.integer()
        self.item(flags)
        return RObject(values, {"names": RObject(names)})

    def _skip_bytecode(self) -> None:
        self.item()
        for _ in range(self.integer()):
            if (kind := self.integer()) == _BYTECODE:
                self._skip_bytecode()
            else:
                self._skip_constant(kind)

    def _skip_constant(self, kind: int) -> None:
        while kind == _REPEATABLE or kind in _CODE_PAIRS:
            if kind == _REPEATABLE:
                _, kind = self.integer(), self.integer()
            self.items(1 + _CODE_PAIRS[kind])
            self._skip_constant(self.integer())
            kind = self.integer()
        if kind == _REPEATED:
            self.integer()
        else:
            self.item()


class _TextStream(_Stream):
    """What ``ascii = TRUE`` writes: a value a line."""

    def _line(self) -> bytes:
        return super().string(self.raw.find(b"\n", self.position) + 1 - self.position)[:-1]

    def integer(self) -> int:
        return NA_INTEGER if (line := self._line()) == b"NA" else int(line)

    def string(self, length: int) -> bytes:
        line = re.sub(rb"\\(.)", lambda m: b"?" if m[1] == b"?" else m[0], self._line())
        return codecs.decode(line, "unicode_escape").encode("latin-1")

    def numbers(self, length: int, dtype: str) -> Array:
        if dtype == "i4":
            return np.array([self.integer() for _ in range(length)], dtype)
        lines = (self._line().decode() for _ in range(length * (1 + (dtype == "c16"))))
        if dtype == "u1":
            return np.array([int(line, 16) for line in lines], dtype)
        reals = [float.fromhex(t) if "x" in t else float(t.replace("NA", "nan")) for t in lines]
        return np.array(reals).view(dtype)


def _expansion(kind: str, state: RObject) -> Callable[[], Any]:
    """Of R's compact forms: a sequence, numbers not yet made text, or a wrapped vector."""

    def expand() -> Any:
        if kind.startswith("compact_"):
            length, first, step = state.value
            check_cells(int(length), 1)
            return (first + step * np.arange(length)).astype("i4" if "int" in kind else "f8")
        if kind == "deferred_string":
            numbers = state.value[0].value
            known = numbers != NA_INTEGER if numbers.dtype.kind == "i" else ~np.isnan(numbers)
            return np.where(known, np.char.mod("%.15g", numbers).astype(object), np.array(None))
        return state.value[0].value if kind.startswith("wrap_") else None

    return expand
