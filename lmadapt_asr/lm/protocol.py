"""The one protocol between language models and everything that uses them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np

from lmadapt_asr._internal.arrays import Float64s, Int32s, Int64s
from lmadapt_asr.text.vocabulary import Vocabulary

LN_10 = float(np.log(10))
LOG_ZERO = -99 * LN_10
"""ARPA's stand-in for the log of zero, which keeps sums and differences finite."""


@runtime_checkable
class LanguageModel(Protocol):
    """A distribution over the next word, for each state. Logarithms are natural.

    A state is an integer that stands for a history. Equal states have equal futures, so lattice
    paths merge on them. In every state the probabilities of all words but ``<s>`` sum to one.

    Example:
        >>> import lmadapt_asr as lm
        >>> model = lm.train(["ease the sheet", "ease the jib"], order=2)
        >>> words = model.vocabulary.ids(["ease", "jib"])
        >>> (ease, jib), states = model.score(np.full(2, model.start_state()), words)
        >>> bool(ease > jib)
        True
    """

    @property
    def vocabulary(self) -> Vocabulary:
        """The words that the ids stand for."""

    def start_state(self) -> int:
        """The state at the start of a sentence."""

    def score(self, states: Int64s, words: Int32s) -> tuple[Float64s, Int64s]:
        """``ln P(words[i] | states[i])``, and the state after each word."""


@runtime_checkable
class DocumentModel(LanguageModel, Protocol):
    """A model that learns from the running document. Either method voids all earlier states.

    Its states are taken to hold the whole sentence so far, so that paths never merge, unless it has
    a true attribute ``bounded_history``.

    Example:
        >>> import lmadapt_asr as lm
        >>> text = ["ease the sheet", "ease the jib", "the jib tore"]
        >>> model = lm.adapt(lm.train(text), text, method="cache", backoff_only=False).model
        >>> isinstance(model, lm.DocumentModel)
        True
        >>> model.observe(model.vocabulary.ids(["the", "jib"]))
        >>> model.reset()
    """

    def observe(self, words: Int32s, weights: Float64s | None = None) -> None:
        """Take a finished utterance, or several with ``</s>`` between them but not at the end.

        `weights` say how sure each word is, from 0 to 1 (the default).
        """

    def reset(self) -> None:
        """Forget the document."""


class Expectation(Protocol):
    """``E(h) = sum over w of value(w) * P(w | h)``, where only a few words have a value.

    A model whose structure makes this quick offers ``expectation(of_part)``, where `of_part` gives
    the `Expectation` under any model that it is made of.
    """

    @property
    def is_quick(self) -> bool:
        """Whether it is spared scoring every word that has a value, in every history."""

    def assign(self, words: Int32s, values: Float64s) -> None:
        """Give these distinct words these values, and all others zero."""

    def __call__(self, states: Int64s) -> Float64s:
        """E(h) in each state. It is worked out when first asked for."""

    def marginal(self) -> Float64s:
        """The share of each word in endless text drawn from the model."""


def linear_parts(model: LanguageModel) -> tuple[Sequence[LanguageModel], Float64s] | None:
    """The models of which `model` is a weighted sum, and their weights, if it offers them."""
    offer = ability(model, "linear_parts")
    return offer() if offer else None


def with_own_states(model: LanguageModel) -> LanguageModel | None:
    """A model with the same scores for another thread, if `model` offers one. It numbers its states
    anew, and they are freed with it. One that learns from the document has no such twin."""
    offer = None if isinstance(model, DocumentModel) else ability(model, "with_own_states")
    return offer() if offer else None


def has_bounded_history(model: LanguageModel) -> bool:
    """Whether few enough histories differ that a lattice can be rescored exactly."""
    return bool(getattr(model, "bounded_history", not isinstance(model, DocumentModel)))


def ability(model: object, name: str) -> Callable[..., Any] | None:
    """The method `name` of `model`, if its class has one.

    A wrapper that changes the scores, and hands all other attributes on with ``__getattr__``,
    must not be taken to have the structure of the model inside it.
    """
    return getattr(model, name) if hasattr(type(model), name) else None
