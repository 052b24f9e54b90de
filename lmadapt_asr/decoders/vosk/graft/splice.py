"""Join the patch of new words to the old graph, and bring the look-ahead tables up to date."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np

from lmadapt_asr._internal.arrays import Array, Int64s, offsets_of
from lmadapt_asr.decoders.vosk.graft.contexts import Contexts
from lmadapt_asr.decoders.vosk.graft.hcl import Hcl
from lmadapt_asr.decoders.vosk.graft.junctions import EDGE, Junctions, PhoneStart
from lmadapt_asr.decoders.vosk.graft.patch import Entry, compile_patch
from lmadapt_asr.decoders.vosk.graft.reach import with_lookahead
from lmadapt_asr.decoders.vosk.graft.sharing import share_prefixes
from lmadapt_asr.decoders.vosk.graft.word_paths import GraphLexicon
from lmadapt_asr.lm.formats.fst.lookahead_type import LookaheadFst
from lmadapt_asr.lm.formats.fst.transducer import ARC, Fst


def graft(
    hcl: Hcl, lexicon: GraphLexicon, contexts: Contexts, words: Sequence[Entry]
) -> tuple[LookaheadFst, Int64s]:
    """The graph with `words` too, and the contexts of their phones."""
    splice = _Splice(hcl, Junctions(hcl, lexicon), contexts, words)
    return splice.joined(), splice.patch.windows


class _Splice:
    """An old word's HMMs exist only for the neighbours that it had. So where no old word begins or
    ends with a new word's phone, old words hear the likest phone that does, its stand-in.
    """

    def __init__(
        self, hcl: Hcl, junctions: Junctions, contexts: Contexts, words: Sequence[Entry]
    ) -> None:
        self._hcl, self._junctions = hcl, junctions
        self._as_first = {
            phone: contexts.stand_in(phone, [*junctions.entries], on_left=False)
            for phone in sorted({said[0] for _, said in words})
        }
        self._as_last = {
            phone: contexts.stand_in(phone, junctions.last_phones, on_left=True)
            for phone in sorted({said[-1] for _, said in words})
        }
        hubs = [state for first in self._as_first.values() for state in junctions.entries[first]]
        before = {*hcl.last_phone[hubs].tolist(), *self._as_last}
        after = set(self._as_first).union(*map(junctions.exits, self._as_last.values()))
        self.patch = compile_patch(hcl, contexts, words, sorted(before), sorted(after))

        # The states before a word's first phone, and the last, give way to those of the old graph.
        patch = self.patch.fst
        _, self._entry_arcs = patch.leaving(np.array([patch.start]))
        self._is_kept = patch.final_cost == np.inf
        self._is_kept[[patch.start, *self._entry_arcs["target"]]] = False
        self._number = len(hcl.graph.fst.final_cost) + offsets_of(self._is_kept)
        self._states = int(self._number[-1])
        self._sources: list[Array] = []
        self._arcs: list[Array] = []
        self._exit_arcs = cache(self._make_exit_arcs)
        self._entry = {
            self.patch.junctions[symbol]: self._renumbered(label, cost, target)
            for symbol, label, cost, target in self._entry_arcs.tolist()
        }

    def joined(self) -> LookaheadFst:
        old, patch, hubs, ends = self._hcl.graph.fst, self.patch.fst, [], {}
        for first, stand_in in self._as_first.items():
            for state, cost in self._junctions.entries[stand_in].items():
                self._add(state, self._entering(int(self._hcl.last_phone[state]), first), cost)
                hubs.append(state)
        at, arcs = patch.leaving(np.flatnonzero(self._is_kept))
        source, is_exit = len(old.final_cost) + at, ~self._is_kept[arcs["target"]]
        exits = zip(source[is_exit].tolist(), arcs[is_exit].tolist(), strict=True)
        for state, (symbol, _, cost, _) in exits:
            last, following = self.patch.junctions[symbol]
            if following == EDGE:
                ends[state] = cost
            else:
                self._add(state, self._exit_arcs(last, following), cost)
            hubs.append(state)
        arcs["target"] = self._number[arcs["target"]]

        added = self._states - len(old.final_cost)
        final_cost = np.pad(old.final_cost, (0, added), constant_values=np.inf)
        final_cost[[*ends]] = [*ends.values()]
        source = np.concatenate([old.sources(), source[~is_exit], *self._sources])
        arcs = np.concatenate([old.arcs, arcs[~is_exit], *self._arcs])
        fst = Fst.of_arcs(old.start, final_cost, source, arcs, "output")
        fst, extended = share_prefixes(self._hcl, fst, np.unique(hubs))
        return with_lookahead(fst, self._hcl.graph, np.unique(hubs), extended)

    def _renumbered(self, label: int, cost: float, state: int) -> Array:
        """The arcs of a state of the patch, with the label and the cost of the arc into it."""
        _, arcs = self.patch.fst.leaving(np.array([state]))
        arcs["output"] += label  # A path of the patch has one label.
        arcs["cost"] += cost
        arcs["target"] = self._number[arcs["target"]]
        return arcs

    def _entering(self, last: int, first: int) -> Array:
        """The arcs into the new words that begin with `first`, after the phone `last`."""
        junctions, arcs = self._junctions, self._entry[last, first].copy()
        arcs["cost"] += junctions.word_cost(self._as_first[first], junctions.is_pause(last))
        return arcs

    def _make_exit_arcs(self, last: int, first: int) -> Array:
        """The arcs from a new word that ends with `last`, into all that begins with `first`."""
        exits = self._junctions.exits(self._as_last[last])
        arcs = np.array([self._arc_of(step) for step in exits.get(first, [])], ARC)
        if first not in self._as_first:
            return arcs
        new = self._entering(last, first)
        new["cost"] += self._junctions.opening_cost(exits[self._as_first[first]])
        return np.append(arcs, new)

    def _arc_of(self, step: PhoneStart) -> tuple[int, int, float, int]:
        """An arc takes one label. Any before the last get silent arcs."""
        *earlier, last = step.labels or (0,)
        arc = (step.input, last, step.cost, step.target)
        for label in reversed(earlier):
            self._add(self._states, np.array([arc], ARC), 0.0)
            arc, self._states = (0, label, 0.0, self._states), self._states + 1
        return arc

    def _add(self, state: int, arcs: Array, cost: float) -> None:
        self._sources.append(np.full(len(arcs), state))
        self._arcs.append(arcs.copy())
        self._arcs[-1]["cost"] += cost
