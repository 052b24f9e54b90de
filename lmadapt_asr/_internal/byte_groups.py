"""Eight bytes of text as one number, the first byte lowest.

A loop over a word's letters ends at a place that the processor cannot predict, and that costs more
than the letters do. The compiler turns a loop over exactly eight into a single load or store.
"""

from __future__ import annotations

import numpy as np

from lmadapt_asr._internal.arrays import Bytes
from lmadapt_asr._internal.jit import inlined

FIRST_BYTES = np.array([256**count - 1 for count in range(9)], np.uint64)
"""Masks that keep none, one and up to all eight."""

_ONES = np.uint64(0x0101010101010101)
_HIGH_BITS = np.uint64(0x8080808080808080)


@inlined
def load_group(text: Bytes, at: int) -> np.uint64:
    """``text[at : at + 8]``, with zeros beyond the end."""
    group, index = np.uint64(0), 0
    if at + 8 <= len(text):
        for index in range(8):
            group |= np.uint64(text[np.uint64(at + index)]) << 8 * index
        return group
    while index < 8 and at + index < len(text):
        group |= np.uint64(text[np.uint64(at + index)]) << 8 * index
        index += 1
    return group


@inlined
def store_group(out: Bytes, at: int, group: np.uint64) -> None:
    """Write all eight bytes, for which `out` must have room."""
    for index in range(8):
        out[np.uint64(at + index)] = group >> 8 * index


@inlined
def leading_bytes_from(group: np.uint64, least: int) -> int:
    """How many bytes come before the first that is under `least`, which is at most 128."""
    is_under = (group - _ONES * np.uint64(least)) & ~group & _HIGH_BITS
    before_first = (is_under - np.uint64(1)) & ~is_under
    return int(np.int64((before_first >> 7 & _ONES) * _ONES >> 56))
