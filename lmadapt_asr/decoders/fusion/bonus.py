"""Score a decoder's text, as it grows, by an adapted model and its background::

    bonus = a ln P_adapted(words) - b ln P_background(words) + c (number of words)

A recogniser that was trained on sentences knows the general language already, and the second term
keeps that from counting twice. It is the marginal adaptation of Kneser, Peters and Klakow (1997),
with the recogniser as the model that is scaled.

The words are those that would be said: without case or punctuation, and with numerals spelt out.
An unfinished one counts with the probability of all the words that it may become.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float64s, Int64s
from lmadapt_asr._internal.jit import inlined, kernel
from lmadapt_asr.decoders.fusion.lookahead import Lookahead, prefix_logp
from lmadapt_asr.decoders.fusion.spellings import Spellings, extend
from lmadapt_asr.decoders.fusion.token_table import (
    LETTERS,
    MARK,
    NUMERAL,
    STOP,
    TRAILING_LETTERS,
    Tokens,
    as_letters,
    as_text,
)
from lmadapt_asr.decoders.fusion.word_model import WordModel, length_logp
from lmadapt_asr.lm.protocol import LanguageModel
from lmadapt_asr.text.normalise import english
from lmadapt_asr.text.normalise.conventions import Conventions
from lmadapt_asr.text.normalise.speller import FULL_STOP, Speller
from lmadapt_asr.text.vocabulary import EOS, MARKERS, UNK

_END = MARKERS[EOS]
_FILLERS = frozenset(("uh", "um", "uhm", "er", "erm", "ah", "hmm", "mm", "mhm"))
"""Left to the decoder. Transcripts are full of them and backgrounds have none, so their ratio would
put them everywhere."""
_REACH, _REACH_BY_STRENGTH, _MOST_TOKENS = 6.0, 9.0, 200
_MARK_GATE = 3.0
"""Punctuation costs the language model nothing, so it must be this near the decoder's choice."""
_REMEMBERED = 20_000
"""Steps and readings: those of a few windows of speech."""


class Strength(NamedTuple):
    """The a, b and c of the formula."""

    adapted: float
    background: float
    word: float
    prompt: float = 0.0
    """The weight of what a hypothesis gains with examples in the decoder's prompt."""

    @property
    def reach(self) -> float:
        """In nats: how improbable a token the bonus of a rare name could still lift."""
        return _REACH + _REACH_BY_STRENGTH * self.adapted


class Said(NamedTuple):
    """Whole words, with ``</s>`` after each sentence. Pairs are of adapted and background."""

    words: tuple[str, ...]
    logps: tuple[float, float]
    states: tuple[int, int]

    @property
    def spoken(self) -> tuple[str, ...]:
        return tuple(word for word in self.words if word != _END)

    @property
    def letters(self) -> str:
        return "".join(self.words).replace(_END, "").replace("'", "")

    def bonus(self, strength: Strength) -> float:
        (adapted, general), (a, b, c, _) = self.logps, strength
        return a * adapted - b * general + c * len(self.words)


class Progress(NamedTuple):
    """A text so far."""

    before: Said
    pending: bytes
    """What follows `before`, and may yet be read otherwise: as "2" is, until it is "2.5"."""
    head: Said
    """All but the letters at the end of `pending`."""
    tail: bytes
    """Those letters, folded."""

    @property
    def key(self) -> tuple[tuple[str, ...], bytes]:
        """The same for texts that differ only in case, or in punctuation within a sentence."""
        return self.head.words, self.tail


class _Place(NamedTuple):
    """Where a model stands within a word."""

    state: int
    prefix: int
    letters: int
    unknown_logp: float


