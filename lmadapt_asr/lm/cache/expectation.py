"""Sums over a model's vocabulary that cost no pass over the model."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Float64s, Int32s, Int64s
from lmadapt_asr._internal.jit import inlined, kernel
from lmadapt_asr.lm.ngram.model import BackoffArrays, BackoffModel, as_backoff, lower_order_logp
from lmadapt_asr.lm.ngram.stationary import stationary
from lmadapt_asr.lm.ngram.trie import NO_NODE, ROOT, find_child
from lmadapt_asr.lm.protocol import Expectation, LanguageModel, ability
from lmadapt_asr.text.vocabulary import BOS, EOS

_SEARCH_COST = 16
"""How many successors can be scanned in the time of one binary search."""
_BATCH = 500_000
"""Pairs of a state and a word in one call of the model, which bounds the memory."""
_SAMPLED_HISTORIES = 500
"""Each costs a score for the whole vocabulary."""


def expectation_under(model: LanguageModel) -> Expectation:
    """The model's own, or that of its back-off form, or else one that asks only for scores."""
    if offer := ability(model, "expectation"):
        return offer(expectation_under)
    if (backoff := as_backoff(model)) is not None:
        return _UnderBackoff(backoff)
    return _UnderAnyModel(model)


class _Memo(NamedTuple):
    """E(h) by history. It holds where `stamp` is that of the latest assignment."""

    expected: Float64s
    stamp: Int64s


class _UnderBackoff:
    """From the shorter history h' and the words that h lists::

    E(h) = backoff(h) E(h') + sum over listed w of value(w) (p(h, w) - backoff(h) P(w | h'))
    """

    is_quick = True

    def __init__(self, model: BackoffModel) -> None:
        self._model, histories = model, model.arrays.trie.histories
        self._memo, self._stamp = _Memo(np.zeros(histories), np.zeros(histories, np.int64)), 1
        self._words, self._value = np.zeros(0, np.int32), np.zeros(len(model.vocabulary))

    def assign(self, words: Int32s, values: Float64s) -> None:
        self._value[self._words] = 0
        self._value[words] = values
        self._words, self._stamp = words, self._stamp + 1

    def __call__(self, states: Int64s) -> Float64s:
        _fill(self._model.arrays, states, self._words, self._value, self._memo, self._stamp)
        return self._memo.expected[states]

    def marginal(self) -> Float64s:
        return stationary(self._model).word


class _UnderAnyModel:
    """By the protocol alone: each new state scores every word that has a value."""

    is_quick = False

    def __init__(self, model: LanguageModel) -> None:
        self._model = model
        self.assign(np.zeros(0, np.int32), np.zeros(0))

    def assign(self, words: Int32s, values: Float64s) -> None:
        self._words, self._values = words, values
        self._states, self._expected = np.zeros(0, np.int64), np.zeros(0)

    def __call__(self, states: Int64s) -> Float64s:
        new, words = np.setdiff1d(states, self._states), self._words
        found = [self._expected]
        for batch in np.array_split(new, 1 + len(new) * len(words) // _BATCH):
            logp, _ = self._model.score(np.repeat(batch, len(words)), np.tile(words, len(batch)))
            found.append(np.exp(logp).reshape(len(batch), len(words)) @ self._values)
        self._states, order = np.unique(np.append(self._states, new), return_index=True)
        self._expected = np.concatenate(found)[order]
        return self._expected[np.searchsorted(self._states, states)]

    def marginal(self) -> Float64s:
        """Approximate: the mean of the model's distributions along a text drawn from it."""
        model, random = self._model, np.random.default_rng(0)
        words = np.arange(len(model.vocabulary), dtype=np.int32)
        total, state = np.zeros(len(words)), model.start_state()
        for _ in range(_SAMPLED_HISTORIES):
            logp, following = model.score(np.full(len(words), state, np.int64), words)
            probability = np.exp(logp) * (words != BOS)
            total += probability
            word = random.choice(words, p=probability / probability.sum())
            state = model.start_state() if word == EOS else int(following[word])
        return total / total.sum()


@kernel
def _fill(
    model: BackoffArrays, states: Int64s, words: Int32s, value: Float64s, memo: _Memo, stamp: int
) -> None:
    trie = model.trie
    for state in states:
        while memo.stamp[state] != stamp:
            history = state
            while history != ROOT and memo.stamp[trie.suffix[history]] != stamp:
                history = trie.suffix[history]
            expected = 0.0
            if history != ROOT:
                weight = np.exp(np.float64(model.backoff[history]))
                expected = weight * memo.expected[trie.suffix[history]]
            first, last = trie.first_child[history], trie.first_child[history + 1]
            if last - first < _SEARCH_COST * len(words):
                for node in range(first, last):
                    if value[trie.word[node]] != 0:
                        expected += value[trie.word[node]] * _gain(model, history, node)
            else:
                for word in words:
                    found = find_child(trie, history, word)
                    if found != NO_NODE:
                        expected += value[word] * _gain(model, history, found)
            memo.expected[history], memo.stamp[history] = expected, stamp


@inlined
def _gain(model: BackoffArrays, history: int, node: int) -> float:
    """What the n-gram `node` has beyond what backing off would give it."""
    listed = np.exp(np.float64(model.logp[node]))
    if history == ROOT:
        return listed
    return listed - np.exp(model.backoff[history] + lower_order_logp(model, history, node))
