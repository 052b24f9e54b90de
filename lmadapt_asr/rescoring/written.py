"""Hypotheses written as prose, such as Whisper's, for a model of spoken words.

The model scores what each hypothesis says: ``$5, OK?`` as ``five dollars ok``. Three corrections
then make the hypotheses of one list comparable. All go into the graph cost, so that the
recogniser's own score stays as it was.

- Spellings of the same words share out their probability, so it is added up again.
- Every word costs the model something, so fewer words would always win. Each letter is refunded
  what a letter costs in this list on average. The model then chooses words, and not a length.
- The recogniser's total log probability has that bias too, so each letter earns a fixed reward.

Letters follow the length of the speech better than words do, as splitting a word adds none.
A user who gives a word penalty has their own remedy, and gets none of the three.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import tee
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Float64s, Int32s, Int64s
from lmadapt_asr.errors import InputError
from lmadapt_asr.lattice.algorithms.chains import all_paths, as_chains, lists_in, rejoined
from lmadapt_asr.lattice.formats.base import Lattices, Transform
from lmadapt_asr.lattice.formats.nbest.jsonl import write_jsonl
from lmadapt_asr.lattice.formats.nbest.lists import TOTAL_SCORES, Hypothesis, NBestList, NBestLists
from lmadapt_asr.lattice.formats.spelt import SpeltWords
from lmadapt_asr.lattice.lattice import Lattice
from lmadapt_asr.rescoring.documents import Online
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.normalise.conventions import is_tag
from lmadapt_asr.text.normalise.normalizer import Normalizer
from lmadapt_asr.text.normalise.speller import Speller
from lmadapt_asr.text.symbols import EPSILON, SymbolTable
from lmadapt_asr.text.vocabulary import Vocabulary, is_auxiliary_symbol

LETTER_REWARD = 0.1
"""In nats: half a nat a word. Twice as much did about as well on development lists."""
_MAX_PATHS = 2000
"""A lattice with more is no list, and its words are matched to the model's one by one."""
_MOST_LETTER_COST = 3.0
"""In nats: that of guessing. Acoustic likelihoods, summed over frames, are tens of times more."""
_LOOP_WORDS = 3
"""A run of so many words earns nothing a second time, or a recogniser's loops would win."""
_CAPITALISED_SHARE = 0.005
"""Of the words. Prose has a capital in each sentence, and other lists have only strays."""
_SIGN_OF_PROSE = re.compile(r"\d|[^\w'\-]")


class _Sayings(NamedTuple):
    """The distinct things that the paths of one lattice say."""

    paths: list[Int64s]
    of_path: Int64s
    spoken: NBestList
    """Its acoustic costs are corrected."""
    correction: Float64s
    """What was added to each of those."""


def has_written_words(symbols: SymbolTable, vocabulary: Vocabulary) -> bool:
    """Whether the table has words with punctuation, digits or a capital, which the model lacks."""
    return any(
        (_SIGN_OF_PROSE.search(word) or word.istitle())
        and not (word in vocabulary or is_tag(word) or is_auxiliary_symbol(word))
        for word in symbols.labels
    )


