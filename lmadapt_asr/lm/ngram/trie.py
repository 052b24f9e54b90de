"""A set of n-grams as sorted arrays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Bools, Int32s, Int64s, offsets_of
from lmadapt_asr._internal.jit import inlined, kernel
from lmadapt_asr._internal.parallel import in_parts
from lmadapt_asr.errors import LmadaptError

ROOT = 0
NO_NODE = -1
MAX_ORDER = 16
MAX_NODES = 2**31 - 2
_STEPS_PER_ROUND = 4


def require_nodes(count: int) -> None:
    if count > MAX_NODES:
        raise LmadaptError(f"A model holds at most {MAX_NODES:,} n-grams. Use a lower order.")


class Trie(NamedTuple):
    """N-grams numbered as *nodes*: by order, then by history, then by word.

    Node 0 is the root, the empty history, and node ``1 + w`` is the unigram of word `w`. Every
    prefix of an n-gram is a node; a suffix need not be, as in a pruned model. The nodes below the
    top order are *histories*. Values of n-grams, such as counts, are arrays indexed by node.
    """

    word: Int32s
    """The last word of each node."""
    first_child: Int32s
    """The successors of history `h` are nodes ``first_child[h]`` up to ``first_child[h + 1]``."""
    suffix: Int32s
    """The longest node that each node ends with, apart from itself."""
    order_start: Int64s
    """The n-grams of order `n` are nodes ``order_start[n]`` up to ``order_start[n + 1]``."""

    @property
    def order(self) -> int:
        return len(self.order_start) - 2

    @property
    def size(self) -> int:
        """The number of nodes."""
        return len(self.word)

    @property
    def histories(self) -> int:
        """The number of histories, which are the first nodes."""
        return len(self.first_child) - 1

    def nodes(self, order: int) -> slice:
        """The nodes of one order."""
        return slice(int(self.order_start[order]), int(self.order_start[order + 1]))

    def parents(self, order: int | None = None) -> Int32s:
        """The history of each node of one order, or of every node. The root is its own."""
        if order is None:
            lengths = np.diff(self.first_child)
            lengths[ROOT] += 1
            return np.repeat(np.arange(self.histories, dtype=np.int32), lengths)
        below = self.nodes(order - 1)
        lengths = np.diff(self.first_child[below.start : below.stop + 1])
        return np.repeat(np.arange(below.start, below.stop, dtype=np.int32), lengths)

    def sum_by_history(self, values: Array) -> Array:
        """For each history, the sum of `values` over its successors."""
        totals = np.zeros(self.histories)
        _sum_runs(np.ascontiguousarray(values, np.float64), self.first_child, totals)
        return totals

    def ngrams(self, order: int) -> Int32s:
        """The n-grams of one order, a row of word ids each."""
        rows = np.zeros((1, 0), np.int32)
        for length in range(1, order + 1):
            prefixes = rows[self.parents(length) - self.order_start[length - 1]]
            rows = np.column_stack([prefixes, self.word[self.nodes(length)]])
        return rows

    def children(self, histories: Int32s, words: Int32s, jobs: int | None = None) -> Int32s:
        """The node of each word after its history; `NO_NODE` if either is not here."""
        nodes, words = np.empty(len(words), np.int32), np.ascontiguousarray(words, np.int32)
        histories = np.ascontiguousarray(histories, np.int32)

        def search(part: slice) -> None:
            find_children(self, histories[part], words[part], nodes[part], search_scratch())

        in_parts(search, len(nodes), jobs)
        return nodes

    def find(self, ngrams: Int32s, jobs: int | None = None) -> Int32s:
        """The node of each row of word ids, or `NO_NODE`."""
        if not ngrams.shape[1]:
            return np.full(len(ngrams), ROOT, np.int32)
        nodes = np.add(ngrams[:, 0], 1, dtype=np.int32)
        for words in ngrams.T[1:]:
            nodes = self.children(nodes, words, jobs)
        return nodes


class Level(NamedTuple):
    """The n-grams of one order, sorted. `parent` and `suffix` are nodes."""

    parent: Int32s
    word: Int32s
    suffix: Int32s | None = None


def unigram_level(vocabulary_size: int) -> Level:
    """The first level of every trie."""
    roots = np.full(vocabulary_size, ROOT, np.int32)
    return Level(roots, np.arange(vocabulary_size, dtype=np.int32), roots)


def assemble_trie(levels: Sequence[Level], jobs: int | None = None) -> Trie:
    """The trie of these levels, unigrams first. Suffixes that are not given are looked up."""
    trie = unlinked_trie(levels)
    for order, level in enumerate(levels[1:], 2):  # Unigrams already point to the root.
        if level.suffix is None:
            link_suffixes(trie, order, level.parent, jobs)
        else:
            trie.suffix[trie.nodes(order)] = level.suffix
    return trie


def subtrie(trie: Trie, keep: Bools, order: int) -> Trie:
    """The nodes to `keep`, up to `order`. They must hold all unigrams, and each one's prefix and
    suffix."""
    new_node = np.cumsum(keep, dtype=np.int32) - 1
    levels = []
    for length in range(1, order + 1):
        nodes = trie.nodes(length)
        kept = keep[nodes]
        parent, suffix = trie.parents(length)[kept], trie.suffix[nodes][kept]
        levels.append(Level(new_node[parent], trie.word[nodes][kept], new_node[suffix]))
    return assemble_trie(levels)


def unlinked_trie(levels: Sequence[Level]) -> Trie:
    """A trie that can be searched, but whose suffixes are not yet set."""
    order_start = offsets_of(np.array([1, *(len(level.word) for level in levels)]))
    require_nodes(order_start[-1])
    word = np.concatenate([[0], *(level.word for level in levels)], dtype=np.int32)
    first_child = np.zeros(order_start[-2] + 1, np.int32)
    first_child[ROOT] = 1
    for level in levels:
        _tally(level.parent, first_child[1:])
    np.cumsum(first_child, out=first_child)
    return Trie(word, first_child, np.zeros(len(word), np.int32), order_start)


def link_suffixes(trie: Trie, order: int, parent: Int32s, jobs: int | None) -> None:
    """Set the suffixes of one order, after all shorter ones. `parent` may lie in their place."""
    words, suffixes = trie.word[trie.nodes(order)], trie.suffix[trie.nodes(order)]

    def link(part: slice) -> None:
        history, word, suffix = trie.suffix[parent[part]], words[part], suffixes[part]
        suffix[:] = trie.children(history, word, jobs=1)
        missing = np.flatnonzero(suffix == NO_NODE)
        while len(missing):
            history[missing] = trie.suffix[history[missing]]
            suffix[missing] = trie.children(history[missing], word[missing], jobs=1)
            missing = missing[suffix[missing] == NO_NODE]

    in_parts(link, len(words), jobs)


def search_scratch() -> Int32s:
    """Working space for `find_children`."""
    return np.empty((4, 512), np.int32)


def is_well_formed(trie: Trie) -> bool:
    """Whether arrays read from a file keep every promise that kernels rely on."""
    order_start, first_child = trie.order_start, trie.first_child
    if (first_child[1:] < first_child[:-1]).any():
        return False
    if (first_child[order_start[:-1]] != order_start[1:]).any():
        return False
    if not np.array_equal(trie.word[trie.nodes(1)], np.arange(order_start[2] - 1)):
        return False
    return trie.suffix[ROOT] == ROOT and _links_hold(trie)


@inlined
def find_child(trie: Trie, history: int, word: int) -> int:
    """The node of `word` after `history`, or `NO_NODE`."""
    if history == ROOT:
        return 1 + word
    low = trie.first_child[history]
    size = trie.first_child[history + 1] - low
    if size <= 0 or low < 0 or low + size > len(trie.word):
        return NO_NODE
    while size > 1:  # Without a branch that depends on the data, which would be mispredicted.
        half = size >> 1
        low += half * (trie.word[np.uint32(low + half)] <= word)
        size -= half
    return low if trie.word[low] == word else NO_NODE


@inlined
def is_child(trie: Trie, history: int, node: int) -> bool:
    return trie.first_child[history] <= node < trie.first_child[history + 1]


@kernel
def find_children(
    trie: Trie, histories: Int32s, words: Int32s, nodes: Int32s, scratch: Int32s
) -> bool:
    """`find_child` for many pairs. Returns False if it met a link that points astray.

    A search in a large model spends its time waiting for memory. So a group of searches take one
    step each in turn, and their waits overlap. They do so only while no branch, and no address
    that is written to, depends on what is awaited: hence the separate loops.
    """
    query, word, low, size = 0, 1, 2, 3  # The rows of `scratch`.
    for first in range(0, len(words), scratch.shape[1]):
        count, is_astray = 0, False
        for index in range(first, min(first + scratch.shape[1], len(words))):
            at, history = np.uint64(count), histories[np.uint64(index)]
            scratch[query, at], scratch[word, at] = index - first, words[np.uint64(index)]
            scratch[low, at], nodes[np.uint64(index)] = history, NO_NODE
            count += (history >= 0) & (history < len(trie.first_child) - 1)
        for index in range(count):
            history = np.uint32(scratch[low, index])
            start, end = trie.first_child[history], trie.first_child[history + np.uint32(1)]
            is_astray |= (start < 0) | (end < start) | (end > len(trie.word))
            scratch[low, index], scratch[size, index] = min(start, len(trie.word) - 1), end - start
        if is_astray:
            return False
        while count:
            for _ in range(_STEPS_PER_ROUND):
                for index in range(count):
                    half = scratch[size, index] >> 1
                    found = trie.word[np.uint32(scratch[low, index] + half)]
                    scratch[low, index] += half * (found <= scratch[word, index])
                    scratch[size, index] -= half
            searching, count = count, 0
            for index in range(searching):
                own, wanted = scratch[query, index], scratch[word, index]
                node, left = scratch[low, index], scratch[size, index]
                is_found = (left > 0) & (trie.word[np.uint32(node)] == wanted)
                nodes[np.uint64(first + own)] = node if is_found else NO_NODE
                at = np.uint64(count)
                scratch[query, at], scratch[word, at] = own, wanted
                scratch[low, at], scratch[size, at] = node, left
                count += left > 1
    return True


@kernel
def _links_hold(trie: Trie) -> bool:
    for order in range(1, len(trie.order_start) - 1):
        for history in range(trie.order_start[order - 1], trie.order_start[order]):
            for node in range(trie.first_child[history], trie.first_child[history + 1]):
                suffix, word = trie.suffix[node], trie.word[node]
                if not (suffix == ROOT if order == 1 else ROOT < suffix < trie.order_start[order]):
                    return False
                if order > 1 and trie.word[suffix] != word:
                    return False
                if node > trie.first_child[history] and trie.word[node - 1] >= word:
                    return False
    return True


@kernel
def _tally(keys: Int32s, counts: Int32s) -> None:
    for key in keys:
        counts[key] += 1


@kernel
def _sum_runs(values: Array, run_start: Int32s, totals: Array) -> None:
    for run in range(len(totals)):
        for index in range(run_start[run], run_start[run + 1]):
            totals[run] += values[index]
