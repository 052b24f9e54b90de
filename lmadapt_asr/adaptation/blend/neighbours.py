"""Which words stand next to which in the general language, and what a domain text adds to that.

This is how a few sentences say something about words and pairs that they do not contain.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from lmadapt_asr.adaptation.unigram import PAPER_DISCOUNT, fill_up_unigram, known_word_counts
from lmadapt_asr.arrays import Array, Float32s, Float64s, Int32s
from lmadapt_asr.classes.exchange import Bigrams, cluster_bigrams
from lmadapt_asr.ngram.model import BackoffModel
from lmadapt_asr.ngram.stationary import stationary
from lmadapt_asr.ngram.trie import Level, Trie, assemble_trie, unigram_level
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import BOS, EOS, UNK

CLASSES = 150
RAREST = 1e-9
"""The least marginal probability that a word is taken to have."""
_IMPLIED_TOKENS = 3e6
_MOST_IMPLIED = 600_000
_COMMON_WORDS = 3000
_GENERAL_PAIRS = 2e4
"""The general language's class pairs weigh as much as this many different bigrams of the domain."""


def implied_bigrams(model: BackoffModel) -> Bigrams:
    """The counts, beyond what backing off explains, that the likeliest bigrams would have in
    text drawn from `model`."""
    if model.order == 1:
        return Bigrams(*np.zeros((3, 0), np.int32))
    trie, logp, backoff = model.arrays
    history, nodes = trie.parents(2), trie.nodes(2)
    first, second = history - 1, trie.word[nodes]
    excess = np.exp(logp[nodes]) - np.exp(backoff[history] + logp[1 + second])
    count = np.ceil(_IMPLIED_TOKENS * _as_history(stationary(model).word)[first] * excess)
    kept = np.sort(np.argsort(-count, kind="stable")[: min(_MOST_IMPLIED, np.sum(count > 0))])
    return Bigrams(first[kept], second[kept], count[kept].astype(np.int64))


def _as_history(unigram: Float64s) -> Float64s:
    """What follows a sentence end is counted under ``<s>``."""
    swapped = unigram.copy()
    swapped[BOS], swapped[EOS] = unigram[EOS], 0
    return swapped


class ClassPairs(NamedTuple):
    """Log ratios for each class of a word (a row) and of the next."""

    general: Float32s
    """How much the classes attract each other in the general language."""
    surprise: Float32s
    """How much more often the domain text has the pair than that predicts."""


@dataclass(frozen=True, eq=False)
class Neighbours:
    """The bigrams of the general language, and word classes found from them."""

    bigrams: Bigrams
    marginal: Float64s
    """The share of each word in the text that the bigrams are of."""
    tokens: float
    word_class: Int32s

    @classmethod
    def of_model(cls, model: BackoffModel) -> Neighbours:
        bigrams, marginal = implied_bigrams(model), stationary(model).word + RAREST
        classes = cluster_bigrams(bigrams, len(marginal), CLASSES)
        return cls(bigrams, marginal, _IMPLIED_TOKENS, classes)

    @classmethod
    def of_text(cls, text: Corpus) -> Neighbours:
        bigrams, counts = Bigrams.of(text), text.word_counts() + 1.0
        classes = cluster_bigrams(bigrams, len(counts), CLASSES)
        return cls(bigrams, counts / counts.sum(), float(counts.sum()), classes)

    def unigram(self, text: Corpus) -> Float64s:
        return fill_up_unigram(text, self.marginal, PAPER_DISCOUNT)

    def word_features(self, text: Corpus) -> dict[str, Array]:
        """Signs that each word is more or less common in the domain, nearly all as log ratios."""
        first, second, count = self.bigrams
        size, ratio = len(self.marginal), self.unigram(text) / self.marginal
        first = np.where(first == BOS, EOS, first)
        joint = csr_array((count / self.tokens, (first, second)), (size, size))

        def mean_before(values: Array) -> Array:
            return joint.T @ values / self.marginal

        def mean_after(values: Array) -> Array:
            return joint @ values / self.marginal

        # Logs of counts, so that one word of the text's topic cannot speak for its whole class.
        counts, favour = known_word_counts(text), np.log(ratio / ratio.min())
        seen, expected = np.log1p(counts), np.log1p(counts.sum() * self.marginal)
        seen, expected = (
            np.bincount(self.word_class, own)[self.word_class] - own for own in (seen, expected)
        )
        return {
            "frequency": np.log(self.marginal) / 2,
            "ratio": np.log(ratio),
            "ratio before": np.log(mean_before(ratio) + 0.1),
            "ratio after": np.log(mean_after(ratio) + 0.1),
            "ratio of words with like pasts": mean_before(mean_after(favour)),
            "ratio of words with like futures": mean_after(mean_before(favour)),
            "ratio of class": np.log((seen + 0.5) / (expected + 0.5)),
        }

    def class_pairs(self, domain: Bigrams) -> ClassPairs:
        expected = pair_counts(self.bigrams, self.word_class) + 1e-3
        expected += 0.3 * _independent(expected)
        general = np.log(expected / _independent(expected))
        seen = pair_counts(domain, self.word_class)
        for axis in (0, 1) * 3:  # Iterative scaling, to the domain's own class frequencies.
            expected *= (seen.sum(axis, keepdims=True) + 0.1) / expected.sum(axis, keepdims=True)
        surprise = np.log((seen + 0.5) / (expected + 0.5))
        return ClassPairs(general.astype(np.float32), surprise.astype(np.float32))

    def likely_bigrams(self, text: Corpus, domain: Bigrams, number: int) -> Trie:
        """About `number` pairs of common words that a unigram would most underrate, by their
        classes. Listing them lets a back-off model learn from the classes."""
        general, own = (
            pair_counts(pairs._replace(count=np.ones(len(pairs.count))), self.word_class)
            for pairs in (self.bigrams, domain)
        )
        joint = _GENERAL_PAIRS * (general + 0.01) / (general + 0.01).sum() + own
        ratio = np.maximum(joint / _independent(joint), 1)
        divergence = (ratio * np.log(ratio) - ratio + 1).astype(np.float32)

        weight = (self.unigram(text) + self.marginal).astype(np.float32)
        weight[[UNK, BOS]] = 0
        weights = _as_history(weight), weight
        first, second = (np.sort(np.argsort(-w, kind="stable")[:_COMMON_WORDS]) for w in weights)
        gain = divergence[:, self.word_class[second]] * weight[second]
        gain = gain[self.word_class[first]] * weights[0][first, None]
        stride = 1 + gain.size // 100_000
        least = np.quantile(gain.ravel()[::stride], max(1 - number / gain.size, 0))
        row, column = np.nonzero(gain > least)
        pairs = Level((1 + first[row]).astype(np.int32), second[column].astype(np.int32))
        return assemble_trie([unigram_level(len(weight)), pairs], jobs=1)


def pair_counts(bigrams: Bigrams, word_class: Int32s) -> Float64s:
    """How often each class, a row, is followed by each."""
    size = int(word_class.max()) + 1
    cell = word_class[bigrams.first].astype(np.int64) * size + word_class[bigrams.second]
    return np.bincount(cell, bigrams.count, size * size).reshape(size, size).astype(np.float64)


def _independent(table: Float64s) -> Float64s:
    return np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
