"""Guess pronunciations in any language, from a lexicon of it.

It is a joint-sequence model (Bisani and Ney, 2008): an n-gram model of pairs of a letter and its
phones, searched for the likeliest pairs that spell a word.
"""

from __future__ import annotations

import unicodedata
from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np

from lmadapt_asr._internal.arrays import Array, ranges
from lmadapt_asr.decoders.vosk.graft.phones import Sounds
from lmadapt_asr.decoders.vosk.pronouncing.letter_shares import align
from lmadapt_asr.lm.ngram.counting import count_ngrams
from lmadapt_asr.lm.ngram.smoothing import smooth
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import EOS, MARKERS, Vocabulary

_ORDER, _BEAM = 7, 20
_WORDS_AT_ONCE = 500


def letters_of(word: str) -> str:
    """Accents, and the parts of a Korean syllable, are letters of their own."""
    return unicodedata.normalize("NFD", word.lower())


class Guesser:
    def __init__(self, lexicon: Mapping[str, Sequence[Sounds]], jobs: int | None = None) -> None:
        aligned = align([(letters_of(word), x) for word, said in lexicon.items() for x in said])
        used = np.unique(np.concatenate([rows.ravel() for rows in aligned.words]))
        self._pairs = [aligned.pairs[pair] for pair in used.tolist()]  # In the order of letters.
        self._letter = np.array([ord(letter) for letter, _ in self._pairs])
        sentences = (
            np.column_stack([len(MARKERS) + np.searchsorted(used, rows), np.full(len(rows), EOS)])
            for rows in aligned.words
        )
        tokens = np.concatenate([rows.ravel() for rows in sentences], dtype=np.int32)
        vocabulary = Vocabulary(map(str, range(len(used))))
        text = Corpus.from_tokens(vocabulary, tokens, np.array([len(tokens)]))
        self._model = smooth(count_ngrams(text, _ORDER), jobs=jobs, quiet=True)

    def guess(self, words: Sequence[str]) -> dict[str, Sounds]:
        """A word with a letter that the lexicon never had gets no guess."""
        known = {letter for letter, _ in self._pairs}
        spelt = {word: letters_of(word) for word in words if known.issuperset(letters_of(word))}
        guesses = {}
        for length in set(map(len, spelt.values())):
            alike = [word for word, letters in spelt.items() if len(letters) == length]
            for start in range(0, len(alike), _WORDS_AT_ONCE):
                batch = alike[start : start + _WORDS_AT_ONCE]
                best = self._search(np.array([[*map(ord, spelt[word])] for word in batch]))
                for word, pairs in zip(batch, best.tolist(), strict=True):
                    guesses[word] = tuple(chain.from_iterable(self._pairs[x][1] for x in pairs))
        return {word: guesses[word] for word in spelt if guesses[word]}

    def _search(self, letters: Array) -> Array:
        """For each row of `letters`, its likeliest pairs."""
        word, pairs = np.arange(len(letters)), np.zeros((len(letters), 0), np.int64)
        state, logp = np.full(len(word), self._model.start_state(), np.int64), np.zeros(len(word))
        for column in letters.T:
            first, end = (np.searchsorted(self._letter, column[word] + step) for step in (0, 1))
            row, pair = np.repeat(np.arange(len(word)), end - first), ranges(first, end - first)
            added, state = self._model.score(state[row], (len(MARKERS) + pair).astype(np.int32))
            word, logp = word[row], logp[row] + added
            keep = _best_of_each(word, logp, _BEAM)
            word, logp, state = word[keep], logp[keep], state[keep]
            pairs = np.column_stack([pairs[row[keep]], pair[keep]])
        logp += self._model.score(state, np.full(len(state), EOS, np.int32))[0]
        return pairs[_best_of_each(word, logp, 1)]


def _best_of_each(word: Array, logp: Array, count: int) -> Array:
    """The rows of the `count` best for each word. `word` is sorted."""
    return np.lexsort((-logp, word))[np.arange(len(word)) - np.searchsorted(word, word) < count]
