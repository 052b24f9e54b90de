"""Class factorisation (Alumäe and Kurimo 2010, eq. 2), to any depth::

    P(w | h) = P(c1(w) | h) * P(c2(w) | c1(w), h) * ... * P(w | cn(w), h)

Each factor is normalised over a few siblings, never over the vocabulary.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Int32s, offsets_of
from lmadapt_asr._internal.parameters import whole_number
from lmadapt_asr.lm.classes.exchange import MAX_CLASSES, Bigrams, cluster_bigrams
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import BOS

TOP = 0
_MAX_LEVELS = 8
_MOST_DEFAULT_CLASSES = 1000


class ClassTree(NamedTuple):
    """Classes and words numbered as *nodes*, level by level from `TOP`, siblings together."""

    path: Int32s
    """For each word, its classes from the coarsest on, then its own node. `TOP` for ``<s>``."""
    first_child: Int32s
    parent: Int32s

    @classmethod
    def of(cls, classes: Array) -> ClassTree:
        """The tree in which word `w` has the classes ``classes[w]``, the coarsest first."""
        words = np.delete(np.arange(len(classes)), BOS)
        path = np.full((len(classes), classes.shape[1] + 1), TOP, np.int32)
        above, parents, size = np.full(len(words), TOP, np.int64), [], 1
        for level, label in enumerate([*classes[words].T, words]):
            keys, index = np.unique(above << 32 | label.astype(np.uint32), return_inverse=True)
            parents.append(keys >> 32)
            path[words, level] = above = size + index
            size += len(keys)
        parent = np.concatenate([[TOP], *parents]).astype(np.int32)
        return cls(path, (1 + offsets_of(np.bincount(parent[1:]))).astype(np.int32), parent)

    @property
    def levels(self) -> int:
        """The number of factors. The last level is that of the words."""
        return self.path.shape[1]

    @property
    def size(self) -> int:
        return len(self.parent)

    @property
    def level(self) -> Int32s:
        """The level of each node."""
        level = np.zeros(self.size, np.int32)
        level[self.path] = np.arange(self.levels)
        level[TOP] = 0
        return level

    @property
    def has_siblings(self) -> Array:
        """An only child is certain, and needs no features."""
        return (np.diff(self.first_child)[self.parent] > 1) & (np.arange(self.size) != TOP)

    def totals(self, by_word: Array) -> Array:
        """For each node, the sum of `by_word` over the words under it."""
        totals = np.bincount(self.path.ravel(), np.repeat(by_word, self.levels), self.size)
        totals[TOP] = by_word.sum() - by_word[BOS]
        return totals


def class_counts(text: Corpus, classes: float | None, levels: float) -> list[int]:
    """How many classes each level has: `classes` in the finest, and evenly fewer above.

    By default they grow with the root of the text's length, so that a pair of them is well seen.
    """
    levels = whole_number("class_levels", levels, 1, _MAX_LEVELS)
    if classes is None:
        classes = int(np.clip(np.sqrt(len(text.tokens)) / 3, 2, _MOST_DEFAULT_CLASSES))
    classes = whole_number("classes", classes, 1, MAX_CLASSES)
    return [round(classes ** (level / levels)) for level in range(1, levels + 1)]


def cluster_tree(text: Corpus, sizes: Sequence[int]) -> ClassTree:
    """A level of classes for each of the rising `sizes`, by the exchange algorithm.

    The finest classes are found first, and then clustered in their turn as if they were words.
    """
    bigrams, units = Bigrams.of(text), len(text.vocabulary)
    classes = np.empty((units, len(sizes)), np.int32)
    label: Array = np.arange(units)
    for level in reversed(range(len(sizes))):
        merged = cluster_bigrams(bigrams, units, sizes[level])
        classes[:, level] = label = merged[label]
        units = int(merged.max()) + 1
        pair = merged[bigrams.first].astype(np.int64) * units + merged[bigrams.second]
        count = np.bincount(pair, bigrams.count).astype(np.int64)
        first, second = np.divmod(np.flatnonzero(count), units)
        bigrams = Bigrams(first.astype(np.int32), second.astype(np.int32), count[count > 0])
    return ClassTree.of(classes)
