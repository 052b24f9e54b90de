"""The marginal distributions that a back-off model implies.

A model's unigram level is not its marginal: in a Kneser-Ney model it counts contexts, not
occurrences. The marginal is the share of each word in endless text drawn from the model, which
follows from the stationary distribution of the model as a Markov chain over its states.
"""

from __future__ import annotations

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from lmadapt_asr._internal.arrays import Float32s, Float64s, Int32s
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr._internal.parallel import in_parts
from lmadapt_asr.lm.ngram.model import BackoffArrays, BackoffModel, lower_order_logp, settle
from lmadapt_asr.lm.ngram.trie import Trie
from lmadapt_asr.text.vocabulary import EOS

_TOLERANCE = 1e-5
_MAX_STEPS = 300
_PLAIN_STEPS = 30
_ARRIVED, _EXCESS = range(2)  # Side by side, as one n-gram adds to both.


class Stationary(NamedTuple):
    """The long-run probability of being in each state, and of emitting each word."""

    state: Float64s
    word: Float64s


class _Chain(NamedTuple):
    """Here every history is a state, even one that only backs off. That saves a look-up a step."""

    trie: Trie
    parent: Int32s
    backoff: Float32s
    probability: Float32s
    backed_off: Float32s
    """What backing off would give each n-gram, were it not listed."""


_known: WeakKeyDictionary[BackoffModel, Stationary] = WeakKeyDictionary()


def stationary(model: BackoffModel) -> Stationary:
    """Found by power iteration, each step linear in the n-grams, and remembered for `model`."""
    if model not in _known:
        chain = _chain_of(model)
        mass = _iterate(chain, model.start_state())
        settled = np.zeros(len(mass))
        _settle_mass(model.arrays, mass, settled)
        _known[model] = Stationary(settled, _word_marginal(chain, mass))
    return _known[model]


def word_marginal(model: BackoffModel, state: Float64s) -> Float64s:
    """``sum over h of state[h] * P(w | h)`` for every word w."""
    return _word_marginal(_chain_of(model), state)


def _chain_of(model: BackoffModel) -> _Chain:
    trie, logp, backoff = arrays = model.arrays
    parent, backed_off = trie.parents(), np.full(trie.size, -np.inf, np.float32)
    in_parts(lambda part: _back_off(arrays, parent, part.start, part.stop, backed_off), trie.size)
    return _Chain(trie, parent, np.exp(backoff), np.exp(logp), np.exp(backed_off, out=backed_off))


def _iterate(chain: _Chain, start_state: int) -> Float64s:
    histories = chain.trie.histories
    mass, spent, flows = np.zeros(histories), np.zeros(histories), np.zeros((histories, 2))
    mass[start_state] = spent[start_state] = 1
    for step in range(_MAX_STEPS):
        _flow(chain, spent, flows)
        # A tiny model can be nearly periodic, and averaging stops it from going round for ever.
        inertia = 0.0 if step < _PLAIN_STEPS else 0.5
        if _arrive(chain.trie, start_state, flows, inertia, mass, spent) < _TOLERANCE:
            break
    return mass


def _word_marginal(chain: _Chain, mass: Float64s) -> Float64s:
    trie = chain.trie
    if trie.order == 1:
        word = chain.probability[trie.nodes(1)].astype(np.float64)
    else:
        flows = np.zeros((trie.histories, 2))
        _flow(chain, mass.copy(), flows)
        word = np.maximum(np.bincount(trie.word[1 : trie.histories], flows[1:, _ARRIVED]), 0)
    return word / word.sum()


@kernel
def _back_off(
    model: BackoffArrays, parent: Int32s, first: int, last: int, backed_off: Float32s
) -> None:
    for node in range(max(first, model.trie.order_start[2]), last):
        backed_off[node] = model.backoff[parent[node]] + lower_order_logp(model, parent[node], node)


@kernel
def _flow(chain: _Chain, mass: Float64s, flows: Float64s) -> None:
    """Move `mass` on by one word, longest histories first, into `flows`, which starts at zero.

    A history hands all its mass, times its back-off weight, to its suffix. That overpays the
    words that it lists itself, so the excess is taken back from the suffixes of those n-grams.
    """
    trie, top = chain.trie, len(chain.trie.order_start) - 2
    for order in range(top, 0, -1):
        for node in range(
            np.uint32(trie.order_start[order]), np.uint32(trie.order_start[order + 1])
        ):
            held, suffix = mass[np.uint32(chain.parent[node])], np.uint32(trie.suffix[node])
            flows[suffix, _EXCESS] += held * chain.backed_off[node]
            if order == top:
                flows[suffix, _ARRIVED] += held * chain.probability[node]
            else:
                flows[node, _ARRIVED] += held * chain.probability[node] - flows[node, _EXCESS]
        for history in range(max(trie.order_start[order - 1], 1), trie.order_start[order]):
            mass[np.uint32(trie.suffix[history])] += mass[history] * chain.backoff[history]


@kernel
def _arrive(
    trie: Trie, start_state: int, flows: Float64s, inertia: float, mass: Float64s, copy: Float64s
) -> float:
    """Make what arrived the new `mass`, and clear `flows`. Returns how much moved."""
    total = ended = change = 0.0
    for history in range(len(mass)):
        total += flows[history, _ARRIVED]
        if trie.word[history] == EOS:
            ended, flows[history, _ARRIVED] = ended + flows[history, _ARRIVED], 0
    flows[start_state, _ARRIVED] += ended
    for history in range(len(mass)):
        moved = flows[history, _ARRIVED] * (1 / total) - mass[history]
        change += abs(moved)
        mass[history] = copy[history] = mass[history] + (1 - inertia) * moved
        flows[history, _ARRIVED] = flows[history, _EXCESS] = 0
    return change


@kernel
def _settle_mass(model: BackoffArrays, mass: Float64s, settled: Float64s) -> None:
    for history in range(len(mass)):
        settled[settle(model, history)] += mass[history]
