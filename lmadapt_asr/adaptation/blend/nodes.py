"""Match the n-grams of texts and models with the nodes of one trie."""

from __future__ import annotations

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from lmadapt_asr._internal.arrays import Float32s, Int32s, ranges
from lmadapt_asr._internal.jit import inlined, kernel
from lmadapt_asr._internal.large_arrays import large_zeros
from lmadapt_asr.lm.ngram.building import NgramList, build_model
from lmadapt_asr.lm.ngram.model import BackoffArrays, BackoffModel
from lmadapt_asr.lm.ngram.token_nodes import token_nodes
from lmadapt_asr.lm.ngram.trie import NO_NODE, ROOT, Level, Trie, assemble_trie, find_child, subtrie
from lmadapt_asr.lm.ngram.union import union_trie
from lmadapt_asr.text.corpus import Corpus

_LEAST_LOGP = -30.0
"""Keeps a probability or back-off weight of zero from swamping sums in single precision."""

_completed: WeakKeyDictionary[BackoffModel, Trie] = WeakKeyDictionary()


def focused(trie: Trie, text: Corpus) -> Trie:
    """Only the n-grams of `trie` whose history occurs in `text`. All suffixes must be nodes."""
    levels, below, first_below = [], np.array([ROOT]), ROOT
    for row in token_nodes(trie, text).history:
        histories = np.unique(row[row != NO_NODE])
        lengths = trie.first_child[histories + 1] - trie.first_child[histories]
        nodes = ranges(trie.first_child[histories], lengths)
        parent = np.repeat(np.searchsorted(below, histories), lengths)
        links = first_below + np.array([parent, np.searchsorted(below, trie.suffix[nodes])])
        parent, suffix = links.astype(np.int32)
        levels.append(Level(parent, trie.word[nodes], suffix))
        below, first_below = nodes, first_below + len(below)
    return assemble_trie(levels, jobs=1)


def scoring_only(model: BackoffModel, text: Corpus) -> BackoffModel:
    """The n-grams that `model` scores `text` with, and the unigrams. It does not sum to one."""
    trie, logp, backoff = model.arrays
    keep, used = np.arange(trie.size) < trie.order_start[2], token_nodes(trie, text).ngram
    keep[used[used != NO_NODE]] = True
    kept = subtrie(trie, keep, trie.order)
    return BackoffModel(model.vocabulary, kept, logp[keep], backoff[keep[: trie.histories]])


def with_all_suffixes(model: BackoffModel) -> Trie:
    """The model's trie, with the suffixes that pruning took away."""
    if model not in _completed:
        _completed[model] = _with_all_suffixes(model)
    return _completed[model]


def _with_all_suffixes(model: BackoffModel) -> Trie:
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


class Verdicts(NamedTuple):
    """What a model says of some n-grams (h, w) of another trie."""

    own_node: Int32s
    """`NO_NODE` where the model does not list the n-gram."""
    logp: Float32s
    lower_logp: Float32s
    """``ln P(w | h')``; zero for unigrams."""
    backoff: Float32s
    """Of h, as is the next."""
    successors: Int32s
    """How many n-grams the model lists."""


class Aligned(NamedTuple):
    """A model, laid over the histories of another trie, in which all suffixes are nodes.

    The top order is the largest and nothing builds on it, so its values are found when asked for.
    """

    model: BackoffArrays
    trie: Trie
    own_node: Int32s
    logp: Float32s

    def of(self, histories: Int32s, nodes: Int32s) -> Verdicts:
        """For `nodes`, each a successor of one of `histories`."""
        own_node, successors = np.empty((2, len(nodes)), np.int32)
        logp, lower_logp, backoff = np.empty((3, len(nodes)), np.float32)
        verdicts = Verdicts(own_node, logp, lower_logp, backoff, successors)
        _look_up(self, histories, nodes, verdicts)
        return verdicts


def unaligned(model: BackoffModel, trie: Trie) -> Aligned:
    """Room for `align` to fill."""
    values = large_zeros(trie.histories, np.int32), large_zeros(trie.histories, np.float32)
    return Aligned(model.arrays, trie, *values)


@kernel
def align(out: Aligned) -> None:
    trie = out.trie
    for history in range(trie.order_start[-3]):
        for node in range(trie.first_child[history], trie.first_child[history + 1]):
            out.own_node[node], out.logp[node] = _find(out, history, node)


@inlined
def _find(aligned: Aligned, history: int, node: int) -> tuple[int, float]:
    model, own = aligned.model, aligned.own_node[history]
    found, backoff = NO_NODE, np.float32(0)
    if 0 <= own < len(model.backoff):
        found, backoff = find_child(model.trie, own, aligned.trie.word[node]), _backoff(model, own)
    if found == NO_NODE:
        return found, max(backoff + aligned.logp[aligned.trie.suffix[node]], _LEAST_LOGP)
    return found, max(model.logp[found], _LEAST_LOGP)


@inlined
def _backoff(model: BackoffArrays, history: int) -> np.float32:
    return np.float32(0 if history == ROOT else max(model.backoff[history], _LEAST_LOGP))


@kernel
def _look_up(aligned: Aligned, histories: Int32s, nodes: Int32s, out: Verdicts) -> None:
    model = aligned.model
    for at, node in enumerate(nodes):  # By itself, so that its waits for memory overlap.
        out.lower_logp[at] = aligned.logp[aligned.trie.suffix[node]]
    for at, node in enumerate(nodes):
        if node < len(aligned.logp):
            out.own_node[at], out.logp[at] = aligned.own_node[node], aligned.logp[node]
        else:
            out.own_node[at], out.logp[at] = _find(aligned, histories[at], node)
        own, out.backoff[at], out.successors[at] = aligned.own_node[histories[at]], 0, 0
        if 0 <= own < len(model.backoff):
            out.backoff[at] = _backoff(model, own)
            out.successors[at] = model.trie.first_child[own + 1] - model.trie.first_child[own]
