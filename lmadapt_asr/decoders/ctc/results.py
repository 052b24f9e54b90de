"""What a search found: its best words at once, and its lattice when that is asked for."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float64s, Int32s
from lmadapt_asr.decoders.ctc.alphabet import Alphabet
from lmadapt_asr.decoders.ctc.beam import SearchSettings
from lmadapt_asr.decoders.ctc.guide import GuidedModel
from lmadapt_asr.decoders.ctc.prefix_search import trace_back
from lmadapt_asr.lattice.algorithms.search import Weights, nbest_arcs, prune
from lmadapt_asr.lattice.lattice import Arcs, Lattice
from lmadapt_asr.text.symbols import SymbolTable
from lmadapt_asr.text.vocabulary import UNK


class CtcWord(NamedTuple):
    """A word, from the start of its first token to the end of its last, in seconds."""

    word: str
    start: float
    end: float


class CtcHypothesis(NamedTuple):
    """An entry of an N-best list. Logarithms are natural."""

    text: str
    score: float
    """``acoustic + lm_weight * (lm - penalty * words)``"""
    acoustic: float
    """The log probability of the text's alignments, with that of spelling its unknown words."""
    lm: float


class Trail(NamedTuple):
    """The word ends that a search has passed, and what it takes to read them."""

    word_ends: Array
    pieces: Array
    alphabet: Alphabet
    model: GuidedModel
    frames: int

    def path_to(self, last: int) -> Array:
        """The word ends of the hypothesis whose last one is `last`."""
        path = np.empty(self.frames + 1, np.int32)
        return self.word_ends[path[trace_back(self.word_ends, last, path) :]]

    def words(self, ends: Array) -> list[str]:
        known = self.model.model.vocabulary.words
        pairs = zip(ends["word"].tolist(), ends["spelling"].tolist(), strict=True)
        return [self.spelt(spelling) if word == UNK else known[word] for word, spelling in pairs]

    def spelt(self, spelling: int) -> str:
        """An unknown or unfinished word."""
        letters = b""
        while spelling < 0:
            spelling, token = self.pieces[~spelling].item()
            letters = self.alphabet.spelling(token) + letters
        return self.model.written(self.model.letters_of(spelling) + letters)


class Finals(NamedTuple):
    """The hypotheses that reached the end of the speech."""

    word_end: Int32s
    score: Float64s
    logp: Float64s
    """Of the end of the sentence, which `score` includes."""


