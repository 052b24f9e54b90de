"""What scoring and every trainer share: the running document, and one factor of eq. 2.

The equations are Alumäe and Kurimo's (2010). Indices are cast to unsigned in the hottest loops,
which spares Numba's test for a negative index.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float32s, Float64s, Int32s, Int64s
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr.lm.maxent.features import NO_ROW, Features, FeatureSample
from lmadapt_asr.lm.maxent.tree import ClassTree
from lmadapt_asr.lm.maxent.triggers import CACHE_BINS, Triggers
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import EOS

SENTENCES, PRESENT = range(2)
"""The entries of `Document.sizes`."""
START, END, UNSEARCHED = range(3)
"""The columns of `Factor.active`."""

_BLOCK_TOKENS = 50_000
"""Bounds the memory of a block's rows, which hold a number for each token and template."""
# A cache feature is a pair of bins, each one of `CACHE_BINS`. They double in width, as the tenth
# occurrence tells less than the second. The last takes all the rest. Stored weights depend on them.
_COUNT_BIN = np.array([0, 1, 2, 3, 3, 4, 4, 4, 4, 5])
"""By how often a node has occurred in the document."""
_DISTANCE_BIN = np.array([0, 1, 2, 2, 3, 3, 3, 3, 4, 4, 4, 4, 4, 4, 4, 4, 5])
"""By how many sentences ago it last did."""
_LOWEST_SCORE = -60
"""Below the highest. Its exponential, 1e-26, is still above zero in single precision."""
_LEAST_COUNT = 1e-30
"""Above zero in single precision, so that a node is listed in `present` only once."""
_OCCURRED = 0.5
"""A word that is as likely said as not has occurred, as `_COUNT_BIN` too rounds it."""


class MaxentArrays(NamedTuple):
    """A model as kernels read it. `weights` are those of `features`, the triggers, the caches."""

    tree: ClassTree
    features: Features
    triggers: Triggers
    weights: Float32s

    @classmethod
    def untrained(cls, tree: ClassTree, features: Features, triggers: Triggers) -> MaxentArrays:
        size = len(features.target) + len(triggers.target) + triggers.cache_weights
        return cls(tree, features, triggers, np.zeros(size, np.float32))


class Document(NamedTuple):
    """What the finished sentences hold, by node of the class tree."""

    count: Float32s  # type: ignore[assignment]
    """How often it has occurred, each time counting as much as it was sure."""
    last_sentence: Int32s
    """The number of the sentence in which it last did."""
    boost: Float32s
    """The sum of the weights of the triggers that fire."""
    present: Int32s
    """The nodes that have occurred, in order."""
    sizes: Int64s
    """The number of sentences, and of nodes in `present`."""

    @classmethod
    def empty(cls, tree: ClassTree) -> Document:
        count, boost = np.zeros((2, tree.size), np.float32)
        last_sentence, present = np.zeros((2, tree.size), np.int32)
        return cls(count, last_sentence, boost, present, np.zeros(2, np.int64))


class Factor(NamedTuple):
    """The result of `predict`."""

    probability: Float32s
    """By node: its probability given its parent."""
    cache_feature: Int64s
    """By node: the place in the weights of the cache feature that took part."""
    active: Int64s
    """By template: where the features that took part start and end, and the span yet to search."""

    @classmethod
    def empty(cls, network: MaxentArrays) -> Factor:
        nodes, active = network.tree.size, np.zeros((len(network.features.templates), 3), np.int64)
        return cls(np.zeros(nodes, np.float32), np.zeros(nodes, np.int64), active)


class Block(NamedTuple):
    """Whole documents, ready for a kernel."""

    tokens: Int32s
    rows: Int32s
    """By token and template: the row of features that its history has, or `NO_ROW`."""
    ends_document: Array

    @classmethod
    def of(cls, network: MaxentArrays, text: Corpus, part: slice) -> Block:
        tokens = text.tokens[part]
        histories = FeatureSample.of(tokens, network.features.templates.shape[1]).histories
        ends = text.sentence_start[text.document_start]
        ends_document = np.zeros(len(tokens), bool)
        ends_document[ends[(ends > part.start) & (ends <= part.stop)] - part.start - 1] = True
        return cls(tokens, network.features.rows(network.tree, histories), ends_document)


def block_slices(text: Corpus) -> Iterator[slice]:
    """Runs of tokens that are whole documents."""
    starts = text.sentence_start[text.document_start]
    bounds = starts[np.searchsorted(starts, np.arange(0, starts[-1], _BLOCK_TOKENS))]
    return (slice(*pair) for pair in pairwise(np.unique([*bounds, starts[-1]]).tolist()))


@kernel
def predict(
    network: MaxentArrays, document: Document, rows: Int32s, parent: int, out: Factor
) -> None:
    """The distribution over the children of `parent` (Alumäe and Kurimo 2010, eq. 1)."""
    features, weights, score = network.features, network.weights, out.probability
    first, last = network.tree.first_child[parent], network.tree.first_child[parent + 1]
    if len(network.triggers.cache_group):
        _score_by_document(network, document, first, last, out)
    else:
        for node in range(np.uint64(first), np.uint64(last)):
            score[node] = 0
    find_active(features, rows, first, last, out.active)
    for template in range(len(rows)):
        start, end = out.active[template, START], out.active[template, END]
        for feature in range(np.uint64(start), np.uint64(end)):
            score[np.uint32(features.target[feature])] += weights[feature]
    _softmax(score[first:last])


