"""A lattice as a neural model sees it: from word to word, over arcs that say nothing."""

from __future__ import annotations

import heapq
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from lmadapt_asr.lattice.algorithms.search import Weights, costs_to_end
from lmadapt_asr.rescoring.apart import Apart

END = -1
"""Stands for the label of the arcs into the last state."""
Speller: TypeAlias = Callable[[int, bool], tuple[int, ...]]
"""The tokens of a label, given whether it starts the sentence. It has none if it is not spoken."""


def labels_and_shares(lattice: Apart, spell: Speller) -> tuple[list[int], list[float]]:
    """For each arc, its label if it is spoken or else 0, and the cost that the network replaces.

    A tag such as ``<unk>`` keeps the cost that it has.
    """
    words, which = np.unique(lattice.arcs.word, return_inverse=True)
    is_tag = np.array([word != 0 and not spell(word, False) for word in words.tolist()])[which]
    labels = np.where(is_tag, 0, lattice.arcs.word)
    labels[lattice.arcs.target == lattice.states - 1] = END
    return labels.tolist(), np.where(is_tag, 0, lattice.model_cost).tolist()


class WordStep(NamedTuple):
    """Any silent arcs, and then a word or the end."""

    arcs: tuple[int, ...]
    label: int
    target: int
    cost: float
    replaced: float
    """The part of `cost` that is the language model's."""


class WordSteps:
    """The steps out of each state whose best path is within `beam` of that state's best.

    `share` is the neural model's weight.
    """

    def __init__(
        self, lattice: Apart, spell: Speller, weights: Weights, share: float, beam: float
    ) -> None:
        self.plain = lattice.plain()
        cost = weights.costs(self.plain.arcs)
        self._labels, self.replaced = labels_and_shares(lattice, spell)
        self.to_end: list[float] = costs_to_end(self.plain, cost).tolist()
        self._cost, self._target = cost.tolist(), lattice.arcs.target.tolist()
        self._first_arc, self._beam = lattice.first_arc().tolist(), beam
        self._share = share
        self._known: dict[int, list[WordStep]] = {}

    def out_of(self, state: int) -> list[WordStep]:
        if state not in self._known:
            self._known[state] = self._find(state)
        return self._known[state]

    def _find(self, start: int) -> list[WordStep]:
        """Of the steps with the same word and target, only the cheapest."""
        best, waiting = {(0, start): WordStep((), 0, start, 0.0, 0.0)}, [start]
        limit = self.to_end[start] + self._beam
        while waiting:
            state = heapq.heappop(waiting)
            before = best[0, state]
            for arc in range(self._first_arc[state], self._first_arc[state + 1]):
                label, target = key = self._labels[arc], self._target[arc]
                cost = before.cost + self._cost[arc]
                if cost + self.to_end[target] > limit:
                    continue
                if not label and key not in best:
                    heapq.heappush(waiting, target)
                replaced = before.replaced + self.replaced[arc]
                step = WordStep((*before.arcs, arc), label, target, cost, replaced)
                best[key] = min(best[key], step, key=self._kept_cost) if key in best else step
        return [step for step in best.values() if step.label]

    def _kept_cost(self, step: WordStep) -> float:
        return step.cost - self._share * step.replaced
