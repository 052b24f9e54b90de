"""Where sclite cuts two ctm files into stretches to align.

From 50 words ahead it steps back until a pause on one side meets a pause on the other. The cuts
decide the counts, so the steps here are taken in the same order, with the same look at neighbours.
"""

from __future__ import annotations

from collections.abc import Iterator

from lmadapt_asr.scoring.align.timed_words import CtmWords, Run

_WORDS_AHEAD = 50
_FOR_EVER = 999999.99
_BUFFER_WORDS, _BUFFER_GROWTH = 5000, 1.3


class _Cursor:
    """A place, `at`, among the words `first` to `last` of one side."""

    def __init__(self, words: CtmWords) -> None:
        # The extra entry serves both the place before the first word and the one after the last.
        self.starts = [*words.timing[:, 0].tolist(), 0.0]
        self.durations = [*words.duration.tolist(), 0.0]
        self.in_alternation = words.in_alternation.tolist()
        self.buffers = _buffers(words.runs)
        self.first = self.last = self.at = 0
        self.buffer = range(0)

    @property
    def inside(self) -> bool:
        return self.at >= self.first

    @property
    def start(self) -> float:
        return self.starts[self.at]

    @property
    def word(self) -> tuple[float, float]:
        return self.start, self.start + self.durations[self.at]

    @property
    def pause(self) -> tuple[float, float]:
        return self.word[1], _FOR_EVER if self.at == self.last else self.starts[self.at + 1]

    def leave_alternation(self) -> bool:
        """Step back to a word that is outside alternations. True if that took a step."""
        before = self.at
        while self.inside and self.in_alternation[self.at]:
            self.at -= 1
        return self.at != before

    def step_back(self) -> bool:
        self.at -= 1
        return self.leave_alternation()


class Chopper:
    def __init__(self, reference: CtmWords, hypothesis: CtmWords) -> None:
        self._truth = _Cursor(reference)
        self._sides = self._truth, _Cursor(hypothesis)

    def stretches(self, expected: Run, heard: Run | None) -> Iterator[tuple[range, range]]:
        """The words of each side in each stretch of one channel."""
        if heard is None:
            yield range(expected.start, expected.stop), range(0)
            return
        for side, run in zip(self._sides, (expected, heard), strict=True):
            side.first, side.last, side.buffer = run.start, run.stop - 1, side.buffers[run.file]
        truth, guess = self._sides
        while truth.first <= truth.last or guess.first <= guess.last:
            ahead = _WORDS_AHEAD
            while not self._find_cut(ahead):
                ahead *= 2
            yield range(truth.first, truth.at + 1), range(guess.first, guess.at + 1)
            truth.first, guess.first = truth.at + 1, guess.at + 1

    def _find_cut(self, ahead: int) -> bool:
        truth, guess = self._sides
        for side in self._sides:
            side.at = min(side.first + ahead, side.last)
        if all(side.last - side.first < ahead for side in self._sides):
            return True
        truth.leave_alternation()
        while truth.start > guess.start:
            if not self._rewind_reference(guess.word):
                break
        else:
            self._rewind_hypothesis()
        while truth.at > truth.first and guess.at > guess.first:
            if not _apart(truth.pause, guess.pause):
                return True
            while self._step_back_later_side():
                pass
        return truth.at > truth.first or guess.at > guess.first

    def _step_back_later_side(self) -> bool:
        """True if an alternation was passed, so that the sides must be compared again."""
        truth, guess = self._sides
        if truth.start > guess.start:
            if truth.at > truth.first and truth.step_back():
                return True
            self._rewind_hypothesis()
            return False
        guess.at -= guess.at > guess.first
        # sclite takes this word's duration from the same place in the other side's buffer.
        place = guess.at - guess.buffer.start + truth.buffer.start
        duration = truth.durations[place] if place in truth.buffer else 0.0
        return self._rewind_reference((guess.start, guess.start + duration))

    def _rewind_reference(self, word: tuple[float, float]) -> bool:
        """Step back while wholly after `word`. True on passing an alternation."""
        truth = self._truth
        while truth.inside and truth.start > word[0] and _apart(truth.word, word):
            if truth.step_back():
                return True
        return False

    def _rewind_hypothesis(self) -> None:
        truth, guess = self._sides
        while guess.inside and truth.start < guess.start and _apart(truth.word, guess.word):
            guess.at -= 1


def _apart(one: tuple[float, float], other: tuple[float, float]) -> bool:
    return min(one[1], other[1]) < max(one[0], other[0])


def _buffers(runs: list[Run]) -> dict[bytes, range]:
    """The words that sclite holds in memory while it works on each file."""
    files: dict[bytes, range] = {}
    for run in runs:
        files[run.file] = range(files.get(run.file, run).start, run.stop)
    buffers, held, size = {}, range(0), _BUFFER_WORDS
    total, at_end = runs[-1].stop if runs else 0, False
    for file, words in files.items():
        if words.stop >= held.stop and not at_end:
            while size - 1 <= len(words):
                size = int(size * _BUFFER_GROWTH)
            at_end = words.start + size - 1 > total
            held = range(words.start, min(words.start + size - 1, total))
        buffers[file] = held
    return buffers
