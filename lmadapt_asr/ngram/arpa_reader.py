"""Read ARPA files."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable, Iterator
from itertools import chain, groupby
from typing import NamedTuple

import numpy as np

from lmadapt_asr.arrays import Bytes, Int32s, as_bytes
from lmadapt_asr.errors import InputError
from lmadapt_asr.files import StrPath, text_blocks
from lmadapt_asr.jit import inlined, kernel
from lmadapt_asr.lm.protocol import LN_10, LOG_ZERO
from lmadapt_asr.ngram.building import Attached, DuplicateNgramError, ModelBuilder, NgramList
from lmadapt_asr.ngram.model import BackoffModel
from lmadapt_asr.ngram.trie import MAX_NODES, MAX_ORDER
from lmadapt_asr.parallel import thread_map
from lmadapt_asr.text.numbers import parse_decimal
from lmadapt_asr.text.vocabulary import BOS, EOS, UNK, Vocabulary
from lmadapt_asr.text.word_table import (
    ABSENT,
    NEWLINE,
    WordTable,
    field_end,
    find_slot,
    skip_blanks,
)

log = logging.getLogger(__name__)

_HEADING = re.compile(rb"[ \t]*\\(data\\|end\\|\d{1,9}-grams:)[ \t]*\n")
_COUNT = re.compile(rb"\s*ngram\s+(\d{1,9})\s*=\s*(\d{1,30})\s*")
_UNIGRAM_WORD = re.compile(rb"^[ \t]*[^ \t\n]+[ \t]+([^ \t\n]+)", re.MULTILINE)
_REBUILD = "Build or copy the model again."

_FINE, _NOT_A_NUMBER, _POSITIVE, _FIELD_COUNT, _UNLISTED_WORD = range(5)
_FAULTS = {
    _NOT_A_NUMBER: "a weight is not a number",
    _POSITIVE: "a log probability is above zero",
    _FIELD_COUNT: "the number of fields is wrong for this order",
    _UNLISTED_WORD: "a word is not among the unigrams",
}


class _Piece(NamedTuple):
    """Whole lines from the section with this heading."""

    heading: bytes
    first_line: int
    lines: int
    text: bytes


def read_arpa(path: StrPath, jobs: int | None = None) -> BackoffModel:
    """Read an ARPA file, compressed or not."""
    reader = _Reader(path, jobs)
    for heading, pieces in groupby(_pieces(path), lambda piece: piece.heading):
        if heading == b"data\\":
            reader.read_header(pieces)
        elif heading == b"end\\":
            return reader.finish()
        elif heading:
            reader.read_section(int(heading.split(b"-")[0]), pieces)
    if not reader.promised:
        remedy = "Give an ARPA file or a .lm file; `lmadapt train` makes one from text."
        raise InputError(path, "is not a language model: it has no \\data\\ line", remedy)
    raise InputError(path, "is cut off: it has no \\end\\ line", _REBUILD)


def _pieces(path: StrPath) -> Iterator[_Piece]:
    heading, line = b"", 1
    for block in text_blocks(path):
        start = 0
        for match in (*_headings(block), None):
            text = block[start : match.start() if match else len(block)]
            lines = int(np.count_nonzero(as_bytes(text) == NEWLINE))
            yield _Piece(heading, line, lines, text)
            line += lines
            if match:
                heading, start, line = match[1], match.end(), line + 1


def _headings(block: bytes) -> Iterator[re.Match[bytes]]:
    at = block.find(b"\\")
    while at >= 0:
        if match := _HEADING.match(block, block.rfind(b"\n", 0, at) + 1):
            yield match
        at = block.find(b"\\", block.find(b"\n", at))


class _Parsed(NamedTuple):
    ngrams: Attached
    lines: Int32s
    misplaced: int
    """How many n-grams were left out for a ``<s>`` or ``</s>`` in their middle."""


class _Reader:
    def __init__(self, path: StrPath, jobs: int | None) -> None:
        self.path, self.jobs = path, jobs
        self.promised: dict[int, int] = {}
        self.sections = self.misplaced = self.unused_backoffs = 0
        # These three are set by the unigrams.
        self.builder: ModelBuilder
        self.table: WordTable
        self.id_of_spelling: Int32s

    def read_header(self, pieces: Iterator[_Piece]) -> None:
        for piece in pieces:
            for number, line in enumerate(piece.text.splitlines(), piece.first_line):
                if match := _COUNT.fullmatch(line):
                    order, count = int(match[1]), int(match[2])
                    if order > MAX_ORDER or count > MAX_NODES:
                        remedy = f"The limits are order {MAX_ORDER} and {MAX_NODES:,} n-grams."
                        cause = f"claims {count:,} n-grams of order {order}"
                        raise InputError(self.path, cause, remedy, number)
                    self.promised[order] = count
                elif line.strip():
                    raise InputError(self.path, "expected 'ngram N=count'", _REBUILD, number)

    def read_section(self, order: int, pieces: Iterator[_Piece]) -> None:
        first = next(pieces)
        heading_line, self.sections = first.first_line - 1, self.sections + 1
        if order != self.sections or order not in self.promised:
            raise InputError(self.path, f"did not expect {order}-grams", _REBUILD, heading_line)
        every_piece: Iterable[_Piece] = chain([first], pieces)
        if order == 1:
            every_piece = list(every_piece)
            self._learn_words(b"".join(piece.text for piece in every_piece))
        parsed = thread_map(lambda piece: self._parse(piece, order), every_piece, self.jobs)
        parts, lines, misplaced = map(list, zip(*parsed, strict=True))
        self.misplaced += sum(misplaced)
        found, promised = sum(map(len, lines)) + sum(misplaced), self.promised[order]
        if found != promised:
            cause = f"has {found:,} {order}-grams, and its header says {promised:,}"
            raise InputError(self.path, cause, _REBUILD, heading_line)
        if order > self._top_order:
            return
        if order == self._top_order:
            self.unused_backoffs = sum(int(np.count_nonzero(part.backoff)) for part in parts)
        try:
            self.builder.add_order(parts, is_last=order == self._top_order)
        except DuplicateNgramError as error:
            line = int(np.concatenate(lines)[error.row])
            raise InputError(self.path, "repeats an n-gram", "Remove one of them.", line) from None

    @property
    def _top_order(self) -> int:
        return max((order for order, count in self.promised.items() if count), default=0)

    def _learn_words(self, unigram_lines: bytes) -> None:
        spellings = b"".join(word + b"\n" for word in _UNIGRAM_WORD.findall(unigram_lines))
        words = spellings.decode().split("\n")[:-1]
        vocabulary = Vocabulary(words)
        self.table, self.id_of_spelling = WordTable.of(spellings), vocabulary.ids(words)
        if EOS not in self.id_of_spelling:
            raise InputError(self.path, "has no </s>", "Build the model with sentence ends.")
        unknowns = sorted({words[row] for row in np.flatnonzero(self.id_of_spelling == UNK)})
        if len(unknowns) > 1:
            log.warning("%s: read %s as one word.", self.path, " and ".join(unknowns))
        self.builder = ModelBuilder(vocabulary, keep_likelier=len(unknowns) > 1)

    def _parse(self, piece: _Piece, order: int) -> _Parsed:
        room = min(piece.lines, len(piece.text) // (2 * order + 2) + 1)
        weights = (np.empty(room, np.float32), np.empty(room, np.float32))
        out, line = NgramList(np.empty((room, order), np.int32), *weights), np.empty(room, np.int32)
        text = as_bytes(piece.text)
        rows, misplaced, fault = _parse_lines(text, self.table, self.id_of_spelling, out, line)
        if fault:
            cause = f"{_FAULTS[fault]} in {piece.text.splitlines()[line[rows]].decode()[:80]!r}"
            raise InputError(self.path, cause, _REBUILD, piece.first_line + int(line[rows]))
        ngrams = self.builder.attach(out.select(slice(rows)))
        return _Parsed(ngrams, line[:rows] + piece.first_line, misplaced)

    def finish(self) -> BackoffModel:
        if self.sections < max(self._top_order, 1):
            raise InputError(self.path, f"lacks its {self.sections + 1}-grams", _REBUILD)
        if self.misplaced or self.unused_backoffs:
            log.warning(
                "%s: skipped %d n-grams with a misplaced <s> or </s>, and %d back-off weights "
                "on the top order.",
                *(self.path, self.misplaced, self.unused_backoffs),
            )
        return self.builder.finish(self.jobs)


@kernel
def _parse_lines(
    text: Bytes, table: WordTable, id_of_spelling: Int32s, out: NgramList, line_of_row: Int32s
) -> tuple[int, int, int]:
    """Parse ``logp word... [backoff]`` lines. Returns the rows kept and skipped, and any fault."""
    at = row = line = misplaced = 0
    while at < len(text):
        at = skip_blanks(text, at)
        if text[at] != NEWLINE:
            line_of_row[row], out.backoff[row] = line, 0
            at, fault = _parse_line(text, at, table, id_of_spelling, out, row)
            if fault:
                return row, misplaced, fault
            skip = False
            for column in range(1, out.words.shape[1]):
                skip |= (out.words[row, column] == BOS) | (out.words[row, column - 1] == EOS)
            row, misplaced = row + 1 - skip, misplaced + skip
        at, line = at + 1, line + 1
    return row, misplaced, _FINE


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
