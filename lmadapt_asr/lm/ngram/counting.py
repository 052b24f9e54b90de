"""Count the n-grams of a corpus, one order after another.

An n-gram is a first word and a suffix, whose node the order before has left at each position of
the text. The suffixes are dealt into a bucket for each first word. Sorting a bucket then puts its
n-grams in the order of the trie, with equal ones side by side. Beyond the text and the result,
that takes eight bytes a token.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from lmadapt_asr._internal.arrays import Array, Int32s, Int64s, offsets_of
from lmadapt_asr._internal.jit import inlined, kernel
from lmadapt_asr._internal.parallel import job_count, thread_map
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.ngram.trie import MAX_NODES, MAX_ORDER, NO_NODE, ROOT, Trie, require_nodes
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import BOS, EOS, UNK, Vocabulary

_GROUP_SIZE = 1 << 16
"""Buckets are sorted in groups of under this many words and occurrences, or else singly."""
_NODE_BITS = 31
_TOKENS_PER_THREAD = 1 << 20


@dataclass(frozen=True, eq=False)
class NgramCounts:
    """How often each node of `trie` was predicted. Every suffix of a node is a node too."""

    vocabulary: Vocabulary
    trie: Trie
    count: Int32s
    zeros: Callable[[int, DTypeLike], Array] = np.zeros
    """Makes further arrays of this size: in memory or on disk, wherever these are."""

    def kneser_ney_counts(self) -> Int32s:
        """Below the top order, the number of different words seen before each n-gram.

        An n-gram that nothing is counted before, such as one that starts a sentence, keeps its
        own count.
        """
        adjusted = self.zeros(len(self.count), np.int32)
        _count_extensions(self.trie.suffix, self.count, adjusted)
        return adjusted


class _Stretch(NamedTuple):
    """The part of the text that one thread walks, with its own place in each bucket."""

    tokens: Int32s
    node: Int32s
    """The n-gram that ends at each position; `NO_NODE` if nothing is counted before it."""
    start: int
    end: int
    cursor: Int32s


class _Numbered(NamedTuple):
    """The different n-grams of some first words, numbered from zero."""

    slots: slice
    histories: slice
    first_child: Int64s
    word: Int32s
    suffix: Int64s
    occurrences: Int64s


def count_ngrams(
    text: Corpus, order: int, predict_unknown: bool = True, jobs: int | None = 1
) -> NgramCounts:
    """Count all n-grams up to `order`.

    Without `predict_unknown`, ``<unk>`` is counted only as the first word of a history, so that
    a model spends no probability on the words that its vocabulary lacks.
    """
    if not 1 <= order <= MAX_ORDER:
        raise LmadaptError(f"The order must be from 1 to {MAX_ORDER}, not {order}.")
    if len(text.tokens) > MAX_NODES:
        raise LmadaptError(f"At most {MAX_NODES:,} words can be counted at once.")
    counter = _Counter(text, order, BOS if predict_unknown else UNK, jobs)
    for _ in range(1, order):
        counter.add_order()
    return counter.counts()


class _Counter:
    """Starts with the unigrams. The word `blocked` is counted only at the start of a history."""

    def __init__(self, text: Corpus, order: int, blocked: int, jobs: int | None) -> None:
        self.text, self.top_order, self.blocked = text, order, blocked
        self.threads = min(job_count(jobs), len(text.tokens) // _TOKENS_PER_THREAD + 1)
        words = len(text.vocabulary)
        # Room for the most that there could be. Pages that are never written cost nothing.
        room = min(1 + words + (order - 1) * len(text.tokens), MAX_NODES) + 1
        self.word, self.first_child, self.suffix, self.count = (
            np.zeros(room, np.int32) for _ in range(4)
        )
        self.order_start = [ROOT, 1, 1 + words]
        self.word[1 : 1 + words], self.count[1 : 1 + words] = np.arange(words), text.word_counts()
        self.first_child[:2], self.count[1 + blocked] = (1, 1 + words), 0
        self.first_node = np.arange(1, 2 + words)
        """Of the last order, by first word."""
        self.node = np.add(text.tokens, 1, dtype=np.int32)
        self.node[text.tokens == blocked] = NO_NODE
        self.dealt = np.empty(len(text.tokens), np.int32)

    def counts(self) -> NgramCounts:
        histories, size = self.order_start[-2:]
        links = self.word[:size], self.first_child[: histories + 1], self.suffix[:size]
        trie = Trie(*links, np.array(self.order_start, np.int64))
        return NgramCounts(self.text.vocabulary, trie, self.count[:size])

    def add_order(self) -> None:
        length, size = len(self.order_start) - 2, self.order_start[-1]
        is_last = length + 1 == self.top_order
        stretches, bucket_start = self._plan(length)
        self._walk(stretches, lambda stretch: _deal(stretch, length, self.dealt))
        if is_last:
            stretches.clear()
            del self.node
        groups = thread_map(
            lambda words: self._number(bucket_start, *words, is_last),
            pairwise(_group_bounds(bucket_start)),
            self.threads,
        )
        for group in groups:
            require_nodes(end := size + len(group.word))
            self.first_child[group.histories] = size + group.first_child
            self.word[size:end], self.suffix[size:end] = group.word, group.suffix
            self.count[size:end] = group.occurrences
            if not is_last:
                self.dealt[group.slots] += size
            size = end
        self.first_child[self.order_start[-1]] = size
        self.order_start.append(size)
        self.first_node = self.first_child[self.first_node].astype(np.int64)
        self._walk(stretches, lambda stretch: _collect(stretch, length, self.blocked, self.dealt))

    def _plan(self, length: int) -> tuple[list[_Stretch], Int64s]:
        """A stretch for each thread, and where each bucket starts."""
        tokens, words = self.text.tokens, len(self.text.vocabulary)
        bounds = [len(tokens) * thread // self.threads for thread in range(self.threads + 1)]
        sizes = np.zeros((self.threads, words), np.int32)
        stretches = [
            _Stretch(tokens, self.node, start, end, cursor)
            for (start, end), cursor in zip(pairwise(bounds), sizes, strict=True)
        ]
        list(thread_map(lambda stretch: _tally(stretch, length), stretches, self.threads))
        bucket_start = offsets_of(sizes.sum(axis=0))
        sizes[:] = bucket_start[:-1] + np.cumsum(sizes, axis=0, dtype=np.int32) - sizes
        return stretches, bucket_start

    def _walk(self, stretches: list[_Stretch], step: Callable[[_Stretch], None]) -> None:
        """Each walk has its own copy of the cursors, and so visits the same slots."""
        fresh = [stretch._replace(cursor=stretch.cursor.copy()) for stretch in stretches]
        list(thread_map(step, fresh, self.threads))

    def _number(self, bucket_start: Int64s, first: int, last: int, is_last: bool) -> _Numbered:
        """Of the words from `first` up to `last`. Their slots then hold the n-grams' numbers."""
        slots = slice(bucket_start[first], bucket_start[last])
        dealt, first_words = self.dealt[slots], np.arange(last - first) << _NODE_BITS
        keys = np.repeat(first_words, np.diff(bucket_start[first : last + 1]))
        keys |= dealt
        if is_last:
            keys.sort()
        else:  # The slot rides in the key's low bits, as sorting is much faster than argsort.
            slot_bits = len(keys).bit_length()
            keys <<= slot_bits
            keys |= np.arange(len(keys))
            keys.sort()
            slot = keys & (1 << slot_bits) - 1
            keys >>= slot_bits
        is_new = np.ones(len(keys) + 1, bool)
        np.not_equal(keys[1:], keys[:-1], out=is_new[1:-1])
        run_start = np.flatnonzero(is_new)
        ngrams, count = keys.take(run_start[:-1]), np.diff(run_start)
        if not is_last:
            dealt[slot] = np.cumsum(is_new[:-1], dtype=np.int32) - 1
        # The successors of (w, h) are w before the successors of h.
        histories = slice(self.first_node[first], self.first_node[last])
        lowest = np.repeat(first_words, np.diff(self.first_node[first : last + 1]))
        lowest |= self.first_child.take(self.suffix[histories])
        suffix = ngrams & (1 << _NODE_BITS) - 1
        first_child = ngrams.searchsorted(lowest)
        return _Numbered(slots, histories, first_child, self.word.take(suffix), suffix, count)


