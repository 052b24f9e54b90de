"""Build a back-off model from lists of n-grams in any order, as files hold them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float32s, Int32s
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr._internal.large_arrays import large_zeros
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.ngram.model import BackoffArrays, BackoffModel, lower_order_logp
from lmadapt_asr.lm.ngram.sorting import find_runs, is_sorted, repeated_rows, sort_level
from lmadapt_asr.lm.ngram.trie import MAX_NODES, NO_NODE, ROOT, Trie, link_suffixes, require_nodes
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


class _Columns(NamedTuple):
    """The model's own arrays, with room to spare. Pages that are never written cost nothing."""

    parent: Int32s
    """Becomes the trie's `suffix` at the end."""
    word: Int32s
    logp: Float32s
    backoff: Float32s
    first_child: Int32s

    @classmethod
    def with_room(cls, nodes: int) -> _Columns:
        parent, word, first_child = (large_zeros(nodes + 1, np.int32) for _ in range(3))
        logp, backoff = (large_zeros(nodes + 1, np.float32) for _ in range(2))
        return cls(parent, word, logp, backoff, first_child)


class ModelBuilder:
    """Takes the n-grams one order at a time, unigrams first, straight into the model's arrays.

    A word with no unigram gets probability zero. A missing prefix is added with the probability
    that backing off gives it, which changes no prediction. An n-gram listed twice is an error,
    unless it has one of the word ids in `merged`, which stand for several spellings: then the
    likelier is kept. `counts`, one for each order, say how much room to start with.
    """

    def __init__(
        self,
        vocabulary: Vocabulary,
        counts: Sequence[int],
        merged: Sequence[int] = (),
        jobs: int | None = None,
    ) -> None:
        self._vocabulary, self._merged, self._jobs = vocabulary, merged, jobs
        self._top_order = len(counts)
        try:
            self._columns = _Columns.with_room(min(1 + len(vocabulary) + sum(counts), MAX_NODES))
        except MemoryError:  # A damaged header is to be reported as that, once it is clear.
            self._columns = _Columns.with_room(1 + len(vocabulary))
        self._order_start, self._size = [ROOT, 1], 1
        self._missing_prefixes: list[Int32s] = []
        self._has_implied = False

    @property
    def order(self) -> int:
        """How many orders have been closed."""
        return len(self._order_start) - 2

    def attach(self, ngrams: NgramList, jobs: int | None = 1) -> Attached:
        """Find the histories of some n-grams of the next order. Threads may call this at once."""
        prefixes = ngrams.words[:, :-1]
        parent, word = self._trie().find(prefixes, jobs), ngrams.words[:, -1]
        return Attached(parent, word, ngrams.logp, ngrams.backoff, prefixes[parent == NO_NODE])

    def append(self, ngrams: Attached) -> None:
        """Add some n-grams of the next order."""
        nodes = self._claim(len(ngrams.word))
        for column, values in zip(self._filled_columns(), ngrams, strict=False):
            column[nodes] = values
        if len(ngrams.missing_prefixes):
            self._missing_prefixes.append(ngrams.missing_prefixes)

    def close_order(self) -> None:
        """Sort what was appended, which is all of one order."""
        if self._missing_prefixes:
            self._add_prefixes()
        parent, word, *weights = self._open_order()
        first_history, first_node = self._order_start[-2:]
        first_child = self._columns.first_child[first_history : first_node + 1]
        if not is_sorted(parent, word):
            rows = sort_level(parent, [word, *weights], first_history, first_child, self._jobs)
            first_child[0] = first_node  # The closed orders end here, and sorting overwrote it.
            self._drop_repeats(rows)
        if not self.order:
            self._add_unlisted_words()
        find_runs(self._open_order()[0], first_history, first_node, first_child)
        self._order_start.append(self._size)

    def finish(self, interpolate: bool = False) -> BackoffModel:
        """With `interpolate`, what was listed is only f in ``P(w|h) = f(w|h) + b(h) P(w|h')``."""
        trie = self._trie()
        for order in range(2, trie.order + 1):
            link_suffixes(trie, order, trie.suffix[trie.nodes(order)], self._jobs)
        logp, backoff = self._columns.logp[: trie.size], self._columns.backoff[: trie.histories]
        model = BackoffModel(self._vocabulary, trie, logp, backoff, copy=False)
        if self._has_implied or interpolate:
            _add_lower_orders(model.arrays, interpolate)
        return model

    def _trie(self) -> Trie:
        """Of the closed orders. It can be searched, but has parents in place of suffixes."""
        parent, word, _, _, first_child = self._columns
        histories, size = self._order_start[-2:]
        order_start = np.array(self._order_start, np.int64)
        return Trie(word[:size], first_child[: histories + 1], parent[:size], order_start)

    def _filled_columns(self) -> tuple[Array, ...]:
        """Those of the next order, in the order of `Attached`. The top has no back-off weights."""
        return self._columns[: 4 if self.order + 1 < self._top_order else 3]

    def _open_order(self) -> list[Array]:
        return [column[self._order_start[-1] : self._size] for column in self._filled_columns()]

    def _claim(self, count: int) -> slice:
        """The next `count` nodes."""
        nodes = slice(self._size, self._size + count)
        require_nodes(nodes.stop)
        if nodes.stop >= len(self._columns.word):
            grown = _Columns.with_room(min(2 * nodes.stop, MAX_NODES))
            for new, old in zip(grown, self._columns, strict=True):
                new[: nodes.start + 1] = old[: nodes.start + 1]
            self._columns = grown
        self._size = nodes.stop
        return nodes

    def _take_open_order(self) -> list[Array]:
        columns = [column.copy() for column in self._open_order()]
        self._size = self._order_start[-1]
        return columns

    def _add_unlisted_words(self) -> None:
        _, listed, *weights = self._take_open_order()
        self._claim(len(self._vocabulary))
        _, word, *columns = self._open_order()
        word[:] = np.arange(len(word))
        for column, values, default in zip(columns, weights, (LOG_ZERO, 0), strict=False):
            column[:] = default
            column[listed] = values

    def _add_prefixes(self) -> None:
        """Close the last order again with the missing prefixes in it, and renumber the parents."""
        self._has_implied = True
        prefixes, self._missing_prefixes = np.concatenate(self._missing_prefixes), []
        waiting, listed = self._take_open_order(), self._trie().ngrams(self.order)
        self._order_start.pop()
        parent, rows = waiting[0], waiting[0] - self._order_start[-1]
        rows[parent == NO_NODE] = np.arange(len(listed), len(listed) + len(prefixes))
        added = np.unique(prefixes, axis=0)
        weights = np.full(len(added), _IMPLIED, np.float32), np.zeros(len(added), np.float32)
        self.append(self.attach(NgramList(added, *weights)))
        self.close_order()
        parent[:] = self._trie().find(np.concatenate([listed, prefixes]), self._jobs)[rows]
        self._claim(len(parent))
        for column, values in zip(self._open_order(), waiting, strict=True):
            column[:] = values

    def _drop_repeats(self, old_rows: Int32s) -> None:
        """Keep the likeliest of equal n-grams in the open order, if they have a merged word."""
        parent, word, logp, *_ = columns = self._open_order()
        if not len(repeats := repeated_rows(parent, word)):
            return
        ngrams = word[repeats, None]
        if self.order:
            histories = parent[repeats] - self._order_start[-2]
            ngrams = np.hstack([self._trie().ngrams(self.order)[histories], ngrams])
        if len(faults := np.flatnonzero(~np.isin(ngrams, self._merged).any(axis=1))):
            words, row = self._vocabulary.words, repeats[faults[0]]
            spelt = [words[each] for each in ngrams[faults[0]]]
            raise DuplicateNgramError(spelt, old_rows[row - 1 : row + 1].tolist())
        for row in repeats[::-1]:
            if logp[row] > logp[row - 1]:
                for column in columns:
                    column[row - 1] = column[row]
        for column in columns:
            column[: -len(repeats)] = np.delete(column, repeats)
        self._size -= len(repeats)


def build_model(
    vocabulary: Vocabulary, lists: Sequence[NgramList], jobs: int | None = None
) -> BackoffModel:
    """The model of `lists`, one for each order, unigrams first. See `ModelBuilder`."""
    builder = ModelBuilder(vocabulary, [len(ngrams.logp) for ngrams in lists], jobs=jobs)
    for ngrams in lists:
        builder.append(builder.attach(ngrams, jobs))
        builder.close_order()
    return builder.finish()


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
