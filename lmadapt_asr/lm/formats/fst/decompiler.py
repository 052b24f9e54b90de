"""Recover the back-off model that a grammar was compiled from.

A grammar does not say which history a state stands for. But the state of a history of n words is
first reached from the unigram state by reading just those n words, so a breadth-first search
names every state. Each arc must then lead where the back-off model says, or the FST is refused.

Compilers leave out a history that only backs off, and add its weight to the arcs into it. That
weight stays on those n-grams here, so every sentence keeps its cost. In a normalised model it is 1.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Bools, Float32s, Int32s, Int64s, offsets_of, ranges
from lmadapt_asr._internal.files import StrPath
from lmadapt_asr.errors import InputError
from lmadapt_asr.lm.formats.fst.labelled import (
    END_LABEL,
    START_LABEL,
    Successors,
    model_of_labels,
    rows_with_one_unknown,
    select_rows,
)
from lmadapt_asr.lm.formats.fst.transducer import Fst
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.ngram.trie import MAX_ORDER, ROOT, Trie
from lmadapt_asr.text.symbols import BACKOFF_SYMBOL, EPSILON, SymbolTable
from lmadapt_asr.text.vocabulary import BOS, EOS, MARKER_SPELLINGS

_NO_STATE = -1


class _Automaton(NamedTuple):
    """A grammar's word arcs, by state, apart from its back-off arcs. It has no idle state."""

    start: int
    root: int
    final_cost: Float32s
    first_arc: Int64s
    label: Int32s
    cost: Float32s
    target: Int32s
    backoff_cost: Float32s
    backoff_target: Int32s


class _Level(NamedTuple):
    ngrams: Successors
    target: Int32s
    """The state after each n-gram; `_NO_STATE` at the end of a sentence."""
    is_history: Bools
    """Whether that state stands for this very n-gram."""


def decompile_grammar(
    fst: Fst, symbols: SymbolTable, path: StrPath, jobs: int | None = None
) -> BackoffModel:
    """The model of `fst`, whose words are its output labels. `path` names it in messages."""
    try:
        automaton = _automaton_of(fst, symbols)
        levels = _with_one_unknown(_search(automaton), symbols, path)
        model, ngrams = model_of_labels(path, [level.ngrams for level in levels], symbols, jobs)
        trie = model.arrays.trie
        _check_targets(automaton, levels, trie, [trie.find(rows, jobs) for rows in ngrams])
    except ValueError as error:
        remedy = "Give a G.fst as arpa2fst made it, not minimised or composed, or its ARPA file."
        raise InputError(path, f"is not the grammar of an n-gram model ({error})", remedy) from None
    return model


def _automaton_of(fst: Fst, symbols: SymbolTable) -> _Automaton:
    states, source = len(fst.final_cost), fst.sources()
    label, cost, target = (fst.arcs[field].copy() for field in ("output", "cost", "target"))
    backs_off = (label == EPSILON) | (label == symbols.labels.get(BACKOFF_SYMBOL, EPSILON))
    if (np.diff(source[backs_off]) == 0).any():
        raise ValueError("a state has two back-off arcs")
    backoff_cost, backoff_target = np.zeros(states, np.float32), np.full(states, -1, np.int32)
    backoff_cost[source[backs_off]] = cost[backs_off]
    backoff_target[source[backs_off]] = target[backs_off]

    # Without --disambig-symbol, arpa2fst puts <s> and </s> on arcs.
    start, final_cost = fst.start, fst.final_cost.copy()
    starts, ends = (np.isin(label, _labels_of(marker, symbols)) for marker in (BOS, EOS))
    if fst.first_arc[start + 1] - fst.first_arc[start] == 1 and starts[fst.first_arc[start]]:
        start = int(target[fst.first_arc[start]])
    final_cost[source[ends]] = cost[ends] + fst.final_cost[target[ends]]
    is_word = ~(backs_off | starts | ends)
    word_count = np.bincount(source[is_word], minlength=states)
    label, cost, target = label[is_word], cost[is_word], target[is_word]

    is_idle = (word_count == 0) & (final_cost == np.inf) & (backoff_target != _NO_STATE)
    is_idle[start] = False
    for costs, targets in ((backoff_cost, backoff_target), (cost, target)):
        for _ in range(MAX_ORDER):
            if not (arcs := np.flatnonzero(is_idle[targets] & (targets != _NO_STATE))).size:
                break
            costs[arcs] += backoff_cost[targets[arcs]]
            targets[arcs] = backoff_target[targets[arcs]]
    root = start
    for _ in range(MAX_ORDER):
        root = root if backoff_target[root] == _NO_STATE else int(backoff_target[root])
    if backoff_target[root] != _NO_STATE:
        raise ValueError("its back-off arcs lead to no unigram state")
    words = offsets_of(word_count), label, cost, target
    return _Automaton(start, root, final_cost, *words, backoff_cost, backoff_target)


