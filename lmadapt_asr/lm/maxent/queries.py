"""Score many words in many histories, at a cost that does not grow with the size of a class.

With Q the distribution over siblings under the empty history, and s(x, h) the sum of the weights of
the longer features::

    P(x | h) = Q(x) exp s(x, h) / Z(h),    Z(h) = 1 + sum over x of Q(x) (exp s(x, h) - 1)

Only the few x that have such a feature add to the sum. That matters since all the words that a
text lacks share one class.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float64s, Int32s, Int64s
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr.lm.maxent.prediction import (
    END,
    START,
    Document,
    Factor,
    MaxentArrays,
    find_active,
    predict,
)
from lmadapt_asr.lm.protocol import LOG_ZERO
from lmadapt_asr.text.vocabulary import BOS

_NEVER = -1
_WIDEST_SCORE, _LEAST_Z = 60.0, 1e-7


class _Queries(NamedTuple):
    history: Int64s
    word: Int32s
    order: Int64s
    """Sorts them by history."""


class _QueryMemo(NamedTuple):
    """By node. A value holds for the history beside it."""

    lift: Float64s
    lift_history: Int64s
    z: Float64s
    z_history: Int64s


def score_words(
    network: MaxentArrays, document: Document, rows: Int32s, history: Array, words: Int32s
) -> Float64s:
    """``ln P(words[i])`` after ``rows[history[i]]``. No factor is worked out twice."""
    history = np.asarray(history, np.int64)
    queries = _Queries(history, words, np.argsort(history, kind="stable"))
    nodes, parents = network.tree.size, len(network.tree.first_child)
    memo = _QueryMemo(
        np.empty(nodes), np.full(nodes, _NEVER), np.empty(parents), np.full(parents, _NEVER)
    )
    logp = np.empty(len(words))
    _score(network, document, rows, queries, Factor.empty(network), memo, logp)
    return logp


@kernel
def _score(
    network: MaxentArrays,
    document: Document,
    rows: Int32s,
    queries: _Queries,
    plain: Factor,
    memo: _QueryMemo,
    logp: Float64s,
) -> None:
    for query in queries.order:
        history, probability = queries.history[query], 1.0
        for node in network.tree.path[queries.word[query]]:
            parent = network.tree.parent[node]
            if memo.z_history[parent] == _NEVER:
                predict(network, document, rows[history, :1], parent, plain)
            if memo.z_history[parent] != history:
                _normalise(network, rows[history, 1:], history, parent, plain, memo)
            lift = memo.lift[node] if memo.lift_history[node] == history else 1.0
            probability *= plain.probability[node] * lift / memo.z[parent]
        is_start = queries.word[query] == BOS
        logp[query] = LOG_ZERO if is_start else max(np.log(probability), LOG_ZERO)


@kernel
def _normalise(
    network: MaxentArrays, rows: Int32s, history: int, parent: int, plain: Factor, memo: _QueryMemo
) -> None:
    first, last = network.tree.first_child[parent], network.tree.first_child[parent + 1]
    find_active(network.features, rows, first, last, plain.active)
    z = 1.0
    for span in plain.active[: len(rows)]:
        for feature in range(span[START], span[END]):
            node = network.features.target[feature]
            before = memo.lift[node] if memo.lift_history[node] == history else 1.0
            after = before * np.exp(min(network.weights[feature], _WIDEST_SCORE))
            memo.lift[node], memo.lift_history[node] = after, history
            z += plain.probability[node] * (after - before)
    memo.z[parent], memo.z_history[parent] = max(z, _LEAST_Z), history
