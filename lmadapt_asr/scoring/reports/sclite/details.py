"""The report ``dtl``: the totals, and the words that went wrong, commonest first."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator

from lmadapt_asr.scoring.align.alignment import counts_of
from lmadapt_asr.scoring.align.cheapest import DELETION, INSERTION, SUBSTITUTION
from lmadapt_asr.scoring.reports.sclite.box import percent, rounded
from lmadapt_asr.scoring.reports.sclite.system import System

_SUBSTITUTION_NOTE = b"""
* NOTE: The 'Substitution' words are those reference words
        for which the recognizer supplied an incorrect word.

"""
_FALSELY_NOTE = b"""
* NOTE: The 'Falsely Recognized' words are those hypothesis words
        which the recognizer incorrectly substituted for a reference word.

"""


def details(system: System) -> Iterator[bytes]:
    arrays = system.arrays
    yield b"DETAILED OVERALL REPORT FOR THE SYSTEM: %s\n" % system.title
    yield _totals(system).encode()
    truths, guesses = (
        {
            kind: [arrays.words[word].text for word in side.word[arrays.operation == kind].tolist()]
            for kind in (SUBSTITUTION, gap)
        }
        for side, gap in ((arrays.reference, DELETION), (arrays.hypothesis, INSERTION))
    )
    pairs = zip(truths[SUBSTITUTION], guesses[SUBSTITUTION], strict=True)
    yield _ranking(b"CONFUSION PAIRS", map(b" ==> ".join, pairs)) + b"\n"
    yield _ranking(b"INSERTIONS", guesses[INSERTION]) + b"\n"
    yield _ranking(b"DELETIONS", truths[DELETION]) + b"\n"
    yield _ranking(b"SUBSTITUTIONS", truths[SUBSTITUTION]) + _SUBSTITUTION_NOTE
    yield _ranking(b"FALSELY RECOGNIZED", guesses[SUBSTITUTION]) + _FALSELY_NOTE


def _totals(system: System) -> str:
    tally = system.arrays.tally()
    counts = counts_of(tally)
    correct, substituted, deleted, inserted = tally.sum(axis=0).tolist()
    _, with_substitutions, with_deletions, with_insertions = (tally > 0).sum(axis=0).tolist()

    def of_sentences(count: int) -> str:
        return f"{rounded(percent(count, counts.sentences), 1):5.1f}%   ({count:4})"

    def rate(value: float) -> str:
        return f"{rounded(value, 1):5.1f}%" if counts.words else "UNDEF%"

    def of_words(count: int) -> str:
        return f"{rate(percent(count, counts.words))}   ({count:4})"

    return f"""
SENTENCE RECOGNITION PERFORMANCE

 sentences                                        {counts.sentences:4}
 with errors                            {of_sentences(counts.sentence_errors)}

   with substitions                     {of_sentences(with_substitutions)}
   with deletions                       {of_sentences(with_deletions)}
   with insertions                      {of_sentences(with_insertions)}


WORD RECOGNITION PERFORMANCE

Percent Total Error       =  {of_words(counts.errors)}

Percent Correct           =  {of_words(correct)}

Percent Substitution      =  {of_words(substituted)}
Percent Deletions         =  {of_words(deleted)}
Percent Insertions        =  {of_words(inserted)}
Percent Word Accuracy     =  {rate(100.0 - percent(counts.errors, counts.words))}


Ref. words                =           ({counts.words:4})
Hyp. words                =           ({correct + substituted + inserted:4})
Aligned words             =           ({counts.words + inserted:4})
"""


def _ranking(title: bytes, items: Iterable[bytes]) -> bytes:
    counts = Counter(items)
    ranked = sorted(counts, key=lambda item: (-counts[item], item))
    lines = [
        b"\n%-30s   Total                 (%d)" % (title, len(counts)),
        b"%-30s   With >=  1 occurrences (%d)\n" % (b"", len(counts)),
        *(b"%4d: %4d  ->  %s" % (rank, counts[item], item) for rank, item in enumerate(ranked, 1)),
        b"     -------\n     %5d\n\n" % counts.total(),
    ]
    return b"\n".join(lines)