class SpokenForms:
    """Written lists, and `lists`, which are the same as they are said in a model's words."""

    def __init__(self, written: Lattices, speller: Speller, corrects: bool) -> None:
        self.corrects = corrects
        self._written, self._speller, self._symbols = written, speller, SymbolTable()
        is_list = isinstance(written, NBestLists)
        self.notes = replace(written.notes, penalty=0.0)
        if not is_list:  # A decoder's weights go with its own graph costs, which are replaced.
            self.notes = replace(TOTAL_SCORES, frame_shift=written.notes.frame_shift)
        self.corrections: dict[str, Float64s] = {}
        """By utterance, what has been taken off the graph cost of each path."""
        self._refunds: dict[str, Float64s] = {}
        self._sayings: dict[str, _Sayings] = {}
        self._parts: dict[str, list[str]] = {}
        for each in _read(written):
            if each.key in self._parts:
                raise InputError(written.path, f"holds {each.key} a second time", "Remove one.")
            sayings = {part.key: self._sayings_of(part) for part in lists_in(each)}
            self._parts[each.key] = list(sayings)
            self._sayings |= sayings
        spoken = [each.spoken for each in self._sayings.values()]
        self.lists = NBestLists(
            written.path, written.files[:1], self._symbols, self.notes, lambda: spoken, write_jsonl
        )

    @classmethod
    def of(cls, lattices: Lattices, vocabulary: Vocabulary, corrects: bool) -> SpokenForms | None:
        """None unless `lattices` are lists, and are prose where `vocabulary` is not."""
        if not has_written_words(lattices.symbols, vocabulary) or not _can_reread(lattices):
            return None
        lines, cost = [], 0.0
        for lattice in (part for whole in _read(lattices) for part in lists_in(whole)):
            if (paths := all_paths(lattice, _MAX_PATHS)) is None:
                return None
            lines += [" ".join(_words(lattices.symbols, lattice.arcs.word[x])) for x in paths]
            cost += sum(abs(lattice.arcs.acoustic_cost[x].sum(dtype=float)) for x in paths)
        is_end_to_end = cost <= _MOST_LETTER_COST * sum(len(line) + 1 for line in lines)
        if not is_end_to_end and not isinstance(lattices, NBestLists):
            return None
        normalizer = Normalizer(vocabulary)
        counts = Counter(word for line in lines for word in line.split())
        unknown = {word: count for word, count in counts.items() if word not in vocabulary}
        capitalised = sum(count for word, count in unknown.items() if _is_capitalised(word))
        if normalizer.conventions.holds_prose or not (
            capitalised > _CAPITALISED_SHARE * counts.total()
            or normalizer.is_prose(Corpus.from_lines(lines), counts, unknown)
        ):
            return None
        return cls(lattices, normalizer.speller(normalizer.is_english(counts)), corrects)

    def say(self, words: Sequence[str]) -> list[str]:
        """What is said for the written `words`."""
        said = self._speller.read_all(words)
        return [word for word in said if word not in ("<s>", "</s>")]

    def by_list(self, online: Online) -> Online:
        """`online`, for `lists`. A reference is learnt only after its last window."""
        documents, references = online.read_documents(), online.read_references()
        if documents is not None:
            documents = {
                x: name for key, name in documents.items() for x in self._parts.get(key, ())
            }
        said = {
            part: references[key] if part == parts[-1] else ()
            for key, parts in self._parts.items()
            for part in parts
            if key in references
        }
        return Online(online.mode, documents, None if online.references is None else said)

    def acoustic_corrections(self, key: str) -> Float64s:
        """Those of the recogniser's own costs, for each path. No LM weight should scale them."""
        return self._sayings[key].correction[self._sayings[key].of_path]

    def refunded(self, rescored: Lattice) -> Lattice:
        """One of `lists` with a model's costs, net of what its letters cost on average."""
        spoken = self._sayings[rescored.key].spoken
        if not spoken.hypotheses or not self.corrects:
            self._refunds[rescored.key] = np.zeros(len(spoken.hypotheses))
            return rescored
        words = [self._symbols.words(each.labels) for each in spoken.hypotheses]
        rate = spoken.graph_costs_in(rescored).sum() / sum(map(_letters, words))
        costs = rescored.arcs.graph_cost.astype(float)
        self._refunds[rescored.key] = rate * np.array([_new_letters(each) for each in words])
        costs[: len(words)] -= self._refunds[rescored.key]
        return rescored.with_graph_costs(costs)

    def replacing(self, transform: Transform) -> Transform:
        """Gives written lattices the graph costs that `transform` gives `lists`, corrected."""

        def costs(old: Lattice, sayings: _Sayings, new: Float64s) -> Float64s:
            # The LM weight will multiply it, and the one in `notes` is to leave it as it is.
            added = sayings.correction / self.notes.lm_weight
            self.corrections[old.key] = (self._refunds[old.key] - added)[sayings.of_path]
            return (new + added)[sayings.of_path]

        return self._through(transform, costs)

    def adding(self, transform: Transform) -> Transform:
        """Adds those costs to their own."""

        def costs(old: Lattice, sayings: _Sayings, new: Float64s) -> Float64s:
            own = [old.arcs.graph_cost[path].sum(dtype=float) for path in sayings.paths]
            refunds = self._refunds[old.key][sayings.of_path]
            self.corrections[old.key] = self.corrections.get(old.key, 0) + refunds
            return new[sayings.of_path] + own

        return self._through(transform, costs)

    def noting_corrections(self, written: Lattices) -> Lattices:
        """`written`, such that lists which it writes keep the model's own score apart."""
        if not isinstance(written, NBestLists):
            return written

        def noted(nbest: NBestList) -> NBestList:
            pairs = zip(nbest.hypotheses, self.corrections[nbest.key].tolist(), strict=True)
            return replace(nbest, hypotheses=[replace(x, correction=part) for x, part in pairs])

        return replace(written, write=lambda lists, *rest: written.write(map(noted, lists), *rest))

    def _through(
        self, transform: Transform, costs: Callable[[Lattice, _Sayings, Float64s], Float64s]
    ) -> Transform:
        def rescored(old: Lattice, new: Lattice) -> Lattice:
            # An earlier transform may have parted the paths, but has kept their order.
            sayings = self._sayings[old.key]._replace(paths=all_paths(old, _MAX_PATHS) or [])
            chains = as_chains(old, sayings.paths)
            graph = np.zeros(chains.arcs.size)
            graph[: len(sayings.paths)] = costs(old, sayings, sayings.spoken.graph_costs_in(new))
            return chains.with_graph_costs(graph)

        def through(lattices: Iterable[Lattice]) -> Iterator[Lattice]:
            written, again = tee(lattices)
            keys = (key for each in again for key in self._parts[each.key])
            spoken = iter(transform(self._sayings[key].spoken.lattice() for key in keys))
            for whole in written:
                yield rejoined(whole, [rescored(part, next(spoken)) for part in lists_in(whole)])

        return through

    def _sayings_of(self, lattice: Lattice) -> _Sayings:
        paths, numbers = all_paths(lattice, _MAX_PATHS) or [], dict[tuple[str, ...], int]()
        said = (self.say(_words(self._written.symbols, lattice.arcs.word[x])) for x in paths)
        of_path = np.array([numbers.setdefault(tuple(x), len(numbers)) for x in said], np.int64)
        logp = np.array([-lattice.arcs.acoustic_cost[path].sum(dtype=float) for path in paths])
        best, total = np.full((2, len(numbers)), -np.inf)
        np.maximum.at(best, of_path, logp)
        np.logaddexp.at(total, of_path, logp)
        total += [LETTER_REWARD * _new_letters(words) for words in numbers]
        total = total if self.corrects else best
        hypotheses = [
            Hypothesis(np.array([*map(self._symbols.add, words)], np.int32), 0, -score)
            for words, score in zip(numbers, total.tolist(), strict=True)
        ]
        return _Sayings(paths, of_path, NBestList(lattice.key, hypotheses), best - total)


def _can_reread(lattices: Lattices) -> bool:
    """Lists that spell their words are in memory. An archive may be a pipe."""
    is_held = isinstance(lattices, NBestLists) and isinstance(lattices.symbols, SpeltWords)
    return is_held or all(file.is_file() for file in lattices.files)


def _read(lattices: Lattices) -> Iterator[Lattice]:
    """Unlike iterating over `lattices`, this does not warn again of those that are empty."""
    return (lattice for file in lattices.files for lattice in lattices.read(file))


def _words(symbols: SymbolTable, labels: Int32s) -> list[str]:
    return symbols.words(labels[labels != EPSILON])


def _is_capitalised(word: str) -> bool:
    return word[0].isupper() and word[1:].islower()


def _letters(words: Sequence[str]) -> int:
    """The end of each word counts as one, and so does that of the sentence."""
    return 1 + sum(len(word) + 1 for word in words)


def _new_letters(words: Sequence[str]) -> int:
    """The `_letters` of the words that end no repeated run."""
    runs = {tuple(words[max(end - _LOOP_WORDS, 0) : end]) for end in range(1, len(words) + 1)}
    return _letters([run[-1] for run in runs])
