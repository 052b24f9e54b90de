"""The marginal distributions that a back-off model implies.

A model's unigram level is not its marginal: in a Kneser-Ney model it counts contexts, not
occurrences. The marginal is the share of each word in endless text drawn from the model, which
follows from the stationary distribution of the model as a Markov chain over its states.
"""

from __future__ import annotations

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from lmadapt_asr.arrays import Float32s, Float64s, Int32s
from lmadapt_asr.jit import kernel
from lmadapt_asr.ngram.model import BackoffArrays, BackoffModel, lower_order_logp, settle
from lmadapt_asr.ngram.trie import ROOT, Trie
from lmadapt_asr.text.vocabulary import EOS

_TOLERANCE = 1e-6
_MAX_STEPS = 300
_PLAIN_STEPS = 30


class Stationary(NamedTuple):
    """The long-run probability of being in each state, and of emitting each word."""

    state: Float64s
    word: Float64s


class _Chain(NamedTuple):
    trie: Trie
    backoff: Float32s
    probability: Float32s
    backed_off: Float32s
    """What backing off would give each n-gram, were it not listed."""
    next_state: Int32s


_known: WeakKeyDictionary[BackoffModel, Stationary] = WeakKeyDictionary()


def stationary(model: BackoffModel) -> Stationary:
    """Found by power iteration, each step linear in the n-grams, and remembered for `model`."""
    if model not in _known:
        _known[model] = _iterate(_chain_of(model), model.start_state())
    return _known[model]


def word_marginal(model: BackoffModel, state: Float64s) -> Float64s:
    """``sum over h of state[h] * P(w | h)`` for every word w."""
    return _step(_chain_of(model), state).word


def _chain_of(model: BackoffModel) -> _Chain:
    trie, logp, backoff = model.arrays
    backed_off, next_state = np.zeros(trie.size, np.float32), np.zeros(trie.size, np.int32)
    _link_chain(model.arrays, model.start_state(), backed_off, next_state)
    return _Chain(trie, np.exp(backoff), np.exp(logp), backed_off, next_state)


def _iterate(chain: _Chain, start_state: int) -> Stationary:
    state = np.zeros(chain.trie.histories)
    state[start_state] = 1
    for step in range(_MAX_STEPS):
        following, word = _step(chain, state)
        change = np.abs(following - state).sum()
        # A tiny model can be nearly periodic, and averaging stops it from going round for ever.
        state = following if step < _PLAIN_STEPS else (state + following) / 2
        if change < _TOLERANCE:
            break
    return Stationary(state, word)


def _step(chain: _Chain, state: Float64s) -> Stationary:
    following, word = np.zeros(len(state)), np.zeros(chain.trie.order_start[2] - 1)
    _flow(chain, state.copy(), np.zeros(len(state)), following, word)
    np.maximum(word, 0, out=word)
    return Stationary(following / following.sum(), word / word.sum())


@kernel
def _link_chain(
    model: BackoffArrays, start_state: int, backed_off: Float32s, next_state: Int32s
) -> None:
    trie = model.trie
    for history in range(len(model.backoff)):
        for node in range(trie.first_child[history], trie.first_child[history + 1]):
            next_state[node] = start_state if trie.word[node] == EOS else settle(model, node)
            if history != ROOT:
                lower = lower_order_logp(model, history, node)
                backed_off[node] = np.exp(model.backoff[history] + lower)


@kernel
def _flow(
    chain: _Chain, mass: Float64s, excess: Float64s, following: Float64s, word: Float64s
) -> None:
    """Move `mass` on by one word, longest histories first.

    A history hands all its mass, times its back-off weight, to its suffix. That overpays the
    words that it lists itself, so the `excess` is taken back from the suffixes of those n-grams.
    """
    trie = chain.trie
    for history in range(len(mass) - 1, -1, -1):
        for node in range(trie.first_child[history], trie.first_child[history + 1]):
            flow = mass[history] * chain.probability[node]
            if node < len(excess):
                flow -= excess[node]
            following[chain.next_state[node]] += flow
            word[trie.word[node]] += flow
            excess[trie.suffix[node]] += mass[history] * chain.backed_off[node]
        if history != ROOT:
            mass[trie.suffix[history]] += mass[history] * chain.backoff[history]
