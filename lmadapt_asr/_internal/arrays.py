"""Names for the array types, and the few operations on ragged arrays that every layer needs."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[np.bool_]
Bytes: TypeAlias = NDArray[np.uint8]
Int32s: TypeAlias = NDArray[np.int32]
Int64s: TypeAlias = NDArray[np.int64]
Float32s: TypeAlias = NDArray[np.float32]
Float64s: TypeAlias = NDArray[np.float64]


def as_bytes(data: bytes | bytearray | memoryview) -> Bytes:
    """A read-only view of `data`, so that a kernel is compiled for one kind of buffer only."""
    view = np.frombuffer(data, np.uint8)
    view.flags.writeable = False
    return view


def offsets_of(lengths: Array) -> Int64s:
    """Where each run starts when runs of these lengths lie end to end, and where the last ends."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def ranges(starts: Array, lengths: Array) -> Int64s:
    """``arange(start, start + length)`` for every pair, end to end."""
    offsets = offsets_of(lengths)
    return np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])
