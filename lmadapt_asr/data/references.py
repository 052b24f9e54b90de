"""Bring reference transcripts to the case and punctuation of a recogniser."""

from __future__ import annotations

import logging
from collections import Counter

from lmadapt_asr.data.transcripts import Transcripts
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.normalise.normalizer import Normalizer
from lmadapt_asr.text.vocabulary import EOS, MARKERS, Vocabulary

log = logging.getLogger(__name__)

_PLAINLY_DIFFERENT = 0.02
"""The share of reference words that normalising must make known for it to be done."""


def match_references(references: Transcripts, vocabulary: Vocabulary) -> Transcripts:
    """`references` as `vocabulary` writes words if they plainly differ, or else the same object.

    A recogniser that writes ``doctor lee`` is not wrong where the reference has ``Dr. Lee,``.
    """
    normalizer = Normalizer(vocabulary)
    spoken = {key: words for key, words in references.items() if words}
    matched = dict(references)
    counts = Counter(word for words in spoken.values() for word in words)
    text = Corpus.from_lines(" ".join(words) for words in spoken.values())
    unknown = {word: n for word, n in counts.items() if word not in vocabulary}
    if normalizer.is_prose(text, counts, unknown):
        speller = normalizer.speller(normalizer.is_english(counts))
        for key, words in spoken.items():
            matched[key] = [word for word in speller.read_all(words) if word != MARKERS[EOS]]
    elif normalizer.is_misspelt(text, unknown):
        for key, words in spoken.items():
            matched[key] = [normalizer.conventions.respell(word) for word in words]
    before = sum(unknown.values())
    after = sum(word not in vocabulary for words in matched.values() for word in words)
    if before - after <= _PLAINLY_DIFFERENT * counts.total():
        return references
    log.warning(
        "The references differ from the model in case or punctuation, and are scored as it would "
        "write them: %s of their words were unknown to it, and now %s are.",
        *(f"{before:,}", f"{after:,}"),
    )
    return matched
