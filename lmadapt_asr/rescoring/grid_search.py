"""The best paths of a lattice at many weights, in one call of a kernel."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Float32s, Float64s, Int32s, Int64s
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr.lattice.algorithms.search import Weights
from lmadapt_asr.lattice.lattice import Lattice


class _GridArcs(NamedTuple):
    source: Int32s
    target: Int32s
    word: Int32s
    graph_cost: Float32s
    acoustic_cost: Float32s


class _GridPaths(NamedTuple):
    """Distinct path `p` is ``labels[p, : length[p]]``, last word first."""

    labels: Int32s
    length: Int64s
    of_weights: Int64s


class GridSearch:
    """Gives what `best_labels` gives at each of `grid`. Most weights agree with some other."""

    def __init__(self, grid: Sequence[Weights]) -> None:
        self._scales = np.array([1 / weights.lm_weight for weights in grid], np.float32)
        self._penalties = np.array([weights.penalty for weights in grid], np.float32)

    def best_labels(self, lattice: Lattice) -> tuple[list[Int32s], list[int]]:
        """The distinct label sequences, and which of them is best at each pair of weights."""
        size, states = len(self._scales), lattice.states
        if not states:
            return [np.zeros(0, np.int32)], [0] * size
        arcs = _GridArcs(*(getattr(lattice.arcs, name) for name in _GridArcs._fields))
        paths = _GridPaths(
            np.empty((size, states), "i4"), np.empty(size, "i8"), np.empty(size, "i8")
        )
        forward, entry = np.empty(states), np.empty(states, np.int64)
        count = _search(arcs, self._scales, self._penalties, forward, entry, paths)
        distinct = [paths.labels[path, : paths.length[path]][::-1] for path in range(count)]
        return distinct, paths.of_weights.tolist()


@kernel
def _search(
    arcs: _GridArcs,
    scales: Float32s,
    penalties: Float32s,
    forward: Float64s,
    entry: Int64s,
    paths: _GridPaths,
) -> int:
    count = 0
    for index in range(len(scales)):
        for state in range(len(forward)):
            forward[state], entry[state] = 0.0, -1
        for arc in range(len(arcs.word)):
            # Rounded as in `Weights.costs`.
            graph = arcs.graph_cost[arc] + penalties[index] * np.float32(arcs.word[arc] != 0)
            cost = np.float64(graph) + np.float64(arcs.acoustic_cost[arc] * scales[index])
            reached, target = forward[arcs.source[arc]] + cost, arcs.target[arc]
            if entry[target] < 0 or reached < forward[target]:
                forward[target], entry[target] = reached, arc
        length, arc = 0, entry[-1]
        while arc >= 0:
            paths.labels[count, length] = arcs.word[arc]
            length += arcs.word[arc] != 0
            arc = entry[arcs.source[arc]]
        paths.length[count] = length
        paths.of_weights[index] = _first_equal(paths, count)
        count += paths.of_weights[index] == count
    return count


@kernel
def _first_equal(paths: _GridPaths, path: int) -> int:
    for other in range(path):
        at = paths.length[path] if paths.length[other] == paths.length[path] else -1
        while at > 0 and paths.labels[other, at - 1] == paths.labels[path, at - 1]:
            at -= 1
        if at == 0:
            return other
    return path
