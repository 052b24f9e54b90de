"""Minimum-Bayes-risk decoding and confusion networks.

After Xu, Povey, Mangu and Zhu (2011), "Minimum Bayes risk decoding and system combination based
on a recursion for edit distance". The hypothesis R has an empty slot before, between and after its
words. ``distance[n, q]`` is the expected edit distance between the paths into state n and the first
q slots. Tracing it back shares each slot among the words that align to it. Each slot then takes its
likeliest word, which cannot raise the expected distance, until none changes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Bytes, Float64s, Int32s, Int64s
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr.lattice.algorithms.posteriors import entry_shares
from lmadapt_asr.lattice.algorithms.search import Weights, best_arcs, best_labels, prune
from lmadapt_asr.lattice.lattice import Lattice

MAX_CELLS = 20_000_000
"""States and distinct words, times slots. A larger lattice is cut in two, or else pruned."""

_MAX_ROUNDS = 100
_FIRST_BEAM = 16.0
_INSERTION = 1 + float(np.float32(1e-5))
"""Slightly dearer than filling an empty slot, or the word would appear in no slot."""
_FILLS, _INSERTS, _SKIPS = range(3)


class Candidate(NamedTuple):
    """A word in a slot, with the mean of the frames where it starts and ends. Label 0 is none."""

    label: int
    posterior: float
    start: float
    end: float


@dataclass(frozen=True)
class ConfusionNetwork:
    slots: list[list[Candidate]]
    """The likeliest of each slot first."""
    words: list[Candidate]
    """The hypothesis."""
    risk: float
    """Its expected word errors."""

    @property
    def labels(self) -> list[int]:
        return [word.label for word in self.words]

    def slot_frames(self) -> Float64s:
        """The mean start and end of each slot. Neighbours that would overlap meet halfway."""
        spans = np.array(
            [np.dot([c.posterior for c in slot], [c[2:] for c in slot]) for slot in self.slots]
        ).reshape(-1, 2)
        overlap = np.maximum(spans[:-1, 1] - spans[1:, 0], 0)
        spans[:-1, 1] -= overlap / 2
        spans[1:, 0] += overlap / 2
        return spans


class _RiskGraph(NamedTuple):
    source: Int32s
    target: Int32s
    word: Int64s
    share: Float64s
    """Of the probability of the paths into its target."""
    frame: Int64s


class _Work(NamedTuple):
    distance: Float64s
    row: Float64s
    move: Bytes


def decode_mbr(
    lattice: Lattice, weights: Weights, *, keep_best_path: bool = False
) -> ConfusionNetwork:
    """The words with the fewest expected errors; or those of the best path, with posteriors."""
    if not lattice.states:
        return ConfusionNetwork([], [], 0.0)
    return _decode(lattice, weights, lattice.state_frames(), keep_best_path, _FIRST_BEAM)


def _decode(
    lattice: Lattice, weights: Weights, frame: Int64s, keep_best_path: bool, beam: float
) -> ConfusionNetwork:
    arcs, best = lattice.arcs, best_labels(lattice, weights)
    labels = np.union1d(arcs.word, [0])
    if (lattice.states + len(labels)) * (2 * len(best) + 2) > MAX_CELLS:
        if not (middle := _middle_of_all_paths(lattice)):
            pruned = prune(lattice, beam, weights) if beam > 0.1 else _best_path(lattice, weights)
            frame = frame[0] + pruned.state_frames()
            return _decode(pruned, weights, frame, keep_best_path, beam / 2)
        halves = [(0, middle), (middle, lattice.states - 1)]
        return _joined(
            [
                _decode(_between(lattice, a, b), weights, frame[a : b + 1], keep_best_path, beam)
                for a, b in halves
            ]
        )
    word = np.searchsorted(labels, arcs.word)
    graph = _RiskGraph(arcs.source, arcs.target, word, entry_shares(lattice, weights), frame)
    choice = np.searchsorted(labels, best)
    for _ in range(_MAX_ROUNDS):
        words = choice[choice != 0]
        choice = np.zeros(2 * len(words) + 1, np.int64)
        choice[1::2] = words
        risk, sums = _align(graph, choice, len(labels))
        posterior, every = sums[0].astype(np.float32), np.arange(len(choice))
        likeliest = posterior.argmax(axis=1)
        if keep_best_path or (posterior[every, likeliest] == posterior[every, choice]).all():
            break
        choice = likeliest
    with np.errstate(invalid="ignore"):
        sums[1:] = np.nan_to_num(sums[1:] / sums[0])

    def candidates(slot: Int64s, word: Int64s) -> list[Candidate]:
        return list(map(Candidate, labels[word].tolist(), *sums[:, slot, word].tolist()))

    slot, word = np.nonzero(posterior)
    order = np.lexsort((-word, -posterior[slot, word], slot))
    slots: list[list[Candidate]] = [[] for _ in choice]
    for index, each in zip(slot.tolist(), candidates(slot, word[order]), strict=True):
        slots[index].append(each)
    return ConfusionNetwork(slots, candidates(every[choice != 0], choice[choice != 0]), risk)


def _align(graph: _RiskGraph, slots: Int64s, words: int) -> tuple[float, Float64s]:
    """The expected distance; and by slot and word, the posterior and its sums of frames."""
    shape, sums = (len(graph.frame), len(slots) + 1), np.zeros((3, len(slots), words))
    work = _Work(np.zeros(shape), np.empty(shape[1]), np.empty(shape[1], np.uint8))
    work.distance[0, 1:] = np.cumsum(slots != 0)
    _forward(graph, slots, work)
    _backward(graph, slots, work, np.zeros(shape), sums)
    return float(work.distance[-1, -1]), sums


def _middle_of_all_paths(lattice: Lattice) -> int:
    """Of the inner states that every path goes through, the most central; 0 if there is none."""
    furthest = np.maximum.accumulate(lattice.arcs.target)[lattice.first_arc()[1:-2] - 1]
    shared = np.flatnonzero(furthest == np.arange(1, lattice.states - 1)) + 1
    return int(shared[np.abs(shared - lattice.states / 2).argmin()]) if len(shared) else 0


def _between(lattice: Lattice, first: int, last: int) -> Lattice:
    arcs = lattice.arcs.select(slice(*np.searchsorted(lattice.arcs.source, [first, last])))
    arcs = arcs._replace(source=arcs.source - first, target=arcs.target - first)
    return Lattice(lattice.key, last - first + 1, arcs, lattice.alignment)


def _best_path(lattice: Lattice, weights: Weights) -> Lattice:
    return lattice.path(best_arcs(lattice, weights), lattice.key)


def _joined(parts: Sequence[ConfusionNetwork]) -> ConfusionNetwork:
    return ConfusionNetwork(
        [slot for part in parts for slot in part.slots],
        [word for part in parts for word in part.words],
        sum(part.risk for part in parts),
    )


@kernel
def _edit_row(graph: _RiskGraph, arc: int, slots: Int64s, work: _Work) -> None:
    """The distances just after `arc`, and the move that gives each."""
    before, word = work.distance[graph.source[arc]], graph.word[arc]
    insertion = _INSERTION if word else 0.0
    work.row[0] = before[0] + insertion
    for slot in range(len(slots)):
        best, move = before[slot] + (word != slots[slot]), _FILLS
        if before[slot + 1] + insertion < best:
            best, move = before[slot + 1] + insertion, _INSERTS
        if work.row[slot] + (slots[slot] != 0) < best:
            best, move = work.row[slot] + (slots[slot] != 0), _SKIPS
        work.row[slot + 1], work.move[slot + 1] = best, move


@kernel
def _forward(graph: _RiskGraph, slots: Int64s, work: _Work) -> None:
    for arc in range(len(graph.source)):
        _edit_row(graph, arc, slots, work)
        after = work.distance[graph.target[arc]]
        for column in range(len(after)):
            after[column] += graph.share[arc] * work.row[column]


@kernel
def _backward(
    graph: _RiskGraph, slots: Int64s, work: _Work, flow: Float64s, sums: Float64s
) -> None:
    """``flow[n, q]`` is the probability that the alignment passes state n after q slots."""
    flow[-1, -1] = 1
    for arc in range(len(graph.source) - 1, -1, -1):
        _edit_row(graph, arc, slots, work)
        source, target, skipping = graph.source[arc], graph.target[arc], 0.0
        for column in range(len(slots), 0, -1):
            mass, skipping = skipping + graph.share[arc] * flow[target, column], 0.0
            if mass == 0 or work.move[column] == _INSERTS:
                flow[source, column] += mass
                continue
            if work.move[column] == _FILLS:
                word, start = graph.word[arc], graph.frame[source]
                flow[source, column - 1] += mass
            else:
                word, start, skipping = 0, graph.frame[target], mass
            sums[0, column - 1, word] += mass
            sums[1, column - 1, word] += mass * start
            sums[2, column - 1, word] += mass * graph.frame[target]
        flow[source, 0] += skipping + graph.share[arc] * flow[target, 0]
    mass = 0.0
    for column in range(len(slots), 0, -1):
        mass += flow[0, column]
        sums[0, column - 1, 0] += mass
        sums[1, column - 1, 0] += mass * graph.frame[0]
        sums[2, column - 1, 0] += mass * graph.frame[0]
