"""Merge tries, in one pass and with little memory beside the result."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Int32s
from lmadapt_asr._internal.jit import inlined, kernel
from lmadapt_asr._internal.large_arrays import large_zeros
from lmadapt_asr.lm.ngram.trie import NO_NODE, ROOT, Trie, find_child, require_nodes

_NO_WORD = 2**31 - 1


class _Operand(NamedTuple):
    trie: Trie
    merged: Int32s
    """The node in the union of each of its histories."""


def union_trie(tries: Sequence[Trie]) -> Trie:
    """The n-grams that any of `tries` holds. They share a vocabulary."""
    return reduce(_union, sorted(tries, key=lambda trie: trie.size))


def _union(small: Trie, large: Trie) -> Trie:
    order, most = max(small.order, large.order), small.size + large.size
    require_nodes(most)
    histories = sum(trie.histories if trie.order == order else trie.size for trie in (small, large))
    # Room that is never written takes no memory.
    word, first_child, suffix = (large_zeros(n, np.int32) for n in (most, histories + 1, most))
    starts = np.zeros(order + 2, np.int64)
    left, right = (_Operand(trie, large_zeros(trie.histories, np.int32)) for trie in (large, small))
    _merge(left, right, Trie(word, first_child, suffix, starts))
    return Trie(word[: starts[-1]], first_child[: starts[-2] + 1], suffix[: starts[-1]], starts)


@kernel
def _merge(large: _Operand, small: _Operand, out: Trie) -> None:
    """Merging keeps the order of nodes, so each side is read from start to end."""
    node = out.order_start[1] = out.first_child[ROOT] = 1
    large_history = small_history = ROOT
    for order in range(1, len(out.order_start) - 1):
        for history in range(out.order_start[order - 1], out.order_start[order]):
            left, left_end, large_history = _successors(large, large_history, history)
            right, right_end, small_history = _successors(small, small_history, history)
            while left < left_end or right < right_end:
                left_word = large.trie.word[left] if left < left_end else _NO_WORD
                right_word = small.trie.word[right] if right < right_end else _NO_WORD
                out.word[node] = word = min(left_word, right_word)
                # Unless pruning took it away, the larger side knows the suffix.
                known = large.trie.suffix[left] if left_word == word else NO_NODE
                if known >= large.trie.order_start[order - 1]:
                    out.suffix[node] = large.merged[known]
                elif history != ROOT:
                    out.suffix[node] = _longest_suffix(out, history, word)
                left = _taken(large, left, node) if left_word == word else left
                right = _taken(small, right, node) if right_word == word else right
                node += 1
            out.first_child[history + 1] = node
        out.order_start[order + 1] = node


@inlined
def _successors(side: _Operand, own: int, history: int) -> tuple[int, int, int]:
    """Those of the side's next history `own`, if that is `history`; and its next one then."""
    if own < len(side.merged) and side.merged[own] == history:
        return side.trie.first_child[own], side.trie.first_child[own + 1], own + 1
    return 0, 0, own


@inlined
def _taken(side: _Operand, own: int, node: int) -> int:
    if own < len(side.merged):
        side.merged[own] = node
    return own + 1


@inlined
def _longest_suffix(trie: Trie, history: int, word: int) -> int:
    found = NO_NODE
    while found == NO_NODE:
        history = trie.suffix[history]
        found = find_child(trie, history, word)
    return found
