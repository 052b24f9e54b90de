"""Count the n-grams of a corpus, in time linear in its length."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from lmadapt_asr._internal.arrays import Array, Int32s, Int64s, offsets_of
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.ngram.trie import (
    MAX_NODES,
    MAX_ORDER,
    Level,
    Trie,
    assemble_trie,
    unigram_level,
)
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import BOS, EOS, UNK, Vocabulary

_CANNOT_EXTEND = -1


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


class _Occurrences(NamedTuple):
    """Every occurrence of an n-gram of one order, sorted by node."""

    position: Int32s
    node: Int32s


def count_ngrams(text: Corpus, order: int, predict_unknown: bool = True) -> NgramCounts:
    """Count all n-grams up to `order`.

    Without `predict_unknown`, ``<unk>`` is counted only as the first word of a history, so that
    a model spends no probability on the words that its vocabulary lacks.

    The occurrences of one order, taken in sorted order and dealt into buckets by the word before
    them, are the sorted occurrences of the next order. So nothing is compared or hashed.
    """
    if not 1 <= order <= MAX_ORDER:
        raise LmadaptError(f"The order must be from 1 to {MAX_ORDER}, not {order}.")
    if len(text.tokens) > MAX_NODES:
        raise LmadaptError(f"At most {MAX_NODES:,} words can be counted at once.")
    blocked = BOS if predict_unknown else UNK
    word_counts = text.word_counts()
    # Room for the n-grams that start with each word. None starts with </s>.
    room = word_counts.copy()
    room[BOS], room[EOS] = room[EOS], 0
    bucket_start = offsets_of(room)
    word_counts[blocked] = 0

    levels, counts = [unigram_level(len(text.vocabulary))], [word_counts.astype(np.int32)]
    first_node = 1
    first_word = levels[0].word
    occurrences, spare = _room_for(len(text.tokens)), _room_for(len(text.tokens))
    _sort_unigrams(text.tokens, blocked, offsets_of(word_counts), occurrences)
    size = int(word_counts.sum())
    for _ in range(1, order):
        bucket_end = bucket_start[:-1].copy()
        _extend_left(text.tokens, blocked, occurrences, size, bucket_end, spare)
        level, count = (
            _Found(*(np.empty(size, np.int32) for _ in range(4))),
            np.zeros(size, np.int32),
        )
        below = _Found(first_word, levels[-1].parent, levels[-1].word, _suffixes(levels[-1]))
        size, found = _number_ngrams(
            spare, bucket_start, bucket_end, below, first_node, level, count
        )
        first_node += len(first_word)
        first_word, *columns = (column[:found].copy() for column in level)
        levels.append(Level(*columns))
        counts.append(count[:found].copy())
        occurrences, spare = spare, occurrences
    del occurrences, spare
    count = np.concatenate([[0], *counts], dtype=np.int32)
    return NgramCounts(text.vocabulary, assemble_trie(levels), count)


class _Found(NamedTuple):
    """The different n-grams of one order."""

    first_word: Int32s
    parent: Int32s
    word: Int32s
    suffix: Int32s


def _suffixes(level: Level) -> Int32s:
    assert level.suffix is not None
    return level.suffix


def _room_for(size: int) -> _Occurrences:
    return _Occurrences(np.empty(size, np.int32), np.empty(size, np.int32))


@kernel
def _sort_unigrams(tokens: Int32s, blocked: int, cursor: Int64s, out: _Occurrences) -> None:
    for position in range(len(tokens)):
        word = tokens[position]
        if word != blocked:
            out.position[cursor[word]], out.node[cursor[word]] = position, 1 + word
            cursor[word] += 1


@kernel
def _extend_left(
    tokens: Int32s, blocked: int, ngrams: _Occurrences, size: int, cursor: Int64s, out: _Occurrences
) -> None:
    """Deal each occurrence into the bucket of the word before it. Its node is then the suffix."""
    for index in range(size):
        position = ngrams.position[index]
        if position == _CANNOT_EXTEND:
            continue
        before = BOS if position == 0 or tokens[position - 1] == EOS else tokens[position - 1]
        out.position[cursor[before]] = _CANNOT_EXTEND if before in (BOS, blocked) else position - 1
        out.node[cursor[before]] = ngrams.node[index]
        cursor[before] += 1


@kernel
def _number_ngrams(
    dealt: _Occurrences,
    bucket_start: Int64s,
    bucket_end: Int64s,
    below: _Found,
    below_start: int,
    level: _Found,
    count: Int32s,
) -> tuple[int, int]:
    """Give each run of equal suffixes in a bucket a node, and close the gaps between buckets.

    Returns the number of occurrences and of nodes.
    """
    size = found = parent = 0
    for first_word in range(len(bucket_end)):
        previous = -1
        for index in range(bucket_start[first_word], bucket_end[first_word]):
            suffix = dealt.node[index]
            if suffix != previous:
                # The history of (first word, suffix) is (first word, history of the suffix).
                middle = below.parent[suffix - below_start]
                while below.first_word[parent] < first_word or below.suffix[parent] < middle:
                    parent += 1
                level.first_word[found], level.suffix[found] = first_word, suffix
                level.parent[found] = below_start + parent
                level.word[found] = below.word[suffix - below_start]
                found, previous = found + 1, suffix
            count[found - 1] += 1
            dealt.position[size] = dealt.position[index]
            dealt.node[size] = below_start + len(below.word) + found - 1
            size += 1
    return size, found


@kernel
def _count_extensions(suffix: Int32s, count: Int32s, adjusted: Int32s) -> None:
    for node in range(len(count) - 1, 0, -1):
        adjusted[suffix[node]] += 1
        if adjusted[node] == 0:
            adjusted[node] = count[node]
    adjusted[0] = 0
