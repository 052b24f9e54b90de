"""OpenFst's ``ngram`` type, in which Vosk keeps its grammars.

The file lists no arc's target. States form a tree by their back-off arcs, numbered breadth first,
and each adds one older word to its parent's history. State 0 is the empty history and state 1,
whose word is 0, the start. The tree and each state's number of words are stored in unary.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Bools, Int32s, Int64s, offsets_of
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr.lm.formats.fst.cursor import Cursor
from lmadapt_asr.lm.formats.fst.transducer import ARC, Fst
from lmadapt_asr.lm.ngram.trie import MAX_ORDER

_EMPTY_HISTORY, _START = 0, 1


class _Histories(NamedTuple):
    parent: Int64s
    first_child: Int64s
    oldest_word: Int32s


def parse_ngram_fst(file: Cursor) -> Fst:
    """The FST whose header `file` has passed. Raises ValueError if it is damaged."""
    states, words, finals = (file.integer(8) for _ in range(3))
    if states < 2 or words < 0:
        raise ValueError(f"it promises {states:,} states and {words:,} arcs")
    children = _unary(_take_bits(file, 2 * states + 1), states + 1)
    word_count = _unary(_take_bits(file, words + states + 1), states + 1)
    is_final = _take_bits(file, states)
    oldest_word, labels = file.take("<i4", states + 1), file.take("<i4", words)
    backoff_cost, final_costs, costs = (file.take("<f4", n) for n in (states + 1, finals, words))
    if children[0] != 1 or word_count[0] != 0 or np.count_nonzero(is_final) != finals:
        raise ValueError("its bitmaps disagree with its counts")
    parent = np.repeat(np.arange(-1, states), children)
    if (parent >= np.arange(states)).any():
        raise ValueError("its histories are not a tree")

    backs_off = np.arange(states) != _EMPTY_HISTORY
    first_arc = offsets_of(word_count[1:] + backs_off)
    arcs, is_word = np.zeros(first_arc[-1], ARC), np.ones(first_arc[-1], bool)
    is_word[first_arc[1:-1]] = False
    arcs["input"][is_word] = arcs["output"][is_word] = labels
    arcs["cost"][is_word], arcs["cost"][~is_word] = costs, backoff_cost[1:-1]
    arcs["target"][~is_word] = parent[1:]
    histories = _Histories(parent, offsets_of(children)[1:], oldest_word)
    if not _set_targets(histories, first_arc, np.empty(MAX_ORDER, np.int32), arcs):
        raise ValueError(f"its order is above {MAX_ORDER}")
    final_cost = np.full(states, np.inf, np.float32)
    final_cost[is_final] = final_costs
    return Fst(_START, final_cost, first_arc, arcs)


def _take_bits(file: Cursor, count: int) -> Bools:
    packed = file.take("u1", (count + 63) // 64 * 8)
    return np.unpackbits(packed, count=count, bitorder="little").view(bool)


def _unary(bits: Bools, count: int) -> Int64s:
    """The lengths of `count` runs of ones, each closed by a zero."""
    ends = np.flatnonzero(~bits)
    if len(ends) != count or bits[-1]:
        raise ValueError("its bitmaps disagree with its counts")
    return np.diff(ends, prepend=-1) - 1


@kernel
def _set_targets(tree: _Histories, first_arc: Int64s, words: Int32s, arcs: Array) -> bool:
    """A word leads to the longest history that it ends. `words` is scratch, oldest first."""
    for state in range(len(tree.parent)):
        length, ancestor = 0, state
        while ancestor != _EMPTY_HISTORY:
            if length + 1 == len(words):
                return False
            words[length], ancestor = tree.oldest_word[ancestor], tree.parent[ancestor]
            length += 1
        for index in range(first_arc[state] + (state != _EMPTY_HISTORY), first_arc[state + 1]):
            words[length], target = arcs[index]["input"], _EMPTY_HISTORY
            for position in range(length, -1, -1):
                child = _find_child(tree, target, words[position])
                if child < 0:
                    break
                target = child
            arcs[index]["target"] = target
    return True


@kernel
def _find_child(tree: _Histories, state: int, word: int) -> int:
    low, high = tree.first_child[state], tree.first_child[state + 1]
    while low < high:
        middle = (low + high) >> 1
        if tree.oldest_word[middle] == word:
            return middle
        if tree.oldest_word[middle] < word:
            low = middle + 1
        else:
            high = middle
    return -1
