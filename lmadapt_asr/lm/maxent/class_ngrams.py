"""Nested n-gram features in a class-factorised model.

A history is refined a step at a time: by the class of the word before, by that word itself, by
the class of the word before that, and so on. Each factor of the class tree has its own contexts.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lmadapt_asr._internal.arrays import Float32s, Int32s
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr.lm.maxent.features import (
    NO_ROW,
    Features,
    FeatureSample,
    Template,
    first_at_least,
    select_features,
    template_array,
)
from lmadapt_asr.lm.maxent.forest import NO_FEATURE, Counts, Forest
from lmadapt_asr.lm.maxent.model import MaxentModel
from lmadapt_asr.lm.maxent.prediction import MaxentArrays
from lmadapt_asr.lm.maxent.tree import ClassTree
from lmadapt_asr.lm.maxent.triggers import Triggers
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import UNK


class ClassNgrams:
    """Feature `f` of the forest is feature ``f - 1`` of the model. Context 0 is empty."""

    def __init__(
        self,
        tree: ClassTree,
        texts: Sequence[Corpus],
        cutoffs: Sequence[int],
        order: int,
        predict_unknown: bool,
    ) -> None:
        self._vocabulary, self._tree = texts[0].vocabulary, tree
        templates = template_array(nested_templates(order, tree.levels))
        samples = [_sample(text, templates, predict_unknown) for text in texts]
        least = [[cutoff] * len(templates) for cutoff in cutoffs]
        self._features = features = select_features(tree, templates, samples, least)

        coarser_row = np.zeros(len(features.key), np.int32)
        for sample in samples:
            _link_rows(features.rows(tree, sample.histories), coarser_row)
        parent = np.full(1 + len(features.target), NO_FEATURE, np.int32)
        _link_features(features, coarser_row, parent)
        starts_context = np.diff(tree.parent[features.target], prepend=-1) != 0
        starts_context[features.first[:-1]] = True
        self._context = np.cumsum(np.concatenate([[False], starts_context]), dtype=np.int32)
        first = np.concatenate([[1], 1 + np.flatnonzero(starts_context), [len(parent)]])
        coarser = np.concatenate([[0], self._context[parent[first[1:-1]]]])
        self.forest = Forest(first.astype(np.int32), coarser.astype(np.int32), parent)
        self.base = np.zeros(len(parent), np.float32)
        self.kinds = len(templates) * tree.levels
        self.kind = np.concatenate([[0], features.kinds(tree)]).astype(np.uint16)

    def count(self, text: Corpus, counts: Counts, column: int, predict_unknown: bool) -> None:
        sample = _sample(text, self._features.templates, predict_unknown)
        rows = self._features.rows(self._tree, sample.histories)
        _count(self._tree, self._features, self._context, sample.words, rows, column, counts)

    def model(self, scores: Float32s) -> MaxentModel:
        weights = (scores - scores[self.forest.parent])[1:]
        network = MaxentArrays(self._tree, self._features, Triggers.none(), weights)
        return MaxentModel(self._vocabulary, network)


def nested_templates(order: int, levels: int) -> list[Template]:
    """
    >>> nested_templates(order=3, levels=2)
    [(), (0,), (1,), (1, 0), (1, 1)]
    """
    word = levels - 1
    steps = range(max(word - 1, 0), levels)
    return [(), *((*[word] * known, level) for known in range(order - 1) for level in steps)]


def _sample(text: Corpus, templates: Int32s, predict_unknown: bool) -> FeatureSample:
    words, histories = FeatureSample.of(text.tokens, templates.shape[1])
    known = slice(None) if predict_unknown else words != UNK
    return FeatureSample(words[known], histories[known])


@kernel
def _link_rows(rows: Int32s, coarser_row: Int32s) -> None:
    for token in range(len(rows)):
        for template in range(1, rows.shape[1]):
            if rows[token, template] != NO_ROW:
                coarser_row[rows[token, template]] = max(rows[token, template - 1], 0)


@kernel
def _link_features(features: Features, coarser_row: Int32s, parent: Int32s) -> None:
    for own_row in range(1, len(coarser_row)):
        for feature in range(features.first[own_row], features.first[own_row + 1]):
            row, target = own_row, features.target[feature]
            while parent[1 + feature] == NO_FEATURE:  # Row 0 has every target.
                row = coarser_row[row]
                end = features.first[row + 1]
                found = first_at_least(features.target, features.first[row], end, target)
                if found < end and features.target[found] == target:
                    parent[1 + feature] = 1 + found


@kernel
def _count(
    tree: ClassTree,
    features: Features,
    context: Int32s,
    words: Int32s,
    rows: Int32s,
    column: int,
    counts: Counts,
) -> None:
    for token in range(len(words)):
        for node in tree.path[words[token]]:
            visited = False
            for row in rows[token, ::-1]:
                if row == NO_ROW:
                    continue
                start, end = features.first[row], features.first[row + 1]
                found = first_at_least(features.target, start, end, node)
                # If the row has features for the node's siblings, one is at or before this place.
                for near in range(max(found - 1, start), min(found + 1, end)):
                    if not visited and tree.parent[features.target[near]] == tree.parent[node]:
                        counts.visits[context[1 + near], column] += 1
                        visited = True
                if found < end and features.target[found] == node:
                    counts.hits[1 + found, column] += 1
                    break
