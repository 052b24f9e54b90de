"""Pruned composition of a lattice with a neural model: a beam search, a word at a time.

Histories of equally many words compete. Each is judged by its cost so far, with the neural model,
plus the lattice's own best cost from there to the end. One pass of the network scores the first
token of every word that can follow a history, so a word costs a pass only if it survives that.
Where the lattice is in no doubt, one history survives.

Of the histories that meet in a state with the same last words, the best goes on for all. The
others keep their arcs, so the result is still a lattice, and its best path has its exact score.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmadapt_asr.lattice.algorithms.search import Weights
from lmadapt_asr.lattice.lattice import Lattice
from lmadapt_asr.lm.neural.prefixes import Prefix, Questions
from lmadapt_asr.lm.neural.reader import Start
from lmadapt_asr.rescoring.apart import Apart, Scored, numbered, restored
from lmadapt_asr.rescoring.neural.list_scores import Job
from lmadapt_asr.rescoring.neural.word_steps import END, Speller, WordStep, WordSteps

DEFAULT_BEAM = 4.0
_LOOK_FURTHER = 5.0
"""In nats, beyond the beam: a word this much worse without the network seldom gains it back."""
_FINAL = 1
"""The number of the result's last state while it is built."""


@dataclass(frozen=True)
class NeuralBeam:
    """All three limits follow from `beam`, so a wide one makes the search exact.

    Without one, lattices get `DEFAULT_BEAM`, and lists are scored exactly.
    """

    beam: float | None
    weights: Weights
    neural_weight: float

    @property
    def width(self) -> float:
        """In nats: a history this much worse than the best is given up."""
        return self.beam or DEFAULT_BEAM

    @property
    def histories(self) -> int:
        """The most that go on at each word, which bounds the time."""
        return math.ceil(self.width**2 / 2)

    @property
    def words(self) -> int:
        """Histories merge if so many last words agree."""
        return math.ceil(self.width / 2)


class _History(NamedTuple):
    """A state of the result."""

    number: int
    state: int
    words: tuple[int, ...]
    prefix: Prefix
    cost: float
    rest: float
    """The network's cost of the last word's tokens after the first."""


class _Offer(NamedTuple):
    """A step from a history, of whose tokens the first has been scored."""

    promise: float
    source: _History
    step: WordStep
    tokens: tuple[int, ...]
    first: float
    words: tuple[int, ...]