class Fusion:
    """Two models, for one decoder's `pieces`: the bytes that each of its tokens writes."""

    def __init__(
        self,
        adapted: LanguageModel,
        background: LanguageModel,
        pieces: Sequence[bytes],
        language: str,
    ) -> None:
        self.models = WordModel(adapted), WordModel(background)
        # In a small vocabulary even the rarest word is common, and must not make unknown ones so.
        own, general = (model.unknown_logp() for model in self.models)
        self.models[0].unknown_cost = max(own - general, 0)
        self._pieces, self.tokens = pieces, Tokens.of(pieces)
        conventions = Conventions(adapted.vocabulary, language=language)
        self._speller = Speller(conventions, language == "en")
        self._step = lru_cache(_REMEMBERED)(self._step_anew)
        self._read = lru_cache(_REMEMBERED)(self._read_anew)
        nothing = Said((), (0.0, 0.0), (adapted.start_state(), background.start_state()))
        self.start = Progress(nothing, b"", nothing, b"")

    def advance(self, progress: Progress, token: int) -> Progress:
        before, pending, piece = progress.before, progress.pending, self._pieces[token]
        if self.tokens.starts_word[token] and not self._may_pair(pending):
            before, pending = self._after(before, as_text(pending)), b""
        text = as_text(pending := (pending + piece).lstrip())
        cut = match.start() if (match := TRAILING_LETTERS.search(text)) else len(text)
        return Progress(before, pending, self._after(before, text[:cut]), as_letters(text[cut:]))

    def finish(self, progress: Progress) -> Said:
        """The text as a whole utterance."""
        return self._stopped(self._after(progress.before, as_text(progress.pending)))

    def said(self, text: str) -> Said:
        """Of a whole utterance."""
        return self._stopped(self._after(self.start.before, text))

    def bonus(self, progress: Progress, strength: Strength) -> float:
        """Of the text so far."""
        bonus = progress.head.bonus(strength)
        if progress.tail:
            places = self._places(progress.head, progress.tail)
            for model, place, weight in zip(self.models, places, _signed(strength), strict=True):
                bonus += weight * _place_logp(model.lookahead, model.spellings, place)
            bonus += strength.word
        return bonus

    def worth_trying(self, logps: Array, strength: Strength) -> Int64s:
        """The tokens to score, given the decoder's log probability of each."""
        logps = logps[: len(self._pieces)]
        tokens = np.flatnonzero(logps > -strength.reach)
        if len(tokens) > _MOST_TOKENS:
            tokens = tokens[np.argpartition(-logps[tokens], _MOST_TOKENS)[:_MOST_TOKENS]]
        is_mark = self.tokens.kind[tokens] >= MARK
        return tokens[~is_mark | (logps[tokens] > logps.max() - _MARK_GATE)]

    def bonuses_after(self, progress: Progress, tokens: Int64s, strength: Strength) -> Float64s:
        """`bonus` after each of `tokens`. That after a digit is a guess until it is taken."""
        closed = self._after(progress.before, as_text(progress.pending))
        kind, starts_word = self.tokens.kind[tokens], self.tokens.starts_word[tokens]
        goes_on = ~starts_word & (kind <= NUMERAL)
        bonuses = np.where(goes_on, progress.head.bonus(strength), closed.bonus(strength))
        bonuses[kind == STOP] = self._stopped(closed).bonus(strength)
        bonuses[kind == LETTERS] += strength.word
        within, anew = self._places(progress.head, progress.tail), self._places(closed, b"")
        for model, weight, *places in zip(
            self.models, _signed(strength), within, anew, strict=True
        ):
            tables = model.lookahead, model.spellings, self.tokens
            _look_ahead(*tables, places[0], places[1], tokens, weight, bonuses)
        return bonuses

    def _places(self, said: Said, letters: bytes) -> list[_Place]:
        unknown, _ = self._step(said.states, MARKERS[UNK])
        return [
            _Place(
                model.lookahead_state(state), model.spellings.prefix_of(letters), len(letters), logp
            )
            for model, state, logp in zip(self.models, said.states, unknown, strict=True)
        ]

    def _may_pair(self, pending: bytes) -> bool:
        """Whether the next word may change how this one is said, as in "$5 million"."""
        text = as_text(pending)
        is_single = self._speller.is_english and " " not in text
        return is_single and any(first.fullmatch(text) for first, _ in english.PHRASES)

    def _after(self, said: Said, text: str) -> Said:
        for word in self._read(text):
            said = self._stopped(said) if word == _END else self._with_word(said, word)
        return said

    def _stopped(self, said: Said) -> Said:
        return self._with_word(said, _END) if said.words and said.words[-1] != _END else said

    def _with_word(self, said: Said, word: str) -> Said:
        (adapted, general), states = self._step(said.states, word)
        return Said((*said.words, word), (said.logps[0] + adapted, said.logps[1] + general), states)

    def _read_anew(self, text: str) -> list[str]:
        tokens = text.encode(errors="ignore").decode().split()
        ends = bool(tokens) and self._speller.read(tokens[-1]).stop == FULL_STOP
        ignored = _FILLERS if self._speller.is_english else ()
        said = (word for word in self._speller.read_all(tokens) if word.lower() not in ignored)
        return [*said, *[_END] * ends]

    def _step_anew(
        self, states: tuple[int, int], word: str
    ) -> tuple[tuple[float, float], tuple[int, int]]:
        letters, logps, following = as_letters(word), [], []
        for model, state in zip(self.models, states, strict=True):
            known = EOS if word == _END else model.word_of(letters)
            logp, state = model.step(state, known)
            logps.append(logp + (length_logp(len(letters)) if known == UNK else 0))
            following.append(state)
        return (logps[0], logps[1]), (following[0], following[1])


def _signed(strength: Strength) -> tuple[float, float]:
    return float(strength.adapted), -float(strength.background)


@inlined
def _place_logp(lookahead: Lookahead, spellings: Spellings, place: _Place) -> float:
    known = prefix_logp(lookahead, spellings, place.state, place.prefix)
    return max(known, place.unknown_logp + length_logp(place.letters))


@kernel
def _look_ahead(
    lookahead: Lookahead,
    spellings: Spellings,
    table: Tokens,
    within: _Place,
    anew: _Place,
    tokens: Int64s,
    weight: float,
    bonuses: Float64s,
) -> None:
    """Add one model's look-ahead for each token of letters, `within` a word or starting `anew`."""
    for index, token in enumerate(tokens):
        if table.kind[token] == LETTERS:
            place = anew if table.starts_word[token] else within
            first, end = table.start[token], table.start[token + 1]
            prefix = np.int64(extend(spellings, place.prefix, table.letters, first, end))
            longer = _Place(place.state, prefix, place.letters + end - first, place.unknown_logp)  # type: ignore[arg-type]
            bonuses[index] += weight * _place_logp(lookahead, spellings, longer)
