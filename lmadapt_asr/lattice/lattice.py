"""A word lattice as arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Bools, Float32s, Int32s, Int64s, offsets_of, ranges
from lmadapt_asr._internal.jit import kernel

FRAME_SECONDS = 0.01
MAX_STATES = 100_000_000

_UNSEEN, _OPEN, _DEAD, _ALIVE = range(4)


class Arcs(NamedTuple):
    """One entry for each arc. Costs are negative natural logs; word 0 is no word."""

    source: Int32s
    target: Int32s
    word: Int32s
    graph_cost: Float32s
    acoustic_cost: Float32s
    alignment_start: Int32s
    """Where the arc's frames start in `Lattice.alignment`. Arcs may share a stretch."""
    frames: Int32s

    @classmethod
    def empty(cls, size: int = 0) -> Arcs:
        """`size` arcs, all zeros."""
        kinds = (np.float32 if name.endswith("cost") else np.int32 for name in cls._fields)
        return cls._make(np.zeros(size, kind) for kind in kinds)

    @classmethod
    def join(cls, parts: Sequence[Arcs]) -> Arcs:
        return cls._make(np.concatenate(columns) for columns in zip(*parts, strict=True))

    def select(self, rows: Array | slice) -> Arcs:
        return Arcs._make(column[rows] for column in self)

    @property
    def size(self) -> int:
        return len(self.source)


@dataclass(frozen=True, eq=False)
class Lattice:
    """The hypotheses for one utterance: every path from state 0 to the last state.

    Arcs are sorted by source and lead to higher states, and each lies on some path. The arcs into
    the last state bear no word: they are what OpenFst calls final weights. A lattice with no arcs
    stands for an utterance that could not be decoded.
    """

    key: str
    states: int
    arcs: Arcs
    alignment: Int32s
    """Transition ids, one for each frame. Where only times are known, they are all 1."""

    @classmethod
    def empty(cls, key: str) -> Lattice:
        return cls(key, 0, Arcs.empty(), np.zeros(0, np.int32))

    @classmethod
    def from_arcs(cls, key: str, start: int, final: int, arcs: Arcs, alignment: Int32s) -> Lattice:
        """Sort `arcs` and drop the useless ones. Raises ValueError if they are no lattice."""
        if np.isnan(arcs.graph_cost).any() or np.isnan(arcs.acoustic_cost).any():
            raise ValueError("a cost is not a number")
        if min(arcs.graph_cost.min(initial=0), arcs.acoustic_cost.min(initial=0)) == -np.inf:
            raise ValueError("a cost is minus infinity")
        arcs = arcs.select((arcs.graph_cost < np.inf) & (arcs.acoustic_cost < np.inf))
        if not arcs.size or start < 0:
            return cls.empty(key)
        ends = np.concatenate([arcs.source, arcs.target, [start]])
        if ends.min() < 0 or ends.max() > final or arcs.word.min() < 0:
            raise ValueError("an arc has a state or word that does not exist")
        if final > 2 * len(ends):  # Sparse numbers must not decide how much is allocated.
            used, dense = np.unique(np.append(ends, final), return_inverse=True)
            source, target = dense[: 2 * arcs.size].astype(np.int32).reshape(2, -1)
            arcs, start, final = (
                arcs._replace(source=source, target=target),
                dense[-2],
                len(used) - 1,
            )
        arcs = _sorted_by_source(arcs, final)
        number = _topological_numbers(arcs, int(start), final)
        source, target = number[arcs.source], number[arcs.target]
        arcs = arcs._replace(source=source, target=target).select((source >= 0) & (target >= 0))
        if not arcs.size:
            return cls.empty(key)
        final = int(number[final])
        return cls(key, final + 1, _sorted_by_source(arcs, final), alignment)

    def with_arcs(self, keep: Bools) -> Lattice:
        """The paths that use only the arcs to `keep`."""
        return self.from_arcs(self.key, 0, self.states - 1, self.arcs.select(keep), self.alignment)

    def with_graph_costs(self, graph_cost: Array) -> Lattice:
        return replace(self, arcs=self.arcs._replace(graph_cost=graph_cost.astype(np.float32)))

    def without_words(self, labels: Sequence[int]) -> Lattice:
        """The same paths, with no word where they had one of `labels`."""
        word = np.where(np.isin(self.arcs.word, labels), np.int32(0), self.arcs.word)
        return replace(self, arcs=self.arcs._replace(word=word))

    def path(self, arcs: Array, key: str) -> Lattice:
        """The lattice of one path, given by its arcs."""
        states = np.arange(len(arcs) + 1, dtype=np.int32)
        chain = self.arcs.select(arcs)._replace(source=states[:-1], target=states[1:])
        return Lattice(key, len(states), chain, self.alignment)

    def first_arc(self) -> Int64s:
        """The arcs out of state `s` are ``first_arc[s]`` up to ``first_arc[s + 1]``."""
        return offsets_of(np.bincount(self.arcs.source, minlength=self.states))

    def alignment_of(self, arcs: Array) -> Int32s:
        """The transition ids of these arcs, end to end."""
        return self.alignment[ranges(self.arcs.alignment_start[arcs], self.arcs.frames[arcs])]

    def state_frames(self) -> Int64s:
        """How many frames lie before each state."""
        frames = np.zeros(self.states, np.int64)
        _add_up_frames(self.arcs, frames)
        return frames


