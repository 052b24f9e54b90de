"""What the alignments show: error rates, speakers, and the words that changed."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmadapt_asr.scoring.align.alignment import Alignment, Alignments
from lmadapt_asr.scoring.counts import ErrorCounts
from lmadapt_asr.scoring.significance import bootstrap

WORDS_SHOWN = 12


class Summary(NamedTuple):
    """`low` and `high` hold the WER with 95% confidence, by a bootstrap over `resampled`."""

    counts: ErrorCounts
    low: float
    high: float
    resampled: str
    missing: Sequence[str]


class WordCount(NamedTuple):
    word: str
    times: int
    rival: str | None = None
    """What most often stood in its place; empty for nothing."""


class Changes(NamedTuple):
    """Between two systems: the reference words that became right or wrong, and the utterances."""

    fixed: list[WordCount]
    broken: list[WordCount]
    total_fixed: int
    total_broken: int
    better: int
    worse: int


def words_of(alignment: Alignment, operations: str) -> list[str]:
    """The reference words of the steps with one of `operations`."""
    return [step.reference or "" for step in alignment.steps if step.operation in operations]


def heard(alignments: Sequence[Alignment]) -> dict[str, list[str]]:
    """The words of the hypotheses, as they were scored."""
    return {x.id: [step.hypothesis for step in x.steps if step.hypothesis] for x in alignments}


def most_common(words: Counter[str]) -> list[WordCount]:
    return [WordCount(*pair) for pair in words.most_common(WORDS_SHOWN)]


def summary(alignments: Alignments) -> Summary:
    groups, resampled = list(alignments.by_speaker().values()), "speakers"
    if len(groups) < 2:
        groups, resampled = [each.counts for each in alignments.values()], "utterances"
    # The WER is the fall from this system to one with no errors.
    errors = np.array([[group.errors for group in groups], [0] * len(groups)])
    low, high, _ = bootstrap(errors, np.array([[group.words for group in groups]] * 2))
    return Summary(alignments.counts, low, high, resampled, alignments.missing)


def by_speaker(systems: Sequence[Alignments]) -> dict[str, list[ErrorCounts]]:
    """The errors of each speaker under each system, the hardest speaker first."""
    tables = [each.by_speaker() for each in systems]
    order = sorted(tables[0], key=lambda speaker: -tables[0][speaker].wer)
    return {speaker: [table[speaker] for table in tables] for speaker in order}


def changes(before: Sequence[Alignment], after: Sequence[Alignment]) -> Changes:
    fixed, broken = _Rivals(), _Rivals()
    gains = []
    for old, new in zip(before, after, strict=True):
        gains.append(old.counts.errors - new.counts.errors)
        if old.steps != new.steps:
            was_right, is_right = Counter(words_of(old, "C")), Counter(words_of(new, "C"))
            fixed.add(old, is_right - was_right)
            broken.add(new, was_right - is_right)
    better, worse = sum(gain > 0 for gain in gains), sum(gain < 0 for gain in gains)
    return Changes(
        fixed.top(), broken.top(), fixed.words.total(), broken.words.total(), better, worse
    )


def mistakes(alignments: Sequence[Alignment]) -> tuple[list[WordCount], list[WordCount]]:
    """The words most often missed, and those most often inserted."""
    missed, inserted = _Rivals(), Counter[str]()
    for each in alignments:
        missed.add(each, Counter(words_of(each, "SD")))
        inserted.update(step.hypothesis or "" for step in each.steps if step.operation == "I")
    return missed.top(), most_common(inserted)


def rows(systems: Sequence[Sequence[Alignment]]) -> list[list[object]]:
    """For the page's script: id, speaker, and each system's operations and both sides' words."""

    def sides(alignment: Alignment) -> list[str]:
        operations, *words = zip(*alignment.steps, strict=True) if alignment.steps else ((), (), ())
        return ["".join(operations), *(" ".join(word or "" for word in side) for side in words)]

    return [
        [row[0].id, row[0].speaker, list(map(sides, row))] for row in zip(*systems, strict=True)
    ]


class _Rivals:
    def __init__(self) -> None:
        self.words = Counter[str]()
        self._heard: dict[str, Counter[str]] = defaultdict(Counter)

    def add(self, wrong: Alignment, words: Counter[str]) -> None:
        """Count `words`, and what stands in their place in `wrong`."""
        self.words.update(words)
        for operation, reference, hypothesis in wrong.steps:
            if operation in "SD" and reference and reference in words:
                self._heard[reference][hypothesis or ""] += 1

    def top(self) -> list[WordCount]:
        return [each._replace(rival=self._rival(each.word)) for each in most_common(self.words)]

    def _rival(self, word: str) -> str:
        return next((rival for rival, _ in self._heard[word].most_common(1)), "")
