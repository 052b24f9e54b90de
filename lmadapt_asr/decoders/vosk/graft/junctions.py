"""Where a new word is entered from the old graph and leaves into it, and at what cost.

Determinisation has moved the lexicon's costs about, and with ``lexiconp_silprob.txt`` each word has
its own. So costs are taken along whole words: a new word costs what a typical old one does.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import cache, cached_property
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array
from lmadapt_asr.decoders.vosk.graft.hcl import Hcl
from lmadapt_asr.decoders.vosk.graft.phones import BEGIN, NONWORD
from lmadapt_asr.decoders.vosk.graft.word_paths import GraphLexicon

EDGE = 0
"""The phone before and after an utterance."""
_SAMPLE = 15
"""The old words of which a median is taken."""


class PhoneStart(NamedTuple):
    """The first transition of a phone, with the labels and the cost of the silent arcs before it.

    For `EDGE` it is a final weight.
    """

    input: int
    labels: tuple[int, ...]
    cost: float
    target: int


class Junctions:
    def __init__(self, hcl: Hcl, lexicon: GraphLexicon) -> None:
        self._hcl, self._lexicon = hcl, lexicon
        self._hmm_cost, self._arc_cost = hcl.model.costs(hcl.loop_scale)
        self._first = lexicon.phones[lexicon.first_phone[:-1]]
        self._last = lexicon.phones[lexicon.first_phone[1:] - 1]
        model, self._is_loop = hcl.model, hcl.model.is_loop
        columns = model.phone, model.starts_phone, model.is_onward, self._hmm_cost
        self._about = list(zip(*(column.tolist() for column in columns), strict=True))
        self._arcs_of = cache(self._useful_arcs)
        self.exits, self.word_cost = cache(self._exits), cache(self._word_cost)

    @cached_property
    def last_phones(self) -> list[int]:
        """Those with which some old word ends."""
        return np.unique(self._last).tolist()

    @cached_property
    def entries(self) -> dict[int, dict[int, float]]:
        """By first phone: the states from which a word may start with it, and the cost of that.

        A phone is left out if it can give a word away before it starts, as in a graph of triphones
        when one word alone begins with it. That word's label is then already out.
        """
        hcl, fst = self._hcl, self._hcl.graph.fst
        begins = hcl.model.starts_phone & (hcl.phones.place[hcl.model.phone] == BEGIN)
        source = fst.sources()
        rows = np.flatnonzero(begins[hcl.ids] & (hcl.last_phone >= 0)[source])
        arcs, phone = fst.arcs[rows], hcl.model.phone[hcl.ids[rows]]
        is_named = (arcs["output"] == 0) & hcl.graph.may_end()[arcs["target"]]
        keep = np.isin(phone, np.setdiff1d(self._first, phone[is_named]))
        columns = phone, source[rows], arcs["cost"] - self._arc_cost[hcl.ids[rows]]
        entries: dict[int, dict[int, float]] = defaultdict(dict)
        for first, state, cost in zip(*(column[keep].tolist() for column in columns), strict=True):
            entries[first][state] = min(cost, entries[first].get(state, np.inf))
        if not entries:
            raise hcl.refusal("no two of its words begin alike")
        return dict(entries)

    def opening_cost(self, steps: list[PhoneStart]) -> float:
        """As in `entries`, for the `exits` into one phone."""
        return min(step.cost - float(self._arc_cost[step.input]) for step in steps)

    def is_pause(self, phone: int) -> bool:
        return phone != EDGE and self._hcl.phones.place[phone] == NONWORD

    def _word_cost(self, first: int, after_pause: bool) -> float:
        """What a typical word costs beyond its entry and its HMMs, if it ends the utterance."""
        last_phone, entries = self._hcl.last_phone, self.entries[first]
        state = next(x for x in entries if self.is_pause(last_phone[x]) == after_pause)
        costs = [after[EDGE][0].cost for after in self._sample(state, self._first == first)]
        return median(costs) - entries[state]

    def _exits(self, last: int) -> dict[int, list[PhoneStart]]:
        """By phone, the ways on from a typical word that ends in `last`. To stop there is free."""
        found = [
            {
                phone: [step._replace(cost=step.cost - after[EDGE][0].cost) for step in steps]
                for phone, steps in after.items()
            }
            for after in self._sample(self._hcl.graph.fst.start, self._last == last)
        ]
        found.sort(key=lambda after: fmean(min(x.cost for x in own) for own in after.values()))
        return found[len(found) // 2]

    def _sample(self, state: int, is_fit: Array) -> Iterator[dict[int, list[PhoneStart]]]:
        rows = np.flatnonzero(is_fit)
        for row in rows[:: -(-len(rows) // _SAMPLE)].tolist():
            after = self._after(state, int(self._lexicon.label[row]), self._lexicon.phones_at(row))
            if EDGE not in after or not after.keys() >= self.entries.keys():
                raise self._hcl.refusal("its words cannot follow each other freely")
            yield after

    def _after(self, start: int, word: int, phones: tuple[int, ...]) -> dict[int, list[PhoneStart]]:
        """What can follow `word`, said from `start`. The costs leave out those of its HMMs."""
        after: dict[int, list[PhoneStart]] = defaultdict(list)
        waiting: list[tuple[int, int, tuple[int, ...], float]] = [(start, 0, (), 0.0)]
        while waiting:
            state, said, labels, cost = waiting.pop()
            if labels[:1] not in ((), (word,)):
                continue
            final_cost = float(self._hcl.graph.fst.final_cost[state])
            if said == len(phones) and labels == (word,) and final_cost < np.inf:
                after[EDGE] = [min([*after[EDGE], PhoneStart(0, (), cost + final_cost, 0)])]
            for transition, label, weight, target in self._arcs_of(state):
                phone, starts, is_onward, hmm_cost = self._about[transition]
                read = (*labels, label) if label else labels
                if starts and said == len(phones):
                    if labels:
                        after[phone].append(PhoneStart(transition, read[1:], cost + weight, target))
                elif not phone or (is_onward and (not starts or phone == phones[said])):
                    waiting.append((target, said + starts, read, cost + weight - hmm_cost))
        return after

    def _useful_arcs(self, state: int) -> list[tuple[int, int, float, int]]:
        """Those of `state` but self-loops and ``#0``."""
        hcl = self._hcl
        own = slice(*hcl.graph.fst.first_arc[state : state + 2])
        ids, arcs = hcl.ids[own], hcl.graph.fst.arcs[own]
        keep = ~self._is_loop[ids]
        rows = zip(ids[keep].tolist(), arcs[keep].tolist(), strict=True)
        return [
            (transition, label, cost, target)
            for transition, (_, label, cost, target) in rows
            if label not in hcl.backoff_labels
        ]
