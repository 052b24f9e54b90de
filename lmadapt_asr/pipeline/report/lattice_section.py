"""What the lattices show: WER against the LM weight, and the errors that no rescoring can fix."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from lmadapt_asr.data.transcripts import Transcripts
from lmadapt_asr.lattice.algorithms.search import Weights
from lmadapt_asr.lattice.commands import oracle_transcripts
from lmadapt_asr.lattice.formats.collection import Lattices
from lmadapt_asr.lattice.formats.spelt import SpeltWords
from lmadapt_asr.pipeline.report.error_section import WordCount, most_common, words_of
from lmadapt_asr.rescoring.sweep import best_transcripts
from lmadapt_asr.scoring.align.alignment import Alignment
from lmadapt_asr.scoring.compute_wer import check_utterances
from lmadapt_asr.scoring.score import align, score
from lmadapt_asr.text.vocabulary import Vocabulary


class Curve(NamedTuple):
    wer: dict[float, float]
    """By LM weight."""
    used: float | None
    penalty: float


class Limit(NamedTuple):
    """A system's errors by what it would take to fix them. None is not known."""

    errors: int
    unknown: int | None
    """Reference words that are out of vocabulary."""
    absent: int | None
    """The other errors of the lattices' closest paths."""
    unknown_words: list[WordCount]
    absent_words: list[WordCount]


def curve(truth: Transcripts, lattices: Lattices, used: Weights | None, style: str) -> Curve:
    """From half the weight in use to twice it, at its penalty."""
    centre = used or lattices.notes.weights
    lowest, highest = None, max(1, centre.lm_weight)
    if centre.lm_weight > 2:
        lowest, highest = round(centre.lm_weight / 2), round(2 * centre.lm_weight)
    grid = lattices.grid(lowest, highest, [centre.penalty])
    grid = sorted({*grid[:: len(grid) // 25 + 1], centre}, key=lambda weights: weights.lm_weight)
    found = best_transcripts(lattices, grid)
    check_utterances(truth, found[centre])
    wer = {
        weights.lm_weight: score(truth, _for(truth, words), style=style).wer
        for weights, words in found.items()
    }
    return Curve(wer, used.lm_weight if used else None, centre.penalty)


def limit(
    truth: Transcripts,
    alignments: Sequence[Alignment],
    lattices: Lattices | None,
    vocabulary: Vocabulary | None,
    spelling: Callable[[str], str],
    jobs: int | None,
) -> Limit:
    """The vocabulary is the lattices' ``words.txt`` if they have one, or else `vocabulary`."""
    errors, best = sum(each.counts.errors for each in alignments), alignments
    known = None if vocabulary is None else set(map(spelling, vocabulary.words))
    if lattices:
        if not isinstance(lattices.symbols, SpeltWords):
            known = set(map(spelling, lattices.symbols.labels))
        paths = oracle_transcripts(truth, lattices, lattices.notes.weights, None, jobs, spelling)
        sides = (
            {key: list(map(spelling, words)) for key, words in side.items()}
            for side in (truth, _for(truth, paths))
        )
        best = list(align(*sides, style="kaldi").values())
    missed = Counter(word for each in best for word in words_of(each, "SD"))
    unknown = Counter({w: n for w, n in missed.items() if known and spelling(w) not in known})
    absent = sum(each.counts.errors for each in best) - unknown.total()
    return Limit(
        errors,
        unknown.total() if known else None,
        absent if lattices else None,
        most_common(unknown),
        most_common(missed - unknown) if lattices else [],
    )


def _for(truth: Transcripts, found: Transcripts) -> Transcripts:
    """With the keys of `truth`, so that an utterance that is missing is named only once."""
    return {key: found.get(key, ()) for key in truth}
