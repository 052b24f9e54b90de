"""The reports ``pralign`` and ``prf``: each utterance, word against word."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Bytes, Int64s, as_bytes, offsets_of
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr.scoring.align.alignment import AlignmentArrays, Side
from lmadapt_asr.scoring.align.cheapest import CORRECT, DELETION, INSERTION
from lmadapt_asr.scoring.reports.sclite.system import System

_NUMBER_WIDTH = 7
_HEADING = b"\n\n\t\tDUMP OF SYSTEM ALIGNMENT STRUCTURE\n\nSystem name:   %s\n"


def pralign(system: System, width: int) -> Iterator[bytes]:
    """Speaker by speaker."""
    speakers, printer = system.arrays.speakers(), Printer(system.arrays, width, full=False)
    yield _HEADING % system.title + b"\n" + _speaker_list(speakers)
    for number, (name, utterances) in enumerate(speakers.items()):
        yield b"Speaker sentences%4d:  %s   #utts: %d\n" % (number, name, len(utterances))
        yield from (printer.utterance(index) + b"\n" for index in utterances)
    yield b"\n"


def prf(system: System, width: int) -> Iterator[bytes]:
    """In the order of the input, with times and confidences."""
    arrays, speakers = system.arrays, system.arrays.speakers()
    yield b"NIST_TEXT_ALIGNMENT\nVERSION 0.1\n" + _HEADING % system.title
    yield b"Ref file:      %s\nHyp file:      %s\n" % (
        system.reference_name,
        system.hypothesis_name,
    )
    yield b'Creation date: "%s"\n' % system.date
    yield b"Fragment Correct Flag Set\n" * arrays.rules.fragments
    yield b"Optionally Deletable Flag Set\n" * arrays.rules.optional_words
    yield b"\nSpeaker Count: %d\n" % len(speakers) + _speaker_list(speakers)
    yield b"Utterance Label definitions:\n" * bool(system.definitions)
    for kind, *fields in sorted(system.definitions, key=lambda one: one.kind):
        yield b'    %s: id: "%s" title: "%s" description: "%s"\n' % (kind.capitalize(), *fields)
    yield b"\n"
    headings = {
        index: b"Speaker sentences%4d:  %s   utt# %d of %d\n" % (number, name, rank, len(group))
        for number, (name, group) in enumerate(speakers.items())
        for rank, index in enumerate(group)
    }
    printer = Printer(arrays, width, full=True)
    yield from (headings[index] + printer.utterance(index) + b"\n" for index in sorted(headings))
    yield b"\n"


def _speaker_list(speakers: dict[bytes, list[int]]) -> bytes:
    return b"Speakers: \n%s\n" % b"".join(b"   %2d:  %s\n" % row for row in enumerate(speakers))


class _Row(NamedTuple):
    """One row of all the steps of all utterances. Step `s` starts at ``text[offsets[s]]``."""

    text: bytes
    offsets: Int64s


class Printer:
    """Lays out one utterance. Widths are in bytes, as in sclite."""

    def __init__(self, arrays: AlignmentArrays, width: int, full: bool) -> None:
        self._arrays, self._width, self._full = arrays, width, full
        self._tally, self._start = arrays.tally().tolist(), arrays.start.tolist()
        least = _NUMBER_WIDTH if full and arrays.hypothesis.timing is not None else 0
        self._widths, (truths, guesses, marks) = _word_rows(arrays, least)
        self._reach = offsets_of(self._widths + 1)
        self._rows = {b"REF:  ": truths}
        self._rows |= self._numbers(arrays.reference, INSERTION, b"R", b"RCNF: ")
        self._rows[b"HYP:  "] = guesses
        self._rows |= self._numbers(arrays.hypothesis, DELETION, b"H", b"CONF: ")
        self._rows[b"Eval: "] = marks

    def utterance(self, index: int) -> bytes:
        first, lines = self._start[index], [self._heading(index)]
        for start, stop in self._wrapped(first, self._start[index + 1]):
            lines.append(b"\n" * (start > first))
            for name, (text, offsets) in self._rows.items():
                cells = text[offsets.item(start) : offsets.item(stop)]
                lines += b">> " * (start > first), name, cells, b"\n"
        return b"".join(lines)

    def _heading(self, index: int) -> bytes:
        utterance, rules = self._arrays.utterances[index], self._arrays.rules
        text = b"id: (%s)\n" % utterance.id
        if utterance.labels is not None:
            text += b"Labels: %s\n" % utterance.labels
        if utterance.file is not None:
            text += b"File: %s\nChannel: %s\n" % (utterance.file, utterance.channel)
        text += b"Scores: (#C #S #D #I) %d %d %d %d\n" % tuple(self._tally[index])
        attributes = b"Character_align " * (self._full and rules.characters)
        if attributes := attributes + b"Case_sensitve " * rules.case_sensitive:
            text += b"Attributes: %s\n" % attributes
        if self._full and utterance.span:
            text += b"Ref times: t1= %.2f t2= %.2f\n" % utterance.span
        return text

    def _numbers(self, side: Side, gap: int, letter: bytes, last: bytes) -> dict[bytes, _Row]:
        """The rows of a side's start times, end times and confidences."""
        if not self._full or side.timing is None:
            return {}
        names, rows = [letter + b"_T1: ", letter + b"_T2: ", last][: 2 + side.has_confidences], {}
        for name, places, column in zip(names, (2, 2, 4), side.timing.T, strict=False):
            bits, chosen = np.unique(column.view(np.int64), return_inverse=True)
            texts = [b"", *(b"%.*f" % (places, value) for value in bits.view(float).tolist())]
            rows[name] = _row(texts, (chosen + 1) * (self._arrays.operation != gap), self._widths)
        return rows

    def _wrapped(self, first: int, end: int) -> Iterator[tuple[int, int]]:
        """The steps on each line. The last step may run over the line's width."""
        start, reach = first, self._reach
        while start < end:
            full = reach.item(start) + self._width - (9 if start > first else 6)
            stop = end if reach.item(end - 1) < full else int(reach.searchsorted(full)) - 1
            stop = max(stop, start + 1)
            yield start, stop
            start = stop