@kernel
def find_active(features: Features, rows: Int32s, first: int, last: int, active: Int64s) -> None:
    """Where each row's targets reach `first` and `last`.

    The binary searches go in step, so that their waits for memory overlap.
    """
    target, longest = features.target, 0
    for template in range(len(rows)):
        start = end = 0
        if rows[template] != NO_ROW:
            start, end = features.first[rows[template]], features.first[rows[template] + 1]
        active[template, START] = active[template, END] = start
        active[template, UNSEARCHED] = end - start
        longest = max(longest, end - start)
    while longest > 0:
        longest = longest - (longest >> 1) if longest > 1 else 0
        for template in range(len(rows)):
            size = active[template, UNSEARCHED]
            half = size >> 1
            # The last round looks at the one target that is left, if the row has any.
            step = max(half, size & (longest == 0))
            low, high = active[template, START], active[template, END]
            if step:
                active[template, START] = low + step * (target[np.uint64(low + half)] < first)
                active[template, END] = high + step * (target[np.uint64(high + half)] < last)
                active[template, UNSEARCHED] = size - half


@kernel
def _score_by_document(
    network: MaxentArrays, document: Document, first: int, last: int, out: Factor
) -> None:
    """Start the scores of the nodes `first` to `last` with their triggers and cache features."""
    cache_start = len(network.features.target) + len(network.triggers.target)
    for node in range(np.uint64(first), np.uint64(last)):
        times = _COUNT_BIN[np.uint64(min(document.count[node] + 0.5, len(_COUNT_BIN) - 1))]
        # For a node that has not occurred, the distance is that to the start of the document.
        distance = document.sizes[SENTENCES] - document.last_sentence[node]
        cell = times * CACHE_BINS + _DISTANCE_BIN[np.uint64(min(distance, len(_DISTANCE_BIN) - 1))]
        feature = cache_start + network.triggers.cache_group[node] * CACHE_BINS**2 + cell
        out.cache_feature[node] = feature
        out.probability[node] = document.boost[node] + network.weights[np.uint64(feature)]


@kernel
def _softmax(scores: Float32s) -> None:
    highest, total = scores[0], 0.0
    for score in scores:
        highest = max(highest, score)
    for index in range(len(scores)):
        scores[index] = np.exp(max(scores[index] - highest, np.float32(_LOWEST_SCORE)))
        total += scores[index]
    share = np.float32(1 / total)
    for index in range(len(scores)):
        scores[index] *= share


@kernel
def add_word(network: MaxentArrays, document: Document, word: int, sureness: float) -> None:
    """Take a word of a finished sentence. A trigger fires in proportion until its count is one."""
    triggers = network.triggers
    if word <= EOS or sureness <= 0 or len(triggers.cache_group) == 0:
        return
    for node in network.tree.path[word]:
        before = document.count[node]
        document.count[node] += max(sureness, _LEAST_COUNT)
        if before == 0:
            document.present[document.sizes[PRESENT]] = node
            document.sizes[PRESENT] += 1
        if sureness >= _OCCURRED or before < _OCCURRED <= document.count[node]:
            document.last_sentence[node] = document.sizes[SENTENCES]
        if before < 1:
            rise = min(sureness, 1 - before)
            for pair in range(triggers.first[node], triggers.first[node + 1]):
                weight = network.weights[len(network.features.target) + pair]
                document.boost[triggers.target[pair]] += rise * weight


@kernel
def add_sentence(network: MaxentArrays, document: Document, tokens: Int32s, end: int) -> None:
    """Take the sentence whose ``</s>`` is ``tokens[end]``."""
    start = end
    while start > 0 and tokens[start - 1] != EOS:
        start -= 1
    for word in tokens[start:end]:
        add_word(network, document, word, 1.0)
    document.sizes[SENTENCES] += end > start


@kernel
def forget(triggers: Triggers, document: Document) -> None:
    """Empty `document`, touching only what it holds."""
    for node in document.present[: document.sizes[PRESENT]]:
        document.count[node] = document.last_sentence[node] = 0
        for pair in range(triggers.first[node], triggers.first[node + 1]):
            document.boost[triggers.target[pair]] = 0
    document.sizes[SENTENCES] = document.sizes[PRESENT] = 0


@kernel
def credit_triggers(
    triggers: Triggers, nodes: Int32s, sign: float, by_target: Float64s, by_pair: Float64s
) -> None:
    """Add the running totals of their targets to the trigger pairs of `nodes`.

    Taken away when a trigger starts to fire and added when the document ends, they leave the sum
    over the tokens between. So no token pays for the hundreds of triggers that fire at it.
    """
    for node in nodes:
        for pair in range(triggers.first[node], triggers.first[node + 1]):
            for column in range(by_pair.shape[1]):
                by_pair[pair, column] += sign * by_target[triggers.target[pair], column]
