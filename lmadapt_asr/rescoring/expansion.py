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

from lmadapt_asr._internal.arrays import (
    Array,
    Bools,
    Float32s,
    Float64s,
    Int32s,
    Int64s,
    offsets_of,
    ranges,
)
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lattice.algorithms.search import Weights
from lmadapt_asr.lattice.lattice import Arcs, Lattice, side_by_side
from lmadapt_asr.lm.states import StateTable
from lmadapt_asr.rescoring.label_scorer import LabelScorer

MAX_STATES = 1_000_000
MAX_ARCS = 10_000_000
"""What one lattice may grow to. Beyond it, expansion refuses rather than fill the memory."""


class TooLargeError(LmadaptError):
    """A lattice would outgrow the limits."""


@dataclass(frozen=True)
class Beam:
    """Makes composition approximate. Costs are compared under `weights`.

    An arrival at a lattice state is dropped if it costs `width` more than the best there. Of the
    histories left, the best `copies` keep a state of their own. The others go on as if they were
    the best, so their paths stay in the lattice, but none of them becomes its best path.
    """

    width: float
    weights: Weights
    copies: int | None = None

    def __post_init__(self) -> None:
        if self.copies is not None and self.copies < 1:
            raise LmadaptError(f"--copies must be 1 or more, not {self.copies}.")


class _Arrivals(NamedTuple):
    """Arcs of the result. Their ends are *copies*: pairs of a lattice state and a model state."""

    arc: Int32s
    source: Int32s
    target: Int32s
    graph_cost: Float32s


def expand(
    lattices: Sequence[Lattice], scorer: LabelScorer, scale: float = 1, beam: Beam | None = None
) -> list[Lattice]:
    """Add `scale` times the model's cost to the graph cost of every path. Alignments are kept."""
    present = [lattice for lattice in lattices if lattice.states]
    try:
        expanded = iter(_Expansion(present, scorer, scale, beam).run() if present else [])
    except TooLargeError:
        if len(present) == 1:
            raise
        # The limits hold for each lattice, whatever it is batched with.
        expanded = (expand([lattice], scorer, scale, beam)[0] for lattice in present)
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
        self.copies, self.arrivals = len(lattices), 0
        self.model_state = np.full(self.copies, scorer.model.start_state(), np.int64)
        self.best_cost = np.zeros(self.copies)
        self.arc_cost = beam.weights.costs(self.arcs) if beam else np.zeros(0)

    def run(self) -> list[Lattice]:
        wave = np.zeros(len(self.ends), np.int64)
        _longest_distances(self.arcs.source, self.arcs.target, wave)
        order = np.argsort(wave[self.arcs.target] * len(wave) + self.arcs.target, kind="stable")
        bounds = offsets_of(np.bincount(wave[self.arcs.target]))[1:]
        waves = (self._enter(order[start:end]) for start, end in pairwise(bounds))
        return self._split(_Arrivals._make(map(np.concatenate, zip(*waves, strict=True))))

    def _enter(self, arcs: Int64s) -> _Arrivals:
        """Follow `arcs`, which are sorted by target, from every copy of their sources."""
        sources = self.arcs.source[arcs]
        copy_count = self.copy_count[sources]
        self._check_size(int(copy_count.sum()))
        arc, source = np.repeat(arcs, copy_count), ranges(self.first_copy[sources], copy_count)
        logp, following = self.scorer.score(self.model_state[source], self.ids[arc])
        added, state = -self.scale * logp, self.arcs.target[arc]
        following[self.ends[state]] = 0
        if self.beam:
            cost = self.best_cost[source] + self.arc_cost[arc] + added
            keep = _within_beam(cost, state, self.beam.width)
            arc, source, following = arc[keep], source[keep], following[keep]
            added, state, cost = added[keep], state[keep], cost[keep]
        table = StateTable(2)
        copy = table.intern(np.column_stack([state, following]))
        pairs = table.rows(np.arange(len(table)))
        if self.beam and self.beam.copies:
            copy, pairs = _capped(copy, pairs, cost, self.beam.copies)
        target = self.copies + copy
        self._add_copies(pairs)
        if self.beam:
            np.minimum.at(self.best_cost, target, cost)
        self.arrivals += len(arc)
        numbers = (each.astype(np.int32) for each in (arc, source, target))
        return _Arrivals._make([*numbers, (self.arcs.graph_cost[arc] + added).astype(np.float32)])

    def _check_size(self, coming: int) -> None:
        """A lattice that was large to begin with may still double."""
        states, arcs = max(MAX_STATES, 2 * len(self.ends)), max(MAX_ARCS, 2 * self.arcs.size)
        if self.copies > states or self.arrivals + coming > arcs:
            raise TooLargeError(
                f"The lattice {self.lattices[0].key} would grow beyond {states:,} states or "
                f"{arcs:,} arcs with this model. Keep fewer histories at each state, as with "
                "--copies 8, or prune the lattices first."
            )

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
        arcs = Arcs.empty(len(arrivals.arc))
        runs = _run_starts(arrivals.arc)
        cursor = offsets_of(np.bincount(number[arrivals.source], minlength=self.copies))
        _lay_out(arrivals, runs[np.argsort(arrivals.arc[runs])], self.arcs, number, cursor, arcs)
        first_state = offsets_of(self.copy_count)[self.first_state].astype(np.int32)
        first_arc = np.searchsorted(arcs.source, first_state)
        results = []
        for index, lattice in enumerate(self.lattices):
            first, last = first_state[index : index + 2]
            own = arcs.select(slice(*first_arc[index : index + 2]))
            own.source[:] -= first
            own.target[:] -= first
            result = Lattice(lattice.key, int(last - first), own, lattice.alignment)
            results.append(result.with_arcs(np.ones(own.size, bool)) if self.beam else result)
        return results


