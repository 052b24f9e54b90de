"""A hash table of spellings that kernels can search, so that no token becomes a Python object."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmadapt_asr.arrays import Bytes, Int32s, Int64s, as_bytes
from lmadapt_asr.jit import kernel

NEWLINE, SPACE, TAB = b"\n \t"
ABSENT = -1


class WordTable(NamedTuple):
    """Word `i` is ``spellings[start[i] : start[i + 1] - 1]``: a newline follows each word."""

    spellings: Bytes
    start: Int64s
    slots: Int32s

    @classmethod
    def of(cls, spellings: bytes, spare_words: int = 0, spare_bytes: int = 0) -> WordTable:
        """The table of the words in `spellings`, with room for `add_word` to add more."""
        ends = np.flatnonzero(as_bytes(spellings) == NEWLINE) + 1
        start = np.concatenate([[0], ends, np.zeros(spare_words, np.int64)])
        pool = np.concatenate([as_bytes(spellings), np.zeros(spare_bytes, np.uint8)])
        table = cls(pool, start, np.full(1 << (2 * len(start)).bit_length(), ABSENT, np.int32))
        _index_words(table, len(ends))
        return table


@kernel
def is_blank(byte: int) -> bool:
    return (byte == SPACE) | (byte == TAB)


@kernel
def skip_blanks(text: Bytes, at: int) -> int:
    """The first position from `at` that is not blank. `text` must end in a newline."""
    while is_blank(text[at]):
        at += 1
    return at


@kernel
def field_end(text: Bytes, at: int) -> int:
    """Where the field at `at` ends. `text` must end in a newline."""
    while text[at] > SPACE or not (is_blank(text[at]) or text[at] == NEWLINE):
        at += 1
    return at


@kernel
def find_slot(table: WordTable, text: Bytes, start: int, end: int) -> int:
    """The slot that holds the id of ``text[start:end]``, or the empty one where it belongs."""
    code = np.uint64(14695981039346656037)  # FNV-1a
    for at in range(start, end):
        code = (code ^ np.uint64(text[at])) * np.uint64(1099511628211)
    mask = len(table.slots) - 1
    slot = int(np.int64(code >> np.uint64(24))) & mask
    while table.slots[slot] != ABSENT:
        word = table.slots[slot]
        offset = table.start[word] - start
        if table.start[word + 1] - 1 - offset == end:
            at = start
            while at < end and table.spellings[offset + at] == text[at]:
                at += 1
            if at == end:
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
    table.slots[slot] = word
    return True


@kernel
def _index_words(table: WordTable, count: int) -> None:
    for word in range(count):
        slot = find_slot(table, table.spellings, table.start[word], table.start[word + 1] - 1)
        table.slots[slot] = word
