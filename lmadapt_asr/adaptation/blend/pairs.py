"""What word classes say about a pair of words, whether or not any source lists it."""

from __future__ import annotations

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float32s, Float64s, Int32s
from lmadapt_asr.lm.classes.exchange import Bigrams
from lmadapt_asr.lm.ngram.trie import NO_NODE, Level, Trie, assemble_trie, unigram_level
from lmadapt_asr.text.vocabulary import BOS, EOS, UNK

_SEARCH_BREADTH = 3
_GENERAL_PAIRS = 2e4
"""The general language's class pairs weigh as much as this many different bigrams of the domain."""


class ClassPairs:
    """Sets the bigrams of a domain beside those of the general language, class by class."""

    def __init__(self, general: Bigrams, domain: Bigrams, word_class: Int32s) -> None:
        expected = pair_counts(general, word_class) + 1e-3
        expected += 0.3 * _independent(expected)
        affinity = expected / _independent(expected)
        seen = pair_counts(domain, word_class)
        for axis in (0, 1) * 3:  # Iterative scaling, to the domain's own class frequencies.
            expected *= (seen.sum(axis, keepdims=True) + 0.1) / expected.sum(axis, keepdims=True)
        # As in Kneser-Ney smoothing, different bigrams foretell new ones better than counts do.
        types, own_types = (
            pair_counts(bigrams._replace(count=np.ones(len(bigrams.count))), word_class)
            for bigrams in (general, domain)
        )
        types = _GENERAL_PAIRS * (types + 0.01) / (types + 0.01).sum() + own_types
        self._word_class = word_class
        self._log_ratios = {
            "class affinity": np.log(affinity),
            "class surprise": np.log((seen + 0.5) / (expected + 0.5)),
            "class variety": np.log(types / _independent(types)),
        }

    def features(self, first: Array, second: Array) -> dict[str, Array]:
        """Log ratios, for each pair of words."""
        classes = len(self._log_ratios["class variety"])
        cell = self._word_class[first].astype(np.intp) * classes + self._word_class[second]
        return {name: table.take(cell) for name, table in self._log_ratios.items()}

    def likely_bigrams(self, unigram: Float64s, number: int, listed: Trie, most: int) -> Trie:
        """Of about `number` pairs that `unigram` would most underrate, by their classes, the best
        `most` that are not `listed`. Listing them lets a back-off model learn from the classes."""
        log_ratio = np.maximum(self._log_ratios["class variety"], 0)
        divergence = (np.exp(log_ratio) * (log_ratio - 1) + 1).astype(np.float32)
        weight = unigram.astype(np.float32)
        weight[[UNK, BOS]] = 0
        before = as_history(weight)
        first, second = _best_pairs(before, weight, divergence, self._word_class, number)
        is_new = listed.children(1 + first, second, jobs=1) == NO_NODE
        first, second = first[is_new], second[is_new]
        if most < min(number, len(first)):
            gain = divergence[self._word_class[first], self._word_class[second]]
            best = np.sort(np.argpartition(-gain * before[first] * weight[second], most)[:most])
            first, second = first[best], second[best]
        return assemble_trie([unigram_level(len(weight)), Level(1 + first, second, 1 + second)])


def as_history(unigram: Array) -> Array:
    """What follows a sentence end is counted under ``<s>``."""
    swapped = unigram.copy()
    swapped[BOS], swapped[EOS] = unigram[EOS], 0
    return swapped


def _best_pairs(
    before: Array, after: Array, by_class: Float32s, word_class: Int32s, number: int
) -> tuple[Int32s, Int32s]:
    """About `number` pairs with the highest ``before * after * by_class``, sorted.

    The rarer the first word, the fewer second words are tried with it.
    """
    firsts, seconds = (np.argsort(-weight, kind="stable") for weight in (before, after))
    by_second, blocks = by_class[:, word_class[seconds]] * after[seconds], []
    for power in range(len(firsts).bit_length()):
        rows = firsts[2**power - 1 : 2 ** (power + 1) - 1]
        gain = by_second[word_class[rows], : _SEARCH_BREADTH * number >> power]
        blocks.append((rows, gain * before[rows, None]))
    stride = 1 + 2 * (number // 5000)
    gains = np.concatenate([[0], *(gain.ravel()[::stride] for _, gain in blocks)])
    least = np.quantile(gains, max(1 - number / stride / len(gains), 0))
    keys = []
    for rows, gain in blocks:
        row, column = np.nonzero(gain > least)
        keys.append(rows[row] * len(after) + seconds[column])
    first, second = np.divmod(np.sort(np.concatenate(keys)), len(after))
    return first.astype(np.int32), second.astype(np.int32)


def pair_counts(bigrams: Bigrams, word_class: Int32s) -> Float64s:
    """How often each class, a row, is followed by each."""
    size = int(word_class.max()) + 1
    cell = word_class[bigrams.first].astype(np.int64) * size + word_class[bigrams.second]
    return np.bincount(cell, bigrams.count, size * size).reshape(size, size).astype(np.float64)


def _independent(table: Float64s) -> Float64s:
    return np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
