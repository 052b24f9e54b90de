"""Compose lattices with a model: split each state by the model states that reach it.

States are taken in waves, by their greatest distance from the start. All arcs into a wave come from
earlier ones, so one call of the model scores them all, for many lattices at once.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lmadapt_asr.arrays import Array, Bools, Float64s, Int32s, Int64s, offsets_of, ranges
from lmadapt_asr.jit import kernel
from lmadapt_asr.lattice.lattice import Lattice, side_by_side
from lmadapt_asr.lattice.search import Weights
from lmadapt_asr.lm.states import StateTable
from lmadapt_asr.rescoring.label_scorer import LabelScorer


@dataclass(frozen=True)
class Beam:
    """Makes composition approximate: an arrival at a lattice state is dropped if it costs `width`
    more than the best there."""

    width: float
    weights: Weights


class _Arrivals(NamedTuple):
    """Arcs of the result. Their ends are *copies*: pairs of a lattice state and a model state."""

    arc: Int64s
    source: Int64s
    target: Int64s
    graph_cost: Array


def expand(
    lattices: Sequence[Lattice], scorer: LabelScorer, scale: float = 1, beam: Beam | None = None
) -> list[Lattice]:
    """Add `scale` times the model's cost to the graph cost of every path. Alignments are kept."""
    present = [lattice for lattice in lattices if lattice.states]
    expanded = iter(_Expansion(present, scorer, scale, beam).run() if present else [])
    return [next(expanded) if lattice.states else lattice for lattice in lattices]


class _Expansion:
    def __init__(
        self, lattices: list[Lattice], scorer: LabelScorer, scale: float, beam: Beam | None
    ) -> None:
        self.lattices, self.scorer, self.scale, self.beam = lattices, scorer, scale, beam
        self.first_state = offsets_of(np.array([lattice.states for lattice in lattices]))
        self.arcs = side_by_side(lattices, self.first_state)
        self.ends = np.zeros(self.first_state[-1], bool)
        self.ends[self.first_state[1:] - 1] = True
        self.ids = scorer.ids(self.arcs.word, self.ends[self.arcs.target])
        # The copies of one lattice state are made in one wave, so their numbers are consecutive.
        self.first_copy = np.zeros(len(self.ends), np.int64)
        self.copy_count = np.zeros(len(self.ends), np.int64)
        self.first_copy[self.first_state[:-1]] = np.arange(len(lattices))
        self.copy_count[self.first_state[:-1]] = 1
        self.copies = len(lattices)
        self.model_state = np.full(self.copies, scorer.model.start_state(), np.int64)
        self.best_cost = np.zeros(self.copies)
        self.arc_cost = beam.weights.costs(self.arcs) if beam else np.zeros(0)

    def run(self) -> list[Lattice]:
        wave = np.zeros(len(self.ends), np.int64)
        _longest_distances(self.arcs.source, self.arcs.target, wave)
        order = np.argsort(wave[self.arcs.target] * len(wave) + self.arcs.target, kind="stable")
        bounds = offsets_of(np.bincount(wave[self.arcs.target]))[1:]
        waves = [self._enter(order[start:end]) for start, end in pairwise(bounds)]
        return self._split(_Arrivals._make(map(np.concatenate, zip(*waves, strict=True))))

    def _enter(self, arcs: Int64s) -> _Arrivals:
        """Follow `arcs`, which are sorted by target, from every copy of their sources."""
        sources = self.arcs.source[arcs]
        arc = np.repeat(arcs, self.copy_count[sources])
        source = ranges(self.first_copy[sources], self.copy_count[sources])
        logp, following = self.scorer.score(self.model_state[source], self.ids[arc])
        added, state = -self.scale * logp, self.arcs.target[arc]
        following[self.ends[state]] = 0
        if self.beam:
            cost = self.best_cost[source] + self.arc_cost[arc] + added
            keep = _within_beam(cost, state, self.beam.width)
            arc, source, following = arc[keep], source[keep], following[keep]
            added, state, cost = added[keep], state[keep], cost[keep]
        table = StateTable(2)
        target = self.copies + table.intern(np.column_stack([state, following]))
        self._add_copies(table.rows(np.arange(len(table))))
        if self.beam:
            np.minimum.at(self.best_cost, target, cost)
        return _Arrivals(arc, source, target, self.arcs.graph_cost[arc] + added)

    def _add_copies(self, pairs: Int64s) -> None:
        """`pairs` holds a lattice state and a model state a row, sorted by the first."""
        starts = _run_starts(pairs[:, 0])
        self.first_copy[pairs[starts, 0]] = self.copies + starts
        self.copy_count[pairs[starts, 0]] = np.diff(starts, append=len(pairs))
        new = slice(self.copies, self.copies + len(pairs))
        if new.stop > len(self.model_state):
            self.model_state = np.resize(self.model_state, 2 * new.stop)
            self.best_cost = np.resize(self.best_cost, 2 * new.stop)
        self.model_state[new], self.best_cost[new], self.copies = pairs[:, 1], np.inf, new.stop

    def _split(self, arrivals: _Arrivals) -> list[Lattice]:
        """Number the copies in the order of their states, which parts the lattices again."""
        number = np.empty(self.copies, np.int32)
        number[ranges(self.first_copy, self.copy_count)] = np.arange(self.copies)
        source = number[arrivals.source]
        order = np.argsort(source * np.int64(self.arcs.size) + arrivals.arc)
        arcs = self.arcs.select(arrivals.arc[order])._replace(
            source=source[order],
            target=number[arrivals.target[order]],
            graph_cost=arrivals.graph_cost[order].astype(np.float32),
        )
        first_state = offsets_of(self.copy_count)[self.first_state].astype(np.int32)
        first_arc = np.searchsorted(arcs.source, first_state)
        results = []
        for index, lattice in enumerate(self.lattices):
            first, last = first_state[index : index + 2]
            own = arcs.select(slice(*first_arc[index : index + 2]))
            own = own._replace(source=own.source - first, target=own.target - first)
            result = Lattice(lattice.key, int(last - first), own, lattice.alignment)
            results.append(result.with_arcs(np.ones(own.size, bool)) if self.beam else result)
        return results


def _run_starts(values: Array) -> Int64s:
    return np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1]]))


def _within_beam(cost: Float64s, state: Int32s, width: float) -> Bools:
    starts = _run_starts(state)
    best = np.repeat(np.minimum.reduceat(cost, starts), np.diff(starts, append=len(cost)))
    return cost <= best + width


@kernel
def _longest_distances(source: Int32s, target: Int32s, distance: Int64s) -> None:
    for arc in range(len(source)):
        distance[target[arc]] = max(distance[target[arc]], distance[source[arc]] + 1)
