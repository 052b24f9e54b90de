"""Linear interpolation: tuning the weights, and merging the models into one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lmadapt_asr._internal.arrays import Float64s
from lmadapt_asr.lm.ngram.building import NgramList, build_model
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.ngram.trie import ROOT, Trie
from lmadapt_asr.lm.ngram.union import union_trie
from lmadapt_asr.text.vocabulary import Vocabulary


def em_weights(probabilities: Float64s, tolerance: float = 1e-6) -> Float64s:
    """The weights that maximise the likelihood of a mixture, by expectation maximisation.

    `probabilities` has a row for each model and a column for each held-out token.
    """
    weights = np.full(len(probabilities), 1 / len(probabilities))
    for _ in range(1000):
        updated = weights * (probabilities @ (1 / (weights @ probabilities)))
        updated /= updated.sum()
        weights, change = updated, np.abs(updated - weights).max()
        if change < tolerance:
            break
    return weights


def interpolate(models: Sequence[BackoffModel], weights: Sequence[float]) -> BackoffModel:
    """One back-off model for ``sum of weights[i] * P_i(w | h)``. The models share a vocabulary.

    It is exact for every n-gram that any of the models lists. For the rest, one back-off weight
    for each history stands in for the several that the mixture would need.
    """
    if any(model.vocabulary != models[0].vocabulary for model in models):
        raise ValueError("the models must share one vocabulary")
    return merge(models, union_trie([model.arrays.trie for model in models]), np.array(weights))


def merge(models: Sequence[BackoffModel], trie: Trie, weights: Float64s) -> BackoffModel:
    """`interpolate` on the n-grams of `trie`. A weight may be a row, with one for each history."""
    mixed = np.zeros(trie.size)
    for model, weight in zip(models, weights, strict=True):
        share = weight[trie.parents()] if weight.ndim else weight
        mixed += share * np.exp(score_nodes(model, trie))
    return BackoffModel.normalized(models[0].vocabulary, trie, np.log(np.maximum(mixed, 1e-300)))


def over_more_words(model: BackoffModel, vocabulary: Vocabulary, jobs: int | None) -> BackoffModel:
    """`model` in a `vocabulary` that includes its own. The other words get no probability."""
    if model.vocabulary == vocabulary:
        return model
    trie, logp, backoff = model.arrays
    new_id = vocabulary.ids(model.vocabulary.words)
    backoff = np.pad(backoff, (0, trie.size - trie.histories))
    lists = [
        NgramList(new_id[trie.ngrams(order)], logp[trie.nodes(order)], backoff[trie.nodes(order)])
        for order in range(1, trie.order + 1)
    ]
    return build_model(vocabulary, lists, jobs)


def score_nodes(model: BackoffModel, trie: Trie) -> Float64s:
    """``ln P(w | h)`` under `model` for every node (h, w) of `trie`, listed by the model or not."""
    logp, state = np.zeros(trie.size), np.full(trie.size, ROOT, np.int64)
    for order in range(1, trie.order + 1):
        nodes = trie.nodes(order)
        logp[nodes], state[nodes] = model.score(state[trie.parents(order)], trie.word[nodes])
    return logp
