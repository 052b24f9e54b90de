"""The costs that a decoder sees when a back-off model is compiled to a grammar."""

from __future__ import annotations

import numpy as np

from lmadapt_asr._internal.arrays import Float64s, Int32s, Int64s
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr.lm.ngram.model import BackoffArrays, BackoffModel, settle
from lmadapt_asr.lm.ngram.trie import NO_NODE, ROOT, find_child
from lmadapt_asr.lm.states import StateTable
from lmadapt_asr.text.vocabulary import Vocabulary

_STEP = 2.0**-16
"""Paths whose handicaps agree to this many nats share a state."""


class CheapestPath:
    """Scores a sentence by its best path through G, where backing off is always allowed.

    That can beat the exact probability, also words later, so this is not normalised. It serves to
    take out of a lattice what the decoder put in.

    All paths that have read the same words are at suffixes of one history. A state is that
    history and, for it and each suffix in turn, how far the best path there trails the best of
    all. This is weighted determinisation of G, done on demand.
    """

    def __init__(self, model: BackoffModel) -> None:
        self._model = model
        self._states = StateTable(1 + model.order)

    @property
    def vocabulary(self) -> Vocabulary:
        return self._model.vocabulary

    def with_own_states(self) -> CheapestPath:
        return CheapestPath(self._model)

    def start_state(self) -> int:
        row = np.zeros((1, 1 + self._model.order), np.int64)
        reached = np.full(self._model.order, np.inf)
        reached[0] = 0
        _close(self._model.arrays, self._model.start_state(), reached, row[0])
        return int(self._states.intern(row)[0])

    def score(self, states: Int64s, words: Int32s) -> tuple[Float64s, Int64s]:
        rows, logp = self._states.rows(states), np.empty(len(words))
        _advance_rows(self._model.arrays, rows, words, np.empty(self._model.order), logp)
        return logp, self._states.intern(rows)


@kernel
def _advance_rows(
    model: BackoffArrays, rows: Int64s, words: Int32s, reached: Float64s, logp: Float64s
) -> None:
    """Replace each state in `rows` by the next. `reached` is scratch: a cost for each suffix."""
    trie = model.trie
    for index in range(len(words)):
        row, history = rows[index], rows[index, 0]
        longest = target = NO_NODE
        depth = 0
        for column in range(len(reached)):
            reached[column] = np.inf
        for column in range(1, len(row)):
            node = find_child(trie, history, words[index])
            if node != NO_NODE:
                state = settle(model, node)
                if longest == NO_NODE:
                    longest = target = state
                while target > state:
                    target, depth = trie.suffix[target], depth + 1
                reached[depth] = min(reached[depth], row[column] * _STEP - model.logp[node])
            if history == ROOT:
                break
            history = trie.suffix[history]
        logp[index] = -_close(model, longest, reached, row)


@kernel
def _close(model: BackoffArrays, history: int, reached: Float64s, row: Int64s) -> float:
    """Follow the back-off arcs from `history`, store the state in `row`, return the best cost."""
    best = np.inf
    for cost in reached:
        best = min(best, cost)
    row[0], cost = history, np.inf
    for depth in range(len(reached)):
        row[1 + depth] = 0
        if history != NO_NODE:
            cost = min(cost, reached[depth])
            row[1 + depth] = round((cost - best) / _STEP)
            cost -= model.backoff[history]
            history = NO_NODE if history == ROOT else model.trie.suffix[history]
    return best
