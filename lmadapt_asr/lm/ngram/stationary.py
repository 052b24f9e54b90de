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
from lmadapt_asr._internal.large_arrays import large_zeros
from lmadapt_asr._internal.parallel import in_parts
from lmadapt_asr.lm.ngram.model import BackoffArrays, BackoffModel, lower_order_logp, settle
from lmadapt_asr.lm.ngram.trie import ROOT, Trie
from lmadapt_asr.text.vocabulary import EOS

_TOLERANCE = 1e-5
_LARGE, _LARGE_TOLERANCE = 4_000_000, 1e-3
"""From this many histories on, `word_shares` stops early, which halves its time."""
_MAX_STEPS = 300
_PLAIN_STEPS = 30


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
    """Of the histories alone."""
    to_suffix: Float32s
    """What each n-gram sends to its suffix, for each unit of mass on its history: see `_flow`."""


_known: WeakKeyDictionary[BackoffModel, Stationary] = WeakKeyDictionary()
_known_shares: WeakKeyDictionary[BackoffModel, Float64s] = WeakKeyDictionary()


def stationary(model: BackoffModel) -> Stationary:
    """Found by power iteration, each step linear in the n-grams, and remembered for `model`."""
    if model not in _known:
        chain = _chain_of(model)
        mass, word = _iterate(chain, model.start_state(), _TOLERANCE)
        settled = large_zeros(len(mass))
        _settle_mass(model.arrays, mass, settled)
        _known[model] = Stationary(settled, word)
    return _known[model]


def word_shares(model: BackoffModel) -> Float64s:
    """``stationary(model).word``. For a large model it is rougher, and no states are kept."""
    if model.arrays.trie.histories < _LARGE:
        return stationary(model).word
    if model not in _known_shares:
        _known_shares[model] = _iterate(_chain_of(model), model.start_state(), _LARGE_TOLERANCE)[1]
    return _known_shares[model]


def word_marginal(model: BackoffModel, state: Float64s) -> Float64s:
    """``sum over h of state[h] * P(w | h)`` for every word w."""
    return _word_marginal(_chain_of(model), state.copy(), np.zeros(len(state)))


def _chain_of(model: BackoffModel) -> _Chain:
    trie, logp, log_backoff = arrays = model.arrays
    listed = trie.size if trie.order == 1 else trie.histories
    weights = (large_zeros(size, np.float32) for size in (trie.histories, listed, trie.size))
    chain = _Chain(trie, large_zeros(trie.size, np.int32), *weights)
    np.exp(log_backoff, out=chain.backoff)
    np.exp(logp[:listed], out=chain.probability)
    in_parts(lambda part: _weigh(arrays, chain, part.start, part.stop), trie.histories)
    return chain


def _iterate(chain: _Chain, start_state: int, tolerance: float) -> tuple[Float64s, Float64s]:
    """The mass of each history, and of each word."""
    mass, spent, flows = (large_zeros(chain.trie.histories) for _ in range(3))
    mass[start_state] = spent[start_state] = 1
    for step in range(_MAX_STEPS):
        _flow(chain, spent, flows)
        # A tiny model can be nearly periodic, and averaging stops it from going round for ever.
        inertia = 0.0 if step < _PLAIN_STEPS else 0.5
        if _arrive(chain.trie, start_state, flows, inertia, mass, spent) < tolerance:
            break
    return mass, _word_marginal(chain, spent, flows)


def _word_marginal(chain: _Chain, spent: Float64s, flows: Float64s) -> Float64s:
    """It uses up the mass `spent`, and the zeros `flows`."""
    trie = chain.trie
    word = chain.probability[trie.nodes(1)].astype(np.float64)
    if trie.order > 1:
        _flow(chain, spent, flows)
        word[:] = 0
        _add_by_word(trie, flows, word)
    return np.maximum(word, 0, out=word) / word.sum()


@kernel
def _weigh(model: BackoffArrays, chain: _Chain, first: int, last: int) -> None:
    """Fill in `chain` for the successors of these histories."""
    trie = model.trie
    for history in range(first, last):
        chain.parent[trie.first_child[history] : trie.first_child[history + 1]] = history
    for node in range(max(trie.first_child[first], trie.order_start[2]), trie.first_child[last]):
        history = chain.parent[node]
        backed_off = model.backoff[history] + lower_order_logp(model, history, node)
        chain.to_suffix[node] = -np.exp(np.float32(backed_off))
        if node >= len(model.backoff):
            chain.to_suffix[node] += np.exp(model.logp[node])


@kernel
def _flow(chain: _Chain, mass: Float64s, flows: Float64s) -> None:
    """Move `mass` on by one word, longest histories first, into `flows`, which starts at zero.

    A history hands all its mass, times its back-off weight, to its suffix. That overpays the
    words that it lists itself, so the excess is taken back from the suffixes of those n-grams.
    An n-gram of the top order is no state, so what arrives there goes to its suffix too.
    """
    trie = chain.trie
    for order in range(len(trie.order_start) - 2, 0, -1):
        # A loop over each history's successors would be mispredicted, and wait on every miss.
        for node in range(
            np.uint32(trie.order_start[order]), np.uint32(trie.order_start[order + 1])
        ):
            held = mass[np.uint32(chain.parent[node])]
            flows[np.uint32(trie.suffix[node])] += held * chain.to_suffix[node]
            if node < len(flows):
                flows[node] += held * chain.probability[node]
        for history in range(max(trie.order_start[order - 1], 1), trie.order_start[order]):
            mass[np.uint32(trie.suffix[history])] += mass[history] * chain.backoff[history]
    if len(flows) == 1:  # A unigram model never leaves the root.
        flows[ROOT] = mass[ROOT]


@kernel
def _arrive(
    trie: Trie, start_state: int, flows: Float64s, inertia: float, mass: Float64s, copy: Float64s
) -> float:
    """Make what arrived the new `mass`, and clear `flows`. Returns how much moved."""
    total = ended = change = 0.0
    for history in range(len(mass)):
        total += flows[history]
        if trie.word[history] == EOS:
            ended, flows[history] = ended + flows[history], 0
    flows[start_state] += ended
    for history in range(len(mass)):
        moved = flows[history] * (1 / total) - mass[history]
        change += abs(moved)
        mass[history] = copy[history] = mass[history] + (1 - inertia) * moved
        flows[history] = 0
    return change


@kernel
def _add_by_word(trie: Trie, flows: Float64s, word: Float64s) -> None:
    for history in range(1, len(flows)):
        word[trie.word[history]] += flows[history]


@kernel
def _settle_mass(model: BackoffArrays, mass: Float64s, settled: Float64s) -> None:
    for history in range(len(mass)):
        settled[settle(model, history)] += mass[history]
