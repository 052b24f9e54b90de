"""Parse the ``logp word... [backoff]`` lines of an ARPA file."""

from __future__ import annotations

from lmadapt_asr._internal.arrays import Bytes, Int32s
from lmadapt_asr._internal.decimals import parse_decimal
from lmadapt_asr._internal.jit import inlined, kernel
from lmadapt_asr._internal.word_table import (
    ABSENT,
    NEWLINE,
    WordTable,
    field_end,
    find_slot,
    skip_blanks,
)
from lmadapt_asr.lm.ngram.building import NgramList
from lmadapt_asr.lm.protocol import LN_10, LOG_ZERO
from lmadapt_asr.text.vocabulary import BOS, EOS

LEFT_OUT = -1
"""The id of a spelling whose n-grams are skipped."""

_FINE, _NOT_A_NUMBER, _POSITIVE, _FIELD_COUNT, _UNLISTED_WORD = range(5)
FAULTS = {
    _NOT_A_NUMBER: "a weight is not a number",
    _POSITIVE: "a log probability is above zero",
    _FIELD_COUNT: "the number of fields is wrong for this order",
    _UNLISTED_WORD: "a word is not among the unigrams",
}


@kernel
def parse_lines(
    text: Bytes, table: WordTable, id_of_spelling: Int32s, out: NgramList, line_of_row: Int32s
) -> tuple[int, int, int, int]:
    """Returns the counts of n-grams kept, with a misplaced marker and left out; and any fault."""
    at = row = line = misplaced = left_out = 0
    while at < len(text):
        at = skip_blanks(text, at)
        if text[at] != NEWLINE:
            line_of_row[row], out.backoff[row] = line, 0
            at, fault = _parse_line(text, at, table, id_of_spelling, out, row)
            if fault:
                return row, misplaced, left_out, fault
            is_misplaced, is_left_out = False, out.words[row, 0] == LEFT_OUT
            for column in range(1, out.words.shape[1]):
                word = out.words[row, column]
                is_misplaced |= (word == BOS) | (out.words[row, column - 1] == EOS)
                is_left_out |= word == LEFT_OUT
            if is_left_out:
                left_out += 1
            elif is_misplaced:
                misplaced += 1
            else:
                row += 1
        at, line = at + 1, line + 1
    return row, misplaced, left_out, _FINE


@inlined
def _parse_line(
    text: Bytes, at: int, table: WordTable, id_of_spelling: Int32s, out: NgramList, row: int
) -> tuple[int, int]:
    end = field_end(text, at)
    logp = parse_decimal(text, at, end)
    if not logp <= 1e-5:  # Rounding can lift a probability of one a little.
        return at, _POSITIVE if logp > 0 else _NOT_A_NUMBER
    out.logp[row] = max(min(logp, 0.0) * LN_10, LOG_ZERO)
    for column in range(out.words.shape[1]):
        at = skip_blanks(text, end)
        end = field_end(text, at)
        if at == end:
            return at, _FIELD_COUNT
        spelling = table.slots[find_slot(table, text, at, end)]
        if spelling == ABSENT:
            return at, _UNLISTED_WORD
        out.words[row, column] = id_of_spelling[spelling]
    at = skip_blanks(text, end)
    if text[at] != NEWLINE:
        end = field_end(text, at)
        backoff = parse_decimal(text, at, end)
        if not backoff <= 100:
            return at, _NOT_A_NUMBER
        out.backoff[row] = max(backoff * LN_10, LOG_ZERO)
        at = skip_blanks(text, end)
    return at, _FINE if text[at] == NEWLINE else _FIELD_COUNT
