"""Numbers for the tokens of many lines, without a Python object for each."""

from __future__ import annotations

import numpy as np

from lmadapt_asr._internal.arrays import Bytes, Int32s, as_bytes
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr._internal.word_table import (
    ABSENT,
    NEWLINE,
    WordTable,
    add_word,
    field_end,
    find_slot,
    skip_blanks,
)

_SPACES = bytes.maketrans(b"\r\v\f", b"   ")
_LEAST_ROOM = 1 << 14


def number_tokens(lines: list[bytes]) -> tuple[list[bytes], Int32s]:
    """The distinct tokens, and the lines as their numbers from 1. Each line starts with a 0."""
    text = as_bytes(b"\n".join([b"", *lines, b""]).translate(_SPACES))
    numbers, spellings = np.empty(len(text), np.int32), b""
    at = count = known = 0
    while at < len(text):
        table = WordTable.of(spellings, max(3 * known, _LEAST_ROOM), len(text) - at)
        at, count, known = _number(text, at, table, known, numbers, count)
        spellings = table.spellings[: table.start[known]].tobytes()
    return spellings.split(), numbers[: count - 1]


@kernel
def _number(
    text: Bytes, at: int, table: WordTable, known: int, numbers: Int32s, count: int
) -> tuple[int, int, int]:
    """Go on from `at` to the end of `text`, or to a new token that `table` has no room for."""
    while at < len(text):
        start = skip_blanks(text, at)
        if text[start] == NEWLINE:
            at, numbers[count] = start + 1, 0
        else:
            at = field_end(text, start)
            slot = find_slot(table, text, start, at)
            if table.slots[slot] == ABSENT:
                if not add_word(table, known, slot, text, start, at):
                    return start, count, known
                known += 1
            numbers[count] = table.slots[slot] + 1
        count += 1
    return at, count, known
