"""Build a back-off model from lists of n-grams in any order, as files hold them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float32s, Int32s, Int64s
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.ngram.model import BackoffArrays, BackoffModel, lower_order_logp
from lmadapt_asr.lm.ngram.trie import (
    NO_NODE,
    Level,
    assemble_trie,
    unigram_level,
    unlinked_trie,
)
from lmadapt_asr.lm.protocol import LOG_ZERO
from lmadapt_asr.text.vocabulary import Vocabulary

_IMPLIED = 1.0
"""Stands for the log probability of a prefix that was not listed. No listed one is positive."""


class NgramList(NamedTuple):
    """N-grams of one order: a row of word ids, a log probability and a log back-off weight each."""

    words: Int32s
    logp: Float32s
    backoff: Float32s

    def select(self, rows: Array | slice) -> NgramList:
        return NgramList(self.words[rows], self.logp[rows], self.backoff[rows])

    @classmethod
    def join(cls, lists: Sequence[NgramList]) -> NgramList:
        return cls(*(np.concatenate(columns) for columns in zip(*lists, strict=True)))


class DuplicateNgramError(LmadaptError):
    """Two `rows` of one order's list hold the same `words`. `row` is the later."""

    def __init__(self, words: list[str], rows: list[int]) -> None:
        super().__init__(f"The model lists the {len(words)}-gram {' '.join(words)!r} twice.")
        self.words, self.rows = words, rows
        self.order, self.row = len(words), rows[-1]


class Attached(NamedTuple):
    """N-grams as their history's node and their last word, which takes less room."""

    parent: Int32s
    word: Int32s
    logp: Float32s
    backoff: Float32s
    missing_prefixes: Int32s
    """The history of each n-gram whose parent is `NO_NODE`."""


class ModelBuilder:
    """Takes the n-grams one order at a time, unigrams first.

    A word with no unigram gets probability zero. A missing prefix is added with the probability
    that backing off gives it, which changes no prediction. An n-gram listed twice is an error,
    unless it has one of the word ids in `merged`, which stand for several spellings: then the
    likelier is kept.
    """

    def __init__(self, vocabulary: Vocabulary, merged: Sequence[int] = ()) -> None:
        self._vocabulary, self._merged = vocabulary, merged
        self._levels: list[Level] = []
        self._logp, self._backoff = [np.zeros(1, np.float32)], [np.zeros(1, np.float32)]
        self._trie = unlinked_trie([unigram_level(len(vocabulary))])
        self._has_implied = False

    @property
    def order(self) -> int:
        """How many orders have been added."""
        return len(self._levels)

    def attach(self, ngrams: NgramList, jobs: int | None = 1) -> Attached:
        """Find the histories of some n-grams of the next order. Threads may call this at once."""
        prefixes = ngrams.words[:, :-1]
        parent, word = self._trie.find(prefixes, jobs), ngrams.words[:, -1].astype(np.int32)
        return Attached(parent, word, ngrams.logp, ngrams.backoff, prefixes[parent == NO_NODE])

    def add_order(self, parts: list[Attached], is_last: bool = False) -> None:
        """Add all n-grams of the next order. `parts` is emptied, to free its memory."""
        parent, word, logp, backoff, prefixes = map(np.concatenate, zip(*parts, strict=True))
        parts.clear()
        if len(prefixes):
            parent = self._add_prefixes(prefixes, parent)
        rows = self._sorted_rows(parent, word, logp)
        level, logp, backoff = Level(parent[rows], word[rows]), logp[rows], backoff[rows]
        if not self._levels:
            listed, size = (logp, backoff), len(self._vocabulary)
            logp, backoff = np.full(size, LOG_ZERO, np.float32), np.zeros(size, np.float32)
            logp[level.word], backoff[level.word] = listed
            level = unigram_level(size)
        self._levels.append(level)
        self._logp.append(logp)
        if not is_last:
            self._backoff.append(backoff)
            self._trie = unlinked_trie(self._levels)

    def finish(self, jobs: int | None = None, interpolate: bool = False) -> BackoffModel:
        """With `interpolate`, what was listed is only f in ``P(w|h) = f(w|h) + b(h) P(w|h')``."""
        backoff = np.concatenate(self._backoff[: self.order], dtype=np.float32)
        logp = np.concatenate(self._logp, dtype=np.float32)
        del self._trie, self._logp, self._backoff
        trie = assemble_trie(self._levels, jobs)
        model = BackoffModel(self._vocabulary, trie, logp, backoff, copy=False)
        if self._has_implied or interpolate:
            _add_lower_orders(model.arrays, interpolate)
        return model

    def _add_prefixes(self, prefixes: Int32s, parent: Int32s) -> Int32s:
        """Build the last order again with `prefixes` in it, and number `parent` accordingly."""
        self._has_implied = True
        first_node, words = self._trie.nodes(self.order).start, self._trie.ngrams(self.order)
        listed = NgramList(words, self._logp.pop(), self._backoff.pop())
        self._levels.pop()
        self._trie = unlinked_trie(self._levels)
        added = np.unique(prefixes, axis=0)
        weights = np.full(len(added), _IMPLIED, np.float32), np.zeros(len(added), np.float32)
        self.add_order([self.attach(listed), self.attach(NgramList(added, *weights))])
        histories = np.concatenate([words, prefixes])
        rows = parent - first_node
        rows[parent == NO_NODE] = np.arange(len(words), len(histories))
        return self._trie.find(histories)[rows]

    def _sorted_rows(self, parent: Int32s, word: Int32s, logp: Float32s) -> Int64s | slice:
        keys = parent * np.int64(len(self._vocabulary))
        keys += word
        if (keys[1:] > keys[:-1]).all():
            return slice(None)
        rows = np.lexsort((-logp, keys)) if self._merged else np.argsort(keys)
        keys = keys[rows]
        repeats = np.flatnonzero(keys[1:] == keys[:-1]) + 1
        if not len(repeats):
            return rows
        ngrams = word[rows[repeats], None]
        if self.order:
            histories = parent[rows[repeats]] - self._trie.nodes(self.order).start
            ngrams = np.hstack([self._trie.ngrams(self.order)[histories], ngrams])
        if len(faults := np.flatnonzero(~np.isin(ngrams, self._merged).any(axis=1))):
            words, at = self._vocabulary.words, repeats[faults[0]]
            spelt = [words[each] for each in ngrams[faults[0]]]
            raise DuplicateNgramError(spelt, sorted(rows[at - 1 : at + 1].tolist()))
        return np.delete(rows, repeats)


def build_model(
    vocabulary: Vocabulary, lists: Sequence[NgramList], jobs: int | None = None
) -> BackoffModel:
    """The model of `lists`, one for each order, unigrams first. See `ModelBuilder`."""
    builder = ModelBuilder(vocabulary)
    for order, ngrams in enumerate(lists, 1):
        builder.add_order([builder.attach(ngrams, jobs)], is_last=order == len(lists))
    return builder.finish(jobs)


@kernel
def _add_lower_orders(model: BackoffArrays, to_listed: bool) -> None:
    """Shorter n-grams come first, so each is complete before a longer one needs it."""
    for history in range(1, len(model.backoff)):
        for node in range(model.trie.first_child[history], model.trie.first_child[history + 1]):
            is_implied = model.logp[node] == _IMPLIED
            if is_implied or to_listed:
                logp = model.backoff[history] + lower_order_logp(model, history, node)
                if not is_implied:
                    logp = min(np.logaddexp(logp, model.logp[node]), 0.0)
                model.logp[node] = max(logp, LOG_ZERO)
