"""The reports ``pralign`` and ``prf``: each utterance, word against word."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lmadapt_asr.scoring.alignment import AlignmentArrays, Side
from lmadapt_asr.scoring.sclite.system import System
from lmadapt_asr.scoring.search import CORRECT, DELETION, INSERTION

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


class Printer:
    """Lays out one utterance. Widths are in bytes, as in sclite."""

    def __init__(self, arrays: AlignmentArrays, width: int, full: bool) -> None:
        self._arrays, self._width, self._full = arrays, width, full
        self._tally, self._start = arrays.tally().tolist(), arrays.start.tolist()
        least = _NUMBER_WIDTH if full and arrays.hypothesis.timing is not None else 0
        self._widths, self._cells = _columns(arrays, least)

    def utterance(self, index: int) -> bytes:
        arrays, span = self._arrays, slice(self._start[index], self._start[index + 1])
        widths = self._widths[span]
        truths, guesses, marks = (
            list(map(bytes.ljust, cells[span], widths)) for cells in self._cells
        )
        rows = {b"REF:  ": truths}
        rows |= self._numbers(arrays.reference, span, widths, INSERTION, b"R", b"RCNF: ")
        rows[b"HYP:  "] = guesses
        rows |= self._numbers(arrays.hypothesis, span, widths, DELETION, b"H", b"CONF: ")
        rows[b"Eval: "] = marks
        blocks = []
        for part in self._wrapped(widths):
            form = b">> %s%s \n" if part.start else b"%s%s \n"
            blocks.append(b"".join([form % (name, b" ".join(rows[name][part])) for name in rows]))
        return self._heading(index) + b"\n".join(blocks)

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

    def _numbers(
        self, side: Side, span: slice, widths: list[int], gap: int, letter: bytes, name: bytes
    ) -> dict[bytes, list[bytes]]:
        if not self._full or side.timing is None:
            return {}
        names = [letter + b"_T1: ", letter + b"_T2: ", name][: 2 + side.has_confidences]
        present = (self._arrays.operation[span] != gap).tolist()
        return {
            name: [
                b"%-*.*f" % (width, places, value) if is_there else b" " * width
                for width, value, is_there in zip(widths, values, present, strict=True)
            ]
            for name, places, values in zip(
                names, (2, 2, 4), side.timing[span].T.tolist(), strict=False
            )
        }

    def _wrapped(self, widths: list[int]) -> Iterator[slice]:
        """The steps on each line. The last step may run over the line's width."""
        if widths and 6 + sum(widths) + len(widths) < self._width:
            yield slice(0, len(widths))
            return
        start = 0
        while start < len(widths):
            stop, length = start, 9 if start else 6
            while length < self._width and stop < len(widths):
                length += 1 + widths[stop]
                stop += 1
            stop = max(stop - (stop < len(widths)), start + 1)
            yield slice(start, stop)
            start = stop


def _columns(arrays: AlignmentArrays, least_width: int) -> tuple[list[int], list[list[bytes]]]:
    """The width of each step, and its text in the rows REF, HYP and Eval. Errors are capitals."""
    texts, operation = [word.text for word in arrays.words], arrays.operation
    capitals = texts if arrays.rules.case_sensitive else map(arrays.rules.encoding.upper, texts)
    spellings, lengths = np.array([texts, list(capitals)], object), np.array(list(map(len, texts)))
    truth, guess = arrays.reference.word, arrays.hypothesis.word
    longer, wrong = np.maximum(lengths[truth], lengths[guess]), operation != CORRECT
    rows = []
    for words, gap in (truth, INSERTION), (guess, DELETION):
        cells = spellings[wrong.astype(int), words]
        cells[operation == gap] = np.array(b"*", object) * longer[operation == gap]
        rows.append(cells.tolist())
    marks = np.array([b"" if code == CORRECT else bytes([code]) for code in range(128)], object)
    has_gap = (operation == INSERTION) | (operation == DELETION)
    return np.maximum(longer, has_gap).clip(min=least_width).tolist(), [
        *rows,
        marks[operation].tolist(),
    ]
