"""Score many words in many histories, at a cost that does not grow with the size of a class.

With Q the distribution over siblings under the empty history, and s(x, h) the sum of the weights of
the longer features::

    P(x | h) = Q(x) exp s(x, h) / Z(h),    Z(h) = 1 + sum over x of Q(x) (exp s(x, h) - 1)

Only the few x that have such a feature add to the sum. That matters since all the words that a
text lacks share one class. A *lift* is the exponential of a weight, or of a sum of them.

Indices are cast to unsigned, which spares Numba's test for a negative index.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Bools, Float32s, Float64s, Int32s, Int64s
from lmadapt_asr._internal.jit import inlined, kernel
from lmadapt_asr.lm.maxent.features import NO_ROW
from lmadapt_asr.lm.maxent.prediction import Document, Factor, MaxentArrays, predict
from lmadapt_asr.lm.protocol import LOG_ZERO
from lmadapt_asr.text.vocabulary import BOS

_UNLISTED = -1
_WIDEST_SCORE, _LEAST_Z = 60.0, 1e-7
_MOST_BOUNDS_A_FEATURE = 8
"""Decides which rows are long enough to have their bounds listed."""


class FeatureIndex(NamedTuple):
    """What spares a query its exponentials and most of its searches. It never changes."""

    lift: Float32s
    """By feature."""
    listing: Int32s
    """By row of features: its row in `bounds`, or `_UNLISTED` if it is short."""
    bounds: Int32s
    """By long row and parent: where the features of that parent's children start."""
    longest_row: int

    @classmethod
    def of(cls, network: MaxentArrays) -> FeatureIndex:
        features, first_child = network.features, network.tree.first_child
        lift = np.exp(np.minimum(network.weights[: len(features.target)], _WIDEST_SCORE))
        lengths = np.diff(features.first)
        long = np.flatnonzero(lengths * _MOST_BOUNDS_A_FEATURE >= len(first_child))
        listing = np.full(len(features.key), _UNLISTED, np.int32)
        listing[long] = np.arange(len(long))
        bounds = np.empty((len(long), len(first_child)), np.int32)
        _list_bounds(network, long, bounds)
        return cls(lift, listing, bounds, int(lengths.max()))


class _Queries(NamedTuple):
    word: Int32s
    order: Int64s
    """Sorts them by history."""
    first: Int64s
    """Where those of each history start in that order."""
    rows: Int32s
    """By history and template."""


class _QueryMemo(NamedTuple):
    lift: Float64s
    """By node, in the history at hand. Between histories it is 1."""
    lifted: Int32s
    """The nodes whose lift has to be put back."""
    z: Float64s
    """By parent, in the history at hand; 0 until it is known."""
    plain: Factor
    """Q, for the parents that have it. It holds until the document changes."""
    has_plain: Bools


class QueryScorer:
    """Works out no factor twice. It serves one thread; `index` may be shared."""

    def __init__(self, network: MaxentArrays, index: FeatureIndex, document: Document) -> None:
        self._network, self._index, self._document = network, index, document
        nodes, parents = network.tree.size, len(network.tree.first_child)
        lifted = np.empty(index.longest_row * len(network.features.templates), np.int32)
        self._memo = _QueryMemo(
            np.ones(nodes),
            lifted,
            np.zeros(parents),
            Factor.empty(network),
            np.zeros(parents, bool),
        )

    def document_changed(self) -> None:
        self._memo.has_plain[:] = False

    def score(self, rows: Int32s, order: Int64s, first: Int64s, words: Int32s) -> Float64s:
        """``ln P(words[i])``, where ``rows[h]`` precedes all ``order[first[h]:first[h + 1]]``."""
        queries, probability = _Queries(words, order, first, rows), np.empty(len(words))
        _score(self._network, self._index, self._document, queries, self._memo, probability)
        probability[words == BOS] = 0
        with np.errstate(divide="ignore"):
            return np.maximum(np.log(probability), LOG_ZERO)


def grouped(histories: Int64s) -> tuple[Int64s, Int64s, Int64s]:
    """The different `histories`, and `order` and `first` for `QueryScorer.score`."""
    # Sorting values is several times as quick as sorting indices.
    keys = np.sort(histories << 32 | np.arange(len(histories)))
    rising = keys >> 32
    first = np.flatnonzero(np.diff(rising, prepend=-1, append=-1))
    return rising[first[:-1]], keys & 0xFFFFFFFF, first


@kernel
def _list_bounds(network: MaxentArrays, rows: Int64s, bounds: Int32s) -> None:
    features, first_child = network.features, network.tree.first_child
    for listing in range(len(rows)):
        feature, end = features.first[rows[listing]], features.first[rows[listing] + 1]
        for parent in range(len(first_child)):
            while feature < end and features.target[feature] < first_child[parent]:
                feature += 1
            bounds[listing, parent] = feature


@kernel
def _score(
    network: MaxentArrays,
    index: FeatureIndex,
    document: Document,
    queries: _Queries,
    memo: _QueryMemo,
    out: Float64s,
) -> None:
    tree = network.tree
    for history in range(len(queries.rows)):
        rows, lifted = queries.rows[history], 0
        own = queries.order[queries.first[history] : queries.first[history + 1]]
        for query in own:
            word, probability, z = np.uint32(queries.word[query]), 1.0, 1.0
            for level in range(tree.path.shape[1]):
                node = np.uint32(tree.path[word, level])
                parent = np.uint32(tree.parent[node])
                if not memo.z[parent]:
                    if not memo.has_plain[parent]:
                        predict(network, document, rows[:1], tree.parent[node], memo.plain)
                        memo.has_plain[parent] = True
                    lifted = _normalise(network, index, rows, int(parent), memo, lifted)
                probability *= memo.plain.probability[node] * memo.lift[node]
                z *= memo.z[parent]
            out[query] = probability / z
        for query in own:
            for level in range(tree.path.shape[1]):
                memo.z[tree.parent[tree.path[queries.word[query], level]]] = 0
        for entry in range(lifted):
            memo.lift[np.uint32(memo.lifted[entry])] = 1


@inlined
def _normalise(
    network: MaxentArrays,
    index: FeatureIndex,
    rows: Int32s,
    parent: int,
    memo: _QueryMemo,
    lifted: int,
) -> int:
    """Set Z of `parent` and the lifts of its children. Returns the new count of `memo.lifted`."""
    z = 1.0
    for template in range(1, len(rows)):
        if rows[template] == NO_ROW:
            continue
        start, end = _span(network, index, rows[template], parent)
        for feature in range(np.uint64(start), np.uint64(end)):
            node = np.uint32(network.features.target[feature])
            before = memo.lift[node]
            after = before * index.lift[feature]
            memo.lift[node], memo.lifted[np.uint64(lifted)] = after, node
            lifted += 1
            z += memo.plain.probability[node] * (after - before)
    memo.z[parent] = max(z, _LEAST_Z)
    return lifted


@inlined
def _span(network: MaxentArrays, index: FeatureIndex, row: int, parent: int) -> tuple[int, int]:
    """The features of `row` whose targets are children of `parent`."""
    if index.listing[row] != _UNLISTED:
        bounds = index.bounds[np.uint32(index.listing[row])]
        return bounds[parent], bounds[parent + 1]
    first, last = network.tree.first_child[parent], network.tree.first_child[parent + 1]
    start = end = network.features.first[row]
    for feature in range(np.uint64(start), np.uint64(network.features.first[row + 1])):
        start += network.features.target[feature] < first
        end += network.features.target[feature] < last
    return start, end
