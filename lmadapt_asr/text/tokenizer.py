"""Turn lines of text into word ids, learning the vocabulary on the way."""

from __future__ import annotations

import numpy as np

from lmadapt_asr.arrays import Bytes, Int32s, Int64s, as_bytes
from lmadapt_asr.jit import kernel
from lmadapt_asr.text.vocabulary import BOS, EOS, MARKER_SPELLINGS, Vocabulary
from lmadapt_asr.text.word_table import (
    ABSENT,
    NEWLINE,
    WordTable,
    add_word,
    field_end,
    find_slot,
    skip_blanks,
)

_DOCUMENT_END = -1


class Tokenizer:
    """Takes blocks of whole lines. Sentence markers in the text are read as what they mean."""

    def __init__(self) -> None:
        self.sentences = 0
        spellings = Vocabulary().spellings
        self._table = WordTable.of(spellings)
        self._word_count = spellings.count(b"\n")
        self._blocks: list[Int32s] = [np.zeros(0, np.int32)]
        self._document_starts: list[Int64s] = [np.zeros(1, np.int64)]

    def feed(self, block: bytes) -> None:
        """Add the lines of `block`, each of which ends in a newline."""
        for spelling, marker in MARKER_SPELLINGS.items():
            if marker in (BOS, EOS) and spelling.isupper() and b"<" in block:
                block = block.replace(spelling.encode(), spelling.lower().encode())
        text = as_bytes(block)
        tokens = np.empty(len(text) + 1, np.int32)
        position = token_count = 0
        while True:
            position, token_count, self._word_count = _tokenize(
                text, position, self._table, self._word_count, tokens, token_count
            )
            if position == len(text):
                break
            spellings = self._spellings()
            room = max(self._word_count, 10_000)
            self._table = WordTable.of(spellings, room, len(spellings) + len(text))
        self._keep(tokens[:token_count])

    def _keep(self, tokens: Int32s) -> None:
        sentence_ends = np.flatnonzero(tokens == EOS)
        is_break = tokens == _DOCUMENT_END
        breaks = np.searchsorted(sentence_ends, np.flatnonzero(is_break))
        self._document_starts.append(self.sentences + breaks)
        self._blocks.append(tokens[~is_break])
        self.sentences += len(sentence_ends)

    def _spellings(self) -> bytes:
        return self._table.spellings[: self._table.start[self._word_count]].tobytes()

    def finish(self) -> tuple[Vocabulary, Int32s, Int64s]:
        """The vocabulary, the tokens, and the first sentence of each document."""
        tokens = np.concatenate(self._blocks)
        vocabulary = Vocabulary.from_spellings(self._spellings())
        padded = b"\n" + vocabulary.spellings
        if sum(f"\n{spelling}\n".encode() in padded for spelling in MARKER_SPELLINGS) > EOS + 1:
            as_spelt, vocabulary = vocabulary, Vocabulary(vocabulary.words)
            tokens = vocabulary.ids(as_spelt.words)[tokens]
        starts = np.unique(np.concatenate([*self._document_starts, [self.sentences]]))
        return vocabulary, tokens, starts


@kernel
def _tokenize(
    text: Bytes, position: int, table: WordTable, word_count: int, tokens: Int32s, token_count: int
) -> tuple[int, int, int]:
    """Go on from `position` to the end of `text`, or to a new word that `table` has no room for."""
    line_is_blank = True
    while position < len(text):
        start = skip_blanks(text, position)
        if text[start] == NEWLINE:
            position, word = start + 1, _DOCUMENT_END if line_is_blank else EOS
            line_is_blank = True
        else:
            position = field_end(text, start)
            slot = find_slot(table, text, start, position)
            if table.slots[slot] == ABSENT:
                if not add_word(table, word_count, slot, text, start, position):
                    return start, token_count, word_count
                word_count += 1
            word = table.slots[slot]
            line_is_blank = False
        if word in (BOS, EOS):
            if token_count == 0 or tokens[token_count - 1] in (EOS, _DOCUMENT_END):
                continue
            word = EOS
        tokens[token_count] = word
        token_count += 1
    return position, token_count, word_count
