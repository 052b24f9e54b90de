"""Match the n-grams of texts and models with the nodes of one trie."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Float32s, Int32s
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr.lm.ngram.building import NgramList, build_model
from lmadapt_asr.lm.ngram.mixing import union_trie
from lmadapt_asr.lm.ngram.model import BackoffArrays, BackoffModel
from lmadapt_asr.lm.ngram.token_nodes import token_nodes
from lmadapt_asr.lm.ngram.trie import NO_NODE, ROOT, Trie, find_child, subtrie
from lmadapt_asr.text.corpus import Corpus

_LEAST_LOGP = -30.0
"""Keeps a probability or back-off weight of zero from swamping sums in single precision."""


def focused(trie: Trie, text: Corpus) -> Trie:
    """Only the n-grams of `trie` whose history occurs in `text`. All suffixes must be nodes."""
    occurs = np.zeros(trie.histories + 1, bool)
    occurs[token_nodes(trie, text).history] = True
    return subtrie(trie, occurs[trie.parents()], trie.order)


def with_all_suffixes(model: BackoffModel) -> Trie:
    """The model's trie, with the suffixes that pruning took away."""
    trie = model.arrays.trie
    orphans = {
        order: np.flatnonzero(trie.suffix[trie.nodes(order)] < trie.order_start[order - 1])
        for order in range(3, trie.order + 1)
    }
    longer = [trie.ngrams(order)[rows] for order, rows in orphans.items() if len(rows)]
    if not longer:
        return trie
    lists = []
    for order in range(1, longer[-1].shape[1]):
        ends = [ngrams[:, -order:] for ngrams in longer if ngrams.shape[1] > order]
        words = np.unique(np.concatenate(ends), axis=0)
        lists.append(NgramList(words, *np.zeros((2, len(words)), np.float32)))
    return union_trie([trie, build_model(model.vocabulary, lists, jobs=1).arrays.trie])


class Aligned(NamedTuple):
    """A model's values by the nodes of another trie, in which all suffixes are nodes."""

    own_node: Int32s
    """`NO_NODE` where the model does not list the n-gram."""
    logp: Float32s
    backoff: Float32s
    successors: Int32s
    """How many n-grams the model lists for each history."""


def align(model: BackoffModel, trie: Trie) -> Aligned:
    aligned = Aligned(
        np.zeros(trie.size, np.int32),
        np.zeros(trie.size, np.float32),
        np.zeros(trie.histories, np.float32),
        np.zeros(trie.histories, np.int32),
    )
    _align(model.arrays, trie, aligned)
    return aligned


@kernel
def _align(model: BackoffArrays, trie: Trie, out: Aligned) -> None:
    for history in range(len(out.backoff)):
        own = out.own_node[history]
        known = 0 <= own < len(model.backoff)
        if known:
            out.backoff[history] = max(model.backoff[own], _LEAST_LOGP) if own != ROOT else 0.0
            out.successors[history] = model.trie.first_child[own + 1] - model.trie.first_child[own]
        for node in range(trie.first_child[history], trie.first_child[history + 1]):
            found = find_child(model.trie, own, trie.word[node]) if known else NO_NODE
            backed_off = out.backoff[history] + out.logp[trie.suffix[node]]
            out.logp[node] = max(backed_off if found == NO_NODE else model.logp[found], _LEAST_LOGP)
            out.own_node[node] = found
