"""Kaldi's ``wer_details``: per_utt, per_spk, ops and wer_bootci."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lmadapt_asr._internal.arrays import Int64s
from lmadapt_asr._internal.files import write_lines
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr.data.transcripts import Transcripts
from lmadapt_asr.scoring.align.alignment import Alignments
from lmadapt_asr.scoring.counts import ErrorCounts
from lmadapt_asr.scoring.scorer import Scorer

_GAP = "***"
_OPERATIONS = {"C": "correct", "D": "deletion", "I": "insertion", "S": "substitution"}
_MAX_WORD_WIDTH = 16
_REPLICATIONS = 10_000
# The C library's rand() adds the numbers this far back. The first is also the size of its state.
_LONG_LAG, _SHORT_LAG, _DISCARDED = 31, 3, 310


def write_wer_details(
    directory: Path, reference: Transcripts, hypothesis: Transcripts, speakers: Mapping[str, str]
) -> None:
    """Unlike Kaldi, count an utterance with no hypothesis as deleted."""
    scorer = Scorer(reference, "kaldi", speakers={key: speakers.get(key, key) for key in reference})
    # align-text breaks ties in another order than compute-wer, with the same total.
    scorer.rules = replace(scorer.rules, preference=b"SDI")
    arrays = scorer.align(scorer.read({key: hypothesis.get(key, ()) for key in reference}))
    alignments, tally = Alignments(arrays), arrays.tally()
    steps = {
        key: [(kind, truth or _GAP, guess or _GAP) for kind, truth, guess in alignment.steps]
        for key, alignment in alignments.items()
    }
    write_lines(directory / "per_utt", _per_utterance(steps, tally))
    write_lines(directory / "per_spk", _per_speaker(alignments))
    write_lines(directory / "ops", _operations(Counter(chain.from_iterable(steps.values()))))
    write_lines(directory / "wer_bootci", [_interval(tally)])


def _per_utterance(steps: dict[str, list[tuple[str, str, str]]], tally: Int64s) -> Iterator[str]:
    for (key, columns), counts in zip(steps.items(), tally.tolist(), strict=True):
        widths = [max(len(truth), len(guess)) for _, truth, guess in columns]
        for name, row in ("ref", 1), ("hyp", 2), ("op ", 0):
            cells = map(_centred, (column[row] for column in columns), widths)
            yield f"{key} {name}  {'  '.join(cells)}"
        correct, substitutions, deletions, insertions = counts
        yield f"{key} #csid {correct} {substitutions} {insertions} {deletions}"


def _centred(text: str, width: int) -> str:
    return (text + " " * ((width - len(text)) // 2)).rjust(width)


def _per_speaker(alignments: Alignments) -> Iterator[str]:
    speakers = alignments.by_speaker()
    width = max(15, *map(len, speakers))

    def line(name: str, kind: str, *cells: object) -> str:
        return f"{name:<{width}} {kind:<3}" + "".join(f" {cell:>10}" for cell in cells)

    def lines(name: str, counts: ErrorCounts) -> Iterator[str]:
        correct = counts.words - counts.substitutions - counts.deletions
        figures = correct, counts.substitutions, counts.insertions, counts.deletions, counts.errors
        yield line(name, "raw", counts.sentences, counts.words, *figures, counts.sentence_errors)
        if counts.words:
            rates = [100 * figure / counts.words for figure in figures]
            rates.append(100 * counts.sentence_errors / counts.sentences)
            yield line(name, "sys", counts.sentences, counts.words, *(f"{r:.2f}" for r in rates))

    yield line("SPEAKER", "id", "#SENT", "#WORD", "Corr", "Sub", "Ins", "Del", "Err", "S.Err")
    for name in sorted(speakers):
        yield from lines(name, speakers[name])
    yield from lines("SUM", alignments.counts)


def _operations(counts: Counter[tuple[str, str, str]]) -> Iterator[str]:
    width = min(max((len(word) for step in counts for word in step), default=0), _MAX_WORD_WIDTH)
    digits = len(str(max(counts.values(), default=0)))
    for step in sorted(counts, key=lambda step: (step[0], -counts[step], step[1:])):
        kind, truth, guess = step
        words = f"{truth:>{width}}    {guess:>{width}}"
        yield f"{_OPERATIONS[kind]:<14}{words}    {counts[step]:{digits}}"


def _interval(tally: Int64s) -> str:
    """The line of compute-wer-bootci: mean ± 1.96 sd of the WER of resampled utterances.

    The draws and the single precision are Kaldi's on Linux, so that the digits are too.
    """
    errors, words = tally[:, 1:].sum(axis=1), tally[:, :3].sum(axis=1)
    sums = np.empty(_REPLICATIONS, np.int64)
    _resample(errors << 32 | words, _first_random_numbers(len(tally)), sums)
    rates = (sums >> 32).astype("f4") / (sums & 0xFFFFFFFF).clip(min=1).astype("f4")
    mean, square = (np.cumsum(values)[-1] / _REPLICATIONS for values in (rates, rates * rates))
    margin = np.float32(1.96 * float(max(square - mean * mean, 0)) ** 0.5)
    low, high = 100 * mean - 100 * margin, 100 * mean + 100 * margin
    return f"Set1: %WER {100 * mean:.2f} 95% Conf Interval [ {low:.2f}, {high:.2f} ]"


def _first_random_numbers(room: int) -> NDArray[np.uint32]:
    """The state of the GNU C library's rand() when it has not been seeded, and `room` for more."""
    state = [pow(16807, power, 2**31 - 1) for power in range(_LONG_LAG)]
    state += state[:_SHORT_LAG]
    for _ in range(_DISCARDED):
        state.append((state[-_LONG_LAG] + state[-_SHORT_LAG]) % 2**32)
    return np.array(state[-_LONG_LAG:] + [0] * room, np.uint32)


@kernel
def _resample(counts: Int64s, numbers: NDArray[np.uint32], sums: Int64s) -> None:
    size = np.uint32(len(counts))
    for replication in range(len(sums)):
        total = 0
        for at in range(len(counts)):
            numbers[at + _LONG_LAG] = numbers[at] + numbers[at + _LONG_LAG - _SHORT_LAG]
            total += counts[np.uint32(numbers[at + _LONG_LAG] >> 1) % size]
        sums[replication] = total
        for at in range(_LONG_LAG):
            numbers[at] = numbers[at + len(counts)]
