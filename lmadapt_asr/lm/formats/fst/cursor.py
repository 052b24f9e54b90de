"""Take numbers from the bytes of a binary file, never more than it holds."""

from __future__ import annotations

import numpy as np
from numpy.typing import DTypeLike

from lmadapt_asr._internal.arrays import Array


class Cursor:
    """Raises ValueError, with the cause, where the file does not keep a promise."""

    def __init__(self, content: bytes) -> None:
        self.content, self.position = content, 0

    @property
    def left(self) -> int:
        return len(self.content) - self.position

    def read(self, size: int) -> bytes:
        self._advance(size)
        return self.content[self.position - size : self.position]

    def take(self, dtype: DTypeLike, count: int) -> Array:
        """A read-only array, which is a copy only if it must be moved to be aligned."""
        start = self.position
        self._advance(count * np.dtype(dtype).itemsize)
        array = np.require(np.frombuffer(self.content, dtype, count, start), requirements="A")
        array.flags.writeable = False
        return array

    def integer(self, size: int) -> int:
        return int.from_bytes(self.read(size), "little", signed=True)

    def _advance(self, size: int) -> None:
        if not 0 <= size <= self.left:
            raise ValueError(f"it promises {size:,} more bytes, and has {self.left:,}")
        self.position += size
