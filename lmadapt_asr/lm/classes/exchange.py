"""Word classes by the exchange algorithm (Kneser and Ney 1993; Klakow 2006, section 2.1).

Each word in turn moves to the class that most raises the likelihood of the class bigram model,
which up to a constant is::

    sum over c, d of f(N(c, d)) - sum over c of (f(N(c, *)) + f(N(*, c))),   f(n) = n ln n
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float32s, Float64s, Int32s, Int64s, offsets_of
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr._internal.progress import track
from lmadapt_asr.errors import LmadaptError
from lmadapt_asr.lm.ngram.counting import count_ngrams
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import MARKERS

MAX_CLASSES = 10_000
_FIXED = len(MARKERS)
_TABLE_SIZE = 1 << 16
_SETTLED = 1e-3
"""A sweep that gains less than this, in nats a bigram, is the last."""
_LEAST_GAIN = 1e-3
"""Below this a gain may be rounding, and the word stays."""


class Bigrams(NamedTuple):
    """Pairs of word ids, and how often each occurs. The counts of a repeated pair add up."""

    first: Int32s
    second: Int32s
    count: Array  # type: ignore[assignment]

    @classmethod
    def of(cls, text: Corpus) -> Bigrams:
        counts = count_ngrams(text, 2)
        nodes = counts.trie.nodes(2)
        return cls(counts.trie.parents(2) - 1, counts.trie.word[nodes], counts.count[nodes])


class _Side(NamedTuple):
    """What follows each word, or what precedes it."""

    start: Int64s
    neighbour: Int32s
    count: Int64s  # type: ignore[assignment]
    total: Int64s
    """By word."""
    class_total: Int64s
    pairs: Int64s
    """N for each class of the neighbour (a row) and of the word, so that a row has every move."""
    step: Float32s
    """``f(pairs + 1) - f(pairs)``. Most words meet most classes once, and rows add up fast."""
    met: Int64s
    """How often the word in hand meets each class, itself left out."""


def cluster_words(text: Corpus, classes: int, *, sweeps: int = 20) -> Int32s:
    """The class of each word of the vocabulary of `text`. See `cluster_bigrams`."""
    return cluster_bigrams(Bigrams.of(text), len(text.vocabulary), classes, sweeps=sweeps)


def cluster_bigrams(bigrams: Bigrams, words: int, classes: int, *, sweeps: int = 20) -> Int32s:
    """The class of each of `words` ids, after at most `sweeps` passes over them.

    The three markers are alone in classes 0 to 2. At most `classes` more follow, none empty.
    Words in no bigram join the class that holds most of the rarest words.
    """
    if not 1 <= classes <= MAX_CLASSES:
        raise LmadaptError(f"There must be from 1 to {MAX_CLASSES:,} classes, not {classes}.")
    first, second, count = bigrams
    frequency = np.bincount(first, count, words) + np.bincount(second, count, words)
    frequency[:_FIXED] = 0
    movable = np.argsort(-frequency, kind="stable")[: np.count_nonzero(frequency)].astype(np.int32)
    size = _FIXED + max(1, min(classes, len(movable)))
    word_class = np.minimum(np.arange(words, dtype=np.int32), _FIXED)
    word_class[movable] = _FIXED + np.arange(len(movable)) % (size - _FIXED)
    if len(movable) > classes:
        after = _side(first, second, count, word_class, size)
        before = _side(second, first, count, word_class, size)
        table = _x_log_x(np.arange(_TABLE_SIZE, dtype=np.float64))
        scratch = np.zeros(size), np.zeros(size, np.float32)
        for _ in track(range(sweeps), "Clustering words"):
            if _sweep(after, before, movable, word_class, table, *scratch) < _SETTLED * count.sum():
                break
    if len(movable):
        rarest = movable[frequency[movable] == frequency[movable[-1]]]
        unseen = _FIXED + np.flatnonzero(frequency[_FIXED:] == 0)
        word_class[unseen] = np.bincount(word_class[rarest]).argmax()
    return np.unique(word_class, return_inverse=True)[1].astype(np.int32)


def _x_log_x(values: Array) -> Float64s:
    from scipy.special import xlogy  # Slow to import, and opening a model does not need it.

    return xlogy(values, values)


def _side(word: Int32s, neighbour: Int32s, count: Array, word_class: Int32s, size: int) -> _Side:
    by_word = np.argsort(word, kind="stable")
    cell = word_class[neighbour].astype(np.int64) * size + word_class[word]
    pairs = np.bincount(cell, count, size * size).reshape(size, size)
    return _Side(
        offsets_of(np.bincount(word, minlength=len(word_class))),
        neighbour[by_word].astype(np.int32),
        count[by_word].astype(np.int64),
        np.bincount(word, count, len(word_class)).astype(np.int64),
        pairs.sum(axis=0).astype(np.int64),
        pairs.astype(np.int64),
        (_x_log_x(pairs + 1) - _x_log_x(pairs)).astype(np.float32),
        np.zeros(size, np.int64),
    )


@kernel
def _sweep(
    after: _Side,
    before: _Side,
    words: Int32s,
    word_class: Int32s,
    table: Float64s,
    gain: Float64s,
    steps: Float32s,
) -> float:
    """Move each word to its best class. Returns the rise in log likelihood."""
    total_gain = 0.0
    for word in words:
        home = best = word_class[word]
        repeats = _meet(after, word, word_class)
        _meet(before, word, word_class)
        _shift(after, before, word, home, repeats, -1, table)
        for target in range(len(gain)):
            # The cell (target, target) gets three shares at once, not one after another.
            own, ahead, behind = after.pairs[target, target], after.met[target], before.met[target]
            gain[target] = 0.0
            if repeats or (ahead and behind):
                gain[target] = _rise(own + ahead, behind + repeats, table)
                gain[target] -= _rise(own, behind, table)
        _add_gains(after, word, table, gain, steps)
        _add_gains(before, word, table, gain, steps)
        for target in range(_FIXED, len(gain)):
            if gain[target] > max(gain[best], gain[home] + _LEAST_GAIN):
                best = target
        _shift(after, before, word, best, repeats, 1, table)
        word_class[word] = best
        total_gain += gain[best] - gain[home]
    return total_gain


@kernel
def _rise(count: int, more: int, table: Float64s) -> float:
    """``f(count + more) - f(count)``."""
    if count + more < len(table):
        return table[np.uint64(count + more)] - table[np.uint64(count)]
    return (count + more) * np.log(count + more) - count * np.log(max(count, 1))


@kernel
def _meet(side: _Side, word: int, word_class: Int32s) -> int:
    """Fill in `met`. Returns how often `word` is its own neighbour."""
    repeats = 0
    for other in range(len(side.met)):
        side.met[other] = 0
    for index in range(side.start[word], side.start[word + 1]):
        if side.neighbour[index] == word:
            repeats += side.count[index]
        else:
            side.met[word_class[side.neighbour[index]]] += side.count[index]
    return repeats


@kernel
def _add_gains(side: _Side, word: int, table: Float64s, gain: Float64s, steps: Float32s) -> None:
    for target in range(len(gain)):
        gain[target] -= _rise(side.class_total[target], side.total[word], table)
        steps[target] = 0
    for other in range(len(gain)):
        times, step, pairs = side.met[other], side.step[other], side.pairs[other]
        if times == 1:
            for target in range(len(gain)):
                steps[target] += step[target]
        elif times:
            for target in range(len(gain)):
                gain[target] += _rise(pairs[target], times, table)
    for target in range(len(gain)):
        gain[target] += steps[target]


@kernel
def _shift(
    after: _Side, before: _Side, word: int, target: int, repeats: int, sign: int, table: Float64s
) -> None:
    """Add the counts of `word` to the class `target`, or with `sign` -1 take them out."""
    after.class_total[target] += sign * after.total[word]
    before.class_total[target] += sign * before.total[word]
    _add_pair(after, before, target, target, sign * repeats, table)
    for other in range(len(after.met)):
        if after.met[other]:
            _add_pair(after, before, target, other, sign * after.met[other], table)
        if before.met[other]:
            _add_pair(after, before, other, target, sign * before.met[other], table)


@kernel
def _add_pair(
    after: _Side, before: _Side, first: int, second: int, count: int, table: Float64s
) -> None:
    count += after.pairs[second, first]
    after.pairs[second, first] = before.pairs[first, second] = count
    after.step[second, first] = before.step[first, second] = _rise(count, 1, table)