def _labels_of(marker: int, symbols: SymbolTable) -> list[int]:
    spellings = (spelling for spelling, word in MARKER_SPELLINGS.items() if word == marker)
    return [symbols.labels[spelling] for spelling in spellings if spelling in symbols.labels]


def _search(fst: _Automaton) -> list[_Level]:
    is_named = np.zeros(len(fst.final_cost) + 1, bool)
    is_named[[fst.root, _NO_STATE]] = True
    states, rows = np.array([fst.root]), np.zeros(1, np.int64)
    levels: list[_Level] = []
    while len(states):
        if len(levels) == MAX_ORDER:
            raise ValueError(f"its histories are longer than {MAX_ORDER - 1} words")
        counts = fst.first_arc[states + 1] - fst.first_arc[states]
        arcs, ends = ranges(fst.first_arc[states], counts), fst.final_cost[states] < np.inf
        starts = np.zeros(int(not levels), np.int32)  # <s> is a unigram only.
        closings = np.zeros(np.count_nonzero(ends), np.int32)
        history = np.concatenate([np.repeat(rows, counts), rows[ends], starts])
        label = np.concatenate([fst.label[arcs], closings + END_LABEL, starts + START_LABEL])
        cost = np.concatenate([fst.cost[arcs], fst.final_cost[states[ends]], starts], dtype="f4")
        target = np.concatenate([fst.target[arcs], closings + _NO_STATE, starts + fst.start])
        is_history = ~is_named[target]
        rows = np.flatnonzero(is_history)
        states = target[rows]
        if len(np.unique(states)) < len(states):
            raise ValueError("two histories share a state")
        is_named[states] = True
        backoff = np.where(is_history, -fst.backoff_cost[target], np.float32(0))
        levels.append(_Level(Successors(history, label, -cost, backoff), target, is_history))
    return levels


def _with_one_unknown(levels: list[_Level], symbols: SymbolTable, path: StrPath) -> list[_Level]:
    ngrams = [level.ngrams for level in levels]
    kept = rows_with_one_unknown(path, ngrams, symbols)
    return [
        _Level(chosen, level.target[rows], level.is_history[rows])
        for chosen, level, rows in zip(select_rows(ngrams, kept), levels, kept, strict=True)
    ]


def _check_targets(fst: _Automaton, levels: list[_Level], trie: Trie, nodes: list[Int32s]) -> None:
    """Every arc must lead to the longest suffix that has a state."""
    state_of = np.full(trie.size, _NO_STATE, np.int32)
    state_of[ROOT] = fst.root
    for level, node in zip(levels, nodes, strict=True):
        shorter = state_of[trie.suffix[node]]
        state_of[node] = np.where(level.is_history, level.target, shorter)
        reached = np.where(level.is_history, fst.backoff_target[level.target], level.target)
        if ((reached != shorter) & (level.target != _NO_STATE)).any():
            raise ValueError("an arc leads to the state of another history")
