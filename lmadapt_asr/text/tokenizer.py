"""Turn lines of text into word ids, learning the vocabulary on the way."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from threading import get_ident
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Bytes, Int32s, Int64s, as_bytes
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr._internal.parallel import job_count, thread_map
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
_PIECE_BYTES = 1 << 19
"""What is tokenized at once. Its arrays are four times as large."""
_MARKER_IDS = np.arange(len(MARKERS), dtype=np.int32)
# The table starts with every spelling of the markers, so its entries run ahead of the word ids.
_MARKER_OF_ENTRY = np.array(list(MARKER_SPELLINGS.values()))
_MARKER_ENTRIES = len(MARKER_SPELLINGS)
_EXTRA_ENTRIES = len(MARKER_SPELLINGS) - len(MARKERS)


class _Tokenized(NamedTuple):
    """Of one block, without its blank lines."""

    tokens: Int32s
    total: int
    document_starts: Int64s


class Tokenizer:
    """Takes blocks of whole lines. Sentence markers in the text are read as what they mean."""

    def __init__(self) -> None:
        self.sentences = 0
        self._table = WordTable.of("".join(f"{word}\n" for word in MARKER_SPELLINGS).encode())
        self._entries = _MARKER_ENTRIES
        self._tokens = bytearray()  # It grows in place, so the tokens are never held twice.
        self._document_starts: list[Int64s] = [np.zeros(1, np.int64)]

    def feed(self, block: bytes) -> None:
        """Add the lines of `block`, each of which ends in a newline."""
        self._append(_sentences_of(self.tokenize(block)))

    def feed_all(self, blocks: Iterable[bytes], jobs: int | None = 1) -> None:
        """`feed` each block. The ids do not depend on `jobs`."""
        pieces = (piece for block in blocks for piece in _pieces_of(block))
        first_two = list(islice(pieces, 2))
        if len(first_two) < 2 or job_count(jobs) == 1:
            for piece in chain(first_two, pieces):
                self.feed(piece)
            return
        # Each thread numbers the words in its own way, and only its new ones are looked up here.
        tokenizers: defaultdict[int, Tokenizer] = defaultdict(Tokenizer)
        ids_here: defaultdict[int, Int32s] = defaultdict(lambda: _MARKER_IDS)

        def tokenize(piece: bytes) -> tuple[int, bytes, _Tokenized]:
            own = tokenizers[thread := get_ident()]
            known = own._entries
            sentences = _sentences_of(own.tokenize(piece))
            return thread, own._spellings(known), sentences

        for thread, new_words, sentences in thread_map(tokenize, chain(first_two, pieces), jobs):
            ids = ids_here[thread] = np.append(ids_here[thread], self._ids_of_lines(new_words))
            self._append(sentences._replace(tokens=ids.take(sentences.tokens)))

    def ids_of(self, vocabulary: Vocabulary) -> Int32s:
        """The id here of each of its words, which are added if they are new."""
        words = vocabulary.spellings.split(b"\n", len(MARKERS))[-1]
        return np.append(_MARKER_IDS, self._ids_of_lines(words))

    def finish(self) -> tuple[Vocabulary, Int32s, Int64s]:
        """The vocabulary, all tokens that were fed, and the first sentence of each document."""
        starts = np.unique(np.concatenate([*self._document_starts, [self.sentences]]))
        return self.vocabulary(), np.frombuffer(self._tokens, np.int32), starts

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

    def _ids_of_lines(self, words: bytes) -> Int32s:
        return self.tokenize(words)[::2]  # With a word a line, every other token is a sentence end.

    def _append(self, sentences: _Tokenized) -> None:
        self._tokens += sentences.tokens.data
        self._document_starts.append(self.sentences + sentences.document_starts)
        self.sentences += sentences.total

    def _spellings(self, first_entry: int) -> bytes:
        start, end = self._table.start[[first_entry, self._entries]]
        return self._table.spellings[start:end].tobytes()


def _pieces_of(block: bytes) -> Iterator[bytes]:
    start = 0
    while start < len(block):
        end = block.find(b"\n", start + _PIECE_BYTES) + 1 or len(block)
        yield block[start:end]
        start = end


def _sentences_of(tokens: Int32s) -> _Tokenized:
    sentence_ends, is_break = np.flatnonzero(tokens == EOS), tokens == _DOCUMENT_END
    breaks = np.searchsorted(sentence_ends, np.flatnonzero(is_break))
    return _Tokenized(tokens[~is_break] if len(breaks) else tokens, len(sentence_ends), breaks)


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
