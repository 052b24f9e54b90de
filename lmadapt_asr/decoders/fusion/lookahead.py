"""The probability that the next word starts with some letters::

    mass(h, prefix) = sum of P(w | h) over the words w with that prefix
                    = sum of excess(h, w) over those that h lists + backoff(h) * mass(h', prefix)

where excess(h, w) = p(h, w) - backoff(h) * P(w | h'). With each history's successors in the order
of their spellings, and their excesses summed as they go, each order costs two binary searches.

A search adds the mass while a word is being spelt, and takes it back when the word's own
probability is known. So it only steers, and may come from a simpler model than the one that scores.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Float32s, Float64s, Int32s, Int64s
from lmadapt_asr._internal.jit import inlined, kernel
from lmadapt_asr.decoders.fusion.spellings import NO_PREFIX, Spellings
from lmadapt_asr.lm.ngram.model import BackoffArrays, BackoffModel, lower_order_logp
from lmadapt_asr.lm.ngram.trie import ROOT

_LEAST_MASS = 1e-30
_BATCH = 200_000
"""N-grams sorted at once, so that this needs little memory beyond its result."""


class Lookahead(NamedTuple):
    """The sums of a back-off model, whose nodes are its states."""

    first_child: Int32s
    suffix: Int32s
    backoff: Float32s
    """Not as a logarithm."""
    rank: Int32s
    """Of each successor's spelling. Within a history they rise."""
    excess: Float32s
    """Summed from a history's first successor up to this one."""
    unigram: Float64s
    """Summed over the ranks below each. The rarest words need the double precision."""

    @classmethod
    def of(cls, model: BackoffModel, spellings: Spellings) -> Lookahead:
        trie, logp, backoff = arrays = model.arrays
        rank, excess = np.empty(trie.size, np.int32), np.empty(trie.size, np.float32)
        cuts = np.searchsorted(trie.first_child, np.arange(0, trie.size, _BATCH, dtype=np.int32))
        for first, last in pairwise(
            np.unique([ROOT + 1, *cuts.clip(1, trie.histories), trie.histories])
        ):
            starts = trie.first_child[first : last + 1]
            nodes = slice(starts[0], starts[-1])
            own = spellings.rank[trie.word[nodes]]
            history = np.repeat(np.arange(first, last), np.diff(starts))
            by_spelling = np.argsort(history * len(spellings.rank) + own, kind="stable")
            rank[nodes] = own[by_spelling]
            _sum_excesses(arrays, first, last, starts[0] + by_spelling, excess)
        unigram = np.zeros(len(spellings.rank) + 1)
        unigram[1 + spellings.rank] = np.exp(logp[trie.nodes(1)], dtype=np.float64)
        return cls(trie.first_child, trie.suffix, np.exp(backoff), rank, excess, unigram.cumsum())


@inlined
def prefix_logp(lookahead: Lookahead, spellings: Spellings, state: int, prefix: int) -> float:
    """The log of the mass of `prefix` in `state`."""
    if prefix == NO_PREFIX:
        return np.log(_LEAST_MASS)
    first, end = spellings.first_rank[prefix], spellings.end_rank[prefix]
    mass, weight = 0.0, 1.0
    while True:
        if state == ROOT:
            mass += weight * (lookahead.unigram[end] - lookahead.unigram[first])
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
    return float(lookahead.excess[low - 1]) if low > lookahead.first_child[history] else 0.0


@kernel
def _sum_excesses(
    model: BackoffArrays, first: int, last: int, by_spelling: Int64s, sums: Float32s
) -> None:
    """For these histories, whose successors are `by_spelling` in their new order."""
    trie = model.trie
    for history in range(first, last):
        total = 0.0
        for place in range(trie.first_child[history], trie.first_child[history + 1]):
            node = by_spelling[place - trie.first_child[first]]
            backed_off = model.backoff[history] + lower_order_logp(model, history, node)
            total += np.exp(np.float64(model.logp[node])) - np.exp(backed_off)
            sums[place] = total