@dataclass(frozen=True)
class CtcResult:
    """What `CtcDecoder` heard in one utterance.

    Attributes:
        text: The best words, as the language model writes them. Empty for silence.
        words: The same, each with its ``start`` and ``end`` in seconds.
        score: ``ln P(text | audio) + lm_weight * (ln P(text) - penalty * len(words))``.

    Example:
        >>> from lmadapt_asr import Corpus, train
        >>> from lmadapt_asr.decoders.ctc.decoder import CtcDecoder
        >>> decoder = CtcDecoder([" ", "a", "i"], train(Corpus.from_lines(["a", "i"])))
        >>> result = decoder.decode(np.log([[0.001, 0.7, 0.298, 0.001]]))
        >>> [(each.text, round(each.acoustic, 2)) for each in result.nbest(2)]
        [('a', -0.36), ('i', -1.21)]
    """

    text: str
    words: list[CtcWord]
    score: float
    _trail: Trail = field(repr=False, compare=False)
    _finals: Finals = field(repr=False, compare=False)
    _settings: SearchSettings = field(repr=False, compare=False)

    def nbest(self, count: int = 10) -> list[CtcHypothesis]:
        """List the best texts in the lattice.

        Args:
            count: The most to list.

        Returns:
            Distinct texts, best first, each with its ``score``, ``acoustic`` and ``lm``.
        """
        (lattice, symbols), weights, found = self.lattice(), self._weights, []
        for path in nbest_arcs(lattice, count, weights):
            arcs = lattice.arcs.select(path)
            words = symbols.words(arcs.word[arcs.word != 0])
            acoustic, lm = (
                -float(c.sum(dtype=float)) for c in (arcs.acoustic_cost, arcs.graph_cost)
            )
            score = acoustic + weights.lm_weight * (lm - weights.penalty * len(words))
            found.append(CtcHypothesis(" ".join(words), score, acoustic, lm))
        return found

    def lattice(
        self, key: str = "utterance", symbols: SymbolTable | None = None
    ) -> tuple[Lattice, SymbolTable]:
        """Build the word lattice, of all that the search kept within its beam.

        Args:
            key: The utterance's id.
            symbols: The table of an earlier lattice, to share. Words that it lacks are added.

        Returns:
            The lattice, and the table that numbers its words. Its graph costs are the language
            model's alone, unweighted. Pauses are arcs with no word, so words have their own frames.
        """
        trail, symbols = self._trail, symbols or SymbolTable()
        ends, final = trail.word_ends, len(trail.word_ends)
        whole = Lattice.from_arcs(key, 0, final, self._arcs(), np.ones(trail.frames, np.int32))
        lattice = prune(whole, self._settings.beam / self._settings.lm_weight, self._weights)
        arcs = lattice.arcs
        is_word, ends = arcs.word != 0, ends[arcs.word]
        labels = np.zeros(arcs.size, np.int32)
        labels[is_word] = [symbols.add(word) for word in trail.words(ends[is_word])]
        frame = np.zeros(lattice.states, np.int32)
        frame[arcs.target] = np.where(is_word, ends["frame"], trail.frames)
        start = np.where(is_word, ends["start"], frame[arcs.source])
        end = np.where(is_word, ends["end"], trail.frames)
        timed = _with_pauses(arcs._replace(word=labels), frame, start, end)
        return Lattice.from_arcs(key, 0, int(timed.target.max()), timed, lattice.alignment), symbols

    @property
    def _weights(self) -> Weights:
        settings = self._settings
        return Weights(settings.lm_weight, -settings.word_bonus / settings.lm_weight)

    def _arcs(self) -> Arcs:
        """An arc for each word end, labelled with its number, and one for each final hypothesis."""
        ends, finals, settings = self._trail.word_ends, self._finals, self._settings
        arcs, words = Arcs.empty(len(ends) - 1 + len(finals.score)), slice(len(ends) - 1)
        arcs.source[:] = np.append(ends["source"][1:], finals.word_end)
        arcs.target[:] = len(ends)
        arcs.target[words], arcs.word[words] = ends["target"][1:], np.arange(1, len(ends))
        logp = np.append(ends["logp"][1:], finals.logp)
        gain = np.append(ends["score"][1:], finals.score) - ends["score"][arcs.source]
        gain[words] -= settings.word_bonus
        arcs.graph_cost[:], arcs.acoustic_cost[:] = -logp, settings.lm_weight * logp - gain
        return arcs


def _with_pauses(arcs: Arcs, frame: Int32s, start: Array, end: Array) -> Arcs:
    """Let each arc span `start` to `end`, with empty arcs from and to the `frame` of its states."""
    source, before = _pauses(arcs.source, frame, start, len(frame))
    target, after = _pauses(arcs.target, frame, end, len(frame) + before.size)
    target[arcs.target == len(frame) - 1] = len(frame) + before.size + after.size
    words = arcs._replace(source=source, target=target, frames=(end - start).astype(np.int32))
    return Arcs.join([words, before, after._replace(source=after.target, target=after.source)])


def _pauses(state: Int32s, frame: Int32s, time: Array, first_new: int) -> tuple[Int32s, Arcs]:
    """A new state for each `state` at a `time` that is not its own, and an empty arc to it."""
    apart, moved = np.flatnonzero(time != frame[state]), state.copy()
    pairs = state[apart].astype(np.int64) << 32 | time[apart]
    _, first, shared = np.unique(pairs, return_index=True, return_inverse=True)
    moved[apart], first, pauses = first_new + shared, apart[first], Arcs.empty(len(first))
    pauses.source[:], pauses.target[:] = state[first], moved[first]
    pauses.frames[:] = abs(time[first] - frame[state[first]])
    return moved, pauses
