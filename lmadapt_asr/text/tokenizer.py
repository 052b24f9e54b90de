"""Turn lines of text into word ids, learning the vocabulary on the way."""

from __future__ import annotations

import numpy as np

from lmadapt_asr._internal.arrays import Bytes, Int32s, Int64s, as_bytes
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
from lmadapt_asr.text.vocabulary import BOS, EOS, MARKER_SPELLINGS, MARKERS, Vocabulary

_DOCUMENT_END = -1
# The table starts with every spelling of the markers, so its entries run ahead of the word ids.
_MARKER_OF_ENTRY = np.array(list(MARKER_SPELLINGS.values()))
_MARKER_ENTRIES = len(MARKER_SPELLINGS)
_EXTRA_ENTRIES = len(MARKER_SPELLINGS) - len(MARKERS)


class Tokenizer:
    """Takes blocks of whole lines. Sentence markers in the text are read as what they mean."""

    def __init__(self) -> None:
        self.sentences = 0
        self._table = WordTable.of("".join(f"{word}\n" for word in MARKER_SPELLINGS).encode())
        self._entries = _MARKER_ENTRIES
        self._blocks: list[Int32s] = [np.zeros(0, np.int32)]
        self._document_starts: list[Int64s] = [np.zeros(1, np.int64)]

    def feed(self, block: bytes) -> None:
        """Add the lines of `block`, each of which ends in a newline."""
        tokens = self.tokenize(block)
        sentence_ends = np.flatnonzero(tokens == EOS)
        is_break = tokens == _DOCUMENT_END
        breaks = np.searchsorted(sentence_ends, np.flatnonzero(is_break))
        self._document_starts.append(self.sentences + breaks)
        self._blocks.append(tokens[~is_break])
        self.sentences += len(sentence_ends)

    def finish(self) -> tuple[Vocabulary, Int32s, Int64s]:
        """The vocabulary, all tokens that were fed, and the first sentence of each document."""
        starts = np.unique(np.concatenate([*self._document_starts, [self.sentences]]))
        return self.vocabulary(), np.concatenate(self._blocks), starts

    def tokenize(self, block: bytes) -> Int32s:
        """The ids of `block`, which are not kept. A negative one stands for a blank line."""
        text = as_bytes(block)
        tokens = np.empty(len(text) + 1, np.int32)
        position = token_count = 0
        while True:
            position, token_count, self._entries = _tokenize(
                text, position, self._table, self._entries, tokens, token_count
            )
            if position == len(text):
                return tokens[:token_count]
            spellings = self._spellings(0)
            room = max(self._entries, 10_000)
            self._table = WordTable.of(spellings, room, len(spellings) + len(text))

    def vocabulary(self) -> Vocabulary:
        """The words so far. Later words only add to them."""
        return Vocabulary.from_spellings(Vocabulary().spellings + self._spellings(_MARKER_ENTRIES))

    def _spellings(self, first_entry: int) -> bytes:
        start, end = self._table.start[[first_entry, self._entries]]
        return self._table.spellings[start:end].tobytes()


@kernel
def _tokenize(
    text: Bytes, position: int, table: WordTable, entries: int, tokens: Int32s, token_count: int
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
                if not add_word(table, entries, slot, text, start, position):
                    return start, token_count, entries
                entries += 1
            entry = table.slots[slot]
            word = _MARKER_OF_ENTRY[entry] if entry < _MARKER_ENTRIES else entry - _EXTRA_ENTRIES
            line_is_blank = False
        if word in (BOS, EOS):
            if token_count == 0 or tokens[token_count - 1] in (EOS, _DOCUMENT_END):
                continue
            word = EOS
        tokens[token_count] = word
        token_count += 1
    return position, token_count, entries
