"""The words of the document so far, and the standard cache model on them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from itertools import pairwise

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float64s, Int32s, Int64s
from lmadapt_asr._internal.progress import track
from lmadapt_asr.lm.cache.observing import learners, observed_tokens, stored_part
from lmadapt_asr.lm.protocol import LanguageModel, has_bounded_history
from lmadapt_asr.lm.stored import Stored
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import EOS, Vocabulary

_FORGOTTEN = 1e-9


@dataclass(frozen=True)
class CacheSettings:
    """A cache of n words has the weight ``weight * n / (n + prior)``.

    A word counts half as much `half_life` words later. With both at 0, as in the paper, the weight
    is fixed and nothing fades.
    """

    weight: float
    prior: float = 0.0
    half_life: float = 0.0

    def __post_init__(self) -> None:
        if not (0 <= self.weight < 1 and 0 <= self.prior < np.inf and 0 <= self.half_life < np.inf):
            raise ValueError("a cache's weight is from 0 to below 1, and its sizes are from 0")

    def fading(self, distance: Array | float) -> Float64s:
        return np.power(0.5, distance / (self.half_life or np.inf))


class UnigramCacheModel(ABC):
    """A background, and a cache that changes after each utterance. States are the background's."""

    def __init__(self, background: LanguageModel, settings: CacheSettings) -> None:
        self.background, self.settings = background, settings
        self.bounded_history = has_bounded_history(background)
        self._learners = learners([background])
        self._count, self._words = np.zeros(len(background.vocabulary)), np.zeros(0, np.int32)
        self._weight = self._share_of_one = 0.0

    @property
    def vocabulary(self) -> Vocabulary:
        return self.background.vocabulary

    def start_state(self) -> int:
        return self.background.start_state()

    def score(self, states: Int64s, words: Int32s) -> tuple[Float64s, Int64s]:
        logp, following = self.background.score(states, words)
        return self._adapted(logp, np.ascontiguousarray(states, np.int64), words), following

    def score_corpus(self, text: Corpus, jobs: int | None = None) -> Float64s:
        """The log probability of each token of `text`, which is in this model's vocabulary."""
        tokens, bounds = text.tokens, text.sentence_start
        logp, states = np.empty(len(tokens)), np.empty(len(tokens), np.int64)
        if not self._learners:
            self._follow(tokens, bounds, logp, states)
        for first, last in track(pairwise(text.document_start), "Scoring", text.documents):
            self.reset()
            for sentence in range(first, last):
                own = slice(*bounds[sentence : sentence + 2])
                if self._learners:
                    self._follow(tokens, bounds[sentence : sentence + 2], logp, states)
                logp[own] = self._adapted(logp[own], states[own], tokens[own])
                self.observe(tokens[own][:-1])
        self.reset()
        return logp

    def _follow(self, tokens: Int32s, bounds: Int64s, logp: Float64s, states: Int64s) -> None:
        """Note the background's state before each token of these sentences, and its score."""
        position = bounds[:-1]
        state = np.full(len(position), self.start_state(), np.int64)
        while len(position):
            states[position] = state
            logp[position], state = self.background.score(state, tokens[position])
            unfinished = tokens[position] != EOS
            position, state = position[unfinished] + 1, state[unfinished]

    def observe(self, words: Int32s, weights: Float64s | None = None) -> None:
        tokens, sureness = observed_tokens(words, weights, len(self._count))
        for model in self._learners:
            model.observe(words, weights)
        later = sureness.sum() - np.cumsum(sureness)
        self._count[self._words] *= self.settings.fading(sureness.sum())
        np.add.at(self._count, tokens, sureness * self.settings.fading(later))
        self._keep(np.union1d(self._words, tokens))

    def reset(self) -> None:
        for model in self._learners:
            model.reset()
        self._count[self._words] = 0
        self._keep(self._words)

    def _keep(self, words: Int32s) -> None:
        forgotten = self._count[words] < _FORGOTTEN
        self._count[words[forgotten]], self._words = 0, words[~forgotten]
        size = float(self._count[self._words].sum())
        self._share_of_one = self.settings.weight / (size + self.settings.prior) if size else 0.0
        self._weight = self._share_of_one * size

    @abstractmethod
    def _adapted(self, logp: Float64s, states: Int64s, words: Int32s) -> Float64s:
        """What becomes of the background's `logp` for these words."""

    def _cache_share(self, words: Int32s) -> Float64s:
        """``lambda * P_cache(w)``, where lambda is `_weight`."""
        return self._share_of_one * self._count[words]


class CacheModel(UnigramCacheModel):
    """The standard cache model (Kneser, Peters and Klakow 1997, eq. 16)::

    P(w | h) = lambda * P_cache(w) + (1 - lambda) * P_back(w | h)
    """

    def _adapted(self, logp: Float64s, states: Int64s, words: Int32s) -> Float64s:
        with np.errstate(divide="ignore"):
            cached = np.log(self._cache_share(words))
        return np.logaddexp(cached, logp + np.log1p(-self._weight))

    def to_stored(self) -> Stored:
        parts = {"background": stored_part(self.background)}
        return Stored("unigram-cache", asdict(self.settings), parts=parts)

    @classmethod
    def from_stored(cls, stored: Stored, parts: Mapping[str, LanguageModel]) -> CacheModel:
        return cls(parts["background"], CacheSettings(**stored.settings))

    def __repr__(self) -> str:
        return f"<CacheModel over {self.background!r}>"
