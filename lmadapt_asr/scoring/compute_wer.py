"""Word error rate as Kaldi's compute-wer has it: unit costs, and case matters."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import chain, count
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Int32s, Int64s, offsets_of
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr.data.transcripts import Transcripts
from lmadapt_asr.errors import LmadaptError, some_of
from lmadapt_asr.scoring.counts import ErrorCounts

log = logging.getLogger(__name__)

# A cell of the table packs three counts, so that one copy carries all of them along.
_BITS = 21
_ERROR, _DELETION, _INSERTION = 1 << 2 * _BITS, 1 << _BITS, 1
MAX_WORDS = _DELETION // 2 - 1


class _Sentences(NamedTuple):
    ids: Int32s
    start: Int64s


def count_errors(reference: Transcripts, hypothesis: Transcripts) -> ErrorCounts:
    """The errors over every utterance of `reference`. One with no hypothesis is all deletions."""
    return count_errors_of_each(reference, [hypothesis])[0]


def count_errors_of_each(
    reference: Transcripts, hypotheses: Sequence[Transcripts]
) -> list[ErrorCounts]:
    """`count_errors` for many hypotheses. A list of words that several share is aligned once."""
    distinct: list[Sequence[str]] = []
    owners, places = [], []
    for owner, key in enumerate(reference):
        place_of: dict[int, int] = {}
        for hypothesis in hypotheses:
            words = hypothesis.get(key, ())
            if id(words) not in place_of:
                place_of[id(words)] = len(distinct)
                distinct.append(words)
                owners.append(owner)
            places.append(place_of[id(words)])
    id_of: defaultdict[str, int] = defaultdict(count().__next__)
    truths, guesses = _numbered(list(reference.values()), id_of), _numbered(distinct, id_of)
    longest = int(max(np.diff(side.start).max(initial=0) for side in (truths, guesses)))
    if longest > MAX_WORDS:
        raise LmadaptError(f"An utterance has over {MAX_WORDS:,} words. Cut it into segments.")
    packed = np.empty(len(distinct), np.int64)
    _align_all(truths, guesses, np.array(owners, np.int64), np.empty(longest + 1, np.int64), packed)
    by_hypothesis = packed[places].reshape(len(reference), len(hypotheses)).T
    return [_unpacked(counts, len(truths.ids)) for counts in by_hypothesis]


def _unpacked(packed: Int64s, words: int) -> ErrorCounts:
    errors, deletions, insertions = (
        int((packed // unit % _DELETION).sum()) for unit in (_ERROR, _DELETION, _INSERTION)
    )
    substitutions, wrong = errors - deletions - insertions, int(np.count_nonzero(packed))
    return ErrorCounts(words, substitutions, deletions, insertions, len(packed), wrong)


def check_utterances(reference: Collection[str], hypothesis: Collection[str]) -> list[str]:
    """Name the utterances that only one side has. Returns those with no hypothesis."""
    missing = [key for key in reference if key not in hypothesis]
    extra = [key for key in hypothesis if key not in reference]
    if not reference:
        raise LmadaptError("The reference holds no utterances.")
    remedy = "Each line must start with its utterance id."
    warn_of_unpaired(missing, extra, has_pairs=len(missing) < len(reference), remedy=remedy)
    return missing


def warn_of_unpaired(missing: list[str], extra: list[str], *, has_pairs: bool, remedy: str) -> None:
    """`missing` are the ids of the reference alone, and `extra` those of the hypothesis."""
    if extra and not has_pairs:
        raise LmadaptError(
            f"No utterance id is on both sides: the reference has {some_of(missing, 2)}, and the "
            f"hypothesis {some_of(extra, 2)}. {remedy}"
        )
    if missing:
        log.warning("No hypothesis, so counted as deleted: %s", some_of(missing, 20))
    if extra:
        log.warning("No reference, so not scored: %s", some_of(extra, 20))


def compute_wer_lines(counts: ErrorCounts, missing: int = 0) -> list[str]:
    """The three lines of ``compute-wer --mode=all``."""
    sentence_rate = 100 * counts.sentence_errors / max(counts.sentences, 1)
    return [
        f"{counts}{' [PARTIAL]' if missing else ''}",
        f"%SER {sentence_rate:.2f} [ {counts.sentence_errors} / {counts.sentences} ]",
        f"Scored {counts.sentences} sentences, {missing} not present in hyp.",
    ]


def _numbered(sentences: list[Sequence[str]], id_of: defaultdict[str, int]) -> _Sentences:
    ids = np.fromiter(map(id_of.__getitem__, chain.from_iterable(sentences)), np.int32)
    return _Sentences(ids, offsets_of(np.array(list(map(len, sentences)))))


@kernel
def _align_all(
    truths: _Sentences, guesses: _Sentences, owners: Int64s, row: Int64s, packed: Int64s
) -> None:
    """Edit distance, keeping one row. Ties go to insertion, then deletion, as in Kaldi."""
    for index, owner in enumerate(owners):
        truth = truths.ids[truths.start[owner] : truths.start[owner + 1]]
        for column in range(len(truth) + 1):
            row[column] = column * (_ERROR + _DELETION)
        for word in guesses.ids[guesses.start[index] : guesses.start[index + 1]]:
            diagonal = row[0]
            row[0] += _ERROR + _INSERTION
            for column in range(1, len(truth) + 1):
                best = row[column] + _ERROR + _INSERTION
                deleted = row[column - 1] + _ERROR + _DELETION
                matched = diagonal + _ERROR * (word != truth[column - 1])
                if deleted >> 2 * _BITS < best >> 2 * _BITS:
                    best = deleted
                if matched >> 2 * _BITS < best >> 2 * _BITS:
                    best = matched
                diagonal, row[column] = row[column], best
        packed[index] = row[len(truth)]
