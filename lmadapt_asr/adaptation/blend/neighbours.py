"""Which words stand next to which in the general language, and what a domain text adds to that.

This is how a few sentences say something about words that they do not contain.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from lmadapt_asr._internal.arrays import Array, Float64s, Int32s
from lmadapt_asr.adaptation.blend.pairs import as_history
from lmadapt_asr.adaptation.unigram import PAPER_DISCOUNT, fill_up_unigram, known_word_counts
from lmadapt_asr.lm.classes.exchange import Bigrams, cluster_bigrams
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.ngram.stationary import word_shares
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import BOS, EOS

CLASSES = 150
RAREST = 1e-9
"""The least marginal probability that a word is taken to have."""
_IMPLIED_TOKENS = 3e6
_MOST_IMPLIED = 600_000


def implied_bigrams(model: BackoffModel) -> Bigrams:
    """The counts, beyond what backing off explains, that the likeliest bigrams would have in
    text drawn from `model`."""
    if model.order == 1:
        return Bigrams(*np.zeros((3, 0), np.int32))
    trie, logp, backoff = model.arrays
    history, nodes = trie.parents(2), trie.nodes(2)
    first, second = history - 1, trie.word[nodes]
    excess = np.exp(logp[nodes]) - np.exp(backoff[history] + logp[1 + second])
    count = np.ceil(_IMPLIED_TOKENS * as_history(word_shares(model))[first] * excess)
    kept = np.sort(np.argsort(-count, kind="stable")[: min(_MOST_IMPLIED, np.sum(count > 0))])
    return Bigrams(first[kept], second[kept], count[kept].astype(np.int64))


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
        bigrams, marginal = implied_bigrams(model), word_shares(model) + RAREST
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
        joint = scipy.sparse.csr_array((count / self.tokens, (first, second)), (size, size))
        # Counts are rounded up, so those of a very rare word can exceed its marginal.
        as_second, as_first = (np.maximum(joint.sum(axis), self.marginal) for axis in (0, 1))

        def mean_before(values: Array) -> Array:
            return joint.T @ values / as_second

        def mean_after(values: Array) -> Array:
            return joint @ values / as_first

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
