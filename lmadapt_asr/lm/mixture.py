"""A linear mixture of any language models, kept apart and so exact."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from copy import copy

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float64s, Int32s, Int64s
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.perplexity import token_logps
from lmadapt_asr.lm.protocol import (
    DocumentModel,
    Expectation,
    LanguageModel,
    has_bounded_history,
    with_own_states,
)
from lmadapt_asr.lm.states import StateTable
from lmadapt_asr.lm.stored import Storable, Stored
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import Vocabulary


def mixture_of(models: Sequence[LanguageModel], weights: Sequence[float] | Array) -> Mixture:
    """The mixture of `models`, which learns from the running document if any of them does."""
    learns = any(isinstance(model, DocumentModel) for model in models)
    return (DocumentMixture if learns else Mixture)(models, weights)


class Mixture:
    """``P(w | h) = sum of weights[i] * P_i(w | h)``. The models share a vocabulary."""

    def __init__(self, models: Sequence[LanguageModel], weights: Sequence[float] | Array) -> None:
        self.models, self.weights = list(models), np.array(weights, np.float64)
        if self.weights.shape != (len(models),) or not (self.weights >= 0).all():
            raise ValueError("a mixture needs one weight for each model, none negative")
        if not np.isclose(self.weights.sum(), 1):
            raise ValueError("the weights must sum to one")
        if any(model.vocabulary != self.vocabulary for model in models):
            raise ValueError("the models must share one vocabulary")
        self._states = StateTable(len(models))

    @property
    def vocabulary(self) -> Vocabulary:
        return self.models[0].vocabulary

    def start_state(self) -> int:
        starts = np.array([[model.start_state() for model in self.models]])
        return int(self._states.intern(starts)[0])

    def part_states(self, states: Int64s) -> Int64s:
        """The state of each model, a column each."""
        return self._states.rows(states)

    def score(self, states: Int64s, words: Int32s) -> tuple[Float64s, Int64s]:
        rows, logps = self.part_states(states), np.empty((len(self.models), len(words)))
        for index, model in enumerate(self.models):
            logps[index], rows[:, index] = model.score(rows[:, index].copy(), words)
        return self._mixed(logps), self._states.intern(rows)

    def with_own_states(self) -> Mixture | None:
        twin = copy(self)
        twin.models = [part for part in map(with_own_states, self.models) if part is not None]
        twin._states = StateTable(len(self.models))
        return twin if len(twin.models) == len(self.models) else None

    def score_corpus(self, text: Corpus, jobs: int | None = None) -> Float64s:
        """The log probability of each token of `text`, which is in this model's vocabulary."""
        return self._mixed(np.array([token_logps(model, text, jobs) for model in self.models]))

    def linear_parts(self) -> tuple[Sequence[LanguageModel], Float64s]:
        return self.models, self.weights

    def expectation(self, of_part: Callable[[LanguageModel], Expectation]) -> Expectation:
        return _UnderMixture(self, [of_part(model) for model in self.models])

    def _mixed(self, logps: Float64s) -> Float64s:
        shares = self.weights[:, None] * np.exp(logps)
        return np.log(np.maximum(shares.sum(axis=0), np.finfo(float).tiny))

    def to_stored(self) -> Stored:
        parts = {}
        for index, model in enumerate(self.models):
            if not isinstance(model, Storable):
                raise LmadaptError(f"A mixture with a {type(model).__name__} cannot be stored.")
            parts[str(index)] = model.to_stored()
        return Stored("mixture", arrays={"weights": self.weights}, parts=parts)

    @staticmethod
    def from_stored(stored: Stored, parts: Mapping[str, LanguageModel]) -> Mixture:
        models = [parts[str(index)] for index in range(len(parts))]
        return mixture_of(models, stored.array("weights", np.float64))

    def __repr__(self) -> str:
        shares = zip(self.weights, self.models, strict=True)
        return f"<Mixture of {', '.join(f'{weight:.3g} {model!r}' for weight, model in shares)}>"


class DocumentMixture(Mixture):
    """A mixture that hands the running document on to those of its models that learn from it."""

    @property
    def bounded_history(self) -> bool:
        return all(map(has_bounded_history, self.models))

    def observe(self, words: Int32s, weights: Float64s | None = None) -> None:
        for model in self._learners():
            model.observe(words, weights)
        self._states = StateTable(len(self.models))

    def reset(self) -> None:
        for model in self._learners():
            model.reset()
        self._states = StateTable(len(self.models))

    def _learners(self) -> list[DocumentModel]:
        return [model for model in self.models if isinstance(model, DocumentModel)]


class _UnderMixture:
    """The weighted sum of the expectations under its models."""

    def __init__(self, model: Mixture, parts: list[Expectation]) -> None:
        self._model, self._parts = model, parts
        self.is_quick = all(part.is_quick for part in parts)

    def assign(self, words: Int32s, values: Float64s) -> None:
        for part in self._parts:
            part.assign(words, values)

    def __call__(self, states: Int64s) -> Float64s:
        columns = np.ascontiguousarray(self._model.part_states(states).T)
        expected = [part(column) for part, column in zip(self._parts, columns, strict=True)]
        return self._model.weights @ np.array(expected)

    def marginal(self) -> Float64s:
        """Approximate: each part's marginal is that of its own text, not of the mixture's."""
        return self._model.weights @ np.array([part.marginal() for part in self._parts])