def _run_starts(values: Array) -> Int64s:
    return np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1]]))


def _within_beam(cost: Float64s, state: Int32s, width: float) -> Bools:
    starts = _run_starts(state)
    best = np.repeat(np.minimum.reduceat(cost, starts), np.diff(starts, append=len(cost)))
    return cost <= best + width


def _capped(copy: Int64s, pairs: Int64s, cost: Float64s, limit: int) -> tuple[Int64s, Int64s]:
    """Keep the `limit` cheapest `pairs` of each state. Arrivals at the others go to its best."""
    best = np.full(len(pairs), np.inf)
    np.minimum.at(best, copy, cost)
    order, starts = np.lexsort((best, pairs[:, 0])), _run_starts(pairs[:, 0])
    first = np.repeat(starts, np.diff(starts, append=len(pairs)))
    kept = np.arange(len(pairs)) - first < limit
    place, number = np.cumsum(kept) - 1, np.empty(len(pairs), np.int64)
    number[order] = np.where(kept, place, place[first])
    return number[copy], pairs[order[kept]]


@kernel
def _longest_distances(source: Int32s, target: Int32s, distance: Int64s) -> None:
    for arc in range(len(source)):
        distance[target[arc]] = max(distance[target[arc]], distance[source[arc]] + 1)


@kernel
def _lay_out(
    arrivals: _Arrivals, runs: Int64s, arcs: Arcs, number: Int32s, cursor: Int64s, out: Arcs
) -> None:
    """Write the arrivals by source, and those of one source in the order of `arcs`.

    `runs` says where the arrivals by each arc start, and `cursor` where each source's go next.
    """
    for start in runs:
        arc = arrivals.arc[start]
        for index in range(start, len(arrivals.arc)):
            if arrivals.arc[index] != arc:
                break
            source = number[arrivals.source[index]]
            at = cursor[source]
            cursor[source] += 1
            out.source[at], out.target[at] = source, number[arrivals.target[index]]
            out.word[at], out.graph_cost[at] = arcs.word[arc], arrivals.graph_cost[index]
            out.acoustic_cost[at] = arcs.acoustic_cost[arc]
            out.alignment_start[at], out.frames[at] = arcs.alignment_start[arc], arcs.frames[arc]