class Search:
    """Of one lattice, which is not empty."""

    def __init__(
        self,
        lattice: Apart,
        start: Start,
        spell: Speller,
        questions: Questions,
        pruning: NeuralBeam,
    ) -> None:
        beam = pruning.width + _LOOK_FURTHER
        self._steps = WordSteps(lattice, spell, pruning.weights, pruning.neural_weight, beam)
        self._start, self._spell, self._questions, self._pruning = start, spell, questions, pruning
        self._best: dict[tuple[int, tuple[int, ...]], _History] = {}
        """By lattice state and last words, and also by state and last word alone."""
        self._arcs: list[tuple[int, int, int, float]] = []
        """Source, target, the lattice's arc, and the network's cost."""
        self._states, self._best_total = _FINAL + 1, math.inf

    def run(self) -> Job:
        histories, spare = [_History(0, 0, (), self._start.prefix, 0.0, 0.0)], list[_Offer]()
        self._ask_after(self._start.prefix, 0)
        yield
        while histories:
            chosen = self._choose(self._offers(histories), spare)
            prefixes = [self._ask(offer) for offer in chosen]
            yield
            entered = map(self._enter, chosen, prefixes)
            histories = [each for each in entered if each.number != _FINAL]
        for offer in spare:
            self._merge(offer)
        return self._result()

    def _offers(self, histories: list[_History]) -> list[_Offer]:
        offers, weight = [], self._pruning.neural_weight
        for history in histories:
            logps = self._questions.answers[history.prefix]
            for step in self._steps.out_of(history.state):
                tokens = self._spell(step.label, not history.words)
                first = guess = -logps[tokens[0]]
                if len(tokens) > 1:  # The rest will cost something, and the lattice's model hints.
                    guess = max(first, (first + step.replaced) / 2)
                cost = history.cost + step.cost + weight * (guess - step.replaced)
                words = (*history.words, step.label)[-self._pruning.words :]
                promise = cost + self._steps.to_end[step.target]
                offers.append(_Offer(promise, history, step, tokens, first, words))
        return sorted(offers, key=lambda offer: offer.promise)

    def _choose(self, offers: list[_Offer], spare: list[_Offer]) -> list[_Offer]:
        """Those to go on with. The others join `spare`."""
        limit = min(offers[0].promise, self._best_total) + self._pruning.width
        chosen, keys, paid = [], set(), set[tuple[Prefix, int]]()
        for offer in offers:
            key, work = (offer.step.target, offer.words), (offer.source.prefix, offer.step.label)
            rival = self._best.get(key)
            is_new = key not in keys and not (rival and rival.cost <= self._cost(offer, rival.rest))
            has_room = len(paid) < self._pruning.histories or work in paid
            if offer.step.label == END:
                chosen.append(offer)
            elif is_new and has_room and offer.promise <= limit:
                chosen.append(offer)
                keys.add(key)
                paid.add(work)
            else:
                spare.append(offer)
        if not chosen and self._best_total == math.inf:  # Their betters have all been pruned since.
            return [spare.pop(-len(offers))]
        return chosen

    def _ask(self, offer: _Offer) -> Prefix:
        """For its other tokens, and for what can follow. Returns the prefix after it."""
        prefix = self._questions.ask_run(self._inside(offer), offer.tokens[1:], self._start.bias)
        if offer.step.label != END:
            self._ask_after(prefix, offer.step.target)
        return prefix

    def _ask_after(self, prefix: Prefix, state: int) -> None:
        firsts = (self._spell(step.label, not state)[0] for step in self._steps.out_of(state))
        self._questions.ask(prefix, firsts, self._start.bias)

    def _inside(self, offer: _Offer) -> Prefix:
        return offer.source.prefix.then(offer.tokens[:1], self._questions.limit)

    def _cost(self, offer: _Offer, rest: float) -> float:
        change = offer.first + rest - offer.step.replaced
        return offer.source.cost + offer.step.cost + self._pruning.neural_weight * change

    def _enter(self, offer: _Offer, prefix: Prefix) -> _History:
        rest = self._questions.cost_of_run(self._inside(offer), offer.tokens[1:])
        cost, state = self._cost(offer, rest), offer.step.target
        number = _FINAL if offer.step.label == END else self._new_state()
        history = _History(number, state, offer.words, prefix, cost, rest)
        if number == _FINAL:
            self._best_total = min(self._best_total, cost)
        for key in (state, offer.words), (state, offer.words[-1:]):
            if key not in self._best or cost < self._best[key].cost:
                self._best[key] = history
        self._link(offer, history)
        return history

    def _merge(self, offer: _Offer) -> None:
        """Lead it into a better history that ends alike, if one went on."""
        state, words = offer.step.target, offer.words
        better = self._best.get((state, words)) or self._best.get((state, words[-1:]))
        if better and better.cost <= self._cost(offer, better.rest):
            self._link(offer, better)

    def _link(self, offer: _Offer, target: _History) -> None:
        source, (*silent, last) = offer.source.number, offer.step.arcs
        for arc in silent:
            self._arcs.append((source, source := self._new_state(), arc, 0.0))
        self._arcs.append((source, target.number, last, offer.first + target.rest))

    def _new_state(self) -> int:
        self._states += 1
        return self._states - 1

    def _result(self) -> Scored:
        plain, final = self._steps.plain, self._states
        source, target, origin, cost = map(np.array, zip(*self._arcs, strict=True))
        arcs = plain.arcs.select(origin)._replace(
            source=source.astype(np.int32),
            target=np.where(target == _FINAL, final, target).astype(np.int32),
        )
        trimmed = Lattice.from_arcs(plain.key, 0, final, numbered(arcs), plain.alignment)
        lattice, kept = restored(trimmed, arcs)
        return Scored(lattice, (cost - np.array(self._steps.replaced)[origin])[kept])
