"""A hash table of spellings that kernels can search, so that no token becomes a Python object."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Bytes, Int32s, Int64s, as_bytes
from lmadapt_asr._internal.jit import inlined, kernel

NEWLINE, SPACE, TAB = b"\n \t"
ABSENT = -1
_GOLDEN = -7046029254386353131  # 2^64 over the golden ratio
_SIGN_BIT = -(2**63)


class WordTable(NamedTuple):
    """Word `i` is ``spellings[start[i] : start[i + 1] - 1]``: a newline follows each word."""

    spellings: Bytes
    start: Int64s
    code: Int64s
    slots: Int32s

    @classmethod
    def of(cls, spellings: bytes, spare_words: int = 0, spare_bytes: int = 0) -> WordTable:
        """The table of the words in `spellings`, with room for `add_word` to add more."""
        ends = np.flatnonzero(as_bytes(spellings) == NEWLINE) + 1
        start = np.concatenate([[0], ends, np.zeros(spare_words, np.int64)])
        pool = np.concatenate([as_bytes(spellings), np.zeros(spare_bytes, np.uint8)])
        slots = np.full(1 << (2 * len(start)).bit_length(), ABSENT, np.int32)
        table = cls(pool, start, np.zeros_like(start), slots)
        _index_words(table, len(ends))
        return table


@inlined
def is_blank(byte: int) -> bool:
    return (byte == SPACE) | (byte == TAB)


@inlined
def skip_blanks(text: Bytes, at: int) -> int:
    """The first position from `at` that is not blank. `text` must end in a newline."""
    while is_blank(text[np.uint64(at)]):
        at += 1
    return at


@inlined
def field_end(text: Bytes, at: int) -> int:
    """Where the field at `at` ends. `text` must end in a newline."""
    while text[np.uint64(at)] > SPACE or not (is_blank(text[at]) or text[at] == NEWLINE):
        at += 1
    return at


@inlined
def _code(text: Bytes, start: int, end: int) -> int:
    """Up to seven bytes, the length and the bytes themselves. Beyond that, a negative hash."""
    code = end - start
    for at in range(start, end):
        code = (code << 8) + (code >> 56) * _GOLDEN + text[np.uint64(at)]
    return code if end - start <= 7 else code | _SIGN_BIT


@inlined
def _is_spelt(table: WordTable, word: int, text: Bytes, start: int, end: int) -> bool:
    offset = table.start[word] - start
    if table.start[word + 1] - 1 - offset != end:
        return False
    difference = 0
    for at in range(start, end):
        difference |= table.spellings[np.uint64(offset + at)] ^ text[np.uint64(at)]
    return difference == 0


@inlined
def find_slot(table: WordTable, text: Bytes, start: int, end: int) -> int:
    """The slot that holds the id of ``text[start:end]``, or the empty one where it belongs."""
    code, mask = _code(text, start, end), len(table.slots) - 1
    slot = ((code ^ (code >> 32)) * _GOLDEN >> 32) & mask
    while table.slots[slot] != ABSENT:
        word = table.slots[slot]
        if table.code[word] == code and (code >= 0 or _is_spelt(table, word, text, start, end)):
            break
        slot = (slot + 1) & mask
    return slot


@kernel
def add_word(table: WordTable, word: int, slot: int, text: Bytes, start: int, end: int) -> bool:
    """Enter ``text[start:end]`` as `word`, the next id, at `slot`. False if there is no room."""
    offset = table.start[word] - start
    if word + 1 >= len(table.start) or offset + end >= len(table.spellings):
        return False
    for at in range(start, end):
        table.spellings[offset + at] = text[at]
    table.spellings[offset + end] = NEWLINE
    table.start[word + 1] = offset + end + 1
    table.code[word], table.slots[slot] = _code(text, start, end), word
    return True


@kernel
def _index_words(table: WordTable, count: int) -> None:
    for word in range(count):
        start, end = table.start[word], table.start[word + 1] - 1
        table.code[word] = _code(table.spellings, start, end)
        table.slots[find_slot(table, table.spellings, start, end)] = word
