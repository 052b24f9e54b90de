"""Features of the document so far (Rosenfeld 1994, section 2).

* A trigger pair A -> B fires for B once A has occurred (eq. 10). Both are words, or both classes.
  In a factorised model it has a weight for each class above B as well.
* The count-based and distance-based caches fire for a word or class by how often and how lately
  it occurred itself. Rare words share these weights with others of their frequency.

The document is its finished sentences. So a state is a few words, and lattices rescore exactly.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Float64s, Int32s, Int64s, offsets_of
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr._internal.parallel import thread_map
from lmadapt_asr.lm.maxent.tree import TOP, ClassTree
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import EOS

CACHE_BINS = 6
"""Counts and distances are each told apart in this many bins."""
_OWN_CACHE_COUNT = 1024
_LEAST_DOCUMENTS = 3
"""A pair that fewer documents show says more about them than about the language."""


class Triggers(NamedTuple):
    """The targets of node `a` are ``target[first[a] : first[a + 1]]``."""

    first: Int64s
    target: Int32s
    cache_group: Int32s
    """Which set of cache weights each node uses."""

    @classmethod
    def none(cls) -> Triggers:
        return cls(np.zeros(1, np.int64), np.zeros(0, np.int32), np.zeros(0, np.int32))

    @property
    def cache_weights(self) -> int:
        return (int(self.cache_group.max(initial=-1)) + 1) * CACHE_BINS**2


class _Index(NamedTuple):
    """Which units (words or classes) precede each token in its document."""

    entered: Int32s
    """Each document's different units, in the order in which they first occur."""
    start: Int32s
    """By token: the units of earlier sentences are ``entered[start:end]``."""
    end: Int32s
    exposure: Float64s
    """By unit: the number of tokens that it precedes."""


def select_triggers(text: Corpus, tree: ClassTree, best: int, jobs: int | None = None) -> Triggers:
    """The `best` triggers of each word, and of each of the finest classes."""
    pairs = []
    for level in range(max(tree.levels - 2, 0), tree.levels):
        trigger, target = best_pairs(text, tree.path[:, level], best, jobs)
        for _ in range(level + 1):
            pairs.append((trigger << 32 | target)[tree.has_siblings[target]])
            target = tree.parent[target].astype(np.int64)
    merged = np.unique(np.concatenate(pairs))
    first = offsets_of(np.bincount(merged >> 32, minlength=tree.size))
    count = tree.totals(text.word_counts())
    shared = np.log2(count + 1).astype(np.int64) * tree.levels + tree.level
    group = np.where(count < _OWN_CACHE_COUNT, shared, shared.max() + 1 + np.arange(tree.size))
    cache_group = np.unique(group, return_inverse=True)[1]
    return Triggers(first, merged.astype(np.int32), cache_group.astype(np.int32))


def best_pairs(
    text: Corpus, unit_of_word: Int32s, best: int, jobs: int | None = None
) -> tuple[Int64s, Int64s]:
    """For each unit B, the `best` units A by the mutual information of two events at a token:
    that A is in an earlier sentence of the document, and that the token is B. A may be B, and
    must make B likelier. Returns the As and the Bs. Unit `TOP` and the markers take no part.
    """
    units = np.where(text.tokens > EOS, unit_of_word[text.tokens], TOP).astype(np.int32)
    size = int(unit_of_word.max()) + 1
    entered, start, end = np.empty((3, len(units)), np.int32)
    index = _Index(entered, start, end, np.zeros(size))
    _index_documents(units, text.sentence_start, text.document_start, np.full(size, -1), index)
    first = offsets_of(np.bincount(units, minlength=size))
    positions = np.argsort(units, kind="stable")
    chosen = np.full((size, best), TOP, np.int64)

    def choose(targets: tuple[int, int]) -> None:
        together, met = np.zeros((size, 2), np.int32), np.empty(size, np.int32)
        for target in range(*targets):
            places = positions[first[target] : first[target + 1]]
            if len(places) >= _LEAST_DOCUMENTS:
                found = _count_together(index, places, together, met)
                _rank(index, len(places), together, met[:found], np.zeros(best), chosen[target])

    bounds = np.linspace(TOP + 1, size, 33).astype(int).tolist()
    list(thread_map(choose, pairwise(bounds), jobs))
    target, rank = np.nonzero(chosen != TOP)
    return chosen[target, rank], target


@kernel
def _index_documents(
    units: Int32s, sentence_start: Int64s, document_start: Int64s, last_seen: Int64s, index: _Index
) -> None:
    size = 0
    for document in range(len(document_start) - 1):
        start, document_end = size, sentence_start[document_start[document + 1]]
        for sentence in range(document_start[document], document_start[document + 1]):
            end = size
            for position in range(sentence_start[sentence], sentence_start[sentence + 1]):
                index.start[position], index.end[position] = start, end
                unit = units[position]
                if unit != TOP and last_seen[unit] != document:
                    last_seen[unit], index.entered[size] = document, unit
                    index.exposure[unit] += document_end - sentence_start[sentence + 1]
                    size += 1


@kernel
def _count_together(index: _Index, places: Int64s, together: Int32s, met: Int32s) -> int:
    """For each unit, how many of `places` it precedes and in how many documents."""
    found = done = document_end = 0
    for at in range(len(places)):
        if at == document_end:
            done = index.start[places[at]]
            while document_end < len(places) and index.start[places[document_end]] == done:
                document_end += 1
        for unit in index.entered[done : index.end[places[at]]]:
            if together[unit, 1] == 0:
                met[found] = unit
                found += 1
            together[unit, 0] += document_end - at
            together[unit, 1] += 1
        done = index.end[places[at]]
    return found


@kernel
def _rank(
    index: _Index, count: int, together: Int32s, met: Int32s, scores: Float64s, chosen: Int64s
) -> None:
    """Keep the best of the units `met`, and clear `together`."""
    tokens = len(index.start)
    for unit in met:
        both, documents = together[unit, 0], together[unit, 1]
        together[unit, 0] = together[unit, 1] = 0
        exposed = index.exposure[unit]
        if documents < _LEAST_DOCUMENTS or both <= exposed * count / tokens:
            continue
        score = (
            _information(both, exposed * count / tokens)
            + _information(exposed - both, exposed * (tokens - count) / tokens)
            + _information(count - both, (tokens - exposed) * count / tokens)
            + _information(
                tokens - exposed - count + both, (tokens - exposed) * (tokens - count) / tokens
            )
        )
        for rank in range(len(scores)):
            if score > scores[rank]:
                scores[rank], score = score, scores[rank]
                chosen[rank], unit = unit, chosen[rank]


@kernel
def _information(observed: float, expected: float) -> float:
    return observed * np.log(observed / expected) if observed > 0 else 0.0
