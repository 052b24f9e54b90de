"""Histories: how probable a model finds each, and which of them a text meets."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lmadapt_asr._internal.arrays import Float64s, Int32s
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.ngram.stationary import stationary
from lmadapt_asr.lm.ngram.trie import NO_NODE, Trie
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import BOS, EOS, UNK


def history_probabilities(model: BackoffModel) -> Float64s:
    """The long-run probability that the model's own text ends with each history that has n-grams.

    The usual product of lower-order probabilities is wrong for a Kneser-Ney model, whose lower
    orders count contexts, not occurrences.
    """
    return with_longer_histories(model.arrays.trie, np.maximum(stationary(model).state, 0))


def with_longer_histories(trie: Trie, mass: Float64s, passed: Float64s | None = None) -> Float64s:
    """`mass`, once each history has handed its own to its suffix, or the share `passed` of it."""
    total = mass.copy()
    for order in range(trie.order - 1, 0, -1):
        nodes = trie.nodes(order)
        handed = total[nodes] if passed is None else total[nodes] * passed[nodes]
        total += np.bincount(trie.suffix[nodes], handed, len(total))
    return total


def lower_order_probabilities(model: BackoffModel) -> Float64s:
    """P(w | h') for each node (h, w); zero for unigrams, which do not back off."""
    trie = model.arrays.trie
    lower = np.exp(model.score(trie.suffix[trie.parents()].astype(np.int64), trie.word)[0])
    lower[: trie.order_start[2]] = 0
    return lower


def predicted_ngrams(text: Corpus, order: int) -> Int32s:
    """A row of `order` words for each known token, which is the last of its row.

    Before ``<s>`` stands ``</s>``, so no model lists a row that reaches back past its sentence.
    """
    marked = np.insert(text.tokens, text.sentence_start[:-1], BOS)
    rows = sliding_window_view(np.pad(marked, (order - 1, 0), constant_values=EOS), order)
    return rows[(marked != BOS) & (marked != UNK)]


def find_histories(trie: Trie, ngrams: Int32s) -> Int32s:
    """The node of all but the last word of each row, or `NO_NODE` if that is no history."""
    nodes = trie.find(ngrams[:, :-1])
    nodes[nodes >= trie.histories] = NO_NODE
    return nodes
