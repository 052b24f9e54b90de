"""A third party's model and adaptation method, written against the public interface alone."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lmadapt_asr import Adaptation, LanguageModel, Stored, Task, Vocabulary


@dataclass(frozen=True)
class Stutter:
    """With probability `rate` the speaker repeats the last word. Otherwise `base` predicts.

    A state packs the state of `base` and the last word into one integer.
    """

    base: LanguageModel
    rate: float

    @property
    def vocabulary(self) -> Vocabulary:
        return self.base.vocabulary

    def start_state(self) -> int:
        return self.base.start_state() * len(self.vocabulary) + self._sentence_start

    def score(
        self, states: NDArray[np.int64], words: NDArray[np.int32]
    ) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
        base_states, last_words = np.divmod(states, len(self.vocabulary))
        logp, following = self.base.score(base_states, words)
        rate = self.rate * (last_words != self._sentence_start)
        probability = (1 - rate) * np.exp(logp) + rate * (words == last_words)
        return np.log(probability), following * len(self.vocabulary) + words

    @property
    def _sentence_start(self) -> int:
        return int(self.vocabulary.ids(["<s>"])[0])

    def to_stored(self) -> Stored:
        return Stored(
            "stutter", settings={"rate": self.rate}, parts={"base": self.base.to_stored()}
        )

    @classmethod
    def from_stored(cls, stored: Stored, parts: Mapping[str, LanguageModel]) -> Stutter:
        return cls(parts["base"], float(stored.settings["rate"]))


def adapt_stutter(task: Task, rate: float | None = None) -> Adaptation:
    """`rate` defaults to the share of the domain text's words that repeat the one before."""
    if rate is None:
        tokens = task.text.tokens
        rate = float(np.mean(tokens[1:] == tokens[:-1]))
    return Adaptation(Stutter(task.background, rate), "stutter", {"rate": rate})