def side_by_side(lattices: Sequence[Lattice], first_state: Array) -> Arcs:
    """The arcs of all `lattices`, the states of each numbered from its `first_state`."""
    arcs = Arcs.join([lattice.arcs for lattice in lattices])
    sizes = [lattice.arcs.size for lattice in lattices]
    shift = np.repeat(first_state[: len(lattices)], sizes).astype(np.int32)
    return arcs._replace(source=arcs.source + shift, target=arcs.target + shift)


def concatenate(key: str, lattices: Sequence[Lattice]) -> Lattice:
    """The paths that go through each of `lattices`, none of them empty, in turn."""
    first_state = offsets_of(np.array([lattice.states - 1 for lattice in lattices]))
    arcs = side_by_side(lattices, first_state)
    first_frame = offsets_of(np.array([len(lattice.alignment) for lattice in lattices]))[:-1]
    arcs.alignment_start[:] += np.repeat(first_frame, [lattice.arcs.size for lattice in lattices])
    alignment = np.concatenate([lattice.alignment for lattice in lattices])
    return Lattice(key, int(first_state[-1]) + 1, arcs, alignment)


def _sorted_by_source(arcs: Arcs, final: int) -> Arcs:
    """A state's final weight goes after its arcs, wherever the file had it."""
    keys = 2 * arcs.source + (arcs.target == final)
    return arcs if (keys[1:] >= keys[:-1]).all() else arcs.select(np.argsort(keys, kind="stable"))


def _topological_numbers(arcs: Arcs, start: int, final: int) -> Int32s:
    """A new number for each state on a path, -1 for the rest.

    States that are already in order keep it. Otherwise the order is that of OpenFst's TopSort, so
    that tied paths fall as they do in Kaldi.
    """
    first_arc = offsets_of(np.bincount(arcs.source, minlength=final + 1))
    status, finished = np.zeros(final + 1, np.uint8), np.empty(final + 1, np.int32)
    stack, cursor = np.empty(final + 1, np.int32), first_arc.copy()
    alive = _search_depth_first(arcs.target, first_arc, start, cursor, stack, status, finished)
    if alive < 0:
        raise ValueError("it has a cycle")
    in_order = (arcs.source < arcs.target).all()
    order = np.flatnonzero(status == _ALIVE) if in_order else finished[:alive][::-1]
    number = np.full(final + 1, -1, np.int32)
    number[order] = np.arange(alive)
    return number


@kernel
def _search_depth_first(
    target: Int32s,
    first_arc: Int64s,
    start: int,
    cursor: Int64s,
    stack: Int32s,
    status: Array,
    finished: Int32s,
) -> int:
    """List in `finished` the states that lead to the last one. Returns how many; -1 on a cycle."""
    stack[0], status[start] = start, _OPEN
    depth = alive = 0
    while depth >= 0:
        state = stack[depth]
        if cursor[state] < first_arc[state + 1]:
            following = target[cursor[state]]
            cursor[state] += 1
            if status[following] == _OPEN:
                return -1
            if status[following] == _UNSEEN:
                depth += 1
                stack[depth], status[following] = following, _OPEN
            continue
        depth -= 1
        status[state] = _ALIVE if state == len(status) - 1 else _DEAD
        for arc in range(first_arc[state], first_arc[state + 1]):
            if status[target[arc]] == _ALIVE:
                status[state] = _ALIVE
        if status[state] == _ALIVE:
            finished[alive] = state
            alive += 1
    return alive


@kernel
def _add_up_frames(arcs: Arcs, frames: Int64s) -> None:
    for arc in range(len(arcs.source)):
        reached = frames[arcs.source[arc]] + arcs.frames[arc]
        frames[arcs.target[arc]] = max(frames[arcs.target[arc]], reached)
