"""What the lattices show: WER against the LM weight, and the errors that no rescoring can fix."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from lmadapt_asr.data.transcripts import Transcripts
from lmadapt_asr.lattice.algorithms.search import Weights
from lmadapt_asr.lattice.formats.collection import Lattices
from lmadapt_asr.lattice.formats.nbest.lists import NBestList
from lmadapt_asr.lattice.formats.spelt import SpeltWords
from lmadapt_asr.lattice.oracle_command import oracle_transcripts
from lmadapt_asr.pipeline.report.error_section import WordCount, heard, most_common, words_of
from lmadapt_asr.rescoring.sweep import best_transcripts
from lmadapt_asr.scoring.align.alignment import Alignment
from lmadapt_asr.scoring.compute_wer import check_utterances, count_errors_of_each
from lmadapt_asr.scoring.normalising import normalized, normalizer
from lmadapt_asr.scoring.score import align, score
from lmadapt_asr.text.vocabulary import Vocabulary

_RIVALS = 50
"""A normaliser joins and splits words, so it is applied to whole paths: the likeliest so many."""
_PUNCTUATED = re.compile(r"\w{3}[,.?!]$")
_PUNCTUATED_SHARE = 0.01
"""A table with more such words lists what a recogniser wrote, and not what it could write."""


class Scoring(NamedTuple):
    """The references as they were scored, and how."""

    truth: Transcripts
    style: str
    normalizer: str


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


def curve(scoring: Scoring, lattices: Lattices, used: Weights | None) -> Curve:
    """From half the weight in use to twice it, at its penalty."""
    truth, style, rule = scoring
    centre = used or lattices.notes.weights
    lowest, highest = None, max(1, centre.lm_weight)
    if centre.lm_weight > 2:
        lowest, highest = round(centre.lm_weight / 2), round(2 * centre.lm_weight)
    grid = lattices.grid(lowest, highest, [centre.penalty])
    grid = sorted({*grid[:: len(grid) // 25 + 1], centre}, key=lambda weights: weights.lm_weight)
    found = best_transcripts(lattices, grid)
    check_utterances(truth, found[centre])
    wer = {
        weights.lm_weight: score(truth, normalized(_for(truth, words), rule), style=style).wer
        for weights, words in found.items()
    }
    return Curve(wer, used.lm_weight if used else None, centre.penalty)


def limit(
    scoring: Scoring,
    alignments: Sequence[Alignment],
    lattices: Lattices | None,
    vocabulary: Vocabulary | None,
    jobs: int | None,
) -> Limit:
    """The vocabulary is the lattices' ``words.txt`` if they have one, or else `vocabulary`."""
    truth, spelling = scoring.truth, str.lower if scoring.style == "sclite" else str
    errors, best = sum(each.counts.errors for each in alignments), alignments
    known = None if vocabulary is None else set(map(spelling, vocabulary.words))
    if lattices:
        if not isinstance(lattices.symbols, SpeltWords):
            known = set(map(spelling, lattices.symbols.labels))
        table = lattices.symbols.labels
        if sum(bool(_PUNCTUATED.search(x)) for x in table) > _PUNCTUATED_SHARE * len(table):
            known = None
        paths = oracle_transcripts(truth, lattices, lattices.notes.weights, None, jobs, spelling)
        if scoring.normalizer != "none":
            known, paths = None, _closest_when_normalized(scoring, lattices, paths, alignments)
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


def _closest_when_normalized(
    scoring: Scoring, lattices: Lattices, closest: Transcripts, chosen: Sequence[Alignment]
) -> dict[str, list[str]]:
    """The best of the path that is `closest` word by word, the one `chosen`, and the likeliest."""
    normalize, found, written = normalizer(scoring.normalizer), {}, heard(chosen)
    markers = lattices.symbols.marker_labels()
    for lattice in lattices:
        if (key := lattice.key) in scoring.truth:
            likely = NBestList.best_of(
                lattice.without_words(markers), _RIVALS, lattices.notes.weights
            )
            paths = [closest[key], *(lattices.symbols.words(x.labels) for x in likely.hypotheses)]
            rivals = [written[key], *(normalize(" ".join(words)).split() for words in paths)]
            counts = count_errors_of_each({key: scoring.truth[key]}, [{key: x} for x in rivals])
            found[key] = rivals[counts.index(min(counts, key=lambda each: each.errors))]
    return found


def _for(truth: Transcripts, found: Transcripts) -> Transcripts:
    """With the keys of `truth`, so that an utterance that is missing is named only once."""
    return {key: found.get(key, ()) for key in truth}
