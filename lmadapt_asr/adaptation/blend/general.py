"""What the general language offers every domain. It is slow to find, and so remembered."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from lmadapt_asr._internal.arrays import Array, Int32s
from lmadapt_asr.adaptation.blend.neighbours import Neighbours
from lmadapt_asr.adaptation.blend.pairs import pair_counts
from lmadapt_asr.adaptation.selection import (
    best_documents,
    best_sentences,
    document_gains,
    sentence_gains,
)
from lmadapt_asr.adaptation.task import Task
from lmadapt_asr.lm.classes.exchange import cluster_bigrams
from lmadapt_asr.lm.classes.model import class_text, class_vocabulary
from lmadapt_asr.lm.ngram.counting import NgramCounts, count_ngrams
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.ngram.smoothing import smooth
from lmadapt_asr.lm.ngram.trie import Level, assemble_trie, unigram_level
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import BOS, UNK

GENERAL_ORDER = 3
MOST_GENERAL_TOKENS = 12_000_000
_FRACTIONS = (0.02, 0.15)
_MOST_SELECTED_TOKENS = 1_500_000


def kneser_ney(text: Corpus, order: int) -> BackoffModel:
    return smooth(count_ngrams(text, order, predict_unknown=False), jobs=1, quiet=True)


class ClassView(NamedTuple):
    """The general language as a language of classes."""

    word_class: Int32s
    model: BackoffModel
    neighbours: Neighbours


class SelectedText(NamedTuple):
    """The general text that is most like a domain's."""

    text: Corpus
    word_features: dict[str, Array]


@dataclass(eq=False)
class General:
    """The general language, from a background text, or else from the background model alone."""

    neighbours: Neighbours
    text: Corpus | None
    _views: dict[int, ClassView] = field(default_factory=dict)

    @cached_property
    def model(self) -> BackoffModel | None:
        """Of the whole text, unpruned."""
        return None if self.text is None else kneser_ney(self.text, GENERAL_ORDER)

    def view(self, classes: int) -> ClassView:
        if classes not in self._views:
            bigrams, words = self.neighbours.bigrams, len(self.neighbours.marginal)
            self._views[classes] = self.view_by(cluster_bigrams(bigrams, words, classes))
        return self._views[classes]

    def view_by(self, word_class: Int32s) -> ClassView:
        if self.text is None:
            model = self._class_bigram(word_class)
        else:
            model = kneser_ney(class_text(self.text, word_class), GENERAL_ORDER)
        return ClassView(word_class, model, Neighbours.of_model(model))

    def _class_bigram(self, word_class: Int32s) -> BackoffModel:
        table = pair_counts(self.neighbours.bigrams, word_class)
        table[:, UNK] = 0
        unigrams = table.sum(axis=0) + (np.arange(len(table)) > BOS)
        first, second = (index.astype(np.int32) for index in np.nonzero(table))
        trie = assemble_trie([unigram_level(len(table)), Level(1 + first, second)], jobs=1)
        count = np.concatenate([[0], unigrams, table[first, second]]).astype(np.int32)
        return smooth(NgramCounts(class_vocabulary(word_class), trie, count), "witten-bell", jobs=1)


def select_like(pool: Corpus, text: Corpus, jobs: int | None) -> SelectedText:
    """By whole documents, which finds the topic, and by sentences, which finds the style."""
    by_document, by_sentence = document_gains(pool, text), sentence_gains(pool, text, jobs=jobs)
    counts, features = pool.word_counts(), {}
    for fraction in _FRACTIONS:
        chosen = {
            "documents": best_documents(pool, by_document, fraction),
            "sentences": best_sentences(pool, by_sentence, fraction),
        }
        for name, part in chosen.items():
            expected = counts * len(part.tokens) / len(pool.tokens)
            features[f"ratio in {fraction:.0%} of {name}"] = np.log(
                (part.word_counts() + 1) / (expected + 1)
            )
    fraction = min(_FRACTIONS[-1], _MOST_SELECTED_TOKENS / len(pool.tokens))
    return SelectedText(best_sentences(pool, by_sentence, fraction), features)


_known: WeakKeyDictionary[BackoffModel | Corpus, General] = WeakKeyDictionary()


def general_language(task: Task) -> General:
    """A very long background text is thinned: only selection sees all of it. A short one knows
    less about neighbours than the background model does."""
    model, pool = task.background, task.background_text
    if pool is None or len(pool.tokens) < model.arrays.trie.size:
        if model not in _known:
            _known[model] = General(Neighbours.of_model(model), None)
        return _known[model] if pool is None else General(_known[model].neighbours, pool)
    if pool not in _known:
        text = thinned(pool, MOST_GENERAL_TOKENS)
        _known[pool] = General(Neighbours.of_text(text), text)
    return _known[pool]


def thinned(text: Corpus, tokens: int) -> Corpus:
    """A copy of `text`, with sentences left out evenly if it has more than `tokens`."""
    sentences = min(text.sentences, 1 + text.sentences * tokens // len(text.tokens))
    return text.subset(np.arange(sentences) * text.sentences // sentences)
