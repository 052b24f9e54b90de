"""Score many words at once in a packed back-off model.

A *step* looks a word up after one state, and leads on to the step after the shorter state. Lattices
ask for the same steps again and again, above all of classes, so each is taken once. A step mostly
waits for memory, so a group of them advance in turn, and their waits overlap.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Bools, Float32s, Float64s, Int32s, Int64s
from lmadapt_asr._internal.jit import inlined, kernel
from lmadapt_asr.lm.formats.packed.packing import (
    FIRST_CHILD,
    NO_LINKS,
    SHORTER,
    PackedArrays,
    links_row,
    word_at,
)
from lmadapt_asr.lm.ngram.trie import NO_NODE, ROOT
from lmadapt_asr.lm.states import mix_hash

_QUERIES, _GROUP = 16_384, 64
"""So many queries share their steps, and so many steps are taken together."""
_ROW, _LOW, _SIZE = range(3)
_ASTRAY = -1


class _Steps(NamedTuple):
    state: Int32s
    word: Int32s
    is_listed: Bools
    weight: Float32s
    """The log probability of the n-gram if it is listed, and else the back-off weight."""
    target: Int32s
    """The state after the word; `NO_NODE` if a shorter n-gram decides that."""
    shorter: Int32s
    """The step that does."""
    by_hash: Int32s
    """The latest step with each hash code. Its size is a power of two."""
    group: Int64s
    """For each step being taken: its row of links, and the nodes yet to search."""


def score_packed(packed: PackedArrays, states: Int64s, words: Int32s) -> tuple[Float64s, Int64s]:
    """As `LanguageModel.score`. Raises LookupError at what is no state or word, or at damage."""
    logp, following = np.empty(len(words)), np.empty(len(words), np.int64)
    queries = min(len(words), _QUERIES)
    most = queries * (len(packed.order_start) - 2)
    state, word, target, shorter = np.empty((4, most), np.int32)
    by_hash = np.zeros(2 << queries.bit_length(), np.int32)
    results = np.empty(most, bool), np.empty(most, np.float32), target, shorter
    steps = _Steps(state, word, *results, by_hash, np.empty((3, _GROUP), np.int64))
    for first in range(0, len(words), _QUERIES):
        part = slice(first, first + _QUERIES)
        if not _score(packed, states[part], words[part], steps, logp[part], following[part]):
            raise LookupError
    return logp, following


@kernel
def _score(
    packed: PackedArrays,
    states: Int64s,
    words: Int32s,
    steps: _Steps,
    logp: Float64s,
    following: Int64s,
) -> bool:
    count, taken, starts = 0, 0, packed.order_start
    for query in range(len(words)):
        if not (0 <= states[query] < starts[-2] and 0 <= words[query] < starts[2] - 1):
            return False
        following[query], count = _step_for(steps, count, states[query], words[query])
    while taken < count:
        group = min(count - taken, _GROUP)
        if not _search(packed, steps, taken, group):
            return False
        count = _conclude(packed, steps, taken, group, count)
        if count == _ASTRAY:
            return False
        taken += group
    for query in range(len(words)):
        step, total = following[query], 0.0
        while not steps.is_listed[step]:
            total, step = total + steps.weight[step], steps.shorter[step]
        logp[query] = total + steps.weight[step]
        while steps.target[step] == NO_NODE:
            step = steps.shorter[step]
        following[query] = steps.target[step]
    return True


@inlined
def _step_for(steps: _Steps, count: int, state: int, word: int) -> tuple[int, int]:
    """The number of this step, which is added if it is new; and the count of steps then."""
    slot = np.uint64(mix_hash(state << 24, word) & len(steps.by_hash) - 1)
    known = steps.by_hash[slot]
    if known < count and steps.state[known] == state and steps.word[known] == word:
        return known, count
    steps.state[count], steps.word[count], steps.by_hash[slot] = state, word, count
    return count, count + 1


@kernel
def _search(packed: PackedArrays, steps: _Steps, first: int, group: int) -> bool:
    """Narrow each step down to the one node that may be its n-gram, or to none."""
    row, low, size = steps.group[_ROW], steps.group[_LOW], steps.group[_SIZE]
    word, longest = steps.word[first:], 0
    for own in range(group):
        row[own] = links_row(packed, steps.state[first + own])
        if row[own] == NO_LINKS:
            return False
    for own in range(group):
        start, end = packed.links[row[own], FIRST_CHILD], packed.links[row[own] + 1, FIRST_CHILD]
        if not 0 <= start <= end <= len(packed.logp):
            return False
        low[own], size[own] = start, end - start
        if steps.state[first + own] == ROOT:
            low[own], size[own] = 1 + word[own], 1
        longest = max(longest, size[own])
    while longest > 1:
        longest -= longest >> 1
        for own in range(group):
            if size[own] > 1:
                half = size[own] >> 1
                low[own] += half * (word_at(packed, low[own] + half) <= word[own])
                size[own] -= half
    return True


@kernel
def _conclude(packed: PackedArrays, steps: _Steps, first: int, group: int, count: int) -> int:
    """Note what `_search` found, and add the steps that follow. Returns the count, or `_ASTRAY`."""
    row, node, size = steps.group[_ROW], steps.group[_LOW], steps.group[_SIZE]
    for own in range(group):
        step = first + own
        is_listed = size[own] > 0 and word_at(packed, node[own]) == steps.word[step]
        steps.is_listed[step] = is_listed
        steps.weight[step] = packed.logp[node[own]] if is_listed else packed.backoff[row[own]]
        is_state = is_listed and links_row(packed, node[own]) != NO_LINKS
        steps.target[step] = node[own] if is_state else NO_NODE
    for own in range(group):
        step, shorter = first + own, packed.links[row[own], SHORTER]
        if steps.target[step] != NO_NODE:
            continue
        if steps.state[step] == ROOT and steps.is_listed[step]:
            steps.target[step] = ROOT
        elif ROOT <= shorter < steps.state[step] and count < len(steps.state):
            steps.shorter[step], count = _step_for(steps, count, shorter, steps.word[step])
        else:
            return _ASTRAY
    return count
