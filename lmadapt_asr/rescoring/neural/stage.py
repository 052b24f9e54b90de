"""A stream of lattices through a network, many at a time, so that its batches stay full."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import tee

import numpy as np

from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lattice.algorithms.search import best_labels
from lmadapt_asr.lattice.lattice import Lattice
from lmadapt_asr.lm.neural.prefixes import Questions
from lmadapt_asr.lm.neural.reader import FirstGuess, Reader, Start
from lmadapt_asr.lm.neural.spelling import is_spoken
from lmadapt_asr.rescoring.apart import Apart, Scored
from lmadapt_asr.rescoring.neural.composition import NeuralBeam, Search
from lmadapt_asr.rescoring.neural.list_scores import Job, score_list
from lmadapt_asr.rescoring.neural.word_steps import END, Speller
from lmadapt_asr.text.symbols import SymbolTable

_MOST_RUNNING = 32
"""The histories of so many lattices fill a batch, and their keys and values fit the store."""
_MOST_WAITING = 1024
"""Results are held until all before them are done. This bounds them, behind a long lattice."""


@dataclass(frozen=True)
class NeuralStage:
    """Comes after a model has gone in. Lists are scored whole, and lattices are searched.

    Without `document_of`, all utterances are of one document.
    """

    reader: Reader
    symbols: SymbolTable
    pruning: NeuralBeam
    are_lists: bool
    document_of: Mapping[str, str] | None = None

    def scored(self, lattices: Iterable[Lattice]) -> Iterator[Scored]:
        """The graph costs of a lattice that is no `Apart` count as a language model's alone."""
        network, spell = self.reader.network, cache(self._spell)
        questions = Questions(network.limit)
        lattices, again = tee(lattices)
        starts = zip(lattices, self.reader.starts(map(self._heard, again)), strict=True)
        jobs = (self._job(lattice, start, spell, questions) for lattice, start in starts)
        order, running, done = deque[Job](), list[Job](), dict[Job, Scored]()
        while True:
            while len(running) < _MOST_RUNNING and len(order) < _MOST_WAITING:
                if (job := next(jobs, None)) is None:
                    break
                order.append(job)
                running.append(job)
            if not order:
                return
            for job in running:
                try:
                    next(job)
                except StopIteration as end:
                    done[job] = end.value
            running = [job for job in running if job not in done]
            while order and order[0] in done:
                yield done.pop(order.popleft())
            questions.answers, questions.asked = network.logps(questions.asked), {}

    def _job(self, lattice: Lattice, start: Start, spell: Speller, questions: Questions) -> Job:
        if not isinstance(lattice, Apart):
            lattice = Apart.of(lattice, np.zeros(lattice.arcs.size))
        if not lattice.states:
            return Scored(lattice.plain(), np.zeros(0))
        if self.are_lists:
            words = None if self.pruning.beam is None else self.pruning.words
            return (yield from score_list(lattice, start, spell, questions, words))
        return (yield from Search(lattice, start, spell, questions, self.pruning).run())

    def _spell(self, label: int, is_first: bool) -> tuple[int, ...]:
        if label == END:
            return self.reader.spelling.end
        (word,) = self.symbols.words([label])
        return self.reader.spelling.word(word, is_first) if is_spoken(word) else ()

    def _heard(self, lattice: Lattice) -> FirstGuess:
        words = self.symbols.words(best_labels(lattice, self.pruning.weights))
        if self.document_of is None:
            return FirstGuess("", words)
        key = lattice.key.partition("\t")[0]  # A recording's windows have a tab and a number.
        try:
            return FirstGuess(self.document_of[key], words)
        except KeyError:
            raise LmadaptError(f"No document is given for {key}. List it in --documents.") from None
