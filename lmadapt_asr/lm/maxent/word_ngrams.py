"""N-gram features without classes. A model of them is exactly a back-off model::

    p(h, w) = exp score(h, w) / Z(h)        backoff(h) = Z(h') / Z(h)

The other way round, any back-off model is such a model, and so can be the mean of a prior.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lmadapt_asr._internal.arrays import Float32s, Int32s
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr.lm.maxent.forest import Counts, Forest, Likelihood
from lmadapt_asr.lm.ngram.counting import NgramCounts, count_ngrams
from lmadapt_asr.lm.ngram.mixing import score_nodes
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.ngram.trie import NO_NODE, ROOT, Trie, find_child, subtrie
from lmadapt_asr.lm.ngram.union import union_trie
from lmadapt_asr.lm.protocol import LOG_ZERO
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import BOS, EOS, UNK, Vocabulary

_LEAST_BACKOFF = -20.0
"""A history with no mass left would need infinite weights."""


class WordNgrams:
    """The features are the nodes of a trie."""

    def __init__(self, vocabulary: Vocabulary, trie: Trie) -> None:
        self._vocabulary, self._trie = vocabulary, trie
        self.forest = Forest(trie.first_child, trie.suffix[: trie.histories], trie.suffix)
        self.base = np.zeros(trie.size, np.float32)
        self.base[1 + BOS] = LOG_ZERO
        self.kinds = trie.order
        self.kind = np.repeat([0, *range(trie.order)], np.diff(trie.order_start)).astype(np.uint16)

    @classmethod
    def of(
        cls, texts: Sequence[Corpus], cutoffs: Sequence[int], order: int, predict_unknown: bool
    ) -> WordNgrams:
        """All words, and the longer n-grams that some text has as often as its cut-off."""
        tries = [
            _frequent(count_ngrams(text, order, predict_unknown), cutoff)
            for text, cutoff in zip(texts, cutoffs, strict=True)
        ]
        trie = tries[0] if len(tries) == 1 else union_trie(tries)
        return cls(texts[0].vocabulary, trie)

    @classmethod
    def around(cls, background: BackoffModel, text: Corpus, order: int) -> WordNgrams:
        """The n-grams of both, with the scores that give `background` as their `base`."""
        own = count_ngrams(text, order, predict_unknown=False).trie
        trie = union_trie([background.arrays.trie, own])
        logp = score_nodes(background, trie)
        log_z = -np.maximum(
            BackoffModel.normalized(text.vocabulary, trie, logp).arrays.backoff, _LEAST_BACKOFF
        )
        log_z[ROOT] = 0
        for length in range(1, trie.order):
            log_z[trie.nodes(length)] += log_z[trie.suffix[trie.nodes(length)]]
        features = cls(text.vocabulary, trie)
        features.base = (logp + log_z[trie.parents()]).astype(np.float32)
        return features

    def count(self, text: Corpus, counts: Counts, column: int, predict_unknown: bool) -> None:
        _count(self._trie, text.tokens, predict_unknown, column, counts)

    def model(self, scores: Float32s) -> BackoffModel:
        shift = np.zeros((len(scores), 1), np.float32)
        log_z = np.log(Likelihood(self.forest, scores, shift).z[:, 0])
        logp = np.minimum(scores - log_z[self._trie.parents()], 0)
        logp[ROOT] = 0
        return BackoffModel(self._vocabulary, self._trie, logp, log_z[self.forest.coarser] - log_z)


def _frequent(counts: NgramCounts, cutoff: int) -> Trie:
    """All unigrams, and the longer n-grams that occur `cutoff` times."""
    trie = counts.trie
    if cutoff == 1:
        return trie
    keep = counts.count >= cutoff
    keep[: trie.order_start[2]] = True
    return subtrie(trie, keep, trie.order)


@kernel
def _count(trie: Trie, tokens: Int32s, predict_unknown: bool, column: int, counts: Counts) -> None:
    node = 1 + BOS
    for word in tokens:
        finest = history = node if node < len(counts.visits) else trie.suffix[node]
        node = find_child(trie, history, word)
        while node == NO_NODE:
            history = trie.suffix[history]
            node = find_child(trie, history, word)
        if predict_unknown or word != UNK:
            counts.visits[finest, column] += 1
            counts.hits[node, column] += 1
        if word == EOS:
            node = 1 + BOS
