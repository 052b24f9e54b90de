"""The maximum-entropy model with classes, with or without triggers."""

from __future__ import annotations

from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from lmadapt_asr._internal.arrays import Array, Float64s, Int32s, Int64s, as_bytes
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr._internal.parallel import thread_map
from lmadapt_asr.lm.maxent.context_states import ContextStates
from lmadapt_asr.lm.maxent.export import approximate
from lmadapt_asr.lm.maxent.features import SKIPPED, Features, are_valid_keys
from lmadapt_asr.lm.maxent.prediction import (
    SENTENCES,
    Block,
    Document,
    Factor,
    MaxentArrays,
    add_sentence,
    add_word,
    block_slices,
    forget,
    predict,
)
from lmadapt_asr.lm.maxent.queries import FeatureIndex, QueryScorer, grouped
from lmadapt_asr.lm.maxent.tree import ClassTree
from lmadapt_asr.lm.maxent.triggers import Triggers
from lmadapt_asr.lm.protocol import LOG_ZERO
from lmadapt_asr.lm.stored import Stored
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import EOS, Vocabulary

if TYPE_CHECKING:
    from lmadapt_asr.lm.ngram.model import BackoffModel


class MaxentModel:
    """A product of factors over a class tree, each of the form (Alumäe and Kurimo 2010, eq. 1)::

        P(x | h) = exp(sum of weight_i f_i(x, h)) / Z(h)

    A state is what its features see of the last few words.
    """

    def __init__(self, vocabulary: Vocabulary, network: MaxentArrays) -> None:
        self._vocabulary, self.network = vocabulary, network
        self._states = ContextStates(self.network)
        self._document = Document.empty(network.tree)

    @property
    def vocabulary(self) -> Vocabulary:
        return self._vocabulary

    def start_state(self) -> int:
        return self._states.start()

    def score(self, states: Int64s, words: Int32s) -> tuple[Float64s, Int64s]:
        states, words = np.asarray(states, np.int64), np.asarray(words, np.int32)
        if len(states) != len(words) or ((words < 0) | (words >= len(self.vocabulary))).any():
            raise ValueError("score() takes as many states as words, all of them this model's")
        contexts, following = self._states.advance(states, words)
        different, order, first = grouped(contexts)
        rows = self._states.feature_rows(different)
        return self._scorer.score(rows, order, first, words), following

    def with_own_states(self) -> MaxentModel:
        """See `lmadapt_asr.lm.protocol.with_own_states`."""
        scorer, twin = QueryScorer(self.network, self._index, self._document), copy(self)
        twin._states, twin._scorer = ContextStates(self.network), scorer
        return twin

    @cached_property
    def _index(self) -> FeatureIndex:
        return FeatureIndex.of(self.network)

    @cached_property
    def _scorer(self) -> QueryScorer:
        return QueryScorer(self.network, self._index, self._document)

    def score_corpus(self, text: Corpus, jobs: int | None = None) -> Float64s:
        """The log probability of each token of `text`, which is in this model's vocabulary."""
        network, logp = self.network, np.empty(len(text.tokens))

        def score_part(part: slice) -> None:
            block, document = Block.of(network, text, part), Document.empty(network.tree)
            _score_block(network, block, document, Factor.empty(network), logp[part])

        list(thread_map(score_part, block_slices(text), jobs))
        return logp

    def to_backoff(self) -> BackoffModel:
        """An approximation, whose loss is logged. See `lmadapt_asr.lm.maxent.export`."""
        return approximate(self)

    def to_stored(self) -> Stored:
        tree, features, triggers, weights = self.network
        arrays: dict[str, Array] = {
            "words": as_bytes(self.vocabulary.spellings),
            "classes": tree.path[:, :-1],
            "templates": features.templates,
            "key": features.key,
            "first_feature": features.first,
            "target": features.target,
            "first_trigger": triggers.first,
            "trigger_target": triggers.target,
            "cache_group": triggers.cache_group,
            "weights": weights,
        }
        return Stored("maxent", arrays=arrays)

    @staticmethod
    def from_stored(stored: Stored) -> MaxentModel:
        vocabulary = Vocabulary.from_spellings(stored.array("words", np.uint8).tobytes())
        classes, templates = (stored.array(name, np.int32, 2) for name in ("classes", "templates"))
        if len(classes) != len(vocabulary) or not vocabulary.spellings.startswith(
            Vocabulary().spellings
        ):
            raise ValueError("its classes do not fit its vocabulary")
        tree, key = ClassTree.of(classes), stored.array("key", np.int64)
        first, target = stored.array("first_feature", np.int64), stored.array("target", np.int32)
        triggers = Triggers(
            stored.array("first_trigger", np.int64),
            *(stored.array(name, np.int32) for name in ("trigger_target", "cache_group")),
        )
        weights, nodes = stored.array("weights", np.float32), len(triggers.cache_group)
        if not (
            templates.size > 0
            and _within(templates, SKIPPED, tree.levels)
            and are_valid_keys(key, len(templates))
            and _are_rows(first, target, len(key), tree.size)
            and nodes in (0, tree.size)
            and _are_rows(triggers.first, triggers.target, nodes, tree.size)
            and _within(triggers.cache_group, 0, tree.size)
            and len(weights) == len(target) + len(triggers.target) + triggers.cache_weights
            and np.isfinite(weights).all()
        ):
            raise ValueError("its features do not fit its classes or its weights")
        features = Features.of(templates, key, first, target)
        kind = TriggerModel if nodes else MaxentModel
        return kind(vocabulary, MaxentArrays(tree, features, triggers, weights))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} with {len(self.network.weights):,} features>"


class TriggerModel(MaxentModel):
    """A model with features of the document so far (Rosenfeld 1994)."""

    bounded_history = True

    def observe(self, words: Int32s, weights: Float64s | None = None) -> None:
        words = np.asarray(words, np.int32)
        sureness = np.ones(len(words)) if weights is None else np.asarray(weights, np.float64)
        if len(sureness) != len(words) or not _within(words, 0, len(self.vocabulary)):
            raise ValueError("observe() takes this model's words, with one weight each")
        _add_words(self.network, self._document, words, np.nan_to_num(sureness).clip(0, 1))
        self._start_afresh()

    def reset(self) -> None:
        forget(self.network.triggers, self._document)
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._states = ContextStates(self.network)
        self._scorer.document_changed()


def _within(values: Array, low: int, high: int) -> bool:
    return not values.size or bool(low <= values.min() and values.max() < high)


def _are_rows(first: Int64s, target: Int32s, rows: int, nodes: int) -> bool:
    return (
        len(first) == rows + 1
        and _within(first, 0, len(target) + 1)
        and bool((np.diff(first) >= 0).all())
        and _within(target, 1, nodes)
    )


@kernel
def _score_block(
    network: MaxentArrays, block: Block, document: Document, factor: Factor, logp: Float64s
) -> None:
    for position in range(len(block.tokens)):
        probability = 1.0
        for node in network.tree.path[block.tokens[position]]:
            predict(network, document, block.rows[position], network.tree.parent[node], factor)
            probability *= factor.probability[node]
        logp[position] = max(np.log(probability), LOG_ZERO)
        if block.ends_document[position]:
            forget(network.triggers, document)
        elif block.tokens[position] == EOS:
            add_sentence(network, document, block.tokens, position)


@kernel
def _add_words(
    network: MaxentArrays, document: Document, words: Int32s, sureness: Float64s
) -> None:
    for index in range(len(words)):
        add_word(network, document, words[index], sureness[index])
        document.sizes[SENTENCES] += words[index] == EOS
    document.sizes[SENTENCES] += len(words) > 0
