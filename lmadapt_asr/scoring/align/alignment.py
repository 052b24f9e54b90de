"""Alignments of hypotheses with their references: arrays inside, frozen values outside."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Bytes, Float64s, Int32s, Int64s
from lmadapt_asr.scoring.align.cheapest import DELETION, INSERTION, EditSteps, best_steps
from lmadapt_asr.scoring.align.networks import NetworkBuilder, Networks
from lmadapt_asr.scoring.counts import ErrorCounts
from lmadapt_asr.scoring.words import Lexicon, Rules, Word, decoded


class Step(NamedTuple):
    """One column of an alignment.

    Attributes:
        operation: ``"C"`` (correct), ``"S"`` (substituted), ``"D"`` (deleted) or ``"I"``
            (inserted).
        reference: The word that was said, or None for an insertion.
        hypothesis: The word that was recognised, or None for a deletion.

    Example:
        >>> import lmadapt_asr as asr
        >>> asr.align(["cat"], ["hat"])["0"].steps[0]
        Step(operation='S', reference='cat', hypothesis='hat')
    """

    operation: str
    reference: str | None
    hypothesis: str | None


@dataclass(frozen=True)
class Alignment:
    """One utterance, word against word.

    Attributes:
        id: The utterance's.
        speaker: Who said it.
        steps: The columns, in order.
        counts: Their errors.

    Example:
        >>> import lmadapt_asr as asr
        >>> one = asr.align({"ann-1": "a cat"}, {"ann-1": "a"})["ann-1"]
        >>> one.speaker, one.counts.deletions
        ('ann', 1)
    """

    id: str
    speaker: str
    steps: tuple[Step, ...]
    counts: ErrorCounts


class ScoredUtterance(NamedTuple):
    """What the input says of an utterance besides its words."""

    id: bytes
    speaker: bytes
    file: bytes | None = None
    channel: bytes | None = None
    labels: bytes | None = None
    span: tuple[float, float] | None = None


class Side(NamedTuple):
    """For each step, the word of one side and, from a ctm file, its start, end and confidence."""

    word: Int32s
    timing: Float64s | None
    has_confidences: bool


class AlignmentArrays(NamedTuple):
    """Utterance `u` has the steps ``start[u] : start[u + 1]``. Word 0 stands opposite a gap."""

    utterances: Sequence[ScoredUtterance]
    start: Int64s
    operation: Bytes
    reference: Side
    hypothesis: Side
    words: Sequence[Word]
    rules: Rules

    def tally(self) -> Int64s:
        """A row for each utterance: its correct words, substitutions, deletions and insertions."""
        places = (np.flatnonzero(self.operation == kind) for kind in b"CSDI")
        return np.stack([np.diff(np.searchsorted(at, self.start)) for at in places], axis=1)

    def speakers(self) -> dict[bytes, list[int]]:
        """The utterances of each speaker, in order of appearance."""
        groups: dict[bytes, list[int]] = {}
        for index, utterance in enumerate(self.utterances):
            groups.setdefault(utterance.speaker, []).append(index)
        return groups


def counts_of(tally: Int64s) -> ErrorCounts:
    """The sum of some rows of `AlignmentArrays.tally`."""
    correct, substitutions, deletions, insertions = tally.sum(axis=0).tolist()
    wrong = int(np.count_nonzero(tally[:, 1:].any(axis=1)))
    words = correct + substitutions + deletions
    return ErrorCounts(words, substitutions, deletions, insertions, len(tally), wrong)


class Alignments(Mapping[str, Alignment]):
    """What `align` found: a mapping from each utterance's id to its `Alignment`.

    Args:
        arrays: The alignments, as `align` makes them.
        missing: The ids of those with no hypothesis, which count as deleted. Also an attribute.

    Example:
        >>> import lmadapt_asr as asr
        >>> found = asr.align({"ann-1": "a cat", "bo-1": "no"}, {"ann-1": "a cat"})
        >>> found.missing, found.by_speaker()["bo"].wer
        (('bo-1',), 100.0)
    """

    def __init__(self, arrays: AlignmentArrays, missing: Sequence[str] = ()) -> None:
        self.missing = tuple(missing)
        self._arrays, self._tally = arrays, arrays.tally()

    @property
    def counts(self) -> ErrorCounts:
        """The errors of all the utterances."""
        return counts_of(self._tally)

    def by_speaker(self) -> dict[str, ErrorCounts]:
        """The errors of each speaker."""
        groups = self._arrays.speakers()
        return {decoded(name): counts_of(self._tally[rows]) for name, rows in groups.items()}

    def __getitem__(self, key: str) -> Alignment:
        arrays, index = self._arrays, self._index[key]
        span = slice(*arrays.start[index : index + 2])
        reference, hypothesis = (
            [self._texts[word] for word in side.word[span].tolist()]
            for side in (arrays.reference, arrays.hypothesis)
        )
        steps = tuple(map(Step, arrays.operation[span].tobytes().decode(), reference, hypothesis))
        speaker = decoded(arrays.utterances[index].speaker)
        return Alignment(key, speaker, steps, counts_of(self._tally[index : index + 1]))

    def __iter__(self) -> Iterator[str]:
        return iter(self._index)

    def __len__(self) -> int:
        return len(self._index)

    @cached_property
    def _index(self) -> dict[str, int]:
        return {decoded(one.id): index for index, one in enumerate(self._arrays.utterances)}

    @cached_property
    def _texts(self) -> list[str | None]:
        return [None, *(decoded(word.text) for word in self._arrays.words[1:])]


class Aligner:
    """Collects both sides of each utterance, and then aligns them all."""

    def __init__(self, rules: Rules) -> None:
        self._lexicon = Lexicon(rules)
        self.rules = rules
        self.utterances: list[ScoredUtterance] = []
        self.reference = NetworkBuilder(self._lexicon)
        self.hypothesis = NetworkBuilder(self._lexicon)

    def align(self, confidences: tuple[bool, bool] = (False, False)) -> AlignmentArrays:
        """`confidences` says whether the reference and the hypothesis have any."""
        reference, hypothesis = self.reference.finish(), self.hypothesis.finish()
        steps = best_steps(reference, hypothesis, self._lexicon)
        if len(reference.timing):
            steps = _gaps_in_time_order(steps, reference, hypothesis)
        return AlignmentArrays(
            self.utterances,
            steps.start,
            steps.operation,
            _side(reference, steps.reference_arc, confidences[0]),
            _side(hypothesis, steps.hypothesis_arc, confidences[1]),
            self._lexicon.words,
            self.rules,
        )


def _side(networks: Networks, arcs: Int64s, has_confidences: bool) -> Side:
    timing = networks.timing[arcs] if len(networks.timing) else None
    return Side(networks.word[arcs], timing, has_confidences)


def _gaps_in_time_order(steps: EditSteps, reference: Networks, hypothesis: Networks) -> EditSteps:
    """Sort each run of deletions and insertions by start time."""
    operation, truth, guess, start = steps
    deleted = operation == DELETION
    gap = deleted | (operation == INSERTION)
    opens_run = ~(gap & np.roll(gap, 1))
    opens_run[start[start < len(gap)]] = True
    times = np.where(deleted, reference.timing[truth, 0], hypothesis.timing[guess, 0])
    order = np.lexsort((times, np.cumsum(opens_run)))
    return EditSteps(operation[order], truth[order], guess[order], start)