def _word_rows(arrays: AlignmentArrays, least_width: int) -> tuple[Int64s, list[_Row]]:
    """The width of each step, and the rows REF, HYP and Eval. Errors are in capitals."""
    texts, operation = [word.text for word in arrays.words], arrays.operation
    capitals = texts if arrays.rules.case_sensitive else map(arrays.rules.encoding.upper, texts)
    truth, guess = arrays.reference.word, arrays.hypothesis.word
    lengths = np.array(list(map(len, texts)))
    longer, has_gap = np.maximum(lengths[truth], lengths[guess]), (truth == 0) | (guess == 0)
    widths = np.maximum(longer, has_gap & (operation != CORRECT)).clip(min=least_width)
    sizes, stars = np.unique(lengths, return_inverse=True)
    forms = [*texts, *capitals, *(b"*" * size for size in sizes.tolist())]
    rows = []
    for words, others, gap in (truth, guess, INSERTION), (guess, truth, DELETION):
        spelt = words + len(texts) * (operation != CORRECT)
        rows.append(
            _row(forms, np.where(operation == gap, 2 * len(texts) + stars[others], spelt), widths)
        )
    marks = [b"" if code == CORRECT else bytes([code]) for code in range(128)]
    return widths, [*rows, _row(marks, operation, widths)]


def _row(texts: list[bytes], chosen: Array, widths: Int64s) -> _Row:
    """The `chosen` texts, each padded to its width and followed by a space."""
    lengths = np.array(list(map(len, texts)))
    sizes = lengths[chosen]
    offsets = offsets_of(np.maximum(widths, sizes) + 1)
    row = np.full(offsets[-1], ord(" "), np.uint8)
    _copy_texts(as_bytes(b"".join(texts)), offsets_of(lengths)[chosen], sizes, row, offsets)
    return _Row(row.tobytes(), offsets)


@kernel
def _copy_texts(texts: Bytes, starts: Int64s, sizes: Int64s, row: Bytes, offsets: Int64s) -> None:
    for cell in range(len(sizes)):
        for at in range(sizes[cell]):
            row[offsets[cell] + at] = texts[starts[cell] + at]