def _group_bounds(bucket_start: Int64s) -> list[int]:
    """A bucket that crosses a multiple of the size stands alone, so that keys fit in 63 bits."""
    words = len(bucket_start) - 1
    crossing = np.flatnonzero(np.diff((bucket_start + np.arange(words + 1)) // _GROUP_SIZE))
    return np.unique(np.concatenate([[0, words], crossing, crossing + 1])).tolist()


@inlined
def _word_before(tokens: Int32s, end: int, length: int) -> np.uint32:
    """That before the `length` words which end at position `end`."""
    word = tokens[np.uint64(end - length)] if end >= length else EOS
    return np.uint32(BOS if word == EOS else word)


@kernel
def _tally(text: _Stretch, length: int) -> None:
    for at in range(text.start, text.end):
        text.cursor[_word_before(text.tokens, at, length)] += text.node[np.uint64(at)] != NO_NODE


@kernel
def _deal(text: _Stretch, length: int, dealt: Int32s) -> None:
    for at in range(text.start, text.end):
        if text.node[np.uint64(at)] != NO_NODE:
            word = _word_before(text.tokens, at, length)
            dealt[np.uint32(text.cursor[word])] = text.node[np.uint64(at)]
            text.cursor[word] += 1


@kernel
def _collect(text: _Stretch, length: int, blocked: int, dealt: Int32s) -> None:
    """The reverse of `_deal`: each position takes the node that is now in its slot."""
    for at in range(text.start, text.end):
        if text.node[np.uint64(at)] != NO_NODE:
            word = _word_before(text.tokens, at, length)
            is_first = (word == BOS) | (word == blocked)
            text.node[np.uint64(at)] = NO_NODE if is_first else dealt[np.uint32(text.cursor[word])]
            text.cursor[word] += 1


@kernel
def _count_extensions(suffix: Int32s, count: Int32s, adjusted: Int32s) -> None:
    for node in range(len(count) - 1, 0, -1):
        adjusted[suffix[node]] += 1
        if adjusted[node] == 0:
            adjusted[node] = count[node]
    adjusted[0] = 0
