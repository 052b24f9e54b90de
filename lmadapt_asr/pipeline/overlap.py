"""Find references in the domain text. A model that has read the answers scores too well."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lmadapt_asr._internal.arrays import Array
from lmadapt_asr.data.transcripts import Transcripts
from lmadapt_asr.scoring.terms import plain_words
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import EOS

_RUN_WORDS = 8
"""Shorter runs of words are often stock phrases, such as "thank you for taking my question"."""
_COVERED_SHARE = 0.75
"""Of a long reference, in runs that the text has. A copy may differ by a word or a number."""
_TELLING_WORDS = 3
"""Any text has most words and many pairs, so only longer utterances are evidence."""
_BEYOND_CHANCE_WORDS = 12
"""Utterances with fewer words than this between them may all be stock phrases."""
_CHANCE_SHARE = 0.005
"""Of the references' words. A million words of other conversations hold less by chance."""
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
"""Odd, with well-mixed bits, so that different runs of words get different hashes."""


def references_in(text: Corpus, references: Transcripts) -> list[str]:
    """The keys of the `references` that `text` holds, whatever its case, punctuation and lines.

    Short ones count only if the text holds most of them, which chance does not explain.

    >>> said = {"a": "ease the jib and then bear away a little".split(), "b": ["yes"]}
    >>> text = Corpus.from_lines(["Yes. Ease the jib,", "and then bear away a little more."])
    >>> references_in(text, said)
    ['a']
    """
    numbers: dict[str, int] = {}
    said = {
        key: np.array(
            [numbers.setdefault(w, len(numbers) + 1) for w in plain_words(words)], np.uint64
        )
        for key, words in references.items()
    }
    said = {key: words for key, words in said.items() if len(words)}
    spellings = [plain_words([word]) for word in text.vocabulary.words]
    spellings[EOS] = ["</s>"]
    plain = text.respelt(spellings)
    number_of = np.array([numbers.get(word, 0) for word in plain.vocabulary.words], np.uint64)
    stream = number_of[plain.tokens[plain.tokens != EOS]]
    found = {key for key, share in _covered(stream, said) if share >= _COVERED_SHARE}

    telling = {key for key in said if len(said[key]) >= _TELLING_WORDS}
    distinct = {tuple(said[key].tolist()) for key in found & telling}
    if 2 * len(found & telling) > len(telling) and sum(map(len, distinct)) >= _BEYOND_CHANCE_WORDS:
        return [key for key in said if key in found]
    long = {key: len(said[key]) for key in said if key in found and len(said[key]) >= _RUN_WORDS}
    is_many = sum(long.values()) > _CHANCE_SHARE * sum(map(len, said.values()))
    return [*long] if is_many or max(long.values(), default=0) >= _BEYOND_CHANCE_WORDS else []


def _covered(stream: Array, said: dict[str, Array]) -> Iterator[tuple[str, float]]:
    """The share of each utterance that lies in runs of words which `stream` has too."""
    for size in range(1, _RUN_WORDS + 1):
        runs = {k: _hashes(w, size) for k, w in said.items() if min(len(w), _RUN_WORDS) == size}
        if not runs:
            continue
        wanted, present = np.unique(np.concatenate([*runs.values()])), _hashes(stream, size)
        nearest = wanted[np.searchsorted(wanted, present).clip(max=len(wanted) - 1)]
        shared = set(np.unique(present[nearest == present]).tolist())
        for key, hashes in runs.items():
            starts = [each in shared for each in hashes.tolist()]
            yield key, float(np.mean(np.convolve(starts, np.ones(size)) > 0))


def _hashes(words: Array, size: int) -> Array:
    """One for each run of `size` words."""
    hashes = np.zeros(max(len(words) - size + 1, 0), np.uint64)
    for offset in range(size):
        hashes = hashes * _MULTIPLIER + words[offset : offset + len(hashes)]
    return hashes
