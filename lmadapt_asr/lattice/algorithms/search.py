"""Best paths and pruning."""

from __future__ import annotations

import heapq
from dataclasses import dataclass

import numpy as np

from lmadapt_asr._internal.arrays import Float64s, Int32s, Int64s
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lattice.lattice import Arcs, Lattice


@dataclass(frozen=True)
class Weights:
    """As in Kaldi, a path costs ``graph + acoustic / lm_weight + penalty * words``.

    Attributes:
        lm_weight: The weight of the language model. It is above zero.
        penalty: The cost of each word. Below zero it is a reward.

    Example:
        >>> Weights(lm_weight=12)
        Weights(lm_weight=12, penalty=0.0)
    """

    lm_weight: float = 10.0
    penalty: float = 0.0

    def __post_init__(self) -> None:
        if not (0 < self.lm_weight < np.inf and np.isfinite(self.penalty)):
            raise LmadaptError("The LM weight must be above zero, and the penalty a number.")

    def costs(self, arcs: Arcs) -> Float64s:
        """The cost of each arc, rounded as Kaldi's lattice-scale and lattice-add-penalty do."""
        graph = arcs.graph_cost + np.float32(self.penalty) * (arcs.word != 0)
        acoustic = arcs.acoustic_cost * np.float32(1 / self.lm_weight)
        return np.add(graph, acoustic, dtype=np.float64)


def best_arcs(lattice: Lattice, weights: Weights) -> Int64s:
    """The arcs of the best path, in order; none for an empty lattice."""
    if not lattice.states:
        return np.zeros(0, np.int64)
    path, entry = np.empty(lattice.states, np.int64), np.zeros(lattice.states, np.int64)
    arcs, forward = lattice.arcs, np.empty(lattice.states)
    _forward(arcs.source, arcs.target, weights.costs(arcs), forward, entry)
    return path[_trace_back(arcs.source, entry, path) :]


def best_labels(lattice: Lattice, weights: Weights) -> Int32s:
    """The word labels of the best path."""
    labels = lattice.arcs.word[best_arcs(lattice, weights)]
    return labels[labels != 0]


def prune(lattice: Lattice, beam: float | None, weights: Weights) -> Lattice:
    """Keep the arcs on paths that cost at most `beam` more than the best; all, with no beam."""
    if beam is None or not lattice.states:
        return lattice
    if not beam >= 0:
        raise LmadaptError("The beam must be zero or more.")
    arcs, cost, forward = lattice.arcs, weights.costs(lattice.arcs), np.empty(lattice.states)
    _forward(arcs.source, arcs.target, cost, forward, np.empty(lattice.states, np.int64))
    through = forward[arcs.source] + cost + costs_to_end(lattice, cost)[arcs.target]
    return lattice.with_arcs(through <= forward[-1] + beam + 1e-6)


def nbest_arcs(lattice: Lattice, count: int, weights: Weights) -> list[Int64s]:
    """The best path of each of the `count` best word sequences, best first.

    This is A* with the exact cost to the end, so it visits little beyond the paths that it returns.
    """
    if not lattice.states:
        return []
    arcs, cost, first_arc = lattice.arcs, weights.costs(lattice.arcs), lattice.first_arc()
    to_end = costs_to_end(lattice, cost)
    detour = cost + to_end[arcs.target] - to_end[arcs.source]
    paths: list[Int64s] = []
    visited = set()
    # Longer paths first among equals, or a lattice full of ties would be searched breadth first.
    queue: list[tuple[float, int, int, tuple[int, ...], tuple[int, ...]]] = [(0.0, 0, 0, (), ())]
    while queue and len(paths) < count:
        excess, depth, state, words, path = heapq.heappop(queue)
        if (state, words) in visited:
            continue
        visited.add((state, words))
        if state == lattice.states - 1:
            paths.append(np.array(path))
        for arc in range(first_arc[state], first_arc[state + 1]):
            longer = (*words, int(arcs.word[arc])) if arcs.word[arc] else words
            entry = (excess + detour[arc], depth - 1, int(arcs.target[arc]), longer, (*path, arc))
            heapq.heappush(queue, entry)
    return paths


def costs_to_end(lattice: Lattice, cost: Float64s) -> Float64s:
    """The least `cost` from each state to the last."""
    backward = np.full(lattice.states, np.inf)
    backward[-1] = 0
    _backward(lattice.arcs.source, lattice.arcs.target, cost, backward)
    return backward


@kernel
def _forward(
    source: Int32s, target: Int32s, cost: Float64s, forward: Float64s, entry: Int64s
) -> None:
    """The least cost of reaching each state, and the arc by which it is reached."""
    for state in range(len(forward)):
        forward[state], entry[state] = 0.0, -1
    for arc in range(len(cost)):
        reached = forward[source[arc]] + cost[arc]
        if entry[target[arc]] < 0 or reached < forward[target[arc]]:
            forward[target[arc]], entry[target[arc]] = reached, arc


@kernel
def _backward(source: Int32s, target: Int32s, cost: Float64s, backward: Float64s) -> None:
    for arc in range(len(cost) - 1, -1, -1):
        backward[source[arc]] = min(backward[source[arc]], cost[arc] + backward[target[arc]])


@kernel
def _trace_back(source: Int32s, entry: Int64s, path: Int64s) -> int:
    """Fill the end of `path`, and return where it starts."""
    at, state = len(path), len(entry) - 1
    while entry[state] >= 0:
        at -= 1
        path[at] = entry[state]
        state = source[entry[state]]
    return at
