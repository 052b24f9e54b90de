"""The path of a lattice that is closest to the reference: the limit of any rescoring."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from lmadapt_asr._internal.arrays import Int32s, Int64s
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lattice.lattice import Lattice
from lmadapt_asr.text.symbols import SymbolTable

MAX_CELLS = 500_000_000
"""States times reference words."""


def closest_words(
    lattice: Lattice,
    symbols: SymbolTable,
    reference: Sequence[str],
    spelling: Callable[[str], str] = str,
) -> list[str]:
    """The words of a path at the least edit distance, compared after `spelling`."""
    if not lattice.states:
        return []
    if lattice.states * (len(reference) + 1) > MAX_CELLS:
        raise LmadaptError(
            f"The lattice {lattice.key} is too large for an oracle. Prune it with --beam."
        )
    arcs, id_of = lattice.arcs, dict[str, int]()
    truth = np.array([id_of.setdefault(spelling(x), len(id_of) + 1) for x in reference], np.int32)
    labels = np.union1d(arcs.word, [0])
    ids = [0, *(id_of.get(spelling(word), -1) for word in symbols.words(labels[1:]))]
    word = np.array(ids, np.int32)[np.searchsorted(labels, arcs.word)]
    distance = np.full((lattice.states, len(truth) + 1), np.iinfo(np.int32).max, np.int32)
    distance[-1] = np.arange(len(truth), -1, -1)
    _distances_to_end(arcs.source, arcs.target, word, truth, distance)
    path = np.empty(lattice.states, np.int64)
    length = _follow(lattice.first_arc(), arcs.target, word, truth, distance, path)
    found = arcs.word[path[:length]]
    return symbols.words(found[found != 0])


@kernel
def _distances_to_end(
    source: Int32s, target: Int32s, word: Int32s, truth: Int32s, distance: Int32s
) -> None:
    """``distance[s, i]``: the fewest errors of a path from state s against ``truth[i:]``."""
    for arc in range(len(source) - 1, -1, -1):
        here, onward, inserted = distance[source[arc]], distance[target[arc]], word[arc] != 0
        here[-1] = min(here[-1], onward[-1] + inserted)
        for at in range(len(truth) - 1, -1, -1):
            paired = onward[at + 1] + (word[arc] != truth[at])
            here[at] = min(here[at], onward[at] + inserted, paired, here[at + 1] + 1)


@kernel
def _follow(
    first_arc: Int64s, target: Int32s, word: Int32s, truth: Int32s, distance: Int32s, path: Int64s
) -> int:
    """Fill `path` with arcs that keep to the least distance. Returns how many."""
    state = at = length = 0
    while state < len(distance) - 1:
        for arc in range(first_arc[state], first_arc[state + 1]):
            onward, left = distance[target[arc]], distance[state, at]
            paired = at < len(truth) and onward[at + 1] + (word[arc] != truth[at]) == left
            if paired or onward[at] + (word[arc] != 0) == left:
                path[length] = arc
                state, at, length = target[arc], at + paired, length + 1
                break
        else:
            at += 1
    return length
