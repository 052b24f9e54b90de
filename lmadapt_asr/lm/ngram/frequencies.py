"""Counts and models in one form, so that estimates can be built from them order by order::

    P(w | h) = frequency(h, w) + leftover(h) * P(w | h')

where the unigrams' P(w | h') is uniform. Any mixture of such terms, with weights that depend on h
alone, is of the same form, and so exactly a back-off model.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float64s, Int32s
from lmadapt_asr.lm.ngram.counting import NgramCounts
from lmadapt_asr.lm.ngram.histories import (
    find_histories,
    history_probabilities,
    lower_order_probabilities,
)
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.ngram.trie import ROOT, Trie
from lmadapt_asr.lm.ngram.union import union_trie
from lmadapt_asr.text.vocabulary import BOS, Vocabulary

_BATCH = 1 << 20


class Place(NamedTuple):
    """Where some n-grams and their histories are in a trie; `NO_NODE` where they are not."""

    node: Int32s
    history: Int32s

    @classmethod
    def of(cls, ngrams: Int32s, trie: Trie) -> Place:
        return cls(trie.find(ngrams), find_histories(trie, ngrams))


class Term(NamedTuple):
    """What one source says of each of some n-grams (h, w). `size` is the count of h."""

    frequency: Float64s
    leftover: Float64s
    size: Float64s

    def given(self, lower: Float64s | float) -> Float64s:
        """P(w | h), if P(w | h') is `lower`."""
        return self.frequency + self.leftover * lower

    def pooled(self, other: Term) -> Term:
        """The mean of two sources, each weighted by its size."""
        size = self.size + other.size
        share = np.divide(other.size, size, out=np.zeros(len(size)), where=size > 0)
        frequency = self.frequency + share * (other.frequency - self.frequency)
        return Term(frequency, self.leftover + share * (other.leftover - self.leftover), size)


class Frequencies:
    """`frequency` by node and `size` by history. A history with no n-grams leaves everything."""

    def __init__(self, trie: Trie, frequency: Float64s, size: Float64s) -> None:
        self.trie = trie
        leftover = np.maximum(1 - trie.sum_by_history(frequency), 0)
        # NO_NODE is -1, and finds the value that is appended.
        self._values = Term(np.append(frequency, 0), np.append(leftover, 1), np.append(size, 0))

    @classmethod
    def of_counts(cls, counts: NgramCounts, kept: Array | None = None) -> Frequencies:
        """Relative frequencies, of the part of each count that is `kept`."""
        size = counts.trie.sum_by_history(counts.count)
        total = np.maximum(size, 1)[counts.trie.parents()]
        return cls(counts.trie, (counts.count if kept is None else kept) / total, size)

    @classmethod
    def of_model(cls, model: BackoffModel) -> Frequencies:
        """``frequency(h, w) = p(h, w) - backoff(h) * P(w | h')``, which gives the model back.

        An n-gram that is less probable than backing off would make it, as after pruning, is raised
        to that. A model does not say how long its text was: its number of n-grams stands in.
        """
        trie, logp, backoff = model.arrays
        parents = trie.parents()
        backed_off = np.exp(backoff, dtype=np.float64)[parents] * lower_order_probabilities(model)
        frequency = np.maximum(np.exp(logp, dtype=np.float64) - backed_off, 0)
        frequency[[ROOT, 1 + BOS]] = 0
        frequency /= np.maximum(trie.sum_by_history(frequency), 1)[parents]
        size = history_probabilities(model) * (np.diff(trie.first_child) > 0) * sum(model.counts)
        return cls(trie, frequency, size)

    def of(self, ngrams: Int32s) -> Term:
        return self.at(Place.of(ngrams, self.trie))

    def at(self, place: Place) -> Term:
        frequency, leftover, size = self._values
        return Term(frequency[place.node], leftover[place.history], size[place.history])


def uniform_probability(vocabulary: Vocabulary) -> float:
    return 1 / (len(vocabulary) - 1)  # Any word but <s>.


def build_by_order(
    vocabulary: Vocabulary,
    tries: Sequence[Trie],
    order: int,
    probability: Callable[[Int32s, Float64s], Float64s],
) -> BackoffModel:
    """The model that lists the n-grams of `tries` up to `order`.

    `probability` takes n-grams (h, w) of one order, as rows, and P(w | h') for each.
    """
    trie = union_trie(tries)
    whole = BackoffModel(vocabulary, trie, np.zeros(trie.size), np.zeros(trie.histories))
    logp, model = np.zeros(trie.size), None
    for length in range(1, min(order, trie.order) + 1):
        ngrams, found = trie.ngrams(length), logp[trie.nodes(length)]
        if model is None:
            lower = np.full(len(ngrams), uniform_probability(vocabulary))
        else:
            shorter = trie.suffix[trie.parents(length)].astype(np.int64)
            lower = np.exp(model.score(shorter, ngrams[:, -1])[0])
        for first in range(0, len(ngrams), _BATCH):
            batch = slice(first, first + _BATCH)
            found[batch] = np.log(np.maximum(probability(ngrams[batch], lower[batch]), 1e-300))
        so_far = whole.truncated(length).arrays.trie
        model = BackoffModel.normalized(vocabulary, so_far, logp[: so_far.size])
    assert model is not None
    return model
