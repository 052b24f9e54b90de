"""Read ARPA files, and IRSTLM's iARPA."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable, Iterator
from itertools import chain, groupby, islice
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Int32s, as_bytes
from lmadapt_asr._internal.files import StrPath
from lmadapt_asr._internal.parallel import thread_map
from lmadapt_asr._internal.word_table import WordTable
from lmadapt_asr.errors import InputError, some_of
from lmadapt_asr.lm.formats.arpa.lines import FAULTS, LEFT_OUT, parse_lines
from lmadapt_asr.lm.formats.arpa.sections import DATA, END, HIDDEN_MARK, Piece, read_pieces
from lmadapt_asr.lm.ngram.building import Attached, DuplicateNgramError, ModelBuilder, NgramList
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.ngram.trie import MAX_NODES, MAX_ORDER
from lmadapt_asr.text.symbols import SpeltVocabulary
from lmadapt_asr.text.vocabulary import EOS, MARKER_SPELLINGS, MARKERS, UNK

log = logging.getLogger(__name__)

_COUNT = re.compile(rb"\s*ngram\s+(\d{1,9})\s*=\s*(\d{1,30})\s*")
_UNIGRAM_WORD = re.compile(rb"^[ \t]*[^ \t\n]+[ \t]+([^ \t\n]+)", re.MULTILINE)
_IARPA = re.compile(rb"^[ \t]*iARPA[ \t]*$", re.MULTILINE)
_REBUILD = "Build or copy the model again."


def read_arpa(path: StrPath, jobs: int | None = None) -> BackoffModel:
    """Read an ARPA file, compressed or not.

    The model starts at the first ``\\data\\`` that counts follow. What comes before may hold
    headings too: the CMU-Cambridge toolkit describes the format there.
    """
    reader, pieces = _Reader(path, jobs), read_pieces(path)
    fault = InputError(path, "has no counts", _REBUILD)
    for (heading, line), section in groupby(pieces, _section_of):
        if heading == DATA and not reader.promised:
            fault = reader.read_header(section) or InputError(path, "has no counts", _REBUILD, line)
        elif not reader.promised:
            reader.is_iarpa |= any(_IARPA.search(piece.text) for piece in section)
        elif heading == END:
            return reader.finish()
        elif heading == DATA:
            raise InputError(path, "starts a second model before \\end\\", _REBUILD, line)
        else:
            reader.read_section(int(heading.split(b"-")[0]), section)
    if not reader.promised:
        raise fault
    raise InputError(path, "is cut off: it has no \\end\\ line", _REBUILD)


def _section_of(piece: Piece) -> tuple[bytes, int]:
    """A heading of n-grams that is repeated goes on with its section."""
    return piece.heading, piece.heading_line if piece.heading == DATA else 0


class _Parsed(NamedTuple):
    ngrams: Attached
    lines: Iterable[int]
    misplaced: int
    """How many n-grams were left out for a ``<s>`` or ``</s>`` in their middle."""
    left_out: int
    """And how many for a word that differs from another by a byte-order mark."""


class _Reader:
    def __init__(self, path: StrPath, jobs: int | None) -> None:
        self.path, self.jobs = path, jobs
        self.promised: dict[int, int] = {}
        self.sections = self.misplaced = self.left_out = self.unused_backoffs = 0
        self.is_iarpa = False
        self.marked_words: list[str] = []
        # These three are set by the unigrams.
        self.builder: ModelBuilder
        self.table: WordTable
        self.id_of_spelling: Int32s

    def read_header(self, pieces: Iterator[Piece]) -> InputError | None:
        """If it does not start with a count, returns the fault: a later header may be the one."""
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
                    fault = InputError(self.path, "expected 'ngram N=count'", _REBUILD, number)
                    if self.promised:
                        raise fault
                    return fault
        return None

    def read_section(self, order: int, pieces: Iterator[Piece]) -> None:
        first = next(pieces)
        heading_line, self.sections = first.heading_line, self.sections + 1
        if order != self.sections or order not in self.promised:
            raise InputError(self.path, f"did not expect {order}-grams", _REBUILD, heading_line)
        every_piece: Iterable[Piece] = chain([first], pieces)
        if order == 1:
            every_piece = list(every_piece)
            self._learn_words(b"".join(piece.text for piece in every_piece), first.first_line)
        found, lines = 0, []
        for parsed in thread_map(lambda piece: self._parse(piece, order), every_piece, self.jobs):
            self.builder.append(parsed.ngrams)
            lines.append(parsed.lines)
            found += len(parsed.ngrams.word) + parsed.misplaced + parsed.left_out
            self.misplaced += parsed.misplaced
            self.left_out += parsed.left_out
            if order == self._top_order:
                self.unused_backoffs += int(np.count_nonzero(parsed.ngrams.backoff))
        if found != (promised := self.promised[order]):
            cause = f"has {found:,} {order}-grams, and its header says {promised:,}"
            raise InputError(self.path, cause, _REBUILD, heading_line)
        if order > self._top_order:
            return
        try:
            self.builder.close_order()
        except DuplicateNgramError as error:
            both = [next(islice(chain(*lines), row, None)) for row in error.rows]
            raise self._repeated(error.words, [*map(int, both)]) from None

    def _repeated(self, words: list[str], lines: list[int]) -> InputError:
        cause = f"repeats an n-gram, {_visible(' '.join(words))!r}, of line {lines[0]}"
        return InputError(self.path, cause, "Remove one of them.", lines[1])

    @property
    def _top_order(self) -> int:
        return max((order for order, count in self.promised.items() if count), default=0)

    def _learn_words(self, unigram_lines: bytes, first_line: int) -> None:
        spellings = b"".join(word + b"\n" for word in _UNIGRAM_WORD.findall(unigram_lines))
        words = spellings.decode().split("\n")[:-1]
        if len(set(words)) < len(words):
            raise self._repeated(*_first_repeat(unigram_lines, first_line))
        if HIDDEN_MARK.encode() in spellings:
            self.marked_words = [word for word in words if HIDDEN_MARK in word]
            words = _unmarked(words)
        # lmadapt writes any model's unknown word as <unk>, so that spelling says nothing.
        unknown = next((w for w in words if MARKER_SPELLINGS.get(w) == UNK and w != "<unk>"), None)
        vocabulary = SpeltVocabulary(filter(None, words), unknown)
        self.table, self.id_of_spelling = WordTable.of(spellings), vocabulary.ids(words)
        if self.marked_words:
            self.id_of_spelling[[not word for word in words]] = LEFT_OUT
        if EOS not in self.id_of_spelling:
            raise InputError(self.path, "has no </s>", "Build the model with sentence ends.")
        markers, merged = sorted(MARKER_SPELLINGS.keys() & words), []
        for marker in range(len(MARKERS)):
            if len(same := [word for word in markers if MARKER_SPELLINGS[word] == marker]) > 1:
                log.warning("%s: read %s as one word.", self.path, " and ".join(same))
                merged.append(marker)
        counts = [self.promised.get(order, 0) for order in range(1, self._top_order + 1)]
        self.builder = ModelBuilder(vocabulary, counts, merged, self.jobs)

    def _parse(self, piece: Piece, order: int) -> _Parsed:
        room = min(piece.lines, len(piece.text) // (2 * order + 2) + 1)
        weights = (np.empty(room, np.float32), np.empty(room, np.float32))
        out, line = NgramList(np.empty((room, order), np.int32), *weights), np.empty(room, np.int32)
        text, ids = as_bytes(piece.text), self.id_of_spelling
        rows, misplaced, left_out, fault = parse_lines(text, self.table, ids, out, line)
        if fault:
            shown = _visible(piece.text.splitlines()[line[rows]].decode()[:80])
            cause = f"{FAULTS[fault]} in {shown!r}"
            raise InputError(self.path, cause, _REBUILD, piece.first_line + int(line[rows]))
        ngrams = self.builder.attach(out.select(slice(rows)))
        lines: Iterable[int] = range(piece.first_line, piece.first_line + rows)
        if rows and line[rows - 1] != rows - 1:  # Only with gaps do the numbers take room.
            lines = line[:rows] + np.int64(piece.first_line)
        return _Parsed(ngrams, lines, misplaced, left_out)

    def finish(self) -> BackoffModel:
        if self.sections < max(self._top_order, 1):
            raise InputError(self.path, f"lacks its {self.sections + 1}-grams", _REBUILD)
        if self.misplaced or self.unused_backoffs:
            log.warning(
                "%s: skipped %d n-grams with a misplaced <s> or </s>, and %d back-off weights "
                "on the top order.",
                *(self.path, self.misplaced, self.unused_backoffs),
            )
        if self.marked_words:
            log.warning(
                "%s: a byte-order mark (U+FEFF) of the training text is part of %s. Read such "
                "words without it, and skipped the %d n-grams of those that the model has unmarked "
                "too.",
                *(self.path, some_of([repr(_visible(word)) for word in self.marked_words])),
                self.left_out,
            )
        return self.builder.finish(interpolate=self.is_iarpa)


def _unmarked(words: list[str]) -> list[str]:
    """`words` without byte-order marks. One that then is another word, or nothing, becomes "".

    To merge the two would give the true word the estimates of a history that was seen once.
    """
    taken, plain = set(words), []
    for word in words:
        if HIDDEN_MARK in word:
            word = word.replace(HIDDEN_MARK, "")
            word = "" if word in taken else word
            taken.add(word)
        plain.append(word)
    return plain


def _first_repeat(unigram_lines: bytes, first_line: int) -> tuple[list[str], list[int]]:
    line_of: dict[bytes, int] = {}
    for number, line in enumerate(unigram_lines.split(b"\n"), first_line):
        if (match := _UNIGRAM_WORD.match(line)) and line_of.setdefault(match[1], number) < number:
            return [match[1].decode()], [line_of[match[1]], number]
    raise AssertionError("No word is repeated.")


def _visible(text: str) -> str:
    return text.replace(HIDDEN_MARK, "\ufeff")
