"""A hash table of spellings that kernels can search, so that no token becomes a Python object."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Bytes, Int32s, Int64s, as_bytes
from lmadapt_asr._internal.byte_groups import FIRST_BYTES, leading_bytes_from, load_group
from lmadapt_asr._internal.jit import inlined, kernel

NEWLINE, SPACE, TAB = b"\n \t"
ABSENT = -1
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio
_LONGEST_CODED = 15


class WordTable(NamedTuple):
    """Word `i` is ``spellings[start[i] : start[i + 1] - 1]``: a newline follows each word."""

    spellings: Bytes
    start: Int64s
    code: Array
    """Two numbers for each word, which are compared in place of its bytes."""
    slots: Int32s

    @classmethod
    def of(cls, spellings: bytes, spare_words: int = 0, spare_bytes: int = 0) -> WordTable:
        """The table of the words in `spellings`, with room for `add_word` to add more."""
        ends = np.flatnonzero(as_bytes(spellings) == NEWLINE) + 1
        start = np.concatenate([[0], ends, np.zeros(spare_words, np.int64)])
        pool = np.concatenate([as_bytes(spellings), np.zeros(spare_bytes, np.uint8)])
        slots = np.full(1 << (2 * len(start)).bit_length(), ABSENT, np.int32)
        table = cls(pool, start, np.zeros((len(start), 2), np.uint64), slots)
        _index_words(table, as_bytes(spellings), len(ends))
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
    first = leading_bytes_from(load_group(text, at), SPACE + 1)
    at += first + (first >> 3) * leading_bytes_from(load_group(text, at + 8), SPACE + 1)
    while not is_blank(text[np.uint64(at)]) | (text[np.uint64(at)] == NEWLINE):
        at += 1
    return at


@inlined
def _code(text: Bytes, start: int, end: int) -> tuple[np.uint64, np.uint64]:
    """The bytes and the length of a word. Those of one that is too long are mixed into a hash."""
    length = min(end - start, _LONGEST_CODED)
    low = load_group(text, start) & FIRST_BYTES[np.uint64(min(length, 8))]
    high = load_group(text, start + 8) & FIRST_BYTES[np.uint64(max(length - 8, 0))]
    at = start + _LONGEST_CODED
    while at < end:
        low, at = (low ^ low >> 32) * _GOLDEN + text[np.uint64(at)], at + 1
    return low, high | np.uint64(min(end - start, _LONGEST_CODED + 1)) << 56


@inlined
def _is_spelt(table: WordTable, word: np.uint32, text: Bytes, start: int, end: int) -> bool:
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
    (low, high), mask = _code(text, start, end), len(table.slots) - 1
    mixed = (low ^ high * _GOLDEN) * _GOLDEN
    slot = int(np.int64((mixed ^ mixed >> 32) * _GOLDEN >> 32)) & mask
    while table.slots[np.uint64(slot)] != ABSENT:
        word = np.uint32(table.slots[np.uint64(slot)])
        if (table.code[word, 0] == low) & (table.code[word, 1] == high) and (
            end - start <= _LONGEST_CODED or _is_spelt(table, word, text, start, end)
        ):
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
    table.code[word, 0], table.code[word, 1] = _code(text, start, end)
    table.slots[slot] = word
    return True


@kernel
def _index_words(table: WordTable, spellings: Bytes, count: int) -> None:
    for word in range(count):
        start, end = table.start[word], table.start[word + 1] - 1
        table.code[word, 0], table.code[word, 1] = _code(spellings, start, end)
        table.slots[find_slot(table, spellings, start, end)] = word
