"""Let a new word share its first phones with the old words that begin alike, as in a rebuild.

Look-ahead charges a path for the words that it can still become. On a path of its own, a rare word
would pay in full before any of it was heard, and fall out of the beam. Determinising the whole
graph again would mend that too, at the cost of minutes and gigabytes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Int64s
from lmadapt_asr.decoders.vosk.graft.hcl import Hcl
from lmadapt_asr.lm.formats.fst.transducer import ARC, Fst

_COST_DIGITS = 3
"""As in OpenFst, costs this near are the same when states are compared."""


class _Arc(NamedTuple):
    input: int
    output: int
    cost: float
    target: int


class _StatePair(NamedTuple):
    """A state of the old graph and one of the patch, with what the way to the second still owes."""

    old: int
    new: int
    label: int
    cost: float


def share_prefixes(hcl: Hcl, fst: Fst, hubs: Array) -> tuple[Fst, Int64s]:
    """`fst` is the old graph with the patch joined on at `hubs`.

    The result has more states after its last. For each, it gives the old state that it extends.
    """
    sharing, known = _Sharing(hcl, fst), len(hcl.graph.fst.final_cost)
    rows = []
    for hub in hubs.tolist():
        own = sharing.arcs_of(hub)
        old, new = [x for x in own if x.target < known], [x for x in own if x.target >= known]
        rows += [(hub, arc) for arc in sharing.merged(old, new)]
    for state, pair in enumerate(sharing.pairs, len(fst.final_cost)):  # It grows meanwhile.
        rows += [(state, arc) for arc in sharing.arcs_of_pair(state, pair)]
    source = fst.sources()
    keep = ~np.isin(source, hubs)
    source = np.append(source[keep], [state for state, _ in rows])
    arcs = np.append(fst.arcs[keep], np.array([tuple(arc) for _, arc in rows], ARC))
    final_cost = np.pad(fst.final_cost, (0, len(sharing.pairs)), constant_values=np.inf)
    extended = np.array([pair.old for pair in sharing.pairs], np.int64)
    return Fst.of_arcs(fst.start, final_cost, source, arcs, "output"), extended


class _Sharing:
    def __init__(self, hcl: Hcl, fst: Fst) -> None:
        self._fst, model = fst, hcl.model
        is_inside = (model.phone > 0) & ~hcl.phones.ends_word[model.phone] & ~model.is_loop
        self._shared = set(np.flatnonzero(is_inside).tolist())
        self._loops = set(np.flatnonzero(model.is_loop).tolist())
        self._state_of: dict[_StatePair, int] = {}
        self.pairs: list[_StatePair] = []

    def arcs_of(self, state: int) -> list[_Arc]:
        own = slice(*self._fst.first_arc[state : state + 2])
        return list(map(_Arc._make, self._fst.arcs[own].tolist()))

    def merged(self, old: list[_Arc], new: list[_Arc]) -> list[_Arc]:
        """Both, with one arc for two that read the same, unless the old one names its word."""
        arcs = list(old)
        place = {x.input: i for i, x in enumerate(old) if x.input in self._shared and not x.output}
        for arc in new:
            if (index := place.pop(arc.input, None)) is None:
                arcs.append(arc)
                continue
            owed = round(arc.cost - old[index].cost, _COST_DIGITS)
            pair = _StatePair(old[index].target, arc.target, arc.output, owed)
            if pair not in self._state_of:
                self._state_of[pair] = len(self._fst.final_cost) + len(self.pairs)
                self.pairs.append(pair)
            arcs[index] = old[index]._replace(target=self._state_of[pair])
        return arcs

    def arcs_of_pair(self, state: int, pair: _StatePair) -> list[_Arc]:
        """Both were reached by one transition, so they have the same self-loop."""
        loops = [x._replace(target=state) for x in self.arcs_of(pair.old) if x.input in self._loops]
        new = [x._replace(output=x.output + pair.label) for x in self._onward(pair.new, pair.cost)]
        return loops + self.merged(self._onward(pair.old, 0.0), new)

    def _onward(self, state: int, cost: float) -> list[_Arc]:
        """The arcs of `state` but its self-loop, going on past epsilons, with `cost` added."""
        arcs = []
        for arc in self.arcs_of(state):
            if not arc.input and not arc.output:
                arcs += self._onward(arc.target, cost + arc.cost)
            elif arc.input not in self._loops:
                arcs.append(arc._replace(cost=cost + arc.cost))
        return arcs
