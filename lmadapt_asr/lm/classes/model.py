"""The class n-gram model."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float64s, Int32s, Int64s, as_bytes
from lmadapt_asr.lm.ngram.counting import count_ngrams
from lmadapt_asr.lm.ngram.model import BackoffModel, as_backoff
from lmadapt_asr.lm.ngram.smoothing import smooth
from lmadapt_asr.lm.protocol import Expectation, LanguageModel
from lmadapt_asr.lm.stored import Stored
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import MARKERS, Vocabulary

_UNSEEN_COUNT = 0.5
_TINY = 1e-30


class ClassModel:
    """Classes follow an n-gram model, and each emits its words (Klakow 2006, eq. 1)::

        P(w | h) = P(w | c(w)) * P(c(w) | c(h))

    `transitions` is the model of the classes, none of which may be empty; the markers are alone in
    classes 0 to 2. The emissions are in proportion to `unigram` within each class.
    """

    def __init__(
        self, vocabulary: Vocabulary, word_class: Int32s, transitions: BackoffModel, unigram: Array
    ) -> None:
        markers, classes = len(MARKERS), len(transitions.vocabulary)
        if not (
            len(word_class) == len(unigram) == len(vocabulary)
            and word_class[:markers].tolist() == list(range(markers))
            and np.array_equal(np.unique(word_class[markers:]), np.arange(markers, classes))
            and (np.isfinite(unigram) & (unigram >= 0)).all()
        ):
            raise ValueError("the classes or the emissions do not fit the vocabulary")
        self._vocabulary, self._unigram = vocabulary, np.asarray(unigram, np.float64)
        self.word_class, self.transitions = np.asarray(word_class, np.int32), transitions
        mass = self._unigram + _TINY
        self.emission_logp: Float64s = np.log(mass / np.bincount(word_class, mass)[word_class])

    @classmethod
    def estimate(
        cls, text: Corpus, word_class: Int32s, order: int = 3, jobs: int | None = None
    ) -> ClassModel:
        """Kneser-Ney transitions, and emissions by count. A word not in `text` counts a half."""
        counts = count_ngrams(class_text(text, word_class), order)
        unigram = np.maximum(text.word_counts(), _UNSEEN_COUNT)
        return cls(text.vocabulary, word_class, smooth(counts, jobs=jobs, quiet=True), unigram)

    def with_emissions(self, unigram: Array) -> ClassModel:
        """The same transitions, with emissions in proportion to `unigram`: an adapted model."""
        return ClassModel(self.vocabulary, self.word_class, self.transitions, unigram)

    @property
    def vocabulary(self) -> Vocabulary:
        return self._vocabulary

    def start_state(self) -> int:
        return self.transitions.start_state()

    def score(self, states: Int64s, words: Int32s) -> tuple[Float64s, Int64s]:
        logp, next_states = self.transitions.score(states, self.word_class[words])
        return logp + self.emission_logp[words], next_states

    def with_own_states(self) -> ClassModel:
        return self

    def score_corpus(self, text: Corpus, jobs: int | None = None) -> Float64s:
        """The log probability of each token of `text`, which is in this model's vocabulary."""
        logp = self.transitions.score_corpus(class_text(text, self.word_class), jobs)
        return logp + self.emission_logp[text.tokens]

    def expectation(self, of_part: Callable[[LanguageModel], Expectation]) -> Expectation:
        return _UnderClasses(self, of_part(self.transitions))

    def to_stored(self) -> Stored:
        words = as_bytes(self.vocabulary.spellings)
        arrays: dict[str, Array] = {
            "words": words,
            "word_class": self.word_class,
            "unigram": self._unigram,
        }
        return Stored("classes", arrays=arrays, parts={"transitions": self.transitions.to_stored()})

    @classmethod
    def from_stored(cls, stored: Stored, parts: Mapping[str, LanguageModel]) -> ClassModel:
        vocabulary = Vocabulary.from_spellings(stored.array("words", np.uint8).tobytes())
        transitions = as_backoff(parts["transitions"])
        if transitions is None:
            raise ValueError("its transitions are not a back-off model")
        if not vocabulary.spellings.startswith(Vocabulary().spellings):
            raise ValueError("its vocabulary lacks the markers")
        word_class = stored.array("word_class", np.int32)
        return cls(vocabulary, word_class, transitions, stored.array("unigram", np.float64))

    def __repr__(self) -> str:
        classes = len(self.transitions.vocabulary) - len(MARKERS)
        return f"<ClassModel of order {self.transitions.order} with {classes:,} classes>"


class _UnderClasses:
    """The value of a class is the mean of its words' values under its emissions."""

    def __init__(self, model: ClassModel, transitions: Expectation) -> None:
        self._word_class, self._emission = model.word_class, np.exp(model.emission_logp)
        self._transitions = transitions
        self.is_quick = transitions.is_quick

    def assign(self, words: Int32s, values: Float64s) -> None:
        classes, member = np.unique(self._word_class[words], return_inverse=True)
        means = np.bincount(member, values * self._emission[words])
        self._transitions.assign(classes, means.astype(np.float64))

    def __call__(self, states: Int64s) -> Float64s:
        return self._transitions(states)

    def marginal(self) -> Float64s:
        return self._transitions.marginal()[self._word_class] * self._emission


def class_text(text: Corpus, word_class: Int32s) -> Corpus:
    """`text` with each word replaced by its class."""
    return Corpus(class_vocabulary(word_class), word_class[text.tokens], text.document_start)


def class_vocabulary(word_class: Int32s) -> Vocabulary:
    return Vocabulary(f"class{number}" for number in range(len(MARKERS), word_class.max() + 1))
