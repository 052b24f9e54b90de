"""A back-off model that stands in for one with classes, distant n-grams or triggers.

It lists the word n-grams that are features. Each gets the probability that the model gives it at
the start of a document, from the features that the n-gram's own words decide. Back-off weights
share out the rest. What the other features tell of unlisted n-grams is lost.
"""

from __future__ import annotations

import logging
from typing import Protocol

import numpy as np

from lmadapt_asr._internal.arrays import Float64s, Int32s, Int64s, ranges
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr.lm.maxent.features import NO_ROW, SKIPPED, find_rows
from lmadapt_asr.lm.maxent.prediction import (
    Document,
    Factor,
    MaxentArrays,
    add_sentence,
    forget,
    predict,
)
from lmadapt_asr.lm.maxent.queries import FeatureIndex, QueryScorer, grouped
from lmadapt_asr.lm.maxent.tree import TOP
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.ngram.trie import Level, assemble_trie, unigram_level
from lmadapt_asr.lm.perplexity import measure_perplexity
from lmadapt_asr.lm.protocol import LanguageModel
from lmadapt_asr.text.corpus import Corpus
from lmadapt_asr.text.vocabulary import BOS, EOS

log = logging.getLogger(__name__)

_DRAWN_TOKENS = 30_000
_DRAWN_DOCUMENT = 10


class LogLinear(LanguageModel, Protocol):
    """A model that shows its features and weights."""

    @property
    def network(self) -> MaxentArrays: ...


def approximate(model: LogLinear) -> BackoffModel:
    """The stand-in. Its loss is measured on text drawn from `model`, and logged."""
    network, size = model.network, len(model.vocabulary)
    levels = [unigram_level(size)]
    histories, first_node = np.zeros((1, 0), np.int32), 1
    history = np.zeros(size, np.int64)
    logp = [np.zeros(1), _score(network, _rows(network, histories), history, levels[0].word)]
    while (template := _word_template(network, len(levels))) is not None:
        histories = np.column_stack([levels[-1].word, histories[history]])
        rows = _rows(network, histories)
        history, word = _listed_words(
            network, np.where(histories[:, 0] == EOS, NO_ROW, rows[:, template])
        )
        levels.append(Level((first_node + history).astype(np.int32), word))
        logp.append(_score(network, rows, history, word))
        first_node += len(histories)
    result = BackoffModel.normalized(model.vocabulary, assemble_trie(levels), np.concatenate(logp))
    text = draw_text(model, _DRAWN_TOKENS)
    exact, near = (measure_perplexity(each, text).perplexity for each in (model, result))
    log.warning(
        "A back-off model can only approximate this one: on text drawn from the model, "
        "perplexity goes from %.1f to %.1f (%+.1f%%). A .lm file keeps it exact.",
        *(exact, near, 100 * (near / exact - 1)),
    )
    return result


def draw_text(model: LogLinear, tokens: int, seed: int = 0) -> Corpus:
    """Random text of this length, in short documents. The last sentence is cut off."""
    network, drawn = model.network, np.empty(tokens, np.int32)
    templates, span = network.features.templates.shape
    uniform = np.random.default_rng(seed).random((tokens, network.tree.levels))
    work = np.full((1, span), BOS, np.int32), np.zeros((1, templates), np.int32), np.zeros(1, "i8")
    document, factor = Document.empty(network.tree), Factor.empty(network)
    _draw(network, _sole_word(network), uniform, document, factor, work, drawn)
    drawn[-1] = EOS
    sentences = np.count_nonzero(drawn == EOS)
    starts = np.append(np.arange(0, sentences, _DRAWN_DOCUMENT), sentences)
    return Corpus(model.vocabulary, drawn, starts)


def _word_template(network: MaxentArrays, length: int) -> int | None:
    """The number of the template that sees just the last `length` words."""
    templates = network.features.templates
    wanted = np.where(np.arange(templates.shape[1]) < length, network.tree.levels - 1, SKIPPED)
    found = np.flatnonzero((templates == wanted).all(axis=1))
    return int(found[0]) if len(found) and length <= templates.shape[1] else None


def _rows(network: MaxentArrays, histories: Int32s) -> Int32s:
    """The rows that these short histories decide. One that starts a sentence decides all."""
    templates, known = network.features.templates, histories.shape[1]
    padded = np.pad(histories, ((0, 0), (0, templates.shape[1] - known)), constant_values=BOS)
    rows = network.features.rows(network.tree, padded)
    too_far = (templates[:, known:] != SKIPPED).any(axis=1)
    rows[np.ix_((histories != BOS).all(axis=1), too_far)] = NO_ROW
    return rows


def _score(network: MaxentArrays, rows: Int32s, history: Int64s, words: Int32s) -> Float64s:
    different, order, first = grouped(np.asarray(history, np.int64))
    scorer = QueryScorer(network, FeatureIndex.of(network), Document.empty(network.tree))
    return scorer.score(rows[different], order, first, words)


def _sole_word(network: MaxentArrays) -> Int32s:
    """For each node, the word if only one is under it, or else ``<s>``."""
    tree = network.tree
    word = np.full(tree.size, BOS, np.int32)
    word[tree.path] = np.arange(len(tree.path))[:, None]
    return np.where(tree.totals(np.ones(len(tree.path))) == 1, word, BOS).astype(np.int32)


def _listed_words(network: MaxentArrays, rows: Int32s) -> tuple[Int64s, Int32s]:
    """The words that each of `rows` has a feature for, sorted, and the row's place for each."""
    features, places = network.features, np.flatnonzero(rows != NO_ROW)
    starts = features.first[rows[places]]
    lengths = features.first[rows[places] + 1] - starts
    word = _sole_word(network)[features.target[ranges(starts, lengths)]]
    pairs = np.unique((np.repeat(places, lengths) << 32 | word)[word != BOS])
    return pairs >> 32, pairs.astype(np.int32)


@kernel
def _draw(
    network: MaxentArrays,
    word_of: Int32s,
    uniform: Float64s,
    document: Document,
    factor: Factor,
    work: tuple[Int32s, Int32s, Int64s],
    tokens: Int32s,
) -> None:
    history, rows, keys = work
    sentences = 0
    for position in range(len(tokens)):
        find_rows(network.features, network.tree.path, history, keys, rows)
        node = np.int32(TOP)
        for left in uniform[position]:
            predict(network, document, rows[0], node, factor)  # type: ignore[arg-type]
            node, last = network.tree.first_child[node], network.tree.first_child[node + 1] - 1
            while node < last and left >= factor.probability[node]:
                left -= factor.probability[node]
                node = np.int32(node + 1)
        tokens[position] = word = word_of[node]
        for back in range(history.shape[1] - 1, -1, -1):
            history[0, back] = BOS if word == EOS else history[0, back - 1] if back else word
        if word == EOS:
            sentences += 1
            add_sentence(network, document, tokens, position)
            if sentences % _DRAWN_DOCUMENT == 0:
                forget(network.triggers, document)
