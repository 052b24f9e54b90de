"""State numbers for models whose state is several integers."""

from __future__ import annotations

import numpy as np

from lmadapt_asr._internal.arrays import Int32s, Int64s
from lmadapt_asr._internal.jit import inlined, kernel

_EMPTY = -1


class StateTable:
    """Numbers rows of `width` integers from 0, giving equal rows the same number.

    >>> table = StateTable(2)
    >>> table.intern(np.array([[7, 1], [7, 2], [7, 1]])).tolist()
    [0, 1, 0]
    """

    def __init__(self, width: int) -> None:
        self._rows = np.empty((0, width), np.int64)
        self._slots = np.empty(0, np.int32)
        self._count = 0

    def intern(self, rows: Int32s | Int64s) -> Int64s:
        """The state of each row."""
        if self._count + len(rows) > len(self._rows):
            self._grow(1 << (self._count + len(rows)).bit_length())
        states = np.empty(len(rows), np.int64)
        wide = np.ascontiguousarray(rows, np.int64)
        self._count = _intern(wide, self._rows, self._slots, self._count, states)
        return states

    def rows(self, states: Int64s) -> Int64s:
        """The row of each state."""
        return self._rows[: self._count].take(states, axis=0)

    def __len__(self) -> int:
        return self._count

    def _grow(self, capacity: int) -> None:
        """`capacity` is a power of two."""
        known, self._count = self._rows[: self._count], 0
        self._rows = np.empty((capacity, known.shape[1]), np.int64)
        self._slots = np.full(2 * capacity, _EMPTY, np.int32)
        self.intern(known)


@kernel
def mix_hash(code: int, value: int) -> int:
    """Fold `value` into a hash code whose low bits are fit to index a table."""
    code = (code ^ value) * -7046029254386353131  # 2^64 over the golden ratio
    return code ^ (code >> 29)


@kernel
def _intern(rows: Int64s, known: Int64s, slots: Int32s, count: int, states: Int64s) -> int:
    width, mask = rows.shape[1], len(slots) - 1
    for index in range(len(rows)):
        code = 0
        for column in range(width):
            code = mix_hash(code, rows[index, column])
        slot = code & mask
        while slots[slot] != _EMPTY and not _equal(known[slots[slot]], rows[index]):
            slot = (slot + 1) & mask
        if slots[slot] == _EMPTY:
            for column in range(width):
                known[count, column] = rows[index, column]
            slots[slot] = count
            count += 1
        states[index] = slots[slot]
    return count


@inlined
def _equal(left: Int64s, right: Int64s) -> bool:
    differences = 0
    for column in range(len(left)):
        differences |= left[column] ^ right[column]
    return differences == 0
