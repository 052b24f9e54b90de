"""Rosenfeld's (1994, section 5) adaptive model: static models, caches, and weights that move."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise

import numpy as np

from lmadapt_asr._internal.arrays import Float64s, Int32s, Int64s
from lmadapt_asr.lm.cache import caches
from lmadapt_asr.lm.cache.caches import (
    CACHES,
    LAST_WORD,
    LENGTH,
    MODEL_STATES,
    SHORTER,
    CacheContents,
    Predictions,
)
from lmadapt_asr.lm.cache.observing import learners, observed_tokens, stored_part
from lmadapt_asr.lm.cache.weights import Gate, in_use, scheduled_weights
from lmadapt_asr.lm.ngram.model import as_backoff
from lmadapt_asr.lm.ngram.stationary import stationary
from lmadapt_asr.lm.perplexity import token_logps
from lmadapt_asr.lm.protocol import LOG_ZERO, LanguageModel
from lmadapt_asr.lm.states import StateTable
from lmadapt_asr.lm.stored import Stored
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import EOS, Vocabulary

_BLOCK_TOKENS = 100_000


@dataclass(frozen=True)
class CacheShape:
    """How the caches select and forget."""

    threshold: float = 0.001
    """The selective cache takes the words whose static probability is below this."""
    half_life: float = 30.0
    """Of a word in the recent unigram cache, in words."""
    fading: float = 0.01
    """An n-gram that lies d words back counts ``1 / (1 + fading * d)``."""

    def __post_init__(self) -> None:
        if not (0 <= self.threshold <= 1 and self.half_life >= 1 and 0 <= self.fading <= 1):
            raise ValueError("threshold and fading are from 0 to 1, and half_life from 1")


class AdaptiveMixture:
    """``P(w | h) = sum of weight_i(h) * P_i(w | h)``, over `models` and then `CACHES`.

    The first model is a back-off model, and all share its vocabulary. Without a `gate` the weights
    follow the paper's schedule. `marginal` says which words are rare: by default the first model's.

    A state is the sentence so far, so no two paths ever merge.
    """

    def __init__(
        self,
        models: Sequence[LanguageModel],
        shape: CacheShape,
        gate: Gate | None = None,
        marginal: Float64s | None = None,
    ) -> None:
        static = as_backoff(models[0])
        if static is None:
            raise ValueError("the first model must be a back-off model")
        if any(model.vocabulary != static.vocabulary for model in models):
            raise ValueError("the models must share one vocabulary")
        self.marginal = stationary(static).word if marginal is None else marginal
        if len(self.marginal) != len(static.vocabulary):
            raise ValueError("the marginal does not fit the vocabulary")
        if gate is not None:
            gate.check(len(models) + len(CACHES))
        self.models, self.shape, self.gate, self._static = list(models), shape, gate, static
        decay = 0.5 ** (1 / shape.half_life)
        self._settings = caches.Settings(self.marginal < shape.threshold, decay, shape.fading + 0.0)
        self._learners = learners(models)
        self._document, self._size = CacheContents.blank(len(self.marginal)), 1
        self._void_states()

    @property
    def vocabulary(self) -> Vocabulary:
        return self._static.vocabulary

    def start_state(self) -> int:
        start = [0, 0, EOS, *(model.start_state() for model in self.models)]
        return int(self._states.intern(np.array([start]))[0])

    def score(self, states: Int64s, words: Int32s) -> tuple[Float64s, Int64s]:
        states, words = (
            np.ascontiguousarray(states, np.int64),
            np.ascontiguousarray(words, np.int32),
        )
        rows, logps = self._states.rows(states), np.empty((len(words), len(self.models)))
        for index, model in enumerate(self.models):
            column = rows[:, MODEL_STATES + index]
            logps[:, index], column[:] = model.score(column.copy(), words)
        self._document = self._document.with_room(self._size + int(rows[:, LENGTH].max(initial=0)))
        prefixes, out = (
            self._states.rows(np.arange(len(self._states))),
            Predictions.blank(len(words)),
        )
        known = self._document, self._size, self._settings, self._static.arrays
        caches.predict_hypotheses(*known, prefixes, states, words, out)
        rows[:, LENGTH] += 1
        rows[:, SHORTER], rows[:, LAST_WORD] = states, words
        return self._mixed(_with_models(out, logps)), self._states.intern(rows)

    def observe(self, words: Int32s, weights: Float64s | None = None) -> None:
        tokens, sureness = observed_tokens(words, weights, len(self.marginal))
        for model in self._learners:
            model.observe(words, weights)
        self._document = self._document.with_room(self._size + len(tokens))
        caches.extend(self._document, self._size, tokens, sureness, self._settings)
        self._size += len(tokens)
        self._void_states()

    def reset(self) -> None:
        for model in self._learners:
            model.reset()
        caches.cut(self._document, self._size, 1)
        self._size = 1
        self._void_states()

    def score_corpus(self, text: Corpus, jobs: int | None = None) -> Float64s:
        """The log probability of each token of `text`, which is in this model's vocabulary."""
        return np.concatenate([self._mixed(block) for block in self.predictions(text, jobs)])

    def predictions(self, text: Corpus, jobs: int | None = None) -> Iterator[Predictions]:
        """What every component gives each token of `text`, some documents at a time."""
        logps = np.column_stack([token_logps(model, text, jobs) for model in self.models])
        self.reset()
        starts = text.sentence_start[text.document_start]
        document = self._document.with_room(1 + int(np.diff(starts).max(initial=0)))
        cuts = np.unique(starts[:-1] // _BLOCK_TOKENS, return_index=True)[1]
        for first, last in pairwise([*cuts, text.documents]):
            block, bounds = slice(starts[first], starts[last]), starts[first : last + 1]
            out, known = Predictions.blank(block.stop - block.start), self._static.arrays
            tokens = text.tokens[block]
            caches.predict_text(document, self._settings, known, tokens, bounds - bounds[0], out)
            yield _with_models(out, logps[block])

    def weights(self, features: Float64s) -> Float64s:
        """The weight of each component, for histories with these features."""
        if self.gate is None:
            return scheduled_weights(features, len(self.models))
        return self.gate(features, in_use(features, len(self.models)))

    def _mixed(self, predictions: Predictions) -> Float64s:
        shares = self.weights(predictions.features) * predictions.probability
        return np.log(np.maximum(shares.sum(axis=1), np.exp(LOG_ZERO)))

    def _void_states(self) -> None:
        self._states = StateTable(MODEL_STATES + len(self.models))

    def to_stored(self) -> Stored:
        arrays = {"marginal": self.marginal, **({} if self.gate is None else self.gate._asdict())}
        parts = {str(index): stored_part(model) for index, model in enumerate(self.models)}
        return Stored("adaptive-mixture", asdict(self.shape), arrays, parts)

    @classmethod
    def from_stored(cls, stored: Stored, parts: Mapping[str, LanguageModel]) -> AdaptiveMixture:
        models, gate = [parts[str(index)] for index in range(len(parts))], None
        if "hidden" in stored.arrays:
            gate = Gate._make(stored.arrays[name].astype(np.float64) for name in Gate._fields)
        return cls(
            models, CacheShape(**stored.settings), gate, stored.array("marginal", np.float64)
        )

    def __repr__(self) -> str:
        return f"<AdaptiveMixture of caches and {', '.join(map(repr, self.models))}>"


def _with_models(cached: Predictions, logps: Float64s) -> Predictions:
    return cached._replace(probability=np.column_stack([np.exp(logps), cached.probability]))
