"""The header of OpenFst's binary files, which grammars and Kaldi's lattices share."""

from __future__ import annotations

import struct
from collections.abc import Callable
from typing import NamedTuple

FST_MAGIC = struct.pack("<i", 2125659606)

# Property bits. Readers trust them, so set only those that are known to hold.
EXPANDED = 0x1
EXPANDED_AND_MUTABLE = 0x3
ACCEPTOR = 0x1_0000
INPUT_SORTED = 0x1000_0000
OUTPUT_SORTED = 0x4000_0000
TOP_SORTED = 0x40_0000_0000

_NUMBERS = struct.Struct("<iiQqqq")
_MAX_NAME_BYTES = 64


class FstHeader(NamedTuple):
    fst_type: str
    arc_type: str
    version: int
    flags: int
    properties: int
    start: int
    states: int
    arcs: int

    @classmethod
    def read(cls, read: Callable[[int], bytes]) -> FstHeader:
        """Parse what `read` gives. Raises ValueError if it is no header."""
        try:
            if read(len(FST_MAGIC)) != FST_MAGIC:
                raise ValueError("it does not start as an OpenFst file does")
            names = []
            for _ in range(2):
                (size,) = struct.unpack("<I", read(4))
                if size > _MAX_NAME_BYTES:
                    raise ValueError("its header is damaged")
                names.append(read(size).decode("ascii", errors="replace"))
            return cls(names[0], names[1], *_NUMBERS.unpack(read(_NUMBERS.size)))
        except struct.error:
            raise ValueError("it is cut off in its header") from None

    def pack(self) -> bytes:
        names = (struct.pack("<I", len(name)) + name.encode() for name in self[:2])
        return FST_MAGIC + b"".join(names) + _NUMBERS.pack(*self[2:])
