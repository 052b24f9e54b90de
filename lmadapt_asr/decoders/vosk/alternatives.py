"""Vosk's alternatives as a lattice, with the language model's costs apart from the rest."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lmadapt_asr.decoders.vosk.recogniser import Alternative
from lmadapt_asr.lattice.lattice import Arcs, Lattice
from lmadapt_asr.rescoring.expansion import expand
from lmadapt_asr.rescoring.label_scorer import LabelScorer
from lmadapt_asr.text.symbols import SymbolTable


def lattice_of(alternatives: Sequence[Alternative], frames: int, symbols: SymbolTable) -> Lattice:
    """A chain for each: a pause before each word, and one at the end, which holds the cost.

    New words are added to `symbols`.
    """
    chains, states = [], 1
    for words, edges, cost in alternatives or [Alternative([], np.zeros((0, 2), np.int32), 0.0)]:
        arcs = Arcs.empty(2 * len(words) + 1)
        arcs.target[:] = states + np.arange(arcs.size)
        arcs.source[1:] = arcs.target[:-1]
        arcs.word[1::2] = [symbols.add(word) for word in words]
        arcs.frames[:] = np.diff(np.minimum(edges.ravel(), frames), prepend=0, append=frames)
        arcs.acoustic_cost[-1] = cost
        chains.append(arcs)
        states += arcs.size - 1
    for arcs in chains:
        arcs.target[-1] = states
    return Lattice.from_arcs("", 0, states, Arcs.join(chains), np.ones(frames, np.int32))


def with_costs_apart(
    lattices: list[Lattice], scorer: LabelScorer, lm_weight: float
) -> list[Lattice]:
    """Move what the model of `scorer` gave each path to the graph costs. No total changes."""

    def apart(scored: Lattice) -> Lattice:
        rest = scored.arcs.acoustic_cost - np.float32(lm_weight) * scored.arcs.graph_cost
        return replace(scored, arcs=scored.arcs._replace(acoustic_cost=rest))

    return list(map(apart, expand(lattices, scorer)))
