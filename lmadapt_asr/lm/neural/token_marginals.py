"""Marginal adaptation of a network's tokens: Kneser, Peters and Klakow (1997), eq. 8 to 10::

    P(t | h) = (P_adap(t) / P_net(t)) ** beta * P_net(t | h) / z(h)

The factor is a bias on the logits, and the softmax gives z(h) exactly. P_net(t) is the network's
mean prediction over a sample of the domain's text. With a cache, P_adap is that of eq. 15.
"""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from lmadapt_asr._internal.arrays import Float32s, Float64s
from lmadapt_asr.lm.neural.prefixes import Prefix
from lmadapt_asr.lm.neural.spelling import Spelling, is_spoken
from lmadapt_asr.text.corpus import Corpus

if TYPE_CHECKING:
    from lmadapt_asr.lm.neural.causal_network import CausalNetwork

_RUNS, _RUN_TOKENS = 16, 128
"""The sample: so many stretches of the text, evenly apart."""
_PRIOR_COUNT = 2.0
"""Added to each token's count and to its expected count, so that a rare one moves little."""
_LEAST_COUNT = 1e-3
"""Or the cache would raise without bound a token that the network all but forbids."""
_CACHE_PRIOR = 1000
"""With so many tokens in it, the cache has half its full weight, as for n-gram models."""


class Marginals:
    """How the tokens of `text` differ from what `network` expects there."""

    def __init__(self, network: CausalNetwork, spelling: Spelling, text: Corpus) -> None:
        counts = _token_counts(text, spelling, network.size)
        predicted = _mean_prediction(network, spelling, text)
        ratio = (counts + _PRIOR_COUNT) / (counts.sum() * predicted + _PRIOR_COUNT)
        self._log_ratio = np.log(ratio).astype(np.float32)
        self._domain = (counts + _PRIOR_COUNT * len(counts) * predicted + _LEAST_COUNT) / (
            counts.sum() + _PRIOR_COUNT * len(counts)
        )

    def bias(self, beta: float, heard: dict[int, int], cache_weight: float) -> Float32s:
        """`heard` has the counts of the tokens in the cache."""
        bias = beta * self._log_ratio
        if cache_weight and heard:
            tokens, counts = np.array(list(heard.items())).T
            share = cache_weight * counts.sum() / (counts.sum() + _CACHE_PRIOR)
            odds = share / (1 - share) * counts / counts.sum() / self._domain[tokens]
            bias[tokens] += beta * np.log1p(odds)
        return bias


def _token_counts(text: Corpus, spelling: Spelling, size: int) -> Float64s:
    counts, words = np.zeros(size), text.vocabulary.words
    first = np.bincount(text.tokens[text.sentence_start[:-1]], minlength=len(words))
    for is_first, of_word in (True, first), (False, text.word_counts() - first):
        for word in np.flatnonzero(of_word):
            if is_spoken(words[word]):
                np.add.at(counts, [*spelling.word(words[word], is_first)], of_word[word])
    np.add.at(counts, [*spelling.end], text.sentences)
    return counts


def _mean_prediction(network: CausalNetwork, spelling: Spelling, text: Corpus) -> Float64s:
    prefixes = []
    bounds = np.unique(np.linspace(0, text.sentences, _RUNS + 1).astype(int))
    for first, last in pairwise(bounds):
        lines = text.subset(np.arange(first, min(last, first + _RUN_TOKENS))).lines()
        tokens = [token for line in lines for token in spelling.sentence(line.split(" "))]
        prefix = Prefix(spelling.start)
        for token in tokens[:_RUN_TOKENS]:
            prefixes.append(prefix)
            prefix = prefix.then([token], network.limit)
    total = np.zeros(network.size)
    for _, probabilities in network.distributions(prefixes):
        total += probabilities
    return total / total.sum()
