"""Any language model, as a speller sees it: by the letters of words, with none impossible."""

from __future__ import annotations

import threading

import numpy as np

from lmadapt_asr._internal.jit import inlined
from lmadapt_asr.adaptation.stand_in import unigram_of
from lmadapt_asr.decoders.fusion.lookahead import Lookahead
from lmadapt_asr.decoders.fusion.spellings import NO_PREFIX, NO_WORD, Spellings
from lmadapt_asr.lm.ngram.model import as_backoff
from lmadapt_asr.lm.ngram.trie import ROOT
from lmadapt_asr.lm.protocol import LOG_ZERO, LanguageModel
from lmadapt_asr.text.vocabulary import EOS, UNK

_USUAL_LETTERS, _LETTER_COST = 8, 1.0
"""An unknown word costs this much more for each further letter, or two words would run together
for the price of one."""


class WordModel:
    """A word that the model lacks is as likely as its rarest one, in the same history."""

    def __init__(self, model: LanguageModel) -> None:
        self.model, self.spellings = model, Spellings.of(model.vocabulary)
        backoff = as_backoff(model)
        self._looks_by_state = backoff is model
        if backoff is not None and self._looks_by_state:
            self.lookahead = Lookahead.of(backoff, self.spellings)
        else:
            self.lookahead = Lookahead.of(unigram_of(model), self.spellings)
        words = np.arange(len(model.vocabulary), dtype=np.int32)
        logp, _ = model.score(np.full(len(words), model.start_state()), words)
        self._rarest = int(np.where((logp > LOG_ZERO / 2) & (words > EOS), logp, 0).argmin())
        self.unknown_cost = 0.0
        """What an unknown word pays beyond the rarest one."""
        self._lock = threading.Lock()  # A mixture numbers its states as they come.

    def unknown_logp(self) -> float:
        """Of an unknown word with no history."""
        return self.step(self.step(self.model.start_state(), UNK)[1], UNK)[0]

    def lookahead_state(self, state: int) -> int:
        return state if self._looks_by_state else ROOT

    def word_of(self, letters: bytes) -> int:
        prefix = self.spellings.prefix_of(letters)
        word = NO_WORD if prefix == NO_PREFIX else int(self.spellings.word[prefix])
        return UNK if word == NO_WORD else word

    def step(self, state: int, word: int) -> tuple[float, int]:
        """``ln P(word | state)``, and the next state. For `UNK`, add `length_logp`."""
        words = np.array([self._rarest if word == UNK else word, word], np.int32)
        with self._lock:
            logp, following = self.model.score(np.array([state, state]), words)
            own = float(logp[0]) - self.unknown_cost * (word == UNK)
            return own, self.model.start_state() if word == EOS else int(following[1])


@inlined
def length_logp(letters: int) -> float:
    """What an unknown word of this many bytes has, beyond the rarest word."""
    return -_LETTER_COST * max(letters - _USUAL_LETTERS, 0)
