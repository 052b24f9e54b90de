"""Interpolation weights for each history of a merged model: a row a model, a column a history."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lmadapt_asr._internal.arrays import Float64s, Int32s
from lmadapt_asr.lm.ngram.histories import find_histories
from lmadapt_asr.lm.ngram.mixing import score_nodes
from lmadapt_asr.lm.ngram.model import BackoffModel
from lmadapt_asr.lm.ngram.stationary import stationary
from lmadapt_asr.lm.ngram.tied_weights import NO_BUCKET, fit_tied_weights, tied_weights
from lmadapt_asr.lm.ngram.trie import NO_NODE, ROOT, Trie
from lmadapt_asr.text.vocabulary import BOS, EOS

_TINY = 1e-30


def weights_by_history(
    trie: Trie, overall: Float64s, ngrams: Int32s, probabilities: Float64s
) -> Float64s:
    """Each history's own weights, by EM, shrunk towards those of its suffix and at last `overall`.

    `ngrams` are held-out tokens with their histories, and `probabilities` each model's for them.
    """

    def expected(weights: Float64s) -> Float64s:
        shares = weights * probabilities
        return shares / shares.sum(axis=0)

    def start(size: int) -> Float64s:
        return np.repeat(overall[:, None], size, axis=1)

    tables = fit_tied_weights(start(len(ngrams)), _endings(trie, ngrams[:, :-1]), expected)
    histories = (trie.ngrams(length) for length in range(trie.order))
    return np.hstack([tied_weights(start(len(h)), _endings(trie, h), tables) for h in histories])


def _endings(trie: Trie, histories: Int32s) -> list[Int32s]:
    """The node of the last word of each history, of its last two words, and so on."""
    nodes = (trie.find(histories[:, -length:]) for length in range(1, histories.shape[1] + 1))
    return [np.where(node == NO_NODE, NO_BUCKET, node) for node in nodes]


def history_logps(models: Sequence[BackoffModel], trie: Trie) -> Float64s:
    """``ln P_i(h)``: the model's marginal for the first word of h, then the chain rule."""
    rows = []
    for model in models:
        logp, marginal = score_nodes(model, trie), stationary(model).word.copy()
        marginal[BOS] = marginal[EOS]
        logp[trie.nodes(1)] = np.log(marginal + _TINY)
        for order in range(2, trie.order):
            logp[trie.nodes(order)] += logp[trie.parents(order)]
        rows.append(logp[: trie.histories])
    return np.array(rows)


def count_merging_weights(scales: Float64s, history_logp: Float64s) -> Float64s:
    """Adding up scaled counts is interpolation (Bacchiani and Roark 2003) with::

        weight_i(h) = scale_i * P_i(h) / sum over j of scale_j * P_j(h)

    A model holds no counts, so its own probability of h stands for the relative frequency of h.
    """
    from scipy.special import softmax  # Slow to import.

    return softmax(np.log(scales + _TINY)[:, None] + history_logp, axis=0)


def tune_scales(
    trie: Trie, history_logp: Float64s, ngrams: Int32s, probabilities: Float64s
) -> Float64s:
    """The scales, summing to one, under which the held-out `ngrams` are most likely."""
    from scipy.optimize import minimize  # Slow to import.
    from scipy.special import logsumexp, softmax

    longest = np.full(len(ngrams), ROOT)
    for length in range(2, trie.order + 1):
        found = find_histories(trie, ngrams[:, -length:])
        longest = np.where(found == NO_NODE, longest, found)
    prior, logps = history_logp[:, longest], np.log(probabilities)

    def cost_and_gradient(log_scales: Float64s) -> tuple[float, Float64s]:
        before = log_scales[:, None] + prior
        after = before + logps
        cost = logsumexp(before, axis=0) - logsumexp(after, axis=0)
        return cost.mean(), (softmax(before, axis=0) - softmax(after, axis=0)).mean(axis=1)

    bounds = [(-15, 15)] * len(prior)
    return softmax(minimize(cost_and_gradient, np.zeros(len(prior)), jac=True, bounds=bounds).x)
