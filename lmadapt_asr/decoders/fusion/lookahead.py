"""The probability that the next word starts with some letters::

    mass(h, prefix) = sum of P(w | h) over the words w with that prefix
                    = sum of excess(h, w) over those that h lists + backoff(h) * mass(h', prefix)

where excess(h, w) = p(h, w) - backoff(h) * P(w | h'). With each history's successors in the order
of their spellings, and their excesses summed as they go, each order costs two binary searches.

A search adds the mass while a word is being spelt, and takes it back when the word's own
probability is known. So it only steers, and may come from a simpler model than the one that scores.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Float32s, Float64s, Int32s
from lmadapt_asr._internal.jit import inlined, kernel
from lmadapt_asr.decoders.fusion.spellings import NO_PREFIX, Spellings
from lmadapt_asr.lm.ngram.model import BackoffArrays, BackoffModel, lower_order_logp
from lmadapt_asr.lm.ngram.trie import ROOT, assemble_trie, unigram_level
from lmadapt_asr.lm.protocol import LanguageModel
from lmadapt_asr.text.vocabulary import UNK

_LEAST_MASS = 1e-30


class Lookahead(NamedTuple):
    """The sums of a back-off model, whose nodes are its states."""

    first_child: Int32s
    suffix: Int32s
    backoff: Float32s
    """Not as a logarithm."""
    rank: Int32s
    """Of each successor's spelling. Within a history they rise."""
    excess: Float64s
    """Summed from a history's first successor up to this one."""

    @classmethod
    def of(cls, model: BackoffModel, spellings: Spellings) -> Lookahead:
        trie, _, backoff = arrays = model.arrays
        rank = spellings.rank[trie.word]
        excess = np.empty(trie.size)
        _excesses(arrays, excess)
        for order in range(1, trie.order + 1):
            nodes = trie.nodes(order)
            keys = trie.parents(order) * np.int64(len(spellings.rank)) + rank[nodes]
            by_spelling = np.argsort(keys, kind="stable")
            rank[nodes], excess[nodes] = rank[nodes][by_spelling], excess[nodes][by_spelling]
        _accumulate(trie.first_child, excess)
        return cls(trie.first_child, trie.suffix, np.exp(backoff), rank, excess)


def unigram_of(model: LanguageModel) -> BackoffModel:
    """The distribution after an unknown word, which says the least about the next."""
    words = np.arange(len(model.vocabulary), dtype=np.int32)
    _, (state,) = model.score(np.array([model.start_state()]), words[UNK : UNK + 1])
    logp, _ = model.score(np.full(len(words), state), words)
    trie = assemble_trie([unigram_level(len(words))])
    return BackoffModel(model.vocabulary, trie, np.append(0, logp), np.zeros(1))


@inlined
def prefix_logp(lookahead: Lookahead, spellings: Spellings, state: int, prefix: int) -> float:
    """The log of the mass of `prefix` in `state`."""
    if prefix == NO_PREFIX:
        return np.log(_LEAST_MASS)
    first, end = spellings.first_rank[prefix], spellings.end_rank[prefix]
    mass, weight = 0.0, 1.0
    while True:
        if state == ROOT:  # It lists every word, so the word of rank r is node 1 + r.
            mass += weight * (lookahead.excess[end] - lookahead.excess[first])
            return np.log(max(mass, _LEAST_MASS))
        mass += weight * (_before(lookahead, state, end) - _before(lookahead, state, first))
        weight, state = weight * lookahead.backoff[state], lookahead.suffix[state]


@inlined
def _before(lookahead: Lookahead, history: int, rank: int) -> float:
    """The excess of the successors that rank below `rank`."""
    low, high = lookahead.first_child[history], lookahead.first_child[history + 1]
    while low < high:
        middle = (low + high) >> 1
        if lookahead.rank[middle] < rank:
            low = middle + 1
        else:
            high = middle
    return lookahead.excess[low - 1] if low > lookahead.first_child[history] else 0.0


@kernel
def _excesses(model: BackoffArrays, excess: Float64s) -> None:
    trie = model.trie
    for history in range(len(model.backoff)):
        for node in range(trie.first_child[history], trie.first_child[history + 1]):
            excess[node] = np.exp(np.float64(model.logp[node]))
            if history != ROOT:
                lower = lower_order_logp(model, history, node)
                excess[node] -= np.exp(model.backoff[history] + lower)


@kernel
def _accumulate(first_child: Int32s, excess: Float64s) -> None:
    for history in range(len(first_child) - 1):
        for node in range(first_child[history] + 1, first_child[history + 1]):
            excess[node] += excess[node - 1]
