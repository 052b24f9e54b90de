"""A vocabulary as a tree of its spellings, so that a part of a word stands for a range of words."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Bytes, Int32s, Int64s, as_bytes, offsets_of
from lmadapt_asr._internal.jit import inlined, kernel
from lmadapt_asr.text.normalise.conventions import fold
from lmadapt_asr.text.vocabulary import MARKERS, Vocabulary

START = 0
"""The prefix of no letters."""
NO_PREFIX = -1
"""Letters that no word starts with."""
NO_WORD = -1


class Spellings(NamedTuple):
    """A prefix is a node of the tree. Words are folded to lower case, and spelt in UTF-8 bytes.

    Their *ranks* are in the order of those spellings, so the words with a prefix have a range.
    """

    rank: Int32s
    """Of each word id. The markers come first, and have no prefix."""
    letter: Bytes
    """The last byte of each prefix."""
    first_child: Int32s
    """The longer prefixes after `p` are ``first_child[p]`` up to ``first_child[p + 1]``."""
    first_rank: Int32s
    end_rank: Int32s
    word: Int32s
    """The id of the word that each prefix spells, or `NO_WORD`. Of several, the first."""

    @classmethod
    def of(cls, vocabulary: Vocabulary) -> Spellings:
        spelt = fold("\n".join(vocabulary.words)).encode(errors="replace").split(b"\n")
        spelt[: len(MARKERS)] = [b""] * len(MARKERS)
        by_rank = np.array(sorted(range(len(spelt)), key=spelt.__getitem__), np.int32)
        ordered = [spelt[word] for word in by_rank.tolist()]
        starts = offsets_of(np.array([len(each) for each in ordered]))
        columns = np.zeros((4, starts[-1] + 2), np.int32)
        tree = cls(
            np.argsort(by_rank).astype(np.int32), np.zeros(starts[-1] + 1, np.uint8), *columns
        )
        depth = np.zeros(starts[-1] + 1, np.int32)
        size = _grow(as_bytes(b"".join(ordered)), starts, by_rank, depth, tree)
        letter, (first, end, word) = tree.letter[:size].copy(), columns[1:, :size].copy()
        return cls(tree.rank, letter, tree.first_child[: size + 1].copy(), first, end, word)

    def prefix_of(self, letters: bytes) -> int:
        """The prefix that these folded `letters` spell, or `NO_PREFIX`."""
        return int(extend(self, START, as_bytes(letters), 0, len(letters)))


@inlined
def extend(spellings: Spellings, prefix: int, letters: Bytes, start: int, end: int) -> int:
    """`prefix` followed by ``letters[start:end]``; `NO_PREFIX` if no word goes on so."""
    for at in range(start, end):
        if prefix == NO_PREFIX:
            break
        longer, prefix = prefix, NO_PREFIX
        for child in range(spellings.first_child[longer], spellings.first_child[longer + 1]):
            if spellings.letter[child] == letters[at]:
                prefix = child
                break
    return prefix


@kernel
def _grow(letters: Bytes, starts: Int64s, by_rank: Int32s, depth: Int32s, tree: Spellings) -> int:
    """Split each prefix's range by the next letter, breadth first. Returns the size of the tree."""
    tree.first_rank[START], tree.end_rank[START] = len(MARKERS), len(by_rank)
    prefix, size = 0, 1
    while prefix < size:
        tree.first_child[prefix], tree.word[prefix] = size, NO_WORD
        for rank in range(tree.first_rank[prefix], tree.end_rank[prefix]):
            at = starts[rank] + depth[prefix]
            if at == starts[rank + 1]:
                if tree.word[prefix] == NO_WORD:
                    tree.word[prefix] = by_rank[rank]
                continue
            if size == tree.first_child[prefix] or tree.letter[size - 1] != letters[at]:
                tree.letter[size], tree.first_rank[size] = letters[at], rank
                depth[size] = depth[prefix] + 1
                size += 1
            tree.end_rank[size - 1] = rank + 1
        prefix += 1
    tree.first_child[size] = size
    return size
