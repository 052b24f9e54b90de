"""Lattices that keep a model's share of their graph costs apart, so that it can be weighed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Float64s, Int32s
from lmadapt_asr.lattice.lattice import Arcs, Lattice


@dataclass(frozen=True, eq=False)
class Apart(Lattice):
    """For each arc, what a language model costs, and what the lexicon and transitions do."""

    model_cost: Float64s
    other_cost: Float64s

    @classmethod
    def of(cls, lattice: Lattice, other_cost: Float64s) -> Apart:
        model_cost = lattice.arcs.graph_cost - other_cost
        return cls(
            lattice.key, lattice.states, lattice.arcs, lattice.alignment, model_cost, other_cost
        )

    def plain(self) -> Lattice:
        arcs = self.arcs._replace(graph_cost=(self.model_cost + self.other_cost).astype(np.float32))
        return Lattice(self.key, self.states, arcs, self.alignment)


class Scored(NamedTuple):
    """A lattice, and for each arc the neural model's cost less that of the model in it."""

    lattice: Lattice
    change: Float64s

    def mixed(self, weight: float) -> Lattice:
        """With this share of the language model's cost from the neural model."""
        return self.lattice.with_graph_costs(self.lattice.arcs.graph_cost + weight * self.change)


def with_model_apart(
    lattices: list[Lattice], add_model: Callable[[list[Lattice]], list[Lattice]]
) -> list[Lattice]:
    """`add_model` of `lattices`, each as an `Apart`."""
    expanded = add_model([replace(each, arcs=numbered(each.arcs)) for each in lattices])
    results: list[Lattice] = []
    for before, after in zip(lattices, expanded, strict=True):
        after, origin = restored(after, before.arcs)
        results.append(Apart.of(after, before.arcs.graph_cost[origin].astype(float)))
    return results


def numbered(arcs: Arcs) -> Arcs:
    """With each arc's number in place of its alignment, which goes wherever the arc is copied."""
    return arcs._replace(alignment_start=np.arange(arcs.size, dtype=np.int32))


def restored(lattice: Lattice, arcs: Arcs) -> tuple[Lattice, Int32s]:
    """A lattice made of `numbered(arcs)` with its alignments again, and the origin of each arc."""
    origin = lattice.arcs.alignment_start
    aligned = lattice.arcs._replace(alignment_start=arcs.alignment_start[origin])
    return replace(lattice, arcs=aligned), origin
