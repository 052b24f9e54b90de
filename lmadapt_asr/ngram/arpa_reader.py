"""Read ARPA files."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from lmadapt_asr.arrays import Bytes, Int32s, as_bytes
from lmadapt_asr.errors import InputError
from lmadapt_asr.files import StrPath, text_blocks
from lmadapt_asr.jit import kernel
from lmadapt_asr.lm.protocol import LN_10, LOG_ZERO
from lmadapt_asr.ngram.building import DuplicateNgramError, NgramList, build_model
from lmadapt_asr.ngram.model import BackoffModel
from lmadapt_asr.ngram.trie import MAX_NODES, MAX_ORDER
from lmadapt_asr.parallel import thread_map
from lmadapt_asr.text.numbers import parse_decimal
from lmadapt_asr.text.vocabulary import BOS, EOS, MARKER_SPELLINGS, UNK, Vocabulary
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
            lines = text.count(b"\n")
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


class _Reader:
    def __init__(self, path: StrPath, jobs: int | None) -> None:
        self.path, self.jobs = path, jobs
        self.promised: dict[int, int] = {}
        self.vocabulary = Vocabulary()
        self.table = self.vocabulary.table
        self.id_of_spelling = np.zeros(0, np.int32)
        self.lists: list[NgramList] = []
        self.lines: list[Int32s] = []
        self.skipped = 0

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
        heading_line = first.first_line - 1
        if order != len(self.lists) + 1 or order not in self.promised:
            raise InputError(self.path, f"did not expect {order}-grams", _REBUILD, heading_line)
        if order == 1:
            unigram_pieces = [first, *pieces]
            self._learn_words(b"".join(piece.text for piece in unigram_pieces))
            pieces = iter(unigram_pieces[1:])
        parts = [self._parse(first, order)]
        parts += thread_map(lambda piece: self._parse(piece, order), pieces, self.jobs)
        ngrams = NgramList.join([part[0] for part in parts])
        lines = np.concatenate([part[1] for part in parts])
        del parts
        if len(lines) != self.promised[order]:
            cause = (
                f"has {len(lines):,} {order}-grams, and its header says {self.promised[order]:,}"
            )
            raise InputError(self.path, cause, _REBUILD, heading_line)
        impossible = np.zeros(len(lines), bool)
        for column in range(1, order):
            impossible |= (ngrams.words[:, column] == BOS) | (ngrams.words[:, column - 1] == EOS)
        if impossible.any():
            self.skipped += int(impossible.sum())
            ngrams, lines = ngrams.select(~impossible), lines[~impossible]
        self.lists.append(ngrams)
        self.lines.append(lines)

    def _learn_words(self, unigram_lines: bytes) -> None:
        spellings = b"".join(word + b"\n" for word in _UNIGRAM_WORD.findall(unigram_lines))
        words = spellings.decode().split("\n")[:-1]
        self.vocabulary = Vocabulary(words)
        self.table = WordTable.of(spellings)
        self.id_of_spelling = self.vocabulary.ids(words)
        self.unknown_spellings = {word for word in words if MARKER_SPELLINGS.get(word) == UNK}
        if EOS not in self.id_of_spelling:
            raise InputError(self.path, "has no </s>", "Build the model with sentence ends.")

    def _parse(self, piece: _Piece, order: int) -> tuple[NgramList, Int32s]:
        room = min(piece.lines, len(piece.text) // (2 * order + 2) + 1)
        weights = (np.empty(room, np.float32), np.zeros(room, np.float32))
        out, line = NgramList(np.empty((room, order), np.int32), *weights), np.empty(room, np.int32)
        rows, fault = _parse_lines(as_bytes(piece.text), self.table, self.id_of_spelling, out, line)
        if fault:
            text = piece.text.split(b"\n")[line[rows]].decode()
            cause = f"{_FAULTS[fault]} in {text[:80]!r}"
            raise InputError(self.path, cause, _REBUILD, piece.first_line + int(line[rows]))
        return out.select(slice(rows)), line[:rows] + piece.first_line

    def finish(self) -> BackoffModel:
        for order, count in sorted(self.promised.items()):
            if order > len(self.lists) and count:
                raise InputError(self.path, f"lacks the {order}-grams of its header", _REBUILD)
        if not self.lists:
            raise InputError(self.path, "has no unigrams", _REBUILD)
        while len(self.lists) > 1 and not len(self.lists[-1].logp):
            self.lists.pop()
        if len(self.unknown_spellings) > 1:
            self._merge_unknowns()
        unused = int(np.count_nonzero(self.lists[-1].backoff))
        if self.skipped or unused:
            log.warning(
                "%s: skipped %d n-grams with a misplaced <s> or </s>, and %d back-off weights "
                "on the top order.",
                *(self.path, self.skipped, unused),
            )
        try:
            return build_model(self.vocabulary, self.lists, self.jobs)
        except DuplicateNgramError as error:
            line = int(self.lines[error.order - 1][error.row])
            raise InputError(self.path, "repeats an n-gram", "Remove one of them.", line) from None

    def _merge_unknowns(self) -> None:
        """Keep the likelier n-gram where a model has, say, both ``<unk>`` and ``<UNK>``."""
        log.warning("%s: read %s as one word.", self.path, sorted(self.unknown_spellings))
        for index, ngrams in enumerate(self.lists):
            rows = np.flatnonzero((ngrams.words == UNK).any(axis=1))
            rows = rows[np.argsort(-ngrams.logp[rows], kind="stable")]
            keep = np.ones(len(ngrams.logp), bool)
            keep[rows] = False
            keep[rows[np.unique(ngrams.words[rows], axis=0, return_index=True)[1]]] = True
            self.lists[index], self.lines[index] = ngrams.select(keep), self.lines[index][keep]


@kernel
def _parse_lines(
    text: Bytes, table: WordTable, id_of_spelling: Int32s, out: NgramList, line_of_row: Int32s
) -> tuple[int, int]:
    """Parse ``logp word... [backoff]`` lines. Returns the number of good rows, and any fault."""
    at = row = line = 0
    while at < len(text):
        at = skip_blanks(text, at)
        if text[at] != NEWLINE:
            line_of_row[row] = line
            at, fault = _parse_line(text, at, table, id_of_spelling, out, row)
            if fault:
                return row, fault
            row += 1
        at, line = at + 1, line + 1
    return row, _FINE


@kernel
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
